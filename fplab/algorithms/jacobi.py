"""Eigenvalues of a symmetric matrix, and singular values, by Jacobi's plane rotations.

Each rotation clears one pair of entries off the diagonal, and a sweep visits every pair. An entry
is left alone once it is too small to change the diagonal when added to it. That test names no
tolerance: a rounded run stops at its format's precision, and the exact run at that of its own
intervals. Convergence is quadratic in the end, so twice the digits cost one sweep more.

See Golub and Van Loan, Matrix Computations, 4th edition, §8.5 and §8.6.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fplab.algorithms.inputs import Data
from fplab.errors import LimitError
from fplab.program.stages import ROTATIONS, stage

MAX_ORDER = 300
"""The most eigenvalues or singular values. They take some 50 times the work of an elimination."""

MOST_SWEEPS = 60
"""Some 10 are enough in binary64, and some 20 in the exact run."""


@stage(ROTATIONS)
def eigen(A: Data, vectors: bool = True) -> tuple[Data, Data]:
    """Return ascending w and orthogonal V with A = V·diag(w)·Vᵀ, for a symmetric A.

    Each eigenvalue is off by a modest multiple of n·u·‖A‖₂. Without `vectors`, V has no rows.

    >>> eigen(np.array([[2.0, 1], [1, 2]]))[0].tolist()
    [1.0, 3.0]
    """
    A, V = A.copy(), _identity(A, vectors)
    for p, q in _pairs_to_clear(A):
        c, s, a, d = _diagonalising(A[p, p], A[p, q], A[q, q])
        for M in (A, A.T, V):
            _rotate(M, p, q, c, s)
        A[p, p], A[q, q], A[p, q], A[q, p] = a, d, 0, 0
        # Rows and columns were rounded in different orders.
        below = np.tril_indices(len(A), -1)
        A[below] = A.T[below]
    order = np.argsort(np.diagonal(A))
    V = V[:, order]
    flip = _points_back(V)
    V[:, flip] = -V[:, flip]
    return np.diagonal(A)[order], V


@stage(ROTATIONS)
def singular(A: Data, vectors: bool = True) -> tuple[Data, Data, Data]:
    """Return orthogonal U, descending σ ≥ 0 and orthogonal V with A = U·diag(σ)·Vᵀ, for a square A.

    This is the two-sided method of Kogbetliantz: one rotation makes a 2 × 2 block symmetric, and
    Jacobi's makes it diagonal. Each σ is off by a modest multiple of n·u·‖A‖₂. Without `vectors`,
    U and V have no rows.

    >>> singular(np.array([[0.0, 2], [-3, 0]]))[1].tolist()
    [3.0, 2.0]
    """
    A, U, V = A.copy(), _identity(A, vectors), _identity(A, vectors)
    for p, q in _pairs_to_clear(A):
        skew = A[p, q] != A[q, p]
        i, j = p[skew], q[skew]
        x, y = A[i, i] + A[j, j], A[i, j] - A[j, i]
        r = np.hypot(x, y)
        # An underflow can make both 0.
        turn = r != 0
        c, s = x[turn] / r[turn], y[turn] / r[turn]
        for M in (A.T, U):
            _rotate(M, i[turn], j[turn], c, s)
        c, s, a, d = _diagonalising(A[p, p], A[p, q], A[q, q])
        for M in (A, A.T, U, V):
            _rotate(M, p, q, c, s)
        A[p, p], A[q, q], A[p, q], A[q, p] = a, d, 0, 0
    d = np.diagonal(A)
    order = np.argsort(-abs(d))
    U, d, V = U[:, order], d[order], V[:, order]
    if vectors:
        flip = _points_back(V)
        V[:, flip] = -V[:, flip]
        flip ^= d < 0
        U[:, flip] = -U[:, flip]
    return U, abs(d), V


def check_order(n: int) -> None:
    """Refuse a matrix that would take too long."""
    if n > MAX_ORDER:
        raise LimitError(
            f"{n:,} eigenvalues or singular values are past the limit of {MAX_ORDER}; give a "
            "smaller matrix"
        )


def _identity(A: Data, wanted: bool) -> Data:
    return np.eye(len(A) if wanted else 0, len(A), dtype=A.dtype, like=A)


def _pairs_to_clear(A: Data) -> Iterator[tuple[Any, Any]]:
    """Yield indices p and q of pairs that share no row, until A has become diagonal.

    They meet as the players of a round-robin tournament do, so a round is rotated at once.
    """
    check_order(n := len(A))
    if not np.all(np.isfinite(A)):
        raise np.linalg.LinAlgError(
            "Jacobi's method did not converge, because the matrix holds an infinity or NaN; "
            "scale it, or use a format with a wider range"
        )
    players = np.arange(n + n % 2)
    half = len(players) // 2
    for _ in range(MOST_SWEEPS):
        diagonal = True
        for _ in players[1:]:
            p, q = np.sort([players[:half], players[: half - 1 : -1]], axis=0)
            p, q = p[q < n], q[q < n]
            players[1:] = np.roll(players[1:], 1)
            off = np.maximum(abs(A[p, q]), abs(A[q, p]))
            large = changes(off, np.minimum(abs(A[p, p]), abs(A[q, q])))
            if large.any():
                diagonal = False
                yield p[large], q[large]
        if diagonal:
            return
    raise np.linalg.LinAlgError(
        f"Jacobi's method did not converge in {MOST_SWEEPS} sweeps; use a format with more digits"
    )


def changes(off: Data, d: Data) -> Any:
    """Say where d feels an entry off the diagonal. A NaN is not felt, so it ends the iteration."""
    # A directed rounding moves d one way for any entry at all, but never both ways.
    return (d + off > d) & (d - off < d)


def _diagonalising(a: Data, b: Data, d: Data) -> tuple[Data, Data, Data, Data]:
    """Return the cosine and sine that make [[a, b], [b, d]] diagonal, and the new a and d."""
    t = np.zeros_like(b)
    turn = b != 0
    gap = (d - a)[turn] / 2
    r = np.hypot(gap, b[turn])
    # The smaller root of b·t² + 2·gap·t − b, so the angle is at most π/4.
    t[turn] = b[turn] / (gap + np.where(gap < 0, -r, r))
    c = 1 / np.hypot(1, t)
    shift = t * b
    return c, t * c, a - shift, d + shift


def _rotate(M: Data, p: Any, q: Any, c: Data, s: Data) -> None:
    x, y = M[:, p], M[:, q]
    M[:, p], M[:, q] = c * x - s * y, s * x + c * y


def _points_back(V: Data) -> Any:
    """Say which columns must change sign, so that the first of their large entries is positive."""
    if not V.size:
        return np.zeros(V.shape[1], dtype=bool)
    # The largest entry itself is often tied, as in (1, −1), and rounding would choose the sign.
    large = abs(V) >= 0.73 * np.max(abs(V), axis=0)
    return V[np.argmax(large, axis=0), np.arange(len(V))] < 0
