"""`np.fft`: the discrete Fourier transform of any length, with every operation rounded.

It is Cooley and Tukey's decimation in time, by the smallest prime factor first. For n = 2^t that is
the radix-2 algorithm, whose normwise error is at most about 6.7·t·u (Higham, Accuracy and Stability
of Numerical Algorithms, Theorem 24.2). A small prime length is summed directly, and a large one
becomes a convolution, as Bluestein showed.
"""

import math
import operator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.scalar import is_complex
from fplab.arrays.array import apply, lifted, like
from fplab.arrays.backend import objects
from fplab.arrays.complex import Complex, complexes
from fplab.errors import InputError, LimitError, unknown

MAX_LENGTH = 2**22
_DIRECT = 64
"""Past this prime, three transforms of a power of two take fewer steps than the sums do."""

_NORMS = ("backward", "ortho", "forward")


def _roots(model: Complex, k: NDArray[Any], n: int) -> Complex:
    """Return e^(-2πi·k/n) in the arithmetic of the model. Each distinct size is rounded once."""
    # In units of 1/4n of a turn: -sin is cos a quarter turn later, and cos is even.
    angles = np.stack([4 * k, 4 * k + n]) % (4 * n)
    distinct, places = np.unique(np.minimum(angles, 4 * n - angles), return_inverse=True)
    turns = objects((Fraction(j, 4 * n) for j in distinct.tolist()), distinct.shape)
    cosines = apply(maps.TWIDDLE, (like(model.real, 1), turns))
    return Complex(*cosines[places.reshape(angles.shape)])


def _transform(z: Complex, sign: int) -> Complex:
    """Return Σⱼ zⱼ·e^(-2πi·sign·jk/n) along the last axis."""
    *others, n = z.shape
    if n == 1:
        return z.copy()
    p = next((p for p in range(2, math.isqrt(n) + 1) if n % p == 0), n)
    if p == n:
        return _of_prime_length(z, sign)
    m = n // p
    # Row r is the transform of z[r::p]. The first row and column have the twiddle factor 1.
    rows = _transform(z.reshape(*others, m, p).swapaxes(-1, -2), sign)
    rows[..., 1:, 1:] *= _roots(z, sign * np.outer(range(1, p), range(1, m)), n)
    return _of_prime_length(rows.swapaxes(-1, -2), sign).swapaxes(-1, -2).reshape(z.shape)


def _of_prime_length(z: Complex, sign: int) -> Any:
    p = z.shape[-1]
    if p == 2:
        return np.stack([z[..., 0] + z[..., 1], z[..., 0] - z[..., 1]], -1)
    if p > _DIRECT:
        return _by_convolution(z, sign)
    k = np.arange(1, p)
    rest = z[..., :1] + z[..., 1:] @ _roots(z, sign * np.outer(k, k), p)
    return np.concatenate([z.sum(-1, keepdims=True), rest], -1)


def _by_convolution(z: Complex, sign: int) -> Any:
    """Use jk = (j² + k² - (k - j)²)/2."""
    n = z.shape[-1]
    size = 1 << (2 * n - 2).bit_length()
    chirp = _roots(z, sign * np.arange(n) ** 2, 2 * n)
    kernel = _resized(chirp.conjugate(), size)
    kernel[:-n:-1] = kernel[1:n]
    # Dividing before the last transform keeps its sums in range.
    spectrum = _transform(_resized(z * chirp, size), 1) * _transform(kernel, 1).each(
        lambda x: x / size
    )
    return _transform(spectrum, -1)[..., :n] * chirp


def _resized(z: Complex, n: int) -> Any:
    """Return a copy, cut short or padded with zeros along the last axis."""
    result: Any = np.zeros_like(z, shape=(*z.shape[:-1], n))
    result[..., : z.shape[-1]] = z[..., :n]
    return result


def _prepared(a: Any, n: Any, axis: int, norm: Any, halved: bool = False) -> tuple[Complex, int]:
    """Return the data with their axis last, and the length of the transform."""
    if norm is not None and norm not in _NORMS:
        raise unknown("norm", norm, _NORMS)
    if not np.ndim(z := complexes(a)[0]):
        raise InputError("a Fourier transform needs an array; put the number in a list")
    z = z.each(lambda x: np.moveaxis(x, axis, -1))
    if n is None:
        n = 2 * (z.shape[-1] - 1) if halved else z.shape[-1]
    if (n := operator.index(n)) < 1:
        raise InputError(f"a Fourier transform needs at least one point, not {n}")
    if n > MAX_LENGTH:
        raise LimitError(f"a Fourier transform may have {MAX_LENGTH:,} points, not {n:,}")
    return z, n


def _finished(y: Any, n: int, axis: int, norm: Any, direction: str) -> Any:
    if norm == "ortho" or (norm or "backward") == direction:
        count = like(y.real, n)
        divisor = np.sqrt(count) if norm == "ortho" else count
        y = y.each(lambda x: x / divisor) if y.has_parts else y / divisor
    return np.moveaxis(y, -1, axis)


def fft(a: Any, n: Any = None, axis: int = -1, norm: Any = None) -> Any:
    z, n = _prepared(a, n, axis, norm)
    return _finished(_transform(_resized(z, n), 1), n, axis, norm, "forward")


def ifft(a: Any, n: Any = None, axis: int = -1, norm: Any = None) -> Any:
    z, n = _prepared(a, n, axis, norm)
    return _finished(_transform(_resized(z, n), -1), n, axis, norm, "backward")


def rfft(a: Any, n: Any = None, axis: int = -1, norm: Any = None) -> Any:
    if is_complex(a):
        raise InputError("np.fft.rfft takes real data; use np.fft.fft")
    z, n = _prepared(a, n, axis, norm)
    return _finished(_transform(_resized(z, n), 1)[..., : n // 2 + 1], n, axis, norm, "forward")


def irfft(a: Any, n: Any = None, axis: int = -1, norm: Any = None) -> Any:
    half, n = _prepared(a, n, axis, norm, halved=True)
    z = _resized(half[..., : n // 2 + 1], n)
    z[..., n // 2 + 1 :] = z[..., (n - 1) // 2 : 0 : -1].conjugate()
    # As in NumPy, the terms that are their own mirror images count as real.
    z.imag[..., [0] if n % 2 else [0, n // 2]] = 0
    return _finished(_transform(z, -1).real, n, axis, norm, "backward")


def _over_axes(transform: Any, default: Any) -> Any:
    def several(a: Any, s: Any = None, axes: Any = default, norm: Any = None) -> Any:
        a = lifted(a)
        axes = range(-(a.ndim if s is None else len(s)), 0) if axes is None else axes
        for axis, n in reversed(list(zip(axes, s or [None] * len(axes), strict=True))):
            a = transform(a, None if n == -1 else n, axis, norm)
        return a

    return several


FUNCTIONS: dict[Any, Any] = {
    np.fft.fft: fft,
    np.fft.ifft: ifft,
    np.fft.rfft: rfft,
    np.fft.irfft: irfft,
    np.fft.fft2: _over_axes(fft, (-2, -1)),
    np.fft.ifft2: _over_axes(ifft, (-2, -1)),
    np.fft.fftn: _over_axes(fft, None),
    np.fft.ifftn: _over_axes(ifft, None),
}
