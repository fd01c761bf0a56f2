"""Triangular and orthogonal factors of a matrix, and the substitutions that use them.

Each stage is a function of its own, so that an explanation can name it. A right-hand side is a
vector, or a matrix with one in each column. No function changes its arguments, unless it says so.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms.inputs import Data, Real
from fplab.algorithms.matrices import Matrix, check_square, check_tall, matrix
from fplab.errors import unknown
from fplab.program.choices import exchanged
from fplab.program.stages import breakdown, stage

SINGULAR = "Singular matrix"
INDEFINITE = "Matrix is not positive definite"
PIVOTING = ("none", "partial", "complete")

Order: TypeAlias = NDArray[np.intp]


@stage("the elimination")
def lu(A: Data, pivoting: str = "partial") -> tuple[Matrix, Order, Order]:
    """Gaussian elimination: return LU, rows and columns, with A[rows][:, columns] = L·U.

    LU holds U, and below it the multipliers of L, whose diagonal is 1. A may have any shape.
    If it is singular, U has a zero on its diagonal.

    >>> LU, rows, _ = lu([[1, 3], [2, 4]])
    >>> LU.tolist(), rows.tolist()
    ([[2.0, 4.0], [0.5, 1.0]], [1, 0])
    """
    if pivoting not in PIVOTING:
        raise unknown("pivoting", pivoting, PIVOTING)
    A = matrix(A).copy()
    rows, columns = map(np.arange, A.shape)
    for k in range(min(len(A) - 1, A.shape[1])):
        if pivoting != "none":
            rows, columns = pivot(A, k, rows, columns, complete=pivoting == "complete")
        if A[k, k] != 0:
            elimination(A, k)
        elif pivoting == "none" and np.any(A[k + 1 :, k] != 0):
            raise breakdown(f"Zero pivot in column {k + 1}; use partial pivoting", A[k, k])
    return A, rows, columns


def pivot(A: Matrix, k: int, rows: Order, columns: Order, complete: bool) -> tuple[Order, Order]:
    """Bring the largest entry left in column k, or in any if `complete`, to A[k, k], in place.

    Return the new order of the rows and of the columns.
    """
    candidates = abs(A[k:, k:] if complete else A[k:, k : k + 1])
    i, j = (k + offset for offset in divmod(np.argmax(candidates), candidates.shape[1]))
    A[[k, i]] = A[[i, k]]
    if complete:
        A[:, [k, j]] = A[:, [j, k]]
    return exchanged(rows, k, i), exchanged(columns, k, j) if complete else columns


def elimination(A: Matrix, k: int) -> None:
    """Subtract multiples of row k from the rows below it, in place, and keep the multipliers."""
    A[k + 1 :, k] /= A[k, k]
    A[k + 1 :, k + 1 :] -= A[k + 1 :, k, None] * A[k, k + 1 :]


def growth_factor(A: NDArray[np.float64], LU: NDArray[np.float64]) -> float:
    """Return ρ: the largest entry at any stage of the elimination that gave LU, over that of A.

    >>> A = np.array([[1.0, 0, 1], [-1, 1, 1], [-1, -1, 1]])
    >>> growth_factor(A, lu(A)[0])
    4.0
    """
    # Adding the multiples of each pivot row back, from the last, passes through every stage.
    L = np.tril(LU, -1) + np.eye(*LU.shape)
    entries, largest = np.zeros(LU.shape), []
    for k in reversed(range(min(LU.shape))):
        entries[k:, k:] += np.outer(L[k:, k], LU[k, k:])
        largest.append(np.max(abs(entries[k:, k:])))
    return float(np.max(largest) / np.max(abs(A)))


@stage("the forward substitution")
def forward_substitution(L: Matrix, b: Matrix, unit_diagonal: bool = False) -> Matrix:
    """Solve Lx = b from the top, reading the lower triangle only.

    >>> forward_substitution(np.array([[2.0, 0], [1, 3]]), np.array([2.0, 7])).tolist()
    [1.0, 2.0]
    """
    x = b.copy()
    for k in range(len(x)):
        if not unit_diagonal:
            x[k] = x[k] / nonzero(L[k, k])
        x[k + 1 :] -= np.multiply.outer(L[k + 1 :, k], x[k])
    return x


@stage("the back substitution")
def back_substitution(U: Matrix, b: Matrix, unit_diagonal: bool = False) -> Matrix:
    """Solve Ux = b from the bottom, reading the upper triangle only.

    >>> back_substitution(np.array([[2.0, 1], [0, 3]]), np.array([4.0, 6])).tolist()
    [1.0, 2.0]
    """
    x = b.copy()
    for k in reversed(range(len(x))):
        if not unit_diagonal:
            x[k] = x[k] / nonzero(U[k, k])
        x[:k] -= np.multiply.outer(U[:k, k], x[k])
    return x


def lu_solve(factors: tuple[Matrix, Order, Order], b: Matrix) -> Matrix:
    """Solve Ax = b, given what `lu` returned for a square A."""
    LU, rows, columns = factors
    y = forward_substitution(LU, b[rows], unit_diagonal=True)
    return back_substitution(LU, y)[np.argsort(columns)]


def nonzero(divisor: Real) -> Real:
    """Return a divisor, unless it is zero and so shows the matrix to be singular."""
    if divisor == 0:
        raise breakdown(SINGULAR, divisor)
    return divisor


def positive(pivot: Matrix, entry: Matrix) -> Matrix:
    """Return a pivot of Cholesky's method, unless it shows the matrix not to be definite."""
    if np.any(pivot <= 0):
        raise breakdown(INDEFINITE, np.min(pivot))
    return pivot


@stage("the Cholesky factorization")
def cholesky(A: Matrix, checked: Callable[[Matrix, Matrix], Matrix] = positive) -> Matrix:
    """Return the lower triangular L with L·Lᵀ = A, reading the lower triangle only.

    Leading axes hold independent matrices. Each pivot passes through `checked`, with the diagonal
    entry of A that it came from.

    >>> cholesky(np.array([[4.0, 2], [2, 10]])).tolist()
    [[2.0, 0.0], [1.0, 3.0]]
    """
    check_square(A.shape[-2:])
    L = np.zeros_like(A)
    for j in range(A.shape[-1]):
        column = A[..., j:, j : j + 1]
        if j:
            column = column - L[..., j:, :j] @ L[..., j, :j, None]
        root = np.sqrt(checked(column[..., :1, :], A[..., j : j + 1, j : j + 1]))
        L[..., j : j + 1, j : j + 1] = root
        L[..., j + 1 :, j : j + 1] = column[..., 1:, :] / root
    return L


def cholesky_solve(L: Matrix, b: Matrix) -> Matrix:
    """Solve L·Lᵀx = b."""
    return back_substitution(L.T, forward_substitution(L, b))


class Reflector(NamedTuple):
    """The reflection I − τvvᵀ, which acts on the last len(v) rows."""

    v: Matrix
    tau: Real


@stage("the Householder reflections")
def householder(A: Data) -> tuple[list[Reflector], Matrix]:
    """Return the reflections whose product is Q, and R, which has the shape of A = QR.

    The signs are LAPACK's, so the diagonal of R may be negative.

    >>> householder([[3, 5], [4, 0]])[1].tolist()
    [[-5.0, -3.0], [0.0, -4.0]]
    """
    R, reflectors = matrix(A).copy(), []
    for k in range(min(len(R) - 1, R.shape[1])):
        if np.any(R[k + 1 :, k] != 0):
            H, R[k, k] = reflector(R[k:, k])
            R[k + 1 :, k] = 0
            R[:, k + 1 :] = reflection([H], R[:, k + 1 :])
            reflectors.append(H)
    return reflectors, R


def reflector(x: Matrix) -> tuple[Reflector, Real]:
    """Return the reflection that takes x to (r, 0, …, 0), and r."""
    # With this sign x₁ − r is a sum, and nothing cancels.
    r = -np.copysign(length(x), x[0])
    first = x[0] - r
    v = np.ones_like(x)
    v[1:] = x[1:] / first
    return Reflector(v, -first / r), r


@stage("the Householder reflections")
def reflection(reflectors: list[Reflector], B: Matrix) -> Matrix:
    """Apply the reflections to B in turn. Those of `householder` give QᵀB, and reversed QB."""
    B = B.copy()
    for v, tau in reflectors:
        B[-len(v) :] -= np.multiply.outer(v, tau * (v @ B[-len(v) :]))
    return B


def gram_schmidt(A: Data) -> tuple[Matrix, Matrix]:
    """Return Q, with the shape of A = QR, and R. Each column loses all its projections at once.

    >>> gram_schmidt([[3, 5], [4, 0]])[1].tolist()
    [[5.0, 3.0], [0.0, 4.0]]
    """
    Q, R = _unfactored(A)
    for k in range(len(R)):
        if k:
            R[:k, k], Q[:, k] = projection(Q[:, :k], Q[:, k])
        R[k, k], Q[:, k] = normalization(Q[:, k])
    return Q, R


def modified_gram_schmidt(A: Data) -> tuple[Matrix, Matrix]:
    """Return Q and R likewise, but take each projection from what the earlier ones have left.

    >>> modified_gram_schmidt([[3, 5], [4, 0]])[1].tolist()
    [[5.0, 3.0], [0.0, 4.0]]
    """
    Q, R = _unfactored(A)
    for k in range(len(R)):
        R[k, k], Q[:, k] = normalization(Q[:, k])
        R[k : k + 1, k + 1 :], Q[:, k + 1 :] = projection(Q[:, k : k + 1], Q[:, k + 1 :])
    return Q, R


@stage("the orthogonalization")
def projection(Q: Matrix, B: Matrix) -> tuple[Matrix, Matrix]:
    """Return the components of B along the columns of Q, and what is left of B without them."""
    components = Q.T @ B
    return components, B - Q @ components


@stage("the orthogonalization")
def normalization(x: Matrix) -> tuple[Real, Matrix]:
    """Return the length of x, and x scaled to length 1."""
    r = length(x)
    return r, x / r


def length(x: Matrix) -> Real:
    """Return ‖x‖ for an x that is not zero. It is scaled first, as 256² overflows binary16."""
    largest = nonzero(np.max(abs(x)))
    x = x / largest
    return largest * np.sqrt(x @ x)


def _unfactored(A: Data) -> tuple[Matrix, Matrix]:
    A = matrix(A)
    check_tall(A.shape)
    return A.copy(), np.zeros_like(A[: A.shape[1]])
