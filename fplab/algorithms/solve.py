"""The solution x of Ax = b, for a square A and one right-hand side b, or one in each column of b.

κ = ‖A‖‖A⁻¹‖ is the condition number, u the unit roundoff, and n the number of unknowns. The growth
factor ρ says how much larger than those of A the entries become in an elimination. The bounds are
on ‖x̂ − x‖ / ‖x‖ and hold up to a small constant. A singular A raises NumPy's LinAlgError.
"""

import numpy as np

from fplab.algorithms import factorizations, regression
from fplab.algorithms.factorizations import cholesky_solve, lu, lu_solve
from fplab.algorithms.inputs import Data
from fplab.algorithms.matrices import Matrix, system
from fplab.arithmetic.format import Format
from fplab.arithmetic.functions import cast
from fplab.program.stages import solver, stage

__all__ = [
    "cholesky",
    "complete_pivoting",
    "householder",
    "no_pivoting",
    "partial_pivoting",
    "refined",
]

MAX_CORRECTIONS = 50


@solver("no pivoting")
def no_pivoting(A: Data, b: Data) -> Matrix:
    """Eliminate in the order given. Error nρκu, and a small pivot makes ρ as large as you like.

    >>> no_pivoting([[1e-20, 1], [1, 1]], [1, 2]).tolist()
    [0.0, 1.0]
    """
    A, b = system(A, b)
    return lu_solve(lu(A, "none"), b)


@solver("partial pivoting")
def partial_pivoting(A: Data, b: Data) -> Matrix:
    """Take the largest entry of the column as the pivot. Error nρκu, with ρ ≤ 2ⁿ⁻¹.

    >>> partial_pivoting([[1e-20, 1], [1, 1]], [1, 2]).tolist()
    [1.0, 1.0]
    """
    A, b = system(A, b)
    return lu_solve(lu(A, "partial"), b)


@solver("complete pivoting")
def complete_pivoting(A: Data, b: Data) -> Matrix:
    """Take the largest entry that is left as the pivot. Error nρκu, with ρ seldom above n.

    >>> complete_pivoting([[1, 1e20], [1, 1]], [1e20, 2]).tolist()
    [1.0, 1.0]
    """
    A, b = system(A, b)
    return lu_solve(lu(A, "complete"), b)


@solver("Cholesky's method")
def cholesky(A: Data, b: Data) -> Matrix:
    """Factor a symmetric positive definite A as L·Lᵀ, which needs no pivoting. Error nκu.

    >>> cholesky([[4, 2], [2, 10]], [8, 22]).tolist()
    [1.0, 2.0]
    """
    A, b = system(A, b)
    if np.any((A < A.T) | (A > A.T)):
        raise np.linalg.LinAlgError(f"{factorizations.INDEFINITE}: it is not symmetric")
    return cholesky_solve(factorizations.cholesky(A), b)


@solver("Householder QR")
def householder(A: Data, b: Data) -> Matrix:
    """Make A triangular by reflections, under which nothing grows. Error nκu.

    >>> householder([[3, 5], [4, 0]], [13, 4]).round(12).tolist()
    [1.0, 2.0]
    """
    return regression.householder(*system(A, b))


@solver("iterative refinement")
def refined(
    A: Data,
    b: Data,
    *,
    factorization: Format | str | None = None,
    solution: Format | str | None = None,
    residual: Format | str | None = None,
) -> Matrix:
    """Solve with partial pivoting, then correct x by solving Ad = b − Ax with the same factors.

    `solution` is the format of x and of the substitutions, by default that of the data.
    `factorization` is by default the same, and `residual` has twice its digits. The error is
    then about u, provided that κ times the unit roundoff of the factorization is well below 1.
    It stops when a correction is below u‖x‖, or is no smaller than the last.

    >>> refined([[0.1, 1], [1, 1]], [1.1, 2], factorization="binary16").round(14).tolist()
    [1.0, 1.0]
    """
    A, b = system(A, b)
    if isinstance(A, np.ndarray):
        # NumPy has no arithmetic with twice the digits of its own.
        dtype = A.dtype if A.dtype in (np.float16, np.float32) else np.dtype(float)
        A, b = cast(A, dtype.name), cast(b, dtype.name)
        x = refined(A, b, factorization=factorization, solution=solution, residual=residual)
        return x.to_numpy().astype(float if solution else dtype)
    F = Format.parse(solution or A.format)
    wide = Format.parse(residual or Format(F.beta, 2 * F.m))
    LU, rows, columns = lu(cast(A, factorization or F))
    factors = cast(LU, F), rows, columns
    x, last = lu_solve(factors, cast(b, F)), np.inf
    A, b = cast(A, wide), cast(b, wide)
    for _ in range(MAX_CORRECTIONS):
        d = lu_solve(factors, cast(residual_of(A, b, cast(x, wide)), F))
        size = np.max(abs(d), axis=0)
        if not np.any(size < last):
            break
        x, last = correction(x, d), size
        if np.all(size <= F.unit_roundoff * np.max(abs(x), axis=0)):
            break
    return x


@stage("the residual")
def residual_of(A: Matrix, b: Matrix, x: Matrix) -> Matrix:
    """Return b − Ax."""
    return b - A @ x


@stage("the correction")
def correction(x: Matrix, d: Matrix) -> Matrix:
    """Return the corrected solution."""
    return x + d
