"""A function, decomposed into elementary maps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fplab.arithmetic.format import Format
from fplab.arithmetic.scalar import is_complex
from fplab.arrays.complex import side_by_side
from fplab.errors import InputError
from fplab.program import listing
from fplab.program.batch import Batch
from fplab.program.call import Call, as_integers, is_data
from fplab.program.first_trace import first_trace
from fplab.program.inputs import Inputs
from fplab.program.recording import Path
from fplab.program.selecting import Selections
from fplab.render.document import Document, Figure
from fplab.render.shown import Shown

MAX_STEPS = 20_000_000
"""How many elementary maps `trace` records before it gives up. Each takes 24 bytes."""


class Program(Shown):
    """The elementary maps φ⁰ … φʳ of a function, for arguments of fixed shapes.

    `len(program)` counts the maps. Inputs, constants and comparisons are not maps. Print a
    program to list its maps.
    """

    def __init__(self, call: Call, path: Path) -> None:
        self.call = call
        self.path = path
        self.selections = Selections()

    def __len__(self) -> int:
        return self.path.steps

    def __repr__(self) -> str:
        name = getattr(self.call.function, "__name__", "function")
        return f"<Program {name}: {len(self):,} elementary maps>"

    def document(self) -> Document:
        """Return the first maps, as a table."""
        return listing.document(repr(self)[1:-1], self.call, self.path)

    def figures(self) -> list[Figure]:
        """Return how often each map occurs, as bars."""
        return listing.figures(self.path)

    def run(self, *args: Any, format: Format | str, first_case: int = 0) -> Any:
        """Round the arguments into the format, and replay the maps in it.

        Arguments with one more leading axis than was traced are cases, run side by side, and each
        part of the result gains that axis. A case that branches differently is traced again.
        Stochastic rounding depends on the seed, the step and the number of the case alone; cases
        are numbered from `first_case`.
        """
        if not 0 <= first_case < 2**62:
            raise InputError("first_case must be a whole number from 0 to 2**62 - 1")
        call = self._call_with(args) if self.call.plain else self.call
        for k, x in enumerate(args):
            if k not in call.complex and k not in call.plain and is_complex(x):
                raise InputError(f"argument {k + 1} is complex, but was traced real; trace again")
        data = call.data([side_by_side(x) if k in call.complex else x for k, x in enumerate(args)])
        inputs = Inputs.gather(data, call.shapes, Format.parse(format))
        return self._batch(call, inputs, first_case).run(self.path, fits=call is self.call)

    def _batch(self, call: Call, inputs: Inputs, first_case: int) -> Batch:
        selections = self.selections if call is self.call else Selections()
        return Batch(call, inputs, first_case, selections)

    def _call_with(self, args: Sequence[Any]) -> Call:
        """Return the call for these arguments: this one, unless a plain argument has changed."""
        call = self.call
        if len(args) != (count := len(call.shapes) + len(call.plain)):
            raise InputError(f"the program takes {count} arguments, not {len(args)}")
        shapes, plain = dict(zip(call.positions, call.shapes, strict=True)), {}
        for k, old in call.plain.items():
            if args[k] is old or not is_data(old):
                plain[k] = args[k]
            elif (new := as_integers(args[k])) is not None and np.shape(new) == np.shape(old):
                plain[k] = old if np.array_equal(new, old) else new
            else:
                # Counts that differ from case to case are data, and each use of them a branch.
                shapes[k] = np.shape(old)
        if all(plain.get(k) is old for k, old in call.plain.items()):
            return call
        return replace(call, plain=plain, shapes=tuple(shapes[k] for k in sorted(shapes)))


def trace(
    function: Callable[..., Any],
    /,
    *args: Any,
    format: Format | str = "binary64",
    max_steps: int = MAX_STEPS,
    **parameters: Any,
) -> Program:
    """Decompose `function(*args, **parameters)` into elementary maps.

    Positional arguments that are numbers, decimal text, or sequences of them, are data. All others
    reach the function as they are, and so do keywords, and integers that it uses as counts.
    `format` only decides which way this first trace branches. Two keywords are fplab's own, unless
    the function has them: `all_floats=True` and `reductions="numpy"`.

    >>> program = trace(lambda a, b: (a + b) * (a - b), 1, 1)
    >>> len(program)
    3
    >>> print(program.run("1.001", "0.3", format="IF(10,3)"))
    0.91
    """
    call, _, path, _ = first_trace(function, args, parameters, Format.parse(format), max_steps)
    return Program(call, path)
