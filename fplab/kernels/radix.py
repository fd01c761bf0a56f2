"""The kernel for bases other than 2, on integer significands.

An operation gives its exact magnitude as (N + r)·β^q: an integer N below 2^62 and a float r with
|r| < 1. The residual r is zero only if it should be, is on the right side of ±1/2, and is within
2^-50 of the truth. Unless r is zero, the integer part of N + r has at least m digits.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fplab.arithmetic.system import System, digit_counter
from fplab.kernels.codes import (
    BIAS,
    INFINITE,
    MAGNITUDE,
    REACH,
    SIGN,
    SIGNIFICAND,
    UNDEFINED,
    as_words,
)
from fplab.kernels.lanes import (
    ABS,
    ADD,
    DIV,
    DIVIDE_BY_ZERO,
    FLUSH,
    FMA,
    HOLE,
    INEXACT,
    INFINITY,
    INPUT,
    INVALID,
    MAX,
    MIN,
    MUL,
    NEAR,
    NEG,
    OVER_NEGATIVE,
    OVER_POSITIVE,
    OVERFLOW,
    RULE,
    SQRT,
    STOCHASTIC,
    SUB,
    TINY_FLAGS,
    UNDERFLOW,
    ZERO_SUM,
    extreme,
    goes_up,
    is_nan,
    threshold,
)
from fplab.kernels.native import Words, bits, fused, helper, inlined, leading_zeros, real
from fplab.kernels.radix_shortcuts import END, M

Q_MIN, Q_TINY, LARGEST = range(END, END + 3)
DIGITS_PER_BIT, LAST_POWER, LAST_SCALE = range(LARGEST + 1, LARGEST + 4)
_SCALES = 600

LENGTHS = LAST_SCALE + 1
"""By the leading zeros of an integer: how many digits it has, or one fewer."""
POWERS = LENGTHS + 65
"""β^k up to LAST_POWER, then the largest word."""
SCALES = POWERS + 64 + _SCALES
"""The float nearest β^k, for |k| <= LAST_SCALE."""
SCALE_ERRORS = SCALES + 2 * _SCALES + 1
"""The float nearest what that leaves of β^k."""

_NO_RESULT = -1
"""In place of N: no proof, so leave a hole."""

Unrounded = tuple[int, int, float, int]
"""The sign bit, N, r and q."""


def describe(F: System) -> list[int]:
    """Return the words that end F's table."""
    q_min = max(F.q_min, -4 * REACH)
    q_tiny = q_min if F.subnormals else q_min + F.m - 1
    largest = (min(F.q_max, 2 * REACH) + BIAS) << 32 | (F.top - 1 - F.reserved)
    return [q_min, q_tiny, largest, *_describe_base(F.beta)]


@lru_cache(maxsize=64)
def _describe_base(beta: int) -> list[int]:
    length = digit_counter(beta)
    last_power, last_scale = length(MAGNITUDE) - 1, int(900 / math.log2(beta))
    scales = np.zeros((2, 2 * _SCALES + 1))
    for k in range(-last_scale, last_scale + 1):
        power = Fraction(beta) ** k
        scales[:, _SCALES + k] = float(power), float(power - Fraction(float(power)))
    return [
        *(*as_words(1 / math.log2(beta)), last_power, last_scale),
        *(length(1 << (63 - zeros)) if zeros < 64 else 0 for zeros in range(65)),
        *(min(beta**k, MAGNITUDE) for k in range(64)),
        *scales.view(np.int64).ravel().tolist(),
    ]


@inlined
def _length(table: Words, n: int) -> int:
    k = table[LENGTHS + leading_zeros(n)]
    return k + (n >= table[POWERS + k])


@inlined
def _parts(code: int) -> tuple[int, int]:
    return code & SIGNIFICAND, ((code & MAGNITUDE) >> 32) - BIAS


@inlined
def _ordinary(code: int) -> bool:
    """Say whether a code is finite and not zero."""
    return code & SIGNIFICAND != 0


@inlined
def _scale(table: Words, k: int) -> float:
    """Return about β^k, for k >= 0. Dividing by the last one leaves less than any draw."""
    return real(table[SCALES + min(k, table[LAST_SCALE])])


@inlined
def _add(table: Words, x: int, y: int) -> Unrounded:
    swap = x & MAGNITUDE < y & MAGNITUDE
    x, y = y if swap else x, x if swap else y
    (nx, qx), (ny, qy) = _parts(x), _parts(y)
    opposite = (x ^ y) >> 63
    ny = (ny ^ opposite) - opposite
    gap = qx - qy
    if gap > table[M]:
        # All of y lies behind the one digit that x may lose.
        return x & SIGN, nx * table[POWERS + 1], ny / _scale(table, gap - 1), qx - 1
    N = nx * table[POWERS + gap] + ny
    return x & SIGN if N else table[ZERO_SUM], N, 0.0, qy


@inlined
def _multiply(x: int, y: int) -> Unrounded:
    (nx, qx), (ny, qy) = _parts(x), _parts(y)
    return (x ^ y) & SIGN, nx * ny, 0.0, qx + qy


@inlined
def _divide(table: Words, x: int, y: int) -> Unrounded:
    (nx, qx), (ny, qy) = _parts(x), _parts(y)
    k = table[M] - (nx >= ny)
    dividend = nx * table[POWERS + k]
    N = int(dividend / ny + 0.5)
    return (x ^ y) & SIGN, N, (dividend - N * ny) / ny, qx - qy - k


@inlined
def _root(table: Words, x: int) -> Unrounded:
    n, q = _parts(x)
    k = table[M] - ((q - table[M]) & 1)
    square = n * table[POWERS + k]
    # The root of an integer below 2^62 is more than 2^-35 from any odd multiple of 1/2.
    root = np.sqrt(float(square))
    N = int(root + 0.5)
    return 0, N, (square - N * N) / (root + N), (q - k) >> 1


@helper
def _fma(table: Words, x: int, y: int, z: int) -> Unrounded:
    """Add the product and z as two numbers of 2m digits."""
    m, beta = table[M], table[POWERS + 1]
    sign, big, _, q = _multiply(x, y)
    if big < table[POWERS + 2 * m - 1]:
        big, q = big * beta, q - 1
    small, q_small = _parts(z)
    small, q_small = small * table[POWERS + m], q_small - m
    direction = 1 if sign == z & SIGN else -1
    if q < q_small or (q == q_small and big < small):
        sign, big, q, small, q_small = z & SIGN, small, q_small, big, q
    gap = q - q_small
    if gap > table[LAST_POWER]:
        return sign, big, direction * small / _scale(table, gap), q
    unit = table[POWERS + gap]
    whole = (small + (unit >> 1)) // unit
    N, rest = big + direction * whole, direction * (small - whole * unit)
    if gap == 1 and table[POWERS + 2 * m - 1] > N:
        return sign, N * beta + rest, 0.0, q - 1
    r = rest / unit
    if 2 * abs(rest) != unit and abs(r) > 0.5 - NEAR:
        N = _NO_RESULT
    return sign if N else table[ZERO_SUM], N, r, q


@inlined
def _from_float(table: Words, word: int) -> Unrounded:
    """Scale a finite float that is not zero by a power of β held in two floats."""
    x, sign = abs(real(word)), word & SIGN
    exponent = (bits(x) >> 52) - 1023
    k = table[M] - 1 - int(np.floor(exponent * real(table[DIGITS_PER_BIT]) - 1e-9))
    if k <= 0 and exponent < 61:
        return sign, int(x), x - np.floor(x), 0
    if abs(k) > table[LAST_SCALE]:
        return sign, _NO_RESULT, 0.0, 0
    scale, scale_error = real(table[SCALES + k]), real(table[SCALE_ERRORS + k])
    p = x * scale
    whole = np.rint(p)
    error = fused(x, scale, -p) + x * scale_error
    r = (p - whole) + error
    # With an exact scale, r is correctly rounded: it can mislead only by becoming ±1/2.
    if scale_error == 0:
        doubt = (abs(r) == 0.5) & (error != 0)
    else:
        doubt = (abs(r) < NEAR) | (abs(abs(r) - 0.5) < NEAR)
    return sign, _NO_RESULT if doubt else int(whole), r, -k


@inlined
def _round(table: Words, exact: Unrounded, keys: Words, i: int, step: int) -> tuple[int, int]:
    """Return the code of the rounded value, and its flags."""
    sign, N, r, q = exact
    if N <= 0:
        return HOLE if N else sign, 0
    m = table[M]
    chopped = N - (r < 0)
    dropped = _length(table, chopped) - m
    tiny = q + dropped < table[Q_MIN]
    if tiny:
        if table[FLUSH]:
            return sign, UNDERFLOW | INEXACT
        dropped = table[Q_TINY] - q
    q += dropped

    if dropped > table[LAST_POWER]:
        n, excess, above = 0, N, -1.0
    else:
        missing, behind = max(-dropped, 0), max(dropped, 0)
        N, chopped = N * table[POWERS + missing], chopped * table[POWERS + missing]
        unit = table[POWERS + behind]
        # The quotient is below 2^31, so this estimate is right or one too large.
        n = int(chopped * real(table[SCALES - behind]) + 0.5)
        n -= n * unit > chopped
        excess = N - n * unit
        above = (excess - (unit - excess)) + 2 * r
    inexact = (excess != 0) | (r != 0)
    if table[STOCHASTIC]:
        above = (excess + r) / _scale(table, max(dropped, 0)) - threshold(keys[i], step)
        if abs(above) < NEAR:
            return HOLE, 0
    n += goes_up(table[RULE], sign < 0, n & 1 != 0, inexact, above)

    raised = INEXACT * inexact
    if tiny:
        raised = table[TINY_FLAGS] * inexact
        missing = m - _length(table, n)
        n, q = n * table[POWERS + missing], q - missing
    elif n == table[POWERS + m]:
        n, q = table[POWERS + m - 1], q + 1
    if abs(q) > REACH:
        return HOLE, 0
    magnitude = (q + BIAS) << 32 | n if n else 0
    if magnitude > table[LARGEST]:
        return table[OVER_NEGATIVE if sign else OVER_POSITIVE], OVERFLOW | INEXACT
    return sign | magnitude, raised


@helper
def _special(op: int, table: Words, x: int, y: int, z: int) -> tuple[int, int]:
    """Return the exact result and flags of an operation that has a special operand."""
    raised = 0
    if op == SQRT:
        return (UNDEFINED, INVALID) if x < 0 and x != SIGN and not is_nan(x) else (x, 0)
    if is_nan(x) or is_nan(y):
        return UNDEFINED, 0
    sign, size_x, size_y = (x ^ y) & SIGN, x & MAGNITUDE, y & MAGNITUDE
    if op == DIV:
        if size_x == size_y:
            return UNDEFINED, INVALID
        raised = DIVIDE_BY_ZERO if _ordinary(x) and not size_y else 0
        return sign | (INFINITE if size_x > size_y else 0), raised
    if op in (MUL, FMA):
        infinite, zero = max(size_x, size_y) == INFINITE, min(size_x, size_y) == 0
        if infinite and zero:
            return UNDEFINED, INVALID
        # A finite product gets here only beside an infinity or NaN, where its size is nothing.
        x, y = sign | (INFINITE if infinite else 0), z
        if op == MUL:
            return x, 0
    if x ^ y == SIGN:
        return (UNDEFINED, INVALID) if x & MAGNITUDE else (table[ZERO_SUM], 0)
    return x if x & MAGNITUDE > y & MAGNITUDE else y, 0


@inlined
def _operate(op: int, table: Words, x: int, y: int, z: int) -> tuple[Unrounded, int, int]:
    """Return the exact result; 0, or the infinity or NaN that replaces it; and flags."""
    code, raised = x, 0
    if op in (ADD, SUB):
        y ^= SIGN if op == SUB else 0
        if _ordinary(x) & _ordinary(y):
            return _add(table, x, y), 0, 0
        code, raised = _special(op, table, x, y, z)
    elif op in (MUL, DIV):
        if _ordinary(x) & _ordinary(y):
            return _multiply(x, y) if op == MUL else _divide(table, x, y), 0, 0
        code, raised = _special(op, table, x, y, z)
    elif op == INPUT:
        if 0 < x & MAGNITUDE < INFINITE:
            return _from_float(table, x), 0, 0
        code = UNDEFINED if is_nan(x) else x
    elif op == SQRT:
        if _ordinary(x) and x > 0:
            return _root(table, x), 0, 0
        code, raised = _special(op, table, x, y, z)
    elif op == FMA:
        if _ordinary(x) & _ordinary(y) & (z & MAGNITUDE < INFINITE):
            return _fma(table, x, y, z) if _ordinary(z) else _multiply(x, y), 0, 0
        code, raised = _special(op, table, x, y, z)
    elif op in (MIN, MAX):
        code = extreme(op, x, y)
    else:
        code = x & MAGNITUDE if op == ABS else x ^ SIGN if op == NEG else x
    n, q = _parts(code)
    return (code & SIGN, n, 0.0, q), code if code & MAGNITUDE >= INFINITE else 0, raised


def kernel(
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
    """Apply one operation to `count` lanes, as `lanes` describes."""
    holes = 0
    for i in range(count):
        exact, code, raised = _operate(op, table, a[i], b[i], c[i])
        if not code:
            code, raised = _round(table, exact, keys, i, step)
        elif is_nan(code) or is_nan(table[INFINITY]):
            code = UNDEFINED
        else:
            code = table[INFINITY] | code & SIGN
        out[i] = code
        flags[i] |= raised
        holes |= code == HOLE
    return holes
