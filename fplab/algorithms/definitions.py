"""What each statistic is: its closed form, evaluated exactly at the data as given.

Without rounding the one-pass formulas are harmless, so these use nothing but exact sums. Each
takes the columns and returns a Statistic, or a matrix and a vector and returns a Solution. With
`batch=True` each has a leading axis of cases, as in `Program.run`, and the result is a list.

>>> truth = variance([10**10 + k for k in (1, 2, 3, 4, 5)])
>>> truth.value, round(truth.kappa)
(Fraction(5, 2), 7071067814)
>>> correlation([5.4, 5.4, 5.4], [1, 2, 3]).reason
'x is constant, so the correlation is 0/0'
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_mat

from fplab.algorithms.exact_sums import block, dots, magnitudes, summed, totals
from fplab.algorithms.inputs import Data, check_pairs, divisor, frequencies, overlap
from fplab.algorithms.matrices import Shape, check_design, check_system, shape_of
from fplab.algorithms.solution import Solution, check_unknowns, rationals, solved
from fplab.algorithms.statistic import Statistic, root

NOT_FINITE = "the data hold an infinity or NaN"


def summation(x: Data, *, batch: bool = False) -> Any:
    """Σxᵢ, with κ = Σ|xᵢ| / |Σxᵢ|."""
    return _answer(_sums(x, batch), batch)


def mean(x: Data, *, batch: bool = False) -> Any:
    """Σxᵢ / n, with the κ of the sum."""
    truths = [t if t.reason else replace(t, value=t.value / t.n) for t in _sums(x, batch)]
    return _answer(truths, batch)


def variance(x: Data, ddof: int = 1, *, batch: bool = False) -> Any:
    """S / (n − ddof), with S = Σ(xᵢ − x̄)² and κ² = Σxᵢ² / S."""
    return _answer(_variances(x, ddof, batch), batch)


def std(x: Data, ddof: int = 1, *, batch: bool = False) -> Any:
    """√(S / (n − ddof)), with the κ of the variance."""
    truths = _variances(x, ddof, batch)
    return _answer([t if t.reason else replace(t, value=root(t.value)) for t in truths], batch)


def covariance(x: Data, y: Data, ddof: int = 1, *, batch: bool = False) -> Any:
    """Sxy / (n − ddof), with Sxy = Σ(xᵢ − x̄)(yᵢ − ȳ) and the larger κ of the two columns."""
    truths = []
    for t, _, _ in _cross_products(x, y, batch):
        freedom = divisor(t.n, ddof)
        truths.append(t if t.reason else replace(t, value=t.value / freedom))
    return _answer(truths, batch)


def correlation(x: Data, y: Data, *, batch: bool = False) -> Any:
    """Sxy / √(Sxx·Syy), with the larger κ of the two columns."""
    truths = []
    for t, Sxx, Syy in _cross_products(x, y, batch):
        check_pairs(t.n)
        if t.reason:
            truths.append(t)
        elif Sxx and Syy:
            truths.append(replace(t, value=root(t.value**2 / (Sxx * Syy), negative=t.value < 0)))
        else:
            reason = f"{'y' if Sxx else 'x'} is constant, so the correlation is 0/0"
            truths.append(Statistic(t.n, reason=reason))
    return _answer(truths, batch)


def autocorrelation(x: Data, lag: int = 1, *, batch: bool = False) -> Any:
    """Σ(xᵢ − x̄)(xᵢ₊ₖ − x̄) / S at the lag k, with the κ of the variance."""
    x, finite = block(x, batch)
    n = x.shape[1]
    pairs = overlap(n, lag)
    early, late = x[:, :pairs], x[:, lag:]
    sums = zip(
        finite, totals(x), dots(x, x), totals(early), totals(late), dots(early, late), strict=True
    )
    truths = []
    for ok, T, Q, T_early, T_late, P in sums:
        M = T / n
        S = Q - T * M
        if ok and S:
            r = (P - M * (T_early + T_late) + pairs * M * M) / S
            truths.append(Statistic(n, r, kappa_squared=Q / S, r_squared=r * r))
        else:
            reason = "x is constant, so the autocorrelation is 0/0" if ok else NOT_FINITE
            truths.append(Statistic(n, reason=reason))
    return _answer(truths, batch)


def covariance_table(x: Data, y: Data, counts: Data, ddof: int = 1) -> Statistic:
    """The covariance when the pair x[i], y[j] occurs counts[i][j] times. n counts the cells."""
    (x, x_finite), (y, y_finite) = block(x, False), block(y, False)
    table = frequencies(np.asarray(block(counts, True)[0], dtype=float), x.size, y.size)
    cells, n = table.size, int(table.sum())
    freedom = divisor(n, ddof)
    if not (x_finite[0] and y_finite[0]):
        return Statistic(cells, reason=NOT_FINITE)
    weights = table.astype(object)
    a, b = (np.frompyfunc(Fraction, 1, 1)(v[0]) for v in (x, y))
    nx, ny = weights.sum(axis=1), weights.sum(axis=0)
    t, _, _ = _centred(n, nx @ a, ny @ b, nx @ (a * a), ny @ (b * b), a @ weights @ b)
    return replace(t, n=cells, value=t.value / freedom)


def solve(A: Data, b: Data, *, batch: bool = False, **formats: Any) -> Any:
    """A⁻¹b, with κ = ‖A‖‖A⁻¹‖. The formats of a refinement make no difference to it.

    >>> solve([["0.003", "59.14"], ["5.291", "-6.130"]], ["59.17", "46.78"]).value
    (Fraction(10, 1), Fraction(1, 1))
    """
    return _solutions(A, b, check_system, batch)


def regression(X: Data, y: Data, *, batch: bool = False) -> Any:
    """(XᵀX)⁻¹Xᵀy, with the κ of X."""
    return _solutions(X, y, check_design, batch)


def _solutions(A: Data, b: Data, check: Callable[[Shape, Shape], None], batch: bool) -> Any:
    if batch:
        return [_solutions(*case, check, False) for case in zip(A, b, strict=True)]
    check(shape := shape_of(A), shape_of(b))
    check_unknowns(shape)
    n, left, right = shape[0], rationals(A), rationals(b)
    if left is None or right is None:
        return Solution(n, reason=NOT_FINITE)
    return solved(fmpq_mat(*shape, left), fmpq_mat(n, len(right) // n, right))


def _answer(truths: list[Statistic], batch: bool) -> Any:
    return truths if batch else truths[0]


def _sums(x: Data, batch: bool) -> list[Statistic]:
    n, sums = summed(lambda x: [totals(x), totals(magnitudes(x))], [x], batch)
    return [
        Statistic(n, T, kappa_squared=(A / T) ** 2 if T else None)
        if ok
        else Statistic(n, reason=NOT_FINITE)
        for ok, T, A in sums
    ]


def _variances(x: Data, ddof: int, batch: bool) -> list[Statistic]:
    n, sums = summed(lambda x: [totals(x), dots(x, x)], [x], batch)
    freedom = divisor(n, ddof)
    truths = []
    for ok, T, Q in sums:
        S = Q - T * T / n
        truth = Statistic(
            n,
            S / freedom,
            kappa_squared=Q / S if S else None,
            cv_squared=S * n / (T * T) if T else None,
        )
        truths.append(truth if ok else Statistic(n, reason=NOT_FINITE))
    return truths


def _cross_products(x: Data, y: Data, batch: bool) -> list[tuple[Statistic, Fraction, Fraction]]:
    """Return for each case the truth about Sxy, and Sxx and Syy."""
    n, sums = summed(
        lambda x, y: [totals(x), totals(y), dots(x, x), dots(y, y), dots(x, y)], [x, y], batch
    )
    return [
        _centred(n, *case) if ok else (Statistic(n, reason=NOT_FINITE), Fraction(0), Fraction(0))
        for ok, *case in sums
    ]


def _centred(
    n: int, Tx: Fraction, Ty: Fraction, Qx: Fraction, Qy: Fraction, P: Fraction
) -> tuple[Statistic, Fraction, Fraction]:
    """From Σx, Σy, Σx², Σy² and Σxy, return the truth about Sxy, and Sxx and Syy."""
    Sxx, Syy, Sxy = Qx - Tx * Tx / n, Qy - Ty * Ty / n, P - Tx * Ty / n
    if not (Sxx and Syy):
        return Statistic(n, Sxy), Sxx, Syy
    kappa_squared, r_squared = max(Qx / Sxx, Qy / Syy), Sxy * Sxy / (Sxx * Syy)
    return Statistic(n, Sxy, kappa_squared=kappa_squared, r_squared=r_squared), Sxx, Syy
