"""What rests on the singular values of one matrix: its rank, pseudoinverse and least squares."""

from fractions import Fraction
from typing import Any

import numpy as np

from fplab.algorithms import jacobi
from fplab.algorithms.factorizations import back_substitution, householder, reflection
from fplab.algorithms.matrices import MAX_ORDER, Matrix, ShapeError
from fplab.errors import LimitError, counted
from fplab.linalg.stacks import identity
from fplab.program.stages import solver


def orthogonal(reflectors: Any, A: Matrix, columns: int) -> Matrix:
    """Return the first columns of the Q in A = QR."""
    if columns > MAX_ORDER:
        raise LimitError(
            f"a full orthogonal factor has at most {MAX_ORDER:,} columns, not {columns:,}; ask "
            "for the reduced one, as with full_matrices=False"
        )
    return reflection(reflectors[::-1], identity(A, len(A), columns))


def svd(A: Matrix, full: bool) -> tuple[Matrix, Matrix, Matrix]:
    """Return U, σ and Vᵀ. A matrix that is not square is first reflected into a triangle."""
    m, n = A.shape
    if m < n:
        V, s, Ut = svd(A.T, full)
        return Ut.T.copy(), s, V.T.copy()
    jacobi.check_order(n)
    if m == n:
        U, s, V = jacobi.singular(A)
        return U.copy(), s, V.T.copy()
    reflectors, R = householder(A)
    Q = orthogonal(reflectors, A, m if full else n)
    U, s, V = jacobi.singular(R[:n])
    Q[:, :n] = Q[:, :n] @ U
    return Q, s, V.T.copy()


def singular_values(A: Matrix) -> Matrix:
    """Return the σ of `svd`, without the work for U and V."""
    m, n = A.shape
    jacobi.check_order(min(m, n))
    if m != n:
        A = householder(A if m > n else A.T)[1][: min(m, n)]
    return jacobi.singular(A, vectors=False)[1]


def epsilon(x: Matrix) -> Fraction:
    """Return the gap from 1 to the next number, in the arithmetic of x."""
    return Fraction(float(np.finfo(x.dtype).eps)) if type(x) is np.ndarray else x.format.epsilon


def rank(s: Matrix, size: int, rtol: Any = None, largest: Any = None) -> int:
    """Count the σ above rtol·σ₁. By default rtol is size·ε, and 0 where nothing is rounded."""
    largest = s[0] if largest is None else largest
    if largest == 0:
        return 0
    ratios = s / largest
    if rtol is not None:
        return int(np.count_nonzero(ratios > rtol))
    small = ratios[ratios <= size * epsilon(s)]
    # No rounded 1 feels these, but the exact run must keep all that are not zero: otherwise the
    # truth would be cut off too, and would hide what a narrow format loses here.
    beta = 2 if type(s) is np.ndarray else s.format.beta
    return len(s) - int(np.count_nonzero(~jacobi.changes(small / size / (2 * beta), 1)))


def pseudoinverse(U: Matrix, s: Matrix, Vt: Matrix, r: int) -> Matrix:
    """Return V·Σ⁺·Uᵀ, from the first r singular values."""
    return Vt[:r].T @ (U[:, :r].T / s[:r, None])


@solver("Householder QR")
def least_squares(A: Matrix, b: Matrix, rtol: Any, size: int) -> tuple[Matrix, Matrix, int, Matrix]:
    """Return the shortest x that makes ‖b − Ax‖ least, and the residuals, rank and σ of NumPy.

    `rtol` and `size` decide the rank, as in `rank`.
    """
    m, n = A.shape
    if np.ndim(b) not in (1, 2) or len(b) != m:
        raise ShapeError(
            f"the matrix has {counted(m, 'row')} and b has shape {np.shape(b)}; give one value of "
            "b, or one row of them, for each row"
        )
    jacobi.check_order(min(m, n))
    B = b.reshape(m, -1)
    if m >= n:
        reflectors, R = householder(A)
        A, B = R[:n], reflection(reflectors, B)
    s = singular_values(A)
    r, residuals = rank(s, size, rtol), B[:0, 0]
    if r == n:
        x = back_substitution(A, B[:n])
        residuals = np.sum(B[n:] * B[n:], axis=0) if m > n else residuals
    else:
        U, s, Vt = svd(A, full=False)
        x = Vt[:r].T @ (U[:, :r].T @ B[: len(A)] / s[:r, None])
    return x.reshape(n, *b.shape[1:]), residuals, r, s
