"""Rounding to whole numbers, and division with a remainder."""

from collections.abc import Callable

from fplab.arithmetic.basic import add, cast, divide
from fplab.arithmetic.modes import RULES
from fplab.arithmetic.rounding import invalid, negligible_bits, rounded, rounded_beside
from fplab.arithmetic.system import System
from fplab.arithmetic.value import INF, NAN, NOT_A_NUMBER, Value


def whole(F: System, x: Value, mode: str) -> Value:
    """Return the whole number that the mode picks for x, with all its digits."""
    negative, n, q = x
    if n <= 0 or q >= 0:
        return x
    unit = F.powers[min(-q, F.length(n) + 2)]
    n, excess = divmod(n, unit)
    return negative, n + bool(excess and RULES[mode](negative, n, excess, unit)), 0


def _to_integral(mode: str) -> Callable[[System, Value, int | None], Value]:
    return lambda F, x, draw=None: cast(F, whole(F, x, mode), draw)  # type: ignore[misc]


floor = _to_integral("toward-negative")
ceil = _to_integral("toward-positive")
trunc = _to_integral("toward-zero")
rint = _to_integral("nearest-even")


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


def fmod(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return the remainder with the sign of x, as C's fmod does."""
    return cast(F, _truncated_remainder(F, x, y), draw)


def modulo(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return the remainder with the sign of y, as Python's % does."""
    rest = _truncated_remainder(F, x, y)
    if rest[1] == 0:
        return y[0], 0, 0
    return cast(F, rest, draw) if rest[0] == y[0] else add(F, rest, y, draw)


def floor_divide(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return ⌊x/y⌋."""
    (sx, nx, qx), (sy, ny, qy) = x, y
    negative = sx != sy
    if nx > 0 and (ny == INF or (ny > 0 and qy - qx > F.length(nx))):
        return rounded(F, negative, int(negative), 0, draw)
    if nx <= 0 or ny <= 0:
        return divide(F, x, y, draw)
    if qx - qy > F.length(ny) + negligible_bits(F, nx, ny):
        # The fraction of so long a quotient is a hair, but in an odd base it may break a tie.
        if _truncated_remainder(F, x, y)[1]:
            return rounded_beside(F, negative, nx, qx - qy, negative, draw, ny)
        return divide(F, x, y, draw)
    q = min(qx, qy)
    n, excess = divmod(nx * F.powers[qx - q], ny * F.powers[qy - q])
    return rounded(F, negative, n + (negative and excess > 0), 0, draw)
