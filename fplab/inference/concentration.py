"""The DGK, median-ball, FCH and RFCH estimators of centre and scatter.

They are Olive and Hawkins's, as set out by Uraibi and Midi, "On robust bivariate and multivariate
correlation coefficient" (2019), Section 3, whose equation numbers are used here. Samples have shape
(..., p, n), as in `mahalanobis`, and every distance is squared.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from fplab.inference.mahalanobis import (
    Mask,
    Values,
    chi_square,
    cholesky,
    diagonal,
    moments,
    squared_distances,
)


@dataclass(frozen=True, eq=False)
class Stage:
    """One estimate of centre and scatter, and how far every row lies from it."""

    kept: Mask = field(repr=False)
    """Which rows the estimate was computed from."""
    centre: Values
    scatter: Values
    factor: Values = field(repr=False)
    """The Cholesky factor of the scatter; NaN from the column at which it broke down."""
    distances: Values = field(repr=False)
    """The squared Mahalanobis distance of each row."""
    median: Values
    """The median of the distances."""


@dataclass(frozen=True, eq=False)
class Rescaled:
    """An estimate whose scatter is scaled so that the median distance is that of normal data."""

    unscaled: Stage
    multiplier: Values
    scatter: Values
    distances: Values = field(repr=False)


@dataclass(frozen=True, eq=False)
class Stages:
    """Everything that RFCH computes on its way."""

    dgk: tuple[Stage, ...]
    """The classical estimate, then one stage for each concentration step."""
    median_ball: tuple[Stage, ...]
    """The coordinatewise median with the identity matrix, then the same steps."""
    uses_dgk: Mask
    fch: Rescaled
    reweighted: tuple[Rescaled, ...]
    """Two rounds, of which the second is RFCH."""
    cutoff: float
    """The 97.5% point of χ²: reweighting sets aside the rows whose distance is greater."""


def fit(x: Values, kept: Mask, tolerance: float) -> Stage:
    """Return the classical estimate from the rows kept."""
    centre, scatter = moments(x, kept)
    if tolerance:
        # The variance of a constant is the square of its mean's rounding error, not zero.
        flat = np.sqrt(diagonal(scatter)) <= abs(centre) * tolerance
        scatter = np.where(flat[..., :, None] | flat[..., None, :], 0, scatter)
    L = cholesky(scatter, tolerance)
    distances = squared_distances(x, centre, L)
    # With a sound factor, NaN comes from ∞ − ∞ or 0·∞: the row is too far away to measure.
    sound = np.isfinite(L[..., -1, -1:])
    distances = np.where(np.isnan(distances) & sound, np.inf, distances)
    return Stage(kept, centre, scatter, L, distances, np.median(distances, axis=-1))


def ball(x: Values) -> Stage:
    """Return the start of the median-ball estimator: equation (10)."""
    centre = np.median(x, axis=-1)
    identity = np.zeros_like(x[..., : x.shape[-2]]) + np.eye(x.shape[-2])
    deviations = x - centre[..., None]
    distances = np.sum(deviations * deviations, axis=-2)
    kept = np.ones(distances.shape, dtype=bool)
    return Stage(kept, centre, identity, identity, distances, np.median(distances, axis=-1))


def concentrate(x: Values, start: Stage, steps: int, tolerance: float) -> tuple[Stage, ...]:
    """Refit, again and again, to the rows at or below the median distance: equation (12)."""
    stages = [start]
    for step in range(steps):
        last = stages[-1]
        kept = last.distances <= np.expand_dims(last.median, -1)
        settled = step and np.array_equal(kept, last.kept)
        stages.append(last if settled else fit(x, kept, tolerance))
    return tuple(stages)


def prefers_dgk(dgk: Stage, median_ball: Stage, start: Stage) -> Mask:
    """Tell whether DGK lies in the median ball (18) and has the smaller determinant (13)."""
    offset = dgk.centre - start.centre
    inside = np.sum(offset * offset, axis=-1) <= start.median
    # The ratio of the root determinants stays in range where the determinants do not.
    smaller = np.prod(diagonal(dgk.factor) / diagonal(median_ball.factor), axis=-1) < 1
    return np.asarray(inside & smaller)


def rescale(stage: Stage) -> Rescaled:
    """Make the scatter consistent at the normal distribution: equations (19) to (21)."""
    multiplier = stage.median / chi_square(stage.centre.shape[-1], 0.5)
    each = np.expand_dims(multiplier, -1)
    return Rescaled(stage, multiplier, stage.scatter * each[..., None], stage.distances / each)


def estimate(x: Values, steps: int = 5, tolerance: float = 0) -> Stages:
    """Run RFCH. `tolerance` is that of `cholesky`; where DGK breaks down the median ball serves."""
    # The products are many and small. On a busy machine BLAS threads wait far longer for one
    # another than they work.
    with _thread_pools().limit(limits=1, user_api="blas"):
        return _estimate(x, steps, tolerance)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _estimate(x: Values, steps: int, tolerance: float) -> Stages:
    start = ball(x)
    dgk = concentrate(x, fit(x, start.kept, tolerance), steps, tolerance)
    median_ball = concentrate(x, start, steps, tolerance)
    uses_dgk = prefers_dgk(dgk[-1], median_ball[-1], start)
    rounds = [rescale(_choose(uses_dgk, dgk[-1], median_ball[-1]))]
    cutoff = chi_square(x.shape[-2], 0.975)
    limit = np.full_like(start.distances, cutoff)
    for _ in range(2):
        rounds.append(rescale(fit(x, rounds[-1].distances <= limit, tolerance)))
    return Stages(dgk, median_ball, uses_dgk, rounds[0], tuple(rounds[1:]), cutoff)


def _choose(first: Mask, a: Stage, b: Stage) -> Stage:
    """Return a for the samples marked, and b for the others."""
    if not first.ndim:
        return a if first else b
    pairs = zip(vars(a).values(), vars(b).values(), strict=True)
    return Stage(*(np.where(first[(..., *[None] * (u.ndim - first.ndim))], u, v) for u, v in pairs))
