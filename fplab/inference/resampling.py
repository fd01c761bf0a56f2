"""The pooled bootstrap, the permutation test and the paired bootstrap interval.

A resample is a list of places in the data. Places are drawn resample by resample from one stream
and never depend on the values, so a seed gives the same resamples in every format, for any size of
chunk, and as the start of any longer run.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, permutations
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms.inputs import Data
from fplab.arithmetic.format import Format
from fplab.errors import InputError, LimitError, quoted
from fplab.inference.coefficients import Coefficient
from fplab.inference.draws import Draws, Places
from fplab.inference.mahalanobis import floats
from fplab.inference.null_distribution import CELLS, ResamplingTest, cells, share
from fplab.inference.samples import Sample, read_pair

Draw: TypeAlias = Callable[[int], tuple[Places, Places]]
"""Gives the places of the x and the y values of the next k resamples, one column for each."""

CHUNK = 2**16
"""About this many values of each column are in hand at a time."""

MOST_RESAMPLES = 10**9
MOST_KEPT = 10**7
"""An interval keeps every coefficient, so it has a lower limit."""

TIE = 2.0**-40
"""Unless simulated, coefficients this close count as equal: a tie may differ in its last bits."""


class Resampled(Protocol):
    """What can be resampled: a `Coefficient`, or a `RobustCoefficient`."""

    sample: Sample
    r: Any

    def __call__(self, i: Places, j: Places) -> Data:
        """Return a coefficient for each column of places: i for the x values, j for the y."""

    def pooled(self) -> "Resampled":
        """Return the statistic for resamples that mix the two variables."""


@dataclass(frozen=True)
class PairedInterval:
    """A percentile interval for the correlation. Counts are as in `ResamplingTest`."""

    r: Any
    low: float
    high: float
    confidence: float
    resamples: int
    degenerate: int
    undefined: int
    beyond_one: int


def pooled_bootstrap(
    x: Data,
    y: Data,
    method: str = "pearson",
    resamples: int = 10_000,
    seed: int = 0,
    *,
    formula: str = "two-pass",
    tie_corrected: bool = True,
    format: Format | str | None = None,
    names: Sequence[str] | None = None,
) -> ResamplingTest:
    """Run the test of Ikpotokin and Edokpa: pool both columns, draw 2n values, split them in two.

    `p_upper` is the share of resamples with r* ≥ r. The hypothesis is that x and y are independent
    and have one distribution; `caution` says when the columns plainly do not.

    >>> test = pooled_bootstrap([1, 2, 3, 4, 5, 6], [2, 1, 4, 3, 6, 5], seed=1)
    >>> round(test.r, 3), round(test.p_upper, 2), test.caution
    (0.829, 0.02, None)
    """
    coefficient = Coefficient(read_pair(x, y, format, names), method, formula, tie_corrected)
    return pool(coefficient, resamples, seed)


def permutation_test(
    x: Data,
    y: Data,
    method: str = "pearson",
    resamples: int = 10_000,
    seed: int = 0,
    *,
    formula: str = "two-pass",
    tie_corrected: bool = True,
    format: Format | str | None = None,
    names: Sequence[str] | None = None,
) -> ResamplingTest:
    """Test independence alone, by shuffling y against x.

    If n! ≤ `resamples`, every order is taken once and the p-values are exact. Otherwise the data
    count as one more shuffle, so that p = (count + 1)/(resamples + 1) is never 0.

    >>> permutation_test([1, 2, 3, 4], [10, 20, 40, 80]).p_upper == 1 / 24
    True
    """
    coefficient = Coefficient(read_pair(x, y, format, names), method, formula, tie_corrected)
    return permute(coefficient, resamples, seed)


def paired_interval(
    x: Data,
    y: Data,
    method: str = "pearson",
    resamples: int = 10_000,
    seed: int = 0,
    *,
    confidence: float = 0.95,
    formula: str = "two-pass",
    tie_corrected: bool = True,
    format: Format | str | None = None,
    names: Sequence[str] | None = None,
) -> PairedInterval:
    """Draw whole pairs with replacement, and return the percentile interval for the correlation.

    Its ends are the k-th smallest and k-th largest of the B valid coefficients, with
    k = ⌈B(1 − confidence)/2⌉, and NaN if there are none.

    >>> interval = paired_interval(range(12), [1, 0, 3, 2, 6, 4, 5, 9, 7, 8, 11, 10])
    >>> interval.low < interval.r < interval.high
    True
    """
    coefficient = Coefficient(read_pair(x, y, format, names), method, formula, tie_corrected)
    return percentiles(coefficient, resamples, seed, confidence)


def pool(statistic: Resampled, resamples: int, seed: int) -> ResamplingTest:
    """Run the pooled bootstrap of any statistic."""
    resamples, n = _count(resamples, MOST_RESAMPLES), statistic.sample.n
    draws = Draws(seed, 2 * n)

    def draw(k: int) -> tuple[Places, Places]:
        places = draws.with_replacement(2 * n, k)
        return places[:n], places[n:]

    run = _Run(statistic.pooled(), draw, resamples)
    return _test(run, caution=_pooling_caution(statistic.sample))


def permute(statistic: Resampled, resamples: int, seed: int) -> ResamplingTest:
    """Run the permutation test of any statistic."""
    resamples, n = _count(resamples, MOST_RESAMPLES), statistic.sample.n
    complete = n < 20 and math.factorial(n) <= resamples
    draws, orders = Draws(seed, n), permutations(range(n))

    def draw(k: int) -> tuple[Places, Places]:
        moved = np.array([*islice(orders, k)]).T if complete else draws.shuffled(k)
        return np.broadcast_to(np.arange(n)[:, None], (n, k)), moved + n

    run = _Run(statistic, draw, math.factorial(n) if complete else resamples)
    return _test(run, extra=0 if complete else 1, complete=complete)


def percentiles(
    statistic: Resampled, resamples: int, seed: int, confidence: float
) -> PairedInterval:
    """Return the paired bootstrap interval of any statistic."""
    resamples, n = _count(resamples, MOST_KEPT), statistic.sample.n
    draws, tail = Draws(seed, n), (1 - share("confidence", confidence)) / 2

    def draw(k: int) -> tuple[Places, Places]:
        places = draws.with_replacement(n, k)
        return places, places + n

    r, run = statistic.r, _Run(statistic, draw, resamples)
    values = np.concatenate([floats(chunk) for chunk in run])
    values.sort()
    k = math.ceil(tail * len(values))
    low, high = (float(values[k - 1]), float(values[-k])) if k else (math.nan, math.nan)
    return PairedInterval(
        r, low, high, confidence, resamples, run.degenerate, run.undefined, run.beyond_one
    )


@dataclass
class _Run:
    """Yields the valid coefficients chunk by chunk, and counts the odd ones on the way."""

    statistic: Resampled
    draw: Draw
    resamples: int
    degenerate: int = 0
    undefined: int = 0
    beyond_one: int = 0

    def __iter__(self) -> Iterator[Data]:
        sample = self.statistic.sample
        size = max(1, CHUNK // sample.n)
        # Once it has freed a large block, glibc keeps smaller ones instead of handing each chunk's
        # memory back to the system and faulting it in again, which costs more than the arithmetic.
        np.empty(32 * CHUNK)
        for done in range(0, self.resamples, size):
            i, j = self.draw(min(size, self.resamples - done))
            r = self.statistic(i, j)
            degenerate = _constant(sample.levels, i) | _constant(sample.levels, j)
            undefined = ~np.isfinite(r) & ~degenerate
            r = r[~(degenerate | undefined)]
            self.degenerate += int(np.count_nonzero(degenerate))
            self.undefined += int(np.count_nonzero(undefined))
            self.beyond_one += int(np.count_nonzero((r > 1) | (r < -1)))
            yield r


def _constant(levels: Places, places: Places) -> NDArray[np.bool_]:
    """Say which columns hold one value only. NaN is no sign of it: a mean of 0.1s is not 0.1."""
    first = levels[places[0]]
    constant = (levels[places[1]] == first) & (levels[places[2]] == first)
    suspects = np.flatnonzero(constant)
    constant[suspects] = np.all(levels[places[:, suspects]] == first[suspects], axis=0)
    return constant


def _test(
    run: _Run, caution: str | None = None, extra: int = 0, complete: bool = False
) -> ResamplingTest:
    """Count both tails. `extra` is how many times the data themselves count as a resample."""
    r = run.statistic.r
    least, most = (r - TIE, r + TIE) if run.statistic.sample.guarded else (r, r)
    counts = np.zeros(CELLS, dtype=np.int64)
    above = below = 0
    for chunk in run:
        above += int(np.count_nonzero(chunk >= least))
        below += int(np.count_nonzero(chunk <= most))
        np.add.at(counts, cells(floats(chunk)), 1)
    valid = int(counts.sum())

    def tail(count: int) -> tuple[float, float]:
        if not (valid and np.isfinite(r)):
            return math.nan, math.nan
        # A count of none or of all is not certainty, so its error is taken as that of one.
        total = valid + extra
        q = max(min(count + extra, valid - count), 1) / max(total, 2)
        return (count + extra) / total, 0.0 if complete else math.sqrt(q * (1 - q) / valid)

    (upper, upper_error), (lower, lower_error) = tail(above), tail(below)
    smaller, error = min((upper, upper_error), (lower, lower_error))
    return ResamplingTest(
        r,
        *(upper, lower, min(2 * smaller, 1.0)),
        *(upper_error, lower_error, 2 * error),
        *(run.resamples, run.degenerate, run.undefined, run.beyond_one),
        caution,
        counts,
    )


def _pooling_caution(sample: Sample) -> str | None:
    with np.errstate(all="ignore"):
        shrunk = sample.judged / np.max(abs(sample.judged))
        columns = floats(shrunk - shrunk[0, 0])
        gap = np.ptp(columns.mean(axis=1))
        narrow, wide = np.sort(columns.std(axis=1, ddof=1))
    found = {
        "location (the means are more than a standard deviation apart)": gap > wide,
        "scale (one standard deviation is more than twice the other)": wide > 2 * narrow,
    }
    if not any(found.values()):
        return None
    return (
        f"Columns {quoted(sample.names[0])} and {quoted(sample.names[1])} differ in "
        f"{' and in '.join(way for way, holds in found.items() if holds)}. Pooling assumes that "
        "they share one distribution, so its p-values may mislead; use the permutation test."
    )


def _count(resamples: int, most: int) -> int:
    if isinstance(resamples, bool) or not isinstance(resamples, (int, np.integer)) or resamples < 1:
        raise InputError(f"resamples must be a whole number, 1 or more, not {quoted(resamples)}")
    if resamples > most:
        raise LimitError(f"the limit is {most:,} resamples; ask for fewer")
    return int(resamples)
