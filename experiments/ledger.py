"""The claims of several experiments as claims.csv, and as tables."""

import csv
import io
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from fplab.experiments.claims import Claim
from fplab.experiments.parts import Result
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
    rows = []
    for experiment, result in results.items():
        counts = Counter(claim.verdict for claim in result.claims)
        rows.append([experiment, str(len(result.claims)), *(str(counts[v]) for v in Verdict)])
    return Table(
        "Claims checked, by verdict",
        ["experiment", "claims", *(f"{SYMBOLS[v]} {MEANINGS[v]}" for v in Verdict)],
        rows,
        note="A number matches when the computed value is within half a unit of the last digit "
        "printed. A reading is an interpretation that the source does not state. "
        "Every claim is a row of claims.csv.",
    )


def listing(claims: Sequence[Claim]) -> Table:
    """List claims in full."""
    rows: list[list[str | Cell]] = []
    for claim in claims:
        remark = f"Reading: {claim.reading.rstrip('.')}. " if claim.reading else ""
        rows.append([claim.name, claim.marked(), claim.computed, (remark + claim.note).strip()])
    return Table("", ["claim", "printed", "computed", "reading and note"], rows)
