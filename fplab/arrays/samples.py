"""Searching and counting, quantiles, and statistics that leave NaN out."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import cmp_to_key
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import lifted, like
from fplab.arrays.products import arrays
from fplab.errors import InputError, unknown
from fplab.source import refusal

Function = Callable[..., Any]

# Bisection asks only whether one item is below another. NaN comes last.
_nan_last = cmp_to_key(lambda x, y: -bool(x < y or (y != y and x == x)))  # type: ignore[operator]


def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    if side not in (searches := {"left": bisect_left, "right": bisect_right}):
        raise unknown("side", side, searches)
    a, v = lifted(a), lifted(v)
    if np.ndim(a) != 1:
        raise InputError("the sorted values must have one axis")
    a = a if isinstance(a, Simulated) else a.tolist()
    found = [searches[side](a, _nan_last(x), key=_nan_last) for x in np.ravel(v).tolist()]
    return np.array(found, dtype=np.intp).reshape(np.shape(v))[()]


def digitize(x: Any, bins: Any, right: bool = False) -> Any:
    bins, side = lifted(bins), "left" if right else "right"
    if not np.any(bins[:-1] > bins[1:]):
        return searchsorted(bins, x, side)
    if np.any(bins[:-1] < bins[1:]):
        raise InputError("the bins must increase or decrease")
    return len(bins) - searchsorted(bins[::-1], x, side)


def unique(
    ar: Any,
    return_index: bool = False,
    return_inverse: bool = False,
    return_counts: bool = False,
    axis: int | None = None,
    *,
    equal_nan: bool = True,
) -> Any:
    """Let NumPy work on the ranks of the values."""
    flat = np.ravel(ar)
    ordered = flat[order := np.argsort(flat)]
    new = np.ones(len(flat), dtype=bool)
    new[1:] = (ordered[1:] != ordered[:-1]) & ~(np.isnan(ordered[:-1]) & equal_nan)
    ranks = np.empty_like(order)
    ranks[order] = np.cumsum(new) - 1
    wanted: Any = return_index, return_inverse, return_counts
    found = np.unique(ranks.reshape(np.shape(ar)), *wanted, axis=axis)  # type: ignore[call-overload]
    return (ordered[new][found[0]], *found[1:]) if any(wanted) else ordered[new][found]


def histogram(
    a: Any, bins: Any = 10, range: Any = None, density: Any = None, weights: Any = None
) -> Any:
    """Count between edges from `linspace`. The last bin includes its upper edge."""
    if isinstance(bins, str):
        raise refusal("histogram does not take the name of a rule here; give the number of bins")
    a = np.ravel(lifted(a))
    if np.ndim(bins) == 0:
        low, high = range if range is not None else (a.min(), a.max()) if len(a) else (0, 1)
        if not (np.isfinite(low) and np.isfinite(high) and low <= high and bins >= 1):
            raise InputError("a histogram needs a finite range and at least 1 bin")
        low, high = (low - 0.5, high + 0.5) if low == high else (low, high)
        bins = np.linspace(low, high, bins.__index__() + 1)
    edges = +lifted(bins)
    if np.any(edges[:-1] > edges[1:]):
        raise InputError("the edges of the bins must increase")
    places = searchsorted(edges, a, "right") - 1 - (a == edges[-1])
    inside = (places >= 0) & (places < len(edges) - 1)
    counts: Any = np.bincount(places[inside], minlength=len(edges) - 1)
    if weights is not None:
        weights = np.ravel(lifted(weights))
        counts = np.zeros_like(weights, shape=len(counts))
        np.add.at(counts, places[inside], weights[inside])
    with np.errstate(all="ignore"):
        return counts / np.diff(edges) / counts.sum() if density else counts, edges


def quantile(
    a: Any, q: Any, axis: Any = None, *, method: Any = "linear", keepdims: bool = False
) -> Any:
    """Interpolate between two neighbours in order, from the nearer one. NumPy says where."""
    a, q = arrays(a, q)[0], lifted(q)
    axes = normalize_axis_tuple(range(np.ndim(a)) if axis is None else axis, np.ndim(a))
    kept = [n for k, n in enumerate(np.shape(a)) if k not in axes]
    if np.size(a) == 0:
        raise InputError("a quantile needs at least 1 value, and there are 0")
    ordered = np.sort(np.moveaxis(a, axes, range(len(axes))).reshape(-1, *kept), axis=0)
    last = len(ordered) - 1
    if not isinstance(q, Simulated):
        place = np.ravel(np.quantile(np.arange(last + 1.0), q, method=method))
    elif method == "linear" and np.all((q >= 0) & (q <= 1)):
        place = np.ravel(last * q)
    else:
        raise InputError("a simulated q must lie between 0 and 1, with the linear method")
    below = np.minimum(place.astype(int), last)
    rows = []
    for k, t in zip(below, place - below, strict=True):
        low, high = ordered[k], ordered[min(k + 1, last)]
        row = high - (high - low) * (1 - t) if t >= 0.5 else low + (high - low) * t
        rows.append(np.where(np.isnan(ordered[-1]), ordered[-1], row))
    shape = [1 if k in axes else n for k, n in enumerate(np.shape(a))] if keepdims else kept
    return np.stack(rows).reshape((*np.shape(q), *shape))


def percentile(
    a: Any, q: Any, axis: Any = None, *, method: Any = "linear", keepdims: bool = False
) -> Any:
    return quantile(a, lifted(q) / 100, axis, method=method, keepdims=keepdims)


def replacing_nan(function: Function, neutral: float) -> Function:
    """Adapt a reduction, by putting a value that does not count in place of each NaN."""
    return lambda a, *args, **options: function(np.where(a != a, neutral, a), *args, **options)


def nan_extreme(function: Function, neutral: float) -> Function:
    """Adapt min or max, which is NaN only where all values are."""

    def adapted(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
        extreme = replacing_nan(function, neutral)(a, axis, keepdims=keepdims)
        return np.where(np.all(a != a, axis, keepdims=keepdims), np.nan, extreme)

    return adapted


def nan_position(function: Function, neutral: float) -> Function:
    """Adapt argmin or argmax, which has no answer where all values are NaN."""

    def adapted(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
        if np.any(np.all(a != a, axis)):
            raise InputError("this needs at least 1 value that is not NaN")
        return replacing_nan(function, neutral)(a, axis, keepdims=keepdims)

    return adapted


def nanmean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.nansum(a, axis, keepdims=keepdims) / np.sum(a == a, axis, keepdims=keepdims)


def nanvar(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    deviations = np.where(a == a, a - nanmean(a, axis, keepdims=True), 0)
    freedom = np.sum(a == a, axis, keepdims=keepdims) - ddof
    squares = np.sum(deviations * deviations, axis, keepdims=keepdims)
    return squares / np.where(freedom > 0, freedom, np.nan)


def nanstd(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    return np.sqrt(nanvar(a, axis, ddof=ddof, keepdims=keepdims))


def nanmedian(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    def of_lane(x: Any) -> Any:
        return np.median(x[x == x]) if np.any(x == x) else like(x, np.nan)

    if isinstance(axis, (tuple, list)):
        raise InputError("the median takes one axis; reshape the array first")
    middle = of_lane(np.ravel(a)) if axis is None else np.apply_along_axis(of_lane, axis, a)
    if not keepdims:
        return middle
    return np.reshape(middle, (1,) * a.ndim) if axis is None else np.expand_dims(middle, axis)


def nan_to_num(
    x: Any, copy: Any = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    """Replace NaN, and by default the infinities by the largest members of the format."""
    y = np.where(x != x, nan, x)
    for sign, value in ((1, posinf), (-1, neginf)):
        if np.any(infinite := x == sign * np.inf):
            if value is None and x.format.largest is None:
                raise refusal(f"{x.format} has no largest number; give posinf= and neginf=")
            y = np.where(infinite, x.format.largest * sign if value is None else value, y)
    if not np.ndim(x):
        return y
    result = x.copy("K") if copy else x
    result[...] = y
    return result
