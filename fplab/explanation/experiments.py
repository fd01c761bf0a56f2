"""The experiments on which a verdict rests: the same program again, with one thing changed."""

from collections.abc import Callable
from decimal import Decimal
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import captured
from fplab.explanation.blackboard import Blackboard
from fplab.program.batch import record_rounded
from fplab.program.code import A, marked
from fplab.program.intervention import MixedRun
from fplab.program.reference import RoundedRun
from fplab.truth.exact_run import StoredRun
from fplab.truth.replay import exact_cost, ground_truth

Nodes = NDArray[np.intp]
Mask = NDArray[np.bool_]

INFINITY = Decimal("inf")

BUDGET = 20_000
"""The search for the steps to blame replays about so many operations, or the program once."""


def distance(x: Decimal, y: Decimal) -> Decimal:
    """Return |x − y|, where a lost value is infinitely far from a finite one."""
    if x.is_finite() and y.is_finite():
        return abs(x - y)
    return INFINITY if x.is_finite() or y.is_finite() else Decimal(0)


def tolerance(u: Decimal) -> Decimal:
    """Return the error, in units of u, that is still accurate: an eighth of the digits, 3 to 30."""
    size = max(float(u), 1e-99)
    return Decimal(min(max(size**-0.125, 3), 30, max(1, 0.1 / size)))


class Experiments:
    """What can be tried on one analysis. Use it in the context of the analysis's decimals."""

    def __init__(self, board: Blackboard) -> None:
        self.board = board
        self.runs = runs = board.runs
        self.exact = runs.decimals.of_exact(board.analysis.truth.exact)
        self.computed = board.computed(board.output)
        self.error = distance(self.computed, self.exact)
        slots = {*board.run.slots[: board.inputs]} or {0}
        formats = (*(board.run.formats[k] for k in slots), board.analysis.value.format)
        self.u = runs.decimals.of_real(max(F.unit_roundoff for F in formats))
        self.allowed = tolerance(self.u) * self.u * abs(self.exact)
        """The largest error of an accurate result."""
        self.replays = max(1, BUDGET // exact_cost(runs.path))
        """How many replays the search may still make."""

    def removes(self, left: Decimal, error: Decimal) -> bool:
        """Say whether what is left of an error is accurate, or a tenth of it and of the result."""
        scale = min(error, abs(self.exact) or error)
        return left <= self.allowed or (left.is_finite() and left <= scale / 10)

    @cached_property
    def data(self) -> list[list[int]]:
        """The nodes of each datum: numbers of one size, be they passed or typed.

        Whole numbers that are stored exactly belong to the formula, unless there is nothing else.
        Integers in a Python function always do, as they count things.
        """
        board, values = self.board, self.runs.exact_values
        numbers: dict[Decimal, list[int]] = {}
        typed = np.flatnonzero(np.isin(board.ops, (maps.CONST, maps.ACOS))).tolist()
        for k in [*range(board.inputs), *filter(self._is_typed, typed)]:
            numbers.setdefault(values[k].copy_abs(), []).append(k)
        sizes = [x for x in numbers if x.is_finite()]
        data = [x for x in sizes if x != x.to_integral_value() or board.inexact[numbers[x]].any()]
        largest = max(sizes, default=0)
        return [numbers[x] for x in data or sizes if data or 2 * x >= largest]

    def _is_typed(self, node: int) -> bool:
        board = self.board
        if board.ops[node] == maps.ACOS:
            return bool(board.constant(node))
        return type(board.run.constants[board.rows[node, A]]) is not int

    @cached_property
    def is_datum(self) -> Mask:
        """Whether each node is an argument or a typed datum."""
        mask = np.arange(len(self.board.rows)) < self.board.inputs
        mask[[k for datum in self.data for k in datum]] = True
        return mask

    @cached_property
    def is_step(self) -> Mask:
        """Whether each node is one of the algorithm's own roundings, or could be."""
        board = self.board
        return np.asarray((marked("rule", board.ops) | board.inexact) & ~self.is_datum)

    @cached_property
    def from_stored_data(self) -> Decimal:
        """The result of exact arithmetic on the data as the format stores them.

        For a program beyond the budget, first order gives it if first order explains the error.
        """
        board, runs = self.board, self.runs
        rounded = np.flatnonzero(self.is_datum & board.inexact).tolist()
        if not rounded:
            return self.exact
        if exact_cost(runs.path) > BUDGET and board.analysis.first_order_holds:
            return self.exact + Decimal(board.column("share")[rounded].sum()) * (
                self.computed - self.exact
            )
        stored = {
            (board.run.slots[k], None if board.ops[k] == maps.ACOS else board.given(k)): (
                board.run.exact(k)
            )
            for k in rounded
            if k >= board.inputs
        }
        inputs = [board.run.number(k) for k in range(board.inputs)]
        computed = [board.run.number(k) for k in runs.path.code.outputs.tolist()]
        with captured():
            truth = ground_truth(runs.call, runs.path, inputs, computed, partial(StoredRun, stored))
        return runs.decimals.of_exact(truth.outcomes[board.analysis.output].exact)

    def sparing(self, nodes: Mask) -> RoundedRun:
        """Replay with some nodes done exactly: to as many bits as the truth needed."""
        self.replays -= 1
        along = self.runs.truth.along
        bits = min(along.reals.prec, along.decimals.bits) if along else self.runs.truth.bits
        return MixedRun(self.board.run, nodes.tolist(), bits).replay(self.runs.path.code)

    def value(self, run: RoundedRun, node: int | None = None) -> Decimal:
        """Return a node's value in a replay; by default the result."""
        return self.runs.decimals.of_exact(run.exact(self.board.output if node is None else node))

    def on_exact_branches(self) -> Decimal | None:
        """Return the rounded result with each branch forced the way of exact arithmetic."""
        if self.runs.truth.own is None:
            return None
        path, run = self.runs.truth.own[0], self.board.run
        forced = RoundedRun(path.formats, path.code.constants, run.inputs, run.case)
        output = int(path.code.outputs[self.board.analysis.output])
        return self.value(forced.replay(path.code), output)

    def in_format(self, F: Format) -> Number | None:
        """Return the result in another format, unless the function fails there."""
        try:
            with captured():
                path, run = record_rounded(self.runs.call, F, list(self.board.run.inputs), 0)
        except Exception:  # The user's function may refuse in any way it likes.
            return None
        same = path.layout == self.runs.path.layout
        return run.number(int(path.code.outputs[self.board.analysis.output])) if same else None

    def mask(self, groups: list[Nodes]) -> Mask:
        """Return which nodes are in any of the groups."""
        mask = np.zeros(len(self.board.rows), dtype=bool)
        for group in groups:
            mask[group] = True
        return mask

    def fewest(self, groups: list[Nodes], cures: Callable[[Mask], bool]) -> list[Nodes]:
        """Return some of the groups that cure together, given that all of them do.

        The likeliest come first. Unless the budget runs out, each one was tried and found needed.
        """
        count = 1
        while count < len(groups) and not (self.replays > 0 and cures(self.mask(groups[:count]))):
            count *= 2
        kept = groups[:count]
        for k in reversed(range(len(kept))):
            rest = kept[:k] + kept[k + 1 :]
            if rest and self.replays > 0 and cures(self.mask(rest)):
                kept = rest
        return kept
