"""A comparison of algorithms as a document, and as JSON data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fplab.errors import quoted
from fplab.render.document import Document, Facts, Paragraph, Table
from fplab.render.numerals import precise, scientific, short
from fplab.render.wording import digit_count, shortened

if TYPE_CHECKING:
    from fplab.analysis.comparison import Comparison

JSON_VERSION = 1

_HEADER = ("algorithm", "value", "digits", "own error", "bound", "operations", "")
_MEASURES = ("relative_error", "digits", "rounding_error", "bound", "operations", "flags")


def document(c: Comparison, names: Sequence[str] = (), notes: Sequence[str] = ()) -> Document:
    """Show the problem, each algorithm's result, and the advice.

    `names` are those of the columns, and `notes` say how they were read from their file.
    """
    listed = " and ".join(name if name.isdigit() else quoted(name) for name in names)
    of = f" of column{'s' * (len(names) > 1)} {listed}" if names else ""
    problem = {
        "exact": _exact(c, 20),
        "CV": short(c.cv, 4),
        "condition κ": short(c.condition, 4),
        "input error": f"{scientific(c.input_error)}, from rounding the data into the format",
    }
    results = [
        [
            r.algorithm.partition(".")[2],
            shortened(str(r.value), 44),
            digit_count(r.digits),
            scientific(r.rounding_error),
            scientific(r.bound) if math.isfinite(r.bound) else "none",
            f"{r.operations:,}",
            ", ".join(["recommended"] * (r.algorithm == c.recommended) + list(r.flags)),
        ]
        for r in c.results
    ]
    table = Table("", _HEADER, results, alignment="llrrrrl", labels=0)
    return Document(
        f"{c.family}{of} in {c.format}, n = {c.n:,}",
        [*map(Paragraph, notes), Facts(problem), table, Paragraph(c.advice)],
    )


def as_json(c: Comparison) -> dict[str, Any]:
    """Return the comparison as JSON data."""
    return {
        "version": JSON_VERSION,
        "family": c.family,
        "format": str(c.format),
        "n": c.n,
        "exact": _exact(c, 40),
        "condition": c.condition,
        "cv": c.cv,
        "input_error": c.input_error,
        "results": [
            {"algorithm": r.algorithm, "value": str(r.value)}
            | {key: getattr(r, key) for key in _MEASURES}
            for r in c.results
        ],
        "recommended": c.recommended,
        "advice": c.advice,
    }


def _exact(c: Comparison, least: int) -> str:
    """Write the exact value to more digits than the format has. A root is known to only 70."""
    carried = math.ceil(c.format.m * math.log10(c.format.beta))
    return precise(c.exact, max(least, min(carried + 3, 70)))
