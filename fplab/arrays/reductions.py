"""Sums, moments and extremes. Each goes from the first item to the last, rounding every step.

Only a trace with `reductions="numpy"` sums in another order, which is in `numpy_order`.
"""

import builtins
import math
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from fplab import maps
from fplab.arithmetic.scalar import Simulated
from fplab.arrays import numpy_order
from fplab.arrays.array import together, wrap
from fplab.arrays.backend import Data, laid_out
from fplab.errors import InputError
from fplab.maps import Map
from fplab.source import refusal

Axis: TypeAlias = int | tuple[int, ...] | None

_EMPTY = {maps.ADD: 0.0, maps.MUL: 1.0}


def _axes(a: Any, axis: Axis) -> list[int]:
    ndim = np.ndim(a)
    if type(axis) is int:
        return [normalize_axis_index(axis, ndim)]
    return sorted(range(ndim) if axis is None else normalize_axis_tuple(axis, ndim))


def _count(a: Any, axis: Axis, least: int = 1) -> int:
    shape = np.shape(a)
    n = math.prod([shape[k] for k in _axes(a, axis)])
    if n < least:
        raise InputError(f"this statistic needs at least {least} values, and there are {n}")
    return n


def _shaped(results: Data, data: Data, axes: list[int], keepdims: bool) -> Data:
    """Give the results of a reduction, which are in C order, NumPy's shape and layout."""
    shape = [1 if k in axes else n for k, n in enumerate(data.shape) if keepdims or k not in axes]
    if len(shape) < 2 or not data.size:
        return results.reshape(shape)
    first = data[tuple(slice(1 if k in axes else None) for k in range(data.ndim))]
    return laid_out(results.reshape(shape), first if keepdims else first.squeeze(tuple(axes)))


def fold(op: Map, a: Any, axis: Axis = None, keepdims: bool = False, kind: str = "") -> Any:
    """Return ((a[0] op a[1]) op a[2]) ..., along the axes, taken in C order.

    Where NumPy has another order, `kind` is "sum" or "dot". A sum takes that order on request.
    """
    backend, (data,) = together([a])
    axes = _axes(data, axis)
    kept = [k for k in range(data.ndim) if k not in axes]
    lanes = math.prod([data.shape[k] for k in kept])
    n = math.prod([data.shape[k] for k in axes]) or _count(data, axis, least=int(op not in _EMPTY))
    if n == 0:
        folded = backend.load(np.full(lanes, _EMPTY[op]))
    elif kind == "sum" and backend.sums_as_numpy and lanes:
        folded = numpy_order.total(backend, data, axes)
    else:
        folded = backend.accumulate(op, data.transpose(axes + kept).reshape(n, lanes), keep=False)
        if kind and n > 2:
            backend.note_sum(kind, (n - 1) * lanes)
    return wrap(backend, _shaped(folded, data, axes, keepdims))


def _divided(a: Any, n: float) -> Any:
    if not getattr(a, "backend", None) or not a.backend.sums_as_numpy:
        return a / n
    backend, (data,) = together([a])
    return wrap(backend, laid_out(numpy_order.divided(backend, data, n), data))


def scan(op: Map, a: Any, axis: int | None = None) -> Any:
    """Return every partial result of `fold`."""
    backend, (data,) = together([a])
    if axis is None:
        data, axis = data.ravel(), 0
    if data.size == 0:
        return wrap(backend, data.copy())
    moved = np.moveaxis(data, normalize_axis_index(axis, data.ndim), 0)
    partial = backend.accumulate(op, moved.reshape(len(moved), -1), keep=True)
    return wrap(backend, laid_out(np.moveaxis(partial.reshape(moved.shape), 0, axis), data))


def sum(a: Any, axis: Axis = None, *, keepdims: bool = False) -> Any:
    return fold(maps.ADD, a, axis, keepdims, "sum")


def prod(a: Any, axis: Axis = None, *, keepdims: bool = False) -> Any:
    return fold(maps.MUL, a, axis, keepdims)


def min(a: Any, axis: Axis = None, *, keepdims: bool = False) -> Any:
    return fold(maps.MIN, a, axis, keepdims)


def max(a: Any, axis: Axis = None, *, keepdims: bool = False) -> Any:
    return fold(maps.MAX, a, axis, keepdims)


def ptp(a: Any, axis: Axis = None, *, keepdims: bool = False) -> Any:
    return max(a, axis, keepdims=keepdims) - min(a, axis, keepdims=keepdims)


def cumsum(a: Any, axis: int | None = None) -> Any:
    return scan(maps.ADD, a, axis)


def cumprod(a: Any, axis: int | None = None) -> Any:
    return scan(maps.MUL, a, axis)


def mean(a: Any, axis: Axis = None, *, keepdims: bool = False) -> Any:
    """Return the sum, divided by n."""
    n = _count(a, axis)
    backend, (data,) = together([a])
    if not backend.sums_as_numpy or not data.size:
        return sum(wrap(backend, data), axis, keepdims=keepdims) / n
    axes = _axes(data, axis)
    scalar = not data.ndim or (len(axes) == data.ndim and not keepdims)
    means = numpy_order.mean(backend, data, axes, n, scalar)
    return wrap(backend, _shaped(means, data, axes, keepdims))


def average(a: Any, axis: Axis = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    """Return Σ(a·w) / Σw."""
    if weights is None:
        return mean(a, axis, keepdims=keepdims)
    backend, datas = together([a, weights])
    a, weights = (wrap(backend, data) for data in datas)
    if weights.shape != a.shape:
        if not isinstance(axis, (int, np.integer)) or weights.shape != (a.shape[axis],):
            raise InputError("weights must have the shape of the data, or run along one axis=")
        result = sum(np.moveaxis(a, axis, -1) * weights, -1) / sum(weights)
        return np.expand_dims(result, axis) if keepdims else result
    return sum(a * weights, axis, keepdims=keepdims) / sum(weights, axis, keepdims=keepdims)


def var(a: Any, axis: Axis = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    """Return Σ(a - mean)² / (n - ddof), in two passes as NumPy does."""
    n = _count(a, axis, least=builtins.max(1, math.floor(ddof) + 1))
    deviations = a - _divided(sum(a, axis, keepdims=True), n)
    return _divided(sum(deviations * deviations, axis, keepdims=keepdims), n - ddof)


def std(a: Any, axis: Axis = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    return np.sqrt(var(a, axis, ddof=ddof, keepdims=keepdims))


def norm(x: Any, ord: Any = None, axis: Axis = None, keepdims: bool = False) -> Any:
    """Return a vector norm, or the Frobenius, 1- or ∞-norm of a matrix. Nothing is scaled."""
    axes = list(range(np.ndim(x))) if axis is None else normalize_axis_tuple(axis, np.ndim(x))
    if ord is None or (ord, len(axes)) in ((2, 1), ("fro", 2)):
        return np.sqrt(fold(maps.ADD, x * x, axis, keepdims, "dot" if axis is None else "sum"))
    if len(axes) == 2 and ord in (1, np.inf):
        sums = sum(abs(x), axes[0 if ord == 1 else 1], keepdims=True)
        return max(sums, tuple(axes), keepdims=keepdims)
    if len(axes) != 1 or isinstance(ord, str) or ord == 0:
        raise refusal(f"the norm with ord={ord!r} is not supported for this shape; write it out")
    if ord in (1, np.inf, -np.inf):
        # Under all_floats the order is a traced value, which cannot be a key.
        return (sum if ord == 1 else max if ord > 0 else min)(abs(x), axis, keepdims=keepdims)
    p: Any = ord if isinstance(ord, Simulated) else Fraction(ord)
    return sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / p)


def diff(a: Any, n: int = 1, axis: int = -1) -> Any:
    if n < 0:
        raise InputError(f"the order of a difference must be 0 or more, not {n}")
    a = np.moveaxis(a, axis, 0)
    for _ in range(n):
        a = a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)
