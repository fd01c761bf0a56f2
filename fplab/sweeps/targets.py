"""Ground truth for the trials of a task: closed forms for our algorithms, replay for the user's.

A replay in ball arithmetic is accepted only where it decides every digit that is written. The
rest goes to the ground truth of `analyze`, which is a thousand times slower and never gives up.
"""

import math
import threading
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from fplab.algorithms import registry
from fplab.algorithms.statistic import ROOT_BITS, Statistic
from fplab.analysis.analysis import Analysis, Runs
from fplab.arithmetic.conversion import Exact, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arrays.engine import worth_compiling
from fplab.errors import SimulationError
from fplab.program.batch import record_rounded
from fplab.program.program import Program
from fplab.program.recording import Call, Leaf, Path, record
from fplab.program.reference import RoundedRun
from fplab.sweeps.rows import Target, exact_text, ratio_text
from fplab.sweeps.studies import Subject
from fplab.sweeps.study_data import Columns
from fplab.truth.enclosures import binary
from fplab.truth.replay import ground_truth

if TYPE_CHECKING:
    from fplab.truth.enclosures import BallProgram, Enclosure

_BALL_DIGITS = 44
_SLOW_STEP = 20
"""A step of the slow route costs about this many operations of the reference."""

_MPMATH = threading.Lock()
"""mpmath's precision is global, and a cluster's worker may run tasks in several threads."""

_replays: "WeakKeyDictionary[Path, BallProgram]" = WeakKeyDictionary()


def closed_forms(
    subject: Subject, call: Call, columns: Columns, digits: int
) -> tuple[list[Target], list[tuple[float, float] | None]]:
    """Return the target for each row of data, and the κ and r that the bounds ask for."""
    statistic = registry.lookup(str(subject.ours)).exact
    truths: list[Statistic] = statistic(*columns, **subject.parameters, batch=True)
    found = []
    for k, truth in enumerate(truths):
        if truth.value is None:
            target = Target(None)
        elif isinstance(truth.value, Fraction):
            target = Target(value := binary(exact(truth.value)), exact_text(value, digits))
        elif digits * math.log2(10) + 50 < ROOT_BITS:
            target = _within(exact(truth.value), ROOT_BITS, digits)
        else:
            target = analysed(call, inputs_of(columns, k), digits)
        found.append(replace(target, condition="" if truth.reason else f"{truth.condition:.12g}"))
    return found, [(t.kappa, t.r) if t.value else None for t in truths]


def replayed(program: Program, columns: Columns, digits: int) -> list[Target]:
    """Return the target for each row of data."""
    count, call = len(columns[0]), program.call
    quick = digits <= _BALL_DIGITS and worth_compiling(_SLOW_STEP * len(program) * count)
    proved = _proved(program, columns, digits) if quick else {}
    return [proved.get(k) or analysed(call, inputs_of(columns, k), digits) for k in range(count)]


def inputs_of(columns: Columns, row: int) -> list[Any]:
    """Return the inputs of one trial, in order."""
    return [x for column in columns for x in column[row].tolist()]


def _proved(program: Program, columns: Columns, digits: int) -> dict[int, Target | None]:
    """Replay along the first trace, and then along that of each case which goes another way."""
    from fplab.truth.enclosures import BallProgram

    table = columns[0] if len(columns) == 1 else np.hstack(columns)
    found: dict[int, Target | None] = {}
    path: Path | None = program.path
    pending, traced = list(range(len(table))), None
    while path is not None and not path.needs_format and path.layout == Leaf(0, 1, ()):
        if path not in _replays:
            _replays[path] = BallProgram(path.code)
        if not (replay := _replays[path]).possible:
            break
        enclosures, strayed = replay.run(table if len(pending) == len(table) else table[pending])
        found |= {k: _decided(e, digits) for k, e in zip(pending, enclosures, strict=True) if e}
        pending = [k for k, away in zip(pending, strayed, strict=True) if away and k != traced]
        if not pending:
            break
        path = _path_of(program.call, inputs_of(columns, traced := pending[0]), digits)
    return found


def _wide(digits: int) -> Format:
    return Format(2, math.ceil(digits * math.log2(10)))


def _path_of(call: Call, inputs: list[Any], digits: int) -> Path | None:
    try:
        return record(call, _wide(digits), lambda t: RoundedRun(t.formats, t.constants, inputs, 0))[
            0
        ]
    except Exception:
        # The slow route meets the same trouble, and labels it.
        return None


def _decided(enclosure: "Enclosure", digits: int) -> Target | None:
    """Return the target if both ends of each enclosure are written alike."""
    value, radius = enclosure.value, enclosure.radius
    texts = {exact_text(value._replace(n=value.n + shift), digits) for shift in {-radius, radius}}
    conditions = set(map(_condition_text, enclosure.condition))
    if len(texts) > 1 or len(conditions) > 1:
        return None
    return Target(value, texts.pop(), conditions.pop(), radius)


def _condition_text(condition: float) -> str:
    return "" if math.isnan(condition) else f"{condition:.4g}"


def _within(x: Exact, bits: int, digits: int) -> Target:
    """Return the target for a value that has so many correct bits."""
    x = binary(x)
    return Target(x._replace(n=x.n << bits, q=x.q - bits), exact_text(x, digits), radius=2 * x.n)


def _runs(call: Call, inputs: list[Any], digits: int, computed: Number | None) -> Runs | None:
    try:
        path, run = record_rounded(call, _wide(digits), inputs, 0)
        values = [run.number(int(path.code.outputs[0])) if computed is None else computed]
        return Runs(call, path, run, ground_truth(call, path, inputs, values))
    except (SimulationError, MemoryError):
        raise
    except Exception:
        # The user's function refuses these data, so it has no value there.
        return None


def analysed(call: Call, inputs: list[Any], digits: int) -> Target:
    """Return the target for one trial of any function, as `analyze` finds it."""
    with _MPMATH:
        if (runs := _runs(call, inputs, digits, None)) is None:
            return Target(None)
        value = runs.truth.outcomes[0].exact
        if value.n < 0:
            return Target(None, exact_text(value, digits).replace("nan", ""))
        condition = _condition_text(float(Analysis(runs, 0).condition))
    return replace(_within(value, runs.truth.bits, digits), condition=condition)


def close_error(call: Call, inputs: list[Any], digits: int, computed: Number) -> str:
    """Return the relative error of a value so near the truth that its target cannot tell."""
    with _MPMATH:
        runs = _runs(call, inputs, digits, computed)
    if runs is None or (outcome := runs.truth.outcomes[0]).exact.n <= 0:
        return ""
    error, true = binary(outcome.error), binary(outcome.exact)
    shift = error.q - true.q
    return ratio_text(error.n * true.d << max(shift, 0), error.d * true.n << max(-shift, 0))
