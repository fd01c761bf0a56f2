"""Problems that set two formulas for one quantity side by side."""

from decimal import Decimal
from itertools import zip_longest

from fplab.arithmetic.format import Format
from fplab.render.document import Equation
from fplab.worksheets.notation import figures, given
from fplab.worksheets.problem import Part, Problem, Sampler, Template, table
from fplab.worksheets.working import Data, Working, arithmetic, prose


def _problem(
    draw: Sampler, F: Format, data: Data, bad_text: str, good_text: str, reason: str
) -> Problem | None:
    """Ask which is better, provided that one loses digits and the other is far more accurate."""
    bad = Working(bad_text, data, F)
    if not bad.loses_digits():
        return None
    good = Working(good_text, data, F)
    if not (
        good.explanation.verdict == "accurate"
        and 10 * good.analysis.relative_error <= bad.analysis.relative_error
        and good.suits_a_calculator()
        and bad.suits_a_calculator()
    ):
        return None
    assert bad.cancellation
    # The order is drawn, so that it tells nothing.
    A, B = draw.shuffled((bad, good))
    better, worse = "AB" if A is good else "BA"
    question: list[Part] = [
        f"Let {given(data)}. In exact arithmetic these two formulas are equal:",
        Equation(A.display("A")),
        Equation(B.display("B")),
        f"(a) Evaluate both in {arithmetic(F)} arithmetic, one step at a time.",
        "(b) Which formula is the better one here, and why?",
        "(c) Find the true value from the better formula, and both relative errors.",
    ]
    rows = [a + b for a, b in zip_longest(A.rows(), B.rows(), fillvalue=("", "", ""))]
    kept = f"to {F.m} digits"
    answer: list[Part] = [
        f"(a) The computed values are $A = {A.value}$ and $B = {B.value}$.",
        table(("step of $A$", "exact result", kept, "step of $B$", "exact result", kept), rows),
        f"(b) ${better}$ is better. {reason}",
        f"In ${worse}$: {prose(bad.cancellation.sentence)}",
        f"(c) The true value is ${good.truth}$, so the relative error of $A$ is "
        f"${figures(A.analysis.relative_error)}$ and that of $B$ is "
        f"${figures(B.analysis.relative_error)}$.",
        f"Verdict on ${worse}$: {prose(bad.explanation.summary)}",
    ]
    blanks = [(row[0], "", row[3], "") for row in rows]
    form = table(("step of $A$", kept, "step of $B$", kept), blanks, to_fill=True)
    return Problem(question, answer, form)


def roots(draw: Sampler, F: Format) -> Problem | None:
    """A difference of square roots, and its conjugate form."""
    data = {"a": draw.between("1", "9"), "x": draw.number(F.m, min(F.m, 4))}
    reason = "It adds the two roots, and a sum of positive numbers magnifies no error."
    return _problem(draw, F, data, "sqrt(x + a) - sqrt(x)", "a/(sqrt(x + a) + sqrt(x))", reason)


def quadratic(draw: Sampler, F: Format) -> Problem | None:
    """The smaller root of x² − bx + c."""
    b = draw.number(F.m, 2) if F.m > 3 else draw.between("10.0", "30")
    data = {"b": b, "c": draw.number(2, 1)}
    root = "sqrt(b^2 - 4*c)"
    reason = (
        r"Both give the smaller root of $x^{2} - b \cdot x + c$. The square root is close to $b$, "
        "so it is safe to add the two and not to subtract them."
    )
    return _problem(draw, F, data, f"(b - {root})/2", f"2*c/(b + {root})", reason)


def cosine(draw: Sampler, F: Format) -> Problem | None:
    """1 − cos x for small x, and the half-angle formula."""
    x = draw.between("0.050", "0.4") if F.m == 3 else draw.between("0.0200", "0.2")
    data = {"a": draw.number(2, 1), "x": x}
    reason = "It has no subtraction, and the sine of a small angle is well-conditioned."
    return _problem(draw, F, data, "a*(1 - cos(x))", "(2*a)*sin(x/2)^2", reason)


def squares(draw: Sampler, F: Format) -> Problem | None:
    """A difference of squares, and its factors."""
    b = draw.integer(2, 8) + draw.number(F.m - 1, 0)
    a = b + Decimal(draw.integer(2, 9 if F.m == 3 else 40)).scaleb(1 - F.m)
    reason = "It subtracts the data themselves, which carry no rounding error to be magnified."
    return _problem(draw, F, {"a": a, "b": b}, "a^2 - b^2", "(a - b)*(a + b)", reason)


def order(draw: Sampler, F: Format) -> Problem | None:
    """Addition is not associative."""
    a = draw.number(F.m, 3)
    c = a - Decimal(draw.integer(1, 30)).scaleb(3 - F.m)
    data = {"a": a, "b": draw.number(F.m, 0 if F.m > 3 else 1), "c": c}
    reason = "It subtracts the large numbers first, exactly, so that the digits of $b$ survive."
    return _problem(draw, F, data, "(a + b) - c", "(a - c) + b", reason)


def deviations(draw: Sampler, F: Format) -> Problem | None:
    """The sum of squared deviations, in one pass and in two."""
    centre = draw.between("20", "45" if F.m == 3 else "90")
    spread = Decimal({3: "0.1", 4: "0.02"}.get(F.m, "0.01"))
    data = {name: centre + spread * draw.integer(-90, 90) for name in "abc"}
    reason = "It removes the mean before it squares, and then adds small positive numbers."
    one_pass = "a^2 + b^2 + c^2 - (a + b + c)^2/3"
    two_pass = "m = (a + b + c)/3; (a - m)^2 + (b - m)^2 + (c - m)^2"
    return _problem(draw, F, data, one_pass, two_pass, reason)


TEMPLATES: tuple[Template, ...] = (roots, quadratic, cosine, squares, order, deviations)
