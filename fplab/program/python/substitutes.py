"""What runs in place of the functions that would take a traced value out of the simulation.

On plain values each substitute is the function that it replaces.
"""

import functools
import itertools
import math
import numbers
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.scalar import is_complex
from fplab.arrays.array import Array, as_array
from fplab.arrays.complex import Complex, as_complex
from fplab.arrays.ufuncs import call_map
from fplab.program.labelled import Labelled
from fplab.program.listed import Listed
from fplab.program.python.libraries import is_untraced, lifted_if_traced
from fplab.program.python.tracer import current
from fplab.program.tape import Tape
from fplab.program.traced import Traced
from fplab.source import refusal

Function = Callable[..., Any]

SUBSTITUTES: dict[int, Function] = {}
"""By the identity of the function replaced, so that no name or import can hide it."""

_replaced: list[Function] = []


def substitute(*originals: Any) -> Callable[[Function], Function]:
    """Enter `function(original, *args, **options)` as the substitute of each original."""

    def enter(function: Function) -> Function:
        for original in originals:
            _replaced.append(original)
            SUBSTITUTES[id(original)] = functools.partial(function, original)
        return function

    return enter


def is_traced(x: Any) -> bool:
    """Say whether x is a traced scalar or array."""
    return isinstance(x, (Traced, Array, Complex)) and not is_untraced(x)


def arithmetic(*originals: Any) -> Callable[[Function], Function]:
    """Enter a formula for functions that compute floats. It runs if an argument is traced."""

    def enter(formula: Function) -> Function:
        def choose(original: Function, /, *args: Any, **options: Any) -> Any:
            tracer = current.get()
            if tracer and tracer.all_floats and args:
                args = (tracer.simulated(args[0]), *args[1:])
            for x in args:
                if type(x) is Traced or is_traced(lifted_if_traced(x)):
                    _check_real(original, args)
                    return formula(*args, **options)
            y = original(*args, **options)
            if tracer:
                tracer.skip(y)
            return y

        substitute(*originals)(choose)
        return formula

    return enter


def _check_real(original: Any, args: Any) -> None:
    if (
        getattr(original, "__self__", None) is math
        and original is not math.prod
        and is_complex(args)
    ):
        raise refusal(f"math.{original.__name__} takes real numbers; use cmath, or z.real")


def _scalar(x: Any) -> Any:
    return x.item() if isinstance(x, Array) else x


def _of_map(op: maps.Map) -> Function:
    return lambda *args: call_map(op, [_scalar(x) for x in args])


for _name, _op in maps.named("math").items():
    # These three give Python integers, by a traced value's own methods.
    if hasattr(math, _name) and _name not in ("floor", "ceil", "trunc"):
        arithmetic(getattr(math, _name))(_of_map(_op))


@substitute(float, np.float64, np.float32, np.float16)
def _float(original: Any, /, *args: Any, **options: Any) -> Any:
    if args and type(args[0]) is str and "<traced value" in args[0]:
        raise refusal("a traced value has no digits to read back; use round(x, places)")
    if len(args) != 1 or not is_traced(x := lifted_if_traced(args[0])):
        return original(*args, **options)
    if x.has_parts:
        raise refusal("a complex number is not a float; take z.real or abs(z)")
    x = _scalar(x) if original is float else x
    return x.backend.converted(x, np.dtype(original))


@substitute(int)
def _int(original: Any, /, *args: Any, **options: Any) -> Any:
    if len(args) == 1 and is_traced(args[0]):
        return as_array(args[0]).item().as_count()
    return original(*args, **options)


@substitute(isinstance)
def _isinstance(original: Any, x: Any, kinds: Any) -> bool:
    if original(x, kinds):
        return True
    if type(x) is Traced:
        if original(x.backend.dtype.type(0), kinds) != original(0, kinds):
            x.backend.tape.used_as_count(x.node)
        return bool(original(x.backend.dtype.type(0), kinds))
    if type(x) is Listed and len({original(y, kinds) for y in ([0], (), np.empty(0))}) > 1:
        x.as_list()
    if type(x) is Complex and not x.ndim:
        return is_traced(x) and bool(original(np.complex128(0), kinds))
    return is_traced(x) and bool(original(np.empty(0), kinds))


@substitute(type)
def _type(original: Any, /, *args: Any, **options: Any) -> Any:
    if len(args) != 1 or not is_traced(x := args[0]):
        return original(*args, **options)
    if type(x) is Traced:
        x.backend.tape.used_as_count(x.node)
        return float
    if type(x) is Listed:
        x.as_list()
    return np.ndarray if x.ndim else complex


@substitute(deepcopy)
def _deepcopy(original: Any, x: Any, memo: Any = None) -> Any:
    if memo is None and (tracer := current.get()):
        memo = tracer.shadows.copies()
    return original(x, memo)


@substitute(map, filter, functools.reduce, itertools.starmap)
def _applying(original: Any, function: Any, /, *args: Any) -> Any:
    from fplab.program.python.hooks import call

    return original(function and call(function), *args)


@substitute(sum, min, max, sorted)
def _over_items(original: Any, /, *args: Any, **options: Any) -> Any:
    from fplab.program.python.hooks import call, items

    if options.get("key"):
        options["key"] = call(options["key"])
    tape = Tape.active.get(None)
    if original in (min, max) and not options and tape and tape.decide:
        # Among many cases at once, each comparison would double the paths. A map needs none.
        xs = list(items(args[0]) if len(args) == 1 else args)
        if xs and all(isinstance(x, Traced) and x.backend is xs[0].backend for x in xs):
            return functools.reduce(np.minimum if original is min else np.maximum, xs)
        return original(xs)
    return original(*map(items, args), **options)


@substitute(np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.asfortranarray)
def _array(original: Any, values: Any = None, /, dtype: Any = None, **options: Any) -> Any:
    if values is None:
        values = options.pop("object" if original is np.array else "a", None)
    if (isinstance(dtype, type) and dtype is object) or not is_traced(
        x := lifted_if_traced(values)
    ):
        return original(values, dtype, **options)
    if x.has_parts or (dtype is not None and np.dtype(dtype).kind == "c"):
        z = as_complex(x, object if dtype is None else dtype)
        z = z.copy() if options.get("copy", original is np.array) else z
        return z[(None,) * max(options.get("ndmin", 0) - z.ndim, 0)]
    if dtype is not None and np.dtype(dtype).kind in "iub":
        whole = np.frompyfunc(bool if np.dtype(dtype).kind == "b" else Traced.as_count, 1, 1)
        return original(whole(np.asarray(x, dtype=object)), dtype, **options)
    if dtype is not None:
        x = x.backend.converted(x, np.dtype(dtype))
    if isinstance(x, Array):
        # NumPy would make a new array of a list.
        copy = type(x) is Listed
        given = {name: options[name] for name in ("copy", "order") if name in options}
        data = original(x.storage, **given)
        if data is not x.storage or copy or type(x) is Labelled:
            x = Array(x.backend, data.copy("K") if copy else data)
    missing = max(options.get("ndmin", 0) - np.ndim(x), 0)
    return np.reshape(x, (1,) * missing + np.shape(x)) if missing else x


@substitute(np.empty, np.empty_like)
def _empty(original: Any, /, *args: Any, **options: Any) -> Any:
    """Leftovers in memory would become constants, and raise flags that no run could repeat."""
    a = original(*args, **options)
    if type(a) is np.ndarray and a.dtype.kind in "fc" and current.get():
        a.fill(0)
    return a


@substitute(np.full)
def _full(original: Any, shape: Any, fill_value: Any, *args: Any, **options: Any) -> Any:
    if is_traced(x := lifted_if_traced(fill_value)):
        return _array(np.array, np.broadcast_to(x, shape), *args[:1], **{"order": "C", **options})
    return original(shape, fill_value, *args, **options)


numbers.Real.register(Traced)
