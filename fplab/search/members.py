"""The members of a format in a range, numbered in increasing order."""

import math
import random
from fractions import Fraction
from typing import Any

from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.neighbours import least_significand, ordinal
from fplab.arithmetic.number import Number
from fplab.arithmetic.value import INF, NAN, Value
from fplab.errors import InputError, LimitError, quoted

REACH_BITS = 1024
"""Without L or U, an open end is followed to 2 to the ± this: about the range of binary64."""

MAX_REACH_BITS = 2**16
"""No member beyond 2 to the ± this is tried. Binary128 lies within it."""


class Members:
    """The finite members from `low` to `high`, as the ordinals `first` to `last`.

    Zero has ordinal 0 and neighbours have consecutive ones, so that a step of one is an ulp and a
    uniform ordinal is a log-uniform number.
    """

    def __init__(self, F: Format, name: str, low: Any, high: Any) -> None:
        self.format = F
        ends = [exact(low), exact(high)]
        if any(end.n == NAN for end in ends):
            raise InputError(f"the range of {name} has a NaN at one end; give numbers or inf")
        bits = math.log2(F.beta)
        sizes = [
            abs(end.n.bit_length() - end.d.bit_length() + end.q * math.log2(end.base))
            for end in ends
            if end.n > 0
        ]
        if max(sizes, default=0) > MAX_REACH_BITS:
            raise LimitError(f"the range of {name} goes beyond 2^±{MAX_REACH_BITS}; narrow it")
        reach = math.ceil(max([REACH_BITS, *(size + 2 for size in sizes)]) / bits) + 1
        most = math.ceil(MAX_REACH_BITS / bits) + 4
        L = min(-reach, F.U or 0) if F.L is None else max(F.L, -most)
        U = max(reach, L) if F.U is None else min(F.U, most)
        # Only a format's own L has subnormal numbers below it.
        gradual = F.subnormals and L == F.L
        self._window = W = F.replace(
            L=L,
            U=U,
            underflow="gradual" if gradual else "abrupt",
            reserved=F.reserved if U == F.U else 0,
            overflow="ieee",
            infinities=True,
            rounding="nearest-even",
        )
        self._normal = W.top // W.beta
        self._per_exponent = W.top - self._normal
        self._least = least_significand(W)
        assert W.largest is not None
        self.largest = largest = self._ordinal(W.largest.parts)
        """The ordinal at which an open range ends."""
        self.first, self.last = (
            self._ordinal(convert(W.replace(rounding=mode), end))
            for mode, end in zip(("toward-positive", "toward-negative"), ends, strict=True)
        )
        self.cut = (L != F.L and self.first <= 0 <= self.last and self.first < self.last) or (
            U != F.U and max(-self.first, self.last) > largest
        )
        """Whether the range holds members too large or too small to be tried."""
        self.first, self.last = max(self.first, -largest), min(self.last, largest)
        if self.first > self.last:
            raise InputError(
                f"{F} has no member from {quoted(low)} to {quoted(high)}; "
                f"widen the range of {name}, and give its lower end first"
            )
        self._ends = [Fraction(*self[k].as_integer_ratio()) for k in (self.first, self.last)]

    @property
    def count(self) -> int:
        """How many members there are."""
        return self.last - self.first + 1

    def _ordinal(self, x: Value) -> int:
        negative, n, _ = x
        if n == INF:
            return -self.largest - 1 if negative else self.largest + 1
        return ordinal(self._window, x)

    def __getitem__(self, k: int) -> Number:
        if k == 0:
            return Number(self.format, (False, 0, 0))
        n = abs(k) - 1 + self._least
        shift = max((n - self._normal) // self._per_exponent, 0)
        value = k < 0, n - shift * self._per_exponent, self._window.q_min + shift
        return Number(self.format, value)

    def clipped(self, k: int) -> int:
        """Return the nearest ordinal within the range."""
        return min(max(k, self.first), self.last)

    def nearest(self, x: Any) -> int:
        """Return the ordinal of the member in the range that is nearest to a number."""
        return self.clipped(self._ordinal(convert(self._window, exact(x))))

    def landmarks(self) -> list[int]:
        """Return the ends, and 0 and ±1 where they are in the range."""
        return list(dict.fromkeys([self.first, self.last, *map(self.nearest, (0, 1, -1))]))

    def draw(self, rng: random.Random, kind: int) -> int:
        """Return a random ordinal, in one of four ways."""
        if kind == 0:
            low, high = self._ends
            bits = self._window.top.bit_length() + 8
            return self.nearest(low + (high - low) * Fraction(rng.getrandbits(bits), 1 << bits))
        if kind == 1:
            return rng.randint(self.first, self.last)
        if kind == 2:
            # Log-uniform again, but within 1/u² of 1: terms of any size in between still interact.
            reach = 2 * self._window.m * self._per_exponent
            one = self.nearest(rng.choice((-1, 1)))
            return rng.randint(self.clipped(one - reach), self.clipped(one + reach))
        return self.step(rng, rng.choice(self.landmarks()), rng.randint(1, self.count.bit_length()))

    def step(self, rng: random.Random, k: int, bits: int) -> int:
        """Return an ordinal up to 2^bits away from k."""
        distance = rng.choice((-1, 1)) * (1 + rng.getrandbits(bits))
        inside = self.first <= k + distance <= self.last
        return self.clipped(k + distance if inside else k - distance)
