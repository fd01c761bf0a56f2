"""Deviations from the mean, scaled so that their squares neither overflow nor all underflow."""

import numpy as np

from fplab.algorithms import mean
from fplab.algorithms.inputs import Data, Real


def scaled_deviations(x: Data) -> tuple[Data, Real]:
    """Return z and a scale with x − x̄ = scale·z. No |z| is above 2.

    >>> z, scale = scaled_deviations(np.array([1e200, 0]))
    >>> z.tolist(), float(scale)
    ([1.0, -1.0], 5e+199)
    """
    # Centre first: dividing nearly equal values would round away their differences. The
    # midrange serves because, unlike a sum, it cannot overflow.
    d = x - (np.max(x, axis=0) / 2 + np.min(x, axis=0) / 2)
    scale = np.max(np.abs(d), axis=0)
    z = d / (scale + (scale == 0))  # Zeros are divided by 1.
    return z - mean.pairwise(z), scale
