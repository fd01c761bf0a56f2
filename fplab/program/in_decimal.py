"""Replay in the `decimal` module, for formats of base 10 that are too wide for any kernel.

A context of m digits rounds + − × ÷ as the format does. The reference does the other maps, and the
whole case if a value is not finite or comes near an end of the range.
"""

import decimal
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from fplab import maps
from fplab.arithmetic.conversion import Exact, convert, exact, relation_to_exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.shortcuts import as_decimal, as_value, decimal_context
from fplab.arithmetic.status import INEXACT, captured
from fplab.arithmetic.value import Value
from fplab.maps import Map
from fplab.program import reference
from fplab.program.code import OP, Code
from fplab.program.reference import RoundedRun
from fplab.program.walk import Run


class DecimalRun(Run):
    """A run in one format whose values are Decimals. It raises where it is not sure."""

    def __init__(
        self, F: Format, context: decimal.Context, code: Code, inputs: Sequence[Any]
    ) -> None:
        super().__init__(code.constants, inputs)
        self.formats, self.context, self.code = [F], context, code
        self.flags: set[str] = set()
        operations = context.add, context.subtract, context.multiply, context.divide
        basic = map(int, (maps.ADD, maps.SUB, maps.MUL, maps.DIV))
        self.direct = Decimal, dict(zip(basic, operations, strict=True))  # type: ignore[misc]

    def load(self, given: Any, slot: int) -> Decimal:
        if type(given) in (float, int) and given - given == 0:
            return self.context.create_decimal_from_float(given)
        return self._decimal(convert(self.formats[0], exact(given)))

    def apply(self, op: Map, slot: int, *operands: Any) -> Decimal:
        if op.counts:
            return self._decimal(
                op.rule(self.formats[0], self.bare(operands[0]), operands[1], None)
            )
        return self._decimal(op.rule(self.formats[0], *map(self.bare, operands), None))

    def holds(self, a: int, b: int, relations: int) -> bool:
        x, y = self.bare(self.values[a]), self.values[b]
        other = exact(y) if self.code.rows[b, OP] == maps.LITERAL else Exact(*self.bare(y), 10)
        return bool(relation_to_exact(self.formats[0], x, other) & relations)

    def raised(self) -> set[str]:
        """Return every flag that any node raised."""
        return self.flags | {INEXACT} if self.context.flags[decimal.Inexact] else self.flags

    def bare(self, x: Decimal) -> Value:
        """Return the value of a Decimal of this run."""
        return as_value(self.formats[0], x) if x else (x.is_signed(), 0, 0)

    def _decimal(self, x: Value) -> Decimal:
        return self.context.plus(as_decimal(x)) if x[1] else Decimal("-0" if x[0] else "0")


def replay(
    code: Code, formats: Sequence[Format], inputs: Sequence[Any], case: int
) -> DecimalRun | RoundedRun:
    """Do what `reference.replay` does. Only the outputs' values are bare, as they are there."""
    F = formats[0]
    if len(formats) == 1 and F.negative_zero and (context := decimal_context(F)):
        run = DecimalRun(F, context, code, inputs)
        try:
            with captured() as run.flags:
                run.replay(code, past_guards=False)
        except decimal.DecimalException:
            return reference.replay(code, formats, inputs, case)
        for node in set(code.outputs.tolist()) if run.broken is None else ():
            run.values[node] = run.bare(run.values[node])
        return run
    return reference.replay(code, formats, inputs, case)
