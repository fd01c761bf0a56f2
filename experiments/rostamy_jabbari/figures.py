"""The figures of the `rostamy-jabbari` experiment."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from statistics import median
from typing import Any

from fplab.experiments.drawing import captioned, legend
from fplab.experiments.rostamy_jabbari.paper import FORMS
from fplab.experiments.rostamy_jabbari.trials import PRECISIONS, Trial, by_values, ratio
from fplab.render import style

_COLOURS = dict(zip(FORMS, (style.VERMILION, style.BLUE), strict=True))
_MARKERS = dict(zip(FORMS, "so", strict=True))
_RANGE_COLOURS = (style.GREEN, style.ORANGE, style.PURPLE, style.SKY)


@captioned(
    "rostamy-jabbari-steps",
    "The total effect of rounding in IF(10,4), added up map by map. Two-pass has more maps, "
    "but its means have no first-order effect and its products are of small deviations. "
    "One-pass rounds large terms that then cancel.",
    "Two panels, one for each example, of the running total effect on a logarithmic axis. "
    "The one-pass curve ends far above the two-pass curve in both.",
    size=(11.0, 5.5),
)
def steps(figure: Any, shares: Mapping[str, Mapping[str, Sequence[float]]]) -> None:
    panels = figure.subplots(1, len(shares), sharey=True)
    for axes, (name, forms) in zip(panels, shares.items(), strict=True):
        for form, terms in forms.items():
            # A map to which the answer is insensitive has no place on a logarithmic axis.
            running = [(i, s) for i, s in enumerate(accumulate(terms), 1) if s > 1e-9]
            colour = _COLOURS[form]
            axes.semilogy(*zip(*running, strict=True), color=colour, drawstyle="steps-post")
            axes.plot(*running[-1], color=colour, marker=_MARKERS[form])
            label = f"{form}\n{running[-1][1]:.2g}"
            offset = {"xytext": (8, 0), "textcoords": "offset points"}
            box = {"color": "white", "pad": 1}
            axes.annotate(label, running[-1], color=colour, va="center", bbox=box, **offset)
        axes.axhline(1, color=style.GREY, linestyle=":", linewidth=1.5)
        axes.set(title=name, xlabel="elementary maps so far", xlim=(0, 66))
        axes.set_xticks(range(0, 51, 10))
    panels[0].set_ylabel("total effect / covariance")
    panels[0].text(1, 1.25, "above: no digit is safe", color=style.GREY, size=14)


@captioned(
    "rostamy-jabbari-ratios",
    "Definition 2 on the random tables, one dot each, against |x̄ȳ|/σ(x)σ(y). "
    "The forms are level while the means are small beside the standard deviations; past that, "
    "the one-pass effect grows in proportion. Tables left of 10⁻³ are not drawn.",
    "A scatter plot on logarithmic axes. The ratio stays near 1 for centred data and then "
    "rises along a straight line, on which the paper's two examples lie.",
)
def ratios(figure: Any, trials: Sequence[Trial], examples: Sequence[Trial]) -> None:
    axes = figure.subplots()
    axes.set(xscale="log", yscale="log")
    for colour, (name, runs) in zip(_RANGE_COLOURS, by_values(trials).items(), strict=True):
        points = [t.offset for t in runs], [ratio(t) for t in runs]
        axes.scatter(*points, s=14, color=colour, alpha=0.6, lw=0, label=name, rasterized=True)
    for t in examples:
        axes.plot(t.offset, ratio(t), "*", color=style.BLACK, markersize=18, mec="white")
        offset = {"xytext": (26, -34), "textcoords": "offset points"}
        axes.annotate(t.values, (t.offset, ratio(t)), arrowprops={"arrowstyle": "-"}, **offset)
    axes.axhline(1, color=style.BLACK, linewidth=1.5)
    edge = {"transform": axes.get_yaxis_transform(), "ha": "right"}
    for form, height, side in zip(FORMS, (0.75, 1.3), ("top", "bottom"), strict=True):
        axes.text(1, height, f"{form} is more trustworthy", color=_COLOURS[form], va=side, **edge)
    axes.set(
        xlabel=r"distance from the origin, $|\bar{x}\,\bar{y}|\,/\,\sigma_x \sigma_y$",
        ylabel="total effect, one-pass / two-pass",
        xlim=(1e-3, None),
        ylim=(0.2, None),
    )
    axes.legend(title="values from", loc="upper left", markerscale=3)


@captioned(
    "rostamy-jabbari-precisions",
    "The error of the covariance in IF(10,m), divided by σ(x)σ(y), for each range of values. "
    "More digits lower both curves alike: the gap between them is set by the data.",
    "Four panels of error against precision on a logarithmic axis. The lines are parallel, "
    "and the one-pass lines lie further above the two-pass ones as the range narrows.",
)
def precisions(figure: Any, trials: Sequence[Trial]) -> None:
    groups = by_values(trials)
    panels = figure.subplots(1, len(groups), sharey=True)
    for axes, (name, runs) in zip(panels, groups.items(), strict=True):
        cells = [[t for t in runs if t.m == m] for m in PRECISIONS]
        for index, form in enumerate(FORMS):
            errors = [median(t.errors[index] / t.spread for t in cell) for cell in cells]
            effects = [median(t.total_effects[index] / t.spread for t in c) for c in cells]
            colour, marker = _COLOURS[form], _MARKERS[form]
            axes.semilogy(PRECISIONS, errors, marker, color=colour, label=f"{form}: error")
            axes.semilogy(PRECISIONS, effects, color=colour, lw=1.8, label="its total effect")
        axes.set(title=f"values {name}", xlabel="digits, m", xticks=PRECISIONS[1::4])
    panels[0].set_ylabel("error caused in r, median")
    legend(figure, panels[0], "lower")
