"""What rewritten code calls. Outside a trace, every hook leaves things as they are.

| the user wrote | it runs as |
|---|---|
| `f(x)` | `view(call(f)(x))` |
| `a`, `a.b`, `a[i]` | `view(a)` and so on |
| `a[i] = x` | `target(a)[i] = x` |
| `mgrid[:n]` | `grid(mgrid)[:n]` |
| `x + y` | `result(x + y)`, unless the sum is traced |
| `x / y` | `result(numerator(x) / divisor(y))` |
| `f(*a)` | `f(*items(a))` |
| `match x:` | `match subject(x):` |
| `0.1` | `literal("0.1")` |
| `x is y` | `decided(x) is decided(y)` |
| `if x:` | as it is, but see `forks` |
| `try:` | `try: with catching():` |
| `except E:` | `except E: caught()` |
"""

import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import lifted
from fplab.arrays.backend import Undecided
from fplab.program.listed import Listed
from fplab.program.python import complex_math, forks, libraries, mathematics, undispatched  # noqa: F401
from fplab.program.python.reach import attributes
from fplab.program.python.substitutes import SUBSTITUTES, is_traced
from fplab.program.python.tracer import current, is_float_array
from fplab.program.traced import Traced
from fplab.source import refusal

busy = 0
"""How many traces, in all threads, have a shadow or simulate all floats."""

counting = 0
"""How many count the operations that they skip."""

catchers = 0
"""How many have met a `try` that catches arithmetic errors."""

selecting = 0
"""How many select values in place of branching."""

_CONVERSION = re.compile(r"%(\([^)]*\))?[-+ #0]*\d*(?:\.\d+)?[diouxXeEfFgG]|(%%)")
_OUR_VALUES = re.compile(r"Traced|traced (value|array)|'(Array|Listed)'|dtype\('O'\)|object arrays")


def view(x: Any) -> Any:
    """Return an ndarray that holds traced values as an Array; with all_floats, any float too."""
    if not busy or (tracer := current.get()) is None:
        return x
    return tracer.view(x)


def items(x: Any) -> Any:
    """Return a list or tuple with a view of each item."""
    return type(x)(map(view, x)) if busy and type(x) in (list, tuple) else x


def subject(x: Any, by_type: bool) -> Any:
    """Return the subject of a `match`, whose patterns ask for types without calling anything."""
    waiting, seen = [x], {}
    while waiting:
        if id(part := waiting.pop()) in seen:
            continue
        seen[id(part)] = part
        if isinstance(part, Undecided):
            raise refusal("a pattern cannot look inside a value that is still to be selected")
        if type(part) is Listed:
            part.as_list()
        if not is_traced(part):
            inner = part if isinstance(part, dict) else {} if callable(part) else attributes(part)
            waiting += part if isinstance(part, (list, tuple)) else inner.values()
        elif by_type:
            if type(part) is Traced:
                part.backend.tape.used_as_count(part.node)
            raise refusal("a pattern cannot tell the type of a simulated value; use isinstance")
    return x


def result(x: Any) -> Any:
    """Note the result of an operator, which was not simulated if it is a plain float."""
    if type(x) is Traced or type(x) is int or not (busy or counting):
        return x
    if (tracer := current.get()) is None:
        return x
    if (seen := tracer.view(x)) is x:
        tracer.skip(x)
    return seen


def literal(text: str) -> Any:
    """Return a float that was typed: with all_floats, as that exact decimal."""
    tracer = current.get()
    return tracer.constant(text) if tracer and tracer.all_floats else float(text)


def numerator(x: Any) -> Any:
    """With all_floats, the quotient of two integers is simulated too."""
    if busy and (tracer := current.get()) and tracer.all_floats:
        return tracer.simulated(x)
    return x


def divisor(y: Any) -> Any:
    """Raise as a float does, where the user's code is ready to catch that."""
    if catchers and type(y) is Traced and _is_catching() and y == 0:
        raise ZeroDivisionError("float division by zero")
    return y


def decided(x: Any) -> Any:
    """Return a value whose identity or type is asked for."""
    return x.settle() if selecting and isinstance(x, Undecided) else x


def call(f: Any) -> Any:
    """Return what is to be called in place of f."""
    if not selecting or not (choosing := forks.selector()):
        return _called(f)
    adapter, tracer = _called(f := decided(f)), current.get()
    assert tracer is not None
    users = type(f) in (FunctionType, MethodType) and tracer.reach.is_users(f.__module__)
    if users or any(f is g for g in libraries.READ_THEIR_CALLER):
        return adapter
    return forks.adapted(f, adapter, choosing)


def _called(f: Any) -> Any:
    if (found := SUBSTITUTES.get(id(f))) is not None:
        raises = catchers and getattr(f, "__self__", None) is math and _is_catching()
        return _raising(f, found) if raises else found
    if (tracer := current.get()) is None:
        return f
    function = f.__func__ if type(f) is MethodType else f
    if type(function) is FunctionType and tracer.reach.is_users(
        function.__globals__.get("__name__")
    ):
        if id(function) not in tracer.reach.seen and "<locals>" not in function.__qualname__:
            tracer.reach.meet(function)
        return f
    return libraries.adapted(f, tracer, call)


@contextmanager
def catching() -> Iterator[None]:
    """Mark a `try` that would catch what a float raises, however deep in calls that happens."""
    tracer = current.get()
    if tracer is None:
        yield
        return
    tracer.raise_flag("catchers")
    tracer.catching += 1
    try:
        yield
    finally:
        tracer.catching -= 1


def _is_catching() -> bool:
    return bool((tracer := current.get()) and tracer.catching)


def _raising(f: Any, substitute: Any) -> Any:
    """Return a substitute for a function of `math` that raises where f does."""

    def raising(*args: Any) -> Any:
        y = substitute(*args)
        if type(y) is Traced and not np.isfinite(y) and all(np.isfinite(x).all() for x in args):
            if np.isnan(y) or f.__name__.startswith(("log", "atanh")) or args[0] == 0:
                raise ValueError("math domain error")
            raise OverflowError("math range error")
        return y

    return raising


class _Target:
    def __init__(self, array: Any) -> None:
        self.array = array

    def __setitem__(self, index: Any, values: Any) -> None:
        if type(values) in (list, tuple) or (type(values) is np.ndarray and values.dtype == object):
            values = libraries.lifted_if_traced(values)
        if selecting:
            values = forks.storable(self.array, values)
        tracer = current.get()
        if tracer and isinstance(values, Simulated) and not libraries.is_untraced(values):
            tracer.storable(self.array)[index] = lifted(values)
        else:
            view(self.array)[index] = values


def target(a: Any) -> Any:
    """Return what takes the assignment `a[i] = x`."""
    return _Target(a) if is_float_array(a) else a


class _Grid:
    def __init__(self, maker: Any) -> None:
        self.maker = maker

    def __getitem__(self, index: Any) -> Any:
        for axis in index if type(index) is tuple else [index]:
            for x in (axis.start, axis.stop, axis.step):
                if type(x) is Traced:
                    x.backend.tape.used_as_count(x.node)
        return self.maker[index]


def grid(maker: Any) -> Any:
    """Return `np.mgrid` or `np.ogrid`, to which an integer argument is a count."""
    return _Grid(maker) if current.get() and (maker is np.mgrid or maker is np.ogrid) else maker


def dtype(x: Any) -> Any:
    """Return `x.dtype`. Traced values show float64, which stands for the working format."""
    x = decided(x)
    if is_traced(x) and x.has_parts:
        return np.result_type(x.backend.dtype, np.complex64)
    return x.backend.dtype if is_traced(x) else x.dtype


def formatted(template: str, values: Any) -> str:
    """Return `template % values`, in which a traced value has no digits to show."""
    parts = values if isinstance(values, tuple) else [values]
    if any(type(x) is Traced for x in (values.values() if type(values) is dict else parts)):
        template = _CONVERSION.sub(lambda found: found[2] or f"%{found[1] or ''}s", template)
    return str(template % values)


def caught() -> None:
    """Refuse to go on from an error that the same code would not raise on floats."""
    error, tracer = sys.exception(), current.get()
    if tracer is None:
        return
    if stop := tracer.backend.tape.stopped_by(error):
        raise stop
    if isinstance(error, Exception) and _OUR_VALUES.search(str(error)):
        raise refusal(f"this handler would hide that a simulated value was refused ({error})")
