"""The pooled bootstrap, the permutation test and the paired bootstrap interval.

A resample is a list of places in the data. Places are drawn resample by resample from one stream
and never depend on the values, so a seed gives the same resamples in every format, for any size of
chunk, and as the start of any longer run.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, permutations
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms.inputs import Data
from fplab.arithmetic.format import Format
from fplab.errors import InputError, LimitError, quoted
from fplab.inference.coefficients import Coefficient
from fplab.inference.draws import Draws, Places
from fplab.inference.null_distribution import CELLS, ResamplingTest, cells, share
from fplab.inference.pairs import Pairs, paired

Draw: TypeAlias = Callable[[int], tuple[Places, Places]]
"""Gives the places of the x and the y values of the next k resamples, one column for each."""

CHUNK = 2**16
"""About this many values of each column are in hand at a time."""

MOST_RESAMPLES = 10**9
MOST_KEPT = 10**7
"""An interval keeps every coefficient, so it has a lower limit."""

TIE = 2.0**-40
"""Natively, coefficients this close count as equal: a true tie may differ in its last bits."""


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
    names: Sequence[str] = ("x", "y"),
) -> ResamplingTest:
    """Run the test of Ikpotokin and Edokpa: pool both columns, draw 2n values, split them in two.

    `p_upper` is the share of resamples with r* ≥ r. The hypothesis is that x and y are independent
    and have one distribution; `caution` says when the columns plainly do not.

    >>> test = pooled_bootstrap([1, 2, 3, 4, 5, 6], [2, 1, 4, 3, 6, 5], seed=1)
    >>> round(test.r, 3), round(test.p_upper, 2), test.caution
    (0.829, 0.02, None)
    """
    pairs = paired(x, y, format, names)
    resamples, n = _count(resamples, MOST_RESAMPLES), pairs.n
    draws = Draws(seed, 2 * n)

    def draw(k: int) -> tuple[Places, Places]:
        places = draws.with_replacement(2 * n, k)
        return places[:n], places[n:]

    # Natively a pool has one scale, under which the smaller column alone might underflow.
    r = Coefficient(pairs, method, formula, tie_corrected).observed()
    coefficient = Coefficient(pairs, method, formula, tie_corrected, pooled=True)
    return _test(r, _Run(coefficient, draw, resamples), caution=_pooling_caution(pairs, names))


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
    names: Sequence[str] = ("x", "y"),
) -> ResamplingTest:
    """Test independence alone, by shuffling y against x.

    If n! ≤ `resamples`, every order is taken once and the p-values are exact. Otherwise the data
    count as one more shuffle, so that p = (count + 1)/(resamples + 1) is never 0.

    >>> permutation_test([1, 2, 3, 4], [10, 20, 40, 80]).p_upper == 1 / 24
    True
    """
    pairs = paired(x, y, format, names)
    resamples, n = _count(resamples, MOST_RESAMPLES), pairs.n
    complete = n < 20 and math.factorial(n) <= resamples
    draws, orders = Draws(seed, n), permutations(range(n))

    def draw(k: int) -> tuple[Places, Places]:
        moved = np.array([*islice(orders, k)]).T if complete else draws.shuffled(k)
        return np.broadcast_to(np.arange(n)[:, None], (n, k)), moved + n

    coefficient = Coefficient(pairs, method, formula, tie_corrected)
    run = _Run(coefficient, draw, math.factorial(n) if complete else resamples)
    return _test(coefficient.observed(), run, extra=0 if complete else 1, complete=complete)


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
    names: Sequence[str] = ("x", "y"),
) -> PairedInterval:
    """Draw whole pairs with replacement, and return the percentile interval for the correlation.

    Its ends are the k-th smallest and k-th largest of the B valid coefficients, with
    k = ⌈B(1 − confidence)/2⌉, and NaN if there are none.

    >>> interval = paired_interval(range(12), [1, 0, 3, 2, 6, 4, 5, 9, 7, 8, 11, 10])
    >>> interval.low < interval.r < interval.high
    True
    """
    pairs = paired(x, y, format, names)
    resamples, n = _count(resamples, MOST_KEPT), pairs.n
    draws, tail = Draws(seed, n), (1 - share("confidence", confidence)) / 2

    def draw(k: int) -> tuple[Places, Places]:
        places = draws.with_replacement(n, k)
        return places, places + n

    coefficient = Coefficient(pairs, method, formula, tie_corrected)
    r, run = coefficient.observed(), _Run(coefficient, draw, resamples)
    values = np.concatenate([_floats(chunk) for chunk in run])
    values.sort()
    k = math.ceil(tail * len(values))
    low, high = (float(values[k - 1]), float(values[-k])) if k else (math.nan, math.nan)
    return PairedInterval(
        r, low, high, confidence, resamples, run.degenerate, run.undefined, run.beyond_one
    )


@dataclass
class _Run:
    """Yields the valid coefficients chunk by chunk, and counts the odd ones on the way."""

    coefficient: Coefficient
    draw: Draw
    resamples: int
    degenerate: int = 0
    undefined: int = 0
    beyond_one: int = 0

    def __iter__(self) -> Iterator[Data]:
        pairs = self.coefficient.pairs
        size = max(1, CHUNK // pairs.n)
        # Once it has freed a large block, glibc keeps smaller ones instead of handing each chunk's
        # memory back to the system and faulting it in again, which costs more than the arithmetic.
        np.empty(32 * CHUNK)
        for done in range(0, self.resamples, size):
            i, j = self.draw(min(size, self.resamples - done))
            r = self.coefficient(i, j)
            degenerate = _constant(pairs.levels, i) | _constant(pairs.levels, j)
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
    r: Any, run: _Run, caution: str | None = None, extra: int = 0, complete: bool = False
) -> ResamplingTest:
    """Count both tails. `extra` is how many times the data themselves count as a resample."""
    least, most = (r - TIE, r + TIE) if isinstance(r, float) else (r, r)
    counts = np.zeros(CELLS, dtype=np.int64)
    above = below = 0
    for chunk in run:
        above += int(np.count_nonzero(chunk >= least))
        below += int(np.count_nonzero(chunk <= most))
        np.add.at(counts, cells(_floats(chunk)), 1)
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


def _pooling_caution(pairs: Pairs, names: Sequence[str]) -> str | None:
    with np.errstate(all="ignore"):
        columns = pairs.floats.reshape(2, -1) / np.max(np.abs(pairs.floats))
        gap = np.ptp(columns.mean(axis=1))
        narrow, wide = np.sort(columns.std(axis=1, ddof=1))
    found = {
        "location (the means are more than a standard deviation apart)": gap > wide,
        "scale (one standard deviation is more than twice the other)": wide > 2 * narrow,
    }
    if not any(found.values()):
        return None
    return (
        f"Columns {quoted(names[0])} and {quoted(names[1])} differ in "
        f"{' and in '.join(way for way, holds in found.items() if holds)}. Pooling assumes that "
        "they share one distribution, so its p-values may mislead; use the permutation test."
    )


def _floats(r: Data) -> NDArray[np.float64]:
    return r if isinstance(r, np.ndarray) else r.to_numpy()


def _count(resamples: int, most: int) -> int:
    if isinstance(resamples, bool) or not isinstance(resamples, (int, np.integer)) or resamples < 1:
        raise InputError(f"resamples must be a whole number, 1 or more, not {quoted(resamples)}")
    if resamples > most:
        raise LimitError(f"the limit is {most:,} resamples; ask for fewer")
    return int(resamples)
