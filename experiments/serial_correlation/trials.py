"""The lag-k test on four kinds of sequence, over precision and length, with each flip's cause."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from fplab import IF, Array
from fplab.algorithms import autocorrelation, family, mean
from fplab.algorithms.summation import recursive
from fplab.inference import serial_test

FAMILIES = ("rank-1 lattice", "Halton", "Sobol", "pseudo-random")
ALGORITHMS = {"one-pass": autocorrelation.one_pass, "two-pass": autocorrelation.two_pass}
LENGTHS = (64, 128, 256, 512, 1024, 2048, 4096)
LONGEST = max(LENGTHS)
PRECISIONS = tuple(range(6, 33))
LAGS = (1, 2)
OFFSETS = (0, 100)
SEED = 2012

STEPS = (0.2113, 0.3820, 0.4142, 0.1057)
"""The lattice's generating vector over n. A step a has r ≈ 1 − 6a(1 − a) at lag 1, so the first
gives r ≈ 0 there and the last at lag 2; the others are from the golden and the silver ratio."""

HALTON_BASES = (2, 3, 5, 7)
COORDINATES = len(STEPS)

INDEPENDENT, DEPENDENT, UNDEFINED = "independent", "dependent", "undefined"
DATA, STAGNATION = "rounding of the data", "stagnating sum"
CANCELLATION, MEAN, OTHER = "cancellation", "error in the mean", "other rounding"
CAUSES = (STAGNATION, CANCELLATION, MEAN, DATA, OTHER)
ABSORBED = 0.1
"""A sum stagnates if the terms that leave it unchanged make up this share of it."""


class Decision(NamedTuple):
    """One test. `cause` is empty unless the verdict differs from the exact one."""

    family: str
    coordinate: int
    offset: int
    n: int
    lag: int
    m: int
    algorithm: str
    r: float
    verdict: str
    exact: float
    exact_verdict: str
    cause: str


def sequences(n: int) -> NDArray[np.float64]:
    """Return n points in [0, 1) of each family, its coordinates as neighbouring columns."""
    generator = np.array([2 * int(step * n / 2) + 1 for step in STEPS])
    lattice = np.outer(np.arange(n), generator) % n / n
    # SciPy adds up a radical inverse in floating point, and its last bit may depend on the
    # compiler. The true value is a multiple of b⁻¹³, which one division rounds correctly.
    grid = np.array([float(base**13) for base in HALTON_BASES])
    halton = np.rint(qmc.Halton(COORDINATES, scramble=False).random(n) * grid) / grid
    sobol = qmc.Sobol(COORDINATES, scramble=False).random(n)
    # NumPy promises the same raw bits in every version, which it does not of its distributions.
    random = (np.random.PCG64(SEED).random_raw((n, COORDINATES)) >> np.uint64(11)) / 2.0**53
    return np.hstack([lattice, halton, sobol, random])


@cache
def limits(n: int, lag: int) -> tuple[float, float]:
    """Return the values of r between which the test accepts any sequence of n values."""
    return serial_test(np.arange(n), lag).limits


def verdict(r: float, bounds: tuple[float, float]) -> str:
    """Judge r as `serial_test` does."""
    if not math.isfinite(r):
        return UNDEFINED
    return INDEPENDENT if bounds[0] <= r <= bounds[1] else DEPENDENT


def run(progress: Callable[[str], None]) -> list[Decision]:
    """Run every test of the grid."""
    trials: list[Decision] = []
    for n in LENGTHS:
        progress(f"sequences of {n:,} values")
        trials += tests(n, PRECISIONS)
    return trials


def tests(n: int, precisions: tuple[int, ...]) -> Iterator[Decision]:
    """Test every sequence of one length at each precision, side by side."""
    x = np.hstack([sequences(n) + offset for offset in OFFSETS])
    labels = [(f, j + 1, c) for c in OFFSETS for f in FAMILIES for j in range(COORDINATES)]
    exact = {lag: _exact(x, lag) for lag in LAGS}
    for m in precisions:
        stored = IF(2, m).array(x)
        stalled = None
        for lag in LAGS:
            bounds = limits(n, lag)
            r = {name: f(stored, lag).to_numpy().tolist() for name, f in ALGORITHMS.items()}
            said = {name: [verdict(value, bounds) for value in r[name]] for name in r}
            true = [verdict(value, bounds) for value in exact[lag]]
            wrong = [j for j, t in enumerate(true) if any(said[name][j] != t for name in r)]
            causes = {}
            if wrong:
                stalled = stalled or _stalled(stored)
                few = stored[:, wrong]
                remedies = zip(wrong, _exact(few.to_numpy(), lag), _centred(few, lag), strict=True)
                for j, unrounded, centred in remedies:
                    for name in (name for name in r if said[name][j] != true[j]):
                        causes[name, j] = _cause(
                            name,
                            data_suffice=verdict(unrounded, bounds) != true[j],
                            stalled=stalled[name][j],
                            centring_repairs=verdict(centred, bounds) == true[j],
                        )
            for name in r:
                for j, label in enumerate(labels):
                    outcome = r[name][j], said[name][j], exact[lag][j], true[j]
                    cause = causes.get((name, j), "")
                    yield Decision._make((*label, n, lag, m, name, *outcome, cause))


def _cause(algorithm: str, data_suffice: bool, stalled: bool, centring_repairs: bool) -> str:
    if data_suffice:
        return DATA
    if stalled:
        return STAGNATION
    if centring_repairs:
        return CANCELLATION if algorithm == "one-pass" else MEAN
    return OTHER


def _centred(x: Array, lag: int) -> list[float]:
    """Return the two-pass r of each column, were its mean correctly rounded."""
    d = x - x.format.array([t.value for t in family("mean").exact(x.to_numpy().T, batch=True)])
    return (recursive(d[:-lag] * d[lag:]) / recursive(d * d)).to_numpy().tolist()


def _exact(x: NDArray[np.float64], lag: int) -> list[float]:
    truths = family("autocorrelation").exact(x.T, lag, batch=True)
    return [np.nan if t.reason else float(t.value) for t in truths]


def _stalled(x: Array) -> dict[str, Any]:
    """Tell for each algorithm and column whether Σx or its sum of squares stagnates."""
    total, d = stagnates(x), x - mean.recursive(x)
    return {"one-pass": total | stagnates(x * x), "two-pass": total | stagnates(d * d)}


def stagnates(terms: Array) -> NDArray[np.bool_]:
    """Tell for each column of terms, none negative, whether its running sum stagnates."""
    sums, values = np.cumsum(terms, axis=0).to_numpy(), terms.to_numpy()  # type: ignore[attr-defined]
    absorbed = np.where(sums[1:] == sums[:-1], values[1:], 0)
    return absorbed.sum(axis=0) > ABSORBED * values.sum(axis=0)


def where(trials: Iterable[Decision], **setting: object) -> list[Decision]:
    """Return the trials whose fields have the given values."""
    return [t for t in trials if all(getattr(t, key) == value for key, value in setting.items())]
