"""Exact values of Python's numbers and of text, and their conversion into any base."""

import math
import operator
import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Rational
from typing import Any, NamedTuple

from flint import fmpz

from fplab.arithmetic.basic import cast, relation
from fplab.arithmetic.enclosure import ball, round_enclosed
from fplab.arithmetic.rounding import rounded
from fplab.arithmetic.status import INEXACT, captured
from fplab.arithmetic.system import System, exponent_reach, powers_of
from fplab.arithmetic.value import EQUAL, GREATER, INF, LESS, NAN, Value
from fplab.errors import InputError, LimitError, quoted

MAX_TEXT = 200_000
"""The most characters in one number."""

MAX_EXPONENT_TEXT = 100
"""The most digits in its exponent."""


class Exact(NamedTuple):
    """The real number ±(n/d)·base^q, with the power left unexpanded; or INF or NAN in n."""

    negative: bool
    n: int
    q: int = 0
    base: int = 2
    d: int = 1

    def as_fraction(self) -> Fraction:
        """Return a finite value with its power expanded. The caller limits the size of q.

        >>> Exact(True, 15, -1, 10).as_fraction()
        Fraction(-3, 2)
        """
        negative, n, q, base, d = self
        if n == 0:
            return Fraction(0)
        n = -n if negative else n
        return Fraction(n * base**q, d) if q >= 0 else Fraction(n, d * base**-q)


_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?", re.ASCII)
_HEX = re.compile(r"([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?", re.ASCII)
_RATIO = re.compile(r"([+-]?)(\d+) */ *(0*[1-9]\d*)", re.ASCII)
_SPECIAL = re.compile(r"([+-]?)(inf|infinity|∞|nan)")
_GROUPING = re.compile(r"(?<=\d)_(?=\d)")


def exact(x: Any) -> Exact:
    """Return the exact value of a number or of its text.

    >>> exact("-1.50e999999999")
    Exact(negative=True, n=150, q=999999997, base=10, d=1)
    """
    if isinstance(x, float):
        return _from_float(x)
    if isinstance(x, int):
        return Exact(x < 0, abs(x))
    if isinstance(x, str):
        return _from_text(x)
    if isinstance(x, Exact):
        return x
    if hasattr(x, "as_exact"):
        return x.as_exact()
    if isinstance(x, Decimal):
        return _from_text("nan" if x.is_nan() else str(x))
    if hasattr(x, "_mpf_"):
        negative, n, q, _ = x._mpf_
        return Exact(bool(negative), int(n), int(q)) if n else _from_float(float(x))
    if isinstance(x, Rational):
        n, d = operator.index(x.numerator), operator.index(x.denominator)
        return Exact(n < 0, abs(n), d=d)
    if hasattr(x, "dtype") and getattr(x, "shape", None) == () and x.dtype.kind in "biufV":
        # NumPy's scalars. Only the long double may hold more than a float.
        x = x[()]
        if x.dtype.kind == "f" and x.itemsize > 8 and 0 < abs(x) < math.inf:
            n, d = x.as_integer_ratio()
            return Exact(n < 0, abs(n), d=d)
        return exact(int(x) if x.dtype.kind in "biu" else float(x))
    raise InputError(f"{quoted(x)} is not a real number; give a number or its decimal text")


def _from_float(x: float) -> Exact:
    if not math.isfinite(x):
        return Exact(bool(x < 0), INF if math.isinf(x) else NAN)
    n, d = x.as_integer_ratio()
    return Exact(math.copysign(1, x) < 0, abs(n), 1 - d.bit_length())


def _from_text(given: str) -> Exact:
    if len(given) > MAX_TEXT:
        raise LimitError(f"a number may have {MAX_TEXT:,} characters, not {len(given):,}")
    text = given.strip().lower().replace("−", "-")
    if "_" in text:
        text = _GROUPING.sub("", text)
    if match := _DECIMAL.fullmatch(text):
        sign, whole, fraction, exponent = match.groups("")
        n, q = _integer(whole + fraction), _exponent(exponent) - len(fraction)
        return Exact(sign == "-", n, q, 10)
    if match := _HEX.fullmatch(text):
        sign, whole, fraction, exponent = match.groups("")
        return Exact(
            sign == "-", int(whole + fraction, 16), _exponent(exponent) - 4 * len(fraction)
        )
    if match := _RATIO.fullmatch(text):
        return Exact(match[1] == "-", _integer(match[2]), d=_integer(match[3]))
    if match := _SPECIAL.fullmatch(text):
        return Exact(False, NAN) if match[2] == "nan" else Exact(match[1] == "-", INF)
    raise InputError(f"{quoted(given)} is not a number; write it as 0.125, 1.25e-1, 1/8 or 0x1p-3")


def _integer(digits: str) -> int:
    # int() refuses long text, and Decimal does not.
    return int(digits) if len(digits) < 600 else int(Decimal(digits))


def _exponent(digits: str) -> int:
    if (length := len(digits.lstrip("+-"))) > MAX_EXPONENT_TEXT:
        raise LimitError(f"an exponent may have {MAX_EXPONENT_TEXT} digits, not {length:,}")
    return int(digits or 0)


def convert(F: System, x: Exact, draw: int | None = None) -> Value:
    """Round x into F once, in a time that does not depend on the size of its exponent.

    >>> convert(System(2, 4), exact("0.1"))
    (False, 13, -7)
    """
    negative, n, q, base, d = x
    if n <= 0:
        return cast(F, (negative, n, 0))
    if base == F.beta or not q:
        return rounded(F, negative, n, q, draw, d)
    if abs(q) > 1100:
        (root, a), (other_root, b) = as_power(base), as_power(F.beta)
        if root == other_root:
            q, left = divmod(a * q, b)
            return rounded(F, negative, n * root**left, q, draw, d)
        # The bases have no common power, so base^q / β^k keeps a prime to a power above
        # |q| / (2·log2 β), whatever k is. Nothing here is long enough to cancel it, so x is no
        # rounding boundary and an enclosure decides.
        width = F.beta.bit_length()
        if abs(q) > 2 * width * (n.bit_length() + d.bit_length() + (F.m + 3) * width + 64):
            return round_enclosed(F, lambda: ball(x[:3], base) / d, draw)
    power = powers_of(base)[abs(q)]
    if q > 0:
        return rounded(F, negative, n * power, 0, draw, d)
    return rounded(F, negative, n, 0, draw, d * power)


def integer_root(n: int, k: int) -> int:
    """Return ⌊n^(1/k)⌋."""
    return int(fmpz(n).root(k))


@lru_cache(maxsize=64)
def as_power(base: int) -> tuple[int, int]:
    """Return the least root, and k, with root^k = base."""
    for k in range(base.bit_length(), 1, -1):
        if (root := integer_root(base, k)) ** k == base:
            return root, k
    return base, 1


@lru_cache(maxsize=64)
def _chopping(beta: int, m: int) -> System:
    reach = exponent_reach(beta)
    return System(beta, m, -reach, reach, rounding="toward-zero")


def relation_to_exact(F: System, x: Value, y: Exact) -> int:
    """Return how x, a member of F, relates to any real number, without rounding either."""
    if y.n <= 0 or (y.d == 1 and (y.base == F.beta or not y.q)):
        return relation(F, x, y[:3])
    with captured() as raised:
        chopped = convert(_chopping(F.beta, F.m), y)
    found = relation(F, x, chopped)
    if found == EQUAL and INEXACT in raised:
        return GREATER if y.negative else LESS
    return found


_DOUBLE = System(2, 53, -1021, 1024, underflow="gradual")


def to_float(x: Exact) -> float:
    """Return the nearest float, keeping infinities, NaN and the sign of zero."""
    negative, n, q, base, d = x
    if n > 0 and abs(q) * base.bit_length() + n.bit_length() + d.bit_length() < 1000:
        # Python divides integers with correct rounding.
        power = powers_of(base)[abs(q)]
        magnitude = n * power / d if q >= 0 else n / (d * power)
    else:
        with captured():
            _, n, q = convert(_DOUBLE, x)
        magnitude = math.ldexp(n, q) if n >= 0 else math.inf if n == INF else math.nan
    return -magnitude if negative else magnitude
