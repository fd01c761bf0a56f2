"""Ground truth: what the function would return if nothing were ever rounded.

The program is replayed in `Reals`, at higher and higher precision, until the enclosure of each
output is narrow. Agreement between two precisions is never taken for proof.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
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
from fplab.program.stages import ROTATIONS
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
_VERY_LONG = 250_000
_SHORT_RATIONAL = 256
_SPARE_BITS = 64
_ROTATION_BITS = 1024
"""From here on, one run of a long program is trusted to have ended Jacobi's rotations."""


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
    likely: int = 0,
) -> Truth:
    """Return the truth about the outputs of a path, whose rounded values are given.

    A long program begins at the `likely` precision, if a run like it has shown what it needs.
    """
    bits = max(LEAST_BITS, *(math.ceil(F.m * math.log2(F.beta)) + 70 for F in path.formats))
    along: ExactRun | None = None
    own: tuple[Path, ExactRun] | None = None
    earlier: list[Real] | None = None
    why = "it could not be enclosed tightly within the limit of precision"
    cost, short = exact_cost(path), len(path.code.rows) <= _SHORT_PROGRAM
    if cost > _VERY_LONG:
        # An elimination has about ∛cost columns, and a ball loses a bit or two in each.
        likely = max(likely, bits + 96 + 2 * round(cost ** (1 / 3)))
    if any(name == ROTATIONS for name, _, _ in path.stages):
        likely = max(likely, _ROTATION_BITS)
    prec, lacking = max(bits + 96, 0 if short else likely), 0
    for attempt in count():
        if attempt:
            prec = prec + lacking + _SPARE_BITS if lacking else _raised(prec)
        last = _raised(prec) > max(MOST_BITS, 4 * (bits + 96)) or (
            attempt > 0 and cost * (_raised(prec) / 256) ** 1.5 > _BUDGET
        )
        # Rationals settle ties and zeros, but are slow. So a long program comes to them by degrees.
        reals = Reals(prec, short or (attempt > 0 and not lacking), bits)
        if attempt == 1 and not short:
            reals.room = min(reals.room, _SHORT_RATIONAL)
        # Derivatives lose again what the values lost, so a short program keeps that in hand.
        wanted = max(bits + 8, (prec + bits) // 2 if short else 0)
        first_of_long = not (short or attempt or last)
        earlier, lacking = _outputs(*own) if own else None, 0
        try:
            along = own = None
            along = start(reals, path.code.constants, inputs, last).replay(path.code)
            if first_of_long and (lacking := _lacking(path, along, wanted)):
                continue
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
        trusted = _is_trusted(*own)
        with precision(prec):
            if last or all(
                is_narrow(x, wanted)
                and (attempt > 2 or is_narrow(_error(reals, computed[k], x), _ERROR_BITS))
                if trusted
                else attempt > 1 and _agree(reals, x, earlier[k] if earlier else None, bits)
                for k, x in enumerate(_outputs(*own))
            ):
                break
        lacking = _lacking(*own, wanted) if first_of_long else 0
    if own is None:
        return Truth([_unknown(why)] * len(computed), bits, along, None)
    with precision(own[1].reals.prec):
        outcomes = [
            _outcome(*own, node, earlier[k] if earlier else None, computed[k], bits)
            for k, node in enumerate(own[0].code.outputs.tolist())
        ]
    return Truth(outcomes, bits, along, own)


def _raised(prec: int) -> int:
    return prec * (4 if prec < 2048 else 2)


def _lacking(path: Path, run: ExactRun, wanted: int) -> int:
    """Return how many more bits would make the outputs narrow; 0 if none, or if it is not known.

    A ball's radius falls as the precision rises, bit for bit. That tells nothing of how near
    to zero a ball may lie that holds zero, nor of a tie.
    """
    balls = [x for x in _outputs(path, run) if isinstance(x, arb) and not is_narrow(x, wanted)]
    if not _is_trusted(path, run) or not all(x.is_finite() and not x.contains(0) for x in balls):
        return 0
    return max((wanted - x.rel_accuracy_bits() for x in balls), default=0)


def in_rotations(path: Path, nodes: Any) -> Any:
    """Say which nodes are in our Jacobi's method, which by design goes on until it meets a tie.

    So a run with more digits takes more sweeps, and that is no news.
    """
    inside = np.zeros(np.shape(nodes), dtype=bool)
    for name, start, stop in path.stages:
        if name == ROTATIONS:
            inside |= (start <= nodes) & (nodes < stop)
    return inside


def _assumed(path: Path, run: ExactRun) -> int | None:
    """Return the first tie that was taken on trust, outside the rotations."""
    ties = np.array(run.ties[: None if path.stages else 1], dtype=np.intp)
    ties = ties[~in_rotations(path, ties)]
    return int(ties[0]) if len(ties) else None


def _is_trusted(path: Path, run: ExactRun) -> bool:
    """Say whether a run's outputs stand without a second run to confirm its ties."""
    long = len(path.code.rows) > _SHORT_PROGRAM and run.reals.prec >= _ROTATION_BITS
    return not run.ties or (long and _assumed(path, run) is None)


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
    # Our own routines ask for room beforehand, and for up to three times what they take.
    limit = max(call.max_steps, min(call.array_steps, 5 * path.steps))
    patience = min(limit, max(20 * exact_cost(path), 200_000))
    own, tape = record(
        dataclasses.replace(call, max_steps=patience, array_steps=0),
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
    assumed = _assumed(path, run) if run.ties else None
    if not _is_trusted(path, run) and not _agree(reals, x, earlier, bits):
        test = where(path, run.ties[0] if assumed is None else assumed)
        return _unknown(f"without rounding, the test at {test} never settles")
    if assumed is not None:
        notes.append(
            f"The exact numbers compared at {where(path, assumed)} agree to {digits} digits, "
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
