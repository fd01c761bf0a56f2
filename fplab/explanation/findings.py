"""What happened on the way to a result: cancellation, absorption, exceptions, flipped branches.

An event is a fault only if the result is inaccurate and the event accounts for a fair part of that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.analysis.propagation import COLUMNS, propagate
from fplab.arithmetic.conversion import exact
from fplab.arithmetic.status import DIVIDE_BY_ZERO, INVALID, OVERFLOW, UNDERFLOW
from fplab.explanation.blackboard import Blackboard
from fplab.program.code import A, B, C, marked
from fplab.render.numerals import percent, short, written

FAIR_SHARE = 0.1
"""The part of the error from which an event counts as a fault."""

_MOST_OF_A_KIND = 3
_CANDIDATES = 200
_SUMS = (maps.ADD, maps.SUB, maps.FMA)
_JUMPS = tuple(map(maps.by_name, ("sign", "floor", "ceil", "trunc", "rint", "round", "floordiv")))

Nodes = NDArray[np.intp]


@dataclass(frozen=True)
class Finding:
    """One event, in a sentence. `step` and `line` say where it showed."""

    kind: str
    harmful: bool
    step: str | None
    line: int | None
    sentence: str
    origin: str | None = None
    """The step or input that made the error, if this one only exposed it."""
    origin_line: int | None = None
    _nodes: tuple[int, ...] = field(default=(), repr=False, compare=False)

    def __str__(self) -> str:
        return self.sentence


def _log10(x: Decimal) -> float:
    size = abs(float(x))
    if 0 < size < math.inf:
        return math.log10(size)
    return (x.adjusted() if x else -math.inf) if x.is_finite() else size


class Findings:
    """The search for events in one analysis. In an `accurate` one, none is a fault."""

    def __init__(self, board: Blackboard, accurate: bool) -> None:
        self.board = board
        self.accurate = accurate
        self.values = board.runs.exact_values
        outcome, decimals = board.analysis.truth, board.runs.decimals
        self.result = decimals.of_exact(outcome.exact).copy_abs()
        error = decimals.of_exact(outcome.error).copy_abs()
        self.scale = error if error.is_finite() else self.result
        """What an event's effect is measured against."""
        with np.errstate(all="ignore"):
            self.weights = np.nan_to_num(
                board.column("share")
                if error.is_finite()
                else board.column("contribution") / float(self.scale),
                posinf=0,
                neginf=0,
            )

    def all(self) -> list[Finding]:
        """Return the faults, the most telling first, and then the harmless events."""
        with localcontext(self.board.runs.decimals.context), np.errstate(all="ignore"):
            found = [*self._exceptions(), *self._branch(), *self._jump()]
            found += [*self._magnifications(), *self._absorptions()]
            if not self.accurate:
                found += self._roundings([f for f in found if f.harmful])
        # Dividing by a zero that should not be one is an effect, so its cause is told before it.
        return sorted(found, key=lambda f: (not f.harmful, f.kind in (DIVIDE_BY_ZERO, INVALID)))

    def _finding(
        self, kind: str, harmful: bool, sentence: str, node: int, *origins: int
    ) -> Finding:
        board = self.board
        step = None if board.ops[node] == maps.GUARD else board.name(node)
        name, line = (board.name(origins[0]), board.line(origins[0])) if origins else (None, None)
        return Finding(
            kind, harmful, step, board.line(node), sentence, name, line, (node, *origins)
        )

    @cached_property
    def _used(self) -> NDArray[np.bool_]:
        """The nodes that the result, or a flipped branch, depends on."""
        flipped = self.board.runs.flipped
        return self.board.ancestors(self.board.output, *([] if flipped is None else [flipped]))

    def _groups(self, nodes: Nodes, by_line: bool = False) -> list[Nodes]:
        """Split nodes by source line in a long program, and singly in a short one; keep order."""
        keys = self.board.sites[nodes] if by_line or self.board.is_long else nodes
        order = np.argsort(keys, kind="stable")
        pieces = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(nodes) else []
        return [nodes[piece] for piece in sorted(pieces, key=lambda piece: piece[0])]

    def _brief(self, node: int) -> str:
        value = self.board.computed(node)
        return "NaN" if value.is_nan() else short(value, 6)

    def _more(self, group: Nodes) -> str:
        if len(group) == 1:
            return ""
        if group[0] < self.board.inputs:
            return f" This happens to {len(group):,} inputs."
        return f" This happens in {len(group):,} steps of that line."

    @property
    def _no_harm(self) -> str:
        return " It does no harm here." if self.accurate else " It adds little error."

    def _exceptions(self) -> Iterator[Finding]:
        board, raised = self.board, self.board.run.raised()
        for kind in (OVERFLOW, UNDERFLOW, DIVIDE_BY_ZERO, INVALID):
            if kind not in raised:
                continue
            nodes = np.flatnonzero([kind in flags for flags in board.run.flags])
            found = []
            for group in self._groups(nodes[self._used[nodes]], not board.is_one_line):
                node = int(
                    group[np.argmax(np.abs(self.weights[group])) if kind == UNDERFLOW else 0]
                )
                effect = np.abs(self.weights[group]).sum()
                # Where first order explains the error, it also tells if an underflow is part of it.
                slight = effect < FAIR_SHARE and board.analysis.first_order_holds
                harmful = not self.accurate and not (kind == UNDERFLOW and slight)
                sentence = self._exception(kind, node) + self._more(group)
                sentence += "" if harmful else self._no_harm
                found.append(self._finding(kind, harmful, sentence, node))
            yield from sorted(found, key=lambda f: not f.harmful)[:_MOST_OF_A_KIND]

    def _exception(self, kind: str, node: int) -> str:
        board = self.board
        place, became = board.place(node), self._brief(node)
        if kind in (OVERFLOW, UNDERFLOW):
            size = "large for the format" if kind == OVERFLOW else "small to keep all its digits"
            wanted = short(board.step(node).exact.replace("…", ""), 6)
            return f"{kind.title()} at {place}: {wanted} is too {size}, and became {became}."
        operands = " and ".join(self._brief(k) for k in board.operands(node))
        what = "Invalid operation" if kind == INVALID else "Division by zero"
        return f"{what} at {place}: from {operands or 'its value'} it gave {became}."

    def _origins(self, weights: NDArray[np.float64]) -> list[int]:
        """Return the one or two nodes that weigh most; in a long program, of different lines."""
        groups = self._groups(np.flatnonzero(weights))
        # A rounding that pulled against the total did not make it.
        sign = np.sign(weights.sum())
        groups = [group for group in groups if sign * weights[group].sum() >= 0]
        groups.sort(key=lambda group: -abs(weights[group].sum()))
        return [
            int(group[np.argmax(np.abs(weights[group]))])
            for group in groups[:2]
            if abs(weights[group].sum()) >= abs(weights[groups[0]].sum()) / 4
        ]

    def _made_by(self, origins: list[int]) -> str:
        places = " and ".join(self.board.place(k) for k in origins)
        return f"in rounding {places}" + (", among others" if self.board.is_long else "")

    def _origins_of(self, *nodes: int) -> list[int]:
        """Return what made the error in one node, or in the difference of two."""
        runs = self.board.runs
        weights = np.zeros(len(self.board.rows))
        for sign, node in zip((1, -1), nodes, strict=False):
            found = propagate(
                runs.path.code, runs.rounded, self.values, node, Decimal(1), runs.decimals
            )
            weights += sign * np.nan_to_num(found.table[:, COLUMNS.index("contribution")])
        return self._origins(weights)

    def _branch(self) -> Iterator[Finding]:
        board, node = self.board, self.board.runs.flipped
        if node is None:
            return
        pair = board.operands(node)
        computed = " with ".join(board.value(k) for k in pair)
        true = " with ".join(written(exact(self.values[k]), 20) for k in pair)
        origins = self._origins_of(*pair)
        sentence = (
            f"Rounding flipped a branch on {board.line_name(node)}: it compared {computed}, "
            f"where exact arithmetic compares {true} and goes the other way."
        )
        if self.accurate:
            sentence += " It does no harm here."
        elif origins:
            sentence += f" The difference was made {self._made_by(origins)}."
        yield self._finding("branch", not self.accurate, sentence, node, *origins)

    def _jump(self) -> Iterator[Finding]:
        board = self.board
        if self.accurate:
            return
        for node in np.flatnonzero(np.isin(board.ops, _JUMPS) & self._used).tolist():
            if self.values[node].is_finite() and abs(self._inherited(node)) >= Decimal("0.5"):
                origins = self._origins_of(board.operands(node)[0])
                sentence = (
                    f"A jump at {board.place(node)}: it gave {board.value(node)}, "
                    f"where exact arithmetic gives {written(exact(self.values[node]), 20)}."
                )
                if origins:
                    sentence += f" Its operand's error was made {self._made_by(origins)}."
                yield self._finding("jump", True, sentence, node, *origins)
                return

    def _inherited(self, node: int) -> Decimal:
        """Return how far a node's computed value is from its exact one, beyond our own noise."""
        error = self.board.computed(node) - self.values[node]
        noise = self.values[node].adjusted() - self.board.runs.decimals.context.prec * 3 // 4
        lost = error.is_finite() and self.values[node] and error.adjusted() < noise
        return Decimal(0) if lost else error

    def _magnifiers(self) -> Nodes:
        """Return the steps that seem to double a relative error, the most serious first."""
        board, rows, ops = self.board, self.board.rows, self.board.ops
        size = np.array([_log10(x) for x in self.values])
        sensitivity = np.log10(np.abs(board.column("sensitivity")))
        nodes = np.flatnonzero(
            np.isin(ops, (*_SUMS, maps.MOD, maps.FMOD, maps.POWI)) | marked("costly", ops)
        )
        nodes = nodes[self._used[nodes]]
        a, b, c = (rows[nodes, k] for k in (A, B, C))
        terms = np.where(ops[nodes] == maps.FMA, size[c], np.maximum(size[a], size[b]))
        # For a function the derivative is dear, so the operand's own sensitivity stands in for it.
        functions = np.fmax(sensitivity[a] + size[a], sensitivity[b] + size[b]) - sensitivity[nodes]
        terms = np.where(np.isin(ops[nodes], _SUMS), terms, functions)
        keep = terms - size[nodes] >= math.log10(2)
        # A magnification is serious only as far as later steps pass it on.
        reach = terms + sensitivity[nodes] - size[board.output]
        order = np.argsort(-np.fmin(terms - size[nodes], reach)[keep], kind="stable")
        return nodes[keep][order][:_CANDIDATES]

    def _magnifications(self) -> Iterator[Finding]:
        board = self.board
        faults: dict[int, Decimal] = {}
        harmless = None
        for node in self._magnifiers().tolist():
            partials = board.partials(node)
            partials = [
                (k, p) for k, p in partials if p.is_finite() and board.ops[k] != maps.LITERAL
            ]
            term = max((abs(p * self.values[k]) for k, p in partials), default=Decimal(0))
            factor = term / abs(self.values[node])
            carried = sum((p * self._inherited(k) for k, p in partials), Decimal(0))
            s = abs(Decimal(board.column("sensitivity")[node]))
            if not (factor >= 2 and carried.is_finite()):
                continue
            telling = s * abs(carried) >= self.scale * Decimal(FAIR_SHARE)
            if not self.accurate and telling and s * term >= 3 * self.result:
                if not faults or factor**2 >= min(next(iter(faults.values())), 100):
                    faults[node] = factor
            elif harmless is None and factor >= 10 and board.ops[node] in _SUMS:
                if not carried:
                    harmless = node, "its operands carry no error for it to expose"
                elif self.accurate:
                    harmless = node, "the error that it exposes hardly reaches the result"
        told: set[int] = set()
        for group in self._groups(np.array(list(faults), dtype=np.intp))[:_MOST_OF_A_KIND]:
            node = int(group[0])
            weights = self.weights * board.ancestors(*board.operands(node))
            origins = self._origins(weights)
            if origins and not told.issuperset(origins):
                told.update(origins)
                yield self._magnification(group, faults[node], origins)
        if harmless and not told:
            node, why = harmless
            sentence = f"The cancellation at {board.place(node)} is harmless: {why}."
            yield self._finding("cancellation", False, sentence, node)

    def _magnification(self, group: Nodes, factor: Decimal, origins: list[int]) -> Finding:
        board, node = self.board, int(group[0])
        kind = "cancellation" if board.ops[node] in _SUMS else "amplification"
        if factor.is_infinite():
            effect = "the exact result is zero, so nothing but earlier error is left"
        elif kind == "cancellation":
            effect = f"leading digits cancel, which magnifies earlier errors {short(factor)} times"
        else:
            effect = f"here the function magnifies relative errors {short(factor)} times"
        role = "only exposed" if board.inexact[node] else "is itself exact, and only exposed"
        sentence = (
            f"{kind.title()} at {board.place(node)}: {effect}. "
            f"This step {role} the error made {self._made_by(origins)}."
        )
        total = abs(board.column("amplification")[origins[0]])
        if factor.is_finite() and 10 * float(factor) < total < math.inf:
            sentence += f" Other steps magnify it too: {short(total)} times in all."
        return self._finding(kind, True, sentence, node, *origins)

    def _absorptions(self) -> Iterator[Finding]:
        board, values = self.board, self.board.run.values
        sums = np.flatnonzero(np.isin(board.ops, (maps.ADD, maps.SUB)) & board.inexact & self._used)
        lost = {}
        for node, (a, b) in zip(sums.tolist(), board.rows[sums, A:C].tolist(), strict=True):
            size = values[node][1:]
            if size[0] > 0 and size in (values[a][1:], values[b][1:]):
                lost[node] = (b, a) if size == values[a][1:] else (a, b)
        groups = self._groups(np.array(list(lost), dtype=np.intp), by_line=not board.is_one_line)
        groups.sort(key=lambda group: -abs(self.weights[group].sum()))
        for rank, group in enumerate(groups[:_MOST_OF_A_KIND]):
            share = self.weights[group].sum()
            harmful = not self.accurate and bool(abs(share) >= FAIR_SHARE)
            if rank and not harmful:
                return
            weights = np.abs(self.weights[group])
            node = int(group[np.argmax(weights >= weights.max() / 2)])
            small, large = (self._brief(k) for k in lost[node])
            sentence = (
                f"Absorption at {board.place(node)}: {small} is lost entirely beside {large}."
            )
            sentence += self._more(group)
            if not harmful:
                sentence += self._no_harm
            elif board.analysis.first_order_holds and 0 < share < 2:
                sentence += f" That makes {percent(share)} of the error."
            yield self._finding("absorption", harmful, sentence, node)

    def _roundings(self, faults: list[Finding]) -> Iterator[Finding]:
        """Name the largest source of error, unless a fault has named it."""
        board = self.board
        if any(fault.origin or fault.kind in (OVERFLOW, UNDERFLOW, "branch") for fault in faults):
            return
        groups = self._groups(np.flatnonzero(self.weights))
        if not groups:
            return
        sign = np.sign(self.weights.sum()) or 1
        group = max(groups, key=lambda group: sign * self.weights[group].sum())
        share, node = self.weights[group].sum(), int(group[np.argmax(np.abs(self.weights[group]))])
        named = [k for fault in faults for k in fault._nodes]
        if abs(share) < FAIR_SHARE or np.isin(named, group).any():
            return
        sentence = f"The largest part of the error was made in rounding {board.place(node)}"
        amplification = abs(board.column("amplification")[node])
        if len(group) > 1:
            where = "of the inputs" if node < board.inputs else f"on {board.line_name(node)}"
            sentence = f"The largest part of the error comes from {len(group):,} roundings {where}"
        if board.analysis.first_order_holds:
            sentence += f" ({percent(share)})"
        if amplification >= 2:
            sentence += f", and later steps amplify it up to {short(amplification)} times"
        yield self._finding(
            "input" if node < board.inputs else "rounding", True, sentence + ".", node
        )
