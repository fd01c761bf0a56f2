"""How a transcendental function of one argument is rounded, given a few facts about it.

At a rational argument it is irrational, but for the values listed, so an enclosure decides its
rounding. That would take too long where the result is all but rational, as sin x is for a tiny x.
There the side on which it lies decides.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from flint import arb, fmpq

from fplab.arithmetic.basic import relation
from fplab.arithmetic.enclosure import ball, bits, precision, round_enclosed
from fplab.arithmetic.rounding import infinity, invalid, negligible_bits, rounded, rounded_beside
from fplab.arithmetic.system import System
from fplab.arithmetic.value import EQUAL, GREATER, INF, LESS, NAN, NOT_A_NUMBER, Value
from fplab.maps.powers import RANGE_BITS, out_of_range, pole, size
from fplab.maps.record import Draw, Map


def transcendental(
    name: str,
    enclose: Callable[[arb], arb],
    derivative: Any,
    values: Mapping[float, float],
    *,
    domain: tuple[float, float] = (-math.inf, math.inf),
    linear: bool = False,
    exponential: bool = False,
    special: Callable[[System, Value, Draw], Value | None] = lambda F, x, draw: None,
    **fields: Any,
) -> Map:
    """Return the record of a function f, whose derivative is `derivative(f, y, x)`.

    values: its whole values, poles and limits, as in {1: 0, 0: -inf, inf: inf} for log.
    linear: near zero f(x) = x + O(x²).
    exponential: it nears its limits at ±inf at least as fast as an exponential does.
    special: rounds any other finite x that no enclosure can settle, and else returns None.
    """

    def rule(F: System, x: Value, draw: Draw = None) -> Value:
        negative, n, q = x
        sign = -1 if negative else 1
        if n == NAN:
            return NOT_A_NUMBER
        if _against(F, x, domain[0]) == LESS or _against(F, x, domain[1]) == GREATER:
            return invalid()
        if n != INF and (result := special(F, x, draw)):
            return result
        for point, y in values.items():
            if _against(F, x, point) == EQUAL:
                if math.isinf(y):
                    return infinity(F, y < 0) if n == INF else pole(F, y < 0)
                return x if n == y == 0 else rounded(F, y < 0, abs(int(y)), 0, draw)
        if n == INF:
            return invalid()
        magnitude = size(F, n, q) if n else 0
        if magnitude < -negligible_bits(F, n):
            if linear:
                return rounded_beside(F, *x, _exceeds(enclose, sign / 64, 1 / 64), draw)
            if values.get(0) == 1:
                return rounded_beside(F, False, 1, 0, _exceeds(enclose, sign / 64, 1), draw)
        if exponential and (limit := values.get(sign * math.inf)) is not None:
            if limit == 0 or math.isinf(limit):
                if magnitude > RANGE_BITS:
                    return out_of_range(F, limit < 0, limit != 0, draw)
            elif _has_levelled(F, enclose, x, int(limit)):
                return rounded_beside(F, limit < 0, abs(int(limit)), 0, False, draw)
        return round_enclosed(F, lambda: enclose(ball(x, F.beta)), draw)

    def rational(x: fmpq) -> int | None:
        y = values.get(int(x)) if x.q == 1 else None
        return None if y is None or math.isinf(y) else int(y)

    fields = {"rational": rational, "costly": True, **fields}
    return Map(
        name, 1, rule=rule, enclose=enclose, derivative=lambda *at: (derivative(*at),), **fields
    )


def _has_levelled(F: System, enclose: Callable[[arb], arb], x: Value, limit: int) -> bool:
    """Say whether f(x) is negligibly far from its limit. It is within e^-|x|, or much nearer."""
    k, magnitude = negligible_bits(F, abs(limit)), size(F, x[1], x[2])
    if not 3 < magnitude <= math.log2(k):
        return magnitude > 3
    with precision(k + 32):
        return bits(enclose(ball(x, F.beta)) - limit) < -k


def _against(F: System, x: Value, point: float) -> int:
    return relation(F, x, (point < 0, INF if math.isinf(point) else abs(int(point)), 0))


@cache
def _exceeds(enclose: Callable[[arb], arb], x: float, level: float) -> bool:
    """Say whether |f(x)| > level. The next term of the series decides, as at any smaller x."""
    with precision(64):
        return bool(abs(enclose(arb(x))) > level)
