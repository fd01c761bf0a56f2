"""Sums, statistics, linear systems and least squares, each algorithm written once.

Every algorithm is ordinary Python and NumPy, so the same source runs on an Array, under `trace`,
and natively on an ndarray or a list. The observations of a statistic lie along axis 0; further axes
are independent samples.

>>> from fplab.algorithms import variance
>>> x = [1e10 + k for k in (1, 2, 3, 4, 5)]
>>> float(variance.textbook(x)), float(variance.two_pass(x))
(-16384.0, 2.5)
"""

from fplab.algorithms import (
    autocorrelation,
    correlation,
    covariance,
    mean,
    regression,
    solve,
    std,
    summation,
    variance,
)
from fplab.algorithms.registry import family

__all__ = [
    "autocorrelation",
    "correlation",
    "covariance",
    "family",
    "mean",
    "regression",
    "solve",
    "std",
    "summation",
    "variance",
]
