"""A tuning as a document, and as JSON data."""

from __future__ import annotations

import ast
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from fplab.arithmetic.number import Number
from fplab.arrays.complex import Complex
from fplab.render.document import Block, Document, Facts, Figure, Listing, Paragraph, Table
from fplab.render.numerals import percent, short
from fplab.render.shown import bars
from fplab.render.wording import digit_count
from fplab.truth.accuracy import correct_digits

if TYPE_CHECKING:
    from fplab.search.tuning.trials import Trial, Trials
    from fplab.search.tuning.tune import TunedLine, Tuning

JSON_VERSION = 1


def _digits(error: float) -> str:
    """Round down, so that 5.98 digits are never shown as the 6.0 that they miss."""
    digits = correct_digits(error)
    return digit_count(digits if digits == math.inf else math.floor(10 * digits) / 10)


def summary(t: Tuning) -> str:
    """Return the answer in plain words."""
    widest, wide = next(iter(t.operations.items()))
    goal = f"{t.digits:g} correct digit{'s' * (t.digits != 1)}"
    goal += f" in all {t.cases:,} cases" * (t.cases > 1)
    if not t.holds:
        others = "No mixture of the formats does" if t.enumerated else "Nothing else tried does"
        return (
            f"Even {widest} on every line does not keep {goal}: it keeps {_digits(t.widest_error)}."
            + f" {others} either." * (len(t.operations) > 1)
            + " List a wider format, or ask for fewer digits."
        )
    total = sum(t.operations.values())
    found = f"These formats keep {goal}, with {wide:,} of {total:,} operations in {widest}."
    if t.enumerated:
        return f"{found} The assignments were enumerated: none has fewer wide operations."
    return (
        f"{found} The assignments are too many to enumerate: this is the best of the "
        f"{t.replays:,} that were replayed, and a better one may exist."
    )


def remarks(trials: Trials, best: Trial) -> Iterator[str]:
    """Say what else the replays showed."""
    F, widest, path = trials.formats[0], trials.widest, trials.program.path
    if best.holds and not widest.holds:
        yield (
            f"Even {F} on every line does not keep the digits: it keeps {_digits(widest.error)}. "
            "The narrower formats do better here, which may be luck; try them on other data."
        )
    if widest.why:
        yield f"With {F} on every line, {widest.why}."
    if len(trials.truths) > 1:
        yield f"The least accurate case is number {best.case + 1:,}, counting from 1."
    if best.operations != widest.operations:
        yield (
            f"The tuned program takes other branches: it does {best.operations.total():,} "
            f"operations, against {widest.operations.total():,} in {F} alone."
        )
    if named := ", ".join(map(str, path.formats[1:])):
        yield f"The function itself puts some values in {named}. Those steps are left as they are."
    elif path.needs_format:
        yield f"The function asks for the format of a value, and is always told {F}."
    if any(G.stochastic for G in trials.formats):
        yield "This is one draw of stochastic rounding. Another seed may not keep the digits."


def document(t: Tuning) -> Document:
    """Show the source with its formats, the operations in each, and the digits reached."""
    blocks: list[Block] = [Paragraph(summary(t))]
    for file in dict.fromkeys(line.file for line in t.lines):
        lines = {line.line: line for line in t.lines if line.file == file}
        blocks.append(Listing(_listing(PurePath(file).name, t.sources[file], lines)))
    total = sum(t.operations.values()) or 1
    shares = [[str(F), f"{count:,}", percent(count / total)] for F, count in t.operations.items()]
    blocks.append(Table("", ("format", "operations", "share"), shares, alignment="lrr"))
    facts = {"value": str(t.value)} if isinstance(t.value, Number) else {}
    worst = "" if facts else ", at worst"
    facts[f"relative error{worst}"] = short(t.relative_error)
    facts[f"correct digits{worst}"] = _digits(t.relative_error)
    widest = next(iter(t.operations))
    facts[f"digits in {widest} alone"] = _digits(t.widest_error)
    rule = (
        f"A line casts its operands to its format first. Inputs, constants and results are stored "
        f"in {widest}. The formats were tried on these data only, and a line without one did "
        "no operation on them."
    )
    notes = [Paragraph(f"Note: {note}") for note in t.notes]
    return Document("", [*blocks, Facts(facts), Paragraph(rule, small=True), *notes])


def _listing(name: str, text: Sequence[str], lines: dict[int, TunedLine]) -> str:
    rows = [("line", "format", "operations", "amplification", name)]
    shown = _with_context(text, list(lines))
    source = {k: "".join(text[k - 1 : k]).rstrip().expandtabs() for k in shown}
    indent = min((len(s) - len(s.lstrip()) for s in source.values() if s), default=0)
    for k in shown:
        if k > shown[0] and k - 1 not in source:
            rows.append(("…", "", "", "", ""))
        figures = ("", "", "")
        if line := lines.get(k):
            size = "–" if line.amplification is None else short(line.amplification, 2)
            figures = (str(line.format), f"{line.operations:,}", size)
        rows.append((str(k), *figures, source[k][indent:]))
    a, b, c, d = (max(len(row[k]) for row in rows) for k in range(4))
    return "\n".join(
        f"{k:>{a}}  {F:{b}}  {count:>{c}}  {size:>{d}}  {code}".rstrip()
        for k, F, count, size, code in rows
    )


def _with_context(text: Sequence[str], numbers: list[int]) -> list[int]:
    """Return the numbers of some lines and of the rest of their functions, but for docstrings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            nodes = list(ast.walk(ast.parse("".join(text))))
    except (SyntaxError, ValueError, RecursionError, MemoryError):  # It is not Python.
        return list(range(numbers[0], numbers[-1] + 1))
    shown = set(numbers)
    for node in (node for node in nodes if isinstance(node, ast.FunctionDef)):
        if any(k in _span(node) for k in numbers):
            hidden = _span(node.body[0]) if ast.get_docstring(node) else ()
            shown |= set(_span(node)).difference(hidden)
    return sorted(shown)


def _span(node: ast.stmt) -> range:
    return range(node.lineno, (node.end_lineno or node.lineno) + 1)


def figure(t: Tuning) -> Figure:
    """Draw the operations in each format."""
    counts = {str(F): count for F, count in t.operations.items()}
    return bars(counts, "operations", "The operations in each format.")


def as_json(t: Tuning) -> dict[str, Any]:
    """Return the answer as JSON data."""
    same = "relative_error correct_digits digits holds enumerated replays widest_error cases"
    total = sum(t.operations.values()) or 1
    return {
        "version": JSON_VERSION,
        "formats": {str(line): str(F) for line, F in t.formats.items()},
        "value": _numerals(t.value),
        **{key: getattr(t, key) for key in same.split()},
        "operations": [
            {"format": str(F), "count": count, "share": count / total}
            for F, count in t.operations.items()
        ],
        "lines": [
            line._asdict()
            | {"file": PurePath(line.file).name, "format": str(line.format)}
            | {"source": "".join(t.sources[line.file][line.line - 1 : line.line]).strip()}
            for line in t.lines
        ],
        "summary": summary(t),
        "notes": t.notes,
    }


def _numerals(value: Any) -> Any:
    """Return a result with each number as text."""
    if isinstance(value, Number):
        return str(value)
    if isinstance(value, Complex):
        return {"real": _numerals(value.real), "imag": _numerals(value.imag)}
    if isinstance(value, dict):
        return {str(key): _numerals(part) for key, part in value.items()}
    return [_numerals(part) for part in value]
