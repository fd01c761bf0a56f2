"""The experiments on which a verdict rests: the same program again, with one thing changed."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from fplab import maps
from fplab.analysis.runs import Runs
from fplab.analysis.vectors import Vector
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import captured
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.columns import Mask, Nodes, pieces
from fplab.kernels.codes import code_type
from fplab.program.code import FORMAT, A, marked
from fplab.program.inputs import LazyInputs, rounded_oracle
from fplab.program.intervention import forced
from fplab.program.recording import Path, record
from fplab.program.reference import RoundedRun
from fplab.truth.exact_run import StoredRun
from fplab.truth.replay import OutputTruth, exact_cost, ground_truth

Point = TypeVar("Point", Decimal, Vector)

INFINITY = Decimal("inf")

BUDGET = 20_000
"""The search for the steps to blame replays about so many operations, or the program once."""

HUGE = 250_000
"""A program of more operations than this is not replayed in that search. First order stands in."""

_MANY_NUMBERS = 10_000
_MOST_UNCOMPILED = 1_000_000


class Data(NamedTuple):
    """The nodes of all the data, datum by datum, and whether each node begins a datum."""

    nodes: Nodes
    first: Mask


def distance(x: Point, y: Point) -> Decimal:
    """Return |x − y|, where a lost value is infinitely far from a finite one."""
    if x.is_finite() and y.is_finite():
        return abs(x - y)
    return INFINITY if x.is_finite() or y.is_finite() else Decimal(0)


def tolerance(u: Decimal) -> Decimal:
    """Return the error, in units of u, that is still accurate: an eighth of the digits, 3 to 30."""
    size = max(float(u), 1e-99)
    return Decimal(min(max(size**-0.125, 3), 30, max(1, 0.1 / size)))


def traced_again(runs: Runs, F: Format, **options: Any) -> tuple[Path, RoundedRun]:
    """Trace and run the same call in some format, with other options. No flag escapes."""
    oracle = partial(rounded_oracle, inputs=cast(LazyInputs, runs.rounded.inputs))
    with captured():
        path, tape = record(replace(runs.call, **options), F, oracle)
        return path, cast(RoundedRun, tape.caught_up())


class Experiments:
    """What can be tried on one analysis. Use it in the context of the analysis's decimals."""

    def __init__(self, board: Blackboard, is_system: bool = False) -> None:
        self.board, self.is_system = board, is_system
        self.runs = runs = board.runs
        self.exact = self._true(runs.truth.outcomes)
        self.computed = self.result(board.run)
        self.along = Vector.of(runs.exact_values[k] for k in board.outputs)
        """The result of exact arithmetic on the branches that the rounded run took."""
        self.error = distance(self.computed, self.exact)
        slots = np.flatnonzero(np.bincount(board.rows[: board.inputs, FORMAT])).tolist() or [0]
        formats = (*(board.run.formats[k] for k in slots), board.analysis.value.format)
        self.u = max(map(self._roundoff, formats))
        self.allowed = tolerance(self.u) * self.u * abs(self.exact)
        """The largest error of an accurate result."""
        self.cost = exact_cost(runs.path)
        self.is_huge = self.cost > HUGE
        self.replays = 0 if self.is_huge else max(1, BUDGET // self.cost)
        """How many replays the search may still make."""

    def _true(self, outcomes: list[OutputTruth]) -> Vector:
        of_exact = self.runs.decimals.of_exact
        return Vector.of(of_exact(outcomes[k].exact) for k in self.board.analysis.direction)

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
    def data(self) -> Data:
        """The data: numbers of one size, be they passed or typed.

        Whole numbers that are stored exactly belong to the formula, unless there is nothing else.
        Integers in a Python function always do, as they count things. In a linear system
        every entry is a datum of its own, as it is for κ(A).
        """
        board = self.board
        nodes, sizes, whole = self._numbers()
        first = np.ones(len(nodes), dtype=bool)
        first[1:] = sizes[1:] != sizes[:-1]
        number = np.cumsum(first, dtype=np.int32) - 1
        rounded = np.zeros(len(nodes), dtype=bool)
        rounded[number[~whole | board.inexact[nodes]]] = True
        kept = rounded[number]
        if self.is_system:
            nodes = np.concatenate([np.arange(board.inputs), nodes[kept & (nodes >= board.inputs)]])
            return Data(nodes, np.ones(len(nodes), dtype=bool))
        if len(nodes) and not kept.any():
            kept = 2 * sizes >= sizes[-1]
        return Data(nodes, first) if kept.all() else Data(nodes[kept], first[kept])

    def _numbers(self) -> tuple[Nodes, Any, Mask]:
        """Return the finite arguments and typed numbers by size, their sizes, and which are whole.

        Very many are told apart only as far as floats can.
        """
        board, constants = self.board, self.board.run.constants
        given = board.ops == maps.INPUT
        typed = np.flatnonzero(board.ops == maps.CONST)
        given[typed] = [type(constants[k]) is not int for k in board.rows[typed, A].tolist()]
        angles = np.flatnonzero(board.ops == maps.ACOS)
        angles = angles[board.ops[board.rows[angles, A]] == maps.CONST]
        given[angles] = [bool(board.constant(k)) for k in angles.tolist()]
        nodes = np.flatnonzero(given).astype(np.int32)
        if len(nodes) > _MANY_NUMBERS:
            sizes = self.runs.exact_floats[nodes]
            nodes = nodes[np.argsort(np.abs(sizes, out=sizes))]
            sizes.sort()
            sizes = sizes[: np.count_nonzero(np.isfinite(sizes))]
            whole = [sizes[piece] == np.rint(sizes[piece]) for piece in pieces(len(sizes))]
            return nodes[: len(sizes)], sizes, np.concatenate(whole)
        values = ((self.runs.exact_values[k].copy_abs(), k) for k in nodes.tolist())
        found = sorted(pair for pair in values if pair[0].is_finite())
        return (
            np.array([k for _, k in found], dtype=np.intp),
            np.array([x for x, _ in found], dtype=object),
            np.array([x == x.to_integral_value() for x, _ in found], dtype=bool),
        )

    @cached_property
    def is_datum(self) -> Mask:
        """Whether each node is an argument or a typed datum."""
        mask: Mask = self.board.ops == maps.INPUT
        mask[self.data.nodes[self.data.nodes >= self.board.inputs]] = True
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
        rounded = self.is_datum & board.inexact
        if not rounded.any():
            return self.exact
        if self.cost > BUDGET and not board.is_vector and board.analysis.first_order_holds:
            share = Decimal(board.column("share").total(rounded))
            return self.exact + (self.computed - self.exact) * share
        stored = {
            (board.run.slots[k], None if board.ops[k] == maps.ACOS else board.given(k)): (
                board.run.exact(k)
            )
            for k in (np.flatnonzero(rounded[board.inputs :]) + board.inputs).tolist()
        }
        if type(board.run) is not RoundedRun and board.run.formats[0].beta == 2 and not stored:
            from fplab.explanation.stored import outcomes

            if found := outcomes(runs.path.code, cast(Any, board.run)):
                return self._true(found)
        inputs = [board.run.number(k) for k in range(board.inputs)]
        computed = [board.run.number(k) for k in runs.path.code.outputs.tolist()]
        start, along = partial(StoredRun, stored), runs.truth.along
        with captured():
            likely = along.reals.prec if along else 0
            truth = ground_truth(runs.call, runs.path, inputs, computed, start, likely)
        return self._true(truth.outcomes)

    def sparing(self, nodes: Mask) -> RoundedRun:
        """Replay with some nodes done exactly: to as many bits as the truth needed."""
        self.replays -= 1
        return self.runs.sparing(nodes)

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
        path = self.runs.truth.own[0]
        return self.result(forced(self.board.run, path), path)

    def in_format(self, F: Format) -> Vector | None:
        """Return the result in another format, unless the function fails or takes too long."""
        if self.cost > _MOST_UNCOMPILED and code_type(F) is None:
            return None
        try:
            path, run = traced_again(self.runs, F)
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
