"""What rounding into a format can do to any number of an interval."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fplab.arithmetic.format import Format
from fplab.search.bounds.intervals import ZERO, Floats, Interval


class EnclosedPowers:
    """The powers of a base, enclosed in floats."""

    def __init__(self, beta: int) -> None:
        self._first = math.floor(-1076 / math.log2(beta))
        exponents = range(self._first, math.ceil(1025 / math.log2(beta)) + 1)
        table = [Interval.around(Fraction(beta) ** e) for e in exponents]
        self._lo, self._hi = np.array([(x.lo, x.hi) for x in table]).T

    def __call__(self, e: Floats) -> Interval:
        k = np.clip(np.asarray(e) - self._first, 0, len(self._lo) - 1).astype(np.intp)
        return Interval(self._lo[k], self._hi[k])

    def above(self, x: Floats) -> Floats:
        """Return a small e with x <= β^e."""
        return np.searchsorted(self._lo, x) + float(self._first)

    def below(self, x: Floats) -> Floats:
        """Return a large e with β^e <= x; -inf if there is none."""
        k = np.searchsorted(self._hi, x, side="right")
        return np.where(k > 0, k - 1.0 + self._first, -np.inf)


enclosed_powers = lru_cache(maxsize=16)(EnclosedPowers)


class Rounding(NamedTuple):
    """The outcome of rounding an unknown number of an interval."""

    error: Interval
    """Holds the rounded number minus the unrounded one."""
    hull: Interval
    """Holds both."""
    overflows: Floats


def quantum_of(F: Format, x: Interval) -> Floats:
    """Return a q such that every member of F in x is a multiple of β^q."""
    q = enclosed_powers(F.beta).below(x.least) + 1 - F.m
    return q if F.L is None else np.maximum(q, F.L - F.m)


def rounding(
    F: Format, x: Interval, quantum: Floats = -np.inf, fits: bool = False, ulps: float | None = None
) -> Rounding:
    """Round a number of x that is a multiple of β^quantum, or that `fits` in m digits.

    With `ulps`, the result is not rounded correctly but is within so many units, or as many as
    the format's own rounding may need.
    """
    if ulps is not None:
        ulps = max(ulps, 0.5 if F.rounding.startswith("nearest") else 1.0)
    power, size = enclosed_powers(F.beta), x.largest
    e = power.above(size)
    exact = (fits | (e <= quantum + F.m) | (size == 0)) & (ulps is None)
    gap = np.where(exact, 0.0, power(e - F.m).hi)
    if nearest := F.rounding.startswith("nearest") and ulps is None:
        # Just above a power of the base, that power is nearer than half a unit.
        beyond = (Interval(size) - power(e - 1)).hi
        error = np.minimum(_half(gap), np.maximum(_half(power(e - 1 - F.m).hi), beyond))
    else:
        error = gap if ulps is None else (Interval(gap) * Interval(np.float64(ulps))).hi

    # Below β^(L-1) the gap between members stops shrinking.
    flushed = np.False_
    if F.L is not None:
        tiny = (x.least < power(F.L - 1).hi) & (size > 0)
        tiny &= (quantum < _finest(F)) | (ulps is not None)
        gap = power(_finest(F)).hi
        if ulps is not None and ulps > 1:
            gap = (Interval(gap) * math.ceil(ulps)).hi
        flushed = tiny & (F.underflow == "flush")
        lost = _half(gap) if nearest and F.underflow != "flush" else gap
        error = np.where(tiny, np.maximum(error, lost), error)
    if nearest:
        error = np.minimum(error, size)

    signed = Interval(-error, error)
    if ulps is None:
        signed = _one_sided(F, x, error).unless(flushed, signed)
    hull = x + signed.hull(ZERO)
    if ulps is None and np.any(error):
        hull = _between_members(F, x, hull)
    hull = hull.unless(flushed, hull.hull(ZERO))
    return _within_range(F, x, signed, hull)


def _half(x: Floats) -> Floats:
    return np.maximum(x / 2, x - x / 2)


def _finest(F: Format) -> int:
    """Return the exponent of the smallest positive member."""
    return (F.L or 0) - (F.m if F.subnormals else 1)


def _one_sided(F: Format, x: Interval, error: Floats) -> Interval:
    """Return the errors that the mode can make: a directed one makes them of one sign."""
    positive, negative = x.hi > 0, x.lo < 0
    down, up = {
        "toward-negative": (True, False),
        "toward-positive": (False, True),
        "toward-zero": (positive, negative),
        "away-from-zero": (negative, positive),
    }.get(F.rounding, (True, True))
    return Interval(np.where(down, -error, 0.0), np.where(up, error, 0.0))


def _between_members(F: Format, x: Interval, hull: Interval) -> Interval:
    """Narrow the hull: no rounding passes a member."""
    if F.beta == 2 and F.m >= 53 and (F.L is None or _finest(F) <= -1074):
        return x

    def member_above(end: Floats) -> Floats:
        power = enclosed_powers(F.beta)
        q = power.above(abs(end)) - F.m
        if F.L is not None:
            q = np.where(q < F.L - F.m, _finest(F), q)
        gap = power(q)
        found = (Interval(np.ceil((Interval(end) / gap).hi)) * gap).hi
        return np.where(end <= 0, np.fmin(found, 0.0), found)

    return Interval(np.fmax(hull.lo, -member_above(-x.lo)), np.fmin(hull.hi, member_above(x.hi)))


@lru_cache(maxsize=64)
def _largest(F: Format) -> Interval:
    if F.U is None or F.U * math.log2(F.beta) > 1100:
        return Interval(np.finfo(float).max, np.float64(np.inf))
    return Interval.around((F.top - 1 - F.reserved) * Fraction(F.beta) ** F.q_max)


def _within_range(F: Format, x: Interval, error: Interval, hull: Interval) -> Rounding:
    top = _largest(F)
    beyond = ~(x.largest <= top.lo)
    if F.overflow != "saturate" or not np.any(beyond):
        return Rounding(error, hull, beyond)
    clamped = Interval(np.minimum(hull.lo, top.lo), np.maximum(hull.hi, -top.lo))
    cut = Interval((top - Interval(x.hi)).lo, (-top - Interval(x.lo)).hi)
    return Rounding(error.hull(cut), clamped, ~np.isfinite(x.largest))
