"""Definition 1: the size and the range of IF(β,m,L,U), and the machine precision eps."""

from fractions import Fraction

import fplab
from fplab import IF
from fplab.experiments.claims import Claim, show, statement
from fplab.experiments.parts import Part, fraction, verdicts
from fplab.experiments.rostamy_jabbari.paper import Printed

_COUNTED = ((2, 3, -1, 2), (3, 2, -2, 2), (10, 4, -2, 2))


def check(printed: Printed) -> Part:
    """Count the members of small formats, and measure the worst error of rounding."""
    claims = [_cardinality(printed["cardinality"], *parameters) for parameters in _COUNTED]
    claims.append(_range(printed["range"]))
    claims += [_eps(printed["eps"], IF(10, m)) for m in (4, 6)]
    claims += [_rounding(printed["rounding"], F) for F in (IF(10, 4), IF(3, 4))]
    readings = dict.fromkeys(f"† Read with {claim.reading}." for claim in claims if claim.reading)
    table = verdicts("Definition 1", ["claim", "printed", "measured"], claims, " ".join(readings))
    return Part("The number system", [table], claims)


def worst_rounding_error(F: IF) -> Fraction:
    """Return the largest |rd(x)/x − 1|, which is reached midway between 1 and the next member."""
    x = (1 + fraction(F(1).next_up())) / 2
    return abs(fraction(F(x)) / x - 1)


def _cardinality(printed: str, beta: int, m: int, L: int, U: int) -> Claim:
    F = IF(beta, m, L, U)
    formula = 2 * (U - L + 1) * (beta - 1) * beta ** (m - 1) + 1
    listed = len(F.members())
    return statement(f"Card {F}", printed, listed == formula, f"{listed} listed; formula {formula}")


def _range(printed: str) -> Claim:
    F, L, U = IF(10, 4, -2, 2), -2, 2
    seen = {}
    for e in range(L - 2, U + 3):
        with fplab.flags() as raised:
            F(f"0.12345e{e}")
        seen[e] = set(raised)
    under, over = ([e for e in seen if flag in seen[e]] for flag in ("underflow", "overflow"))
    holds = under == [e for e in seen if e < L] and over == [e for e in seen if e > U]
    evidence = f"underflow for e in {under}, overflow for e in {over}"
    return statement(f"The range of {F}", printed, holds, evidence)


def _eps(printed: str, F: IF) -> Claim:
    """Compare with the unit roundoff. The printed exponent ε is the rounding error itself."""
    u, worst = F.unit_roundoff, worst_rounding_error(F)
    literal = F.beta // 2 * F.beta ** -float(worst)
    return statement(
        f"eps in {F}",
        printed,
        literal == u,
        f"unit roundoff {show(u)}",
        readings={"−m for the exponent −ε": Fraction(F.beta // 2, F.beta**F.m) == u},
        note=f"With ε a rounding error, as in the same sentence, eps would be {literal:.1f}.",
    )


def _rounding(printed: str, F: IF) -> Claim:
    worst = worst_rounding_error(F)
    whole, half = Fraction(F.beta // 2, F.beta**F.m), Fraction(F.beta, 2 * F.beta**F.m)
    return statement(
        f"The error of rounding in {F}",
        printed,
        worst <= whole,
        f"largest |ε| {show(worst, 4)}; [β/2]β⁻ᵐ = {show(whole, 4)}",
        readings={"β/2 itself for [β/2], not its integer part, in an odd base": worst <= half},
    )
