"""The figures of the serial-correlation experiment."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from fplab.experiments.drawing import captioned, legend, listed
from fplab.experiments.parts import safe_from
from fplab.experiments.serial_correlation import trials as grid
from fplab.experiments.serial_correlation.trials import LONGEST, Decision, where
from fplab.render import style

DIRECTIONS = {
    grid.DEPENDENT: "dependence invented",
    grid.INDEPENDENT: "dependence hidden",
    grid.UNDEFINED: "r undefined",
}
_COLOURS = dict(zip(DIRECTIONS, (style.VERMILION, style.BLUE, style.BLACK), strict=True))
_MARKERS = dict(zip(DIRECTIONS, "^vx", strict=True))
_LINES = {"one-pass": style.series(1), "two-pass": style.series(0)}
_BITS = "precision m, in bits"


def _passing(exact: Sequence[Decision]) -> str:
    passed = where(exact, coordinate=1, lag=1, exact_verdict=grid.INDEPENDENT)
    return f"Those that pass: {listed(t.family for t in passed)}."


@captioned(
    "serial-neighbours",
    f"Each of {LONGEST:,} values against the next. The test sees only a linear trend.",
    f"Scatter plots of each value against the next: {listed(grid.FAMILIES)}.",
    _passing,
    (12.0, 4.2),
)
def neighbours(figure: Any, exact: Sequence[Decision]) -> None:
    first = where(exact, coordinate=1, lag=1)
    x = grid.sequences(LONGEST)[:, :: grid.COORDINATES]
    for j, (ax, t) in enumerate(zip(figure.subplots(1, 4, sharey=True), first, strict=True)):
        ax.plot(x[:-1, j], x[1:, j], ".", markersize=2.5, rasterized=True)
        passes = "passes" if t.exact_verdict == grid.INDEPENDENT else "fails"
        ax.set_title(f"{t.family}\nr = {t.exact:.3f}: {passes}".replace("= -", "= −"))
        ax.set(xlabel="$x_i$", aspect="equal", xticks=[0, 1], yticks=[0, 1])
    figure.axes[0].set_ylabel("$x_{i+1}$")


def _followed(trials: Sequence[Decision]) -> list[Decision]:
    return where(trials, family="pseudo-random", coordinate=1, lag=1, n=LONGEST)


def _settling(trials: Sequence[Decision]) -> str:
    chosen = _followed(trials)

    def needs(name: str, c: int) -> str:
        bits = safe_from({t.m: not t.cause for t in where(chosen, algorithm=name, offset=c)})
        return f"{name} is right from {bits} bits" if bits else f"{name} does not settle"

    return " ".join(
        f"For {value_range(c)}, {listed(needs(name, c) for name in grid.ALGORITHMS)}."
        for c in grid.OFFSETS
    )


@captioned(
    "serial-r-by-precision",
    f"One pseudo-random sequence of {LONGEST:,} values. Outside the band it is declared dependent. "
    "The scale is logarithmic beyond ±0.1, and a gap is an undefined r. bfloat16 has 8 bits, "
    "binary16 11 and binary32 24.",
    "The computed r against precision, beside the exact one, without an offset and with one.",
    _settling,
    (12.0, 5.6),
)
def r_by_precision(figure: Any, trials: Sequence[Decision]) -> None:
    chosen = _followed(trials)
    limits = grid.limits(LONGEST, 1)
    for ax, c in zip(figure.subplots(1, 2, sharey=True), grid.OFFSETS, strict=True):
        ax.axhspan(*limits, color=style.GREEN, alpha=0.16, lw=0, label="“independent”")
        for name, look in _LINES.items():
            line = where(chosen, offset=c, algorithm=name)
            r = [t.r if t.verdict != grid.UNDEFINED else np.nan for t in line]
            ax.plot([t.m for t in line], r, label=name, **look)
        ax.axhline(line[0].exact, color=style.BLACK, linestyle=":", label="exact r")
        ax.set_yscale("symlog", linthresh=0.1)
        ax.set_yticks([-1, -0.1, 0, 0.1, 1], ["−1", "−0.1", "0", "0.1", "1"])
        ax.set(xlabel=_BITS, title=value_range(c), xticks=[8, 11, 16, 24, 32])
    figure.axes[0].set_ylabel("computed r at lag 1")
    legend(figure, ax, "upper")


def _reach(trials: Sequence[Decision], *, offset: int, span: str) -> str:
    def reach(name: str) -> str:
        last = max(
            (t.m for t in where(trials, algorithm=name, offset=offset) if t.cause), default=0
        )
        return f"{name} flips at up to {last} bits" if last else f"{name} never flips"

    return f"{listed(map(reach, grid.ALGORITHMS)).capitalize()}."


@captioned(
    "serial-flips-offset-{offset}",
    f"Where rounding changes at least one of a family's {grid.COORDINATES * len(grid.LAGS)} "
    "verdicts, for {span}. Elsewhere all are the exact ones.",
    "Eight maps of flipped verdicts over precision and length, for {span}.",
    _reach,
    (13.0, 7.0),
)
def verdict_map(figure: Any, trials: Sequence[Decision], *, offset: int, span: str) -> None:
    flips = [t for t in trials if t.cause and t.offset == offset]
    top = min(max(t.m for t in flips) + 2, max(grid.PRECISIONS))
    axes = figure.subplots(2, len(grid.FAMILIES), sharex=True, sharey=True)
    for row, name in zip(axes, grid.ALGORITHMS, strict=True):
        for ax, family in zip(row, grid.FAMILIES, strict=True):
            here = where(flips, algorithm=name, family=family)
            for said, shift in zip(DIRECTIONS, (0.22, -0.22, 0), strict=True):
                cells = sorted({(t.m, t.n) for t in where(here, verdict=said)})
                ax.scatter(
                    [m for m, _ in cells],
                    [grid.LENGTHS.index(n) + shift for _, n in cells],
                    s=900 / (top - 3),
                    color=_COLOURS[said],
                    marker=_MARKERS[said],
                    label=DIRECTIONS[said],
                )
            if row[0] is axes[0, 0]:
                ax.set_title(family)
        row[0].set_ylabel(f"{name}\nlength n")
    ax.set_yticks(range(len(grid.LENGTHS))[::2], map(str, grid.LENGTHS[::2]))
    ax.set_xticks([m for m in (8, 11, 16, 24, 32) if m <= top])
    ax.set(xlim=(min(grid.PRECISIONS) - 1, top + 0.5), ylim=(-0.6, len(grid.LENGTHS) - 0.4))
    figure.supxlabel(f"{_BITS}; {span}", fontsize=16)
    legend(figure, ax, "upper", markerscale=1.6)


def _leading(flips: Sequence[Decision]) -> str:
    told = (
        f"{cause} for {name}"
        for name in grid.ALGORITHMS
        for cause, _ in Counter(t.cause for t in where(flips, algorithm=name)).most_common(1)
    )
    return f"The commonest cause is {listed(told)}."


@captioned(
    "serial-causes",
    "Every flip of the grid, by cause and direction.",
    "Bars of flips by cause, for each algorithm.",
    _leading,
    (12.0, 5.0),
)
def causes(figure: Any, flips: Sequence[Decision]) -> None:
    axes = figure.subplots(1, 2, sharex=True, sharey=True)
    for ax, name in zip(axes, grid.ALGORITHMS, strict=True):
        counts = Counter((t.cause, t.verdict) for t in where(flips, algorithm=name))
        left = np.zeros(len(grid.CAUSES), dtype=int)
        for said, label in DIRECTIONS.items():
            widths = [counts[cause, said] for cause in grid.CAUSES]
            bars = ax.barh(grid.CAUSES, widths, left=left, color=_COLOURS[said], label=label)
            left += widths
        ax.bar_label(bars, [f"{total:,}" for total in left], padding=5)
        ax.set(title=name, xlabel="verdicts changed")
        ax.grid(False, axis="y")
    most = max(Counter((t.algorithm, t.cause) for t in flips).values())
    ax.set_xlim(0, 1.2 * most)
    ax.invert_yaxis()
    legend(figure, ax, "upper")


def value_range(offset: int) -> str:
    return f"values in [{offset}, {offset + 1})"
