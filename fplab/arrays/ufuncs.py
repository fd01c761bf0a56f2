"""NumPy's ufuncs as elementary maps."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.scalar import Simulated, leader
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED, mirrored
from fplab.arrays import products, reductions
from fplab.arrays.array import apply, as_array, holds_simulated, lifted, store
from fplab.errors import InputError
from fplab.maps import Map
from fplab.source import refusal

MAPS = maps.named("numpy")
_SPECIAL = maps.named("scipy")

_COMPARISONS = {
    "less": LESS,
    "less_equal": LESS | EQUAL,
    "equal": EQUAL,
    "not_equal": LESS | GREATER | UNORDERED,
    "greater_equal": GREATER | EQUAL,
    "greater": GREATER,
}


def call_map(op: Map, operands: Sequence[Any]) -> Any:
    """Apply a map to scalars or arrays: simulated if any operand is, and in binary64 if none."""
    first = leader(tuple(operands))
    if first is not None and all(map(first.accepts, operands)):
        return first.apply_map(op, tuple(operands))
    operands = [lifted(x) for x in operands]
    if any(isinstance(x, Simulated) for x in operands):
        return apply(op, operands)
    if any(x.dtype == object for x in operands):
        raise InputError(f"{op.label} needs a format to round to; write {op.label}(F(x))")
    for library, module in (("numpy", "numpy"), ("scipy", "scipy.special")):
        if names := op.names(library):
            return getattr(import_module(module), names[0])(*operands)
    double = Format.parse("binary64")
    return as_array(apply(op, [double.array(x) for x in operands])).to_numpy()[()]


def _compare(x: Any, y: Any, relations: int) -> Any:
    x, y = lifted(x), lifted(y)
    if not isinstance(x, Simulated):
        x, y, relations = y, x, mirrored(relations)
    return as_array(x).relates(y, relations)


def _power(x: Any, y: Any) -> Any:
    if isinstance(x, Simulated) and np.ndim(y) and not isinstance(y, Simulated):
        return as_array(x) ** y
    if isinstance(y, np.ndarray) and y.ndim == 0:
        y = y.item()
    return x**y if isinstance(x, Simulated) else call_map(maps.POW, (x, y))


def _pi(like: Any) -> Any:
    return np.arccos(np.full_like(like, -1, shape=()))


def _logaddexp(x: Any, y: Any) -> Any:
    # The difference of two equal infinities is zero here, and not NaN.
    gap = np.where(x == y, 0, x) - np.where(x == y, 0, y)
    return call_map(maps.MAX, (x, y)) + np.log1p(np.exp(-abs(gap)))


def _ignoring_nan(op: Map) -> Callable[[Any, Any], Any]:
    return lambda x, y: call_map(op, (np.where(x != x, y, x), np.where(y != y, x, y)))


_FORMULAS: dict[str, Callable[..., Any]] = {
    "power": _power,
    "float_power": _power,
    "matmul": products.matmul,
    "vecdot": products.vecdot,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "positive": lambda x: +x,
    "conjugate": lambda x: +x,
    "divmod": lambda x, y: (call_map(maps.FLOORDIV, (x, y)), call_map(maps.MOD, (x, y))),
    "radians": lambda x: x * (_pi(x) / 180),
    "deg2rad": lambda x: x * (_pi(x) / 180),
    "degrees": lambda x: x * (180 / _pi(x)),
    "rad2deg": lambda x: x * (180 / _pi(x)),
    "logaddexp": lambda x, y: _logaddexp(*products.arrays(x, y)),
    "fmin": _ignoring_nan(maps.MIN),
    "fmax": _ignoring_nan(maps.MAX),
    "isnan": lambda x: _compare(x, x, UNORDERED),
    "isinf": lambda x: _compare(x, np.inf, EQUAL) | _compare(x, -np.inf, EQUAL),
    "isfinite": lambda x: _compare(x, np.inf, LESS) & _compare(x, -np.inf, GREATER),
}

UFUNCS = sorted([*MAPS, *_COMPARISONS, *_FORMULAS])
_FOLDS = (maps.ADD, maps.MUL, maps.MIN, maps.MAX)


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
    """Carry out `__array_ufunc__`, or refuse."""
    name = ufunc.__name__
    op = MAPS.get(name)
    if name in _SPECIAL and getattr(sys.modules.get("scipy.special"), name, None) is ufunc:
        op = _SPECIAL[name]
    elif getattr(np, name, None) is not ufunc or name not in UFUNCS:
        raise refusal(
            f"the ufunc {name} is not supported in simulated arithmetic; "
            "write it out with operators and functions such as np.exp and np.log"
        )
    outs = options.pop("out", None)
    options = {key: value for key, value in options.items() if (key, value) != ("dtype", None)}
    allowed = {"reduce": {"axis", "keepdims"}, "accumulate": {"axis"}}.get(method, set())
    for key in options.keys() - allowed:
        raise refusal(f"np.{name} does not take {key}= here; use fplab.cast or np.where instead")

    if outs and not holds_simulated(inputs):
        result = getattr(ufunc, method)(*inputs, **options)
    elif method == "outer":
        x, y = map(lifted, inputs)
        result = ufunc(np.reshape(x, np.shape(x) + (1,) * np.ndim(y)), y)
    elif method == "reduce" and op in _FOLDS:
        kind = "sum" if op == maps.ADD else ""
        result = reductions.fold(op, inputs[0], kind=kind, **{"axis": 0, **options})
    elif method == "accumulate" and op in _FOLDS:
        result = reductions.scan(op, inputs[0], options.get("axis", 0))
    elif method != "__call__":
        raise refusal(f"np.{name}.{method} is not supported; write it as a loop")
    elif op is not None:
        result = call_map(op, inputs)
    elif name in _COMPARISONS:
        result = _compare(inputs[0], inputs[1], _COMPARISONS[name])
    else:
        result = _FORMULAS[name](*inputs)
    if not outs:
        return result
    broadcast = method == "__call__" and ufunc.signature is None
    if len(outs) == 1:
        return store(result, outs[0], broadcast)
    return tuple(store(part, out, broadcast) for part, out in zip(result, outs, strict=True))
