"""A member of a format as one 64-bit word, its code. Nothing here needs Numba.

In base 2 the code is the member itself, as a float64. In other bases it is an int64: a sign bit,
then q + BIAS, then 32 bits of a significand n that has exactly m digits, even for a subnormal
number. Zeros, infinities and NaN have the bits that they have in binary64. So both kinds are a
sign and a magnitude, and magnitudes are ordered as their bits are.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.conversion import Exact, to_float
from fplab.arithmetic.system import System
from fplab.arithmetic.value import INF, NAN, NOT_A_NUMBER, Value

Codes = NDArray[Any]

SIGN = -(1 << 63)
MAGNITUDE = (1 << 63) - 1
INFINITE = 0x7FF0 << 48
UNDEFINED = 0x7FF8 << 48
SIGNIFICAND = (1 << 32) - 1
BIAS = 1 << 29

REACH = 1 << 28
"""The largest |q| of an integer code."""

MAX_BASE = 1 << 16
MAX_PRODUCT = 1 << 61
"""The largest β^2m with integer codes: the sum of two products stays below 2^62."""

_FLOAT: np.dtype[Any] = np.dtype(np.float64)
_INTEGER: np.dtype[Any] = np.dtype(np.int64)


def code_type(F: System) -> np.dtype[Any] | None:
    """Return the type of F's codes, or None if F has no kernel.

    >>> code_type(System(2, 24)), code_type(System(10, 9)), code_type(System(10, 10))
    (dtype('float64'), dtype('int64'), None)
    """
    if F.beta == 2:
        fits, kind, reach = F.m <= 53, _FLOAT, 800
    else:
        fits = F.m < 32 and F.beta <= MAX_BASE and F.top**2 <= MAX_PRODUCT
        kind, reach = _INTEGER, REACH // 2
    L, U = F.L or 0, F.U or 0
    # Without infinities the largest number may stand for one, and then it needs a code.
    stand_in = not F.infinities and F.overflow == "saturate"
    return kind if fits and reach >= L and -reach <= U and not (stand_in and reach < U) else None


def as_words(*floats: float) -> list[int]:
    """Return the bits of each float."""
    words: list[int] = np.array(floats, _FLOAT).view(_INTEGER).tolist()
    return words


def pack(F: System, values: Iterable[Value]) -> Codes | None:
    """Return the codes of members of F, or None if one is too large or too small to have one.

    >>> F = System(10, 3)
    >>> unpack(F, pack(F, [(True, 125, -2)]))
    [(True, 125, -2)]
    """
    kind = code_type(F)
    if kind is None:
        return None
    try:
        if F.beta == 2:
            return np.array([_float_code(x) for x in values], kind)
        return np.array([_integer_code(F, x) for x in values], kind)
    except OverflowError:
        return None


def _float_code(x: Value) -> float:
    negative, n, q = x
    if n == NAN:
        return math.nan
    if q < -1074 and (n & -n).bit_length() + q <= -1074:
        raise OverflowError
    magnitude = math.inf if n == INF else math.ldexp(n, q)
    return -magnitude if negative else magnitude


def _integer_code(F: System, x: Value) -> int:
    negative, n, q = x
    if n == NAN:
        return UNDEFINED
    if n > 0:
        missing = F.m - F.length(n)
        if abs(q - missing) > REACH:
            raise OverflowError
        magnitude = (q - missing + BIAS) << 32 | n * F.powers[missing]
    else:
        magnitude = INFINITE if n else 0
    return SIGN | magnitude if negative else magnitude


def unpack_one(F: System, code: Any) -> Value:
    """Return the canonical value of one code."""
    if F.beta == 2:
        fraction, e = math.frexp(code)
        if not fraction:
            return math.copysign(1, fraction) < 0, 0, 0
        if not math.isfinite(fraction):
            return (fraction < 0, INF, 0) if math.isinf(fraction) else NOT_A_NUMBER
        negative, n, q = fraction < 0, int(abs(fraction) * F.top), e - F.m
    else:
        word = int(code)
        negative, magnitude = word < 0, word & MAGNITUDE
        if not magnitude:
            return negative, 0, 0
        if magnitude >= INFINITE:
            return (negative, INF, 0) if magnitude == INFINITE else NOT_A_NUMBER
        n, q = magnitude & SIGNIFICAND, (magnitude >> 32) - BIAS
    if q < F.q_min:
        return negative, n // F.powers[F.q_min - q], F.q_min
    return negative, n, q


def unpack(F: System, codes: Codes) -> list[Value]:
    """Return the canonical values of an array of codes, flattened in C order."""
    return [unpack_one(F, code) for code in np.ravel(codes).tolist()]


def order_keys(F: System, codes: Codes) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return keys that compare as the values do, with -0 equal to +0, and where the NaNs are."""
    if F.beta == 2:
        return codes, np.isnan(codes)
    magnitudes = codes & MAGNITUDE
    return np.where(codes < 0, -magnitudes, magnitudes), magnitudes > INFINITE


def to_floats(F: System, codes: Codes) -> NDArray[np.float64]:
    """Return a new array of the nearest floats."""
    if F.beta == 2:
        return np.array(codes, _FLOAT)
    flat = np.ravel(codes)
    magnitudes = flat & MAGNITUDE
    n, q = magnitudes & SIGNIFICAND, (magnitudes >> 32) - BIAS
    # Where the power is a float, one multiplication or division rounds once.
    powers = np.array([float(p) for k in range(60) if float(p := F.beta**k) == p])
    scale = powers[np.minimum(np.abs(q), len(powers) - 1)]
    floats = np.where(q < 0, n / scale, n * scale)
    np.negative(floats, out=floats, where=flat < 0)
    special = n == 0
    floats[special] = flat[special].view(_FLOAT)
    far = ~special & (np.abs(q) >= len(powers))
    floats[far] = [to_float(Exact(*x, F.beta)) for x in unpack(F, flat[far])]
    return floats.reshape(np.shape(codes))
