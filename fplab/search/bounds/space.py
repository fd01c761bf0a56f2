"""The inputs over which a bound is proved: each number of the data, with its range."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms.registry import ALGORITHMS
from fplab.arithmetic.conversion import convert, exact, to_float
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.scalar import is_complex
from fplab.arithmetic.text import to_decimal
from fplab.errors import InputError, LimitError, quoted, unknown
from fplab.languages.programs import Source
from fplab.program.inputs import exact_values
from fplab.render.numerals import SPARE, width
from fplab.search.bounds.intervals import Interval
from fplab.search.members import Members
from fplab.search.ranges import Range, call_of

MAX_INPUTS = 20_000


class Side(NamedTuple):
    """The range of one number, and the members in it if only they are inputs."""

    low: Fraction
    high: Fraction
    format: Format
    members: Members | None

    def nearest(self, x: Any) -> Number | Fraction:
        """Return an input close to x. A real one has a few more digits than the format."""
        if self.members:
            return self.members[self.members.nearest(x)]
        short = Fraction(to_decimal(exact(x), width(self.format) + SPARE))
        return min(max(short, self.low), self.high)


def as_range(name: str, given: Any) -> Any:
    """Return the Range that a tuple or a list stands for, and anything else as it is."""
    if not isinstance(given, (list, tuple)):
        return given
    if not given:
        raise InputError(f"the range of {name} is empty; give (low, high)")
    if isinstance(given, tuple) and len(given) == 2:
        if isinstance(given[0], tuple) and len(given[0]) == 2 and isinstance(given[1], Integral):
            return spread(name, Range(*given[0]), given[1])
        if not any(isinstance(end, tuple) for end in given):
            return Range(*given)
    if isinstance(given, tuple) and len(given) == 3 and not isinstance(given[0], (list, tuple)):
        return spread(name, Range(*given[:2]), given[2])
    if all(isinstance(item, (list, tuple)) for item in given):
        items = [as_range(name, item) for item in given]
        if all(isinstance(item, Range) for item in items):
            return Range([item.low for item in items], [item.high for item in items])
    return Range(*given) if len(given) == 2 and not any(map(np.ndim, given)) else given


def spread(name: str, given: Range, shape: Any) -> Range:
    """Return the range of an array, all of whose elements have the given range."""
    sizes = tuple(shape) if isinstance(shape, (list, tuple)) else (shape,)
    if not all(isinstance(n, Integral) and int(n) > 0 for n in sizes):
        raise InputError(f"the length of {name} must be a whole number from 1 up, not {shape}")
    _check_size(math.prod(sizes))
    try:
        ends = [np.array(end, dtype=object) for end in (given.low, given.high)]
        return Range(*(np.broadcast_to(end, sizes) for end in ends))
    except ValueError:
        raise InputError(f"the ends of {name} do not fit the shape {sizes}; make them") from None


def _check_size(count: int) -> None:
    if count > MAX_INPUTS:
        raise LimitError(f"{count:,} inputs are past the limit of {MAX_INPUTS:,}; give fewer")


def _fraction(name: str, x: Any) -> Fraction:
    try:
        value = exact(x)
    except (InputError, TypeError):
        raise InputError(f"the range of {name} has {quoted(x)} at one end; give numbers") from None
    if value.n < 0:
        raise InputError(f"the range of {name} is not finite; give two finite ends, as in 1..2")
    if value.n and not 0 < abs(to_float(value)) < sys.float_info.max:
        raise LimitError(f"an end of {name} is beyond binary64, in which proofs run; scale it")
    return value.as_fraction()


def _readings(name: str, end: Any) -> list[Fraction]:
    """Return what an end may mean: the float 0.1 is itself, and the decimal that was typed."""
    return [_fraction(name, x) for x in ([end, str(end)] if isinstance(end, float) else [end])]


def _side(name: str, low: Any, high: Any, F: Format, members: bool) -> Side:
    a, b = min(_readings(name, low)), max(_readings(name, high))
    if a > b:
        raise InputError(
            f"the range of {name} is reversed; give its lower end first: {high}..{low}"
        )
    if not members:
        return Side(a, b, F, None)
    try:
        inside = Members(F, name, a, b)
    except InputError:
        raise InputError(
            f"the range of {name} is empty: {F} has no member from {low} to {high}; "
            "widen it, or let the inputs be reals"
        ) from None
    a, b = (Fraction(*inside[k].as_integer_ratio()) for k in (inside.first, inside.last))
    return Side(a, b, F, inside)


class Space:
    """A call, and a `Side` for each of its inputs in order."""

    def __init__(
        self,
        source: Source,
        given: Mapping[str, Any],
        parameters: Mapping[str, Any],
        F: Format,
        members: bool,
        max_steps: int,
    ) -> None:
        for name in given.keys() - set(source.names):
            raise unknown("argument", name, source.names)
        self.source, self.format, self.members = source, F, members
        self.arguments = {k: given[k] if k in given else self._from_pre(k) for k in source.names}
        self.ranged: dict[str, NDArray[Any]] = {}
        """For each argument that has a range, an array of Sides in its shape."""
        self.moved: list[str] = []
        """The fixed arguments that were rounded, so as to be members."""
        self._formats = source.argument_formats(F)
        self._side: Callable[..., Side] = cache(_side)
        for name, x in self.arguments.items():
            if isinstance(x, Range):
                self.ranged[name] = self._ranged(name, x)
        if source.title in ALGORITHMS:
            for name in (name for name, sides in self.ranged.items() if not sides.ndim):
                raise InputError(
                    f"{name} is an array; give its length, as in {name}[100]=1..2 or (1, 2, 100)"
                )
        self.call = call_of(source, self._inside, parameters, F, max_steps)
        self.data = {
            name: self.ranged[name] if name in self.ranged else self._fixed(name)
            for name in self.call.data(source.names)
        }
        self.sides: list[Side] = [side for x in self.data.values() for side in x.flat]
        if not self.sides:
            raise InputError("there is no input to range over; give an argument a range")
        around = cache(Interval.around)
        ends = [(around(side.low).lo, around(side.high).hi) for side in self.sides]
        self.box = np.array(ends, dtype=np.float64).T[:, :, None]
        self.heeds_pre = source.kind == "fpcore" and all(
            low <= side.high and side.low <= high
            for side, (low, high) in zip(self.sides, source.ranges.values(), strict=True)
        )
        """Whether samples must meet `:pre`. They need not if the given ranges lie outside it."""

    def _from_pre(self, name: str) -> Range:
        low, high = self.source.ranges[name]
        if math.inf in (-low, high):
            lacks = ":pre gives no finite" if self.source.kind == "fpcore" else "there is no"
            raise InputError(
                f"{lacks} range for {name}; give one, as in {name}=1..2 or {{{name!r}: (1, 2)}}"
            )
        if low > high:
            raise InputError(f"no value of {name} meets :pre; give it a range")
        return Range(low, high)

    def _ranged(self, name: str, given: Range) -> NDArray[Any]:
        try:
            ends = np.broadcast_arrays(
                *(np.array(x, dtype=object) for x in (given.low, given.high))
            )
            if any(isinstance(x, (list, np.ndarray)) for end in ends for x in end.flat):
                raise ValueError
        except ValueError:
            raise InputError(f"the ends of {name} differ in shape; make them alike") from None
        _check_size(ends[0].size)
        if not ends[0].size:
            raise InputError(f"{name} has no elements; give it at least one range")
        if ends[0].ndim and self.source.kind != "python":
            raise InputError(f"{name} is one number in a formula; give it one range")
        sides = np.empty(ends[0].shape, dtype=object)
        for at in np.ndindex(sides.shape):
            sides[at] = self._side(
                name, ends[0][at], ends[1][at], self._formats[name], self.members
            )
        return sides

    def _fixed(self, name: str) -> NDArray[Any]:
        if is_complex(self.arguments[name]):
            raise InputError(f"{name} is complex; give its two parts as arguments of their own")
        values, F = exact_values(self.arguments[name]), self._formats[name]
        _check_size(values.size)
        if values.ndim and self.source.kind != "python":
            raise InputError(f"{name} is one number in a formula; give it one range or value")
        sides = np.empty(values.shape, dtype=object)
        for at in np.ndindex(sides.shape):
            x = given = _fraction(name, values[at])
            if self.members:
                if not (member := Number(F, convert(F, exact(x), 0))).is_finite():
                    raise InputError(f"{name} overflows in {F}; give a smaller value")
                x = _fraction(name, member)
            if x != given and name not in self.moved:
                self.moved.append(name)
            sides[at] = self._side(name, x, x, F, self.members)
        return sides

    def _inside(self, eighths: int) -> list[Any]:
        t = eighths / 8
        inside = np.vectorize(lambda side: float(side.low) * (1 - t) + float(side.high) * t)
        found = {name: inside(sides)[()] for name, sides in self.ranged.items()}
        return list({**self.arguments, **found}.values())

    def nearest(self, point: Sequence[Any]) -> list[Any]:
        """Return inputs that lie in the ranges, close to a point."""
        return [side.nearest(x) for side, x in zip(self.sides, point, strict=True)]

    def admits(self, inputs: Sequence[Any]) -> bool:
        """Say whether some inputs meet `:pre`."""
        try:
            return not self.heeds_pre or self.source.admits(*inputs)
        except LimitError:
            return False

    def named(self, inputs: Sequence[Any]) -> dict[str, Any]:
        """Return all the arguments by name, with arrays as lists."""
        found, flat = dict(self.arguments), iter(inputs)
        for name, sides in self.data.items():
            values = np.empty(sides.shape, dtype=object)
            for at in np.ndindex(sides.shape):
                values[at] = next(flat)
            found[name] = values.tolist()
        return found
