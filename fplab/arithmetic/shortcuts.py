"""The usual case of + − × ÷ on Numbers, done in Python's own floats and Decimals.

With nearest-even and m <= 25 bits, rounding the binary64 result again gives the correctly rounded
one (Figueroa, "When is double rounding innocuous?"), and Veltkamp's splitting does that second
rounding in three operations, ties to even included. With m = 53 there is nothing left to do.
In base 10, a `decimal` context of m digits rounds as the format does, in the modes they share.
Zeros, the ends of the range, and runs whose flags are collected go to the reference.
"""

import decimal
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from fplab.arithmetic.status import listener
from fplab.arithmetic.value import Value

if TYPE_CHECKING:
    from fplab.arithmetic.system import System

_REACH = 400
"""No product or quotient of numbers within 2^±_REACH leaves the normal range of binary64."""

_MOST_DIGITS = 100
"""Longer significands take more time to turn into Decimals, and back, than that saves."""

_DECIMAL_MODES = {
    "nearest-even": decimal.ROUND_HALF_EVEN,
    "nearest-away": decimal.ROUND_HALF_UP,
    "nearest-toward-zero": decimal.ROUND_HALF_DOWN,
    "toward-zero": decimal.ROUND_DOWN,
    "away-from-zero": decimal.ROUND_UP,
    "toward-positive": decimal.ROUND_CEILING,
    "toward-negative": decimal.ROUND_FLOOR,
}
_EXACT = decimal.Context(
    decimal.MAX_PREC, None, decimal.MIN_EMIN, decimal.MAX_EMAX, clamp=0, traps=[]
)
_TRAPPING = decimal.Decimal("sNaN")

_new = object.__new__


class Splitting(NamedTuple):
    """The splitting factor of a format, and the magnitudes between which it serves."""

    factor: float
    low: float
    high: float


def splitting(F: "System") -> Splitting | None:
    """Return the constants of the binary shortcut, or None if it does not hold for F."""
    if F.beta != 2 or F.rounding != "nearest-even" or not (2 <= F.m <= 25 or F.m == 53):
        return None
    L, U = -_REACH if F.L is None else F.L, _REACH if F.U is None else F.U
    low, high = (min(max(e - 1, -_REACH), _REACH) for e in (L, U))
    return Splitting(2.0 ** (53 - F.m) + 1 if F.m < 53 else 0.0, 2.0**low, 2.0**high)


def decimal_context(F: "System") -> decimal.Context | None:
    """Return a new context that rounds as F does and traps anything unusual, if there is one."""
    if F.beta != 10 or F.rounding not in _DECIMAL_MODES:
        return None
    # Decimal's exponents are one less than ours. The top one may have reserved significands.
    low = decimal.MIN_EMIN // 100 if F.L is None else max(F.L - 1, decimal.MIN_EMIN)
    high = decimal.MAX_EMAX // 100 if F.U is None else min(F.U - 2, decimal.MAX_EMAX)
    if not low <= 0 <= high:
        return None
    traps = [decimal.Subnormal, decimal.Overflow, decimal.InvalidOperation, decimal.DivisionByZero]
    return decimal.Context(
        F.m, _DECIMAL_MODES[F.rounding], low, high, clamp=0, flags=[], traps=traps
    )


def decimal_operations(F: "System") -> dict[str, Callable[..., decimal.Decimal]] | None:
    """Return + − × ÷ of the decimal shortcut, or None if it does not hold for F."""
    if F.m > _MOST_DIGITS or (context := decimal_context(F)) is None:
        return None
    return {name: getattr(context, name) for name in ("add", "subtract", "multiply", "divide")}


def as_float(x: Value) -> float:
    """Return a member as a float, or zero if it is outside the shortcut's reach."""
    negative, n, q = x
    return math.ldexp(-n if negative else n, q) if n > 0 and abs(q) < _REACH else 0.0


def as_decimal(x: Value) -> decimal.Decimal:
    """Return a member as a Decimal, or one that traps if it is outside the shortcut's reach."""
    negative, n, q = x
    return _EXACT.scaleb(-n if negative else n, q) if n >= 0 and abs(q) < 10**8 else _TRAPPING


def as_value(F: "System", x: Any) -> Value:
    """Return the value of a normal member, given as a float or a Decimal."""
    if F.beta == 10:
        q = x.adjusted() + 1 - F.m
        n = int(x.scaleb(-q, _EXACT))
        return n < 0, abs(n), q
    fraction, e = math.frexp(x)
    return x < 0, int(abs(fraction) * F.top), e - F.m


def operator_for(
    native: Callable[[float, float], float],
    reference: Callable[..., Value],
    general: Callable[[Any, Any], Any],
) -> Any:
    """Return a Number's method for a map. `general` takes operands of other types or formats."""
    name = reference.__name__

    def method(x: Any, y: Any) -> Any:
        F, kind = x.format, type(x)
        if type(y) is not kind or y.format is not F:
            return general(x, y)
        result: Any = _new(kind)
        result.format = F
        if F._splitting and listener() is None:
            factor, low, high = F._splitting
            if (a := x._native) is None:
                a = x._native = as_float(x._bare)
            if (b := y._native) is None:
                b = y._native = as_float(y._bare)
            if a and b and low < abs(s := native(a, b)) < high:
                if factor:
                    scaled = s * factor
                    s = scaled - (scaled - s)
                result._native, result._bare = s, None
                return result
        elif F._decimal and listener() is None:
            if (a := x._native) is None:
                a = x._native = as_decimal(x._bare)
            if (b := y._native) is None:
                b = y._native = as_decimal(y._bare)
            try:
                if rounded := F._decimal[name](a, b):
                    result._native, result._bare = rounded, None
                    return result
            except decimal.DecimalException:
                pass
        result._native, result._bare = None, reference(F, x.parts, y.parts)
        return result

    return method
