"""The kernel for wide formats of any base: the reference's own steps, on long integers.

It keeps the contract of `lanes`, with a code of several words in each lane, and takes the lanes in
order. An operation finds its exact result as ±(n + r)·β^q with 0 <= r < 1. `side` places r exactly:
0 for zero, and 1, 2 or 3 for below, at or above one half. The value of r itself is approximate,
and serves stochastic rounding alone. If r is not zero, n has at least m digits.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.system import System
from fplab.kernels.codes import INFINITE, MAGNITUDE, SIGN, as_words
from fplab.kernels.lanes import (
    ABS,
    ADD,
    CAST,
    COMMON,
    DIV,
    HOLE,
    INEXACT,
    INPUT,
    KERNEL,
    MAX,
    MIN,
    MUL,
    NEAR,
    NEG,
    ONE_ZERO,
    RULE,
    SQRT,
    STOCHASTIC,
    SUB,
    TINY_FLAGS,
    ZERO_SUM,
    rank,
    threshold,
)
from fplab.kernels.long_integers import (
    Long,
    bit_length,
    divide,
    high_product,
    long_zero,
    low_word,
    ratio,
    read,
    read_half,
    square_root,
    width,
    write_half,
)
from fplab.kernels.native import Words, after, compile_kernel, inlined, real
from fplab.kernels.tables import common_words, compiling
from fplab.kernels.wide_codes import BIAS, code_type

OPERATIONS = (ADD, SUB, MUL, DIV, SQRT, MIN, MAX, CAST, NEG, ABS)

# A table goes on with these words, and then the digits that each bit length has at least. After
# those come long integers: the least significand that overflows, and each power with its inverse.
SIZE, _M, _Q_MIN, _Q_MAX, _SUBNORMALS, _DIGIT_BITS, _MOST, _INVERSE_BASE, _LENGTHS = range(
    COMMON, COMMON + 9
)

_UNSURE = -1
"""In place of a side: the reference must do this."""

Unrounded = tuple[bool, Long, int, int, float]
"""The sign, n, q, the side and r."""


@lru_cache(maxsize=64)
def table_of(F: System) -> NDArray[np.int64]:
    """Return the table of a format that has wide codes."""
    kind = code_type(F)
    assert kind is not None
    bits = 16 * (kind.itemsize - 8)
    words = common_words(F)
    with compiling:
        words[KERNEL] = _compiled(bits).address
    most = F.length(1 << bits - 2) - 1
    digit_bits = F.beta.bit_length() - 1 if F.beta.bit_count() == 1 else 0
    words += [kind.itemsize // 8, F.m, F.q_min, F.q_max, F.subnormals, digit_bits, most]
    words += [*as_words(1 / F.beta), 0, *(F.length(1 << k) for k in range(bits))]
    longs, ones = [F.top - F.reserved], (1 << bits) - 1
    for k in range(most + 3):
        longs += [min(F.powers[k], ones), ones // F.powers[k]]
    packed = b"".join(n.to_bytes(bits // 8, "little") for n in longs)
    return np.concatenate([np.array(words, np.int64), np.frombuffer(packed, np.int64)])


@inlined
def _long(like: Long, table: Words, index: int) -> Long:
    return read(like, after(table, _LENGTHS + width(like) + 1 + index * (width(like) >> 6)))


@inlined
def _power(like: Long, table: Words, k: int) -> Long:
    return _long(like, table, 2 * k + 1)


@inlined
def _length(table: Words, n: Long) -> int:
    if table[_DIGIT_BITS] == 1:
        return bit_length(n)
    k = table[_LENGTHS + bit_length(n)]
    return k if table[_DIGIT_BITS] else k + (n >= _power(n, table, k))


@inlined
def _scaled(table: Words, n: Long, k: int) -> Long:
    """Return n·β^k. Up to four words, a product takes less time than a shift."""
    if width(n) > 256 and table[_DIGIT_BITS]:
        return n << k * table[_DIGIT_BITS]
    return n * _power(n, table, k)


@inlined
def _split(table: Words, n: Long, k: int) -> tuple[Long, Long]:
    """Return `divmod(n, β^k)`."""
    unit = _power(n, table, k)
    if table[_DIGIT_BITS]:
        shift = k * table[_DIGIT_BITS]
        # After a sum few bits go, and the mask tells LLVM that no whole word moves.
        return n >> (shift & 63) if shift < 64 else n >> shift, n & (unit - 1)
    # The inverse is rounded down, which leaves the quotient right or one short.
    high = high_product(n, _long(n, table, 2 * k + 2))
    low = n - high * unit
    return (high + 1, low - unit) if low >= unit else (high, low)


@inlined
def _side(low: Long, side: int, unit: Long) -> int:
    """Return the side of (low + r) / unit, given that of r."""
    quarters, half = (low << 2) + side, unit << 1
    return (quarters != 0) + (quarters >= half) + (quarters > half)


@inlined
def order(x: Words, y: Words, size: int) -> int:
    """Return -1, 0 or 1 as one code is below, equal to or above another. Neither is NaN."""
    if rank(x[0]) != rank(y[0]):
        return 1 if rank(x[0]) > rank(y[0]) else -1
    for j in range(size - 1, 0, -1):
        if x[j] != y[j]:
            return 1 if (np.uint64(x[j]) > np.uint64(y[j])) != (x[0] < 0) else -1
    return 0


@inlined
def _parts(zero: Long, code: Words) -> tuple[bool, Long, int]:
    """Return the sign, n and q of a finite number. A zero has the lowest q of all."""
    return code[0] < 0, read_half(zero, after(code, 1)), (code[0] & MAGNITUDE) - BIAS


@inlined
def _from_float(zero: Long, table: Words, word: int) -> Unrounded:
    negative, field = word < 0, (word & MAGNITUDE) >> 52
    if field == 0:
        return negative, zero, 0, _UNSURE if word & MAGNITUDE else 0, 0.0
    n, e = zero + (word & (1 << 52) - 1 | 1 << 52), field - 1075
    if table[_DIGIT_BITS]:
        q = e if table[_DIGIT_BITS] == 1 else e // table[_DIGIT_BITS]
        return negative, n << e - q * table[_DIGIT_BITS], q, 0, 0.0
    if e > width(n) - 56 or e < 4 - width(n):
        return negative, zero, 0, _UNSURE, 0.0
    if e >= 0:
        return negative, n << e, 0, 0, 0.0
    # The float is at least 2^(e+52). This scale gives it m digits before the point.
    whole = table[_LENGTHS + e + 53] if e >= -52 else 1 - table[_LENGTHS - 51 - e]
    scale = max(table[_M] - whole, 0)
    if scale > table[_MOST]:
        return negative, zero, 0, _UNSURE, 0.0
    power, unit = _power(n, table, scale), (zero + 1) << -e
    low = n * power & (unit - 1)
    n = (high_product(n, power) << width(n) + e) + (n * power >> -e)
    return negative, n, -scale, _side(low, 0, unit), ratio(low, unit) if table[STOCHASTIC] else 0.0


@inlined
def _sum(zero: Long, table: Words, x: Words, y: Words, subtract: bool) -> Unrounded:
    swap = x[0] & MAGNITUDE < y[0] & MAGNITUDE
    sx, nx, qx = _parts(zero, y if swap else x)
    sy, ny, qy = _parts(zero, x if swap else y)
    sx, sy, gap = sx ^ (subtract & swap), sy ^ (subtract & (not swap)), qx - qy
    if gap > table[_M] + 1:
        if ny == 0:
            return sx, nx, qx, 0, 0.0
        # Here y is under half a unit of the digit after the last of x.
        nx, r = _scaled(table, nx, 1), 0.0
        if table[STOCHASTIC]:
            r = ratio(ny, _power(zero, table, table[_M]))
            r *= math.pow(real(table[_INVERSE_BASE]), float(gap - 1 - table[_M]))
        return (sx, nx, qx - 1, 1, r) if sx == sy else (sx, nx - 1, qx - 1, 3, 1 - r)
    nx = _scaled(table, nx, gap)
    n = nx + ny if sx == sy else nx - ny
    if (sx != sy) & (nx <= ny):
        return sy if nx < ny else table[ZERO_SUM] != 0, ny - nx, qy, 0, 0.0
    return sx, n, qy, 0, 0.0


@inlined
def _quotient(zero: Long, table: Words, x: Words, y: Words) -> Unrounded:
    (sx, nx, qx), (sy, ny, qy) = _parts(zero, x), _parts(zero, y)
    if ny == 0:
        return False, zero, 0, _UNSURE, 0.0
    scale = table[_M] - _length(table, nx) + _length(table, ny)
    n, left = divide(_scaled(table, nx, scale), ny)
    r = ratio(left, ny) if table[STOCHASTIC] else 0.0
    return sx != sy, n, qx - qy - scale, _side(left, 0, ny), r


@inlined
def _root(zero: Long, table: Words, x: Words) -> Unrounded:
    negative, n, q = _parts(zero, x)
    if negative or n == 0:
        return negative, zero, 0, 0 if n == 0 else _UNSURE, 0.0
    scale = 2 * table[_M] - 1 - _length(table, n)
    scale += (q - scale) & 1
    n, left = square_root(_scaled(table, n, scale))
    r = 0.0
    if table[STOCHASTIC]:
        # The root of r² + 2nr = left, in the form that does not cancel.
        r = ratio(left, n)
        r /= 1 + np.sqrt(1 + r * ratio(zero + 1, n))
    return False, n, (q - scale) >> 1, (left != 0) + 2 * (left > n), r


@inlined
def _unrounded(zero: Long, op: int, table: Words, x: Words, y: Words) -> Unrounded:
    if x[0] & MAGNITUDE >= INFINITE or y[0] & MAGNITUDE >= INFINITE:
        return False, zero, 0, _UNSURE, 0.0
    if op in (ADD, SUB):
        return _sum(zero, table, x, y, op == SUB)
    if op == MUL:
        (sx, nx, qx), (sy, ny, qy) = _parts(zero, x), _parts(zero, y)
        return sx != sy, nx * ny, qx + qy, 0, 0.0
    if op == DIV:
        return _quotient(zero, table, x, y)
    if op == INPUT:
        return _from_float(zero, table, x[0])
    if op == SQRT:
        return _root(zero, table, x)
    if op in (MIN, MAX):
        found = order(x, y, table[SIZE])
        x = x if (found < 0 if found else x[0] < 0) == (op == MIN) else y
    negative, n, q = _parts(zero, x)
    return (negative != (op == NEG)) & (op != ABS), n, q, 0, 0.0


@inlined
def _store(table: Words, exact: Unrounded, out: Words, key: int, step: int) -> int:
    """Round, write the code and return the flags; or return _UNSURE."""
    negative, n, q, side, r = exact
    if side == _UNSURE:
        return _UNSURE
    raised = INEXACT
    if n != 0:
        dropped = _length(table, n) - table[_M]
        if q + dropped < table[_Q_MIN]:
            dropped, raised = table[_Q_MIN] - q, table[TINY_FLAGS]
            if not table[_SUBNORMALS] or dropped > table[_MOST]:
                return _UNSURE
        q += dropped
        if dropped > 0:
            unit = _power(n, table, dropped)
            n, low = _split(table, n, dropped)
            side = _side(low, side, unit)
            if table[STOCHASTIC]:
                r = ratio(low, unit) + r * ratio(n - n + 1, unit)
        elif dropped:
            n = _scaled(table, n, -dropped)
        up = table[RULE] >> (8 * negative + 4 * (low_word(n) & 1) + side) & 1
        if table[STOCHASTIC] and side:
            above = r - threshold(key, step)
            if abs(above) < NEAR:
                return _UNSURE
            up = np.int64(above > 0)
        n = n + up
        if n == _power(n, table, table[_M]):
            n, q = _power(n, table, table[_M] - 1), q + 1
        if q >= table[_Q_MAX] and (q > table[_Q_MAX] or n >= _long(n, table, 0)):
            return _UNSURE
    head = q + BIAS
    if n == 0:
        head, negative = 0, negative and not table[ONE_ZERO]
    out[0] = head | SIGN if negative else head
    write_half(after(out, 1), n)
    return raised if side else 0


@inlined
def _each(
    zero: Long,
    op: int,
    table: Words,
    a: Words,
    b: Words,
    out: Words,
    flags: Words,
    keys: Words,
    step: int,
    count: int,
) -> int:
    holes, size = 0, 1 + (width(zero) >> 7)
    stride = 1 if op == INPUT else size
    for i in range(count):
        exact = _unrounded(zero, op, table, after(a, i * stride), after(b, i * stride))
        raised = _store(table, exact, after(out, i * size), keys[i], step)
        if raised == _UNSURE:
            out[i * size], holes = HOLE, 1
        else:
            flags[i] |= raised
    return holes


def kernel_for(bits: int) -> Callable[..., int]:
    """Return the kernel that works in integers of this width."""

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
        zero, lanes = long_zero(bits), (table, a, b, out, flags, keys, step, count)
        if bits <= 256:
            # In a loop of its own an operation keeps more in registers. Longer integers never fit.
            if op == ADD:
                return _each(zero, ADD, *lanes)
            if op == SUB:
                return _each(zero, SUB, *lanes)
            if op == MUL:
                return _each(zero, MUL, *lanes)
            if op == DIV:
                return _each(zero, DIV, *lanes)
        return _each(zero, op, *lanes)

    return kernel


@cache
def _compiled(bits: int) -> Any:
    """Return a kernel. This cache keeps the machine code alive."""
    return compile_kernel(kernel_for(bits))
