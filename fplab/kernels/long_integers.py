"""Unsigned integers of any fixed width in compiled code, with Python's operators.

LLVM has these integers and Numba does not, so this file introduces them. The left operand of an
operator is long; the right one is as long, or a word that is not negative. Results wrap around.
Division and square root are long division, with a float to guess each group of digits.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from fplab.kernels.native import bits, inlined, intrinsic, real

Long = Any
"""A long integer, in compiled code."""

_I64, _WORD = ir.IntType(64), types.int64

_SHORT = 1 - 2.0**-49
"""A factor that takes a guess below the truth, whatever its few roundings did."""


class _Long(types.Type):
    def __init__(self, size: int) -> None:
        self.bits = size
        super().__init__(f"long{size}")


@extending.register_model(_Long)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Long) -> None:
        super().__init__(manager, kind, ir.IntType(kind.bits))


def _define(function: Any, instruction: str) -> None:
    compares = not instruction.isidentifier()

    def result(x: Any, y: Any) -> Any:
        if isinstance(x, _Long) and (y == x or isinstance(y, types.Integer)):
            return types.boolean if compares else x
        return None

    def emit(_: Any, builder: Any, __: Any, operands: Any) -> Any:
        x, y = operands[0], builder.zext(operands[1], operands[0].type)
        if compares:
            return builder.icmp_unsigned(instruction, x, y)
        return getattr(builder, instruction)(x, y)

    extending.type_callable(function)(lambda _: result)
    for right in _Long, types.Integer:
        extending.lower_builtin(function, _Long, right)(emit)


for _name, _instruction in {
    **{"add": "add", "sub": "sub", "mul": "mul", "lshift": "shl", "rshift": "lshr"},
    **{"and_": "and_", "lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"},
}.items():
    _define(getattr(operator, _name), _instruction)


_of_constants: Any = extending.intrinsic(prefer_literal=True)


@_of_constants
def long_zero(_: Any, size: Any) -> Any:
    """Return the zero of a width that is known when compiling."""
    kind = _Long(size.literal_value)
    return kind(size), lambda *_: ir.Constant(ir.IntType(kind.bits), 0)


def _reader(share: int) -> Any:
    def read(_: Any, like: Any, words: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            source = builder.bitcast(arguments[1], ir.IntType(like.bits // share).as_pointer())
            return builder.zext(builder.load(source, align=8), arguments[0].type)

        return like(like, words), emit

    return intrinsic(read)


read, read_half = _reader(1), _reader(2)
"""Return the integer at a pointer, in the width of `like`. It fills that width, or half of it."""


@intrinsic
def write_half(_: Any, words: Any, n: Any) -> Any:
    """Store the lower half of n."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        half = builder.trunc(arguments[1], ir.IntType(n.bits // 2))
        builder.store(half, builder.bitcast(arguments[0], half.type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(words, n), emit


@intrinsic
def low_word(_: Any, n: Any) -> Any:
    """Return the last 64 bits."""
    return _WORD(n), lambda _, builder, __, arguments: builder.trunc(arguments[0], _I64)


@intrinsic
def width(_: Any, n: Any) -> Any:
    """Return how many bits n has room for."""
    return _WORD(n), lambda *_: ir.Constant(_I64, n.bits)


@intrinsic
def bit_length(_: Any, n: Any) -> Any:
    """Return `int.bit_length`."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], ir.Constant(ir.IntType(1), 0))
        return builder.sub(ir.Constant(_I64, n.bits), builder.trunc(zeros, _I64))

    return _WORD(n), emit


@intrinsic
def high_product(_: Any, x: Any, y: Any) -> Any:
    """Return the bits of x·y that `x * y` loses."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        double = ir.IntType(2 * x.bits)
        product = builder.mul(*(builder.zext(factor, double) for factor in arguments))
        return builder.trunc(builder.lshr(product, double(x.bits)), arguments[0].type)

    return x(x, y), emit


@inlined
def _two_to(e: int) -> float:
    """Return 2^e, kept within 2^±900."""
    return real((1023 + min(max(e, -900), 900)) << 52)


@inlined
def _leading(n: Long) -> tuple[float, int]:
    """Return f and e, such that f·2^e is n to about one rounding."""
    e = max(bit_length(n) - 63, 0)
    return float(low_word(n >> e)), e


@inlined
def ratio(n: Long, d: Long) -> float:
    """Return n/d to about three roundings, or something as negligible if it is below 2^-800."""
    (f, e), (g, k) = _leading(n), _leading(d)
    return f / g * _two_to(e - k)


@inlined
def divide(n: Long, d: Long) -> tuple[Long, Long]:
    """Return `divmod(n, d)`, for an n whose top bit is clear."""
    quotient, to_go = n - n, bit_length(n) - bit_length(d)
    if to_go < 0:
        return quotient, n
    # With n at the top of its room and d at most 48 bits below, n's first word gives the guess.
    (g, k), lift = _leading(d), width(n) - 1 - bit_length(n)
    to_go = max(to_go - 48, 0)
    shift = lift + to_go
    n, d, inverse = n << lift, d << shift, _SHORT / g * _two_to(width(n) - 64 - k - shift)
    while True:
        # A guess is never too large, and is short by less than 3: that leaves room for 46 bits.
        word = np.uint64(int(low_word(n >> width(n) - 64) * inverse))
        quotient, n = quotient + word, n - d * word
        if not to_go:
            break
        more = min(to_go, 46) & 63  # The mask tells LLVM that no whole word moves.
        quotient, n, to_go = quotient << more, n << more, to_go - more
    while n >= d:
        quotient, n = quotient + 1, n - d
    return quotient, n >> shift


@inlined
def square_root(n: Long) -> tuple[Long, Long]:
    """Return the integer root of n > 0, and what its square leaves of n."""
    f, e = _leading(n)
    g, k = np.sqrt(f * (1 + (e & 1))), e >> 1
    root, inverse = n - n, _SHORT / g
    while n > root + root:
        # The root lacks the remainder over (root + √n): that is √n at first, then under 2√n.
        f, e = _leading(n)
        f, e = f * inverse, e - k - (root != 0)
        shift = max(e + (bits(f) >> 52) - 1023 - 61, 0)
        word = max(int(f * _two_to(e - shift)), 1)
        step = (n - n + word) << shift
        root, n = root + step, n - ((root + root + step) * word << shift)
    return root, n
