"""A member of a wide format as several 64-bit words. Nothing here needs Numba.

The first word, the head, is a sign bit and q + BIAS. Zeros, infinities and NaN have the head that
is their bits in binary64. The significand follows, least word first, as the reference has it:
shorter than m digits if the number is subnormal. Every member has a code.

The functions here answer to those of `codes`, for the formats that have no one-word code.
"""

import sys
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.conversion import Exact, to_float
from fplab.arithmetic.system import System
from fplab.arithmetic.value import INF, NAN, NOT_A_NUMBER, Value
from fplab.kernels import codes
from fplab.kernels.codes import INFINITE, MAGNITUDE, SIGN, UNDEFINED, Codes

BIAS = 1 << 60

WIDTHS = (128, 256, 384, 512, 768, 1024, 1536, 2048)
"""The bits of the integers that a kernel may work in. A significand takes half of them."""

_MINUS = 1 << 63


@lru_cache(maxsize=512)
def code_type(F: System) -> np.dtype[Any] | None:
    """Return the type of F's codes, or None if F has one-word codes or no kernel at all.

    >>> [code_type(System(10, m)) for m in (9, 16, 34, 1000)]
    [None, dtype('V16'), dtype('V24'), None]
    """
    if codes.code_type(F) is not None or F.m == 1 or F.beta > codes.MAX_BASE:
        return None
    # A sum may have 2m + 1 digits and a carry, and rounding counts it in quarters.
    needed = 2 * F.top.bit_length() + F.beta.bit_length() + 3
    widths = [bits for bits in WIDTHS if bits >= needed and sys.byteorder == "little"]
    return np.dtype(f"V{8 + widths[0] // 16}") if widths else None


def words_of(data: Codes) -> NDArray[np.int64]:
    """Return one row of words for each code, in C order: a view, if the codes are contiguous."""
    return np.ravel(data).view(np.int64).reshape(-1, data.itemsize // 8)


def pack(F: System, values: Iterable[Value]) -> Codes:
    """Return the codes of members of F.

    >>> F = System(10, 12)
    >>> unpack(F, pack(F, [(True, 123456789012, -2)]))
    [(True, 123456789012, -2)]
    """
    kind = code_type(F)
    assert kind is not None
    size, packed = kind.itemsize, bytearray()
    for negative, n, q in values:
        code = n << 64 | q + BIAS if n > 0 else UNDEFINED if n == NAN else INFINITE if n else 0
        packed += (code | _MINUS if negative else code).to_bytes(size, "little")
    return np.frombuffer(packed, kind)


def unpack_one(F: System, code: Any) -> Value:
    """Return the canonical value of one code."""
    whole = int.from_bytes(code if type(code) is bytes else code.tobytes(), "little")
    negative, head, n = whole & _MINUS != 0, whole & MAGNITUDE, whole >> 64
    if n:
        return negative, n, head - BIAS
    return NOT_A_NUMBER if head > INFINITE else (negative, INF if head else 0, 0)


def unpack(F: System, data: Codes) -> list[Value]:
    """Return the canonical values of an array of codes, flattened in C order."""
    return [unpack_one(F, code) for code in np.ravel(data).tolist()]


def order_keys(F: System, data: Codes) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return bytes that compare as the values do, with -0 equal to +0, and where the NaNs are."""
    words = words_of(data)
    heads = words[:, 0] & MAGNITUDE
    keys = np.column_stack([heads | SIGN, words[:, :0:-1]])
    keys ^= -((words[:, :1] < 0) & (heads[:, None] != 0)).astype(np.int64)
    text = keys.astype(">i8", order="C").view(f"S{data.itemsize}")
    return text.reshape(data.shape), (heads > INFINITE).reshape(data.shape)


def to_floats(F: System, data: Codes) -> NDArray[np.float64]:
    """Return a new array of the nearest floats."""
    floats = [to_float(Exact(*x, F.beta)) for x in unpack(F, data)]
    return np.array(floats, np.float64).reshape(data.shape)
