"""What to do instead: one of our algorithms, a better formula, or a format that suffices.

Each is simulated on the user's data before it is offered. "The cure" in docs/explain.md has the
rules.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from fplab.analysis.vectors import Vector
from fplab.arithmetic.format import Format
from fplab.errors import joined
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.diagnosis import OF_THE_STEPS, Diagnosis
from fplab.explanation.experiments import BUDGET, Experiments, distance
from fplab.kernels.codes import code_type
from fplab.render.numerals import short

_BINARY = ("binary16", "bfloat16", "binary32", "binary64", "binary128")
_DECIMAL = ("decimal32", "decimal64", "decimal128")


@dataclass(frozen=True)
class Cure:
    """A change that was tried on the same data, and did better."""

    kind: str
    """One of "formula", "algorithm" and "format"."""
    text: str
    """The formula or line of Python, the call of our algorithm, or the name of the format."""
    digits: float
    """Correct digits: infinite if no error shows, and NaN if the exact value is zero."""
    sentence: str
    line: int | None = None
    replaces: str | None = None
    """The Python on that line, whose place `text` takes."""

    def __str__(self) -> str:
        return self.text


class _Trial(NamedTuple):
    name: str
    result: Vector


def find_cure(board: Blackboard, diagnosis: Diagnosis, is_system: bool) -> Cure | str:
    """Return the cure for a verdict, or else what there is to say of the formats that failed."""
    of_steps = diagnosis.verdict in OF_THE_STEPS
    if not of_steps and diagnosis.verdict not in ("ill-conditioned", "out-of-range"):
        return ""
    with localcontext(board.runs.decimals.context), np.errstate(all="ignore"):
        lab = Experiments(board, is_system)
        if not of_steps:
            return _format(lab, decimal_too=True)
        # One lucky draw proves nothing, and a pivot that ended the function is not its result.
        F, *others = board.run.formats
        if not (others or F.stochastic or board.runs.path.breakdown) and (
            found := _algorithm(lab) or _formula(lab, diagnosis)
        ):
            return found
        return "" if lab.is_huge else _format(lab, decimal_too=False)


def _chosen(lab: Experiments, trials: Iterable[_Trial], target: Vector) -> _Trial | None:
    """Return the first trial that is accurate, or else the best, if that removes the error."""
    helpful = []
    for trial in trials:
        if lab.removes(distance(trial.result, lab.exact), lab.error):
            if distance(trial.result, target) <= lab.allowed:
                return trial
            helpful.append(trial)
    return min(helpful, key=lambda trial: distance(trial.result, lab.exact), default=None)


def _digits(lab: Experiments, result: Vector) -> float:
    left, size = distance(result, lab.exact), abs(lab.exact)
    return math.inf if not left else -float((left / size).log10()) if size else math.nan


def _outcome(lab: Experiments, result: Vector, F: Format) -> str:
    """Say how good a result in some format is, in words that follow "gives"."""
    digits = _digits(lab, result)
    if digits == math.inf or (not lab.board.is_vector and digits > F.m * math.log10(F.beta) + 2):
        return "a result that is right to the last digit"
    if math.isnan(digits):
        return f"an error of {short(distance(result, lab.exact), 2)}"
    before = lab.board.analysis.digits
    was = f"{before:.1f}" if before >= 0.05 else "none"
    return f"{digits:.1f} correct digits{' in norm' * lab.board.is_vector} instead of {was}"


def _rest(lab: Experiments, result: Vector) -> str:
    """Say so, if a new algorithm is still inaccurate for no fault of its own."""
    left = distance(result, lab.exact)
    if left > lab.allowed and distance(result, lab.from_stored_data) <= left / Decimal(10):
        return " The rest is lost in storing the data."
    return ""


def _algorithm(lab: Experiments) -> Cure | None:
    if not any(lab.runs.call.shapes):
        return None
    from fplab.explanation.recognition import recognised

    if not (known := recognised(lab)):
        return None
    trials = (_Trial(*pair) for pair in known.trials())
    if not (best := _chosen(lab, trials, lab.from_stored_data)):
        return None
    outcome = _outcome(lab, best.result, lab.board.run.formats[0])
    sentence = (
        f"The exact result is {known.noun}. In the same format, this algorithm from "
        f"fplab.algorithms gives {outcome}.{_rest(lab, best.result)}"
    )
    return Cure("algorithm", best.name, _digits(lab, best.result), sentence)


def _formula(lab: Experiments, diagnosis: Diagnosis) -> Cure | None:
    from fplab.explanation.rewriting import rewrite

    faults = [f._nodes[0] for f in diagnosis.findings if f.harmful]
    if not (found := rewrite(lab, faults)):
        return None
    outcome = _outcome(lab, found.result, lab.board.run.formats[0])
    sentence = (
        f"This is mathematically the same, and gives {outcome}."
        f"{_rest(lab, found.result)} It does better on nearby inputs too"
    )
    sentence += f", but keep the old one for {' or '.join(found.unfit)}." if found.unfit else "."
    digits = _digits(lab, found.result)
    return Cure("formula", found.text, digits, sentence, found.line, found.replaces)


def _wider(F: Format, names: Iterable[str]) -> list[Format]:
    """Return the named formats that have more digits than F, or as many and more range."""
    return [
        G
        for G in map(Format.parse, names)
        if G.unit_roundoff < F.unit_roundoff
        or (G.unit_roundoff == F.unit_roundoff and (G.beta, G.U or 0) > (F.beta, F.U or math.inf))
    ]


def _format(lab: Experiments, decimal_too: bool) -> Cure | str:
    """Try the named formats of the same kind, narrowest first. Decimal ones may store the data."""
    F, failed = lab.board.run.formats[0], []
    formats = _wider(F, _DECIMAL if F.beta == 10 else _BINARY)
    if decimal_too and F.beta != 10:
        decimal = map(Format.parse, _DECIMAL)
        formats += [G for G in decimal if G.unit_roundoff < 10 * F.unit_roundoff]
    if not decimal_too and lab.cost > 2 * BUDGET:
        formats = [G for G in formats if code_type(G)]
    if lab.cost > BUDGET:  # There is time for one try, so it must be a likely one.
        formats = [G for G in formats if G.unit_roundoff <= F.unit_roundoff**2][:1] or formats[:1]

    def trials() -> Iterator[_Trial]:
        for G in formats:
            if (result := lab.in_format(G)) is not None:
                if not lab.removes(distance(result, lab.exact), lab.error):
                    failed.append(str(G))
                yield _Trial(str(G), result)

    best = _chosen(lab, trials(), lab.exact)
    fixed = ", but parts of the program keep their own formats" * (len(lab.board.run.formats) > 1)
    still = f"In {joined(failed)} the result is still wrong{fixed}." if failed else ""
    if not best:
        return still
    outcome = _outcome(lab, best.result, Format.parse(best.name))
    sentence = f"In {best.name} the same steps give {outcome}. {still}".strip()
    return Cure("format", best.name, _digits(lab, best.result), sentence)
