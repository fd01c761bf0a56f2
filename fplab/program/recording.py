"""Calling a function on traced arguments, and taking its result apart."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.scalar import Simulated, is_plain, literal_recorder
from fplab.arrays.array import as_array, lifted, wrap
from fplab.errors import InputError, SimulationError, quoted
from fplab.program.code import FORMAT, OP, Code, marked
from fplab.program.tape import Oracle, Tape
from fplab.program.traced import Recording

if TYPE_CHECKING:
    from fplab.program.compiled import Schedule

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Call:
    """A function, the shapes of its data, and the plain parameters that go with them."""

    function: Callable[..., Any]
    shapes: tuple[Shape, ...]
    parameters: Mapping[str, Any]
    max_steps: int


@dataclass(frozen=True)
class Leaf:
    """A scalar or array in a function's result: outputs[start:stop], in a shape."""

    start: int
    stop: int
    shape: Shape


@dataclass(frozen=True, eq=False)
class Path:
    """The code of one way through a function's branches."""

    code: Code
    formats: list[Format]
    """The formats of the trace. Only the first may be replaced, unless `needs_format`."""
    needs_format: bool
    files: list[str]
    layout: Any
    """The function's result, with a Leaf in place of each scalar or array."""

    @cached_property
    def steps(self) -> int:
        """The number of elementary maps."""
        return int(np.count_nonzero(marked("rule", self.code.rows[:, OP])))

    @cached_property
    def schedule(self) -> "Schedule":
        """The code, prepared for the kernels."""
        from fplab.program.compiled import schedule

        return schedule(self.code)

    def formats_for(self, F: Format) -> list[Format]:
        """Return the formats of a replay whose working format is F."""
        return [F, *self.formats[1:]]

    def slot_of(self, leaf: Leaf) -> int:
        """Return the index of a leaf's format."""
        return (
            int(self.code.rows[self.code.outputs[leaf.start], FORMAT])
            if leaf.stop > leaf.start
            else 0
        )


def record(call: Call, F: Format, make_oracle: Callable[[Tape], Oracle]) -> tuple[Path, Tape]:
    """Trace the call once, taking the branches that the oracle takes."""
    function = call.function
    inner = getattr(function, "func", function)
    ours = str(getattr(inner, "__module__", "")).startswith("fplab.algorithms")
    tape = Tape(F, make_oracle, call.max_steps, ("fplab.algorithms",) if ours else ())
    backend = Recording.on(tape, 0)
    arguments = [
        wrap(backend, tape.add_many(maps.INPUT, slot, np.zeros(shape, np.int32)))
        for shape, slot in zip(call.shapes, _input_slots(call, tape), strict=False)
    ]
    tape.inputs = sum(map(math.prod, call.shapes))
    _check_signature(call)
    token, literal_token = Tape.active.set(tape), literal_recorder.set(backend.literal)
    try:
        result = function(*arguments, **call.parameters)
        if tape.count == 0:
            raise InputError("nothing was traced: give the data as positional arguments")
        outputs: list[int] = []
        layout = _layout(result, backend, outputs)
    except ValueError as error:
        # NumPy hides our refusal behind its own words when an item of an ndarray is assigned.
        if isinstance(error.__cause__, SimulationError):
            raise error.__cause__ from None
        raise
    finally:
        Tape.active.reset(token)
        literal_recorder.reset(literal_token)
        tape.close()
    return Path(tape.as_code(outputs), tape.formats, tape.needs_format, tape.files, layout), tape


def _input_slots(call: Call, tape: Tape) -> list[int]:
    """Return where each argument is rounded. An FPCore may give one a format of its own."""
    f: Any = call.function
    own = f.argument_formats(tape.formats[0]) if hasattr(f, "argument_formats") else {}
    slots = [tape.slot(own[name]) if name in own else 0 for name in f.names] if own else []
    return slots + [0] * len(call.shapes)


def _check_signature(call: Call) -> None:
    if not callable(call.function):
        raise InputError(f"{quoted(call.function)} is not a function; give the function first")
    try:
        signature = inspect.signature(call.function)
    except ValueError:
        return
    try:
        signature.bind(*call.shapes, **call.parameters)
    except TypeError as error:
        name = getattr(call.function, "__name__", "the function")
        names = ", ".join(signature.parameters)
        raise InputError(f"{name}({names}) does not take these arguments: {error}") from None


def _layout(result: Any, backend: Recording, outputs: list[int]) -> Any:
    if isinstance(result, (tuple, list, dict)):
        return rebuilt(result, lambda part: _layout(part, backend, outputs))
    if not isinstance(result, (Simulated, np.ndarray, np.generic)) and not is_plain(result):
        raise InputError(
            f"the function returned {quoted(result)}; it must return numbers or arrays, "
            "alone or in a tuple, list or dict"
        )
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
