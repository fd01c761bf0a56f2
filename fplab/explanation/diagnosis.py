"""The verdict: are the data to blame, or the algorithm?

Exact arithmetic on the stored data splits the error in two: what storing the data cost, and what
the algorithm added. "Verdicts" in docs/explain.md gives the rules.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cached_property

import numpy as np

from fplab import maps
from fplab.analysis.analysis import Analysis
from fplab.analysis.normwise import Normwise
from fplab.analysis.vectors import Vector
from fplab.arithmetic.conversion import convert
from fplab.arithmetic.neighbours import digits_held
from fplab.arithmetic.status import OVERFLOW, UNDERFLOW, captured
from fplab.errors import joined
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.blame import Blame, blame
from fplab.explanation.columns import Column, Floats, pieces
from fplab.explanation.experiments import INFINITY, Data, Experiments, distance, tolerance
from fplab.explanation.findings import Finding, Findings
from fplab.render.numerals import percent, short

ILL = 10
"""From this condition number on, a problem costs at least a digit."""

_HEADLINES = {
    "accurate": "Accurate",
    "unstable": "Unstable algorithm",
    "both": "Ill-conditioned problem and unstable algorithm",
    "magnified": "Rounding in the algorithm, magnified by an ill-conditioned problem",
    "ill-conditioned": "Ill-conditioned problem",
    "out-of-range": "Out of range",
    "undefined": "Cannot be judged",
}
OF_THE_STEPS = ("unstable", "both", "magnified")


@dataclass(frozen=True)
class Diagnosis:
    """A verdict in a word, in a headline and in a paragraph, with its evidence."""

    verdict: str
    headline: str
    reason: str
    findings: tuple[Finding, ...]
    condition: float
    """With respect to the arguments; or to the typed numbers, if there are no arguments."""


def lacking(a: Analysis) -> str | None:
    """Say why there is no exact value, if there is none: it is "undefined", or "not known"."""
    if a.exact == a.exact:
        return None
    return "not known" if any("is not known" in note for note in a.truth.notes) else "undefined"


def _by_datum(terms: Column, data: Data) -> Iterator[Floats]:
    """Add up the terms of each datum, and yield those sums a stretch at a time."""
    unfinished = 0.0
    for piece in pieces(len(data.nodes)):
        sums = np.bincount(np.cumsum(data.first[piece]), terms[data.nodes[piece]], 1).astype(float)
        sums[0] += unfinished
        unfinished = sums[-1]
        yield sums[:-1]
    yield np.array([unfinished])


class _Judge:
    """The sizes on which a verdict rests. All are absolute, as the exact value may be zero."""

    def __init__(self, lab: Experiments) -> None:
        self.lab, self.board, self.a = lab, lab.board, lab.board.analysis
        self.u, self.size, self.allowed = lab.u, abs(lab.exact), lab.allowed
        terms = self._terms()
        self.excuse = self._spread(_by_datum(terms, lab.data))
        """What storing the data could cost, in units of u."""
        arguments = self._spread(map(terms.at, pieces(self.board.inputs)))
        self.spread = self.excuse if self.excuse.is_nan() else self.excuse.max(arguments)
        self.condition = self.spread / self.size
        self.relative = "normwise" if self.board.is_vector else "relative"

    def _terms(self) -> Column:
        """Return x ∂f/∂x for each node, over the result unless that is zero."""
        board, runs = self.board, self.lab.runs
        if not self.size:
            x, s = runs.exact_floats, board.column("sensitivity")
            return Column(lambda nodes: np.where(x[nodes] == 0, 0, s[nodes] * x[nodes]))
        if runs.flipped is None:
            return board.column("amplification")
        # The arguments' derivatives are known along the exact run's own branches.
        terms = np.array(board.column("amplification")[:])
        result = runs.decimals.of_exact(self.a.truth.exact)
        for k, s in enumerate(self.a.gradient):
            terms[k] = float(runs.decimals.of_real(s) * runs.exact_values[k] / result)
        return Column(terms.__getitem__)

    def _spread(self, terms: Iterable[Floats]) -> Decimal:
        """Return Σ|x ∂f/∂x| from the terms of some data: the condition number times the result."""
        return Decimal(sum(float(np.abs(part).sum()) for part in terms)) * (self.size or 1)

    @cached_property
    def of_data(self) -> Decimal:
        """The error of exact arithmetic on the stored data."""
        return distance(self.lab.from_stored_data, self.lab.exact)

    @cached_property
    def of_steps(self) -> Decimal:
        """The error that the algorithm added to that."""
        stored = self.lab.from_stored_data
        return distance(self.lab.computed, stored if stored.is_finite() else self.lab.computed)

    @cached_property
    def _leaves_its_domain(self) -> bool:
        """Whether storing the data is enough to make the algorithm give NaN."""
        return self.lab.computed.is_nan() and not self.lab.from_stored_data.is_finite()

    def _beyond_the_format(self) -> bool:
        """Say whether the exact result overflows, or underflows about as badly as the error is."""
        F, runs = self.a.value.format, self.lab.runs
        truths = [runs.truth.outcomes[k].exact for k in self.a.direction]
        with captured() as raised:
            best = Vector.of(runs.decimals.of_value(convert(F, x, 0), F.beta) for x in truths)
        least = distance(best, self.lab.exact)
        return OVERFLOW in raised or (UNDERFLOW in raised and self.lab.error <= 10 * least)

    def _data_beyond_the_format(self) -> bool:
        """Say whether the error is gone once the data that overflow or underflow are kept whole."""
        lab, flagged = self.lab, self.lab.runs.flagged
        if not self.board.run.raised() & {OVERFLOW, UNDERFLOW}:
            return False
        spoiled = lab.is_datum & self.board.inexact & (flagged(OVERFLOW) | flagged(UNDERFLOW))
        if not spoiled.any() or self.of_data <= self.allowed or self.of_data < self.of_steps / 10:
            return False
        left = distance(lab.result(lab.sparing(spoiled | lab.is_step)), lab.exact)
        return self.of_data.is_infinite() or lab.removes(left, self.of_data)

    def verdict(self) -> str:
        """Return the verdict."""
        if not self.size.is_finite():
            return "undefined"
        if self.lab.error <= self.allowed:
            return "accurate"
        if self._beyond_the_format() or self._data_beyond_the_format():
            return "out-of-range"
        ill = self.excuse.is_finite() and self.excuse >= ILL * self.size
        if self._leaves_its_domain:
            return "both" if ill or not self.excuse.is_finite() else "unstable"
        data_wrong, steps_wrong = self.of_data > self.allowed, self.of_steps > self.allowed
        excused = tolerance(self.u) * self.u * self.excuse if ill else 0
        if steps_wrong and self.of_steps > max(excused, self.of_data):
            ill = ill or self.of_data > ILL * self.u * self.size
            return "both" if data_wrong and ill and self.size else "unstable"
        if data_wrong:
            return "ill-conditioned"
        return "magnified" if steps_wrong else "accurate"

    def _amount(self, error: Decimal) -> str:
        if self.size:
            return f"a {self.relative} error of {short(error / self.size, 2)}"
        return f"an error of {short(error, 2)}"

    def _digits(self) -> str:
        F, digits = self.a.value.format, self.a.digits
        if not self.a.value.is_finite():
            return "The result is lost."
        if not self.size:
            return f"The exact value is zero, and the error is {short(self.lab.error)}."
        norm = " in norm" * self.board.is_vector
        if digits < 0.95:
            return (
                f"{'No' if digits < 0.5 else 'Less than one'} digit of the result is right{norm}."
            )
        held = short(digits_held(F, self.a.value.parts) * math.log10(F.beta), 2 + (F.m > 99))
        return f"The result is right to {digits:.1f} digits{norm}, where the format holds {held}."

    def _kappa(self) -> str:
        kappa = "under 0.01" if self.condition < 0.01 else short(self.condition)
        if self.board.is_vector:
            return f"(condition number {kappa} along the {'error' if self.lab.error else 'result'})"
        typed = self.board.inputs and kappa not in (short(self.a.condition), "under 0.01")
        return f"(condition number {kappa}{', counting the typed numbers' if typed else ''})"

    def _problem(self, verdict: str, jumps: bool) -> str:
        """Say how the problem responds to a change in its data."""
        smooth = self.spread.is_finite()
        if (
            not self.size
            or not len(self.lab.data.nodes)
            or (not smooth and self.of_data <= self.allowed)
        ):
            return ""
        most = self.u * self.spread
        if not smooth or (
            self.of_data > max(2 * most, self.allowed) and not self._leaves_its_domain
        ):
            return "The result jumps, or bends sharply, within one rounding of the data."
        if self.condition >= ILL and verdict == "unstable":
            why = f"that explains at most {self._amount(most)}"
            if self.excuse < self.spread and self.of_steps <= tolerance(self.u) * most:
                why = "that is no excuse: its whole numbers stay exact, and equal numbers equal"
            return f"The problem is sensitive {self._kappa()}, but {why}."
        if self.condition >= ILL:
            return f"The problem is ill-conditioned {self._kappa()}."
        if INFINITY > self.of_data > self.allowed:
            return f"The problem magnifies errors in its data a little {self._kappa()}."
        problem = "Apart from any jumps, the problem" if jumps else "The problem"
        return f"{problem} is well-conditioned {self._kappa()}."

    def _split(self) -> str:
        """Say what the data cost, and what the steps."""
        stored = self.lab.from_stored_data
        if self._leaves_its_domain:
            return (
                "Storing the data takes a step out of its domain, even in exact arithmetic, "
                "and the algorithm does not guard against that."
            )
        if not stored.is_finite():
            return "From the data as they are stored, even exact arithmetic finds no finite answer."
        if not (self.lab.is_datum & self.board.inexact).any():
            data = "The data are stored exactly"
        elif not self.of_data:
            data = "Storing the data costs nothing"
        else:
            data = f"Storing the data costs {self._amount(self.of_data)}"
        if self.of_steps == INFINITY:
            lost = str(self.a.value).replace("nan", "NaN")
            return f"{data}; the algorithm turns a finite answer into {lost}."
        if self.of_steps <= self.u * self.size * Decimal("1e-9"):
            return f"{data}; the algorithm adds nothing to that."
        return f"{data}; the algorithm's own roundings cost {self._amount(self.of_steps)}."

    def reason(self, verdict: str, jumps: bool) -> list[str]:
        """Return the sentences that support a verdict; `jumps` if a jump or branch did harm."""
        if verdict == "undefined":
            return [f"The exact value is {lacking(self.a) or 'infinite'}, so no error is measured."]
        if verdict == "accurate":
            return self._accurate()
        if verdict == "out-of-range" and self._beyond_the_format():
            said = "The exact result is outside the format's normal range, whatever the algorithm."
            return [said]
        if verdict == "out-of-range":
            return ["Some of the data are outside the format's normal range."]
        sentences = [self._digits(), self._problem(verdict, jumps), self._split()]
        if verdict == "magnified":
            most = self.u * self.spread
            cost = "every digit" if 0 < self.size <= most else self._amount(most)
            sentences.append(f"With less lucky data, storing them could cost {cost}.")
        if verdict == "ill-conditioned":
            # Another formula may avoid a typed number: x / 0.1 is x * 10.
            typed = (self.lab.is_datum & self.board.inexact)[self.board.inputs :].any()
            if INFINITY > self.of_data >= self.of_steps and not typed:
                sentences.append("So no algorithm would do much better with these data as stored.")
        return sentences

    def _accurate(self) -> list[str]:
        sentences = ["The computed value is exactly right."]
        if self.lab.error and (F := self.a.value.format).places is not None:
            units = short(self.lab.error / self.lab.runs.decimals.of_real(F.epsilon), 2)
            sentences = [f"The error is {units} units in the last place."]
            if self.size and self.a.digits < 0.95:
                sentences += [self._digits(), "The format has too few places for it."]
        elif self.lab.error:
            units = short(self.lab.error / self.size / self.u, 2)
            sentences = [
                f"The {self.relative} error is {units} times the unit roundoff u = {short(self.u)}."
            ]
        if self.size and self.condition.is_infinite():
            sentences.append("A slope is infinite here, so any error in the data could cost much.")
        elif self.size and self.condition > max(Decimal(ILL), tolerance(self.u)):
            sentences.append(
                f"The problem is ill-conditioned, though {self._kappa()}: an error in the data "
                "could be magnified that many times."
            )
        return sentences

    def blame(self, verdict: str) -> Blame | None:
        """Return the roundings to blame for a verdict, if it blames any."""
        lab = self.lab
        if verdict in OF_THE_STEPS and not self._leaves_its_domain:
            return blame(lab, lab.is_step, lab.from_stored_data)
        if verdict in ("accurate", "undefined"):
            return None
        steps_too = verdict == "out-of-range" or self.of_steps > self.of_data
        suspects = lab.is_datum | (lab.is_step & steps_too)
        return blame(lab, suspects, lab.exact)

    def evidence(self, found: Blame) -> str:
        """Report the experiment that convicted some steps, or say that there was none."""
        board, count = self.board, int(np.count_nonzero(found.nodes))
        if board.is_long:
            places = board.first_of_each_site(found.nodes)
            lines = list(dict.fromkeys(board.line_name(k, len(places) == 1) for k in places))
            steps = f"{count:,} step{'s' * (count > 1)}"
            steps += f" of {joined(lines)}" if len(lines) <= 4 and not board.is_one_line else ""
        else:
            names = [board.name(k) for k in np.flatnonzero(found.nodes).tolist()]
            steps = joined(names) if count <= 6 else f"{count} steps"
        if found.result is None:
            share = percent(board.shares.total(found.nodes))
            return (
                f"To first order, {share} of the error comes from {steps}; the program is too "
                "long to try that by doing them exactly."
            )
        left = distance(found.result, self.lab.exact)
        outcome = (
            f"{self._amount(left)} is left" if left > self.allowed else "the result is accurate"
        )
        return f"With {steps} done exactly, {outcome}."


def diagnose(board: Blackboard, is_system: bool = False) -> Diagnosis:
    """Judge one analysis."""
    with localcontext(board.runs.decimals.context), np.errstate(all="ignore"):
        lab = Experiments(board, is_system)
        judge = _Judge(lab)
        verdict = judge.verdict()
        found = judge.blame(verdict)
        findings = tuple(Findings(lab, verdict, found).all())
        jumps = any(f.harmful and f.kind in ("jump", "branch") for f in findings)
        sentences = judge.reason(verdict, jumps)
        if verdict in OF_THE_STEPS and found and findings and findings[0].harmful:
            sentences.append(_where(board, findings[0]))
            if findings[0].kind != "branch" and (found.nodes & lab.is_step).any():
                sentences.append(judge.evidence(found))
        headline = _HEADLINES[verdict]
        if isinstance(judge.a, Normwise) and (entry := _worst_entry(judge.a, lab)):
            sentences.append(entry)
            headline += " as a vector, but not in every entry" * (verdict == "accurate")
        mild = lab.error < min(3 * judge.allowed, judge.size / 10)
        if mild and verdict in ("unstable", "ill-conditioned"):
            headline = f"Mildly {headline.lower()}"
    condition = float(judge.a.condition if board.inputs and judge.size else judge.condition)
    return Diagnosis(verdict, headline, " ".join(filter(None, sentences)), findings, condition)


def _worst_entry(a: Normwise, lab: Experiments) -> str:
    """Warn of an entry that is inaccurate, and far worse than the norm lets on."""
    error, size = a.entry_errors[a.worst], abs(lab.exact)
    if not lab.error < size / 10 or error * size <= max(lab.allowed, 10 * lab.error):
        return ""
    return (
        f"The norm hides entry {a.worst}, which is small and has a relative error of "
        f"{short(error, 2)}; --output {a.worst}, or [{a.worst!r}] in Python, explains it alone."
    )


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
