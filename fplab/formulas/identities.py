"""Identities, each in the words that a student would use. They hold wherever both sides exist."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from fplab.formulas.terms import PI, Term, f, number, variable

a, b, c = map(variable, "abc")

# An exponent may be one number, as in FPCore's 1/3, or a division.
_ROOTS = [
    side
    for n, d, root in (
        (1, 3, f.cbrt(a)),
        (1, 2, f.sqrt(a)),
        (-1, 2, 1 / f.sqrt(a)),
        (3, 2, a * f.sqrt(a)),
    )
    for exponent in (number(Fraction(n, d)), number(n) / d)
    for side in (f.pow(a, exponent), root)
]


class Identity(NamedTuple):
    """`left` may be replaced by `right`. Its variables stand for any terms."""

    words: str
    left: Term
    right: Term


def _all(words: str, *sides: Term) -> list[Identity]:
    return [Identity(words, *pair) for pair in zip(sides[::2], sides[1::2], strict=True)]


# fmt: off
HELPFUL = [
    *_all("use expm1(t) for exp(t) - 1",
          f.exp(a) - 1, f.expm1(a),  1 - f.exp(a), -f.expm1(a)),
    *_all("use log1p(t) for log(1 + t)",
          f.log(1 + a), f.log1p(a),  f.log(1 - a), f.log1p(-a)),
    *_all("use the half-angle formula",
          1 - f.cos(a), 2 * f.sin(a / 2) ** 2,  f.cos(a) - 1, -2 * f.sin(a / 2) ** 2,
          f.cosh(a) - 1, 2 * f.sinh(a / 2) ** 2,  1 - f.cosh(a), -2 * f.sinh(a / 2) ** 2,
          1 + f.cos(a), 2 * f.cos(a / 2) ** 2),
    *_all("use hypot, which squares nothing",
          f.sqrt(a * a + b * b), f.hypot(a, b),  f.sqrt(a * a + 1), f.hypot(a, 1),
          f.sqrt(a * a + b * b + c * c), f.hypot(f.hypot(a, b), c)),
    *_all("use erfc(t) for 1 - erf(t)",
          1 - f.erf(a), f.erfc(a),  1 + f.erf(a), f.erfc(-a)),
    *_all("use sin² + cos² = 1",
          1 - f.cos(a) ** 2, f.sin(a) ** 2,  1 - f.sin(a) ** 2, f.cos(a) ** 2,
          f.sin(a) ** 2 + f.cos(a) ** 2, number(1),  1 - f.tanh(a) ** 2, (1 / f.cosh(a)) ** 2,
          f.cosh(a) ** 2 - f.sinh(a) ** 2, number(1),  f.cosh(a) ** 2 - 1, f.sinh(a) ** 2),
    *_all("use the hyperbolic function",
          f.exp(a) - f.exp(-a), 2 * f.sinh(a),  f.sinh(a) / f.cosh(a), f.tanh(a)),
    *_all("write the power as a root", *_ROOTS),
    *_all("use lgamma(t) for log(gamma(t))", f.log(f.gamma(a)), f.lgamma(a)),
]
"""These rarely do harm, so they are also tried all at once after every other step."""

OTHERS = [
    *_all("multiply by the conjugate",
          a - b, (a * a - b * b) / (a + b),  a + b, (a * a - b * b) / (a - b)),
    *_all("use the difference of two cubes",
          f.cbrt(a) - b, (a - b**3) / (f.cbrt(a) ** 2 + f.cbrt(a) * b + b * b)),
    *_all("write the power as an exponential",
          f.pow(a, b), f.exp(b * f.log(a)),  f.powi(a, b), f.exp(b * f.log(a)),
          f.exp2(a), f.exp(a * f.log(2)),
          f.pow(a, c) - f.pow(b, c), f.pow(b, c) * f.expm1(c * f.log1p((a - b) / b))),
    *_all("use the laws of powers",
          f.pow(a, c) / f.pow(b, c), f.pow(a / b, c),  f.pow(a, c) * f.pow(b, c), f.pow(a * b, c),
          f.pow(a * b, c), f.pow(a, c) * f.pow(b, c),  f.pow(a / b, c), f.pow(a, c) / f.pow(b, c),
          f.pow(a, b + c), f.pow(a, b) * f.pow(a, c),  f.pow(a, b - c), f.pow(a, b) / f.pow(a, c),
          f.pow(a, b) * f.pow(a, c), f.pow(a, b + c),  f.pow(a, b) / f.pow(a, c), f.pow(a, b - c),
          f.exp(b * f.log(a)), f.pow(a, b)),
    *_all("use the laws of exponentials",
          f.exp(a) * f.exp(b), f.exp(a + b),  f.exp(a) / f.exp(b), f.exp(a - b),
          f.exp(a + b), f.exp(a) * f.exp(b),  f.exp(a - b), f.exp(a) / f.exp(b),
          b / f.exp(a), b * f.exp(-a),  f.sqrt(f.exp(a)), f.exp(a / 2),
          f.exp(a) - f.exp(b), f.exp(b) * f.expm1(a - b),
          f.exp(a) - f.exp(b), -f.exp(a) * f.expm1(b - a),
          f.exp(a) / f.expm1(a), -1 / f.expm1(-a),  f.expm1(a) / f.exp(a), -f.expm1(-a),
          f.expm1(a + b), f.expm1(a) * f.expm1(b) + f.expm1(a) + f.expm1(b),
          f.expm1((a + b) * c), f.expm1(a * c) * f.expm1(b * c) + f.expm1(a * c) + f.expm1(b * c),
          f.expm1(2 * a) / f.expm1(a), f.exp(a) + 1,
          f.exp(a) * b, f.exp(a / 2) * b * f.exp(a / 2),
          f.exp(a), 1 + f.expm1(a),  f.expm1(a), f.exp(a) - 1),
    *_all("use the laws of logarithms",
          f.log(a) - f.log(b), f.log(a / b),  f.log(a) + f.log(b), f.log(a * b),
          f.log(a * b), f.log(f.abs(a)) + f.log(f.abs(b)),
          f.log(a / b), f.log(f.abs(a)) - f.log(f.abs(b)),
          f.log(a * b), f.log(a) + f.log(b),  f.log(a / b), f.log(a) - f.log(b),
          f.log(f.sqrt(a)), f.log(a) / 2,  f.log(f.pow(a, b)), b * f.log(a),
          f.log(f.powi(a, b)), b * f.log(f.abs(a)),  f.log1p(a), f.log(1 + a),
          f.log10(a), f.log(a) / f.log(10),  f.log2(a), f.log(a) / f.log(2)),
    *_all("use log1p(t) for log(1 + t)",
          f.log(a), f.log1p(a - 1),  f.log(a) - f.log(b), f.log1p((a - b) / b),
          f.log1p(a) - f.log(a), f.log1p(1 / a),  f.log(a / b), f.log1p((a - b) / b),
          f.log(a + b), f.log(a) + f.log1p(b / a),  f.log1p(a), f.log(a) + f.log1p(1 / a)),
    *_all("take the root of each factor",
          f.sqrt(a * b), f.sqrt(f.abs(a)) * f.sqrt(f.abs(b)),
          f.sqrt(a / b), f.sqrt(f.abs(a)) / f.sqrt(f.abs(b)),
          f.sqrt(a * b), f.sqrt(a) * f.sqrt(b),  f.sqrt(a / b), f.sqrt(a) / f.sqrt(b),
          f.cbrt(a * b), f.cbrt(a) * f.cbrt(b),  f.cbrt(a / b), f.cbrt(a) / f.cbrt(b)),
    *_all("take one root of the whole",
          f.sqrt(a) * f.sqrt(b), f.sqrt(a * b),  f.sqrt(a) / f.sqrt(b), f.sqrt(a / b)),
    *_all("use hypot, which squares nothing",
          f.sqrt(a + b), f.hypot(f.sqrt(a), f.sqrt(b)),
          f.sqrt(a - b), f.hypot(f.sqrt(a), f.sqrt(-b)),
          a * a + b * b, f.hypot(a, b) ** 2,  a * a + 1, f.hypot(a, 1) ** 2),
    *_all("factor the difference of two squares",
          a * a - b * b, (a - b) * (a + b),  a * a - 1, (a - 1) * (a + 1),
          1 - a * a, (1 - a) * (1 + a),
          f.sqrt(a * a - b), f.sqrt(f.abs(a) - f.sqrt(b)) * f.sqrt(f.abs(a) + f.sqrt(b))),
    *_all("use the addition formula",
          f.sin(a + b), f.sin(a) * f.cos(b) + f.cos(a) * f.sin(b),
          f.sin(a - b), f.sin(a) * f.cos(b) - f.cos(a) * f.sin(b),
          f.cos(a + b), f.cos(a) * f.cos(b) - f.sin(a) * f.sin(b),
          f.cos(a - b), f.cos(a) * f.cos(b) + f.sin(a) * f.sin(b),
          f.tan(a + b), (f.tan(a) + f.tan(b)) / (1 - f.tan(a) * f.tan(b)),
          f.tan(a - b), (f.tan(a) - f.tan(b)) / (1 + f.tan(a) * f.tan(b)),
          f.cos(a) ** 2 - f.sin(a) ** 2, f.cos(2 * a),  f.sin(2 * a), 2 * f.sin(a) * f.cos(a)),
    *_all("turn the difference into a product",
          f.sin(a) - f.sin(b), 2 * f.cos((a + b) / 2) * f.sin((a - b) / 2),
          f.cos(a) - f.cos(b), -2 * f.sin((a + b) / 2) * f.sin((a - b) / 2),
          f.tan(a) - f.tan(b), f.sin(a - b) / (f.cos(a) * f.cos(b)),
          f.sinh(a) - f.sinh(b), 2 * f.cosh((a + b) / 2) * f.sinh((a - b) / 2),
          f.cosh(a) - f.cosh(b), 2 * f.sinh((a + b) / 2) * f.sinh((a - b) / 2),
          f.tanh(a) - f.tanh(b), f.sinh(a - b) / (f.cosh(a) * f.cosh(b))),
    *_all("combine the angles",
          f.atan(a) - f.atan(b), f.atan2(a - b, 1 + a * b),  PI / 2 - f.atan(a), f.atan2(1, a),
          PI / 2 - f.asin(a), f.acos(a),  PI / 2 - f.acos(a), f.asin(a)),
    *_all("use the half-angle formula",
          (1 - f.cos(a)) / f.sin(a), f.tan(a / 2),  f.acos(a), 2 * f.asin(f.sqrt((1 - a) / 2)),
          f.acosh(a), 2 * f.asinh(f.sqrt((a - 1) / 2))),
    *_all("write the tangent as a quotient", f.tan(a), f.sin(a) / f.cos(a)),
    *_all("use the hyperbolic function",
          f.exp(a) + f.exp(-a), 2 * f.cosh(a),  f.expm1(a) / (f.exp(a) + 1), f.tanh(a / 2),
          f.log(a + f.hypot(a, 1)), f.asinh(a),  f.log(a + f.sqrt(a * a - 1)), f.acosh(a),
          f.log((1 + a) / (1 - a)), 2 * f.atanh(a),  f.log((1 - a) / (1 + a)), -2 * f.atanh(a)),
    *_all("write the hyperbolic function with exponentials",
          f.cosh(a), f.exp(f.abs(a)) * (1 + f.exp(-2 * f.abs(a))) / 2,
          f.cosh(a), 1 + 2 * f.sinh(a / 2) ** 2,  f.cosh(a) - f.sinh(a), f.exp(-a),
          f.sinh(a), -f.exp(a) * f.expm1(-2 * a) / 2,  1 - f.tanh(a), 2 / (1 + f.exp(2 * a)),
          1 + f.tanh(a), 2 / (1 + f.exp(-2 * a))),
    *_all("use the half-angle formula", f.log(f.cos(a)), f.log1p(-2 * f.sin(a / 2) ** 2)),
    *_all("use fma, which rounds a product and a sum once",
          a * b + c, f.fma(a, b, c),  a * b - c, f.fma(a, b, -c),  c - a * b, f.fma(-a, b, c)),
]
# fmt: on


def matches(pattern: Term, term: Term, found: dict[Term, Term]) -> Iterator[dict[Term, Term]]:
    """Yield each way to give the pattern's variables values that make it the term."""
    if pattern.op == "variable":
        if found.get(pattern, term) is term:
            yield {**found, pattern: term}
    elif not pattern.args:
        if pattern is term:
            yield found
    elif pattern.op == term.op:
        yield from _each(pattern.args, term.args, found)
        if term.op in ("add", "mul", "hypot") and term.args[0] is not term.args[1]:
            yield from _each(pattern.args, term.args[::-1], found)


def _each(
    patterns: tuple[Term, ...], terms: tuple[Term, ...], found: dict[Term, Term]
) -> Iterator[dict[Term, Term]]:
    if not patterns:
        yield found
        return
    for more in matches(patterns[0], terms[0], found):
        yield from _each(patterns[1:], terms[1:], more)


def applied(identities: dict[str, list[Identity]], term: Term) -> Iterator[tuple[str, Term]]:
    """Yield what each identity makes of the whole term, with its words."""
    for words, left, right in identities.get(term.op, ()):
        for values in matches(left, term, {}):
            yield words, right.replaced(values)


def by_map(identities: list[Identity]) -> dict[str, list[Identity]]:
    """Sort identities by the last map of their left side."""
    table: dict[str, list[Identity]] = {}
    for identity in identities:
        table.setdefault(identity.left.op, []).append(identity)
    return table
