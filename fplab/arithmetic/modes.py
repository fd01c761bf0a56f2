"""The rounding modes, and the random draws of the stochastic one.

An inexact magnitude lies `excess / unit` of the way from the integer significand n to n + 1.
A rule answers one question: does it go up to n + 1?
"""

from collections.abc import Callable
from typing import TypeAlias

Rule: TypeAlias = Callable[[bool, int, int, int], bool]

RULES: dict[str, Rule] = {
    "nearest-even": lambda negative, n, excess, unit: 2 * excess + (n & 1) > unit,
    "nearest-away": lambda negative, n, excess, unit: 2 * excess >= unit,
    "nearest-toward-zero": lambda negative, n, excess, unit: 2 * excess > unit,
    "toward-zero": lambda negative, n, excess, unit: False,
    "away-from-zero": lambda negative, n, excess, unit: True,
    "toward-positive": lambda negative, n, excess, unit: not negative,
    "toward-negative": lambda negative, n, excess, unit: negative,
    "to-odd": lambda negative, n, excess, unit: n % 2 == 0,
}
MODES = (*RULES, "stochastic")

DRAW_BITS = 32

GUARD_BITS = DRAW_BITS + 2
"""No rule tells apart two magnitudes strictly inside one step of 2^-GUARD_BITS units."""

_WORD = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15


def stochastic(draw: int, excess: int, unit: int) -> bool:
    """Go up when excess / unit exceeds (draw + 1/2) / 2^32, for a draw in [0, 2^32)."""
    return excess << (DRAW_BITS + 1) > (2 * draw + 1) * unit


def _mix(z: int) -> int:
    """Scramble a 64-bit word with the finaliser of SplitMix64."""
    z &= _WORD
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _WORD
    z = (z ^ z >> 27) * 0x94D049BB133111EB & _WORD
    return z ^ z >> 31


def case_key(seed: int, case: int) -> int:
    """Return the start of the random stream of one case."""
    return _mix(_mix(seed + GOLDEN) + case * GOLDEN)


def draw_at(key: int, step: int) -> int:
    """Return the draw of one step of a case. It depends on nothing that ran before."""
    return _mix(key + (step + 1) * GOLDEN) >> (64 - DRAW_BITS)


def overflows_to_largest(mode: str, negative: bool) -> bool:
    """Say whether the mode never rounds a value of this sign to infinity."""
    return mode in ("toward-zero", "to-odd", "toward-positive" if negative else "toward-negative")
