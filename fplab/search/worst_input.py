"""`worst_input`: the outcome of a search, with the winner analysed and explained."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpmath import mpf

from fplab.analysis.analysis import Analysis
from fplab.analysis.omissions import skipped
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import captured
from fplab.errors import InputError, unknown
from fplab.explanation.explanation import Explanation, explain_source
from fplab.languages.programs import Source
from fplab.render.document import Document
from fplab.render.shown import Shown
from fplab.search import worst_report
from fplab.search.jumps import Point
from fplab.search.ranges import Range, source_and_ranges
from fplab.search.worst import MAX_STEPS, Search

_FAILURES = ("overflow", "nan", "zero")


@dataclass(frozen=True)
class Failure:
    """An input whose result is worse than any finite relative error can say."""

    kind: str
    inputs: Mapping[str, Any]
    explanation: Explanation
    share: float | None
    """The estimated part of the ranges, by length, that fails in this way."""


@dataclass(frozen=True, repr=False)
class WorstInput(Shown):
    """The worst that a search found. Print it to read why.

    That is `failure`, if there is one. The other fields tell of the input with the largest finite
    relative error, or of the failure if every other input was exact.
    """

    inputs: Mapping[str, Any]
    """The arguments by name, in order: Numbers, and those that were fixed as they were given."""
    explanation: Explanation
    tried: int
    exhaustive: bool
    """Whether every member of the format in the ranges was tried."""
    set_aside: Mapping[str, tuple[int, Mapping[str, Any]]]
    """A count and an example for each of overflow, nan, zero, undefined and stopped that arose."""
    notes: tuple[str, ...]
    """What was searched, what was set aside, and how far the result can be trusted."""
    failure: Failure | None = None
    """An input at which the result is lost, though the exact value is finite."""

    @property
    def summary(self) -> str:
        """The worst that was found, in plain words."""
        return worst_report.summary(self)

    @property
    def analysis(self) -> Analysis:
        """What `analyze` gives at these inputs, for the least accurate output."""
        return self.explanation.analysis

    @property
    def relative_error(self) -> mpf:
        """That of `analysis`, but 0 if the value and the exact value are both zero."""
        return self.analysis.relative_error if self.analysis.error else mpf(0)

    def document(self) -> Document:
        """Return what stands above the explanation."""
        return worst_report.document(self)

    def __str__(self) -> str:
        parts = super().__str__(), (self.failure or self).explanation, worst_report.closing(self)
        return "\n\n".join(map(str, parts)).rstrip()

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (self.failure or self).explanation._repr_html_()


def worst_input(
    function: Callable[..., Any] | str,
    /,
    ranges: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
    format: Format | str | None = None,
    seed: int = 0,
    budget: int | None = None,
    max_steps: int = MAX_STEPS,
    **parameters: Any,
) -> WorstInput:
    """Search the members of a format for the input with the largest relative error.

    The function, the format and the parameters are as for `explain`. `ranges` gives each argument,
    by name or in order, a pair (low, high) or a fixed value. One that is left out ranges over the
    whole format, or over what an FPCore's precondition allows. `budget` is the most inputs to try:
    by default 5,000, and fewer if they are slow. Unless that covers them all, this is a search and
    not a proof. A fixed value may be a count, a function or a word. `all_floats=True` and
    `reductions="numpy"` are as for `trace`.

    >>> found = worst_input("sqrt(x+1) - sqrt(x)", {"x": (1, 100)}, format="IF(10,3)")
    >>> found.exhaustive, found.tried, str(found.inputs["x"])
    (True, 1801, '100.0')
    """
    source, ranges = source_and_ranges(function, ranges, parameters)
    given = {
        name: Range(*x) if isinstance(x, (list, tuple)) and len(x) == 2 else x
        for name, x in ranges.items()
    }
    F = Format.parse(format or source.format or "binary64")
    return search_source(source, given, parameters, F, seed, budget, max_steps)


def search_source(
    source: Source,
    given: Mapping[str, Any],
    parameters: dict[str, Any],
    F: Format,
    seed: int,
    budget: int | None,
    max_steps: int,
) -> WorstInput:
    """Search a program, given a Range or a fixed value for some of its arguments."""
    for name in given.keys() - set(source.names):
        raise unknown("argument", name, source.names)
    arguments = {name: given.get(name, Range(*source.ranges[name])) for name in source.names}
    search = Search(source, arguments, parameters, F, seed, budget, max_steps)
    search.run()
    lost = {
        kind: max(search.aside[kind], key=search.nearness_to_one)
        for kind in _FAILURES
        if kind in search.aside
    }
    if not search.scores and not lost:
        raise _nothing_found(search)

    def explained_at(point: Point) -> Explanation:
        with captured():
            args = list(search.at(point).values())
            explained = explain_source(source, args, parameters, F, max_steps)
        return explained[search.scores[point].output] if point in search.scores else explained

    kind = next(iter(lost), "")
    point = max(search.scores, key=search.scores.__getitem__, default=None)
    if point is None or (lost and not search.scores[point].error):
        point = lost[kind]
    explained, failure = explained_at(point), None
    # A missed zero may be a tiny error, so it leads only if nothing else is wrong.
    if lost and (kind != "zero" or point == lost[kind] or explained.verdict == "accurate"):
        why = explained if point == lost[kind] else explained_at(lost[kind])
        failure = Failure(kind, search.at(lost[kind]), why, search.share(kind))
    aside = {
        kind: (len(search.aside[kind]), search.at(lost.get(kind, search.aside[kind][0])))
        for kind in worst_report.REASONS
        if kind in search.aside
    }
    runs = explained.analysis.runs
    notes = (*worst_report.notes(search, aside, seed), *skipped(runs.path))
    inputs = search.at(point)
    return WorstInput(inputs, explained, search.tried, search.exhaustive, aside, notes, failure)


def _nothing_found(search: Search) -> Exception:
    if not search.tried:
        return InputError(
            f"none of {search.excluded:,} members of {search.format} that were drawn meets :pre; "
            "give ranges that do, as in x=1..2"
        )
    if search.first_error is not None:
        return search.first_error
    return InputError(
        f"the exact value is undefined or out of reach at all {search.tried:,} inputs tried; "
        "give ranges in which the function is defined"
    )
