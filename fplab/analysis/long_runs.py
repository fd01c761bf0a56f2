"""The runs of a long program, in compiled code. Where balls cannot be sure, the reference works."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fplab import maps
from fplab.analysis.propagation import Propagation, local_error
from fplab.analysis.runs import Floats, Mask, Runs, reference_runs
from fplab.arithmetic.status import INEXACT, captured
from fplab.kernels import codes
from fplab.program.call import Call
from fplab.program.code import OP, A
from fplab.program.intervention import forced
from fplab.program.long_run import LongRun, mark_ancestors
from fplab.program.on_demand import Lazy
from fplab.program.recording import Path
from fplab.truth import long_walks as walks
from fplab.truth import spot_checks
from fplab.truth.decimals import NAN, Decimals
from fplab.truth.enclosures import ball_around
from fplab.truth.exact_run import ExactRun
from fplab.truth.long_balls import (
    EXACT_BITS,
    BallRun,
    Balls,
    Unsure,
    as_column,
    centre,
    function_error,
)
from fplab.truth.reals import Reals
from fplab.truth.replay import LEAST_BITS, OutputTruth, Truth, ground_truth

_BITS = LEAST_BITS + 96
_MOST_WALKS = 8
"""With more outputs to narrow than this, one run in Arb is quicker than a walk for each."""

_SURE = 2.0**-40
"""The relative error that a sum may have."""

_VAGUE = 2.0**-80
"""The part of Σ|sensitivity·value| that may come from sensitivities with too few digits."""


class Walk(NamedTuple):
    """What `long_walks.backward` finds."""

    sensitivity: Floats
    sums: Floats
    gradient: Balls


class Walker:
    """Walks back over one rounded run and its balls."""

    def __init__(self, rounded: LongRun, exact: BallRun) -> None:
        self.rounded, self.exact = rounded, exact
        self.computed = rounded.floats()
        self._kept: tuple[dict[int, Decimal], Walk] | None = None

    @cached_property
    def local_errors(self) -> Balls:
        """αᵢ for each node."""
        run, rows, decimals = self.rounded, self.exact.rows, Decimals(_BITS)
        errors = np.zeros((4, len(rows)))
        powers, inexact = _powers(run.formats[0].beta), run.flagged(INEXACT)
        given = rows, run.codes.view(np.int64), inexact, powers, self.exact.balls, errors
        node = -1
        with captured():
            while (node := walks.local_errors(node + 1, *given)) < len(rows):
                errors[:, node] = self._local_error(node, rows[node].tolist(), decimals)
        return errors

    def _local_error(self, node: int, row: list[int], decimals: Decimals) -> Sequence[float]:
        op, value = maps.TABLE[row[OP]], self.computed.item
        if self.rounded.formats[0].beta == 2 and op.arity and op.costly and not op.counts:
            operands = list(map(value, row[A : A + op.arity]))
            if ball := function_error(op, value(node), operands):
                return ball
        alpha = local_error(self.rounded, node, row, decimals)
        ball = (0, 0, 0, walks.FLOOR) if abs(float(alpha)) < walks.FLOOR else ball_around(alpha)
        if math.isinf(ball[3]):
            raise Unsure
        return ball

    def walk(self, seeds: dict[int, Decimal], noise: bool = False, inputs: int = 0) -> Walk:
        """Walk back from Σ seed·node, keeping the balls of the first few `inputs`."""
        kept, self._kept = self._kept, None
        if kept and kept[0] == seeds and not (noise or inputs):
            return kept[1]
        rows = self.exact.rows
        units = [(float(F.unit_roundoff), F.places is not None) for F in self.rounded.formats]
        found = Walk(np.zeros(len(rows)), np.zeros((walks.SUMS, 4)), np.zeros((4, inputs)))
        walks.backward(
            rows,
            (self.exact.balls, self.local_errors),
            self.computed,
            self.exact.rare,
            np.array(units, float),
            (np.array(list(seeds), np.int64), as_column(list(map(ball_around, seeds.values())))),
            (np.empty((len(rows), 4)), np.zeros(len(rows), np.uint8), np.zeros(3, np.int64)),
            tuple(found),
            noise,
            self.exact.cap,
        )
        # The walk that narrows an output is the one that its analysis will ask for.
        self._kept = (seeds, found) if noise else None
        return found

    def outcomes(self, nodes: list[int]) -> list[OutputTruth] | None:
        """Return the truth about the outputs, if balls can give it.

        A radius takes no account of errors that cancel, so in a recurrence it may grow far faster
        than the error does. Then the error is bounded again, by Σ|∂output/∂node|·|error made at
        the node|. That is no approximation, since the derivatives hold throughout the balls.
        """
        outcome, number = self.exact.outcome, self.rounded.number
        found = {k: outcome(k, number(k), self.exact.balls[3, k]) for k in nodes}
        wide = [k for k in found if found[k] is None]
        if not self.exact.guards_hold or len(wide) > _MOST_WALKS:
            return None
        for k in wide:
            noise = self.walk({k: Decimal(1)}, noise=True).sums[walks.NOISE, 0]
            # The margin covers the roundings of that sum itself.
            found[k] = outcome(k, number(k), 1.001 * noise)
            if found[k] is None:
                return None
        return [x for k in nodes if (x := found[k])]


@cache
def _powers(beta: int) -> Balls:
    """Return the balls of the powers of β that lie well inside the floats; in base 2, none."""
    reach = int(600 / math.log2(beta))
    exponents = range(-reach, reach + 1) if beta > 2 else ()
    return as_column([ball_around(Fraction(beta) ** q) for q in exponents])


def long_runs(call: Call, path: Path, rounded: LongRun) -> Runs:
    """Return the runs of a long program: in balls if those can be trusted."""
    outputs = path.code.outputs.tolist()
    try:
        walker = Walker(rounded, BallRun(path.code, rounded))
        outcomes = walker.outcomes(outputs)
    except Unsure:
        return _spot_checked(call, path, rounded)
    if outcomes:
        along = ExactRun(Reals(_BITS, False, LEAST_BITS), (), ())
        truth = Truth(outcomes, LEAST_BITS, along, (path, along))
    else:
        computed = [rounded.number(k) for k in outputs]
        truth = ground_truth(call, path, rounded.inputs, computed, spot_checks.SampledRun)
        pairs = zip(outputs, truth.outcomes, strict=True)
        if not all(walker.exact.is_narrow(k) or x.exact.n == 0 for k, x in pairs):
            return reference_runs(call, path, rounded)
    return LongRuns(call, path, rounded, truth, walker)


def _spot_checked(call: Call, path: Path, rounded: LongRun, truth: Truth | None = None) -> Runs:
    """Return runs whose balls have capped radii, if Arb agrees with them; or else the reference."""
    with suppress(Unsure):
        balls = BallRun(path.code, rounded, spot_checks.CAP)
        if not (truth and isinstance(truth.along, spot_checks.SampledRun)):
            computed = [rounded.number(k) for k in path.code.outputs.tolist()]
            truth = ground_truth(call, path, rounded.inputs, computed, spot_checks.SampledRun)
        if spot_checks.agrees(path.code, balls, truth.along):
            return LongRuns(call, path, rounded, truth, Walker(rounded, balls))
    return reference_runs(call, path, rounded)


@dataclass(frozen=True)
class LongRuns(Runs):
    """Runs that are held as columns."""

    rounded: LongRun
    walker: Walker

    @cached_property
    def exact_values(self) -> Sequence[Decimal]:
        decimal = partial(self.walker.exact.decimal, decimals=self.decimals)
        return Lazy(len(self.path.code.rows), decimal)

    @cached_property
    def computed_floats(self) -> Floats:
        return self.walker.computed

    @cached_property
    def exact_floats(self) -> Floats:
        return self.walker.exact.balls[0]

    def computed_logs(self) -> Floats:
        logs, beta = _logs(self.computed_floats), self.rounded.formats[0].beta
        if beta != 2:
            # These codes reach far beyond the floats.
            sizes = self.rounded.codes & codes.MAGNITUDE
            far = (np.abs(logs) > 300) & (sizes > 0) & (sizes < codes.INFINITE)
            q, n = (sizes[far] >> 32) - codes.BIAS, sizes[far] & codes.SIGNIFICAND
            logs[far] = np.log10(n) + q * math.log10(beta)
        return logs

    def exact_logs(self) -> Floats:
        return _logs(self.exact_floats)

    def flagged(self, flag: str) -> Mask:
        return self.rounded.flagged(flag)

    def ancestors(self, nodes: Sequence[int]) -> Mask:
        seen = np.zeros(len(self.path.code.rows), bool)
        seen[np.asarray(nodes)] = True
        mark_ancestors(self.path.code.rows, seen)
        return seen

    def gradient_along(
        self, path: Path, run: ExactRun, seeds: dict[int, Decimal]
    ) -> Sequence[Decimal]:
        rounded = forced(self.rounded, path)
        with suppress(Unsure):
            if isinstance(rounded, LongRun) and all(x.is_finite() for x in seeds.values()):
                balls = BallRun(path.code, rounded, spot_checks.CAP)
                _, sums, found = Walker(rounded, balls).walk(seeds, inputs=path.code.inputs)
                sure = sums[walks.VAGUE, 0] <= _VAGUE * sums[walks.EFFECT, 0] < math.inf
                if sure and spot_checks.agrees(path.code, balls, run):
                    return [centre(ball, self.decimals) for ball in found.T.tolist()]
        return super().gradient_along(path, run, seeds)

    @cached_property
    def _reference(self) -> Runs:
        if math.isinf(self.walker.exact.cap):
            return _spot_checked(self.call, self.path, self.rounded, self.truth)
        return reference_runs(self.call, self.path, self.rounded)

    def propagate(self, seeds: dict[int, Decimal], result: Decimal, error: Decimal) -> Propagation:
        try:
            with localcontext(self.decimals.context):
                return self._propagate(seeds, result, error)
        except Unsure:
            return self._reference.propagate(seeds, result, error)

    def _propagate(self, seeds: dict[int, Decimal], result: Decimal, error: Decimal) -> Propagation:
        if not all(x.is_finite() for x in seeds.values()):
            raise Unsure
        sensitivity, sums, _ = self.walker.walk(seeds)
        if not np.isfinite(sums).all() and np.isfinite(self.computed_floats).all():
            raise Unsure
        magnitude, bound, total_effect, input_effect, effect = (
            _sure_sum(sums[k].tolist()) for k in range(walks.MAGNITUDE_SUM, walks.EFFECT + 1)
        )
        if not sums[walks.VAGUE, 0] <= _VAGUE * effect < math.inf:
            raise Unsure
        errors = sums[[walks.INPUT_ERROR, walks.ROUNDING_ERROR]]
        input_error, rounding_error = (
            centre(_sure_ball(x, magnitude), self.decimals) for x in errors.tolist()
        )
        # The remainder is a difference, so it has fewer digits than its terms, or none.
        remainder = abs(float(error - input_error - rounding_error))
        size = sum(abs(float(w) * self.exact_floats[k]) for k, w in seeds.items())
        blur = 2.0**14 * (errors[:, 3].sum() + 2.0**-EXACT_BITS * size)
        if 0 < remainder < blur:
            if blur > 2.0**-50 * magnitude:
                raise Unsure
            rounding_error = error - input_error if rounding_error else rounding_error
        scales = _scale(result), _scale(error)
        columns = self.walker.local_errors[0], sensitivity, self.exact_floats
        inputs = self.path.code.inputs
        return Propagation(
            input_error,
            rounding_error,
            Decimal(magnitude),
            Decimal(bound),
            Decimal(total_effect),
            Decimal(input_effect),
            _Columns(*columns, *scales),
            Lazy(inputs, _Gradient(self.walker, seeds, inputs, self.decimals)),
        )


def _logs(floats: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.log10(logs := np.abs(floats), out=logs)


def _scale(x: Decimal) -> float:
    """Return a divisor as a float, and NaN for zero."""
    if x and x.is_finite() and not walks.FLOOR < abs(float(x)) < math.inf:
        raise Unsure
    return float(x or NAN)


def _sure_sum(parts: list[float]) -> float:
    """Return a sum of magnitudes. It is not finite if a computed value was not."""
    high, low, _, error = parts
    if not math.isfinite(high):
        return high
    if not error <= _SURE * high:
        raise Unsure
    return high + low


def _sure_ball(ball: list[float], magnitude: float) -> list[float]:
    """Return a sum whose terms have this total magnitude, or zero if they all but cancel."""
    if not math.isfinite(ball[0] + magnitude) or ball[3] <= _SURE * abs(ball[0]):
        return ball
    if not abs(ball[0]) + ball[3] <= 2.0**-60 * magnitude:
        raise Unsure
    return [0.0] * 4


@dataclass(frozen=True)
class _Columns:
    """The columns of a propagation. Three of them are products, and are made when asked for."""

    local_error: Floats
    sensitivity: Floats
    exact: Floats
    result: float
    error: float

    def __call__(self, name: str, nodes: Any) -> Any:
        if name in ("local_error", "sensitivity"):
            return getattr(self, name)[nodes]
        s, other = (
            self.sensitivity[nodes],
            self.exact if name == "amplification" else self.local_error,
        )
        with np.errstate(all="ignore"):
            product = s * other[nodes]
            # A step that the result does not depend on contributes nothing, even if it overflowed.
            product = np.where((s == 0) | (product == 0), 0, product)
            return (
                product
                / {"amplification": self.result, "contribution": 1, "share": self.error}[name]
            )


@dataclass
class _Gradient:
    """Gives the derivative by an input. Few callers ask, so it takes a walk of its own."""

    walker: Walker
    seeds: dict[int, Decimal]
    inputs: int
    decimals: Decimals

    @cached_property
    def _balls(self) -> Balls:
        return self.walker.walk(self.seeds, inputs=self.inputs).gradient

    def __call__(self, node: int) -> Decimal:
        return centre(self._balls[:, node].tolist(), self.decimals)
