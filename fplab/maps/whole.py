"""Rounding to whole numbers or to decimal places, and division with a remainder."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from flint import arb, fmpq

from fplab.arithmetic.basic import add, cast, divide
from fplab.arithmetic.conversion import Exact, convert, exact
from fplab.arithmetic.modes import RULES
from fplab.arithmetic.rounding import invalid, negligible_bits, rounded, rounded_beside
from fplab.arithmetic.system import System
from fplab.arithmetic.text import to_places
from fplab.arithmetic.value import INF, NAN, NOT_A_NUMBER, Value
from fplab.maps.record import Draw, Map


def whole(F: System, x: Value, mode: str) -> Value:
    """Return the whole number that the mode picks for x, with all its digits."""
    negative, n, q = x
    if n <= 0 or q >= 0:
        return x
    unit = F.powers[min(-q, F.length(n) + 2)]
    n, excess = divmod(n, unit)
    return negative, n + bool(excess and RULES[mode](negative, n, excess, unit)), 0


def _truncated_remainder(F: System, x: Value, y: Value) -> Value:
    """Return x - y·trunc(x/y) with all its digits."""
    (sx, nx, qx), (_, ny, qy) = x, y
    if NAN in (nx, ny):
        return NOT_A_NUMBER
    if nx == INF or ny == 0:
        return invalid()
    if nx == 0 or ny == INF or qy - qx > F.length(nx):
        return x
    if qx >= qy:
        return sx, nx * pow(F.beta, qx - qy, ny) % ny, qy
    return sx, nx % (ny * F.powers[qy - qx]), qx


def fmod(F: System, x: Value, y: Value, draw: Draw = None) -> Value:
    """Return the remainder with the sign of x, as C's fmod does."""
    return cast(F, _truncated_remainder(F, x, y), draw)


def modulo(F: System, x: Value, y: Value, draw: Draw = None) -> Value:
    """Return the remainder with the sign of y, as Python's % does."""
    rest = _truncated_remainder(F, x, y)
    if rest[1] == 0:
        return cast(F, (y[0], 0, 0))
    return cast(F, rest, draw) if rest[0] == y[0] else add(F, rest, y, draw)


def floor_divide(F: System, x: Value, y: Value, draw: Draw = None) -> Value:
    """Return ⌊x/y⌋. As in NumPy it is invalid for an infinite x, which has no remainder."""
    (sx, nx, qx), (sy, ny, qy) = x, y
    negative = sx != sy
    if nx > 0 and (ny == INF or (ny > 0 and qy - qx > F.length(nx))):
        return rounded(F, negative, int(negative), 0, draw)
    if nx == INF and ny > 0:
        return invalid()
    if nx <= 0 or ny <= 0:
        return divide(F, x, y, draw)
    if qx - qy > F.length(ny) + negligible_bits(F, nx, ny):
        # The fraction of so long a quotient is negligible, but in an odd base it may break a tie.
        if _truncated_remainder(F, x, y)[1]:
            return rounded_beside(F, negative, nx, qx - qy, negative, draw, ny)
        return divide(F, x, y, draw)
    q = min(qx, qy)
    n, excess = divmod(nx * F.powers[qx - q], ny * F.powers[qy - q])
    return rounded(F, negative, n + (negative and excess > 0), 0, draw)


def remainder(F: System, x: Value, y: Value, draw: Draw = None) -> Value:
    """Return x - k·y for the k nearest x/y, the even one in a tie, as IEEE 754 does."""
    _, ny, qy = y
    # Taking out multiples of 2y keeps the parity of k.
    negative, n, q = rest = _truncated_remainder(F, x, (False, 2 * ny, qy) if ny > 0 else y)
    if n <= 0 or ny < 0 or qy - q > F.length(n):
        return cast(F, rest, draw)
    ny *= F.powers[qy - q]
    n -= ny * round(Fraction(n, ny))
    return rounded(F, negative != (n < 0), abs(n), q, draw)


def round_to_places(F: System, x: Value, places: int, draw: Draw = None) -> Value:
    """Round half to even at a decimal place, as Python's round does, and then into F."""
    _, n, q = x
    # If β divides 10^width, each digit after the point takes at most width decimal places.
    width = F.beta.bit_length()
    if n <= 0 or (places >= max(-q, 0) * width and (q >= 0 or 10**width % F.beta == 0)):
        return cast(F, x, draw)
    return convert(F, exact(to_places(Exact(*x, F.beta), places)), draw)


def _trunc(x: arb) -> arb:
    return x.floor() if x >= 0 else x.ceil() if x <= 0 else x.floor().union(x.ceil())


def _rint(x: arb) -> arb:
    up, down = (x + 0.5).floor(), (x - 0.5).ceil()
    if x.is_exact() and up.is_exact() and down.is_exact():
        return up if (up / 2).is_integer() else down
    return up.union(down)


def _to_whole(
    name: str, mode: str, enclose: Callable[[arb], arb], rational: Any, **names: Any
) -> Map:
    return Map(
        name,
        1,
        rule=lambda F, x, draw=None: cast(F, whole(F, x, mode), draw),
        enclose=enclose,
        rational=rational,
        derivative=lambda f, y, x: (0,),
        exact=True,
        jumps=True,
        **names,
    )


def _rest(name: str, rule: Callable[..., Value], quotient: Map, **more: Any) -> Map:
    """Return the record of x - y·quotient(x/y)."""
    return Map(
        name,
        2,
        rule=rule,
        enclose=lambda x, y: x - y * quotient.enclose(x / y),
        rational=lambda x, y: x - y * quotient.rational(x / y),
        derivative=lambda f, y, a, b: (1, (y - a) / b),
        jumps=True,
        monotone=False,
        **more,
    )


def _to_places(x: fmpq, k: fmpq) -> fmpq | None:
    return round(x * (unit := fmpq(10) ** int(k))) / unit if abs(k) < 10_000 else None


FLOOR = _to_whole("floor", "toward-negative", arb.floor, fmpq.floor)
CEIL = _to_whole("ceil", "toward-positive", arb.ceil, fmpq.ceil)
TRUNC = _to_whole("trunc", "toward-zero", _trunc, fmpq.trunc)
RINT = _to_whole("rint", "nearest-even", _rint, round, math="", fpcore="")

MOD = _rest("mod", modulo, FLOOR, numpy="remainder", math="", fpcore="")
FMOD = _rest("fmod", fmod, TRUNC, exact=True)
REMAINDER = _rest("remainder", remainder, RINT, exact=True, numpy="")
FLOORDIV = Map(
    "floordiv",
    2,
    rule=floor_divide,
    enclose=lambda x, y: (x / y).floor(),
    rational=lambda x, y: (x / y).floor(),
    derivative=lambda f, y, a, b: (0, 0),
    jumps=True,
    numpy="floor_divide",
    math="",
    fpcore="",
)
ROUND = Map(
    "round",
    2,
    rule=round_to_places,
    enclose=lambda x, k: _rint(x * 10**k) / 10**k,
    rational=_to_places,
    derivative=lambda f, y, x, k: (0, 0),
    jumps=True,
    counts=True,
    numpy="",
    math="",
    fpcore="",
)
