"""Marks on our own routines, so that an explanation can say which part of one a step is in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import as_array
from fplab.program.tape import Tape
from fplab.program.traced import Recording

P = ParamSpec("P")
R = TypeVar("R")

ROTATIONS = "the Jacobi rotations"


@dataclass(frozen=True)
class Solved:
    """One solution of Ax = b, or of least squares, within a program.

    An array of integers holds nodes, and one of objects holds numbers that were never traced.
    """

    method: str
    A: NDArray[Any]
    b: NDArray[Any]
    x: NDArray[Any]
    nodes: range


def stage(name: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Mark a function's steps as a stage, such as "the elimination". The innermost mark counts."""

    def mark(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def staged(*args: P.args, **keywords: P.kwargs) -> R:
            if (tape := Tape.active.get(None)) is None:
                return function(*args, **keywords)
            start = tape.count
            try:
                return function(*args, **keywords)
            finally:
                tape.stages.append((name, start, tape.count))

        return staged

    return mark


def solver(method: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Mark a function f(A, b) that solves Ax = b, or least squares. The outermost mark counts.

    It returns x, or a tuple that begins with x.
    """

    def mark(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def noted(*args: P.args, **keywords: P.kwargs) -> R:
            if (tape := Tape.active.get(None)) is None or len(args) < 2:
                return function(*args, **keywords)
            start, earlier = tape.count, len(tape.solved)
            x = function(*args, **keywords)
            A, b, found = _held(args[0]), _held(args[1]), _held(x[0] if isinstance(x, tuple) else x)
            nodes = range(start, tape.count)
            tape.solved[earlier:] = [Solved(method, A, b, found, nodes)]
            return x

        return noted

    return mark


def breakdown(message: str, pivot: Any) -> np.linalg.LinAlgError:
    """Return NumPy's error for a pivot that ends a factorization, and note the pivot."""
    if (tape := Tape.active.get(None)) is not None and isinstance(pivot, Simulated):
        tape.breakdown = message, pivot, tape.count - 1
    return np.linalg.LinAlgError(message)


def _held(x: Any) -> NDArray[Any]:
    """Return the nodes of what is traced, or else its numbers. Nothing is recorded."""
    if not isinstance(x, Simulated):
        return np.array(x, dtype=object)
    array = as_array(x)
    if isinstance(array.backend, Recording):
        return np.array(array.storage)
    return np.array(array.tolist(), dtype=object)
