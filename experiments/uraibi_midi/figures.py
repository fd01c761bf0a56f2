"""The figures of the `uraibi-midi` experiment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fplab.experiments.claims import show
from fplab.experiments.drawing import captioned, legend, listed
from fplab.experiments.uraibi_midi.paper import spans
from fplab.inference import RFCH, Winsorized
from fplab.render import style


def _moved(results: Sequence[Winsorized], *_: object) -> str:
    told = (f"{len(r.moved)} ({r.kind}, r = {r.correlation:.2f})" for r in results)
    return f"The numbers of points moved are {listed(told)}."


@captioned(
    "uraibi-midi-winsorization",
    "The paper's Figures 1 to 3, on our data: a square, two sizes of square, and the 95% "
    "tolerance ellipse.",
    "Three scatter plots, with a line from each point that is pulled in to where it lands.",
    _moved,
    (12, 5.2),
)
def winsorizations(
    figure: Any,
    results: Sequence[Winsorized],
    inner: float,
    ellipse: np.ndarray,
    clean_ellipse: np.ndarray,
    clean: int,
) -> None:
    """Show where each Winsorisation moves the points; the first `clean` are not outliers."""
    square = np.array([[2, 2], [-2, 2], [-2, -2], [2, -2], [2, 2]])
    half = np.array([[2, 0], [2, 2], [0, 2], [0, inner], [-inner, inner], [-inner, 0]])
    borders = square, np.vstack([half, -half, half[:1]]), ellipse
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
    legend(figure, panels[2], "lower")


def _against_rows(figure: Any, result: RFCH) -> Any:
    panels = figure.subplots(1, 2, sharey=True)
    classical, robust = result.dgk[0].distances.to_numpy(), result.distances.to_numpy()
    rows, cutoff = np.arange(1, len(robust) + 1), result.cutoff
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
    legend(figure, panels[1], "lower")
    return panels


def _beyond(result: RFCH) -> str:
    classical, robust = (
        spans(np.flatnonzero(d.to_numpy() > result.cutoff))
        for d in (result.dgk[0].distances, result.distances)
    )
    return f"Rows beyond the cut-off: {classical} by the classical distance; {robust} by RFCH's."


@captioned(
    "uraibi-midi-stackloss",
    "Stack loss. Outliers can inflate the classical covariance enough to hide in it.",
    "Classical and RFCH squared distances of the stack-loss data, against the row.",
    _beyond,
    (11, 5.2),
)
def distances(figure: Any, result: RFCH) -> None:
    axes, robust = _against_rows(figure, result)[1], result.distances.to_numpy()
    axes.set_ylim(top=2.5 * robust.max())
    for row in result.set_aside:
        place = {"xytext": (0, 8), "textcoords": "offset points", "ha": "center"}
        axes.annotate(str(row + 1), (row + 1, robust[row]), fontsize=14, **place)


@captioned(
    "uraibi-midi-hbk",
    "Hawkins–Bradu–Kass. An outlier within the cut-off is masked by the others.",
    "Classical and RFCH squared distances of the Hawkins–Bradu–Kass data, against the row.",
    _beyond,
    (11, 5.2),
)
def masking(figure: Any, result: RFCH) -> None:
    _against_rows(figure, result)


def _ranges(_: object, methods: Sequence[str], bias: np.ndarray, rmse: np.ndarray) -> str:
    return " ".join(
        f"{method}: bias up to {b.max():.2f}, RMSE {e.min():.2f} to {e.max():.2f}."
        for method, b, e in zip(methods, bias.T, rmse.T, strict=True)
    )


@captioned(
    "uraibi-midi-simulation",
    "Errors against the true ρ.",
    "Bars of bias and RMSE for three methods in six cases.",
    _ranges,
    (12, 5.2),
)
def errors(
    figure: Any, cases: Sequence[str], methods: Sequence[str], bias: np.ndarray, rmse: np.ndarray
) -> None:
    ticks = ["none", "y", "x₁", "y, x₁", "x₁, x₂", "y, x₁, x₂"]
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


def _settling(
    bits: Sequence[int], errors: Mapping[str, Sequence[float]], _: object, same: Any, broken: Any
) -> str:
    error = show(max(series[-1] for series in errors.values()), 2)
    return (
        f"The right rows are set aside in {same[0]:.0%} of the samples at {bits[0]} bits and in "
        f"{same[-1]:.0%} at {bits[-1]}, where the largest error on the data sets is {error}."
    )


@captioned(
    "uraibi-midi-precision",
    "RFCH with every operation rounded to m bits. A missing point is a breakdown.",
    "The error of the correlations, and the share of samples with the right rows, against bits.",
    _settling,
    (12, 5.4),
)
def precision(
    figure: Any,
    bits: Sequence[int],
    errors: Mapping[str, Sequence[float]],
    agreement: Mapping[str, Sequence[bool]],
    same: np.ndarray,
    broken: np.ndarray,
) -> None:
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
        axes.set(xlabel="bits of precision, m", xticks=m[m % 4 == 0], xlim=(m[0] - 1, m[-1] + 1))
