"""What happened on the way to a result: cancellation, absorption, exceptions, flipped branches.

An event is a fault only if it is one of the roundings to blame, or passes their error on.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import islice

import numpy as np

from fplab import maps
from fplab.analysis.vectors import Vector
from fplab.arithmetic.conversion import exact
from fplab.arithmetic.status import DIVIDE_BY_ZERO, INVALID, OVERFLOW, UNDERFLOW
from fplab.explanation.blame import Blame, flippers, grouped, groups_in
from fplab.explanation.columns import Floats, Mask, Nodes, chosen, highest, led
from fplab.explanation.experiments import INFINITY, Experiments, distance
from fplab.program.code import A, B, C, marked
from fplab.program.reference import RoundedRun
from fplab.render.numerals import percent, short, written
from fplab.truth.replay import in_rotations

_MOST_OF_A_KIND = 3
_CANDIDATES = 200
_SUMS = (maps.ADD, maps.SUB, maps.FMA)
_JUMPS = tuple(map(maps.by_name, ("sign", "floor", "ceil", "trunc", "rint", "round", "floordiv")))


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
    stage: str | None = None
    """The part of our own routine in which it showed, such as "the back substitution"."""
    origin_stage: str | None = None

    def __str__(self) -> str:
        return self.sentence


def _log10(x: Decimal) -> float:
    size = abs(float(x))
    if 0 < size < math.inf:
        return math.log10(size)
    return (x.adjusted() if x else -math.inf) if x.is_finite() else size


class Findings:
    """The search for events in one analysis. Use it in the context of the analysis's decimals."""

    def __init__(self, lab: Experiments, verdict: str, blame: Blame | None) -> None:
        self.lab, self.board = lab, lab.board
        self.verdict = verdict
        self.values = lab.runs.exact_values
        self.blamed = blame.nodes if blame else lab.mask([])
        self.makers = blame.makers if blame else []
        self.shares = self.board.shares

    def all(self) -> list[Finding]:
        """Return the faults, the most telling first, and then the harmless events."""
        found = list(self._branch())
        if found and found[0].harmful:
            self.blamed, self.makers = self.lab.mask([]), []
        found += [*self._exceptions(), *self._jump(), *self._magnifications(), *self._absorptions()]
        found += self._roundings([f for f in found if f.harmful])
        # Dividing by a zero that should not be one is an effect, so its cause is told before it.
        return sorted(found, key=lambda f: (not f.harmful, f.kind in (DIVIDE_BY_ZERO, INVALID)))

    def _finding(
        self, kind: str, harmful: bool, sentence: str, node: int, *origins: int
    ) -> Finding:
        board = self.board
        step = None if board.ops[node] == maps.GUARD else board.name(node)
        name, line = (board.name(origins[0]), board.line(origins[0])) if origins else (None, None)
        stages = board.stage(node) or None, (board.stage(origins[0]) or None) if origins else None
        return Finding(
            kind, harmful, step, board.line(node), sentence, name, line, (node, *origins), *stages
        )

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
        if self.verdict == "undefined":
            return ""
        return " It does no harm here." if self.verdict == "accurate" else " It is not the cause."

    def _made_by(self, makers: list[Nodes], of_all: bool = True) -> str:
        places = " and ".join(self.board.place(int(group[0])) for group in makers)
        others = of_all and any(len(group) > 1 for group in makers)
        return f"in rounding {places}" + (", among others" if others else "")

    def _behind(self, node: int) -> list[Nodes]:
        """Return the makers that a node's operands were computed from."""
        before = self.board.ancestors(*self.board.operands(node))
        behind = (group[before[group]] for group in self.makers)
        return [led(group, self.board.weights) for group in behind if len(group)]

    def _exceptions(self) -> Iterator[Finding]:
        board, raised = self.board, self.board.run.raised()
        for kind in (OVERFLOW, UNDERFLOW, DIVIDE_BY_ZERO, INVALID):
            if kind not in raised:
                continue
            nodes = board.runs.flagged(kind) & board.used
            found = []
            for group in groups_in(board, nodes, not board.is_one_line):
                node = int(group[np.argmax(self.blamed[group])])
                if self.verdict in ("accurate", "undefined"):
                    harmful = self.verdict == "undefined"
                elif kind in (OVERFLOW, UNDERFLOW):
                    harmful = bool(self.blamed[node])
                else:
                    harmful = not self.lab.computed.is_finite() or bool(self._behind(node))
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
        operands = " and ".join(self._in_full(k) for k in board.operands(node))
        what = "Invalid operation" if kind == INVALID else "Division by zero"
        return f"{what} at {place}: from {operands or 'its value'} it gave {became}."

    def _in_full(self, node: int) -> str:
        """Return a computed value in enough digits to tell it from its neighbours."""
        board = self.board
        return board.name(node) if board.ops[node] == maps.LITERAL else str(board.run.number(node))

    def _branch(self) -> Iterator[Finding]:
        lab, board, node = self.lab, self.board, self.board.runs.flipped
        if node is None:
            return
        pair = board.operands(node)
        computed = " with ".join(board.value(k) for k in pair)
        true = " with ".join(written(exact(self.values[k]), 20) for k in pair)
        sentence = (
            f"Rounding flipped a branch on {board.line_name(node)}: it compared {computed}, "
            f"where exact arithmetic compares {true} and goes the other way."
        )
        harmful = self.verdict == "undefined"
        if self.verdict not in ("accurate", "undefined"):
            forced = lab.on_exact_branches()
            if forced is not None and lab.removes(distance(forced, lab.exact), lab.error):
                harmful = True
                sentence += " Forcing the branches the exact way removes the error."
            elif not lab.removes(distance(lab.along, lab.exact), lab.error):
                harmful = True
                sentence += " On the branches that were taken, even exact arithmetic is wrong."
        if not harmful and in_rotations(board.runs.path, node):
            return
        suspects = lab.is_datum if self.verdict == "ill-conditioned" else lab.is_step
        makers = flippers(lab, node, suspects) if harmful else []
        if makers:
            sentence += f" The difference was made {self._made_by(makers)}."
        sentence += "" if harmful else self._no_harm
        yield self._finding("branch", harmful, sentence, node, *(int(g[0]) for g in makers))

    @cached_property
    def _alone(self) -> RoundedRun:
        """A replay in which no step rounds but those to blame, and no datum but those it needs.

        For a huge program the rounded run itself stands in.
        """
        lab = self.lab
        if lab.is_huge:
            return self.board.run
        if (self.blamed & lab.is_step).any():
            return lab.sparing(lab.is_step & ~self.blamed)
        return lab.sparing(~self.blamed)

    def _carried(self, node: int) -> Decimal:
        """Return the error that the roundings to blame leave in a node."""
        return self._error(self._alone, node)

    @cached_property
    def _carried_to_the_result(self) -> Decimal:
        return abs(Vector.of(map(self._carried, self.board.outputs)))

    def _error(self, run: RoundedRun, node: int) -> Decimal:
        """Return the error of a node in a run, beyond our own noise."""
        error = distance(self.lab.value(run, node), self.values[node])
        noise = abs(self.values[node]) * Decimal(2) ** -self.lab.runs.truth.bits
        return Decimal(0) if error <= noise else error

    def _jump(self) -> Iterator[Finding]:
        board = self.board
        jumps = np.flatnonzero(board.is_op(*_JUMPS) & board.used & bool(self.makers))
        if not len(jumps):
            return
        computed, true = board.runs.computed_floats[jumps], board.runs.exact_floats[jumps]
        jumps = jumps[(computed != true) | (np.abs(true) >= 2**52)]
        wrong = (k for k in map(int, jumps) if distance(board.computed(k), self.values[k]) >= 0.5)
        for node in islice(wrong, _CANDIDATES):
            if self._carried(node) >= 0.5 and (makers := self._behind(node)):
                sentence = (
                    f"A jump at {board.place(node)}: it gave {board.value(node)}, "
                    f"where exact arithmetic gives {written(exact(self.values[node]), 20)}. "
                    f"Its operand's error was made {self._made_by(makers)}."
                )
                yield self._finding("jump", True, sentence, node, *(int(g[0]) for g in makers))
                return

    def _magnifiers(self) -> Nodes:
        """Return the steps that seem to double a relative error, the most serious first."""
        board, rows, ops = self.board, self.board.rows, self.board.ops
        size, result = board.runs.exact_logs(), _log10(abs(self.lab.along))

        def sensitivity(nodes: Nodes) -> Floats:
            return np.asarray(np.log10(np.abs(board.column("sensitivity")[nodes])))

        def seriousness(nodes: Nodes) -> tuple[Nodes, Floats]:
            a, b, c = (rows[nodes, k] for k in (A, B, C))
            terms = np.where(ops[nodes] == maps.FMA, size[c], np.maximum(size[a], size[b]))
            # A function's derivative is dear, so the operand's own sensitivity stands in for it.
            function = ~sums[nodes]
            a, b = a[function], b[function]
            terms[function] = np.fmax(sensitivity(a) + size[a], sensitivity(b) + size[b])
            terms[function] -= sensitivity(nodes[function])
            keep = terms - size[nodes] >= math.log10(2)
            nodes, terms = nodes[keep], terms[keep]
            # A magnification is serious only as far as later steps pass it on.
            return nodes, np.fmin(terms - size[nodes], terms + sensitivity(nodes) - result)

        sums = board.is_op(*_SUMS)
        functions = board.is_op(maps.MOD, maps.FMOD, maps.POWI) | marked("costly", ops)
        return highest((sums | functions) & board.used, seriousness, _CANDIDATES)

    def _factor(self, node: int, operands: list[int]) -> Decimal:
        """Return the most by which a node multiplies the relative error of one of some operands."""
        partials = self.board.partials(node)
        terms = [abs(p * self.values[k]) for k, p in partials if k in operands and p.is_finite()]
        return max(terms) / abs(self.values[node]) if any(terms) else Decimal(0)

    def _exposes(self, node: int) -> bool:
        """Say whether a tenth of the error, or more, passes through a node."""
        error = self._carried_to_the_result
        passed = abs(Decimal(self.board.column("sensitivity")[node])) * self._carried(node)
        if error.is_finite() and self.board.analysis.first_order_holds:
            return bool(error and passed >= error / 10)
        # Derivatives tell nothing of a lost result, nor of what comes of an exact zero.
        return bool(self._carried(node) and (passed or error == INFINITY or not self.values[node]))

    def _magnifications(self) -> Iterator[Finding]:
        board = self.board
        factors: dict[int, Decimal] = {}
        harmless = None
        for node in self._magnifiers().tolist():
            operands = [k for k in board.operands(node) if board.ops[k] != maps.LITERAL]
            if self.makers and self._exposes(node):
                factors[node] = self._factor(node, [k for k in operands if self._carried(k)])
            elif not harmless and board.ops[node] in _SUMS and self._factor(node, operands) >= 10:
                if not any(self._error(board.run, k) for k in operands):
                    harmless = node, "its operands carry no error for it to expose"
                elif self.verdict == "accurate":
                    harmless = node, "the error that it exposes hardly reaches the result"
        nodes = sorted((k for k in factors if factors[k] >= 2), key=lambda k: -factors[k])
        told = 0
        for group in grouped(board, np.array(nodes, dtype=np.intp))[: 2 * _MOST_OF_A_KIND]:
            node = int(group[0])
            if (not told or INFINITY > factors[node] >= 10) and (makers := self._behind(node)):
                told += 1
                yield self._magnification(node, factors[node], makers, told == 1)
        if harmless and not told:
            node, why = harmless
            sentence = f"Cancellation at {board.place(node)} is harmless: {why}."
            yield self._finding("cancellation", False, sentence, node)

    def _magnification(
        self, node: int, factor: Decimal, makers: list[Nodes], first: bool
    ) -> Finding:
        board, origins = self.board, [int(group[0]) for group in makers]
        kind = "cancellation" if board.ops[node] in _SUMS else "amplification"
        if factor.is_infinite():
            effect = "the exact result is zero, so nothing but earlier error is left"
        elif kind == "cancellation":
            effect = f"leading digits cancel, which magnifies earlier errors {short(factor)} times"
        else:
            effect = f"here the function magnifies relative errors {short(factor)} times"
        role = "only exposed" if board.run.flags[node] else "is itself exact, and only exposed"
        # Without a replay it is not known how much of this node's error the makers made.
        error = "earlier errors, such as those" if self.lab.is_huge else "the error"
        sentence = (
            f"{kind.title()} at {board.place(node)}: {effect}. "
            f"This step {role} {error} made {self._made_by(makers, not self.lab.is_huge)}."
        )
        total = abs(board.column("amplification")[origins[0]])
        if first and factor.is_finite() and 10 * float(factor) < total < math.inf:
            sentence += f" Other steps magnify it too: {short(total)} times in all."
        return self._finding(kind, True, sentence, node, *origins)

    def _kept_operand(self, node: int) -> int | None:
        """Return the operand of a sum that has the size of the result, if one has."""
        values = self.board.run.values
        size = values[node][1:]
        kept = (k for k in self.board.operands(node) if size[0] > 0 and values[k][1:] == size)
        return next(kept, None)

    def _absorbing(self) -> Mask:
        """Return whether each node is a sum that lost a term entirely."""
        board = self.board
        mask = board.is_op(maps.ADD, maps.SUB) & board.inexact & board.used
        # Floats tell apart the numbers of a narrow format, as far as their range goes.
        narrow = all(F.beta**F.m <= (2**53 if F.beta == 2 else 2**52) for F in board.run.formats)
        for nodes in filter(len, chosen(mask)):
            a, b, y = (
                np.abs(board.runs.computed_floats[k]) for k in (*board.rows[nodes, A:C].T, nodes)
            )
            mask[nodes] = lost = (y == a) | (y == b)
            unsure = nodes[lost & ~(narrow & (y > 1e-300) & (y < math.inf))].tolist()
            mask[unsure] = [self._kept_operand(node) is not None for node in unsure]
        return mask

    def _absorptions(self) -> Iterator[Finding]:
        board = self.board
        groups = groups_in(board, self._absorbing(), not board.is_one_line)
        made, linear = self.lab.mask(self.makers), board.analysis.first_order_holds
        groups.sort(key=lambda group: (not made[group].any(), -abs(self.shares.total(group))))
        for rank, group in enumerate(groups[:_MOST_OF_A_KIND]):
            share = self.shares.total(group)
            harmful = bool(made[group].any() and (share >= 0.1 or not linear))
            if not harmful and (rank or self.blamed[group].any()):
                return
            node = int(group[self.shares.magnitudes().first_near_top(group, 1 / 2)])
            pair = sorted(board.operands(node), key=lambda k: abs(board.computed(k)))
            small, large = map(self._brief, pair)
            sentence = (
                f"Absorption at {board.place(node)}: {small} is lost entirely beside {large}."
            )
            sentence += self._more(group)
            if not harmful and not (self.makers and linear and 0.1 <= share < 2):
                sentence += self._no_harm
            elif linear and share < 2:
                sentence += f" That makes {percent(share)} of the error."
            yield self._finding("absorption", harmful, sentence, node)

    def _roundings(self, faults: list[Finding]) -> Iterator[Finding]:
        """Name what made the error, unless a fault has named it."""
        board = self.board
        named = [k for fault in faults for k in fault._nodes]
        if not self.makers or self.lab.mask(self.makers)[named].any():
            return
        group, node = self.makers[0], int(self.makers[0][0])
        sentence = f"The error comes chiefly from rounding {board.place(node)}"
        if len(group) > 1:
            where = "of the inputs" if node < board.inputs else f"on {board.line_name(node)}"
            sentence = f"The error comes chiefly from {len(group):,} roundings {where}"
            sentence += "" if node < board.inputs else f", such as {board.formula(node)}"
        if board.analysis.first_order_holds:
            sentence += f" ({percent(self.shares.total(group))})"
            if (amplification := abs(board.column("amplification")[node])) >= 2:
                sentence += f", and later steps amplify it up to {short(amplification)} times"
        yield self._finding(
            "input" if node < board.inputs else "rounding", True, sentence + ".", node
        )
