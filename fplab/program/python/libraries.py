"""Calls from the user's code into libraries, and through decorators that hide the user's code."""

import builtins
from collections.abc import Callable, Hashable
from functools import partial
from types import MethodType
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.number import Number
from fplab.arithmetic.scalar import Simulated
from fplab.arrays.array import Array, lifted
from fplab.arrays.complex import Complex
from fplab.arrays.dispatch import FUNCTIONS, linear_algebra
from fplab.arrays.special import formula_for
from fplab.errors import InputError, SimulationError
from fplab.program.python.draws import formula_of_draw
from fplab.program.python.tracer import FLOATS, Tracer, current, is_float_array
from fplab.program.traced import Traced
from fplab.source import refusal

Function = Callable[..., Any]

_UNARY = {getattr(np, name): op for name, op in maps.named("numpy").items() if op.arity == 1}
_WRITERS = ("fill", "put", "copyto", "fill_diagonal", "putmask", "place", "put_along_axis", "at")
READ_THEIR_CALLER = [super, locals, globals, vars, dir, eval, exec]
_SHAPES = "fplab.arrays.shapes"


def is_untraced(x: Any) -> bool:
    """Say whether a simulated value is computed at once, and so needs no trace."""
    return isinstance(x, Number) or (isinstance(x, (Array, Complex)) and not x.backend.traced)


def _contains_traced(x: Any) -> bool:
    if type(x) in (list, tuple):
        return not FLOATS.issuperset(map(type, x)) and any(map(_contains_traced, x))
    if type(x) is np.ndarray:
        return x.dtype == object and any(
            type(item) is Traced or _contains_traced(item) for item in x.flat
        )
    return isinstance(x, Simulated) and not is_untraced(x)


def _viewed(x: Any, tracer: Tracer) -> Any:
    if type(x) in (list, tuple) and (tracer.all_floats or tracer.shadows):
        return type(x)(_viewed(item, tracer) for item in x)
    return tracer.view(x)


def lifted_if_traced(x: Any) -> Any:
    """Return nested sequences of equal length that hold traced values as an Array."""
    if isinstance(x, Simulated) or (tracer := current.get()) is None:
        return x
    if not _contains_traced(seen := _viewed(x, tracer)):
        return x
    try:
        return lifted(seen)
    except InputError:
        return seen


def _as_objects(x: Any) -> Any:
    if type(x) in (list, tuple):
        return type(x)(map(_as_objects, x))
    return np.asarray(x, dtype=object) if isinstance(x, Simulated) else x


def _numpy(f: Any, tracer: Tracer, call: Function, /, *args: Any, **options: Any) -> Any:
    """Call NumPy or SciPy, which dispatch only on Arrays, and store only into Arrays."""
    if f in _UNARY and len(args) == 1 and type(args[0]) is Traced and not options:
        return args[0].apply_map(_UNARY[f], args)
    given = [call(x) if callable(x) and not isinstance(x, type) else x for x in args]
    sequence = getattr(FUNCTIONS.get(f), "__module__", "") == _SHAPES
    ours = linear_algebra(f)
    given = [_viewed(x, tracer) if sequence or ours else lifted_if_traced(x) for x in given]
    if not any(map(_contains_traced, [*given, *options.values()])):
        return _on_plain(f, tracer, given, options)
    if ours:
        return ours(*given, **{name: lifted_if_traced(x) for name, x in options.items()})
    if draw := formula_of_draw(f):
        parameters = [*given[:2], *(x for name, x in options.items() if name != "size")]
        if _contains_traced(tracer.plain(parameters) if tracer.all_floats else parameters):
            return draw(*given, **{name: lifted_if_traced(x) for name, x in options.items()})
    f = formula_for(f)
    name, owner = getattr(f, "__name__", ""), getattr(f, "__self__", None)
    if type(owner) is np.ndarray and is_float_array(owner):
        owner = tracer.storable(owner) if name in _WRITERS else owner
        return (
            getattr(owner, name)(*given) if name in _WRITERS else getattr(np, name)(owner, *given)
        )
    if name in _WRITERS and is_float_array(given[0]):
        given[0] = tracer.storable(given[0])
    if is_float_array(options.get("out")):
        options["out"] = tracer.storable(options["out"])
    if sequence and not any(isinstance(x, Simulated) for x in given):
        first = given[0]
        joins = type(first) in (list, tuple) and ("stack" in name or name == "concatenate")
        given[0] = list(map(lifted_if_traced, first)) if joins else lifted_if_traced(first)
        given[1:] = map(lifted_if_traced, given[1:])
    attempts = [lambda: f(*given, **options)]
    if f not in FUNCTIONS and not isinstance(f, np.ufunc):
        # Much of NumPy works on arrays of objects, and then by the operators of traced values.
        attempts.append(lambda: lifted_if_traced(f(*map(_as_objects, given), **options)))
    return _first_that_works(f, tracer, attempts, given, options)


def _on_plain(f: Any, tracer: Tracer, args: list[Any], options: dict[str, Any]) -> Any:
    if tracer.all_floats and args and (ours := linear_algebra(f)) and type(args[0]) is not tuple:
        return ours(tracer.simulated(args[0]), *args[1:], **options)
    y = f(*args, **options)
    home = getattr(FUNCTIONS.get(f), "__module__", None) or str(getattr(f, "__module__", ""))
    computes = isinstance(f, np.ufunc) or home.startswith(("numpy.linalg", "numpy.fft", "scipy"))
    computes |= f is np.polyfit or home.endswith(("reductions", "products", "calculus", "samples"))
    computes |= getattr(f, "__name__", "") in ("sum", "mean", "var", "std", "dot", "prod", "cumsum")
    if computes and (type(y) in FLOATS or is_float_array(y)):
        if tracer.all_floats and args and (isinstance(f, np.ufunc) or f in FUNCTIONS):
            return f(tracer.simulated(args[0]), *args[1:], **options)
        tracer.skip(y)
    return y


def _first_that_works(
    f: Any, tracer: Tracer, attempts: list[Callable[[], Any]], args: Any, options: dict[str, Any]
) -> Any:
    tape, first = tracer.backend.tape, None
    if tracer.all_floats:
        attempts.append(partial(_on_constants, f, tracer, args, options))
    for attempt in attempts:
        known = len(tape.refusals)
        try:
            y = attempt()
        except (TypeError, AttributeError, ValueError, IndexError) as error:
            if first is None:
                first = error
                if not tape.refusals[known:] and not _is_foreign(error):
                    raise
            del tape.refusals[known:]
        else:
            if len(tape.refusals) == known or first is None:
                return y
    assert first is not None
    if isinstance(cause := first.__cause__ or first, SimulationError):
        tape.refusals.append(cause)
        raise cause from None
    raise refusal(
        f"{getattr(f, '__name__', 'this function')} cannot take simulated values ({first}); "
        "write it out with operators, loops and the functions that fplab simulates"
    ) from first


def _is_foreign(error: Exception) -> bool:
    """Say whether a library failed because it knows no simulated values."""
    marks = ("Traced", "'Array'", "'Listed'", "dtype('O')", "object", "could not be safely coerced")
    return isinstance(error, SimulationError) or any(mark in str(error) for mark in marks)


def _on_constants(f: Any, tracer: Tracer, args: Any, options: dict[str, Any]) -> Any:
    """Give a library the plain floats that all_floats took from it, as in rng.normal(0, 0.5)."""
    args, named = tracer.plain(list(args)), {k: tracer.plain(x) for k, x in options.items()}
    if any(map(_contains_traced, [*args, *named.values()])):
        raise TypeError
    tracer.skip(y := f(*args, **named))
    return y


def _other(f: Any, tracer: Tracer, /, *args: Any, **options: Any) -> Any:
    return _first_that_works(f, tracer, [lambda: f(*args, **options)], args, options)


def _remembering(f: Any, tracer: Tracer, call: Function, /, *args: Any, **options: Any) -> Any:
    """Stand in for a cache, which must not keep traced values, nor hand out plain ones for them."""
    memo = tracer.memos.setdefault(f, {})
    key = tuple(
        (Traced, x.node) if type(x) is Traced else x for x in (*args, *options, *options.values())
    )
    if key not in memo:
        memo[key] = call(f.__wrapped__)(*args, **options)
    return memo[key]


def _item_by_item(f: Any, call: Function, /, *args: Any) -> Any:
    if not any(map(_contains_traced, args)):
        return f(*args)
    function = f.pyfunc if isinstance(f, np.vectorize) else f._dispatcher.py_func
    return lifted_if_traced(np.frompyfunc(call(function), len(args), 1)(*map(_as_objects, args)))


def _whole(x: Any) -> Any:
    return x.as_count() if type(x) is Traced else x


def adapted(f: Any, tracer: Tracer, call: Function) -> Any:
    """Return what to call for anything but a function of the user's. `call` is that hook."""
    kind = type(f)
    if kind is partial:
        return partial(call(f.func), *f.args, **f.keywords)
    owner = getattr(f, "__self__", None)
    if kind is MethodType and hasattr(f.__func__, "cache_info"):
        return partial(call(f.__func__), owner)
    if kind.__name__ == "_lru_cache_wrapper" and tracer.reach.is_users(f.__module__):
        return partial(_remembering, f, tracer, call)
    if kind is not type and getattr(f, "__name__", "") == "default_rng":
        return lambda seed=None: f(tracer.draws.seed() if seed is None else _whole(seed))
    if kind is np.vectorize or kind.__name__ == "DUFunc":
        return partial(_item_by_item, f, call)
    if kind.__module__.startswith("numba") and hasattr(f, "py_func"):
        return call(f.py_func)
    module = str(getattr(f, "__module__", None) or type(owner).__module__)
    if kind is np.ufunc or (module.startswith(("numpy", "scipy")) and kind is not type):
        return partial(_numpy, f, tracer, call) if isinstance(f, Hashable) else f
    if isinstance(f, type) or tracer.reach.is_users(kind.__module__):
        tracer.reach.meet(f if isinstance(f, type) else kind)
    elif tracer.all_floats and not module.startswith("fplab"):
        reads_caller = module == builtins.__name__ and f in READ_THEIR_CALLER
        return f if reads_caller else partial(_other, f, tracer)
    return f
