"""Complex arithmetic and elementary functions in real steps, for z = x + iy.

The formulas are CPython's, without its rescaling near the ends of the range. The inverse functions
follow Kahan, "Branch Cuts for Complex Elementary Functions": on a cut, the sign of a zero chooses
the side.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fplab.arithmetic.scalar import is_complex
from fplab.arrays.array import like
from fplab.arrays.complex import Complex, complexes, is_whole


def _either(condition: Any, a: Any, b: Any) -> Any:
    if not np.any(condition) and np.shape(b) == np.shape(condition):
        return b
    return np.where(condition, a, b)


def _piecewise(condition: Any, f: Callable[..., Any], g: Callable[..., Any], *xs: Any) -> Any:
    """Return f(*xs) where the condition holds and g(*xs) elsewhere, computing only those."""
    if not np.ndim(condition):
        return f(*xs) if condition else g(*xs)
    result = np.zeros_like(xs[0])
    result[condition] = f(*(x[condition] for x in xs))
    result[~condition] = g(*(x[~condition] for x in xs))
    return result


def _times(large: Any, small: Any) -> Any:
    """Multiply, so that an exact zero stays zero beside a factor that has overflowed."""
    if np.any(infinite := np.isinf(large)):
        large = np.where(infinite & (small == 0), np.sign(large), large)
    return large * small


def _turned(z: Complex) -> Complex:
    """Return iz."""
    return Complex(-z.imag, z.real)


def _turned_back(z: Complex) -> Complex:
    """Return z/i."""
    return Complex(z.imag, -z.real)


def add(z: Complex, w: Complex) -> Complex:
    return Complex(z.real + w.real, z.imag + w.imag)


def subtract(z: Complex, w: Complex) -> Complex:
    return Complex(z.real - w.real, z.imag - w.imag)


def multiply(z: Complex, w: Complex) -> Complex:
    """Return (ac - bd) + i(ad + bc), with a normwise error of at most √5·u in base 2."""
    a, b, c, d = z.real, z.imag, w.real, w.imag
    return Complex(a * c - b * d, a * d + b * c)


def divide(z: Complex, w: Complex) -> Complex:
    """Divide by Smith's method, which scales by the larger part of w and so squares nothing.

    Scalars end with two divisions, as in CPython, and arrays with a reciprocal, as in NumPy.
    """
    wide = abs(w.real) >= abs(w.imag)
    c, d = np.where(wide, w.real, w.imag), np.where(wide, w.imag, w.real)
    a, b = np.where(wide, z.real, z.imag), np.where(wide, z.imag, z.real)
    ratio = d / _either(c == 0, 1, c)
    scale, product = c + d * ratio, a * ratio
    top = Complex(a + b * ratio, np.where(wide, b, product) - np.where(wide, product, b))
    if not top.ndim:
        return top.each(lambda part: part / scale)
    reciprocal = 1 / scale
    return top.each(lambda part: part * reciprocal)


def power(base: Any, exponent: Any) -> Complex:
    """Return z^w: by repeated squaring for a plain whole w up to 100, else in polar form."""
    if is_whole(exponent) and abs(exponent) <= 100:
        return _whole_power(complexes(base)[0], int(exponent))
    z, w = complexes(base, exponent)
    r, theta = absolute(z), angle(z)
    length, phase = r**w.real, theta * w.real
    if is_complex(exponent):
        length = length / np.exp(theta * w.imag)
        phase = phase + w.imag * np.log(_either(r == 0, 1, r))
    return rect(length, phase)


def _whole_power(z: Complex, n: int) -> Any:
    if n <= 0:
        return 1 / _whole_power(z, -n) if n else np.ones_like(z)
    result = None
    for k in range(n.bit_length()):
        z = z * z if k else z
        if n >> k & 1:
            result = z.copy() if result is None else result * z
    assert result is not None
    return result


def absolute(z: Complex) -> Any:
    return np.hypot(z.real, z.imag)


def angle(z: Complex) -> Any:
    return np.arctan2(z.imag, z.real)


def rect(r: Any, phi: Any) -> Complex:
    """Return r·e^(iφ)."""
    return Complex(_times(r, np.cos(phi)), _times(r, np.sin(phi)))


def sign(z: Complex) -> Complex:
    r = absolute(z)
    r = _either(r == 0, 1, r)
    return z.each(lambda part: part / r)


def sqrt(z: Complex) -> Complex:
    """Return the root whose real part is not negative. Its larger part is √((|x| + |z|)/2)."""
    x, y = z.real, z.imag
    infinite = np.isinf(y)
    larger = np.sqrt((abs(_either(infinite, y, x)) + absolute(z)) / 2)
    smaller = abs(y) / _either(infinite | (larger == 0), 1, 2 * larger)
    right = x >= 0
    return Complex(
        np.where(right, larger, smaller), np.copysign(np.where(right, smaller, larger), y)
    )


def exp(z: Complex) -> Complex:
    return rect(np.exp(z.real), z.imag)


def log(z: Complex) -> Complex:
    """Return log|z| + i·arg z. Near the unit circle, |z|² - 1 is formed without rounding |z|."""

    def near(r: Any, x: Any, y: Any) -> Any:
        larger, smaller = np.maximum(abs(x), abs(y)), np.minimum(abs(x), abs(y))
        return np.log1p((larger - 1) * (larger + 1) + smaller * smaller) / 2

    r = absolute(z)
    real = _piecewise((r >= 0.71) & (r <= 1.73), near, lambda r, *_: np.log(r), r, z.real, z.imag)
    return Complex(real, angle(z))


def _log_to(base: int) -> Callable[[Complex], Complex]:
    def logarithm(z: Complex) -> Complex:
        divisor = np.log(like(z.real, base))
        return log(z).each(lambda part: part / divisor)

    return logarithm


log2, log10 = _log_to(2), _log_to(10)


def sinh(z: Complex) -> Complex:
    x, y = z.real, z.imag
    return Complex(_times(np.sinh(x), np.cos(y)), _times(np.cosh(x), np.sin(y)))


def cosh(z: Complex) -> Complex:
    x, y = z.real, z.imag
    return Complex(_times(np.cosh(x), np.cos(y)), _times(np.sinh(x), np.sin(y)))


def tanh(z: Complex) -> Complex:
    s, t, sech = np.tanh(z.real), np.tan(z.imag), 1 / np.cosh(z.real)
    below = 1 + (s * t) ** 2
    return Complex(s * (1 + t * t) / below, t / below * sech * sech)


def arcsinh(z: Complex) -> Complex:
    x, y = z.real, z.imag
    s, t = sqrt(Complex(1 + y, -x)), sqrt(Complex(1 - y, x))
    return Complex(
        np.arcsinh(s.real * t.imag - t.real * s.imag),
        np.arctan2(y, s.real * t.real - s.imag * t.imag),
    )


def arccos(z: Complex) -> Complex:
    s, t = sqrt(Complex(1 - z.real, -z.imag)), sqrt(Complex(1 + z.real, z.imag))
    return Complex(2 * np.arctan2(s.real, t.real), np.arcsinh(t.real * s.imag - t.imag * s.real))


def arccosh(z: Complex) -> Complex:
    s, t = sqrt(Complex(z.real - 1, z.imag)), sqrt(Complex(z.real + 1, z.imag))
    return Complex(np.arcsinh(s.real * t.real + s.imag * t.imag), 2 * np.arctan2(s.imag, t.real))


def arctanh(z: Complex) -> Complex:
    x, y = abs(z.real), z.imag
    gap, square = 1 - x, y * y
    return Complex(
        np.copysign(np.log1p(4 * x / (gap * gap + square)) / 4, z.real),
        np.arctan2(2 * y, gap * (1 + x) - square) / 2,
    )


def cos(z: Complex) -> Complex:
    return cosh(_turned(z))


def _circular(hyperbolic: Callable[[Complex], Complex]) -> Callable[[Complex], Complex]:
    return lambda z: _turned_back(hyperbolic(_turned(z)))


sin, tan, arcsin, arctan = map(_circular, (sinh, tanh, arcsinh, arctanh))
