"""Making, reshaping and joining arrays. NumPy moves the data, whatever its items stand for."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from fplab.arithmetic.number import Number
from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import Array, as_array, converted, data_in, lifted, together, wrap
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


def counted(x: Any) -> Any:
    """Return a count, axis, shape or index with plain integers in place of simulated ones."""
    if type(x) in (list, tuple):
        return type(x)(map(counted, x))
    if isinstance(x, Array):
        x.backend.used_as_index(x.storage)
        return np.array(counted(list(x.flat)), np.intp).reshape(x.shape)
    if isinstance(x, Number):
        if not x.is_integer():
            raise refusal("a count or index must be a whole number; use int(x)")
        return int(x)
    return operator.index(x) if isinstance(x, Simulated) else x  # type: ignore[arg-type]


def moving(function: Function) -> Function:
    """Adapt a NumPy function that only rearranges its first argument."""

    def adapted(a: Any, *args: Any, **options: Any) -> Any:
        args, options = counted(args), {key: counted(x) for key, x in options.items()}
        if not isinstance(a := lifted(a), Simulated):
            return function(a, *args, **options)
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


def spreading(function: Function) -> Function:
    """Adapt a NumPy function that rearranges each of its arguments."""

    def adapted(*arrays: Any, **options: Any) -> Any:
        # Plain operands stay plain, and each keeps its own format.
        given = [as_array(x) if isinstance(x, Simulated) else x for x in map(lifted, arrays)]
        moved = function(*(getattr(x, "storage", x) for x in given), **options)
        pairs = zip(given, moved, strict=True)
        return tuple(x._like(data) if isinstance(x, Array) else data for x, data in pairs)

    return adapted


def writing(function: Function, position: int) -> Function:
    """Adapt a NumPy function that writes the argument at `position` into its first one.

    NumPy says which value goes where, by writing their numbers.
    """

    def adapted(a: Any, *args: Any, **options: Any) -> None:
        given = [a, *args]
        name = next((key for key in ("val", "vals", "v", "values", "src") if key in options), None)
        values = lifted(options.pop(name) if name else given.pop(position))
        if not isinstance(a, Array) and isinstance(values, Simulated):
            a = as_array(values).backend.storable(a)
            if not isinstance(a, Array):
                raise refusal("an ndarray would leave the simulation; use np.zeros(n, like=x)")
        values = np.asarray(values, like=a) if isinstance(a, Array) else values
        chosen = np.full(a.shape, -1)
        given = [chosen, *counted(given[1:])]
        numbers = np.arange(np.size(values)).reshape(np.shape(values))
        if name:
            options[name] = numbers
        else:
            given.insert(position, numbers)
        function(*given, **options)
        a[chosen >= 0] = np.ravel(values)[chosen[chosen >= 0]]

    return adapted


def block(arrays: Any) -> Any:
    def leaves(x: Any) -> list[Any]:
        return [leaf for part in x for leaf in leaves(part)] if type(x) is list else [x]

    def rebuilt(x: Any) -> Any:
        return list(map(rebuilt, x)) if type(x) is list else next(each)

    backend, datas = together(leaves(arrays))
    each = iter(datas)
    return wrap(backend, np.block(rebuilt(arrays)))


def pad(array: Any, pad_width: Any, mode: Any = "constant", *, constant_values: Any = 0) -> Any:
    if mode not in ("constant", "edge", "reflect", "symmetric", "wrap"):
        raise refusal(f"np.pad does not take mode={mode!r} here; use np.concatenate")
    array, constants = lifted(array), lifted(constant_values)
    numbers = np.arange(array.size + constants.size)
    fill: Any = {"constant_values": numbers[array.size :].reshape(constants.shape)}
    inside = laid_out(numbers[: array.size].reshape(array.shape), getattr(array, "storage", array))
    positions = np.pad(inside, counted(pad_width), mode, **fill if mode == "constant" else {})
    return np.append(array, constants)[positions]


def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    backend, (*choices, rest) = together([*choicelist, default])
    return wrap(backend, np.select(condlist, choices, rest))


def zero_filling(function: Function) -> Function:
    """Adapt a NumPy function that places items among zeros, by letting it place their numbers."""

    def adapted(a: Array, *args: Any, **options: Any) -> Any:
        a = as_array(a)
        numbers = laid_out(np.arange(1, a.size + 1).reshape(a.shape), a.storage)
        positions = function(numbers, *counted(args), **options)
        return append(0, a)[positions]

    return adapted


def diag(v: Any, k: int = 0) -> Any:
    return np.diagonal(v, k) if np.ndim(v) == 2 else zero_filling(np.diag)(v, k)


def append(arr: Any, values: Any, axis: int | None = None) -> Any:
    backend, datas = together([arr, values])
    return wrap(backend, np.append(datas[0], datas[1], axis))


def insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    backend, datas = together([arr, values])
    return wrap(backend, np.insert(datas[0], counted(obj), datas[1], axis))


def _is_simulated(dtype: Any) -> bool:
    """Say whether a new array of this dtype belongs in the simulation, as `float` does."""
    if dtype is None or np.dtype(dtype).kind in "fO":
        return True
    if np.dtype(dtype).kind in "biu":
        return False
    raise refusal(f"dtype={np.dtype(dtype)} would leave the simulation; use fplab.cast(x, format)")


def _model(a: Any, dtype: Any) -> Any:
    """Return something in the arithmetic that the dtype asks for, at the cost of no step."""
    a = as_array(a)
    if dtype is None or not _is_simulated(dtype):
        return a
    return converted(Array(a.backend, np.empty(0, a.storage.dtype)), dtype)


def full_like(
    a: Any, fill_value: Any, dtype: Any = None, order: Any = "K", *, shape: Any = None
) -> Any:
    a = as_array(a)
    if not _is_simulated(dtype):
        return np.full_like(a.storage, np.asarray(fill_value, dtype), dtype, order, shape=shape)
    backend = _model(a, dtype).backend
    value = data_in(backend, _in_dtype(fill_value, dtype))
    data = np.empty_like(a.storage, value.dtype, order, shape=shape)
    data[...] = value
    return wrap(backend, data)


def _in_dtype(values: Any, dtype: Any) -> Any:
    if dtype is None or not isinstance(values := lifted(values), Simulated):
        return values
    return converted(values, dtype)


def filled_like(value: int) -> Function:
    """Return `zeros_like` or `ones_like`."""
    return lambda a, dtype=None, order="K", *, shape=None: full_like(
        a, value, dtype, order, shape=shape
    )


def create(like: Any, function: Function, args: Any, options: dict[str, Any]) -> Any:
    """Carry out `np.zeros(n, like=x)` and its kin, in the arithmetic of x."""
    names = CREATORS[function].split()
    given: Any = dict(zip(names, args, strict=False)) | options
    dtype = given.get("dtype")
    like = _model(like, dtype)
    backend = like.backend
    order: Any = given.get("order") or "C"
    if function is np.full:
        return full_like(like, given["fill_value"], dtype, order, shape=given["shape"])
    if not _is_simulated(dtype):
        return function(*args, **options)
    if function in (np.array, np.asarray):
        source = _in_dtype(given.pop(names[0]), dtype)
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
