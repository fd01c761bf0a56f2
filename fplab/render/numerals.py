"""How fplab writes a number for people to read: 7.07e9, never 7.07e+09.

`short` suits most figures. `figures` keeps trailing zeros, `scientific` always has an exponent,
and `written` cuts digits instead of rounding them. All take numbers of any size exactly.
"""

import math
import re
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, ROUND_DOWN, Context, Decimal
from typing import Any

from fplab.arithmetic.conversion import Exact, exact, to_float
from fplab.arithmetic.format import Format
from fplab.arithmetic.neighbours import digits_held
from fplab.arithmetic.number import Number
from fplab.arithmetic.text import to_decimal
from fplab.render.document import Marked

SPARE = 4
"""How many digits an exact result shows beyond those of its format."""

_UNLIMITED = Context(MAX_PREC, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])


def width(F: Format, near: Number | None = None) -> int:
    """Return how many decimal digits tell the members of F apart, all or those near one."""
    m = F.m if near is None else digits_held(F, near.parts)
    return m if F.beta == 10 else math.ceil(m * math.log10(F.beta)) + 1


def _laid_out(x: Decimal, digits: int, tail: str = "") -> str:
    if -5 <= x.adjusted() < max(digits, 6):
        return format(x, "f") + tail
    return _scientific(x, tail)


def _special(x: Exact) -> str:
    return repr(to_float(x)).removesuffix(".0")


def written(x: Exact, digits: int) -> str:
    """Return x in full, or its first digits and an ellipsis.

    >>> written(exact("2/3"), 4), written(exact("1.25e-9"), 4)
    ('0.6666…', '1.25e-9')
    """
    if x.n <= 0:
        return _special(x)
    # An unrounded result is itself a long approximation: 0.0999…9 must show as 0.1.
    long = to_decimal(x, digits + 25)
    cut = Context(digits, ROUND_DOWN, MIN_EMIN, MAX_EMAX).plus(long)
    if cut == long:
        return _laid_out(cut, digits)
    return _laid_out(cut, digits, "…") if cut.adjusted() < digits else _scientific(cut, "…")


def _scientific(x: Decimal, tail: str) -> str:
    return format(x, "e").replace("e+", "e").replace("e", tail + "e")


def short(x: Any, digits: int = 3) -> str:
    """Return any real number to a few digits, or a dash if it is undefined.

    >>> short(1234.5), short(2.5e-7), short(math.nan)
    ('1230', '2.5e-7', '–')
    """
    if x is None or x != x:
        return "–"
    value = exact(x)
    if value.n <= 0:
        return _special(value) if value.n else "0"
    rounded = to_decimal(value, digits)
    return format(rounded, "f") if -4 <= rounded.adjusted() < 5 else _scientific(rounded, "")


def precise(x: Any, digits: int) -> str:
    """Return x to many digits, with no exponent as long as they reach the decimal point.

    >>> precise(1234567, 20), short(1234567, 20), precise("2/3", 8)
    ('1234567', '1.234567e6', '0.66666667')
    """
    value = exact(x)
    return _laid_out(to_decimal(value, digits), digits) if value.n > 0 else short(x)


def figures(x: Any, digits: int = 3) -> str:
    """Return x as one rounds by hand: ties go away from zero, and trailing zeros are kept.

    >>> figures("0.02", 4), figures("-1.225e-5"), figures(0)
    ('0.02000', '-1.23e-5', '0')
    """
    if x is None or exact(x).n <= 0:
        return short(x)
    y = _padded(to_decimal(exact(x), digits, "nearest-away"), digits)
    return format(y, "f") if -4 <= y.adjusted() < max(digits, 6) else _scientific(y, "")


def scientific(x: Any, digits: int = 2) -> str:
    """Return x with an exponent, so that a column of errors reads by order of magnitude.

    >>> scientific(0.001), scientific(7.07e9, 3), scientific(0), scientific(None)
    ('1.0e-3', '7.07e9', '0', '–')
    """
    if x is None or exact(x).n <= 0:
        return short(x)
    return _scientific(_padded(to_decimal(exact(x), digits), digits), "")


def _padded(x: Decimal, digits: int) -> Decimal:
    return x.quantize(Decimal((0, (1,), x.adjusted() + 1 - digits)), context=_UNLIMITED)


def as_tex(numeral: str) -> str:
    r"""Return one of fplab's own numerals as TeX.

    >>> print(as_tex("1.5…e-07"), "and", as_tex("+0.101 × 2^-3"))
    1.5\ldots \times 10^{-7} and +0.101 \times 2^{-3}
    """
    numeral = re.sub(r"(?<=[\d…])e\+?(-?)0*(\d+)", r" × 10^\1\2", numeral)
    numeral = re.sub(r"\^(-?\d+)", r"^{\1}", numeral).replace("×", r"\times")
    return numeral.replace("…", r"\ldots").replace("inf", r"\infty").replace("nan", r"\mathrm{NaN}")


def percent(share: float) -> str:
    """Return a share of the error; one that dwarfs the error is given as a multiple of it."""
    if not math.isfinite(share):
        return "–"
    if abs(share) >= 100:
        return f"{short(share, 2)}×"
    return "0" if share == 0 else f"{round(100 * share)}%"


def marked(value: Number, truth: Exact, error: Exact) -> Marked:
    """Split a computed value at its first wrong digit.

    A digit is right if it and those before it are the truth's, or if the error is at most half a
    unit in its place. So 0.9999 for 1.00001 has three right digits, though none of them agrees.
    """
    x, digits = value.as_exact(), width(value.format, value)
    if x.n <= 0:
        fine = error.n == 0 or truth.n < 0
        return Marked(_special(x), "", "") if fine else Marked("", _special(x), "")
    shown = to_decimal(x, digits)
    if error.n == 0 or truth.n < 0:
        return Marked(written(x, digits + SPARE), "", "")
    shown = _padded(shown, digits)
    twice = to_decimal(error._replace(n=2 * error.n), 20)
    right = shown.adjusted() - twice.adjusted() + (twice.as_tuple().digits == (1,))
    true = to_decimal(truth, digits + 25) if truth.n else Decimal(0)
    if truth.n and (true.adjusted(), true.is_signed()) == (shown.adjusted(), shown.is_signed()):
        texts = ["".join(map(str, y.as_tuple().digits)).ljust(digits, "0") for y in (shown, true)]
        pairs = enumerate(zip(*texts, strict=False))
        right = max(right, next((k for k, (a, b) in pairs if a != b), digits))
    # Trailing zeros are digits of a decimal format; elsewhere they are kept only to be marked.
    plain = shown.normalize(_UNLIMITED)
    if value.format.beta != 10 and not len(plain.as_tuple().digits) <= right < digits:
        shown = plain
    body, e, power = _laid_out(shown, digits + SPARE).partition("e")
    first = len(body) - len(body.lstrip("-0."))
    places = [k for k in range(first, len(body)) if body[k] != "."]
    cut = places[max(right, 0)] if right < min(digits, len(places)) else len(body)
    return Marked(body[:cut], body[cut:], e + power)
