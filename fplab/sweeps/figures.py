"""Drawing a slice of a sweep: error curves, and maps of correct digits."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fplab.errors import InputError
from fplab.render import style
from fplab.render.presentation import visible
from fplab.render.wording import shortened
from fplab.sweeps.cells import CONDITIONS, View, level, levels, phrase
from fplab.truth.accuracy import correct_digits

_DASHES = ("-", (0, (4, 1.5)), (0, (4, 1.2, 1, 1.2)))
_BOUND: dict[str, Any] = {"linestyle": (0, (1, 1.6)), "linewidth": 1.8}
_FAILED: dict[str, Any] = {"marker": "x", "markersize": 9, "markeredgewidth": 2, "linestyle": ""}
_LABELS = {
    "n": "number of values n",
    "cv": "coefficient of variation",
    "kappa": "condition number κ",
}
_GUTTER = "#F2F2F2"
_MOST_MARKERS = 24
_REACH = 240
"""Errors are drawn within 10 to the ± this, which leaves room for the gutters in a float."""


@dataclass(frozen=True)
class _Scale:
    """The decades of the error axis, with gutters below for exact and above for failed results."""

    low: int
    high: int

    @property
    def gap(self) -> float:
        return (self.high - self.low) / 11

    def place(self, errors: Any) -> Any:
        floor, ceiling = 10.0 ** (self.low - self.gap), 10.0 ** (self.high + self.gap)
        inside = np.clip(errors, 10.0**self.low, 10.0**self.high)
        return np.where(errors == 0, floor, np.where(np.isinf(errors), ceiling, inside))


def _scale(cells: pd.DataFrame) -> _Scale:
    # A bound above 1 says nothing, and must not squeeze the measurements.
    bounds = np.minimum(cells["bound"].to_numpy(), 1)
    shown = np.concatenate([cells[["low", "median", "high"]].to_numpy().ravel(), bounds])
    decades = np.clip(np.log10(shown[np.isfinite(shown) & (shown > 0)]), -_REACH, _REACH)
    if not len(decades):
        return _Scale(-1, 0)
    high = math.ceil(decades.max())
    return _Scale(min(math.floor(decades.min()), high - 1), high)


def abscissa(view: View) -> tuple[str, str]:
    """Return the column that goes across, and its label."""
    if view.axes == ("n",):
        return "n", _label(view.cells, "n")
    if view.axes[0] in CONDITIONS:
        return "condition" if view.axes == ("cv",) else "kappa", "condition number κ"
    note = "\nin fixed point, m counts the places after the point" * bool(view.cells["fixed"].any())
    if view.cells["beta"].nunique() == 1:
        return "m", f"precision m, in digits of base {view.cells['beta'].iloc[0]}{note}"
    return "precision", f"precision in decimal digits, m log₁₀ β{note}"


def _label(cells: pd.DataFrame, name: str) -> str:
    return "number of rows n" if name == "n" and cells["normwise"].any() else _LABELS.get(name, "")


def failure(cells: pd.DataFrame) -> str:
    """Name what a failed run gave. Only an algorithm on a matrix can break down."""
    return "∞, NaN or no result" if cells["normwise"].any() else "∞ or NaN"


def lines(view: View) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield the settings of each line, and its cells from left to right."""
    across = abscissa(view)[0]
    cells = view.cells[np.isfinite(view.cells[across].astype(float))]
    groups = cells.groupby(list(view.lines), sort=False, dropna=False) if view.lines else None
    for key, part in [((), cells)] if groups is None else groups:
        yield dict(zip(view.lines, key, strict=True)), part.sort_values(across, kind="stable")


def draw_curves(view: View, everything: pd.DataFrame, ax: Axes) -> None:
    """Draw medians, spreads and bounds. `everything` keeps a colour the same in every slice."""
    cells, (across, label) = view.cells, abscissa(view)
    placed = np.isfinite(cells[across].astype(float))
    if not placed.any():
        raise InputError("these results have no finite condition number; try digits_heatmap")
    scale = _scale(cells[placed])
    ax.set_yscale("log")
    ax.set_xscale("linear" if view.axes == ("format",) else "log")
    keys: list[tuple[Any, str]] = []
    for settings, part in lines(view):
        look = _look(settings, view, everything)
        # Only formats that differ in m alone are joined by a line.
        families = part.groupby("family", sort=False) if view.axes == ("format",) else [("", part)]
        for _, run in families:
            _draw_line(ax, run, run[across].to_numpy(float), scale, look)
        keys.append((Line2D([], [], **look), phrase(settings) or "median"))
    if view.axes == ("format",) and cells["family"].nunique() > 1:
        _name_fixed_lines(ax, cells, across, scale)
    keys += _legend_of_marks(cells, scale)
    if missing := int((~placed).sum()):
        keys.append((Patch(visible=False), f"{missing:,} without a finite κ: not drawn"))
    _error_axis(ax, cells, scale)
    _horizontal_axis(ax, view, across)
    ax.set_xlabel(label)
    _title(ax, view)
    legend = ax.legend(
        [handle for handle, _ in keys],
        ["label"] * len(keys),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        handlelength=2.6,
        fontsize="small" if len(keys) > 8 else None,
    )
    # A label is set afterwards, since matplotlib drops one that begins with an underscore.
    for text, (_, words) in zip(legend.get_texts(), keys, strict=True):
        text.set(text=_fitted(words, 32, 3), parse_math=False)


def _look(settings: dict[str, Any], view: View, everything: pd.DataFrame) -> dict[str, Any]:
    colour = dash = 0
    if view.lines:
        name = view.lines[0]
        known = levels(everything, name)
        known = known if len(known) <= len(style.PALETTE) else levels(view.cells, name)
        colour = pd.Index(known).get_loc(settings[name])
    if len(view.lines) > 1:
        dash = pd.Index(levels(view.cells, view.lines[1])).get_loc(settings[view.lines[1]])
    dash += colour // len(style.PALETTE)
    hollow = {"markerfacecolor": "white", "markeredgewidth": 1.6} if dash else {}
    return {**style.series(colour), "linestyle": _DASHES[dash % len(_DASHES)], **hollow}


def _draw_line(ax: Axes, run: pd.DataFrame, x: Any, scale: _Scale, look: dict[str, Any]) -> None:
    low, median, high = (scale.place(run[name].to_numpy()) for name in ("low", "median", "high"))
    colour, bound = look["color"], run["bound"].to_numpy()
    # The bound runs on to the edge of the scale, and is hidden by the gutter past it.
    bound = np.where(np.isfinite(bound) & (bound > 0), bound, np.nan)
    if len(run) > 1:
        ax.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0, zorder=1.8)
        ax.plot(x, bound, color=colour, zorder=1.6, **_BOUND)
    else:
        ax.vlines(x, low, high, color=colour, alpha=0.3, linewidth=6, zorder=1.8)
        ax.plot(x, bound, color=colour, marker="_", markersize=14, linestyle="", zorder=1.6)
    ax.plot(x, median, markevery=-(-len(x) // _MOST_MARKERS), zorder=3, **look)
    if len(some := x[run["failed"].to_numpy() > 0]):
        ax.plot(some, scale.place(np.full(len(some), np.inf)), color=colour, zorder=4, **_FAILED)


def _name_fixed_lines(ax: Axes, cells: pd.DataFrame, across: str, scale: _Scale) -> None:
    """Tell lines of fixed point from those of floating point, which have the same colours."""
    for family, part in cells[cells["fixed"]].dropna(subset="median").groupby("family"):
        if part["format"].nunique() > 1:
            first = part.sort_values([across, "median"], ascending=[True, False]).iloc[0]
            at = first[across], float(scale.place(first["median"]))
            offset: dict[str, Any] = {"xytext": (0, 7), "textcoords": "offset points"}
            ax.annotate(str(family), at, fontsize="small", parse_math=False, **offset)


def _legend_of_marks(cells: pd.DataFrame, scale: _Scale) -> Iterator[tuple[Any, str]]:
    if (most := cells["trials"].max()) > 1:
        count = f"{most:,} " if cells["trials"].nunique() == 1 else "the "
        yield Patch(color=style.GREY, alpha=0.3, linewidth=0), f"10–90% of {count}trials"
    if (cells["bound"] <= 10.0**scale.high).any():
        yield Line2D([], [], color=style.GREY, **_BOUND), "error bound"
    if cells["failed"].any():
        yield Line2D([], [], color=style.GREY, **_FAILED), f"a run gave {failure(cells)}"
    if undefined := cells["undefined"].sum():
        yield Patch(visible=False), f"{undefined:,} with undefined error: not drawn"


def _error_axis(ax: Axes, cells: pd.DataFrame, scale: _Scale) -> None:
    step = -(-(scale.high - scale.low) // 7)
    ticks = {
        10.0**k: f"$10^{{{k}}}$" if k else "1"
        for k in range(scale.low, scale.high + 1)
        if k % step == 0
    }
    limits, normwise = [], cells["normwise"].any()
    gutters = [
        (scale.low, -scale.gap, (cells["low"] == 0).any(), "exact"),
        (scale.high, scale.gap, cells["failed"].any(), "failed" if normwise else "∞, NaN"),
    ]
    for edge, gap, used, word in gutters:
        limits.append(10.0 ** (edge + gap * (1.5 if used else 0.3)))
        if used:
            ticks[10.0 ** (edge + gap)] = word
            ax.axhspan(10.0 ** (edge + gap / 2), limits[-1], color=_GUTTER, linewidth=0, zorder=1.7)
    ax.set_yticks(sorted(ticks), [ticks[at] for at in sorted(ticks)])
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.set_ylim(limits[0], limits[1])
    kind = "normwise error" if normwise else "relative error"
    ax.set_ylabel(f"median {kind}" if cells["trials"].max() > 1 else kind)


def _horizontal_axis(ax: Axes, view: View, across: str) -> None:
    cells = view.cells
    if across == "m":
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(steps=[1, 2, 4, 5], integer=True, min_n_ticks=1)
        )
    elif across == "n" and cells["n"].nunique() <= 4:
        ax.set_xticks(levels(cells, "n"), [level("n", n) for n in levels(cells, "n")])
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    if view.axes != ("format",):
        return
    formats = cells.drop_duplicates("format")
    alone = formats[~formats["family"].duplicated(keep=False)]
    if 0 < len(alone) <= 12:
        names = alone.groupby(across)["format"].agg(" / ".join)
        top = ax.secondary_xaxis("top")
        top.set_xticks(names.index, [_fitted(x, 24) for x in names], parse_math=False)
        # About 50 characters fit across the axes.
        room = (
            50
            * np.diff(names.index.to_numpy(float)).min(initial=np.inf)
            / (np.ptp(cells[across]) or 1)
        )
        crowded = room < names.str.len().max()
        top.tick_params(labelsize="small", labelrotation=40 * crowded)
        if crowded:
            for text in top.get_xticklabels():
                text.set(horizontalalignment="left", rotation_mode="anchor")
        top.spines["top"].set_visible(False)


def _fitted(text: str, width: int, rows: int = 1) -> str:
    """Wrap a user's text, and if it is too long drop its middle: names differ at their ends."""
    glued = shortened(" ".join(visible(text).split()), width * rows).replace(" = ", "\0=\0")
    return "\n".join(textwrap.wrap(glued, width, break_on_hyphens=False)).replace("\0", " ")


def _title(ax: Axes, view: View) -> None:
    ax.set_title(_fitted(phrase(view.fixed), 64, 2), loc="left", parse_math=False)


def most_digits(cells: pd.DataFrame) -> float:
    """Return the top of a colour scale that holds every finite median."""
    digits = correct_digits(cells["median"].to_numpy())
    return math.ceil(digits[np.isfinite(digits)].max(initial=1))


def draw_map(view: View, ax: Axes, top: float) -> Any:
    """Draw the median's correct digits on a scale from 0 to `top`, and return the mesh."""
    cells, (x, y) = view.cells, view.axes
    columns, rows = levels(cells, x), levels(cells, y)
    errors = np.full((len(rows), len(columns)), np.nan)
    at = pd.Index(rows).get_indexer(cells[y]), pd.Index(columns).get_indexer(cells[x])
    errors[at] = cells["median"]
    digits = correct_digits(errors)
    shades = np.ma.masked_where(~np.isfinite(errors), np.minimum(digits, top))
    colours = colormaps[style.COLORMAP].with_extremes(bad="#DDDDDD")
    mesh = ax.pcolormesh(shades, cmap=colours, vmin=0, vmax=top, rasterized=errors.size > 2000)
    if len(columns) <= 30 and len(rows) <= 16:
        size = "medium" if len(columns) <= 13 and len(rows) <= 10 else "small"
        for i, j, failed in zip(*at, cells["failed"], strict=True):
            word = _cell_text(digits[i, j], errors[i, j], failed, len(columns) <= 20)
            dark = np.isfinite(errors[i, j]) and digits[i, j] < top / 2
            ink = "white" if dark else style.BLACK
            ax.text(j + 0.5, i + 0.5, word, ha="center", va="center", color=ink, fontsize=size)
    ax.set_ylim(len(rows), 0)
    ax.grid(False)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    names, label = _map_labels(cells, x, columns)
    slanted = len(names[:20]) * max(map(len, names)) > 56
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(*_thinned(names, 20), parse_math=False, **(slant if slanted else {}))
    ax.set_xlabel(label)
    names, label = _map_labels(cells, y, rows)
    ax.set_yticks(*_thinned(names, 16), parse_math=False)
    ax.set_ylabel(label)
    _title(ax, view)
    return mesh


def _cell_text(digits: float, error: float, failed: int, roomy: bool) -> str:
    if not math.isfinite(error):
        return "?" if math.isnan(error) else "×"
    return ("all" if error == 0 else f"{digits:.{int(roomy)}f}") + "*" * bool(failed)


def _map_labels(cells: pd.DataFrame, name: str, values: Sequence[Any]) -> tuple[list[str], str]:
    if name == "format" and len(values) > 1 and cells["family"].nunique() == 1:
        return [str(m) for m in sorted(set(cells["m"]))], f"m in {cells['family'].iloc[0]}"
    return [_fitted(level(name, value), 32) for value in values], _label(cells, name)


def _thinned(names: list[str], most: int) -> tuple[Any, list[str]]:
    step = -(-len(names) // most)
    return np.arange(0, len(names), step) + 0.5, names[::step]


def draw_map_with_scale(view: View, ax: Axes, top: float) -> None:
    """Draw a map, with its colour scale and the meaning of its marks beside it."""
    cells = view.cells
    marks = {
        f"×: {failure(cells)}": np.isinf(cells["median"]).any(),
        f"*: {failure(cells)} in some trials": cells["failed"][np.isfinite(cells["median"])].any(),
        "?: undefined": cells["median"].isna().any(),
    }
    label = "correct digits" + " (median)" * bool(cells["trials"].max() > 1)
    bar = ax.figure.colorbar(draw_map(view, ax, top), ax=ax, label=label, pad=0.02)
    if key := "    ".join(mark for mark, used in marks.items() if used):
        ax.set_xlabel(f"{ax.get_xlabel()}\n{key}".strip())
    bar.locator = ticker.MaxNLocator(6, integer=True)
    bar.ax.spines[:].set_visible(False)
