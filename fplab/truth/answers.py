"""The true value of a program for each case, by the cheapest way that is sure of it.

Our own algorithms have closed forms. Any other program is replayed in compiled ball arithmetic if
that is close enough, and otherwise in rising precision, which is a thousand times slower.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms import registry
from fplab.algorithms.solution import Solution
from fplab.algorithms.statistic import ROOT_BITS, Statistic
from fplab.arithmetic.conversion import Exact, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arrays.engine import worth_compiling
from fplab.errors import SimulationError
from fplab.program.batch import record_rounded
from fplab.program.call import Call
from fplab.program.layout import Leaf
from fplab.program.program import Program
from fplab.program.recording import Path, record
from fplab.program.reference import RoundedRun
from fplab.program.selecting import diverge
from fplab.truth.enclosures import BallProgram, Enclosure
from fplab.truth.replay import Truth, ground_truth

Columns: TypeAlias = Sequence[NDArray[Any]]
"""The arguments of a program, each with a leading axis of cases."""

_SLOW_STEP = 20
"""A step in rising precision costs about this many operations of the reference."""

_prepared: "WeakKeyDictionary[Path, BallProgram]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Answer:
    """The truth about one case. The last four fields tell how it was found, or why not."""

    values: Sequence[Exact] = ()
    """The true value of each output; none if the function has no result for the case."""
    bits: int | None = None
    """How many bits of them are right, unless they are exact or have an enclosure."""
    statistic: Statistic | Solution | None = None
    enclosure: Enclosure | None = None
    replay: tuple[Path, RoundedRun, Truth] | None = None
    refusal: Exception | None = None


def true_values(
    program: Program,
    columns: Columns,
    wide: Format,
    bits: int,
    enough: Callable[[Enclosure], bool] | None = None,
) -> Iterator[Answer]:
    """Yield the truth about each case.

    A closed form serves if it is exact or has `bits` right, and a ball if it is `enough`. Rising
    precision starts from a run in the format `wide`, and finds more digits than that has.
    """
    call, count = program.call, len(columns[0]) if columns else 1
    statistics = _closed_forms(call, columns, count)
    balls: dict[int, Enclosure] = {}
    if enough and not statistics and worth_compiling(_SLOW_STEP * len(program) * count):
        balls = _enclosures(program, columns, wide)
    for k in range(count):
        statistic = statistics[k] if statistics else None
        if statistic and statistic.reason:
            yield Answer(statistic=statistic)
        elif isinstance(statistic, Solution):
            yield Answer([exact(v) for v in statistic.value or ()], statistic=statistic)
        elif statistic and isinstance(statistic.value, Fraction):
            yield Answer([exact(statistic.value)], statistic=statistic)
        elif statistic and bits <= ROOT_BITS:
            yield Answer([exact(statistic.value)], ROOT_BITS, statistic)
        elif enough and k in balls and enough(balls[k]):
            yield Answer([balls[k].value], enclosure=balls[k])
        else:
            yield replace(replayed(call, inputs_of(columns, k), wide), statistic=statistic)


def inputs_of(columns: Columns, case: int) -> list[Any]:
    """Return the inputs of one case, in order."""
    return [x for column in columns for x in column[case : case + 1].ravel().tolist()]


def replayed(call: Call, inputs: list[Any], wide: Format, computed: Number | None = None) -> Answer:
    """Find the truth in rising precision: closely enough to tell the error of `computed` too."""
    try:
        path, run = record_rounded(call, wide, inputs, 0)
        outputs = [run.number(node) for node in path.code.outputs.tolist()]
        truth = ground_truth(call, path, inputs, outputs if computed is None else [computed])
    except (SimulationError, MemoryError):
        raise
    except Exception as error:  # The user's function may refuse its data in any way it likes.
        return Answer(refusal=error)
    return Answer([o.exact for o in truth.outcomes], truth.bits, replay=(path, run, truth))


def _closed_forms(call: Call, columns: Columns, count: int) -> list[Statistic | Solution]:
    ours = next((a for a in registry.ALGORITHMS.values() if a.function is call.function), None)
    if ours is None:
        return []
    if count == 1:  # The forms for tables of counts take no batch.
        return [ours.exact(*(column[0] for column in columns), **call.parameters)]
    return list(ours.exact(*columns, **call.parameters, batch=True))


def _enclosures(program: Program, columns: Columns, wide: Format) -> dict[int, Enclosure]:
    """Replay along the first trace, and then along that of each case which goes another way."""
    table = columns[0] if len(columns) == 1 else np.hstack(columns)
    found: dict[int, Enclosure] = {}
    kept = program.selections.paths
    path: Path | None = kept[0] if kept else program.path
    pending, traced = list(range(len(table))), None
    while path is not None and not path.needs_format and path.layout == Leaf(0, 1, ()):
        if path not in _prepared:
            _prepared[path] = BallProgram(path.code)
        if not (balls := _prepared[path]).possible:
            break
        enclosures, strayed = balls.run(table if len(pending) == len(table) else table[pending])
        found |= {k: e for k, e in zip(pending, enclosures, strict=True) if e}
        tried = len(pending)
        pending = [k for k, away in zip(pending, strayed, strict=True) if away and k != traced]
        if not pending:
            break
        inputs = inputs_of(columns, traced := pending[0])
        path = _path_of(program, inputs, wide, diverge(tried, len(pending)) and not kept)
    return found


def _path_of(program: Program, inputs: list[Any], wide: Format, select: bool) -> Path | None:
    call = program.call
    try:
        path, tape = record(call, wide, lambda t: RoundedRun(t.formats, t.constants, inputs, 0))
        run: Any = tape.caught_up() if select else None
    except Exception:  # Rising precision meets the same trouble, and reports it.
        return None
    return (select and program.selections.new(call, path, run)) or path
