"""Problems that ask for a condition number, and for an experiment that confirms it."""

import math
from decimal import Context, Decimal

from fplab.analysis.analysis import analyze
from fplab.arithmetic.format import Format
from fplab.languages.expressions import expression
from fplab.render.document import Equation
from fplab.worksheets.notation import figures, formula, in_full, true_value
from fplab.worksheets.problem import CALCULATOR, Part, Problem, Sampler, Template

_CHANGE = Decimal("0.0001")
"""Small enough for first order to hold at κ = 500, and large enough for a calculator to see."""

_ILL, _WELL = (20, 500), (0.1, 2)


def _problem(
    text: str, derivative: str, x: Decimal, band: tuple[float, float], reason: str
) -> Problem | None:
    """Ask for κ, provided that it lies in the band and that a calculator can observe it."""
    f, moved = expression(text), x * (1 + _CHANGE)
    here, there = (analyze(f, t, format=CALCULATOR) for t in (x, moved))
    if here.exact == 0 or not band[0] <= here.condition <= band[1]:
        return None
    kappa, shift = float(here.condition), there.exact - here.exact
    change = abs(shift / here.exact)
    observed = change / float(_CHANGE)
    if abs(observed / kappa - 1) > 0.05 or abs(here.error) + abs(there.error) > abs(shift) / 500:
        return None
    slope = analyze(expression(derivative), x, format=CALCULATOR).exact
    question: list[Part] = [
        f"Let $x = {in_full(x)}$, and",
        Equation(f"f(x) = {formula(text)}"),
        r"(a) Find the condition number $\kappa$ of $f$ at $x$.",
        f"(b) Multiply $x$ by ${1 + _CHANGE}$, at your calculator's full precision. "
        "How many times larger is the relative change in $f$ than that in $x$?",
        "(c) Is the problem well-conditioned? About how many digits does it cost?",
    ]
    verdict = (
        rf"No. It costs about $\log_{{10}} \kappa = {math.log10(kappa):.1f}$ of the digits to "
        "which $x$ is known, whatever the algorithm."
        if band == _ILL
        else "Yes. It costs no digits."
    )
    answer: list[Part] = [
        "(a) The derivative is",
        Equation(f"f'(x) = {formula(derivative)}"),
        f"Here $f(x) = {true_value(here.exact, 8)}$ and $f'(x) = {true_value(slope, 8)}$, "
        rf"so $\kappa = |x \cdot f'(x) / f(x)| = {figures(here.condition)}$.",
        f"(b) $f({in_full(moved)}) = {true_value(there.exact, 8)}$, a relative change of "
        f"${figures(change)}$. That is ${figures(observed)}$ times the relative change of "
        rf"${_CHANGE}$ in $x$, as $\kappa$ predicts to first order.",
        f"(c) {verdict} {reason}",
    ]
    return Problem(question, answer)


def logarithm(draw: Sampler, _: Format) -> Problem | None:
    """The logarithm near 1."""
    x = 1 + draw.sign() * draw.between("0.0020", "0.05")
    return _problem("log(x)", "1/x", x, _ILL, "The logarithm has a zero at 1, close to $x$.")


def parabola(draw: Sampler, _: Format) -> Problem | None:
    """A polynomial near its root."""
    a = draw.between("2", "99")
    x = Context(4).plus(a.sqrt() * (1 + draw.sign() * draw.between("0.003", "0.04")))
    return _problem(f"x^2 - {a}", "2*x", x, _ILL, rf"The root $\sqrt{{{a}}}$ is close to $x$.")


def tangent(draw: Sampler, _: Format) -> Problem | None:
    """The tangent near its pole."""
    x = draw.between("1.4900", "1.65")
    reason = r"The pole at $\pi/2$ is close to $x$."
    return _problem("tan(x)", "1 + tan(x)^2", x, _ILL, reason)


def growth(draw: Sampler, _: Format) -> Problem | None:
    """A large exponent, with no zero or pole in sight."""
    a = draw.between("2.0", "4")
    reason = "An absolute error in the exponent becomes a relative error in the result."
    return _problem(f"exp({a}*x)", f"{a}*exp({a}*x)", draw.between("10.0", "50"), _ILL, reason)


def harmless(draw: Sampler, _: Format) -> Problem | None:
    """A formula that cancels, for a problem that is well-conditioned."""
    a = draw.between("2", "9")
    derivative = f"1/(2*sqrt(x + {a})) - 1/(2*sqrt(x))"
    reason = "The subtraction cancels digits, but that is a fault of the formula, not of $f$."
    return _problem(
        f"sqrt(x + {a}) - sqrt(x)", derivative, draw.between("100", "400"), _WELL, reason
    )


TEMPLATES: tuple[Template, ...] = (logarithm, parabola, tangent, growth, harmless)
