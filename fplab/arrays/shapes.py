"""Making, reshaping and joining arrays. NumPy moves the data, whatever its items stand for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import Array, as_array, data_in, together, wrap
from fplab.source import refusal

Function = Callable[..., Any]


def moving(function: Function) -> Function:
    """Adapt a NumPy function that only rearranges its first argument."""

    def adapted(a: Any, *args: Any, **options: Any) -> Any:
        if any(isinstance(x, Simulated) for x in (*args, *options.values())):
            raise refusal(
                f"np.{function.__name__} takes one simulated array here, and plain whole numbers "
                "for the rest; pass counts and indices as keyword arguments of your function"
            )
        a = as_array(a)
        result = function(a.storage, *args, **options)
        return list(map(a._like, result)) if isinstance(result, list) else a._like(result)

    return adapted


def joining(function: Function) -> Function:
    """Adapt a NumPy function that joins a sequence of arrays."""

    def adapted(arrays: Any, *axis: Any, **options: Any) -> Any:
        for key in options.keys() - {"axis"}:
            raise refusal(f"np.{function.__name__} does not take {key}= here; drop it")
        backend, datas = together(list(arrays))
        return wrap(backend, function(datas, *axis, **options))

    return adapted


def zero_filling(function: Function) -> Function:
    """Adapt a NumPy function that places items among zeros, by letting it place their numbers."""

    def adapted(a: Array, *args: Any, **options: Any) -> Any:
        positions = function(np.arange(1, a.size + 1).reshape(a.shape), *args, **options)
        return append(0, a)[positions]

    return adapted


def append(arr: Any, values: Any, axis: int | None = None) -> Any:
    backend, datas = together([arr, values])
    return wrap(backend, np.append(datas[0], datas[1], axis))


def insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    backend, datas = together([arr, values])
    return wrap(backend, np.insert(datas[0], obj, datas[1], axis))


def fill_diagonal(a: Any, val: Any) -> None:
    k = np.arange(min(a.shape))
    a[(k,) * a.ndim] = val


def _is_simulated(dtype: Any) -> bool:
    """Say whether a new array of this dtype belongs in the simulation, as `float` does."""
    if dtype is None or dtype is float or np.dtype(dtype) == object:
        return True
    if np.dtype(dtype).kind in "biu":
        return False
    raise refusal(f"dtype={np.dtype(dtype)} would leave the simulation; use fplab.cast(x, format)")


def full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    a = as_array(a)
    shape = a.shape if shape is None else shape
    if not _is_simulated(dtype):
        return np.full(shape, fill_value, dtype)
    return wrap(a.backend, np.broadcast_to(data_in(a.backend, fill_value), shape).copy())


def filled_like(value: int) -> Function:
    """Return `zeros_like` or `ones_like`."""
    return lambda a, dtype=None, *, shape=None: full_like(a, value, dtype, shape=shape)


def create(like: Any, function: Function, args: Any, options: dict[str, Any]) -> Any:
    """Carry out `np.zeros(n, like=x)` and its kin, in the arithmetic of x."""
    if not _is_simulated(options.get("dtype")):
        return function(*args, **options)
    backend = as_array(like).backend
    if function in (np.array, np.asarray):
        data = data_in(backend, *args)
        return wrap(backend, data.copy() if function is np.array else data)
    if function is np.full:
        given = dict(zip(("shape", "fill_value"), args, strict=False)) | options
        return full_like(like, given["fill_value"], shape=given["shape"])
    plain = (np.zeros if function is np.empty else function)(*args, **{**options, "dtype": float})
    if plain.size and not plain.any():
        return full_like(like, 0, shape=plain.shape)
    return wrap(backend, data_in(backend, plain))
