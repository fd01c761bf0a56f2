"""Powers and roots, correctly rounded. What may be a rounding boundary is found exactly."""

import math
from fractions import Fraction

from flint import arb, fmpq

from fplab.arithmetic import basic
from fplab.arithmetic.conversion import as_power, integer_root
from fplab.arithmetic.enclosure import ball, bits, precision, round_enclosed
from fplab.arithmetic.modes import GUARD_BITS
from fplab.arithmetic.rounding import (
    infinity,
    invalid,
    negligible_bits,
    rounded,
    rounded_beside,
    rounded_inside,
)
from fplab.arithmetic.status import DIVIDE_BY_ZERO, signal
from fplab.arithmetic.system import System
from fplab.arithmetic.value import EQUAL, GREATER, INF, NAN, NOT_A_NUMBER, ONE, Value
from fplab.maps.record import Draw, Map
from fplab.maps.whole import whole

RANGE_BITS = 60
"""e^t is outside the range of every format once |t| reaches 2^RANGE_BITS."""


def size(F: System, n: int, q: int) -> float:
    """Return log2(n·β^q), roughly."""
    return math.log2(n) + q * math.log2(F.beta)


def out_of_range(F: System, negative: bool, large: bool, draw: Draw) -> Value:
    """Round a magnitude too large, or too small, for every format."""
    return rounded(F, negative, 1, 1 << RANGE_BITS if large else -1 << RANGE_BITS, draw)


def pole(F: System, negative: bool) -> Value:
    """Return the exact infinity that finite operands give."""
    signal(DIVIDE_BY_ZERO)
    return infinity(F, negative)


def cbrt(F: System, x: Value, draw: Draw = None) -> Value:
    """Return the real cube root."""
    negative, n, q = x
    if n <= 0:
        return basic.cast(F, x)
    scale = max(0, 3 * F.m - F.length(n))
    scale += (q - scale) % 3
    cube = n * F.powers[scale] << 3 * GUARD_BITS
    root = integer_root(cube, 3)
    if root**3 == cube:
        return rounded(F, negative, root >> GUARD_BITS, (q - scale) // 3, draw)
    return rounded_inside(F, negative, root, (q - scale) // 3, draw)


def hypot(F: System, x: Value, y: Value, draw: Draw = None) -> Value:
    """Return √(x² + y²), which is infinite if either is, even beside NaN."""
    if INF in (x[1], y[1]):
        return infinity(F, False)
    if NAN in (x[1], y[1]):
        return NOT_A_NUMBER
    x, y = (False, x[1], x[2]), (False, y[1], y[2])
    (_, nx, qx), (_, ny, qy) = (x, y) if basic.relation(F, x, y) == GREATER else (y, x)
    if not ny:
        return rounded(F, False, nx, qx, draw)
    if size(F, ny, qy - qx) - math.log2(nx) < -negligible_bits(F, nx):
        return rounded_beside(F, False, nx, qx, True, draw)
    q = min(qx, qy)
    square = (nx * F.powers[qx - q]) ** 2 + (ny * F.powers[qy - q]) ** 2
    return basic.sqrt(F, (False, square, 2 * q), draw)


def powi(F: System, x: Value, k: int, draw: Draw = None) -> Value:
    """Return x^k for a Python integer k."""
    negative, n, q = x
    if n > 0 and abs(k) * n.bit_length() < 4096:
        top, bottom = (n**k, 1) if k >= 0 else (1, n**-k)
        return rounded(F, negative and k % 2 == 1, top, q * k, draw, bottom)
    return power(F, x, (k < 0, abs(k), 0), draw)


def exp2(F: System, x: Value, draw: Draw = None) -> Value:
    """Return 2^x."""
    return power(F, (False, 2, 0), x, draw)


def power(F: System, x: Value, y: Value, draw: Draw = None) -> Value:
    """Return x^y, with the special values of IEEE 754's pow: x^0 and 1^y are 1 even for NaN."""
    (sx, nx, qx), (sy, ny, _) = x, y
    magnitude = (False, nx, qx)
    against_one = basic.relation(F, magnitude, ONE)
    if ny == 0 or (against_one == EQUAL and (not sx or ny == INF)):
        return basic.cast(F, ONE, draw)
    if NAN in (nx, ny):
        return NOT_A_NUMBER
    odd = parity(F, y)
    negative = sx and odd == 1
    large = (against_one == GREATER) != sy
    if nx <= 0 or ny == INF:
        if not large:
            return rounded(F, negative, 0, 0)
        return infinity(F, negative) if INF in (nx, ny) else pole(F, negative)
    if sx and odd is None:
        return invalid()
    if against_one == EQUAL:
        return rounded(F, negative, 1, 0, draw)
    return _finite_power(F, negative, magnitude, y, large, draw)


def parity(F: System, y: Value) -> int | None:
    """Return y mod 2, or None unless y is a whole number."""
    _, n, q = truncated = whole(F, y, "toward-zero")
    if n < 0 or basic.relation(F, y, truncated) != EQUAL:
        return None
    return n * pow(F.beta, q, 2) % 2


def _finite_power(F: System, negative: bool, x: Value, y: Value, large: bool, draw: Draw) -> Value:
    """Round ±x^y, for x > 0. `large` says whether x^y is above 1 or below."""
    # x may agree with 1 in all its digits.
    with precision(x[1].bit_length() + RANGE_BITS):
        growth = bits(ball(x, F.beta).log() * ball(y, F.beta))
    if growth > RANGE_BITS + 1:
        return out_of_range(F, negative, large, draw)
    if growth < -negligible_bits(F, 1):
        return rounded_beside(F, negative, 1, 0, large, draw)

    # Between those extremes y is short enough to write out.
    exponent = (-y[1] if y[0] else y[1]) * Fraction(F.beta) ** y[2]
    if exact := _rational_power(F, x, exponent):
        n, q, d = exact
        return rounded(F, negative, n, q, draw, d)
    sign = -1 if negative else 1
    return round_enclosed(F, lambda: sign * ball(x, F.beta) ** ball(y, F.beta), draw)


def _without(factor: int, n: int) -> tuple[int, int]:
    """Return c and s with n = c·factor^s and s as large as can be."""
    if n % factor:
        return n, 0
    c, s = _without(factor * factor, n)
    return (c, 2 * s) if c % factor else (c // factor, 2 * s + 1)


def _split(F: System, x: Value) -> tuple[int, int, int]:
    """Return c, b and s with |x| = c·b^s, where b is the least root of β and does not divide c."""
    b, k = as_power(F.beta)
    c, s = _without(b, x[1])
    return c, b, s + k * x[2]


def _rational_power(F: System, x: Value, y: Fraction) -> tuple[int, int, int] | None:
    """Return n, q and d with x^y = (n/d)·β^q, or None if x^y cannot be a rounding boundary."""
    p, r = y.as_integer_ratio()
    c, b, s = _split(F, x)
    width = b.bit_length()

    # x^y is rational only if x is an r-th power, (w·b^s)^r. Unless c = 1, the multiplicities of
    # the primes of c are out of proportion to those of b, by a multiple of r that is below
    # width·log2(c).
    s, left = divmod(s, r)
    if (c, left) == (1, 0):
        w = 1
    elif c == 1 or r > width * c.bit_length():
        return None
    else:
        w = integer_root(c * b**left, r)
        if w**r != c * b**left:
            return None
    w, more = _without(b, w)

    # For the same reason no power of b cancels more than a fixed share of w^p, and a boundary
    # is a power of b times a ratio of short integers.
    height = negligible_bits(F, 1) + 3 * F.beta.bit_length()
    if w > 1 and abs(p) * max(1, w.bit_length() - 1 - width) > 2 * width * height:
        return None
    q, left = divmod((s + more) * p, as_power(F.beta)[1])
    return (w**p * b**left, q, 1) if p > 0 else (b**left, q, w**-p)


def whole_logarithm(F: System, x: Value, base: int) -> int | None:
    """Return the k with x = base^k, if there is one, for x > 0 and the base 2 or 10."""
    c, b, s = _split(F, x)
    if b == base:
        return s if c == 1 else None
    # c must make up for the primes in which b^s differs from a power of the base.
    if abs(s) > c.bit_length():
        return None
    k = round(math.log(c, base) + s * math.log(b, base))
    return k if c * Fraction(b) ** s == Fraction(base) ** k else None


def _enclose_power(x: arb, y: arb) -> arb:
    if x < 0 and y.is_integer():
        return (-x) ** y * y.cos_pi()
    return x**y


def _enclose_cbrt(x: arb) -> arb:
    if x.contains(0):
        return x if x.is_zero() else arb(0, x.abs_upper().root(3))
    return abs(x).root(3) * x.sgn()


def _enclose_hypot(x: arb, y: arb) -> arb:
    return (x * x + y * y).sqrt() if x != 0 or y != 0 else arb(0, abs(x) + abs(y))


def rational_power(x: fmpq, y: fmpq) -> fmpq | None:
    """Return x^y if it is rational and not too long to write out."""
    if abs(y.p) * x.height_bits() > 2**17 * y.q or y.q > 64 or (x < 0 and y.q > 1):
        return None
    root = x if y.q == 1 else fmpq(x.p.root(int(y.q)), x.q.root(int(y.q)))
    return root ** int(y.p) if root ** int(y.q) == x else None


def _rational_cbrt(x: fmpq) -> fmpq | None:
    root = rational_power(abs(x), fmpq(1, 3))
    return -root if root is not None and x < 0 else root


POWI = Map(
    "powi",
    2,
    rule=powi,
    enclose=_enclose_power,
    rational=rational_power,
    derivative=lambda f, y, x, k: (k * f.powi(x, k - 1) if k else 0, 0),
    counts=True,
    numpy="",
    math="",
    expression="",
    fpcore="",
)
POW = Map(
    "pow",
    2,
    rule=power,
    enclose=_enclose_power,
    rational=rational_power,
    derivative=lambda f, y, a, b: (
        b * f.pow(a, b - 1) if b else 0,
        y * f.log(f.abs(a)) if y else 0,
    ),
    costly=True,
    numpy="",
)
EXP2 = Map(
    "exp2",
    1,
    rule=exp2,
    enclose=lambda x: 2**x,
    rational=lambda x: rational_power(fmpq(2), x),
    derivative=lambda f, y, x: (y * f.log(2),),
    costly=True,
)
CBRT = Map(
    "cbrt",
    1,
    rule=cbrt,
    enclose=_enclose_cbrt,
    rational=_rational_cbrt,
    derivative=lambda f, y, x: (1 / (3 * y * y),),
    costly=True,
)
HYPOT = Map(
    "hypot",
    2,
    rule=hypot,
    enclose=_enclose_hypot,
    rational=lambda x, y: rational_power(x * x + y * y, fmpq(1, 2)),
    derivative=lambda f, y, a, b: (a / y, b / y) if y else (0, 0),
    costly=True,
)
