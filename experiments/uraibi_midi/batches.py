"""The estimators on thousands of samples side by side, each of shape (variables, rows).

`rfch` and `winsorized` check and run one sample at a time, which is too slow for a simulation. So
this module, alone among the experiments, calls their steps. Tests hold it to the public functions.
"""

from typing import Any

import numpy as np

from fplab.inference.concentration import estimate
from fplab.inference.mahalanobis import cholesky, correlations, median_and_mad, pearson
from fplab.inference.winsorization import adjusted, bivariate


def standardized(x: Any) -> Any:
    """Return (x − median) / MAD."""
    median, mad = median_and_mad(x)
    return (x - median) / mad


def estimates(x: np.ndarray) -> np.ndarray:
    """Return the correlations of x₁, x₂, x₃ with y, by method, predictor and sample."""
    z = standardized(x)
    pairs = z[:, [[0, 3], [1, 3], [2, 3]]]
    winsorised = pearson(bivariate(pairs, cholesky(pearson(adjusted(pairs)))))[..., 0, 1]
    robust = correlations(estimate(z).reweighted[-1].scatter)
    return np.stack([pearson(x)[:, 3, :3].T, winsorised.T, robust[:, 3, :3].T])


def decisions(x: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that RFCH keeps in each sample, and whether it broke down."""
    final = estimate(standardized(x)).reweighted[-1].unscaled
    return final.kept, np.isnan(final.factor[..., -1, -1])
