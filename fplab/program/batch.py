"""Replaying many cases: side by side in the kernels where they can, one by one where not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.format import Format
from fplab.arithmetic.status import signal
from fplab.arrays.array import Array
from fplab.arrays.complex import from_last_axis
from fplab.arrays.engine import worth_compiling
from fplab.arrays.rounded import Rounded
from fplab.errors import InputError
from fplab.kernels import codes
from fplab.program import in_decimal, reference
from fplab.program.call import Call
from fplab.program.code import FORMAT
from fplab.program.inputs import Inputs
from fplab.program.layout import Leaf, filled, leaves
from fplab.program.recording import Path, record
from fplab.program.reference import RoundedRun
from fplab.program.selecting import Selections, diverge, serves

_PATIENCE = 4
"""After this many new paths in a row that fit no other case, the rest are traced singly."""


def record_rounded(call: Call, F: Format, inputs: list[Any], case: int) -> tuple[Path, RoundedRun]:
    """Trace a case along the branches that it takes in F, and evaluate all of it."""
    path, tape = record(call, F, lambda t: RoundedRun(t.formats, t.constants, inputs, case))
    run = tape.caught_up()
    assert isinstance(run, RoundedRun)
    return path, run


class Batch:
    """The results of all cases in one format, filled in path by path."""

    def __init__(self, call: Call, inputs: Inputs, first_case: int, selections: Selections) -> None:
        self.selections = selections
        self.untried = list(selections.paths)
        self.call = call
        self.inputs = inputs
        self.first_case = first_case
        self.layout: Any = None
        self.results: dict[int, Array] = {}

    def run(self, path: Path, fits: bool = True) -> Any:
        """Return the function's result, each part with a leading axis of cases if batched.

        `fits` says whether the path was traced from this very call.
        """
        F = self.inputs.format
        pending = np.arange(len(self.inputs.table))
        if not len(pending):
            self._prepare(path)
        pending = self._replay_selections(pending)
        if len(pending) and fits and path.holds_in(F):
            pending = self._replay(path, pending)
        misses = 0
        while len(pending):
            case, pending = int(pending[0]), pending[1:]
            path, run = self._trace(case)
            self._store_run(path, case, run)
            pending = self._replay_selections(pending)
            if misses < _PATIENCE and len(pending):
                left = self._replay(path, pending)
                misses = misses + 1 if len(left) == len(pending) else 0
                pending = (
                    self._select(path, run, left) if diverge(len(pending), len(left)) else left
                )
        parts = iter(self.results.values())

        def fill(leaf: Leaf) -> Any:
            part = next(parts) if self.inputs.batched else next(parts)[0]
            return from_last_axis(part) if leaf.complex else part

        return filled(self.layout, fill)

    def _trace(self, case: int) -> tuple[Path, RoundedRun]:
        given = self.inputs.of_case(case)
        return record_rounded(self.call, self.inputs.format, given, self.first_case + case)

    def _can_select(self, path: Path, cases: NDArray[np.int64]) -> bool:
        """Say whether selections would run in the kernels. Elsewhere they gain nothing."""
        if not len(cases) or not serves(path, self.inputs.format):
            return False
        return self._is_compilable(path) and worth_compiling(len(path.code.rows) * len(cases))

    def _replay_selections(self, cases: NDArray[np.int64]) -> NDArray[np.int64]:
        """Try the known traces that select, each once it can serve, and return the cases left."""
        for path in [path for path in self.untried if self._can_select(path, cases)]:
            self.untried.remove(path)
            cases = self._replay(path, cases) if len(cases) else cases
        return cases

    def _select(self, path: Path, run: RoundedRun, cases: NDArray[np.int64]) -> NDArray[np.int64]:
        """Trace the case of `run` again with selections, and return the cases that still stray."""
        if self.untried or not self._can_select(path, cases):
            return cases
        if (new := self.selections.new(self.call, path, run)) is None:
            return cases
        self.untried.append(new)
        left = self._replay_selections(cases)
        if not self.untried:
            self.selections.judge(new, len(cases) - len(left))
        return left

    def _is_compilable(self, path: Path) -> bool:
        formats = path.formats_for(self.inputs.format)
        compilable = all(codes.code_type(F) is not None for F in formats)
        compilable |= len(formats) == 1 and Rounded(formats[0]).wide
        # The kernels round every input into the working format.
        return compilable and not path.code.rows[: path.code.inputs, FORMAT].any()

    def _replay(self, path: Path, cases: NDArray[np.int64]) -> NDArray[np.int64]:
        """Store the results of the cases that follow the path, and return the others."""
        formats = path.formats_for(self.inputs.format)
        strays: list[int] = []
        compilable = self._is_compilable(path)
        if compilable and worth_compiling(len(path.code.rows) * len(cases)):
            strays, cases = self._replay_compiled(path, formats, cases)
        singly = reference.replay if compilable else in_decimal.replay
        for case in cases.tolist():
            given = self.inputs.of_case(case)
            run = singly(path.code, formats, given, self.first_case + case)
            if run.broken is None:
                self._store_run(path, case, run)
            else:
                strays.append(case)
        return np.array(sorted(strays), dtype=np.int64)

    def _replay_compiled(
        self, path: Path, formats: list[Format], cases: NDArray[np.int64]
    ) -> tuple[list[int], NDArray[np.int64]]:
        """Return the cases that left the path, and those that need the reference."""
        from fplab.program import compiled as replay
        from fplab.program import wide

        table, loaded = self.inputs.for_kernels(cases, self.first_case)
        if table is None:
            return [], cases
        run = wide.replay if Rounded(formats[0]).wide else replay.replay
        outcome = run(path.schedule, formats, table, loaded, self.first_case + cases)
        if outcome is None:
            return [], cases
        done = outcome.status == replay.DONE
        if len(cases) == len(self.inputs.table) and done.all():
            self.layout = path.layout
            for k, leaf in enumerate(leaves(path.layout)):
                data = outcome.codes[:, leaf.start : leaf.stop].reshape(len(cases), *leaf.shape)
                backend = Rounded(formats[path.slot_of(leaf)])
                self.results[k] = Array(backend, data.copy())
            return [], cases[:0]
        if done.any():
            self._prepare(path)
            for leaf, result in zip(leaves(path.layout), self.results.values(), strict=True):
                data = outcome.codes[done, leaf.start : leaf.stop].reshape(done.sum(), *leaf.shape)
                result[cases[done]] = Array(Rounded(formats[path.slot_of(leaf)]), data)
        strayed = outcome.status == replay.GUARD_BROKEN
        return cases[strayed].tolist(), cases[~done & ~strayed]

    def _store_run(self, path: Path, case: int, run: RoundedRun | in_decimal.DecimalRun) -> None:
        signal(*run.raised())
        self._prepare(path)
        values = [run.values[node] for node in path.code.outputs.tolist()]
        for leaf, result in zip(leaves(path.layout), self.results.values(), strict=True):
            backend = Rounded(run.formats[path.slot_of(leaf)])
            result[case] = Array(
                backend, backend.encode(values[leaf.start : leaf.stop], leaf.shape)
            )

    def _prepare(self, path: Path) -> None:
        if self.layout is None:
            self.layout = path.layout
            formats = path.formats_for(self.inputs.format)
            for k, leaf in enumerate(leaves(path.layout)):
                backend = Rounded(formats[path.slot_of(leaf)])
                zero = backend.encode([(False, 0, 0)], ())
                shape = (len(self.inputs.table), *leaf.shape)
                self.results[k] = Array(backend, np.broadcast_to(zero, shape).copy())
        elif path.layout != self.layout:
            raise InputError("the cases give results of different shapes; run them one at a time")
