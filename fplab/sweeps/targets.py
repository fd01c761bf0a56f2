"""Ground truth for the trials of a task: closed forms for our algorithms, replay for the user's."""

import math
import threading
from typing import Any

from fplab.algorithms import registry
from fplab.algorithms.truth import Truth
from fplab.analysis.analysis import Analysis, Runs
from fplab.analysis.truth import ground_truth
from fplab.arithmetic.conversion import exact
from fplab.arithmetic.format import Format
from fplab.errors import SimulationError
from fplab.program.batch import record_rounded
from fplab.program.program import Program
from fplab.program.recording import Call
from fplab.readers.studies import Subject
from fplab.readers.study_data import Columns
from fplab.sweeps.rows import Target, binary, exact_text

_MPMATH = threading.Lock()
"""mpmath's precision is global, and a cluster's worker may run tasks in several threads."""


def closed_forms(subject: Subject, columns: Columns) -> list[Truth]:
    """Return the exact statistic that one of our algorithms computes, for each row of data."""
    exact_statistic = registry.lookup(str(subject.ours)).exact
    return list(exact_statistic(*columns, **subject.parameters, batch=True))


def of_closed_form(truth: Truth, digits: int) -> Target:
    """Return the target for a statistic."""
    if truth.value is None:
        return Target(None)
    value = binary(exact(truth.value))
    return Target(value, exact_text(value, digits), f"{truth.condition:.12g}")


def condition_text(condition: float) -> str:
    """Return the cell for the condition number of a user's function."""
    return "" if math.isnan(condition) else f"{condition:.4g}"


def inputs_of(columns: Columns, row: int) -> list[Any]:
    """Return the inputs of one trial, in order."""
    return [x for column in columns for x in column[row].tolist()]


def analysed(call: Call, inputs: list[Any], digits: int) -> Target:
    """Return the target for one trial of any function, as `analyze` finds it."""
    wide = Format(2, math.ceil(digits * math.log2(10)))
    with _MPMATH:
        try:
            path, run = record_rounded(call, wide, inputs, 0)
            truth = ground_truth(call, path, inputs, [run.number(int(path.code.outputs[0]))])
        except SimulationError:
            raise
        except Exception:
            return Target(None)
        value = truth.outcomes[0].exact
        if value.n < 0:
            return Target(None, exact_text(value, digits).replace("nan", ""))
        condition = float(Analysis(Runs(call, path, run, truth), 0).condition)
    return Target(binary(value), exact_text(value, digits), condition_text(condition))


def replayed(program: Program, columns: Columns, digits: int) -> list[Target]:
    """Return the target for each row of data."""
    return [analysed(program._call, inputs_of(columns, k), digits) for k in range(len(columns[0]))]
