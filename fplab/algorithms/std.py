"""The standard deviation √(S / (n − ddof)), where S = Σ(xᵢ − x̄)².

The root of a variance has half its relative error, plus u. A variance that comes out negative
gives NaN. Only `scaled` survives data whose variance overflows or underflows.

>>> float(two_pass([1, 3, 5]))
2.0
"""

import numpy as np

from fplab.algorithms import variance
from fplab.algorithms.inputs import Data, Real, column, divisor
from fplab.algorithms.scaling import scaled_deviations
from fplab.algorithms.summation import pairwise

__all__ = [
    "corrected_two_pass",
    "pairwise_updating",
    "scaled",
    "shifted",
    "textbook",
    "textbook_pairwise",
    "two_pass",
    "two_pass_pairwise",
    "welford",
    "youngs_cramer",
]


def textbook(x: Data, ddof: int = 1) -> Real:
    """The root of `variance.textbook`."""
    return np.sqrt(variance.textbook(x, ddof))


def textbook_pairwise(x: Data, ddof: int = 1) -> Real:
    """The root of `variance.textbook_pairwise`."""
    return np.sqrt(variance.textbook_pairwise(x, ddof))


def two_pass(x: Data, ddof: int = 1) -> Real:
    """The root of `variance.two_pass`."""
    return np.sqrt(variance.two_pass(x, ddof))


def two_pass_pairwise(x: Data, ddof: int = 1) -> Real:
    """The root of `variance.two_pass_pairwise`."""
    return np.sqrt(variance.two_pass_pairwise(x, ddof))


def corrected_two_pass(x: Data, ddof: int = 1) -> Real:
    """The root of `variance.corrected_two_pass`."""
    return np.sqrt(variance.corrected_two_pass(x, ddof))


def shifted(x: Data, ddof: int = 1) -> Real:
    """The root of `variance.shifted`."""
    return np.sqrt(variance.shifted(x, ddof))


def welford(x: Data, ddof: int = 1) -> Real:
    """The root of `variance.welford`."""
    return np.sqrt(variance.welford(x, ddof))


def youngs_cramer(x: Data, ddof: int = 1) -> Real:
    """The root of `variance.youngs_cramer`."""
    return np.sqrt(variance.youngs_cramer(x, ddof))


def pairwise_updating(x: Data, ddof: int = 1) -> Real:
    """The root of `variance.pairwise_updating`."""
    return np.sqrt(variance.pairwise_updating(x, ddof))


def scaled(x: Data, ddof: int = 1) -> Real:
    """Centre and scale the data, then make two passes. Error (√n + log n)u, whatever κ is.

    >>> float(scaled([1e200, 0], ddof=0))
    5e+199
    """
    z, scale = scaled_deviations(column(x))
    return scale * np.sqrt(pairwise(z * z) / divisor(len(z), ddof))
