"""The table of supported NumPy functions. Any other is refused, and never run in binary64."""

import inspect
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fplab.arrays import ordering, products, reductions, shapes
from fplab.arrays.array import as_array, holds_simulated, store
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
    **_named(products, "convolve trapezoid linspace"),
    **_named(ordering, "where clip sort argsort median argmin argmax isclose array_equal"),
    **_named(shapes, "append insert full_like fill_diagonal diag"),
    **_adapted(
        shapes.moving,
        "reshape ravel transpose swapaxes moveaxis squeeze expand_dims broadcast_to atleast_1d "
        "atleast_2d flip flipud fliplr roll repeat tile take take_along_axis diagonal delete copy "
        "split array_split hsplit vsplit",
    ),
    **_adapted(shapes.joining, "concatenate stack vstack hstack dstack column_stack"),
    **_adapted(shapes.zero_filling, "tril triu"),
    **_adapted(_of_truth, "any all nonzero flatnonzero count_nonzero"),
    np.lib.stride_tricks.sliding_window_view: shapes.moving(
        np.lib.stride_tricks.sliding_window_view
    ),
    np.linalg.norm: reductions.norm,
    np.amin: reductions.min,
    np.amax: reductions.max,
    np.round: _round,
    np.around: _round,
    np.real: lambda val: val,
    np.allclose: lambda *args, **options: bool(np.all(ordering.isclose(*args, **options))),
    np.zeros_like: shapes.filled_like(0),
    np.empty_like: shapes.filled_like(0),
    np.ones_like: shapes.filled_like(1),
    np.shape: lambda a: getattr(a, "shape", ()),
    np.ndim: lambda a: getattr(a, "ndim", 0),
    np.size: lambda a, axis=None: np.size(as_array(a).storage, axis),
}


@cache
def _check_arguments(function: Function, count: int, *names: str) -> None:
    inspect.signature(function).bind(*range(count), **dict.fromkeys(names))


def call_function(caller: Any, function: Function, args: Any, options: dict[str, Any]) -> Any:
    """Carry out `__array_function__`, or refuse."""
    name = f"{function.__module__}.{function.__name__}".replace("numpy", "np", 1)
    if function in shapes.CREATORS:
        return shapes.create(caller, function, args, options)
    if function not in FUNCTIONS:
        raise refusal(
            f"{name} is not supported in simulated arithmetic; write it out with operators, "
            "loops and functions such as np.sum, np.dot and np.sort"
        )
    out = options.get("out")
    options = {k: v for k, v in options.items() if k != "out" and (k != "dtype" or v is not None)}
    if out is not None and not holds_simulated([*args, *options.values()]):
        return store(function(*args, **options), out)
    try:
        _check_arguments(FUNCTIONS[function], len(args), *options)
    except TypeError as error:
        raise refusal(
            f"{name} cannot be simulated with these arguments ({error}); give options by name, "
            "and use fplab.cast(x, format) in place of dtype="
        ) from None
    return store(FUNCTIONS[function](*args, **options), out)
