"""The rounded and the exact run of one call: node by node, and as whole columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.analysis.propagation import Propagation, propagate
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import INEXACT
from fplab.kernels.codes import code_type
from fplab.program.call import Call
from fplab.program.code import OP, A, marked
from fplab.program.intervention import MixedRun
from fplab.program.recording import Path
from fplab.program.reference import RoundedRun
from fplab.program.tape import MORE_STEPS, StepLimitError, Tape
from fplab.program.walk import reverse
from fplab.truth.decimals import NAN, ZERO, Decimals
from fplab.truth.exact_run import ExactRun
from fplab.truth.replay import Truth, ground_truth

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

LONG = 20_000
"""From this many rows on, a program is analysed in compiled code."""

_LEAST_DEFAULT = 200_000
_REFERENCE_STEPS = 2_000_000
_COMPILED_STEPS = 24_000_000

_ROW_COST = 10
"""The reference analyses a row in the time of so many operations."""


@dataclass(frozen=True)
class Runs:
    """The rounded and the exact run of one call, which all its outputs share.

    A long program has no Python object for each node. So index `rounded.values`, `rounded.flags`,
    `rounded.inputs` and `exact_values` for a few nodes, and use the columns for all of them. A
    column must not be written to, and means nothing at a guard or a literal.
    """

    call: Call
    path: Path
    rounded: RoundedRun
    truth: Truth

    @cached_property
    def decimals(self) -> Decimals:
        """Decimals long enough for all the cancellation that the truth had to get through."""
        along = self.truth.along
        return along.decimals if along else Decimals(self.truth.bits)

    @cached_property
    def exact_values(self) -> Sequence[Decimal]:
        """The exact value of each node of the rounded run's path."""
        along = self.truth.along
        return along.as_decimals() if along else [NAN] * len(self.path.code.rows)

    @cached_property
    def _computed_values(self) -> list[Decimal]:
        run, of_value = self.rounded, self.decimals.of_value
        return [
            of_value(x, run.formats[slot].beta) if type(x) is tuple else ZERO
            for x, slot in zip(run.values, run.slots, strict=True)
        ]

    @cached_property
    def computed_floats(self) -> Floats:
        """The float nearest to each computed value: zero or infinite beyond the floats' range."""
        return np.array([float(x) for x in self._computed_values])

    @cached_property
    def exact_floats(self) -> Floats:
        """The same for each exact value."""
        return np.array([float(x) for x in self.exact_values])

    def computed_logs(self) -> Floats:
        """Return log₁₀ of each computed magnitude, whatever its range. It is −inf for zero."""
        return np.array([_log10(x) for x in self._computed_values])

    def exact_logs(self) -> Floats:
        """Return the same for each exact value."""
        return np.array([_log10(x) for x in self.exact_values])

    def flagged(self, flag: str) -> Mask:
        """Return whether each node raised a flag, such as "inexact"."""
        return np.array([flag in flags for flags in self.rounded.flags], dtype=bool)

    @cached_property
    def step_nodes(self) -> NDArray[np.intp]:
        """The nodes that round or could: every map, and each constant that the format lacks."""
        ops = self.path.code.rows[:, OP]
        return np.flatnonzero(marked("rule", ops) | (ops == maps.CONST) & self.flagged(INEXACT))

    @property
    def flipped(self) -> int | None:
        """The first guard that went the other way in the exact run."""
        return self.truth.along.broken if self.truth.along else None

    def ancestors(self, nodes: Sequence[int]) -> Mask:
        """Return a mask of the nodes and of all that they were computed from."""
        rows = self.path.code.rows
        seen = bytearray(len(rows))
        for node in nodes:
            seen[node] = 1
        last = max(nodes)
        columns = [rows[last::-1, k].tolist() for k in (OP, A, A + 1, A + 2)]
        for node, op, *operands in zip(range(last, -1, -1), *columns, strict=True):
            if seen[node]:
                for k in operands[: maps.ARITY[op]]:
                    seen[k] = 1
        return np.frombuffer(seen, dtype=bool)

    def propagate(self, seeds: dict[int, Decimal], result: Decimal, error: Decimal) -> Propagation:
        """Split the error of Σ seed·node. `propagation.propagate` says how."""
        code, values = self.path.code, self.exact_values
        return propagate(code, self.rounded, values, seeds, result, error, self.decimals)

    def gradient_along(
        self, path: Path, run: ExactRun, seeds: dict[int, Decimal]
    ) -> Sequence[Decimal]:
        """Return the derivative of Σ seed·node by each input, along the exact run's own path."""
        with localcontext(run.decimals.context):
            found = reverse(path.code, run.as_decimals(), seeds, run.decimals)
            return [s or ZERO for node, _, s in found if node < path.code.inputs][::-1]

    def sparing(self, nodes: Mask) -> RoundedRun:
        """Replay with some nodes done exactly: to as many bits as the truth needed."""
        along = self.truth.along
        bits = min(along.reals.prec, along.decimals.bits) if along else self.truth.bits
        return MixedRun(self.rounded, nodes.tolist(), bits).replay(self.path.code)


def array_steps(F: Format, max_steps: int) -> int:
    """Return how many steps array code may have. A limit below the defaults means what it says.

    The defaults themselves stay low, so that an endless loop is refused in seconds.
    """
    if max_steps < _LEAST_DEFAULT:
        return 0
    return _REFERENCE_STEPS if code_type(F) is None else _COMPILED_STEPS


def runs_of(call: Call, path: Path, tape: Tape) -> Runs:
    """Finish the rounded run of a first trace, and add the exact one."""
    long = len(path.code.rows) >= LONG
    if any(code_type(F) is None for F in path.formats):
        check_steps(call, path)
    run = tape.caught_up(_ROW_COST if long else 1)
    assert isinstance(run, RoundedRun)
    if type(run) is RoundedRun or not long:
        return reference_runs(call, path, run)
    from fplab.analysis.long_runs import long_runs

    return long_runs(call, path, run)  # type: ignore[arg-type]


def reference_runs(call: Call, path: Path, run: RoundedRun) -> Runs:
    """Add the exact run to a rounded one, with an object for each node."""
    check_steps(call, path)
    computed = [run.number(node) for node in path.code.outputs.tolist()]
    return Runs(call, path, run, ground_truth(call, path, run.inputs, computed))


def reference_limit(call: Call) -> int:
    """Return how many steps may be analysed with an object for each node."""
    return max(call.max_steps, _REFERENCE_STEPS)


def check_steps(call: Call, path: Path) -> None:
    """Refuse a program that compiled code cannot analyse, if it is too long for the reference."""
    if path.steps > (limit := reference_limit(call)):
        raise StepLimitError(
            f"these {path.steps:,} steps need more digits or range than compiled code has, and "
            f"without it the limit is {limit:,}; {MORE_STEPS}"
        )


def _log10(x: Decimal) -> float:
    if not x or not x.is_finite():
        return -math.inf if not x else abs(float(x))
    digits = x.as_tuple().digits[:17]
    return x.adjusted() + math.log10(Decimal((0, digits, 1 - len(digits))))
