"""The mean Σxᵢ / n. Its condition number is κ = Σ|xᵢ| / |Σxᵢ|; u is the unit roundoff."""

from fplab.algorithms import summation
from fplab.algorithms.inputs import Data, Real, column
from fplab.program.recurrence import iterate

__all__ = ["pairwise", "recursive", "updating"]


def recursive(x: Data) -> Real:
    """Add from left to right and divide. The relative error is at most nκu, to first order.

    >>> float(recursive([0.1] * 8))
    0.09999999999999999
    """
    return summation.recursive(x) / len(x)


def pairwise(x: Data) -> Real:
    """Add pairwise and divide. Relative error (⌈log₂ n⌉ + 1)κu.

    >>> float(pairwise([0.1] * 8))
    0.1
    """
    return summation.pairwise(x) / len(x)


def updating(x: Data) -> Real:
    """Move the mean a k-th of the way to the k-th value. Relative error of order nκu.

    No sum is formed, so large data of one sign do not overflow.

    >>> float(updating([1e308, 1e308]))
    1e+308
    """

    def update(mean: Real, value: Real, k: int) -> tuple[Real]:
        return (mean + (value - mean) / k,)

    x = column(x)
    (mean,) = iterate(update, (x[0],), x[1:], range(2, len(x) + 1))
    return mean
