"""Values as text: their own digits, and correctly rounded decimals."""

import math
import re
import sys
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal, localcontext
from functools import lru_cache
from string import ascii_uppercase, digits

from fplab.arithmetic.basic import relation
from fplab.arithmetic.conversion import MAX_TEXT, Exact, convert, to_float
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import System
from fplab.arithmetic.value import EQUAL, Value
from fplab.errors import InputError, LimitError, quoted

_UNLIMITED = Context(MAX_PREC, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX)
_SPEC = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>=^]))?(?P<sign>[-+ ]?)(?P<z>z?)(?P<point>#?)(?P<zero>0?)"
    r"(?P<width>\d{0,20})(?P<group>[,_]?)(?:\.(?P<precision>\d{1,20}))?(?P<type>[eEfFgG%]?)",
    re.DOTALL,
)


def significand_digits(n: int, beta: int, m: int) -> list[int]:
    """Return the m digits of n, most significant first."""
    if m == 1:
        return [n]
    high, low = divmod(n, beta ** (m // 2))
    return significand_digits(high, beta, m - m // 2) + significand_digits(low, beta, m // 2)


def digit_string(F: System, x: Value) -> str:
    """Return ±0.d1…dm × β^e; in fixed point, a whole number of units in the last place."""
    negative, n, q = x
    if n < 0:
        return f"{to_float(Exact(*x)):+}".replace("+nan", "nan")
    symbols = digits + ascii_uppercase
    if F.places is None:
        point, length, e = "0.", F.m, q + F.m if n else 0
    else:
        point, length, e = "", F.length(n or 1), -F.places
    shown = "".join(
        symbols[d] if F.beta <= len(symbols) else f"[{d}]"
        for d in significand_digits(n, F.beta, length)
    )
    return f"{'-' if negative else '+'}{point}{shown} × {F.beta}^{e}"


@lru_cache(maxsize=256)
def _roomy(beta: int, m: int, rounding: str = "nearest-even") -> System:
    """Return a system for text, exempt from the limits that users' formats must keep."""
    system = System(beta, 1, rounding=rounding)
    system._set(m=m, top=beta**m, q_min=2 * system.q_min - m, q_max=2 * system.q_max)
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
    if wanted < 0:
        return Decimal((x.negative, (0,), -max(min(places, MAX_TEXT), 0)))
    # Rounding to odd with two spare digits never changes the rounding that follows it.
    sticky = to_decimal(x, wanted + 2, "to-odd")
    return sticky.quantize(Decimal((0, (1,), -places)), context=_UNLIMITED)


def decimal_string(F: System, x: Value) -> str:
    """Return a decimal that identifies x, laid out as a float prints.

    The digits are enough to tell x apart in F and in binary64 alike, so that the binary32 value
    nearest to 0.1 shows as 0.10000000149011612 and not as 0.1.
    """
    if x[1] <= 0:
        return repr(to_float(Exact(*x)))
    value = Exact(*x, F.beta)
    if F.beta & (F.beta - 1) == 0 and F.top <= 2**53:
        nearest = to_float(value)
        # A subnormal float prints so few digits that only a format as coarse can be served.
        coarse = F.q_min * math.log2(F.beta) >= -1074
        if (coarse or abs(nearest) > sys.float_info.min) and math.isfinite(nearest):
            return repr(nearest)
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
    if not spec:
        return decimal_string(F, x)
    match = _SPEC.fullmatch(spec)
    if not match:
        raise InputError(f"cannot format a Number with {quoted(spec)}; try .6f, .3e or >12.4g")
    width, precision = int(match["width"] or 0), int(match["precision"] or 6)
    if max(width, precision) > MAX_TEXT:
        raise LimitError(f"at most {MAX_TEXT:,} characters can be printed; ask for fewer")
    negative, n, q = x
    if n <= 0:
        return format(to_float(Exact(*x)), spec)
    if match["type"] or match["precision"]:
        with localcontext(_UNLIMITED):
            magnitude = Exact(False, n, q, F.beta)
            body = _digits(magnitude, match["type"], precision, bool(match["point"]))
    else:
        body = decimal_string(F, (False, n, q))
    rest = body.lstrip(digits)
    whole = body[: len(body) - len(rest)]
    if match["point"] and "." not in rest:
        rest = "." + rest
    if match["z"] and not body.strip("0.%"):
        negative = False
    sign = "-" if negative else match["sign"].replace("-", "")
    fill = match["fill"] or ("0" if match["zero"] else " ")
    align = match["align"] or ("=" if match["zero"] else ">")
    if match["group"]:
        # Zeros that pad the number are grouped too.
        room = width - len(sign + rest) if (fill, align) == ("0", "=") else 0
        whole = format(Decimal(whole), f"0{max(room, 1)},f").replace(",", match["group"])
    if align == "=":
        return sign + (whole + rest).rjust(width - len(sign), fill)
    return format(sign + whole + rest, f"{fill}{align}{width or ''}")


def _digits(x: Exact, kind: str, precision: int, keep_zeros: bool) -> str:
    if kind == "%":
        return format(to_places(x._replace(n=100 * x.n), precision), "f") + "%"
    if kind in ("f", "F"):
        return format(to_places(x, precision), "f")
    significant = precision + 1 if kind in ("e", "E") else max(precision, 1)
    decimal = to_decimal(x, significant)
    shown = significant if keep_zeros or kind in ("e", "E") else len(decimal.as_tuple().digits)
    # With no type a digit must follow the point, and it counts as significant.
    least = 0 if kind else 1
    if kind not in ("e", "E") and -4 <= decimal.adjusted() < significant - least:
        return format(decimal, f".{max(shown - 1 - decimal.adjusted(), least)}f")
    text = _scientific(decimal, shown - 1)
    return text.upper() if kind.isupper() else text
