"""The exact solution of a linear system or a regression, with the conditioning of its matrix.

The solution is found in rationals, from the data as given. Norms are Euclidean, and that of a
matrix is its largest singular value.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat
from numpy.typing import NDArray

from fplab.algorithms.exact_sums import block
from fplab.algorithms.factorizations import growth_factor, lu
from fplab.algorithms.inputs import Data
from fplab.algorithms.matrices import Shape
from fplab.arithmetic.enclosure import precision
from fplab.errors import LimitError

MAX_UNKNOWNS = 500
"""The most unknowns of an exact solution. Its digits, and so its cost, grow with their number."""

_TRUSTED = 1e8
"""Up to this κ, singular values in binary64 give it to about seven digits."""


@dataclass(frozen=True)
class Solution:
    """The solution of n equations, or the coefficients fitted to n observations.

    `value` holds Fractions: for several right-hand sides, row after row. It is None if there is no
    single solution, and then `reason` says why. `kappa` is ‖A‖‖A⁺‖. `eta` is the size of a
    regression's residual, ‖y − Xβ‖ / (‖X‖‖β‖).
    """

    n: int
    value: tuple[Fraction, ...] | None = None
    reason: str = ""
    kappa: float = math.inf
    eta: float = 0.0
    scaled: NDArray[np.float64] | None = field(default=None, repr=False, compare=False)
    """The matrix in binary64, times a power of two that brings it into range."""

    @property
    def condition(self) -> float:
        """The condition number of the problem: κ, and more if there is a residual, κ(1 + κη)."""
        return self.kappa * (1 + self.kappa * self.eta) if self.eta else self.kappa

    def growth(self, pivoting: str) -> float:
        """Return the growth factor ρ of an elimination in binary64; infinity if it breaks down."""
        if self.scaled is None:
            return math.inf
        try:
            with np.errstate(all="ignore"):
                rho = growth_factor(self.scaled, lu(self.scaled, pivoting)[0])
        except np.linalg.LinAlgError:
            return math.inf
        return math.inf if math.isnan(rho) else rho

    def relative_error(self, computed: Any) -> float | None:
        """Return ‖computed − value‖ / ‖value‖, or None if the value is zero or undefined.

        The error of an infinity or NaN is infinite.

        >>> Solution(2, (Fraction(3), Fraction(4))).relative_error(["3.5", 4])
        0.1
        """
        if self.value is None or not any(self.value):
            return None
        if (x := rationals(computed)) is None:
            return math.inf
        true = [fmpq(v.numerator, v.denominator) for v in self.value]
        with precision(64):
            return float(_norm([a - b for a, b in zip(x, true, strict=True)]) / _norm(true))


def rationals(data: Data) -> list[fmpq] | None:
    """Return the exact entries in C order, or None if any is an infinity or NaN."""
    flat = data.ravel() if hasattr(data, "ravel") else np.array(data, dtype=object).ravel()
    values, finite = block(flat, batch=False)
    return [fmpq(*v.as_integer_ratio()) for v in values[0].tolist()] if finite[0] else None


def check_unknowns(shape: Shape) -> None:
    """Refuse a matrix whose exact solution would take too long."""
    if shape[1] > MAX_UNKNOWNS:
        raise LimitError(
            f"an exact solution takes at most {MAX_UNKNOWNS} unknowns, not {shape[1]:,}; give fewer"
        )


def solved(A: fmpq_mat, b: fmpq_mat) -> Solution:
    """Return the x that makes ‖b − Ax‖ least. Without rounding the normal equations do no harm."""
    n, square = A.nrows(), A.nrows() == A.ncols()
    M, c = (A, b) if square else (A.transpose() * A, A.transpose() * b)
    try:
        x = M.solve(c)
    except ZeroDivisionError:
        why = "the matrix is singular" if square else "the columns are linearly dependent"
        return Solution(n, reason=f"{why}, so there is no single solution")
    with precision(64):
        scaled, scale = _scaled(arb_mat(A))
        sigma = np.linalg.svd(scaled, compute_uv=False)
        norm = scale * float(sigma[0])
        if sigma[0] < _TRUSTED * sigma[-1]:
            kappa = float(sigma[0] / sigma[-1])
        else:
            inverse = _norm_of_inverse(M)
            kappa = float(norm * (inverse if square else inverse.sqrt()))
        residual = arb(0) if square else _norm((b - A * x).entries())
        size = norm * _norm(x.entries())
        eta = 0.0 if residual == 0 else math.inf if size == 0 else float(residual / size)
    value = tuple(Fraction(int(v.p), int(v.q)) for v in x.entries())
    return Solution(n, value, kappa=kappa, eta=eta, scaled=scaled)


def _norm(entries: list[fmpq]) -> arb:
    return sum((arb(v) ** 2 for v in entries), arb(0)).sqrt()


def _scaled(A: arb_mat) -> tuple[NDArray[np.float64], arb]:
    """Return floats below 1, and the power of two that they must be multiplied by to give A."""
    mantissa, exponent = max(abs(v.mid()) for v in A.entries()).man_exp()
    scale = arb(2) ** (exponent + mantissa.bit_length())
    floats = [float(v) for v in (A / scale).entries()]
    return np.reshape(floats, (A.nrows(), A.ncols())), scale


def _norm_of_inverse(M: fmpq_mat) -> arb:
    """Raise the precision until balls give the inverse of a regular matrix to a float's digits."""
    bits = 256
    while True:
        with precision(bits):
            inverse = arb_mat(M).inv(nonstop=True)
            if all(v.is_finite() for v in inverse.entries()):
                scaled, scale = _scaled(inverse)
                if all(v.rad() < scale * 2.0**-60 for v in inverse.entries()):
                    return scale * float(np.linalg.norm(scaled, 2))
        bits *= 2
