"""The experiments on which a verdict rests: the same program again, with one thing changed."""

from collections.abc import Callable
from decimal import Decimal
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.analysis.vectors import Vector
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import captured
from fplab.explanation.blackboard import Blackboard
from fplab.program.batch import record_rounded
from fplab.program.code import A, marked
from fplab.program.intervention import MixedRun
from fplab.program.recording import Path
from fplab.program.reference import RoundedRun
from fplab.truth.exact_run import StoredRun
from fplab.truth.replay import Truth, exact_cost, ground_truth

Nodes = NDArray[np.intp]
Mask = NDArray[np.bool_]

Point = TypeVar("Point", Decimal, Vector)

INFINITY = Decimal("inf")

BUDGET = 20_000
"""The search for the steps to blame replays about so many operations, or the program once."""


def distance(x: Point, y: Point) -> Decimal:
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

    def __init__(self, board: Blackboard, is_system: bool = False) -> None:
        self.board, self.is_system = board, is_system
        self.runs = runs = board.runs
        self.exact = self._true(runs.truth)
        self.computed = self.result(board.run)
        self.along = Vector.of(runs.exact_values[k] for k in board.outputs)
        """The result of exact arithmetic on the branches that the rounded run took."""
        self.error = distance(self.computed, self.exact)
        slots = {*board.run.slots[: board.inputs]} or {0}
        formats = (*(board.run.formats[k] for k in slots), board.analysis.value.format)
        self.u = max(map(self._roundoff, formats))
        self.allowed = tolerance(self.u) * self.u * abs(self.exact)
        """The largest error of an accurate result."""
        self.replays = max(1, BUDGET // exact_cost(runs.path))
        """How many replays the search may still make."""

    def _true(self, truth: Truth) -> Vector:
        outcomes = (truth.outcomes[k] for k in self.board.analysis.direction)
        return Vector.of(self.runs.decimals.of_exact(outcome.exact) for outcome in outcomes)

    def _roundoff(self, F: Format) -> Decimal:
        """Bound the relative error of rounding the result. In fixed point its size matters."""
        u = self.runs.decimals.of_real(F.unit_roundoff)
        if F.places is None or not abs(self.exact).is_normal():
            return u
        return u / max(abs(self.exact), u)

    def removes(self, left: Decimal, error: Decimal) -> bool:
        """Say whether what is left of an error is accurate, or a tenth of it and of the result."""
        scale = min(error, abs(self.exact) or error)
        return left <= self.allowed or (left.is_finite() and left <= scale / 10)

    @cached_property
    def data(self) -> list[list[int]]:
        """The nodes of each datum: numbers of one size, be they passed or typed.

        Whole numbers that are stored exactly belong to the formula, unless there is nothing else.
        Integers in a Python function always do, as they count things. In a linear system
        every entry is a datum of its own, as it is for κ(A).
        """
        board, values = self.board, self.runs.exact_values
        numbers: dict[Decimal, list[int]] = {}
        typed = np.flatnonzero(np.isin(board.ops, (maps.CONST, maps.ACOS))).tolist()
        for k in [*range(board.inputs), *filter(self._is_typed, typed)]:
            numbers.setdefault(values[k].copy_abs(), []).append(k)
        sizes = [x for x in numbers if x.is_finite()]
        data = [x for x in sizes if x != x.to_integral_value() or board.inexact[numbers[x]].any()]
        largest = max(sizes, default=0)
        if self.is_system:
            typed = [k for x in data for k in numbers[x] if k >= board.inputs]
            return [[k] for k in (*range(board.inputs), *typed)]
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
    def from_stored_data(self) -> Vector:
        """The result of exact arithmetic on the data as the format stores them.

        For one number from a program beyond the budget, first order gives it if that explains
        the error.
        """
        board, runs = self.board, self.runs
        rounded = np.flatnonzero(self.is_datum & board.inexact).tolist()
        if not rounded:
            return self.exact
        if (
            exact_cost(runs.path) > BUDGET
            and not board.is_vector
            and board.analysis.first_order_holds
        ):
            share = Decimal(board.column("share")[rounded].sum())
            return self.exact + (self.computed - self.exact) * share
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
        return self._true(truth)

    def sparing(self, nodes: Mask) -> RoundedRun:
        """Replay with some nodes done exactly: to as many bits as the truth needed."""
        self.replays -= 1
        along = self.runs.truth.along
        bits = min(along.reals.prec, along.decimals.bits) if along else self.runs.truth.bits
        return MixedRun(self.board.run, nodes.tolist(), bits).replay(self.runs.path.code)

    def value(self, run: RoundedRun, node: int) -> Decimal:
        """Return a node's value in a replay."""
        return self.runs.decimals.of_exact(run.exact(node))

    def result(self, run: RoundedRun, path: Path | None = None) -> Vector:
        """Return the result of a replay, or of a run along another path."""
        nodes = (path or self.runs.path).code.outputs[list(self.board.analysis.direction)]
        return Vector.of(self.value(run, node) for node in nodes.tolist())

    def on_exact_branches(self) -> Vector | None:
        """Return the rounded result with each branch forced the way of exact arithmetic."""
        if self.runs.truth.own is None:
            return None
        path, run = self.runs.truth.own[0], self.board.run
        forced = RoundedRun(path.formats, path.code.constants, run.inputs, run.case)
        return self.result(forced.replay(path.code), path)

    def in_format(self, F: Format) -> Vector | None:
        """Return the result in another format, unless the function fails there."""
        try:
            with captured():
                path, run = record_rounded(self.runs.call, F, list(self.board.run.inputs), 0)
        except Exception:  # The user's function may refuse in any way it likes.
            return None
        return self.result(run, path) if path.layout == self.runs.path.layout else None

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
