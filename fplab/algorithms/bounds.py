"""Known bounds on the relative error. Each is evaluated from its printed text.

They assume rounding to nearest with unit roundoff u, no overflow or underflow, and data that lie
in the format already. Logarithms are to base 2, rounded up.
"""

import math
import re
from dataclasses import dataclass, replace
from fractions import Fraction

from fplab.algorithms.notation import parse
from fplab.algorithms.solution import Solution
from fplab.algorithms.statistic import Statistic

_HIGHAM = "Higham, Accuracy and Stability of Numerical Algorithms, chapter 4 (recalled)"
_OGITA = "Ogita, Rump and Oishi, Accurate sum and dot product (recalled)"
_CHAN = "Chan, Golub and LeVeque, Algorithms for computing the sample variance (recalled)"
_SYSTEMS = "Higham, Accuracy and Stability of Numerical Algorithms, chapters 9 to 20 (recalled)"
_FROM_SUM = "follows from the bound of the sum"
_DERIVED = "derived for fplab, to first order"


@dataclass(frozen=True)
class TextbookBound:
    """A bound on an algorithm's relative error.

    A source marked "recalled" was not checked against the publication. With `up_to_constant`
    the formula gives the order of the error, and a small constant factor is left out.
    `pivoting` names the elimination whose growth factor is the ρ of the formula.
    """

    text: str
    source: str
    up_to_constant: bool = True
    pivoting: str | None = None

    def __call__(
        self, n: int, u: float, kappa: float, r: float = 1.0, *, rho: float = 1.0, eta: float = 0.0
    ) -> float:
        """Evaluate the bound. `r` is the correlation, for the statistics that add products.

        `rho` is the growth factor of an elimination, and `eta` the residual of a regression.

        >>> TEXTBOOK(n=64, u=2**-24, kappa=512)
        1.0
        """
        if not r or math.inf in (kappa, rho, eta):
            return math.inf
        # At extremes κ² would overflow a float, or u² underflow, although κ²u² does neither.
        number = Fraction if kappa > 1e70 or (u < 1e-70 and kappa >= 0) else float
        values = {"n": n, "u": u, "κ": kappa, "|r|": abs(r), "ρ": rho, "η": eta}
        try:
            return float(parse(self.text)({k: number(float(v)) for k, v in values.items()}))
        except OverflowError:
            return math.inf

    def at(self, truth: Statistic | Solution, u: float) -> float:
        """Evaluate the bound for the data that gave `truth`."""
        if isinstance(truth, Statistic):
            return self(truth.n, u, truth.kappa, truth.r)
        rho = truth.growth(self.pivoting) if self.pivoting else 1.0
        return self(truth.n, u, truth.kappa, rho=rho, eta=truth.eta)


def of_root(bound: TextbookBound) -> TextbookBound:
    """Return the bound for the square root of a result: |√(1 + e) − 1| ≈ e/2, and a rounding."""
    return replace(bound, text=f"({bound.text})/2 + u")


def of_elimination(pivoting: str) -> TextbookBound:
    """Return the bound of Gaussian elimination: a backward error of nρu, magnified by κ."""
    return TextbookBound("nρκu", _SYSTEMS, pivoting=pivoting)


def of_products(bound: TextbookBound) -> TextbookBound:
    """Carry a variance's bound over to Sxy: its errors scale with √(Sxx·Syy) = |Sxy| / |r|."""
    is_sum = "+" in re.sub(r"\(.*?\)", "", bound.text)
    return TextbookBound(f"({bound.text}) / |r|" if is_sum else f"{bound.text} / |r|", _DERIVED)


RECURSIVE_SUM = TextbookBound("γ(n − 1)κ", _HIGHAM, False)
PAIRWISE_SUM = TextbookBound("γ(log n)κ", _HIGHAM, False)
KAHAN = TextbookBound("(2u + nu²)κ", _HIGHAM)
NEUMAIER = TextbookBound("u + γ(n − 1)²κ", _OGITA, False)

# Two roundings more than the sum: of n into the format, and of the quotient.
RECURSIVE_MEAN = TextbookBound("γ(n + 1)κ", _FROM_SUM, False)
PAIRWISE_MEAN = TextbookBound("γ(log n + 2)κ", _FROM_SUM, False)
UPDATING_MEAN = TextbookBound("nκu", _DERIVED)

TEXTBOOK = TextbookBound("nκ²u", _CHAN)
TEXTBOOK_PAIRWISE = TextbookBound("κ²u log n", _CHAN)
TWO_PASS = TextbookBound("nu + n²κ²u²", _CHAN)
TWO_PASS_PAIRWISE = TextbookBound("u log n + (κu log n)²", _CHAN)
CORRECTED_TWO_PASS = TextbookBound("nu + n³κ²u³", _CHAN)
# The textbook bound for x − x₁, whose κ² = 1 + n(x̄ − x₁)²/S is at most n.
SHIFTED = TextbookBound("n²u", _DERIVED)
UPDATING = TextbookBound("nκu", _CHAN)
PAIRWISE_UPDATING = TextbookBound("κu log n", f"{_CHAN}; there a conjecture")
# Data centred on the midrange have κ² ≤ 1 + n/2, and are rounded once more when scaled.
SCALED = TextbookBound("(√n + log n)u", _DERIVED)

# These are on the norm of the error. The strict bounds have higher powers of n.
BACKWARD_STABLE = TextbookBound("nκu", _SYSTEMS)
# For a residual with twice the digits. γ is infinite where convergence is not assured.
REFINED = TextbookBound("u + γ(nρκ)u", _DERIVED, pivoting="partial")
NORMAL_EQUATIONS = TextbookBound("nκ²u(1 + η)", _SYSTEMS)
CLASSICAL_GRAM_SCHMIDT = replace(NORMAL_EQUATIONS, source=_DERIVED)
STABLE_LEAST_SQUARES = TextbookBound("nκu(1 + κη)", _SYSTEMS)
