"""The rows under the header: which are data, and which are totals, notes or comments."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fplab.errors import counted, quoted
from fplab.tables.cells import is_missing, is_number, is_text
from fplab.tables.grid import HEAD, Grid, Row, check_size, filled, has_content, is_blank

_LONGEST_NOTE = 30
_TOTAL = re.compile(
    r"(?:grand |sub)?totals?|totale|totaal|sum|summe|suma|somme|gesamt|итого|合计|合計"
    r"|mean|average|avg|mittelwert|moyenne|median|variance|minimum|maximum"
    r"|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?|err(?:or)?)|std|stabw|standardabweichung",
    re.IGNORECASE,
)
_SHORT_STATISTIC = re.compile(r"min|max|s\.?d|sem?|var|cv|rsd|n|count|range", re.IGNORECASE)
"""Labels that may as well be a person's name or a code, unless they stand among their like."""


@dataclass(frozen=True)
class Body:
    """The rows of a grid from `start` up to `end`, under the row `header`, which may be ().

    If `labelled`, the rows are called #1, #2 and so on; otherwise # comments a row out.
    """

    grid: Grid
    start: int
    end: int
    header: Row
    labelled: bool

    def batches(self, notes: list[str]) -> Iterator[tuple[Sequence[int], Sequence[Row]]]:
        """Yield the rows of data with their indices, a few at a time, and note the others."""
        skipped: list[int] = []
        repeated: list[int] = []
        total, cells = "", 0
        for first in range(self.start, self.end, HEAD):
            indices: Sequence[int] = range(first, min(first + HEAD, self.end))
            rows = self.grid.rows[first : indices[-1] + 1]
            check_size(0, cells := cells + sum(map(len, rows)))
            # Only a row that does not begin with a number needs a closer look.
            odd = [k for k, r in enumerate(rows) if not (r and r[0].lstrip("+-. ")[:1].isdigit())]
            out = set()
            for k in odd:
                row = rows[k]
                if not (row and row[0][:1].isalpha()) and self._is_remark(row):
                    skipped.append(first + k)
                elif row == self.header:
                    repeated.append(first + k)
                else:
                    if not total and _TOTAL.match(row[0]) and (label := _label(row[:1], _TOTAL)):
                        total = f"Row {first + k + 1} is labelled {quoted(label)}"
                    continue
                out.add(first + k)
            if out:
                indices = [i for i in indices if i not in out]
                rows = [rows[i - first] for i in indices]
            yield indices, rows
        for which, what in (skipped, "blank or comment row"), (repeated, "repeated header"):
            if which:
                notes.append(
                    f"Skipped {counted(len(which), what)} among the data, first row {which[0] + 1}."
                )
        if total:
            notes.append(
                f"{total}, but stands among the data and was read as data; if such rows are "
                "totals, delete them."
            )

    def _is_remark(self, row: Row) -> bool:
        return not has_content(row) or (
            row[0].startswith("#") and not self.labelled and not is_missing(row[0])
        )


def end_of_data(grid: Grid, start: int, numeric: list[int]) -> int:
    """Return where the data end, above any totals, notes and blank rows."""
    rows, end = grid.rows, len(grid.rows)
    while end > start:
        row = rows[end - 1]
        label = _label(row, _TOTAL) or _short_statistic(rows, start, end - 1)
        # In a column of such words, the word is a category.
        if label and not any(label in other for other in rows[start : min(end - 1, start + HEAD)]):
            grid.notes.append(f"Left out row {end}, which is labelled {quoted(label)}.")
        elif _is_footnote(grid, start, end - 1, numeric):
            grid.notes.append(f"Left out row {end}, a note under the table.")
        elif has_content(row) or any(map(is_number, row)):
            break
        end -= 1
    return end


def _label(row: Row, words: re.Pattern[str]) -> str | None:
    """Return the cell that is one of the words, perhaps with a unit or a colon after it."""
    return next((c for c in filled(row) if words.fullmatch(c.split("(")[0].rstrip(":. "))), None)


def _short_statistic(rows: Sequence[Row], start: int, i: int) -> str | None:
    """Return a label such as Max, if it follows a total or stands beside another such label."""
    label = _label(rows[i][:1], _SHORT_STATISTIC)
    if not label or i == start:
        return None
    beside = (_label(row[:1], _SHORT_STATISTIC) for row in (rows[i - 1], *rows[i + 1 : i + 2]))
    return label if _label(rows[i - 1], _TOTAL) or set(beside) - {None, label} else None


def _is_footnote(grid: Grid, start: int, i: int, numeric: list[int]) -> bool:
    """Tell whether row i ends a paragraph of prose, which a blank row parts from the data."""

    def is_prose(row: Row) -> bool:
        cells = filled(row)
        if not (cells and row[0].strip() and is_text(cells[0])) or numeric == [0]:
            return False
        if grid.delimiter == " " and numeric[0] == 0 and len(cells) > 2:
            return 2 * sum(map(is_number, cells)) < len(cells)
        return len(cells) == 1 and " " in cells[0]

    upwards = (grid.rows[k] for k in range(i, max(start, i - _LONGEST_NOTE), -1))
    above = next((row for row in upwards if not is_prose(row)), None)
    return above is not None and is_blank(above) and is_prose(grid.rows[i])
