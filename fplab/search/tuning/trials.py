"""Trying an assignment of formats to lines: a replay of every case, against the truth."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from random import Random
from typing import Any, NamedTuple

from fplab.arithmetic.conversion import Exact
from fplab.arithmetic.format import Format
from fplab.kernels.codes import code_type
from fplab.maps import ARITY, GUARD, TABLE
from fplab.program.batch import record_rounded
from fplab.program.code import OP, SITE, A
from fplab.program.inputs import Inputs
from fplab.program.mixed import Assignment, MixedBatch, MixedProgram, Place
from fplab.program.program import Program
from fplab.program.tape import file_and_line
from fplab.program.walk import reverse
from fplab.search import goal
from fplab.truth.decimals import ZERO, Decimals
from fplab.truth.replay import LEAST_BITS

# Work is counted in steps of the reference arithmetic, and not in seconds, so that an answer does
# not depend on the machine. These are the costs of a trial, and of each row or output in it.
_TRIAL, _RECAST, _COMPILED, _TRACED, _MEASURED = 100, 0.3, 0.005, 2, 5

_PATIENCE, _LEAST_PATIENCE = 5, 5_000
"""A trial is given up at so many times the steps of the longest case, or at so many steps."""


class ExactOutputs(NamedTuple):
    """The exact outputs of a case, and the norm of the vector that each is in."""

    values: list[Exact]
    norms: list[Decimal]


@dataclass(frozen=True)
class Trial:
    """What a replay in some formats gave."""

    assignment: Assignment
    holds: bool
    error: float
    """The largest relative error. Once a case has failed, the others may not have been run."""
    why: str
    """Why the error is infinite, if there is a reason besides its size."""
    case: int
    operations: Counter[Place]


class Trials:
    """One program on its cases, to be run under one assignment after another.

    The formats go from the widest to the narrowest. An error that the widest meets is raised.
    """

    def __init__(
        self,
        program: Program,
        inputs: Inputs,
        truths: Sequence[ExactOutputs],
        formats: list[Format],
        digits: float,
    ) -> None:
        self.program, self.inputs, self.truths, self.formats = program, inputs, truths, formats
        self.tolerance = goal.tolerance(digits)
        self.work = 0.0
        self.lines: set[Place] = set()
        """The lines that have done an operation in any trial."""
        self._hardest: int | None = None
        self.widest, batch = self._judged(MixedProgram(program, formats, {}))
        self.tried = {frozenset[Any](): self.widest}
        self.branches = any((path.code.rows[:, OP] == GUARD).any() for path in batch.taken)
        self.work_of_one = self.work
        longest = max(path.steps for path in batch.taken)
        patience = min(program.call.max_steps, max(_PATIENCE * longest, _LEAST_PATIENCE))
        self.program = Program(replace(program.call, max_steps=patience), program.path)

    def __call__(self, assignment: Assignment) -> Trial:
        """Return the trial of an assignment, which is made only once."""
        assignment = {line: k for line, k in assignment.items() if k}
        if (key := frozenset(assignment.items())) not in self.tried:
            self.tried[key] = self._attempt(MixedProgram(self.program, self.formats, assignment))
        return self.tried[key]

    def cost(self, assignment: Assignment, operations: Counter[Place]) -> list[int]:
        """Return the operations in each format, widest first. The lesser list is the better."""
        counts = [0] * len(self.formats)
        for line, count in operations.items():
            counts[assignment.get(line, 0)] += count
        return counts

    def _attempt(self, mixed: MixedProgram) -> Trial:
        try:
            # The case that failed last is likely to fail again, and then spares the others.
            if self._hardest is not None:
                trial = self._judged(mixed, self._hardest)[0]
                if not trial.holds:
                    return trial
            trial = self._judged(mixed)[0]
        except Exception as error:  # The function ran in the widest, so precision is the cause.
            self.work += _TRACED * mixed.call.max_steps
            why = goal.why_stopped(error, mixed.call.max_steps)
            return Trial(mixed.assignment, False, math.inf, why, 0, Counter())
        if not trial.holds and len(self.truths) > 1:
            self._hardest = trial.case
        return trial

    def _judged(self, mixed: MixedProgram, only: int | None = None) -> tuple[Trial, MixedBatch]:
        """Replay one case, or all of them."""
        cases = slice(0, None) if only is None else slice(only, only + 1)
        inputs = replace(self.inputs, table=self.inputs.table[cases], batched=True)
        batch = MixedBatch(mixed, mixed.call, inputs, cases.start)
        try:
            batch.run(mixed.path)
        finally:
            self.lines |= batch.met
        operations = batch.operations()
        self.lines |= operations.keys()
        parts = [part.reshape(len(inputs.table), -1).tolist() for part in batch.results.values()]
        errors = [
            goal.error([x for part in parts for x in part[k]], *truth)
            for k, truth in enumerate(self.truths[cases])
        ]
        error, why = max(errors)
        rows, step = len(mixed.path.code.rows), _COMPILED if _compiles(mixed.path.formats) else 1
        self.work += _TRIAL + _RECAST * rows + _TRACED * batch.traced
        self.work += len(errors) * (step * rows + _MEASURED * len(mixed.path.code.outputs))
        case, holds = cases.start + errors.index((error, why)), error <= self.tolerance
        return Trial(mixed.assignment, holds, error, why, case, operations), batch

    def amplifications(self, random: Random) -> dict[Place, float]:
        """Return by how much each line magnifies the unit roundoff of its format, to first order.

        That is Σ|y ∂f/∂y| / |f| over what the line rounds: its results, and the operands that come
        from elsewhere. It is taken in the widest format, at the case that is least accurate there.
        Several outputs are added up with random signs, so that one reverse walk serves them all.
        """
        case, found = self.widest.case, dict[int, Decimal]()
        given, f = self.inputs.of_case(case), Decimals(LEAST_BITS)
        path, run = record_rounded(self.program.call, self.formats[0], given, case)
        sites = path.code.rows[:, SITE].tolist()
        computed = [ARITY[op] for op in path.code.rows[:, OP].tolist()]
        with localcontext(f.context):
            values = [
                f.of_value(x, run.formats[slot].beta) if type(x) is tuple else x
                for x, slot in zip(run.values, run.slots, strict=True)
            ]
            seeds = {
                node: random.choice((-1, 1)) / (abs(f.of_exact(true)) or norm or Decimal(1))
                for node, true, norm in zip(
                    path.code.outputs.tolist(), *self.truths[case], strict=False
                )
            }
            for node, row, s in reverse(path.code, values, seeds, f):
                if s and computed[node]:
                    operands, site = row[A : A + computed[node]], row[SITE]
                    xs = [values[k] for k in operands]
                    slopes = f.partials(TABLE[row[OP]], values[node], xs)
                    size = abs(values[node]) + sum(
                        abs(slope * x)
                        for k, x, slope in zip(operands, xs, slopes, strict=True)
                        if slope and (sites[k] != site or not computed[k])
                    )
                    found[site] = found.get(site, ZERO) + abs(s) * size
        return {
            file_and_line(path.files, site): math.inf if x.is_nan() else float(x)
            for site, x in found.items()
        }


def _compiles(formats: Sequence[Format]) -> bool:
    return all(F.beta == 2 and code_type(F) is not None for F in formats)
