"""The one place where a number is rounded."""

from fplab.arithmetic.modes import GUARD_BITS, case_key, draw_at, overflows_to_largest, stochastic
from fplab.arithmetic.status import INEXACT, INVALID, OVERFLOW, UNDERFLOW, listener, signal
from fplab.arithmetic.system import System
from fplab.arithmetic.value import INF, NOT_A_NUMBER, Value
from fplab.errors import LimitError


def rounded(
    F: System, negative: bool, n: int, q: int, draw: int | None = None, d: int = 1
) -> Value:
    """Round ±(n/d)·β^q into F, for n >= 0 and d >= 1, and raise the flags that this earns.

    `draw` decides a stochastic rounding; without one, the next of the format's own is used.
    The cost depends on the lengths of n and d, never on q.

    >>> rounded(System(10, 4), False, 2, 0, d=3)
    (False, 6667, -4)
    """
    if not n:
        return zero(F, negative)
    powers, length = F.powers, F.length
    excess = 0
    if d != 1:
        # Scale until the integer part of n/d has at least m digits.
        scale = F.m - length(n) + length(d)
        if scale > 0:
            n *= powers[scale]
            q -= scale
        n, excess = divmod(n, d)

    dropped = length(n) - F.m
    q += dropped
    if q < F.q_min:
        return _tiny(F, negative, n * d + excess, d, q - dropped, draw)
    if dropped > 0:
        unit = powers[dropped]
        n, low = divmod(n, unit)
        excess += low * d
        d *= unit
    elif dropped:
        n *= powers[-dropped]

    if excess:
        rule, parity = F.rule, q if F.by_exponent else n
        if rule(negative, parity, excess, d) if rule else _by_lot(F, draw, excess, d):
            n += 1
            if n == F.top:
                n //= F.beta
                q += 1
        raised = listener()
        if raised is not None:
            raised.add(INEXACT)
    if q >= F.q_max and (q > F.q_max or n >= F.top - F.reserved):
        return _overflow(F, negative)
    return negative, n, q


def rounded_inside(F: System, negative: bool, floor: int, q: int, draw: int | None) -> Value:
    """Round a magnitude known to lie strictly between floor and floor + 1 guard steps of β^q.

    A guard step is 2^-GUARD_BITS. The magnitude must be at least β^(m-1+q), so that every point
    where a rule changes its answer is a whole number of steps, and the midpoint can stand in.
    """
    return rounded(F, negative, 2 * floor + 1, q, draw, 2 << GUARD_BITS)


def negligible_bits(F: System, n: int, d: int = 1) -> int:
    """Return a k such that no guard step but itself is within 2^(4-k) of (n/d)·β^q, relatively.

    The quotient of the two is a ratio of integers, one of which is shorter than k - 4 bits.
    """
    lengths = n.bit_length() + d.bit_length() + F.top.bit_length() + F.beta.bit_length()
    return lengths + GUARD_BITS + 6


def rounded_beside(
    F: System, negative: bool, n: int, q: int, up: bool, draw: int | None, d: int = 1
) -> Value:
    """Round a magnitude just above (`up`) or below (n/d)·β^q, as near as `negligible_bits` says.

    >>> rounded_beside(System(10, 4, rounding="toward-zero"), False, 1, 0, False, None)
    (False, 9999, -4)
    """
    k = negligible_bits(F, n, d)
    return rounded(F, negative, (n << k) + (n if up else -n), q, draw, d << k)


def zero(F: System, negative: bool) -> Value:
    """Return the zero of this sign, or the only one that F has."""
    return negative and F.negative_zero, 0, 0


def largest(F: System, negative: bool = False) -> Value:
    """Return the finite value of greatest magnitude, in a system bounded above."""
    return negative, F.top - 1 - F.reserved, F.q_max


def infinity(F: System, negative: bool) -> Value:
    """Return what stands for an exact infinity: itself, the largest number, or NaN."""
    if F.infinities:
        return negative, INF, 0
    if F.overflow == "saturate" and F.U is not None:
        return largest(F, negative)
    return NOT_A_NUMBER


def invalid() -> Value:
    """Return the NaN of an operation that has no real result."""
    signal(INVALID)
    return NOT_A_NUMBER


def _by_lot(F: System, draw: int | None, excess: int, unit: int) -> bool:
    if draw is None:
        draw = draw_at(case_key(F.seed, 0), next(F.steps))
    return stochastic(draw, excess, unit)


def _tiny(F: System, negative: bool, n: int, d: int, q: int, draw: int | None) -> Value:
    """Round ±(n/d)·β^q, which is below the smallest normal number β^(L-1)."""
    if F.L is None:
        raise _beyond_reach()
    if F.underflow == "flush":
        signal(UNDERFLOW, INEXACT)
        return zero(F, negative)
    # Without subnormals, the step from zero to the next number is β^(L-1) itself.
    padding = 0 if F.subnormals else F.m - 1
    dropped = F.q_min + padding - q
    if dropped < 0:
        n *= F.powers[-dropped]
    else:
        # Further zeros in front of n would change no rule's answer.
        d *= F.powers[min(dropped, F.length(n) + GUARD_BITS)]
    n, excess = divmod(n, d)
    if excess:
        signal(INEXACT)
        if F.underflow != "quiet":
            signal(UNDERFLOW)
        n += F.rule(negative, n, excess, d) if F.rule else _by_lot(F, draw, excess, d)
    return (negative, n * F.powers[padding], F.q_min) if n else zero(F, negative)


def _overflow(F: System, negative: bool) -> Value:
    if F.U is None:
        raise _beyond_reach()
    signal(OVERFLOW, INEXACT)
    if F.overflow == "saturate" or overflows_to_largest(F.rounding, negative):
        return largest(F, negative)
    return infinity(F, negative)


def _beyond_reach() -> LimitError:
    return LimitError(
        "a result is beyond 2^(±10^17), the reach of an unbounded format; "
        "give L and U to let it overflow or underflow"
    )
