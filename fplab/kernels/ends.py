"""Kernels that round a function by rounding both ends of an interval that holds its value.

Rounding keeps order. So if the ends give the same member and flags, the value gives that member;
and those flags, unless it is the member itself. A kernel here keeps the contract in `lanes`. Its
table names the function's compiled loops, and ends with the format's own table.
"""

import math

import numpy as np

from fplab.kernels import binary, radix
from fplab.kernels.balls import TINY, UP, Ball, U
from fplab.kernels.binary import two_sum
from fplab.kernels.binary_shortcuts import LARGE, SMALL
from fplab.kernels.codes import INFINITE, MAGNITUDE, SIGN, UNDEFINED
from fplab.kernels.formulas import BEYOND, NO_VALUE, STAND_IN
from fplab.kernels.lanes import COMMON, HOLE, INPUT, INVALID, KERNEL, STOCHASTIC, is_nan, threshold
from fplab.kernels.native import Words, after, bits, helper, inlined, real, run_kernel, scratch
from fplab.kernels.native import scratch_block as block
from fplab.kernels.pairs import Pair, divide, get, is_zero, multiply, provided, put, times_sign

FORMULA, ESTIMATE, CAREFUL, OPERANDS, COUNTS, HOMOGENEOUS, BELOW, ABOVE = range(COMMON, COMMON + 8)
"""Three addresses; three facts about the map; and the log₂ beyond which all values round alike."""
KNOWN = ABOVE + 1
"""The reference's code and flags for each of nine cases, the signed ones positive first."""
AT_ZERO, AT_INFINITY, TOO_SMALL, TOO_LARGE, AT_NAN = range(0, 10, 2)
FORMAT = KNOWN + 2 * (AT_NAN + 1)


@inlined
def call(address: int, x: Words, y: Words, out: Words, count: int) -> None:
    """Run the loop of a formula or an estimate."""
    run_kernel(address, 0, x, x, y, y, out, out, out, 0, count)


@inlined
def pair_around(x: Ball) -> Pair:
    """Return a pair that holds a ball. A ball's zero has no sign."""
    high, low = two_sum(x[0] + 0.0 if x[3] < math.inf else math.nan, x[1])
    return high, low, (abs(x[2]) + x[3]) * UP


@inlined
def ball_around(z: Pair) -> Ball:
    """Return a ball that holds the value of which a formula gave z."""
    if z[2] == BEYOND and z[0] * z[1] < -800:
        return 0.0, 0.0, 0.0, TINY
    if not z[2] >= 0:
        return math.nan, 0.0, 0.0, math.inf
    return z[0], z[1], 0.0, (z[2] + STAND_IN * abs(z[0])) * UP if z[2] else 0.0


@helper
def _settle(
    table: Words, a: Words, b: Words, z: Words, out: Words, flags: Words, count: int
) -> int:
    """Fill the holes that special operands and marked results leave. Say if others remain."""
    holes = 0
    for i in range(count):
        if out[i] != HOLE:
            continue
        size, (sign, exponent, mark), case = a[i] & MAGNITUDE, get(z, i), -1
        ordinary = 0 < size < INFINITE
        if table[OPERANDS] > 1 and not 0 < b[i] & MAGNITUDE < INFINITE:
            pass
        elif is_nan(a[i]):
            case = AT_NAN
        elif not ordinary and table[OPERANDS] == 1:
            case = (AT_INFINITY if size else AT_ZERO) + (a[i] < 0)
        elif ordinary and mark == NO_VALUE:
            out[i] = UNDEFINED
            flags[i] |= INVALID
        elif ordinary and mark == BEYOND and sign * exponent < real(table[BELOW]):
            case = TOO_SMALL + (sign < 0)
        elif ordinary and mark == BEYOND and sign * exponent > real(table[ABOVE]):
            case = TOO_LARGE + (sign < 0)
        if case >= 0:
            out[i] = table[KNOWN + 2 * case]
            flags[i] |= table[KNOWN + 2 * case + 1]
        holes |= out[i] == HOLE
    return holes


@inlined
def _usable(z: Pair, x: int, y: int, operands: int) -> bool:
    """Say whether z, the image of two codes, is narrow and in range, or is a zero of known sign."""
    narrow = (z[2] >= 0) & (z[2] < 2.0**-20 * abs(z[0])) & (abs(z[0]) > SMALL) & (abs(z[0]) < LARGE)
    zero = (z[0] == 0) & (z[2] == 0) & ((operands > 1) | (x & MAGNITUDE != 0))
    return (narrow | zero) & (x & MAGNITUDE < INFINITE) & (y & MAGNITUDE < INFINITE)


@inlined
def _widened(low: float, radius: float) -> float:
    """Return a radius so large that low ± radius lies outside the interval even when rounded."""
    return 0.0 if radius == 0 else (radius + 2 * U * abs(low)) * UP


def binary_kernel(
    op: int,
    table: Words,
    a: Words,
    b: Words,
    c: Words,
    out: Words,
    flags: Words,
    keys: Words,
    step: int,
    count: int,
) -> int:
    """Round a formula into a binary format."""
    x, y, z, operands = block(), block(), block(), table[OPERANDS]
    for i in range(count):
        put(x, i, (real(a[i]), 0.0, 0.0))
        put(y, i, (real(b[i]), 0.0, 0.0))
    call(table[FORMULA], x, y, z, count)

    upper, residuals, thresholds = scratch(), scratch(), scratch()
    lower_flags, upper_flags = scratch(), scratch()
    if table[STOCHASTIC]:
        for i in range(count):
            thresholds[i] = bits(threshold(keys[i], step))
    else:
        for i in range(count):
            thresholds[i] = bits(0.5)
    for side, end, raised in ((-1.0, out, lower_flags), (1.0, upper, upper_flags)):
        for i in range(count):
            high, low, radius = get(z, i)
            s, r = two_sum(high, low + side * _widened(low, radius))
            end[i], residuals[i], raised[i] = bits(math.copysign(s, high)), bits(r), flags[i]
        binary._round(after(table, FORMAT), end, residuals, thresholds, raised, 0.0, count)

    holes = 0
    for i in range(count):
        high, low, radius = get(z, i)
        apart = not abs((real(out[i]) - high) - low) <= 2 * _widened(low, radius)
        sure = (radius == 0) | apart | (lower_flags[i] == flags[i])
        sure &= (out[i] == upper[i]) & (lower_flags[i] == upper_flags[i]) & (out[i] != HOLE)
        sure &= _usable((high, low, radius), a[i], b[i], operands)
        out[i], flags[i] = out[i] if sure else HOLE, lower_flags[i] if sure else flags[i]
        holes |= not sure
    return _settle(table, a, b, z, out, flags, count) if holes else 0


def narrow_kernel(
    op: int,
    table: Words,
    a: Words,
    b: Words,
    c: Words,
    out: Words,
    flags: Words,
    keys: Words,
    step: int,
    count: int,
) -> int:
    """Round an estimate into a binary format. Lanes in doubt, or with a new flag, go on."""
    lower, upper, other = scratch(), scratch(), scratch()
    lower_flags, upper_flags, own = scratch(), scratch(), after(table, FORMAT)
    run_kernel(table[ESTIMATE], op, table, a, b, lower, upper, flags, keys, step, count)
    for i in range(count):
        lower_flags[i] = upper_flags[i] = flags[i]
    run_kernel(own[KERNEL], INPUT, own, lower, lower, lower, out, lower_flags, keys, step, count)
    run_kernel(own[KERNEL], INPUT, own, upper, upper, upper, other, upper_flags, keys, step, count)
    doubts = 0
    for i in range(count):
        new_flags = (lower_flags[i] | upper_flags[i]) ^ flags[i]
        other[i] = (out[i] ^ other[i]) | new_flags | (out[i] == HOLE) | (lower[i] == 0)
        doubts |= other[i]
    if not doubts:
        return 0

    lanes, x, y, their_keys, n = scratch(), scratch(), scratch(), scratch(), 0
    for i in range(count):
        lanes[n] = i
        n += other[i] != 0
    for k in range(n):
        i = lanes[k]
        x[k], y[k], lower_flags[k], their_keys[k] = a[i], b[i], flags[i], keys[i]
    holes = run_kernel(table[CAREFUL], op, table, x, y, y, lower, lower_flags, their_keys, step, n)
    for k in range(n):
        out[lanes[k]], flags[lanes[k]] = lower[k], lower_flags[k]
    return holes


@helper
def _shifted(own: Words, x: Pair, k: int) -> Pair:
    """Return x·β^k."""
    at = min(abs(k), own[radix.LAST_SCALE])
    low = real(own[radix.SCALE_ERRORS + at])
    power = real(own[radix.SCALES + at]), low, 2 * U * abs(low)
    return provided(at == abs(k), divide(x, power) if k < 0 else multiply(x, power))


@inlined
def _decoded(own: Words, code: int, unit: int) -> Pair:
    """Return the value of a finite code, in units of β^unit."""
    n, q = radix._parts(code)
    size = _shifted(own, (float(n), 0.0, 0.0), q - unit if n else 0)
    return times_sign(size, real(code & SIGN))


def radix_kernel(
    op: int,
    table: Words,
    a: Words,
    b: Words,
    c: Words,
    out: Words,
    flags: Words,
    keys: Words,
    step: int,
    count: int,
) -> int:
    """Round a formula into a format of integer codes."""
    x, y, z, units, own = block(), block(), block(), scratch(), after(table, FORMAT)
    for i in range(count):
        # If f(sx, sy) = s·f(x, y), the operands can be whole numbers, and so exact.
        (nx, qx), (ny, qy) = radix._parts(a[i]), radix._parts(b[i])
        units[i] = min(qx if nx else qy, qy if ny else qx) if table[HOMOGENEOUS] else 0
        put(x, i, _decoded(own, a[i], units[i]))
        if table[OPERANDS] > 1:
            put(y, i, (real(b[i]), 0.0, 0.0) if table[COUNTS] else _decoded(own, b[i], units[i]))
    call(table[FORMULA], x, y if table[OPERANDS] > 1 else x, z, count)

    holes = 0
    for i in range(count):
        value, out[i] = get(z, i), HOLE
        sign, usable = bits(value[0]) & SIGN, _usable(value, a[i], b[i], table[OPERANDS])
        if usable and is_zero(value):
            out[i] = sign
        elif usable:
            # Scaled by β^k, the value has m or m + 1 digits before the point.
            exponent = (bits(abs(value[0])) >> 52) - 1023
            k = own[radix.M] - 1 - int(np.floor(exponent * real(own[radix.DIGITS_PER_BIT]) - 1e-9))
            high, low, radius = _shifted(own, times_sign(value, value[0]), k)
            whole = np.rint(high)
            r, lost = two_sum(high - whole, low)
            radius = _widened(r, radius + abs(lost))
            if radius < 0.25 and radius < 2.0**-36 * whole:
                N, q = int(whole), units[i] - k
                code, raised = radix._round(own, (sign, N, r - radius, q), keys, i, step)
                same = radix._round(own, (sign, N, r + radius, q), keys, i, step) == (code, raised)
                if same and (radius == 0 or abs(r) > radius or not raised & ~flags[i]):
                    out[i] = code
                    flags[i] |= raised
        holes |= out[i] == HOLE
    return _settle(table, a, b, z, out, flags, count) if holes else 0
