"""What an explanation shows, as one document for the terminal, the notebook and files."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from fplab.analysis.analysis import Analysis
from fplab.analysis.normwise import Normwise
from fplab.analysis.omissions import omissions
from fplab.explanation import chart, graph, specification, tables
from fplab.explanation.blackboard import Blackboard, Line
from fplab.explanation.cure import Cure
from fplab.explanation.diagnosis import Diagnosis, lacking
from fplab.explanation.systems import LinearSystem
from fplab.render.document import (
    Block,
    Bullets,
    Callout,
    Document,
    Drawing,
    Facts,
    Listing,
    Paragraph,
    Section,
)
from fplab.render.numerals import SPARE, marked, short, width, written

MOST_ROWS = 20
MOST_STEPS = 6
"""How many steps of a long program are shown for their share of the error."""

_COLOURS = {"accurate": "right", "ill-conditioned": "problem", "undefined": "info"}
_GRAPH_KEY = (
    "An arrow multiplies a relative error by its factor. A box gives the computed value, "
    "and in brackets its rounding's share of the error."
)


@dataclass(frozen=True)
class Report:
    """One explanation, ready to be shown."""

    title: str
    board: Blackboard
    diagnosis: Diagnosis
    output: str
    """Which of several outputs is explained; empty if there is just one."""
    others: Sequence[tuple[str, Analysis, str]]
    """The name, analysis and verdict of each of several outputs."""
    all_steps: bool
    system: LinearSystem | None = None
    cure: Cure | str = ""
    """The cure, or what was tried in vain."""

    @property
    def setting(self) -> str:
        """The data, if they are few, and the format."""
        board = self.board
        given = ", ".join(f"{s.name} = {s.exact}" for s in map(board.step, range(board.inputs)[:6]))
        given = f"{board.inputs:,} inputs" if board.inputs > 6 else given
        return f"{given} in {board.run.formats[0]}".strip()

    @property
    def error(self) -> str:
        """The size of the error."""
        a = self.board.analysis
        if a.error == 0:
            return "none in the simulated steps" if any(a.runs.path.skipped.values()) else "none"
        if not math.isfinite(a.digits) or not a.value.is_finite():
            return short(a.error) if a.error == a.error else lacking(a) or "undefined"
        if self.board.is_vector:
            sizes = f"normwise {short(a.relative_error)}"
        else:
            sizes = f"relative {short(a.relative_error)}, {short(a.ulps)} ulps"
        return f"{short(a.error)} ({sizes}, {a.digits:.1f} digits right)"

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the figures, unless a finding says it."""
        a = self.board.analysis
        notes = [*a.truth.notes, *omissions(a.runs.call, a.runs.path)]
        if a.error and a.error == a.error and a.value.is_finite() and not a.first_order_holds:
            notes.append(
                f"The first-order picture fails: it leaves {short(a.remainder)} of an error of "
                f"{short(a.error)} unexplained. The error is right, but the shares do not add up "
                "to it, and only show where it may have begun."
            )
        return notes

    @cached_property
    def nodes(self) -> list[int]:
        """The nodes whose rows are shown."""
        board = self.board
        if self.all_steps:
            return list(board.nodes.tolist())
        if board.is_long:
            named = [k for f in self.diagnosis.findings if f.harmful for k in f._nodes]
            chosen = {k for k in named if k < board.inputs or board.number(k)}
            return sorted(chosen.union(board.largest(MOST_STEPS)))
        used = board.ancestors(*board.outputs)
        whole = not (self.others or board.runs.path.breakdown)
        return [
            k
            for k in board.nodes.tolist()
            if (k >= board.inputs or board.inexact[k]) and (used[k] or whole)
        ]

    @cached_property
    def lines(self) -> list[Line]:
        """The source lines that are shown: all of them, or those with the largest shares."""
        lines = self.board.lines
        order = sorted(range(len(lines)), key=lambda k: -abs(_or_zero(lines[k].share)))
        return [lines[k] for k in sorted(order if self.all_steps else order[:MOST_ROWS])]

    def document(self, medium: Literal["text", "notebook", "page"] = "text") -> Document:
        """Return the report. A notebook has no chart, and so does not wait for matplotlib."""
        working, verdict = list(self._working(medium)), list(self._verdict())
        # A terminal shows the end of what is printed, and a page its beginning.
        blocks = working + verdict if medium == "text" else verdict + working
        return Document(self.title, [*self._result(), *blocks], self.setting)

    def _result(self) -> Iterator[Block]:
        if self.others:
            yield tables.outputs(self.others)
            yield Paragraph(f"Below: {self.output}.")
        a = self.board.analysis
        if a.runs.path.breakdown:
            yield Paragraph("The function stops with an error. Below: the pivot that stops it.")
        if isinstance(a, Normwise):
            facts = {"exact 2-norm": short(a.exact), "error": self.error}
            yield Facts(facts | ({"worst entry": _worst_entry(a)} if a.error else {}))
        else:
            yield self._number(a)
        if self.system:
            yield Facts(self.system.facts)

    def _number(self, a: Analysis) -> Facts:
        exact = lacking(a) or written(a.truth.exact, width(a.value.format) + SPARE)
        computed = marked(a.value, a.truth.exact, a.truth.error)
        # Where only one has a sign, a space keeps the digits under each other.
        if exact.startswith("-") > str(computed).startswith("-"):
            computed = computed._replace(right=f" {computed.right}")
        elif exact.startswith("-") < str(computed).startswith("-"):
            exact = f" {exact}"
        return Facts(
            {"exact": exact, "computed": computed, "error": self.error, **specification.facts(a)}
        )

    def _verdict(self) -> Iterator[Block]:
        d = self.diagnosis
        colour = _COLOURS.get(d.verdict, "wrong")
        if colour == "right" and any(self.board.runs.path.skipped.values()):
            colour = "info"
        reasons = [d.reason, self.system.sentence] if self.system else [d.reason]
        yield Callout(f"Verdict: {d.headline.lower()}", [*map(Paragraph, reasons)], colour)
        yield from (Bullets([f.sentence], "!" if f.harmful else "-") for f in d.findings)
        yield from (Bullets([note], "Note:") for note in self.notes)
        if isinstance(self.cure, Cure):
            yield _cure(self.cure)
        elif self.cure:
            yield Paragraph(f"No cure was found. {self.cure}")

    def _working(self, medium: str) -> Iterator[Block]:
        board, findings = self.board, self.diagnosis.findings
        faults = [f for f in findings if f.harmful]
        annotated = medium == "page" or (medium == "notebook" and not board.is_one_line)
        sources = list(tables.sources(board, self.lines, faults)) if annotated else []
        yield from sources
        if board.is_long and (not sources or board.stages.any()):
            yield tables.by_line(board, self.lines)
        if self.nodes:
            title = "Step by step"
            if board.is_long and not self.all_steps:
                title = f"The steps that matter most, out of {len(board.runs.step_nodes):,}"
            yield tables.steps(board, self.nodes, faults, title)
        if medium == "page" and (bars := chart.bars(board)):
            yield Section("Where the error comes from", [chart.figure(bars)])
        if medium != "text":
            part = "" if graph.chosen(board, findings)[1] else "Only a part of the graph is shown. "
            key, picture = Paragraph(part + _GRAPH_KEY, small=True), graph.svg(board, findings)
            yield Section("Computational graph", [key, Drawing(picture)], medium == "notebook")


def summary(diagnosis: Diagnosis, system: LinearSystem | None) -> str:
    """Return a verdict and its reasons as one paragraph."""
    return f"{diagnosis.headline}. {diagnosis.reason} {system.sentence if system else ''}".strip()


def _cure(cure: Cure) -> Callout:
    said = Paragraph(cure.sentence)
    if cure.kind == "format":
        return Callout(f"Cure: compute in {cure.text}", [said], "right")
    if not cure.replaces:
        return Callout(f"Cure: a better {cure.kind}", [said, Listing(cure.text)], "right")
    sides = {"-": cure.replaces, "+": cure.text}
    lines = [f"{sign} {line}" for sign, text in sides.items() for line in text.splitlines()]
    change = Listing("\n".join(lines), "diff")
    return Callout(f"Cure: rewrite line {cure.line}", [said, change], "right")


def _worst_entry(a: Normwise) -> str:
    worst = a.entries[a.worst]
    exact = written(worst.truth.exact, min(width(worst.value.format) + SPARE, 10))
    said = f"{a.worst}: {worst.value} for {exact}"
    measured = worst.exact and worst.value.is_finite()
    return f"{said} (relative {short(worst.relative_error)})" if measured else said


def _or_zero(x: float) -> float:
    return 0 if math.isnan(x) else x
