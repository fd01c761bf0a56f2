"""Replay with some roundings left out."""

from collections.abc import Sequence
from typing import Any

from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.system import wide_system
from fplab.arithmetic.value import Value
from fplab.maps import Map
from fplab.program.reference import RoundedRun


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
