"""One search for a better formula, and what it found as regimes, text and Python."""

import keyword
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fplab.arithmetic.format import Format
from fplab.arithmetic.value import Value
from fplab.formulas.beam import BeamSearch
from fplab.formulas.naming import named, with_names
from fplab.formulas.points import Estimate, Point, Simulation
from fplab.formulas.terms import Term, text, variable
from fplab.languages.expressions import CONSTANTS
from fplab.search.improving.sampling import roomy

MAX_SIZE = 200
"""The most symbols in a formula that is searched."""

_BUDGET = 5000


@dataclass(frozen=True)
class Regime:
    """A part of the ranges, with the formula that is used there."""

    condition: str
    """Such as "x < 0.001"; empty if the formula serves everywhere."""
    formula: str
    steps: tuple[tuple[str, str], ...]
    """Each identity in words, and the formula that it led to."""
    approximate: bool
    """Whether a series was cut short, so that the formula is right only in this regime."""


def is_quick(F: Format) -> bool:
    """Say whether candidates can be ranked in floats. Otherwise fewer are tried."""
    return Estimate.serves(roomy(F))


def rewritten(
    term: Term,
    F: Format,
    names: Sequence[str],
    cases: Sequence[tuple[Point, Value, float]],
    share: float = 1,
) -> tuple[Term, list[Regime]]:
    """Search on points, each with its true value and weight, using a share of the budget."""
    points, truths, weights = zip(*cases, strict=True)
    kind = Estimate if is_quick(F) else Simulation
    search = BeamSearch(term, kind(roomy(F), names, points, truths), np.array(weights))
    best = search.run(int(_BUDGET * share))
    regimes = []
    for condition, formula in _pieces(best, {}):
        steps = search.steps(formula)
        told = [
            (", then ".join(dict.fromkeys(s.words)) or "simplify", with_names(x, names))
            for s, x in steps
        ]
        approximate = any(step.approximates for step, _ in steps)
        regimes.append(Regime(condition, with_names(formula, names), tuple(told), approximate))
    return best, regimes


def _pieces(term: Term, limits: dict[Term, tuple[str, str]]) -> Iterator[tuple[str, Term]]:
    if term.op != "if":
        yield " and ".join(_between(key, *ends) for key, ends in limits.items()), term
        return
    key, limit, then, otherwise = term.args
    low, high = limits.get(key, ("", ""))
    yield from _pieces(then, limits | {key: (low, text(limit))})
    yield from _pieces(otherwise, limits | {key: (text(limit), high)})


def _between(key: Term, low: str, high: str) -> str:
    return f"{low} ≤ " * bool(low) + f"{key} < {high}" if high else f"{key} ≥ {low}"


def _renamed(term: Term, names: Sequence[str], taken: Sequence[str]) -> tuple[Term, list[str]]:
    """Respell names such as x* or a[i], and those that a language has taken."""
    spelt: list[str] = []
    for name in names:
        word = re.sub(r"\W+", "_", re.sub(r"\]$", "", name))
        word = word if word.isidentifier() else f"x{word}"
        while word in taken or word in spelt or (word != name and word in names):
            word += "_"
        spelt.append(word)
    changes = {variable(old): variable(new) for old, new in zip(names, spelt, strict=True)}
    return term.replaced(changes), spelt


def variables(term: Term) -> list[str]:
    """Return the names in a term, in the order of their first use."""
    return [x.value for x in term.parts() if x.op == "variable"]


def as_expression(term: Term) -> str:
    """Write a term so that `fplab.expression` reads it."""
    taken = [*CONSTANTS, "if", "else", "and", "or", "not"]
    return with_names(_renamed(term, variables(term), taken)[0])


def as_function(term: Term, names: Sequence[str]) -> str:
    """Write a term as a Python function, after the imports that it needs."""
    taken = [*keyword.kwlist, "math", "np", "fplab", "abs", "min", "max"]
    term, spelt = _renamed(term, names, taken)
    body = "\n".join(_statements(term, spelt, "    "))
    imports = "".join(f"{line}\n" for line in imports_for(body))
    return imports + "\n" * bool(imports) + f"def improved({', '.join(spelt)}):\n{body}"


def imports_for(code: str) -> list[str]:
    """Return the import of each module that some of our Python names."""
    lines = {"math": "import math", "np": "import numpy as np", "fplab": "import fplab"}
    return [line for module, line in lines.items() if re.search(rf"(?<![\w.]){module}\.", code)]


def _statements(term: Term, names: Sequence[str], indent: str) -> Iterator[str]:
    while term.op == "if":
        key, limit, then, term = term.args
        yield f"{indent}if {text(key, True)} < {text(limit, True)}:"
        yield from _statements(then, names, indent + "    ")
    definitions, term = named(term, names)
    yield from (f"{indent}{name} = {text(x, True)}" for name, x in definitions)
    yield f"{indent}return {text(term, True)}"
