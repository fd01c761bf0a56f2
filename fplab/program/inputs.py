"""The arguments of a replay, as one row of inputs for each case."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.modes import case_key, draw_at
from fplab.arrays.array import Array
from fplab.arrays.plain import plain_array
from fplab.arrays.rounded import Rounded
from fplab.errors import InputError
from fplab.program.recording import Shape


def exact_values(argument: Any) -> NDArray[Any]:
    """Return an argument as floats, or as objects where floats would not be exact."""
    if isinstance(argument, Array) and isinstance(argument.backend, Rounded):
        return argument.backend.exact_values(argument.storage)
    return plain_array(argument)


def shapes_and_inputs(arguments: Sequence[Any]) -> tuple[tuple[Shape, ...], list[Any]]:
    """Return the shapes of one case's arguments, and all their values in order."""
    arrays = [exact_values(argument) for argument in arguments]
    return tuple(a.shape for a in arrays), [x for a in arrays for x in a.ravel().tolist()]


@dataclass(frozen=True)
class Inputs:
    """A matrix with one row for each case: floats, objects, or integer codes of the format."""

    table: NDArray[Any]
    format: Format
    batched: bool

    @staticmethod
    def gather(arguments: Sequence[Any], shapes: Sequence[Shape], F: Format) -> "Inputs":
        """Match arguments to the traced shapes. One more leading axis means several cases."""
        if len(arguments) != len(shapes):
            raise InputError(f"the program takes {len(shapes)} arguments, not {len(arguments)}")
        coded = all(
            isinstance(a, Array) and a.storage.dtype == np.int64 and a.format == F
            for a in arguments
        )
        arrays = [a.storage if coded else exact_values(a) for a in arguments]
        lengths = set()
        for position, (array, shape) in enumerate(zip(arrays, shapes, strict=True), start=1):
            if array.shape != shape:
                if array.ndim == 0 or array.shape[1:] != shape:
                    raise InputError(
                        f"argument {position} has shape {array.shape}, but was traced with shape "
                        f"{shape}; give that, or one more leading axis, or trace again"
                    )
                lengths.add(len(array))
        if len(lengths) > 1:
            raise InputError(f"the arguments hold different numbers of cases: {sorted(lengths)}")
        cases = max(lengths, default=1)
        columns = []
        for array, shape in zip(arrays, shapes, strict=True):
            shared = cases != 1 and array.shape == shape
            spread = np.broadcast_to(array, (cases, *shape)) if shared else array
            columns.append(spread.reshape(cases, math.prod(shape)))
        table = columns[0] if len(columns) == 1 else np.hstack(columns or [np.empty((cases, 0))])
        return Inputs(table, F, bool(lengths))

    def of_case(self, case: int) -> list[Any]:
        """Return one case's inputs, for the reference."""
        row = self.table[case]
        return list(Rounded(self.format).scalars(row)) if row.dtype == np.int64 else row.tolist()

    def for_kernels(
        self, cases: NDArray[np.int64], first_case: int
    ) -> tuple[NDArray[Any] | None, bool]:
        """Return the cases' rows, if they have codes, and whether they are rounded already."""
        F = self.format
        table = self.table if len(cases) == len(self.table) else self.table[cases]
        if table.dtype != object:
            return table, table.dtype == np.int64
        # A case raises the flags of rounding its inputs whichever path it then takes.
        backend = Rounded(F)
        if F.stochastic:
            values = []
            for case, row in zip(cases.tolist(), table, strict=True):
                key = case_key(F.seed, first_case + case)
                values += [convert(F, exact(x), draw_at(key, i)) for i, x in enumerate(row)]
            data = backend.encode(values, table.shape)
        else:
            data = backend.load(table)
        return None if data.dtype == object else data, True
