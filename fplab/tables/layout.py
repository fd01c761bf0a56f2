"""Where the table stands in a grid: titles, the header, units, the data and totals.

A row that may be data is never passed over in silence. It stays, to be reported as a bad cell, or
a note says that it was left out.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from unicodedata import normalize

from fplab.errors import InputError, counted, quoted
from fplab.tables.cells import is_missing, is_number, is_text
from fplab.tables.grid import HEAD, Grid, Options, Row, is_blank, is_comment

_RULE = re.compile(r"[-=_+:| ]*[-=_]{3}[-=_+:| ]*")
_UNIT = re.compile(
    r"[(\[]\D.*[)\]]|[%‰°$€£-]|°[CFK]|units?|counts?|pcs|years?|days?|min|h|ppm|deg|EUR|USD"
    r"|[kcmµμunMG]?(?:g|m|s|l|L|V|A|W|J|N|K|Pa|Hz|mol)[²³23]?(?:/\w+)?"
)
_TOTAL = re.compile(
    r"(?:grand |sub)?totals?|totale|totaal|sum|summe|suma|somme|gesamt|итого|合计|合計"
    r"|mean|average|avg|mittelwert|moyenne|median|variance|minimum|maximum"
    r"|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?|err(?:or)?)|std|stabw|standardabweichung",
    re.IGNORECASE,
)
_SHORT_STATISTIC = re.compile(r"min|max|s\.?d|sem?|var|cv|rsd|n|count|range", re.IGNORECASE)
"""Labels that may as well be a person's name or a code, unless they stand among their like."""
_PLAIN_START = re.compile(r" *[-+.]?[^\W_]")
_MISTYPED = re.compile(r"\s*[<>~≈+-]?\s*\d\w*[.,]\d\S*\s*")
_HOLDS_NUMBER = re.compile(r"(?<![^\W_])\d+(?:[.,]\d+)?(?:\W*|\s?\D{1,3})$")


@dataclass(frozen=True)
class Layout:
    """The names of the columns, "" where there is none, and the rows of data with their indices.

    `numeric` lists the columns that hold mostly numbers.
    """

    names: list[str]
    numeric: list[int]
    rows: list[Row]
    indices: Sequence[int]


def folded(name: str) -> str:
    """Return a name without the differences of case, spacing and accent encoding."""
    return " ".join(normalize("NFKC", name).casefold().split())


def find(grid: Grid, wanted: Sequence[str], options: Options) -> Layout:
    """Find the table. A row that holds all the `wanted` names is taken for the header."""
    rows = grid.rows
    head = list(islice((i for i, row in enumerate(rows) if _has_content(row)), HEAD))
    with_numbers = [i for i in head if any(map(is_number, rows[i]))]
    if not with_numbers:
        raise InputError(
            "there are no rows of numbers; check the file, --delimiter and --skip-rows"
            if head
            else "there are no data"
        )
    # Titles and export details come first, so the later rows tell what data look like.
    later = [rows[i] for i in with_numbers[len(with_numbers) // 2 :]]
    width = Counter(map(len, later)).most_common(1)[0][0]
    numeric = _numeric(later, width) or [next(j for j, c in enumerate(later[0]) if is_number(c))]
    if options.header is None:
        header, start = _Top(grid, head, width, numeric).header_and_start(wanted)
    else:
        header = head[0] if options.header else None
        start = head[0] + options.header
    names = [] if header is None else [" ".join(cell.split()) for cell in rows[header]]
    if header is None and options.header is None:
        names = _names_in_comment(grid, start, width)
    above = sum(i < (start if header is None else header) for i in head)
    if above:
        grid.notes.append(f"Skipped {counted(above, 'row')} above the table.")
    if not names:
        grid.notes.append(f"Found no header; the data begin in row {start + 1}.")
    body, indices = _body(grid, start, numeric)
    _note_totals_among_data(grid, body, indices)
    if not body:
        raise InputError("there are no rows of data under the header")
    if len(names) == width - 1 and names and _numbered(body):
        names.insert(0, "")  # R gives its row numbers no name.
    if grid.delimiter is None:
        names += [""] * (max(map(len, body)) - len(names))
    names = names or [""] * width
    return Layout(names, _numeric(body[:HEAD], len(names)), body, indices)


def _has_content(row: Row) -> bool:
    if is_blank(row) or is_comment(row):
        return False
    # A dash or two in every cell is a row of missing values, and no rule.
    return not _RULE.fullmatch("".join(row)[:1000]) or all(map(is_missing, row))


def _numeric(rows: list[Row], width: int) -> list[int]:
    columns = ([row[j] for row in rows if j < len(row)] for j in range(width))
    return [
        j
        for j, cells in enumerate(columns)
        if (numbers := sum(map(is_number, cells)))
        and 2 * numbers + sum(map(is_missing, cells)) >= len(cells)
    ]


def _numbered(body: list[Row]) -> bool:
    return all(row[0] == str(k) for k, row in enumerate(body[:HEAD], 1))


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


@dataclass(frozen=True)
class _Top:
    """The first rows of a grid whose data have `width` cells, with numbers in `numeric`."""

    grid: Grid
    head: list[int]
    width: int
    numeric: list[int]

    def header_and_start(self, wanted: Sequence[str]) -> tuple[int | None, int]:
        rows = self.grid.rows
        head = self.head[self._details() :]
        first = next((i for i in head if self._is_data(rows[i])), None)
        if first is None:
            first = next(i for i in head if any(map(is_number, rows[i])))
        above = [i for i in head if i < first]
        names = {folded(name) for name in wanted if not name.isdigit()}
        named = [i for i in above if names and names <= set(map(folded, rows[i]))]
        header = named[-1] if named else self._likeliest(above)
        if header is None:
            start = next((i for i in above if self._may_be_data(rows[i])), first)
            self._check_not_header(start)
            return None, start
        below = next(i for i in head if i > header)
        if below < first and self._is_units(rows[below]):
            self.grid.notes.append(f"Skipped row {below + 1}, which holds units.")
            return header, below + 1
        return header, header + 1

    def _values(self, row: Row) -> list[str]:
        return [row[j] for j in self.numeric if j < len(row)]

    def _is_data(self, row: Row) -> bool:
        values = self._values(row)
        if self.grid.delimiter == " " and len(row) != self.width:
            return all(map(is_number, row))
        return any(map(is_number, values)) and not any(map(is_text, values))

    def _may_be_data(self, row: Row) -> bool:
        values = self._values(row)
        return len(row) == self.width and (
            any(map(is_number, values))
            or any(map(_MISTYPED.fullmatch, values))
            or (all(map(is_missing, values)) and bool(_filled(tuple(values))))
            or len(_filled(row)) > 1
        )

    def _is_names(self, row: Row) -> bool:
        if any(map(is_number, row)) or not any(map(is_text, self._values(row) or row)):
            return False
        if (values := self._values(row)) and all(map(_MISTYPED.fullmatch, values)):
            return False
        if self.grid.delimiter == " ":
            return len(row) == self.width or (len(row) == self.width - 1 and self._is_from_r())
        # A lone first cell over a wider table is a title.
        return len(_filled(row)) > 1 or self.numeric == [0] or not row[0].strip()

    def _is_from_r(self) -> bool:
        return _numbered([self.grid.rows[i] for i in self.head[1:]])

    def _is_units(self, row: Row) -> bool:
        units = _filled(tuple(self._values(row)))
        return any(map(is_text, units)) and all(map(_UNIT.fullmatch, units))

    def _details(self) -> int:
        """Count the rows of the kind "Rate:, 100" that stand above a row of names."""
        count, numbers = 0, False
        for k, i in enumerate(self.head[:-1]):
            row = self.grid.rows[i]
            cells = _filled(row)
            if self._is_names(row):
                if numbers and not count and (len(cells) > 2 or self._labelled(k)):
                    count = k
            elif any(map(is_number, cells)) and not count:
                if is_number(cells[0]) or (len(cells) > 2 and self.grid.delimiter != " "):
                    break
                if self.grid.delimiter == " " and self._is_data(row) and not self._labelled(k + 1):
                    break
                numbers = True
        earlier = (self.grid.rows[i] for i in self.head[:count])
        return 0 if any(len(_filled(r)) > 2 and self._is_names(r) for r in earlier) else count

    def _labelled(self, k: int) -> bool:
        rows = [_filled(self.grid.rows[i]) for i in self.head[:k]]
        return all(row[0].endswith((":", "=")) for row in rows if any(map(is_number, row)))

    def _likeliest(self, above: list[int]) -> int | None:
        """Return the row with the most names. Of neighbours the first counts, for the rest may
        be bad data; but a single column's name stands under its title."""
        rows = self.grid.rows
        sizes = {i: len(set(_filled(rows[i]))) for i in above if self._is_names(rows[i])}
        best = [i for i, size in sizes.items() if size == max(sizes.values())]
        while len(best) > 1 and best[-2] == best[-1] - 1:
            last = rows[best[-1]]
            if sizes[best[-1]] == 1 and not (
                self._is_units(last) or _HOLDS_NUMBER.search(_filled(last)[0][-100:])
            ):
                break
            best.pop()
        return best[-1] if best else None

    def _check_not_header(self, start: int) -> None:
        """Refuse a first row that may be names after all: years, 0 1 2, or part text."""
        row = self.grid.rows[start]
        values = _filled(tuple(self._values(row)))
        below = [v for i in self.head if i > start for v in self._values(self.grid.rows[i])]

        def years(cells: list[str]) -> bool:
            return all(re.fullmatch(r"(?:19|20)\d\d", cell.strip()) for cell in cells)

        counting = values == [str(k) for k in range(len(values))] and self.width > 1
        if (
            (any(map(is_text, values)) and any(map(is_number, values)))
            or (values and self.width > 1 and years(values) and not years(below[: len(values)]))
            or (counting and (not row[0] or (len(values) > 1 and not "".join(below).isdigit())))
        ):
            raise InputError(
                f"row {start + 1}, {quoted(' '.join(row))}, may be names or data; give --header "
                f"or --no-header, or --skip-rows {start + 1} if it is a title"
            )


def _names_in_comment(grid: Grid, start: int, width: int) -> list[str]:
    """NumPy and gnuplot write the header as the last comment."""
    row = grid.rows[start - 1] if start else ()
    if not is_comment(row) or "`" in row[0]:
        return []
    names = [row[0].lstrip("#%/! \t") or "#", *(cell.strip() for cell in row[1:])]
    if len(names) > width and names[0] == "#":
        del names[0]
    return names if len(names) == width and not any(map(is_number, names)) else []


def _body(grid: Grid, start: int, numeric: list[int]) -> tuple[list[Row], Sequence[int]]:
    rows, end = grid.rows, _end(grid, start, numeric)
    while start < end and _RULE.fullmatch("".join(rows[start])[:1000]):
        start += 1
    body = rows[start:end]
    # Labels may be #1, #2 and so on; but a lone #A marks a row that was commented out.
    labels = numeric[0] > 0 and all(row[0].startswith("#") for row in body[:HEAD] if row)
    # Only a row that begins oddly needs a closer look.
    odd = [k for k, row in enumerate(body) if not row or not _PLAIN_START.match(row[0])]
    skipped = {
        k
        for k in odd
        if not _has_content(row := body[k])
        or (row[0].startswith("#") and not labels and not is_missing(row[0]))
    }
    if not skipped:
        return body, range(start, end)
    grid.notes.append(
        f"Skipped {counted(len(skipped), 'blank or comment row')} among the data, "
        f"first row {start + min(skipped) + 1}."
    )
    indices = [start + k for k in range(len(body)) if k not in skipped]
    return [rows[i] for i in indices], indices


def _end(grid: Grid, start: int, numeric: list[int]) -> int:
    """Return where the data end, above any totals, notes and blank rows."""
    rows, end = grid.rows, len(grid.rows)
    while end > start:
        row = rows[end - 1]
        label = _label(row, _TOTAL) or _short_statistic(rows, start, end - 1)
        # In a column of such words, the word is a category.
        if label and not any(label in other for other in rows[start : min(end - 1, start + HEAD)]):
            grid.notes.append(f"Left out row {end}, which is labelled {quoted(label)}.")
        elif _is_footnote(row, rows[end - 2], numeric):
            grid.notes.append(f"Left out row {end}, a note under the table.")
        elif _has_content(row) or any(map(is_number, row)):
            break
        end -= 1
    return end


def _label(row: Row, words: re.Pattern[str]) -> str | None:
    """Return the cell that is one of the words, perhaps with a unit or a colon after it."""
    return next((c for c in _filled(row) if words.fullmatch(c.split("(")[0].rstrip(":. "))), None)


def _short_statistic(rows: list[Row], start: int, i: int) -> str | None:
    """Return a label such as Max, if it follows a total or stands beside another such label."""
    label = _label(rows[i][:1], _SHORT_STATISTIC)
    if not label or i == start:
        return None
    beside = (_label(row[:1], _SHORT_STATISTIC) for row in (rows[i - 1], *rows[i + 1 : i + 2]))
    return label if _label(rows[i - 1], _TOTAL) or set(beside) - {None, label} else None


def _note_totals_among_data(grid: Grid, body: list[Row], indices: Sequence[int]) -> None:
    for i, row in zip(indices, body, strict=True):
        if _TOTAL.match(row[0]) and (label := _label(row[:1], _TOTAL)):
            grid.notes.append(
                f"Row {i + 1} is labelled {quoted(label)}, but stands among the data and was read "
                "as data; if such rows are totals, delete them."
            )
            return


def _is_footnote(row: Row, previous: Row, numeric: list[int]) -> bool:
    cells = _filled(row)
    alone = len(cells) == 1 and bool(row[0].strip()) and is_text(cells[0]) and " " in cells[0]
    return alone and is_blank(previous) and numeric != [0]
