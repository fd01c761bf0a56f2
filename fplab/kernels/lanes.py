"""What all kernels share: their contract, the flags as bits, the rounding rule and the draws.

A kernel is `kernel(op, table, a, b, c, out, flags, keys, step, count)`. For each lane i below
`count` it sets `out[i]` to the code of `op(a[i], b[i], c[i])` in the format that `table`
describes, and adds the flags that this raises to `flags[i]`. INPUT rounds the float in `a[i]`.
A stochastic rounding takes the draw `draw_at(keys[i], step)`. `out` overlaps no operand.

Where a kernel cannot prove the result it leaves a HOLE, and raises no flag. It returns whether it
left any; the caller fills them from the reference. A kernel signs every zero as IEEE 754 does,
and `binary_shortcuts.run` drops the sign for a format with one zero.
"""

from itertools import product

import numpy as np

from fplab import maps
from fplab.arithmetic import modes, status
from fplab.arithmetic.system import System
from fplab.kernels.codes import INFINITE, MAGNITUDE, UNDEFINED
from fplab.kernels.native import Words, bits, inlined, real

HOLE = UNDEFINED + 0x401E

INEXACT, UNDERFLOW, OVERFLOW, DIVIDE_BY_ZERO, INVALID = 1, 2, 4, 8, 16
_FLAG_BITS = {
    status.INEXACT: INEXACT,
    status.UNDERFLOW: UNDERFLOW,
    status.OVERFLOW: OVERFLOW,
    status.DIVIDE_BY_ZERO: DIVIDE_BY_ZERO,
    status.INVALID: INVALID,
}

INPUT, CONST, LITERAL, GUARD = map(int, (maps.INPUT, maps.CONST, maps.LITERAL, maps.GUARD))
COMPARE, SELECT = int(maps.COMPARE), int(maps.SELECT)
CAST, NEG, ABS, ADD, SUB = map(int, (maps.CAST, maps.NEG, maps.ABS, maps.ADD, maps.SUB))
MUL, DIV, SQRT, FMA, MIN, MAX = map(
    int, (maps.MUL, maps.DIV, maps.SQRT, maps.FMA, maps.MIN, maps.MAX)
)
COMPILED = (ADD, SUB, MUL, DIV, SQRT, FMA, MIN, MAX, CAST, NEG, ABS)
UNARY = (CAST, NEG, ABS, SQRT)

# The words that begin every table. The last four are codes, or the sign bit of one.
KERNEL, FULL_KERNEL, INLINE, STOCHASTIC, SEED, RULE, FLUSH, TINY_FLAGS, ONE_ZERO = range(9)
ZERO_SUM, INFINITY, OVER_POSITIVE, OVER_NEGATIVE, COMMON = range(9, 14)

TO_EVEN, BY_RULE, BY_CHANCE = range(3)
"""The styles of shortcut: the hardware's own rounding, any other rule, and stochastic rounding."""

NEAR = 2.0**-48
"""A relative distance from a threshold that is well above the error of any residual."""

GOLDEN = np.uint64(modes.GOLDEN)
_DRAW_SHIFT = np.uint64(64 - modes.DRAW_BITS)
_DRAW_STEP = 2.0**-modes.DRAW_BITS


def first_flags() -> int:
    """Return the flags that a lane starts with.

    A lane may take a shorter path if that can raise no new flag. If nobody listens, all may.
    """
    return INEXACT | UNDERFLOW if status.listener() is None else 0


def flag_bits(names: set[str]) -> int:
    """Return named flags as bits."""
    return sum(_FLAG_BITS[name] for name in names)


def raise_flags(raised: int) -> None:
    """Signal the flags whose bits are set."""
    if status.listener() is not None:
        status.signal(*(name for name, bit in _FLAG_BITS.items() if raised & bit))


def truth_table(F: System) -> int:
    """Return the reference's answers to the questions of `goes_up`, one to a bit."""
    # A stochastic rounding goes up strictly above its threshold.
    rule = F.rule or modes.RULES["nearest-toward-zero"]
    return sum(
        rule(negative, odd, quarters, 4) << (8 * negative + 4 * odd + quarters)
        for negative, odd, quarters in product((False, True), (0, 1), (1, 2, 3))
    )


def first_up(F: System) -> tuple[bool, list[int]]:
    """Say whether F's rule looks at the sign, or else at parity, and where it starts to go up.

    That is the least excess that does, in quarters of a unit, with the bit clear and with it set.
    Four quarters means never.
    """
    table = truth_table(F)
    by_sign = table & 0xFF != table >> 8
    answers = table, table >> (8 if by_sign else 4)
    return by_sign, [next((k for k in (1, 2, 3) if row >> k & 1), 4) for row in answers]


@inlined
def sign_mask(condition: bool) -> int:
    """Return a word of ones if the condition holds, and otherwise of zeros."""
    return -np.int64(condition)  # type: ignore[return-value]


@inlined
def goes_up(rule: int, negative: bool, odd: bool, inexact: bool, above: float) -> bool:
    """Say whether a magnitude rounds up; `above` has the sign of its excess over the threshold."""
    side = 1 + (above >= 0) + (above > 0)
    return inexact & (rule >> (8 * negative + 4 * odd + side) & 1 != 0)


@inlined
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


@inlined
def case_key(table: Words, case: int) -> np.int64:
    """Return `modes.case_key`, as a signed word."""
    return np.int64(_mix(_mix(np.uint64(table[SEED]) + GOLDEN) + np.uint64(case) * GOLDEN))


@inlined
def draw(key: int, step: int) -> np.uint64:
    """Return `modes.draw_at`."""
    return _mix(np.uint64(key) + np.uint64(step + 1) * GOLDEN) >> _DRAW_SHIFT


@inlined
def threshold(key: int, step: int) -> float:
    """Return the fraction of a unit above which a stochastic rounding goes up."""
    # The draw fills the leading bits of a float between 1 and 2.
    shifted = np.int64(draw(key, step)) << (52 - modes.DRAW_BITS)
    return real(bits(1.0) | shifted) - (1 - _DRAW_STEP / 2)


@inlined
def rank(code: int) -> int:
    """Return an integer that is ordered as the code's value is, with -0 equal to +0."""
    return -(code & MAGNITUDE) if code < 0 else code


@inlined
def is_nan(code: int) -> bool:
    """Say whether a code is NaN."""
    return code & MAGNITUDE > INFINITE


@inlined
def extreme(op: int, x: int, y: int) -> int:
    """Return the MIN or MAX of two codes, with -0 below +0."""
    less = rank(x) - (x < 0) < rank(y) - (y < 0)
    chosen = x if less == (op == MIN) else y
    return UNDEFINED if is_nan(x) | is_nan(y) else chosen


@inlined
def fill(words: Words, word: int, count: int) -> None:
    """Set `count` words to the same one."""
    for i in range(count):
        words[i] = word
