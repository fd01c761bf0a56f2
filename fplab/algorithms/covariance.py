"""The covariance Sxy / (n − ddof), where Sxy = Σ(xᵢ − x̄)(yᵢ − ȳ).

In the bounds on the relative error, which hold up to a small constant, κ is the larger of the
two columns' condition numbers, r their correlation and u the unit roundoff.
"""

import numpy as np

from fplab.algorithms import mean
from fplab.algorithms.inputs import Data, Real, alike, along, column, columns, divisor, frequencies
from fplab.algorithms.summation import recursive
from fplab.errors import InputError
from fplab.program.recurrence import iterate

__all__ = ["one_pass", "one_pass_table", "two_pass", "two_pass_table", "updating"]


def one_pass(x: Data, y: Data, ddof: int = 1) -> Real:
    """Sxy = Σxy − ΣxΣy/n. Error nκ²u / |r|.

    >>> float(one_pass([1e9 + 1, 1e9 + 2, 1e9 + 3], [1e9 + 2, 1e9 + 4, 1e9 + 6]))
    0.0
    """
    x, y = columns(x, y)
    n = len(x)
    return (recursive(x * y) - recursive(x) * recursive(y) / n) / divisor(n, ddof)


def two_pass(x: Data, y: Data, ddof: int = 1) -> Real:
    """Find the means, then add the products of the deviations. Error (nu + n²κ²u²) / |r|.

    >>> float(two_pass([1e9 + 1, 1e9 + 2, 1e9 + 3], [1e9 + 2, 1e9 + 4, 1e9 + 6]))
    2.0
    """
    x, y = columns(x, y)
    dx, dy = x - mean.recursive(x), y - mean.recursive(y)
    return recursive(dx * dy) / divisor(len(x), ddof)


def updating(x: Data, y: Data, ddof: int = 1) -> Real:
    """Update both means and Sxy with each pair, as Welford does. Error nκu / |r|.

    >>> float(updating([1e9 + 1, 1e9 + 2, 1e9 + 3], [1e9 + 2, 1e9 + 4, 1e9 + 6]))
    2.0
    """

    def update(Mx: Real, My: Real, Sxy: Real, xk: Real, yk: Real, k: int) -> tuple[Real, ...]:
        dx = xk - Mx
        Mx = Mx + dx / k
        My = My + (yk - My) / k
        return Mx, My, Sxy + dx * (yk - My)

    x, y = columns(x, y)
    zero = x[0] - x[0]  # In the data's own arithmetic.
    *_, Sxy = iterate(update, (x[0], y[0], zero), x[1:], y[1:], range(2, len(x) + 1))
    return Sxy / divisor(len(x), ddof)


def one_pass_table(x: Data, y: Data, counts: Data, ddof: int = 1) -> Real:
    """Σᵢ Σⱼ nᵢⱼ(xᵢyⱼ)/n − x̄ȳ, where the pair x[i], y[j] occurs counts[i][j] times.

    n is the total count and the means are weighted. For ddof > 0 the result is then multiplied
    by n and divided by n − ddof. Error nκ²u / |r|, with the number of cells for n.

    >>> float(one_pass_table([0, 2], [1, 5], [[3, 1], [1, 3]], ddof=0))
    1.0
    """
    x, y, counts, n = _table(x, y, counts, ddof)
    Mx, My = _weighted_means(x, y, counts, n)
    population = _weighted_products(x, y, counts) / n - Mx * My
    return population * n / divisor(n, ddof) if ddof else population


def two_pass_table(x: Data, y: Data, counts: Data, ddof: int = 1) -> Real:
    """Σᵢ Σⱼ nᵢⱼ((xᵢ − x̄)(yⱼ − ȳ)) / (n − ddof), for the same table as `one_pass_table`.

    Error (nu + n²κ²u²) / |r|, with the number of cells for n.

    >>> float(two_pass_table([0, 2], [1, 5], [[3, 1], [1, 3]], ddof=0))
    1.0
    """
    x, y, counts, n = _table(x, y, counts, ddof)
    Mx, My = _weighted_means(x, y, counts, n)
    return _weighted_products(x - Mx, y - My, counts) / divisor(n, ddof)


def _table(x: Data, y: Data, counts: Data, ddof: int) -> tuple[Data, Data, Data, Real]:
    """Return the checked arguments and the total count."""
    x, y = column(x), column(y)
    if x.shape[1:] != y.shape[1:]:
        raise InputError("x and y hold different numbers of samples; give one y for each x")
    x, y = alike(x, y)
    counts = frequencies(counts, len(x), len(y))
    n = int(counts.sum()) if isinstance(counts, np.ndarray) else np.sum(counts)
    divisor(n, ddof)
    return x, y, counts, n


def _weighted_means(x: Data, y: Data, counts: Data, n: Real) -> tuple[Real, Real]:
    nx, ny = np.sum(counts, axis=1), np.sum(counts, axis=0)
    return recursive(along(x, nx) * x) / n, recursive(along(y, ny) * y) / n


def _weighted_products(a: Data, b: Data, counts: Data) -> Real:
    """Return Σᵢ Σⱼ nᵢⱼ(aᵢbⱼ), added row by row into one total."""
    i, j = np.divmod(np.arange(len(a) * len(b)), len(b))
    return recursive(along(a, counts[i, j]) * (a[i] * b[j]))
