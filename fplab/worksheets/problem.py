"""A problem as data, and the sampler that chooses its numbers."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias, TypeVar

from fplab.arithmetic.format import Format
from fplab.render.document import Equation, MathText, Table

T = TypeVar("T")

ROUNDING, CHOPPING = "nearest-away", "toward-zero"

CALCULATOR = Format(10, 10, rounding=ROUNDING)
"""The student's pocket calculator. Every problem can be worked on it."""


Part: TypeAlias = str | Equation | Table
"""A string is a paragraph, with mathematics between dollar signs. Users' text is never a part."""


def table(header: Sequence[str], rows: Sequence[Sequence[str]], to_fill: bool = False) -> Table:
    """Return a table with mathematics in its cells. One to fill in leaves room for writing."""
    head, *body = ([MathText(cell) for cell in row] for row in (header, *rows))
    return Table("", head, body, alignment=("p" if to_fill else "l") * len(header))


@dataclass(frozen=True)
class Problem:
    """What a student is asked, a table to fill in if one helps, and the worked answer."""

    question: Sequence[Part]
    answer: Sequence[Part]
    form: Table | None = None


class Sampler:
    """Random choices that depend on the key alone."""

    def __init__(self, *key: object) -> None:
        # Python promises the same `random()` for a seed in every release, and nothing else.
        self._uniform = random.Random(ascii(key)).random

    def integer(self, least: int, most: int) -> int:
        """Return an integer from least to most, inclusive."""
        return least + int(self._uniform() * (most - least + 1))

    def choice(self, items: Sequence[T]) -> T:
        """Return one of the items."""
        return items[self.integer(0, len(items) - 1)]

    def shuffled(self, items: Sequence[T]) -> list[T]:
        """Return the items in a random order."""
        return sorted(items, key=lambda _: self._uniform())

    def sign(self) -> int:
        """Return 1 or -1."""
        return self.choice((1, -1))

    def between(self, least: str, most: str) -> Decimal:
        """Return a number from least to most, with as many decimal places as least has."""
        step = Decimal(1).scaleb(-len(least.partition(".")[2]))
        return step * self.integer(int(Decimal(least) / step), int(Decimal(most) / step))

    def number(self, m: int, e: int) -> Decimal:
        """Return 0.d1…dm × 10^e, with d1 ≠ 0."""
        return Decimal(self.integer(10 ** (m - 1), 10**m - 1)).scaleb(e - m)


Template: TypeAlias = Callable[[Sampler, Format], Problem | None]
"""Draws numbers for the class's decimal format. None means that they do not show the effect."""
