"""Telling from its exact result that a function is a sum, a variance or the like."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from fplab.algorithms.registry import FAMILIES, Family
from fplab.analysis.vectors import Vector
from fplab.arithmetic.status import captured
from fplab.errors import InputError
from fplab.explanation.experiments import BUDGET, Experiments, distance
from fplab.kernels.codes import code_type
from fplab.program.inputs import LazyInputs

_STABLE = {
    "summation": ("the sum of {}", "neumaier", "pairwise"),
    "mean": ("the mean of {}", "pairwise", "updating"),
    "variance": ("the variance of {}", "two_pass", "corrected_two_pass", "pairwise_updating"),
    "std": ("the standard deviation of {}", "two_pass", "corrected_two_pass", "scaled"),
    "covariance": ("the covariance of {} and {}", "two_pass", "updating"),
    "correlation": ("the correlation of {} and {}", "two_pass", "scaled"),
    "solve": (
        "the solution of the system with {} and {}",
        "partial_pivoting",
        "refined",
    ),
    "regression": ("the least-squares fit of the columns of {} to {}", "householder"),
}
"""What each family computes, and its algorithms that are worth advising, the simplest first."""

_MOST_VALUES, _MOST_ENTRIES = 2_000_000, 500
_CLOSE = Decimal("1e-15")


@dataclass(frozen=True)
class Recognised:
    """A family's statistic of the function's arguments."""

    lab: Experiments
    family: Family
    data: list[Any]
    parameters: dict[str, int]

    @property
    def noun(self) -> str:
        """What it is, in the arguments' names."""
        return _STABLE[self.family.name][0].format(*self.lab.board.arguments)

    def trials(self) -> Iterator[tuple[str, Vector]]:
        """Yield the call of each stable algorithm, and its result in the working format."""
        board, of_exact = self.lab.board, self.lab.runs.decimals.of_exact
        given = ", ".join([*board.arguments, *(f"{k}={v}" for k, v in self.parameters.items())])
        for name in _STABLE[self.family.name][1:]:
            algorithm = self.family.algorithms[name]
            try:
                with captured():
                    data = map(board.run.formats[0].array, self.data)
                    y = algorithm.function(*data, **self.parameters)
            except (ArithmeticError, ValueError):  # A matrix may be singular in this format.
                continue
            result = Vector.of(of_exact(x.as_exact()) for x in (y if self.family.matrix else [y]))
            yield f"{algorithm.full_name}({given})", result

    def value(self, data: list[Any]) -> Vector | None:
        """Return the statistic of some data exactly, if they have one."""
        try:
            y = self.family.exact(*data, **self.parameters).value
        except InputError:
            return None
        of_real = self.lab.runs.decimals.of_real
        return None if y is None else Vector.of(map(of_real, y if self.family.matrix else [y]))

    def holds(self) -> bool:
        """Say whether the function has the statistic's exact value, and not by coincidence."""
        lab, y = self.lab, self.value(self.data)
        if y is None or len([*y]) != len([*lab.exact]):
            return False
        if distance(y, lab.exact) > _CLOSE * abs(lab.exact):
            return False
        if self.family.matrix or (lab.board.inputs > BUDGET and abs(y) not in (0, 1)):
            return True
        # The variance of 1, 2, 3 is also their standard deviation, but their slopes differ.
        first = self.data[0].astype(object)
        x = Fraction(lab.runs.exact_values[0])
        first[0] = x + (h := (abs(x) or 1) * Fraction(1, 10**25))
        if (moved := self.value([first, *self.data[1:]])) is None:
            return False
        (change,) = moved - y
        slope = float(change / lab.runs.decimals.of_real(h))
        size = float(abs(x) or 1)
        known = float(lab.board.column("sensitivity")[0])
        return math.isclose(slope, known, rel_tol=1e-6, abs_tol=1e-20 * size * (not known))


def recognised(lab: Experiments) -> Recognised | None:
    """Return the statistic that the function computes from all its arguments, if we have it."""
    board, shapes = lab.board, lab.runs.call.shapes
    axes = [len(shape) for shape in shapes]
    matrix, inputs = axes == [2, 1], board.run.inputs
    most = _MOST_ENTRIES if matrix else _MOST_VALUES if code_type(board.run.formats[0]) else BUDGET
    if not (matrix or set(axes) == {1}) or board.inputs > most or lab.runs.call.complex:
        return None
    flat = inputs.flat if isinstance(inputs, LazyInputs) else np.array(inputs, dtype=object)
    parts = np.split(flat, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    data = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
    candidates = (
        Recognised(lab, family, data, parameters)
        for family in map(FAMILIES.__getitem__, _STABLE)
        if (family.columns, family.matrix) == (len(data), matrix)
        for parameters in ([{}, {"ddof": 0}] if family.parameters else [{}])
    )
    return next(filter(Recognised.holds, candidates), None)
