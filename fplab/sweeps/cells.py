"""A sweep's results summarised over trials, and the choice of the slice that a figure shows.

A cell is one combination of the dimensions. Only trials are ever pooled. Samples have a `cv`, and
matrices a `kappa`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fplab.errors import InputError, quoted, unknown
from fplab.render.numerals import short

CONDITIONS = ("cv", "kappa")
"""The dimensions that set the condition number."""
NUMERIC = ("n", *CONDITIONS)
DIMENSIONS = ("algorithm", "format", "rounding", *NUMERIC)
QUANTILES = {"low": 0.1, "median": 0.5, "high": 0.9, "worst": 1.0}
MOST_LINES = 9
MOST_DASHES = 3

_NEEDED = (*DIMENSIONS[:-1], "beta", "m", "relative_error")


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each cell, in order of first appearance.

    A quantile is the error of an actual trial, the larger if it falls between two. A trial that
    gave an infinity or NaN has infinite error; one whose error is undefined is only counted.
    `family` is the format with m left open, and `precision` is m in decimal digits. In
    `fixed` point, m counts only the places after the point: the others add range, not precision.
    """
    if not isinstance(results, pd.DataFrame):
        raise InputError("give the DataFrame that fplab.sweep returns, or pandas.read_csv's")
    if absent := [name for name in _NEEDED if name not in results]:
        raise InputError(f"the results have no column {', '.join(absent)}; give all of a sweep's")
    if results.empty:
        raise InputError("the results have no rows, so there is nothing to show")
    results = results.assign(kappa=floats(results, "kappa"))
    groups = results.groupby(list(DIMENSIONS), sort=False, dropna=False, observed=True).ngroup()
    cell = pd.factorize(groups)[0]
    errors = errors_of(results)
    cells = results.iloc[np.unique(cell, return_index=True)[1]][[*DIMENSIONS, "beta", "m"]]
    cells = cells.reset_index(drop=True).astype(dict.fromkeys(DIMENSIONS[:3], str))
    cells["cv"] = floats(cells, "cv")
    cells["normwise"] = "component" in results
    cells["trials"] = trials = np.bincount(cell)
    kinds = {"exact": errors == 0, "failed": np.isinf(errors), "undefined": np.isnan(errors)}
    for kind, which in kinds.items():
        cells[kind] = np.bincount(cell[which], minlength=len(cells))
    # NaN sorts last, so each cell's defined errors come first, in increasing order.
    ordered, starts = errors[np.lexsort((errors, cell))], np.cumsum(trials) - trials
    last = np.maximum(trials - cells["undefined"].to_numpy() - 1, 0)
    for name, q in QUANTILES.items():
        cells[name] = ordered[starts + np.ceil(q * last).astype(int)]
    for name in ("condition", "bound"):
        cells[name] = pd.Series(floats(results, name)).groupby(cell).median().to_numpy()
    places = pd.to_numeric(cells["format"].str.extract(r"^fixed\(\d+,(-?\d+)")[0])
    cells["fixed"] = places.notna()
    cells["m"] = cells["m"].where(places.isna(), places.fillna(0).astype(int))
    cells["family"] = cells["format"].str.replace(r"^((?:IF|fixed)\(\d+,)-?\d+", r"\1m", regex=True)
    cells["precision"] = floats(cells, "m") * np.log10(floats(cells, "beta"))
    return cells


def floats(table: pd.DataFrame, column: str) -> np.ndarray:
    """Return a column as floats, NaN where it is unknown or absent."""
    if column not in table:
        return np.full(len(table), np.nan)
    return pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)


def errors_of(results: pd.DataFrame) -> np.ndarray:
    """Return each trial's relative error: infinite if it failed, and NaN if it is undefined."""
    errors = floats(results, "relative_error")
    if "status" not in results:
        return errors
    failed = np.isnan(errors) & ~results["status"].isin(["ok", "undefined"]).to_numpy()
    return np.where(failed, np.inf, errors)


def levels(cells: pd.DataFrame, dimension: str) -> list[Any]:
    """Return a dimension's values: formats by precision, n and κ up, CV down, others as given."""
    if dimension == "format":
        cells = cells.sort_values("precision", kind="stable")
    elif dimension in NUMERIC:
        cells = cells.sort_values(dimension, ascending=dimension != "cv")
    return list(cells[dimension].drop_duplicates())


def varying(cells: pd.DataFrame, among: Iterable[str] = DIMENSIONS) -> list[str]:
    """Return the dimensions that take more than one value."""
    return [name for name in among if cells[name].nunique(dropna=False) > 1]


def level(dimension: str, value: Any) -> str:
    """Write a dimension's value by itself."""
    if dimension not in NUMERIC:
        return str(value)
    if pd.isna(value):
        return "unknown"
    return f"{int(value):,}" if dimension == "n" else short(value, 6)


def phrase(settings: Mapping[str, Any]) -> str:
    """Write settings as a list.

    >>> phrase({"format": "binary16", "n": 4096, "cv": 0.001})
    'binary16, n = 4,096, CV = 0.001'
    """
    prefixes = {"n": "n = ", "cv": "CV = ", "kappa": "κ = "}
    known = {name: value for name, value in settings.items() if not pd.isna(value)}
    return ", ".join(prefixes.get(name, "") + level(name, value) for name, value in known.items())


def chosen(cells: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """Return the cells that have the given value, or one of the listed values, in each key."""
    for name, wanted in where.items():
        if name not in DIMENSIONS:
            raise unknown("dimension", name, DIMENSIONS)
        values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
        values = values if name in NUMERIC else [str(value) for value in values]
        present = levels(cells, name)
        cells = cells[cells[name].isin(values)]
        if cells.empty or not pd.Index(values).isin(present).all():
            listed = ", ".join(quoted(x) for x in present[:20]) + ", …" * (len(present) > 20)
            raise InputError(f"no result has {name} = {quoted(wanted)}; choose from: {listed}")
    return cells


def held(cells: pd.DataFrame, dimension: str) -> pd.DataFrame:
    """Fix a dimension: at the finest format, the largest n, the middle CV or κ, else the first."""
    values = levels(cells, dimension)
    at = len(values) // 2 if dimension in CONDITIONS else -(dimension in ("format", "n"))
    return cells[cells[dimension].isin([values[at]])]


@dataclass(frozen=True, eq=False)
class View:
    """The cells of one figure. Each dimension is on an axis, among `lines`, or fixed."""

    cells: pd.DataFrame
    axes: tuple[str, ...]
    lines: tuple[str, ...] = ()
    """The dimension that colour tells apart, and perhaps another, which dashes do."""

    @property
    def fixed(self) -> dict[str, Any]:
        """The value of each dimension that the figure does not vary."""
        shown = {*self.axes, *self.lines}
        return {name: self.cells[name].iloc[0] for name in DIMENSIONS if name not in shown}


def curves(cells: pd.DataFrame, along: str) -> View:
    """Give lines to as many of the other dimensions as stay legible, and fix the rest."""
    lines: list[str] = []
    count = 1
    for name in ("algorithm", "rounding", "format", *CONDITIONS, "n"):
        size = cells[name].nunique(dropna=False)
        if name == along or size == 1:
            continue
        room = len(lines) < 2 and count * size <= MOST_LINES and (not lines or size <= MOST_DASHES)
        if name == "algorithm" or (room and (name == "rounding" or not lines)):
            lines.append(name)
            count *= size
        else:
            cells = held(cells, name)
    return View(cells, (along,), tuple(lines))


def plane(cells: pd.DataFrame, axes: Sequence[str | None]) -> View:
    """Fill in the axes that are None with dimensions that vary, and fix the rest."""
    for name in axes:
        if name is not None and name not in DIMENSIONS:
            raise unknown("dimension", name, DIMENSIONS)
    x, y = axes
    if x is not None and x == y:
        raise InputError(f"x and y are both {x}; give two different dimensions")

    def first(order: Sequence[str], taken: str | None) -> str:
        free = [name for name in order if name != taken]
        return (varying(cells, free) or free)[0]

    x = x or first(("format", *CONDITIONS, "n", "rounding"), y)
    y = y or first(("algorithm", "rounding", *CONDITIONS, "n", "format"), x)
    for name in varying(cells):
        if name not in (x, y):
            cells = held(cells, name)
    return View(cells, (x, y))
