"""Exponentials, logarithms, and the circular and hyperbolic functions with their inverses."""

import math
from collections.abc import Callable
from math import inf
from typing import Any

from flint import arb, fmpq

from fplab.arithmetic.enclosure import ball, round_enclosed
from fplab.arithmetic.rounding import negligible_bits, rounded, rounded_beside
from fplab.arithmetic.system import MAX_BITS, System
from fplab.arithmetic.value import INF, NAN, NOT_A_NUMBER, ONE, Value
from fplab.errors import LimitError
from fplab.maps.powers import size, whole_logarithm
from fplab.maps.record import Draw, Map
from fplab.maps.transcendental import transcendental

_LOG = {0: -inf, 1: 0, inf: inf}
_ODD = {-inf: -inf, 0: 0, inf: inf}


def _logarithm(base: int) -> Map:
    def powers_of_base(F: System, x: Value, draw: Draw) -> Value | None:
        k = whole_logarithm(F, x, base) if x[1] else None
        return rounded(F, k < 0, abs(k), 0, draw) if k else None

    def rational(x: fmpq) -> int | None:
        k = round(math.log(int(x.p), base) - math.log(int(x.q), base)) if x > 0 else 0
        return k if fmpq(base) ** k == x else None

    return transcendental(
        f"log{base}",
        lambda x: x.log_base(base),
        lambda f, y, x: 1 / (x * f.log(base)),
        _LOG,
        domain=(0, inf),
        special=powers_of_base,
        rational=rational,
    )


def _check_angle(F: System, x: Value, draw: Draw) -> None:
    if x[1] and size(F, x[1], x[2]) > MAX_BITS:
        raise LimitError(
            f"an angle beyond 2^{MAX_BITS:,} needs too many digits of π; use a smaller one"
        )


def _circular(name: str, derivative: Callable[..., Any], at_zero: int) -> Map:
    enclose = getattr(arb, name)
    return transcendental(
        name,
        enclose,
        derivative,
        {0: at_zero},
        linear=not at_zero,
        special=_check_angle,
        monotone=False,
    )


def _inverse(name: str, derivative: Callable[..., Any], values: Any, **facts: Any) -> Map:
    long = f"arc{name[1:]}"
    return transcendental(
        name, getattr(arb, name), derivative, values, numpy=long, expression=f"~ {long}", **facts
    )


def atan2(F: System, y: Value, x: Value, draw: Draw = None) -> Value:
    """Return the angle of the point (x, y), in [-π, π]. The signs of zeros choose the side."""
    (sy, ny, qy), (sx, nx, qx) = y, x
    if NAN in (nx, ny):
        return NOT_A_NUMBER
    if ny == 0 or (nx == INF and ny != INF):
        return (
            round_enclosed(F, lambda: arb.pi() * (-1) ** sy, draw) if sx else rounded(F, sy, 0, 0)
        )
    if ny == INF:
        y, x = (sy, 1, 0), (sx, int(nx == INF), 0)
    elif nx and not sx and size(F, ny, qy - qx) - math.log2(nx) < -negligible_bits(F, ny, nx):
        return rounded_beside(F, sy, ny, qy - qx, False, draw, nx)
    return round_enclosed(F, lambda: arb.atan2(ball(y, F.beta), ball(x, F.beta)), draw)


EXP = transcendental("exp", arb.exp, lambda f, y, x: y, {-inf: 0, 0: 1, inf: inf}, exponential=True)
EXPM1 = transcendental(
    "expm1", arb.expm1, lambda f, y, x: f.exp(x), _ODD | {-inf: -1}, linear=True, exponential=True
)
LOG = transcendental(
    "log", arb.log, lambda f, y, x: 1 / x, _LOG, domain=(0, inf), expression="log ln"
)
LOG2, LOG10 = _logarithm(2), _logarithm(10)
LOG1P = transcendental(
    "log1p",
    arb.log1p,
    lambda f, y, x: 1 / (1 + x),
    _ODD | {-1: -inf},
    domain=(-1, inf),
    linear=True,
)

SIN = _circular("sin", lambda f, y, x: f.cos(x), at_zero=0)
COS = _circular("cos", lambda f, y, x: -f.sin(x), at_zero=1)
TAN = _circular("tan", lambda f, y, x: 1 + y * y, at_zero=0)
ASIN = _inverse(
    "asin", lambda f, y, x: 1 / f.sqrt((1 - x) * (1 + x)), {0: 0}, domain=(-1, 1), linear=True
)
ACOS = _inverse("acos", lambda f, y, x: -1 / f.sqrt((1 - x) * (1 + x)), {1: 0}, domain=(-1, 1))
ATAN = Map(
    "atan",
    1,
    rule=lambda F, x, draw=None: atan2(F, x, ONE, draw),
    enclose=arb.atan,
    derivative=lambda f, y, x: (1 / (1 + x * x),),
    costly=True,
    numpy="arctan",
    expression="atan arctan",
)
ATAN2 = Map(
    "atan2",
    2,
    rule=atan2,
    enclose=lambda y, x: arb.atan2(y, x) if y != 0 or x != 0 else arb.nan(),
    rational=lambda y, x: y / x if y == 0 and x >= 0 else None,
    derivative=lambda f, y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    jumps=True,
    monotone=False,
    costly=True,
    numpy="arctan2",
    expression="atan2 arctan2",
)

SINH = transcendental(
    "sinh", arb.sinh, lambda f, y, x: f.cosh(x), _ODD, linear=True, exponential=True
)
COSH = transcendental(
    "cosh", arb.cosh, lambda f, y, x: f.sinh(x), {-inf: inf, 0: 1, inf: inf}, exponential=True
)
TANH = transcendental(
    "tanh",
    arb.tanh,
    lambda f, y, x: 1 / f.powi(f.cosh(x), 2),
    {-inf: -1, 0: 0, inf: 1},
    linear=True,
    exponential=True,
)
ASINH = _inverse("asinh", lambda f, y, x: 1 / f.sqrt(x * x + 1), _ODD, linear=True)
ACOSH = _inverse("acosh", lambda f, y, x: 1 / f.sqrt((x - 1) * (x + 1)), _LOG, domain=(1, inf))
ATANH = _inverse(
    "atanh",
    lambda f, y, x: 1 / ((1 - x) * (1 + x)),
    {-1: -inf, 0: 0, 1: inf},
    domain=(-1, 1),
    linear=True,
)
