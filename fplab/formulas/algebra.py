"""School algebra on terms: collecting, expanding, putting over a common denominator, factoring."""

from collections import Counter
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

from fplab.formulas.terms import ONE, ZERO, Term, number

Signed = list[tuple[Term, int]]
"""The terms of a sum with their signs, or the factors of a product with their exponents ±1."""

SUMS, PRODUCTS = ("add", "sub", "neg"), ("mul", "div", "neg", "powi")

_ATOMS = 14
_RING = fmpq_mpoly_ctx.get([f"t{k}" for k in range(_ATOMS)], "lex")
_ROOTS = {"sqrt": 2, "cbrt": 3}
_MOST_MONOMIALS = 60
_AT = {("exp", 0): 1, ("log", 1): 0, ("cos", 0): 1, ("cosh", 0): 1, ("erfc", 0): 1, ("acos", 1): 0}
_ODD = ("sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "cbrt", "erf")
_EVEN = ("cos", "cosh", "abs")


class TooLarge(ArithmeticError):
    """The normal form has more atoms or monomials than are worth following."""


def summands(term: Term, sign: int = 1) -> Signed:
    """Take a sum apart."""
    if term.op not in SUMS:
        return [(term, sign)]
    if term.op == "neg":
        return summands(term.args[0], -sign)
    return summands(term.args[0], sign) + summands(
        term.args[1], sign if term.op == "add" else -sign
    )


def _is_guarded(power: Term) -> bool:
    """Say whether this is a power of a product of cube roots, made so that nothing overflows."""
    base = power.args[0]
    return base.op in ("mul", "div") and all(x.op == "cbrt" for x, _ in factors(base))


def factors(term: Term, exponent: int = 1) -> Signed:
    """Take a product apart. A minus sign is the factor -1."""
    a, b = (*term.args, ONE, ONE)[:2]
    if term.op in ("mul", "div"):
        return factors(a, exponent) + factors(b, exponent if term.op == "mul" else -exponent)
    if term.op == "powi" and 0 < abs(b.value) <= 6 and not _is_guarded(term):
        return factors(a, exponent if b.value > 0 else -exponent) * abs(int(b.value))
    return [(number(-1), 1), *factors(a, exponent)] if term.op == "neg" else [(term, exponent)]


def sum_of(parts: Signed) -> Term:
    """Add from left to right, beginning with a positive term if there is one."""
    if not parts:
        return ZERO
    k = next((k for k, (_, sign) in enumerate(parts) if sign > 0), 0)
    total = parts[k][0] if parts[k][1] > 0 else -parts[k][0]
    for x, sign in parts[:k] + parts[k + 1 :]:
        total = total + x if sign > 0 else total - x
    return total


def _is_decimal(x: Fraction) -> bool:
    """Say whether x reads better as a decimal, as 8.314 does, than as a quotient, as 3/128 does."""
    n, d = abs(x).as_integer_ratio()
    places = next((k for k in range(d.bit_length()) if 10**k % d == 0), 0) if d % 25 == 0 else 0
    return n > 1 and places > 0 and (10**places // d) ** 2 <= d


def product_of(parts: Signed, scale: Any = 1) -> Term:
    """Return scale times the factors with exponent 1, over those with exponent -1."""
    scale = Fraction(scale)
    above, below = (abs(scale), 1) if _is_decimal(scale) else abs(scale).as_integer_ratio()
    sides = []
    for side, whole in ((1, above), (-1, below)):
        powers = [x**k for x, k in Counter(x for x, e in parts if e == side).items()]
        powers = [number(whole)] * (whole != 1) + powers
        sides.append(reduce(Term.__mul__, powers) if powers else ONE)
    top = sides[0] if scale > 0 else -sides[0]
    return ZERO if not scale else top if sides[1] is ONE else top / sides[1]


def _scaled(term: Term) -> tuple[Fraction, Signed, bool]:
    """Return a product's number and its other factors, and whether any factors cancelled."""
    scale, powers, given = Fraction(1), Counter[Term](), factors(term)
    for x, e in given:
        if x.op == "number" and (x.value or e > 0):
            scale *= x.value**e
        else:
            powers[x] += e
    for x, e in list(powers.items()):
        if abs(e) >= (k := _ROOTS.get(x.op, 2 if x.op == "abs" else 99)):
            whole = int(e / k)
            powers[x] -= whole * k
            powers[x.args[0]] += whole * (2 if x.op == "abs" else 1)
    rest = [(x, 1 if e > 0 else -1) for x, e in powers.items() for _ in range(abs(e))]
    return scale, rest, len(rest) < sum(x.op != "number" for x, _ in given)


@lru_cache(maxsize=2**16)
def tidied(term: Term) -> Term:
    """Collect like terms and like factors. What has none keeps the order of its operations."""
    term = term.with_args([tidied(x) for x in term.args])
    found = term
    if term.op in ("add", "sub"):
        like: dict[Any, list[Any]] = {}
        for x, sign in summands(term):
            scale, rest, _ = _scaled(x)
            like.setdefault(frozenset(Counter(rest).items()), []).append((x, sign, scale, rest))
        parts = []
        for group in like.values():
            x, sign, scale, rest = group[0]
            if len(group) > 1 or scale <= 0:
                scale = Fraction(sum(sign * scale for _, sign, scale, _ in group))
                x, sign = product_of(rest, abs(scale)), 1 if scale > 0 else -1
            parts += [(x, sign)] if scale else []
        found = sum_of(parts)
    elif term.op in PRODUCTS:
        scale, rest, cancelled = _scaled(term)
        found = product_of(rest, scale)
        if term.op == "neg" and term.args[0].op == "sub":
            found = term.args[0].args[1] - term.args[0].args[0]
        if cancelled and found.size <= term.size + 2:
            return tidied(found) if found.size < term.size else found
        if (
            term.op != "neg"
            and len(rest) > 2
            and sum(x.op == "number" for x, _ in factors(term)) < 2
        ):
            found = term.args[0] if term.args[1] is ONE else term
            found = term.args[1] if term.op == "mul" and term.args[0] is ONE else found
    elif term.args:
        found = _function(term)
    return found if found.size < term.size else term


def _function(term: Term) -> Term:
    op, x = term.op, term.args[0]
    if x.op == "number" and len(term.args) == 1:
        if (op, x.value) in _AT:
            return number(_AT[op, x.value])
        if op == "abs" or (x is ZERO and op in (*_ODD, "sqrt", "expm1", "log1p")):
            return number(abs(x.value))
        if op in _ROOTS and x.value > 0 and x.value.numerator * x.value.denominator < 2**50:
            n, d = (round(k ** (1 / _ROOTS[op])) for k in x.value.as_integer_ratio())
            return number(Fraction(n, d)) if Fraction(n, d) ** _ROOTS[op] == x.value else term
    if (op, x.op) in (("log", "exp"), ("exp", "log"), ("log1p", "expm1"), ("expm1", "log1p")):
        return x.args[0]
    if op == "sqrt" and x.op == "mul" and x.args[0] is x.args[1]:
        return Term("abs", x.args[0])
    if op == "abs" and x.op in ("exp", "sqrt", "abs", "hypot", "cosh"):
        return x
    if op == "pow" and term.args[1].op == "number" and (k := term.args[1].value).denominator == 1:
        return x ** int(k) if k else ONE
    if op == "pow" and x is ONE:
        return ONE
    return Term(op, x.args[0]) if op in _EVEN and x.op == "neg" else term


class Ratio:
    """A quotient of polynomials without a common factor, in the atoms of a `Field`."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: Any, bottom: Any = None) -> None:
        if bottom is not None and not bottom.is_one():
            if bottom.is_zero():
                raise ZeroDivisionError
            common = top.gcd(bottom)
            top, bottom = top / common, bottom / common
            top, bottom = top / (lead := bottom.leading_coefficient()), bottom / lead
        self.top, self.bottom = top, _RING.constant(1) if bottom is None else bottom
        if len(top) + len(self.bottom) > _MOST_MONOMIALS:
            raise TooLarge

    @staticmethod
    def of(x: Any) -> "Ratio":
        """Return a rational number as a Ratio."""
        return x if type(x) is Ratio else Ratio(_RING.constant(fmpq(*x.as_integer_ratio())))

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __add__(self, other: "Ratio") -> "Ratio":
        return Ratio(self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom)

    def __mul__(self, other: Any) -> "Ratio":
        other = Ratio.of(other)
        return Ratio(self.top * other.top, self.bottom * other.bottom)

    def __pow__(self, k: int) -> "Ratio":
        return (
            Ratio(self.top**k, self.bottom**k) if k >= 0 else Ratio(self.bottom**-k, self.top**-k)
        )


class Field:
    """Rational functions of atoms: variables, and whatever is no sum, product or quotient."""

    def __init__(self) -> None:
        self._atoms: list[Term] = []
        self._roots: list[Any] = []
        """Polynomials that are zero, such as √a² − a."""

    def ratio(self, term: Term) -> Ratio:
        """Return the normal form of a term."""
        op = term.op
        if op == "number":
            return Ratio.of(term.value)
        if op == "powi" and abs(k := int(term.args[1].value)) <= 8:
            return self._reduced(self.ratio(term.args[0]) ** k)
        if op not in ("add", "sub", "mul", "div", "neg", "fma"):
            return self._atom(term)
        a, b, *c = [*map(self.ratio, term.args), None]
        if b is None:
            return -a
        if op in ("add", "sub"):
            return self._reduced(a + (b if op == "add" else -b))
        product = a * (b**-1 if op == "div" else b)
        return self._reduced(product + c[0] if c[0] is not None else product)

    def _atom(self, term: Term) -> Ratio:
        if term not in self._atoms:
            # A root comes after the atoms under it, and so ranks above them.
            under = self.ratio(term.args[0]) if term.op in _ROOTS else None
            if len(self._atoms) == _ATOMS:
                raise TooLarge
            self._atoms.append(term)
            if under is not None and under.bottom.is_one():
                self._roots.append(self._atom(term).top ** _ROOTS[term.op] - under.top)
        return Ratio(_RING.gen(_ATOMS - 1 - self._atoms.index(term)))

    def _reduced(self, x: Ratio) -> Ratio:
        for zero in reversed(self._roots):
            x = Ratio(x.top % zero, x.bottom % zero)
        return x

    def _monomials(self, polynomial: Any) -> list[tuple[Fraction, Signed]]:
        return [
            (
                Fraction(int(c.p), int(c.q)),
                [(x, 1) for x, k in zip(self._atoms, powers[::-1], strict=False) for _ in range(k)],
            )
            for powers, c in polynomial.terms()
        ]

    def _nested(self, monomials: list[tuple[Fraction, Signed]], horner: bool) -> Term:
        """Write a polynomial out, or take the commonest atom out of it again and again."""
        counts = Counter(x for _, parts in monomials for x in dict(parts))
        if not horner or max(counts.values(), default=0) < 2:
            return sum_of([(product_of(p, abs(c)), 1 if c > 0 else -1) for c, p in monomials])
        x = counts.most_common(1)[0][0]
        inside = [
            (c, [*p[: (k := p.index((x, 1)))], *p[k + 1 :]]) for c, p in monomials if (x, 1) in p
        ]
        outside = [(c, p) for c, p in monomials if (x, 1) not in p]
        return tidied(x * self._nested(inside, horner) + self._nested(outside, horner))

    def expanded(self, x: Ratio) -> Term:
        """Return a term with its top and bottom multiplied out."""
        top, bottom = (self._nested(self._monomials(p), False) for p in (x.top, x.bottom))
        return top if bottom is ONE else top / bottom

    def factored(self, x: Ratio) -> Term:
        """Return a term with its top and bottom in factors."""
        scale, parts = Fraction(1), []
        for polynomial, side in ((x.top, 1), (x.bottom, -1)):
            c, found = polynomial.factor()
            scale *= Fraction(int(c.p), int(c.q)) ** side
            parts += [
                (self._nested(self._monomials(p), True), side) for p, k in found for _ in range(k)
            ]
        return tidied(product_of(parts, scale))


@lru_cache(maxsize=2**16)
def normal_forms(term: Term) -> tuple[Term, ...]:
    """Return the term factored and multiplied out, or nothing if that is too large."""
    field = Field()
    try:
        x = field.ratio(term)
        return field.factored(x), field.expanded(x)
    except (TooLarge, ZeroDivisionError):
        return ()


@lru_cache(maxsize=2**16)
def simplified(term: Term) -> Term:
    """Return the shortest form that algebra finds, from the inside out."""
    term = tidied(term.with_args([simplified(x) for x in term.args]))
    if term.op in ("add", "sub", "mul", "div") and 3 < term.size < 70:
        return min([term, *normal_forms(term)], key=lambda x: x.size)
    return term
