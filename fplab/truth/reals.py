"""Real arithmetic that is never wrong, only sometimes vague.

A real is a rational while it is short, and then a ball that holds it. The floats ±inf stand for
themselves and the float NaN for a value that does not exist, such as 1/0. Balls are computed at
Arb's current precision, so call these inside `enclosure.precision`.
"""

import math
from fractions import Fraction
from itertools import product
from typing import Any, TypeAlias

from flint import arb, fmpq

from fplab.arithmetic.conversion import Exact, exact, to_float
from fplab.arithmetic.enclosure import ball, bits, midpoint, whole_in
from fplab.arithmetic.status import DIVIDE_BY_ZERO, INVALID, captured
from fplab.arithmetic.system import wide_system
from fplab.arithmetic.value import ANY_RELATION, EQUAL, GREATER, LESS, NAN, UNORDERED, Value
from fplab.maps import Domain, Map

Real: TypeAlias = fmpq | arb | float

VAGUE = arb.nan()
"""Nothing is known of this real, not even that it exists."""


def is_narrow(x: Real, correct_bits: int) -> bool:
    """Say whether x is known to so many leading bits."""
    return not isinstance(x, arb) or (x.is_finite() and x.rel_accuracy_bits() >= correct_bits)


def is_tiny(x: Real, zero_bits: int) -> bool:
    """Say whether every point of x is below 2^-zero_bits in magnitude."""
    return type(x) is not float and bits(arb(x)) < -zero_bits


def as_exact(x: Real) -> Exact:
    """Return a real as one number: zero if it may be zero, and NaN if nothing is known of it."""
    if isinstance(x, float):
        return exact(x)
    if type(x) is not arb:
        return Exact(x < 0, abs(int(x.p)), d=int(x.q))
    return Exact(*midpoint(x)) if x != 0 else Exact(False, 0 if x.is_finite() else NAN)


def as_fraction(x: Real) -> Fraction:
    """Return a rational, or the midpoint of a ball of moderate size."""
    rational = x.mid().fmpq() if isinstance(x, arb) else fmpq(x)
    return Fraction(int(rational.p), int(rational.q))


def relations(x: Any, y: Any) -> int:
    """Return every relation of x to y that is still possible."""
    if x is y and type(x) is arb and x.is_finite():
        # One ball stands for one real, however many nodes hold it.
        return EQUAL
    if type(x) is float or type(y) is float:
        # Against an infinity any finite number will do.
        x, y = (z if type(z) is float else 0.0 for z in (x, y))
    if type(x) is not arb and type(y) is not arb:
        return LESS if x < y else GREATER if x > y else EQUAL if x == y else UNORDERED
    a, b = x if type(x) is arb else arb(x), y if type(y) is arb else arb(y)
    if not a.is_finite() or not b.is_finite():
        return ANY_RELATION
    # A comparison of balls is true only if it holds for all their points.
    return LESS * (not a >= b) | GREATER * (not a <= b) | EQUAL * a.overlaps(b)


class Reals(Domain):
    """The arithmetic of reals, with `prec` bits in a ball and twice that in a rational."""

    def __init__(self, prec: int, rationals: bool, least: int) -> None:
        self.prec = prec
        self.least = least
        """The correct bits that are wanted in the end."""
        self.room = 2 * prec if rationals else -1

    def of(self, x: Exact) -> Real:
        """Return the real for an exact value."""
        negative, n, q, base, d = x
        if n < 0:
            return to_float(x)
        if abs(q) * math.log2(base) <= self.room:
            return self._kept(fmpq(-n if negative else n, d) * fmpq(base) ** q)
        top = ball((negative, n, q), base)
        return top if d == 1 else top / d

    def _kept(self, x: fmpq) -> Real:
        return x if x.height_bits() <= self.room else arb(x)

    def apply(self, op: Map, *operands: Any) -> Real:
        x: Any
        for x in operands:
            if type(x) is not arb:
                break
        else:
            return self._on_balls(op, operands)
        if floats := [x for x in operands if type(x) is float]:
            return math.nan if any(map(math.isnan, floats)) else self._limit(op, operands)
        if arb not in map(type, operands):
            try:
                if (result := op.rational(*map(fmpq, operands))) is not None:
                    return self._kept(fmpq(result))
            except ZeroDivisionError:
                return math.nan
        balls = [x if type(x) is arb else arb(x) for x in operands]
        y = self._on_balls(op, balls)
        # A maximum is that very operand, so that `x == max(x)` can be settled.
        return next((x for x, held in zip(operands, balls, strict=True) if held is y), y)

    def _on_balls(self, op: Map, balls: Any) -> Real:
        if op.jumps and not all(x.is_finite() for x in balls):
            return VAGUE
        y = op.enclose(*balls)
        if y.is_finite():
            # What comes of a jump is often a whole number again, and then exact.
            return self._kept(y.fmpq()) if op.jumps and y.is_exact() and -99 < bits(y) < 99 else y
        if not all(x.is_finite() and x.rad() < 0.25 for x in balls):
            return VAGUE
        # Domains end, and poles lie, only at whole numbers. So if there is no image at a ball's
        # ends, nor at a whole number between them, then there is none at all.
        for point in product(*map(_landmarks, balls)):
            with captured() as raised:
                self._rounded(op, point, "nearest-even")
            if not raised & {INVALID, DIVIDE_BY_ZERO}:
                return VAGUE
        return math.nan

    def _rounded(self, op: Map, point: Any, rounding: str) -> Value:
        F = wide_system(2, self.prec, rounding)
        values: list[Any] = [exact(x)[:3] if type(x) is float else midpoint(x) for x in point]
        if op.counts:
            values[-1] = int(point[-1].unique_fmpz())
        return op.rule(F, *values, None)

    def _limit(self, op: Map, operands: Any) -> Real:
        """Return a map at an infinity, where IEEE 754 gives its limit, or NaN if it has none."""
        finite = [x for x in operands if type(x) is not float]
        if not all(arb(x).is_finite() for x in finite):
            return VAGUE
        points = list(product(*([x] if type(x) is float else _landmarks(arb(x)) for x in operands)))
        with captured():
            found = {
                self._rounded(op, point, rounding)
                for point in points
                for rounding in ("toward-negative", "toward-positive")
            }
        if any(n < 0 for _, n, _ in found):
            return to_float(Exact(*found.pop())) if len(found) == 1 else VAGUE
        ends = sorted(ball(y, 2) for y in found)
        for x in finite:
            if ends[0] < ends[-1] and ends[0] == arb(x).lower() and ends[-1] == arb(x).upper():
                return x
        return ends[0] if ends[0] == ends[-1] else ends[0].union(ends[-1])


def _landmarks(x: arb) -> list[arb]:
    """Return the ends of a ball, and the whole number in it if there is just one."""
    whole = whole_in(x)
    return [x] if x.is_exact() else [x.lower(), x.upper(), *([] if whole is None else [arb(whole)])]
