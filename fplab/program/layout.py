"""Taking a function's result apart into outputs, and putting it together again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from types import MethodType
from typing import Any

import numpy as np

from fplab.arithmetic.scalar import Simulated, is_complex, is_plain
from fplab.arrays.array import Array, as_array, lifted
from fplab.arrays.backend import Undecided
from fplab.arrays.complex import Complex, parts
from fplab.errors import InputError, quoted
from fplab.program.call import Call, Shape
from fplab.program.python.libraries import lifted_if_traced
from fplab.program.python.reach import attributes
from fplab.program.python.substitutes import is_traced
from fplab.program.python.tracer import Tracer
from fplab.program.traced import Recording


@dataclass(frozen=True)
class Leaf:
    """A scalar or array in a function's result: outputs[start:stop], in a shape."""

    start: int
    stop: int
    shape: Shape
    complex: bool = False
    """Whether the last axis holds the two parts of complex numbers."""


def nodes_of(x: Any) -> Any:
    """Return the nodes of a traced array, in the shape that they have as inputs."""
    return as_array(np.stack([x.real, x.imag], -1) if x.has_parts else x).storage


def changed_in_place(call: Call, arguments: list[Any], nodes: list[Any], tracer: Tracer) -> Any:
    """Return what a function that works in place has changed: one thing, or several by name."""
    before = dict(zip(call.positions, nodes, strict=True))
    named = dict(zip(call.names(), arguments, strict=True))
    changed = {}
    for k, (name, x) in enumerate(named.items()):
        now = lifted_if_traced(x) if k in before else None
        if isinstance(now, (Array, Complex)) and not np.array_equal(nodes_of(now), before[k]):
            changed[name] = now
    owner = {"self": call.function.__self__} if isinstance(call.function, MethodType) else {}
    plain = {name: x for k, (name, x) in enumerate(named.items()) if k not in before}
    for name, x in {**owner, **plain, **call.parameters}.items():
        if traced := _traced_parts(x):
            changed[name] = traced[0]
    if not changed:
        raise InputError(
            "the function returned None and changed no argument; it must return numbers"
        )
    return next(iter(changed.values())) if len(changed) == 1 else changed


def _traced_parts(x: Any) -> list[Any]:
    """Return, as one item or none, what is traced of an array, a dict or an object."""
    if is_traced(found := lifted_if_traced(x)):
        return [found]
    parts = x if isinstance(x, dict) else {} if callable(x) else attributes(x)
    traced = {key: y for key, part in parts.items() if is_traced(y := lifted_if_traced(part))}
    return [traced] if traced else []


def taken_apart(result: Any, tracer: Tracer, outputs: list[int]) -> Any:
    """Return the layout of a result, and add its nodes to `outputs`."""
    layout = _layout(result, tracer, outputs)
    if not (outputs or isinstance(layout, Leaf) or isinstance(result, (tuple, list, dict))):
        raise InputError(
            f"the function returned {quoted(result)}; it must return numbers or arrays, "
            "alone or in a tuple, list or dict"
        )
    return layout


def _layout(result: Any, tracer: Tracer, outputs: list[int]) -> Any:
    """Return the result with a Leaf for each scalar or array. Other parts become empty."""
    backend = tracer.backend
    if isinstance(result, Undecided):
        result = result.as_output()
    if isinstance(result, (tuple, list, dict)):
        return rebuilt(result, lambda part: _layout(part, tracer, outputs))
    if is_dataclass(result) and not isinstance(result, type):
        result = {part.name: getattr(result, part.name) for part in fields(result)}
        return _layout(result, tracer, outputs)
    numbers = isinstance(result, (Simulated, complex)) or hasattr(result, "__array__")
    if not numbers and not is_plain(result):
        return next((_layout(part, tracer, outputs) for part in _traced_parts(result)), ())
    result = tracer.view(result)
    if is_complex(result):
        pairs = np.stack(np.broadcast_arrays(*parts(result)), -1)
        return replace(_layout(pairs, tracer, outputs), complex=True)
    result = lifted(result)
    if isinstance(result, Simulated):
        array = as_array(result)
        source = array.backend
        slot = source.slot if isinstance(source, Recording) else backend.tape.slot(source.format)
        nodes = Recording.on(backend.tape, slot).adopt(source, array.storage)
    else:
        nodes = backend.load(result)
    outputs += nodes.ravel().tolist()
    return Leaf(len(outputs) - nodes.size, len(outputs), nodes.shape)


def rebuilt(container: Any, change: Callable[[Any], Any]) -> Any:
    """Return a tuple, named tuple, list or dict with each part changed."""
    if isinstance(container, dict):
        return {key: change(part) for key, part in container.items()}
    parts = [change(part) for part in container]
    if hasattr(container, "_make"):
        return container._make(parts)
    return parts if isinstance(container, list) else tuple(parts)


def filled(layout: Any, fill: Callable[[Leaf], Any]) -> Any:
    """Return the layout with each leaf filled in."""
    if isinstance(layout, Leaf):
        return fill(layout)
    return rebuilt(layout, lambda part: filled(part, fill))


def leaves(layout: Any) -> Iterator[Leaf]:
    """Yield the leaves of a layout in order."""
    if isinstance(layout, Leaf):
        yield layout
    else:
        parts: Sequence[Any] = list(layout.values()) if isinstance(layout, dict) else layout
        for part in parts:
            yield from leaves(part)
