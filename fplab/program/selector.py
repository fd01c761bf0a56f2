"""The rows of a trace that selects values where an ordinary one would branch.

A condition is the node of a COMPARE, or of a SELECT among conditions. Minus a node is its negation.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from math import nan
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.value import ANY_RELATION, EQUAL
from fplab.errors import LimitError
from fplab.maps import ARITY, COMPARE, CONST, GUARD, LITERAL, SELECT
from fplab.program.code import WIDTH, A, Code
from fplab.program.tape import Tape

MOST_ROWS = 4_000_000

_PASS_NAN_ON = frozenset({maps.ADD, maps.SUB, maps.MUL, maps.DIV, maps.NEG, maps.ABS, maps.SQRT})


class Selector:
    """Records conditions and selections on a tape, and notes which rows only some cases reach."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.never = self.compare(0, 0, 0, 0)
        self.always = -self.never
        self.true = self.compare(0, 0, 0, ANY_RELATION)
        """`always` as a node, for a mask."""
        self.reached = self.always
        """The condition under which the function would be where it now is."""
        self.forks: list[Any] = []
        """The `if`s that have begun and not ended."""
        self._changes: list[tuple[int, int]] = []
        self._conjunctions: dict[tuple[int, int], int] = {}

    def compare(self, slot: int, a: int, b: int, relations: int) -> int:
        """Return the condition that a stands in one of the relations to b."""
        self._check_size(1)
        return self.tape.add(COMPARE, slot, a, b, relations, 0)

    def select(self, slot: int, condition: int, a: int, b: int) -> int:
        """Return a node that is a if the condition holds, and otherwise b."""
        if condition < 0:
            condition, a, b = -condition, b, a
        if a == b or condition == self.never:
            return b
        self._check_size(1)
        return self.tape.add(SELECT, slot, condition, a, b, 0)

    def select_all(self, slot: int, conditions: Any, a: Any, b: Any) -> Any:
        """Do so for arrays. Only a single condition may be negative."""
        if type(conditions) is int and conditions < 0:
            conditions, a, b = -conditions, b, a
        nodes = np.where(conditions != self.never, a, b).astype(np.int32)
        conditions, a, b = np.broadcast_arrays(conditions, a, b)
        differ = nodes != b
        self._check_size(nodes.size)
        nodes[differ] = self.tape.add_many(SELECT, slot, conditions[differ], a[differ], b[differ])
        return nodes

    def _check_size(self, rows: int) -> None:
        if self.tape.count + rows > MOST_ROWS:
            self.give_up()

    def give_up(self) -> None:
        """End the trace, whoever catches the error."""
        self.tape.stop = LimitError("this function has too many choices to select among")
        raise self.tape.stop

    def both(self, c: int, d: int) -> int:
        """Return the condition c and d."""
        if c in (self.always, d) or d == self.never:
            return d
        if d == self.always:
            return c
        if c in (self.never, -d):
            return self.never
        if (c, d) not in self._conjunctions:
            if d > 0:
                found = self.select(0, c, d, self.never)
            else:
                found = self.select(0, d, c, self.never) if c > 0 else -self.select(0, c, -d, -c)
            self._conjunctions[c, d] = found
        return self._conjunctions[c, d]

    def either(self, c: int, d: int) -> int:
        """Return the condition c or d."""
        return -self.both(-c, -d)

    def holds(self, condition: int) -> bool:
        """Say whether a condition holds in the traced case, and record that it must again."""
        return self.tape.branch(0, abs(condition), self.never, EQUAL) == (condition < 0)

    def reach(self, condition: int) -> None:
        """Note that the next rows count only where the condition holds."""
        self.reached = condition
        self._changes.append((self.tape.count, condition))

    @contextmanager
    def where(self, condition: int) -> Iterator[None]:
        """Record a block that only some of the cases which are here go through."""
        outer = self.reached
        self.reach(self.both(outer, condition))
        try:
            yield
        finally:
            self.reach(outer)

    def gated(self, code: Code) -> tuple[Code, list[tuple[int, Any]]]:
        """Return the code with NaN for the operands of each map that a case does not reach.

        No map raises a flag on NaN. But a constant is rounded in every case, so those that only
        some reach are returned too, each with the index of its format.
        """
        if self.forks:  # An error was caught on a side that only some cases take.
            self.give_up()
        if not self._changes:
            return code, []
        old, constants, doubtful = code.rows.tolist(), [*code.constants, nan], []
        rows: list[list[int]] = []
        moved: list[int] = []
        nans: dict[int, int] = {}
        gates: dict[tuple[int, int], int] = {}

        def gate(node: int, condition: int) -> int:
            if (node, condition) not in gates:
                if (slot := rows[node][1]) not in nans:
                    nans[slot] = len(rows)
                    rows.append([CONST, slot, len(constants) - 1, 0, 0, 0])
                    doubtful.append((slot, nan))
                sides = (node, nans[slot]) if condition > 0 else (nans[slot], node)
                gates[node, condition] = len(rows)
                rows.append([SELECT, slot, moved[abs(condition)], *sides, 0])
            return gates[node, condition]

        spans = pairwise([(0, self.always), *self._changes, (len(old), 0)])
        for (start, condition), (stop, _) in spans:
            for row in old[start:stop]:
                op, places = row[0], range(A, A + ARITY[row[0]])
                for k in places:
                    row[k] = moved[row[k]]
                if condition != self.always and op not in (COMPARE, SELECT, GUARD):
                    if op == CONST:
                        doubtful.append((row[1], constants[row[A]]))
                    # Beside a NaN that is passed on, a constant does no harm.
                    spared = (LITERAL, CONST) if op in _PASS_NAN_ON else (LITERAL,)
                    for k in [k for k in places if rows[row[k]][0] not in spared] or places:
                        row[k] = gate(row[k], condition)
                    if op in _PASS_NAN_ON:
                        gates[len(rows), condition] = len(rows)
                moved.append(len(rows))
                rows.append(row)
        table = np.array(rows, np.int32).reshape(-1, WIDTH)
        return Code(
            table, constants, np.array(moved, np.int32)[code.outputs], code.inputs
        ), doubtful
