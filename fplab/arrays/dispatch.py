"""The table of supported NumPy functions. Any other is refused, and never run in binary64."""

import inspect
import operator
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from fplab.arithmetic.scalar import Simulated
from fplab.arrays import (
    calculus,
    complex_numpy,
    fourier,
    ordering,
    products,
    reductions,
    samples,
    shapes,
)
from fplab.arrays.array import as_array, converted, holds_simulated, lifted, store
from fplab.source import refusal

Function = Callable[..., Any]


def _named(module: Any, names: str) -> dict[Function, Function]:
    return {getattr(np, name): getattr(module, name) for name in names.split()}


def _adapted(adapter: Callable[[Function], Function], names: str) -> dict[Function, Function]:
    return {getattr(np, name): adapter(getattr(np, name)) for name in names.split()}


def _of_truth(function: Function) -> Function:
    return lambda a, *args, **options: function(ordering.truth(a), *args, **options)


def _round(a: Any, decimals: int = 0) -> Any:
    """Scale, round to a whole number and scale back, as NumPy does."""
    decimals = operator.index(decimals)  # A power of one of NumPy's integers would wrap around.
    if decimals < 0:
        return np.rint(a / 10**-decimals) * 10**-decimals
    return np.rint(a * 10**decimals) / 10**decimals if decimals else np.rint(a)


FUNCTIONS: dict[Function, Function] = {
    **_named(reductions, "sum prod cumsum cumprod min max ptp mean average var std diff"),
    **_named(products, "dot vdot inner outer trace polyval cov corrcoef"),
    **_named(products, "convolve trapezoid linspace vander"),
    **_named(ordering, "where clip sort argsort median argmin argmax isclose array_equal"),
    **_named(shapes, "append insert full_like diag block pad select"),
    **_named(calculus, "correlate cross interp gradient sinc piecewise apply_along_axis"),
    **_named(samples, "searchsorted digitize unique histogram quantile percentile nan_to_num"),
    **_named(samples, "nanmean nanvar nanstd nanmedian"),
    **_adapted(shapes.spreading, "meshgrid broadcast_arrays"),
    **_adapted(partial(shapes.writing, position=1), "copyto fill_diagonal"),
    **_adapted(partial(shapes.writing, position=2), "put putmask place put_along_axis"),
    **_adapted(partial(calculus.on_objects, data=slice(1)), "polyder polyint"),
    **_adapted(partial(calculus.on_objects, data=slice(2)), "kron tensordot polyadd polysub"),
    np.einsum: calculus.on_objects(np.einsum, slice(1, None)),
    np.linalg.multi_dot: calculus.multi_dot,
    np.nansum: samples.replacing_nan(np.sum, 0),
    np.nanprod: samples.replacing_nan(np.prod, 1),
    np.nancumsum: samples.replacing_nan(np.cumsum, 0),
    np.nancumprod: samples.replacing_nan(np.cumprod, 1),
    np.nanmin: samples.nan_extreme(np.min, np.inf),
    np.nanmax: samples.nan_extreme(np.max, -np.inf),
    np.nanargmin: samples.nan_position(np.argmin, np.inf),
    np.nanargmax: samples.nan_position(np.argmax, -np.inf),
    **_adapted(
        shapes.moving,
        "reshape ravel transpose swapaxes moveaxis squeeze expand_dims broadcast_to atleast_1d "
        "atleast_2d flip flipud fliplr roll repeat tile take take_along_axis diagonal delete copy "
        "split array_split hsplit vsplit dsplit rot90 rollaxis atleast_3d matrix_transpose",
    ),
    **_adapted(shapes.joining, "concatenate stack vstack hstack dstack column_stack"),
    **_adapted(shapes.zero_filling, "tril triu diagflat resize"),
    **_adapted(_of_truth, "any all nonzero flatnonzero count_nonzero argwhere"),
    np.lib.stride_tricks.sliding_window_view: shapes.moving(
        np.lib.stride_tricks.sliding_window_view
    ),
    np.linalg.norm: calculus.norm,
    np.amin: reductions.min,
    np.amax: reductions.max,
    np.round: _round,
    np.around: _round,
    np.real: lambda val: val,
    np.imag: lambda val: val.imag,
    **fourier.FUNCTIONS,
    np.fft.fftshift: shapes.moving(np.fft.fftshift),
    np.fft.ifftshift: shapes.moving(np.fft.ifftshift),
    np.angle: complex_numpy.FUNCTIONS[np.angle],
    np.iscomplexobj: lambda x: False,
    np.isrealobj: lambda x: True,
    np.allclose: lambda *args, **options: bool(np.all(ordering.isclose(*args, **options))),
    np.zeros_like: shapes.filled_like(0),
    np.empty_like: shapes.filled_like(0),
    np.ones_like: shapes.filled_like(1),
    np.shape: lambda a: getattr(a, "shape", ()),
    np.ndim: lambda a: getattr(a, "ndim", 0),
    np.size: lambda a, axis=None: np.size(as_array(a).storage, axis),
}

_SOLVERS = (
    "solve inv det slogdet matrix_power cholesky qr lstsq eigh eigvalsh svd svdvals pinv cond "
    "matrix_rank"
)
LINEAR_ALGEBRA = {np.polyfit, *(getattr(np.linalg, name) for name in _SOLVERS.split())}
"""These run on the textbook algorithms, which are themselves written on the functions above."""


def linear_algebra(function: Any) -> Function | None:
    """Return what runs in place of a function of NumPy's or SciPy's linear algebra, if any does."""
    scipy = str(getattr(function, "__module__", "")).startswith("scipy.linalg")
    if not scipy and function not in LINEAR_ALGEBRA:
        return None
    from fplab import linalg

    if scipy:
        name = getattr(function, "__name__", "")
        theirs = getattr(sys.modules["scipy.linalg"], name, None)
        return getattr(linalg, name) if name in linalg.__all__ and function is theirs else None
    return getattr(linalg.numpy_names, function.__name__)


_COUNTS = frozenset(
    {"N", "axis", "axis1", "axis2", "offset", "k", "n", "num", "shape", "edge_order"}
)


@cache
def _positional(function: Function) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]


def _with_dtype(function: Function, args: Any, options: dict[str, Any]) -> Any:
    """Compute in the dtype, by converting the data first. A grid is converted afterwards."""
    dtype = options.pop("dtype")
    if function is np.linspace:
        points = function(*args, **options)
        return converted(np.floor(points) if np.dtype(dtype).kind in "iu" else points, dtype)
    if np.dtype(dtype).kind not in "fO" or not args or function is np.einsum:
        raise refusal(f"np.{function.__name__} does not take this dtype= here; use astype first")

    def convert(x: Any) -> Any:
        return converted(x, dtype) if isinstance(x := lifted(x), Simulated) else x

    first = list(map(convert, args[0])) if type(args[0]) in (list, tuple) else convert(args[0])
    if function in (np.cov, np.corrcoef) and (len(args) > 1 or "y" in options):
        raise refusal(f"np.{function.__name__} does not take dtype= with y; use astype first")
    return function(first, *args[1:], **options)


@cache
def _check_arguments(function: Function, count: int, *names: str) -> None:
    inspect.signature(function).bind(*range(count), **dict.fromkeys(names))


def call_function(caller: Any, function: Function, args: Any, options: dict[str, Any]) -> Any:
    """Carry out `__array_function__`, or refuse."""
    name = f"{function.__module__}.{function.__name__}".replace("numpy", "np", 1)
    if caller.has_parts or complex_numpy.concerns(args, options):
        return complex_numpy.call(caller, function, args, options)
    if function in shapes.CREATORS:
        return shapes.create(caller, function, args, options)
    if (ours := FUNCTIONS.get(function) or linear_algebra(function)) is None:
        raise refusal(
            f"{name} is not supported in simulated arithmetic; write it out with operators, "
            "loops and functions such as np.sum, np.dot and np.sort"
        )
    out = options.get("out")
    options = {k: v for k, v in options.items() if k != "out" and (k != "dtype" or v is not None)}
    if out is not None and not holds_simulated([*args, *options.values()]):
        return store(function(*args, **options), out)
    names = _positional(ours)
    if "dtype" in options and "dtype" not in names:
        return store(_with_dtype(function, args, options), out)
    if options or len(args) > 1:
        counts = {k for k, name in enumerate(names) if name in _COUNTS}
        args = [shapes.counted(x) if k in counts else x for k, x in enumerate(args)]
        options = {k: shapes.counted(x) if k in _COUNTS else x for k, x in options.items()}
    try:
        _check_arguments(ours, len(args), *options)
    except TypeError as error:
        raise refusal(
            f"{name} cannot be simulated with these arguments ({error}); give options by name"
        ) from None
    return store(ours(*args, **options), out)
