"""Quotients in lowest terms, and sums of their magnitudes, in the order that people write them."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, TypeAlias

from fplab.formulas.algebra import Field, Ratio, TooLarge, factors, sum_of, tidied
from fplab.formulas.terms import ONE, PI, ZERO, Term, f, number, text

Product: TypeAlias = tuple[Fraction, dict[Term, int]]
"""A number, and the exponent of each other factor."""

_HIGHEST_DEGREE = 32
_NEVER_NEGATIVE = ("abs", "sqrt", "exp", "exp2", "cosh", "hypot", "erfc", "acos", "acosh")


def _times(a: Product, b: Product, k: int = 1) -> Product:
    """Return a·bᵏ."""
    powers = Counter(a[1])
    powers.update({x: e * k for x, e in b[1].items()})
    return a[0] * b[0] ** k, {x: e for x, e in powers.items() if e}


def _apart(term: Term) -> Product:
    product: Product = Fraction(1), {}
    for x, e in factors(term):
        product = _times(product, (x.value, {}) if x.op == "number" else (Fraction(1), {x: 1}), e)
    return product


def _joined(product: Product) -> Term:
    """Write the number first, then π, the variables, the sums and the functions."""
    scale, powers = product
    if not scale or not powers:
        return number(scale)
    order = sorted(powers, key=_place)
    top = [x ** powers[x] for x in order if powers[x] > 0]
    bottom = [x ** -powers[x] for x in order if powers[x] < 0]
    n, d = (scale, 1) if _is_decimal(scale) else scale.as_integer_ratio()
    top = [-top[0], *top[1:]] if top and n == -1 else [number(n)] * (n != 1 or not top) + top
    bottom = [number(d)] * (d != 1) + bottom
    above = reduce(Term.__mul__, top)
    return above / reduce(Term.__mul__, bottom) if bottom else above


def _place(x: Term) -> tuple[int, str]:
    return 0 if x is PI else {"variable": 1, "add": 2, "sub": 2}.get(x.op, 3), text(x)


def _is_decimal(x: Fraction) -> bool:
    """Say whether a coefficient reads better with a point, as 331.4 does and 3/2 does not."""
    return x.denominator % 5 == 0 and pow(10, x.denominator.bit_length(), x.denominator) == 0


def _length(term: Term) -> int:
    return len(text(term).replace(" ", ""))


class _Factoring(Field):
    """A field that gives irreducible factors. Only with `roots` does it use √a² = a in sums."""

    def __init__(self, variables: Iterable[Term], roots: bool) -> None:
        super().__init__()
        self._uses_roots = roots
        self._known: dict[Term, Ratio] = {}
        for x in variables:
            self.ratio(x)

    def ratio(self, term: Term) -> Ratio:
        if term not in self._known:
            x = self._known[term] = super().ratio(term)
            if max(x.top.total_degree(), x.bottom.total_degree()) > _HIGHEST_DEGREE:
                raise TooLarge
        return self._known[term]

    def _reduced(self, x: Ratio) -> Ratio:
        return super()._reduced(x) if self._uses_roots else x

    def product(self, term: Term) -> Product:
        """Return a term's irreducible factors."""
        scale, given = _apart(term)
        product: Product = scale, {}
        for part, exponent in given.items():
            x = self.ratio(part)
            for polynomial, side in ((x.top, exponent), (x.bottom, -exponent)):
                c, found = polynomial.factor()
                product = _times(product, (Fraction(int(c.p), int(c.q)), {}), side)
                for p, k in found:
                    product = _times(product, self._written(p), k * side)
        return product

    def _written(self, polynomial: Any) -> Product:
        """Order a sum: functions first, then by falling degree and by name."""

        def rank(parts: Any) -> Any:
            places = [(x.op == "variable", self._atoms.index(x)) for x, _ in parts]
            return not all(plain for plain, _ in places), len(parts), [-k for _, k in places]

        monomials = sorted(self._monomials(polynomial), key=lambda m: rank(m[1]), reverse=True)
        sign = 1 if monomials[0][0] > 0 else -1
        parts = [
            (_joined((abs(c), Counter(x for x, _ in p))), sign if c > 0 else -sign)
            for c, p in monomials
        ]
        return Fraction(sign), {sum_of(parts): 1}

    def ones(self, product: Product) -> Iterator[Product]:
        """Yield products that equal 1 and have a factor of this one, such as √a²/a."""
        for x in product[1]:
            a, b = (*x.args, ONE, ONE)[:2]
            equal = {
                "sqrt": (2, a),
                "cbrt": (3, a),
                "abs": (2, a * a),
                "hypot": (2, a * a + b * b),
                "sign": (1, f.abs(a) / a),
                "tan": (1, f.sin(a) / f.cos(a)),
                "tanh": (1, f.sinh(a) / f.cosh(a)),
            }
            if x.op in equal:
                k, other = equal[x.op]
                with suppress(ZeroDivisionError, TooLarge):
                    yield _times((Fraction(1), {x: k}), self.product(other), -1)

    def shortest(self, term: Term) -> Product:
        """Factor a term, and multiply it by forms of 1 as long as that shortens it."""
        best = self.product(term)
        while best[0]:
            others = [_times(best, one, k) for one in self.ones(best) for k in (1, -1)]
            if (found := min([best, *others], key=lambda x: _length(_joined(x)))) is best:
                break
            best = found
        return best


def _turned(x: Term) -> Term:
    """Return b − a for a − b, and any other term as it is."""
    return x.args[1] - x.args[0] if x.op == "sub" else x


def _facing(product: Product, known: Container[Term]) -> Product:
    """Turn each difference the way that it is known, or else to take a minus sign from the top."""

    def turn(x: Term) -> Product:
        return _times(product, (Fraction(-1), {x: -1, _turned(x): 1}), product[1][x])

    for x in product[1]:
        if x not in known and _turned(x) in known and x in product[1]:
            product = turn(x)
    for x, e in product[1].items():
        if product[0] < 0 < e and e % 2 and x.op == "sub" and x.args[0].op not in ("add", "sub"):
            return turn(x)
    return product


@lru_cache(maxsize=2**12)
def lowest_terms(term: Term) -> Term:
    """Return a short form of a term. It raises ZeroDivisionError if it finds a zero divisor.

    >>> from fplab.formulas.terms import variable
    >>> a, b = variable("a"), variable("b")
    >>> lowest_terms((a + b) * a / (a * a - b * b)), lowest_terms(a / (2 * f.sqrt(a)))
    (a/(a-b), sqrt(a)/2)
    """
    variables = sorted((x for x in term.parts() if x.op == "variable"), key=lambda x: x.value)
    found = [_apart(tidied(term))]
    for roots in (False, True)[: 1 + any(x.op in ("sqrt", "cbrt") for x in term.parts())]:
        with suppress(TooLarge):
            found.append(_Factoring(variables, roots).shortest(term))
    known = set((term.args[1] if term.op == "div" else term).parts())
    return min((_joined(_facing(x, known)) for x in found), key=_length)


def _never_negative(x: Term) -> bool:
    if x.op == "number":
        return bool(x.value >= 0)
    if (x.op == "mul" and x.args[0] is x.args[1]) or (x.op == "powi" and x.args[1].value % 2 == 0):
        return True
    if x.op in ("add", "mul", "div", "powi"):
        return all(map(_never_negative, x.args))
    return x is PI or x.op in _NEVER_NEGATIVE


def _magnitude(powers: dict[Term, int]) -> Term:
    """Return |product|, with bars only around the factors that need them."""
    free = Counter({x: e for x, e in powers.items() if e % 2 == 0 or _never_negative(x)})
    if signed := {x: e for x, e in powers.items() if x not in free}:
        free[f.abs(_joined((Fraction(1), signed)))] += 1
    return _joined((Fraction(1), free))


def sum_of_magnitudes(weighted: Iterable[tuple[Fraction, Term]]) -> Term:
    """Return Σ weight·|term|, with like terms collected and each denominator written once."""
    groups: dict[Term, dict[Term, Fraction]] = {ONE: {ONE: Fraction(0)}}
    known: set[Term] = set()
    for weight, term in weighted:
        if weight and term is not ZERO:
            scale, powers = _facing((abs((given := _apart(term))[0]), given[1]), known)
            known.update(powers)
            top, bottom = (
                _magnitude({x: e * side for x, e in powers.items() if e * side > 0})
                for side in (1, -1)
            )
            group = groups.setdefault(bottom, {})
            group[top] = group.get(top, Fraction(0)) + weight * abs(scale)
    for bottom, tops in list(groups.items())[1:]:
        # Terms without bars may add up to a multiple of their denominator, as squares often do.
        free = {x: c for x, c in tops.items() if all(z.op != "abs" for z in x.parts())}
        bare = bottom.args[0] if bottom.op == "abs" else bottom
        if len(free) > 1 and (ratio := lowest_terms(_weighted(free) / bare)).op == "number":
            groups[ONE][ONE] += abs(ratio.value)
            groups[bottom] = {x: c for x, c in tops.items() if x not in free}
    parts = []
    for bottom, tops in groups.items():
        if len(tops) > 1 and bottom is not ONE:
            d = math.lcm(*(c.denominator for c in tops.values() if not _is_decimal(c)))
            above = _weighted({x: c * d for x, c in tops.items()})
            parts.append(above / _weighted({bottom: Fraction(d)}))
        else:
            parts += [_weighted({x / bottom: c}) for x, c in tops.items() if c]
    return sum_of([(x, 1) for x in parts])


def _weighted(terms: dict[Term, Fraction]) -> Term:
    return sum_of([(_joined(_times((c, {}), _apart(x))), 1) for x, c in terms.items()])
