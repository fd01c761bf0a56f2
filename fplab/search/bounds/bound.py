"""`bound`: a proved bound on the error over ranges of inputs, beside the largest error found."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import PurePath
from typing import Any

import numpy as np

from fplab.analysis.omissions import omissions
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import captured
from fplab.errors import InputError, quoted, unknown
from fplab.explanation.notation import Notation
from fplab.languages.programs import Source
from fplab.maps import GUARD
from fplab.program.code import OP, marked
from fplab.program.recording import Path
from fplab.render.document import Document, Figure
from fplab.render.shown import Shown
from fplab.search.bounds import report
from fplab.search.bounds.boxes import Model
from fplab.search.bounds.intervals import Interval
from fplab.search.bounds.paths import every_path
from fplab.search.bounds.probes import Probe, Probes
from fplab.search.bounds.prover import Boxes, Proof, Prover
from fplab.search.bounds.space import Space, as_range
from fplab.search.ranges import source_and_ranges

MAX_STEPS = 100_000
INPUTS = ("members", "reals")

_BUDGET = 1.5e6


@dataclass(frozen=True)
class Contribution:
    """The part of the bound that is due to one step, or in a long program to one line."""

    text: str
    file: str | None
    line: int | None
    share: float


@dataclass(frozen=True)
class Hazard:
    """A step that may overflow, divide by zero or be invalid, so that there is no bound."""

    kind: str
    step: str
    line: int | None
    at: Mapping[str, Any] | None
    """Arguments with which it did, if any were found."""


@dataclass(frozen=True, repr=False)
class Bound(Shown):
    """What was proved of the error, and what was found. Of several outputs, the worst counts."""

    format: Format
    inputs: str
    function_ulps: float | None
    notes: tuple[str, ...]
    space: Space = field(compare=False)
    absolute: float | None = None
    """No input in the ranges has a larger |computed − exact|."""
    relative: float | None = None
    """The same for the relative error, if the result was shown to stay away from zero."""
    attained: float | None = None
    """The largest absolute error that was found, against ground truth."""
    attained_at: Mapping[str, Any] | None = None
    contributions: tuple[Contribution, ...] = ()
    """Where the bound is largest, what it is due to, the largest first."""
    settled: bool = True
    """False if the budget ended first. `absolute` holds, but more `effort` may tighten it."""
    relative_settled: bool = True
    hazard: Hazard | None = None

    @property
    def summary(self) -> str:
        """The outcome in plain words."""
        return report.summary(self)

    def document(self) -> Document:
        """Return what `fplab bound` prints."""
        return report.document(self)

    def figures(self) -> list[Figure]:
        """Return the bound and sampled errors, plotted over the ranges."""
        from fplab.search.bounds.figures import over_ranges

        if self.absolute is None:
            return []
        with captured(), np.errstate(all="ignore"):
            prover = _prover(self.space, self.function_ulps)
            sample = Probes(self.space, prover.paths, 0).sample()
            _check(sample, self.absolute, self.relative)
            return [over_ranges(self, prover, sample)]


def bound(
    function: Callable[..., Any] | str,
    /,
    ranges: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
    format: Format | str | None = None,
    inputs: str = "members",
    function_ulps: float | None = None,
    effort: float = 1,
    seed: int = 0,
    max_steps: int = MAX_STEPS,
    **parameters: Any,
) -> Bound:
    """Prove a bound on the rounding error that holds for every input in the ranges.

    The function, the format and the parameters are as for `explain`. `ranges` gives each argument
    a pair (low, high), a triple (low, high, length) for an array, or a fixed value. An FPCore's
    `:pre` supplies those left out. With `inputs="reals"` the rounding of the inputs counts too.
    `function_ulps` is the error allowed to exp, sin and the like; by default they round correctly.
    `effort` multiplies the budget of the proof, and `seed` steers only the search for `attained`.

    >>> b = bound("x + y", {"x": (1, 2), "y": (1, 2)}, format="IF(2,4)")
    >>> b.absolute, b.attained
    (0.125, 0.125)
    """
    source, named = source_and_ranges(function, ranges, parameters)
    given = {name: as_range(name, x) for name, x in named.items()}
    F = Format.parse(format or source.format or "binary64")
    return bound_source(
        source, given, parameters, F, inputs, function_ulps, effort, seed, max_steps
    )


def bound_source(
    source: Source,
    given: Mapping[str, Any],
    parameters: Mapping[str, Any],
    F: Format,
    inputs: str,
    function_ulps: float | None,
    effort: float,
    seed: int,
    max_steps: int,
) -> Bound:
    """Bound a program's error, given a Range or a fixed value for its arguments."""
    _check_options(F, inputs, function_ulps, effort, seed)
    ulps = None if function_ulps is None else float(function_ulps)
    with captured(), np.errstate(all="ignore"):
        space = Space(source, given, parameters, F, inputs == "members", max_steps)
        prover = _prover(space, ulps)
        proof = prover.prove(space.box, False, _BUDGET * effort)
        probes = Probes(space, prover.paths, seed)
        if math.isfinite(proof.bound):
            tried = probes.search(proof.worst)
            found = _proved(space, prover, proof, probes, tried, _BUDGET * effort)
        else:
            hazard = _hazard(space, prover, probes, proof.worst)
            found = {"hazard": hazard, "settled": bool(proof.settled or (hazard and hazard.at))}
    notes = (*report.notes(space, proof.bound), *omissions(space.call, probes.skipping()))
    return Bound(F, inputs, ulps, notes, space, **found)


def _check_options(F: Format, inputs: str, ulps: Any, effort: Any, seed: Any) -> None:
    if inputs not in INPUTS:
        raise unknown("kind of inputs", inputs, INPUTS)
    least = 0.5 if F.rounding.startswith("nearest") else 1
    if ulps is not None and not (isinstance(ulps, Real) and least <= float(ulps) < math.inf):
        raise InputError(
            f"the ulps of a function must be a number from {least} up, not {quoted(ulps)}: "
            "even correct rounding errs by that much"
        )
    if not (isinstance(effort, Real) and 0 < float(effort) < math.inf):
        raise InputError(f"the effort must be a positive number, not {quoted(effort)}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {quoted(seed)}")


def _prover(space: Space, function_ulps: float | None) -> Prover:
    model = Model(space.members, function_ulps)
    box = [Interval(low, high) for low, high in space.box[:, :, 0].T]
    paths = every_path(space.call, space.format, box, model)
    if not len(paths[0].code.outputs):
        raise InputError("the function returned no numbers, so it has no error to bound")
    return Prover(paths, model)


def _proved(
    space: Space, prover: Prover, proof: Proof, probes: Probes, tried: list[Probe], budget: float
) -> dict[str, Any]:
    """Return the fields of a Bound, given the proof of a finite absolute one."""
    relative, settled = None, True
    if not proof.bound:
        relative = 0.0
    elif not probes.meets_zero or len(prover.paths) > 1:
        second = prover.prove(space.box, True, budget / 2)
        relative, settled = second.bound if second.bound < math.inf else None, second.settled
    _check(tried, proof.bound, relative)
    worst = max(tried, key=lambda trial: trial.error, default=None)
    return {
        "absolute": proof.bound,
        "relative": relative,
        "attained": worst and worst.error,
        "attained_at": worst and space.named(worst.inputs),
        "contributions": tuple(
            _contributions(space, *prover.terms(proof.worst[:, :, :1]), proof.bound)
        ),
        "settled": bool(proof.settled),
        "relative_settled": bool(settled),
    }


def _check(tried: list[Probe], absolute: float, relative: float | None) -> None:
    for trial in tried:
        # The relative error is a quotient of two rounded floats.
        if trial.error > absolute or trial.relative > (relative or math.inf) * (1 + 2**-50):
            raise RuntimeError(
                "a fault in fplab: the error at an input exceeds the bound that was derived, so "
                f"there is no result. Please report the program and the input {trial.inputs[:20]}"
            )


def _notation(space: Space, path: Path) -> Notation:
    steps = np.flatnonzero(marked("rule", path.code.rows[:, OP]))
    return Notation(space.call, path, steps, space.source.names, space.source.text)


def _step(names: Notation, node: int) -> str:
    if node < names.inputs:
        return f"the input {names.name(node)}"
    return "the constant " * bool(names.constant(node)) + names.written_out(node)


def _contributions(
    space: Space, path: Path, terms: dict[int, float], absolute: float
) -> Iterator[Contribution]:
    names, parts = _notation(space, path), dict[tuple[str, str | None, int | None, int], float]()
    by_line = names.is_long and not names.is_one_line
    for node, size in terms.items():
        file, line, text = names.source_line(node)
        place = (None, None) if names.is_one_line else (PurePath(file).name or None, line)
        key = (text, *place, 0) if by_line else (_step(names, node), *place, node)
        parts[key] = parts.get(key, 0) + size
    # The steps' own errors may be nothing beside the gap between two branches.
    if (total := sum(parts.values())) < absolute / 2 and GUARD in names.ops:
        parts["a branch that rounding may flip", None, None, 0] = absolute - total
        total = absolute
    for key in sorted(parts, key=parts.__getitem__, reverse=True):
        if 0 < parts[key] <= total < math.inf:
            yield Contribution(*key[:3], parts[key] / total)


def _hazard(space: Space, prover: Prover, probes: Probes, worst: Boxes) -> Hazard | None:
    danger, inputs = probes.failure(worst) or (prover.danger(worst[:, :, :1]), None)
    if danger is None:
        return None
    names = _notation(space, danger.path)
    step, line = _step(names, danger.node), names.line(danger.node)
    if line is not None and not names.is_one_line:
        step += f" on {names.line_name(danger.node)}"
    return Hazard(danger.flag, step, line, space.named(inputs) if inputs else None)
