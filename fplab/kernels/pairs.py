"""Arithmetic on two floats and a radius: about 31 digits, with a running bound on the error.

A pair `(h, l, r)` says that the true value lies within r of h + l, and h is the float nearest
h + l. The radius stays zero while nothing is lost, and otherwise follows the low parts, so 1 + x
is known to lie above 1 however small x is. A radius that is infinite or NaN says nothing. No
operation branches, so loops over them vectorise.
"""

import math
from typing import TypeAlias

import numpy as np
from flint import arb

from fplab.kernels.balls import UP, U
from fplab.kernels.binary import two_sum
from fplab.kernels.binary_shortcuts import SMALL
from fplab.kernels.native import LANES, Words, bits, fused, inlined, real

Pair: TypeAlias = tuple[float, float, float]

TINY = 2.0**-1000
"""More than all that underflow can lose in one operation."""

ONE = (1.0, 0.0, 0.0)


def pair_of(x: arb) -> Pair:
    """Return a pair that holds a narrow ball."""
    high = float(x.mid())
    low = float((x - high).mid())
    return high, low, float((x - high - low).abs_upper()) * UP


@inlined
def get(block: Words, i: int) -> Pair:
    """Read a lane of a block, which holds the three parts LANES words apart."""
    return real(block[i]), real(block[LANES + i]), real(block[2 * LANES + i])


@inlined
def put(block: Words, i: int, x: Pair) -> None:
    block[i], block[LANES + i], block[2 * LANES + i] = bits(x[0]), bits(x[1]), bits(x[2])


@inlined
def slack(x: Pair) -> float:
    """How far the value can be from its leading part."""
    return abs(x[1]) + x[2]


@inlined
def least(x: Pair) -> float:
    """A lower bound on the magnitude. If it is positive, the value has the sign of x[0]."""
    return abs(x[0]) - slack(x) * UP


@inlined
def is_zero(x: Pair) -> bool:
    return abs(x[0]) + x[2] == 0


@inlined
def times_sign(x: Pair, sign: float) -> Pair:
    """Multiply by 1 or -1, as the sign bit of `sign` says."""
    unit = math.copysign(1.0, sign)
    return unit * x[0], unit * x[1], x[2]


@inlined
def provided(condition: bool, x: Pair) -> Pair:
    """Return x, or a pair that says nothing."""
    return x[0], x[1], x[2] if condition else math.inf


@inlined
def power_of_two(k: int) -> float:
    return real((k + 1023) << 52)


@inlined
def scaled(x: Pair, power: float) -> Pair:
    """Multiply by a power of two that leaves the leading part in the normal range."""
    return x[0] * power, x[1] * power, x[2] * power + (0.0 if slack(x) == 0 else TINY)


@inlined
def add(x: Pair, y: Pair) -> Pair:
    high, error = two_sum(x[0], y[0])
    lows = x[1] + y[1]
    low = lows + error
    # A rounded sum errs by at most u times itself, and by at most either term.
    lost = min(U * abs(lows), abs(x[1]), abs(y[1])) + min(U * abs(low), abs(lows), abs(error))
    high, low = two_sum(high, low)
    return high, low, (x[2] + y[2] + lost) * UP


@inlined
def subtract(x: Pair, y: Pair) -> Pair:
    return add(x, (-y[0], -y[1], y[2]))


@inlined
def multiply(x: Pair, y: Pair) -> Pair:
    high = x[0] * y[0]
    part = fused(x[0], y[1], fused(x[0], y[0], -high))
    low = fused(x[1], y[0], part)
    lost = U * (abs(part) + abs(low)) + slack(x) * slack(y) + x[2] * abs(y[0]) + y[2] * abs(x[0])
    exact = (slack(x) + slack(y) == 0) & (abs(high) > SMALL) | is_zero(x) | is_zero(y)
    total = high + low
    return total, low - (total - high), 0.0 if exact else lost * UP + TINY


@inlined
def divide(x: Pair, y: Pair) -> Pair:
    """Long division. Whatever q is, |x/y − q| = |x − qy| / |y|."""
    high = x[0] / y[0]
    rest = add(x, multiply(y, (-high, 0.0, 0.0)))
    low = rest[0] / y[0]
    left = abs(fused(-low, y[0], rest[0])) + slack(rest) + abs(low) * slack(y)
    radius = 0.0 if is_zero(rest) else (left + TINY) / least(y) * UP + TINY
    high, low = two_sum(high, low)
    return provided(least(y) > 0, (high, low, radius))


@inlined
def sqrt(x: Pair) -> Pair:
    """One step of Newton's method. With d = x − s², |√x − s − d/2s| ≤ (d/s)² / 2s."""
    s = np.sqrt(abs(x[0]))
    rest = add(x, multiply((s, 0.0, 0.0), (-s, 0.0, 0.0)))
    half = 0.5 / s
    low, gap = rest[0] * half, (abs(rest[0]) + slack(rest)) * 2 * half
    radius = ((slack(rest) + gap * gap + TINY) * half + 3 * U * abs(low)) * UP + TINY
    high, low = two_sum(s, low)
    root = (s, 0.0, 0.0) if is_zero(rest) else (high, low, radius)
    return provided(is_zero(x) | (x[0] > 0) & (least(x) > 0), root)
