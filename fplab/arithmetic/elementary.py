"""The elementary functions, correctly rounded: `FUNCTIONS[name](F, *values, draw)`.

At a rational argument each function here is irrational, but for the cases treated apart, so an
enclosure decides its rounding. That would take too long where the result is within a hair of a
rational, as sin x is of a tiny x; there the side on which it lies decides.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

from mpmath.libmp.libmpi import mpi_neg

from fplab.arithmetic import powers
from fplab.arithmetic.basic import cast, relation
from fplab.arithmetic.enclosure import Interval, enclose, round_enclosed
from fplab.arithmetic.intervals import INTERVAL_MAPS, MAX_ANGLE_BITS, pi
from fplab.arithmetic.powers import RANGE_BITS, out_of_range, pole, size
from fplab.arithmetic.rounding import infinity, invalid, negligible_bits, rounded, rounded_beside
from fplab.arithmetic.system import System
from fplab.arithmetic.value import EQUAL, GREATER, INF, LESS, NAN, NOT_A_NUMBER, ONE, ZERO, Value

Draw: TypeAlias = int | None


def _enclosed(
    name: str, F: System, operands: tuple[Value, ...], draw: Draw, lost: int = 0
) -> Value:
    """Round an irrational result. The function may lose `lost` bits of its operands' accuracy."""
    # An operand that agrees with 1 in all its digits must still be told from 1.
    spare = lost + max(x[1].bit_length() for x in operands) + 8

    def enclosure(prec: int) -> Interval:
        return INTERVAL_MAPS[name](*(enclose(x, F.beta, prec + spare) for x in operands), prec)

    return round_enclosed(F, enclosure, draw)


def _against_one(F: System, x: Value) -> int:
    return relation(F, (False, x[1], x[2]), ONE)


def _is_tiny(F: System, x: Value) -> bool:
    """Say whether a relative change of |x| is a hair, to x and to 1."""
    return x[1] > 0 and size(F, x[1], x[2]) < -negligible_bits(F, x[1])


def _exceeds(F: System, x: Value, bits: float) -> bool:
    return x[1] > 0 and size(F, x[1], x[2]) > bits


def _function(
    name: str, general: Callable[[str, System, Value, Draw], Value], near_zero: str = ""
) -> Callable[..., Value]:
    """Return the function that is `general` except at NaN, and at and near zero.

    `near_zero` is the start of the series: "x" or "1", then the side of it on which the magnitude
    lies, for x above zero and for x below. Thus sine is "x--" and the exponential "1+-".
    """

    def function(F: System, x: Value, draw: Draw = None) -> Value:
        if x[1] == NAN:
            return NOT_A_NUMBER
        if near_zero and (x[1] == 0 or _is_tiny(F, x)):
            first = x if near_zero[0] == "x" else ONE
            if x[1] == 0:
                return cast(F, first, draw)
            return rounded_beside(F, *first, near_zero[1 + x[0]] == "+", draw)
        return general(name, F, x, draw)

    return function


def _exponential(name: str, F: System, x: Value, draw: Draw) -> Value:
    """Round exp, sinh or cosh."""
    negative = x[0] and name == "sinh"
    large = not (x[0] and name == "exp")
    if x[1] == INF:
        return infinity(F, negative) if large else ZERO
    if _exceeds(F, x, RANGE_BITS):
        return out_of_range(F, negative, large, draw)
    return _enclosed(name, F, (x,), draw, RANGE_BITS)


def _levelling(name: str, F: System, x: Value, draw: Draw) -> Value:
    """Round tanh, or expm1 of a negative number: each is within e^-|x| of ±1."""
    if x[1] == INF:
        return rounded(F, x[0], 1, 0, draw)
    if _exceeds(F, x, math.log2(negligible_bits(F, 1))):
        return rounded_beside(F, x[0], 1, 0, False, draw)
    return _enclosed(name, F, (x,), draw)


def _expm1(name: str, F: System, x: Value, draw: Draw) -> Value:
    return (_levelling if x[0] else _exponential)(name, F, x, draw)


def _logarithm(name: str, F: System, x: Value, draw: Draw) -> Value:
    if x[1] == 0:
        return pole(F, True)
    if x[0]:
        return invalid()
    if x[1] == INF:
        return infinity(F, False)
    if _against_one(F, x) == EQUAL:
        return ZERO
    if name != "log" and (k := powers.whole_logarithm(F, x, int(name.removeprefix("log")))):
        return rounded(F, k < 0, abs(k), 0, draw)
    return _enclosed(name, F, (x,), draw)


def _log1p(name: str, F: System, x: Value, draw: Draw) -> Value:
    return (_atanh if x[0] else _asinh)(name, F, x, draw)


def _asinh(name: str, F: System, x: Value, draw: Draw) -> Value:
    """Round a function that is infinite only at infinity."""
    return infinity(F, x[0]) if x[1] == INF else _enclosed(name, F, (x,), draw)


def _atanh(name: str, F: System, x: Value, draw: Draw) -> Value:
    """Round a function that has poles at ±1 and no value beyond."""
    found = _against_one(F, x)
    if found == LESS:
        return _enclosed(name, F, (x,), draw)
    return pole(F, x[0]) if found == EQUAL else invalid()


def _acosh(name: str, F: System, x: Value, draw: Draw) -> Value:
    found = relation(F, x, ONE)
    if found == GREATER:
        return _asinh(name, F, x, draw)
    return ZERO if found == EQUAL else invalid()


def _periodic(name: str, F: System, x: Value, draw: Draw) -> Value:
    if x[1] == INF:
        return invalid()
    # Whole turns use up the bits in front of the point. A rough enclosure refuses too many.
    lost = int(size(F, x[1], x[2]))
    return _enclosed(name, F, (x,), draw, lost if 0 < lost <= MAX_ANGLE_BITS else 0)


def _arc(name: str, F: System, x: Value, draw: Draw) -> Value:
    """Round asin or acos."""
    found = _against_one(F, x)
    if found == GREATER:
        return invalid()
    if found == EQUAL and name == "acos" and not x[0]:
        return ZERO
    return _enclosed(name, F, ((x[0], 1, 0) if found == EQUAL else x,), draw)


def atan(F: System, x: Value, draw: Draw = None) -> Value:
    """Return the arc tangent."""
    return atan2(F, x, ONE, draw)


def atan2(F: System, y: Value, x: Value, draw: Draw = None) -> Value:
    """Return the angle of the point (x, y), in [-π, π]. The signs of zeros choose the side."""
    (sy, ny, qy), (sx, nx, qx) = y, x
    if NAN in (nx, ny):
        return NOT_A_NUMBER
    if ny == 0 or (nx == INF and ny != INF):
        if not sx:
            return sy, 0, 0
        return round_enclosed(F, lambda prec: _half_turn(sy, prec), draw)
    if ny == INF:
        y, x = (sy, 1, 0), (sx, int(nx == INF), 0)
    elif nx and not sx and size(F, ny, qy - qx) - math.log2(nx) < -negligible_bits(F, ny, nx):
        return rounded_beside(F, sy, ny, qy - qx, False, draw, nx)
    return _enclosed("atan2", F, (y, x), draw)


def _half_turn(negative: bool, prec: int) -> Interval:
    return mpi_neg(pi(prec)) if negative else pi(prec)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "powi": powers.powi,
    "pow": powers.power,
    "hypot": powers.hypot,
    "cbrt": powers.cbrt,
    "exp": _function("exp", _exponential, "1+-"),
    "exp2": powers.exp2,
    "expm1": _function("expm1", _expm1, "x+-"),
    "log": _function("log", _logarithm),
    "log2": _function("log2", _logarithm),
    "log10": _function("log10", _logarithm),
    "log1p": _function("log1p", _log1p, "x-+"),
    "sin": _function("sin", _periodic, "x--"),
    "cos": _function("cos", _periodic, "1--"),
    "tan": _function("tan", _periodic, "x++"),
    "asin": _function("asin", _arc, "x++"),
    "acos": _function("acos", _arc),
    "atan": atan,
    "atan2": atan2,
    "sinh": _function("sinh", _exponential, "x++"),
    "cosh": _function("cosh", _exponential, "1++"),
    "tanh": _function("tanh", _levelling, "x--"),
    "asinh": _function("asinh", _asinh, "x--"),
    "acosh": _function("acosh", _acosh),
    "atanh": _function("atanh", _atanh, "x++"),
}
