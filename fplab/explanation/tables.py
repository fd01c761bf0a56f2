"""The tables of an explanation: its steps, its source lines and its outputs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

from fplab.analysis.analysis import Analysis
from fplab.explanation.blackboard import Blackboard, Line
from fplab.explanation.diagnosis import lacking
from fplab.explanation.findings import Finding
from fplab.render.document import Table
from fplab.render.numerals import SPARE, percent, short, width, written
from fplab.render.wording import digit_count

_KEY = (
    "Amplification turns a step's relative error into the result's. "
    "Share is its part of the final error; parts can cancel."
)
_ABBREVIATIONS = {"amplification": "amplif.", "local error": "error"}
_CONTEXT = 3
"""How many lines of source are shown around one that computes."""


def steps(board: Blackboard, nodes: Sequence[int], faults: Sequence[Finding], title: str) -> Table:
    """Return the blackboard. In a narrow terminal a rounded value goes under its exact one."""
    wide, stacked, merged = [], [], []
    for k in nodes:
        s, line, blank = board.step(k), str(board.line(k) or ""), [""] * 3
        figures = short(s.local_error), short(s.amplification), percent(s.share)
        wide.append([line, str(s), s.exact, s.rounded, *figures])
        stacked.append([line, str(s), f"  {s.exact}", *figures])
        merged += [[line, str(s), *figures], ["", f"    {s.exact}", *blank]]
        if s.rounded != s.exact:
            stacked.append(["", "", f"→ {s.rounded}", *blank])
            merged.append(["", f"  → {s.rounded}", *blank])
    first = 0 if len(board.lines) - bool(board.inputs) > 1 else 1

    def layout(rows: list[list[str]], *headings: str) -> Table:
        header = ["line", *headings, "local error", "amplification", "share"]
        alignment = f"r{'l' * len(headings)}rrr"
        rows = [row[first:] for row in rows]
        return Table(title, header[first:], rows, _KEY, alignment[first:], labels=0)

    narrowest = _abbreviable(layout(merged, "step, exact result → rounded"))
    narrower = _abbreviable(layout(stacked, "step", "exact result → rounded"), narrowest)
    blamed = {k for fault in faults if fault.step for k in fault._nodes}
    return replace(
        layout(wide, "step", "exact result", "rounded"),
        highlighted={row for row, k in enumerate(nodes) if k in blamed},
        narrower=narrower,
    )


def _abbreviable(table: Table, otherwise: Table | None = None) -> Table:
    """Let a table that does not fit shorten its headings, before it gives way to another."""
    header = [_ABBREVIATIONS.get(heading, heading) for heading in table.header]
    return replace(table, narrower=replace(table, header=header, narrower=otherwise))


def by_line(board: Blackboard, lines: Sequence[Line]) -> Table:
    """Return the totals of some source lines."""
    several = len(board.runs.path.files) > 1
    rows = [
        [
            f"{PurePath(x.file).name}:{x.line}" if several and x.line else str(x.line or ""),
            f"… {x.stage}" if x.stage else x.text,
            f"{x.steps:,}",
            f"{x.inexact:,}",
            short(x.amplification),
            percent(x.share),
        ]
        for x in lines
    ]
    # A line that only calls our routine is given once, above its stages.
    for k, x in reversed(list(enumerate(lines))):
        if x.stage and (not k or (lines[k - 1].file, lines[k - 1].line) != (x.file, x.line)):
            rows.insert(k, [rows[k][0], x.text, "", "", "", ""])
    hidden = len(board.lines) - len(lines)
    note = f"{hidden:,} lines with smaller shares are left out." if hidden else ""
    header = ("line", "source", "steps", "inexact", "amplification", "share")
    return _abbreviable(Table("By source line", header, rows, note, "rprrrr", labels=0))


def sources(board: Blackboard, lines: Sequence[Line], faults: Sequence[Finding]) -> Iterator[Table]:
    """Yield for each file its source near these lines and near the faults, annotated."""
    tags: dict[tuple[str, int], dict[str, None]] = {}
    for fault in faults:
        for k, node in enumerate(fault._nodes):
            if node >= board.inputs:
                tag = "made the error" if k or fault.kind == "rounding" else fault.kind
                tags.setdefault(board.file_and_line(node), {})[tag] = None
    totals = {}
    for file, line in {(x.file, x.line) for x in lines if x.line}:
        stages = [x for x in board.lines if (x.file, x.line) == (file, line)]
        share = sum(x.share for x in stages)
        totals[file, line] = [f"{sum(x.steps for x in stages):,}", percent(share)]
    for file in board.runs.path.files:
        text = board.text(file)
        near = {k for name, line in [*totals, *tags] if name == file for k in _around(line, text)}
        rows: list[list[str]] = []
        for k in sorted(near):
            if rows and not near & {k - 1, k - 2}:
                rows.append(["⋮", "", "", "", ""])
            total, blame = totals.get((file, k), ["", ""]), ", ".join(tags.get((file, k), ()))
            rows.append([str(k), text[k - 1].rstrip(), *total, blame])
        if rows:
            title = "Source" if board.is_one_line else f"Source: {PurePath(file).name}"
            blamed = [k for k, row in enumerate(rows) if row[-1]]
            yield Table(title, ("line", "", "steps", "share", ""), rows, "", "rprrl", blamed)


def _around(line: int, text: Sequence[str]) -> Iterator[int]:
    """Yield the numbers of a line and of its neighbours, as far as a blank one."""
    for step in (-1, 1):
        for k in range(line, line + step * (_CONTEXT + 1), step):
            if not (0 < k <= len(text) and text[k - 1].strip()):
                break
            yield k


def outputs(verdicts: Sequence[tuple[str, Analysis, str]]) -> Table:
    """Return each of several outputs in brief, given its name, analysis and verdict."""
    rows = []
    for name, a, verdict in verdicts:
        digits = digit_count(a.digits).replace("nan", "–")
        shown = min(width(a.value.format) + SPARE, 10)
        exact = lacking(a) or written(a.truth.exact, shown)
        rows.append([name, written(a.value.as_exact(), shown), exact, digits, verdict])
    header = ("output", "computed", "exact", "digits", "verdict")
    n = 5 if any(row[-1] for row in rows) else 4
    return Table("Outputs", header[:n], [row[:n] for row in rows], "", "lllrl"[:n], labels=0)
