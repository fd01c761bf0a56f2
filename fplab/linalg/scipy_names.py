"""The functions of `scipy.linalg`, with SciPy's arguments, shapes and errors.

Nothing is ever overwritten, and a choice among LAPACK's drivers or workspaces changes nothing.
"""

from typing import Any

import numpy as np

from fplab.algorithms import factorizations
from fplab.algorithms.factorizations import back_substitution, forward_substitution
from fplab.algorithms.inputs import Data, Real, column
from fplab.algorithms.matrices import Matrix, ShapeError, check_matrix
from fplab.errors import InputError, unknown
from fplab.linalg import numpy_names, spectral
from fplab.linalg.stacks import each, each_system, identity, matrices, operands, symmetric
from fplab.program.stages import solver
from fplab.source import refusal

_GENERAL = ("general", "gen", "banded")
_SYMMETRIC = ("symmetric", "sym", "hermitian", "her")
_DEFINITE = ("positive definite", "pos")
_TRIANGULAR = ("lower triangular", "upper triangular")
_BANDS = {"diagonal": 0, "tridiagonal": 1}


def _checked(check_finite: bool, *given: Data) -> list[Matrix]:
    found = operands(*given)
    if check_finite and not all(np.all(np.isfinite(x)) for x in found):
        raise InputError("array must not contain infs or NaNs")
    return found


def _transposed(a: Matrix) -> Matrix:
    return np.swapaxes(a, -1, -2)


def _transposes(trans: Any) -> bool:
    if trans not in (0, 1, 2, "N", "T", "C"):
        raise unknown("trans", trans, "012NTC")
    return trans not in (0, "N")


def solve(
    a: Data,
    b: Data,
    lower: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    assume_a: str | None = None,
    transposed: bool = False,
) -> Matrix:
    """Solve Ax = b with partial pivoting, unless `assume_a` says definite or triangular."""
    a, b = _checked(check_finite, a, b)
    a = matrices(a, square=True)
    if assume_a in _DEFINITE:
        return each_system(_by_cholesky, symmetric(a, lower), b)
    if assume_a in _TRIANGULAR:
        return solve_triangular(a, b, transposed, assume_a == _TRIANGULAR[0], check_finite=False)
    if assume_a in _SYMMETRIC:
        a = symmetric(a, lower)
    elif assume_a in _BANDS:
        a = np.triu(np.tril(a, _BANDS[assume_a]), -_BANDS[assume_a])
    elif assume_a is not None and assume_a not in _GENERAL:
        choices = (*_GENERAL, *_SYMMETRIC, *_DEFINITE, *_TRIANGULAR, *_BANDS)
        raise unknown("structure", assume_a, choices)
    return numpy_names.solve(_transposed(a) if transposed else a, b)


@solver("Cholesky's method")
def _by_cholesky(A: Matrix, B: Matrix) -> Matrix:
    return factorizations.cholesky_solve(factorizations.cholesky(A), B)


def solve_triangular(
    a: Data,
    b: Data,
    trans: int | str = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Matrix:
    """Solve by substitution, reading one triangle only."""
    a, b = _checked(check_finite, a, b)
    if _transposes(trans):
        a, lower = _transposed(matrices(a)), not lower
    substitution = forward_substitution if lower else back_substitution
    return each_system(lambda A, B: substitution(A, B, unit_diagonal), a, b)


def inv(
    a: Data,
    overwrite_a: bool = False,
    check_finite: bool = True,
    *,
    assume_a: str | None = None,
    lower: bool = False,
) -> Matrix:
    """Solve AX = I."""
    a = matrices(a, square=True)
    return solve(a, identity(a, a.shape[-1]), lower, check_finite=check_finite, assume_a=assume_a)


def det(a: Data, overwrite_a: bool = False, check_finite: bool = True) -> Real:
    """Multiply the pivots."""
    return numpy_names.det(*_checked(check_finite, a))


def lu(
    a: Data,
    permute_l: bool = False,
    overwrite_a: bool = False,
    check_finite: bool = True,
    p_indices: bool = False,
) -> tuple[Matrix, ...]:
    """Return P, L and U with A = P·L·U, or P·L and U."""

    def factors(A: Matrix) -> tuple[Matrix, ...]:
        LU, rows, _ = factorizations.lu(A)
        m, k, p = len(A), min(A.shape), np.argsort(rows).astype(np.int32)
        L = np.where(np.tri(m, k, -1, dtype=bool), LU[:, :k], identity(A, m, k))
        U = np.triu(LU[:k])
        if permute_l:
            return L[p], U
        if not p_indices:
            check_matrix((m, m))
        return p if p_indices else identity(A, m)[p], L, U

    return each(factors, matrices(*_checked(check_finite, a)))


def lu_factor(a: Data, overwrite_a: bool = False, check_finite: bool = True) -> tuple[Matrix, Any]:
    """Return L and U in one matrix, and the row that changed places with each row in turn."""

    def factors(A: Matrix) -> tuple[Matrix, Any]:
        LU, rows, _ = factorizations.lu(A)
        if len(zeros := np.flatnonzero(np.diagonal(LU) == 0)):
            from scipy.linalg import LinAlgWarning

            message = f"Diagonal number {zeros[0] + 1} is exactly zero. Singular matrix."
            numpy_names.warn(message, LinAlgWarning)
        return LU, np.array(numpy_names.interchanges(rows)[: min(A.shape)], dtype=np.int32)

    return each(factors, matrices(*_checked(check_finite, a)))


def _pair(factors: Any, source: str) -> tuple[Any, Any]:
    if not isinstance(factors, (tuple, list)) or len(factors) != 2:
        raise InputError(f"the first argument must be the pair that {source} returns")
    return factors[0], factors[1]


def lu_solve(
    lu_and_piv: Any, b: Data, trans: int = 0, overwrite_b: bool = False, check_finite: bool = True
) -> Matrix:
    """Solve Ax = b, or Aᵀx = b, given what `lu_factor` returned."""
    a, piv = _pair(lu_and_piv, "lu_factor")
    a, b = operands(a, b)
    _checked(check_finite, b)
    piv = piv.astype(int) if hasattr(piv, "astype") else np.array(piv, dtype=int)

    def substitute(LU: Matrix, B: Matrix, partners: Any) -> Matrix:
        rows = np.arange(len(LU))
        if partners.shape != (1, len(LU)) or not np.isin(partners, rows).all():
            raise ShapeError(
                "the pivots do not fit the matrix; give both as lu_factor returns them"
            )
        for k, i in enumerate(partners[0]):
            rows[[k, i]] = rows[[i, k]]
        if not _transposes(trans):
            return factorizations.lu_solve((LU, rows, np.arange(len(LU))), B)
        y = forward_substitution(LU.T, B)
        return back_substitution(LU.T, y, unit_diagonal=True)[np.argsort(rows)]

    return each_system(substitute, a, b, np.atleast_1d(piv)[..., None, :])


def cholesky(
    a: Data, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> Matrix:
    """Return the upper triangular R with Rᵀ·R = A, or its transpose."""
    return numpy_names.cholesky(*_checked(check_finite, a), upper=not lower)


def cho_factor(
    a: Data, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> tuple[Matrix, bool]:
    """Return Cholesky's factor and `lower`. The other triangle is zero."""
    return cholesky(a, lower, check_finite=check_finite), lower


def cho_solve(
    c_and_lower: Any, b: Data, overwrite_b: bool = False, check_finite: bool = True
) -> Matrix:
    """Solve Ax = b, given what `cho_factor` returned."""
    c, lower = _pair(c_and_lower, "cho_factor")
    c, b = _checked(check_finite, c, b)
    L = c if np.all(lower) else _transposed(matrices(c))
    return each_system(factorizations.cholesky_solve, L, b)


def qr(
    a: Data,
    overwrite_a: bool = False,
    lwork: int | None = None,
    mode: str = "full",
    pivoting: bool = False,
    check_finite: bool = True,
) -> tuple[Matrix, ...]:
    """Return Q and R, by Householder's reflections."""
    if pivoting or mode == "raw":
        raise refusal("qr does not take pivoting or mode='raw' in simulated arithmetic; omit it")
    if mode not in (modes := ("full", "economic", "r")):
        raise unknown("mode", mode, modes)
    a = matrices(*_checked(check_finite, a))
    if mode == "r":
        return (each(lambda A: factorizations.householder(A)[1], a),)
    return tuple(numpy_names.qr(a, "complete" if mode == "full" else "reduced"))


def lstsq(
    a: Data,
    b: Data,
    cond: Any = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    lapack_driver: str | None = None,
) -> tuple[Matrix, Matrix, int, Matrix]:
    """Return the shortest x that makes ‖b − Ax‖ least, the residuals, the rank and the σ."""
    a, b = _checked(check_finite, a, b)
    check_matrix(np.shape(a))
    x, residuals, rank, s = spectral.least_squares(column(a), b, cond, size=1)
    return x, residuals[0] if b.ndim == 1 and len(residuals) else residuals, rank, s


def eigh(
    a: Data,
    b: Data = None,
    *,
    lower: bool = True,
    eigvals_only: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    type: int = 1,
    check_finite: bool = True,
    subset_by_index: Any = None,
    subset_by_value: Any = None,
    driver: str | None = None,
) -> Any:
    """Solve Av = λv by Jacobi's method, or Av = λBv after Cholesky's factorization of B."""
    if type != 1 or subset_by_value is not None:
        raise refusal("eigh does not take type or subset_by_value in simulated arithmetic; omit it")
    a, *given = _checked(check_finite, a, *([] if b is None else [b]))
    a = symmetric(matrices(a, square=True), lower)
    n = a.shape[-1]
    first, last = (0, n - 1) if subset_by_index is None else subset_by_index
    if not 0 <= first <= last < n:
        raise InputError(f"subset_by_index takes two ascending indices from 0 to {n - 1}")
    if given:
        L = numpy_names.cholesky(symmetric(matrices(given[0], square=True), lower))
        for _ in "LR":
            a = _transposed(each_system(forward_substitution, L, a))
    if eigvals_only:
        return numpy_names.eigvalsh(a)[..., first : last + 1]
    w, V = (x[..., first : last + 1] for x in numpy_names.eigh(a))
    return w, each_system(back_substitution, _transposed(L), V) if given else V


def eigvalsh(a: Data, b: Data = None, **options: Any) -> Matrix:
    """Return the eigenvalues of `eigh`."""
    return eigh(a, b, eigvals_only=True, **options)


def svd(
    a: Data,
    full_matrices: bool = True,
    compute_uv: bool = True,
    overwrite_a: bool = False,
    check_finite: bool = True,
    lapack_driver: str = "gesdd",
) -> Any:
    """Return U, σ and Vᵀ, by Jacobi's method."""
    (a,) = _checked(check_finite, a)
    return tuple(numpy_names.svd(a, full_matrices)) if compute_uv else numpy_names.svdvals(a)


def svdvals(a: Data, overwrite_a: bool = False, check_finite: bool = True) -> Matrix:
    """Return the singular values."""
    return svd(a, compute_uv=False, check_finite=check_finite)


def pinv(
    a: Data,
    *,
    atol: Any = None,
    rtol: Any = None,
    return_rank: bool = False,
    check_finite: bool = True,
) -> Any:
    """Return the pseudoinverse, from the singular values above atol + rtol·σ₁."""
    if any(limit is not None and limit < 0 for limit in (atol, rtol)):
        raise InputError("atol and rtol must be 0 or more")

    def inverse(A: Matrix) -> Any:
        U, s, Vt = spectral.svd(A, full=False)
        r = spectral.rank(s - atol if atol else s, max(A.shape), rtol, largest=s[0])
        X = spectral.pseudoinverse(U, s, Vt, r)
        return (X, r) if return_rank else X

    return each(inverse, matrices(*_checked(check_finite, a)))


def norm(
    a: Data, ord: Any = None, axis: Any = None, keepdims: bool = False, check_finite: bool = True
) -> Real:
    """Return `np.linalg.norm`, which does not scale."""
    return np.linalg.norm(_checked(check_finite, a)[0], ord, axis, keepdims)
