"""Where a verdict rests on how fplab simulates: its order of summation, and what it skips."""

from dataclasses import replace
from decimal import localcontext
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fplab.analysis.analysis import Analysis
from fplab.analysis.omissions import operations
from fplab.analysis.vectors import Vector
from fplab.arithmetic.number import Number
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.diagnosis import Diagnosis
from fplab.explanation.experiments import HUGE, tolerance, traced_again
from fplab.program.recording import Path
from fplab.render.numerals import short

_CHEAP_STEPS = 50_000
"""`all_floats` is tried only if it adds no more steps than this."""

_BLAMED_SHARE = 0.1

_tried: WeakKeyDictionary[Path, dict[str, list[Number] | None]] = WeakKeyDictionary()
"""The outputs of each trial, which the explanations of all outputs share."""


def qualified(diagnosis: Diagnosis, board: Blackboard) -> Diagnosis:
    """Return the diagnosis, saying what it owes to our order of summation and to skipped steps."""
    return _with_skipped(_with_order(diagnosis, board), board.analysis)


def try_early(a: Analysis) -> None:
    """Try NumPy's order on a huge program that may need it, before its error is taken apart.

    The trial is a whole program of its own, and the two would not fit in memory as well together.
    """
    path, u = a.runs.path, a.runs.decimals.of_real(a.value.format.unit_roundoff)
    huge = len(path.code.rows) > HUGE and any(kind == "sum" for kind, _, _ in path.sums)
    if huge and a.truth.exact.n >= 0 and not a.relative_error <= float(tolerance(u)) * float(u):
        _in_numpy_order(a)


def _in_numpy_order(a: Analysis) -> list[Number] | None:
    # Casts to and from an accumulator are steps too.
    return _result_with(a, "reductions", "numpy", 4 * a.runs.call.max_steps)


def _result_with(a: Analysis, option: str, value: Any, max_steps: int) -> list[Number] | None:
    """Return the result under another option, unless the function fails with it."""
    runs = a.runs
    trials = _tried.setdefault(runs.path, {})
    if option not in trials:
        trials[option] = None
        try:
            options = {"max_steps": max_steps, option: value}
            path, run = traced_again(runs, runs.path.formats[0], **options)
        except Exception:  # The user's function may refuse in any way it likes.
            return None
        if path.layout == runs.path.layout:
            trials[option] = [run.number(node) for node in path.code.outputs.tolist()]
    outputs = trials[option]
    return [outputs[k] for k in a.direction] if outputs else None


def _is_same(a: Analysis, result: list[Number]) -> bool:
    nodes = a.runs.path.code.outputs[list(a.direction)].tolist()
    return [str(a.runs.rounded.number(k)) for k in nodes] == [str(x) for x in result]


def _with_skipped(diagnosis: Diagnosis, a: Analysis) -> Diagnosis:
    path = a.runs.path
    if not (count := sum(path.skipped.values())):
        return diagnosis
    headline = diagnosis.headline
    if diagnosis.verdict == "accurate":
        headline += " as far as simulated"
    reason = f"This leaves out {operations(count)} done in plain floats."
    if count <= _CHEAP_STEPS:
        value = _result_with(a, "all_floats", True, path.steps + _CHEAP_STEPS)
        if value is not None:
            outcome = f"is {value[0]}, not {a.value}" if len(value) == 1 else _changed(a, value)
            outcome = "is the same" if _is_same(a, value) else outcome
            reason += f" With all_floats=True the result {outcome}."
    reason += f" What follows is about the simulated steps alone. {diagnosis.reason}"
    return replace(diagnosis, headline=headline, reason=reason)


def _blamed_sums(diagnosis: Diagnosis, board: Blackboard) -> set[str]:
    """Return the kinds of sum that a fault names, or that make a fair share of the error."""
    sums = board.runs.path.sums
    if not sums or diagnosis.verdict in ("accurate", "undefined", "ill-conditioned"):
        return set()
    faults = [node for f in diagnosis.findings if f.harmful for node in f._nodes]
    shares = board.shares
    masks = {kind: np.zeros(len(board.rows), dtype=bool) for kind in ("sum", "dot")}
    for kind, start, stop in sums:
        # Inside our own routines the order is part of the algorithm.
        masks[kind][start:stop] = board.stages[start:stop] == 0
    return {
        kind
        for kind, mask in masks.items()
        if mask[faults].any() or abs(shares.total(mask)) >= _BLAMED_SHARE
    }


def _with_order(diagnosis: Diagnosis, board: Blackboard) -> Diagnosis:
    if not (kinds := _blamed_sums(diagnosis, board)):
        return diagnosis
    sentences, ours = [diagnosis.reason], "dot" in kinds
    if "sum" in kinds:
        a = board.analysis
        value = _in_numpy_order(a)
        ours |= value is None or not _is_same(a, value)
        sentences.append(
            "fplab sums left to right. In NumPy's own order "
            f'(reductions="numpy", or --reductions numpy) {_outcome(a, value)}.'
        )
    if "dot" in kinds:
        sentences.append(
            "fplab sums a dot or matrix product left to right. NumPy leaves that to BLAS, which "
            "has no fixed order, so its result may differ, and from one machine to another."
        )
    headline = diagnosis.headline + ", when summed left to right" * ours
    return replace(diagnosis, headline=headline, reason=" ".join(sentences))


def _outcome(a: Analysis, value: list[Number] | None) -> str:
    if value is None:
        return "the function fails, or returns another shape"
    return "the result is the same" if _is_same(a, value) else f"the result {_changed(a, value)}"


def _changed(a: Analysis, value: list[Number]) -> str:
    """Say what another result is, and how wrong."""
    decimals, outcomes = a.runs.decimals, a.runs.truth.outcomes
    exact = Vector.of(decimals.of_exact(outcomes[k].exact) for k in a.direction)
    found = Vector.of(decimals.of_exact(x.as_exact()) for x in value)
    said, kind = (f"is {value[0]}", "relative") if len(value) == 1 else ("differs", "normwise")
    with localcontext(decimals.context):
        error = abs(found - exact) / abs(exact)
    if not error.is_finite():
        return said
    return f"{said}, with " + (f"a {kind} error of {short(error, 2)}" if error else "no error")
