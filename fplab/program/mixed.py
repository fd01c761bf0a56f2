"""A program whose source lines each have a format of their own.

The first of the formats is the working one. It stores the inputs, the constants and the results,
and serves the lines that are given no other. An operation casts its operands to its line's format
first. A comparison rounds nothing. Where the function itself names a format, that one stays.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.format import Format
from fplab.maps import ARITY, CAST, GUARD, TABLE
from fplab.program.batch import Batch
from fplab.program.call import Call
from fplab.program.code import FORMAT, OP, ROW, SITE, Row, marked
from fplab.program.inputs import Inputs, LazyInputs, rounded_oracle
from fplab.program.program import Program
from fplab.program.recording import Path, record
from fplab.program.reference import RoundedRun
from fplab.program.selecting import Selections
from fplab.program.tape import Tape, file_and_line

Place: TypeAlias = tuple[str, int]
"""A file and a line of it."""

Assignment: TypeAlias = Mapping[Place, int]
"""The position of each line's format among the formats; 0 for a line that is left out."""


class MixedProgram(Program):
    """A program in which each line computes in the format assigned to it."""

    def __init__(self, program: Program, formats: Sequence[Format], assignment: Assignment) -> None:
        self.formats, self.assignment = list(formats), assignment
        recaster = _Recaster(program.path, self.formats, lambda line: assignment.get(line, 0))
        recaster.advance(ROW.iter_unpack(program.path.code.rows.tobytes()))
        super().__init__(program.call, recaster.finished(program.path))

    def run(self, *args: Any, format: Format | str | None = None, first_case: int = 0) -> Any:
        """Do what `Program.run` does. A `format` would take the place of the working one."""
        return super().run(*args, format=format or self.formats[0], first_case=first_case)

    def _batch(self, call: Call, inputs: Inputs, first_case: int) -> "MixedBatch":
        return MixedBatch(self, call, inputs, first_case)


class MixedBatch(Batch):
    """A case that leaves the path is traced again, along the branches of the mixed formats."""

    def __init__(self, program: MixedProgram, call: Call, inputs: Inputs, first_case: int) -> None:
        super().__init__(call, inputs, first_case, Selections())
        self.formats = [inputs.format, *program.formats[1:]]
        self.assignment = program.assignment
        self.taken: Counter[Path] = Counter()
        """How many cases took each path."""
        self.traced = 0
        """The rows that were traced again."""
        self.met: set[Place] = set()
        """The lines that computed in those traces, even in one that ended with an error."""

    def operations(self) -> Counter[Place]:
        """Return how many operations each line did, in all the cases. A cast is not counted."""
        found: Counter[Place] = Counter()
        for path, cases in self.taken.items():
            rows = path.code.rows
            counted = marked("rule", rows[:, OP]) & (rows[:, OP] != CAST)
            counted &= rows[:, FORMAT] < len(self.formats)
            for site, count in zip(
                *np.unique(rows[counted, SITE], return_counts=True), strict=True
            ):
                found[file_and_line(path.files, int(site))] += int(count) * cases
        return +found

    def _trace(self, case: int) -> tuple[Path, RoundedRun]:
        given, number = self.inputs.of_case(case), self.first_case + case

        def oracle(tape: Tape) -> _Recaster:
            return _Recaster(tape, self.formats, self._format_of, given, number)

        path, tape = record(self.call, self.formats[0], oracle)
        recaster: Any = tape.caught_up()
        path = recaster.finished(path)
        self.taken[path] += 1
        self.traced += len(path.code.rows)
        return path, recaster.tape.caught_up()

    def _format_of(self, line: Place) -> int:
        self.met.add(line)
        return self.assignment.get(line, 0)

    def _replay(self, path: Path, cases: NDArray[np.int64]) -> NDArray[np.int64]:
        strays = super()._replay(path, cases)
        self.taken[path] += len(cases) - len(strays)
        return strays

    def _can_select(self, path: Path, cases: NDArray[np.int64]) -> bool:
        # A trace that selects runs both sides of a branch, and would count operations never done.
        return False


class _Recaster:
    """Copies rows to a tape of its own, in their lines' formats and with casts between them.

    Given a case, it is an oracle too: it decides a branch by evaluating the copy.
    """

    def __init__(
        self,
        source: Path | Tape,
        formats: list[Format],
        format_of: Callable[[Place], int],
        inputs: Sequence[Any] = (),
        case: int = 0,
    ) -> None:
        def oracle(tape: Tape) -> RoundedRun:
            tape.constants = source.constants if isinstance(source, Tape) else []
            # The quick oracle draws as case 0 does.
            if case and any(F.stochastic for F in formats):
                return RoundedRun(tape.formats, tape.constants, inputs, case)
            return rounded_oracle(tape, LazyInputs([inputs]))

        self.tape = Tape(formats[0], oracle, 0)
        self.tape.formats += formats[1:]
        self.source, self.format_of, self.listed = source, format_of, len(formats)
        self.copies: list[int] = []
        """The copy of each node of the source."""
        self.slots: list[int] = []
        """The format of each copy."""
        self.casts: dict[tuple[int, int], int] = {}
        self.of_site: dict[int, int] = {}

    def advance(self, rows: Iterable[Row]) -> None:
        tape, copies, slots, of_site = self.tape, self.copies, self.slots, self.of_site
        # The formats that the function names come after the listed ones.
        tape.formats += self.source.formats[len(tape.formats) - self.listed + 1 :]
        for op, own, a, b, c, site in rows:
            slot, arity = own and own + self.listed - 1, ARITY[op]
            if op == GUARD:
                slot, a, b = slots[a], copies[a], copies[b]
            elif arity:
                if not own and op != CAST:
                    slot = of_site[site] if site in of_site else self._of_site(site)
                if op == CAST:
                    a = copies[a]
                else:
                    a = copies[a] if slots[a] == slot else self._cast(a, slot, site)
                if arity > 1:
                    as_it_is = slots[b] == slot or TABLE[op].counts
                    b = copies[b] if as_it_is else self._cast(b, slot, site)
                if arity > 2:
                    c = self._cast(c, slot, site)
            copies.append(tape.count)
            slots.append(slot)
            tape.rows += ROW.pack(op, slot, a, b, c, site)
            tape.count += 1

    def _of_site(self, site: int) -> int:
        self.of_site[site] = self.format_of(file_and_line(self.source.files, site))
        return self.of_site[site]

    def _cast(self, node: int, slot: int, site: int) -> int:
        """Return a node of the source in a format. It is cast once, however often it is read."""
        tape, old = self.tape, self.slots[node]
        # A step in a format of the function's own goes on reading its operands unrounded.
        if old == slot or (
            slot >= self.listed and tape.formats[old].beta == tape.formats[slot].beta
        ):
            return self.copies[node]
        cast = self.casts.setdefault((node, slot), tape.count)
        if cast == tape.count:
            tape.rows += ROW.pack(CAST, slot, self.copies[node], 0, 0, site)
            tape.count += 1
        return cast

    def relation(self, a: int, b: int) -> int:
        return self.tape.caught_up().relation(self.copies[a], self.copies[b])

    def floor(self, a: int) -> int:
        return self.tape.caught_up().floor(self.copies[a])

    def finished(self, path: Path) -> Path:
        """Return the copy of a path, all of whose rows have been read."""
        outputs = [
            self._cast(node, 0, int(path.code.rows[node, SITE]))
            if self.slots[node] < self.listed
            else self.copies[node]
            for node in path.code.outputs.tolist()
        ]
        code = replace(
            path.code, rows=(new := self.tape.as_code(outputs)).rows, outputs=new.outputs
        )
        return replace(path, code=code, formats=self.tape.formats, sums=(), stages=(), solved=())
