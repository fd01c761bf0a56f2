"""The commonest functions in plain binary64, which is enough for most results of up to 32 bits.

An estimate `f(x, y)` returns a float and a bound on its relative error, in units of u = 2^-53. The
bound is infinite where it has no proof. Every polynomial is cut where the rest is under 8u, and
its later terms add up to less than half its first, so Horner's rule adds less than 6u.
"""

import math
from typing import Any

import numpy as np

from fplab.kernels.formulas import HALF_PI, LN2, LOG2_E, ROOT_HALF_BITS
from fplab.kernels.native import bits, fused, inlined, real
from fplab.kernels.pairs import TINY, power_of_two
from fplab.kernels.taylor import roughly

Estimate = tuple[float, float]

ESTIMATES: dict[str, Any] = {}

_WHOLE = 1.5 * 2.0**52
"""Adding this rounds to a whole number, and leaves it in the low bits."""


def _estimate(function: Any) -> Any:
    ESTIMATES[function.__name__.rstrip("_")] = compiled = inlined(function)
    return compiled


def _polynomial(coefficients: list[float]) -> Any:
    backward = tuple(reversed(coefficients))

    @inlined
    def horner(t: float) -> float:
        total = backward[0]
        for k in range(1, len(backward)):
            total = fused(total, t, backward[k])
        return total

    return horner


_expm1_over_t = _polynomial([1 / math.factorial(k + 1) for k in range(12)])
_atanh_over_t = _polynomial([1 / (2 * k + 1) for k in range(10)])
_sin_over_t = _polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(8)])
_cos = _polynomial([(-1) ** k / math.factorial(2 * k) for k in range(9)])
_erf = roughly(lambda x: x.erf(), 6, 64)


@inlined
def _exp_parts(x: float) -> tuple[float, float]:
    """Return 2^k and p with e^x = 2^k (1 + p), for |x| < 620.

    Here |t| < 0.347 errs by less than 0.7u, and not at all if k = 0. So p errs by 15u·|p| + u.
    """
    shifted = fused(x, LOG2_E[0], _WHOLE)
    k = shifted - _WHOLE
    t = fused(-k, LN2[1], fused(-k, LN2[0], x))
    return power_of_two(bits(shifted) - bits(_WHOLE)), t * _expm1_over_t(t)


@_estimate
def exp(x: float, _: float) -> Estimate:
    power, p = _exp_parts(x)
    return fused(power, p, power), 16.0 if abs(x) < 620 else math.inf


@_estimate
def tanh(x: float, _: float) -> Estimate:
    # Beyond 20, tanh moves by less than u. Forming e magnifies the error of p to at most 28u.
    power, p = _exp_parts(2 * (20.0 if abs(x) > 20 else abs(x)))
    e = fused(power, p, power - 1)
    return math.copysign(e / (e + 2), x), 32.0 if abs(x) < math.inf else math.inf


@_estimate
def log(x: float, _: float) -> Estimate:
    # log m = 2 atanh t errs by 11u, and is at most as large as the sum; k log 2 at most twice.
    k = (bits(x) - ROOT_HALF_BITS) >> 52
    m = real(bits(x) - (k << 52))
    t = (m - 1) / (m + 1)
    y = fused(real(bits(_WHOLE) + k) - _WHOLE, LN2[0], 2 * t * _atanh_over_t(t * t))
    return y, 16.0 if (x > TINY) & (x < math.inf) else math.inf


@_estimate
def pow_(x: float, y: float) -> Estimate:
    logarithm, first = log(abs(x) if y == np.rint(y) else x, x)
    power, second = exp(y * logarithm, x)
    odd = 0.5 * y != np.rint(0.5 * y)
    return math.copysign(power, x) if odd else power, (first + 2) * abs(y * logarithm) + second


@inlined
def _turned_sine(x: float, quarters: int) -> Estimate:
    # |t| < 0.786 errs by 2u·|t| + 2^-86, which is within 3u. Neither function magnifies that.
    shifted = fused(x, 1 / HALF_PI[0], _WHOLE)
    k, quarters = shifted - _WHOLE, quarters + bits(shifted)
    t = fused(-k, HALF_PI[1], fused(-k, HALF_PI[0], x))
    y = _cos(t * t) if quarters & 1 else t * _sin_over_t(t * t)
    proved = (abs(x) < 2.0**20) & ((k == 0) | (abs(t) > 2.0**-32))
    return real(bits(y) ^ (quarters & 2) << 62), 24.0 if proved else math.inf


@_estimate
def sin(x: float, _: float) -> Estimate:
    return _turned_sine(x, 0)


@_estimate
def cos(x: float, _: float) -> Estimate:
    return _turned_sine(x, 1)


@_estimate
def tan(x: float, _: float) -> Estimate:
    (sine, first), (cosine, second) = _turned_sine(x, 0), _turned_sine(x, 1)
    return sine / cosine, first + second + 2


@_estimate
def cbrt(x: float, _: float) -> Estimate:
    # The float 1/3 errs by u/2, which the margin in the bound of `pow_` covers.
    root, error = pow_(abs(x), 1 / 3)
    return math.copysign(root, x), error


@_estimate
def hypot(x: float, y: float) -> Estimate:
    square = fused(x, x, y * y)
    return np.sqrt(square), 3.0 if (square > TINY) & (square < math.inf) else math.inf


@_estimate
def erf(x: float, _: float) -> Estimate:
    # By Cramér's inequality the eighth coefficient is below 0.053 everywhere. With |t| <= 2^-7 and
    # erf x > |t|, the rest is below 109u. The first term is at most twice the sum: 8u for rounding.
    # Beyond 6, erf moves by less than u.
    y = _erf(abs(x) if abs(x) < 6 else 6.0)
    return math.copysign(y, x), 120.0 if abs(x) < math.inf else math.inf
