"""Random inputs in the user's ranges: some for the search, and others to judge what it finds."""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from fplab.arithmetic.conversion import Exact, convert, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.neighbours import ordinal
from fplab.arithmetic.number import Number
from fplab.arithmetic.value import NAN, Value
from fplab.errors import InputError, LimitError, unknown
from fplab.formulas.points import bounded, most_bits
from fplab.languages.programs import Source
from fplab.search.members import Members
from fplab.search.ranges import Range

_DRAWS, _TRIES = 60, 10
"""For each point wanted, how often to draw, and how often to ask for a true value."""

_WEIGHT_OF_ORDINARY = 0.4


class Case(NamedTuple):
    """Arguments by name, and the correctly rounded value of each result."""

    arguments: dict[str, Any]
    truths: Sequence[Value]
    ordinary: bool
    """Whether it was drawn among numbers of ordinary size, and not evenly among all members."""

    @property
    def weight(self) -> float:
        """How much it counts in the search."""
        return _WEIGHT_OF_ORDINARY if self.ordinary else 1.0


def roomy(F: Format) -> Format:
    """Return F, with limits far beyond those of the points where it has none of its own."""
    reach = math.floor(900 / math.log2(F.beta))
    return F.replace(L=-reach if F.L is None else F.L, U=reach if F.U is None else F.U)


def bits_of_error(F: Format, computed: Sequence[Number], truths: Sequence[Value]) -> float:
    """Return the mean of log2(1 + the members from a result to the correctly rounded one)."""
    W, total = _ruler(F), 0.0
    for x, y in zip(computed, truths, strict=True):
        if x.parts[1] == NAN:
            total += most_bits(W)
        else:
            place = ordinal(W, convert(W, Exact(*x.parts, x.format.beta)))
            total += math.log2(1 + abs(place - ordinal(W, y)))
    return total / len(truths)


@cache
def _ruler(F: Format) -> Format:
    return roomy(F).replace(rounding="nearest-even")


class InputSampler:
    """Draws the arguments of a program. `sides` has the members that each number may be."""

    def __init__(self, source: Source, given: Mapping[str, Any], F: Format, seed: int) -> None:
        for name in given.keys() - set(source.names):
            raise unknown("argument", name, source.names)
        self.source, self.format, self._rng = source, F, random.Random(seed)
        self.given = {name: given.get(name, Range(*source.ranges[name])) for name in source.names}
        self.sides = {k: self._sides(k, x) for k, x in self.given.items() if isinstance(x, Range)}
        self.notes: list[str] = []
        self._drawn: set[tuple[int, ...]] = set()
        self._flat = [side for sides in self.sides.values() for side in sides.flat]
        self._spread = min(4, F.m * math.log10(F.beta) / 2)

    def _members(self, name: str, low: Any, high: Any) -> Members:
        Members(self.format, name, low, high)  # A bad range is refused in the user's own format.
        try:
            return Members(bounded(self.format), name, low, high)
        except InputError:
            raise InputError(
                f"without limits L and U, only sizes from 1e-99 to 1e99 are tried; scale {name}, "
                "or give the format limits"
            ) from None

    def _sides(self, name: str, given: Range) -> Any:
        members = cache(partial(self._members, name))
        try:
            ends = np.broadcast(*(np.array(x, dtype=object) for x in (given.low, given.high)))
        except ValueError:
            raise InputError(f"the two ends of {name} differ in shape; make them alike") from None
        sides = np.empty(ends.shape, dtype=object)
        for at, (low, high) in zip(np.ndindex(ends.shape), ends, strict=True):
            sides[at] = members(low, high)
        return sides

    def arguments(self, point: Sequence[int]) -> dict[str, Any]:
        """Return the arguments for the ordinal of each number."""
        numbers = (Number(self.format, s[k].parts) for s, k in zip(self._flat, point, strict=True))
        found = dict(self.given)
        for name, sides in self.sides.items():
            values = np.empty(sides.shape, dtype=object)
            for at in np.ndindex(sides.shape):
                values[at] = next(numbers)
            found[name] = values.tolist()
        return found

    def _ordinary(self, side: Members, by_value: bool) -> int:
        """Draw a number of moderate size, or evenly by value if the range has ends of its own."""
        has_ends = -side.largest < side.first and side.last < side.largest
        if not (by_value and has_ends):
            size = 10 ** self._rng.gauss(0, self._spread)
            for x in self._rng.sample([size, -size], 2):
                if side.first < (k := side.nearest(x)) < side.last:
                    return k
        return side.draw(self._rng, 0 if has_ends else 3)

    def _point(self, kind: str) -> tuple[int, ...]:
        by_value = self._rng.random() < 0.5
        if kind == "ordinary":
            return tuple(self._ordinary(side, by_value) for side in self._flat)
        if kind == "origin":
            return (0,) * len(self._flat)
        if kind == "landmarks":
            return tuple(self._rng.choice(side.landmarks()) for side in self._flat)
        return tuple(side.draw(self._rng, 1) for side in self._flat)

    def example(self) -> dict[str, Any]:
        """Return arguments of ordinary size."""
        return self.arguments(self._point("ordinary"))

    def _admits(self, arguments: dict[str, Any]) -> bool:
        try:
            return self.source.admits(*arguments.values())
        except LimitError:
            return False

    def _cases(
        self, truth: Callable[[dict[str, Any]], Any], kind: str, count: int, barred: Any = ()
    ) -> list[Case]:
        found: list[Case] = []
        tries = _TRIES * count
        for _ in range(_DRAWS * count):
            point = self._point(kind)
            if point in barred or not self._admits(arguments := self.arguments(point)):
                continue
            if truths := truth(arguments):
                found.append(Case(arguments, truths, kind != "members"))
                self._drawn.add(point)
            if len(found) == count or not (tries := tries - 1):
                break
        return found

    def draw(
        self, truth: Callable[[dict[str, Any]], Any], count: int, searched: int
    ) -> tuple[list[Case], list[Case]]:
        """Return the cases for the search, and others for the verdict.

        About `searched` and `count` of them are uniform over the members. `truth` gives the
        correctly rounded results, or None unless they are finite.
        """
        unseen = self._cases(truth, "members", count)
        if not unseen:
            return [], []
        unseen += self._cases(truth, "ordinary", count // 3)
        barred = set(self._drawn)
        if (points := math.prod(side.count for side in self._flat[:64])) < 3 * count:
            barred = set()
            self.notes.append(
                f"The ranges hold only {points:,} input{'s' * (points > 1)}, too few to keep "
                "any from the search."
            )
        seen = self._cases(truth, "members", searched, barred)
        seen += self._cases(truth, "ordinary", 3 * searched // 10, barred)
        seen += self._cases(truth, "landmarks", searched // 50, barred)
        # A rewrite often divides by a variable, so zero is not left to the luck of the draw.
        origin = tuple(side.nearest(0) for side in self._flat)
        if not any(origin) and origin not in self._drawn:
            seen += self._cases(truth, "origin", 1)
        return seen, unseen

    def fix(self) -> None:
        """Round each fixed argument into the format, as a formula needs one number for each."""
        for name, x in self.given.items():
            if self.sides[name].ndim if name in self.sides else np.ndim(x):
                raise InputError(f"{name} is an array; give a formula one range, as in 1..2")
            if name not in self.sides:
                self.given[name] = Number(self.format, convert(self.format, exact(x)))
