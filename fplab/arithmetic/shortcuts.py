"""The usual case of + − × ÷ on Numbers, done in the hardware's own floats.

With nearest-even and m <= 25 bits, rounding the binary64 result again gives the correctly rounded
one (Figueroa, "When is double rounding innocuous?"), and Veltkamp's splitting does that second
rounding in three operations, ties to even included. With m = 53 there is nothing left to do.
Zeros, the ends of the range, and runs whose flags are collected go to the reference.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from fplab.arithmetic.status import listener
from fplab.arithmetic.value import Value

if TYPE_CHECKING:
    from fplab.arithmetic.system import System

_REACH = 400
"""No product or quotient of numbers within 2^±_REACH leaves the normal range of binary64."""

_new = object.__new__


class Splitting(NamedTuple):
    """The splitting factor of a format, and the magnitudes between which it serves."""

    factor: float
    low: float
    high: float


def splitting(F: "System") -> Splitting | None:
    """Return the constants of the shortcut, or None if it does not hold for F."""
    if F.beta != 2 or F.rounding != "nearest-even" or not (2 <= F.m <= 25 or F.m == 53):
        return None
    L, U = -_REACH if F.L is None else F.L, _REACH if F.U is None else F.U
    low, high = (min(max(e - 1, -_REACH), _REACH) for e in (L, U))
    return Splitting(2.0 ** (53 - F.m) + 1 if F.m < 53 else 0.0, 2.0**low, 2.0**high)


def as_float(x: Value) -> float:
    """Return a member as a float, or zero if it is outside the shortcut's reach."""
    negative, n, q = x
    return math.ldexp(-n if negative else n, q) if n > 0 and abs(q) < _REACH else 0.0


def as_value(F: "System", x: float) -> Value:
    """Return the value of a normal member, given as a float."""
    fraction, e = math.frexp(x)
    return x < 0, int(abs(fraction) * F.top), e - F.m


def operator_for(
    native: Callable[[float, float], float],
    reference: Callable[..., Value],
    general: Callable[[Any, Any], Any],
) -> Any:
    """Return a Number's method for a map. `general` takes operands of other types or formats."""

    def method(x: Any, y: Any) -> Any:
        F, kind = x.format, type(x)
        if type(y) is not kind or y.format is not F:
            return general(x, y)
        result: Any = _new(kind)
        result.format = F
        if F._splitting and listener() is None:
            factor, low, high = F._splitting
            if (a := x._float) is None:
                a = x._float = as_float(x._bare)
            if (b := y._float) is None:
                b = y._float = as_float(y._bare)
            if a and b and low < abs(s := native(a, b)) < high:
                if factor:
                    scaled = s * factor
                    s = scaled - (scaled - s)
                result._float, result._bare = s, None
                return result
        result._float, result._bare = None, reference(F, x.parts, y.parts)
        return result

    return method
