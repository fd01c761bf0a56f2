"""Pearson's and Spearman's coefficients, of one sample or of many side by side.

Equation numbers are those of Ikpotokin and Edokpa, "Correlation analysis: the bootstrap approach".
Observations run down axis 0, with one column for each sample. The same lines run on floats and on
simulated arrays, in the same order, so a native run equals one in binary64.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms import correlation
from fplab.algorithms.inputs import Data, Real
from fplab.arithmetic.format import Format
from fplab.errors import unknown
from fplab.inference.ranks import doubled_ranks, levels
from fplab.inference.samples import Sample, read_pair, stored

METHODS = ("pearson", "spearman")


def rank_differences(x: Data, y: Data) -> Data:
    """Equation (2), on ranks. It equals Pearson's coefficient of the ranks if none are tied."""
    n, d = len(x), x - y
    Sdd = _total(d * d)
    return 1 - _ratio(6 * Sdd, np.full_like(Sdd, n * (n * n - 1)))


def _two_pass(x: Data, y: Data) -> Data:
    """Equation (1), with a root for each sum, since their product overflows much sooner."""
    return _ratio(*correlation.product_of_roots(x, y, _total))


def _one_pass(x: Data, y: Data) -> Data:
    """Equation (5), as printed."""
    return _ratio(*correlation.from_raw_sums(x, y, _total))


FORMULAS: dict[str, Callable[[Data, Data], Data]] = {
    "two-pass": _two_pass,
    "one-pass": _one_pass,
    "scaled": correlation.scaled,
}


def _total(a: Data) -> Data:
    """Add the rows from first to last. NumPy adds a lone column pairwise, hence the cumsum."""
    return np.sum(a, axis=0) if a.shape[1] > 1 else np.cumsum(a, axis=0)[-1]


def _ratio(above: Data, below: Data) -> Data:
    """Divide, but let a divisor that has overflowed give NaN and not a plausible 0."""
    quotient = above / below
    overflowed = np.isinf(below)
    return np.where(overflowed, np.nan, quotient) if overflowed.any() else quotient


class Coefficient:
    """A coefficient of a pair of variables, as a function of which values are drawn.

    The places of the x values are 0 to n − 1, and those of the y values follow.
    """

    def __init__(self, sample: Sample, method: str, formula: str, tie_corrected: bool) -> None:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        if not isinstance(formula, str) or formula not in FORMULAS:
            raise unknown("formula", formula, FORMULAS)
        self.sample, self._formula, self._ranked = sample, FORMULAS[formula], method == "spearman"
        self._clipped = sample.guarded and formula != "one-pass"
        self._values = sample.values.ravel()
        if self._ranked:
            # Values that round to one number tie; one that rounds to NaN has no rank.
            self._levels, self._lost = levels(self._values), np.isnan(self._values)
            self._ranks = stored(np.arange(2 * sample.n + 1) / 2, sample.format)
            self._formula = self._formula if tie_corrected else rank_differences
        elif sample.format is None:
            self._values = _near_one(sample.values).ravel()
        places = np.arange(sample.n)[:, None]
        self.r: Real = self(places, places + sample.n).item()
        """The coefficient of the data themselves: a float, or a Number in a format."""

    def pooled(self) -> "Coefficient":
        """Return the coefficient for resamples that mix the variables, which need one scale."""
        if self.sample.format is not None:
            return self
        mixed = copy(self)
        mixed._values = _near_one(self.sample.values.reshape(1, -1)).ravel()
        return mixed

    def __call__(self, i: NDArray[np.intp], j: NDArray[np.intp]) -> Data:
        """Return a coefficient for each column of places: i for the x values, j for the y."""
        with np.errstate(all="ignore"):
            r = self._formula(self._drawn(i), self._drawn(j))
        return np.clip(r, -1, 1) if self._clipped else r

    def _drawn(self, places: NDArray[np.intp]) -> Data:
        places = np.ascontiguousarray(places)
        if not self._ranked:
            return self._values[places]
        ranks = self._ranks[doubled_ranks(self._levels[places])]
        return np.where(self._lost[places], np.nan, ranks) if self._lost.any() else ranks


def _near_one(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Scale each row by a power of 2, which changes no digit of r and averts overflow."""
    _, exponents = np.frexp(np.max(np.abs(rows), axis=1, keepdims=True))
    return np.ldexp(rows, -exponents)


def pearson(
    x: Data,
    y: Data,
    *,
    formula: str = "two-pass",
    format: Format | str | None = None,
    names: Sequence[str] | None = None,
) -> Any:
    """Return Pearson's r: a float, or with `format` a Number with every operation rounded.

    `formula` is "two-pass", "one-pass" or "scaled": the formulas of `two_pass_roots`, `one_pass`
    and `scaled` in `fplab.algorithms.correlation`. In a format the result is whatever the
    arithmetic gives, which may be NaN or lie beyond ±1. `names` are used in messages.

    >>> x, y = [101, 102, 103, 104], [101, 103, 102, 104]
    >>> print(round(pearson(x, y), 6), pearson(x, y, formula="one-pass", format="IF(10,4)"))
    0.8 2.0
    """
    return Coefficient(read_pair(x, y, format, names), "pearson", formula, True).r


def spearman(
    x: Data,
    y: Data,
    tie_corrected: bool = True,
    *,
    formula: str = "two-pass",
    format: Format | str | None = None,
    names: Sequence[str] | None = None,
) -> Any:
    """Return Spearman's coefficient: Pearson's r of the mid-ranks, by `formula`.

    Without `tie_corrected` it is 1 − 6Σd²/(n(n² − 1)), which is the same only if nothing is tied.

    >>> x, y = [1, 2, 2, 4], [1, 3, 2, 4]
    >>> round(spearman(x, y), 4), spearman(x, y, tie_corrected=False)
    (0.9487, 0.95)
    """
    return Coefficient(read_pair(x, y, format, names), "spearman", formula, tie_corrected).r
