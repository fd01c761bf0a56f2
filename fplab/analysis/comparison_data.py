"""The matrix and the right-hand side that columns of data stand for, in comparisons and sweeps."""

from collections.abc import Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms.factorizations import INDEFINITE, SINGULAR
from fplab.algorithms.matrices import check_square, check_tall
from fplab.algorithms.solution import rationals
from fplab.arithmetic.conversion import exact
from fplab.errors import InputError, LimitError, counted, quoted
from fplab.program.inputs import exact_values

MAX_WORK = 100**3
"""The most rows × unknowns². The algorithms take a small multiple of so many steps."""
MAX_DEGREE = 30
MAX_STEPS = 10**9
"""Our algorithms end, so a long search for pivots must not be taken for an endless loop."""

_MAX_EXPONENT = 20_000


def check_shape(family: str, rows: int, unknowns: int) -> None:
    """Refuse a problem that cannot have one solution, or is too large."""
    if rows * min(rows, unknowns) ** 2 > MAX_WORK:
        raise LimitError(
            f"{rows:,} rows and {counted(unknowns, 'unknown')} are past the limit: rows × "
            f"unknowns² may be {MAX_WORK:,}, as in a 100 × 100 system; give a smaller problem"
        )
    (check_square if family == "solve" else check_tall)((rows, unknowns))


def arguments(family: str, columns: Sequence[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Split the columns of a file: b is the last of a system, and y the first of a regression."""
    if family == "solve" and len(columns) != (n := len(columns[0])) + 1:
        raise InputError(
            f"A is not square: a system of {counted(n, 'row')} needs {n + 1:,} columns, the last "
            f"for b, and there are {len(columns):,}; check them, or use the family regression"
        )
    if len(columns) < 2:
        raise InputError("a regression needs a column for y and then at least one for x; give both")
    check_shape(family, len(columns[0]), len(columns) - (family == "solve"))
    parts = [exact_values(column) for column in columns]
    b = parts.pop(-1 if family == "solve" else 0)
    return np.column_stack(parts), b


def problem(family: str, A: Any, b: Any, degree: int | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """Check a problem, and return it exactly. With a degree, A holds the x of `design`."""
    A, b = exact_values(A), exact_values(b)
    if degree is not None:
        if not isinstance(degree, Integral) or not 1 <= degree <= MAX_DEGREE:
            raise InputError(
                f"degree must be a whole number from 1 to {MAX_DEGREE}, not {quoted(degree)}"
            )
        A = A[:, None] if A.ndim == 1 else A
    if A.ndim != 2 or b.shape != A.shape[:1] or not A.size:
        hint = ", or degree=1 to fit a line" * (family == "regression" and A.ndim == 1)
        raise InputError(
            f"{family} takes a matrix and a vector with one value for each of its rows, not shapes "
            f"{A.shape} and {b.shape}; give those{hint}"
        )
    if degree is None:
        check_shape(family, *A.shape)
        return A, b
    if degree > 1 and A.shape[1] > 1:
        raise InputError(f"a polynomial takes one column of x, not {A.shape[1]}; choose one")
    check_shape(family, len(A), 1 + degree * A.shape[1])
    return design(np.frompyfunc(fraction, 1, 1)(A), degree), b


def design(x: Any, degree: int) -> Any:
    """Return the columns 1, x, x·x, (x·x)·x, …, in the arithmetic of the matrix x.

    >>> design(np.array([[2], [3]]), 2).tolist()
    [[1, 2, 4], [1, 3, 9]]
    """
    powers = [np.ones_like(x[:, :1]), x]
    while len(powers) <= degree:
        powers.append(powers[-1] * x)
    return np.concatenate(powers, axis=1)


def is_symmetric(A: NDArray[Any]) -> bool:
    """Say whether a matrix equals its transpose, exactly."""
    return A.shape[0] == A.shape[1] and rationals(A) == rationals(A.T)


def mirrored(A: Any) -> Any:
    """Copy the lower triangle to the upper, which stochastic rounding has made unlike it."""
    return np.where(np.tri(len(A), dtype=bool), A, A.T)


def breakdown(error: Exception, family: str, A: NDArray[Any]) -> str:
    """Say why an algorithm stopped on A, which has full rank, and whether rounding is to blame."""
    message = str(error)
    if message == SINGULAR:
        return "rounding left a zero pivot, though the matrix has full rank"
    if message.endswith("not symmetric"):
        return "A is not symmetric"
    if message != INDEFINITE:
        return message.partition(";")[0].replace("Zero pivot", "there is a zero pivot")
    if family == "regression":
        return "rounding left XᵀX not positive definite"
    if _is_definite(A):
        return "rounding left a pivot that is not positive, though A is positive definite"
    return "A is not positive definite"


def _is_definite(A: NDArray[Any]) -> bool:
    """Apply Sylvester's criterion, exactly: every leading minor is positive."""
    from flint import fmpq, fmpq_mat

    rows = [[fmpq(*fraction(a).as_integer_ratio()) for a in row] for row in A.tolist()]
    return all(fmpq_mat([row[:k] for row in rows[:k]]).det() > 0 for k in range(1, len(A) + 1))


def fraction(value: Any) -> Fraction:
    """Return a finite number exactly."""
    x = exact(value)
    if x.n < 0:
        raise InputError("x holds an infinity or NaN; leave out that row")
    if x.n and abs(x.q) > _MAX_EXPONENT:
        raise LimitError(f"an exponent in x is past the limit of ±{_MAX_EXPONENT:,}; rescale x")
    return x.as_fraction()
