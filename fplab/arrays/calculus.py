"""Grids, interpolation, differences and functions defined piece by piece, in NumPy's steps."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from fplab.arithmetic.scalar import Simulated
from fplab.arrays import reductions
from fplab.arrays.array import Array, as_array, lifted, like
from fplab.arrays.products import arrays
from fplab.errors import InputError

Function = Callable[..., Any]


def on_objects(function: Function, data: slice) -> Function:
    """Adapt a function whose own code in NumPy needs only operators, by giving it the scalars.

    `data` says which of the positional arguments are numbers to simulate.
    """

    def adapted(*args: Any, **options: Any) -> Any:
        given, simulated = list(args), arrays(*args[data])
        given[data] = [np.asarray(as_array(x), dtype=object) for x in simulated]
        with np.errstate(all="ignore"):
            return like(simulated[0], function(*given, **options))

    return adapted


def cross(*args: Any, **options: Any) -> Any:
    """Run NumPy's own code, without its warning about vectors in the plane."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Arrays of 2-dimensional vectors", DeprecationWarning)
        return on_objects(np.cross, slice(2))(*args, **options)


def multi_dot(matrices: Any) -> Any:
    return on_objects(lambda *each: np.linalg.multi_dot(each), slice(None))(*matrices)


def correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    a, v = arrays(a, v)
    if len(a) < len(v):
        return correlate(v, a, mode)[::-1].copy()
    return np.convolve(a, v[::-1], mode)  # type: ignore[call-overload]


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """Add the orders that are no norms, such as 0 and -1, and those that need singular values."""
    axes = tuple(range(np.ndim(x))) if axis is None else normalize_axis_tuple(axis, np.ndim(x))
    if len(axes) == 1 and ord == 0:
        return like(x, np.count_nonzero(x, axes, keepdims=keepdims))
    if len(axes) == 2 and ord in (-1, -np.inf):
        sums = np.sum(abs(x), axes[0 if ord == -1 else 1], keepdims=True)
        return np.min(sums, axes, keepdims=keepdims)
    if len(axes) == 2 and ord in (2, -2, "nuc"):
        s = np.linalg.svdvals(np.moveaxis(x, axes, (-2, -1)))
        size = np.sum(s, axis=-1) if ord == "nuc" else s[..., 0 if ord == 2 else -1]
        return np.expand_dims(size, axes) if keepdims else size
    return reductions.norm(x, ord, axis, keepdims)


def arange(start: Any, stop: Any, step: Any) -> Any:
    """Return ⌈(stop - start)/step⌉ points start + i·d, where d is (start + step) - start."""
    start, stop, step = arrays(start, stop, step)
    if step == 0:
        raise InputError("the step of arange must not be 0")
    n, second = max(math.ceil((stop - start) / step), 0), start + step
    return np.hstack([start, second, start + np.arange(2, n) * (second - start)])[:n]


def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """Return slope·(x - xp[j]) + fp[j] between the points, and fp[j] itself on them."""
    x, xp, fp = arrays(x, xp, fp)
    if np.ndim(xp) != 1 or np.shape(xp) != np.shape(fp) or not len(xp):
        raise InputError("interp takes xp and fp of one axis and one length, at least 1")
    flat = np.ravel(x)
    j = np.searchsorted(xp, flat, "right") - 1
    y = fp[np.maximum(j, 0)]
    between = (j >= 0) & (j < len(xp) - 1) & (flat != xp[j])
    k = j[between]
    y[between] = (fp[k + 1] - fp[k]) / (xp[k + 1] - xp[k]) * (flat[between] - xp[k]) + fp[k]
    if left is not None:
        y[j < 0] = left
    if right is not None:
        y[flat > xp[-1]] = right
    y[np.isnan(flat)] = np.nan
    return y.reshape(np.shape(x))


def gradient(f: Any, *spacings: Any, axis: Any = None, edge_order: int = 1) -> Any:
    """Take central differences inside, and one-sided ones of `edge_order` at the ends."""
    f, *steps = arrays(f, *spacings or [1])
    axes = range(f.ndim) if axis is None else normalize_axis_tuple(axis, f.ndim)
    steps = steps * len(axes) if len(steps) == 1 and not np.ndim(steps[0]) else steps
    if len(steps) != len(axes) or edge_order not in (1, 2):
        raise InputError("gradient takes one spacing for each axis, and an edge_order of 1 or 2")
    slopes = [np.empty_like(f) for _ in axes]
    for slope, k, h in zip(slopes, axes, steps, strict=True):
        np.moveaxis(slope, k, -1)[...] = _derivative(np.moveaxis(f, k, -1), h, edge_order)
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


def _derivative(f: Any, h: Any, edge_order: int) -> Any:
    if f.shape[-1] <= edge_order or np.shape(h) not in ((), f.shape[-1:]):
        raise InputError(
            f"gradient needs at least {edge_order + 1} values, and as many coordinates as values"
        )

    def weighted(part: Any, a: Any, b: Any, c: Any) -> Any:
        return a * part[..., :-2] + b * part[..., 1:-1] + c * part[..., 2:]

    if np.ndim(h) and np.all((h := np.diff(h)) == h[0]):
        h = h[0]
    head, tail, even = f[..., :3], f[..., -3:], not np.ndim(h)
    if even:
        inside = (f[..., 2:] - f[..., :-2]) / (2 * h)
    else:
        p, q = h[:-1], h[1:]
        inside = weighted(f, -q / (p * (p + q)), (q - p) / (p * q), p / (q * (p + q)))
    if edge_order == 1:
        first = np.diff(f[..., :2]) / (h if even else h[0])
        last = np.diff(f[..., -2:]) / (h if even else h[-1])
    elif even:
        first = weighted(head, -1.5 / h, 2 / h, -0.5 / h)
        last = weighted(tail, 0.5 / h, -2 / h, 1.5 / h)
    else:
        p, q = h[:2]
        first = weighted(head, -(2 * p + q) / (p * (p + q)), (p + q) / (p * q), -p / (q * (p + q)))
        p, q = h[-2:]
        last = weighted(tail, q / (p * (p + q)), -(q + p) / (p * q), (2 * q + p) / (q * (p + q)))
    return np.concatenate([first, inside, last], axis=-1)


def sinc(x: Any) -> Any:
    pi = np.arccos(like(x, -1))
    return piecewise(x, [x == 0], [1, lambda x: np.sin(y := pi * x) / y])


def piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    """Apply each function only to the items that its condition chooses."""
    flat = np.ravel(x)
    masks = list(np.asarray(condlist, dtype=bool).reshape(-1 if len(flat) else 1, len(flat)))
    if len(funclist) == len(masks) + 1:
        masks.append(~np.any(masks, axis=0))
    if len(funclist) != len(masks) and len(flat):
        raise InputError("piecewise takes one function for each condition, or one more")
    y = np.zeros_like(flat)
    for mask, piece in zip(masks, funclist, strict=False):
        if mask.any():
            y[mask] = piece(flat[mask], *args, **options) if callable(piece) else piece
    return _shaped_as(x, y)


def _shaped_as(x: Any, flat: Any) -> Any:
    y = np.empty_like(x, shape=np.shape(x) or 1)
    y[...] = flat.reshape(y.shape)
    return y if np.ndim(x) else y[0]


def apply_along_axis(func1d: Function, axis: int, arr: Array, *args: Any, **options: Any) -> Any:
    """Let NumPy hand out the positions of each lane, and arrange the results."""
    flat = arr.flatten()

    def of_lane(positions: Any) -> Any:
        return np.asarray(func1d(flat[positions], *args, **options), dtype=object)

    results = np.apply_along_axis(of_lane, axis, np.arange(arr.size).reshape(arr.shape))
    if not isinstance(lifted(results), Simulated):
        return np.array(results.tolist())
    return like(arr, results)
