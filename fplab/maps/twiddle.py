"""The parts of the roots of unity, rounded once from their true values.

cos(2π·k/n) written with the other maps would round π, k/n and their product first.
"""

from fractions import Fraction
from typing import Any

from flint import arb, fmpq

from fplab.arithmetic.basic import multiply
from fplab.arithmetic.enclosure import ball, round_enclosed
from fplab.arithmetic.rounding import rounded
from fplab.arithmetic.system import System
from fplab.arithmetic.value import Value
from fplab.maps.record import Draw, Map

_TWICE_COSINE = {1: 2, 2: -2, 3: -1, 4: 0, 6: 1}
"""By the denominator of t. No other cos 2πt is rational (Niven's theorem)."""


def _cosine(t: Any) -> arb:
    return arb.cos_pi_fmpq(fmpq(2 * int(t.numerator), int(t.denominator)))


def _rule(F: System, x: Value, t: Fraction, draw: Draw = None) -> Value:
    negative, n, q = x
    twice = _TWICE_COSINE.get(t.denominator)
    if n <= 0 or twice == 0:
        left = Fraction(1, 4) < t % 1 < Fraction(3, 4)
        return multiply(F, x, (left, int(twice != 0), 0), draw)
    if twice is None:
        return round_enclosed(F, lambda: ball(x, F.beta) * _cosine(t), draw)
    return rounded(F, negative != (twice < 0), n * abs(twice), q, draw, 2)


def _rational(x: fmpq, t: Any) -> fmpq | None:
    twice = _TWICE_COSINE.get(int(t.denominator))
    return None if twice is None else x * twice / 2


TWIDDLE = Map(
    "twiddle",
    2,
    rule=_rule,
    enclose=lambda x, t: x * (2 * t).cos_pi(),
    rational=_rational,
    derivative=lambda f, y, x, t: (y / x if x else 0, 0),
    monotone=False,
    counts=True,
    numpy="",
    math="",
    expression="",
    fpcore="",
)
"""x·cos 2πt, for x ≠ 0 and a Fraction t that is not rounded. The transforms take x = 1."""
