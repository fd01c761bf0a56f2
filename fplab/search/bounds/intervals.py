"""Intervals with float ends, many side by side, always rounded outward.

An end moves only if its operation was inexact. That matters: a value just above 1 would be
charged twice the rounding error of one that ends at 1. A NaN end means that a point of the operands
may have no image. Call everything here under `np.errstate(all="ignore")`.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from flint import arb

from fplab import maps
from fplab.arithmetic.conversion import exact, to_float
from fplab.arithmetic.enclosure import precision
from fplab.maps import Domain, Map

Floats: TypeAlias = Any
"""A float64, or an ndarray with one for each box."""

_SMALL, _LARGEST = 2.0**-1000, float(np.finfo(float).max)
_LOW_BITS, _FRACTION_BITS = (1 << 27) - 1, (1 << 52) - 1


def _bits(x: Floats, mask: int) -> Floats:
    return np.asarray(x, np.float64).view(np.int64) & mask


def _multiplies_exactly(a: Floats, b: Floats, p: Floats) -> Floats:
    """Say where p = a·b for certain: both have 26 bits at most, or one is a power of two."""
    short = (_bits(a, _LOW_BITS) | _bits(b, _LOW_BITS)) == 0
    scales = (_bits(a, _FRACTION_BITS) == 0) | (_bits(b, _FRACTION_BITS) == 0)
    return ((short | scales) & (abs(p) > _SMALL) & (abs(p) < math.inf)) | (a == 0) | (b == 0)


def _sum(a: Floats, b: Floats, toward: float) -> Floats:
    s = a + b
    # Knuth's TwoSum gives a + b − s exactly.
    excess = (a - (s - (back := s - a))) + (b - back)
    return np.where(excess <= 0 if toward > 0 else excess >= 0, s, np.nextafter(s, toward))


def _extremes(values: Floats, is_exact: Floats, negative: Floats) -> "Interval":
    """Enclose rounded results along the first axis. One that underflows keeps its sign."""
    below = np.where(is_exact | ((values == 0) & ~negative), values, np.nextafter(values, -np.inf))
    above = np.where(is_exact | ((values == 0) & negative), values, np.nextafter(values, np.inf))
    return Interval(np.min(below, axis=0), np.max(above, axis=0))


class Interval:
    """The real numbers from `lo` to `hi`."""

    __slots__ = ("hi", "lo")
    __array_ufunc__ = None

    def __init__(self, lo: Floats, hi: Floats = None) -> None:
        self.lo, self.hi = lo, lo if hi is None else hi

    @staticmethod
    def around(x: Any) -> "Interval":
        """Enclose a Fraction or an integer."""
        if isinstance(x, Interval):
            return x
        near = np.float64(to_float(exact(x)))
        side = np.sign(near) if np.isinf(near) else Fraction(near) - x
        return Interval(
            np.nextafter(near, -np.inf) if side > 0 else near,
            np.nextafter(near, np.inf) if side < 0 else near,
        )

    @property
    def largest(self) -> Floats:
        """The greatest magnitude."""
        return np.maximum(-self.lo, self.hi)

    @property
    def least(self) -> Floats:
        """The least magnitude."""
        return np.maximum(np.maximum(self.lo, -self.hi), 0.0)

    @property
    def width(self) -> Floats:
        """An upper bound on the distance between two points."""
        return _sum(self.hi, -self.lo, np.inf)

    def hull(self, other: "Interval") -> "Interval":
        """Return the least interval that holds both."""
        return Interval(np.minimum(self.lo, other.lo), np.maximum(self.hi, other.hi))

    def within(self, other: "Interval") -> "Interval":
        """Return the common part. The other's end is ignored where it is NaN."""
        return Interval(
            np.where(other.lo > self.lo, other.lo, self.lo),
            np.where(other.hi < self.hi, other.hi, self.hi),
        )

    def unless(self, condition: Floats, other: "Interval") -> "Interval":
        """Return the other interval where the condition holds, and this one elsewhere."""
        if np.ndim(condition) == 0:
            return Interval(*((other.lo, other.hi) if condition else (self.lo, self.hi)))
        return Interval(
            *(np.where(condition, *x) for x in [(other.lo, self.lo), (other.hi, self.hi)])
        )

    def _corners(self, other: "Interval") -> tuple[Floats, Floats]:
        a, b, c, d = np.broadcast_arrays(self.lo, self.hi, other.lo, other.hi)
        return np.array([a, a, b, b]), np.array([c, d, c, d])

    def __neg__(self) -> "Interval":
        return Interval(-self.hi, -self.lo)

    def __abs__(self) -> "Interval":
        return Interval(self.least, self.largest)

    def __add__(self, other: Any) -> "Interval":
        other = Interval.around(other)
        return Interval(_sum(self.lo, other.lo, -np.inf), _sum(self.hi, other.hi, np.inf))

    def __sub__(self, other: Any) -> "Interval":
        return self + -other

    def __rsub__(self, other: Any) -> "Interval":
        return -self + other

    def __mul__(self, other: Any) -> "Interval":
        if type(other) is int and abs(other) == 1:
            return self if other == 1 else -self
        # One and the same interval stands for one number, whose square is not negative.
        a, b = (
            (x := abs(self))._corners(x) if other is self else self._corners(Interval.around(other))
        )
        p = np.where((a == 0) | (b == 0), 0.0, a * b)
        return _extremes(p, _multiplies_exactly(a, b, p), (a < 0) != (b < 0))

    def __truediv__(self, other: Any) -> "Interval":
        other = Interval.around(other)
        a, b = self._corners(other)
        q = a / b
        quotient = _extremes(q, _multiplies_exactly(q, b, a) & (q * b == a), (a < 0) != (b < 0))
        return quotient.unless(other.least == 0, WHOLE_LINE)

    def __rtruediv__(self, other: Any) -> "Interval":
        return Interval.around(other) / self

    __radd__, __rmul__ = __add__, __mul__


ZERO, WHOLE_LINE = Interval(np.float64(0)), Interval(np.float64(-np.inf), np.float64(np.inf))


def _sqrt(x: Interval) -> Interval:
    squares = np.array(np.broadcast_arrays(x.lo, x.hi))
    r = np.sqrt(squares)
    return _extremes(r, _multiplies_exactly(r, r, squares) & (r * r == squares), r < 0)


def _copysign(x: Interval, y: Interval) -> Interval:
    # A zero may be either zero.
    return abs(x) * Interval(np.where(y.lo > 0, 1.0, -1.0), np.where(y.hi < 0, -1.0, 1.0))


def _rising(function: Callable[..., Floats]) -> Callable[..., Interval]:
    return lambda *xs: Interval(function(*(x.lo for x in xs)), function(*(x.hi for x in xs)))


_ON_FLOATS: dict[str, Callable[..., Interval]] = {
    **{
        name: maps.by_name(name).enclose
        for name in ["cast", "neg", "abs", "add", "sub", "mul", "div", "fma"]
    },
    **{name: _rising(getattr(np, name)) for name in ("sign", "floor", "ceil", "trunc", "rint")},
    **{"min": _rising(np.minimum), "max": _rising(np.maximum)},
    **{"sqrt": _sqrt, "copysign": _copysign},
    "floordiv": lambda x, y: _rising(np.floor)(x / y),
}


class _Balls(Domain):
    def apply(self, op: Map, *operands: Any) -> arb:
        return op.enclose(*map(arb, operands))


def _ends(y: arb) -> tuple[float, float]:
    if not y.is_finite():
        return math.nan, math.nan
    with precision(53):
        lo, hi = min(float(y.lower()), _LARGEST), max(float(y.upper()), -_LARGEST)
    if min(abs(lo), abs(hi)) < _SMALL and not y.is_zero():
        # A subnormal float has fewer than 53 bits, so an end may have been rounded inward.
        lo, hi = math.nextafter(lo, -math.inf), math.nextafter(hi, math.inf)
        return max(lo, 0.0) if y >= 0 else lo, min(hi, 0.0) if y <= 0 else hi
    return lo, hi


@lru_cache(maxsize=2**16)
def _at(op: Map, *point: float) -> tuple[float, float]:
    return _ends(op.enclose(*map(arb, point)))


@lru_cache(maxsize=2**16)
def _over(op: Map, *ranges: tuple[float, float]) -> tuple[float, float]:
    """Enclose any map on one box with Arb, from its values at the corners if it is monotone."""
    if not all(math.isfinite(end) for ends in ranges for end in ends):
        return math.nan, math.nan
    monotone = op.monotone and not (op is maps.POW and ranges[0][0] < 0 and len({*ranges[1]}) > 1)
    if not monotone:
        balls = [arb(lo).union(arb(hi)) if lo < hi else arb(lo) for lo, hi in ranges]
        whole = op.enclose(*balls)
        if op.jumps or op.arity > 1 or op.name == "digamma" or not whole.is_finite():
            return _ends(whole)
        if (slope := op.derivative(_Balls(), whole, *balls)[0]).contains(0):
            # The mean value theorem is sharper at a crest.
            lo, hi = _ends(
                whole.intersection(op.enclose(balls[0].mid()) + slope * (balls[0] - balls[0].mid()))
            )
            return (max(lo, -1.0), min(hi, 1.0)) if op.name in ("sin", "cos") else (lo, hi)
    points = product(
        *({lo, hi, 0.0} if lo < 0 < hi and monotone else {lo, hi} for lo, hi in ranges)
    )
    ends = [end for point in points for end in _at(op, *point)]
    return (math.nan, math.nan) if any(map(math.isnan, ends)) else (min(ends), max(ends))


class Intervals(Domain):
    """Every elementary map on intervals."""

    def apply(self, op: Map, *operands: Any) -> Interval:
        xs = [Interval.around(x) for x in operands]
        if op.name in _ON_FLOATS:
            return _ON_FLOATS[op.name](*xs)
        ends = np.broadcast_arrays(*(end for x in xs for end in (x.lo, x.hi)))
        columns = [end.ravel().tolist() for end in ends]
        boxes = zip(*map(zip, columns[::2], columns[1::2]), strict=True)
        with precision(80):
            found = np.array([_over(op, *box) for box in boxes])
        return Interval(*found.T.reshape(2, *ends[0].shape))


def total(terms: list[Interval]) -> Interval:
    """Enclose a sum."""
    return reduce(Interval.__add__, terms, ZERO)
