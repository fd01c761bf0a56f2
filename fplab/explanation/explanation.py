"""`explain`: an analysis in words, steps and pictures."""

import linecache
import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fplab import files
from fplab.analysis.analysis import Analysis, analysed, named_outputs
from fplab.analysis.normwise import normwise_parts
from fplab.arithmetic.format import Format
from fplab.errors import InputError, quoted, unknown
from fplab.explanation import breakdown, caveats, chart, graph, records, specification
from fplab.explanation.blackboard import Blackboard, Line, Step
from fplab.explanation.cure import Cure, find_cure
from fplab.explanation.diagnosis import Diagnosis, diagnose
from fplab.explanation.findings import Finding
from fplab.explanation.report import MOST_ROWS, Report, summary
from fplab.explanation.systems import LinearSystem, linear_system
from fplab.program.code import OP, marked
from fplab.render import html, latex, markdown, terminal
from fplab.render.numerals import short
from fplab.render.presentation import SIGNATURE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fplab.languages.programs import Source

_MARKS = {
    **dict.fromkeys((".html", ".htm", ".md", ".tex"), SIGNATURE),
    ".csv": ",".join(records.CSV_HEADER),
}
SUFFIXES = tuple(_MARKS)

MAX_STEPS = 200_000
"""Low enough that a loop without end is refused in a few seconds. Array code may have more."""


class Explanation:
    """Why a result is as wrong as it is. `explain` makes these; print one to read it.

    Of a function with several outputs it explains the least accurate, and takes a vector as a
    whole. Index it by position or by name for another, or for one entry alone.
    """

    def __init__(
        self,
        title: str,
        outputs: dict[str, Analysis],
        names: Sequence[str],
        text: Callable[[str], Sequence[str]],
        output: str | None = None,
    ) -> None:
        if not outputs:
            raise InputError("the function returned no numbers, so there is nothing to explain")
        self.title = title
        self.outputs = tuple(outputs)
        """The names of all the function's outputs."""
        self._outputs, self._names = outputs, names
        # A spec is met or missed entry by entry.
        specified = specification.has_spec(next(iter(outputs.values())))
        self._vectors = {} if specified else normwise_parts(outputs)
        self._entries = {name for vector in self._vectors.values() for name in vector.entries}
        parts = {**outputs, **self._vectors}
        whole = {name: a for name, a in parts.items() if name not in self._entries}
        self._part = output or max(
            _solutions(whole) or whole,
            key=lambda k: max(_badness(parts[k]), specification.miss(parts[k])),
        )
        self.vector = self._vectors.get(self._part)
        """The analysis of the vector that is judged, in the 2-norm; None for a single number."""
        self.output = self.vector.worst if self.vector else self._part
        """The name of the output that is explained; of a vector, its worst entry."""
        self.analysis = outputs[self.output]
        self._board = Blackboard(parts[self._part], names, text)

    def __getitem__(self, key: int | str) -> "Explanation":
        name = self.outputs[key] if isinstance(key, int) else key
        if name not in self._outputs and name not in self._vectors:
            raise unknown("output", name, [*self._vectors, *self.outputs][:MOST_ROWS])
        if name == self._part:
            return self
        return Explanation(self.title, self._outputs, self._names, self._board.text, name)

    @property
    def analyses(self) -> dict[str, Analysis]:
        """The analysis of every output, by name."""
        return dict(self._outputs)

    @cached_property
    def system(self) -> LinearSystem | None:
        """κ(A), the backward error and the growth factor, if the result rests on solving Ax = b."""
        return linear_system(self._board)

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        caveats.try_early(self._board.analysis)
        diagnosis = diagnose(self._board, self.system is not None)
        diagnosis = caveats.qualified(diagnosis, self._board)
        diagnosis = breakdown.qualified(diagnosis, self._board)
        return specification.qualified(diagnosis, self.analysis)

    @property
    def verdict(self) -> str:
        """One of accurate, ill-conditioned, magnified, unstable, both, out-of-range, undefined.

        An FPCore that is computed accurately but misses its `:spec` is off-spec.
        """
        return self._diagnosis.verdict

    @property
    def summary(self) -> str:
        """The verdict and its reason, in plain words."""
        return summary(self._diagnosis, self.system)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The faults, the most telling first, and then the harmless events."""
        return self._diagnosis.findings

    @cached_property
    def _advice(self) -> Cure | str:
        return find_cure(self._board, self._diagnosis, self.system is not None)

    @property
    def cure(self) -> Cure | None:
        """A formula, algorithm or format that was tried and does better, if one is soon found.

        It is looked for when it is first read or shown.
        """
        return self._advice if isinstance(self._advice, Cure) else None

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The blackboard: a row for each input, then for each step."""
        return tuple(self._every_step())

    def _every_step(self) -> Iterator[Step]:
        return map(self._board.step, self._board.nodes.tolist())

    @property
    def lines(self) -> tuple[Line, ...]:
        """The steps, totalled by source line."""
        return tuple(self._board.lines)

    def graph(self) -> str:
        """Return the computational graph as SVG; of a long program, the part around the fault."""
        return graph.svg(self._board, self.findings)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the contributions to the error as bars, on new axes unless some are given."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(layout="constrained")[1]
        chart.draw(chart.bars(self._board), ax)
        return ax

    def _report(self, all_steps: bool = False) -> Report:
        outputs = self._outputs
        others = []
        if len(outputs) > 1:
            # A verdict costs a reverse pass, so a large job has one only for the chosen output.
            cheap = min(len(outputs), MOST_ROWS) * len(self._board.rows) <= 50_000
            for name in self.outputs[:MOST_ROWS]:
                judged = name == self._part or (cheap and name not in self._entries)
                others.append((name, outputs[name], self[name].verdict if judged else ""))
        output = f"output {self.output} (there are {len(outputs):,})" if others else ""
        if self.vector:
            which = (
                "the result" if len(self.vector.entries) == len(outputs) else f"output {self._part}"
            )
            output = f"{which}, as one vector of {len(self.vector.entries):,} entries"
            rest = [
                f"{k}: {short(v.relative_error)}"
                for k, v in self._vectors.items()
                if v is not self.vector
            ]
            output += f". Other normwise errors: {'; '.join(rest[:MOST_ROWS])}" * bool(rest)
        board, diagnosis = self._board, self._diagnosis
        return Report(
            self.title, board, diagnosis, output, others, all_steps, self.system, self._advice
        )

    def save(self, path: str | os.PathLike[str], *, all_steps: bool = False) -> None:
        """Write .html, .md, .tex or .csv, never over a file that fplab did not write.

        A long program's steps are given in full in CSV, and elsewhere only with `all_steps`.
        """
        target = Path(path)
        reserve(target)
        suffix = target.suffix.lower()
        if suffix == ".csv":
            content = records.as_csv(self._every_step())
        elif suffix == ".tex":
            content = latex.render([self._report(all_steps).document()])
        elif suffix == ".md":
            content = markdown.render(self._report(all_steps).document())
        else:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing")
                content = html.page([self._report(all_steps).document("page")], "notebook")
        files.write_atomically(target, content.encode())

    def __str__(self) -> str:
        return terminal.render(self._report().document())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return html.fragment(self._report().document("notebook"))


def as_text(explained: Explanation, columns: int, all_steps: bool = False) -> str:
    """Return an explanation as it is printed, for a terminal of that width."""
    return terminal.render(explained._report(all_steps).document(), columns)


def as_json(explained: Explanation, all_steps: bool = False) -> dict[str, Any]:
    """Return an explanation as JSON data."""
    report = explained._report(all_steps)
    return records.as_json(report, explained._outputs, explained.output, explained._part)


def _solutions(parts: dict[str, Analysis]) -> list[str]:
    """Name the solution, if the result is only that and its solver's by-products, as lstsq's is."""
    path = next(iter(parts.values())).runs.path
    nodes = {name: path.code.outputs[list(a.direction)] for name, a in parts.items()}
    computed = path.code.outputs[marked("rule", path.code.rows[path.code.outputs, OP])].tolist()
    for solved in path.solved:
        if all(node in solved.nodes for node in computed):
            return [name for name in parts if np.array_equal(nodes[name], solved.x.ravel())]
    return []


def _badness(a: Analysis) -> float:
    """Return the relative error, counting one that is undefined as 1."""
    if a.error == 0:
        return 0
    if math.isnan(a.digits):
        return 1
    return float(a.relative_error) if a.value.is_finite() else math.inf


def reserve(path: Path) -> None:
    """Make sure that an explanation can be saved there, or raise InputError."""
    mark = _MARKS.get(path.suffix.lower())
    if mark is None:
        raise InputError(
            f"cannot tell what to write to {quoted(path, 200)}; "
            "end its name in .html, .md, .tex or .csv"
        )
    files.reserve(path.parent, {path.name: mark.encode()})


def explain_source(
    source: "Source", args: Sequence[Any], parameters: dict[str, Any], F: Format, max_steps: int
) -> Explanation:
    """Explain a program that was read from text, at arguments that are bound already."""
    result = analysed(source.function, args, parameters, F, max_steps, to_breakdown=True)
    return Explanation(source.title, named_outputs(result), source.names, source.text)


def explain(
    function: Callable[..., Any] | str,
    /,
    *args: Any,
    format: Format | str | None = None,
    max_steps: int = MAX_STEPS,
    **parameters: Any,
) -> Explanation:
    """Say how wrong a result is, whether the problem or the algorithm is to blame, and where.

    A function is called as by `analyze`. Text is an expression, "FILE.py:FUNCTION" or an FPCore
    file, whose variables are given in order or by name. The format is binary64 unless it is given,
    or an FPCore states its own. `all_floats=True` and `reductions="numpy"` are as for `analyze`.

    >>> e = explain(lambda a, b: a * a - b * b, "1.024", 1, format="IF(10,4)")
    >>> e.verdict, str(e.steps[2]), e.steps[2].exact, e.steps[2].rounded
    ('magnified', 't1 = a * a', '1.048576', '1.049')
    """
    if isinstance(function, str):
        from fplab.languages.programs import load

        source = load(function)
        data = [*args, *_by_name(source.names[len(args) :], parameters)]
        F = Format.parse(format or source.format or "binary64")
        return explain_source(source, data, parameters, F, max_steps)
    F = Format.parse(format or "binary64")
    result = analysed(function, args, parameters, F, max_steps, to_breakdown=True)
    title = title_of(function)
    return Explanation(title, named_outputs(result), (), linecache.getlines)


def title_of(function: Callable[..., Any]) -> str:
    """Return the name of a function, or of the one inside a partial."""
    return getattr(getattr(function, "func", function), "__name__", "function").strip("<>")


def _by_name(names: Sequence[str], parameters: dict[str, Any]) -> Iterator[Any]:
    """Take the next arguments out of the keywords, as far as they are there."""
    for name in names:
        if name not in parameters:
            return
        yield parameters.pop(name)
