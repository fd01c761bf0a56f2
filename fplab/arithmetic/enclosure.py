"""Correct rounding of a real number that can only be enclosed (Ziv's strategy).

An interval is a pair of mpmath's raw binary numbers, as in `mpmath.libmp.libmpi`.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from mpmath.libmp import from_int, fzero, mpf_div, mpf_log, mpf_shift, mpf_sign, to_int
from mpmath.libmp.libmpi import mpi_div, mpi_mul, mpi_neg, mpi_pow_int

from fplab.arithmetic.modes import GUARD_BITS
from fplab.arithmetic.rounding import rounded_inside
from fplab.arithmetic.system import MAX_BITS, System
from fplab.arithmetic.value import Value
from fplab.errors import LimitError

Raw: TypeAlias = tuple[int, Any, int, int]
Interval: TypeAlias = tuple[Raw, Raw]


def point(n: int) -> Interval:
    """Return the interval that holds just the integer n."""
    raw = from_int(n)
    return raw, raw


def scaled(x: Interval, base: int, q: int, prec: int) -> Interval:
    """Enclose x·base^q. In a base that is a power of two this is exact."""
    if base & (base - 1) == 0:
        shift = q * (base.bit_length() - 1)
        return mpf_shift(x[0], shift), mpf_shift(x[1], shift)
    power = mpi_pow_int(point(base), abs(q), prec + abs(q).bit_length())
    result: Interval = (mpi_mul if q >= 0 else mpi_div)(x, power, prec)
    return result


def enclose(x: Value, base: int, prec: int) -> Interval:
    """Enclose a finite value to about prec bits."""
    negative, n, q = x
    return scaled(point(-n if negative else n), base, q, prec)


def round_enclosed(F: System, enclosure: Callable[[int], Interval], draw: int | None) -> Value:
    """Round the number that `enclosure(prec)` holds, ever more tightly as prec grows.

    The number must not be zero, nor a multiple of a guard step of its own last digit, since no
    enclosure could ever tell. Callers treat those exact cases apart.
    """
    prec = math.ceil((F.m + 3) * math.log2(F.beta)) + GUARD_BITS + 24
    while prec < 40 * MAX_BITS:
        x = enclosure(prec)
        negative = mpf_sign(x[1]) < 0
        low, high = mpi_neg(x) if negative else x
        # Raw infinities and NaN have a zero mantissa, as zero has.
        if low[1] and high[1] and mpf_sign(low) > 0 and bits(high) <= bits(low) + 1:
            q = _digits_below(low, F.beta) - F.m
            low, high = scaled((low, high), F.beta, -q, prec)
            floor = to_int(mpf_shift(low, GUARD_BITS))
            if floor == to_int(mpf_shift(high, GUARD_BITS)):
                return rounded_inside(F, negative, int(floor), q, draw)
        prec *= 2
    raise LimitError("this result is too close to a rounding boundary to decide; change an input")


def bits(x: Raw) -> int:
    """Return the e with 2^(e-1) <= |x| < 2^e."""
    return int(x[2] + x[3])


def _digits_below(x: Raw, beta: int) -> int:
    """Return an e with β^(e-1) <= x < β^(e+2)."""
    e = bits(x) - 1
    if abs(e) < 2**40:
        return math.floor(e / math.log2(beta) + 0.5)
    prec = e.bit_length() + 20
    logarithm = mpf_div(mpf_log(x, prec) if e else fzero, mpf_log(from_int(beta), prec), prec)
    return int(to_int(logarithm, "n"))
