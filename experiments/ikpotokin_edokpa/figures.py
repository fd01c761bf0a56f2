"""The figures of the `ikpotokin-edokpa` experiment."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from fplab.experiments.claims import COVERAGE
from fplab.experiments.drawing import captioned, legend, listed
from fplab.experiments.ikpotokin_edokpa.paper import METHODS, B, X, Y, agrees
from fplab.experiments.parts import safe_from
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
    "A scatter plot of one grade against the other.",
    lambda runs: f"Pearson's coefficient is {runs['pearson'].r:.3f}.",
    (8.0, 6.0),
)
def scatter(figure: Any, runs: Mapping[str, ResamplingTest]) -> None:
    axes = figure.subplots()
    axes.scatter(X, Y, s=110, color=style.BLUE)
    axes.set(xlabel="Statistics grade, x", ylabel="Computer Science grade, y")
    axes.set(xlim=(10, 100), ylim=(10, 100))
    lines = [f"{name}: {runs[method].r:.3f}" for method, name in METHODS.items()]
    axes.text(13, 97, "\n".join(lines), va="top")


def _tails(_: object, long: Mapping[str, ResamplingTest]) -> str:
    told = (f"{long[method].p_upper:.2%} for {name}" for method, name in METHODS.items())
    return f"The share of resamples that reach the observed coefficient is {listed(told)}."


@captioned(
    "ikpotokin-distributions",
    "Figure 3: the bootstrap distributions. The bands and p-values come from the long run. Our "
    "copy of the paper lacks its pictures, so their bars cannot be compared.",
    "Two histograms of resampled coefficients, with a line at the observed one.",
    _tails,
)
def distributions(
    figure: Any, short: Mapping[str, ResamplingTest], long: Mapping[str, ResamplingTest]
) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (method, name) in zip(panels, METHODS.items(), strict=True):
        run = long[method]
        counts, edges = short[method].histogram(20)
        low, high = stats.binom.interval(COVERAGE, B, run.histogram(20)[0] / run.valid)
        centres = (edges[1:] + edges[:-1]) / 2
        axes.bar(centres, counts, 0.092, color=style.SKY, label=f"one run of {B} resamples")
        axes.vlines(centres, low, high, color=style.BLACK, label=f"{COVERAGE:.0%} of such runs")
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


def _settling(grid: Grid, exact: float, shifts: Sequence[int], bits: Sequence[int]) -> str:
    def needs(formula: str, shift: int) -> str:
        right = {m: agrees(grid[formula, shift, m].p_upper, exact, 0.01) for m in bits}
        return str(safe_from(right) or f"over {bits[-1]}")

    told = (f"{listed(needs(f, s) for s in shifts)} bits for {f}" for f in _TITLES)
    return f"Shift by shift, the decision at 1% settles at {'; at '.join(told)}."


@captioned(
    "ikpotokin-precision",
    "The p-value against precision. In the grey bands the correlation is no longer significant "
    "at 1% and at 5%. A cross marks a run whose own r is undefined.",
    "The p-value against precision for each formula, with a curve for each shift.",
    _settling,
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


def first_loss(p_values: Mapping[int, float], exact: float) -> str:
    """Name the first shift at which the decision at 1% is not the exact one."""
    lost = (f"a shift of {s:,}" for s, p in p_values.items() if not agrees(p, exact, 0.01))
    return next(lost, "no shift tried")


def _losses(p_values: Mapping[str, Mapping[int, float]], exact: float) -> str:
    told = (f"{first_loss(p_values[f], exact)} for {f}" for f in _TITLES)
    return f"The decision at 1% is first lost at {' and at '.join(told)}."


@captioned(
    "ikpotokin-shift",
    "The p-value in single precision against a shift that should change nothing.",
    "The p-value against the shift, with a curve for each formula.",
    _losses,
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


def _significant(grid: Grid, shifts: Sequence[int], bits: Sequence[int]) -> str:
    told = (
        f"{sum(grid[f, s, m].p_upper <= 0.01 for s in shifts for m in bits)} for {f}"
        for f in _TITLES
    )
    return f"Of {len(shifts) * len(bits)} runs each, those significant at 1% are {listed(told)}."


@captioned(
    "ikpotokin-decisions",
    "The decision at each precision and shift.",
    "A map of the decision over precision and shift, for each formula.",
    _significant,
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


def _last_impossible(grid: Grid, shifts: Sequence[int], bits: Sequence[int]) -> str:
    def needs(shift: int) -> str:
        runs = {m: grid["one-pass", shift, m] for m in bits}
        possible = {m: not (run.beyond_one or run.undefined) for m, run in runs.items()}
        return str(safe_from(possible) or f"over {bits[-1]}")

    return f"Shift by shift, there are none from {listed(map(needs, shifts))} bits."


@captioned(
    "ikpotokin-impossible",
    "Impossible results of equation (5). A sum of squares that cancels to zero or below leaves "
    "r* undefined; if both go negative, their product hides it.",
    "The shares of impossible coefficients against precision, with a curve for each shift.",
    _last_impossible,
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
