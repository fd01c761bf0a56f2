"""Replay without rounding."""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from flint import arb, fmpq

from fplab.arithmetic.conversion import Exact, exact
from fplab.arithmetic.enclosure import precision, whole_in
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED
from fplab.maps import ACOS, ADD, ARITY, DIV, MUL, SUB, TWIDDLE, Map
from fplab.program.code import OP, A, Code, Row
from fplab.program.tape import TooVague
from fplab.program.walk import Run
from fplab.truth.decimals import Decimals
from fplab.truth.reals import Real, Reals, is_tiny, relations


class ExactRun(Run):
    """A run whose values are reals.

    Numbers that cannot be told apart are taken as equal, and that is noted. With `snap`, so is an
    operand that cannot be told from the edge of a map's domain, or from a place where it jumps.
    """

    # These have no pole and no edge, so there is nothing to check in what they make of balls.
    direct = (arb, {op: op.enclose for op in (ADD, SUB, MUL)})
    keeps = 1

    def __init__(
        self, reals: Reals, constants: Sequence[Any], inputs: Sequence[Any], snap: bool = False
    ) -> None:
        super().__init__(constants, inputs)
        self.reals = reals
        self.decimals = Decimals(min(max(reals.prec, reals.room), 4096 + reals.least))
        self.snap = snap
        self.ties: list[int] = []
        """The guards, up to the broken one, that are settled only by taking a tie on trust."""
        self.snapped: tuple[int, Real] | None = None
        """The first node whose operand was taken to be on an edge, and that edge."""

    def advance(self, rows: Iterable[Row]) -> None:
        with precision(self.reals.prec):
            super().advance(rows)

    def load(self, given: Any, slot: int) -> Real:
        if type(given) is float and self.reals.room < 0 and math.isfinite(given):
            return arb(given)
        return self.reals.of(exact(given))

    def apply(self, op: Map, slot: int, *operands: Any) -> Real:
        if op is TWIDDLE:
            operands = (operands[0], fmpq(*operands[1].as_integer_ratio()))
        y = self.reals.apply(op, *operands)
        if self.snap and type(y) is arb and not self._is_settled(op, y):
            edges = [self._edge(x) for x in operands]
            settled = self.reals.apply(op, *edges)
            if type(settled) is not float and self._is_settled(op, settled):
                edge = next(z for x, z in zip(operands, edges, strict=True) if z is not x)
                self.snapped = self.snapped or (len(self.values), edge)
                return settled
        return y

    def _is_settled(self, op: Map, y: Real) -> bool:
        if not isinstance(y, arb):
            return True
        return is_tiny(y.rad(), self.reals.prec // 4) if op.jumps else bool(y.is_finite())

    def _edge(self, x: Any) -> Any:
        """Return the short decimal that a narrow ball cannot be told from, or else the ball."""
        if type(x) is arb and not x.is_exact() and is_tiny(x.rad(), self.reals.prec // 2):
            scaled = x * 10**20
            if is_tiny(x, -100) and (k := whole_in(scaled)) is not None:
                return self.reals.of(exact(f"{k}e-20"))
        return x

    def holds(self, a: int, b: int, relations: int) -> bool:
        possible = self._possible(a, b)
        if possible & relations and possible & ~relations:
            possible = self.relation(a, b)
            self.ties.append(len(self.values))
        return bool(possible & relations)

    def _real(self, node: int) -> Real:
        x = self.values[node]
        return x if type(x) in (arb, fmpq) else self.reals.of(exact(x))

    def _possible(self, a: int, b: int) -> int:
        possible = relations(self._real(a), self._real(b))
        return possible & (EQUAL | UNORDERED) if a == b else possible

    def relation(self, a: int, b: int) -> int:
        """Return how node a relates to node b."""
        with precision(self.reals.prec):
            possible = self._possible(a, b)
            if possible in (LESS, EQUAL, GREATER, UNORDERED):
                return possible
            difference = self.reals.apply(SUB, self._real(a), self._real(b))
            relative = self.reals.apply(DIV, difference, self._real(a))
            if any(is_tiny(d, self.reals.prec // 2) for d in (difference, relative)):
                return EQUAL
        raise TooVague

    def floor(self, a: int) -> int:
        """Return the floor of node a."""
        x = self.values[a]
        if type(x) is not arb:
            return int(x.floor())
        if not x.is_finite():
            raise TooVague
        with precision(self.reals.prec):
            if (k := whole_in(x.upper().floor())) is None:
                raise OverflowError("a whole number is too long to write out")
        return k

    def undefined_since(self, code: Code, node: int) -> int:
        """Return the first node without a real value, of those that such a node comes from."""
        undefined, waiting = {node}, [node]
        while waiting:
            row = code.rows[waiting.pop()].tolist()
            for k in row[A : A + ARITY[row[OP]]]:
                x = self.values[k]
                if k not in undefined and isinstance(x, (float, Decimal)) and x != x:
                    undefined.add(k)
                    waiting.append(k)
        return min(undefined)

    def as_decimals(self) -> list[Decimal]:
        """Return the value of every node."""
        return [x if type(x) is Decimal else self.decimals.of_real(x) for x in self.values]

    def __getstate__(self) -> dict[str, Any]:
        # Balls cannot be pickled.
        return {**vars(self), "values": self.as_decimals()}


class StoredRun(ExactRun):
    """An exact run in which some constants have the values that their formats store.

    `stored` is keyed by the format's slot and the constant. None stands for π, which is acos(−1).
    """

    def __init__(self, stored: Mapping[tuple[int, Exact | None], Exact], *args: Any) -> None:
        super().__init__(*args)
        self.stored = stored

    def load(self, given: Any, slot: int) -> Real:
        if len(self.values) < len(self.inputs):
            return super().load(given, slot)
        x = exact(given)
        return self.reals.of(self.stored.get((slot, x), x))

    def apply(self, op: Map, slot: int, *operands: Any) -> Real:
        if op is ACOS and (slot, None) in self.stored and operands[0] == -1:
            return self.reals.of(self.stored[slot, None])
        return super().apply(op, slot, *operands)
