"""Which roundings made an error: those without which it is gone."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from fplab.analysis.propagation import COLUMNS, propagate
from fplab.analysis.vectors import Vector
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.experiments import Experiments, Mask, Nodes, distance


@dataclass(frozen=True)
class Blame:
    """Nodes that remove an error when they are all done exactly."""

    nodes: Mask
    makers: list[Nodes]
    """The one or two groups of them that come nearest to making the error alone.

    Each begins with its weightiest node. The others' errors are smaller, or cancel each other.
    """
    result: Vector
    """The result without their roundings."""


def grouped(board: Blackboard, nodes: Nodes, by_line: bool = False) -> list[Nodes]:
    """Split nodes singly in a short program, and by line and map in a long one; keep order."""
    keys = board.sites[nodes] * 256 + board.ops[nodes] if by_line or board.is_long else nodes
    order = np.argsort(keys, kind="stable")
    pieces = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(nodes) else []
    return [nodes[piece] for piece in sorted(pieces, key=lambda piece: piece[0])]


def _suspects(board: Blackboard, nodes: Mask, weights: np.ndarray) -> list[Nodes]:
    """Group the nodes, those first whose roundings weigh most to first order."""
    size = np.abs(weights)
    groups = [g[np.argsort(-size[g], kind="stable")] for g in grouped(board, np.flatnonzero(nodes))]
    return sorted(groups, key=lambda g: (-abs(weights[g].sum()), not board.inexact[g].any()))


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

    linear = board.analysis.first_order_holds
    weights = np.nan_to_num(board.column("share" if linear else "contribution"), posinf=1e300)
    groups = lab.fewest(_suspects(board, suspects & board.used, weights), cures)
    nodes, rounded = lab.mask(groups), _rounded(board, groups)

    def effect(group: Nodes) -> Vector:
        """Return the error that the group makes when no other suspect rounds."""
        if linear:
            return (lab.computed - lab.exact) * Decimal(weights[group].sum())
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
    return Blame(nodes, makers, results.get(nodes.tobytes(), target))


def flippers(lab: Experiments, guard: int, suspects: Mask) -> list[Nodes]:
    """Return up to two groups from those without whose roundings a flipped test comes out right."""
    board, runs = lab.board, lab.runs
    pair, one = board.operands(guard), Decimal(1)
    seeds = dict(zip(pair, (one, -one), strict=True))
    found = propagate(
        runs.path.code, runs.rounded, runs.exact_values, seeds, one, one, runs.decimals
    )
    weights = np.nan_to_num(found.table[:, COLUMNS.index("contribution")])

    def cures(nodes: Mask) -> bool:
        return not lab.sparing(nodes).holds(*board.rows[guard, 2:5].tolist())

    groups = _suspects(board, suspects & board.ancestors(*pair), weights)
    return _rounded(board, lab.fewest(groups, cures))[:2]
