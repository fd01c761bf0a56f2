"""Replay in the reference arithmetic, one case and one row at a time."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from fplab.arithmetic.basic import relation
from fplab.arithmetic.conversion import Exact, convert, exact, relation_to_exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.modes import case_key, draw_at
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import captured
from fplab.arithmetic.value import Value
from fplab.maps import Map
from fplab.program.code import Code, Row
from fplab.program.walk import Run

_NO_FLAGS: frozenset[str] = frozenset()


class RoundedRun(Run):
    """A run whose values are members of their rows' formats. No flag escapes from it."""

    def __init__(
        self, formats: Sequence[Format], constants: Sequence[Any], inputs: Sequence[Any], case: int
    ) -> None:
        super().__init__(constants, inputs)
        self.formats = formats
        self.case = case
        self.slots = bytearray()
        """The format of each node."""
        self.flags: list[frozenset[str]] = []
        """The flags that each node raised."""
        self._flag_sets: dict[frozenset[str], frozenset[str]] = {}

    def advance(self, rows: Iterable[Row]) -> None:
        self._keys = [case_key(F.seed, self.case) if F.stochastic else None for F in self.formats]
        with captured() as raised:
            super().advance(self._noting(rows, raised))

    def _noting(self, rows: Iterable[Row], raised: set[str]) -> Iterable[Row]:
        """Hand out the rows, and after each one note its format and its flags."""
        shared, flags, slots = self._flag_sets, self.flags, self.slots
        for row in rows:
            yield row
            slots.append(row[1])
            if raised:
                flags.append(shared.setdefault(found := frozenset(raised), found))
                raised.clear()
            else:
                flags.append(_NO_FLAGS)

    def load(self, given: Any, slot: int) -> Value:
        key = self._keys[slot]
        draw = None if key is None else draw_at(key, len(self.values))
        return convert(self.formats[slot], exact(given), draw)

    def apply(self, op: Map, slot: int, *operands: Any) -> Value:
        key = self._keys[slot]
        draw = None if key is None else draw_at(key, len(self.values))
        return op.rule(self.formats[slot], *operands, draw)

    def cast(self, node: int, slot: int) -> Value:
        return self.load(self.exact(node), slot)

    def holds(self, a: int, b: int, relations: int) -> bool:
        return bool(self.relation(a, b) & relations)

    def raised(self) -> set[str]:
        """Return every flag that any node raised."""
        return set().union(*self._flag_sets)

    def number(self, node: int) -> Number:
        """Return the value of a node."""
        return Number(self.formats[self.slots[node]], self.values[node])

    def exact(self, node: int) -> Exact:
        """Return the value of a node or literal, with its base."""
        value = self.values[node]
        return self.number(node).as_exact() if type(value) is tuple else exact(value)

    def relation(self, a: int, b: int) -> int:
        """Return how node a relates to node or literal b."""
        F, y = self.formats[self.slots[a]], self.values[b]
        if type(y) is tuple and self.slots[a] == self.slots[b]:
            return relation(F, self.values[a], y)
        return relation_to_exact(F, self.values[a], self.exact(b))

    def floor(self, a: int) -> int:
        """Return the floor of node a."""
        return math.floor(self.number(a))


def replay(code: Code, formats: Sequence[Format], inputs: Sequence[Any], case: int) -> RoundedRun:
    """Run one case, unless it breaks a guard. Only the outputs' values are sure to be kept."""
    return RoundedRun(formats, code.constants, inputs, case).replay(code, past_guards=False)
