"""Sections 1 and 2: the three Winsorisations, on data like those of Figures 1 to 3."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from fplab.experiments.claims import Claim, statement
from fplab.experiments.parts import Part
from fplab.experiments.uraibi_midi import figures, paper
from fplab.inference import Winsorized, winsorized
from fplab.render.document import Block, Paragraph, Table

CLEAN, OUTLIERS, RHO, SEED = 90, 10, 0.85, 2019
KINDS = ("univariate", "adjusted", "bivariate")
BORDER = stats.chi2.ppf(0.95, 2)


def sample() -> NDArray[np.float64]:
    """Return correlated normal pairs, followed by a cluster that opposes their correlation."""
    generator = np.random.default_rng(SEED)
    x, noise = generator.normal(size=(2, CLEAN))
    cluster = generator.normal([3.5, -3.5], 0.3, size=(OUTLIERS, 2))
    return np.vstack([np.column_stack([x, RHO * x + math.sqrt(1 - RHO**2) * noise]), cluster])


def ellipse(result: Winsorized, units: Winsorized) -> NDArray[np.float64]:
    """Return points on a result's tolerance ellipse, in the standardised units of another."""
    angle, r = np.linspace(0, 2 * np.pi, 200), result.initial
    circle = np.column_stack(
        [np.cos(angle), r * np.cos(angle) + np.sqrt(1 - r * r) * np.sin(angle)]
    )
    points = result.centre + result.scale * math.sqrt(BORDER) * circle
    return (points - units.centre) / units.scale


def area(result: Winsorized) -> float:
    """Return the area of the tolerance ellipse, in the units of the data."""
    return math.pi * BORDER * result.scale.prod() * math.sqrt(1 - result.initial**2)


def check(printed: Mapping[str, str]) -> Part:
    """Draw the three figures, and test what the paper says that they show."""
    x, y = sample().T
    square, adjusted, bivariate = results = [winsorized(x, y, kind) for kind in KINDS]
    clean = winsorized(x[:CLEAN], y[:CLEAN])
    at_corner = np.all(square.points[CLEAN:] == [2, -2], axis=1).sum()
    inner = adjusted.points[CLEAN:, 0].max()
    at_inner = np.all(adjusted.points[CLEAN:] == [inner, -inner], axis=1).sum()
    (u, v), r = bivariate.points[CLEAN:].T, bivariate.initial
    distances = (u * u - 2 * r * u * v + v * v) / (1 - r * r)
    on_border = np.isclose(distances, BORDER).sum()
    deviations = adjusted.points.std(axis=0, ddof=1)
    claims = [
        _density(printed["density"]),
        statement(
            "equation (7): Winsorised data have unit variance",
            printed["unit"],
            np.allclose(deviations, 1, atol=0.005),
            f"standard deviations {deviations[0]:.3f} and {deviations[1]:.3f}",
            note="So fplab divides by them, as in equation (6).",
        ),
        statement(
            "Figure 1", printed["corner"], at_corner == OUTLIERS, f"{at_corner} of {OUTLIERS} are"
        ),
        statement(
            "Figure 2",
            printed["squares"],
            at_inner == OUTLIERS and inner < 2,
            f"{at_inner} of {OUTLIERS} go to ({inner:.2f}, −{inner:.2f})",
        ),
        statement(
            "Figure 3: the two ellipses",
            printed["smaller"],
            area(clean) < area(bivariate),
            f"areas {area(clean):.1f} and {area(bivariate):.1f}",
            note="Only the order is tested: how much smaller depends on the data.",
        ),
        statement(
            "Figure 3: the outliers",
            printed["boundary"],
            on_border == OUTLIERS,
            f"{on_border} of {OUTLIERS} land on it",
        ),
    ]
    estimates = {
        "Pearson, clean points only": np.corrcoef(x[:CLEAN], y[:CLEAN])[0, 1],
        "Pearson": np.corrcoef(x, y)[0, 1],
        **{f"{result.kind} Winsorisation": result.correlation for result in results},
    }
    blocks: list[Block] = [
        Paragraph(
            "The paper does not give the data of its figures. Ours are of the same kind: "
            f"{CLEAN} normal pairs with ρ = {RHO}, and {OUTLIERS} outliers at the bottom right."
        ),
        figures.winsorizations(
            results, inner, ellipse(bivariate, bivariate), ellipse(clean, bivariate), CLEAN
        ),
        Table(
            "The correlation of these data",
            ["method", "estimate"],
            [[name, f"{value:.3f}"] for name, value in estimates.items()],
        ),
        paper.listed("What the paper says", claims),
    ]
    return Part("Three ways to pull outliers in", blocks, claims)


def _density(printed: str) -> Claim:
    """Integrate equation (2) as printed, at ρ = 0.5, by the trapezoidal rule."""
    rho, step = 0.5, 0.1
    x, y = np.meshgrid(*[np.arange(-100, 101) * step] * 2)
    root = math.sqrt(1 - rho**2)
    density = np.exp(-(x * x + y * y - 2 * rho * x * y) / (2 * root)) / (2 * math.pi * root)
    total = density.sum() * step**2
    return statement(
        "equation (2) is a density",
        printed,
        math.isclose(total, 1),
        f"its integral is {total:.4f} at ρ = {rho}",
        note="The exponent needs 1 − ρ² without the root.",
    )
