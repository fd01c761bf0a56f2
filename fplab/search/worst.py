"""The search for the input with the largest relative error.

The ranges are sampled first. The rest of the budget closes in on jumps, and on the zeros and
poles of the exact function, and climbs from the worst points. Effort is counted, never timed, so
that a seed gives the same answer on every machine.
"""

import itertools
import math
import operator
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mpmath import mpf

from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import MAX_EXPONENT_BITS
from fplab.errors import InputError, LimitError, SimulationError, quoted
from fplab.languages.programs import Source
from fplab.languages.spec import spec_value
from fplab.program import reference
from fplab.program.batch import record_rounded
from fplab.program.call import Call, as_integers, is_mask
from fplab.program.inputs import shapes_and_inputs
from fplab.program.recording import Path
from fplab.program.tape import StepLimitError
from fplab.search.jumps import Point, Trail, beside_jumps, trail
from fplab.search.members import Members
from fplab.search.ranges import Range, call_of
from fplab.truth.accuracy import relative_to
from fplab.truth.decimals import to_mpf
from fplab.truth.replay import OutputTruth, exact_cost, ground_truth

BUDGET = 5_000
MAX_BUDGET = 1_000_000
MAX_STEPS = 100_000

_WORK = 1_000_000
"""Without a stated budget the search also ends after about so many exact operations."""

_STARTS = 8
_BISECTIONS = 8
_DESCENTS = 3
_LEAST_PROBES = 1_000
"""Even a small budget allows so many rounded runs in search of jumps: they need no truth."""


@dataclass(frozen=True, order=True)
class Score:
    """A point's finite relative error. Of equal errors, that at numbers nearer to 1 is greater."""

    error: mpf
    nearness_to_one: int
    output: int = field(compare=False)
    signs: tuple[bool, ...] = field(compare=False)
    """Which exact outputs are negative."""
    size: mpf = field(compare=False)
    """The magnitude of the exact value of the least accurate output."""


class Search:
    """The points tried so far. Each has a score, or is set aside for a named reason."""

    def __init__(
        self,
        source: Source,
        arguments: Mapping[str, Any],
        parameters: Mapping[str, Any],
        F: Format,
        seed: int,
        budget: int | None,
        max_steps: int,
    ) -> None:
        self.source, self.arguments, self.format = source, arguments, F
        self.budget = BUDGET if budget is None else _whole("the budget", budget, 1)
        if self.budget > MAX_BUDGET:
            raise LimitError(f"the budget is past the limit of {MAX_BUDGET:,} inputs; lower it")
        self.rng = random.Random(_whole("the seed", seed, 0))
        formats = source.argument_formats(F)
        with captured():
            self.axes = {
                name: Members(formats[name], name, given.low, given.high)
                for name, given in arguments.items()
                if isinstance(given, Range)
            }
        if not self.axes:
            raise InputError("there is nothing to search; give at least one argument a range")
        self.scores: dict[Point, Score] = {}
        self.aside: dict[str, list[Point]] = {}
        self.excluded = 0
        """How many points broke the precondition. They are not counted as tried."""
        self.exhaustive = False
        self.first_error: Exception | None = None
        self._seen: set[Point] = set()
        self._trails: dict[Point, Trail] = {}
        self._uniform: set[Point] = set()
        self._attempts = self._probes = 0
        self._work, self._most_work = 0.0, _WORK if budget is None else math.inf
        self.call = self._call(parameters, max_steps)
        self.path: Path | None = None

    def _call(self, parameters: Mapping[str, Any], max_steps: int) -> Call:
        fixed = self.arguments.values()
        doubtful = any(
            isinstance(x, (list, tuple)) or is_mask(x) or as_integers(x) is not None for x in fixed
        )

        def arguments(eighths: int) -> list[Any]:
            point = tuple(a.first + (a.last - a.first) * eighths // 8 for a in self._axes)
            return list(self.at(point).values())

        return call_of(self.source, arguments, parameters, self.format, max_steps, doubtful)

    @property
    def _axes(self) -> list[Members]:
        return list(self.axes.values())

    @property
    def tried(self) -> int:
        """How many points were evaluated."""
        return len(self._seen) - self.excluded

    @property
    def _spent(self) -> float:
        """The share of the budget that is gone. Repeated and excluded points cost a little."""
        shares = self.tried / self.budget, self._attempts / (6 * self.budget + 100)
        return max(*shares, self._work / self._most_work)

    def at(self, point: Point) -> dict[str, Any]:
        """Return all the arguments at a point."""
        found = {name: axis[k] for (name, axis), k in zip(self.axes.items(), point, strict=True)}
        return {**self.arguments, **found}

    def run(self) -> None:
        """Try every point if the budget allows that, and otherwise search."""
        with captured():
            if math.prod(axis.count for axis in self._axes) <= self.budget:
                self._enumerate()
                return
            self._sample(until=0.4)
            self._cross_jumps(until=0.55)
            self._bisect(until=min(self._spent + 0.1, 0.6))
            for start in self._starts()[:_DESCENTS]:
                self._descend(start, until=0.62)
            self._refine()
            self._sample(until=1)

    def _enumerate(self) -> None:
        points = list(itertools.product(*(range(a.first, a.last + 1) for a in self._axes)))
        # Should the work run out first, what was tried is a fair sample.
        self.rng.shuffle(points)
        for point in points:
            if self._work >= self._most_work:
                return
            self._try(point)
        self.exhaustive = True

    def _sample(self, until: float) -> None:
        for point in self._samples():
            if self._spent >= until:
                return
            self._try(point)

    def _samples(self) -> Iterator[Point]:
        rng, axes = self.rng, self._axes
        corners = itertools.product(*(axis.landmarks() for axis in axes))
        yield from itertools.islice(corners, self.budget // 20 + 2)
        guided = self.source.kind == "fpcore"
        for turn in itertools.count():
            # The precondition's own sampler knows of whole numbers, and keeps to moderate ones.
            if guided and turn % 10 == 9:
                try:
                    drawn = dict(zip(self.source.names, self.source.sample(rng, 1)[0], strict=True))
                    yield tuple(axis.nearest(drawn[name]) for name, axis in self.axes.items())
                except InputError:
                    guided = False
                # It may refuse thousands of points for each one that it returns.
                guided = guided and (self.excluded < 20 * self.tried or turn < 200)
            kind = turn % 5
            point = tuple(axis.draw(rng, kind if kind < 4 else rng.randrange(4)) for axis in axes)
            if kind == 0:
                self._uniform.add(point)
            yield point

    def share(self, kind: str) -> float | None:
        """Estimate the part of the ranges, by length, where inputs are set aside for a reason."""
        aside = set(self.aside[kind])
        judged = set(self.scores).union(*self.aside.values())
        if len(self.axes) > 1 or self.excluded or len(judged) == 1:
            fair = judged & self._uniform
            return len(fair & aside) / len(fair) if len(fair) >= 30 else None
        # Each gap between two points is shared by its ends.
        places = [(to_mpf(self._axes[0][p[0]].as_exact(), 256), p in aside) for p in sorted(judged)]
        covered = sum((y - x) * (a + b) / 2 for (x, a), (y, b) in itertools.pairwise(places))
        return float(covered / (places[-1][0] - places[0][0]))

    def nearness_to_one(self, point: Point) -> int:
        """Return a number that is greater the nearer a point's coordinates are to 1."""
        values = [axis[k] for axis, k in zip(self._axes, point, strict=True)]
        return -sum(abs(x.parts[2] + x.format.m) for x in values if x)

    def _cross_jumps(self, until: float) -> None:
        """Try both sides of the places where a floor, a branch or an overflow sets in."""

        def go_on() -> bool:
            return self._probes < max(self.budget, _LEAST_PROBES) and self._spent < until

        for point in beside_jumps(self._trails, self._probe, go_on):
            if self._spent < 1:
                self._try(point)

    def _probe(self, point: Point) -> Trail | None:
        found = self._attempt(shapes_and_inputs(list(self.at(point).values()))[1])
        cost = 10_000 if found is None else exact_cost(found[0])
        self._probes += 1 + cost // 200
        self._work += cost / 4 if found else 0
        return trail(*found) if found else None

    def _bisect(self, until: float) -> None:
        """Close in on changes of sign, where the exact value is tiny or huge."""
        ordered = sorted(self.scores)
        pairs = [
            (a, b)
            for a, b in itertools.pairwise(ordered)
            if self.scores[a].signs != self.scores[b].signs
        ]
        pairs.sort(key=lambda pair: max(self.scores[p] for p in pair), reverse=True)
        for a, b in pairs[:_BISECTIONS]:
            while self._spent < until:
                middle = tuple((i + j) // 2 for i, j in zip(a, b, strict=True))
                if middle in (a, b):
                    break
                score = self._try(middle)
                if score is None:
                    break
                a, b = (middle, b) if score.signs == self.scores[a].signs else (a, middle)

    def _descend(self, point: Point, until: float) -> None:
        """Follow the exact value down with ever shorter steps, to a zero that changes no sign."""
        for k, axis in enumerate(self._axes):
            step = min(axis.count, axis.format.top) // 4
            while step and self._spent < until:
                for move in (step, -step):
                    trial = (*point[:k], axis.clipped(point[k] + move), *point[k + 1 :])
                    score = self._try(trial)
                    if score is not None and score.size < self.scores[point].size:
                        point = trial
                        break
                step //= 2

    def _refine(self) -> None:
        """Climb from the worst points, keeping the worse half of them after each round."""
        starts = self._starts()
        rounds = len(starts).bit_length()
        while starts:
            share = (1 - self._spent) / rounds / len(starts)
            starts = [self._climb(start, min(self._spent + share, 1)) for start in starts]
            starts = sorted(starts, key=self.scores.__getitem__, reverse=True)[: len(starts) // 2]
            rounds -= 1

    def _starts(self) -> list[Point]:
        """Return the worst points that are not in one small part of the ranges."""
        starts: list[Point] = []
        near = [min(axis.count // 64, axis.format.top // 16) for axis in self._axes]
        for point in sorted(self.scores, key=self.scores.__getitem__, reverse=True):
            if len(starts) < _STARTS and all(
                any(abs(i - j) > gap for i, j, gap in zip(point, start, near, strict=True))
                for start in starts
            ):
                starts.append(point)
        return starts

    def _climb(self, point: Point, until: float) -> Point:
        """Take random steps of every size, mostly of about the size that last paid."""
        rng, axes = self.rng, self._axes
        paid: dict[int, int] = {}
        while self._spent < until:
            moved = range(len(axes)) if rng.random() < 0.2 else [rng.randrange(len(axes))]
            trial, sizes = list(point), {}
            for k in moved:
                most = axes[k].count.bit_length()
                again = k in paid and rng.random() < 0.7
                bits = paid[k] + rng.randint(-5, 2) if again else rng.randint(0, most)
                sizes[k] = min(max(bits, 0), most)
                trial[k] = axes[k].step(rng, point[k], sizes[k])
            score = self._try(tuple(trial))
            if score is not None and score > self.scores[point]:
                point = tuple(trial)
                paid |= sizes
        return point

    def _try(self, point: Point) -> Score | None:
        self._attempts += 1
        if point not in self._seen:
            self._seen.add(point)
            arguments = self.at(point)
            if not self._admitted(arguments):
                self.excluded += 1
            elif isinstance(found := self._judge(point, arguments), Score):
                self.scores[point] = found
            else:
                self.aside.setdefault(found, []).append(point)
        return self.scores.get(point)

    def _admitted(self, arguments: dict[str, Any]) -> bool:
        if self.source.kind != "fpcore":
            return True
        self._work += 40
        try:
            return self.source.admits(*arguments.values())
        except LimitError:
            return False

    def _judge(self, point: Point, arguments: dict[str, Any]) -> Score | str:
        """Return a point's score, or the reason that it has none."""
        inputs = shapes_and_inputs(self.call.data(list(arguments.values())))[1]
        if (found := self._attempt(inputs)) is None:
            return "stopped"
        path, run = found
        if len(self._trails) < 10 * BUDGET:
            self._trails[point] = trail(path, run)
        computed = [run.number(node) for node in path.code.outputs.tolist()]
        if not computed:
            raise InputError("the function returned no numbers, so it has no error to search for")
        truth = ground_truth(self.call, path, inputs, computed)
        prec = truth.along.reals.prec if truth.along else 256
        self._work += exact_cost(path) * (1 + (prec / 1024) ** 1.6) + 400_000 * (truth.own is None)
        if why := _reason(computed, truth.outcomes, run.raised()):
            return why
        errors = [_relative(outcome) for outcome in truth.outcomes]
        for k, value in enumerate(computed):
            if (spec := spec_value(self.call, inputs, k, truth.bits)) and not spec.missing:
                self._work += 100
                if spec.value:
                    errors[k] = max(errors[k], spec.relative(spec.error_of(value.as_exact())))
        output = errors.index(max(errors))
        return Score(
            errors[output],
            self.nearness_to_one(point),
            output,
            tuple(outcome.exact.negative for outcome in truth.outcomes),
            abs(to_mpf(truth.outcomes[output].exact, 64)),
        )

    def _attempt(self, inputs: list[Any]) -> tuple[Path, reference.RoundedRun] | None:
        try:
            return self._rounded(inputs)
        except (SimulationError, MemoryError):
            raise
        except Exception as error:  # The user's function may refuse a point in any way it likes.
            self._work += 2 * self.call.max_steps if isinstance(error, StepLimitError) else 100
            self.first_error = self.first_error or error
            return None

    def _rounded(self, inputs: list[Any]) -> tuple[Path, reference.RoundedRun]:
        if self.path is not None:
            run = reference.replay(self.path.code, self.path.formats, inputs, 0)
            if run.broken is None:
                return self.path, run
        self.path, run = record_rounded(self.call, self.format, inputs, 0)
        return self.path, run


def _reason(computed: Sequence[Number], outcomes: Sequence[OutputTruth], raised: set[str]) -> str:
    # An exact value far beyond the reach of every format cannot even be written down.
    if any(o.exact.n < 0 or abs(o.exact.q) > MAX_EXPONENT_BITS // 2 for o in outcomes):
        return "undefined"
    if not all(value.is_finite() for value in computed):
        return "overflow" if "overflow" in raised else "nan"
    return "zero" if any(o.exact.n == 0 and o.error.n for o in outcomes) else ""


def _relative(outcome: OutputTruth) -> mpf:
    error, true = to_mpf(outcome.error, 64), to_mpf(outcome.exact, 64)
    return relative_to(true, error) if error else error


def _whole(what: str, given: Any, least: int) -> int:
    if isinstance(given, bool) or not hasattr(given, "__index__") or given < least:
        raise InputError(f"{what} must be a whole number from {least} up, not {quoted(given)}")
    return operator.index(given)
