"""Work on a figure for every node, in little more memory than the column itself takes."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

Nodes = NDArray[np.intp]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

PIECE = 2**18


def pieces(count: int) -> Iterator[slice]:
    """Cut the nodes into stretches that are short enough to copy."""
    return (slice(start, min(start + PIECE, count)) for start in range(0, count or 1, PIECE))


def chosen(mask: Mask) -> Iterator[Nodes]:
    """Yield the nodes of a mask in order, a stretch at a time."""
    return (np.flatnonzero(mask[piece]) + piece.start for piece in pieces(len(mask)))


def finite(column: Floats, infinity: float = 0) -> Floats:
    """Return a column with zero for NaN, and another number for ∞. It may be the column itself."""
    if np.isfinite(column).all():
        return column
    return np.nan_to_num(column, posinf=infinity, neginf=-infinity)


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


def led(group: Nodes, weights: Floats) -> Nodes:
    """Bring the node with the largest weight to the front of a group, in place."""
    sizes = weights[group]
    k = int(np.argmax(np.abs(sizes, out=sizes)))
    group[: k + 1] = np.roll(group[: k + 1], 1)
    return group
