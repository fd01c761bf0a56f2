"""The backend that rounds each operation as it comes, and counts what a trace would record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fplab.arithmetic.format import Format
from fplab.arrays.array import Array, wrap
from fplab.arrays.backend import Backend, Data
from fplab.arrays.rounded import Rounded
from fplab.maps import Map


@dataclass
class Tally:
    """The number of elementary maps so far, in all formats."""

    steps: int = 0


class Counted(Rounded):
    """Rounded arithmetic whose scalars stay Arrays without axes, so that no step escapes the tally.

    >>> tally, F = Tally(), Format(10, 3)
    >>> x = counted(F.array([1, 2, 4]), tally)
    >>> print(uncounted(x.sum() / 3), tally.steps)
    2.33 3
    """

    def __init__(self, F: Format, tally: Tally) -> None:
        super().__init__(F)
        self.tally = tally

    def __eq__(self, other: object) -> bool:
        return self is other

    __hash__ = Rounded.__hash__

    def scalar(self, item: Any) -> Any:
        return Array(self, self.encode([super().scalar(item).parts], ()))

    def cast(self, data: Data, F: Format) -> tuple[Backend, Data]:
        self.tally.steps += data.size
        return Counted(F, self.tally), super().cast(data, F)[1]

    def apply(self, op: Map, operands: Sequence[Data]) -> Data:
        result = super().apply(op, operands)
        self.tally.steps += result.size
        return result

    def accumulate(self, op: Map, data: Data, keep: bool) -> Data:
        self.tally.steps += data[1:].size
        return super().accumulate(op, data, keep)


def counted(x: Array, tally: Tally) -> Array:
    """Return a view of x, such that the tally counts all that is computed from it."""
    return Array(Counted(x.format, tally), x.storage)


def uncounted(x: Array) -> Any:
    """Return an ordinary Array, or a Number if x has no axes."""
    return wrap(Rounded(x.format), x.storage)
