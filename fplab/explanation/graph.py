"""The computational graph as SVG, with the factor by which each edge multiplies a relative error.

Nodes stand in rows by depth. An edge that skips a row takes a slot of its own there, so that it
never runs through a node.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import pairwise
from statistics import fmean

import numpy as np

from fplab import maps
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.findings import Finding
from fplab.render import style
from fplab.render.numerals import percent, short
from fplab.render.presentation import visible

WHOLE, PART = 30, 10
"""A graph of up to `WHOLE` nodes is drawn whole; of a larger one, `PART` nodes are."""

_ROW, _HEIGHT, _GAP, _CHARACTER, _MARGIN = 124, 54, 30, 9.2, 30


@dataclass(eq=False)
class _Slot:
    """A place in a row: a node's box, or without a node the passage of an edge."""

    row: int
    node: int | None = None
    texts: tuple[str, ...] = ()
    x: float = 0
    neighbours: list["_Slot"] = field(default_factory=list)

    @property
    def width(self) -> float:
        return _CHARACTER * max(map(len, self.texts)) + 22 if self.texts else 10

    @property
    def y(self) -> float:
        return _MARGIN + self.row * _ROW


def chosen(board: Blackboard, findings: Sequence[Finding]) -> tuple[list[int], bool]:
    """Return the nodes to draw, and whether they are all that the result depends on."""
    used = board.ancestors(*board.outputs)
    if np.count_nonzero(whole := used & board.has_row) <= WHOLE:
        return np.flatnonzero(whole).tolist() or [board.output], True
    faults = [f._nodes for f in findings if f.harmful]
    queue = deque(faults[0] if faults else board.largest(1) or [board.output])
    found: set[int] = set()
    while queue and len(found) < PART:
        node = queue.popleft()
        if node not in found:
            queue += board.operands(node)
            if board.ops[node] == maps.INPUT or board.number(node):
                found.add(node)
    return sorted(found) or [board.output], False


def _texts(board: Blackboard, node: int) -> tuple[str, str]:
    step = board.step(node)
    share = f"  ({percent(step.share)})" if abs(step.share) >= 0.005 else ""
    label = visible(str(step))
    return label if len(label) <= 32 else label[:31] + "…", board.value(node, 8) + share


def _place(rows: list[list[_Slot]]) -> None:
    """Move each slot toward its neighbours, keeping those of one row apart."""
    for sweep in range(9):
        for row in rows if sweep % 2 else rows[::-1]:
            for slot in row:
                side = [n.x for n in slot.neighbours if (n.row < slot.row) == sweep % 2]
                slot.x = fmean(side) if side else slot.x
            row.sort(key=lambda slot: slot.x)
            wanted = fmean(slot.x for slot in row)
            for left, slot in pairwise(row):
                slot.x = max(slot.x, left.x + (left.width + slot.width) / 2 + _GAP)
            shift = wanted - fmean(slot.x for slot in row)
            for slot in row:
                slot.x += shift


def svg(board: Blackboard, findings: Sequence[Finding]) -> str:
    """Return the graph. A step is marked where it made or exposed a harmful error."""
    nodes, _ = chosen(board, findings)
    edges = [(k, node, f) for node in nodes for k, f in board.factors(node) if k in nodes]
    height = dict.fromkeys(nodes, 0)
    for k, node, _ in reversed(edges):
        height[k] = max(height[k], height[node] + 1)
    top = max(height.values())
    boxes = {k: _Slot(top - height[k], k, _texts(board, k)) for k in nodes}
    rows = [[box for box in boxes.values() if box.row == row] for row in range(top + 1)]
    routes = []
    for k, node, factor in edges:
        passages = [_Slot(row) for row in range(boxes[k].row + 1, boxes[node].row)]
        for slot in passages:
            rows[slot.row].append(slot)
        route = [boxes[k], *passages, boxes[node]]
        for upper, lower in pairwise(route):
            upper.neighbours.append(lower)
            lower.neighbours.append(upper)
        routes.append((route, float(factor), short(factor)))
    _place(rows)
    slots = [slot for row in rows for slot in row]
    left = min(slot.x - slot.width / 2 for slot in slots) - 2 * _MARGIN
    width = max(slot.x + slot.width / 2 for slot in slots) + 2 * _MARGIN - left
    total = top * _ROW + _HEIGHT + 2 * _MARGIN
    roles = {k: "made error" for f in findings if f.harmful for k in f._nodes[1:]}
    for fault in reversed([f for f in findings if f.harmful]):
        role = "made error" if fault.kind in ("input", "rounding") else fault.kind
        roles[fault._nodes[0]] = "exposed error" if fault.origin else role
    return "".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left:.0f} 0 {width:.0f} {total}" '
            f'width="{width / 16:.1f}em" height="{total / 16:.1f}em" role="img" '
            f'aria-label="Computational graph"><rect x="{left:.0f}" width="100%" height="100%" '
            'fill="#fff"/><g font-family="DejaVu Sans Mono, Consolas, monospace" font-size="15" '
            'text-anchor="middle">',
            *(part for route in routes for part in _edge(*route)),
            *(_box(box, k < board.inputs, roles.get(k, "")) for k, box in boxes.items()),
            "</g></svg>",
        ]
    )


def _edge(route: list[_Slot], factor: float, text: str) -> Iterator[str]:
    last, box = route[-2:]
    above = sorted((n for n in box.neighbours if n.row < box.row), key=lambda n: n.x)
    side = above.index(last) - (len(above) - 1) / 2
    end = box.x + side * box.width / len(above)
    path = f"M{route[0].x:.0f} {route[0].y + _HEIGHT}"
    for upper, lower in pairwise(route):
        x, middle = end if lower is box else lower.x, lower.y - (_ROW - _HEIGHT) * 0.68
        path += f"C{upper.x:.0f} {middle:.0f} {x:.0f} {middle:.0f} {x:.0f} {lower.y - 20}"
        path += f"V{lower.y - 9 if lower is box else lower.y + _HEIGHT}"
    large = abs(factor) >= 10
    colour = style.VERMILION if large else "#66707c"
    yield f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{3.5 if large else 1.5}"/>'
    yield f'<path d="M{end:.0f} {box.y}l-6 -10h12z" fill="{colour}"/>'
    if not math.isnan(factor):
        yield (
            f'<rect x="{end - 4 * len(text) - 2:.0f}" y="{box.y - 26}" height="15" '
            f'width="{8 * len(text) + 4}" fill="#fff"/>'
            f'<text x="{end:.0f}" y="{box.y - 14}" font-size="13" '
            f'fill="{"#8a3000" if large else "#3c4550"}">{text}</text>'
        )


def _box(box: _Slot, is_input: bool, role: str) -> str:
    fill = "#fbe1d3" if role else "#e0f0fa" if is_input else "#f5f7f9"
    stroke = style.VERMILION if role else "#8a94a0"
    left, (label, value) = box.x - box.width / 2, map(escape, box.texts)
    tag = (
        f'<rect x="{box.x - 4 * len(role) - 8:.0f}" y="{box.y + _HEIGHT - 6}" '
        f'width="{8 * len(role) + 16}" height="18" rx="9" fill="#8a3000"/>'
        f'<text x="{box.x:.0f}" y="{box.y + _HEIGHT + 7}" font-size="13" fill="#fff">{role}</text>'
    )
    return (
        f'<rect x="{left:.0f}" y="{box.y}" width="{box.width:.0f}" height="{_HEIGHT}" '
        f'rx="{22 if is_input else 6}" fill="{fill}" stroke="{stroke}" stroke-width="1.5"/>'
        f'<text x="{box.x:.0f}" y="{box.y + 21}" font-weight="bold" fill="#1a1f26">{label}</text>'
        f'<text x="{box.x:.0f}" y="{box.y + 41}" fill="#3c4550">{value}</text>'
    ) + (tag if role else "")
