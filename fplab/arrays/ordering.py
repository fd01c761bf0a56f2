"""Sorting and choosing. These move values without rounding; in a trace they are branches."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.scalar import Simulated
from fplab.arrays import reductions
from fplab.arrays.array import lifted, together, wrap
from fplab.arrays.backend import laid_out
from fplab.errors import InputError


def truth(a: Any) -> Any:
    """Return where a is not zero."""
    return a != 0 if isinstance(a, Simulated) else a


def where(condition: Any, x: Any = None, y: Any = None) -> Any:
    if x is None and y is None:
        return np.nonzero(np.atleast_1d(truth(condition)))
    if not any(isinstance(lifted(choice), Simulated) for choice in (x, y)):
        return np.where(truth(condition), x, y)
    backend, choices = together([x, y])
    return wrap(backend, np.where(truth(condition), *choices))


def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    if low is None and high is None:
        return +a
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def argsort(
    a: Any, axis: int | None = -1, kind: str | None = None, *, stable: bool | None = None
) -> NDArray[np.intp]:
    """Return the stable order, NaN last, whatever kind of sort is asked for."""
    backend, (data,) = together([a])
    if axis is None:
        data, axis = data.ravel(), 0
    if data.size == 0:
        return np.zeros(data.shape, dtype=np.intp)
    rows = np.moveaxis(data, axis, -1)
    order = backend.argsort(rows.reshape(-1, rows.shape[-1]))
    return np.ascontiguousarray(np.moveaxis(order.reshape(rows.shape), -1, axis))


def sort(
    a: Any, axis: int | None = -1, kind: str | None = None, *, stable: bool | None = None
) -> Any:
    backend, (data,) = together([a])
    return wrap(backend, laid_out(np.take_along_axis(data, argsort(a, axis), axis), data))


def median(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    """Return the middle value, or the sum of the middle two divided by 2; NaN if any is NaN."""
    if isinstance(axis, (tuple, list)):
        raise InputError("the median takes one axis; reshape the array first")
    ordered = np.moveaxis(sort(a, axis), axis or 0, 0)
    n = len(ordered)
    if n == 0:
        raise InputError("the median needs at least 1 value, and there are 0")
    middle = ordered[n // 2] if n % 2 else (ordered[n // 2 - 1] + ordered[n // 2]) / 2
    middle = where(np.isnan(ordered[-1]), ordered[-1], middle)
    if not keepdims:
        return middle
    return np.reshape(middle, (1,) * a.ndim) if axis is None else np.expand_dims(middle, axis)


def _first(a: Any, extreme: Any, axis: int | None, keepdims: bool) -> Any:
    found = (a == extreme) | np.isnan(a)
    return np.argmax(found, axis, keepdims=True) if keepdims else np.argmax(found, axis)


def argmin(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    return _first(a, reductions.min(a, axis, keepdims=True), axis, keepdims)


def argmax(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    return _first(a, reductions.max(a, axis, keepdims=True), axis, keepdims)


def isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8, equal_nan: bool = False) -> Any:
    """Test |a - b| <= atol + rtol·|b| in the arithmetic of the operands."""
    backend, datas = together([a, b])
    a, b = (wrap(backend, data) for data in datas)
    close = (np.isfinite(b) & (abs(a - b) <= atol + rtol * abs(b))) | (a == b)
    return close | (np.isnan(a) & np.isnan(b)) if equal_nan else close


def array_equal(a1: Any, a2: Any, equal_nan: bool = False) -> bool:
    if np.shape(a1) != np.shape(a2):
        return False
    same = np.equal(a1, a2)
    return bool(np.all(same | (np.isnan(a1) & np.isnan(a2)) if equal_nan else same))
