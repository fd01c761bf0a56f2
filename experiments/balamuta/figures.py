"""The figures of the `balamuta` experiment."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from fplab.experiments.claims import show
from fplab.experiments.drawing import captioned
from fplab.render import style


def _last_errors(sizes: Sequence[int], errors: Mapping[str, Sequence[Fraction]]) -> str:
    told = "; ".join(f"{show(series[-1], 2)} for {name}" for name, series in errors.items())
    return f"At n = {sizes[-1]:,} it is {told}."


@captioned(
    "balamuta-errors",
    "Relative error of the variance of the first n values, in binary64.",
    "Relative error against n on logarithmic axes.",
    _last_errors,
)
def errors_by_size(
    figure: Any, sizes: Sequence[int], errors: Mapping[str, Sequence[Fraction]]
) -> None:
    axes = figure.subplots()
    for index, (name, series) in enumerate(errors.items()):
        axes.loglog(sizes, [float(e) for e in series], label=name, **style.series(index))
    top = axes.get_ylim()[1]
    axes.axhspan(1, top, color=style.GREY, alpha=0.15, linewidth=0)
    axes.text(sizes[0], top / 30, "error larger than the variance", va="center")
    axes.set(xlabel="number of values, n", ylabel="relative error", ylim=(None, top))
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.minorticks_off()
    axes.legend(loc="center left")


def position(units: float) -> str:
    """Say where a double lies, given its distance in spacings from the stored 0.15."""
    if not units:
        return "on the stored 0.15"
    side, plural = "above" if units > 0 else "below", "s" * (abs(units) != 1)
    return f"{show(abs(units))} unit{plural} in the last place {side} the stored 0.15"


def _landing(unrounded: float, rounded: float, **_: object) -> str:
    tie = " lies halfway between two doubles, goes to the even one, and" * (unrounded % 1 == 0.5)
    return f"The sum of the stored 0.1 and 0.05{tie} lands {position(rounded)}."


@captioned(
    "balamuta-number-line",
    "Open circles are exact values, and arrows round them to binary64.",
    "A number line with two neighbouring doubles.",
    _landing,
    size=(11.0, 3.4),
)
def number_line(figure: Any, true: float, unrounded: float, rounded: float, spacing: str) -> None:
    """Show the doubles around 0.15. Positions count spacings from the stored 0.15."""
    axes = figure.subplots()
    axes.set(xlim=(-0.45, 1.45), ylim=(-1, 1))
    axes.set_axis_off()
    axes.axhline(0, color=style.BLACK, linewidth=1.5)
    for start, end, colour, above, below in (
        (true, 0, style.BLUE, "0.15\nexactly", "0.15 as stored"),
        (unrounded, rounded, style.VERMILION, "stored 0.1 +\nstored 0.05", "0.1 + 0.05"),
    ):
        axes.plot(start, 0, "o", color=colour, markerfacecolor="white", markersize=12, mew=2.5)
        axes.plot(end, 0, "o", color=colour, markersize=15)
        axes.text(start, 0.35, above, color=colour, ha="center", va="bottom")
        axes.text(end, -0.25, below, color=colour, ha="center", va="top", weight="bold")
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 2}
        axes.annotate("", (end, 0.2), (start, 0.2), arrowprops=arrow)
    span = {"arrowstyle": "<->", "color": style.GREY, "linewidth": 1.5}
    axes.annotate("", (0, -0.62), (1, -0.62), arrowprops=span)
    axes.text(0.5, -0.72, f"neighbouring doubles, {spacing} apart", ha="center", va="top")
