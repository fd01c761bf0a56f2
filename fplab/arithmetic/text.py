"""Values as text: their own digits, and correctly rounded decimals."""

import math
import re
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal, localcontext
from functools import lru_cache
from string import ascii_uppercase, digits

from fplab.arithmetic.basic import relation
from fplab.arithmetic.conversion import MAX_TEXT, Exact, convert, exact, relation_to_exact, to_float
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import System
from fplab.arithmetic.value import EQUAL, Value
from fplab.errors import LimitError

_UNLIMITED = Context(MAX_PREC, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX)
_SPEC = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>=^]))?(?P<sign>[-+ ]?)(?P<zero>0?)(?P<width>\d*)"
    r"(?P<group>[,_]?)(?:\.(?P<precision>\d+))?(?P<type>[eEfFgG%]?)",
    re.DOTALL,
)


def significand_digits(n: int, beta: int, m: int) -> list[int]:
    """Return the m digits of n, most significant first."""
    if m == 1:
        return [n]
    high, low = divmod(n, beta ** (m // 2))
    return significand_digits(high, beta, m - m // 2) + significand_digits(low, beta, m // 2)


def digit_string(F: System, x: Value) -> str:
    """Return ±0.d1…dm × β^e."""
    negative, n, q = x
    if n < 0:
        return f"{to_float(Exact(*x)):+}".replace("+nan", "nan")
    symbols = digits + ascii_uppercase
    shown = "".join(
        symbols[d] if F.beta <= len(symbols) else f"[{d}]"
        for d in significand_digits(n, F.beta, F.m)
    )
    return f"{'-' if negative else '+'}0.{shown} × {F.beta}^{q + F.m if n else 0}"


@lru_cache(maxsize=256)
def _roomy(beta: int, m: int, rounding: str = "nearest-even") -> System:
    """Return a system for text, exempt from the limits that users' formats must keep."""
    system = System(beta, 1, rounding=rounding)
    system._set(m=m, _top=beta**m, _q_min=2 * system._q_min - m, _q_max=2 * system._q_max)
    return system


def to_decimal(x: Exact, significant: int, rounding: str = "nearest-even") -> Decimal:
    """Round a finite x to so many significant decimal digits, without trailing zeros."""
    with captured():
        negative, n, q = convert(_roomy(10, significant, rounding), x)
    magnitude = Decimal(n).scaleb(q, _UNLIMITED).normalize(_UNLIMITED)
    return magnitude.copy_negate() if negative else magnitude


def to_places(x: Exact, places: int) -> Decimal:
    """Round a finite x, half to even, to so many decimal places."""
    wanted = to_decimal(x, 1, "toward-zero").adjusted() + 1 + places
    if wanted > MAX_TEXT:
        raise LimitError(f"this would print more than {MAX_TEXT:,} digits; use the 'e' format")
    # Rounding to odd with two spare digits never changes the rounding that follows it.
    sticky = to_decimal(x, max(wanted, 0) + 2, "to-odd")
    return sticky.quantize(Decimal((0, (1,), -places)), context=_UNLIMITED)


def decimal_string(F: System, x: Value) -> str:
    """Return a decimal that identifies x: exact if 17 digits suffice, and as a float prints.

    The digits are enough to tell x apart in F and in binary64 alike, so that the binary32 value
    nearest to 0.1 shows as 0.10000000149011612 and not as 0.1.
    """
    if x[1] <= 0:
        return repr(to_float(Exact(*x)))
    value = Exact(*x, F.beta)
    wide = _roomy(F.beta, max(F.m, math.ceil(53 / math.log2(F.beta))))
    enough = math.ceil(wide.m * math.log10(F.beta)) + 1
    for significant in range(enough - 3, enough + 1):
        decimal = to_decimal(value, significant)
        sign, figures, q = decimal.as_tuple()
        shown = Exact(bool(sign), int(Decimal((0, figures, 0))), int(q), 10)
        with captured():
            if relation(wide, convert(wide, shown), x) == EQUAL:
                break
    if -4 <= decimal.adjusted() < 16:
        plain = format(decimal, "f")
        return plain if "." in plain else plain + ".0"
    return _scientific(decimal, len(figures) - 1)


def _scientific(x: Decimal, places: int) -> str:
    significand, exponent = format(x, f".{places}e").split("e")
    return f"{significand}e{int(exponent):+03d}"


def formatted(F: System, x: Value, spec: str) -> str:
    """Apply a format specification as for a float, rounding the exact value once."""
    value = Exact(*x, F.beta)
    if not spec:
        return decimal_string(F, x)
    nearest = to_float(value)
    same = x[1] <= 0 or relation_to_exact(F, x, exact(nearest)) == EQUAL
    match = _SPEC.fullmatch(spec)
    if same and (F.m * math.log2(F.beta) <= 53 or not match or match["type"] or x[1] <= 0):
        return format(nearest, spec)
    if not match:
        raise ValueError(f"invalid format specification {spec!r} for a Number")
    with localcontext(_UNLIMITED):
        if match["type"] or match["precision"]:
            precision = int(match["precision"] or 6)
            body = _digits(value._replace(negative=False), match["type"] or "g", precision)
        else:
            body = decimal_string(F, (False, *x[1:]))
    if match["group"]:
        whole = re.split(r"\D", body)[0]
        body = format(Decimal(whole), ",f").replace(",", match["group"]) + body[len(whole) :]
    sign = "-" if value.negative else match["sign"].replace("-", "")
    fill = match["fill"] or ("0" if match["zero"] else " ")
    align = match["align"] or ("=" if match["zero"] else ">")
    width = int(match["width"] or 0)
    if align == "=":
        return sign + body.rjust(width - len(sign), fill)
    return format(sign + body, f"{fill}{align}{width or ''}")


def _digits(x: Exact, kind: str, precision: int) -> str:
    if precision > MAX_TEXT:
        raise LimitError(f"at most {MAX_TEXT:,} digits can be printed")
    if kind == "%":
        return format(to_places(x._replace(n=100 * x.n), precision), "f") + "%"
    if kind in "fF":
        return format(to_places(x, precision), "f")
    if kind in "eE":
        shown = _scientific(to_decimal(x, precision + 1), precision)
    else:
        decimal = to_decimal(x, max(precision, 1))
        if -4 <= decimal.adjusted() < max(precision, 1):
            return format(decimal, "f")
        shown = _scientific(decimal, len(decimal.as_tuple().digits) - 1)
    return shown.upper() if kind.isupper() else shown
