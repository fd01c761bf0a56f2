"""The four operations, the square root, fma, and the maps that only choose or change a sign."""

import operator
from collections.abc import Callable
from typing import Any

from flint import arb, fmpq

from fplab.arithmetic import basic
from fplab.maps.powers import rational_power
from fplab.maps.record import Map


def _rational_map(name: str, arity: int, formula: Callable[..., Any], **fields: Any) -> Map:
    """Return the record of a map that has one formula for balls and for rationals."""
    fields = {"math": "", **fields}
    return Map(name, arity, enclose=formula, rational=formula, **fields)


def _enclose_copysign(x: arb, y: arb) -> arb:
    return abs(x) if y >= 0 else -abs(x) if y < 0 else x.union(-x)


def _choice(f: Any, lead: Any) -> tuple[Any, Any]:
    """Return (1, 0) if lead >= 0, and (0, 1) if not."""
    side = f.copysign(1, lead)
    return (1 + side) / 2, (1 - side) / 2


CAST = _rational_map(
    "cast",
    1,
    lambda x: x,
    rule=basic.cast,
    derivative=lambda f, y, x: (1,),
    numpy="",
    expression="",
)
NEG = _rational_map(
    "neg",
    1,
    operator.neg,
    rule=basic.negate,
    derivative=lambda f, y, x: (-1,),
    exact=True,
    numpy="negative",
    fpcore="",
)
ABS = _rational_map(
    "abs",
    1,
    abs,
    rule=basic.absolute,
    derivative=lambda f, y, x: (f.sign(x),),
    exact=True,
    numpy="absolute fabs",
    math="fabs",
    expression="abs fabs",
    fpcore="fabs",
)
ADD = _rational_map(
    "add", 2, operator.add, rule=basic.add, derivative=lambda f, y, a, b: (1, 1), fpcore="+"
)
SUB = _rational_map(
    "sub",
    2,
    operator.sub,
    rule=basic.subtract,
    derivative=lambda f, y, a, b: (1, -1),
    numpy="subtract",
    fpcore="-",
)
MUL = _rational_map(
    "mul",
    2,
    operator.mul,
    rule=basic.multiply,
    derivative=lambda f, y, a, b: (b, a),
    numpy="multiply",
    fpcore="*",
)
DIV = _rational_map(
    "div",
    2,
    operator.truediv,
    rule=basic.divide,
    derivative=lambda f, y, a, b: (1 / b, -y / b),
    numpy="divide",
    fpcore="/",
)
FMA = _rational_map(
    "fma",
    3,
    lambda x, y, z: x * y + z,
    rule=basic.fma,
    derivative=lambda f, y, a, b, c: (b, a, 1),
    numpy="",
    math="fma",
)
SQRT = Map(
    "sqrt",
    1,
    rule=basic.sqrt,
    enclose=arb.sqrt,
    rational=lambda x: rational_power(x, fmpq(1, 2)),
    derivative=lambda f, y, x: (1 / (2 * y),),
)
MIN = Map(
    "min",
    2,
    rule=basic.minimum,
    enclose=lambda x, y: x if x <= y else y if y <= x else x.min(y),
    rational=min,
    derivative=lambda f, y, a, b: _choice(f, b - a),
    exact=True,
    numpy="minimum",
    math="",
    expression="min minimum",
    fpcore="",
)
MAX = Map(
    "max",
    2,
    rule=basic.maximum,
    enclose=lambda x, y: x if x >= y else y if y >= x else x.max(y),
    rational=max,
    derivative=lambda f, y, a, b: _choice(f, a - b),
    exact=True,
    numpy="maximum",
    math="",
    expression="max maximum",
    fpcore="",
)
COPYSIGN = Map(
    "copysign",
    2,
    rule=basic.copysign,
    enclose=_enclose_copysign,
    rational=lambda x, y: abs(x) if y >= 0 else -abs(x),
    derivative=lambda f, y, a, b: (f.sign(a) * f.sign(y), 0),
    exact=True,
    jumps=True,
)
SIGN = Map(
    "sign",
    1,
    rule=basic.sign,
    enclose=arb.sgn,
    rational=lambda x: (x > 0) - (x < 0),
    derivative=lambda f, y, x: (0,),
    exact=True,
    jumps=True,
    math="",
    fpcore="",
)
