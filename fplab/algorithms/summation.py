"""The sum x₁ + … + xₙ. Its condition number is κ = Σ|xᵢ| / |Σxᵢ|; u is the unit roundoff."""

import numpy as np

from fplab.algorithms.inputs import Data, Real, column
from fplab.program.recurrence import iterate

__all__ = ["kahan", "neumaier", "pairwise", "recursive"]


def recursive(x: Data) -> Real:
    """Add from left to right. The relative error is at most (n − 1)κu, to first order.

    >>> float(recursive([1e16, 1, 1, -1e16]))
    0.0
    """
    # On an ndarray np.sum would choose an order of its own.
    return np.cumsum(column(x), axis=0)[-1]


def pairwise(x: Data) -> Real:
    """Add neighbours, then neighbouring sums, and so on. Relative error ⌈log₂ n⌉κu.

    >>> float(pairwise([0.1] * 8)), float(recursive([0.1] * 8))
    (0.8, 0.7999999999999999)
    """
    x = column(x)
    while len(x) > 1:
        left, right, unpaired = neighbours(len(x))
        x = np.concatenate([x[left] + x[right], x[unpaired]])
    return x[0]


def kahan(x: Data) -> Real:
    """Feed each addition's error back into the next term. Relative error (2u + O(nu²))κ.

    >>> float(kahan([1e16, 1, 1, -1e16]))
    2.0
    """

    def update(previous: Real, excess: Real, term: Real) -> tuple[Real, Real]:
        corrected = term - excess
        total = previous + corrected
        return total, (total - previous) - corrected

    x = column(x)
    total, _ = iterate(update, (x[0], 0), x[1:])
    return total


def neumaier(x: Data) -> Real:
    """Add from left to right, then add the sum of the errors. Relative error u + n²κu².

    Unlike Kahan's sum it survives a term larger than the total so far. An infinity gives NaN.

    >>> float(neumaier([1, 1e100, 1, -1e100])), float(kahan([1, 1e100, 1, -1e100]))
    (2.0, 0.0)
    """
    x = column(x)
    totals = np.cumsum(x, axis=0)
    if len(x) == 1:
        return totals[0]
    # Neumaier finds the error of s = a + b after asking which term is larger. Knuth's TwoSum
    # needs no branch, and under rounding to nearest it is exact in every base.
    a, b, s = totals[:-1], x[1:], totals[1:]
    b_kept = s - a
    errors = (a - (s - b_kept)) + (b - b_kept)
    return totals[-1] + recursive(errors)


def neighbours(n: int) -> tuple[slice, slice, slice]:
    """Split n places into the left and right of each pair, and the last place if n is odd."""
    even = n - n % 2
    return slice(0, even, 2), slice(1, even, 2), slice(even, n)
