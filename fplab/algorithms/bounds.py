"""Known bounds on the relative error, as text and as functions of n, u and κ.

They assume rounding to nearest with unit roundoff u, no overflow or underflow, and data that lie
in the format already. Logarithms are to base 2, rounded up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from fplab.algorithms.statistic import Statistic

_HIGHAM = "Higham, Accuracy and Stability of Numerical Algorithms, chapter 4 (recalled)"
_OGITA = "Ogita, Rump and Oishi, Accurate sum and dot product (recalled)"
_CHAN = "Chan, Golub and LeVeque, Algorithms for computing the sample variance (recalled)"
_FROM_SUM = "follows from the bound of the sum"
_DERIVED = "derived for fplab, to first order"


@dataclass(frozen=True)
class Bound:
    """A bound on an algorithm's relative error.

    A source marked "recalled" was not checked against the publication. With `up_to_constant`
    the formula gives the order of the error, and a small constant factor is left out.
    """

    text: str
    formula: Callable[[int, float, float], float]
    source: str
    up_to_constant: bool = True

    def __call__(self, n: int, u: float, kappa: float, r: float = 1.0) -> float:
        """Evaluate the bound. `r` is the correlation, for the statistics that add products.

        >>> TEXTBOOK(n=64, u=2**-24, kappa=512)
        1.0
        """
        if not r or math.isinf(kappa):
            return math.inf
        try:
            return self.formula(n, float(u), kappa) / abs(r)
        except OverflowError:
            return math.inf

    def at(self, truth: Statistic, u: float) -> float:
        """Evaluate the bound for the data that gave `truth`."""
        return self(truth.n, u, truth.kappa, truth.r)


def _log(n: int) -> int:
    """⌈log₂ n⌉, the depth of a pairwise sum."""
    return (n - 1).bit_length()


def _gamma(k: int, u: float) -> float:
    """Higham's γₖ, which bounds the effect of k roundings in a row."""
    return k * u / (1 - k * u) if k * u < 1 else math.inf


def of_root(bound: Bound) -> Bound:
    """Return the bound for the square root of a result: |√(1 + e) − 1| ≈ e/2, and a rounding."""
    return replace(
        bound,
        text=f"({bound.text})/2 + u",
        formula=lambda n, u, k: bound.formula(n, u, k) / 2 + u,
    )


def of_products(bound: Bound) -> Bound:
    """Carry a variance's bound over to Sxy: its errors scale with √(Sxx·Syy) = |Sxy| / |r|."""
    text = f"({bound.text})" if "+" in bound.text and bound is not SCALED else bound.text
    return Bound(f"{text} / |r|", bound.formula, _DERIVED)


RECURSIVE_SUM = Bound("γ(n − 1)κ", lambda n, u, k: _gamma(n - 1, u) * k, _HIGHAM, False)
PAIRWISE_SUM = Bound("γ(log n)κ", lambda n, u, k: _gamma(_log(n), u) * k, _HIGHAM, False)
KAHAN = Bound("(2u + nu²)κ", lambda n, u, k: (2 * u + n * u * u) * k, _HIGHAM)
NEUMAIER = Bound("u + γ(n − 1)²κ", lambda n, u, k: u + _gamma(n - 1, u) ** 2 * k, _OGITA, False)

# Two roundings more than the sum: of n into the format, and of the quotient.
RECURSIVE_MEAN = Bound("γ(n + 1)κ", lambda n, u, k: _gamma(n + 1, u) * k, _FROM_SUM, False)
PAIRWISE_MEAN = Bound("γ(log n + 2)κ", lambda n, u, k: _gamma(_log(n) + 2, u) * k, _FROM_SUM, False)
UPDATING_MEAN = Bound("nκu", lambda n, u, k: n * k * u, _DERIVED)

TEXTBOOK = Bound("nκ²u", lambda n, u, k: n * k**2 * u, _CHAN)
TEXTBOOK_PAIRWISE = Bound("κ²u log n", lambda n, u, k: k**2 * u * _log(n), _CHAN)
TWO_PASS = Bound("nu + n²κ²u²", lambda n, u, k: n * u + (n * k * u) ** 2, _CHAN)
TWO_PASS_PAIRWISE = Bound(
    "u log n + (κu log n)²", lambda n, u, k: u * _log(n) + (k * u * _log(n)) ** 2, _CHAN
)
CORRECTED_TWO_PASS = Bound("nu + n³κ²u³", lambda n, u, k: n * u + n * u * (n * k * u) ** 2, _CHAN)
# The textbook bound for x − x₁, whose κ² = 1 + n(x̄ − x₁)²/S is at most n.
SHIFTED = Bound("n²u", lambda n, u, k: n * n * u, _DERIVED)
UPDATING = Bound("nκu", lambda n, u, k: n * k * u, _CHAN)
PAIRWISE_UPDATING = Bound(
    "κu log n", lambda n, u, k: k * u * _log(n), f"{_CHAN}; there a conjecture"
)
# Data centred on the midrange have κ² ≤ 1 + n/2, and are rounded once more when scaled.
SCALED = Bound("(√n + log n)u", lambda n, u, k: (math.sqrt(n) + _log(n)) * u, _DERIVED)
