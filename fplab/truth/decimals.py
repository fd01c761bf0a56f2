"""Long decimals, in which derivatives are propagated.

Sensitivities cancel as badly as the values do, so floats will not serve; but they need no
enclosure.
"""

import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from functools import lru_cache
from typing import Any

from flint import arb, fmpq
from mpmath import mp, mpf
from mpmath.libmp import from_man_exp

from fplab.arithmetic.conversion import Exact, convert, exact, to_float
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import wide_system
from fplab.arithmetic.value import Value
from fplab.errors import LimitError
from fplab.maps import ABS, POWI, SQRT, Domain, Map
from fplab.truth.reals import as_exact

NAN = Decimal("nan")
ZERO = Decimal(0)
_NOUGHT = arb(0)


class Decimals(Domain):
    """Decimals of one length. Operators need `context`, in which nothing raises."""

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
        top = self.of_value(x[:3], x.base)
        return top if x.d == 1 else self.context.divide(top, x.d)

    def of_real(self, x: Any) -> Decimal:
        """Return a real or any number. A guard's None counts as zero."""
        if type(x) is arb and x != _NOUGHT:
            n, q = x.mid().man_exp()
            return self.context.multiply(int(n), self._power(2, int(q)))
        if x is None:
            return ZERO
        return self.of_exact(as_exact(x) if isinstance(x, (arb, fmpq)) else exact(x))

    def apply(self, op: Map, *operands: Any) -> Decimal:
        x = Decimal(operands[0])
        if op is ABS:
            return x.copy_abs()
        if op is SQRT:
            return self.context.sqrt(x)
        if op is POWI:
            return self.context.power(x, operands[1]) if operands[1] else Decimal(1)
        with captured():
            values = (exact(x)[:3] for x in operands)
            try:
                return self.of_value(op.rule(wide_system(10, self.bits), *values, None), 10)
            except LimitError:  # A slope that is out of reach is not known; the rest still is.
                return NAN

    def accumulate(self, total: Decimal, term: Decimal) -> Decimal:
        """Return the sum, or zero if so many digits cancel that only our own rounding is left."""
        total += term
        lost = total.adjusted() < term.adjusted() - self.context.prec * 3 // 4
        return ZERO if lost and total.is_finite() else total


def to_mpf(x: Exact | Decimal, bits: int) -> mpf:
    """Return x to so many bits, whatever mpmath's working precision is."""
    with captured():
        negative, n, q = convert(wide_system(2, bits), exact(x))
    if n <= 0:
        return mpf(to_float(Exact(negative, n)))
    return mp.make_mpf(from_man_exp(-n if negative else n, q))
