"""An explanation as HTML: a page that needs no other file, or a fragment for a notebook."""

import math
import warnings
from base64 import b64encode
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

from markupsafe import Markup

from fplab.explanation import chart, graph
from fplab.explanation.account import Account
from fplab.render import page, presentation, style
from fplab.render.document import Figure
from fplab.render.numerals import percent

_CONTEXT = 3
"""How many lines of source are shown around one that computes."""


def render(told: Account, whole: bool) -> str:
    """Return the HTML. A fragment has no chart, and so does not wait for matplotlib."""
    board, findings = told.board, told.diagnosis.findings
    bars = chart.bars(board) if whole else []
    return (
        page.environment()
        .get_template("explanation.html")
        .render(
            told=told,
            whole=whole,
            presentation=presentation,
            blamed={board.name(k) for f in findings if f.harmful for k in f._nodes if f.step},
            source=list(_source(told)),
            graph=Markup(graph.svg(board, findings)),
            graph_is_whole=graph.chosen(board, findings)[1],
            chart=_chart(bars) if bars else "",
            chart_text="; ".join(f"{bar.label}: {percent(bar.share)}" for bar in bars),
        )
    )


def _chart(bars: list[chart.Bar]) -> str:
    size = (11.0, 1.3 + 0.48 * len(bars))
    figure = Figure("shares", lambda canvas: chart.draw(bars, canvas.subplots()), "", "", size)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return b64encode(style.svg(figure)).decode()


def _around(line: int, text: Sequence[str]) -> Iterator[int]:
    """Yield the numbers of a line and of its neighbours, as far as a blank one."""
    for step in (-1, 1):
        for k in range(line, line + step * (_CONTEXT + 1), step):
            if not (0 < k <= len(text) and text[k - 1].strip()):
                break
            yield k


def _source(told: Account) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Yield each file's name, and its lines near those that compute or are named in a fault."""
    board = told.board
    tags: dict[tuple[str, int], dict[str, None]] = {}
    for fault in (f for f in told.diagnosis.findings if f.harmful):
        for k, node in enumerate(fault._nodes):
            if node >= board.inputs:
                tag = "made the error" if k or fault.kind == "rounding" else fault.kind
                tags.setdefault(board.file_and_line(node), {})[tag] = None
    totals = {(x.file, x.line): x for x in told.lines if x.line}
    most = max([1.0, *(abs(x.share) for x in totals.values() if math.isfinite(x.share))])
    for file in board.runs.path.files:
        text = board.text(file)
        marked = [line for name, line in [*totals, *tags] if name == file]
        near = {k for line in marked for k in _around(line, text)}
        rows: list[dict[str, Any]] = []
        for k in sorted(near):
            total = totals.get((file, k))
            share = total.share if total else math.nan
            rows.append(
                {
                    "number": k,
                    "after_gap": bool(rows) and not near & {k - 1, k - 2},
                    "text": text[k - 1].rstrip(),
                    "steps": f"{total.steps:,}" if total else "",
                    "share": percent(share) if total else "",
                    "bar": round(4 * abs(share) / most, 2) if math.isfinite(share) else 0,
                    "tags": list(tags.get((file, k), ())),
                }
            )
        if rows:
            yield PurePath(file).name, rows
