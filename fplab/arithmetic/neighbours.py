"""Stepping through the members of a number system."""

from fplab.arithmetic.rounding import largest, zero
from fplab.arithmetic.system import System
from fplab.arithmetic.value import INF, NAN, NOT_A_NUMBER, Value
from fplab.errors import InputError


def least_significand(F: System) -> int:
    """Return the significand of the smallest positive member."""
    return 1 if F.subnormals else F.top // F.beta


def ordinal(F: System, x: Value) -> int:
    """Return a member's place in a bounded format: 0 for zero, and consecutive for neighbours.

    An infinity stands where the next exponent would begin.
    """
    negative, n, q = x
    if n == INF:
        n, q = F.top, F.q_max
    k = n and (q - F.q_min) * (F.top - F.top // F.beta) + n - least_significand(F) + 1
    return -k if negative else k


def digits_held(F: System, x: Value) -> int:
    """Return the significant digits that F has for x: m, but in fixed point those that x fills."""
    return F.m if F.places is None else F.length(max(x[1], 1))


def next_up(F: System, x: Value) -> Value:
    """Return the least member above x. Past the largest is infinity, or NaN if F has none."""
    negative, n, q = x
    if n == NAN or (n == INF and not negative):
        return x
    if n in (0, INF) and (F.U if n else F.L) is None:
        end, bound = ("-inf", "U") if n else ("zero", "L")
        raise InputError(f"{end} has no neighbour in a format without {bound}; give {bound}")
    if n == INF:
        return largest(F, True)
    if n == 0:
        return False, least_significand(F), F.q_min
    normal = F.top // F.beta
    if not negative:
        if x == largest(F):
            return (False, INF, 0) if F.infinities else NOT_A_NUMBER
        return (False, normal, q + 1) if n + 1 == F.top else (False, n + 1, q)
    if (n, q) == (least_significand(F), F.q_min):
        return zero(F, True)
    return (True, F.top - 1, q - 1) if n == normal and q > F.q_min else (True, n - 1, q)
