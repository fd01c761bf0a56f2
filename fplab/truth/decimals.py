"""Long decimals, in which derivatives are propagated.

Sensitivities cancel as badly as the values do, so floats will not serve; but they need no
enclosure, and Python's `decimal` is ten times as fast as mpmath.
"""

import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
from functools import lru_cache

from mpmath import mp, mpf

from fplab.arithmetic.conversion import Exact, convert, exact, to_float
from fplab.arithmetic.intervals import holds_zero
from fplab.arithmetic.operations import OPERATIONS, Op
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import MAX_BITS, System, exponent_reach
from fplab.arithmetic.value import Value
from fplab.truth.reals import Real, is_bounded

NAN = Decimal("nan")
ZERO = Decimal(0)


@lru_cache(maxsize=64)
def wide_system(beta: int, bits: int) -> System:
    """Return a system of about so many bits that overflows where an unbounded one would refuse."""
    reach = exponent_reach(beta)
    return System(beta, max(1, int(min(bits, MAX_BITS) / math.log2(beta))), -reach, reach)


class Decimals:
    """Conversions to decimals of one length. No operation on them raises."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.context = Context(
            math.ceil(bits * math.log10(2)), Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[]
        )
        self._power = lru_cache(maxsize=4096)(self.context.power)

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Decimals, (self.bits,)

    def of_value(self, x: Value, base: int) -> Decimal:
        """Return a value of any base."""
        negative, n, q = x
        if n < 0:
            return Decimal(to_float(Exact(*x)))
        return self.context.multiply(-n if negative else n, self._power(base, q))

    def of_exact(self, x: Exact) -> Decimal:
        """Return an exact value."""
        return self.context.divide(self.of_value(x[:3], x.base), x.d)

    def of_real(self, x: Real) -> Decimal:
        """Return a real: zero if it may be zero, and NaN if nothing is known of it."""
        if isinstance(x, tuple):
            negative, n, q, _ = x[0]
            if n and x[1][1] and negative == x[1][0]:
                return self.of_value((bool(negative), int(n), int(q)), 2)
            return ZERO if is_bounded(x) and holds_zero(x) else NAN
        if isinstance(x, Fraction):
            return self.context.divide(x.numerator, x.denominator)
        return Decimal(x)

    def function(self, op: Op, *operands: Decimal) -> Decimal:
        """Return an elementary map of decimals."""
        F = wide_system(10, self.bits)
        with captured():
            return self.of_value(OPERATIONS[op](F, *(exact(x)[:3] for x in operands), None), 10)


def to_mpf(x: Exact | Decimal, bits: int) -> mpf:
    """Return x to so many bits, whatever mpmath's working precision is."""
    with captured():
        negative, n, q = convert(wide_system(2, bits), exact(x))
    if n <= 0:
        return mpf(to_float(Exact(negative, n)))
    with mp.workprec(bits):
        return mpf((-n if negative else n, q))
