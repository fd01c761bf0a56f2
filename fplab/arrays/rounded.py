"""The backend that rounds each operation as it comes.

Data is the kernels' codes where the format has them and the values fit, and Numbers otherwise.
Each whole-array operation takes one step of the format's random stream, and its k-th result
takes the draw of case k, in either engine.
"""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property, partial
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.modes import case_key, draw_at
from fplab.arithmetic.number import Number, mixed_formats
from fplab.arithmetic.status import captured
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED, Value
from fplab.arrays.backend import Backend, Data, objects
from fplab.arrays.engine import worth_compiling
from fplab.arrays.loading import load_bracketed
from fplab.arrays.plain import plain_array
from fplab.errors import InputError
from fplab.kernels import codes, wide_codes
from fplab.maps import Map
from fplab.source import refusal

_FUNCTION_COST = 8
"""The reference takes at least so many times as long for a costly map as for a sum."""


@cache
def _loops(wide: bool) -> Any:
    """Import the kernels, and with them Numba."""
    from fplab.kernels import loops, wide_loops

    return wide_loops if wide else loops


def _all_coded(datas: Sequence[Data]) -> bool:
    return "O" not in [data.dtype.kind for data in datas]


class Rounded(Backend):
    """Arithmetic in one format, done at once."""

    traced = False

    def __init__(self, F: Format) -> None:
        self.format = F

    def __eq__(self, other: object) -> bool:
        return type(other) is Rounded and (
            other.format is self.format or other.format == self.format
        )

    def __hash__(self) -> int:
        return hash(self.format)

    @cached_property
    def wide(self) -> bool:
        """Whether a code takes several words."""
        return wide_codes.code_type(self.format) is not None

    @property
    def codes(self) -> Any:
        """The module that packs and unpacks this format's data."""
        return wide_codes if self.wide else codes

    def values(self, data: Data) -> list[Value]:
        """Return the bare values, in C order."""
        if data.dtype == object:
            return [x.parts for x in data.flat]
        return self.codes.unpack(self.format, data)

    def encode(self, values: list[Value], shape: tuple[int, ...]) -> Data:
        """Return the data for members of the format."""
        F = self.format
        packed = None if self.codes.code_type(F) is None else self.codes.pack(F, values)
        if packed is None:
            return objects((Number(F, value) for value in values), shape)
        return packed.reshape(shape)

    def scalars(self, data: Data) -> Iterable[Number]:
        return map(Number, repeat(self.format), self.values(data))

    def scalar(self, item: Any) -> Number:
        value = item.parts if isinstance(item, Number) else self.codes.unpack_one(self.format, item)
        return Number(self.format, value)

    def floats(self, data: Data) -> NDArray[np.float64]:
        """Return the nearest floats."""
        if data.dtype == object:
            return data.astype(np.float64)
        return np.array(self.codes.to_floats(self.format, data)).reshape(data.shape)

    def exact_values(self, data: Data) -> NDArray[Any]:
        """Return the values as `plain_array` would."""
        return data if data.dtype.kind in "fO" else objects(self.scalars(data), data.shape)

    def alike(self, datas: Sequence[Data]) -> Sequence[Data]:
        if _all_coded(datas):
            return datas
        return [d if d.dtype == object else objects(self.scalars(d), d.shape) for d in datas]

    def adopt(self, source: Backend, data: Data) -> Data:
        if source.traced:
            raise refusal(
                "a traced value cannot be stored in an Array made outside the trace; "
                "make the array with np.zeros_like(x) or np.zeros(n, like=x)"
            )
        if source.format != self.format:
            raise mixed_formats(self.format, source.format)
        return data

    def cast(self, data: Data, F: Format) -> tuple[Backend, Data]:
        target = Rounded(F)
        return target, target.load(self.exact_values(data))

    def _compiled(self, operations: int, *datas: Data) -> bool:
        return (
            operations > 0
            and _all_coded(datas)
            and self.codes.code_type(self.format) is not None
            and worth_compiling(operations)
        )

    def _step(self) -> int:
        return next(self.format.steps) if self.format.stochastic else 0

    def _draws(self, step: int, count: int) -> Iterable[int | None]:
        if not self.format.stochastic:
            return repeat(None, count)
        return map(self._draw, repeat(step), range(count))

    def _draw(self, step: int, k: int) -> int | None:
        return draw_at(case_key(self.format.seed, k), step) if self.format.stochastic else None

    def load(self, values: NDArray[Any]) -> Data:
        F, step = self.format, self._step()
        data = None
        if self._compiled(values.size, values):
            data = _loops(self.wide).load(F, values, step)
        elif values.dtype == object and not self.wide and self._compiled(values.size):
            kernel = partial(_loops(self.wide).load, F, step=step)
            data = load_bracketed(
                F, values.reshape(1, -1), kernel, lambda _, k: self._draw(step, k)
            )
        if data is not None:
            return data.reshape(values.shape)
        given = map(exact, values.ravel().tolist())
        return self.encode(
            list(map(convert, repeat(F), given, self._draws(step, values.size))), values.shape
        )

    def apply(self, op: Map, operands: Sequence[Data]) -> Data:
        F, step = self.format, self._step()
        joint = np.broadcast(*operands)
        shape, size = joint.shape, joint.size
        work = size * _FUNCTION_COST if op.costly else size
        compiled = self._compiled(work, *(operands[:-1] if op.counts else operands))
        if compiled and (data := _loops(self.wide).elementwise(F, op, operands, step)) is not None:
            return data
        spread = [np.broadcast_to(data, shape) for data in operands]
        if op.counts:
            columns = [self.values(spread[0]), spread[1].ravel().tolist()]
        else:
            columns = [self.values(data) for data in spread]
        results = map(op.rule, repeat(F), *columns, self._draws(step, size))
        return self.encode(list(results), shape)

    def accumulate(self, op: Map, data: Data, keep: bool) -> Data:
        F, step = self.format, self._step()
        compiled = self._compiled(data.size, data)
        if (
            compiled
            and (folded := _loops(self.wide).accumulate(F, op, data, step, keep)) is not None
        ):
            return folded
        lanes = data.shape[1]
        values, operation = self.values(data), op.rule
        for k, draw in enumerate(self._draws(step, data.size)):
            if k >= lanes:
                values[k] = operation(F, values[k - lanes], values[k], draw)
        if keep:
            return self.encode(values, data.shape)
        return self.encode(values[len(values) - lanes :], (lanes,))

    def argsort(self, data: Data) -> NDArray[np.intp]:
        if data.dtype == object:
            keys = objects(((x.is_nan(), 0 if x.is_nan() else x) for x in data.flat), data.shape)
            return np.argsort(keys, axis=1, kind="stable")
        keys, is_nan = self.codes.order_keys(self.format, data)
        return np.lexsort((np.where(is_nan, np.zeros((), keys.dtype), keys), is_nan), axis=1)

    def compare(self, data: Data, other: Any, relations: int) -> NDArray[np.bool_] | None:
        theirs = self._comparable(data, other)
        if theirs is None:
            return None
        x, x_is_nan = self.codes.order_keys(self.format, data)
        y, y_is_nan = self.codes.order_keys(self.format, theirs)
        result = np.zeros(np.broadcast(data, theirs).shape, dtype=bool)
        for relation, holds in ((LESS, np.less), (EQUAL, np.equal), (GREATER, np.greater)):
            if relations & relation:
                result |= holds(x, y)
        return np.where(x_is_nan | y_is_nan, bool(relations & UNORDERED), result)

    def _comparable(self, data: Data, other: Any) -> Data | None:
        """Return other in the codes of data, if that changes none of its values."""
        if data.dtype == object:
            return None
        if isinstance(backend := getattr(other, "backend", None), Rounded):
            same_codes = backend.format == self.format or data.dtype.kind == "f"
            return other.storage if same_codes and other.storage.dtype == data.dtype else None
        values = plain_array(other)
        if data.dtype == values.dtype:
            return values
        if values.ndim:
            return None
        with captured():
            member = Number(self.format, convert(self.format, exact(values.item()), 0))
        packed = self.encode([member.parts], ())
        return packed if member == values.item() and packed.dtype == data.dtype else None


def round_floats(F: Format, values: ArrayLike) -> NDArray[np.float64]:
    """Round into F, and return the results as floats, which must hold them exactly."""
    lowest = -1021 if F.L is None else F.L - F.m + 53
    if F.beta != 2 or F.m > 53 or (F.U or 0) > 1024 or lowest < -1021:
        raise InputError(f"floats cannot hold the members of {F}; use .array(values) instead")
    backend = Rounded(F)
    data = backend.load(plain_array(values))
    if data.dtype != object:
        return data
    floats = backend.floats(data)
    if any(x.is_finite() and x != y for x, y in zip(data.flat, floats.flat, strict=True)):
        raise InputError(f"a value rounded into {F} is not a float; use .array(values) instead")
    return floats
