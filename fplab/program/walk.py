"""The two walks over a program's rows: forward for values, and in reverse for derivatives.

Both serve any domain of values: members of a format, balls, long decimals or formulas.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from fplab.arithmetic.value import ONE, ZERO
from fplab.maps import (
    ARITY,
    CAST,
    COMPARE,
    CONST,
    GUARD,
    INPUT,
    LITERAL,
    SELECT,
    TABLE,
    Domain,
    Map,
)
from fplab.program.code import OP, ROW, A, Code, Row

_CHUNK = 2**14


class Run:
    """The value of each node for one case. A subclass says what values are.

    A run can follow a tape while it is written, and so decide its branches.
    """

    direct: ClassVar[tuple[type | None, Mapping[int, Callable[[Any, Any], Any]]]] = (None, {})
    """A type, and for some maps a function that does all that `apply` does to two of that type."""
    keeps: ClassVar[int] = 0
    """Of the values that no later row reads, a replay keeps one in so many; 0 stands for none."""

    def __init__(self, constants: Sequence[Any], inputs: Sequence[Any]) -> None:
        self.constants = constants
        self.inputs = inputs
        self.values: list[Any] = []
        """The constant itself for a LITERAL, and None for a GUARD."""
        self.broken: int | None = None
        """The first guard that fails."""

    def load(self, given: Any, slot: int) -> Any:
        """Return the value of an input or a constant in the format `slot`."""
        raise NotImplementedError

    def apply(self, op: Map, slot: int, *operands: Any) -> Any:
        """Return the map of some values in the format `slot`."""
        raise NotImplementedError

    def cast(self, node: int, slot: int) -> Any:
        """Return the value of a node in another format."""
        return self.apply(CAST, slot, self.values[node])

    def holds(self, a: int, b: int, relations: int) -> bool:
        """Say whether node a stands in one of the relations to node or literal b."""
        raise NotImplementedError

    def advance(self, rows: Iterable[Row]) -> None:
        """Evaluate the next rows. The walk goes on past a guard that fails."""
        values, apply = self.values, self.apply
        kind, direct = self.direct
        for number, slot, a, b, c, _ in rows:
            if number in direct and type(x := values[a]) is type(y := values[b]) is kind:
                values.append(direct[number](x, y))
                continue
            op, arity = TABLE[number], ARITY[number]
            value = None
            if op is GUARD:
                if self.broken is None and not self.holds(a, b, c):
                    self.broken = len(values)
            elif op is COMPARE:
                value = ONE if self.holds(a, b, c) else ZERO
            elif arity == 2:
                value = apply(op, slot, values[a], values[b])
            elif op is CAST:
                value = self.cast(a, slot)
            elif op is SELECT:
                value = values[b if values[a] is ONE else c]
            elif arity:
                value = apply(op, slot, *[values[k] for k in (a, b, c)[:arity]])
            elif op is INPUT:
                value = self.load(self.inputs[len(values)], slot)
            else:
                value = self.load(self.constants[a], slot) if op is CONST else self.constants[a]
            values.append(value)

    def replay(self, code: Code, past_guards: bool = True) -> Self:
        """Evaluate a whole program, in memory that grows only with the values that are kept."""
        for rows, finished in _in_chunks(code, self.keeps):
            self.advance(rows)
            if self.broken is not None and not past_guards:
                break
            for node in finished:
                self.values[node] = None
        return self


def _in_chunks(code: Code, keeps: int) -> Iterator[tuple[Iterator[Row], list[int]]]:
    """Yield the rows in pieces, each with the nodes to drop: those that no later piece reads."""
    count = len(code.rows)
    if count <= _CHUNK or keeps == 1:
        for start in range(0, count or 1, _CHUNK):
            yield ROW.iter_unpack(code.rows[start : start + _CHUNK].tobytes()), []
        return
    pieces = np.arange(count, dtype=np.int32) // _CHUNK
    last = pieces.copy()
    arity = np.array(ARITY, dtype=np.int8)[code.rows[:, OP]]
    for k in range(3):
        np.maximum.at(last, code.rows[arity > k, A + k], pieces[arity > k])
    last[code.outputs] = last[code.rows[:, OP] == LITERAL] = pieces[-1] + 1
    if keeps:
        last[::keeps] = pieces[-1] + 1
    by_last = np.argsort(last, kind="stable")
    ends = np.searchsorted(last[by_last], np.arange(pieces[-1] + 2))
    for k in range(pieces[-1] + 1):
        rows = code.rows[k * _CHUNK : (k + 1) * _CHUNK]
        yield ROW.iter_unpack(rows.tobytes()), by_last[ends[k] : ends[k + 1]].tolist()


def reverse(
    code: Code, values: Sequence[Any], seeds: dict[int, Any], f: Domain
) -> Iterator[tuple[int, list[int], Any]]:
    """Yield each node, its row and ∂output/∂node, from the last node to the first.

    `seeds` is {output: 1} in the domain `f` of the values. None stands for no dependence.
    """
    pending, accumulate = dict(seeds), f.accumulate
    for stop in range(len(code.rows), 0, -_CHUNK):
        rows = code.rows[max(0, stop - _CHUNK) : stop].tolist()
        for node, row in zip(range(stop - 1, -1, -1), reversed(rows), strict=False):
            s = pending.pop(node, None)
            if s and (arity := ARITY[row[OP]]):
                operands = row[A : A + arity]
                partials = f.partials(TABLE[row[OP]], values[node], [values[k] for k in operands])
                for k, partial in zip(operands, partials, strict=True):
                    if partial:
                        # A long sum hands one and the same object to all its terms.
                        term = s if type(partial) is int and partial == 1 else s * partial
                        pending[k] = accumulate(pending[k], term) if k in pending else term
            yield node, row, s
