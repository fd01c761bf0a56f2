"""Replay with one thing changed: some roundings left out, or the branches forced."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.system import wide_system
from fplab.arithmetic.value import Value
from fplab.maps import Map
from fplab.program.inputs import LazyInputs, rounded_oracle
from fplab.program.recording import Path
from fplab.program.reference import RoundedRun
from fplab.program.tape import Tape


class MixedRun(RoundedRun):
    """A rounded run again, in which the `spared` nodes keep `bits` bits and have no range.

    The other nodes round as before, with the same random draws. Replay takes the recorded branches.
    """

    keeps = 1

    def __init__(self, original: RoundedRun, spared: Sequence[bool], bits: int) -> None:
        super().__init__(original.formats, original.constants, original.inputs, original.case)
        self.spared = spared
        self.wide = [wide_system(F.beta, bits) for F in self.formats]

    def load(self, given: Any, slot: int) -> Value:
        if self.spared[len(self.values)]:
            return convert(self.wide[slot], exact(given))
        return super().load(given, slot)

    def apply(self, op: Map, slot: int, *operands: Any) -> Value:
        if self.spared[len(self.values)]:
            return op.rule(self.wide[slot], *operands, None)
        return super().apply(op, slot, *operands)


def forced(original: RoundedRun, path: Path) -> RoundedRun:
    """Round the same inputs along another path, whatever its guards say; compiled, if that pays."""
    inputs = cast(LazyInputs, original.inputs)
    tape = Tape(path.formats[0], partial(rounded_oracle, inputs=inputs), 0)
    tape.formats += path.formats[1:]
    tape.constants += path.code.constants
    tape.add_rows(path.code.rows)
    return cast(RoundedRun, tape.caught_up())
