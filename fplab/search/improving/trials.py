"""Looking for a cure for a whole formula, and trying it at inputs that the search did not see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.value import Value
from fplab.errors import InputError
from fplab.formulas.points import Point, Simulation, correctly_rounded, true_value
from fplab.formulas.terms import Term, terms_of
from fplab.program.code import OP
from fplab.program.layout import Leaf
from fplab.program.recording import Path
from fplab.search.improving.rewrite import (
    MAX_SIZE,
    Regime,
    as_expression,
    as_function,
    is_quick,
    rewritten,
)
from fplab.search.improving.sampling import Case, InputSampler, bits_of_error, roomy

POINTS, SEARCHED = 500, 400
"""How many members are drawn to judge a formula, and how many to search for one."""

LEAST_GAIN = 0.1


@dataclass(frozen=True)
class Change:
    """Replace `old`, which begins on `line`, by `new`."""

    file: str
    line: int
    old: str
    new: str
    imports: tuple[str, ...]
    """The imports that the file lacks."""
    regimes: tuple[Regime, ...]


@dataclass
class FormulaTrial:
    """A program and its rewrite, with their bits of error at cases that the search did not see."""

    cases: list[Case]
    before: Any
    after: Any
    formula: str | None
    python: str
    regimes: Sequence[Regime] = ()
    changes: Sequence[Change] = ()
    notes: list[str] = field(default_factory=list)
    improved: bool = False


def is_better(cases: list[Case], before: Any, after: Any) -> bool:
    """Say whether the members or the ordinary numbers gain, and the members do not lose."""
    ordinary = np.array([case.ordinary for case in cases])
    gains = [(before - after)[at].mean() for at in (~ordinary, ordinary) if at.any()]
    return bool(gains[0] >= LEAST_GAIN or (gains[0] >= 0 and gains[-1] >= 3 * LEAST_GAIN))


def nowhere_defined() -> InputError:
    """Return the error for ranges in which no point could be drawn."""
    return InputError(
        "no input was found at which the exact result is a finite number of the format; "
        "give ranges in which it is, as in x=1..2"
    )


def truth_at(term: Term, names: Sequence[str], point: Point, F: Format) -> Value | None:
    """Return a formula's correctly rounded value, if that is finite."""
    return correctly_rounded(true_value(term, names, point, F), F)


def bits_at(term: Term, F: Format, names: Sequence[str], points: Any, truths: Any) -> Any:
    """Simulate a formula, and return its bits of error at each point."""
    simulation = Simulation(F, names, points, truths)
    # Where F has no limits, nothing may overflow.
    simulation.format = F
    pairs = zip(simulation.values(term), truths, strict=True)
    return np.array([bits_of_error(F, [Number(F, x)], [y]) for x, y in pairs])


def formula_of(path: Path, names: Sequence[str]) -> Term | str:
    """Return the formula that a path computes, or say why it is none."""
    code = path.code
    if (code.rows[:, OP] == maps.GUARD).any():
        return "has a branch or a loop; give each of its formulas alone, with its own ranges"
    if not isinstance(path.layout, Leaf) or len(code.outputs) != 1 or code.inputs != len(names):
        return "is not one formula of single numbers; give each of its formulas alone"
    if len(path.formats) > 1:
        return "computes in several formats; write it in one"
    if (
        path.steps > MAX_SIZE
        or (term := terms_of(path, list(names))[code.outputs[0]]).size > MAX_SIZE
    ):
        return f"has more than {MAX_SIZE} symbols when written out; give a part of it"
    return term


def try_formula(term: Term, sampler: InputSampler) -> FormulaTrial:
    """Search for a better form of a whole formula."""
    sampler.fix()
    F, names, W = sampler.format, list(sampler.given), roomy(sampler.format)

    def point(arguments: Mapping[str, Any]) -> Point:
        return tuple(x.parts for x in arguments.values())

    def truth(arguments: Mapping[str, Any]) -> list[Value] | None:
        return None if (y := truth_at(term, names, point(arguments), W)) is None else [y]

    seen, unseen = sampler.draw(truth, POINTS, SEARCHED if is_quick(F) else SEARCHED // 4)
    if not seen:
        raise nowhere_defined()
    cases = [(point(x.arguments), x.truths[0], x.weight) for x in seen]
    best, regimes = rewritten(term, F, names, cases)
    points, truths = [point(x.arguments) for x in unseen], [x.truths[0] for x in unseen]
    before, after = (bits_at(x, F, names, points, truths) for x in (term, best))
    if is_better(unseen, before, after):
        texts = as_expression(best), as_function(best, names)
        return FormulaTrial(unseen, before, after, *texts, regimes, improved=True)
    source = sampler.source
    typed = source.title if source.kind == "expression" else as_expression(term)
    return FormulaTrial(unseen, before, before, typed, as_function(term, names))
