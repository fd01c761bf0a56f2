"""Correct rounding of a real number that can only be enclosed (Ziv's strategy).

An enclosure is a ball of Arb: a midpoint and a radius, proved to hold the true value.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import RLock

from flint import arb, ctx

from fplab.arithmetic.modes import GUARD_BITS
from fplab.arithmetic.rounding import rounded_inside
from fplab.arithmetic.system import MAX_BITS, System
from fplab.arithmetic.value import Value
from fplab.errors import LimitError

_lock = RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Compute balls to so many bits. Arb has one precision for all threads, so others wait."""
    with _lock:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


def ball(x: Value, base: int) -> arb:
    """Enclose a finite value. In a base that is a power of two the ball is a point."""
    negative, n, q = x
    n = -n if negative else n
    if base & (base - 1) == 0:
        return arb((n, q * (base.bit_length() - 1)))
    power = arb(base) ** abs(q)
    return n * power if q >= 0 else n / power


def midpoint(x: arb) -> Value:
    """Return the midpoint of a bounded ball, in base 2."""
    n, q = x.mid().man_exp()
    return bool(n < 0), abs(int(n)), int(q)


def bits(x: arb) -> float:
    """Return an e such that every point of x is below 2^e in magnitude; -inf for zero."""
    if not x.is_finite():
        return math.inf
    _, n, q = midpoint(x.abs_upper())
    return n.bit_length() + q if n else -math.inf


def whole_in(x: arb) -> int | None:
    """Return the whole number in a ball, if there is just one and it can be written out.

    Arb's own function ends the process when it is given an enormous exponent.
    """
    if not x.contains_integer() or bits(x) > 10 * MAX_BITS:
        return None
    if x.contains(0):
        return 0 if bits(x) <= 0 else None
    return None if (k := x.unique_fmpz()) is None else int(k)


def round_enclosed(F: System, enclosure: Callable[[], arb], draw: int | None) -> Value:
    """Round the number that `enclosure()` holds, ever more tightly as the precision grows.

    The number must not be zero, nor a multiple of a guard step of its own last digit, since no
    enclosure could ever tell. Callers treat those exact cases apart.
    """
    prec = math.ceil((F.m + 3) * math.log2(F.beta)) + GUARD_BITS + 32
    while prec < 40 * MAX_BITS:
        with precision(prec):
            x = enclosure()
            if x.rel_accuracy_bits() > 8:
                q = _digits(abs(x), F.beta) - F.m
                steps = abs(x) * ball((False, 1 << GUARD_BITS, -q), F.beta)
                if (floor := steps.floor().unique_fmpz()) is not None:
                    return rounded_inside(F, x < 0, int(floor), q, draw)
        prec *= 2
    raise LimitError("this result is too close to a rounding boundary to decide; change an input")


def _digits(x: arb, beta: int) -> int:
    """Return an e with β^(e-1) <= x < β^(e+3), for a narrow ball above zero."""
    e = int(bits(x)) - 2
    if abs(e) < 2**40:
        return math.floor(e / math.log2(beta) + 0.5)
    with precision(e.bit_length() + 20):
        return int((e / arb(beta).log_base(2) + 0.5).mid().floor().fmpz())
