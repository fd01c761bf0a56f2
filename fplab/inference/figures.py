"""The pictures of a correlation: its points, its resamples and its robust distances."""

import math
from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fplab.inference.mahalanobis import floats
from fplab.inference.report import deciding_distances, runs
from fplab.inference.summary import Correlation
from fplab.render import style
from fplab.render.document import Figure
from fplab.render.numerals import short
from fplab.render.presentation import visible
from fplab.render.wording import ranges, shortened

MOST_PAIRS = 6
MOST_LABELS = 20
RADIUS = math.sqrt(-2 * math.log(0.025))
"""The root of the 97.5% point of χ² with two degrees of freedom."""

_MANY = 2000
_LARGEST = 1e300
"""An axis needs room above its data for margins, ticks and ellipses."""


def figures(c: Correlation) -> Iterator[Figure]:
    """Yield the figures that a result supports."""
    p = len(c.columns)
    pairs = list(islice(combinations(range(p), 2), MOST_PAIRS))
    for i, j in pairs:
        told = f"{c.columns[j]} against {c.columns[i]}, with 97.5% tolerance ellipses."
        more = " Rows are set aside on all columns together." * bool(c.rfch and p > 2)
        if (i, j) == pairs[-1] and math.comb(p, 2) > MOST_PAIRS:
            more += f" These are the first {MOST_PAIRS} of {math.comb(p, 2):,} pairs."

        def draw(figure: Any, i: int = i, j: int = j) -> None:
            scatter(c, figure.subplots(), i, j)

        yield Figure("scatter" + f"-{i + 1}-{j + 1}" * (p > 2), draw, told + more, told)
    if c.bootstrap:
        told = "The coefficients of the pooled resamples, and that of the data."
        yield Figure("bootstrap", lambda figure: histogram(c, figure.subplots()), told, told)
    if c.rfch:
        told = "Each observation's robust distance. Those above the line are set aside."
        yield Figure("distances", lambda figure: distances(c, figure.subplots()), told, told)


def scatter(c: Correlation, ax: Axes, i: int, j: int) -> None:
    """Draw columns i and j, with the classical ellipse and the robust ones."""
    x, y = c.data[:, i], c.data[:, j]
    if np.max(np.abs([x, y])) > _LARGEST:
        ax.text(0.5, 0.5, "The values are too large to draw; rescale them.", ha="center")
        ax.set_axis_off()
        return
    marked = c.winsorized.moved if c.winsorized else c.set_aside
    _points(ax, x, y, marked, "pulled in" if c.winsorized else "set aside")
    with np.errstate(all="ignore"):
        sizes = np.max(np.abs([x, y]), axis=1)
        z = np.array([x, y]) / sizes[:, None]
        classical = z.mean(axis=1) * sizes, z.std(axis=1, ddof=1) * sizes, np.corrcoef(z)[0, 1]
        _ellipse(ax, *classical, color=style.GREY, linestyle="--", label="classical")
        for label, run in runs(c):
            if run.breakdown or run.method not in ("rfch", "winsorized"):
                continue
            if run.rfch:
                centre = floats(run.rfch.centre)[[i, j]]
                # The scatter in the data's units may overflow where the standardised one does not.
                variances = np.diag(floats(run.rfch.reweighted[-1].scatter))
                spread = (np.sqrt(variances) * floats(run.rfch.scale))[[i, j]]
            else:
                centre = np.median([x, y], axis=1)
                spread = 1.4826 * np.median(abs([x, y] - centre[:, None]), axis=1)
            name = "RFCH" if run.rfch else "Winsorised"
            look = _look(label) | {"label": f"{name}{f', {label}' * bool(label)}"}
            _ellipse(ax, centre, spread, float(run.matrix[i, j]), **look)
    ax.set_xlabel(shortened(visible(c.columns[i]), 40), parse_math=False)
    ax.set_ylabel(shortened(visible(c.columns[j]), 40), parse_math=False)
    _legend(ax)


def histogram(c: Correlation, ax: Axes) -> None:
    """Draw the pooled bootstrap's distribution, over that of the reference if there is one."""
    for label, run in runs(c):
        assert run.bootstrap is not None
        test, look = run.bootstrap, _look(label)
        counts, edges = test.histogram(50)
        name = label or "pooled resamples"
        if unseen := test.undefined + test.beyond_one:
            name += f" ({unseen:,} more undefined or beyond ±1)"
        if label == "simulated":
            ax.stairs(counts, edges, color=look["color"], linewidth=2.2, label=name)
        else:
            ax.stairs(counts, edges, fill=True, color=style.SKY, alpha=0.7, label=name)
        if math.isfinite(r := float(test.r)):
            told = f"{label} r = {r:.3f}, two-sided p = {short(test.p_two_sided, 2)}".strip()
            ax.axvline(r, **look, label=told)
    ax.set(xlabel="r of a resample", ylabel="resamples")
    _legend(ax, 2)


def distances(c: Correlation, ax: Axes) -> None:
    """Draw the distances that decide which rows are set aside, and their cutoff."""
    assert c.rfch is not None
    x = np.arange(1, c.n + 1)
    if not c.breakdown:
        _points(ax, x, deciding_distances(c), c.set_aside, "set aside")
    if c.reference and not c.reference.breakdown:
        y = deciding_distances(c.reference)
        ax.plot(
            x, y, "_", color=style.BLACK, markersize=11, label="reference", rasterized=c.n > _MANY
        )
    cutoff = math.sqrt(c.rfch.cutoff)
    ax.axhline(cutoff, color=style.GREY, linestyle="--", label=f"cutoff {cutoff:.2f}")
    if ax.get_ylim()[1] > 20 * cutoff:
        ax.set_yscale("symlog", linthresh=cutoff)
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="observation", ylabel="robust distance")
    _legend(ax)


def _look(label: str) -> dict[str, Any]:
    if label == "simulated":
        return {"color": style.PURPLE, "linestyle": "-."}
    return {"color": style.GREEN}


def _points(ax: Axes, x: Any, y: Any, marked: tuple[int, ...], label: str) -> None:
    odd = np.isin(np.arange(len(x)), marked)
    look: dict[str, Any] = {"markersize": 2.5, "rasterized": True} if len(x) > _MANY else {}
    ax.plot(x[~odd], y[~odd], "o", color=style.BLUE, label="kept" if marked else "data", **look)
    if marked:
        ax.plot(x[odd], y[odd], "X", color=style.VERMILION, label=label, **look)
    if len(marked) > MOST_LABELS:
        return
    # Neighbours share one label, at the rightmost of them, so that the numbers stay legible.
    with np.errstate(all="ignore"):
        u, v = (np.divide(w, np.ptp(w[np.isfinite(w)]) or 1) for w in (x, y))
    groups: dict[int, list[int]] = {}
    for k in sorted((k for k in marked if np.isfinite(u[k] + v[k])), key=lambda k: -u[k]):
        near = (u - u[k] < 0.095) & (abs(v - v[k]) < 0.1)
        first = next((g for g, members in groups.items() if near[members].any()), k)
        groups.setdefault(first, []).append(k)
    for k, members in groups.items():
        text = ranges(sorted(member + 1 for member in members))
        ax.annotate(text, (x[k], y[k]), (7, 4), textcoords="offset points", fontsize="small")


def _ellipse(ax: Axes, centre: Any, spread: Any, r: float, **look: Any) -> None:
    """Draw the points at distance RADIUS: two cosines whose phases differ by arccos r."""
    t = np.linspace(0, 2 * np.pi, 241)
    x, y = np.cos(t), np.cos(t - np.arccos(np.clip(r, -1, 1)))
    ax.plot(centre[0] + RADIUS * spread[0] * x, centre[1] + RADIUS * spread[1] * y, **look)


def _legend(ax: Axes, columns: int = 3) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False)
