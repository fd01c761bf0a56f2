"""Matrix products, and formulas built of sums of products. Sums go left to right."""

import operator
from typing import Any

import numpy as np

from fplab import maps
from fplab.arrays import reductions
from fplab.arrays.array import together, wrap
from fplab.errors import InputError, unknown

_AT_ONCE = 2**20
"""The most products that are held in memory together."""


def arrays(*operands: Any) -> list[Any]:
    """Return the operands, all simulated in one arithmetic."""
    backend, datas = together(operands)
    return [wrap(backend, data) for data in datas]


def _inner_length(a: Any, b: Any) -> int:
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        raise InputError("this product needs arrays on both sides; use * for a scalar")
    if a.shape[-1] != b.shape[-1]:
        raise InputError(
            f"cannot multiply: the inner lengths {a.shape[-1]} and {b.shape[-1]} differ"
        )
    return a.shape[-1]


def _in_c_order(a: Any) -> Any:
    return a.copy() if np.ndim(a) > 1 and not a.storage.flags.c_contiguous else a


def _contract(a: Any, b: Any) -> Any:
    """Return Σ a[..., k]·b[..., k], broadcasting the other axes."""
    n = _inner_length(a, b)
    a, b = _in_c_order(a), _in_c_order(b)
    size = np.prod(np.broadcast_shapes(a.shape, b.shape))
    if size <= _AT_ONCE or size < n * 256:
        return reductions.fold(maps.ADD, a * b, -1, kind="dot")
    total = a[..., 0] * b[..., 0]
    for k in range(1, n):
        total = total + a[..., k] * b[..., k]
        total.backend.note_sum("dot", total.size)
    return total


def matmul(a: Any, b: Any) -> Any:
    a, b = arrays(a, b)
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        raise InputError("@ needs arrays on both sides; use * for a scalar")
    if b.ndim == 1:
        return _contract(a, b)
    columns = np.swapaxes(b, -1, -2)
    if a.ndim == 1:
        return _contract(a, columns)
    return _contract(a[..., :, None, :], columns[..., None, :, :])


def vecdot(a: Any, b: Any) -> Any:
    a, b = arrays(a, b)
    _inner_length(a, b)
    return reductions.fold(maps.ADD, a * b, -1, kind="dot")


def inner(a: Any, b: Any) -> Any:
    a, b = arrays(a, b)
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        return _in_c_order(a * b) if np.ndim(a) + np.ndim(b) == 2 else a * b
    return _contract(a.reshape(a.shape[:-1] + (1,) * (b.ndim - 1) + a.shape[-1:]), b)


def dot(a: Any, b: Any) -> Any:
    a, b = arrays(a, b)
    return inner(a, np.swapaxes(b, -1, -2) if np.ndim(a) and np.ndim(b) > 1 else b)


def vdot(a: Any, b: Any) -> Any:
    return inner(*map(np.ravel, arrays(a, b)))


def outer(a: Any, b: Any) -> Any:
    a, b = map(np.ravel, arrays(a, b))
    return a[:, None] * b


def trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return reductions.sum(np.diagonal(a, offset, axis1, axis2), axis=-1)


def polyval(p: Any, x: Any) -> Any:
    """Evaluate by Horner's rule, the highest power first."""
    p, x = arrays(p, x)
    if len(p) == 0:
        return np.zeros_like(x)
    y = p[0] * np.ones_like(x) if len(p) == 1 else p[0]
    for coefficient in p[1:]:
        y = y * x + coefficient
    return y


def vander(x: Any, N: Any = None, increasing: bool = False) -> Any:
    """Return the powers of x as columns. Each is the one before it, times x."""
    if np.ndim(x) != 1 or (N := len(x) if N is None else operator.index(N)) < 0:
        raise InputError("vander takes an array of one axis, and 0 or more columns")
    powers = np.ones_like(x, shape=(len(x), N))
    if N > 1:
        powers[:, 1:] = np.cumprod(np.broadcast_to(x[:, None], (len(x), N - 1)), axis=1)
    return powers if increasing else powers[:, ::-1].copy()


def convolve(a: Any, v: Any, mode: str = "full") -> Any:
    """Slide the shorter array, reversed, along the longer one. Only the overlap is multiplied."""
    longer, shorter = sorted(map(np.atleast_1d, arrays(a, v)), key=len, reverse=True)
    if longer.ndim != 1 or shorter.ndim != 1 or not len(shorter):
        raise InputError("a convolution takes two arrays of one axis, with at least 1 value each")
    k, weights = len(shorter) - 1, shorter[::-1]
    overhangs = {"full": (k, k), "same": (k - k // 2, k // 2), "valid": (0, 0)}
    if mode not in overhangs:
        raise unknown("mode", mode, overhangs)
    before, after = overhangs[mode]
    head = [inner(longer[: k + 1 - j], weights[j:]) for j in range(before, 0, -1)]
    body = inner(np.lib.stride_tricks.sliding_window_view(longer, k + 1), weights)
    tail = [inner(longer[j - k - 1 :], weights[:-j]) for j in range(1, after + 1)]
    return np.hstack([*head, body, *tail])


def trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    """Return Σ d·(y[i+1] + y[i]) / 2, where d is the step."""
    y, step = arrays(y, dx if x is None else x)
    if x is not None:
        step = np.diff(step if step.ndim == 1 else np.moveaxis(step, axis, -1))
    y = np.moveaxis(y, axis, -1)
    return reductions.sum(step * (y[..., 1:] + y[..., :-1]) / 2, axis=-1)


def linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True, *, axis: int = 0) -> Any:
    """Return i·step + start, with the last point set to `stop` itself."""
    start, stop = arrays(start, stop)
    num = operator.index(num)
    if num < 0:
        raise InputError(f"the number of points must be 0 or more, not {num}")
    points = np.multiply.outer(np.arange(num), (stop - start) / max(num - endpoint, 1)) + start
    if endpoint and num > 1:
        points[-1] = stop
    return np.moveaxis(points, 0, axis)


def cov(m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: Any = None) -> Any:
    """Subtract the means, multiply the matrices, and divide by n - ddof."""
    given = arrays(m) if y is None else arrays(m, y)
    if any(np.ndim(v) > 2 for v in given):
        raise InputError("a covariance takes arrays of one or two axes; reshape the data first")
    x = np.vstack([v if rowvar or np.ndim(v) < 2 else v.T for v in given])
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
