"""The algebraic operations. Each finds its exact result, or enough of it, and rounds once.

Operands are values in the base of F, of any length: they need not belong to F. Zeros, infinities
and NaN follow IEEE 754. `draw` is passed on to `rounded`.
"""

from math import isqrt

from fplab.arithmetic.modes import GUARD_BITS
from fplab.arithmetic.rounding import infinity, invalid, rounded, rounded_inside, zero
from fplab.arithmetic.status import DIVIDE_BY_ZERO, signal
from fplab.arithmetic.system import System
from fplab.arithmetic.value import (
    EQUAL,
    GREATER,
    INF,
    LESS,
    NAN,
    NOT_A_NUMBER,
    UNORDERED,
    Value,
)


def cast(F: System, x: Value, draw: int | None = None) -> Value:
    """Return x, rounded into F."""
    negative, n, q = x
    if n >= 0:
        return rounded(F, negative, n, q, draw)
    return infinity(F, negative) if n == INF else NOT_A_NUMBER


def negate(F: System, x: Value, draw: int | None = None) -> Value:
    """Return -x."""
    return cast(F, (not x[0], x[1], x[2]), draw)


def absolute(F: System, x: Value, draw: int | None = None) -> Value:
    """Return |x|."""
    return cast(F, (False, x[1], x[2]), draw)


def add(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return x + y. An exact zero is +0, but -0 when rounding toward negative."""
    sx, nx, qx = x
    sy, ny, qy = y
    if nx <= 0 or ny <= 0:
        return _add_special(F, x, y, draw)
    if qx < qy:
        sx, nx, qx, sy, ny, qy = sy, ny, qy, sx, nx, qx
    gap = qx - qy
    if gap > GUARD_BITS:
        # A y this far below x acts through its sign alone, and a nearer one does the same.
        far = F.m + GUARD_BITS + 2
        if gap > far + F.length(ny):
            ny, qy, gap = 1, qx - far, far
    nx *= F.powers[gap]
    if sx == sy:
        return rounded(F, sx, nx + ny, qy, draw)
    if nx > ny:
        return rounded(F, sx, nx - ny, qy, draw)
    if nx < ny:
        return rounded(F, sy, ny - nx, qy, draw)
    return zero(F, F.rounding == "toward-negative")


def _add_special(F: System, x: Value, y: Value, draw: int | None) -> Value:
    (sx, nx, _), (sy, ny, _) = x, y
    if NAN in (nx, ny):
        return NOT_A_NUMBER
    if nx == ny and sx != sy:
        return invalid() if nx == INF else zero(F, F.rounding == "toward-negative")
    return cast(F, x if nx == INF or ny == 0 else y, draw)


def subtract(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return x - y."""
    return add(F, x, (not y[0], y[1], y[2]), draw)


def exact_product(x: Value, y: Value) -> Value:
    """Return x·y with all its digits."""
    (sx, nx, qx), (sy, ny, qy) = x, y
    if nx >= 0 and ny >= 0:
        return sx != sy, nx * ny, qx + qy
    if NAN in (nx, ny):
        return NOT_A_NUMBER
    return (sx != sy, INF, 0) if nx and ny else invalid()


def multiply(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return x·y."""
    sx, nx, qx = x
    sy, ny, qy = y
    if nx >= 0 and ny >= 0:
        return rounded(F, sx != sy, nx * ny, qx + qy, draw)
    return cast(F, exact_product(x, y))


def fma(F: System, x: Value, y: Value, z: Value, draw: int | None = None) -> Value:
    """Return x·y + z, rounded once. 0·∞ is invalid whatever z is."""
    return add(F, exact_product(x, y), z, draw)


def divide(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return x / y."""
    sx, nx, qx = x
    sy, ny, qy = y
    if nx >= 0 and ny > 0:
        return rounded(F, sx != sy, nx, qx - qy, draw, ny)
    if NAN in (nx, ny):
        return NOT_A_NUMBER
    if nx == ny:
        return invalid()
    if ny == INF:
        return zero(F, sx != sy)
    if nx != INF:
        signal(DIVIDE_BY_ZERO)
    return infinity(F, sx != sy)


def sqrt(F: System, x: Value, draw: int | None = None) -> Value:
    """Return √x. The root of -0 is -0."""
    negative, n, q = x
    if n in (0, NAN):
        return cast(F, x)
    if negative:
        return invalid()
    if n == INF:
        return infinity(F, False)
    # 2m digits under the root give m in front of the point; the exponent left must be even.
    scale = max(0, 2 * F.m - F.length(n))
    scale += (q - scale) % 2
    square = n * F.powers[scale] << 2 * GUARD_BITS
    root = isqrt(square)
    if root * root == square:
        return rounded(F, False, root >> GUARD_BITS, (q - scale) // 2, draw)
    return rounded_inside(F, False, root, (q - scale) // 2, draw)


def relation(F: System, x: Value, y: Value) -> int:
    """Return LESS, EQUAL, GREATER or UNORDERED, for x against y. The two zeros are equal."""
    (sx, nx, qx), (sy, ny, qy) = x, y
    if nx == NAN or ny == NAN:
        return UNORDERED
    if not nx and not ny:
        return EQUAL
    if not nx:
        return GREATER if sy else LESS
    if not ny or sx != sy:
        return LESS if sx else GREATER
    if nx == INF or ny == INF:
        larger = (nx == INF) - (ny == INF)
    else:
        larger = F.length(nx) + qx - F.length(ny) - qy
        if not larger:
            q = min(qx, qy)
            larger = nx * F.powers[qx - q] - ny * F.powers[qy - q]
    return EQUAL if not larger else GREATER if (larger > 0) != sx else LESS


def _extreme(F: System, x: Value, y: Value, wanted: int, draw: int | None) -> Value:
    found = relation(F, x, y)
    if found == UNORDERED:
        return NOT_A_NUMBER
    if found == EQUAL:
        found = LESS if x[0] else GREATER
    return cast(F, x if found == wanted else y, draw)


def minimum(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return the lesser, with -0 below +0; NaN if either is NaN."""
    return _extreme(F, x, y, LESS, draw)


def maximum(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return the greater, with +0 above -0; NaN if either is NaN."""
    return _extreme(F, x, y, GREATER, draw)


def copysign(F: System, x: Value, y: Value, draw: int | None = None) -> Value:
    """Return |x| with the sign of y."""
    return cast(F, (y[0], x[1], x[2]), draw)


def sign(F: System, x: Value, draw: int | None = None) -> Value:
    """Return -1, 0 or 1."""
    return NOT_A_NUMBER if x[1] == NAN else rounded(F, x[0] and x[1] != 0, int(x[1] != 0), 0, draw)
