"""The figures of the `ikpotokin-edokpa` experiment."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from fplab.experiments.drawing import captioned, legend
from fplab.experiments.ikpotokin_edokpa.paper import METHODS, B, X, Y
from fplab.inference import ResamplingTest
from fplab.render import style

Grid: TypeAlias = Mapping[tuple[str, int, int], ResamplingTest]
"""Runs by formula, shift and number of bits."""

_TITLES = {"one-pass": "one pass, equation (5)", "two-pass": "two passes, equation (1)"}
_BITS = "precision, bits"
# A logarithmic axis has no place for 0 or NaN, so each gets a labelled row of its own.
_ZERO, _UNDEFINED = 1e-4, 4.0


@captioned(
    "ikpotokin-scatter",
    f"Figure 2: the grades of the {len(X)} students.",
    "A scatter of points that rises from lower left to upper right.",
    (8.0, 6.0),
)
def scatter(figure: Any, runs: Mapping[str, ResamplingTest]) -> None:
    axes = figure.subplots()
    axes.scatter(X, Y, s=110, color=style.BLUE)
    axes.set(xlabel="Statistics grade, x", ylabel="Computer Science grade, y")
    axes.set(xlim=(10, 100), ylim=(10, 100))
    lines = [f"{name}: {runs[method].r:.3f}" for method, name in METHODS.items()]
    axes.text(13, 97, "\n".join(lines), va="top")


@captioned(
    "ikpotokin-distributions",
    "Figure 3: the bootstrap distributions. The bands and p-values come from the long run. Our "
    "copy of the paper lacks its pictures, so their bars cannot be compared.",
    "Two bell-shaped histograms centred on zero. The observed coefficient lies far out in the "
    "right tail of each.",
)
def distributions(
    figure: Any, short: Mapping[str, ResamplingTest], long: Mapping[str, ResamplingTest]
) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (method, name) in zip(panels, METHODS.items(), strict=True):
        run = long[method]
        counts, edges = short[method].histogram(20)
        low, high = stats.binom.interval(0.95, B, run.histogram(20)[0] / run.valid)
        centres = (edges[1:] + edges[:-1]) / 2
        axes.bar(centres, counts, 0.092, color=style.SKY, label=f"one run of {B} resamples")
        axes.vlines(centres, low, high, color=style.BLACK, label="95% of such runs")
        axes.axvline(run.r, color=style.VERMILION, label="observed")
        note = f" {run.r:.3f}\n p = {run.p_upper:.4f}"
        near_top = {"transform": axes.get_xaxis_transform(), "va": "top"}
        axes.text(run.r, 0.9, note, color=style.VERMILION, size=14, **near_top)
        axes.set(title=name, xlabel="resampled coefficient", xlim=(-1, 1.3))
        axes.set_xticks([-1, -0.5, 0, 0.5, 1])
    panels[0].set_ylabel("resamples")
    legend(figure, panels[0], "upper")


def _p_axis(axes: Any, exact: float) -> None:
    axes.set(yscale="log", ylim=(_ZERO / 1.6, _UNDEFINED * 1.8))
    ticks = {_ZERO: "0", 0.001: "0.001", 0.01: "0.01", 0.05: "0.05", 1: "1", _UNDEFINED: "no r"}
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.minorticks_off()
    for alpha in (0.01, 0.05):
        axes.axhspan(alpha, 1, color=style.GREY, alpha=0.13, linewidth=0)
    axes.axhline(exact, color=style.BLACK, linewidth=1.2, linestyle="--", label="high precision")


def _p_curve(axes: Any, x: Sequence[int], p: Sequence[float], index: int, label: str) -> None:
    look = style.series(index)
    axes.plot(x, np.maximum(p, _ZERO), label=label, linewidth=1.6, markersize=6, **look)
    missing = [at for at, value in zip(x, p, strict=True) if math.isnan(value)]
    height = _UNDEFINED * 1.3 ** (index - 1)
    axes.plot(missing, [height] * len(missing), "x", color=look["color"], markeredgewidth=2)


@captioned(
    "ikpotokin-precision",
    "The p-value against precision. In the grey bands the correlation is no longer significant "
    "at 1% and at 5%. A cross marks a run whose own r is undefined.",
    "The p-value is erratic at low precision and then settles. A shift delays that about twice "
    "as much for one pass as for two.",
)
def p_by_precision(
    figure: Any, grid: Grid, exact: float, shifts: Sequence[int], bits: Sequence[int]
) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (formula, title) in zip(panels, _TITLES.items(), strict=True):
        for index, shift in enumerate(shifts):
            p = [grid[formula, shift, m].p_upper for m in bits]
            _p_curve(axes, bits, p, index, f"grades + {shift:,}" if shift else "grades")
        _p_axis(axes, exact)
        axes.set(title=title, xlabel=_BITS)
    panels[0].set_ylabel("bootstrap p-value")
    legend(figure, panels[0], "upper")


@captioned(
    "ikpotokin-shift",
    "The p-value in single precision against a shift that should change nothing.",
    "Both curves start flat. The one-pass curve breaks up at shifts thousands of times smaller "
    "than the two-pass curve does.",
)
def p_by_shift(figure: Any, p_values: Mapping[str, Mapping[int, float]], exact: float) -> None:
    axes = figure.subplots()
    for index, (formula, title) in enumerate(_TITLES.items()):
        curve = p_values[formula]
        _p_curve(axes, list(curve), list(curve.values()), 1 - index, title)
    axes.set(xscale="log", xlabel="constant added to every grade")
    axes.set_ylabel("bootstrap p-value in binary32")
    _p_axis(axes, exact)
    figure.legend(loc="outside upper center", ncols=3)


@captioned(
    "ikpotokin-decisions",
    "The decision at each precision and shift. Pale squares agree with high precision.",
    "Wrong decisions fill a triangle at low precision and large shift, about twice as wide for "
    "one pass as for two.",
    (11.0, 6.5),
)
def decisions(figure: Any, grid: Grid, shifts: Sequence[int], bits: Sequence[int]) -> None:
    looks = {
        "significant at 1%": ("#D5E8F5", "s"),
        "at 5% only": (style.ORANGE, "D"),
        "not significant": (style.VERMILION, "o"),
        "no r": (style.BLACK, "x"),
    }

    def outcome(p: float) -> int:
        return 3 if math.isnan(p) else (p > 0.01) + (p > 0.05)

    panels = figure.subplots(2, 1, sharex=True)
    for axes, (formula, title) in zip(panels, _TITLES.items(), strict=True):
        found = np.array([[outcome(grid[formula, s, m].p_upper) for m in bits] for s in shifts])
        for code, (label, (colour, marker)) in enumerate(looks.items()):
            rows, columns = np.nonzero(found == code)
            size = 190 if code == 0 else 85
            axes.scatter(np.array(bits)[columns], rows, size, colour, marker=marker, label=label)
        axes.set_yticks(range(len(shifts)), [f"{shift:,}" for shift in shifts])
        axes.set(title=title, ylabel="shift", ylim=(-0.6, len(shifts) - 0.4))
        axes.grid(False)
    panels[1].set(xlabel=_BITS, xlim=(bits[0] - 0.8, bits[-1] + 0.8))
    legend(figure, panels[0], "upper")


@captioned(
    "ikpotokin-impossible",
    "Impossible results of equation (5). A sum of squares that cancels to zero or below leaves "
    "r* undefined; if both go negative, their product hides it.",
    "The shares of impossible coefficients are large and erratic at low precision, and fall to "
    "zero later the larger the shift.",
)
def impossible(figure: Any, grid: Grid, shifts: Sequence[int], bits: Sequence[int]) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    titles = {"beyond_one": "|r*| > 1", "undefined": "r* undefined"}
    for axes, (count, title) in zip(panels, titles.items(), strict=True):
        for index, shift in enumerate(shifts):
            shares = [100 * getattr(grid["one-pass", shift, m], count) / B for m in bits]
            label = f"grades + {shift:,}" if shift else "grades"
            axes.plot(bits, shares, label=label, linewidth=1.6, **style.series(index))
        axes.set(title=title, xlabel=_BITS)
    panels[0].set_ylabel("one-pass resamples, %")
    legend(figure, panels[0], "upper")
