"""RFCH correlation for a user's table: the checks, the result, and what a failure means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from fplab.arithmetic.format import Format
from fplab.errors import InputError, LimitError, quoted
from fplab.inference.concentration import Rescaled, Stage, Stages, estimate
from fplab.inference.mahalanobis import Values, correlations, diagonal, floats, median_and_mad
from fplab.inference.samples import Sample, read, table

MOST_STEPS = 1000
MOST_COLUMNS = 1000


@dataclass(frozen=True, eq=False)
class RFCH:
    """A robust estimate. Its numbers are ndarrays of floats, or Arrays of `format`.

    `centre` and `scatter` are in the units of the data. The stages are in standardised units,
    (data − location) / scale. After a breakdown the estimate is NaN and no row is set aside.
    """

    correlation: Values
    centre: Values
    scatter: Values = field(repr=False)
    set_aside: tuple[int, ...]
    """The rows, counted from 0, that the estimate leaves out."""
    distances: Values = field(repr=False)
    """Each row's squared Mahalanobis distance from the estimate."""
    cutoff: float
    """The 97.5% point of χ², with which reweighting compares the previous round's distances."""
    attractor: str
    """What FCH chose: "DGK" or "median ball"."""
    dgk: tuple[Stage, ...] = field(repr=False)
    """The classical estimate, then one stage for each concentration step."""
    median_ball: tuple[Stage, ...] = field(repr=False)
    """The coordinatewise median with the identity matrix, then the same steps."""
    fch: Rescaled = field(repr=False)
    reweighted: tuple[Rescaled, ...] = field(repr=False)
    location: Values = field(repr=False)
    scale: Values = field(repr=False)
    names: tuple[str, ...]
    format: Format | None
    breakdown: str | None
    """Why the arithmetic gave no answer, or None if it gave one."""
    fallback: str | None
    """Why DGK gave no answer, if the median ball had to serve without a rival."""


def rfch(
    data: Any,
    *,
    steps: int = 5,
    standardize: bool = True,
    format: Format | str | None = None,
    names: Sequence[str] | None = None,
) -> RFCH:
    """Return the reweighted fast consistent high-breakdown estimate for n rows of p columns.

    The data may be any table that `fplab.correlate` takes, or an Array. Columns are first
    standardised by median and MAD, unless `standardize` is false. DGK and the median ball each
    take `steps` concentration steps. With `format` every operation is rounded. Faults of the
    data raise InputError; a failure of the arithmetic is described in the result's `breakdown`.

    >>> x, y = [1, 2, 3, 4, 5, 6, 7, 8, 9, 30], [2, 1, 4, 3, 7, 5, 8, 6, 9, -20]
    >>> result = rfch(np.column_stack([x, y]))
    >>> print(f"{result.correlation[0, 1]:.2f}", result.set_aside)
    0.88 (9,)
    """
    if not isinstance(steps, Integral) or not 1 <= steps <= MOST_STEPS:
        raise InputError(f"steps must be a whole number, 1 to {MOST_STEPS}, not {quoted(steps)}")
    columns, names = table(data, names)
    check_shape(len(columns[0]), len(columns))
    return rfch_of(read(columns, names, format), steps, standardize)


def rfch_of(sample: Sample, steps: int = 5, standardize: bool = True) -> RFCH:
    """Return the estimate for a sample that has passed `check_shape`."""
    with np.errstate(all="ignore"):
        if standardize:
            sample.check_mad("do not standardise")
        location, scale, z = _standardized(sample.judged, standardize)
        stages = estimate(z, steps, sample.tolerance)
        _check_singular(stages, sample)
        if sample.values is not sample.judged:
            location, scale, z = _standardized(sample.values, standardize)
            stages = estimate(z, steps)
        breakdown = sample.lost_scale(scale) or _failure(_essential(stages), sample)
        location, scale, final = location[:, 0], scale[:, 0], stages.reweighted[-1]
        answer = (
            correlations(final.unscaled.scatter),
            location + scale * final.unscaled.centre,
            final.scatter * (scale[:, None] * scale),
        )
        correlation, centre, scatter = (part * np.nan if breakdown else part for part in answer)
    return RFCH(
        correlation=correlation,
        centre=centre,
        scatter=scatter,
        set_aside=() if breakdown else tuple(np.flatnonzero(~final.unscaled.kept).tolist()),
        distances=final.distances,
        cutoff=stages.cutoff,
        attractor="DGK" if stages.uses_dgk else "median ball",
        dgk=stages.dgk,
        median_ball=stages.median_ball,
        fch=stages.fch,
        reweighted=stages.reweighted,
        location=location,
        scale=scale,
        names=sample.names,
        format=sample.format,
        breakdown=breakdown,
        fallback=None if breakdown else _failure(_numbered("DGK", stages.dgk), sample),
    )


def check_shape(n: int, p: int) -> None:
    """Refuse a table of n rows and p columns that RFCH cannot take."""
    if p > MOST_COLUMNS:
        raise LimitError(f"{p:,} columns are more than the {MOST_COLUMNS:,} allowed; choose fewer")
    if n <= 2 * p:
        raise InputError(
            f"{n:,} rows are too few for {p} columns: RFCH fits half of the rows, so it needs "
            f"at least {2 * p + 1}; give more rows or fewer columns"
        )


def _standardized(x: Values, standardize: bool) -> tuple[Values, Values, Values]:
    if not standardize:
        return np.zeros_like(x[:, :1]), np.ones_like(x[:, :1]), x
    median, mad = median_and_mad(x)
    return median, mad, (x - median) / mad


def _numbered(name: str, stages: Sequence[Stage], first: int = 0) -> Iterator[tuple[str, Stage]]:
    for k, stage in enumerate(stages, first):
        yield f"{name} step {k}" if k else f"the {name} start", stage


def _essential(stages: Stages) -> Iterator[tuple[str, Stage]]:
    """Yield, in order, the stages without which there is no answer."""
    yield from _numbered("median-ball", stages.median_ball)
    yield "FCH", stages.fch.unscaled
    yield from _numbered("reweighting", [each.unscaled for each in stages.reweighted], 1)


def _broken_column(stage: Stage) -> int | None:
    broken = np.isnan(diagonal(stage.factor))
    return int(broken.argmax()) if broken.any() else None


def _failure(stages: Iterator[tuple[str, Stage]], sample: Sample) -> str | None:
    """Describe the first of the stages that the arithmetic could not carry out."""
    for name, stage in stages:
        if not np.isfinite(stage.scatter).all():
            return f"the scatter matrix of {name} overflows"
        if (j := _broken_column(stage)) is not None:
            return (
                f"the Cholesky factorisation of {name} breaks down: "
                f"rounding leaves no positive pivot for {sample.named([j])}"
            )
        if not (stage.median > 0 and np.isfinite(stage.median)):
            fate = "rounds to zero" if stage.median == 0 else "overflows"
            return f"the median distance of {name} {fate}"
    return None


def _check_singular(stages: Stages, sample: Sample) -> None:
    """Refuse data of which all the rows, or those that a stage keeps, lie in a hyperplane."""
    classical, half = stages.dgk[0], stages.median_ball[1]
    # All the rows cannot lie in a hyperplane unless half of them do. If the half is sound, the
    # classical estimate was only swamped by an enormous outlier.
    suspects = [classical] if _broken_column(half) is not None else []
    suspects += [*stages.dgk[1:], *(stage for _, stage in _essential(stages))]
    for stage in suspects:
        j = _broken_column(stage)
        # A stage that follows a breakdown has no rows, and says nothing about the data.
        if j is None or not stage.kept.any() or not np.isfinite(stage.scatter).all():
            continue
        involved = _dependence(stage, j)
        fault = "are linearly dependent" if len(involved) > 1 else "is constant"
        count, n = stage.kept.sum(), len(stage.kept)
        rows = "" if count == n else f" on the {count:,} of {n:,} rows that RFCH fits"
        raise InputError(
            f"the scatter matrix is singular: {sample.named(involved)} {fault}{rows}; "
            f"leave {'one of them' if len(involved) > 1 else 'it'} out"
        )


def _dependence(stage: Stage, j: int) -> list[int]:
    """Return column j, after the earlier columns of which it is a combination."""
    L, deviations = floats(stage.factor)[:j, :j], np.sqrt(floats(diagonal(stage.scatter)))
    weights = np.linalg.solve(L.T, floats(stage.factor)[j, :j])
    return [*np.flatnonzero(abs(weights) * deviations[:j] > 1e-6 * deviations[j]).tolist(), j]
