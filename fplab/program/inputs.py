"""The arguments of a replay, as one row of inputs for each case."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.modes import case_key, draw_at
from fplab.arithmetic.scalar import is_complex
from fplab.arrays.array import Array
from fplab.arrays.complex import side_by_side
from fplab.arrays.engine import worth_compiling
from fplab.arrays.loading import distinct_rows, load_bracketed
from fplab.arrays.plain import plain_array
from fplab.arrays.rounded import Rounded
from fplab.errors import InputError
from fplab.kernels.codes import code_type
from fplab.program.call import Call, Shape
from fplab.program.recording import Path, record
from fplab.program.reference import RoundedRun
from fplab.program.tape import MORE_STEPS, QuickOracle, StepLimitError, Tape

SPARE_INPUTS = 5_000_000
"""A program may have this many more inputs than steps, since it need not read them all."""


def check_size(arguments: Sequence[Any], max_steps: int) -> None:
    """Refuse arguments that are too large to trace, before any of them is copied."""
    if (size := sum(map(_size, arguments))) > (limit := max_steps + SPARE_INPUTS):
        raise StepLimitError(
            f"the arguments hold {size:,} values, past the limit of {limit:,}; {MORE_STEPS}"
        )


def _size(argument: Any) -> int:
    """Count the values of an array, or of nested sequences whose rows are alike."""
    size = 1
    for _ in range(64):  # NumPy has no more axes, and a list may hold itself.
        if isinstance(shape := getattr(argument, "shape", None), tuple):
            return size * math.prod(shape)
        if isinstance(argument, str | bytes) or not isinstance(argument, Sequence) or not argument:
            break
        size, argument = size * len(argument), argument[0]
    return size


def _is_rounded(argument: Any) -> bool:
    return isinstance(argument, Array) and isinstance(argument.backend, Rounded)


def exact_values(argument: Any) -> NDArray[Any]:
    """Return an argument as floats, or as objects where floats would not be exact."""
    if is_complex(argument):
        return side_by_side(argument)
    if _is_rounded(argument):
        return Rounded(argument.format).exact_values(argument.storage)
    if type(argument) is np.ndarray and (rows := distinct_rows(argument)) is not argument:
        return np.broadcast_to(plain_array(rows), argument.shape)
    return plain_array(argument)


def shapes_and_inputs(arguments: Sequence[Any]) -> tuple[tuple[Shape, ...], list[Any]]:
    """Return the shapes of one case's arguments, and all their values in order."""
    arrays = [exact_values(argument) for argument in arguments]
    return tuple(a.shape for a in arrays), [x for a in arrays for x in a.ravel().tolist()]


class LazyInputs(Sequence[Any]):
    """One case's inputs, read only when they are needed. A trace that never branches reads none."""

    def __init__(self, arguments: Sequence[Any]) -> None:
        self._arrays = [a if _is_rounded(a) else exact_values(a) for a in arguments]
        self.shapes = tuple(a.shape for a in self._arrays)

    @cached_property
    def flat(self) -> NDArray[Any]:
        """A copy of them all, as floats, or as objects where floats would not be exact."""
        return np.concatenate([np.empty(0), *(exact_values(a).ravel() for a in self._arrays)])

    def __getitem__(self, k: Any) -> Any:
        return self.flat[k].tolist() if type(k) is slice else self.flat.item(k)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.flat.tolist())

    def __len__(self) -> int:
        return sum(map(math.prod, self.shapes))


def rounded_oracle(tape: Tape, inputs: LazyInputs) -> RoundedRun:
    """Return the oracle of case 0, and let the tape turn to the kernels once that pays."""

    def hasten(tape: Tape, operations: int) -> QuickOracle | None:
        if code_type(tape.formats[0]) is None or not worth_compiling(operations):
            return None
        from fplab.program.long_run import LongRun

        return LongRun(tape, inputs)

    tape.hasten = hasten
    return RoundedRun(tape.formats, tape.constants, inputs, 0)


@dataclass(frozen=True)
class Inputs:
    """A matrix with one row for each case: floats, objects, or codes of the format."""

    table: NDArray[Any]
    format: Format
    batched: bool

    @staticmethod
    def gather(arguments: Sequence[Any], shapes: Sequence[Shape], F: Format) -> "Inputs":
        """Match arguments to the traced shapes. One more leading axis means several cases."""
        if len(arguments) != len(shapes):
            raise InputError(f"the program takes {len(shapes)} arguments, not {len(arguments)}")
        coded = all(
            isinstance(a, Array) and a.storage.dtype.kind in "iV" and a.format == F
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
        if len(columns) > 1 and cases > 1 and all(c.strides[0] == 0 for c in columns):
            row = np.hstack([c[0] for c in columns])
            columns = [np.broadcast_to(row, (cases, len(row)))]
        table = columns[0] if len(columns) == 1 else np.hstack(columns or [np.empty((cases, 0))])
        return Inputs(table, F, bool(lengths))

    def of_case(self, case: int) -> list[Any]:
        """Return one case's inputs, for the reference."""
        row = self.table[case]
        return list(Rounded(self.format).scalars(row)) if row.dtype.kind in "iV" else row.tolist()

    def for_kernels(
        self, cases: NDArray[np.int64], first_case: int
    ) -> tuple[NDArray[Any] | None, bool]:
        """Return the cases' rows, if they have codes, and whether they are rounded already."""
        F = self.format
        table = self.table if len(cases) == len(self.table) else self.table[cases]
        if table.dtype != object:
            return table, table.dtype.kind in "iV"
        # A case raises the flags of rounding its inputs whichever path it then takes.
        numbers = first_case + cases

        def draw(row: int, column: int) -> int | None:
            return draw_at(case_key(F.seed, int(numbers[row])), column) if F.stochastic else None

        data = None
        if not Rounded(F).wide:
            data = load_bracketed(F, table, lambda floats: _rounded(F, floats, numbers), draw)
        if data is None:
            values = [convert(F, exact(x), draw(*at)) for at, x in np.ndenumerate(table)]
            data = Rounded(F).encode(values, table.shape)
        return None if data.dtype == object else data, True


def _rounded(F: Format, floats: NDArray[Any], cases: NDArray[np.int64]) -> NDArray[Any] | None:
    """Return the codes that a replay of these cases gives to its inputs."""
    from fplab.program import compiled

    if not F.stochastic:
        data = Rounded(F).load(floats)
        return None if data.dtype == object else data
    outcome = compiled.replay(_identity(floats.shape[1]).schedule, [F], floats, False, cases)
    return outcome.codes if outcome and np.all(outcome.status == compiled.DONE) else None


@lru_cache(maxsize=1)
def _identity(n: int) -> Path:
    """Return the program that only rounds its n inputs."""
    call = Call(lambda x: x, ((n,),), {}, n + 1)
    return record(call, Format(2, 53), lambda t: RoundedRun(t.formats, t.constants, (), 0))[0]
