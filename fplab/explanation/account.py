"""What an explanation shows, chosen once for the terminal, the page and the documents."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath

from fplab.analysis.analysis import Analysis
from fplab.explanation.blackboard import Blackboard, Line, Step
from fplab.explanation.diagnosis import Diagnosis, lacking
from fplab.render.document import Block, Bullets, Document, Listing, Paragraph, Section, Table
from fplab.render.numerals import SPARE, Marked, marked, percent, short, width, written

MOST_ROWS = 20
MOST_STEPS = 6
"""How many steps of a long program are shown for their share of the error."""

STEP_HEADER = ("step", "exact result", "rounded", "local error", "amplification", "share")
KEY = (
    "Amplification turns a step's relative error into the result's. "
    "Share is its part of the final error; parts can cancel."
)


def computed_and_exact(a: Analysis) -> tuple[Marked, str]:
    """Return the computed value with its wrong digits marked, and the exact value."""
    truth = a.truth.exact
    exact = lacking(a) or written(truth, width(a.value.format) + SPARE)
    return marked(a.value, truth, a.truth.error), exact


def cells(step: Step) -> list[str]:
    """Return a step's row under `STEP_HEADER`."""
    figures = short(step.local_error), short(step.amplification), percent(step.share)
    return [str(step), step.exact, step.rounded, *figures]


@dataclass(frozen=True)
class Account:
    """One explanation, ready to be shown."""

    title: str
    board: Blackboard
    diagnosis: Diagnosis
    output: str
    """Which of several outputs is explained; empty if there is just one."""
    others: Sequence[tuple[str, Analysis, str]]
    """The name, analysis and verdict of each of several outputs."""
    all_steps: bool

    @property
    def setting(self) -> str:
        """The data, if they are few, and the format."""
        board = self.board
        given = ", ".join(f"{s.name} = {s.exact}" for s in map(board.step, range(board.inputs)[:6]))
        given = f"{board.inputs:,} inputs" if board.inputs > 6 else given
        return f"{given} in {board.run.formats[0]}".strip()

    @property
    def values(self) -> tuple[Marked, str]:
        """The computed and the exact value."""
        return computed_and_exact(self.board.analysis)

    @property
    def error(self) -> str:
        """The size of the error."""
        a = self.board.analysis
        if a.error == 0:
            return "none"
        if not math.isfinite(a.digits) or not a.value.is_finite():
            return short(a.error) if a.error == a.error else lacking(a) or "undefined"
        return f"{short(a.error)} (relative {short(a.relative_error)}, {a.digits:.1f} digits right)"

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the figures, unless a finding says it."""
        a = self.board.analysis
        notes = list(a.truth.notes)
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
        used = board.ancestors(board.output)
        return [
            k
            for k in board.nodes.tolist()
            if (k >= board.inputs or board.inexact[k]) and (used[k] or not self.others)
        ]

    @property
    def steps(self) -> Table:
        """The blackboard."""
        board, total = self.board, len(self.board.runs.step_nodes)
        caption = "Step by step"
        if board.is_long and not self.all_steps:
            caption = f"The steps that matter most, out of {total:,}"
        header, rows = list(STEP_HEADER), [cells(board.step(k)) for k in self.nodes]
        if len(board.lines) - bool(board.inputs) > 1:
            header.insert(0, "line")
            rows = [
                [str(board.line(k) or ""), *row] for k, row in zip(self.nodes, rows, strict=True)
            ]
        return Table(caption, header, rows, KEY)

    @cached_property
    def lines(self) -> list[Line]:
        """The source lines that are shown: all of them, or those with the largest shares."""
        lines = self.board.lines
        order = sorted(range(len(lines)), key=lambda k: -abs(_or_zero(lines[k].share)))
        return [lines[k] for k in sorted(order if self.all_steps else order[:MOST_ROWS])]

    @property
    def by_line(self) -> Table:
        """The totals by source line."""
        several = len(self.board.runs.path.files) > 1
        rows = [
            [
                f"{PurePath(x.file).name}:{x.line}" if several and x.line else str(x.line or ""),
                x.text,
                f"{x.steps:,}",
                f"{x.inexact:,}",
                short(x.amplification),
                percent(x.share),
            ]
            for x in self.lines
        ]
        hidden = len(self.board.lines) - len(rows)
        note = f"{hidden:,} lines with smaller shares are left out." if hidden else ""
        header = ("line", "source", "steps", "inexact", "amplification", "share")
        return Table("By source line", header, rows, note)

    @property
    def outputs(self) -> Table:
        """Each of several outputs in brief."""
        rows = []
        for name, a, verdict in self.others:
            digits = "all" if a.digits == math.inf else f"{a.digits:.1f}".replace("nan", "–")
            shown = min(width(a.value.format) + SPARE, 10)
            exact = lacking(a) or written(a.truth.exact, shown)
            rows.append([name, written(a.value.as_exact(), shown), exact, digits, verdict])
        return Table("Outputs", ("output", "computed", "exact", "digits", "verdict"), rows)

    def comparison(self) -> list[str]:
        """Return the computed value over the exact one, with carets under the wrong digits."""
        computed, exact = self.values
        sign = " " * (exact.startswith("-") > str(computed).startswith("-"))
        gap = " " * (str(computed).startswith("-") > exact.startswith("-"))
        carets = " " * len(sign + computed.right) + "^" * len(computed.wrong)
        return [
            f"exact     {gap}{exact}",
            f"computed  {sign}{computed}",
            *([f"          {carets} wrong"] if computed.wrong else []),
            f"error     {self.error}",
        ]

    def document(self) -> Document:
        """Return the account without its pictures."""
        diagnosis = self.diagnosis
        result: list[Block] = [self.outputs, Paragraph(f"Below: {self.output}.")] * bool(
            self.others
        )
        verdict: list[Block] = [Paragraph(f"{diagnosis.headline}. {diagnosis.reason}")]
        if sentences := [*map(str, diagnosis.findings), *self.notes]:
            verdict.append(Bullets(sentences))
        tables = [self.by_line] * self.board.is_long + [self.steps] * bool(self.nodes)
        sections = [
            Section("Result", [*result, Listing("\n".join(self.comparison()))]),
            Section("Verdict", verdict),
            *([Section("Working", tables)] if tables else []),
        ]
        return Document(self.title, sections, self.setting)


def _or_zero(x: float) -> float:
    return 0 if math.isnan(x) else x
