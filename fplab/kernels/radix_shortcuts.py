"""The usual case in other bases, in vector instructions on floats that hold integers.

A shortcut computes every lane and says whether all were right; if not, the full kernel starts
over. A lane is right if it has INEXACT already and its result is an exact zero or lies above the
smallest normal number and up to the largest. Objections are gathered in the sign bit of a word.

Each operation gives its unrounded significand as a quotient of integers, (u·v + w) / d, with
d <= β^(m+1) < 2^46. Exponents q include the bias.
"""

from collections.abc import Callable

import numpy as np

from fplab.arithmetic.system import System
from fplab.kernels.codes import BIAS, INFINITE, MAGNITUDE, REACH, SIGN, SIGNIFICAND, as_words
from fplab.kernels.lanes import (
    ABS,
    ADD,
    BY_CHANCE,
    BY_RULE,
    CAST,
    COMMON,
    DIV,
    FULL_KERNEL,
    INEXACT,
    INPUT,
    MUL,
    NEG,
    SUB,
    TO_EVEN,
    ZERO_SUM,
    first_up,
    sign_mask,
    threshold,
)
from fplab.kernels.native import Words, bits, fused, inlined, real, run_kernel

LOW, HIGH, M, SELECTOR, BOTTOM, TOP, INVERSE, THRESHOLDS = range(COMMON, COMMON + 8)
"""From BOTTOM on come floats: β^(m-1), β^m, β^-32, and two fractions of a unit."""
SQUARES = THRESHOLDS + 2
"""β, β^2, β^4 ... β^32."""
END = SQUARES + 6

_WHOLE = 2.0**52
"""Adding this rounds to the nearest even integer, and leaves it in the low bits."""

_SLACK = 2.0**-16
"""More than 16 roundings can move a significand below 2^31, and more than β^(m-31)."""

_DRIFT = 2.0**-49
"""The relative error of 16 roundings."""

Squares = tuple[float, float, float, float, float, float]
Quotient = tuple[float, float, float, float, int]
"""u, v, w, d and q."""


def style_of(F: System, mixed: bool) -> int | None:
    """Return the shortcut that suits F, if any. Operands always have F's base and precision."""
    if F.m == 1:
        return None
    if F.rounding == "nearest-even" and F.m < 15 and F.beta * F.top**2 <= 2**52:
        return TO_EVEN
    return BY_CHANCE if F.stochastic else BY_RULE


def describe(F: System, style: int | None) -> list[int]:
    """Return the words of F's table from COMMON to END."""
    bottom = F.top // F.beta
    by_sign, quarters = first_up(F)
    # No fraction with a denominator below 2^46 lies between the second threshold and 1/2.
    thresholds = [(0, 0.5 - 2.0**-50, 0.5, 1)[k - 1] for k in quarters]
    return [
        (max(F.q_min, -REACH) + BIAS) << 32 | bottom,
        (min(F.q_max, REACH) + BIAS) << 32 | (F.top - 1 - F.reserved),
        F.m,
        SIGN if by_sign else 1,
        *as_words(bottom, F.top, 1 / F.beta**32, *thresholds, *(F.beta**2**k for k in range(6))),
    ]


@inlined
def _unusual(magnitude: int, low: int, high: int) -> int:
    return (magnitude - low - 1) | (high - magnitude)


@inlined
def _significand(code: int) -> float:
    return real(code & SIGNIFICAND | bits(_WHOLE)) - _WHOLE


@inlined
def _raised(x: float, q: int, power: float, k: int, limit: float) -> tuple[float, int]:
    """Move k digits from the exponent into x, if x then stays below the limit."""
    fits = x * power < limit
    return x * power if fits else x, q - k if fits else q


@inlined
def _normalised(x: float, q: int, most: int, squares: Squares, limit: float) -> tuple[float, int]:
    """Move as many digits as fit, up to 15, 31 or 63."""
    if most > 31:
        x, q = _raised(x, q, squares[5], 32, limit)
    if most > 15:
        x, q = _raised(x, q, squares[4], 16, limit)
    x, q = _raised(x, q, squares[3], 8, limit)
    x, q = _raised(x, q, squares[2], 4, limit)
    x, q = _raised(x, q, squares[1], 2, limit)
    return _raised(x, q, squares[0], 1, limit)


@inlined
def _sum(
    style: int, x: int, y: int, m: int, bottom: float, top: float, squares: Squares
) -> Quotient:
    large, small = max(x & MAGNITUDE, y & MAGNITUDE), min(x & MAGNITUDE, y & MAGNITUDE)
    q, gap, addend = large >> 32, (large >> 32) - (small >> 32), _significand(small)
    # Further down than this, a rule sees only that the smaller operand is there.
    reach = 31 if style == BY_CHANCE else m + 1
    if gap > reach:
        gap, addend = reach, bottom if (style == BY_RULE) & (small != 0) else 0.0
    unit = (squares[0] if gap & 1 else 1.0) * (squares[1] if gap & 2 else 1.0)
    unit *= (squares[2] if gap & 4 else 1.0) * (squares[3] if gap & 8 else 1.0)
    if style != TO_EVEN:
        unit *= squares[4] if gap & 16 else 1.0
    addend = real(bits(addend) | (x ^ y) & SIGN)
    n, limit = fused(_significand(large), unit, addend), top * unit
    carry = n >= limit
    d = unit * squares[0] if carry else unit
    raised, lowered = _normalised(n, q, 15 if style == TO_EVEN else 31, squares, limit)
    if style != BY_RULE:
        return raised, 1.0, 0.0, d, lowered + carry
    # A sum that lost several digits had a gap of at most 1, and is exact.
    error = fused(_significand(large), unit, -n) + addend
    if lowered == q - 1:
        return n, squares[0], error * squares[0], d, lowered
    return raised, 1.0, error, d, lowered + carry


@inlined
def _lanes(
    style: int,
    op: int,
    flip: int,
    table: Words,
    operands: tuple[Words, Words],
    out: Words,
    flags: Words,
    keys: Words,
    step: int,
    count: int,
) -> bool:
    """Operate and round. `flip` changes the sign of the second operand."""
    a, b = operands
    low, high, m, zero_sum = table[LOW], table[HIGH], table[M], table[ZERO_SUM]
    bottom, top, inverse = real(table[BOTTOM]), real(table[TOP]), real(table[INVERSE])
    selector, t_clear, t_set = table[SELECTOR], real(table[THRESHOLDS]), real(table[THRESHOLDS + 1])
    b1, b2, b4 = real(table[SQUARES]), real(table[SQUARES + 1]), real(table[SQUARES + 2])
    b8, b16, b32 = real(table[SQUARES + 3]), real(table[SQUARES + 4]), real(table[SQUARES + 5])
    squares = b1, b2, b4, b8, b16, b32
    objections, shared = 0, INEXACT
    for i in range(count):
        x, y = a[i], b[i] ^ flip
        size_x, size_y = x & MAGNITUDE, y & MAGNITUDE
        objections |= (INFINITE - 1 - size_x) | (INFINITE - 1 - size_y)
        shared &= flags[i]
        sign, nx, ny = (x ^ y) & SIGN, _significand(x), _significand(y)
        if op == ADD:
            u, v, w, d, q = _sum(style, x, y, m, bottom, top, squares)
            sign = (x & y | (x | y) & zero_sum if u == 0 else x if size_x > size_y else y) & SIGN
        elif op == MUL:
            short = nx * ny < bottom * top
            u, v, w, d = nx, ny, 0.0, bottom if short else top
            q = (size_x >> 32) + (size_y >> 32) - BIAS + m - short
        elif op == DIV:
            u, v, w, d = nx, top if nx < ny else bottom, 0.0, ny
            q = (size_x >> 32) - (size_y >> 32) + BIAS - m + (nx >= ny)
            objections |= size_y - 1
        else:
            u, q = _normalised(real(size_x) * inverse, BIAS + 32, 63, squares, top)
            sign, v, w, d = x & SIGN, 1.0, 0.0, 1.0
            objections |= bits(top - u) | bits(u - bottom * (1 - _DRIFT)) & -size_x
        n, not_zero = u * v / d, sign_mask(u * v != 0)

        if style == TO_EVEN and op != INPUT:
            # As β^(2m+1) <= 2^52, n is an odd multiple of 1/2 only if that is exact.
            n = (n + _WHOLE) - _WHOLE
        elif style == BY_RULE and op != INPUT:
            # The remainder is an integer below 2^53, and so is each of its terms.
            n = np.rint(n)
            excess = fused(-n, d, u * v) + (fused(u, v, -(u * v)) + w)
            n, excess = n - 1.0 if excess < 0 else n, excess + d if excess < 0 else excess
            objections |= (bits(n - bottom) | bits(top - 1.0 - n)) & not_zero
            t = t_set if (bits(n + _WHOLE) | sign) & selector else t_clear
            n = n + 1.0 if excess > t * d else n
        else:
            # Here n errs by less than the slack, so only what is near its threshold is in doubt.
            t = t_set if (bits(np.floor(n) + _WHOLE) | sign) & selector else t_clear
            pushed = n + (1.0 - (threshold(keys[i], step) if style == BY_CHANCE else t))
            objections |= bits(abs(pushed - np.rint(pushed)) - _SLACK) & not_zero
            n = np.floor(pushed)

        carry = n == top
        magnitude = (q + carry) << 32 | bits((bottom if carry else n) + _WHOLE) & SIGNIFICAND
        objections |= _unusual(magnitude, low, high) & not_zero
        out[i] = sign | magnitude & not_zero
    return objections >= 0 and shared != 0


@inlined
def _copy(op: int, table: Words, a: Words, out: Words, count: int) -> bool:
    """Cast, negate or take the absolute value, none of which rounds within range."""
    low, high, objections = table[LOW], table[HIGH], 0
    kept, flip = MAGNITUDE if op == ABS else -1, SIGN if op == NEG else 0
    for i in range(count):
        objections |= _unusual(a[i] & MAGNITUDE, low, high) & -(a[i] & MAGNITUDE)
        out[i] = a[i] & kept ^ flip
    return objections >= 0


def kernel_for(style: int) -> Callable[..., int]:
    """Return the kernel that tries one style of shortcut before the full kernel."""

    def radix_shortcut(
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
        # Each call names its operation, and so becomes a loop of its own.
        if op in (CAST, NEG, ABS):
            done = _copy(op, table, a, out, count)
        elif op not in (INPUT, ADD, SUB, MUL, DIV) or not flags[0] & INEXACT:
            done = False
        elif op == INPUT:
            done = _lanes(style, INPUT, 0, table, (a, a), out, flags, keys, step, count)
        elif op == MUL:
            done = _lanes(style, MUL, 0, table, (a, b), out, flags, keys, step, count)
        elif op == DIV:
            done = _lanes(style, DIV, 0, table, (a, b), out, flags, keys, step, count)
        else:
            flip = SIGN if op == SUB else 0
            done = _lanes(style, ADD, flip, table, (a, b), out, flags, keys, step, count)
        if done:
            return 0
        return run_kernel(table[FULL_KERNEL], op, table, a, b, c, out, flags, keys, step, count)

    return radix_shortcut
