"""Winsorised correlation: Pearson's, after outlying points are pulled in to a boundary.

The three kinds are those of Uraibi and Midi, "On robust bivariate and multivariate correlation
coefficient" (2019), Section 2. Samples have shape (..., 2, n) and are already standardised.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from fplab.arithmetic.format import Format
from fplab.errors import InputError, quoted, unknown
from fplab.inference.mahalanobis import (
    Values,
    chi_square,
    cholesky,
    median_and_mad,
    pearson,
    squared_distances,
)
from fplab.inference.null_distribution import share
from fplab.inference.samples import Sample, read_pair

KINDS = ("univariate", "adjusted", "bivariate")


def univariate(z: Values, c: float = 2) -> Values:
    """Clip both variables to [−c, c]: equations (4) and (5)."""
    return np.clip(z, -c, c)


def adjusted(z: Values, c: float = 2) -> Values:
    """Clip at c in the two opposite quadrants that hold more points, at c·√h in the other two.

    h is the ratio of the two counts. Points on an axis count with the majority, and a tie goes
    to the first and third quadrants.
    """
    signs = np.prod((z > 0).astype(int) - (z < 0), axis=-2, keepdims=True)
    minor = np.where(signs.sum(axis=-1, keepdims=True) >= 0, signs < 0, signs > 0)
    count = minor.sum(axis=-1, keepdims=True)
    h = np.ones_like(z[..., :1, :1]) * count / (z.shape[-1] - count)
    limit = np.where(minor, np.sqrt(h) * c, c)
    return np.clip(z, -limit, limit)


def bivariate(z: Values, L: Values, probability: float = 0.95) -> Values:
    """Pull points along their rays on to the tolerance ellipse of the correlation matrix L·Lᵀ."""
    distances = squared_distances(z, np.zeros_like(z[..., 0]), L)
    border = chi_square(2, probability)
    return z * np.sqrt(border / np.maximum(distances, border))[..., None, :]


@dataclass(frozen=True, eq=False)
class Winsorized:
    """A Winsorised correlation. Numbers are floats, or Numbers and Arrays of `format`."""

    kind: str
    correlation: Any
    """NaN after a breakdown."""
    initial: Any
    """The adjusted correlation that shapes the ellipse of the bivariate kind; otherwise None."""
    moved: tuple[int, ...] = field(repr=False)
    """The rows that were pulled in, counted from 0."""
    centre: Values = field(repr=False)
    scale: Values = field(repr=False)
    standardized: Values = field(repr=False)
    """The n × 2 points (data − centre) / scale."""
    points: Values = field(repr=False)
    """The same points after Winsorisation."""
    names: tuple[str, ...]
    format: Format | None
    breakdown: str | None
    """Why the arithmetic gave no answer, or None if it gave one."""


def winsorized(
    x: Any,
    y: Any,
    kind: str = "bivariate",
    *,
    c: float = 2,
    probability: float = 0.95,
    scale: str = "mad",
    format: Format | str | None = None,
    names: Sequence[str] | None = None,
) -> Winsorized:
    """Return the "univariate", "adjusted" or "bivariate" Winsorised correlation of x and y.

    The columns are standardised by median and MAD, or with `scale="sd"`, which is not robust, by
    mean and standard deviation. `c` is the clipping level, and `probability` the content of the
    ellipse. With `format` every operation is rounded. Faults of the data raise InputError; a
    failure of the arithmetic is described in the result's `breakdown`.

    >>> x, y = [1, 2, 3, 4, 5, 6, 7, 8, 30], [2, 1, 4, 3, 6, 5, 8, 7, -20]
    >>> result = winsorized(x, y)
    >>> print(f"{np.corrcoef(x, y)[0, 1]:.2f} {result.correlation:.2f}", result.moved)
    -0.87 0.52 (8,)
    """
    _check_options(kind, c, probability, scale)
    return winsorized_of(read_pair(x, y, format, names), kind, c, probability, scale)


def winsorized_of(
    sample: Sample, kind: str, c: float = 2, probability: float = 0.95, scale: str = "mad"
) -> Winsorized:
    """Return the Winsorised correlation of a sample of two variables."""
    with np.errstate(all="ignore"):
        if scale == "mad":
            sample.check_mad("standardise by the standard deviation")
        centre, spread, z = _standardized(sample.values, scale)
        breakdown = sample.lost_scale(spread)
        points = (univariate if kind == "univariate" else adjusted)(z, c)
        initial = None
        if kind == "bivariate":
            matrix = pearson(points)
            initial = matrix[0, 1]
            # If the clipped points lie on a line there is no ellipse, and ±1 is the answer.
            judged = pearson(adjusted(_standardized(sample.judged, scale)[2], c))
            if not 1 - abs(judged[0, 1]) <= sample.tolerance:
                L = cholesky(matrix)
                points = bivariate(z, L, probability)
                if np.isfinite(initial) and np.isnan(L[1, 1]):
                    cause = f"the adjusted correlation is computed as {initial}"
                    breakdown = breakdown or f"the Cholesky factorisation breaks down: {cause}"
                elif np.isinf(squared_distances(z, np.zeros_like(z[:, 0]), L)).any():
                    breakdown = breakdown or "a squared distance overflows"
        r = pearson(points)[0, 1]
        if not np.isfinite(r) or not np.isfinite(np.sum(points * points, axis=1)).all():
            breakdown = breakdown or "a sum of squares overflows or rounds to zero"
        r = r * np.nan if breakdown else r
    moved = () if breakdown else tuple(np.flatnonzero(np.any(points != z, axis=0)).tolist())
    if sample.format is None:
        r, initial = float(r), None if initial is None else float(initial)
    geometry = centre[:, 0], spread[:, 0], z.T, points.T
    return Winsorized(kind, r, initial, moved, *geometry, sample.names, sample.format, breakdown)


def _standardized(x: Values, scale: str) -> tuple[Values, Values, Values]:
    if scale == "mad":
        centre, spread = median_and_mad(x)
    else:
        centre, spread = x.mean(axis=-1, keepdims=True), x.std(axis=-1, ddof=1, keepdims=True)
    return centre, spread, (x - centre) / spread


def _check_options(kind: str, c: object, probability: object, scale: str) -> None:
    if kind not in KINDS:
        raise unknown("kind of Winsorisation", kind, KINDS)
    if scale not in ("mad", "sd"):
        raise unknown("scale", scale, ("mad", "sd"))
    if not isinstance(c, Real) or not 0 < float(c) < math.inf:
        raise InputError(f"c must be a positive number, such as 2, not {quoted(c)}")
    share("probability", probability)
