"""Inner, outer and matrix products. Each product is rounded, and sums go left to right."""

from typing import Any

import numpy as np

from fplab.arrays import reductions
from fplab.arrays.array import together, wrap
from fplab.errors import InputError

_AT_ONCE = 2**20
"""The most products that are held in memory together."""


def _arrays(*operands: Any) -> list[Any]:
    backend, datas = together(operands)
    return [wrap(backend, data) for data in datas]


def _contract(a: Any, b: Any) -> Any:
    """Return Σ a[..., k]·b[..., k], broadcasting the other axes."""
    n = a.shape[-1]
    if n != b.shape[-1]:
        raise InputError(f"cannot multiply: the inner lengths {n} and {b.shape[-1]} differ")
    size = np.prod(np.broadcast_shapes(a.shape, b.shape))
    if size <= _AT_ONCE or size < n * 256:
        return reductions.sum(a * b, axis=-1)
    total = a[..., 0] * b[..., 0]
    for k in range(1, n):
        total = total + a[..., k] * b[..., k]
    return total


def matmul(a: Any, b: Any) -> Any:
    a, b = _arrays(a, b)
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        raise InputError("@ needs arrays on both sides; use * for a scalar")
    if b.ndim == 1:
        return _contract(a, b)
    columns = np.swapaxes(b, -1, -2)
    if a.ndim == 1:
        return _contract(a, columns)
    return _contract(a[..., :, None, :], columns[..., None, :, :])


def inner(a: Any, b: Any) -> Any:
    a, b = _arrays(a, b)
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        return a * b
    return _contract(a.reshape(a.shape[:-1] + (1,) * (b.ndim - 1) + a.shape[-1:]), b)


def dot(a: Any, b: Any) -> Any:
    a, b = _arrays(a, b)
    return inner(a, np.swapaxes(b, -1, -2) if np.ndim(a) and np.ndim(b) > 1 else b)


def vdot(a: Any, b: Any) -> Any:
    return inner(*map(np.ravel, _arrays(a, b)))


def outer(a: Any, b: Any) -> Any:
    a, b = map(np.ravel, _arrays(a, b))
    return a[:, None] * b


def trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return reductions.sum(np.diagonal(a, offset, axis1, axis2), axis=-1)


def polyval(p: Any, x: Any) -> Any:
    """Evaluate by Horner's rule, the highest power first."""
    p, x = _arrays(p, x)
    y = p[0] * np.ones_like(x) if len(p) == 1 else p[0]
    for coefficient in p[1:]:
        y = y * x + coefficient
    return y


def cov(m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: Any = None) -> Any:
    """Subtract the means, multiply the matrices, and divide by n - ddof."""
    given = _arrays(m) if y is None else _arrays(m, y)
    x = np.vstack([v if rowvar or v.ndim == 1 else v.T for v in given])
    freedom = x.shape[1] - ((not bias) if ddof is None else ddof)
    if freedom <= 0:
        raise InputError(f"{x.shape[1]} observations are too few; give more, or a smaller ddof")
    x = x - reductions.mean(x, axis=1, keepdims=True)
    return np.squeeze(matmul(x, x.T) / freedom)


def corrcoef(x: Any, y: Any = None, rowvar: bool = True) -> Any:
    """Divide the covariances by each standard deviation in turn, and clip to [-1, 1]."""
    c = cov(x, y, rowvar)
    if np.ndim(c) == 0:
        return c / c
    deviations = np.sqrt(np.diagonal(c))
    return np.clip(c / deviations[:, None] / deviations[None, :], -1, 1)
