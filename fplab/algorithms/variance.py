"""The variance S / (n − ddof), where S = Σ(xᵢ − x̄)².

Its condition number is κ = √(Σxᵢ² / S), and u is the unit roundoff. The bounds are on the
relative error and hold up to a small constant.
"""

import numpy as np

from fplab.algorithms import mean
from fplab.algorithms.inputs import Data, Real, along, column, divisor
from fplab.algorithms.summation import neighbours, pairwise, recursive
from fplab.program.recurrence import iterate

__all__ = [
    "corrected_two_pass",
    "pairwise_updating",
    "shifted",
    "textbook",
    "textbook_pairwise",
    "two_pass",
    "two_pass_pairwise",
    "welford",
    "youngs_cramer",
]


def textbook(x: Data, ddof: int = 1) -> Real:
    """S = Σx² − (Σx)²/n, in one pass. Error nκ²u: the result may even be negative.

    >>> float(textbook([1e10 + 1, 1e10 + 2, 1e10 + 3, 1e10 + 4, 1e10 + 5]))
    -16384.0
    """
    x = column(x)
    n, T = len(x), recursive(x)
    return (recursive(x * x) - T * T / n) / divisor(n, ddof)


def textbook_pairwise(x: Data, ddof: int = 1) -> Real:
    """The textbook formula with pairwise sums. Error κ²u log n.

    >>> float(textbook_pairwise([1, 2, 3, 4, 5]))
    2.5
    """
    x = column(x)
    n, T = len(x), pairwise(x)
    return (pairwise(x * x) - T * T / n) / divisor(n, ddof)


def two_pass(x: Data, ddof: int = 1) -> Real:
    """Find the mean, then add the squared deviations from it. Error nu + n²κ²u².

    >>> float(two_pass([1e10 + 1, 1e10 + 2, 1e10 + 3, 1e10 + 4, 1e10 + 5]))
    2.5
    """
    x = column(x)
    d = x - mean.recursive(x)
    return recursive(d * d) / divisor(len(x), ddof)


def two_pass_pairwise(x: Data, ddof: int = 1) -> Real:
    """Two passes with pairwise sums. Error u log n + (κu log n)².

    >>> float(two_pass_pairwise([1, 2, 3, 4, 5], ddof=0))
    2.0
    """
    x = column(x)
    d = x - mean.pairwise(x)
    return pairwise(d * d) / divisor(len(x), ddof)


def corrected_two_pass(x: Data, ddof: int = 1) -> Real:
    """Two passes, less the effect of the error in the mean. Error nu + n³κ²u³.

    Where that bound exceeds 1, as on constant data, the result can be slightly negative.

    >>> float(corrected_two_pass([5.4, 5.4, 5.4])), bool(two_pass([5.4, 5.4, 5.4]) > 0)
    (0.0, True)
    """
    x = column(x)
    d = x - mean.recursive(x)
    # A mean that is off by e adds n·e² to Σd², and shows itself in Σd = −n·e.
    n, T = len(x), recursive(d)
    return (recursive(d * d) - T * (T / n)) / divisor(n, ddof)


def shifted(x: Data, ddof: int = 1) -> Real:
    """The textbook formula on x − x₁. Error n²u at worst, when x₁ is an outlier.

    >>> float(shifted([1e10 + 1, 1e10 + 2, 1e10 + 3, 1e10 + 4, 1e10 + 5]))
    2.5
    """
    x = column(x)
    return textbook(x - x[0], ddof)


def welford(x: Data, ddof: int = 1) -> Real:
    """Update the mean M and S with each value. Error nκu.

    The result is never negative, and it is exactly 0 for constant data.

    >>> float(welford([1e10 + 1, 1e10 + 2, 1e10 + 3, 1e10 + 4, 1e10 + 5]))
    2.5
    """

    def update(M: Real, S: Real, value: Real, k: int) -> tuple[Real, Real]:
        d = value - M
        M = M + d / k
        return M, S + d * (value - M)

    x = column(x)
    zero = x[0] - x[0]  # In the data's own arithmetic.
    _, S = iterate(update, (x[0], zero), x[1:], range(2, len(x) + 1))
    return S / divisor(len(x), ddof)


def youngs_cramer(x: Data, ddof: int = 1) -> Real:
    """S = Σ (j·xⱼ − Tⱼ)² / (j(j − 1)), with the running sum Tⱼ = x₁ + … + xⱼ. Error nκu.

    >>> float(youngs_cramer([1e10 + 1, 1e10 + 2, 1e10 + 3, 1e10 + 4, 1e10 + 5]))
    2.5
    """
    x = column(x)
    j = along(x, np.arange(1, len(x) + 1))
    d = j * x - np.cumsum(x, axis=0)
    # Two quotients, as j(j − 1) overflows binary16 from j = 257. The first d is zero, so its
    # divisor may be anything but zero.
    j_less_1 = along(x, np.arange(len(x)).clip(min=1))
    return recursive((d / j) * (d / j_less_1)) / divisor(len(x), ddof)


def pairwise_updating(x: Data, ddof: int = 1) -> Real:
    """Merge neighbouring blocks, as Chan, Golub and LeVeque do. Error κu log n.

    Blocks of p and q values, with sums T₁ and T₂, give S = S₁ + S₂ + (T₁/p − T₂/q)²·pq/(p + q).

    >>> float(pairwise_updating([1e10 + 1, 1e10 + 2, 1e10 + 3, 1e10 + 4, 1e10 + 5]))
    2.5
    """
    x = column(x)
    size, T, S = np.ones(len(x), dtype=int), x, x - x
    while len(T) > 1:
        left, right, unpaired = neighbours(len(T))
        merged = size[left] + size[right]
        p, q = along(x, size[left]), along(x, size[right])
        d = T[left] / p - T[right] / q
        between = (d * p) * (d * q / along(x, merged))
        S = np.concatenate([S[left] + S[right] + between, S[unpaired]])
        T = np.concatenate([T[left] + T[right], T[unpaired]])
        size = np.concatenate([merged, size[unpaired]])
    return S[0] / divisor(len(x), ddof)
