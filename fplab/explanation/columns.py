"""Work on a figure for every node, a stretch at a time, so that no long column is copied."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Nodes = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

PIECE = 2**18


def pieces(count: int) -> Iterator[slice]:
    """Cut the nodes into stretches that are short enough to copy."""
    return (slice(start, min(start + PIECE, count)) for start in range(0, count or 1, PIECE))


def chosen(mask: Mask) -> Iterator[Nodes]:
    """Yield the nodes of a mask in order, a stretch at a time."""
    return (np.flatnonzero(mask[piece]) + piece.start for piece in pieces(len(mask)))


@dataclass(frozen=True)
class Column:
    """A figure of every node, which is worked out only for the nodes that it is indexed by."""

    at: Callable[[Any], Any]

    def __getitem__(self, nodes: Any) -> Any:
        return self.at(nodes)

    def finite(self, infinity: float = 0) -> "Column":
        """Return the column with zero for NaN, and another number for ∞."""
        return Column(lambda at: np.nan_to_num(self[at], posinf=infinity, neginf=-infinity))

    def magnitudes(self) -> "Column":
        """Return the column without its signs."""
        return Column(lambda at: np.abs(self[at]))

    def parts(self, nodes: Nodes) -> Iterator[Floats]:
        """Yield the figures of some nodes, a stretch at a time."""
        return (self[nodes[piece]] for piece in pieces(len(nodes)))

    def total(self, nodes: NDArray[Any]) -> float:
        """Return the sum over some nodes, or over a mask."""
        parts = map(self.at, chosen(nodes)) if nodes.dtype == bool else self.parts(nodes)
        return sum(float(part.sum()) for part in parts)

    def first_near_top(self, nodes: Nodes, fraction: float = 1) -> int:
        """Return where among some nodes the first is that has this fraction of the top figure."""
        tops = np.array([part.max() for part in self.parts(nodes)])
        least = fraction * tops.max()
        start = PIECE * int(np.argmax(tops >= least))
        return start + int(np.argmax(self[nodes[start : start + PIECE]] >= least))


def highest(mask: Mask, score: Callable[[Nodes], tuple[Nodes, Floats]], count: int) -> Nodes:
    """Return so many nodes of a mask, by falling score and then in order; NaN is the lowest.

    `score` returns those of some nodes that are in the running, and their scores.

    >>> scores = np.array([1.0, 5.0, np.nan, 5.0, 9.0])
    >>> highest(scores != 9, lambda nodes: (nodes, scores[nodes]), 3).tolist()
    [1, 3, 0]
    """
    best, scores = np.empty(0, np.intp), np.empty(0)
    for nodes, found in map(score, chosen(mask)):
        if len(best) == count and not np.isnan(scores[-1]):
            better = found > scores[-1]
            nodes, found = nodes[better], found[better]
        best, scores = np.concatenate([best, nodes]), np.concatenate([scores, found])
        order = np.argsort(-scores, kind="stable")[:count]
        best, scores = best[order], scores[order]
    return best


def led(group: Nodes, weights: Column) -> Nodes:
    """Bring the node with the largest weight to the front of a group, in place."""
    k = weights.magnitudes().first_near_top(group)
    group[: k + 1] = np.roll(group[: k + 1], 1)
    return group
