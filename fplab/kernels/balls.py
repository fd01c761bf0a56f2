"""Compiled ball arithmetic, about 47 digits wide.

A ball `(h, m, l, r)` says that the true value lies within r of the exact sum h + m + l. Each
operation splits its result by error-free transformations, and adds what it drops to the radius.
No bound assumes that the three parts are well separated: that only keeps the radius small.
Overflow, and anything undefined, leaves an infinity or NaN in the ball, which is then worthless.
"""

import math
from typing import TypeAlias

from fplab.arithmetic.value import EQUAL, GREATER, LESS
from fplab.kernels.binary import two_sum
from fplab.kernels.native import fused, helper, inlined

Ball: TypeAlias = tuple[float, float, float, float]

U = 2.0**-53
UP = 1 + 32 * U
"""A radius is rounded fewer than 30 times on its way, so this factor makes it an upper bound."""
TINY = 2.0**-700
"""More than all that underflow can lose in one operation, yet far from the slow subnormals."""


@inlined
def _two_product(a: float, b: float) -> tuple[float, float]:
    p = a * b
    return p, fused(a, b, -p)


@inlined
def _ball(high: float, middle: float, low: float, radius: float) -> Ball:
    """Redistribute three parts, keeping their sum exactly."""
    middle, low = two_sum(middle, low)
    high, middle = two_sum(high, middle)
    middle, low = two_sum(middle, low)
    high, middle = two_sum(high, middle)
    return high, middle, low, radius * UP


@inlined
def slack(x: Ball) -> float:
    """How far the value can be from its leading part."""
    return abs(x[1]) + abs(x[2]) + x[3]


@inlined
def least(x: Ball) -> float:
    """A lower bound on the magnitude. If it is positive, the value has the sign of x[0]."""
    return abs(x[0]) - slack(x) * UP


@inlined
def is_zero(x: Ball) -> bool:
    return abs(x[0]) + slack(x) == 0


@inlined
def times_sign(x: Ball, sign: float) -> Ball:
    return sign * x[0], sign * x[1], sign * x[2], x[3]


@inlined
def add(x: Ball, y: Ball) -> Ball:
    high, e0 = two_sum(x[0], y[0])
    middle, e1 = two_sum(x[1], y[1])
    low, e2 = two_sum(x[2], y[2])
    middle, e3 = two_sum(middle, e0)
    low, e4 = two_sum(low, e1)
    low, e5 = two_sum(low, e3)
    return _ball(high, middle, low, x[3] + y[3] + abs(e2) + abs(e4) + abs(e5))


@inlined
def multiply(x: Ball, y: Ball) -> Ball:
    high, e0 = _two_product(x[0], y[0])
    p1, e1 = _two_product(x[0], y[1])
    p2, e2 = _two_product(x[1], y[0])
    middle, e3 = two_sum(p1, p2)
    middle, e4 = two_sum(middle, e0)
    p3, p4, p5 = x[0] * y[2], x[1] * y[1], x[2] * y[0]
    # No term of this sum is rounded more than four times.
    low = ((e1 + e2) + (e3 + e4)) + ((p3 + p4) + p5)
    lost = 4 * U * (abs(e1) + abs(e2) + abs(e3) + abs(e4) + abs(p3) + abs(p4) + abs(p5))
    lost += abs(x[1] * y[2]) + abs(x[2]) * (abs(y[1]) + abs(y[2]))
    lost += x[3] * (abs(y[0]) + slack(y)) + y[3] * (abs(x[0]) + slack(x))
    # The product of two plain floats is exact unless it comes near underflow.
    plain = (slack(x) + slack(y) == 0) & (abs(high) > TINY)
    return _ball(high, middle, low, lost + (0.0 if plain | is_zero(x) | is_zero(y) else TINY))


@inlined
def divide(x: Ball, y: Ball) -> Ball:
    """Long division. Whatever q is, |x/y − q| = |x − qy| / |y|."""
    high = x[0] / y[0]
    rest = add(x, multiply(y, (-high, 0.0, 0.0, 0.0)))
    middle = rest[0] / y[0]
    rest = add(rest, multiply(y, (-middle, 0.0, 0.0, 0.0)))
    low = rest[0] / y[0]
    left = abs(fused(-low, y[0], rest[0])) + slack(rest) + abs(low) * slack(y)
    radius = 0.0 if is_zero(rest) else (left + TINY) / least(y) + TINY
    return _ball(high, middle, low, radius if least(y) > 0 else math.inf)


@helper
def sqrt(x: Ball) -> Ball:
    """Newton's method. Whatever s > 0 is, |√x − s| ≤ |x − s²| / s."""
    if is_zero(x):
        return x
    first = math.sqrt(abs(x[0]))
    s = (first, 0.0, 0.0, 0.0)
    for step in range(4):
        rest = add(x, multiply(s, times_sign(s, -1.0)))
        if step < 3:
            moved = add(s, (rest[0] / (2 * first), 0.0, 0.0, 0.0))
            s = (moved[0], moved[1], moved[2], 0.0)
    radius = 0.0 if is_zero(rest) else (abs(rest[0]) + slack(rest)) / least(s) * UP + TINY
    positive = x[0] > 0 and least(x) > 0 and s[0] > 0 and least(s) > 0
    return s[0], s[1], s[2], radius if positive else math.inf


@helper
def compare(x: Ball, y: Ball) -> int:
    """Return how x relates to y, or 0 if the balls do not tell."""
    d = add(x, times_sign(y, -1.0))
    return (GREATER if d[0] > 0 else LESS) if least(d) > 0 else EQUAL if is_zero(d) else 0


@inlined
def spread(x: Ball) -> float:
    """A bound on the relative error of taking x[0] for x, or 1/x[0] for 1/x."""
    return slack(x) / least(x) if least(x) > 0 else math.inf
