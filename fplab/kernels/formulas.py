"""The elementary maps of pairs. `FORMULAS` finds each by its map's name.

A formula `f(x, y)` ignores y if its map has one operand. Its error bound is the one that `pairs`
and `taylor` carry along, so what remains to be argued here is only that each identity holds. An
odd function is taken at ±x, by the sign of the leading part: that is right on both sides of zero.

Two negative radii are marks. `(±1, ±e, BEYOND)` is a magnitude above 2^e if e > 0, or else below
it; `NO_VALUE` is an operand outside the domain. Where a function is within 2^-120 of a whole limit,
the gap is replaced by another that small: every format rounds the two alike.
"""

import math
from typing import Any

import numpy as np
from flint import arb, fmpq

from fplab.arithmetic.enclosure import precision
from fplab.kernels.native import bits, helper, inlined
from fplab.kernels.pairs import (
    ONE,
    TINY,
    Pair,
    add,
    divide,
    is_zero,
    least,
    multiply,
    pair_of,
    power_of_two,
    provided,
    scaled,
    slack,
    sqrt,
    subtract,
    times_sign,
)
from fplab.kernels.taylor import piecewise

BEYOND, NO_VALUE = -1.0, -2.0
STAND_IN = 2.0**-119
"""What a formula's bound may leave out, relative to the value, beside a limit."""

FORMULAS: dict[str, Any] = {}

with precision(320):
    LN2, LOG2_E = pair_of(arb(2).log()), pair_of(1 / arb(2).log())
    _LOG10_E, _THIRD = pair_of(1 / arb(10).log()), pair_of(1 / arb(3))
    _PI, HALF_PI = pair_of(arb.pi()), pair_of(arb.pi() / 2)
    _HALF_PI_REST = pair_of(arb.pi() / 2 - HALF_PI[0])
    _LOG_PI, _LOG_ROOT_TAU = pair_of(arb.pi().log()), pair_of((2 * arb.pi()).log() / 2)
    _STIRLING = tuple(pair_of(arb(fmpq.bernoulli(k) / (k * (k - 1)))) for k in range(24, 0, -2))

_TWO, _HALF = (2.0, 0.0, 0.0), (0.5, 0.0, 0.0)
_REACH = 620.0
"""e^±620 is within the range that the kernels round."""
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

_expm1 = piecewise([lambda x: x.exp() - 1], -0.35, 0.35, 256)
_log1p = piecewise([lambda x: (1 + x).log()], -0.3, 0.42, 512)
_sine = piecewise([lambda x: x.sin(), lambda x: x.cos()], -0.79, 0.79, 256)
_atan = piecewise([lambda x: x.atan()], -1, 1, 256)
_erf = piecewise([lambda x: x.erf()], 0, 9.25, 64)
_erfc = piecewise([lambda x: x.erfc()], -9.25, 12, 64)


def formula(function: Any) -> Any:
    """Enter a formula under its name, less an underscore at the end."""
    FORMULAS[function.__name__.rstrip("_")] = compiled = inlined(function)
    return compiled


@inlined
def _size(x: Pair) -> Pair:
    return times_sign(x, x[0])


@inlined
def _signed(x: Pair, sign: float) -> Pair:
    """Give x, which is known to have this sign or to be zero, the sign bit too."""
    return times_sign(_size(x), sign)


@inlined
def _sign_is_known(x: Pair) -> bool:
    return (least(x) > 0) | is_zero(x)


@inlined
def _unless_negative(x: Pair, y: Pair) -> Pair:
    return (0.0, 0.0, NO_VALUE) if (x[0] < 0) & (least(x) > 0) else y


@inlined
def _clamped(x: Pair, limit: float) -> Pair:
    """Replace what is surely further from zero than the limit, and on its side, by the limit."""
    return (limit, 0.0, 0.0) if (x[0] * limit > 0) & (least(x) > abs(limit)) else x


@inlined
def _within_reach(t: Pair, y: Pair) -> Pair:
    """Return y, which is e^t to within a factor of four, or mark it as out of reach."""
    mark = 1.0, math.copysign(least(t) * 1.4426 - 2, t[0]), BEYOND
    return mark if least(t) > _REACH else provided(abs(t[0]) <= _REACH + 1, y)


@inlined
def _odd(x: Pair, c: float, y: Pair) -> Pair:
    """Return f(x) from y = f(|x|), where f(x) = x + cx³ + … has no coefficient above 1."""
    cube = x[0] * x[0] * x[0]
    series = add(x, (c * cube, 0.0, abs(cube) * 2.0**-49 + TINY))
    small = (abs(x[0]) < 2.0**-26) & (slack(x) <= abs(x[0]) * 2.0**-52)
    return series if small else times_sign(y, x[0])


@inlined
def _exp_parts(x: Pair) -> tuple[float, Pair]:
    """Return 2^k and p with e^x = 2^k (1 + p), for an x within reach."""
    k = np.rint(x[0] * LOG2_E[0]) if abs(x[0]) < 700 else 0.0
    return power_of_two(np.int64(k)), _expm1(add(x, multiply((-k, 0.0, 0.0), LN2)), 0)


@inlined
def _exp_less_one(x: Pair) -> Pair:
    power, p = _exp_parts(x)
    return p if power == 1 else subtract(scaled(add(ONE, p), power), ONE)


@formula
def exp(x: Pair, _: Pair) -> Pair:
    power, p = _exp_parts(x)
    return _within_reach(x, scaled(add(ONE, p), power))


@formula
def exp2(x: Pair, _: Pair) -> Pair:
    k = np.rint(x[0]) if abs(x[0]) < 1000 else 0.0
    p = _expm1(multiply(add(x, (-k, 0.0, 0.0)), LN2), 0)
    return _within_reach(multiply(x, LN2), scaled(add(ONE, p), power_of_two(np.int64(k))))


@formula
def expm1(x: Pair, _: Pair) -> Pair:
    x = _clamped(x, -90.0)
    return _within_reach(x, _exp_less_one(x))


@formula
def sinh(x: Pair, _: Pair) -> Pair:
    e = _exp_less_one(_size(x))
    y = multiply(add(e, divide(e, add(e, ONE))), _HALF)
    return _odd(x, 1 / 6, _within_reach(_size(x), y))


@formula
def cosh(x: Pair, _: Pair) -> Pair:
    e = _exp_less_one(_size(x))
    y = add(ONE, multiply(multiply(e, _HALF), divide(e, add(e, ONE))))
    return _within_reach(_size(x), y)


@formula
def tanh(x: Pair, _: Pair) -> Pair:
    size = _clamped(_size(x), 45.0)
    e = _exp_less_one(add(size, size))
    q = divide(e if size[0] < 1 else _TWO, add(e, _TWO))
    return _odd(x, -1 / 3, q if size[0] < 1 else subtract(ONE, q))


@inlined
def _log_parts(x: Pair, less_one: Pair) -> tuple[Pair, Pair]:
    """Return k and p with log x = k log 2 + p. Near 1 it is x − 1 that counts."""
    usable = (x[0] > TINY) & (x[0] < 1 / TINY)
    k = (bits(x[0]) - ROOT_HALF_BITS) >> 52 if usable else 0
    t = subtract(scaled(x, power_of_two(-k)), ONE) if k else less_one
    return (float(k), 0.0, 0.0), provided(usable, _log1p(t, 0))


@inlined
def _log(x: Pair) -> Pair:
    k, p = _log_parts(x, subtract(x, ONE))
    return add(multiply(k, LN2), p)


@inlined
def _log_one_plus(x: Pair) -> Pair:
    k, p = _log_parts(add(ONE, x), x)
    return add(multiply(k, LN2), p)


@formula
def log(x: Pair, _: Pair) -> Pair:
    return _unless_negative(x, _log(x))


@formula
def log2(x: Pair, _: Pair) -> Pair:
    k, p = _log_parts(x, subtract(x, ONE))
    return _unless_negative(x, add(k, multiply(p, LOG2_E)))


@formula
def log10(x: Pair, _: Pair) -> Pair:
    return _unless_negative(x, multiply(_log(x), _LOG10_E))


@formula
def log1p(x: Pair, _: Pair) -> Pair:
    return _unless_negative(add(ONE, x), _log_one_plus(x))


@formula
def asinh(x: Pair, _: Pair) -> Pair:
    square = multiply(x, x)
    return _odd(
        x, -1 / 6, _log_one_plus(add(_size(x), divide(square, add(ONE, sqrt(add(ONE, square))))))
    )


@formula
def acosh(x: Pair, _: Pair) -> Pair:
    t = subtract(x, ONE)
    return _unless_negative(t, _log_one_plus(add(t, sqrt(multiply(t, add(x, ONE))))))


@formula
def atanh(x: Pair, _: Pair) -> Pair:
    size = _size(x)
    gap = subtract(ONE, size)
    y = multiply(_log_one_plus(divide(add(size, size), gap)), _HALF)
    return _unless_negative(gap, _odd(x, 1 / 3, y))


@inlined
def _small_power(x: Pair, k: int) -> Pair:
    """Return x^k for 0 <= k < 16, exactly if it fits."""
    second = multiply(x, x)
    fourth = multiply(second, second)
    low = multiply(x if k & 1 else ONE, second if k & 2 else ONE)
    high = multiply(fourth if k & 4 else ONE, multiply(fourth, fourth) if k & 8 else ONE)
    return multiply(low, high)


@formula
def pow_(x: Pair, y: Pair) -> Pair:
    whole = (slack(y) == 0) & (y[0] == np.rint(y[0]))
    t = multiply(y, _log(_size(x)))
    short = whole & (abs(y[0]) < 16) & (abs(t[0]) < _REACH)
    power = _small_power(_size(x), np.int64(abs(y[0]) if short else 0.0))
    power = (divide(ONE, power) if y[0] < 0 else power) if short else exp(t, t)
    power = (0.0, 0.0, 0.0) if is_zero(x) & (y[0] > 0) & (least(y) > 0) else power
    odd = whole & (0.5 * y[0] != np.rint(0.5 * y[0]))
    power = times_sign(provided(whole | (x[0] >= 0), power), x[0] if odd else 1.0)
    return _unless_negative(x, power) if abs(y[0] - np.rint(y[0])) > 2 * slack(y) else power


FORMULAS["powi"] = pow_


@formula
def cbrt(x: Pair, _: Pair) -> Pair:
    root = exp(multiply(_log(_size(x)), _THIRD), x)
    guess = root[0], 0.0, 0.0
    exact = is_zero(subtract(multiply(multiply(guess, guess), guess), _size(x)))
    return times_sign(guess if exact else root, x[0])


@formula
def hypot(x: Pair, y: Pair) -> Pair:
    return sqrt(add(multiply(x, x), multiply(y, y)))


@inlined
def _turned_sine(x: Pair, quarters: int) -> Pair:
    """Return sin(x + quarters·π/2)."""
    k = np.rint(x[0] * (1 / HALF_PI[0])) if abs(x[0]) < 2.0**50 else 0.0
    back = -k, 0.0, 0.0
    t = add(add(x, multiply(back, (HALF_PI[0], 0.0, 0.0))), multiply(back, _HALF_PI_REST))
    quarters += int(k)
    return times_sign(_sine(t, quarters & 1), -1.0 if quarters & 2 else 1.0)


@formula
def sin(x: Pair, _: Pair) -> Pair:
    return _turned_sine(x, 0)


@formula
def cos(x: Pair, _: Pair) -> Pair:
    return _turned_sine(x, 1)


@formula
def tan(x: Pair, _: Pair) -> Pair:
    return _odd(x, 1 / 3, divide(_turned_sine(_size(x), 0), _turned_sine(x, 1)))


@formula
def atan2(y: Pair, x: Pair) -> Pair:
    size = _size(y)
    steep = size[0] > abs(x[0])
    angle = _atan(divide(times_sign(x, -1.0) if steep else size, size if steep else x), 0)
    angle = add(HALF_PI if steep else _PI if x[0] < 0 else (0.0, 0.0, 0.0), angle)
    return provided((x[0] > 0) | _sign_is_known(y), times_sign(angle, y[0]))


@formula
def atan(x: Pair, _: Pair) -> Pair:
    return atan2(x, ONE)


@formula
def asin(x: Pair, _: Pair) -> Pair:
    square = multiply(subtract(ONE, x), add(ONE, x))
    return _unless_negative(square, _odd(x, 1 / 6, atan2(_size(x), sqrt(square))))


@formula
def acos(x: Pair, _: Pair) -> Pair:
    square = multiply(subtract(ONE, x), add(ONE, x))
    return _unless_negative(square, atan2(sqrt(square), x))


@formula
def erf(x: Pair, _: Pair) -> Pair:
    return times_sign(_erf(_clamped(_size(x), 9.25), 0), x[0])


@formula
def erfc(x: Pair, _: Pair) -> Pair:
    # Beyond the table, erfc x < exp(−x²).
    far = (x[0] > 0) & (least(x) > 12)
    return (1.0, -1.44 * least(x) ** 2, BEYOND) if far else _erfc(_clamped(x, -9.25), 0)


@helper
def _log_gamma(x: Pair) -> tuple[Pair, float]:
    """Return log |Γ(x)| and the sign of Γ(x).

    Γ(x)Γ(1 − x) = π / sin πx and Γ(z + 1) = zΓ(z) lead to z >= 24. There Stirling's series errs by
    less than its first omitted term, so twice the last coefficient bounds that and the rest.
    """
    z, product = subtract(ONE, x) if x[0] < 0 else x, ONE
    while z[0] < 24:
        z, product = add(z, ONE), multiply(product, z)
    w = divide(ONE, z)
    square, series = multiply(w, w), (0.0, 0.0, 2 * abs(_STIRLING[0][0]))
    for k in range(1, len(_STIRLING)):
        series = add(multiply(series, square), _STIRLING[k])
    y = add(subtract(multiply(subtract(z, _HALF), _log(z)), z), _LOG_ROOT_TAU)
    y = provided(least(z) > 0, add(y, multiply(series, w)))
    if x[0] >= 0:
        return subtract(y, _log(product)), 1.0
    sine = _turned_sine(multiply(x, _PI), 0)
    return subtract(subtract(_LOG_PI, y), _log(divide(_size(sine), product))), sine[0]


@formula
def lgamma(x: Pair, _: Pair) -> Pair:
    return _log_gamma(x)[0]


@formula
def gamma(x: Pair, _: Pair) -> Pair:
    y, sign = _log_gamma(x)
    return times_sign(exp(y, y), sign)


@formula
def floor(x: Pair, _: Pair) -> Pair:
    nearest = np.rint(x[0]), 0.0, 0.0
    gap = subtract(x, nearest)
    whole = _signed(subtract(nearest, ONE) if gap[0] < 0 else nearest, x[0])
    return provided(_sign_is_known(gap) & (abs(gap[0]) <= 0.5), whole)


@formula
def ceil(x: Pair, _: Pair) -> Pair:
    return times_sign(floor(times_sign(x, -1.0), x), -1.0)


@formula
def trunc(x: Pair, _: Pair) -> Pair:
    return times_sign(floor(_size(x), x), x[0])


@formula
def rint(x: Pair, _: Pair) -> Pair:
    nearest = np.rint(x[0])
    sure = (slack(x) == 0) | (abs(x[0] - nearest) + slack(x) < 0.5)
    return provided(sure, (nearest, 0.0, 0.0))


@formula
def sign(x: Pair, _: Pair) -> Pair:
    return provided(least(x) > 0, times_sign(ONE, x[0]))


@formula
def copysign(x: Pair, y: Pair) -> Pair:
    return provided(_sign_is_known(x) & _sign_is_known(y), _signed(x, y[0]))


@inlined
def _rest(x: Pair, y: Pair, quotient: Pair, sign_of_zero: float) -> Pair:
    rest = provided(quotient[2] == 0, subtract(x, multiply(quotient, y)))
    return _signed(rest, sign_of_zero) if is_zero(rest) else rest


@formula
def fmod(x: Pair, y: Pair) -> Pair:
    return _rest(x, y, trunc(divide(x, y), x), x[0])


@formula
def mod(x: Pair, y: Pair) -> Pair:
    return _rest(x, y, floor(divide(x, y), x), y[0])


@formula
def remainder(x: Pair, y: Pair) -> Pair:
    return _rest(x, y, rint(divide(x, y), x), x[0])


@formula
def floordiv(x: Pair, y: Pair) -> Pair:
    return _signed(floor(divide(x, y), x), math.copysign(1.0, x[0]) * y[0])
