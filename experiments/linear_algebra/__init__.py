"""Four classic results on rounding in linear algebra, each measured against its bound."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fplab.algorithms import solve
from fplab.experiments.claims import Claim, number, show, statement
from fplab.experiments.linear_algebra import figures, trials
from fplab.experiments.linear_algebra.trials import COLUMNS, MATRICES, ROWS, U_HALF, UNKNOWNS, Curve
from fplab.experiments.parts import Part, Result, assemble
from fplab.render.document import Paragraph

SOURCE = (
    "Textbook results, as in Higham, “Accuracy and Stability of Numerical Algorithms”. They are "
    "recalled and not quoted: the words in the ledger are ours, and each bound has the number of "
    "rows n for its constant, where a proof has a higher power of n."
)
ORDERS = range(3, 33)
KAPPAS = tuple(10 ** (k / 2) for k in range(2, 14))
REFINED_KAPPAS = tuple(10 ** (k / 3) for k in range(3, 19))


def within(name: str, bound: str, curve: Curve) -> Claim:
    """Hold every error to its bound, wherever that is below 1."""
    evidence = f"at most {show(curve.share, 2)} times the bound"
    note = f"On the {np.sum(curve.bounds < 1)} matrices for which the bound is below 1."
    return statement(f"{name}, bound", f"at most {bound}", curve.share <= 1, evidence, note=note)


def _laws(quantity: str, curves: Mapping[str, Curve]) -> list[Claim]:
    """Judge two curves, of which the first should grow as κ² and the second as κ."""
    claims = []
    for (name, curve), power, bound in zip(curves.items(), "21", ("nκ²u", "nκu"), strict=True):
        note = "Fitted on logarithmic axes, where the bound is below 1. It matches within 0.5."
        claims.append(within(f"{quantity} of {name}", bound, curve))
        fitted = round(curve.power, 2)
        claims.append(number(f"{quantity} of {name}, power of κ", power, fitted, note=note))
    return claims


def growth(orders: Sequence[int]) -> Part:
    """Wilkinson's matrix, on which partial pivoting meets its worst case."""
    runs = {f"{kind} pivoting": trials.growth(orders, kind) for kind in ("partial", "complete")}
    factors = runs["partial pivoting"].factors
    attained = sum(rho == 2 ** (n - 1) for n, rho in zip(orders, factors, strict=True))
    count = f"{attained} of the {len(orders)} orders tried"
    claims = [
        statement("growth of partial pivoting", "ρ = 2ⁿ⁻¹", attained == len(orders), f"at {count}"),
        *(within(f"error of {name}", "nρκu", run.curve) for name, run in runs.items()),
    ]
    kappa = max(np.linalg.cond(trials.wilkinson(n)) for n in orders)
    method = Paragraph(
        "Wilkinson's matrix has 1 on the diagonal and in the last column, and −1 below the "
        f"diagonal. Up to order {max(orders)} its κ is at most {show(kappa, 3)}. The growth factor "
        "ρ is the largest entry at any stage over the largest of A. Here and below the arithmetic "
        "is binary32, with unit roundoff u. Errors and κ are in the 2-norm, and the exact solution "
        "is that of the stored data."
    )
    finding = (
        f"On Wilkinson's matrix in binary32, partial pivoting has the growth factor ρ = 2ⁿ⁻¹ at "
        f"{count}. {figures.first_loss(runs)}"
    )
    return Part("Growth in elimination", [method, figures.growth(runs)], claims, [finding])


def least_squares(kappas: Sequence[float]) -> Part:
    """The normal equations square the condition number, and QR does not."""
    curves = trials.least_squares(kappas)
    method = Paragraph(
        f"For each κ there are {MATRICES} random {ROWS} × {COLUMNS} matrices, with singular values "
        "in geometric progression. The data fit the model but for their rounding. With a large "
        "residual, the bound of QR has a term in κ² too."
    )
    finding = figures.powers(curves, quantity="error of least squares")
    for name, curve in curves.items():
        if len(broken := curve.x[np.isinf(curve.errors)]):
            finding += (
                f" The first breakdown of {name} is at κ = {show(broken.min(), 2)}, where "
                f"κ²u = {show(broken.min() ** 2 * trials.U, 2)}."
            )
    figure = figures.against_kappa(curves, name="least-squares", quantity="relative error")
    return Part("Normal equations and QR", [method, figure], _laws("error", curves), [finding])


def orthogonality(kappas: Sequence[float]) -> Part:
    """The two Gram–Schmidts are one algorithm in exact arithmetic only."""
    curves, quantity = trials.orthogonality(kappas), "loss of orthogonality"
    method = Paragraph(
        "The same matrices are factored as QR. The loss of orthogonality is ‖I − QᵀQ‖, which is 0 "
        "in exact arithmetic for both methods."
    )
    finding = figures.powers(curves, quantity=quantity)
    figure = figures.against_kappa(curves, name="orthogonality", quantity=quantity)
    return Part("The two Gram–Schmidts", [method, figure], _laws(quantity, curves), [finding])


def refinement(kappas: Sequence[float]) -> Part:
    """Factors in binary16 give a solution good to binary32, while κ is small enough."""
    curves = trials.refinement(kappas)
    refined, _ = curves.values()
    converged = (refined.errors <= refined.bounds)[refined.x * U_HALF < 1]
    claim = statement(
        "refinement from binary16",
        "converges while κu < 1, for the u of the factors",
        bool(converged.all()),
        f"for {converged.sum()} of {len(converged)} such systems",
    )
    method = Paragraph(
        f"For each κ there are {MATRICES} random systems of order {UNKNOWNS}. Each is factored in "
        "binary16 and corrected in binary32, with residuals in binary64. It has converged if its "
        "error ends at 2u or less. The corrections stop when they no longer shrink, or after "
        f"{solve.MAX_CORRECTIONS}. The condition κu < 1 is a rule of thumb: a proof needs κu well "
        "below 1."
    )
    figure = figures.refinement(curves)
    return Part("Iterative refinement", [method, figure], [claim], [figures.convergence(curves)])


def run(progress: Callable[[str], None]) -> Result:
    """Measure the four results."""
    progress("growth")
    parts = [growth(ORDERS)]
    progress("least squares and orthogonality")
    parts += [least_squares(KAPPAS), orthogonality(KAPPAS)]
    progress("refinement")
    parts.append(refinement(REFINED_KAPPAS))
    return assemble("Four classic results of linear algebra", SOURCE, parts)
