"""So many correct digits: the truth that they are counted against, and a result's error."""

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

from fplab.analysis.vectors import Vector, vectors
from fplab.arithmetic.conversion import Exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arrays.array import Array
from fplab.arrays.complex import Complex
from fplab.errors import InputError, LimitError, SimulationError, quoted
from fplab.languages.programs import load
from fplab.program.first_trace import first_trace
from fplab.program.inputs import exact_values
from fplab.program.program import Program
from fplab.program.tape import StepLimitError
from fplab.truth.accuracy import relative_error
from fplab.truth.answers import true_values
from fplab.truth.decimals import Decimals
from fplab.truth.replay import LEAST_BITS

MAX_DIGITS = 150
MAX_BITS = 1000
"""The most bits of a format. Up to here a float holds every error that is worth showing."""

DEFAULT_BITS = 128

NOT_FINITE = "the result is inf or NaN"

_GUARD_BITS = 70
_REACH = 1_000_000
"""An error is measured on numbers written out in full, so their exponent has a limit."""


def check(digits: float) -> None:
    """Refuse a number of digits that cannot be asked for."""
    if isinstance(digits, bool) or not isinstance(digits, numbers.Real) or not digits > 0:
        raise InputError(f"digits must be a number above 0, not {quoted(digits)}")
    if digits > MAX_DIGITS:
        raise LimitError(f"the limit is {MAX_DIGITS} correct digits; ask for fewer")


def tolerance(digits: float) -> float:
    """Return 10^-digits, rounded as errors are, so that an error of exactly that passes."""
    return float(Fraction(1, 10 ** int(digits))) if digits % 1 == 0 else 10.0**-digits


def callable_and_data(
    function: Callable[..., Any] | str, args: tuple[Any, ...], parameters: dict[str, Any]
) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """Read the text of a program, and move its data from the parameters to the arguments."""
    if not isinstance(function, str):
        return function, args
    source = load(function)
    for name in source.names[len(args) :]:
        if name not in parameters:
            raise InputError(f"no value for {name}; add {name}=…")
        args += (parameters.pop(name),)
    return source.function, args


def why_stopped(error: Exception, max_steps: int) -> str:
    """Say why a narrow format gave no result. Raise again an error that no format causes."""
    if isinstance(error, (SimulationError, MemoryError)):
        raise error
    if isinstance(error, StepLimitError):
        return f"the function does not end within {max_steps:,} steps"
    return f"the function stops with {quoted(error, 160)}"


def error(values: list[Number], truths: list[Exact], norms: list[Decimal]) -> tuple[float, str]:
    """Return the largest relative error of the outputs, and why it is infinite if so."""
    if len(values) != len(truths):
        return math.inf, "the function returns a result of another shape"
    if not all(value.is_finite() for value in values):
        return math.inf, NOT_FINITE
    return max(map(_miss, values, truths, norms)), ""


def bits(top: Format, digits: float) -> int:
    """Return the bits of the widest format, or of the digits wanted if those are more."""
    return math.ceil(max(top.m * math.log2(top.beta), digits * math.log2(10)))


def truth(
    function: Callable[..., Any],
    args: Sequence[Any],
    parameters: dict[str, Any],
    top: Format,
    digits: float,
    max_steps: int,
) -> tuple[Program, list[Exact], list[str]]:
    """Return the program, the exact value of each output, and what should be known about them."""
    needed = bits(top, digits)
    # The truth is sought as closely as the format asks, and a wide one lets every loop end.
    wide = Format(top.beta, math.ceil(max(needed, DEFAULT_BITS) / math.log2(top.beta)))
    call, _, path, _ = first_trace(function, args, parameters, wide, max_steps, count=True)
    program = Program(call, path)
    if not len(program.path.code.outputs):
        raise InputError("the function returned no numbers, so it has no digits to count")
    columns = [exact_values(x)[None] for x in program.call.data(args)]
    [answer] = true_values(program, columns, wide, needed + _GUARD_BITS)
    if answer.refusal:
        raise answer.refusal
    if answer.statistic and answer.statistic.reason:
        raise InputError(f"no digit can be correct: {answer.statistic.reason}")
    truths, outcomes = list(answer.values), answer.replay[2].outcomes if answer.replay else []
    notes = list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes))
    if any(x.n < 0 for x in truths):
        why = " ".join(notes) or "The exact value is not finite."
        raise InputError(f"no digit can be correct. {why} Choose other data")
    if any(abs(x.q) * math.log2(x.base) > _REACH for x in truths):
        raise LimitError(f"the exact value is beyond 2^±{_REACH:,}; rescale the data")
    zeros = [norm for x, norm in zip(truths, norms(program, truths), strict=True) if x.n == 0]
    if any(zeros):
        notes.append("An entry that should be zero is measured against the 2-norm of its vector.")
    if not all(zeros):
        notes.append("An exact value is zero, so only a computed zero counts as correct for it.")
    return program, truths, notes


def norms(program: Program, truths: list[Exact]) -> list[Decimal]:
    """Return the 2-norm of the vector that each output is in, and 0 if it stands alone."""
    found, decimals = [Decimal(0)] * len(truths), Decimals(LEAST_BITS)
    with localcontext(decimals.context):
        for _, span in vectors(program.path.layout):
            norm = abs(Vector.of(decimals.of_exact(truths[k]) for k in span))
            found[span.start : span.stop] = [norm] * len(span)
    return found


def _miss(value: Number, true: Exact, norm: Decimal) -> float:
    """Return the relative error. Against zero, only a zero is right, unless there is a norm."""
    if norm and not true.n:
        decimals = Decimals(LEAST_BITS)
        return abs(float(decimals.context.divide(decimals.of_exact(value.as_exact()), norm)))
    return relative_error(value, true) or (math.inf if value and not true.n else 0.0)


def outputs(result: Any) -> Iterator[Number]:
    """Yield the numbers of a result, in the order of its outputs."""
    if isinstance(result, Number):
        yield result
        return
    if isinstance(result, Complex):
        for pair in zip(outputs(result.real), outputs(result.imag), strict=True):
            yield from pair
        return
    parts = result.tolist() if isinstance(result, Array) else result
    for part in parts.values() if isinstance(parts, dict) else parts:
        yield from outputs(part)
