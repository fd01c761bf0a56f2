"""A factorization that stops at a pivot: is the matrix singular, or did rounding make it so?

There is no result to judge, so the pivot is explained in its place. The cause is found by running
the whole function exactly: on the data as given, and on the data as the format stores them.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fplab.analysis.runs import Runs
from fplab.arithmetic.format import Format
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.diagnosis import Diagnosis
from fplab.explanation.experiments import traced_again
from fplab.program.recording import record
from fplab.render.numerals import short
from fplab.truth.exact_run import ExactRun
from fplab.truth.reals import Reals

_BITS = 1024


def _stops_exactly(runs: Runs, inputs: Sequence[Any]) -> bool | None:
    """Say whether exact arithmetic meets a bad pivot too; None if that cannot be found out."""
    reals = Reals(_BITS + 2 * runs.truth.bits, True, runs.truth.bits)
    try:
        path, _ = record(
            runs.call, runs.path.formats[0], lambda tape: ExactRun(reals, tape.constants, inputs)
        )
    except Exception:  # A limit, an undecided branch, or any refusal of the user's function.
        return None
    return path.breakdown is not None


def qualified(diagnosis: Diagnosis, board: Blackboard) -> Diagnosis:
    """Return the diagnosis of a breakdown, given that of its pivot."""
    runs, a = board.runs, board.analysis
    if runs.path.breakdown is None:
        return diagnosis
    message, guard = runs.path.breakdown
    said = (
        f"There is no result: {board.line_name(guard)} raises LinAlgError ({message}), "
        f"because a pivot is computed as {a.value}."
    )
    fault = "not positive definite" if "definite" in message else "singular"
    stops = _stops_exactly(runs, runs.rounded.inputs)
    if stops is None:
        reason = f"{said} The exact run could not be finished, so the cause is not known."
        return replace(diagnosis, verdict="undefined", headline="Cannot be judged", reason=reason)
    if stops:
        headline = "A zero pivot" if "pivot" in message else f"The matrix is {fault}"
        reason = f"{said} Exact arithmetic stops too, so more precision will not help."
        return Diagnosis(
            "undefined",
            f"{headline}, and rounding is not the cause",
            reason,
            (),
            diagnosis.condition,
        )
    said += " Exact arithmetic on the data as given goes through"
    said += f", and makes that pivot {short(a.exact)}." if a.truth.exact.n >= 0 else "."
    stored = [runs.rounded.number(k) for k in range(board.inputs)]
    what = "a pivot zero" if "pivot" in message else f"the matrix {fault}"
    if board.inexact[: board.inputs].any() and _stops_exactly(runs, stored):
        verdict, headline = "ill-conditioned", f"Storing the data made {what}"
        said += " On the data as the format stores them it stops, however exact the steps are."
    else:
        verdict, headline = "unstable", f"Rounding in the steps made {what}"
        said += " It also goes through on the data as the format stores them."
        # A problem that excuses a wrong pivot does so no less when the pivot is fatal.
        verdict = "magnified" if diagnosis.verdict in ("magnified", "ill-conditioned") else verdict
    verdict = "out-of-range" if diagnosis.verdict == "out-of-range" else verdict
    return replace(diagnosis, verdict=verdict, headline=headline, reason=said + _remedy(runs))


def _remedy(runs: Runs) -> str:
    """Name the first wider format that was tried and gets through."""
    F = runs.path.formats[0]
    named = map(Format.parse, ("binary32", "binary64", "binary128"))
    wider = [G for G in named if G.unit_roundoff < F.unit_roundoff][:2]
    for G in [Format(10, 2 * F.m)] if F.beta == 10 else wider:
        with suppress(Exception):  # The user's function may refuse in any way.
            if traced_again(runs, G)[0].breakdown is None:
                return f" In {G} it does not stop."
    return ""
