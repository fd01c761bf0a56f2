"""Inputs that are really run: the largest error found, and an input at which a step fails."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fplab.arithmetic.conversion import to_float
from fplab.arithmetic.status import DIVIDE_BY_ZERO, INVALID, OVERFLOW
from fplab.errors import SimulationError
from fplab.program import reference
from fplab.program.recording import Path, record
from fplab.search.bounds import estimates
from fplab.search.bounds.prover import Boxes, Danger
from fplab.search.bounds.space import Space
from fplab.truth.replay import exact_cost, ground_truth

_ESTIMATED = 5_000_000
_RUN = 12_000
"""How many operations are spent on estimates, and on runs against ground truth."""

_ROUNDS = 14
_PARENTS = 16


class Probe(NamedTuple):
    """The largest absolute and relative error of any output, at some inputs."""

    error: float
    relative: float
    inputs: list[Any]


class Probes:
    """A seeded search. Its effort is counted, never timed."""

    def __init__(self, space: Space, paths: list[Path], seed: int) -> None:
        self.space, self._paths, self._rng = space, paths, np.random.default_rng(seed)
        self._cost = max(map(exact_cost, paths))
        self._traced: list[Path] = []
        self.meets_zero = False
        """Whether an output seemed to reach zero, so that no relative bound is worth seeking."""

    def skipping(self) -> Path:
        """Return a path that lists the plain arithmetic of all those that were run."""
        skipped: Counter[int] = Counter()
        for path in self._traced:
            skipped |= Counter(path.skipped)
        widest = max(self._traced or self._paths, key=lambda path: len(path.files))
        return replace(widest, skipped=skipped)

    def _run(self, inputs: list[Any]) -> tuple[Path, reference.RoundedRun] | None:
        for path in self._traced:
            if (run := reference.replay(path.code, path.formats, inputs, 0)).broken is None:
                return path, run
        try:
            path, _ = record(
                self.space.call,
                self.space.format,
                lambda tape: reference.RoundedRun(tape.formats, tape.constants, inputs, 0),
                count=True,
            )
        except (SimulationError, MemoryError):
            raise
        except Exception:  # The user's function may refuse a point in any way it likes.
            return None
        self._traced.append(path)
        return path, reference.replay(path.code, path.formats, inputs, 0)

    def _trial(self, inputs: list[Any]) -> Probe | None:
        if (found := self._run(inputs)) is None:
            return None
        path, run = found
        computed = [run.number(node) for node in path.code.outputs.tolist()]
        outcomes = ground_truth(self.space.call, path, inputs, computed).outcomes
        pairs = [
            (abs(to_float(o.error)), abs(to_float(o.exact))) for o in outcomes if o.exact.n >= 0
        ]
        if not pairs:
            return None
        errors = [math.inf if math.isnan(error) else error for error, _ in pairs]
        # A quotient of subnormal floats has too few digits to be compared with a bound.
        relative = max((error / size for error, size in pairs if error > 1e-300 < size), default=0)
        return Probe(max(errors), relative, inputs)

    def _uniform(self, *shape: int) -> Any:
        """Return numbers from 0 to 1 that fill a long double."""
        return self._rng.random(shape).astype(estimates.Long) + self._rng.random(shape) * 2.0**-53

    def _draw(self, boxes: Boxes, count: int, crowded: bool = True) -> Any:
        """Return a column for each point. Some are `crowded` at the ends or along the diagonal."""
        low, high = boxes[:, :, self._rng.integers(boxes.shape[2], size=count)]
        t = self._uniform(len(low), count)
        if crowded:
            near = t[:, ::3] * np.exp2(-self._rng.integers(2, 12, t[:, ::3].shape))
            t[:, ::3] = np.where(self._rng.random(near.shape) < 0.5, near, 1 - near)
            # In a long sum of equal terms, the rounding errors have one sign for long stretches.
            t[:, :: 2 if len(low) > 8 else 16] = t[0, :: 2 if len(low) > 8 else 16]
        return low * (1 - t) + high * t

    def _admitted(self, points: Any, count: int) -> Iterator[tuple[int, list[Any]]]:
        """Yield the first so many distinct inputs that meet `:pre`, each with its column."""
        seen = set()
        for k, point in enumerate(points.T[: 12 * count]):
            inputs = self.space.nearest(self._filled(point))
            if (key := tuple(inputs)) not in seen and self.space.admits(inputs):
                yield k, inputs
                if (count := count - 1) == 0:
                    return
            seen.add(key)

    def _filled(self, point: Any) -> list[Any]:
        """Give a point more digits, if the format has more than a long double."""
        F = self.space.format
        if (bits := math.ceil(F.m * math.log2(F.beta))) < np.finfo(estimates.Long).nmant:
            return list(point)
        size = bits // 8 + 2
        tails = (Fraction(int.from_bytes(self._rng.bytes(size)), 256 ** (size + 6)) for _ in point)
        return [
            Fraction(*x.as_integer_ratio()) * (1 + t) for x, t in zip(point, tails, strict=True)
        ]

    def _trials(self, points: Any, count: int) -> list[Probe]:
        found = (self._trial(inputs) for _, inputs in self._admitted(points, count))
        return [trial for trial in found if trial]

    def sample(self) -> list[Probe]:
        """Run inputs from all over the ranges."""
        count = min(max(8 * _RUN // self._cost, 20), 600)
        return self._trials(self._draw(self.space.box, 12 * count, crowded=False), count)

    def search(self, worst: Boxes) -> list[Probe]:
        """Run the most promising inputs. Most start in the boxes where the bound is largest."""
        boxes = np.concatenate([worst, *[self.space.box] * (1 + worst.shape[2] // 3)], axis=2)
        count = min(max(_RUN // self._cost, 3), 300)
        found = []
        if estimates.can_estimate(self._paths):
            found = self._trials(self._bred(boxes), min(count, _PARENTS))
            count = count // 10 + 1 if found else count
        return found + self._trials(self._draw(boxes, 12 * count), count)

    def _bred(self, boxes: Boxes) -> Any:
        """Return points by falling estimate, after some rounds of varying the best."""
        rng, (low, high) = self._rng, self.space.box
        count = min(max(_ESTIMATED // _ROUNDS // sum(map(exact_cost, self._paths)), 40), 6000)
        ends = low, high, np.clip(0, low, high)
        best = self._ranked(np.hstack([self._draw(boxes, 2 * count), *ends]))
        for _ in range(_ROUNDS - 2 if self._cost * len(self._paths) < 1000 else 3):
            if not self.space.source.domain.is_box:
                best = best[:, [k for k, _ in self._admitted(best, _PARENTS // 2)] or [0]]
            best = best[:, :_PARENTS]
            points = best[:, rng.integers(best.shape[1], size=count)]
            # Moving one input keeps the rounding errors of all steps that do not depend on it.
            at = rng.integers(len(low), size=count), np.arange(count)
            digits = self.space.format.m * math.log2(self.space.format.beta)
            reach = np.minimum(abs(points[at]), (high - low)[at[0], 0])
            points[at] += reach * rng.normal(size=count) * np.exp2(-rng.random(count) * digits)
            best = self._ranked(np.hstack([best, np.clip(points, low, high)]))
        return best

    def _ranked(self, points: Any) -> Any:
        if self.space.members:
            for row, side in zip(points, self.space.sides, strict=True):
                row[:] = estimates.rounded(side.format, row)
            points = np.clip(points, *self.space.box)
        computed, true = (estimates.results(self._paths, points, r) for r in (True, False))
        self.meets_zero |= bool(np.any((true <= 0).any(axis=1) & (true >= 0).any(axis=1)))
        errors = np.nan_to_num(abs(computed - true).max(axis=0).astype(float), posinf=0)
        return points[:, np.unique(-errors, return_index=True)[1]]

    def failure(self, worst: Boxes) -> tuple[Danger, list[Any]] | None:
        """Return a step that did overflow, divide by zero or go invalid, and the inputs."""
        count = min(max(2 * _RUN // self._cost, 8), 400)
        boxes = np.concatenate([worst[:, :, :4], self.space.box], axis=2).transpose(2, 0, 1)
        marks = [np.array([np.clip(0, *box), box[0] / 2 + box[1] / 2, *box]) for box in boxes]
        corners = (itertools.islice(itertools.product(*box.T), count // 10) for box in boxes)
        special = np.array([*itertools.chain(*marks, *corners)]).T
        points = np.hstack([special, self._draw(worst, count), self._draw(self.space.box, count)])
        for _, inputs in self._admitted(points, count):
            if found := self._run(inputs):
                path, run = found
                for node, flags in enumerate(run.flags):
                    saturates = run.formats[run.slots[node]].overflow == "saturate"
                    for flag in (DIVIDE_BY_ZERO, INVALID, *[OVERFLOW] * (not saturates)):
                        if flag in flags:
                            return Danger(path, node, flag), inputs
        return None
