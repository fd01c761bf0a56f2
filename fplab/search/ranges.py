"""A program and the ranges of its arguments, as every question over many inputs takes them."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from fplab.arithmetic.format import Format
from fplab.arithmetic.status import captured
from fplab.errors import InputError, quoted
from fplab.explanation.explanation import title_of
from fplab.languages.formula import Formula
from fplab.languages.preconditions import Region
from fplab.languages.programs import Source, load, source_of
from fplab.program.call import Call, is_data, make_call
from fplab.program.first_trace import first_trace
from fplab.program.inputs import shapes_and_inputs


@dataclass(frozen=True)
class Range:
    """The closed interval in which an argument lies. An array has arrays of ends."""

    low: Any
    high: Any


def source_and_ranges(
    function: Callable[..., Any] | str, ranges: Any, parameters: Mapping[str, Any]
) -> tuple[Source, Mapping[str, Any]]:
    """Return the program, and by name what `ranges` gives by name or in order."""
    source = load(function) if isinstance(function, str) else _source(function, ranges, parameters)
    if ranges is None:
        ranges = {}
    elif not isinstance(ranges, Mapping):
        if not isinstance(ranges, (list, tuple)) or len(ranges) != len(source.names):
            names = ", ".join(source.names)
            raise InputError(f"give a list with one (low, high) for each of {names}, or a dict")
        ranges = dict(zip(source.names, ranges, strict=True))
    return source, ranges


def _source(function: Callable[..., Any], ranges: Any, parameters: Mapping[str, Any]) -> Source:
    """Name the data of a Python function: the arguments that it needs, or that have a range."""
    if isinstance(function, Formula):
        return source_of(function)
    if not callable(function):
        raise InputError(f"{quoted(function)} is not a function; give the function first")
    try:
        listed = list(inspect.signature(function).parameters.values())
    except ValueError:
        listed = []
    listed = [p for p in listed if p.kind < p.VAR_POSITIONAL and p.name not in parameters]
    names = list(getattr(function, "names", [p.name for p in listed]))
    if isinstance(ranges, (list, tuple)) and not names:
        names = [f"x{k}" for k in range(1, len(ranges) + 1)]
    if isinstance(ranges, (list, tuple)):
        named = names[: len(ranges)]
    else:
        named = list(ranges) if isinstance(ranges, Mapping) else []
    optional = {p.name for p in listed if p.default is not p.empty and p.name not in named}
    names = [name for name in names if name not in optional]
    for earlier, name in zip(listed, names, strict=False):
        if earlier.name != name:
            raise InputError(f"{earlier.name} comes before {name}; give it a range or a value too")
    return Source("python", title_of(function), function, tuple(names), Region(names))


def call_of(
    source: Source,
    arguments: Callable[[int], list[Any]],
    parameters: Mapping[str, Any],
    F: Format,
    max_steps: int,
    doubtful: bool = True,
) -> Call:
    """Find out which arguments are data. Where that is `doubtful`, only a trace can tell.

    `arguments(k)` gives all of them, k eighths of the way through their ranges.
    """
    for eighths in (5, 4, 7, 1, 8, 0):
        args = arguments(eighths)
        if not doubtful or source.kind != "python":
            break
        # The function may refuse this point. Later traces report such errors.
        with captured(), suppress(Exception):
            return first_trace(source.function, args, parameters, F, max_steps)[0]
    plain = {k: x for k, x in enumerate(args) if not is_data(x)}
    shapes = shapes_and_inputs([x for x in args if is_data(x)])[0]
    return make_call(source.function, shapes, parameters, max_steps, plain=plain)
