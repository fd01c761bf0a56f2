"""Replay in the reference arithmetic, one case and one row at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fplab.arithmetic.basic import relation
from fplab.arithmetic.conversion import Exact, convert, exact, relation_to_exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.modes import case_key, draw_at
from fplab.arithmetic.number import Number
from fplab.arithmetic.operations import ARITY, OPERATIONS, Op
from fplab.arithmetic.status import captured
from fplab.program.code import OP, A, Code
from fplab.program.tape import ROW, Row

_INPUT, _CONST, _LITERAL, _GUARD, _CAST = map(int, list(Op)[:5])
_CHUNK = 2**14


class RoundedRun:
    """The values of a program's nodes for one case, as far as they have been evaluated."""

    def __init__(
        self, formats: Sequence[Format], constants: Sequence[Any], inputs: Sequence[Any], case: int
    ) -> None:
        self.formats = formats
        self.constants = constants
        self.inputs = inputs
        self.case = case
        self.values: list[Any] = []
        """A Value for each node, but the constant itself for a LITERAL and None for a GUARD."""
        self.slots = bytearray()
        self.flags: list[frozenset[str]] = []
        """The flags that each node raised."""
        self.guards_hold = True
        self._flag_sets: dict[frozenset[str], frozenset[str]] = {}

    def advance(self, rows: Iterable[Row]) -> None:
        """Evaluate the next rows, stopping at a guard that fails. No flag escapes."""
        formats, values, shared = self.formats, self.values, self._flag_sets
        keys = [case_key(F.seed, self.case) if F.stochastic else None for F in formats]
        with captured() as raised:
            for op, slot, a, b, c, _ in rows:
                F, key = formats[slot], keys[slot]
                draw = None if key is None else draw_at(key, len(values))
                value: Any = None
                if op > _CAST:
                    arity = ARITY[op]
                    if arity == 2:
                        value = OPERATIONS[op](F, values[a], values[b], draw)
                    elif arity == 1:
                        value = OPERATIONS[op](F, values[a], draw)
                    else:
                        value = OPERATIONS[op](F, values[a], values[b], values[c], draw)
                elif op == _INPUT:
                    value = convert(F, exact(self.inputs[len(values)]), draw)
                elif op == _CONST:
                    value = convert(F, exact(self.constants[a]), draw)
                elif op == _CAST:
                    value = convert(F, self.exact(a), draw)
                elif op == _LITERAL:
                    value = self.constants[a]
                elif not self.relation(a, b) & c:
                    self.guards_hold = False
                    return
                values.append(value)
                self.slots.append(slot)
                flags = frozenset(raised)
                self.flags.append(shared.setdefault(flags, flags))
                raised.clear()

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


def in_chunks(code: Code) -> Iterator[tuple[Iterator[Row], list[int]]]:
    """Yield the rows in pieces, each with the nodes that no later piece reads.

    Dropping those keeps a long replay's memory in proportion to what is live.
    """
    count = len(code.rows)
    if count <= _CHUNK:
        yield ROW.iter_unpack(code.rows.tobytes()), []
        return
    pieces = np.arange(count, dtype=np.int32) // _CHUNK
    last = pieces.copy()
    arity = np.array(ARITY, dtype=np.int8)[code.rows[:, OP]]
    for k in range(3):
        np.maximum.at(last, code.rows[arity > k, A + k], pieces[arity > k])
    last[code.outputs] = pieces[-1] + 1
    by_last = np.argsort(last, kind="stable")
    ends = np.searchsorted(last[by_last], np.arange(pieces[-1] + 2))
    for k in range(pieces[-1] + 1):
        rows = code.rows[k * _CHUNK : (k + 1) * _CHUNK]
        yield ROW.iter_unpack(rows.tobytes()), by_last[ends[k] : ends[k + 1]].tolist()


def replay(code: Code, formats: Sequence[Format], inputs: Sequence[Any], case: int) -> RoundedRun:
    """Run one case. Only the values of the outputs are sure to be kept."""
    run = RoundedRun(formats, code.constants, inputs, case)
    for rows, finished in in_chunks(code):
        run.advance(rows)
        if not run.guards_hold:
            break
        for node in finished:
            run.values[node] = None
    return run
