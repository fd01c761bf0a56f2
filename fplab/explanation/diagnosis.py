"""The verdict: is the problem to blame, or the algorithm?

Rounding the data can cost κu and rounding the result u, whatever the algorithm. One that adds much
more than (κ + 1)u is unstable at these data. One that adds less has done no worse than to change
the data in their last digits. Yet if the data lose nothing by being stored, the whole error is
still the algorithm's, and another may avoid it: that has a verdict of its own.
"""

import math
from dataclasses import dataclass

import numpy as np
from mpmath import fsum, inf, isfinite, isnan, mpf

from fplab import maps
from fplab.analysis.analysis import Analysis
from fplab.arithmetic.conversion import Exact, convert, exact
from fplab.arithmetic.status import OVERFLOW, UNDERFLOW, captured
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.findings import Finding, Findings
from fplab.render.numerals import short
from fplab.truth.decimals import to_mpf
from fplab.truth.replay import ground_truth

ILL = 10
"""From this condition number on, a problem costs at least a digit."""


@dataclass(frozen=True)
class Diagnosis:
    """A verdict in a word, in a headline and in a paragraph, with its evidence."""

    verdict: str
    headline: str
    reason: str
    findings: tuple[Finding, ...]
    condition: mpf


def tolerance(u: mpf) -> mpf:
    """Return the error, in units of u, that is still accurate: an eighth of the digits, 3 to 30."""
    return min(max(u ** mpf(-0.125), 3), 30, max(1, 0.1 / u))


def lacking(a: Analysis) -> str | None:
    """Say why there is no exact value, if there is none: it is "undefined", or "not known"."""
    if not isnan(a.exact):
        return None
    return "not known" if any("is not known" in note for note in a.truth.notes) else "undefined"


class _Judge:
    """The sizes on which a verdict rests. All are absolute, as the exact value may be zero."""

    def __init__(self, board: Blackboard) -> None:
        self.board = board
        self.a = a = board.analysis
        formats = (board.run.formats[0], a.value.format)
        self.u = to_mpf(exact(max(F.unit_roundoff for F in formats)), 53)
        self.size = abs(a.exact)
        self.error = abs(a.error) if a.value.is_finite() else inf
        self.allowed = tolerance(self.u) * self.u * self.size
        # With no arguments, the numbers that were typed in are the data.
        self.data = np.arange(board.inputs)
        if not board.inputs:
            self.data = np.array([k for k in board.nodes.tolist() if board.constant(k)], dtype=int)
        self.data_exact = not board.inexact[self.data].any()
        if board.inputs and self.size:
            self.spread = a.condition * self.size
        else:
            values, s = board.runs.exact_values, board.column("sensitivity")
            self.spread = fsum(abs(to_mpf(values[k], 53) * s[k]) for k in self.data.tolist())
        self.condition = (
            self.spread / self.size if self.size else inf if self.spread else mpf("nan")
        )

    def split(self) -> tuple[mpf, mpf]:
        """Return the error due to rounding the data, and the error that the algorithm added."""
        a, board, runs = self.a, self.board, self.board.runs
        if self.data_exact:
            return mpf(0), self.error
        if not board.inputs:
            data = mpf(float(np.nansum(board.column("contribution")[self.data])))
            return abs(data), min(abs(a.error - data), self.error) if isfinite(data) else mpf(0)
        if a.first_order_holds:
            return abs(a.input_error), abs(a.error - a.input_error)
        # First order cannot split it, so solve the problem exactly for the rounded data.
        stored = [board.run.number(k) for k in range(board.inputs)]
        computed = [board.run.number(k) for k in runs.path.code.outputs.tolist()]
        with captured():
            outcome = ground_truth(runs.call, runs.path, stored, computed).outcomes[a.output]
        if outcome.exact.n < 0:
            return inf, mpf(0)
        added = abs(to_mpf(outcome.error, 53)) if a.value.is_finite() else inf
        return abs(to_mpf(outcome.exact, runs.truth.bits) - a.exact), added

    def out_of_range(self) -> bool:
        """Say whether the exact result overflows, or underflows about as badly as the error is."""
        F = self.a.value.format
        with captured() as raised:
            best = Exact(*convert(F, self.a.truth.exact, 0), F.beta)
        if UNDERFLOW in raised:
            least = abs(to_mpf(best, self.board.runs.truth.bits) - self.a.exact)
            return bool(self.error <= ILL * least)
        return OVERFLOW in raised

    def digits(self) -> str:
        """Say how many digits are right."""
        F = self.a.value.format
        held = short(F.m * math.log10(F.beta), 2 + (F.m > 99))
        if not self.size:
            return f"The exact value is zero, and the error is {short(self.error)}."
        if self.a.digits < 0.5:
            return "No digit of the result is right."
        if self.a.digits < 0.95:
            return "Less than one digit of the result is right."
        return f"The result is right to {self.a.digits:.1f} digits, where the format holds {held}."

    def accurate(self) -> str:
        """Give the reason for calling the result accurate."""
        if not self.error:
            reason = "The computed value is exactly right."
        else:
            units = short(self.error / self.size / self.u, 2)
            reason = f"The relative error is {units} times the unit roundoff u = {short(self.u)}."
        if self.size and self.condition > max(ILL, tolerance(self.u)):
            reason += (
                f" The problem is ill-conditioned, though (condition number "
                f"{short(self.condition)}): any error in the data would be magnified."
            )
        return reason

    def sensitivity(self, data: mpf) -> str:
        """Say how the problem responds to a change in its data."""
        if not self.size:
            return "Against zero, any change in the data is an infinite relative error."
        if data > 2 * self.u * self.spread or isnan(self.spread):
            return "The result jumps, or bends sharply, within one rounding of the data."
        times = short(self.condition)
        return f"The problem magnifies relative errors in its data up to {times} times."

    def ill(self, data: mpf) -> str:
        """Give the reason for blaming the problem."""
        if data >= self.error / 4:
            return (
                f"{self.sensitivity(data)} Rounding the data into the format already does the "
                "damage: no algorithm would do much better with these data in this format. Use a "
                "wider format, or state the problem in terms of other data."
            )
        return (
            f"{self.sensitivity(data)} Most of the error comes from the algorithm's roundings, "
            "but it is no worse than a change in the data's last digit. These data happen to be "
            "stored unusually well; with others, no algorithm would do much better."
        )

    def magnified(self, data: mpf) -> str:
        """Give the reason for blaming roundings that a stable algorithm might also make."""
        stored = (
            "The data are stored exactly, so all the error comes"
            if self.data_exact
            else "Rounding the data costs next to nothing, so the error comes"
        )
        return (
            f"{stored} from the algorithm's own roundings; a rearrangement or extra precision can "
            f"avoid it. {self.sensitivity(data)} So the error is no worse than a change in the "
            "data's last digit, and matters only if the data are known better than that."
        )

    def unstable(self, data: mpf, added: mpf, both: bool) -> str:
        """Give the reason for blaming the algorithm."""
        if not self.size or isnan(self.spread):
            return "The rounding of the data does not account for that; the steps do."
        fair = self.u * (self.spread + self.size)
        kappa = "under 0.01" if self.condition < 0.01 else short(self.condition)
        kappa = f"(condition number {kappa})"
        if both:
            problem = (
                f"The problem is ill-conditioned {kappa}, and rounding the data alone costs a "
                f"relative error of {short(data / self.size, 2)}"
            )
        elif not len(self.data):
            problem = f"Rounding the exact result would cost at most {short(self.u, 2)}"
        else:
            nature = "is well-conditioned" if self.condition < ILL else "is sensitive"
            problem = (
                f"The problem {nature} {kappa}{' and' if self.condition < ILL else ', but'} "
                f"accounts for a relative error of at most {short(fair / self.size, 2)}"
            )
        if not isfinite(added):
            return f"{problem}; the algorithm turns a finite answer into {self.a.value}."
        return f"{problem}; the algorithm's own roundings cost {short(added / self.size, 2)}."

    def verdict(self) -> tuple[str, str, str]:
        """Return the verdict, its headline and its reason."""
        a = self.a
        if not isfinite(a.exact):
            why = lacking(a) or "infinite"
            reason = f"The exact value is {why}, so no error is measured."
            return "undefined", "Cannot be judged", reason
        if self.error <= self.allowed:
            return "accurate", "Accurate", self.accurate()
        if self.out_of_range():
            reason = (
                "The exact result is outside the format's normal range, whatever the algorithm."
            )
            return "out-of-range", "Out of range", reason
        data, added = self.split()
        flags = self.board.run.flags
        spoiled = any(flags[k] & {OVERFLOW, UNDERFLOW} for k in self.data.tolist())
        spread = self.spread if isfinite(self.spread) else 0
        if spoiled and (not isfinite(data) or data > max(self.u * spread, self.error / 4)):
            reason = "The data are outside the format's range; scale them, or use a wider format."
            return "out-of-range", "Out of range", reason
        # The constant in a backward error bound grows with the steps, so allow for one.
        slack = min(tolerance(self.u), ILL) if spread >= ILL * self.size else 1
        fair = self.u * (spread + self.size)
        if added > max(self.allowed, slack * fair, data):
            both = bool(self.size and data > max(self.allowed, ILL * self.u * self.size))
            reason = f"{self.digits()} {self.unstable(data, added, both)}"
            if both:
                return "both", "Ill-conditioned problem and unstable algorithm", reason
            mild = added < max(ILL * fair, 3 * self.allowed) and added < self.size / 10
            return "unstable", f"{'Mildly u' if mild else 'U'}nstable algorithm", reason
        if self.error <= 2 * self.allowed and spread < 3 * self.size:
            return "accurate", "Accurate", self.accurate()
        if data <= self.allowed and data < self.error / 4:
            headline = "Rounding in the algorithm, magnified by an ill-conditioned problem"
            return "magnified", headline, f"{self.digits()} {self.magnified(data)}"
        mild = self.error < 2 * ILL * self.u * self.size and self.error < self.size / 10
        headline = f"{'Mildly i' if mild else 'I'}ll-conditioned problem"
        return "ill-conditioned", headline, f"{self.digits()} {self.ill(data)}"


def diagnose(board: Blackboard) -> Diagnosis:
    """Judge one analysis."""
    judge = _Judge(board)
    verdict, headline, reason = judge.verdict()
    findings = tuple(Findings(board, verdict == "accurate").all())
    if verdict in ("unstable", "both", "magnified"):
        if findings and findings[0].harmful:
            reason += " " + _where(board, findings[0])
        else:
            reason += " No single step accounts for it to first order."
    return Diagnosis(verdict, headline, reason, findings, judge.condition)


def _where(board: Blackboard, fault: Finding) -> str:
    def at(node: int) -> str:
        if node < board.inputs or (board.is_one_line and board.ops[node] != maps.GUARD):
            return f"at {board.place(node)}"
        named = not board.is_long and board.number(node)
        return f"on {board.line_name(node)}" + (f" (step {board.name(node)})" if named else "")

    node, *origins = fault._nodes
    if origins and at(origins[0]) != at(node):
        return f"The error is made {at(origins[0])} and exposed {at(node)}."
    return f"It goes wrong {at(node)}."
