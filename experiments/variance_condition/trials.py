"""The measurements behind `variance_condition`: samples of chosen CV, run in many formats."""

import math
import random
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import fplab
from fplab import Format
from fplab.algorithms import family, variance

VARIANCE = family("variance")
ALGORITHMS = VARIANCE.algorithms
ONE_DIGIT = 0.1
"""A result whose relative error is this or more has no correct decimal digit."""


def standard_samples(n: int, count: int, seed: int) -> np.ndarray:
    """Return `count` rows of n normal values, each scaled to the variance 1.

    They are not centred: a sample mean that is exactly a round number flatters the algorithms.

    The rows are the same on every machine. Python guarantees the stream of random(), rounding
    to 20 bits hides the last digit of the C library's logarithm, and the rest is IEEE 754.
    """
    uniform, normal = random.Random(seed).random, statistics.NormalDist()
    rows = []
    for _ in range(count):
        z = np.array([round(normal.inv_cdf(uniform()) * 2**20) for _ in range(n)], dtype=float)
        d = z - math.fsum(z) / n
        rows.append(z / math.sqrt(math.fsum(d * d) / n))
    return np.array(rows)


def spread(z: np.ndarray, cvs: Sequence[float]) -> np.ndarray:
    """Return every sample, spread about 1 with each CV in turn, one row for each case."""
    return np.concatenate([1 + cv * z for cv in cvs])


def stored(x: np.ndarray, F: Format) -> tuple[np.ndarray, list[Any]]:
    """Round data below 10 into a binary or decimal format; return them and their variances.

    Decimal data keep m − 1 places. They travel as the nearest floats, which round back to them.
    """
    if F.beta == 2:
        x = F.round(x)
        return x, VARIANCE.exact(x, batch=True)
    scale = 10 ** (F.m - 1)
    units = np.rint(x * scale)
    truths = VARIANCE.exact(units, batch=True)
    return units / scale, [replace(t, value=t.value / scale**2) for t in truths]


def errors(values: fplab.Array, truths: Sequence[Any]) -> np.ndarray:
    """Return each case's relative error, or NaN where the true variance is zero."""
    pairs = zip(values.tolist(), truths, strict=True)
    return np.array([truth.relative_error(value) for value, truth in pairs], dtype=float)


@dataclass(frozen=True)
class Curves:
    """Each algorithm's relative errors in one format at one n: a row a CV, a column a trial."""

    format: Format
    n: int
    cvs: Sequence[float]
    kappas: np.ndarray
    errors: dict[str, np.ndarray]

    def mean_errors(self, name: str) -> list[float]:
        """Return the mean over the trials, for each CV."""
        return [statistics.fmean(row) for row in self.errors[name]]

    def bounds(self, name: str, u: Fraction | None = None) -> np.ndarray:
        """Return the bound for each trial; u is the format's unit roundoff unless given."""
        bound, roundoff = ALGORITHMS[name].bound, float(u or self.format.unit_roundoff)
        return np.array([[bound(self.n, roundoff, k) for k in row] for row in self.kappas.tolist()])

    def worst_ratio(self, name: str, u: Fraction | None = None) -> float:
        """Return the largest error as a share of its bound."""
        return float(np.max(self.errors[name] / self.bounds(name, u)))


def curves(z: np.ndarray, cvs_by_format: dict[str, Sequence[float]]) -> dict[str, Curves]:
    """Run every variance algorithm on the samples z at each CV, in each format."""
    programs = {name: fplab.trace(a.function, z[0]) for name, a in ALGORITHMS.items()}
    found = {}
    for label, cvs in cvs_by_format.items():
        F, shape = Format.parse(label), (len(cvs), len(z))
        x, truths = stored(spread(z, cvs), F)
        measured = {
            name: errors(program.run(x, format=F), truths).reshape(shape)
            for name, program in programs.items()
        }
        kappas = np.reshape([truth.kappa for truth in truths], shape)
        found[label] = Curves(F, z.shape[1], cvs, kappas, measured)
    return found


@dataclass(frozen=True)
class Chart:
    """Relative errors in base `beta`, indexed by precision, CV and trial.

    `beyond` marks the trials whose stored data have 0 < CV² < β⁻ᵗ.
    """

    beta: int
    precisions: Sequence[int]
    cvs: Sequence[float]
    errors: dict[str, np.ndarray]
    beyond: np.ndarray


def chart(z: np.ndarray, beta: int, precisions: Sequence[int], cvs: Sequence[float]) -> Chart:
    """Run the textbook and two-pass variances at every precision and CV."""
    programs = {f.__name__: fplab.trace(f, z[0]) for f in (variance.textbook, variance.two_pass)}
    measured: dict[str, list[np.ndarray]] = {name: [] for name in programs}
    beyond = []
    for t in precisions:
        F = Format(beta, t, -99, 99)
        x, truths = stored(spread(z, cvs), F)
        beyond.append([0 < (truth.cv_squared or 0) * beta**t < 1 for truth in truths])
        for name, program in programs.items():
            measured[name].append(errors(program.run(x, format=F), truths))
    shape = len(precisions), len(cvs), len(z)
    cubes = {name: np.reshape(rows, shape) for name, rows in measured.items()}
    return Chart(beta, precisions, cvs, cubes, np.reshape(beyond, shape))


class Change(NamedTuple):
    """The relative changes in s and in √s, in units of κu."""

    s: float
    root: float


def perturbed(x: Sequence[Fraction], signs: Sequence[int], u: Fraction) -> Change:
    """Multiply each xᵢ by 1 + signᵢ·u, without rounding, and measure the change."""
    before = VARIANCE.exact(x)
    after = VARIANCE.exact([v * (1 + sign * u) for v, sign in zip(x, signs, strict=True)])
    ratio = after.value / before.value
    change = float(abs(ratio - 1) / u) / before.kappa
    # |√ratio − 1| = |ratio − 1| / (√ratio + 1), and the second form does not cancel.
    return Change(change, change / (math.sqrt(ratio) + 1))


def outward(x: Sequence[Fraction]) -> list[int]:
    """Return the signs that move every value away from the mean, which changes s the most."""
    centre = sum(x) / len(x)
    return [1 if v * (v - centre) >= 0 else -1 for v in x]
