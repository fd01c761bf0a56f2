"""Branch and bound: split the box of inputs wherever the bound is largest."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.program.code import OP, marked
from fplab.program.recording import Path
from fplab.search.bounds.boxes import BoxRun, Enclosed, Model
from fplab.search.bounds.intervals import Floats, Interval
from fplab.search.bounds.paths import merged

Boxes = NDArray[np.float64]
"""Of shape (2, inputs, boxes): the low ends, and the high ends."""

TOLERANCE = 0.002
"""Splitting stops once no split could lower the bound by more than this share."""

_BATCH = 600
_MOST_TRIED = 8
_OVERHEAD = 300
"""A step costs as much as this many more boxes would."""


class Danger(NamedTuple):
    """A step that may overflow, divide by zero or be invalid."""

    path: Path
    node: int
    flag: str


@dataclass(frozen=True)
class Proof:
    """A bound that holds in every box of a partition. It is inf if some box has a danger."""

    bound: float
    settled: bool
    """Whether more splitting could gain no more than `TOLERANCE`."""
    worst: Boxes
    """The boxes with the largest bounds, the very largest first."""
    boxes: int


class Prover:
    """Bounds the error of a function, given all its paths."""

    def __init__(self, paths: list[Path], model: Model) -> None:
        self.paths, self._model = paths, model
        self._codes = [merged(path) for path in paths]
        self._known: list[dict[int, Enclosed]] = [{} for _ in paths]
        self._forks = [
            (p, q, _fork(paths[p], paths[q])) for p, q in combinations(range(len(paths)), 2)
        ]
        ops = np.concatenate([path.code.rows[:, OP] for path in paths])
        self._steps = len(ops) * max(1, len(paths[0].code.outputs) // 2) + len(self._forks) // 8
        self._functions = int(np.count_nonzero(marked("costly", ops) | (ops == maps.POWI)))

    def runs(self, boxes: Boxes) -> list[BoxRun]:
        """Run every path on the boxes."""
        inputs = [Interval(lo, hi) for lo, hi in zip(*boxes, strict=True)]
        return [
            BoxRun(path.formats, code.constants, inputs, self._model, known, code).replay(code)
            for path, code, known in zip(self.paths, self._codes, self._known, strict=True)
        ]

    def bounds(self, boxes: Boxes, relative: bool) -> NDArray[np.float64]:
        """Return a bound for each box: on the largest error of any output."""
        runs, found = self.runs(boxes), np.zeros(boxes.shape[2])

        def admit(where: Floats, error: Floats, exact: Floats) -> None:
            if relative:
                error = np.where(error == 0, 0.0, (Interval(error) / Interval(exact)).hi)
            np.maximum(found, np.where(np.isnan(error), np.inf, error), out=found, where=where)

        for run, code in zip(runs, self._codes, strict=True):
            for _, _, where in run.dangers:
                admit(where, np.float64(np.inf), np.float64(1))
            for node in code.outputs.tolist() if np.any(run.possible) else ():
                hull = run.values[node].hull
                admit(run.possible, np.fmin(run.error(node).largest, hull.width), hull.least)
        # Where rounding may flip a branch, the computed result is that of one path and the exact
        # result that of another.
        for p, q, guard in self._forks:
            if np.any(where := runs[p].possible & runs[q].possible & runs[p].fragile[guard]):
                for a, b in zip(self._codes[p].outputs, self._codes[q].outputs, strict=True):
                    x, y = runs[p].values[a].hull, runs[q].values[b].hull
                    admit(where, (x - y).largest, np.minimum(x.least, y.least))
        return found

    def danger(self, box: Boxes) -> Danger | None:
        """Return the first step that may fail in a box."""
        for path, run in zip(self.paths, self.runs(box), strict=True):
            for node, flag, _ in run.dangers[:1]:
                return Danger(path, node, flag)
        return None

    def terms(self, box: Boxes) -> tuple[Path, dict[int, float]]:
        """Return each step's part in the bound for one box, on the path where that is largest."""
        found = [
            (path, {k: float(np.max(term.largest)) for k, term in run.terms(node).items()})
            for path, code, run in zip(self.paths, self._codes, self.runs(box), strict=True)
            for node in code.outputs.tolist()
            if np.any(run.possible)
        ]
        return max(found, key=lambda pair: sum(pair[1].values()))

    def prove(self, box: Boxes, relative: bool, budget: float) -> Proof:
        """Split until the bound is settled, or so many steps have been run on a box."""
        boxes, bounds = box, self.bounds(box, relative)
        # Splitting cannot bring the bound below what it is at a single point, the floor.
        floor, done, whole = 0.0, 0.0, box[1, :, :1] - box[0, :, :1]
        tried = min(_MOST_TRIED, max(1, np.count_nonzero(whole)))
        while True:
            order = np.argsort(-bounds, kind="stable")
            boxes, bounds = boxes[:, :, order], bounds[order]
            open_boxes = int(np.count_nonzero(bounds > max(floor * (1 + TOLERANCE), done)))
            count = min(open_boxes, _BATCH // (2 * tried + 1))
            if not count or budget <= 0:
                settled = not count and bounds[0] <= floor * (1 + TOLERANCE)
                return Proof(float(bounds[0]), settled or not count, boxes[:, :, :16], len(bounds))
            chosen = boxes[:, :, :count]
            halves, points, splits = _halves(chosen, whole, tried)
            batch = np.concatenate([halves.reshape(*box.shape[:2], -1), points], axis=2)
            results = self.bounds(batch, relative)
            budget -= (
                self._steps * (batch.shape[2] + _OVERHEAD) + 10 * self._functions * batch.shape[2]
            )
            floor = max(floor, results[-count:].max())
            # A part is bounded by the whole too.
            parts = np.minimum(results[:-count].reshape(2, tried, count), bounds[:count])
            best = _best_split(parts, bounds[:count], floor, splits)
            each = np.arange(count)
            if np.any(stuck := ~splits[best, each]):
                done = max(done, bounds[:count][stuck].max())
            new = halves[:, :, :, best, each].reshape(*box.shape[:2], -1)
            boxes = np.concatenate([boxes[:, :, count:], new], axis=2)
            bounds = np.concatenate([bounds[count:], parts[:, best, each].ravel()])


def _fork(p: Path, q: Path) -> int:
    """Return how many guards two paths share before they part."""
    rows = [path.code.rows[path.code.rows[:, OP] == maps.GUARD] for path in (p, q)]
    return next(k for k, (a, b) in enumerate(zip(*rows, strict=False)) if (a != b).any())


def _middle(lo: Floats, hi: Floats) -> Floats:
    """Return where to cut: at zero, or geometrically if the ends are orders of magnitude apart."""
    small, large = np.minimum(abs(lo), abs(hi)), np.maximum(abs(lo), abs(hi))
    geometric = np.copysign(np.exp2(np.round((np.log2(small) + np.log2(large)) / 2)), lo + hi)
    middle = np.where((small > 0) & (large > 64 * small), geometric, lo / 2 + hi / 2)
    return np.clip(np.where((lo < 0) & (hi > 0), 0.0, middle), lo, hi)


def _halves(boxes: Boxes, whole: Floats, tried: int) -> tuple[Floats, Boxes, Floats]:
    """Return both halves of each box across each of its widest sides, the widest first.

    Also a point of each box, and whether each cut leaves two smaller boxes.
    """
    middle = _middle(*boxes)
    cuttable = (boxes[0] < middle) & (middle < boxes[1])
    widths = np.where(cuttable, (boxes[1] - boxes[0]) / whole, -1)
    sides, each = np.argsort(-widths, axis=0, kind="stable")[:tried], np.arange(boxes.shape[2])
    halves = np.empty((*boxes.shape[:2], 2, tried, boxes.shape[2]))
    halves[...] = boxes[:, :, None, None, :]
    for k, side in enumerate(sides):
        halves[1, side, 0, k, each] = halves[0, side, 1, k, each] = middle[side, each]
    return halves, np.array([middle, middle]), cuttable[sides, each]


def _best_split(parts: Floats, before: Floats, floor: float, splits: Floats) -> Floats:
    """Choose the cut that lowers the bounds most, or across the widest side if none does much."""
    scale = np.where(np.isfinite(before), before - floor, 1.0)
    gains = np.where(np.isfinite(before), (before - parts) / scale, np.isfinite(parts) * 1.0)
    gains = np.minimum(gains, 1)
    gain = np.where(splits, gains.min(axis=0) + gains.max(axis=0) / 2, -1)
    gain[0] += 0.02
    return np.argmax(np.nan_to_num(gain), axis=0)
