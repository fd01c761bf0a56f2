"""The exact value of a statistic, with the conditioning of the data that gave it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from fplab.arithmetic.conversion import exact, to_float
from fplab.truth.accuracy import relative_error

ROOT_BITS = 256
"""An irrational root has this many correct bits: over 70 decimal digits."""


@dataclass(frozen=True)
class Statistic:
    """A statistic of n values.

    `value` is a Fraction, or an mpmath.mpf if it is an irrational root. It is None if the
    statistic is undefined, and then `reason` says why. The squares are exact; None stands for
    an infinite κ, or for a CV that is infinite or has no meaning for the statistic.
    """

    n: int
    value: Any = None
    reason: str = ""
    kappa_squared: Fraction | None = None
    cv_squared: Fraction | None = None
    r_squared: Fraction = Fraction(1)

    @property
    def kappa(self) -> float:
        """Σ|x| / |Σx| for sums and means; otherwise √(Σx² / S), the larger if there are two."""
        return math.inf if self.kappa_squared is None else _float(root(self.kappa_squared))

    @property
    def cv(self) -> float | None:
        """The coefficient of variation √(S/n) / |x̄|, so that κ² = 1 + CV⁻²."""
        return None if self.cv_squared is None else _float(root(self.cv_squared))

    @property
    def r(self) -> float:
        """The size of the correlation, by which products cancel; 1 if there are no products."""
        return _float(root(self.r_squared))

    @property
    def condition(self) -> float:
        """The condition number in the sense of norms, κ / |r|."""
        if self.kappa_squared is None or not self.r_squared:
            return math.inf
        return _float(root(self.kappa_squared / self.r_squared))

    def relative_error(self, computed: Any) -> float | None:
        """Return |computed − value| / |value|, or None if the value is zero or undefined.

        The error of an infinity or NaN is infinite.

        >>> Statistic(5, Fraction(5, 2)).relative_error("2.4")
        0.04
        """
        return relative_error(computed, self.value)


def root(square: Fraction, negative: bool = False) -> Any:
    """Return ±√square: a Fraction if it is rational, and otherwise an mpmath.mpf.

    >>> root(Fraction(9, 4)), float(root(Fraction(2), negative=True))
    (Fraction(3, 2), -1.4142135623730951)
    """
    n, d = square.as_integer_ratio()
    sign = -1 if negative else 1
    if (top := math.isqrt(n)) ** 2 == n and (bottom := math.isqrt(d)) ** 2 == d:
        return Fraction(sign * top, bottom)

    import mpmath

    k = ROOT_BITS + 2 - (n.bit_length() - d.bit_length()) // 2
    scaled = (n << 2 * k) // d if k >= 0 else n // (d << -2 * k)
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(sign * math.isqrt(scaled), -k))


def _float(x: Any) -> float:
    """Unlike float(), this gives infinity for a Fraction beyond binary64."""
    return to_float(exact(x))
