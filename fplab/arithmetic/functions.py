"""Functions of Numbers, Arrays and traced values, each correctly rounded.

Given plain floats or ndarrays they compute in binary64 with NumPy, and given mpmath's numbers
with mpmath, so that one source runs simulated and native.
"""

from collections.abc import Callable
from typing import Any

from fplab.arithmetic.format import Format
from fplab.arithmetic.operations import Op
from fplab.arithmetic.scalar import Simulated, leader, literal_recorder


def _apply(op: Op, *operands: Any) -> Any:
    first = leader(operands)
    if first is not None and all(first.accepts(x) for x in operands):
        return first.apply_map(op, operands)
    if first is None and any(hasattr(x, "_mpf_") for x in operands):
        import mpmath

        if op is Op.FMA:
            return mpmath.fmul(*operands[:2], exact=True) + operands[2]
        if op is Op.CBRT:
            return mpmath.sign(operands[0]) * mpmath.cbrt(abs(operands[0]))
        return getattr(mpmath, op.label)(*operands)
    from fplab.arrays.ufuncs import call_map

    return call_map(op, operands)


def _function(op: Op, summary: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        return _apply(op, x)

    function.__name__ = function.__qualname__ = op.label
    function.__doc__ = f"Return {summary}, correctly rounded."
    return function


sqrt = _function(Op.SQRT, "the square root of x")
cbrt = _function(Op.CBRT, "the real cube root of x")
exp = _function(Op.EXP, "e^x")
expm1 = _function(Op.EXPM1, "e^x - 1")
log = _function(Op.LOG, "the natural logarithm of x")
log1p = _function(Op.LOG1P, "log(1 + x)")
sin = _function(Op.SIN, "the sine of x radians")
cos = _function(Op.COS, "the cosine of x radians")
tan = _function(Op.TAN, "the tangent of x radians")
asin = _function(Op.ASIN, "the arc sine of x")
acos = _function(Op.ACOS, "the arc cosine of x")
atan = _function(Op.ATAN, "the arc tangent of x")


def hypot(x: Any, y: Any) -> Any:
    """Return √(x² + y²), correctly rounded."""
    return _apply(Op.HYPOT, x, y)


def fma(x: Any, y: Any, z: Any) -> Any:
    """Return x·y + z with a single rounding."""
    return _apply(Op.FMA, x, y, z)


def cast(x: Any, format: Format | str) -> Any:
    """Round a number, array or traced value into another format.

    Under a trace, the rounding of a plain value is recorded too, so that analysis can blame it.

    >>> print(cast(Format.parse("binary32")("0.1"), "IF(10,10)"))
    0.1000000015
    """
    F = Format.parse(format)
    if isinstance(x, Simulated):
        return x.cast_to(F)
    if record := literal_recorder.get():
        return record(x, F)
    return F.array(x) if hasattr(x, "__len__") and not isinstance(x, str) else F(x)
