"""Rigorous enclosures of the elementary functions, on intervals of any width.

`INTERVAL_MAPS[name](*intervals, prec)` holds the image of every point of the operands, and is
about 2^-prec wide, relatively, on points. Ends may be infinite. A map raises `Undefined` when no
point of its operands has an image, and returns WHOLE_LINE when only some may lack one.
"""

from collections.abc import Callable
from functools import cmp_to_key
from typing import TypeAlias

from mpmath.libmp import (
    finf,
    fninf,
    fnone,
    fone,
    from_int,
    from_man_exp,
    fzero,
    mpf_abs,
    mpf_add,
    mpf_ceil,
    mpf_cmp,
    mpf_gt,
    mpf_le,
    mpf_lt,
    mpf_neg,
    mpf_pi,
    mpf_pos,
    mpf_shift,
    mpf_sign,
    mpf_sub,
    to_int,
)
from mpmath.libmp.libmpi import mpi_abs, mpi_add, mpi_div, mpi_mul, mpi_neg, mpi_pow_int, mpi_sqrt

from fplab.arithmetic import approximations
from fplab.arithmetic.approximations import LOST_BITS
from fplab.arithmetic.conversion import integer_root
from fplab.arithmetic.enclosure import Interval, Raw, bits, point
from fplab.arithmetic.system import MAX_BITS
from fplab.errors import LimitError

MAX_GROWTH_BITS = 2048
"""Exponentials take arguments below 2^MAX_GROWTH_BITS."""

MAX_ANGLE_BITS = MAX_BITS
"""Sine, cosine and tangent take arguments below 2^MAX_ANGLE_BITS: they need that much of π."""

WHOLE_LINE: Interval = (fninf, finf)

Approximation: TypeAlias = Callable[[Raw, int], Raw]
Map: TypeAlias = Callable[[Interval, int], Interval]

_ORDER = cmp_to_key(mpf_cmp)
_UNIT: Interval = (fnone, fone)
_POSITIVE: Interval = (fzero, finf)
_FROM_ONE: Interval = (fone, finf)


class Undefined(ArithmeticError):
    """The exact result is not a real number: the operand is outside the domain, or a pole."""


def _widened(y: Raw, prec: int) -> Interval:
    """Enclose the number of which y has prec leading bits right."""
    slack = mpf_shift(mpf_abs(y), -prec)
    y = mpf_pos(y, prec + LOST_BITS)
    return mpf_sub(y, slack, prec + 2, "f"), mpf_add(y, slack, prec + 2, "c")


def _near(f: Approximation, x: Raw, prec: int) -> Interval:
    return _widened(f(x, prec + LOST_BITS), prec)


def _hull(*parts: Interval) -> Interval:
    return min((x[0] for x in parts), key=_ORDER), max((x[1] for x in parts), key=_ORDER)


def _within(x: Interval, bounds: Interval) -> Interval:
    return max(x[0], bounds[0], key=_ORDER), min(x[1], bounds[1], key=_ORDER)


def holds_zero(x: Interval) -> bool:
    """Say whether zero lies in x."""
    return bool(mpf_sign(x[0]) <= 0 <= mpf_sign(x[1]))


def _beyond(x: Interval, limit: int) -> bool:
    """Say whether every point of x has a magnitude of 2^limit or more."""
    least = mpi_abs(x)[0]
    return bool(least[1]) and bits(least) > limit


def _is_integer(x: Raw) -> bool:
    return x == fzero or bool(x[1] and x[2] >= 0)


def _rising(at: Callable[[Raw, int], Interval], x: Interval, prec: int) -> Interval:
    """Enclose an increasing function, given its enclosure at a point."""
    low = at(x[0], prec)
    return low if x[0] == x[1] else (low[0], at(x[1], prec)[1])


def _monotone(
    f: Approximation,
    known: dict[Raw, Raw],
    domain: Interval = WHOLE_LINE,
    image: Interval = WHOLE_LINE,
    falling: bool = False,
    exact: Callable[[Raw], Raw | None] = lambda x: None,
) -> Map:
    """Return the map of a monotone f. `known` has its exact values, limits and poles."""
    poles = [x for x in domain if x not in WHOLE_LINE and known.get(x) in WHOLE_LINE]

    def at(x: Raw, prec: int) -> Interval:
        y = known.get(x) or exact(x)
        return (y, y) if y else _within(_near(f, x, prec), image)

    def enclose(x: Interval, prec: int) -> Interval:
        low, high = _within(x, domain)
        if mpf_gt(low, high) or (low == high and low in poles):
            raise Undefined(f"{f.__name__} of a number outside its domain")
        if (low, high) != tuple(x) or low in poles or high in poles:
            return WHOLE_LINE
        return _rising(at, (high, low) if falling else x, prec)

    return enclose


def _too_large() -> LimitError:
    return LimitError(
        f"an exponential of a number beyond 2^{MAX_GROWTH_BITS} is too large to enclose; "
        "use a smaller argument"
    )


def _growing(inner: Map, odd: bool = False) -> Map:
    """Keep enormous arguments from an exponential: an end past the limit moves outward."""
    limit = mpf_shift(fone, MAX_GROWTH_BITS)

    def enclose(x: Interval, prec: int) -> Interval:
        low, high = x
        if _beyond(x, MAX_GROWTH_BITS) and (odd or not high[0]):
            raise _too_large()
        low = fninf if mpf_lt(low, mpf_neg(limit)) else min(low, limit, key=_ORDER)
        high = finf if mpf_gt(high, limit) else max(high, mpf_neg(limit), key=_ORDER)
        return inner((low, high), prec)

    return enclose


def _exact_exp2(x: Raw) -> Raw | None:
    return mpf_shift(fone, int(to_int(x))) if _is_integer(x) else None


def _exact_log2(x: Raw) -> Raw | None:
    return from_int(x[2]) if x[1] == 1 else None


def _exact_log10(x: Raw) -> Raw | None:
    _, odd, k, length = x
    return from_int(k) if 0 <= k < length and odd == 5**k else None


_ODD = {fzero: fzero, finf: finf, fninf: fninf}
_EXP = {fzero: fone, finf: finf, fninf: fzero}
_LOG = {fone: fzero, finf: finf, fzero: fninf}

exp = _growing(_monotone(approximations.exp, _EXP))
log = _monotone(approximations.log, _LOG, _POSITIVE)
_cosh = _growing(_monotone(approximations.cosh, _EXP, image=_FROM_ONE))


def cosh(x: Interval, prec: int) -> Interval:
    return _cosh(mpi_abs(x), prec)


def pi(prec: int) -> Interval:
    """Enclose π."""
    return _widened(mpf_pi(prec + LOST_BITS), prec)


def _quarter_turns(x: Interval, prec: int) -> set[int]:
    """Return j mod 4 for every j·π/2 that may lie in x, unless x is a point."""
    if _beyond(x, MAX_ANGLE_BITS):
        raise LimitError(
            f"an angle beyond 2^{MAX_ANGLE_BITS:,} needs too many digits of π; use a smaller one"
        )
    if x[0] == x[1]:
        return set()
    if not mpf_lt(mpf_sub(x[1], x[0], 10, "f"), from_int(7)):
        return {0, 1, 2, 3}
    prec += max(bits(x[0]), bits(x[1]), 0) + 8
    low, high = (mpf_shift(end, 1) for end in mpi_div(x, pi(prec), prec))
    first, last = _ceiling(low), -_ceiling(mpf_neg(high))
    return {j % 4 for j in range(first, last + 1)}


def _ceiling(x: Raw) -> int:
    return int(to_int(mpf_ceil(x)))


def _wave(f: Approximation, at_zero: int, crest: int) -> Map:
    """Return the map of sine or cosine, which is 1 at `crest` quarter turns."""

    def enclose(x: Interval, prec: int) -> Interval:
        turns = _quarter_turns(x, prec)
        parts = [point(y) for y, j in ((1, crest), (-1, crest + 2)) if j in turns]
        if len(parts) < 2:
            parts += [point(at_zero) if end == fzero else _near(f, end, prec) for end in set(x)]
        return _within(_hull(*parts), _UNIT)

    return enclose


_tan_branch = _monotone(approximations.tan, {fzero: fzero})


def tan(x: Interval, prec: int) -> Interval:
    return WHOLE_LINE if _quarter_turns(x, prec) & {1, 3} else _tan_branch(x, prec)


def atan2(y: Interval, x: Interval, prec: int) -> Interval:
    """Enclose the angle in (-π, π] of the point (x, y), which the origin does not have."""
    if holds_zero(y) and holds_zero(x):
        if {*x, *y} == {fzero}:
            raise Undefined("atan2 of the origin")
        return WHOLE_LINE
    if mpf_sign(x[1]) < 0 and mpf_sign(y[0]) < 0 <= mpf_sign(y[1]):
        return _hull(pi(prec), mpi_neg(pi(prec)))
    # A box clear of the cut is seen from the origin between two of its corners.
    return _hull(*(_angle(b, a, prec) for b in set(y) for a in set(x)))


def _angle(y: Raw, x: Raw, prec: int) -> Interval:
    below = mpf_sign(y) < 0
    if y in WHOLE_LINE or x in WHOLE_LINE:
        y, x = (from_int(mpf_sign(z) if z in WHOLE_LINE else 0) for z in (y, x))
    angle = _widened(approximations.atan2(mpf_abs(y), x, prec + LOST_BITS), prec)
    return mpi_neg(angle) if below else angle


def hypot(x: Interval, y: Interval, prec: int) -> Interval:
    wp = 2 * prec + 4
    return mpi_sqrt(mpi_add(mpi_pow_int(x, 2, wp), mpi_pow_int(y, 2, wp), wp), prec + 2)


def _cube_root(x: Raw, prec: int) -> Interval:
    negative, n, q, length = x
    if not n:
        return x, x
    shift = max(3 * (prec + 2) - length, 0)
    shift += (q - shift) % 3
    root = integer_root(int(n) << shift, 3)
    low, high = (from_man_exp(r, (q - shift) // 3) for r in (root, root + (root**3 != n << shift)))
    return mpi_neg((low, high)) if negative else (low, high)


def cbrt(x: Interval, prec: int) -> Interval:
    return _rising(_cube_root, x, prec)


def powi(x: Interval, k: int, prec: int) -> Interval:
    """Enclose x^k for a Python integer k. 0^0 is 1."""
    return power(x, point(k), prec)


def power(x: Interval, y: Interval, prec: int) -> Interval:
    """Enclose x^y. A negative x needs a whole y, and 0^0 is 1."""
    if holds_zero(x) and mpf_sign(y[0]) < 0:
        if x[0] == x[1] and mpf_sign(y[1]) < 0:
            raise Undefined("zero to a negative power")
        return WHOLE_LINE
    if y[0] == y[1] and _is_integer(y[0]):
        if bits(y[0]) <= 64:
            return mpi_pow_int(x, int(to_int(y[0])), prec + 2)
        if y[0][2]:
            return _positive_power(mpi_abs(x), y, prec)
        return _rising(lambda end, prec: _odd_power(end, y, prec), x[::-1] if y[0][0] else x, prec)
    if mpf_sign(x[0]) >= 0:
        return _positive_power(x, y, prec)
    if mpf_sign(x[1]) < 0 and not mpf_le(mpf_ceil(y[0]), y[1]):
        raise Undefined("a negative number to a fractional power")
    return WHOLE_LINE


def _odd_power(x: Raw, y: Interval, prec: int) -> Interval:
    if not x[1]:
        return (fzero, fzero) if y[0][0] else (x, x)
    magnitude = _positive_power(mpi_abs((x, x)), y, prec)
    return mpi_neg(magnitude) if x[0] else magnitude


def _positive_power(x: Interval, y: Interval, prec: int) -> Interval:
    """Enclose exp(y·log x), for x >= 0, and y >= 0 if x reaches zero."""
    if x[0] == fzero:
        at_zero = (fzero, fone if y[0] == fzero else fzero)
        if x[1] == fzero:
            return at_zero
        return _hull(at_zero, _positive_power((x[1], x[1]), y, prec))
    wp = prec + 16
    exponent = mpi_mul(y, log(x, wp), wp)
    # The bits in front of the exponent's point add nothing to the accuracy of the power.
    if (size := max(map(bits, exponent))) > 12:
        wp += min(size, MAX_GROWTH_BITS)
        exponent = mpi_mul(y, log(x, wp), wp)
    return exp(exponent, prec + 2)


INTERVAL_MAPS: dict[str, Callable[..., Interval]] = {
    "powi": powi,
    "pow": power,
    "hypot": hypot,
    "cbrt": cbrt,
    "exp": exp,
    "exp2": _growing(_monotone(approximations.exp2, _EXP, exact=_exact_exp2)),
    "expm1": _growing(_monotone(approximations.expm1, _ODD | {fninf: fnone}, image=(fnone, finf))),
    "log": log,
    "log2": _monotone(approximations.log2, _LOG, _POSITIVE, exact=_exact_log2),
    "log10": _monotone(approximations.log10, _LOG, _POSITIVE, exact=_exact_log10),
    "log1p": _monotone(approximations.log1p, _ODD | {fnone: fninf}, (fnone, finf)),
    "sin": _wave(approximations.sin, at_zero=0, crest=1),
    "cos": _wave(approximations.cos, at_zero=1, crest=0),
    "tan": tan,
    "asin": _monotone(approximations.asin, {fzero: fzero}, _UNIT),
    "acos": _monotone(approximations.acos, {fone: fzero}, _UNIT, falling=True),
    "atan": _monotone(approximations.atan, {fzero: fzero}),
    "atan2": atan2,
    "sinh": _growing(_monotone(approximations.sinh, _ODD), odd=True),
    "cosh": cosh,
    "tanh": _monotone(approximations.tanh, {fzero: fzero, finf: fone, fninf: fnone}, image=_UNIT),
    "asinh": _monotone(approximations.asinh, _ODD),
    "acosh": _monotone(approximations.acosh, _LOG, _FROM_ONE),
    "atanh": _monotone(approximations.atanh, {fzero: fzero, fone: finf, fnone: fninf}, _UNIT),
}
