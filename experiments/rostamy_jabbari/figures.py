"""The figures of the `rostamy-jabbari` experiment."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from statistics import median
from typing import Any

from fplab.experiments.claims import show
from fplab.experiments.drawing import captioned, legend, listed
from fplab.experiments.rostamy_jabbari.paper import FORMS
from fplab.experiments.rostamy_jabbari.trials import PRECISIONS, Trial, by_values, ratio
from fplab.render import style

_COLOURS = dict(zip(FORMS, (style.VERMILION, style.BLUE), strict=True))
_MARKERS = dict(zip(FORMS, "so", strict=True))
_RANGE_COLOURS = (style.GREEN, style.ORANGE, style.PURPLE, style.SKY)


def _totals(shares: Mapping[str, Mapping[str, Sequence[float]]]) -> str:
    return " ".join(
        f"{name}: "
        + listed(
            f"{form} ends at {show(sum(t), 2)} after {len(t)} maps" for form, t in both.items()
        )
        + "."
        for name, both in shares.items()
    )


@captioned(
    "rostamy-jabbari-steps",
    "The total effect of rounding in IF(10,4), added up map by map. The means of two-pass have "
    "no first-order effect, and its products are of deviations; one-pass subtracts at the end.",
    "A panel for each example, of the running total effect on a logarithmic axis.",
    _totals,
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
            label = f"{form}\n{show(running[-1][1], 2)}"
            offset = {"xytext": (8, 0), "textcoords": "offset points"}
            box = {"color": "white", "pad": 1}
            axes.annotate(label, running[-1], color=colour, va="center", bbox=box, **offset)
        axes.axhline(1, color=style.GREY, linestyle=":", linewidth=1.5)
        axes.set(title=name, xlabel="elementary maps so far", xlim=(0, 66))
        axes.set_xticks(range(0, 51, 10))
    panels[0].set_ylabel("total effect / covariance")
    panels[0].text(1, 1.25, "above: no digit is safe", color=style.GREY, size=14)


def _median_ratios(trials: Sequence[Trial], _: object) -> str:
    ordered, tenth = sorted(trials, key=lambda t: t.offset), max(len(trials) // 10, 1)
    near, far = (show(median(map(ratio, end)), 3) for end in (ordered[:tenth], ordered[-tenth:]))
    return (
        f"The median ratio is {near} in the tenth of the tables nearest the origin, and {far} in "
        "the farthest tenth."
    )


@captioned(
    "rostamy-jabbari-ratios",
    "Definition 2 on the random tables, one dot each, against |x̄ȳ|/σ(x)σ(y). "
    "Tables left of 10⁻³ are not drawn.",
    "A scatter plot of the ratio of the total effects, one-pass to two-pass, on logarithmic axes.",
    _median_ratios,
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


def _gaps(trials: Sequence[Trial]) -> str:
    gaps = (show(median(map(ratio, runs)), 3) for runs in by_values(trials).values())
    return f"From left to right, the median one-pass effect is {listed(gaps)} times the other."


@captioned(
    "rostamy-jabbari-precisions",
    "The error of the covariance in IF(10,m), divided by σ(x)σ(y), for each range of values.",
    "A panel for each range, of error and total effect against precision on a logarithmic axis.",
    _gaps,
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
