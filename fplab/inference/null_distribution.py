"""The distribution of many resampled coefficients, in memory that does not grow with them."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fplab.errors import InputError, quoted, unknown

STEPS = 10_000
"""The grid is the multiples of 1/STEPS in [−1, 1]."""

CELLS = 4 * STEPS + 3
"""A cell for each grid point, one for each gap, and one beyond each end, in increasing order."""

LEVELS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1)

_ZERO = CELLS // 2


def cells(r: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the cell of each finite coefficient."""
    nearest = np.rint(np.clip(r, -1, 1) * STEPS)
    return (_ZERO + 2 * nearest + np.sign(r - nearest / STEPS)).astype(np.intp)


def share(name: str, value: Any) -> Fraction:
    """Return a probability as the decimal that was typed, so that 0.29 of 100 is 29."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, not {quoted(value)}")
    return Fraction(repr(float(value)))


class CriticalValue(NamedTuple):
    """Reject when r is at or beyond `value`, as the share `attained` ≤ alpha of resamples are."""

    alpha: float
    tail: str
    value: float
    attained: float


@dataclass(frozen=True, eq=False)
class ResamplingTest:
    """The outcome of `pooled_bootstrap` or `permutation_test`.

    Degenerate and undefined resamples are left out of every share. The p-values are NaN if r is
    undefined or no resample is left.
    """

    r: Any
    """The coefficient of the data: a float, or a Number in a format."""
    p_upper: float
    p_lower: float
    p_two_sided: float
    """Twice the smaller tail, and at most 1."""
    error_upper: float
    error_lower: float
    error_two_sided: float
    """Monte Carlo standard errors. They are 0 only where every case was enumerated."""
    resamples: int
    degenerate: int
    """Resamples with a constant column, which have no correlation in any arithmetic."""
    undefined: int
    """Other resamples for which the arithmetic gave NaN or an infinity."""
    beyond_one: int
    """Resamples with a finite |r| > 1. They stay in, as they would in a program."""
    caution: str | None
    """Why this test may mislead on these data, if there is a reason."""
    _counts: NDArray[np.int64] = field(repr=False)

    @property
    def valid(self) -> int:
        """The number of resamples that gave a number."""
        return self.resamples - self.degenerate - self.undefined

    @property
    def critical_values(self) -> tuple[CriticalValue, ...]:
        """The lower and then the upper critical values, at seven levels from 0.001 to 0.1."""
        return tuple(self.critical_value(a, tail) for tail in ("lower", "upper") for a in LEVELS)

    def critical_value(self, alpha: float, tail: str = "upper") -> CriticalValue:
        """Return the least extreme multiple of 0.0001 whose tail holds at most `alpha`.

        The attained level is an exact count. Both are NaN if no value in [−1, 1] will do.
        """
        sign, beyond = self._tail(tail)
        (allowed,) = np.nonzero(beyond <= math.floor(share("alpha", alpha) * self.valid))
        if not (self.valid and allowed.size):
            return CriticalValue(alpha, tail, math.nan, math.nan)
        k = int(allowed[0])
        return CriticalValue(alpha, tail, sign * (k - STEPS) / STEPS, int(beyond[k]) / self.valid)

    def attained(self, value: float, tail: str = "upper") -> float:
        """Return the share of resamples at or beyond `value`, taken to four decimal places."""
        if not isinstance(value, Real) or not abs(float(value)) <= 1:
            raise InputError(
                f"a critical value lies between -1 and 1, and {quoted(value)} does not"
            )
        sign, beyond = self._tail(tail)
        count = int(beyond[round(sign * float(value) * STEPS) + STEPS])
        return count / self.valid if self.valid else math.nan

    def histogram(self, bins: int = 50) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return counts and edges over [−1, 1], as `np.histogram` does; |r| > 1 is left out.

        Edges are taken to four decimal places.
        """
        if not isinstance(bins, (int, np.integer)) or not 1 <= bins <= 2 * STEPS:
            raise InputError(f"bins must be a whole number from 1 to 20000, not {quoted(bins)}")
        edges = np.rint(np.linspace(0, 2 * STEPS, bins + 1)).astype(np.intp)
        return np.add.reduceat(self._counts[1:-1], 2 * edges[:-1]), (edges - STEPS) / STEPS

    def _tail(self, tail: str) -> tuple[int, NDArray[np.int64]]:
        """Return s = ±1, and for each grid point g the number of resamples with s·r ≥ g."""
        if tail not in ("lower", "upper"):
            raise unknown("tail", tail, ("lower", "upper"))
        sign = 1 if tail == "upper" else -1
        return sign, np.cumsum(self._counts[::-sign])[::-1][1::2]
