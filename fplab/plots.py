"""The figures of a sweep, as plain matplotlib functions.

Each takes the DataFrame of `fplab.sweep`, draws on `ax` or on new axes, and returns the axes.
Keywords select results, by a value or a list of them: algorithm, format, rounding, n and cv.
Only trials are pooled. A dimension that still varies is given lines of its own or is held at one
value, and the title names every value that is held.
"""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fplab.report import sweep_cells, sweep_figures

__all__ = [
    "digits_heatmap",
    "error_against_condition",
    "error_against_n",
    "error_against_precision",
]


def error_against_precision(results: pd.DataFrame, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the median error, its spread and its bound against m, or decimal digits if β varies."""
    return _curves(results, "format", ax, where)


def error_against_n(results: pd.DataFrame, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the median error, its spread and its bound against the number of values."""
    return _curves(results, "n", ax, where)


def error_against_condition(results: pd.DataFrame, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the median error, its spread and its bound against the median κ of each CV."""
    return _curves(results, "cv", ax, where)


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
