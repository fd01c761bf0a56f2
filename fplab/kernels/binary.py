"""The kernel for binary formats of up to 53 digits. Its loops compile without branches.

An operation is done in binary64, which gives s, the nearest float, and a residual r, the exact
result less s. The pair is then rounded into the format.
"""

import math
from typing import Any

import numpy as np

from fplab.arithmetic.system import System
from fplab.kernels.binary_shortcuts import END, HIGHEST, LARGE, LOWEST, SMALL
from fplab.kernels.codes import INFINITE, MAGNITUDE, SIGN, UNDEFINED, as_words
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
    ZERO_SUM,
    extreme,
    goes_up,
    threshold,
)
from fplab.kernels.native import Words, bits, fused, helper, inlined, real, scratch

EPSILON, NORMAL, TINY_UNIT, LARGEST, FLOOR, CEILING, BY_EXPONENT = range(END, END + 7)

_RECIPROCAL = 0x7FE << 52
"""Less the bits of a power of two, the bits of its reciprocal."""


def describe(F: System) -> list[int]:
    """Return the words that end F's table. Bounds beyond SMALL and LARGE are never met."""
    normal = tiny_unit = 0.0
    largest = ceiling = math.inf
    if F.L is not None and F.L > LOWEST:
        normal = 2.0 ** (F.L - 1)
        tiny_unit = 2.0**F.q_min if F.subnormals else normal
    if F.U is not None and F.U <= HIGHEST:
        largest, ceiling = math.ldexp(F.top - 1 - F.reserved, F.q_max), 2.0 ** (F.U + 1)
    floats = 2.0 ** (1 - F.m), normal, tiny_unit, largest, tiny_unit * 2.0**-40, ceiling
    return [*as_words(*floats), F.by_exponent]


@inlined
def two_sum(x: float, y: float) -> tuple[float, float]:
    """Return the rounded sum, and its error exactly (Knuth)."""
    s = x + y
    y_part = s - x
    return s, (x - (s - y_part)) + (y - y_part)


@inlined
def _finite(x: float) -> bool:
    return abs(x) < math.inf


@inlined
def _signed_sum(s: float, x: float, y: float, zero_sum: int) -> float:
    """Give a zero s = x + y the sign that it has when rounding toward negative, if that is so."""
    return real(bits(s) | (bits(x) | bits(y)) & zero_sum) if s == 0 else s


@inlined
def _add(x: float, y: float, zero_sum: int) -> tuple[float, float, bool, int]:
    """Return s, r, whether to doubt them, and the flags of special operands. So do the next."""
    s, r = two_sum(x, y)
    doubt = _finite(x) & _finite(y) & ~_finite(r)
    return _signed_sum(s, x, y, zero_sum), r, doubt, INVALID * ((s != s) & (x == x) & (y == y))


@inlined
def _multiply(x: float, y: float) -> tuple[float, float, bool, int]:
    s = x * y
    doubt = _finite(x) & _finite(y) & (x != 0) & (y != 0) & ((abs(s) < SMALL) | ~_finite(s))
    return s, fused(x, y, -s), doubt, INVALID * ((s != s) & (x == x) & (y == y))


@inlined
def _divide(x: float, y: float) -> tuple[float, float, bool, int]:
    s = x / y
    ordinary = _finite(x) & (x != 0)
    edge = (abs(s) < SMALL) | (abs(x) < SMALL) | ~_finite(s)
    raised = INVALID * ((s != s) & (x == x) & (y == y)) | DIVIDE_BY_ZERO * (ordinary & (y == 0))
    return s, fused(-s, y, x) / y, ordinary & _finite(y) & (y != 0) & edge, raised


@inlined
def _root(x: float) -> tuple[float, float, bool, int]:
    s = np.sqrt(x)
    return s, fused(-s, s, x) / (s + s), (x > 0) & (x < SMALL), INVALID * (x < 0)


@inlined
def _fma(x: float, y: float, z: float, zero_sum: int) -> tuple[float, float, bool, int]:
    # The residual is r + rest (Boldo and Muller, "Exact and approximated error of the FMA").
    s = fused(x, y, z)
    p, p_error, doubt, raised = _multiply(x, y)
    alpha, alpha_error = two_sum(z, p_error)
    beta, beta_error = two_sum(p, alpha)
    r, rest = two_sum((beta - s) + beta_error, alpha_error)
    doubt |= _finite(x) & _finite(y) & _finite(z) & ~_finite(rest)
    # Rounded to odd, r is on the same side of every shorter number as r + rest.
    odd = real((bits(r) - (bits(r) ^ bits(rest) < 0)) | 1)
    raised |= INVALID * ((s != s) & (p == p) & (z == z))
    return _signed_sum(s, p, z, zero_sum), odd if rest != 0 else r, doubt, raised


@inlined
def _keep(result: Any, i: int, out: Words, residuals: Words, flags: Words) -> None:
    s, r, doubt, raised = result
    out[i], residuals[i] = HOLE if doubt else bits(s), bits(r)
    flags[i] |= raised * (not doubt)


@helper
def _operate(
    op: int, a: Words, b: Words, c: Words, s: Words, r: Words, flags: Words, zero: int, count: int
) -> None:
    """Set s and r for every lane."""
    if op in (ADD, SUB):
        flip = SIGN if op == SUB else 0
        for i in range(count):
            _keep(_add(real(a[i]), real(b[i] ^ flip), zero), i, s, r, flags)
    elif op == MUL:
        for i in range(count):
            _keep(_multiply(real(a[i]), real(b[i])), i, s, r, flags)
    elif op == DIV:
        for i in range(count):
            _keep(_divide(real(a[i]), real(b[i])), i, s, r, flags)
    elif op == SQRT:
        for i in range(count):
            _keep(_root(real(a[i])), i, s, r, flags)
    elif op == FMA:
        for i in range(count):
            _keep(_fma(real(a[i]), real(b[i]), real(c[i]), zero), i, s, r, flags)
    elif op in (MIN, MAX):
        for i in range(count):
            s[i], r[i] = extreme(op, a[i], b[i]), 0
    else:
        kept, flip = MAGNITUDE if op == ABS else -1, SIGN if op == NEG else 0
        for i in range(count):
            s[i], r[i] = a[i] & kept ^ flip, 0


@helper
def _round(
    table: Words,
    out: Words,
    residuals: Words,
    thresholds: Words,
    flags: Words,
    near: float,
    count: int,
) -> int:
    """Round each s + r into the format, in place. `near` bounds the relative error of r."""
    rule, flush, infinity = table[RULE], table[FLUSH] != 0, table[INFINITY]
    over_positive, over_negative = table[OVER_POSITIVE], table[OVER_NEGATIVE]
    epsilon, normal, largest = real(table[EPSILON]), real(table[NORMAL]), real(table[LARGEST])
    tiny_unit, floor, ceiling = real(table[TINY_UNIT]), real(table[FLOOR]), real(table[CEILING])
    tiny_flags, by_exponent = table[TINY_FLAGS], table[BY_EXPONENT] != 0
    holes = 0
    for i in range(count):
        word = out[i]
        sign, given = word & SIGN, abs(real(word))
        r = real(residuals[i] ^ sign)
        # Everything below the floor rounds alike, and so does everything above the ceiling.
        s = floor if given < floor else given
        s = ceiling if s > ceiling else s

        # The greatest float not above s + r has the same exponent and leading digits.
        chopped = real(bits(s) - (r < 0))
        tiny = chopped < normal
        unit = tiny_unit if tiny else real(bits(chopped) & INFINITE) * epsilon
        n = np.floor(chopped * real(_RECIPROCAL - bits(unit)))
        excess = s - n * unit
        above = (excess - real(thresholds[i]) * unit) + r
        inexact = (excess != 0) | (r != 0) | (tiny & flush)
        # The exponent field of a float has an odd bias.
        odd = (np.floor(0.5 * n) != 0.5 * n) & ~(by_exponent & (bits(unit) & 1 << 52 != 0))
        up = goes_up(rule, word < 0, odd, inexact, above)
        rounded = 0.0 if tiny & flush else (n + 1.0 if up else n) * unit

        code = bits(rounded) | sign
        raised = (tiny_flags if tiny else INEXACT) if inexact else 0
        if rounded > largest:
            code, raised = over_negative if word < 0 else over_positive, OVERFLOW | INEXACT
        if (s < SMALL) | (s > LARGE) | (abs(above) < near * abs(r)):
            code, raised = HOLE, 0
        if ~_finite(given) | (given == 0):
            code, raised = word if given == 0 else infinity | sign, 0
        if real(code) != real(code) or given != given:
            code = HOLE if (code == HOLE) | (word == HOLE) else UNDEFINED
        out[i] = code
        flags[i] |= raised
        holes |= code == HOLE
    return holes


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
    residuals, thresholds = scratch(), scratch()
    _operate(op, a, b, c, out, residuals, flags, table[ZERO_SUM], count)
    if table[STOCHASTIC]:
        for i in range(count):
            thresholds[i] = bits(threshold(keys[i], step))
    else:
        for i in range(count):
            thresholds[i] = bits(0.5)
    near = NEAR if op in (DIV, SQRT) else 0.0
    return _round(table, out, residuals, thresholds, flags, near, count)
