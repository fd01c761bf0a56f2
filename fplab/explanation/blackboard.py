"""The steps of an analysis as one would work them by hand, and their totals by source line."""

import linecache
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.analysis.analysis import Analysis
from fplab.analysis.propagation import local_error, unrounded
from fplab.arithmetic.conversion import Exact, exact
from fplab.arithmetic.status import INEXACT, captured
from fplab.explanation.columns import Column, Mask, Nodes, chosen, highest, pieces
from fplab.explanation.notation import Notation
from fplab.program.code import OP, SITE, A
from fplab.render.numerals import SPARE, width, written


@dataclass(frozen=True)
class Step:
    """One row of the blackboard: the rounding of an input or a constant, or an elementary map."""

    name: str
    """An input's own name, or t1, t2, … for the steps in order."""
    op: str
    formula: str
    """The map in terms of earlier names; empty for an input."""
    line: int | None
    exact: str
    """The result before rounding, from the computed operands. An ellipsis shows a cut."""
    rounded: str
    local_error: Decimal
    amplification: float
    share: float
    flags: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.name} = {self.formula}" if self.formula else self.name


@dataclass(frozen=True)
class Line:
    """The steps of one source line and stage; or, without a number, the rounding of the inputs."""

    file: str
    line: int | None
    text: str
    steps: int
    inexact: int
    amplification: float
    """The largest in magnitude."""
    share: float
    stage: str = ""
    """The part of our own routine that the line called, such as "the elimination"."""


class Blackboard(Notation):
    """Names, formulas and figures for the nodes of one analysis.

    `names` are those of the function's arguments, and `text` gives the lines of a source file.
    """

    def __init__(
        self,
        analysis: Analysis,
        names: Sequence[str] = (),
        text: Callable[[str], Sequence[str]] = linecache.getlines,
    ) -> None:
        self.analysis = analysis
        self.runs = runs = analysis.runs
        self.run = runs.rounded
        super().__init__(runs.call, runs.path, runs.step_nodes, names, text)
        self.output = analysis.node
        self.outputs: list[int] = runs.path.code.outputs[list(analysis.direction)].tolist()
        """The nodes of the result: one, or the entries of a vector. `output` is the worst."""
        self.is_vector = len(self.outputs) > 1

    @cached_property
    def nodes(self) -> Nodes:
        """The inputs and the steps."""
        return np.flatnonzero(self.has_row)

    @cached_property
    def has_row(self) -> Mask:
        """Whether each node is an input or a step."""
        mask = self.ops == maps.INPUT
        mask[self.runs.step_nodes] = True
        return mask

    def column(self, name: str) -> Column:
        """Return one of the propagation's columns."""
        return Column(partial(self.analysis.propagation.column, name))

    @property
    def shares(self) -> Column:
        """Each node's share of the error, or zero if that is not finite."""
        return self.column("share").finite()

    @property
    def weights(self) -> Column:
        """What each rounding weighs: its share, or its contribution if first order fails."""
        linear = self.analysis.first_order_holds
        return self.column("share" if linear else "contribution").finite(1e300)

    def is_op(self, *ops: int) -> Mask:
        """Return whether each node is one of some maps."""
        return np.isin(np.arange(len(maps.TABLE)), ops)[self.ops]

    @cached_property
    def inexact(self) -> Mask:
        """Whether each node was rounded."""
        return self.runs.flagged(INEXACT)

    @cached_property
    def sites(self) -> NDArray[Any]:
        """The rank of each node's line and stage among all of them. The inputs come first."""

        def keys(piece: slice) -> tuple[NDArray[np.int64], Nodes]:
            """Return the key of each run of nodes that share one, and the run's length."""
            key = self.rows[piece, SITE].astype(np.int64) * len(self._stage_names)
            key = np.where(self.ops[piece] == maps.INPUT, -1, key + self.stages[piece])
            starts = np.flatnonzero(np.diff(key, prepend=-2))
            return key[starts], np.diff(starts, append=len(key))

        found = [keys(piece) for piece in pieces(len(self.rows))]
        known = np.unique(np.concatenate([np.unique(key) for key, _ in found]))
        rank = np.min_scalar_type(len(known))
        return np.concatenate([np.searchsorted(known, k).astype(rank).repeat(n) for k, n in found])

    def first_of_each_site(self, mask: Mask) -> list[int]:
        """Return, in order, the first node of a mask on each line and stage."""
        first = np.full(int(self.sites.max(initial=0)) + 1, len(mask))
        for nodes in chosen(mask):
            np.minimum.at(first, self.sites[nodes], nodes)
        return sorted(first[first < len(mask)].tolist())

    def ancestors(self, *nodes: int) -> Mask:
        """Return a mask of the nodes and of all that they were computed from."""
        return self.runs.ancestors(nodes)

    @cached_property
    def used(self) -> Mask:
        """Whether the result, or a flipped branch, depends on each node."""
        flipped = self.runs.flipped
        return self.ancestors(*self.outputs, *([] if flipped is None else [flipped]))

    def computed(self, node: int) -> Decimal:
        """Return the rounded run's value of a node."""
        return self.runs.decimals.of_exact(self.run.exact(node))

    def partials(self, node: int) -> list[tuple[int, Decimal]]:
        """Return each distinct operand, with the node's derivative by it at the exact values."""
        values, decimals = self.runs.exact_values, self.runs.decimals
        operands = self.operands(node)
        total = dict.fromkeys(operands, Decimal(0))
        if operands:
            with localcontext(decimals.context):
                rule = maps.TABLE[self.ops[node]].derivative
                found = rule(decimals, values[node], *[values[k] for k in operands])
                for k, slope in zip(operands, found, strict=True):
                    total[k] += slope
        return list(total.items())

    def factors(self, node: int) -> list[tuple[int, Decimal]]:
        """Return each operand, with the factor by which the node multiplies its relative error."""
        values = self.runs.exact_values
        with localcontext(self.runs.decimals.context):
            return [(k, p * values[k] / values[node]) for k, p in self.partials(node)]

    def given(self, node: int) -> Exact:
        """Return an input or a constant as it was before rounding."""
        run = self.run
        return exact(run.inputs[node] if node < self.inputs else run.constants[self.rows[node, A]])

    def value(self, node: int, digits: int | None = None) -> str:
        """Return the computed value of a node, by default to the digits of its format."""
        F = self.run.formats[self.run.slots[node]]
        return written(self.run.exact(node), digits or width(F))

    def step(self, node: int) -> Step:
        """Return the row of a node."""
        run, decimals, row = self.run, self.runs.decimals, self.rows[node].tolist()
        op, F = maps.TABLE[row[OP]], run.formats[run.slots[node]]
        digits = width(F) + SPARE
        before = rounded = self.value(node, digits)
        with localcontext(decimals.context), captured():
            error = local_error(run, node, row, decimals)
            if self.inexact[node] and not op.arity:
                before = written(self.given(node), digits)
            elif self.inexact[node]:
                before = written(Exact(*unrounded(run, node, row, decimals.bits), F.beta), digits)
        return Step(
            self.name(node),
            op.label,
            "" if op == maps.INPUT else self._formula(node, 1)[0],
            self.line(node),
            before,
            rounded,
            error,
            float(self.column("amplification")[node]),
            float(self.column("share")[node]),
            tuple(sorted(run.flags[node])),
        )

    def largest(self, count: int) -> list[int]:
        """Return the nodes that contributed most to the error, largest first."""

        def size(name: str, nodes: Nodes) -> tuple[Nodes, Any]:
            sizes = np.abs(self.column(name)[nodes])
            return nodes[sizes > 0], sizes[sizes > 0]

        found = highest(self.has_row, partial(size, "share"), count).tolist()
        return found or highest(self.has_row, partial(size, "contribution"), count).tolist()

    @cached_property
    def lines(self) -> list[Line]:
        """The totals of the inputs, and of each source line in order."""
        count = int(self.sites.max(initial=0)) + 1
        steps, inexact, shares = totals = np.zeros((3, count))
        largest = np.full(count, np.nan)
        for nodes in chosen(self.has_row):
            sites = self.sites[nodes].astype(np.intp)
            np.fmax.at(largest, sites, np.abs(self.column("amplification")[nodes]))
            weights = None, self.inexact[nodes], self.column("share")[nodes]
            with np.errstate(invalid="ignore", over="ignore"):
                totals += [np.bincount(sites, w, count) for w in weights]
        lines = []
        for node in sorted(self.first_of_each_site(self.has_row), key=self.sites.__getitem__):
            k = self.sites[node]
            sums = int(steps[k]), int(inexact[k]), float(largest[k]), float(shares[k])
            file, line, text = self.source_line(node)
            lines.append(Line(file, line, text, *sums, self.stage(node)))
        return lines
