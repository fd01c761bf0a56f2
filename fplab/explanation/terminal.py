"""An explanation as plain text. Colour only repeats what the text says."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from fplab.explanation.account import Account
from fplab.render.document import Table
from fplab.render.presentation import visible

_FIGURES = {"line", "steps", "inexact", "digits", "local error", "amplification", "share"}
_SHORTER = {"amplification": "amplif.", "local error": "error"}
_OPERATOR = re.compile(r" ([-+*/=]) ")


def render(told: Account, columns: int = 80) -> str:
    """Return the text, fitted to so many columns as far as its numbers allow."""
    diagnosis = told.diagnosis
    title = _wrapped(told.title, columns) + _wrapped(told.setting, columns)
    parts = [title]
    if told.others:
        parts += [list(_table(told.outputs, columns)), [f"Below: {told.output}."]]
    parts.append([f"  {line}" for line in told.comparison()])
    if told.board.is_long:
        parts.append(list(_table(told.by_line, columns)))
    if told.nodes:
        parts.append(list(_table(told.steps, columns)))
    parts.append(
        [f"Verdict: {diagnosis.headline.lower()}", *_wrapped(diagnosis.reason, columns, "  ")]
    )
    parts += [
        _wrapped(f.sentence, columns, "  ! " if f.harmful else "  - ") for f in diagnosis.findings
    ]
    parts += [_wrapped(note, columns, "  Note: ") for note in told.notes]
    return visible("\n\n".join("\n".join(part) for part in parts))


def _wrapped(text: str, columns: int, first: str = "") -> list[str]:
    # A formula is kept on one line if it fits: its spaces are NULs, which `visible` never leaves.
    glued = _OPERATOR.sub("\0\\1\0", visible(text))
    lines = textwrap.wrap(
        glued if max(map(len, glued.split()), default=0) < columns - 10 else visible(text),
        columns - 1,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*rows, strict=True)]


def _excess(rows: Sequence[Sequence[str]], columns: int) -> int:
    return sum(width + 2 for width in _widths(rows)) - columns


def _stacked(rows: list[list[str]], k: int) -> list[list[str]]:
    """Put each rounded value under its exact one, where their digits can be compared."""
    stacked = [[*rows[0][:k], "exact result → rounded", *rows[0][k + 2 :]]]
    for row in rows[1:]:
        stacked.append([*row[:k], f"  {row[k]}", *row[k + 2 :]])
        if row[k] != row[k + 1]:
            stacked.append([""] * k + [f"→ {row[k + 1]}"] + [""] * (len(row) - k - 2))
    return stacked


def _merged(rows: list[list[str]], k: int) -> list[list[str]]:
    """Put the values under their step, in its column."""
    merged = [[*rows[0][:k], "step, exact result → rounded", *rows[0][k + 3 :]]]
    for row in rows[1:]:
        merged.append(row[: k + 1] + row[k + 3 :])
        values = [f"    {row[k + 1]}", f"  → {row[k + 2]}"][: 1 + (row[k + 1] != row[k + 2])]
        merged += [[""] * k + [value] + [""] * (len(row) - k - 3) for value in values]
    return merged


def _table(table: Table, columns: int) -> Iterator[str]:
    header = list(table.header)
    rows = [header, *([re.sub(r"\s", " ", visible(c.text)) for c in row] for row in table.cells)]
    if _excess(rows, columns) > 0 and "rounded" in header:
        stacked = _stacked(rows, header.index("exact result"))
        shorter = [[_SHORTER.get(heading, heading) for heading in stacked[0]], *stacked[1:]]
        rows = stacked if _excess(shorter, columns) <= 0 else _merged(rows, header.index("step"))
    right = [heading in _FIGURES for heading in rows[0]]
    if _excess(rows, columns) > 0:
        rows[0] = [_SHORTER.get(heading, heading) for heading in rows[0]]
    if (excess := _excess(rows, columns)) > 0 and "source" in header:
        k = header.index("source")
        rows = list(_folded(rows, k, max(_widths(rows)[k] - excess, 12)))
    widths = _widths(rows)
    rows.insert(1, ["-" * width for width in widths])
    yield table.caption
    for row in rows:
        fitted = zip(row, widths, right, strict=True)
        yield "".join(f"  {c.rjust(w) if r else c.ljust(w)}" for c, w, r in fitted).rstrip()
    yield from _wrapped(table.note, columns, "  ")


def _folded(rows: list[list[str]], k: int, width: int) -> Iterator[list[str]]:
    """Continue a column's text on a second row, and cut it there."""
    for row in rows:
        first, *rest = textwrap.wrap(row[k], width, max_lines=2, placeholder=" …") or [""]
        yield [*row[:k], first, *row[k + 1 :]]
        for text in rest:
            yield [""] * k + [text] + [""] * (len(row) - k - 1)
