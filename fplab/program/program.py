"""A function, decomposed into elementary maps."""

from collections.abc import Callable
from typing import Any

from fplab.arithmetic.format import Format
from fplab.errors import InputError
from fplab.program.batch import Batch
from fplab.program.inputs import Inputs, LazyInputs, check_size
from fplab.program.recording import Call, Path, record
from fplab.program.reference import RoundedRun

MAX_STEPS = 20_000_000
"""How many elementary maps `trace` records before it gives up. Each takes 24 bytes."""


class Program:
    """The elementary maps φ⁰ … φʳ of a function, for arguments of fixed shapes.

    `len(program)` counts the maps. Inputs, constants and comparisons are not maps.
    """

    def __init__(self, call: Call, path: Path) -> None:
        self.call = call
        self.path = path

    def __len__(self) -> int:
        return self.path.steps

    def __repr__(self) -> str:
        name = getattr(self.call.function, "__name__", "function")
        return f"<Program {name}: {len(self):,} elementary maps>"

    def run(self, *args: Any, format: Format | str, first_case: int = 0) -> Any:
        """Round the arguments into the format, and replay the maps in it.

        Arguments with one more leading axis than was traced are cases, run side by side, and each
        part of the result gains that axis. A case that branches differently is traced again.
        Stochastic rounding depends on the seed, the step and the number of the case alone; cases
        are numbered from `first_case`.
        """
        if not 0 <= first_case < 2**62:
            raise InputError("first_case must be a whole number from 0 to 2**62 - 1")
        inputs = Inputs.gather(args, self.call.shapes, Format.parse(format))
        return Batch(self.call, inputs, first_case).run(self.path)


def trace(
    function: Callable[..., Any],
    /,
    *args: Any,
    format: Format | str = "binary64",
    max_steps: int = MAX_STEPS,
    **parameters: Any,
) -> Program:
    """Decompose `function(*args, **parameters)` into elementary maps.

    Positional arguments are data: numbers, decimal text, or sequences of them. Keyword arguments
    reach the function as they are. `format` only decides which way this first trace branches.

    >>> program = trace(lambda a, b: (a + b) * (a - b), 1, 1)
    >>> len(program)
    3
    >>> print(program.run("1.001", "0.3", format="IF(10,3)"))
    0.91
    """
    check_size(args, max_steps)
    inputs = LazyInputs(args)
    call = Call(function, inputs.shapes, parameters, max_steps)
    F = Format.parse(format)
    path, _ = record(call, F, lambda tape: RoundedRun(tape.formats, tape.constants, inputs, 0))
    return Program(call, path)
