"""The figures of `variance_condition`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fplab.experiments.claims import show
from fplab.experiments.drawing import captioned, legend, listed
from fplab.experiments.variance_condition.trials import ALGORITHMS, ONE_DIGIT, Change, Chart, Curves
from fplab.render import style

CV_LABEL = "coefficient of variation, CV"
_SHOWN = ("textbook", "welford", "two_pass", "corrected_two_pass")


def _mark_frontier(axes: Any, curves: Curves) -> float:
    frontier = curves.format.beta ** (-curves.format.m / 2)
    axes.axvline(frontier, color=style.GREY, linewidth=1.2, linestyle=":")
    return frontier


def _first_loss(curves: Curves, **_: object) -> str:
    for k, cv in enumerate(curves.cvs):
        errors = {name: curves.mean_errors(name)[k] for name in _SHOWN}
        if lost := [name for name in errors if errors[name] >= ONE_DIGIT]:
            rest = [error for name, error in errors.items() if name not in lost]
            others = f", where the others err by {show(max(rest), 2)} at most" if rest else ""
            return (
                f"The mean error first reaches 10% for {listed(lost)}, at CV = {show(cv)}{others}."
            )
    return "No mean error reaches 10%."


@captioned(
    "variance-error-against-cv",
    "To the right the spread of the data shrinks beside their mean, and κ ≈ 1/CV grows. A curve "
    "can fall again where the deviations have so few digits that their squares add up exactly.",
    "Relative error against CV for four variance algorithms in {label}, on logarithmic axes.",
    _first_loss,
)
def overview(figure: Any, curves: Curves, *, label: str) -> None:
    colours = [style.VERMILION, style.GREEN, style.BLUE, style.BLACK]
    axes = figure.subplots()
    for name, colour, marker in zip(_SHOWN, colours, style.MARKERS, strict=False):
        axes.loglog(curves.cvs, curves.mean_errors(name), color=colour, marker=marker, label=name)
    low, high = axes.get_ylim()
    axes.axhspan(ONE_DIGIT, high, color=style.VERMILION, alpha=0.07, linewidth=0)
    axes.text(curves.cvs[0], 2, "no correct digit", color=style.VERMILION, va="bottom")
    frontier = _mark_frontier(axes, curves)
    axes.text(frontier * 1.15, low * 1.5, r"$\mathrm{CV}^2=\beta^{-t}$", ha="right", va="bottom")
    axes.set(xlabel=CV_LABEL, ylabel="mean relative error", ylim=(low, high))
    axes.set_title(f"The variance of {curves.n} values in {label}")
    axes.invert_xaxis()
    axes.legend(loc="upper left")


def _nearest_bound(by_size: Sequence[Curves], **_: object) -> str:
    share, name = max((c.worst_ratio(name), name) for c in by_size for name in ALGORITHMS)
    return f"The largest error of any trial is {show(share, 2)} times its bound, for {name}."


@captioned(
    "variance-bounds-{label}",
    "Every variance algorithm in {label}, with its bound dashed. The dotted line is "
    "CV² = β⁻ᵗ. A curve that leaves the top of its panel has long lost every digit.",
    "Nine panels of relative error and error bound against CV in {label}.",
    _nearest_bound,
    size=(13, 9),
)
def panels(figure: Any, by_size: Sequence[Curves], *, label: str) -> None:
    grid = figure.subplots(3, 3, sharex=True, sharey=True)
    for axes, (name, algorithm) in zip(grid.flat, ALGORITHMS.items(), strict=True):
        for i, curves in enumerate(by_size):
            look, size = style.series(i), f"n = {curves.n}"
            mean, bound = curves.mean_errors(name), curves.bounds(name).mean(axis=1)
            axes.loglog(curves.cvs, mean, **look, markersize=5, label=f"error, {size}")
            axes.loglog(
                curves.cvs, bound, "--", color=look["color"], lw=1.6, label=f"bound, {size}"
            )
        _mark_frontier(axes, by_size[0])
        axes.set_title(f"{name}\n{algorithm.bound.text}", fontsize=15)
        axes.minorticks_off()
    first = grid[0, 0]
    first.set_ylim(float(by_size[0].format.unit_roundoff) / 100, 1e3)
    first.invert_xaxis()
    first.xaxis.get_major_locator().set_params(numticks=5)
    first.yaxis.get_major_locator().set_params(numticks=5)
    grid[2, 1].set_xlabel(CV_LABEL)
    grid[1, 0].set_ylabel(f"mean relative error in {label}")
    legend(figure, first, "lower")


def _digits_beyond(*charts: Chart) -> str:
    medians = {
        name: np.concatenate([np.median(c.errors[name][c.beyond.all(axis=2)], 1) for c in charts])
        for name in charts[0].errors
    }
    kept = (f"{np.sum(errors < ONE_DIGIT)} for {name}" for name, errors in medians.items())
    return (
        f"Of the {len(medians['textbook'])} cells beyond the line, in both bases, the median has "
        f"a correct digit in {listed(kept)}."
    )


@captioned(
    "variance-frontier",
    "Correct digits of the variance, as the median of the trials.",
    "Three maps of correct digits over precision and CV, each with the line CV² = β⁻ᵗ.",
    _digits_beyond,
    size=(13, 6),
)
def frontier(figure: Any, binary: Chart, decimal: Chart) -> None:
    views = [(binary, "textbook"), (decimal, "textbook"), (binary, "two_pass")]
    import matplotlib

    colours = matplotlib.colormaps[style.COLORMAP].with_extremes(bad="#E4E4E4")
    grid = figure.subplots(1, 3, sharey=True)
    for axes, (chart, name) in zip(grid, views, strict=True):
        with np.errstate(divide="ignore"):
            digits = np.clip(-np.log10(np.median(chart.errors[name], axis=2)), 0, 16)
        t, height = np.array(chart.precisions), np.log10(chart.cvs)
        mesh = axes.pcolormesh(t, height, digits.T, cmap=colours, vmin=0, vmax=8, rasterized=True)
        ends = np.array(axes.get_xlim())
        axes.plot(ends, -ends / 2 * np.log10(chart.beta), color="white", linewidth=5)
        (line,) = axes.plot(ends, -ends / 2 * np.log10(chart.beta), color=style.VERMILION)
        axes.set(title=f"{name}, β = {chart.beta}", xlabel="precision t", xlim=ends)
        axes.grid(False)
    grid[0].set(ylabel=CV_LABEL, ylim=(np.log10(binary.cvs[-1]), 0))
    grid[0].yaxis.set_major_formatter(lambda y, _: f"$10^{{{round(y)}}}$")
    figure.colorbar(mesh, ax=grid, label="correct decimal digits", extend="max")
    constant = matplotlib.patches.Patch(color="#E4E4E4")
    labels = [r"$\mathrm{CV}^2=\beta^{-t}$", "the stored values can all be equal"]
    figure.legend([line, constant], labels, loc="outside lower center", ncols=2)


def _largest_changes(_: object, worst: Sequence[Change], chance: object) -> str:
    s, root = (show(max(changes), 3) for changes in zip(*worst, strict=True))
    return f"The largest change is {s}κu in s and {root}κu in √s."


@captioned(
    "variance-perturbation",
    "Each value of a normal sample is multiplied by 1 ± u, with u = 2⁻⁵³, and s is found "
    "exactly. The worst signs move every value away from the mean.",
    "The relative change in s and in its root against CV, with lines at κu and 2κu.",
    _largest_changes,
)
def perturbations(
    figure: Any, cvs: Sequence[float], worst: Sequence[Change], chance: Sequence[Sequence[Change]]
) -> None:
    axes = figure.subplots()
    axes.semilogx(cvs, [c.s for c in worst], **style.series(1), label="s, worst signs")
    axes.semilogx(cvs, [c.root for c in worst], **style.series(0), label="√s, worst signs")
    cloud = [(cv, c.s) for cv, row in zip(cvs, chance, strict=True) for c in row]
    axes.scatter(*zip(*cloud, strict=True), s=18, color=style.GREY, label="s, random signs")
    for level, text in [(1, "κu, the post's limit"), (2, "2κu")]:
        axes.axhline(level, color=style.BLACK, linestyle="--", linewidth=1.4)
        axes.text(cvs[-1], level + 0.02, text, ha="right", va="bottom")
    axes.set(xlabel=CV_LABEL, ylabel="relative change, in units of κu", ylim=(0, 2.2))
    axes.invert_xaxis()
    figure.legend(loc="outside lower center", ncols=3)
