"""The figures of a format, a sweep and a correlation, as plain matplotlib functions.

Each takes a format, or the result of `fplab.sweep` or `fplab.correlate`, draws on `ax` or on new
axes, and returns the axes.

Keywords select from a sweep, by a value or a list of them: algorithm, format, rounding, n, and cv
or kappa. Only trials are pooled. A dimension that still varies is given lines of its own or is held
at one value, and the title names every value that is held.
"""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fplab.arithmetic.format import Format
from fplab.errors import InputError, unknown
from fplab.inference import figures as correlation_figures
from fplab.inference.summary import Correlation
from fplab.render import number_line as ticks
from fplab.sweeps import cells as sweep_cells
from fplab.sweeps import figures as sweep_figures

__all__ = [
    "bootstrap_histogram",
    "correlation_scatter",
    "digits_heatmap",
    "error_against_condition",
    "error_against_n",
    "error_against_precision",
    "number_line",
    "robust_distances",
]


def number_line(
    format: Format | str, ax: Axes | None = None, *, low: Any = 0, high: Any = None
) -> Axes:
    """Draw a tick at each member from `low` to `high`, which is by default the largest.

    More than 5,000 members are a LimitError.
    """
    F = Format.parse(format)
    high = F.largest if high is None else high
    if high is None:
        raise InputError(f"{F} has no largest member; give high")
    members = ticks.members_between(F, low, high)
    ax = _axes(ax)
    ticks.draw(F, members, float(low), float(high), ax)
    return ax


def error_against_precision(results: pd.DataFrame, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the median error, its spread and its bound against m, or decimal digits if β varies."""
    return _curves(results, "format", ax, where)


def error_against_n(results: pd.DataFrame, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the median error, its spread and its bound against the number of values."""
    return _curves(results, "n", ax, where)


def error_against_condition(results: pd.DataFrame, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the median error, its spread and its bound against kappa, or the median κ of each CV."""
    return _curves(
        results, "kappa" if "kappa" in getattr(results, "columns", ()) else "cv", ax, where
    )


def digits_heatmap(
    results: pd.DataFrame,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    **where: Any,
) -> Axes:
    """Map the median's correct digits over two dimensions: by default, the first two that vary."""
    view = sweep_cells.plane(sweep_cells.chosen(sweep_cells.summarise(results), where), (x, y))
    ax = _axes(ax)
    sweep_figures.draw_map_with_scale(view, ax, sweep_figures.most_digits(view.cells))
    return ax


def correlation_scatter(
    result: Correlation, ax: Axes | None = None, *, x: str | None = None, y: str | None = None
) -> Axes:
    """Draw two named columns, by default the first two, with 97.5% tolerance ellipses.

    Rows that were set aside or pulled in are marked, and numbered from 1.
    """
    names = _correlation(result).columns
    for name in (x, y):
        if name is not None and str(name) not in names:
            raise unknown("column", name, names)
    i, j = (None if name is None else names.index(str(name)) for name in (x, y))
    i = int(j == 0) if i is None else i
    j = int(i == 0) if j is None else j
    ax = _axes(ax)
    correlation_figures.scatter(result, ax, i, j)
    return ax


def bootstrap_histogram(result: Correlation, ax: Axes | None = None) -> Axes:
    """Draw the coefficients of the pooled resamples, and that of the data."""
    if _correlation(result).bootstrap is None:
        raise InputError("this result has no resamples; call correlate with bootstrap=10000")
    ax = _axes(ax)
    correlation_figures.histogram(result, ax)
    return ax


def robust_distances(result: Correlation, ax: Axes | None = None) -> Axes:
    """Draw each observation's robust distance, and the cutoff beyond which it is set aside."""
    if _correlation(result).rfch is None:
        raise InputError("this result has no distances; call correlate with method='rfch'")
    ax = _axes(ax)
    correlation_figures.distances(result, ax)
    return ax


def _correlation(result: Correlation) -> Correlation:
    if not isinstance(result, Correlation):
        raise InputError("this plot draws a correlation; give it the result of fplab.correlate")
    return result


def _curves(results: pd.DataFrame, along: str, ax: Axes | None, where: dict[str, Any]) -> Axes:
    cells = sweep_cells.summarise(results)
    view = sweep_cells.curves(sweep_cells.chosen(cells, where), along)
    ax = _axes(ax)
    sweep_figures.draw_curves(view, cells, ax)
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(9, 4.8), layout="constrained")[1]
