"""Results as vectors: which outputs belong together, and their length."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from fplab.program.layout import Leaf, leaves


@dataclass(frozen=True)
class Vector:
    """Long decimals, whose `abs` is their 2-norm. A single number is a vector of one entry."""

    entries: tuple[Decimal, ...]

    @classmethod
    def of(cls, entries: Iterable[Decimal]) -> "Vector":
        """Return the vector of some entries."""
        return cls(tuple(entries))

    def __iter__(self) -> Iterator[Decimal]:
        return iter(self.entries)

    def __add__(self, other: "Vector") -> "Vector":
        return Vector.of(x + y for x, y in zip(self, other, strict=True))

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector.of(x - y for x, y in zip(self, other, strict=True))

    def __mul__(self, factor: Decimal) -> "Vector":
        return Vector.of(x * factor for x in self)

    def __abs__(self) -> Decimal:
        if len(self.entries) == 1:
            return abs(self.entries[0])
        return sum((x * x for x in self), Decimal(0)).sqrt()

    def is_finite(self) -> bool:
        """Say whether every entry is finite."""
        return all(x.is_finite() for x in self)

    def is_nan(self) -> bool:
        """Say whether any entry is NaN."""
        return any(x.is_nan() for x in self)


def vectors(layout: Any, name: tuple[str, ...] = ()) -> Iterator[tuple[str, range]]:
    """Yield the name and the outputs of each vector in a result.

    An array is one, whatever its shape, and so is a list of numbers or of such lists. The parts of
    a tuple or a dict are separate things.
    """
    if isinstance(layout, Leaf) or (isinstance(layout, list) and _holds_numbers(layout)):
        parts = list(leaves(layout))
        if parts and parts[-1].stop - parts[0].start > 1:
            yield ".".join(name) or "result", range(parts[0].start, parts[-1].stop)
        return
    is_dict = isinstance(layout, dict)
    keys = layout if is_dict else getattr(layout, "_fields", range(len(layout)))
    for key, part in zip(keys, layout.values() if is_dict else layout, strict=True):
        yield from vectors(part, (*name, str(key)))


def _holds_numbers(layout: Any) -> bool:
    if isinstance(layout, list):
        return all(map(_holds_numbers, layout))
    return isinstance(layout, Leaf) and layout.shape == (2,) * layout.complex
