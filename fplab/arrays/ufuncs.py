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
from fplab.arrays import complex_numpy, digits, products, reductions, shapes, special
from fplab.arrays.array import (
    Array,
    apply,
    as_array,
    converted,
    holds_simulated,
    lifted,
    like,
    store,
)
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


def _heaviside(x: Any, at_zero: Any) -> Any:
    x, at_zero = products.arrays(x, at_zero)
    return np.where(x == 0, at_zero, np.where(x < 0, 0, np.sign(x)))


def _logical(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda *operands: ufunc(*(lifted(x) != 0 for x in operands))


def _at(ufunc: np.ufunc, a: Any, indices: Any, *operands: Any) -> None:
    """Update item after item, so that an index that is repeated counts each time."""
    if not isinstance(a, Array):
        raise refusal("an ndarray would leave the simulation; use np.zeros(n, like=x)")
    positions = np.arange(a.size).reshape(a.shape)[shapes.counted(indices)]
    others = [np.ravel(np.broadcast_to(lifted(x), np.shape(positions))) for x in operands]
    for position, *values in zip(np.ravel(positions), *others, strict=True):
        index = np.unravel_index(position, a.shape)
        a[index] = ufunc(a[index], *values)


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
    "heaviside": _heaviside,
    "signbit": lambda x: np.copysign(like(x, 1), x) < 0,
    **{name: getattr(digits, name) for name in ("spacing", "nextafter", "ldexp", "frexp", "modf")},
    **{f"logical_{k}": _logical(getattr(np, f"logical_{k}")) for k in ("and", "or", "xor", "not")},
    "isnan": lambda x: _compare(x, x, UNORDERED),
    "isinf": lambda x: _compare(x, np.inf, EQUAL) | _compare(x, -np.inf, EQUAL),
    "isfinite": lambda x: _compare(x, np.inf, LESS) & _compare(x, -np.inf, GREATER),
}

UFUNCS = sorted([*MAPS, *_COMPARISONS, *_FORMULAS])
_FOLDS = (maps.ADD, maps.MUL, maps.MIN, maps.MAX)


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
    """Carry out `__array_ufunc__`, or refuse."""
    name = ufunc.__name__
    if complex_numpy.concerns([*inputs, *options.get("out", ())], options):
        if method != "__call__":
            raise refusal(f"np.{name}.{method} does not take complex values; write it as a loop")
        return complex_numpy.call(None, ufunc, inputs, options)
    op, formula = MAPS.get(name), _FORMULAS.get(name)
    scipys = getattr(sys.modules.get("scipy.special"), name, None) is ufunc
    if scipys and (name in _SPECIAL or name in special.UFUNCS):
        op, formula = _SPECIAL.get(name), special.UFUNCS.get(name)
    elif getattr(np, name, None) is not ufunc or name not in UFUNCS:
        raise refusal(
            f"the ufunc {name} is not supported in simulated arithmetic; "
            "write it out with operators and functions such as np.exp and np.log"
        )
    outs = options.pop("out", None)
    if (dtype := options.pop("dtype", None)) is not None:
        if np.dtype(dtype).kind not in "fO":
            raise refusal(f"np.{name} does not take this dtype= here; use astype on the result")
        inputs = [converted(x, dtype) if isinstance(x, Simulated) else x for x in inputs]
    if method == "at":
        return _at(ufunc, *inputs)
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
    elif formula is None:
        result = _compare(inputs[0], inputs[1], _COMPARISONS[name])
    else:
        result = formula(*inputs)
    if not outs:
        return result
    broadcast = method == "__call__" and ufunc.signature is None
    if len(outs) == 1:
        return store(result, outs[0], broadcast)
    return tuple(store(part, out, broadcast) for part, out in zip(result, outs, strict=True))
