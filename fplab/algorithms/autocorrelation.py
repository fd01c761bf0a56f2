"""The autocorrelation at lag k, as NIST defines it: r = Σ(xᵢ − x̄)(xᵢ₊ₖ − x̄) / Σ(xᵢ − x̄)².

The upper sum has n − k terms; the lower sum and the mean take all n values. r is undefined for a
constant series. The bounds on the relative error hold up to a small constant; κ is the condition
number of the variance and u the unit roundoff.
"""

from fplab.algorithms import mean
from fplab.algorithms.inputs import Data, Real, column, overlap
from fplab.algorithms.summation import recursive

__all__ = ["one_pass", "two_pass"]


def one_pass(x: Data, lag: int = 1) -> Real:
    """Multiply out both sums, so that the mean is needed only at the end. Error nκ²u / |r|.

    >>> float(one_pass([1, 2, 3, 4, 5]))
    0.4
    """
    x = column(x)
    pairs = overlap(len(x), lag)
    early, late = x[:pairs], x[lag:]
    T = recursive(x)
    M = T / len(x)
    lagged = recursive(early * late) - M * (recursive(early) + recursive(late)) + pairs * (M * M)
    return lagged / (recursive(x * x) - T * M)


def two_pass(x: Data, lag: int = 1) -> Real:
    """Find the mean, then work with the deviations. Error nκu / |r|.

    An error in the mean counts to first order here, since the deviations in the upper sum do
    not add up to zero.

    >>> float(two_pass([1, 2, 3, 4, 5], lag=2))
    -0.1
    """
    x = column(x)
    pairs = overlap(len(x), lag)
    d = x - mean.recursive(x)
    return recursive(d[:pairs] * d[lag:]) / recursive(d * d)
