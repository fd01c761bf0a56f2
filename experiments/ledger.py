"""The claims of several experiments as claims.csv, as tables, and as a figure."""

import csv
import io
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from fplab.experiments.claims import COVERAGE, Claim, summary
from fplab.experiments.drawing import captioned, legend
from fplab.experiments.parts import Result
from fplab.render import style
from fplab.render.document import Cell, Table, Verdict
from fplab.render.presentation import MEANINGS, SYMBOLS, visible

COLUMNS = ("experiment", "claim", "printed", "computed", "verdict", "reading", "note")

_SIGNED_NUMBER = re.compile(r"[-+]((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?|inf)")


def as_csv(results: Mapping[str, Result]) -> str:
    """Return one row for each claim, under the header `COLUMNS`."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(COLUMNS)
    for experiment, result in results.items():
        for c in result.claims:
            row = (experiment, c.name, c.printed, c.computed, c.verdict, c.reading, c.note)
            writer.writerow(map(spreadsheet_safe, row))
    return buffer.getvalue()


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula. Numbers stay numbers.

    >>> spreadsheet_safe("-1.5e-3"), spreadsheet_safe("-1+A1"), spreadsheet_safe("=A1")
    ('-1.5e-3', "'-1+A1", "'=A1")
    """
    text = visible(text)
    formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if formula and not _SIGNED_NUMBER.fullmatch(text) else text


def tally(results: Mapping[str, Result]) -> Table:
    """Count each experiment's claims by verdict."""
    groups = {experiment: result.claims for experiment, result in results.items()}
    if len(groups) > 1:
        groups["all"] = _every_claim(results)
    rows = []
    for experiment, claims in groups.items():
        counts = Counter(claim.verdict for claim in claims)
        rows.append([experiment, str(len(claims)), *(str(counts[v]) for v in Verdict)])
    return Table(
        "", ["experiment", "claims", *(f"{SYMBOLS[v]} {MEANINGS[v]}" for v in Verdict)], rows
    )


KEY = (
    "A number matches when ours is within half a unit of its last digit. A reading is an "
    "interpretation that the source does not state; it applies to a whole table or column. Within "
    f"sampling error means inside the band that holds {COVERAGE:.0%} of reruns. Every claim is a "
    "row of claims.csv."
)


def _every_claim(results: Mapping[str, Result]) -> list[Claim]:
    return [claim for result in results.values() for claim in result.claims]


def _in_all(results: Mapping[str, Result]) -> str:
    claims = _every_claim(results)
    return f"Of {len(claims):,} claims, {summary(claims)}."


@captioned(
    "verdicts",
    "The verdicts as shares of each experiment's claims.",
    "One bar for each experiment, divided by verdict.",
    _in_all,
    (12.0, 3.6),
)
def shares(figure: Any, results: Mapping[str, Result]) -> None:
    """Draw the tally."""
    axes, left = figure.subplots(), [0.0] * len(results)
    colours = style.BLUE, style.SKY, "#C8C8C8", style.VERMILION
    for verdict, colour in zip(Verdict, colours, strict=True):
        widths = [
            100 * sum(c.verdict is verdict for c in r.claims) / max(len(r.claims), 1)
            for r in results.values()
        ]
        look = {"color": colour, "edgecolor": "white", "label": MEANINGS[verdict]}
        axes.barh(list(results), widths, left=left, **look)
        left = [start + width for start, width in zip(left, widths, strict=True)]
    axes.set(xlim=(0, 100), ylim=(len(results) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:.0f}%")
    axes.grid(False)
    legend(figure, axes, "upper")


def listing(claims: Sequence[Claim]) -> Table:
    """List claims in full."""
    rows: list[list[str | Cell]] = []
    for claim in claims:
        remark = f"Reading: {claim.reading.rstrip('.')}. " if claim.reading else ""
        rows.append([claim.name, claim.marked(), claim.computed, (remark + claim.note).strip()])
    return Table("", ["claim", "printed", "computed", "reading and note"], rows)
