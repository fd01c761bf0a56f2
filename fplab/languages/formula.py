"""Compiled expressions and FPCores as Python functions."""

import linecache
from collections.abc import Callable, Sequence
from contextlib import suppress
from inspect import Parameter, Signature
from typing import Any

import numpy as np

from fplab.arithmetic.format import Format
from fplab.arithmetic.number import mixed_formats
from fplab.arithmetic.scalar import Simulated, is_complex
from fplab.arrays.array import as_array, lifted, wrap
from fplab.errors import InputError, unknown
from fplab.languages.machine import WORKING, Context, Do, Node, Routine
from fplab.program.inputs import exact_values
from fplab.program.program import trace
from fplab.program.tape import Tape
from fplab.program.traced import Recording


def remember(filename: str, lines: Sequence[str]) -> None:
    """Let messages quote these lines, whether or not such a file exists."""
    linecache.cache[filename] = (0, None, [f"{line}\n" for line in lines], filename)


class Formula:
    """A function for `trace` and `analyze`, whose data come in the order of `names`.

    Called directly, it computes in the format of its Numbers or Arrays; given only plain numbers,
    in `format`, or else binary64. Arrays are taken item by item.
    """

    def __init__(
        self,
        title: str,
        names: Sequence[str],
        routine: Routine,
        lines: Sequence[str],
        format: Format | None = None,
        contexts: Sequence[Context] = (),
        spec: Routine | str | None = None,
    ) -> None:
        self.names = tuple(names)
        self.format = format
        self.spec = spec
        """The code of an FPCore's `:spec`, or why it cannot be read."""
        self.core: Any = None
        """The FPCore that it was read from, if any."""
        self.__name__ = title
        self._contexts = dict(zip(names, contexts, strict=False))
        self._routine = routine
        self._lines = list(lines)
        self.has_loops = any(step.do is Do.REPEAT for step in routine.code)
        # FPCore allows names that Python does not, such as x*.
        with suppress(ValueError):
            kind = Parameter.POSITIONAL_OR_KEYWORD
            self.__signature__ = Signature([Parameter(name, kind) for name in names])

    def __getstate__(self) -> dict[str, Any]:
        # A core may be nested too deeply to pickle, and running the formula does not need it.
        return {**vars(self), "core": None}

    def __repr__(self) -> str:
        return f"<function of ({', '.join(self.names)}): {self.__name__}>"

    def argument_formats(self, F: Format) -> dict[str, Format]:
        """Return the format of each argument that is not rounded into the working format F."""
        own = {name: c for name, c in self._contexts.items() if c != WORKING}
        return {name: self._routine.format_of(context, F) for name, context in own.items()}

    def __call__(self, /, *args: Any, **named: Any) -> Any:
        for name in named.keys() - self.names:
            raise unknown("argument", name, self.names)
        given = [*args, *(named[name] for name in self.names[len(args) :] if name in named)]
        if not len(given) == len(self.names) == len(args) + len(named):
            wanted = f"one value for each of {', '.join(self.names)}" if self.names else "no values"
            raise InputError(f"this formula takes {wanted}; {len(args) + len(named)} given")
        if is_complex(given):
            raise InputError("a formula takes real numbers; for complex ones, write it in Python")
        values = [as_array(x) if isinstance(x, Simulated) else x for x in map(lifted, given)]
        try:
            shape = np.broadcast_shapes(*(x.shape for x in values))
        except ValueError:
            shapes = ", ".join(f"{k} {x.shape}" for k, x in zip(self.names, values, strict=True))
            raise InputError(f"the shapes do not match: {shapes}; give equal lengths") from None
        if 0 in shape:
            raise InputError("an argument is empty; give at least one value")
        remember(self._routine.filename, self._lines)
        tape = Tape.active.get(None)
        return self._computed(values, shape) if tape is None else self._traced(tape, values, shape)

    def _traced(self, tape: Tape, values: list[Any], shape: tuple[int, ...]) -> Any:
        sources = [x.backend for x in values if not isinstance(x, np.ndarray)]
        working = next((source.slot for source in sources if isinstance(source, Recording)), 0)
        backend = Recording.on(tape, working)
        columns = [
            np.broadcast_to(
                backend.load(x)
                if isinstance(x, np.ndarray)
                else backend.adopt(x.backend, x.storage),
                shape,
            )
            for x in values
        ]
        results = [
            self._routine.run(tape, [Node(int(rows[at]), working) for rows in columns], working)
            for at in np.ndindex(shape)
        ]
        return _gathered(tape, results, shape)

    def _computed(self, values: list[Any], shape: tuple[int, ...]) -> Any:
        """Trace one item, and replay that for all."""
        formats = [x.format for x in values if hasattr(x, "format")]
        F = formats[0] if formats else self.format or Format.parse("binary64")
        for G in formats:
            if G != F:
                raise mixed_formats(F, G)
        columns = [np.broadcast_to(exact_values(x), shape).ravel() for x in values]
        first = [column[0] for column in columns]
        program = trace(self, *first, format=F)
        if not shape:
            return program.run(*first, format=F)
        return _mapped(program.run(*columns, format=F), lambda part: part.reshape(shape))


def _gathered(tape: Tape, results: Sequence[Any], shape: tuple[int, ...]) -> Any:
    """Return the machine's results for every item as traced values."""
    if not isinstance(results[0], Node):
        return tuple(_gathered(tape, parts, shape) for parts in zip(*results, strict=True))
    if len({x.slot for x in results}) > 1:
        raise InputError("the items give results in different formats; run them one at a time")
    rows = np.array([x.row for x in results], dtype=np.int32).reshape(shape)
    return wrap(Recording.on(tape, results[0].slot), rows)


def _mapped(result: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(result, tuple):
        return tuple(_mapped(part, change) for part in result)
    return change(result)
