"""The figures of the `uraibi-midi` experiment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fplab.inference.mahalanobis import Values
from fplab.inference.winsorization import Winsorized
from fplab.render import style
from fplab.render.document import Figure


def winsorizations(
    results: Sequence[Winsorized], inner: float, ellipse: Values, clean_ellipse: Values, clean: int
) -> Figure:
    """Show where each Winsorisation moves the points; the first `clean` are not outliers."""
    square = np.array([[2, 2], [-2, 2], [-2, -2], [2, -2], [2, 2]])
    half = np.array([[2, 0], [2, 2], [0, 2], [0, inner], [-inner, inner], [-inner, 0]])
    borders = square, np.vstack([half, -half, half[:1]]), ellipse

    def draw(figure: Any) -> None:
        panels = figure.subplots(1, 3, sharey=True)
        for axes, result, border in zip(panels, results, borders, strict=True):
            before, after = result.standardized, result.points
            for row in result.moved:
                axes.plot(*np.transpose([before[row], after[row]]), color=style.GREY, lw=0.8)
            axes.plot(*border.T, color=style.BLACK, lw=2, label="boundary")
            axes.plot(*after[:clean].T, "o", ms=4.5, color=style.BLUE, label="clean")
            outliers = {"color": style.VERMILION, "linestyle": "", "marker": "s"}
            axes.plot(*before[clean:].T, mfc="none", label="outlier", **outliers)
            axes.plot(*after[clean:].T, label="pulled in", **outliers)
            axes.set(aspect="equal", xlim=(-4, 4), ylim=(-4, 4), xlabel="x, standardised")
            axes.set(xticks=[-2, 0, 2], yticks=[-2, 0, 2])
            axes.set_title(f"{result.kind}: r = {result.correlation:.2f}")
        panels[2].plot(*clean_ellipse.T, "--", color=style.GREEN, label="ellipse of clean data")
        panels[0].set_ylabel("y, standardised")
        figure.legend(*panels[2].get_legend_handles_labels(), loc="outside lower center", ncols=5)

    return Figure(
        "uraibi-midi-winsorization",
        draw,
        "The paper's Figures 1 to 3, on our data: a square, two sizes of square, and the 95% "
        "tolerance ellipse.",
        "Three scatter plots. Outliers at the bottom right are pulled to the corner of a square, "
        "to the corner of a smaller square, and to the edge of an ellipse around the clean points.",
        (12, 5.2),
    )


def _against_rows(figure: Any, classical: Values, robust: Values, cutoff: float) -> Any:
    panels = figure.subplots(1, 2, sharey=True)
    rows = np.arange(1, len(robust) + 1)
    titles = "classical mean and covariance", "RFCH"
    for axes, values, title in zip(panels, (classical, robust), titles, strict=True):
        far = values > cutoff
        axes.semilogy(rows[~far], values[~far], "o", color=style.BLUE, label="within the cut-off")
        axes.semilogy(rows[far], values[far], "s", color=style.VERMILION, label="beyond it")
        axes.axhline(cutoff, color=style.BLACK, lw=1.5, ls="--", label="97.5% point of χ²")
        axes.set(xlabel="row", title=f"{title}: {far.sum()} beyond")
        axes.locator_params(axis="x", integer=True)
    panels[0].set_ylabel("squared distance")
    panels[0].yaxis.set_major_formatter("{x:g}")
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return panels


def distances(classical: Values, robust: Values, cutoff: float, aside: Sequence[int]) -> Figure:
    """Plot the classical and robust distances of the stack-loss rows."""

    def draw(figure: Any) -> None:
        axes = _against_rows(figure, classical, robust, cutoff)[1]
        axes.set_ylim(top=2.5 * robust.max())
        for row in aside:
            place = {"xytext": (0, 8), "textcoords": "offset points", "ha": "center"}
            axes.annotate(str(row + 1), (row + 1, robust[row]), fontsize=14, **place)

    return Figure(
        "uraibi-midi-stackloss",
        draw,
        "Stack loss: the outliers inflate the classical covariance enough to hide in it.",
        "Squared distance against row. No classical distance passes the cut-off; the RFCH "
        "distances of the rows set aside lie far above it.",
        (11, 5.2),
    )


def masking(classical: Values, robust: Values, cutoff: float) -> Figure:
    """Plot the classical and robust distances of the Hawkins–Bradu–Kass rows."""
    return Figure(
        "uraibi-midi-hbk",
        lambda figure: _against_rows(figure, classical, robust, cutoff),
        "Hawkins–Bradu–Kass: most of the planted outliers mask one another.",
        "Squared distance against row. Few classical distances pass the cut-off; the RFCH "
        "distances of the first fourteen rows are about a hundred times the cut-off.",
        (11, 5.2),
    )


def errors(cases: Sequence[str], methods: Sequence[str], bias: Values, rmse: Values) -> Figure:
    """Plot each method's bias and RMSE for the first predictor, against the true ρ."""
    ticks = ["none", "y", "x₁", "y, x₁", "x₁, x₂", "y, x₁, x₂"]

    def draw(figure: Any) -> None:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, values, title in zip(panels, (bias, rmse), ("|bias|", "RMSE"), strict=True):
            for k, method in enumerate(methods):
                places = np.arange(len(cases)) + (k - 1) * 0.27
                colour = (style.GREY, style.ORANGE, style.BLUE)[k]
                axes.bar(places, values[:, k], 0.27, color=colour, label=method)
            axes.set_xticks(range(len(cases)), ticks)
            axes.set(title=title, xlabel="columns with outliers")
            axes.grid(axis="x", visible=False)
        panels[0].set_ylabel("error of the correlation of x₁ and y")
        panels[0].legend(loc="upper left")

    return Figure(
        "uraibi-midi-simulation",
        draw,
        "Against the true ρ: RFCH has little bias in any case, and pays for it in variance.",
        "Bars of bias and RMSE for three methods in six cases. RFCH has the same RMSE in all. "
        "Winsorisation's is similar or lower. Pearson's is highest wherever there are outliers.",
        (12, 5.2),
    )


def precision(
    bits: Sequence[int],
    errors: Mapping[str, Sequence[float]],
    agreement: Mapping[str, Sequence[bool]],
    same: Values,
    broken: Values,
) -> Figure:
    """Plot the error of the correlations, and the share of right decisions, against precision."""

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        m = np.array(bits)
        for k, (name, error) in enumerate(errors.items()):
            left.semilogy(m, error, label=name, **style.series(k))
        wrong = [
            (bit, error)
            for name in errors
            for bit, error, agreed in zip(bits, errors[name], agreement[name], strict=True)
            if not agreed
        ]
        ring = {"ms": 15, "mfc": "none", "color": style.BLACK, "label": "wrong rows set aside"}
        left.plot(*np.transpose(wrong), "o", **ring)
        left.set(title="the two data sets", ylabel="largest error of a correlation")
        left.legend(loc="lower left")
        right.plot(m, 100 * same, label="the right rows", **style.series(2))
        right.plot(m, 100 * broken, label="breakdown", **style.series(6))
        right.set(title="simulated samples", ylabel="% of samples")
        right.legend(loc="center right")
        for axes in (left, right):
            axes.set(
                xlabel="bits of precision, m", xticks=m[m % 4 == 0], xlim=(m[0] - 1, m[-1] + 1)
            )

    return Figure(
        "uraibi-midi-precision",
        draw,
        "RFCH with every operation rounded to m bits. A missing point is a breakdown.",
        "Left: the error of the correlations falls by about half with each bit. Right: the share "
        "of samples with the right rows set aside climbs to all of them as the bits increase.",
        (12, 5.4),
    )
