"""Problems that ask how IF(β,m,L,U) holds a number."""

import re
from fractions import Fraction

from fplab.analysis.analysis import analyze
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import flags
from fplab.worksheets.notation import figures, in_full, rational
from fplab.worksheets.problem import CHOPPING, ROUNDING, Part, Problem, Sampler, Template, table


def _system(draw: Sampler, beta: int, m: int) -> Format:
    return Format(beta, m, -draw.integer(4, 7), draw.integer(6, 9), rounding=ROUNDING)


def _name(F: Format) -> str:
    return rf"$\mathrm{{IF}}({F.beta}, {F.m}, {F.L}, {F.U})$"


def _value(x: Number | None) -> Fraction:
    assert x is not None
    return Fraction(*x.as_integer_ratio())


def _digits(x: Number | None) -> str:
    r"""Return ±(0.d1…dm)_β × β^e."""
    assert x is not None
    sign, digits, beta, e = re.findall(r"\+?(-?)(\S+) × (\d+)\^(\S+)", x.digit_string())[0]
    return rf"{sign}(\mathrm{{{digits}}})_{{{beta}}} \times {beta}^{{{e}}}"


def _expansion(x: Fraction, F: Format) -> tuple[list[Part], Fraction]:
    """Find the exponent and the digits as one does by hand. Also return what is left over."""
    beta, e = F.beta, int(F.replace(rounding=CHOPPING)(x).digit_string().partition("^")[2])
    rest = abs(x) / Fraction(beta) ** e
    start = (
        rf"(a) Since ${beta}^{{{e - 1}}} \le |x| < {beta}^{{{e}}}$, the exponent is $e = {e}$ and "
        f"the significand is $|x| / {beta}^{{{e}}} = {rational(rest)}$. "
        f"Each multiplication by {beta} brings out one digit:"
    )
    rows = []
    for i in range(1, F.m + 1):
        product = f"${rational(rest)} \\times {beta} = {rational(rest * beta)}$"
        digit, rest = divmod(rest * beta, 1)
        rows.append((product, f"$d_{{{i}}} = {digit}$", f"${rational(rest)}$"))
    return [start, table(("product", "digit", "left over"), rows)], rest


def _stored(x: Fraction, F: Format) -> Problem | None:
    """Ask for x chopped and rounded, provided that the two differ."""
    chopped, rounded = (
        analyze(lambda x: x, x, format=F.replace(rounding=mode)) for mode in (CHOPPING, ROUNDING)
    )
    # An error that is too small would be lost in a calculator's own.
    if chopped.value.as_integer_ratio() == rounded.value.as_integer_ratio():
        return None
    if rounded.relative_error < 1e-7:
        return None
    working, rest = _expansion(x, F)
    reason = (
        "exactly one half. This is a tie, which goes away from zero"
        if 2 * rest == 1
        else "more than one half"
    )
    letters = " The digits 10 to 15 are written A to F." * (F.beta == 16)
    question = [
        f"Let $x = {rational(x)}$. The number system is {_name(F)}.{letters}",
        rf"(a) Find $\mathrm{{fl}}(x)$ by chopping, in the form $\pm 0.d_{{1}} \ldots d_{{{F.m}}} "
        rf"\times {F.beta}^{{e}}$ and as a decimal number.",
        r"(b) Find $\mathrm{fl}(x)$ by rounding.",
        "(c) Find both relative errors, and compare each with its unit roundoff.",
    ]
    chop, near = (
        rf"$\mathrm{{fl}}(x) = {_digits(a.value)} = {in_full(a.value, 20)}$"
        for a in (chopped, rounded)
    )
    errors = [
        (name, f"${figures(abs(a.error))}$", f"${figures(a.relative_error)}$", f"${figures(u)}$")
        for name, a, u in (("chopping", chopped, F.epsilon), ("rounding", rounded, F.unit_roundoff))
    ]
    answer: list[Part] = [
        *working,
        f"Chopping drops what is left over: {chop}.",
        f"(b) What is left over is {reason}, so add one in the last place: {near}.",
        "(c) Each relative error is below its unit roundoff:",
        table(("", "absolute error", "relative error", "unit roundoff"), errors),
    ]
    return Problem(question, answer)


def binary(draw: Sampler, _: Format) -> Problem | None:
    """A short decimal has no end in binary."""
    x = Fraction(draw.sign() * draw.between("0.10", "30"))
    return _stored(x, _system(draw, 2, 6)) if x.denominator % 5 == 0 else None


def hexadecimal(draw: Sampler, _: Format) -> Problem | None:
    """Nor has it in base 16."""
    x = Fraction(draw.sign() * draw.between("1.00", "99"))
    return _stored(x, _system(draw, 16, 3)) if x.denominator % 5 == 0 else None


def quotient(draw: Sampler, F: Format) -> Problem | None:
    """A fraction has no end in decimal."""
    x = Fraction(draw.sign() * draw.integer(10, 999), draw.choice((7, 11, 13, 17, 19, 23, 29)))
    return _stored(x, _system(draw, 10, F.m))


def tie(draw: Sampler, _: Format) -> Problem | None:
    """A number lies midway between two members, and ties-to-even would choose the other one."""
    x = draw.sign() * Fraction(4 * draw.integer(32, 63) + 1, 2 ** draw.integer(2, 6))
    return _stored(x, _system(draw, 2, 7))


def extremes(draw: Sampler, _: Format) -> Problem | None:
    """One number overflows and another underflows, though neither is far out of range."""
    beta, m, L, U = (draw.integer(*ends) for ends in ((2, 5), (3, 5), (-4, -2), (3, 6)))
    F = Format(beta, m, L, U, rounding=ROUNDING)
    least, most = _value(F.smallest), _value(F.largest)
    short = Format(10, 2)
    x = short(most * Fraction(draw.between("1.20", "3")))
    y = short(least * Fraction(draw.between("0.10", "0.45")))
    with flags() as raised:
        stored = F(x), F(y)
    if not {"overflow", "underflow"} <= raised or stored[0].is_finite() or stored[1]:
        return None
    question = [
        f"The number system is {_name(F)}.",
        "(a) Find its smallest and its largest positive number.",
        "(b) How many numbers does it hold, counting zero once?",
        f"(c) What happens when $x = {in_full(x)}$ and $y = {in_full(y)}$ are rounded into it?",
    ]
    answer = [
        f"(a) The smallest is ${_digits(F.smallest)} = {rational(least)}$, "
        f"and the largest is ${_digits(F.largest)} = {rational(most)}$.",
        "(b) Choose the sign, the first digit, the other digits and the exponent, and add zero: "
        rf"$2 \cdot {beta - 1} \cdot {beta}^{{{m - 1}}} \cdot {U - L + 1} + 1 = {F.cardinality}$.",
        "(c) $x$ is beyond the largest number, and overflows. $y$ is less than half of the "
        "smallest, and underflows to zero.",
    ]
    return Problem(question, answer)


TEMPLATES: tuple[Template, ...] = (binary, hexadecimal, quotient, tie, extremes)
