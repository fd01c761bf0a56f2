"""Test matrices, and what the algorithms make of them in binary32.

Every matrix is rounded to binary32 first. Its κ and its exact solution are those of what is stored.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fplab import Array, Format
from fplab.algorithms import factorizations, family, regression, solve

SINGLE, HALF = Format.parse("binary32"), Format.parse("binary16")
U, U_HALF = float(SINGLE.unit_roundoff), float(HALF.unit_roundoff)
ROWS, COLUMNS, UNKNOWNS, MATRICES, SEED = 20, 6, 10, 5, 1961

Floats = NDArray[np.float64]


class Curve(NamedTuple):
    """An error, and its bound, for each matrix. A method that breaks down has an infinite error."""

    x: Floats
    errors: Floats
    bounds: Floats

    @property
    def share(self) -> float:
        """The largest ratio of an error to its bound, where the bound promises anything."""
        promised = self.bounds < 1
        return float(np.max(self.errors[promised] / self.bounds[promised], initial=0))

    @property
    def power(self) -> float:
        """The k in error ∝ xᵏ, fitted on logarithmic axes where the bound is below 1.

        Choosing the points by their errors would flatten the slope.
        """
        promised = self.bounds < 1
        return float(np.polyfit(np.log(self.x[promised]), np.log(self.errors[promised]), 1)[0])


class Growth(NamedTuple):
    """The growth factor at each order n, and the error against n."""

    factors: list[float]
    curve: Curve


def _matrices(rows: int, columns: int, kappas: Sequence[float]) -> Iterator[Floats]:
    """Yield random matrices whose singular values fall geometrically from 64 to 64/κ."""
    generator = np.random.default_rng(SEED)
    for kappa in np.repeat(kappas, MATRICES):
        left, right = (
            np.linalg.qr(generator.standard_normal((k, columns)))[0] for k in (rows, columns)
        )
        # The scale keeps the small pivots clear of underflow in binary16.
        yield SINGLE.round(left * np.geomspace(64, 64 / kappa, columns) @ right.T)


def _right_side(A: Floats, seed: int) -> Floats:
    return SINGLE.round(A @ np.random.default_rng(seed).uniform(-1, 1, A.shape[1]))


def _error(
    method: Callable[..., Array], A: Floats, b: Floats, truth: Any, **formats: Format
) -> float:
    """Return ‖x̂ − x‖ / ‖x‖ in the 2-norm."""
    try:
        computed = method(SINGLE.array(A), SINGLE.array(b), **formats)
    except np.linalg.LinAlgError:
        return math.inf
    return float(truth.relative_error(computed))


def wilkinson(n: int) -> Floats:
    """Return the matrix with 1 on the diagonal and in the last column, and −1 below."""
    A = np.eye(n) - np.tri(n, k=-1)
    A[:, -1] = 1
    return A


def growth(orders: Sequence[int], pivoting: str) -> Growth:
    """Eliminate in Wilkinson's matrix of each order. The bound on the error is nρκu."""
    factors, rows = [], []
    for n in orders:
        A = wilkinson(n)
        b = _right_side(A, n)
        LU = factorizations.lu(SINGLE.array(A), pivoting)[0].to_numpy()
        factors.append(factorizations.growth_factor(A, LU))
        method = getattr(solve, f"{pivoting}_pivoting")
        error = _error(method, A, b, family("solve").exact(A, b))
        rows.append((n, error, n * factors[-1] * np.linalg.cond(A) * U))
    return Growth(factors, Curve(*np.transpose(rows)))


def least_squares(kappas: Sequence[float]) -> dict[str, Curve]:
    """Fit data that lie on the model but for their rounding. The bounds are nκ²u and nκu."""
    methods = {
        "normal equations": (regression.normal_equations, 2),
        "Householder QR": (regression.householder, 1),
    }
    rows: dict[str, list[Any]] = {name: [] for name in methods}
    for seed, X in enumerate(_matrices(ROWS, COLUMNS, kappas)):
        y = _right_side(X, seed)
        truth = family("regression").exact(X, y)
        kappa = truth.kappa
        for name, (method, power) in methods.items():
            rows[name].append((kappa, _error(method, X, y, truth), ROWS * kappa**power * U))
    return {name: Curve(*np.transpose(rows[name])) for name in methods}


def orthogonality(kappas: Sequence[float]) -> dict[str, Curve]:
    """Measure ‖I − QᵀQ‖ in the 2-norm. The bounds are nκ²u and nκu."""
    methods = {
        "classical Gram–Schmidt": (factorizations.gram_schmidt, 2),
        "modified Gram–Schmidt": (factorizations.modified_gram_schmidt, 1),
    }
    rows: dict[str, list[Any]] = {name: [] for name in methods}
    for X in _matrices(ROWS, COLUMNS, kappas):
        kappa = np.linalg.cond(X)
        for name, (method, power) in methods.items():
            Q = method(SINGLE.array(X))[0].to_numpy()
            loss = np.linalg.norm(np.eye(COLUMNS) - Q.T @ Q, 2)
            rows[name].append((kappa, loss, ROWS * kappa**power * U))
    return {name: Curve(*np.transpose(rows[name])) for name in methods}


def refinement(kappas: Sequence[float]) -> dict[str, Curve]:
    """Refine from factors in binary16, with residuals in binary64; and solve in binary32 alone.

    Refinement has converged if its error is at most 2u.
    """
    refined, plain = [], []
    formats = {"factorization": HALF, "residual": Format.parse("binary64")}
    for seed, A in enumerate(_matrices(UNKNOWNS, UNKNOWNS, kappas)):
        b = _right_side(A, seed)
        truth = family("solve").exact(A, b)
        kappa = truth.kappa
        refined.append((kappa, _error(solve.refined, A, b, truth, **formats), 2 * U))
        plain.append((kappa, _error(solve.partial_pivoting, A, b, truth), UNKNOWNS * kappa * U))
    return {
        "refined from binary16": Curve(*np.transpose(refined)),
        "binary32, not refined": Curve(*np.transpose(plain)),
    }
