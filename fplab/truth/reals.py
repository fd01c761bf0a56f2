"""Real arithmetic that is never wrong, only sometimes vague.

A real is a Fraction while it is short, and then an interval that holds it. The floats ±inf stand
for themselves and the float NaN for a value that does not exist, such as 1/0.
"""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

from mpmath.libmp import from_rational, fzero, mpf_gt, mpf_lt, mpf_sign, mpf_sub, to_int
from mpmath.libmp.libmpi import (
    mpi_abs,
    mpi_add,
    mpi_div,
    mpi_mul,
    mpi_neg,
    mpi_sqrt,
    mpi_sub,
)

from fplab.arithmetic.conversion import Exact, to_float
from fplab.arithmetic.enclosure import Interval, Raw, bits, enclose, point
from fplab.arithmetic.intervals import INTERVAL_MAPS, WHOLE_LINE, Undefined, holds_zero
from fplab.arithmetic.operations import Op
from fplab.arithmetic.value import ANY_RELATION, EQUAL, GREATER, LESS, UNORDERED

Real: TypeAlias = Fraction | Interval | float

_ZERO: Interval = (fzero, fzero)


def _quotient(x: Interval, y: Interval, prec: int) -> Real:
    if y == _ZERO:
        return math.nan
    return WHOLE_LINE if holds_zero(y) else mpi_div(x, y, prec)


ON_INTERVALS: dict[int, Callable[..., Real]] = {
    Op.ADD: mpi_add,
    Op.SUB: mpi_sub,
    Op.MUL: mpi_mul,
    Op.DIV: _quotient,
}
"""The four operations on intervals, of which long programs are mostly made."""

_WHOLE: dict[int, tuple[Callable[[Fraction], int], str]] = {
    Op.FLOOR: (math.floor, "f"),
    Op.CEIL: (math.ceil, "c"),
    Op.TRUNC: (math.trunc, "d"),
    Op.RINT: (round, "n"),
}
_ON_FRACTIONS: dict[int, Callable[..., Any]] = {
    Op.NEG: operator.neg,
    Op.ABS: abs,
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.DIV: operator.truediv,
    **{op: function for op, (function, _) in _WHOLE.items()},
}


def is_bounded(x: Interval) -> bool:
    """Say whether both ends are finite."""
    return all(end[1] or end == fzero for end in x)


def is_narrow(x: Real, correct_bits: int) -> bool:
    """Say whether x is known to so many leading bits."""
    if not isinstance(x, tuple) or x[0] == x[1]:
        return True
    if not is_bounded(x) or holds_zero(x):
        return False
    return bits(mpf_sub(x[1], x[0], 30)) < bits(x[0]) - correct_bits


def is_tiny(x: Interval, zero_bits: int) -> bool:
    """Say whether every point of x is below 2^-zero_bits in magnitude."""
    return is_bounded(x) and all(end == fzero or bits(end) < -zero_bits for end in x)


class Reals:
    """The arithmetic of reals, with `prec` bits in an interval and twice that in a Fraction."""

    def __init__(self, prec: int, fractions: bool, least: int) -> None:
        self.prec = prec
        self.least = least
        """The correct bits that are wanted in the end."""
        self.room = 2 * prec if fractions else -1

    def of(self, x: Exact) -> Real:
        """Return the real for an exact value."""
        negative, n, q, base, d = x
        if n < 0:
            return to_float(x)
        if abs(q) * math.log2(base) <= self.room:
            return self._kept(Fraction(-n if negative else n, d) * Fraction(base) ** q)
        top = enclose((negative, n, q), base, self.prec)
        low, high = top if d == 1 else mpi_div(top, point(d), self.prec)
        return low, low if low == high else high  # One object for both ends saves memory.

    def _kept(self, x: Fraction) -> Real:
        size = x.numerator.bit_length() + x.denominator.bit_length()
        return x if size <= self.room else self.interval(x)

    def interval(self, x: Fraction | Interval) -> Interval:
        """Return an interval that holds x."""
        if isinstance(x, tuple):
            return x
        n, d = x.as_integer_ratio()
        return from_rational(n, d, self.prec, "f"), from_rational(n, d, self.prec, "c")

    def relations(self, x: Real, y: Real) -> int:
        """Return every relation of x to y that is still possible."""
        if isinstance(x, float) or isinstance(y, float):
            # Against an infinity any finite number will do.
            x, y = (z if isinstance(z, float) else 0.0 for z in (x, y))
        if not isinstance(x, tuple) and not isinstance(y, tuple):
            return LESS if x < y else GREATER if x > y else EQUAL if x == y else UNORDERED
        (a, b), (c, d) = self.interval(x), self.interval(y)  # type: ignore[arg-type]
        if not is_bounded((a, b)) or not is_bounded((c, d)):
            return ANY_RELATION
        apart = mpf_lt(b, c) or mpf_gt(a, d)
        return LESS * mpf_lt(a, d) | GREATER * mpf_gt(b, c) | EQUAL * (not apart)

    def apply(self, op: int, *operands: Any) -> Real:
        """Return the map of the operands."""
        x = operands[0]
        if op == Op.CAST:
            return x
        if op in (Op.MIN, Op.MAX):
            return self._extreme(x, operands[1], LESS if op == Op.MIN else GREATER)
        if any(isinstance(y, float) and math.isnan(y) for y in operands):
            return math.nan
        if op in _COMPOSED:
            return _COMPOSED[op](self, *operands)
        try:
            if any(isinstance(y, float) for y in operands):
                return self._at_infinity(op, *operands)
            if not any(isinstance(y, tuple) for y in operands):
                result = self._on_fractions(op, *operands)
                if result is not None:
                    return self._kept(Fraction(result))
            return self._on_intervals(op, *operands)
        except (Undefined, ZeroDivisionError):
            return math.nan

    def _at_infinity(self, op: int, *operands: Any) -> Real:
        """Return the limit of a map as an operand grows without bound, or NaN if it has none."""
        x = operands[0]
        if op in (Op.NEG, Op.ABS):
            return _ON_FRACTIONS[op](x)
        if op in _WHOLE or (op == Op.SQRT and x > 0):
            return x
        if op in ON_INTERVALS:
            # Beside an infinity, a finite operand acts through its sign alone, or not at all.
            signs = [y if isinstance(y, float) else self.sign(y, 0) for y in operands]
            if op in (Op.MUL, Op.DIV) and any(isinstance(y, tuple) for y in signs):
                return WHOLE_LINE
            result = _ON_FRACTIONS[op](*(0.0 if isinstance(y, tuple) else float(y) for y in signs))
            return result or Fraction(0)
        if op == Op.POWI:
            k = operands[1]
            return Fraction(k == 0) if k <= 0 else x if k % 2 else math.inf
        if len(operands) > 1 or op in (Op.SQRT, Op.SIN, Op.COS, Op.TAN):
            return math.nan
        end = WHOLE_LINE[x > 0]
        low, high = INTERVAL_MAPS[Op(op).name.lower()]((end, end), self.prec)
        if low == high and low in WHOLE_LINE:
            return math.copysign(math.inf, mpf_sign(low))
        return low, high

    def _on_fractions(self, op: int, x: Fraction, *others: Any) -> Fraction | int | None:
        if op in _ON_FRACTIONS:
            return _ON_FRACTIONS[op](x, *others)
        n, d = x.as_integer_ratio()
        if op == Op.SQRT and n >= 0 and math.isqrt(n * d) ** 2 == n * d:
            return Fraction(math.isqrt(n * d), d)
        if op in (Op.POW, Op.POWI) and others[0].denominator == 1:
            k = others[0].numerator
            return x**k if abs(k) * (n * d).bit_length() <= self.room else None
        return None

    def _on_intervals(self, op: int, *operands: Any) -> Real:
        if op == Op.POWI:
            return INTERVAL_MAPS["powi"](self.interval(operands[0]), operands[1], self.prec)
        x, *others = map(self.interval, operands)
        if op in ON_INTERVALS:
            return ON_INTERVALS[op](x, *others, self.prec)
        if op == Op.NEG:
            return mpi_neg(x)
        if op == Op.ABS:
            return mpi_abs(x) if is_bounded(x) else WHOLE_LINE
        if op == Op.SQRT:
            if mpf_sign(x[1]) < 0:
                raise Undefined
            return WHOLE_LINE if mpf_sign(x[0]) < 0 else mpi_sqrt(x, self.prec)
        if op in _WHOLE:
            low, high = (_whole(end, _WHOLE[op][1]) for end in x)
            short = low == high and (low == fzero or bits(low) <= self.room)
            return Fraction(int(to_int(low))) if short else (low, high)
        return INTERVAL_MAPS[Op(op).name.lower()](x, *others, self.prec)

    def _extreme(self, x: Real, y: Real, wanted: int) -> Real:
        possible = self.relations(x, y)
        if possible == UNORDERED:
            return math.nan
        if possible & wanted == 0:
            return y
        if possible & ~(wanted | EQUAL) == 0:
            return x
        if possible & UNORDERED:
            return WHOLE_LINE
        (a, b), (c, d) = self.interval(x), self.interval(y)  # type: ignore[arg-type]
        prefer = mpf_lt if wanted == LESS else mpf_gt
        return a if prefer(a, c) else c, b if prefer(b, d) else d

    def sign(self, x: Real, of_zero: int) -> Real:
        """Return -1 or 1, or `of_zero`, or an interval around those that are possible."""
        possible = self.relations(x, Fraction(0))
        signs = [s for r, s in ((LESS, -1), (EQUAL, of_zero), (GREATER, 1)) if possible & r]
        if len(signs) == 1:
            return Fraction(signs[0])
        return point(signs[0])[0], point(signs[-1])[0]


def _whole(x: Raw, direction: str) -> Raw:
    if not x[1] or x[2] >= 0:
        return x
    if bits(x) < -2:
        x = (x[0], 1, -3, 1)
    return point(to_int(x, direction))[0]


def _remainder(whole: Op) -> Callable[[Reals, Real, Real], Real]:
    def remainder(R: Reals, x: Real, y: Real) -> Real:
        return R.apply(Op.SUB, x, R.apply(Op.MUL, y, R.apply(whole, R.apply(Op.DIV, x, y))))

    return remainder


_COMPOSED: dict[int, Callable[..., Real]] = {
    Op.FMA: lambda R, x, y, z: R.apply(Op.ADD, R.apply(Op.MUL, x, y), z),
    Op.SIGN: lambda R, x: R.sign(x, 0),
    Op.COPYSIGN: lambda R, x, y: R.apply(Op.MUL, R.apply(Op.ABS, x), R.sign(y, 1)),
    Op.FLOORDIV: lambda R, x, y: R.apply(Op.FLOOR, R.apply(Op.DIV, x, y)),
    Op.MOD: _remainder(Op.FLOOR),
    Op.FMOD: _remainder(Op.TRUNC),
}
