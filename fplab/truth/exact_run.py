"""Replay without rounding."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from mpmath.libmp import to_int
from mpmath.libmp.libmpi import mpi_abs

from fplab.arithmetic.conversion import exact
from fplab.arithmetic.operations import ARITY, Op
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED
from fplab.program.code import Code
from fplab.program.reference import in_chunks
from fplab.program.tape import Row
from fplab.truth.decimals import Decimals
from fplab.truth.reals import ON_INTERVALS, Real, Reals, is_bounded, is_tiny

_INPUT, _CONST, _LITERAL, _GUARD = map(int, list(Op)[:4])
_MUL, _POWI = int(Op.MUL), int(Op.POWI)


class TooVague(ArithmeticError):
    """A branch depends on a value of which too little is known at this precision."""


class ExactRun:
    """The real values of a program's nodes. It goes on past a guard that fails, and notes it.

    Numbers that cannot be told apart are taken as equal, and that is noted too.
    """

    def __init__(self, reals: Reals, constants: Sequence[Any], inputs: Sequence[Any]) -> None:
        self.reals = reals
        self.decimals = Decimals(min(max(reals.prec, reals.room), 4096 + reals.least))
        self.constants = constants
        self.inputs = inputs
        self.values: list[Any] = []
        """A Real for each node, or its Decimal once no later row reads it."""
        self.broken: int | None = None
        """The first guard that fails."""
        self.assumed: int | None = None
        """The first guard, up to that one, which is settled only by taking a tie on trust."""
        self.undefined: dict[int, int] = {}
        """For each node that has no real value, the node at which that began."""
        self._literals: dict[int, Any] = {}

    def replay(self, code: Code) -> "ExactRun":
        """Evaluate a whole program."""
        values, decimal = self.values, self.decimals.of_real
        for rows, finished in in_chunks(code):
            self.advance(rows)
            for node in finished:
                values[node] = decimal(values[node])
        return self

    def advance(self, rows: Iterable[Row]) -> None:
        """Evaluate the next rows."""
        reals, values, prec = self.reals, self.values, self.reals.prec
        value: Real
        for op, _, a, b, c, _ in rows:
            if op in ON_INTERVALS and type(values[a]) is type(values[b]) is tuple:
                # A square is never negative, which a product of two intervals cannot know.
                x, y = (
                    (mpi_abs(values[a]),) * 2 if a == b and op == _MUL else (values[a], values[b])
                )
                value = ON_INTERVALS[op](x, y, prec)
            elif op == _POWI:
                value = reals.apply(op, values[a], self._literals[b])
            elif op > _GUARD:
                value = reals.apply(op, *[values[k] for k in (a, b, c)[: ARITY[op]]])
            elif op == _GUARD:
                self._check(a, b, c)
                value = Fraction(0)
            else:
                given = self.inputs[len(values)] if op == _INPUT else self.constants[a]
                if op == _LITERAL:
                    self._literals[len(values)] = given
                value = reals.of(exact(given))
            if type(value) is float and value != value:
                causes = [self.undefined[k] for k in (a, b, c)[: ARITY[op]] if k in self.undefined]
                self.undefined[len(values)] = min(causes, default=len(values))
            values.append(value)

    def _check(self, a: int, b: int, allowed: int) -> None:
        if self.broken is not None:
            return
        possible = self._possible(a, b)
        if possible & allowed and possible & ~allowed:
            possible = self.relation(a, b)
            if self.assumed is None:
                self.assumed = len(self.values)
        if not possible & allowed:
            self.broken = len(self.values)

    def _possible(self, a: int, b: int) -> int:
        possible = self.reals.relations(self.values[a], self.values[b])
        return possible & (EQUAL | UNORDERED) if a == b else possible

    def relation(self, a: int, b: int) -> int:
        """Return how node a relates to node b."""
        x, y = self.values[a], self.values[b]
        possible = self._possible(a, b)
        if possible in (LESS, EQUAL, GREATER, UNORDERED):
            return possible
        difference = self.reals.apply(Op.SUB, x, y)
        relative = self.reals.apply(Op.DIV, difference, x)
        if any(
            isinstance(d, tuple) and is_tiny(d, self.reals.prec // 2)
            for d in (difference, relative)
        ):
            return EQUAL
        raise TooVague

    def floor(self, a: int) -> int:
        """Return the floor of node a."""
        x = self.values[a]
        if not isinstance(x, tuple):
            return int(x // 1)
        if not is_bounded(x):
            raise TooVague
        return int(to_int(x[1], "f"))

    def as_decimals(self) -> list[Decimal]:
        """Return the value of every node."""
        decimal = self.decimals.of_real
        return [x if type(x) is Decimal else decimal(x) for x in self.values]
