"""The error function and the gamma function."""

from math import inf

from flint import arb, fmpq, fmpz

from fplab.arithmetic.basic import relation
from fplab.arithmetic.rounding import invalid, negligible_bits, rounded, rounded_beside
from fplab.arithmetic.system import System
from fplab.arithmetic.value import LESS, Value
from fplab.maps.powers import RANGE_BITS, out_of_range, parity, pole, size
from fplab.maps.record import Draw
from fplab.maps.transcendental import transcendental
from fplab.maps.whole import whole


def _is_pole(F: System, x: Value) -> bool:
    return (x[0] or not x[1]) and parity(F, x) is not None


def _gamma_apart(F: System, x: Value, draw: Draw) -> Value | None:
    negative, n, q = x
    if _is_pole(F, x):
        return invalid() if n else pole(F, negative)
    if size(F, n, q) < -negligible_bits(F, n):
        # Γ(x) = 1/x − 0.577… + O(x)
        return rounded_beside(F, negative, 1, -q, negative, draw, n)
    if negative and size(F, n, q) > RANGE_BITS:
        return out_of_range(F, parity(F, whole(F, x, "toward-negative")) == 1, False, draw)
    # Further on, the primes between k/2 and k alone make k! too long to be a rounding boundary.
    longest = (False, 8 * negligible_bits(F, F.beta), 0)
    if parity(F, x) is not None and relation(F, x, longest) == LESS:
        _, k, q = whole(F, x, "toward-zero")
        return rounded(F, False, int(fmpz.fac_ui(k * F.powers[q] - 1)), 0, draw)
    return None


def _enclose_lgamma(x: arb) -> arb:
    return x.lgamma() if x > 0 else (arb.pi() / abs(x.sin_pi())).log() - (1 - x).lgamma()


def _factorial(x: fmpq) -> int | None:
    return int(fmpz.fac_ui(int(x) - 1)) if x.q == 1 and 0 < x < 10_000 else None


def _digamma_apart(F: System, x: Value, draw: Draw) -> Value | None:
    negative, n, q = x
    if _is_pole(F, x):
        return invalid() if n else pole(F, not negative)
    # ψ(x) = −1/x − 0.577… + O(x)
    tiny = size(F, n, q) < -negligible_bits(F, n)
    return rounded_beside(F, not negative, 1, -q, not negative, draw, n) if tiny else None


ERF = transcendental(
    "erf",
    arb.erf,
    lambda f, y, x: 2 * f.exp(-x * x) / f.sqrt(f.acos(-1)),
    {-inf: -1, 0: 0, inf: 1},
    exponential=True,
    numpy="",
    scipy="erf",
)
ERFC = transcendental(
    "erfc",
    arb.erfc,
    lambda f, y, x: -2 * f.exp(-x * x) / f.sqrt(f.acos(-1)),
    {-inf: 2, 0: 1, inf: 0},
    exponential=True,
    numpy="",
    scipy="erfc",
)
GAMMA = transcendental(
    "gamma",
    arb.gamma,
    lambda f, y, x: y * f.digamma(x),
    {inf: inf},
    exponential=True,
    special=_gamma_apart,
    monotone=False,
    rational=_factorial,
    numpy="",
    scipy="gamma",
    expression="gamma tgamma",
    fpcore="tgamma",
)
LGAMMA = transcendental(
    "lgamma",
    _enclose_lgamma,
    lambda f, y, x: f.digamma(x),
    {-inf: inf, 1: 0, 2: 0, inf: inf},
    special=lambda F, x, draw: pole(F, False) if _is_pole(F, x) else None,
    monotone=False,
    numpy="",
    scipy="gammaln",
)
# The slope of Γ needs ψ = Γ'/Γ. No language names it, so nothing asks for its own slope.
DIGAMMA = transcendental(
    "digamma",
    arb.digamma,
    None,
    {inf: inf},
    special=_digamma_apart,
    monotone=False,
    numpy="",
    math="",
    expression="",
    fpcore="",
)
