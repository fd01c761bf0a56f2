"""A comparison of algorithms as a document, and as JSON data."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from fplab.errors import quoted
from fplab.render.document import Block, Document, Facts, Paragraph, Table
from fplab.render.numerals import precise, scientific, short
from fplab.render.wording import digit_count, shortened
from fplab.truth.accuracy import correct_digits, relative_error

if TYPE_CHECKING:
    from fplab.analysis.comparison import AlgorithmResult, Comparison

JSON_VERSION = 1

_HEADER = ("algorithm", "value", "digits", "own error", "bound", "operations", "")
_MOST_COMPONENTS = 20
_MEASURES = ("relative_error", "digits", "rounding_error", "bound", "operations", "flags")


def document(
    c: Comparison, names: Sequence[str] = (), notes: Sequence[str] = (), degree: int | None = None
) -> Document:
    """Show the problem, each algorithm's result, and the advice.

    `names` are those of the columns, and `notes` say how they were read from their file.
    """
    linear = c.kappa is not None
    shown = [name if name.isdigit() else quoted(name) for name in names]
    problem = {} if linear else {"exact": _exact(c, c.exact, 20), "CV": short(c.cv, 4)}
    problem["condition κ"] = short(c.kappa or c.condition, 4)
    if c.family == "regression":
        problem["κ(1 + κη)"] = f"{short(c.condition, 4)}, with the residual η"
    problem["input error"] = (
        f"{scientific(c.input_error)}, from rounding {rounded(degree)} into the format"
    )
    kept = [k for k, name in enumerate(_HEADER) if name != "value" or not linear]
    header, alignment, *rows = (
        [row[k] for k in kept] for row in (_HEADER, "llrrrrl", *(_row(c, r) for r in c.results))
    )
    blocks: list[Block] = [*map(Paragraph, notes), Facts(problem)]
    if linear:
        blocks.append(_solution(c, shown, degree))
    blocks.append(Table("Normwise errors" * linear, header, rows, "", "".join(alignment), labels=0))
    blocks += [Paragraph(f"({k}) Here {why}.") for k, why in enumerate(_failures(c), start=1)]
    title = f"{c.family}{_of(c.family, shown)} in {c.format}, n = {c.n:,}"
    return Document(title, [*blocks, Paragraph(c.advice)])


def rounded(degree: int | None) -> str:
    """Name what is rounded before any algorithm starts."""
    return "the data and the powers of x" if degree and degree > 1 else "the data"


def _of(family: str, names: list[str]) -> str:
    if not names or family == "solve":
        return ""
    if family == "regression":
        names = names[:1]
    return f" of column{'s' * (len(names) > 1)} {' and '.join(names)}"


def _failures(c: Comparison) -> list[str]:
    return list(dict.fromkeys(r.failure for r in c.results if r.failure))


def _row(c: Comparison, r: AlgorithmResult) -> list[str]:
    name = r.algorithm.partition(".")[2]
    if r.failure:
        return [name, *[digit_count(None)] * 5, f"fails ({1 + _failures(c).index(r.failure)})"]
    return [
        name,
        shortened(str(r.value), 44),
        digit_count(r.digits),
        scientific(r.rounding_error),
        scientific(r.bound) if math.isfinite(r.bound) else "none",
        f"{r.operations:,}",
        ", ".join(["recommended"] * (r.algorithm == c.recommended) + list(r.flags)),
    ]


def _solution(c: Comparison, names: list[str], degree: int | None) -> Table:
    """List the exact components, and beside them those of the recommended algorithm.

    A small component may have far fewer correct digits than the vector has.
    """
    first, letter = (1, "x") if c.family == "solve" else (0, "B")
    columns = {"": [f"{letter}{k}" for k in range(first, first + len(c.exact))]}
    if c.family == "regression" and names and degree:
        powers = [f"{names[1]}^{k}" for k in range(2, degree + 1)]
        columns["term"] = ["intercept", *names[1:], *powers]
    columns["exact"] = [_exact(c, x, 20) for x in c.exact]
    for r in (r for r in c.results if r.algorithm == c.recommended):
        errors = map(relative_error, r.value, c.exact)
        columns[r.algorithm.partition(".")[2]] = [shortened(str(x), 44) for x in r.value]
        columns["digits"] = [digit_count(correct_digits(error)) for error in errors]
    rows = list(zip(*columns.values(), strict=True))
    note = f"The first {_MOST_COMPONENTS} of {len(rows):,}; --json gives all."
    alignment = "".join("r" if name == "digits" else "l" for name in columns)
    more = len(rows) > _MOST_COMPONENTS
    return Table(
        "Solution", list(columns), rows[:_MOST_COMPONENTS], note * more, alignment, labels=0
    )


def as_json(c: Comparison) -> dict[str, Any]:
    """Return the comparison as JSON data."""
    linear = c.kappa is not None

    def written(value: Any, text: Callable[[Any], str]) -> Any:
        return None if value is None else [text(x) for x in value] if linear else text(value)

    return {
        "version": JSON_VERSION,
        "family": c.family,
        "format": str(c.format),
        "n": c.n,
        "exact": written(c.exact, lambda x: _exact(c, x, 40)),
        "condition": c.condition,
        **({"kappa": c.kappa} if linear else {}),
        "cv": c.cv,
        "input_error": c.input_error,
        "results": [
            {"algorithm": r.algorithm, "value": written(r.value, str)}
            | {key: getattr(r, key) for key in _MEASURES}
            | ({"failure": r.failure or None} if linear else {})
            for r in c.results
        ],
        "recommended": c.recommended,
        "advice": c.advice,
    }


def _exact(c: Comparison, value: Any, least: int) -> str:
    """Write an exact value to more digits than the format has. A root is known to only 70."""
    carried = math.ceil(c.format.m * math.log10(c.format.beta))
    return precise(value, max(least, min(carried + 3, 70)))
