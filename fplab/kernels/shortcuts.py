"""The usual case, in a few vector instructions: round to nearest even, and raise no new flag.

A shortcut computes every lane and says whether all were right; if not, the full kernel starts
over. A lane is right if it has INEXACT already and its result is an exact zero or lies above the
smallest normal number and up to the largest. Objections are gathered in the sign bit of a word.
"""

import math

import numpy as np

from fplab.arithmetic.system import System
from fplab.kernels.codes import BIAS, INFINITE, MAGNITUDE, REACH, SIGN, SIGNIFICAND, as_words
from fplab.kernels.lanes import (
    ABS,
    ADD,
    CAST,
    COMMON,
    DIV,
    INEXACT,
    INPUT,
    MUL,
    NEG,
    SQRT,
    SUB,
)
from fplab.kernels.native import Words, bits, inlined, real, run_kernel

BINARY, RADIX, LOW, HIGH = range(COMMON, COMMON + 4)
"""Whether each shortcut applies, and the codes that bound the usual results."""
DROPPED, MIDPOINT = range(HIGH + 1, HIGH + 3)
M, BOTTOM, TOP, INVERSE, SQUARES = range(HIGH + 1, HIGH + 6)
"""After m come floats: β^(m-1), β^m, β^-32, and β, β^2, β^4 ... β^32."""
END = SQUARES + 6

_NEVER = 1 << 62
_WHOLE = 2.0**52
"""Adding this rounds to the nearest even integer, and leaves it in the low bits."""
_SLACK = 2.0**-20


def describe(F: System, operand_digits: int) -> list[int]:
    """Return the words of F's table from COMMON to END."""
    usable = F.rounding == "nearest-even" and F.m > 1
    if F.beta == 2:
        low = 2.0 ** max(F._q_min + F.m - 1, -1021)
        high = math.ldexp(F._top - 1 - F.reserved, min(F._q_max, 1023 - F.m))
        # Rounding twice to nearest is harmless for + - × ÷ √ if 53 >= 2m + 2 (Figueroa, "When is
        # double rounding innocuous?"). Otherwise it can go wrong only from a midpoint of F.
        harmless = F.m == 53 or operand_digits <= F.m <= 25
        words = [
            usable,
            False,
            *as_words(low, high),
            53 - F.m,
            _NEVER if harmless else 1 << (52 - F.m),
        ]
        return words + [0] * (END - COMMON - len(words))
    bottom = F._top // F.beta
    return [
        False,
        usable and F.m < 15 and F.beta * F._top**2 <= 2**52,
        (max(F._q_min, -REACH) + BIAS) << 32 | bottom,
        (min(F._q_max, REACH) + BIAS) << 32 | (F._top - 1 - F.reserved),
        F.m,
        *as_words(bottom, F._top, 1 / F.beta**32, *(F.beta**2**k for k in range(6))),
    ]


@inlined
def _unusual(magnitude: int, low: int, high: int) -> int:
    return (magnitude - low - 1) | (high - magnitude)


@inlined
def _binary_lanes(
    op: int, table: Words, a: Words, b: Words, out: Words, flags: Words, count: int
) -> bool:
    """Operate in binary64, and round the bits of the result."""
    low, high, tail = table[LOW], table[HIGH], (1 << table[DROPPED]) - 1
    midpoint = _NEVER if op <= ABS else table[MIDPOINT]
    unit = (tail + 1) & -2
    objections = 0
    for i in range(count):
        x, y = real(a[i]), real(b[i])
        # A product or quotient may be zero because binary64 underflowed.
        not_zero = 0
        if op == ADD:
            word = bits(x + y)
        elif op == SUB:
            word = bits(x - y)
        elif op == MUL:
            word, not_zero = bits(x * y), -(a[i] & MAGNITUDE) & -(b[i] & MAGNITUDE)
        elif op == DIV:
            word, not_zero = bits(x / y), -(a[i] & MAGNITUDE)
        elif op == SQRT:
            word = bits(np.sqrt(x))
        else:
            word = bits(-x if op == NEG else abs(x) if op == ABS else x)
        magnitude = word & MAGNITUDE
        objections |= _unusual(magnitude, low, high) & (not_zero | -magnitude)
        objections |= ((word & tail ^ midpoint) - 1) | ((flags[i] & INEXACT) - 1)
        out[i] = (word + (tail >> 1) + (word & unit != 0)) & ~tail
    return objections >= 0


@inlined
def binary(op: int, table: Words, a: Words, b: Words, out: Words, flags: Words, count: int) -> bool:
    """Try the shortcut for a binary format."""
    if not (table[BINARY] and flags[0] & INEXACT):
        return False
    # Each call names its operation, and so becomes a loop of its own.
    if op == ADD:
        return _binary_lanes(ADD, table, a, b, out, flags, count)
    if op == SUB:
        return _binary_lanes(SUB, table, a, b, out, flags, count)
    if op == MUL:
        return _binary_lanes(MUL, table, a, b, out, flags, count)
    if op == DIV:
        return _binary_lanes(DIV, table, a, b, out, flags, count)
    if op <= CAST:
        return _binary_lanes(CAST, table, a, a, out, flags, count)
    if op == NEG:
        return _binary_lanes(NEG, table, a, a, out, flags, count)
    if op == ABS:
        return _binary_lanes(ABS, table, a, a, out, flags, count)
    return op == SQRT and _binary_lanes(SQRT, table, a, a, out, flags, count)


@inlined
def _significand(code: int) -> float:
    return real(code & SIGNIFICAND | bits(_WHOLE)) - _WHOLE


@inlined
def _raised(x: float, q: int, power: float, k: int, limit: float) -> tuple[float, int]:
    """Move k digits from the exponent into x, if x then stays below the limit."""
    fits = x * power < limit
    return x * power if fits else x, q - k if fits else q


@inlined
def _radix_lanes(
    op: int, table: Words, a: Words, b: Words, flip: int, out: Words, flags: Words, count: int
) -> bool:
    """Find the unrounded significand as one quotient of integers, all exact in binary64.

    The quotient is below β^m and its divisor at most β^(m+1). As β^(2m+1) <= 2^52, the division
    gives an odd multiple of 1/2 only if that is exact, so rounding it again is right.
    """
    low, high, m = table[LOW], table[HIGH], table[M]
    bottom, top, inverse = real(table[BOTTOM]), real(table[TOP]), real(table[INVERSE])
    b1, b2, b4 = real(table[SQUARES]), real(table[SQUARES + 1]), real(table[SQUARES + 2])
    b8, b16, b32 = real(table[SQUARES + 3]), real(table[SQUARES + 4]), real(table[SQUARES + 5])
    objections = 0
    for i in range(count):
        x, y = a[i], b[i] ^ flip
        size_x, size_y = x & MAGNITUDE, y & MAGNITUDE
        objections |= (INFINITE - 1 - size_x) | (INFINITE - 1 - size_y) | ((flags[i] & INEXACT) - 1)
        sign = (x ^ y) & SIGN
        # Here q includes the bias.
        if op == ADD:
            large, small = max(size_x, size_y), min(size_x, size_y)
            q, gap = large >> 32, (large >> 32) - (small >> 32)
            # Further down than this, the smaller operand changes nothing.
            small, gap = 0 if gap > m + 1 else small, 0 if gap > m + 1 else gap
            unit = (b1 if gap & 1 else 1.0) * (b2 if gap & 2 else 1.0)
            unit *= (b4 if gap & 4 else 1.0) * (b8 if gap & 8 else 1.0)
            n = _significand(large) * unit + real(bits(_significand(small)) | sign)
            limit = top * unit
            n, q = _raised(n, q, b8, 8, limit)
            n, q = _raised(n, q, b4, 4, limit)
            n, q = _raised(n, q, b2, 2, limit)
            n, q = _raised(n, q, b1, 1, limit)
            n, q = n / (unit * b1 if n >= limit else unit), q + (n >= limit)
            sign = (x & y if n == 0 else x if size_x > size_y else y) & SIGN
        elif op == MUL:
            n = _significand(x) * _significand(y)
            short = n < bottom * top
            n /= bottom if short else top
            q = (size_x >> 32) + (size_y >> 32) - BIAS + m - short
        elif op == DIV:
            nx, ny = _significand(x), _significand(y)
            n = nx * (top if nx < ny else bottom) / ny
            q = (size_x >> 32) - (size_y >> 32) + BIAS - m + (nx >= ny)
            objections |= size_y - 1
        else:
            # Scaling a float errs by less than the slack, so only what is near a tie is in doubt.
            n, q = _raised(real(size_x) * inverse, BIAS + 32, b32, 32, top)
            n, q = _raised(n, q, b16, 16, top)
            n, q = _raised(n, q, b8, 8, top)
            n, q = _raised(n, q, b4, 4, top)
            n, q = _raised(n, q, b2, 2, top)
            n, q = _raised(n, q, b1, 1, top)
            objections |= bits(0.5 - _SLACK - abs(n - np.rint(n))) | bits(top - n)
            objections |= bits(n - (bottom - _SLACK)) & -size_x
            sign = x & SIGN
        carry = n + _WHOLE == top + _WHOLE
        magnitude = (q + carry) << 32 | bits((bottom if carry else n) + _WHOLE) & SIGNIFICAND
        objections |= _unusual(magnitude, low, high) & -bits(n)
        out[i] = sign | (magnitude if n else 0)
    return objections >= 0


@inlined
def radix(op: int, table: Words, a: Words, b: Words, out: Words, flags: Words, count: int) -> bool:
    """Try the shortcut for a format with integer codes."""
    if not (table[RADIX] and flags[0] & INEXACT):
        return False
    if op in (ADD, SUB):
        return _radix_lanes(ADD, table, a, b, SIGN if op == SUB else 0, out, flags, count)
    if op == MUL:
        return _radix_lanes(MUL, table, a, b, 0, out, flags, count)
    if op == DIV:
        return _radix_lanes(DIV, table, a, b, 0, out, flags, count)
    return op == INPUT and _radix_lanes(INPUT, table, a, a, 0, out, flags, count)


@inlined
def run(
    op: int,
    table: Words,
    operands: tuple[Words, Words, Words],
    out: Words,
    flags: Words,
    keys: Words,
    step: int,
    count: int,
) -> int:
    """Run a format's kernel. For a single lane the call would cost more than the shortcut."""
    a, b, c = operands
    if (
        count == 1
        and table[BINARY]
        and op <= SQRT
        and _binary_lanes(op, table, a, b, out, flags, 1)
    ):
        return 0
    return run_kernel(op, table, a, b, c, out, flags, keys, step, count)
