"""The usual case in base 2, in a few vector instructions: a finite result, and no new flag.

A shortcut computes every lane and says whether all were right; if not, the full kernel starts
over. A lane needs INEXACT already, and for a subnormal result UNDERFLOW too. Objections are
gathered in the sign bit of a word.
"""

import math
from collections.abc import Callable

import numpy as np

from fplab.arithmetic.modes import DRAW_BITS
from fplab.arithmetic.system import System
from fplab.kernels.codes import INFINITE, MAGNITUDE, SIGN, as_words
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
    INLINE,
    INPUT,
    KERNEL,
    MUL,
    NEG,
    ONE_ZERO,
    SQRT,
    SUB,
    TO_EVEN,
    UNDERFLOW,
    ZERO_SUM,
    draw,
    first_up,
    sign_mask,
)
from fplab.kernels.native import Words, bits, fused, inlined, real, run_kernel

LOW, HIGH, NORMAL, GRADUAL, DROPPED, SHIFTER, SELECTOR, BIASES = range(COMMON, COMMON + 8)
END = BIASES + 2

LOWEST, HIGHEST = -900, 1000
SMALL, LARGE = 2.0**LOWEST, 2.0**HIGHEST
"""Between these, residuals and units neither underflow nor overflow in binary64."""

_CAREFREE = -1
"""The style TO_EVEN under gradual underflow, for lanes that all have both flags: no lower bound."""

_UNDERFLOW_TO_SIGN = 64 - UNDERFLOW.bit_length()


def style_of(F: System, mixed: bool) -> int | None:
    """Return the shortcut that suits F, if any; `mixed` if operands may be in other formats."""
    if F.m == 1:
        return None
    if F.stochastic:
        # With fewer bits to drop, most blocks would have a lane too near its threshold.
        return BY_CHANCE if F.m <= 43 else None
    # Rounding twice to nearest is harmless for + - × ÷ √ if 53 >= 2m + 2 (Figueroa, "When is
    # double rounding innocuous?").
    if F.rounding == "nearest-even" and (F.m == 53 or (F.m <= 25 and not mixed)):
        return TO_EVEN
    return None if F.m == 53 and F.rounding.startswith("nearest") else BY_RULE


def describe(F: System, style: int | None) -> list[int]:
    """Return the words of F's table from COMMON to END."""
    lowest, highest = (-1021, 1024 if F.m == 53 else 960) if style == TO_EVEN else (LOWEST, HIGHEST)
    e_min, unit = F.q_min + F.m - 1, 1 << (53 - F.m)
    gradual = F.subnormals and e_min > LOWEST and F.m < 53
    low = 2.0 ** max(e_min, lowest)
    high = math.ldexp(F.top - 1 - F.reserved, min(F.q_max, highest - F.m))
    if style == BY_RULE:
        # A float that equals the largest member may stand for more.
        high = math.nextafter(high, 0)
    # A bias is 2·unit less the least excess that goes up, both in halves of the last bit.
    by_sign, quarters = first_up(F)
    biases = [(2 * unit - 1, unit, unit - 1, 0)[k - 1] for k in quarters]
    return [
        *as_words(low, high, low if gradual else 0.0),
        _UNDERFLOW_TO_SIGN if gradual else 0,
        53 - F.m,
        *as_words(unit if F.m < 53 else 0),
        SIGN if by_sign else unit,
        *biases,
    ]


@inlined
def _operate(op: int, x: float, y: float) -> tuple[float, float, int]:
    """Return the nearest float s, a float with the sign of what s leaves, and a mask.

    The mask is set unless the exact result is zero: s may also be zero because it underflowed.
    """
    if op == ADD:
        s = x + y
        y_part = s - x
        return s, (x - (s - y_part)) + (y - y_part), sign_mask(s != 0)
    if op == MUL:
        s = x * y
        return s, fused(x, y, -s), sign_mask((x != 0) & (y != 0))
    if op == DIV:
        s = x / y
        not_zero = sign_mask(x != 0)
        return s, real((bits(fused(-s, y, x)) ^ bits(y) & SIGN) & not_zero), not_zero
    if op == SQRT:
        s = np.sqrt(x)
        return s, fused(-s, s, x), sign_mask(x != 0)
    return x, 0.0, sign_mask(x != 0)


@inlined
def _lanes(
    style: int,
    op: int,
    variant: int,
    table: Words,
    operands: tuple[Words, Words],
    out: Words,
    flags: Words,
    keys: Words,
    step: int,
    count: int,
) -> bool:
    """Operate in binary64, and round the result. ADD may stand for SUB, and CAST for NEG or ABS."""
    a, b = operands
    low, high, normal, gradual = table[LOW], table[HIGH], real(table[NORMAL]), table[GRADUAL] & 63
    shifter, dropped, zero_sum = real(table[SHIFTER]), table[DROPPED] & 63, table[ZERO_SUM]
    selector, bias_clear, bias_set = table[SELECTOR], table[BIASES], table[BIASES + 1]
    tail = (1 << dropped) - 1
    margin = 2 + (tail >> DRAW_BITS)
    flip = SIGN if variant in (SUB, NEG) else 0
    kept = MAGNITUDE if variant == ABS else -1
    needed = INEXACT | UNDERFLOW if style == _CAREFREE else INEXACT
    objections, shared = 0, needed
    for i in range(count):
        x = a[i] & kept ^ flip if op == CAST else a[i]
        y = b[i] ^ flip if op == ADD else b[i]
        s, r, not_zero = _operate(op, real(x), real(y))
        sign, size = bits(s) & SIGN, abs(s)
        shared &= flags[i]
        objections |= high - bits(size)
        if style != _CAREFREE:
            objections |= (bits(size) - low - 1) & not_zero & ~(flags[i] << gradual)

        if style in (TO_EVEN, _CAREFREE):
            # The last bit of this sum is the format's unit, so the hardware does the rounding.
            power = real(bits(s) & INFINITE)
            shift = (power if power > normal else normal) * shifter
            out[i] = bits((size + shift) - shift) | sign
            continue

        # Subnormal numbers have the unit of the lowest binade: round them there.
        r = real(bits(r) ^ sign)
        lift = normal if (size < normal) | (style == BY_RULE) & (size == normal) & (r < 0) else 0.0
        word = bits(size + lift)
        if style == BY_CHANCE:
            # The word errs by less than its last bit, which matters only beside the threshold.
            word += tail - (np.int64(draw(keys[i], step)) << (63 - DRAW_BITS) >> (63 - dropped))
            objections |= ((word + margin) & tail) - 2 * margin
        else:
            lost = size - (real(word) - lift)
            r = lost if lost != 0 else r
            word -= r < 0
            word += ((bias_set if (word | sign) & selector else bias_clear) + (r != 0)) >> 1
            if op in (MUL, DIV):
                objections |= (bits(size) - bits(SMALL)) & not_zero
            if op in (DIV, SQRT):
                objections |= ((x & MAGNITUDE) - bits(SMALL)) & not_zero
            if op == ADD:
                sign |= (x | y) & zero_sum & ~not_zero
        out[i] = bits(real(word & ~tail) - lift) | sign
    return objections >= 0 and shared == needed


@inlined
def _attempt(
    style: int,
    op: int,
    table: Words,
    ab: tuple[Words, Words],
    out: Words,
    flags: Words,
    keys: Words,
    step: int,
    count: int,
) -> bool:
    # Each call names its operation, and so becomes a loop of its own.
    if op in (ADD, SUB):
        return _lanes(style, ADD, op, table, ab, out, flags, keys, step, count)
    if op == MUL:
        return _lanes(style, MUL, op, table, ab, out, flags, keys, step, count)
    if op == DIV:
        return _lanes(style, DIV, op, table, ab, out, flags, keys, step, count)
    if op in (INPUT, CAST, NEG, ABS):
        return _lanes(style, CAST, op, table, ab, out, flags, keys, step, count)
    return op == SQRT and _lanes(style, SQRT, op, table, ab, out, flags, keys, step, count)


def kernel_for(style: int) -> Callable[..., int]:
    """Return the kernel that tries one style of shortcut before the full kernel."""

    def binary_shortcut(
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
        ab = a, b
        carefree = style == TO_EVEN and flags[0] & flags[count - 1] & UNDERFLOW and table[GRADUAL]
        if carefree and _attempt(_CAREFREE, op, table, ab, out, flags, keys, step, count):
            return 0
        if flags[0] & INEXACT and _attempt(style, op, table, ab, out, flags, keys, step, count):
            return 0
        return run_kernel(table[FULL_KERNEL], op, table, a, b, c, out, flags, keys, step, count)

    return binary_shortcut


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
    """Run any format's kernel. For a single lane the call would cost more than the shortcut."""
    a, b, c = operands
    in_place = count == 1 and table[INLINE]
    if in_place and _attempt(TO_EVEN, op, table, (a, b), out, flags, keys, step, 1):
        return 0
    holes = run_kernel(table[KERNEL], op, table, a, b, c, out, flags, keys, step, count)
    if table[ONE_ZERO]:
        for i in range(count):
            out[i] = 0 if out[i] == SIGN else out[i]
    return holes
