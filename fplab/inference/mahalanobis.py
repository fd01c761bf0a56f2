"""Centres, scatter matrices, their factors and Mahalanobis distances, in array operations.

The same lines run natively on ndarrays and with every operation rounded on Arrays. A sample has
shape (..., p, n): one variable a row, one observation a column. Leading axes hold independent
samples, which run side by side; one that breaks down turns to NaN and leaves the others alone.
"""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms import factorizations

Values: TypeAlias = Any
"""An ndarray of floats, or an Array."""

Mask: TypeAlias = NDArray[np.bool_]


def floats(x: Values) -> NDArray[np.float64]:
    """Return the nearest floats to native or simulated values."""
    return x.to_numpy() if hasattr(x, "to_numpy") else np.asarray(float(x) if not np.ndim(x) else x)


def chi_square(p: int, probability: float) -> float:
    """Return the quantile of χ² with p degrees of freedom; a format rounds it once, on use."""
    from scipy.special import gammaincinv

    return 2 * float(gammaincinv(p / 2, probability))


def median_and_mad(x: Values) -> tuple[Values, Values]:
    """Return the median of each variable and 1.4826·median|x − median|, of shape (..., p, 1)."""
    median = np.median(x, axis=-1, keepdims=True)
    normal = 1.4826 if isinstance(x, np.ndarray) else Fraction("1.4826")
    return median, np.median(abs(x - median), axis=-1, keepdims=True) * normal


def moments(x: Values, kept: Mask) -> tuple[Values, Values]:
    """Return the mean and the covariance matrix, in two passes, of the observations kept.

    >>> x = np.array([[1.0, 2, 3, 99], [2, 4, 9, 99]])
    >>> [part.tolist() for part in moments(x, np.array([True, True, True, False]))]
    [[2.0, 5.0], [[1.0, 3.5], [3.5, 13.0]]]
    """
    # Adding zero is exact, so blanking an observation rounds just as removing it does.
    kept = kept[..., None, :]
    count = kept.sum(axis=-1, keepdims=True)
    centre = np.sum(np.where(kept, x, 0), axis=-1, keepdims=True) / count
    deviations = np.where(kept, x - centre, 0)
    return centre[..., 0], deviations @ np.swapaxes(deviations, -1, -2) / (count - 1)


def diagonal(matrix: Values) -> Values:
    """Return the diagonal of each matrix."""
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def cholesky(scatter: Values, tolerance: float = 0) -> Values:
    """Return the lower triangular L with L·Lᵀ = scatter, reading the lower triangle only.

    From the first pivot that is not finite and above `tolerance` times its diagonal entry,
    the columns of L are NaN.

    >>> cholesky(np.array([[4.0, 2], [2, 10]])).tolist()
    [[2.0, 0.0], [1.0, 3.0]]
    """

    def checked(pivot: Values, entry: Values) -> Values:
        least = entry * tolerance if tolerance else 0
        return np.where((pivot > least) & np.isfinite(pivot), pivot, np.nan)

    return factorizations.cholesky(scatter, checked)


def squared_distances(x: Values, centre: Values, L: Values) -> Values:
    """Return (x − centre)ᵀ(L·Lᵀ)⁻¹(x − centre) for each observation, by forward substitution.

    >>> squared_distances(np.array([[2.0], [7]]), np.zeros(2), np.array([[2.0, 0], [1, 3]]))
    array([5.])
    """
    z = x - centre[..., None]
    for j in range(x.shape[-2]):
        row = z[..., j : j + 1, :]
        if j:
            row = row - L[..., j : j + 1, :j] @ z[..., :j, :]
        z[..., j : j + 1, :] = row / L[..., j : j + 1, j : j + 1]
    return np.sum(z * z, axis=-2)


def correlations(scatter: Values) -> Values:
    """Return cᵢⱼ / (√cᵢᵢ·√cⱼⱼ), with a unit diagonal. Rounding may carry an entry past ±1."""
    deviations = np.sqrt(diagonal(scatter))
    r = scatter / (deviations[..., :, None] * deviations[..., None, :])
    return np.where(np.eye(scatter.shape[-1], dtype=bool) & np.isfinite(r), 1, r)


def pearson(x: Values) -> Values:
    """Return the matrix of Pearson's correlations between the variables."""
    return correlations(moments(x, np.ones(x.shape[-1], dtype=bool))[1])
