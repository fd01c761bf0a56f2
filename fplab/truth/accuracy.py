"""Relative error and correct digits: the two measures of accuracy, each defined once.

A relative error is undefined against zero, and infinite for a computed infinity or NaN.
"""

import math
from decimal import Context, Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from fplab.arithmetic.conversion import Exact, exact, to_float

if TYPE_CHECKING:
    from mpmath import mpf

_FAR = 1100
"""Two numbers whose binary exponents differ by more have a ratio beyond the floats."""


def relative_error(computed: Any, true: Any) -> float | None:
    """Return the float nearest to |computed − true| / |true|, for real numbers of any type.

    It is None unless the true value is finite and not zero.

    >>> relative_error("2.4", 2.5), relative_error(math.nan, 1), relative_error(1, 0)
    (0.04, inf, None)
    """
    if true is None or (true := exact(true)).n <= 0:
        return None
    error, size = error_ratio(exact(computed), true)
    return to_float(Exact(False, abs(error), d=size)) if size else math.inf


def error_ratio(computed: Exact, true: Exact) -> tuple[int, int]:
    """Return (computed − true) / true as a numerator and a denominator, which is 0 for infinity.

    The true value is finite and not zero. The ratio is exact unless the two are `far_apart`.
    """
    negative, n, q, base, d = computed
    if n <= 0:
        return (1, 0) if n else (-1, 1)
    top, bottom, shift = n * true.d, true.n * d, q - true.q
    binary = base == true.base == 2
    gap = top.bit_length() - bottom.bit_length() + shift if binary else _gap(computed, true)
    if abs(gap) > _FAR:
        return (1, 0) if gap > 0 else (-1, 1)
    if binary:
        top, bottom = (top << shift, bottom) if shift > 0 else (top, bottom << -shift)
    else:
        powers = [(base, shift)] if base == true.base else [(base, q), (true.base, -true.q)]
        for radix, k in powers:
            top, bottom = (top * radix**k, bottom) if k > 0 else (top, bottom * radix**-k)
    return (top if negative == true.negative else -top) - bottom, bottom


def far_apart(x: Exact, y: Exact) -> bool:
    """Say whether x/y is beyond the floats, so that the sizes alone decide the error."""
    return abs(_gap(x, y)) > _FAR


def _gap(x: Exact, y: Exact) -> float:
    """Return about log2|x/y|. No power is written out."""
    lengths = x.n.bit_length() - x.d.bit_length() - y.n.bit_length() + y.d.bit_length()
    return lengths + x.q * math.log2(x.base) - y.q * math.log2(y.base)


def relative_to(true: "mpf", error: "mpf", bits: int = 53) -> "mpf":
    """Return |error / true| to so many bits, or NaN against zero. No exponent is too large."""
    from mpmath import mp, mpf

    ratio = mp.fdiv(error, true, prec=bits) if true else mpf("nan")
    return mp.fneg(ratio, exact=True) if ratio < 0 else ratio


def correct_digits(error: Any) -> Any:
    """Return −log10 of a relative error, or of an array of them: at least 0, and inf for none.

    An undefined error, None or NaN, is handed back.

    >>> correct_digits(0.001), correct_digits(7), correct_digits(0), correct_digits(None)
    (3.0, 0.0, inf, None)
    """
    if type(error) is float and 0 < error < 1:
        return -math.log10(error)
    if error is None:
        return None
    if getattr(error, "ndim", 0):
        with np.errstate(divide="ignore"):
            return np.maximum(-np.log10(error), 0.0) + 0.0
    if math.isnan(size := float(error)):
        return math.nan
    if size >= 1 or not error:
        return 0.0 if error else math.inf
    if size > 1e-300 or isinstance(error, np.floating):
        return -math.log10(size)
    if hasattr(error, "_mpf_"):
        long = Context(40)
        return -float(long.fma(error.exp, long.log10(2), long.log10(int(error.man))))
    top, bottom = error.as_integer_ratio()
    return -float((Decimal(top) / bottom).log10())
