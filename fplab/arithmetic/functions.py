"""Functions of Numbers, Arrays and traced values, each correctly rounded.

Given plain floats or ndarrays they compute in binary64 with NumPy, and given mpmath's numbers
with mpmath, so that one source runs simulated and native.
"""

from collections.abc import Callable
from typing import Any

from fplab import maps
from fplab.arithmetic.conversion import Exact, exact, to_float
from fplab.arithmetic.format import Format
from fplab.arithmetic.scalar import Simulated, leader, literal_recorder
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import wide_system
from fplab.maps import Map


def _apply(op: Map, *operands: Any) -> Any:
    first = leader(operands)
    if first is not None and all(first.accepts(x) for x in operands):
        return first.apply_map(op, operands)
    if first is None and any(hasattr(x, "_mpf_") for x in operands):
        return _in_mpmath(op, operands)
    from fplab.arrays.ufuncs import call_map

    return call_map(op, operands)


def _in_mpmath(op: Map, operands: tuple[Any, ...]) -> Any:
    import mpmath

    # mpmath's cube root of a negative number is complex.
    if op.name != "cbrt" and hasattr(mpmath, op.name):
        return getattr(mpmath, op.name)(*operands)
    F = wide_system(2, mpmath.mp.prec)
    with captured():
        negative, n, q = op.rule(F, *(exact(mpmath.mpmathify(x))[:3] for x in operands), None)
    return mpmath.mpf((-n if negative else n, q) if n > 0 else to_float(Exact(negative, n)))


def _function(name: str, summary: str) -> Callable[[Any], Any]:
    op = maps.by_name(name)

    def function(x: Any) -> Any:
        return _apply(op, x)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"Return {summary}, correctly rounded."
    return function


sqrt = _function("sqrt", "the square root of x")
cbrt = _function("cbrt", "the real cube root of x")
exp = _function("exp", "e^x")
expm1 = _function("expm1", "e^x - 1")
log = _function("log", "the natural logarithm of x")
log1p = _function("log1p", "log(1 + x)")
sin = _function("sin", "the sine of x radians")
cos = _function("cos", "the cosine of x radians")
tan = _function("tan", "the tangent of x radians")
asin = _function("asin", "the arc sine of x")
acos = _function("acos", "the arc cosine of x")
atan = _function("atan", "the arc tangent of x")
erf = _function("erf", "the error function of x")
erfc = _function("erfc", "1 - erf(x)")
gamma = _function("gamma", "Γ(x)")
lgamma = _function("lgamma", "log |Γ(x)|")


def hypot(x: Any, y: Any) -> Any:
    """Return √(x² + y²), correctly rounded."""
    return _apply(maps.by_name("hypot"), x, y)


def remainder(x: Any, y: Any) -> Any:
    """Return x - k·y for the whole number k nearest x/y, as IEEE 754 and `math.remainder` do."""
    return _apply(maps.by_name("remainder"), x, y)


def fma(x: Any, y: Any, z: Any) -> Any:
    """Return x·y + z with a single rounding."""
    return _apply(maps.FMA, x, y, z)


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
