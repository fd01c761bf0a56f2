"""Ground truth: what the function would return if nothing were ever rounded.

The program is replayed in `Reals`, at higher and higher precision, until the enclosure of each
output is narrow. Agreement between two precisions is never taken for proof.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb, fmpq

from fplab import maps
from fplab.arithmetic.conversion import Exact
from fplab.arithmetic.enclosure import precision
from fplab.arithmetic.number import Number
from fplab.arithmetic.system import MAX_EXPONENT_BITS
from fplab.arithmetic.text import to_decimal
from fplab.arithmetic.value import NAN
from fplab.errors import LimitError
from fplab.program.call import Call
from fplab.program.code import OP, SITE, marked
from fplab.program.recording import Path, record
from fplab.program.tape import StepLimitError, TooVague, file_and_line
from fplab.source import location
from fplab.truth.exact_run import ExactRun
from fplab.truth.reals import Real, Reals, as_exact, is_narrow, is_tiny

LEAST_BITS = 160
"""Truth has at least this many correct bits (48 digits), and 70 more than the format."""

MOST_BITS = 2**16
"""The precision is raised up to here, or for a long program until the work reaches `_BUDGET`."""

_BUDGET = 3e7
_ERROR_BITS = 60
_SHORT_PROGRAM = 2000


@dataclass(frozen=True)
class OutputTruth:
    """The truth about one output."""

    exact: Exact
    error: Exact
    """The computed value minus the exact one."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Truth:
    """The truth about a program's outputs, and the runs that found it."""

    outcomes: list[OutputTruth]
    bits: int
    along: ExactRun | None
    """The exact run along the rounded run's branches."""
    own: tuple[Path, ExactRun] | None
    """The exact run along its own branches: the same run, unless rounding flipped one."""


_NAN = Exact(False, NAN)


def ground_truth(
    call: Call,
    path: Path,
    inputs: Sequence[Any],
    computed: list[Number],
    start: Callable[..., ExactRun] = ExactRun,
) -> Truth:
    """Return the truth about the outputs of a path, whose rounded values are given."""
    bits = max(LEAST_BITS, *(math.ceil(F.m * math.log2(F.beta)) + 70 for F in path.formats))
    along: ExactRun | None = None
    own: tuple[Path, ExactRun] | None = None
    earlier: list[Real] | None = None
    why = "it could not be enclosed tightly within the limit of precision"
    cost, short = exact_cost(path), len(path.code.rows) <= _SHORT_PROGRAM
    precisions = [*_precisions(bits + 96), math.inf]
    for attempt, (prec, after) in enumerate(pairwise(precisions)):
        last = attempt > 0 and cost * (after / 256) ** 1.5 > _BUDGET
        reals = Reals(int(prec), short or attempt > 0, bits)
        earlier = _outputs(*own) if own else None
        try:
            along = own = None
            along = start(reals, path.code.constants, inputs, last).replay(path.code)
            own = (path, along) if along.broken is None else _own_way(call, path, along, start)
        except TooVague:
            if last:
                break
            continue
        except StepLimitError:
            why = "without rounding, the function does not end within the step limit"
            break
        except (LimitError, OverflowError, ValueError) as error:
            why = f"the run without rounding stopped ({error})"
            break
        if own[0].layout != path.layout:
            why, own = "without rounding, the function returns a result of another shape", None
            break
        cost = max(cost, exact_cost(own[0]))
        # Derivatives lose again what the values lost, so a short program keeps that in hand.
        wanted = max(bits + 8, (reals.prec + bits) // 2 if short else 0)
        with precision(reals.prec):
            if last or all(
                is_narrow(x, wanted)
                and (attempt > 2 or is_narrow(_error(reals, computed[k], x), _ERROR_BITS))
                if own[1].assumed is None
                else attempt > 1 and _agree(reals, x, earlier[k] if earlier else None, bits)
                for k, x in enumerate(_outputs(*own))
            ):
                break
    if own is None:
        return Truth([_unknown(why)] * len(computed), bits, along, None)
    with precision(own[1].reals.prec):
        outcomes = [
            _outcome(*own, node, earlier[k] if earlier else None, computed[k], bits)
            for k, node in enumerate(own[0].code.outputs.tolist())
        ]
    return Truth(outcomes, bits, along, own)


def _precisions(first: int) -> Iterator[int]:
    prec = first
    while prec <= max(MOST_BITS, 4 * first):
        yield prec
        prec *= 4 if prec < 2048 else 2


def exact_cost(path: Path) -> int:
    """Estimate the work of one exact run at 256 bits, in arithmetic operations."""
    ops = path.code.rows[:, OP]
    return len(ops) + 30 * int(np.count_nonzero(marked("costly", ops)))


def _outputs(path: Path, run: ExactRun) -> list[Real]:
    return [run.values[node] for node in path.code.outputs.tolist()]


def _own_way(
    call: Call, path: Path, along: ExactRun, start: Callable[..., ExactRun]
) -> tuple[Path, ExactRun]:
    """Trace again, taking the branches that exact values take."""
    patience = min(call.max_steps, max(20 * exact_cost(path), 200_000))
    own, tape = record(
        dataclasses.replace(call, max_steps=patience),
        path.formats[0],
        lambda tape: start(along.reals, tape.constants, along.inputs, along.snap),
    )
    run = tape.caught_up()
    assert isinstance(run, ExactRun)
    return own, run


def _error(reals: Reals, computed: Number, x: Real) -> Real:
    if computed.is_finite():
        return reals.apply(maps.SUB, reals.of(computed.as_exact()), x)
    return float(computed) - (x if isinstance(x, float) else 0)


def _unknown(why: str) -> OutputTruth:
    return OutputTruth(_NAN, _NAN, (f"The exact value is not known: {why}.",))


def where(path: Path, node: int) -> str:
    """Name the source line of a node."""
    if node < path.code.inputs:
        return f"input {node + 1}"
    return location(*file_and_line(path.files, int(path.code.rows[node, SITE])))


def _outcome(
    path: Path, run: ExactRun, node: int, earlier: Real | None, computed: Number, bits: int
) -> OutputTruth:
    reals, x = run.reals, run.values[node]
    digits = math.floor(reals.prec // 2 * math.log10(2))
    notes = []
    if run.assumed is not None:
        if not _agree(reals, x, earlier, bits):
            return _unknown(
                f"without rounding, the test at {where(path, run.assumed)} never settles"
            )
        notes.append(
            f"The exact numbers compared at {where(path, run.assumed)} agree to {digits} digits, "
            "and were taken as equal."
        )
    if run.snapped is not None:
        edge = format(to_decimal(as_exact(run.snapped[1]), 50), "f")
        notes.append(
            f"An exact operand at {where(path, run.snapped[0])} agrees with {edge} to {digits} "
            "digits, and was taken as equal to it."
        )
    if isinstance(x, float) and math.isnan(x):
        cause = run.undefined_since(path.code, node)
        op = maps.TABLE[path.code.rows[cause, OP]]
        what = f"{op.label} has no real value" if op.arity else "there is a NaN"
        return OutputTruth(
            _NAN, _NAN, (f"The exact value is undefined: {what} at {where(path, cause)}.",)
        )
    if isinstance(x, arb) and not is_narrow(x, bits):
        if not is_tiny(x, reals.prec // 2) or not x.contains(0):
            wide = "too wide" if x.is_finite() else "unbounded, as they would on a pole"
            return _unknown(f"intervals of {reals.prec:,} bits, the limit here, stay {wide}")
        notes.append(f"The exact value is within 1e-{digits} of zero, and is taken as zero.")
        x = fmpq(0)
    if abs(as_exact(x).q) > MAX_EXPONENT_BITS - reals.prec:
        return _unknown("its magnitude is beyond 2^(±10^17), the reach of every format")
    return OutputTruth(as_exact(x), as_exact(_error(reals, computed, x)), tuple(notes))


def _agree(reals: Reals, x: Real, earlier: Real | None, bits: int) -> bool:
    """Say whether a tie taken on trust led to the same output at the precision before."""
    if earlier is None or isinstance(x, float) or isinstance(earlier, float):
        return repr(x) == repr(earlier)
    if all(arb(y).is_finite() and arb(y).contains(0) for y in (x, earlier)):
        return True
    return is_tiny(reals.apply(maps.DIV, reals.apply(maps.SUB, x, earlier), x), bits)
