"""The functions of `np.linalg`, and `np.polyfit`, with NumPy's arguments, shapes and errors."""

import operator
import warnings
from itertools import count
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from fplab.algorithms import factorizations, jacobi
from fplab.algorithms.inputs import Data, Real, column
from fplab.algorithms.matrices import Matrix, ShapeError, check_matrix
from fplab.errors import InputError, counted, quoted, unknown
from fplab.linalg import spectral
from fplab.linalg.stacks import each, each_system, identity, matrices, operands, symmetric
from fplab.program.stages import solver
from fplab.source import refusal, user_frame

# NumPy does not export the types of its results.
EighResult: Any = type(np.linalg.eigh([[1.0]]))
QRResult: Any = type(np.linalg.qr([[1.0]]))
SlogdetResult: Any = type(np.linalg.slogdet([[1.0]]))
SVDResult: Any = type(np.linalg.svd([[1.0]]))
_UNSET: Any = object()


def solve(a: Data, b: Data) -> Matrix:
    return each_system(_pivoted, a, b)


@solver("partial pivoting")
def _pivoted(A: Matrix, B: Matrix) -> Matrix:
    return factorizations.lu_solve(factorizations.lu(A), B)


def inv(a: Data) -> Matrix:
    a = matrices(a, square=True)
    return solve(a, identity(a, a.shape[-1]))


def interchanges(rows: Any) -> list[int]:
    """Return, for each step k of an elimination, the row that changed places with row k."""
    now, partners = list(range(len(rows))), []
    for k, row in enumerate(rows):
        partners.append(i := now.index(row, k))
        now[k], now[i] = now[i], now[k]
    return partners


def _pivots(A: Matrix) -> Matrix:
    """Return numbers whose product is the determinant."""
    LU, rows, _ = factorizations.lu(A)
    pivots = np.diagonal(LU).copy()
    if sum(map(operator.ne, interchanges(rows), count())) % 2:
        pivots[0] = -pivots[0]
    return pivots


def det(a: Data) -> Real:
    return np.prod(each(_pivots, matrices(a, square=True)), axis=-1)


def slogdet(a: Data) -> Any:
    pivots = each(_pivots, matrices(a, square=True))
    zero = pivots == 0
    logarithms = np.where(zero, -np.inf, np.log(np.where(zero, 1, abs(pivots))))
    return SlogdetResult(np.prod(np.sign(pivots), axis=-1), np.sum(logarithms, axis=-1))


def matrix_power(a: Data, n: int) -> Matrix:
    """Square repeatedly, and multiply the squares that the bits of n choose, as NumPy does."""
    a = matrices(a, square=True)
    try:
        n = operator.index(n)
    except TypeError:
        raise TypeError(f"the exponent must be an integer, not {quoted(n)}") from None
    if n == 0:
        return np.broadcast_to(identity(a, a.shape[-1]), a.shape).copy()
    if n < 0:
        a, n = inv(a), -n
    if n == 3:
        return a @ a @ a
    power = None
    for k in range(n.bit_length()):
        a = a @ a if k else a
        if n >> k & 1:
            power = a if power is None else power @ a
    return power


def cholesky(a: Data, /, *, upper: bool = False) -> Matrix:
    a = matrices(a, square=True)
    if upper:
        return np.swapaxes(factorizations.cholesky(np.swapaxes(a, -1, -2)), -1, -2)
    return factorizations.cholesky(a)


def qr(a: Data, mode: str = "reduced") -> Any:
    if mode == "raw":
        raise refusal("qr does not take mode='raw' in simulated arithmetic; ask for Q and R")
    if mode not in (modes := ("reduced", "complete", "r")):
        raise unknown("mode", mode, modes)

    def factors(A: Matrix) -> Any:
        reflectors, R = factorizations.householder(A)
        k = len(A) if mode == "complete" else min(A.shape)
        return R[:k] if mode == "r" else (spectral.orthogonal(reflectors, A, k), R[:k])

    result = each(factors, matrices(a))
    return result if mode == "r" else QRResult(*result)


def _symmetric(a: Data, UPLO: str) -> Matrix:
    if str(UPLO).upper() not in ("L", "U"):
        raise unknown("UPLO", UPLO, "LU")
    a = matrices(a, square=True)
    jacobi.check_order(a.shape[-1])
    return symmetric(a, lower=UPLO.upper() == "L")


def eigh(a: Data, UPLO: str = "L") -> Any:
    return EighResult(*each(jacobi.eigen, _symmetric(a, UPLO)))


def eigvalsh(a: Data, UPLO: str = "L") -> Matrix:
    return each(lambda A: jacobi.eigen(A, vectors=False)[0], _symmetric(a, UPLO))


def svd(
    a: Data, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False
) -> Any:
    a = _symmetric(a, "L") if hermitian else matrices(a)
    if not compute_uv:
        return each(spectral.singular_values, a)
    return SVDResult(*each(lambda A: spectral.svd(A, full_matrices), a))


def svdvals(x: Data, /) -> Matrix:
    return svd(x, compute_uv=False)


def _for_each_matrix(tolerance: Any) -> Any:
    """Return a tolerance, or an array of them, as a stack of 1 × 1 matrices. None is rounded."""
    return np.asarray(tolerance, dtype=object)[..., None, None]


def matrix_rank(A: Data, tol: Any = None, hermitian: bool = False, *, rtol: Any = None) -> Any:
    if tol is not None and rtol is not None:
        raise InputError("give tol or rtol, not both")
    (A,) = operands(A)
    if np.ndim(A) < 2:
        return int(np.any(A != 0))

    def rank(M: Matrix, limit: Any) -> Any:
        s = svd(M, compute_uv=False, hermitian=hermitian)
        if tol is not None:
            return np.intp(np.count_nonzero(s > limit.item()))
        return np.intp(spectral.rank(s, max(M.shape), limit.item()))

    return each(rank, matrices(A), _for_each_matrix(rtol if tol is None else tol))


def pinv(a: Data, rcond: Any = None, hermitian: bool = False, *, rtol: Any = _UNSET) -> Matrix:
    if rcond is not None and rtol is not _UNSET:
        raise InputError("give rcond or rtol, not both")
    if rtol is _UNSET:
        rtol = 1e-15 if rcond is None else rcond

    def inverse(A: Matrix, limit: Any) -> Matrix:
        U, s, Vt = svd(A, full_matrices=False, hermitian=hermitian)
        return spectral.pseudoinverse(U, s, Vt, spectral.rank(s, max(A.shape), limit.item()))

    return each(inverse, matrices(a), _for_each_matrix(rtol))


def cond(x: Data, p: Any = None) -> Real:
    def condition(A: Matrix) -> Real:
        if p in (None, 2, -2):
            s = spectral.singular_values(A)
            top, bottom = (s[-1], s[0]) if p == -2 else (s[0], s[-1])
            return top / bottom if bottom != 0 else np.full_like(s, np.inf)[0]
        size = np.linalg.norm(A, p)
        try:
            return size * np.linalg.norm(inv(A), p)
        except LinAlgError:
            return np.full_like(A[0], np.inf)[0]

    return each(condition, matrices(x, square=p not in (None, 2, -2)))


def lstsq(a: Data, b: Data, rcond: Any = None) -> tuple[Matrix, Matrix, Any, Matrix]:
    a, b = operands(a, b)
    check_matrix(np.shape(a))
    if rcond is not None and not 0 < rcond < 1:
        rcond = spectral.epsilon(a) / 2  # As LAPACK reads it.
    x, residuals, rank, s = spectral.least_squares(column(a), b, rcond, max(a.shape))
    return x, residuals, np.int32(rank), s


def polyfit(
    x: Data,
    y: Data,
    deg: int,
    rcond: Any = None,
    full: bool = False,
    w: Data = None,
    cov: bool | str = False,
) -> Any:
    """Scale the columns of the Vandermonde matrix to length 1, as NumPy does, and call `lstsq`."""
    x, y, *weights = map(column, operands(x, y, *([] if w is None else [w])))
    n, order = len(x), (deg.as_count() if hasattr(deg, "as_count") else int(deg)) + 1
    if order < 1:
        raise InputError(f"the degree must be 0 or more, not {deg}")
    if x.ndim != 1 or y.ndim > 2 or len(y) != n or any(v.shape != (n,) for v in weights):
        raise ShapeError(
            "polyfit takes a vector x, and one y and one weight for each of its values"
        )
    if cov and cov != "unscaled" and not full and n <= order:
        raise ShapeError(f"{counted(n, 'point')} leave no residual to scale cov by; give more")
    jacobi.check_order(order)
    X = np.vander(x, order)
    for v in weights:
        X, y = X * v[:, None], (y.T * v).T
    scale = np.sqrt(np.sum(X * X, axis=0))
    X = X / scale
    c, residuals, rank, s = lstsq(X, y, rcond)
    c = (c.T / scale).T
    if full:
        return c, residuals, rank, s, float(n * spectral.epsilon(x)) if rcond is None else rcond
    if rank != order:
        warn("Polyfit may be poorly conditioned", np.exceptions.RankWarning)
    if not cov:
        return c
    V = inv(X.T @ X) / np.outer(scale, scale)
    if cov == "unscaled":
        return c, V if y.ndim == 1 else V[:, :, None]
    if rank != order:
        raise LinAlgError(factorizations.SINGULAR)
    return c, (V if y.ndim == 1 else V[:, :, None]) * (residuals / (n - order))


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line."""
    frame = user_frame()
    module = frame.f_globals
    where = frame.f_code.co_filename, frame.f_lineno, str(module.get("__name__"))
    warnings.warn_explicit(message, category, *where, module.setdefault("__warningregistry__", {}))
