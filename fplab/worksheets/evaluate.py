"""Problems that ask for the value of a formula in k-digit arithmetic."""

from decimal import Context, Decimal

from fplab.arithmetic.format import Format
from fplab.render.document import Equation
from fplab.render.numerals import percent
from fplab.worksheets.notation import figures, given
from fplab.worksheets.problem import Part, Problem, Sampler, Template, table
from fplab.worksheets.working import Data, Working, arithmetic, prose


def _problem(text: str, data: Data, F: Format) -> Problem | None:
    """Ask for the value and its error, provided that cancellation spoils it."""
    w = Working(text, data, F)
    if not (w.loses_digits() and w.suits_a_calculator()):
        return None
    assert w.cancellation
    # Part (c) needs one answer: the step that the analysis blames must stand out.
    first, second, *_ = sorted(w.steps, key=lambda step: -abs(step.share))
    if first.name != w.cancellation.origin or abs(first.share) < 1.25 * abs(second.share):
        return None
    question: list[Part] = [
        f"Let {given(data)}, and",
        Equation(w.display("y")),
        f"(a) Evaluate $y$ in {arithmetic(F)} arithmetic, one step at a time.",
        "(b) Find the true value, and the absolute and the relative error of your result.",
        "(c) Which step did the most harm by its rounding, and which step brought that to light?",
    ]
    header = ("step", "exact result", f"to {F.m} digits")
    shares = [
        (*row, f"${figures(step.amplification)}$", percent(step.share).replace("-", "−"))
        for row, step in zip(w.rows(), w.steps, strict=True)
    ]
    answer: list[Part] = [
        f"(a) The computed value is ${w.value}$.",
        table((*header, "amplification", "share of error"), shares),
        f"(b) The true value is ${w.truth}$, the absolute error ${figures(abs(w.analysis.error))}$ "
        f"and the relative error ${figures(w.analysis.relative_error)}$.",
        f"(c) {prose(w.cancellation.sentence)}",
        f"Verdict: {prose(w.explanation.summary)}",
    ]
    form = table(header, [(row[0], "", "") for row in w.rows()], to_fill=True)
    return Problem(question, answer, form)


def _near(x: Decimal, draw: Sampler, F: Format) -> Decimal:
    """Return a member of F within a few per cent of x."""
    return Context(F.m).plus(x * (1 + draw.sign() * draw.between("0.003", "0.03")))


def fractions(draw: Sampler, F: Format) -> Problem | None:
    """Two quotients nearly agree."""
    p, q, s = draw.integer(11, 99), draw.integer(11, 99), draw.integer(11, 99)
    return _problem("p/q - r/s", {"p": p, "q": q, "r": round(Decimal(p * s) / q), "s": s}, F)


def determinant(draw: Sampler, F: Format) -> Problem | None:
    """A matrix is nearly singular."""
    a, b, c = (draw.number(F.m, 1) for _ in range(3))
    return _problem("a*d - b*c", {"a": a, "b": b, "c": c, "d": _near(b * c / a, draw, F)}, F)


def cubic(draw: Sampler, F: Format) -> Problem | None:
    """Horner's rule is used near a root."""
    a, b, x = draw.number(2, 1), draw.number(2, 1), draw.number(3, 1)
    c = _near(((x + a) * x + b) * x, draw, F)
    return _problem("((x + a)*x + b)*x - c", {"a": a, "b": b, "c": c, "x": x}, F)


def exponential(draw: Sampler, F: Format) -> Problem | None:
    """A difference quotient has a small step."""
    x = draw.sign() * draw.number(min(F.m, 4), -1 if F.m == 3 else -2)
    return _problem("(exp(x) - 1)/x", {"x": x}, F)


def hypotenuse(draw: Sampler, F: Format) -> Problem | None:
    """A hypotenuse is little longer than the side."""
    e = 1 if F.m == 3 else 2
    return _problem("sqrt(x^2 + a) - x", {"a": draw.number(2, e - 1), "x": draw.number(F.m, e)}, F)


TEMPLATES: tuple[Template, ...] = (fractions, determinant, cubic, exponential, hypotenuse)
