"""Both algorithms, run on seeded random frequency tables."""

import math
import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import fplab
from fplab import IF, Number
from fplab.experiments.parts import fraction
from fplab.experiments.rostamy_jabbari import effect, paper
from fplab.experiments.rostamy_jabbari.paper import FORMS, Frequencies

PRECISIONS = range(3, 17)
RANGES = (("-1", "1"), ("0.1", "1"), ("0.1", "0.32"), ("0.11", "0.14"))
"""Centred data, one whole decade, and the ranges of the paper's two examples."""
TABLES = 50
"""How many are drawn for each range at each precision."""
LARGEST_COUNT = 4
SEED = 2012


class Trial(NamedTuple):
    """One table in IF(10,m). Pairs are (one-pass, two-pass), and their sizes are absolute."""

    values: str
    m: int
    total_effects: tuple[float, ...]
    errors: tuple[Fraction, ...]
    spread: float
    """σ(x)σ(y). An error in the covariance, divided by this, is the error it causes in r."""
    offset: float
    """|x̄ȳ|/σ(x)σ(y): how far the data lie from the origin, for their spread."""


def run(progress: Callable[[str], None], tables: int = TABLES) -> list[Trial]:
    """Draw and measure fresh tables for each range of values and each precision."""
    generator = random.Random(SEED)
    trials: list[Trial] = []
    for low, high in RANGES:
        values = f"{low} to {high}".replace("-", "−")
        progress(f"Definition 2 on {tables * len(PRECISIONS)} tables with values from {values}")
        for m in PRECISIONS:
            F = IF(10, m)
            trials += measure([draw(generator, values, F, low, high) for _ in range(tables)], F)
    return trials


def draw(generator: random.Random, name: str, F: IF, low: str, high: str) -> Frequencies:
    """Return a 3 × 3 table of distinct members of F, in which every value is observed.

    Of Python's generator, only `random()` is promised to give the same numbers for ever.
    """
    start, width = Fraction(low), Fraction(high) - Fraction(low)

    def values() -> list[Fraction]:
        return [fraction(F(start + width * Fraction(generator.random()))) for _ in range(3)]

    while True:
        x, y = values(), values()
        counts = [[int((LARGEST_COUNT + 1) * generator.random()) for _ in y] for _ in x]
        observed = all(map(any, [*counts, *paper.transposed(counts)]))
        if observed and len(set(x)) == len(set(y)) == 3:
            return Frequencies(name, x, y, counts)


def measure(samples: Sequence[Frequencies], F: IF) -> list[Trial]:
    """Replay both forms on many tables side by side; the total effects come in closed form.

    `fplab.analyze` is too slow for them all, so it confirms the `checked` ones.
    """
    batch = [d.x for d in samples], [d.y for d in samples], [d.counts for d in samples]
    results = [
        fplab.trace(algorithm, *(column[0] for column in batch), ddof=0).run(*batch, format=F)
        for algorithm in paper.ALGORITHMS.values()
    ]
    u = float(F.unit_roundoff)
    found = [
        _trial(data, values, [u * factor for factor in effect.factors(data)])
        for data, *values in zip(samples, *(r.tolist() for r in results), strict=True)
    ]
    for k in checked(found):
        quick, traced = found[k].total_effects, analyzed(samples[k], F).total_effects
        if not all(map(math.isclose, quick, traced)):
            raise AssertionError(f"the closed form gives {quick} and analyze {traced} in {F}")
    return found


def checked(trials: Sequence[Trial]) -> list[int]:
    """Return the places of every table that one-pass wins, and of two-pass's narrowest win."""
    order = sorted(range(len(trials)), key=lambda k: ratio(trials[k]))
    return order[: 1 + sum(ratio(trial) <= 1 for trial in trials)]


def analyzed(data: Frequencies, F: IF) -> Trial:
    """Return the same figures for one table, from the general error analysis."""
    analyses = [data.analyze(F, form) for form in FORMS]
    return _trial(data, [a.value for a in analyses], [float(a.total_effect) for a in analyses])


def _trial(data: Frequencies, values: Sequence[Number], effects: Sequence[float]) -> Trial:
    n, x_bar, y_bar = data.means
    dx, dy = paper.centred(data.x, x_bar), paper.centred(data.y, y_bar)
    exact = paper.double_sum(dx, dy, data.counts) / n
    squares = paper.squares(dx, data.counts) * paper.squares(dy, paper.transposed(data.counts))
    spread = math.sqrt(squares) / n
    errors = tuple(abs(fraction(value) - exact) for value in values)
    offset = abs(x_bar * y_bar) / spread
    return Trial(data.name, values[0].format.m, tuple(effects), errors, spread, offset)


def wins(pairs: Sequence[Sequence[float | Fraction]]) -> tuple[int, int]:
    """Count the pairs in which one-pass has the smaller figure, and those where two-pass has."""
    return sum(one < two for one, two in pairs), sum(two < one for one, two in pairs)


def ratio(trial: Trial) -> float:
    """Return the one-pass total effect as a multiple of the two-pass one."""
    one, two = trial.total_effects
    return one / two


def by_values(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    """Group the trials by their range of values, in order."""
    names = dict.fromkeys(trial.values for trial in trials)
    return {name: [trial for trial in trials if trial.values == name] for name in names}
