"""Finding the places where a computed function jumps.

Rounding moves a jump by an ulp or so, and an input between the two places is wrong by the whole
jump. No sample would hit it, but it lies next to the computed jump, which bisection finds.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from fplab.program.code import OP, marked
from fplab.program.recording import Path
from fplab.program.reference import RoundedRun

Point: TypeAlias = tuple[int, ...]
"""An ordinal for each argument that has a range."""

_WATCHED = 64
"""How many of a program's jumping steps, and of its outputs, are followed."""


class Trail(NamedTuple):
    """What a rounded run did that can change abruptly from one input to the next."""

    way: int
    """Stands for the branches taken, and for whether the result is finite."""
    levels: list[float]
    """The results of the maps that jump, such as floor."""
    outputs: list[float]


def trail(path: Path, run: RoundedRun) -> Trail:
    """Return the trail of a run."""
    rows = path.code.rows
    jumping = np.flatnonzero(marked("jumps", rows[:, OP]))[-_WATCHED:].tolist()
    outputs = [run.number(node) for node in path.code.outputs[:_WATCHED].tolist()]
    return Trail(
        hash((rows.tobytes(), all(y.is_finite() for y in outputs))),
        [float(run.number(node)) for node in jumping if run.values[node] is not None],
        [float(y) for y in outputs],
    )


def _apart(a: Trail, b: Trail) -> float:
    """Return how much jumping lies between two runs."""
    if a.way != b.way:
        return math.inf
    return sum(d for x, y in zip(a.levels, b.levels, strict=False) if (d := abs(x - y)) > 0)


def _height(a: Trail, b: Trail) -> float:
    """Return the largest relative change of an output."""
    pairs = zip(a.outputs, b.outputs, strict=False)
    changes = [abs(x - y) / max(abs(x), abs(y), math.ulp(0)) for x, y in pairs if x != y]
    return max((c if math.isfinite(c) else 1 for c in changes), default=0)


def beside_jumps(
    known: Mapping[Point, Trail], probe: Callable[[Point], Trail | None], go_on: Callable[[], bool]
) -> Iterator[Point]:
    """Yield the points on both sides of jumps between known points, the highest jumps first."""
    trails = dict(known)
    waiting: list[tuple[float, Point, Point]] = []

    def keep(a: Point, b: Point) -> None:
        if _apart(trails[a], trails[b]):
            heapq.heappush(waiting, (-_height(trails[a], trails[b]), a, b))

    def promise(pair: tuple[Point, Point]) -> tuple[float, float]:
        first, second = trails[pair[0]], trails[pair[1]]
        return _apart(first, second), _height(first, second)

    for a, b in itertools.pairwise(sorted(trails)):
        keep(a, b)
    while waiting and go_on():
        _, a, b = heapq.heappop(waiting)
        while (middle := tuple((i + j) // 2 for i, j in zip(a, b, strict=True))) not in (a, b):
            if not go_on() or (found := probe(middle)) is None:
                break
            trails[middle] = found
            other, (a, b) = sorted([(a, middle), (middle, b)], key=promise)
            keep(*other)
        yield from (a, b)
