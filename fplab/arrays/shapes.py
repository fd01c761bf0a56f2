"""Making, reshaping and joining arrays. NumPy moves the data, whatever its items stand for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import Array, as_array, data_in, together, wrap
from fplab.arrays.backend import laid_out
from fplab.errors import InputError
from fplab.source import refusal

Function = Callable[..., Any]

CREATORS: dict[Function, str] = {
    np.array: "object dtype",
    np.asarray: "a dtype order",
    np.zeros: "shape dtype order",
    np.ones: "shape dtype order",
    np.empty: "shape dtype order",
    np.full: "shape fill_value dtype order",
    np.arange: "start stop step dtype",
    np.eye: "N M k dtype order",
    np.identity: "n dtype",
}
"""The functions that make a simulated array when given `like=x`, and their positional arguments."""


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
        for key in [*options.keys() - {"axis"}, *["a positional out"] * len(axis[1:])]:
            raise refusal(f"np.{function.__name__} does not take {key}= here; drop it")
        backend, datas = together(list(arrays))
        return wrap(backend, function(datas, *axis, **options))

    return adapted


def zero_filling(function: Function) -> Function:
    """Adapt a NumPy function that places items among zeros, by letting it place their numbers."""

    def adapted(a: Array, *args: Any, **options: Any) -> Any:
        numbers = laid_out(np.arange(1, a.size + 1).reshape(a.shape), a.storage)
        positions = function(numbers, *args, **options)
        return append(0, a)[positions]

    return adapted


def diag(v: Any, k: int = 0) -> Any:
    return np.diagonal(v, k) if np.ndim(v) == 2 else zero_filling(np.diag)(v, k)


def append(arr: Any, values: Any, axis: int | None = None) -> Any:
    backend, datas = together([arr, values])
    return wrap(backend, np.append(datas[0], datas[1], axis))


def insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    backend, datas = together([arr, values])
    return wrap(backend, np.insert(datas[0], obj, datas[1], axis))


def fill_diagonal(a: Any, val: Any, wrap: bool = False) -> None:
    """Let NumPy say which value goes where: it repeats a short `val` and cuts a long one."""
    values = np.ravel(np.asarray(val, like=a))
    chosen = np.full(a.shape, -1)
    np.fill_diagonal(chosen, np.arange(len(values)), wrap)
    a[chosen >= 0] = values[chosen[chosen >= 0]]


def _is_simulated(dtype: Any) -> bool:
    """Say whether a new array of this dtype belongs in the simulation, as `float` does."""
    if dtype is None or dtype is float or np.dtype(dtype) == object:
        return True
    if np.dtype(dtype).kind in "biu":
        return False
    raise refusal(f"dtype={np.dtype(dtype)} would leave the simulation; use fplab.cast(x, format)")


def full_like(
    a: Any, fill_value: Any, dtype: Any = None, order: Any = "K", *, shape: Any = None
) -> Any:
    a = as_array(a)
    if not _is_simulated(dtype):
        return np.full_like(a.storage, np.asarray(fill_value, dtype), dtype, order, shape=shape)
    value = data_in(a.backend, fill_value)
    data = np.empty_like(a.storage, value.dtype, order, shape=shape)
    data[...] = value
    return wrap(a.backend, data)


def filled_like(value: int) -> Function:
    """Return `zeros_like` or `ones_like`."""
    return lambda a, dtype=None, order="K", *, shape=None: full_like(
        a, value, dtype, order, shape=shape
    )


def create(like: Any, function: Function, args: Any, options: dict[str, Any]) -> Any:
    """Carry out `np.zeros(n, like=x)` and its kin, in the arithmetic of x."""
    names = CREATORS[function].split()
    given: Any = dict(zip(names, args, strict=False)) | options
    backend, dtype = as_array(like).backend, given.get("dtype")
    order: Any = given.get("order") or "C"
    if function is np.full:
        return full_like(like, given["fill_value"], dtype, order, shape=given["shape"])
    if not _is_simulated(dtype):
        return function(*args, **options)
    if function in (np.array, np.asarray):
        source = given.pop(names[0])
        data = data_in(backend, source)
        if not isinstance(source, Array) or data is not source.storage:
            if given.get("copy") is False:
                raise InputError("rounding these values makes a copy; drop copy=False")
            source = Array(backend, data)
        given.pop("dtype", None)
        return source._like(function(data, **given))
    maker = np.zeros if function is np.empty else function
    rest = {name: value for name, value in options.items() if name != "order"}
    plain = maker(*args[: names.index("dtype")], **{**rest, "dtype": float})
    if plain.size and not plain.any():
        return full_like(like, 0, order=order, shape=plain.shape)
    return wrap(backend, np.asarray(data_in(backend, plain), order=order))
