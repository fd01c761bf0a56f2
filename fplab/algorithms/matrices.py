"""Checks on the arguments of linear algebra, kept apart so each algorithm reads as its formula."""

from typing import Any, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError

from fplab.algorithms.inputs import Data, column
from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import Array, holds_simulated, lifted
from fplab.arrays.products import arrays
from fplab.errors import InputError, LimitError, counted
from fplab.program import tape
from fplab.program.traced import Recording

Matrix: TypeAlias = Any
"""An Array, a traced array or an ndarray. A right-hand side may also be a single vector."""

Shape: TypeAlias = tuple[int, ...]

MAX_ORDER = 2000
"""The largest square matrix. Any other may take as much work: rows × columns² ≤ MAX_ORDER³."""


class ShapeError(InputError, LinAlgError):
    """A matrix has the wrong shape. NumPy raises a LinAlgError for that, and so this is one."""


def matrix(A: Data) -> Matrix:
    """Return A as a matrix that is not empty, in the arithmetic it came in."""
    A = _array(A)
    check_matrix(A.shape)
    return A


def square(A: Data) -> Matrix:
    """Return A as a square matrix."""
    A = _array(A)
    check_square(A.shape)
    return A


def system(A: Data, b: Data) -> tuple[Matrix, Matrix]:
    """Return a square matrix and its right-hand sides, in one arithmetic."""
    A, b = _array(A), _array(b)
    check_system(A.shape, b.shape)
    return _alike(A, b)


def design(X: Data, y: Data) -> tuple[Matrix, Matrix]:
    """Return a matrix with no more columns than rows, and its responses, in one arithmetic."""
    X, y = _array(X), _array(y)
    check_design(X.shape, y.shape)
    return _alike(X, y)


def shape_of(x: Data) -> Shape:
    """Return the shape of a matrix or vector that may be given as lists."""
    return _array(x).shape


def check_matrix(shape: Shape) -> None:
    """Refuse what is not a matrix, or is too large."""
    if len(shape) != 2:
        raise ShapeError(f"a matrix has 2 axes, not {len(shape)}; give it as a list of rows")
    if _work(shape) > MAX_ORDER**3:
        raise LimitError(
            f"a {_size(shape)} matrix takes more work than the limit, which is that of "
            f"{_size((MAX_ORDER, MAX_ORDER))}; give a smaller one"
        )


def check_square(shape: Shape) -> None:
    """Refuse what is not a square matrix."""
    check_matrix(shape)
    if shape[0] != shape[1]:
        raise ShapeError(
            f"the matrix is {_size(shape)}, but must be square; give one equation for each "
            "unknown, or use least squares"
        )


def check_system(A: Shape, b: Shape) -> None:
    """Refuse shapes that do not make a system Ax = b."""
    check_square(A)
    _check_right_side("A", A, "b", b)


def check_design(X: Shape, y: Shape) -> None:
    """Refuse shapes that do not make a regression of y on X."""
    check_tall(X)
    _check_right_side("X", X, "y", y)


def check_tall(shape: Shape) -> None:
    """Refuse a matrix with fewer rows than columns."""
    check_matrix(shape)
    if shape[0] < shape[1]:
        raise ShapeError(
            f"{counted(shape[0], 'row')} cannot determine {shape[1]:,} coefficients; give more "
            "rows or fewer columns"
        )


def _check_right_side(left: str, A: Shape, right: str, b: Shape) -> None:
    if len(b) not in (1, 2):
        raise ShapeError(f"{right} has {len(b)} axes; give a vector, or a matrix of several")
    if A[0] != b[0]:
        raise ShapeError(
            f"{left} has {counted(A[0], 'row')} and {right} has {b[0]:,}; give one value of "
            f"{right} for each row"
        )


def _work(shape: Shape) -> int:
    return max(shape) * min(shape) ** 2


def _size(shape: Shape) -> str:
    return " × ".join(f"{n:,}" for n in shape)


def _array(x: Data) -> Matrix:
    x = column(lifted(x) if holds_simulated(x) else x)
    # The tape would refuse it too, but only after it had recorded and run all that it may.
    if isinstance(x, Array) and isinstance(x.backend, Recording) and x.ndim == 2:
        steps, most = 2 * _work(x.shape), max(x.backend.tape.max_steps, x.backend.tape.array_steps)
        if steps > most:
            raise tape.StepLimitError(
                f"tracing a {_size(x.shape)} matrix may take {steps:,} steps, which is past the "
                f"limit of {most:,}; {tape.MORE_STEPS}"
            )
    return x


def _alike(A: Matrix, b: Matrix) -> tuple[Matrix, Matrix]:
    if isinstance(A, Simulated) or isinstance(b, Simulated):
        A, b = arrays(A, b)
        return A, b
    common = np.result_type(A, b)
    return A.astype(common, copy=False), b.astype(common, copy=False)
