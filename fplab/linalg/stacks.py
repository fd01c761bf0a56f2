"""Arguments as NumPy takes them: in one arithmetic, and with matrices stacked on leading axes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fplab.algorithms.inputs import Data, column
from fplab.algorithms.matrices import Matrix, ShapeError, check_matrix, check_square, check_system
from fplab.arrays.array import holds_simulated
from fplab.arrays.products import arrays
from fplab.source import refusal


def operands(*given: Data) -> list[Matrix]:
    """Return the arguments in one arithmetic: simulated, if any of them is."""
    if any(hasattr(x, "dtype") and np.iscomplexobj(x) for x in given):
        raise refusal("linear algebra is simulated for real values only; work on z.real and z.imag")
    return arrays(*given) if holds_simulated(given) else [column(x) for x in given]


def matrices(a: Data, square: bool = False) -> Matrix:
    """Return a matrix, or a stack of them."""
    (a,) = operands(a)
    (check_square if square else check_matrix)(np.shape(a)[-2:])
    return column(a)


def each(function: Callable[..., Any], *stacks: Matrix) -> Any:
    """Apply a function of matrices to each of the broadcast stacks, and stack what it returns."""
    leading = [a.shape[:-2] for a in stacks]
    try:
        shape = np.broadcast_shapes(*leading)
    except ValueError:
        raise ShapeError(
            f"stacks of shapes {leading[0]} and {leading[-1]} do not match; give equally many "
            "matrices, or just one"
        ) from None
    if not shape:
        return function(*stacks)
    stacks = tuple(np.broadcast_to(a, shape + a.shape[-2:]) for a in stacks)
    results = [function(*(a[k] for a in stacks)) for k in np.ndindex(shape)]

    def joined(parts: Any) -> Any:
        return np.stack(parts).reshape(shape + np.shape(parts[0]))

    if isinstance(results[0], tuple):
        return tuple(map(joined, zip(*results, strict=True)))
    return joined(results)


def each_system(function: Callable[..., Matrix], a: Data, b: Data, *more: Any) -> Matrix:
    """Solve for each square matrix and its right-hand side: one vector, or stacked matrices."""
    a, b = operands(a, b)
    check_system(np.shape(a)[-2:], np.shape(b)[-2:])
    a, b = column(a), column(b)
    if b.ndim == 1:
        return each(function, a, b[:, None], *more)[..., 0]
    return each(function, a, b, *more)


def symmetric(a: Matrix, lower: bool) -> Matrix:
    """Return the symmetric matrices that have the lower or the upper triangle of a."""
    mirrored, below = np.swapaxes(a, -1, -2), np.tri(a.shape[-1], dtype=bool)
    return np.where(below, a, mirrored) if lower else np.where(below, mirrored, a)


def identity(a: Matrix, rows: int, columns: int | None = None) -> Matrix:
    """Return an identity matrix in the arithmetic of a."""
    return np.eye(rows, columns, dtype=a.dtype, like=a)
