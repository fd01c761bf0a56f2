"""The series of a term in one variable, about zero or about infinity."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any

from fplab import maps
from fplab.formulas.algebra import Field, Ratio, TooLarge, sum_of, tidied
from fplab.formulas.terms import Term, f, variable

_NOTHING, _UNIT = Ratio.of(0), Ratio.of(1)
_EXACT = 10**6
_LENGTHS = (1, 2, 3, 4, 6, 9)
_x, _y = variable("x"), variable("y")
_DEFINED = {
    "tan": f.sin(_x) / f.cos(_x),
    "expm1": f.exp(_x) - 1,
    "log1p": f.log(1 + _x),
    "log2": f.log(_x) / f.log(2),
    "log10": f.log(_x) / f.log(10),
    "exp2": f.exp(_x * f.log(2)),
    "sinh": (f.exp(_x) - f.exp(-_x)) / 2,
    "cosh": (f.exp(_x) + f.exp(-_x)) / 2,
    "tanh": f.sinh(_x) / f.cosh(_x),
    "hypot": f.sqrt(_x * _x + _y * _y),
    "abs": f.sqrt(_x * _x),
    "pow": f.exp(_y * f.log(_x)),
}
_BY_INTEGRAL = ("asin", "acos", "atan", "asinh", "acosh", "atanh", "erf", "erfc")


class NoSeries(ArithmeticError):
    """The term has no series of whole powers here, or none that is known."""


class Series:
    """Σ terms[k]·t^k + O(t^order), for a small t > 0. It keeps `length` powers from the first."""

    def __init__(self, terms: dict[int, Ratio], order: int, length: int) -> None:
        self.first = min((k for k, c in terms.items() if c and k < order), default=order)
        self.order, self.length = min(order, self.first + length), length
        self.terms = {k: c for k, c in sorted(terms.items()) if c and k < self.order}

    def like(self, x: Any) -> "Series":
        """Return a constant as a series."""
        return x if isinstance(x, Series) else Series({0: Ratio.of(x)}, _EXACT, self.length)

    def __neg__(self) -> "Series":
        return self * -1

    def __add__(self, other: Any) -> "Series":
        other = self.like(other)
        terms = self.terms | {k: self.terms.get(k, _NOTHING) + c for k, c in other.terms.items()}
        return Series(terms, min(self.order, other.order), self.length)

    def __mul__(self, other: Any) -> "Series":
        other = self.like(other)
        order = min(self.order + other.first, other.order + self.first)
        terms: dict[int, Ratio] = {}
        for j, a in self.terms.items():
            for k, b in other.terms.items():
                if j + k < order:
                    terms[j + k] = terms[j + k] + a * b if j + k in terms else a * b
        return Series(terms, order, self.length)

    def __sub__(self, other: Any) -> "Series":
        return self + -other

    def __rsub__(self, other: Any) -> "Series":
        return -self + other

    def __truediv__(self, other: Any) -> "Series":
        return self * self.like(other).power(Fraction(-1))

    def __rtruediv__(self, other: Any) -> "Series":
        return self.like(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def lead(self) -> tuple[Ratio, "Series"]:
        """Return c and s such that this is c·t^first·s, where s begins with 1."""
        if not self.terms:
            raise NoSeries
        c = self.terms[self.first]
        terms = {k - self.first: x * c**-1 for k, x in self.terms.items()}
        return c, Series(terms, self.order - self.first, self.length)

    def power(self, p: Fraction, c: Ratio | None = None) -> "Series":
        """Return the power p, given that of the first coefficient if p is not whole."""
        lead, s = self.lead()
        if (shift := self.first * p).denominator != 1:
            raise NoSeries
        # J. C. P. Miller's recurrence.
        found = [lead ** int(p) if c is None else c]
        for n in range(1, s.order):
            parts = (
                x * found[n - k] * ((k * (p + 1) - n) / n) for k, x in s.terms.items() if 0 < k <= n
            )
            found.append(sum(parts, _NOTHING))
        return Series(dict(enumerate(found, int(shift))), s.order + int(shift), self.length)

    def slope(self) -> "Series":
        """Return the derivative by t."""
        return Series({k - 1: c * k for k, c in self.terms.items()}, self.order - 1, self.length)

    def integral(self, constant: Ratio) -> "Series":
        """Return the integral that has this constant term."""
        if self.first < 0:
            raise NoSeries
        terms = {k + 1: c * Fraction(1, k + 1) for k, c in self.terms.items()}
        return Series({0: constant, **terms}, self.order + 1, self.length)

    def composed(self, coefficients: Any) -> "Series":
        """Return Σ coefficients(n)·sⁿ, where s is this series less its constant term."""
        s = Series({k: c for k, c in self.terms.items() if k}, self.order, self.length)
        total, power = self.like(coefficients(0)), self.like(1)
        for n in range(1, self.length + 1):
            power = power * s
            if power.first >= total.order:
                break
            total = total + power * coefficients(n) if coefficients(n) else total
        return Series(total.terms, min(total.order, s.order, power.first + s.first), self.length)


class _Expansion(maps.Domain):
    """Expands terms in t, where the variable is sign·t or sign/t."""

    def __init__(self, x: Term, sign: int, direction: int, length: int) -> None:
        self.field, self.x = Field(), x
        self.t = tidied((sign * x) ** direction if direction > 0 else sign / x)
        self.known = {x: Series({direction: Ratio.of(sign)}, _EXACT, length)}
        self.constant = self.known[x].like
        self.used_sign = False

    def of(self, term: Term, known: dict[Term, Series] | None = None) -> Series:
        known = self.known if known is None else known
        if term not in known:
            if any(part in known and part.op == "variable" for part in term.parts()):
                args = [x.value if x.op == "number" else self.of(x, known) for x in term.args]
                known[term] = self.apply(maps.by_name(term.op), *args)
            else:
                known[term] = self.constant(self.field.ratio(term))
        return known[term]

    def _at(self, name: str, c: Ratio, *more: Any) -> Ratio:
        return self.field.ratio(tidied(Term(name, self.field.factored(c), *more)))

    def apply(self, op: maps.Map, *operands: Any) -> Series:
        name, (s, *others) = op.name, map(self.constant, operands)
        if name in ("add", "sub", "mul", "div", "neg", "fma"):
            return op.enclose(s, *others)
        exponent = operands[-1] if name in ("pow", "powi") else None
        exponent = {"sqrt": Fraction(1, 2), "cbrt": Fraction(1, 3)}.get(name, exponent)
        if isinstance(exponent, (int, Fraction)):
            if exponent.denominator == 1:
                return s.power(Fraction(exponent))
            self.used_sign |= s.first != 0
            return s.power(Fraction(exponent), self._at(name, s.lead()[0], *operands[1:]))
        if name in _DEFINED:
            return self.of(_DEFINED[name], dict(zip((_x, _y), (s, *others), strict=False)))
        if name == "log":
            c, rest = s.lead()
            self.used_sign |= s.first != 0
            start = self._at("log", c)
            start = start + self.field.ratio(f.log(self.t)) * s.first if s.first else start
            return (rest.slope() / rest).integral(start)
        if s.first < 0 or s.order < 1:
            raise NoSeries
        c = s.terms.get(0, _NOTHING)
        if name == "exp":
            return s.composed(lambda n: Fraction(1, math.factorial(n))) * self._at("exp", c)
        if name in ("sin", "cos"):
            sine, cosine = self._at("sin", c), self._at("cos", c)
            turns = [sine, cosine, -sine, -cosine]
            return s.composed(
                lambda n: turns[(n + (name == "cos")) % 4] * Fraction(1, math.factorial(n))
            )
        if name not in _BY_INTEGRAL:
            raise NoSeries
        return (op.derivative(self, None, s)[0] * s.slope()).integral(self._at(name, c))


def _written(
    field: Field, terms: list[tuple[int, Ratio]], x: Term, sign: int, direction: int
) -> Term:
    """Return a sum of powers of t by Horner's rule, in the variable itself."""

    def times(value: Term, k: int) -> Term:
        for _ in range(abs(k) if abs(k) != 2 or k * direction < 0 else 0):
            value = value * x if k * direction > 0 else value / x
        return value * (x * x) if k * direction == 2 else value

    total = None
    for (k, c), later in zip(terms[::-1], [None, *terms[:0:-1]], strict=True):
        coefficient = field.factored(c * sign ** abs(k))
        if total is not None and later is not None:
            coefficient = sum_of([(coefficient, 1), (times(total, later[0] - k), 1)])
        total = coefficient
    assert total is not None
    return tidied(times(total, terms[0][0]))


def _expansions(term: Term, x: Term, direction: int) -> Iterator[tuple[str, Term]]:
    alone = all(part is x for part in term.parts() if part.op == "variable")
    for sign in (1, -1):
        expansion, series = None, None
        for length in (20, 8) if alone else (7, 4):
            try:
                series = (expansion := _Expansion(x, sign, direction, length)).of(term)
                break
            except (NoSeries, ZeroDivisionError):
                break
            except TooLarge:
                continue
        if expansion and series and (terms := list(series.terms.items())):
            place = "0" if direction > 0 else "∞" if expansion.used_sign else "±∞"
            place += f", for {x} {'><'[sign < 0]} 0" * expansion.used_sign
            for n in sorted({min(n, len(terms)) for n in _LENGTHS}):
                words = f"use the series in {x} about {place}"
                yield words, _written(expansion.field, terms[:n], x, sign, direction)
        if not (expansion and expansion.used_sign):
            break


@lru_cache(maxsize=1024)
def approximations(term: Term) -> list[tuple[str, Term]]:
    """Return the beginnings of the term's series in each variable, with words for each."""
    variables = [part for part in term.parts() if part.op == "variable"][:4]
    return [found for x in variables for way in (1, -1) for found in _expansions(term, x, way)]
