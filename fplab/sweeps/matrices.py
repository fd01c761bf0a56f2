"""Random linear systems and least-squares problems of a chosen size and condition number.

A matrix is UΣVᵀ with U and V uniformly distributed (Stewart, The efficient generation of random
orthogonal matrices with an application to condition estimators). No BLAS is called, because its
last bits depend on the processor and on the number of threads.
"""

import math
from decimal import Context, Decimal
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

MAX_KAPPA = 1e15
"""Past this, rounding the entries into binary64 would decide the condition number."""


def problem(
    stream: np.random.Generator,
    shape: tuple[int, int],
    kappa: float,
    definite: bool,
    residual: float,
) -> tuple[Floats, Floats]:
    """Return A, with singular values falling geometrically from 1 to 1/κ, and b = Ax + r.

    x is standard normal, and r is orthogonal to the columns of A, with ‖r‖ = residual·‖Ax‖.

    >>> A, b = problem(np.random.default_rng(1), (5, 3), 100, False, 0)
    >>> np.linalg.svd(A)[1].round(12).tolist()
    [1.0, 0.1, 0.01]
    """
    n, p = shape
    U = _orthonormal(stream, n, min(n, p + 1))
    V = U if definite else _orthonormal(stream, p, p)
    A = _product(U[:, :p] * _singular_values(p, kappa), V.T)
    if definite:
        A = np.triu(A) + np.triu(A, 1).T
    b = _product(A, stream.standard_normal((p, 1)))[:, 0]
    return A, b + residual * _norm(b) * U[:, -1]


def _singular_values(p: int, kappa: float) -> list[float]:
    wide = Context(30)
    return [float(wide.power(Decimal(kappa), wide.divide(-k, max(p - 1, 1)))) for k in range(p)]


def _orthonormal(stream: np.random.Generator, n: int, p: int) -> Floats:
    """Return the first p columns of a random orthogonal matrix, as a product of reflections."""
    Q = np.eye(n, p)
    for k in reversed(range(p)):
        v = stream.standard_normal(n - k)
        sign = math.copysign(1, v[0])
        v[0] += sign * _norm(v)
        v /= _norm(v)
        Q[k, k] = -sign
        Q[k:] -= 2 * v[:, None] * _product(v[None], Q[k:])
    return Q


def _product(A: Floats, B: Floats) -> Floats:
    """Multiply matrices, adding from left to right."""
    return np.array([np.add.accumulate(row[:, None] * B)[-1] for row in A])


def _norm(v: Floats) -> float:
    return math.sqrt(math.fsum(v * v))
