"""Branch and bound: split the box of inputs wherever the bound is largest."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.program.code import OP, C, marked
from fplab.program.recording import Path
from fplab.program.walk import Run
from fplab.search.bounds import cuts
from fplab.search.bounds.boxes import BoxRun, Model
from fplab.search.bounds.cuts import Boxes
from fplab.search.bounds.enclosed import Enclosed
from fplab.search.bounds.intervals import Floats, Interval, Intervals
from fplab.search.bounds.paths import merged

__all__ = ["Boxes", "Danger", "Proof", "Prover"]

TOLERANCE = 0.002
"""Splitting stops once no split could lower the bound by more than this share."""

_BATCH = 600
_MOST_TRIED = 8
_MOST_TIED = 16
"""With more paths than this, they are not run again for each branch that may flip."""
_OVERHEAD = 300
"""A step costs as much as this many more boxes would."""
_FUNCTION_WORK = 5
"""A function such as sin costs as much as this many more steps."""
_EMPTY = Interval(np.float64(np.inf), np.float64(-np.inf))

_Case = tuple[Floats, Floats, Floats]
"""The boxes where something may happen, the largest error then, and the least exact result."""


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


class _Unrounded(Run):
    """Encloses the exact values alone, starting from the inputs and constants of a run."""

    keeps = 1

    def __init__(self, run: BoxRun) -> None:
        super().__init__(run.constants, run.inputs)
        self._run = run

    def load(self, given: Any, slot: int) -> Interval:
        x = given if isinstance(given, Interval) else self._run.values[len(self.values)].hull
        return Interval(x.lo, x.hi)

    def apply(self, op: maps.Map, slot: int, *operands: Any) -> Interval:
        y = Intervals().apply(op, *operands)
        # An interval knows no signed zero, by which atan2 chooses its side.
        return y.hull(-y) if op.name == "atan2" else y

    def holds(self, a: int, b: int, relations: int) -> bool:
        return True


class Prover:
    """Bounds the error of a function, given all its paths."""

    def __init__(self, paths: list[Path], model: Model) -> None:
        self.paths, self._model = paths, model
        self._codes = [merged(path) for path in paths]
        self._known: list[dict[int, Enclosed]] = [{} for _ in paths]
        self._forks = _forks(paths)
        self._work = 0.0

    def _run(self, k: int, boxes: Boxes, tie: tuple[int, Floats] = (-1, 0.0)) -> BoxRun:
        code, count = self._codes[k], boxes.shape[2]
        ops = code.rows[:, OP]
        functions = np.count_nonzero(marked("costly", ops) | (ops == maps.POWI))
        self._work += len(ops) * max(1, len(code.outputs) // 2) * (count + _OVERHEAD)
        self._work += _FUNCTION_WORK * functions * count
        inputs = [Interval(lo, hi) for lo, hi in zip(*boxes, strict=True)]
        formats, known = self.paths[k].formats, self._known[k]
        return BoxRun(formats, code.constants, inputs, self._model, known, code, tie).replay(code)

    def runs(self, boxes: Boxes) -> list[BoxRun]:
        """Run every path on the boxes."""
        return [self._run(k, boxes) for k in range(len(self.paths))]

    def bounds(self, boxes: Boxes, relative: bool) -> NDArray[np.float64]:
        """Return a bound for each box: on the largest error of any output."""
        runs, found = self.runs(boxes), np.zeros(boxes.shape[2])
        for where, error, size in chain(self._errors(runs, relative), self._flips(runs, boxes)):
            quotient = (Interval(error) / Interval(size)).hi if relative else error
            bound = np.where(error == 0, 0.0, np.where(np.isnan(quotient), np.inf, quotient))
            np.maximum(found, bound, out=found, where=where)
        return found

    def _errors(self, runs: list[BoxRun], relative: bool) -> Iterator[_Case]:
        """Yield the cases in which the computed and the exact run take the same path."""
        for run, code in zip(runs, self._codes, strict=True):
            for _, _, where in run.dangers:
                yield where, np.float64(np.inf), np.float64(1)
            # The exact result may stay away from zero though the computed one does not.
            exact = _Unrounded(run).replay(code) if relative else None
            for node in code.outputs.tolist() if np.any(run.possible) else ():
                hull = run.values[node].hull
                size = np.fmax(hull.least, exact.values[node].least) if exact else hull.least
                yield run.possible, np.fmin(run.error(node).largest, hull.width), size

    def _flips(self, runs: list[BoxRun], boxes: Boxes) -> Iterator[_Case]:
        """Yield the cases in which the two runs part at a guard, whose sides are then near."""
        for guard, sides in self._forks:
            where = np.logical_and(*(_any(runs[k].possible for k in side) for side in sides))
            if not np.any(where):
                continue
            doubt = runs[sides[0][0]].doubt(guard)
            if not np.any(where := where & (doubt > 0)):
                continue
            again = len(runs) <= _MOST_TIED
            tied = {
                k: self._run(k, boxes, (guard, doubt)) if again else runs[k] for k in chain(*sides)
            }
            for side in sides:
                where = where & _any(tied[k].possible for k in side)
            for place in range(len(self._codes[0].outputs)):
                x, y = (self._results({k: tied[k] for k in side}, place) for side in sides)
                yield where, (x - y).largest, np.minimum(x.least, y.least)

    def _results(self, runs: dict[int, BoxRun], place: int) -> Interval:
        """Enclose one output on all of some paths, where any is possible."""
        hulls = [
            run.values[self._codes[k].outputs[place]].hull.unless(~run.possible, _EMPTY)
            for k, run in runs.items()
        ]
        return reduce(Interval.hull, hulls)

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
        end = self._work + budget
        boxes, bounds = box, self.bounds(box, relative)
        # Splitting cannot bring the bound below what it is at a single point, the floor.
        floor, whole = 0.0, box[1, :, :1] - box[0, :, :1]
        summit, rng = box.mean(axis=0), np.random.default_rng(0)
        tried = min(_MOST_TRIED, int(np.count_nonzero(whole)))
        while True:
            order = np.argsort(-bounds, kind="stable")
            boxes, bounds = boxes[:, :, order], bounds[order]
            open_boxes = int(np.count_nonzero(bounds > floor * (1 + TOLERANCE))) if tried else 0
            count = min(open_boxes, _BATCH // (2 * tried + 1))
            if not count or self._work >= end:
                return Proof(float(bounds[0]), not count, boxes[:, :, :16], len(bounds))
            halves, splits = cuts.halves(boxes[:, :, :count], whole, tried)
            points = cuts.points(boxes[:, :, :count], summit, rng)
            batch = np.concatenate([halves.reshape(*box.shape[:2], -1), points], axis=2)
            results = self.bounds(batch, relative)
            if (heights := results[-count:]).max() > floor:
                floor, summit = heights.max(), points[0][:, [heights.argmax()]]
            # A box that cannot be cut is as good as a point.
            floor = bounds[:count][~splits.any(axis=0)].max(initial=floor)
            # A part is bounded by the whole too.
            parts = np.minimum(results[:-count].reshape(2, tried, count), bounds[:count])
            best, each = cuts.best_cut(parts, bounds[:count], floor, splits), np.arange(count)
            new = halves[:, :, :, best, each].reshape(*box.shape[:2], -1)
            boxes = np.concatenate([boxes[:, :, count:], new], axis=2)
            bounds = np.concatenate([bounds[count:], parts[:, best, each].ravel()])


def _any(masks: Iterable[Floats]) -> Floats:
    return reduce(np.logical_or, masks)


def _forks(paths: list[Path]) -> list[tuple[int, list[list[int]]]]:
    """Return each guard at which paths part: its place among the guards, and who goes each way."""
    guards = [path.code.rows[path.code.rows[:, OP] == maps.GUARD, C].tolist() for path in paths]
    found, waiting = [], [(0, list(range(len(paths))))]
    while waiting:
        place, group = waiting.pop()
        if len(group) > 1:
            sides = defaultdict(list)
            for k in group:
                sides[guards[k][place]].append(k)
            found += [(place, list(sides.values()))] if len(sides) > 1 else []
            waiting += [(place + 1, side) for side in sides.values()]
    return found
