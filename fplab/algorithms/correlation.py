"""Pearson's correlation r = Sxy / √(Sxx·Syy).

It is undefined for a constant column, where `scaled` gives NaN. In the bounds on the relative
error, which hold up to a small constant, κ is the larger of the two columns' condition numbers
and u the unit roundoff.
"""

from collections.abc import Callable

import numpy as np

from fplab.algorithms.inputs import Data, Real, check_pairs, columns
from fplab.algorithms.scaling import scaled_deviations
from fplab.algorithms.summation import pairwise, recursive
from fplab.program.recurrence import iterate

__all__ = ["one_pass", "scaled", "two_pass", "two_pass_roots", "updating"]

Total = Callable[[Data], Real]
"""A way to add along axis 0, from first to last."""


def one_pass(x: Data, y: Data) -> Real:
    """Take Sxx, Syy and Sxy from the sums of x, y, x², y² and xy. Error nκ²u / |r|.

    >>> float(one_pass([1, 2, 3], [1, 3, 2]))
    0.5
    """
    Sxy, norms = from_raw_sums(*_pairs(x, y), recursive)
    return Sxy / norms


def two_pass(x: Data, y: Data) -> Real:
    """Find the means, then Sxy / √(Sxx·Syy) from the deviations. Error (nu + n²κ²u²) / |r|.

    >>> float(two_pass([1, 2, 3], [1, 3, 2]))
    0.5
    """
    Sxy, norms = root_of_product(*_pairs(x, y), recursive)
    return Sxy / norms


def two_pass_roots(x: Data, y: Data) -> Real:
    """As `two_pass`, but Sxy / (√Sxx·√Syy), which overflows far later. Error (nu + n²κ²u²) / |r|.

    >>> x, y = [1e100, 2e100, 3e100], [1e100, 3e100, 2e100]
    >>> round(float(two_pass_roots(x, y)), 9)
    0.5
    """
    Sxy, norms = product_of_roots(*_pairs(x, y), recursive)
    return Sxy / norms


def updating(x: Data, y: Data) -> Real:
    """Update both means, Sxx, Syy and Sxy with each pair, as Welford does. Error nκu / |r|.

    >>> float(updating([1, 2, 3], [1, 3, 2]))
    0.5
    """

    def update(
        Mx: Real, My: Real, Sxx: Real, Syy: Real, Sxy: Real, xk: Real, yk: Real, k: int
    ) -> tuple[Real, ...]:
        dx, dy = xk - Mx, yk - My
        Mx, My = Mx + dx / k, My + dy / k
        ex, ey = xk - Mx, yk - My
        return Mx, My, Sxx + dx * ex, Syy + dy * ey, Sxy + dx * ey

    x, y = _pairs(x, y)
    start = (x[0], y[0], 0, 0, 0)
    *_, Sxx, Syy, Sxy = iterate(update, start, x[1:], y[1:], range(2, len(x) + 1))
    return Sxy / np.sqrt(Sxx * Syy)


def scaled(x: Data, y: Data) -> Real:
    """Centre and scale each column, then make two passes. Error (√n + log n)u / |r|.

    The result lies in [−1, 1], however large or small the data are.

    >>> float(scaled([1e153, -1e153], [1e153, -1e153]))
    1.0
    """
    x, y = _pairs(x, y)
    (a, _), (b, _) = scaled_deviations(x), scaled_deviations(y)
    Sxx, Syy, Sxy = pairwise(a * a), pairwise(b * b), pairwise(a * b)
    # √(Sxx·Syy) = large·√(small/large). The product, up to n², would overflow a narrow format.
    large, small = np.maximum(Sxx, Syy), np.minimum(Sxx, Syy)
    return np.clip(Sxy / large / np.sqrt(small / large), -1, 1)


# The formulas that `fplab.inference` shares. Each returns r's numerator and denominator, since
# inference will not divide by a denominator that has overflowed.


def from_raw_sums(x: Data, y: Data, total: Total) -> tuple[Real, Real]:
    """Return Sxy and √(Sxx·Syy), from one pass. Each of the three differences can cancel."""
    n, Tx, Ty = len(x), total(x), total(y)
    Sxx = total(x * x) - Tx * Tx / n
    Syy = total(y * y) - Ty * Ty / n
    Sxy = total(x * y) - Tx * Ty / n
    return Sxy, np.sqrt(Sxx * Syy)


def root_of_product(x: Data, y: Data, total: Total) -> tuple[Real, Real]:
    """Return Sxy and √(Sxx·Syy), from two passes."""
    dx, dy = x - total(x) / len(x), y - total(y) / len(y)
    return total(dx * dy), np.sqrt(total(dx * dx) * total(dy * dy))


def product_of_roots(x: Data, y: Data, total: Total) -> tuple[Real, Real]:
    """Return Sxy and √Sxx·√Syy, from two passes."""
    dx, dy = x - total(x) / len(x), y - total(y) / len(y)
    return total(dx * dy), np.sqrt(total(dx * dx)) * np.sqrt(total(dy * dy))


def _pairs(x: Data, y: Data) -> tuple[Data, Data]:
    x, y = columns(x, y)
    check_pairs(len(x))
    return x, y
