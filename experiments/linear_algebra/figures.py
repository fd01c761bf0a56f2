"""The figures of `linear_algebra`, and the sentences that say what they show."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fplab.experiments.claims import show
from fplab.experiments.drawing import captioned, legend, listed
from fplab.experiments.linear_algebra.trials import U_HALF, Curve, Growth, U
from fplab.render import style

_COLOURS = (style.VERMILION, style.BLUE)
_TOP = 100.0
_KAPPA = "condition number κ"


def _errors(axes: Any, curves: Mapping[str, Curve]) -> None:
    """Draw each error as a point, and the bounds dashed. A breakdown is a cross at the top."""
    for (name, curve), colour, marker in zip(curves.items(), _COLOURS, "os", strict=True):
        axes.plot(curve.x, curve.errors, marker, color=colour, alpha=0.7, label=name)
        order = np.argsort(curve.x)
        axes.plot(curve.x[order], curve.bounds[order], "--", color=colour, linewidth=1.6)
        if len(broken := curve.x[np.isinf(curve.errors)]):
            top = np.full_like(broken, _TOP / 3)
            axes.plot(broken, top, "x", color=colour, markeredgewidth=2, label="breaks down")
    axes.set(yscale="log", ylim=(U / 20, _TOP))


def first_loss(runs: Mapping[str, Growth]) -> str:
    """Say from which order each elimination loses every digit."""
    clauses = []
    for name, (factors, curve) in runs.items():
        lost = curve.x[curve.errors >= 0.1]
        error = f"is at most {show(curve.errors.max(), 2)}"
        if len(lost):
            error = f"first passes 10% at n = {lost[0]:.0f}"
        clauses.append(f"With {name} ρ reaches {show(max(factors), 3)}, and the error {error}.")
    return " ".join(clauses)


@captioned(
    "wilkinson-growth",
    "Gaussian elimination on Wilkinson's matrix in binary32. Dashed: the bounds 2ⁿ⁻¹ and nρκu.",
    "Two panels: the growth factor and the relative error against the order n.",
    first_loss,
    (12.0, 5.5),
)
def growth(figure: Any, runs: Mapping[str, Growth]) -> None:
    left, right = figure.subplots(1, 2)
    for (factors, curve), colour, marker in zip(runs.values(), _COLOURS, "os", strict=True):
        left.semilogy(curve.x, factors, marker, color=colour, alpha=0.7)
    left.plot(curve.x, 2 ** (curve.x - 1), "--", color=_COLOURS[0], linewidth=1.6)
    left.set(xlabel="order n", ylabel="growth factor ρ")
    _errors(right, {name: run.curve for name, run in runs.items()})
    right.set(xlabel="order n", ylabel="relative error")
    legend(figure, right, "upper")


def powers(curves: Mapping[str, Curve], *, quantity: str, **_: object) -> str:
    """Say how fast each error grows with κ."""
    fitted = listed(f"{curve.power:.1f} with {name}" for name, curve in curves.items())
    return f"The {quantity} grows as κ to the power {fitted}."


@captioned(
    "{name}",
    "Each point is a random matrix in binary32. Dashed: the bounds nκ²u and nκu.",
    "The {quantity} against κ for two methods, on logarithmic axes.",
    powers,
)
def against_kappa(figure: Any, curves: Mapping[str, Curve], *, name: str, quantity: str) -> None:
    axes = figure.subplots()
    _errors(axes, curves)
    axes.set(xscale="log", xlabel=_KAPPA, ylabel=quantity)
    legend(figure, axes, "upper")


def convergence(curves: Mapping[str, Curve]) -> str:
    """Say up to which κ the first of the curves meets its bound."""
    curve, *_ = curves.values()
    met = curve.errors <= curve.bounds
    if met.all() or not met.any():
        return f"Refinement from binary16 converges for {'every' if met.all() else 'no'} κ tried."
    first, last = curve.x[~met].min(), curve.x[met].max()
    return (
        f"Refinement from binary16 first fails to converge at κ = {show(first, 2)}, which is "
        f"{show(first * U_HALF, 2)} times 1/u of binary16. The largest κ at which it converges is "
        f"{show(last, 2)}."
    )


@captioned(
    "refinement",
    "Each point is a random system. Dashed: 2u and nκu, for the u of binary32.",
    "The relative error against κ with and without iterative refinement, on logarithmic axes.",
    convergence,
)
def refinement(figure: Any, curves: Mapping[str, Curve]) -> None:
    axes = figure.subplots()
    _errors(axes, curves)
    axes.axvline(1 / U_HALF, color=style.GREY, linewidth=1.2, linestyle=":")
    axes.text(0.9 / U_HALF, 1, "κ = 1/u of binary16", ha="right")
    axes.set(xscale="log", xlabel=_KAPPA, ylabel="relative error")
    legend(figure, axes, "upper")
