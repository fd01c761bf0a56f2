"""Functions that look at the digits of a number, or need more of them than its format has."""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from fplab.arithmetic.format import Format
from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import as_array, lifted, like, wrap
from fplab.arrays.backend import laid_out
from fplab.arrays.products import arrays
from fplab.source import refusal

_SPAN = 2100
"""The most binary orders of magnitude over which `rounded_once` is exact: those of binary64."""


def rounded_once(formula: Callable[..., Any], *operands: Any, degree: int = 1) -> Any:
    """Evaluate a formula with so many digits that sums of products of `degree` factors are exact.

    A last division or root is then so close that only the rounding back into the format counts.
    """
    given = arrays(*operands)
    F = given[0].format
    span = math.ceil(_SPAN / math.log2(F.beta))
    if F.L is not None and F.U is not None:
        span = min(span, F.U - F.L + 1)
    wide = Format(F.beta, degree * (span + F.m) + 2 * F.m + 64)
    return formula(*(x.cast_to(wide) for x in given)).cast_to(F)


def _item_by_item(function: Callable[..., Any]) -> Callable[..., Any]:
    def each(*operands: Any) -> Any:
        given = arrays(*operands)
        items = [np.asarray(as_array(x), dtype=object) for x in given]
        # The hardware's flags say nothing about simulated numbers.
        with np.errstate(all="ignore"):
            return like(given[0], np.frompyfunc(function, len(items), 1)(*items))

    return each


def _exponent(x: Any, base: int) -> int:
    """Return the e with base^(e-1) <= x < base^e, by comparisons, which a trace can record."""
    reach = 16
    while not Fraction(base) ** -reach <= x < base**reach:
        reach *= 2
    candidates = range(-reach, reach)
    return bisect_right(candidates, False, key=lambda e: x < Fraction(base) ** e) - reach


def _gap(x: Any, outward: bool) -> Fraction:
    """Return the distance from a finite x to the next member away from zero, or toward it."""
    F, size = x.format, abs(x)
    if size == 0 or (not outward and F.smallest is not None and size == F.smallest):
        if F.smallest is None:
            raise refusal(f"no number is next to zero in {F}; give the format a least exponent L")
        return Fraction(*F.smallest.as_integer_ratio())
    e = _exponent(size, F.beta)
    e -= bool(not outward and size == Fraction(F.beta) ** (e - 1))
    return Fraction(F.beta) ** ((e if F.L is None else max(e, F.L)) - F.m)


def _spacing(x: Any) -> Any:
    return _gap(x, True) * (-1 if x < 0 else 1) if np.isfinite(x) else math.nan


def _nextafter(x: Any, y: Any) -> Any:
    if x != x or y != y or x == y:
        return x if x != x else y
    sign, largest = (1 if x < y else -1), x.format.largest
    if np.isinf(x):
        if largest is None:
            raise refusal("no number is next to infinity; give the format a greatest exponent U")
        return -sign * Fraction(*largest.as_integer_ratio())
    outward = x == 0 or (x > 0) == (sign > 0)
    if outward and largest is not None and abs(x) == largest:
        return sign * math.inf
    step = sign * _gap(x, outward)
    if x == 0:
        return step
    # Where small numbers are flushed to zero, the gap itself may be no member.
    return np.copysign(rounded_once(lambda wide: wide + step, x), x)


spacing, nextafter = _item_by_item(_spacing), _item_by_item(_nextafter)


def ldexp(x: Any, k: Any) -> Any:
    """Return x·2^k, rounded once, even where 2^k is out of range."""
    counts = np.asarray(np.frompyfunc(operator.index, 1, 1)(np.asarray(k, dtype=object)))
    if not isinstance(x := lifted(x), Simulated):
        return np.ldexp(x, counts.astype(int))
    powers = np.frompyfunc(Fraction(2).__pow__, 1, 1)(counts)
    y = as_array(rounded_once(lambda wide: wide * powers, x))
    return wrap(y.backend, laid_out(y.storage, as_array(x).storage, counts))


def frexp(x: Any) -> tuple[Any, Any]:
    """Return f and e with x = f·2^e and 1/2 <= |f| < 1. In other bases than 2, f is rounded."""
    found = [_exponent(abs(v), 2) if v != 0 and np.isfinite(v) else 0 for v in np.ravel(x)]
    exponents = laid_out(np.array(found, dtype=int).reshape(np.shape(x)), as_array(x).storage)[()]
    return ldexp(x, -exponents), exponents


def modf(x: Any) -> tuple[Any, Any]:
    whole = np.trunc(x)
    finite = ~np.isinf(x)
    return np.copysign(np.where(finite, x, 0) - np.where(finite, whole, 0), x), whole
