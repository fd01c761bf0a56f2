"""Ranks, with ties sharing the mean of their places. Ranking compares and never rounds."""

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms.inputs import Data


def levels(values: Data) -> NDArray[np.intp]:
    """Number the distinct values of a column from 0 upwards, in increasing order.

    >>> levels(np.array([7.5, 2.0, 7.5, 3.0])).tolist()
    [2, 0, 2, 1]
    """
    order = np.argsort(values)
    ordered = values[order]
    result = np.zeros(len(order), dtype=np.intp)
    result[order[1:]] = np.cumsum(ordered[1:] != ordered[:-1])
    return result


def doubled_ranks(samples: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return twice the mid-ranks, which are whole, within each column of `levels`.

    >>> (doubled_ranks(np.array([[2], [0], [2], [1]])) / 2).ravel().tolist()
    [3.5, 1.0, 3.5, 2.0]
    """
    (n, count), width = samples.shape, int(samples.max()) + 1
    # One counting sort ranks every sample: each has a stretch of `width` counters to itself.
    cells = samples + width * np.arange(count)
    tied = np.bincount(cells.ravel())
    # A group of t ties that ends at place e has the mid-rank e − (t − 1)/2.
    doubled = 2 * np.cumsum(tied) - tied + 1
    return doubled[cells] - 2 * n * np.arange(count)
