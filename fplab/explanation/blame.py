"""Which roundings made an error: those without which it is gone."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from fplab.analysis.vectors import Vector
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.columns import Column, Mask, Nodes, chosen, led
from fplab.explanation.experiments import Experiments, distance


@dataclass(frozen=True)
class Blame:
    """Nodes that remove an error when they are all done exactly."""

    nodes: Mask
    makers: list[Nodes]
    """The one or two groups of them that come nearest to making the error alone.

    Each begins with its weightiest node. The others' errors are smaller, or cancel each other.
    """
    result: Vector | None
    """The result without their roundings; None if they were chosen to first order, untried."""


def grouped(board: Blackboard, nodes: Nodes, by_line: bool = False) -> list[Nodes]:
    """Split nodes singly in a short program, and by line and map in a long one; keep order."""
    return _joined(board, [nodes], by_line)


def groups_in(board: Blackboard, mask: Mask, by_line: bool = False) -> list[Nodes]:
    """Do the same for the nodes of a mask."""
    return _joined(board, chosen(mask), by_line)


def _joined(board: Blackboard, stretches: Iterable[Nodes], by_line: bool) -> list[Nodes]:
    groups: dict[int, list[Nodes]] = {}
    for nodes in stretches:
        keys = nodes
        if by_line or board.is_long:
            keys = board.sites[nodes].astype(np.intp) * 256 + board.ops[nodes]
        order = np.argsort(keys, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(nodes) else []
        for part in sorted(parts, key=lambda part: part[0]):
            groups.setdefault(int(keys[part[0]]), []).append(nodes[part].astype(np.int32))
    return [np.concatenate(parts) for parts in groups.values()]


def _suspects(board: Blackboard, nodes: Mask, weights: Column) -> list[Nodes]:
    """Group the nodes, those first whose roundings weigh most to first order."""
    groups = [led(group, weights) for group in groups_in(board, nodes)]
    return sorted(groups, key=lambda g: (-abs(weights.total(g)), not board.inexact[g].any()))


def _rounded(board: Blackboard, groups: list[Nodes]) -> list[Nodes]:
    return [g[board.inexact[g]] for g in groups if board.inexact[g].any()]


def blame(lab: Experiments, suspects: Mask, target: Vector) -> Blame:
    """Find the fewest suspects to blame, given that with all of them exact the result is `target`.

    Where the data are the suspects, every step is exact throughout.
    """
    board = lab.board
    of_data = not (suspects & lab.is_step).any()
    background = lab.is_step & of_data
    start = lab.from_stored_data if of_data else lab.computed
    error = distance(start, target)
    results: dict[bytes, Vector] = {}

    def cures(nodes: Mask) -> bool:
        result = results[nodes.tobytes()] = lab.result(lab.sparing(nodes | background))
        return lab.removes(distance(result, target), error)

    linear, weights = board.analysis.first_order_holds, board.weights
    estimated = lab.is_huge and linear
    groups = _suspects(board, suspects & board.used, weights)
    groups = _weightiest(lab, groups, error) if estimated else lab.fewest(groups, cures)
    nodes, rounded = lab.mask(groups), _rounded(board, groups)

    def effect(group: Nodes) -> Vector:
        """Return the error that the group makes when no other suspect rounds."""
        if linear:
            return (lab.computed - lab.exact) * Decimal(weights.total(group))
        if lab.replays > 0 and len(rounded) > 1:
            return lab.result(lab.sparing(suspects & ~lab.mask([group]) | background)) - target
        return start - target

    effects, rest = [effect(g) for g in rounded], start - target
    makers: list[Nodes] = []
    while rounded and len(makers) < 2:
        k = min(range(len(rounded)), key=lambda k: distance(effects[k], rest))
        if makers and not distance(effects[k], rest) < abs(rest):
            break
        makers.append(rounded.pop(k))
        rest -= effects.pop(k)
        if not rest.is_finite() or lab.removes(abs(rest), error):
            break
    return Blame(nodes, makers, None if estimated else results.get(nodes.tobytes(), target))


def _weightiest(lab: Experiments, groups: list[Nodes], error: Decimal) -> list[Nodes]:
    """Return the first few groups, such that the shares of the rest leave little of an error."""
    shares = [lab.board.weights.total(group) for group in groups]
    for count in range(1, len(groups)):
        if lab.removes(abs(Decimal(sum(shares[count:]))) * lab.error, error):
            return groups[:count]
    return groups


def flippers(lab: Experiments, guard: int, suspects: Mask) -> list[Nodes]:
    """Return up to two groups from those without whose roundings a flipped test comes out right."""
    board, runs = lab.board, lab.runs
    pair, one = board.operands(guard), Decimal(1)
    seeds = dict(zip(pair, (one, -one), strict=True))
    weights = Column(partial(runs.propagate(seeds, one, one).column, "contribution")).finite(1e300)

    def cures(nodes: Mask) -> bool:
        return not lab.sparing(nodes).holds(*board.rows[guard, 2:5].tolist())

    groups = _suspects(board, suspects & board.ancestors(*pair), weights)
    return _rounded(board, lab.fewest(groups, cures))[:2]
