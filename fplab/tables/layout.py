"""Where the table stands in a grid: titles, the header, units, the data and totals.

A row that may be data is never passed over in silence. It stays, to be reported as a bad cell, or
a note says that it was left out.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise

from fplab.errors import InputError, counted, quoted
from fplab.tables.body import Body, end_of_data
from fplab.tables.cells import is_missing, is_number, is_text
from fplab.tables.comments import names_above
from fplab.tables.grid import (
    COMMENT_MARKS,
    HEAD,
    RULE,
    Grid,
    Options,
    Row,
    filled,
    folded,
    has_content,
)

_UNIT = re.compile(
    r"[(\[]\D.*[)\]]|[%‰°$€£-]|°[CFK]|units?|counts?|pcs|years?|days?|min|h|ppm|deg|EUR|USD"
    r"|[kcmµμunMG]?(?:g|m|s|l|L|V|A|W|J|N|K|Pa|Hz|mol)[²³23]?(?:/\w+)?"
)
_MISTYPED = re.compile(r"\s*[<>~≈+-]?\s*\d\w*[.,]\d\S*\s*")
_HOLDS_NUMBER = re.compile(r"(?<![^\W_])\d+(?:[.,]\d+)?(?:\W*|\s?\D{1,3})$")


@dataclass(frozen=True)
class Layout:
    """The names of the columns, "" where there is none, and the rows of data.

    `numeric` lists the columns that hold mostly numbers in `sample`, the first of those rows.
    """

    names: list[str]
    numeric: list[int]
    sample: list[Row]
    body: Body


def find(grid: Grid, wanted: Sequence[str], options: Options) -> Layout:
    """Find the table. A row that holds all the `wanted` names is taken for the header."""
    rows = grid.rows
    head = list(islice((i for i, row in enumerate(rows) if has_content(row)), HEAD))
    with_numbers = [i for i in head if any(map(is_number, rows[i]))]
    if not with_numbers:
        raise InputError(
            "there are no rows of numbers; check the file, --delimiter and --skip-rows"
            if head
            else "there are no data"
        )
    # Titles and export details come first, so the later rows tell what data look like.
    later = [rows[i] for i in with_numbers[len(with_numbers) // 2 :]]
    sizes = {len(rows[i]) for i in with_numbers} if grid.delimiter == " " else ()
    later = [row[:-1] if row[-1] == "*" and len(row) - 1 in sizes else row for row in later]
    width = Counter(map(len, later)).most_common(1)[0][0]
    numeric = _numeric(later, width) or [next(j for j, c in enumerate(later[0]) if is_number(c))]
    top = _Top(grid, head, width, numeric)
    if options.header is None:
        header, start = top.header_and_start(wanted)
    else:
        header, start = None, head[0]
    names = [] if header is None else [" ".join(cell.split()) for cell in rows[header]]
    if header is None and (options.header is None or (options.header and top.is_plain_data(start))):
        names = _commented_names(grid, start, width, wanted, bool(options.header))
    if options.header and not names:
        if top.is_plain_data(start):
            grid.notes.append(f"Took row {start + 1} for the header, though it looks like data.")
        header, start = start, start + 1
        names = [" ".join(cell.split()) for cell in rows[header]]
    above = sum(i < (start if header is None else header) for i in head)
    if above:
        grid.notes.append(f"Skipped {counted(above, 'row')} above the table.")
    if not names:
        grid.notes.append(f"Found no header; the data begin in row {start + 1}.")
    if header is not None and top.has_row_names(header, bool(options.header)):
        names.insert(0, "")
        grid.notes.append("The header is one cell short: took each first cell for its row's name.")
    end = end_of_data(grid, start, numeric)
    while start < end and RULE.fullmatch("".join(rows[start])[:1000]):
        start += 1
    first = rows[start : min(end, start + HEAD)]
    labelled = numeric[0] > 0 and all(row[0].startswith("#") for row in first if row)
    body = Body(grid, start, end, () if header is None else rows[header], labelled)
    sample = list(islice(chain.from_iterable(batch for _, batch in body.batches([])), HEAD))
    if not sample:
        raise InputError("there are no rows of data under the header")
    if grid.delimiter is None:
        names += [""] * (max(map(len, sample)) - len(names))
    names = names or [""] * width
    return Layout(names, _numeric(sample, len(names)), sample, body)


def _commented_names(
    grid: Grid, start: int, width: int, wanted: Sequence[str], insist: bool
) -> list[str]:
    names, i = names_above(grid, start, width, insist)
    if names:
        grid.notes.append(
            f"Took the names of the columns from row {i + 1}, which looks like a comment."
        )
        # The mark may belong to the first name, as in "% yield".
        if folded(names[0]) not in map(folded, wanted) and not (insist and names[0][:1] == "%"):
            names[0] = names[0].lstrip(COMMENT_MARKS) or names[0]
    return names


def _numeric(rows: list[Row], width: int) -> list[int]:
    columns = ([row[j] for row in rows if j < len(row)] for j in range(width))
    return [
        j
        for j, cells in enumerate(columns)
        if (numbers := sum(map(is_number, cells)))
        and 2 * numbers + sum(map(is_missing, cells)) >= len(cells)
    ]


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
            if self._may_be_header(start):
                raise InputError(
                    f"row {start + 1}, {quoted(' '.join(rows[start]))}, may be names or data; give "
                    + self._ways_to_settle(start)
                )
            return None, start
        below = next(i for i in head if i > header)
        if below < first and self._is_units(rows[below]):
            self.grid.notes.append(f"Skipped row {below + 1}, which holds units.")
            return header, below + 1
        return header, header + 1

    def _ways_to_settle(self, start: int) -> str:
        # --header and --no-header speak of the first row, so any titles must be skipped.
        skip = f"--skip-rows {start} " * (start > self.head[0])
        ways = f"{skip}--header"
        if not any(map(is_text, self._values(self.grid.rows[start]))):
            ways += f" or {skip}--no-header"
        return f"{ways}, or --skip-rows {start + 1} if it is a title"

    def is_plain_data(self, i: int) -> bool:
        """Tell whether nothing in the row suggests a header."""
        return self._is_data(self.grid.rows[i]) and not self._may_be_header(i)

    def has_row_names(self, header: int, insist: bool = False) -> bool:
        """Tell whether each row begins with a name that the header lacks, as R writes them."""
        if len(self.grid.rows[header]) != self.width - 1 or not self.grid.lines:
            return False
        below = [i for i in self.head if i > header]
        rows = [self.grid.rows[i] for i in below]
        labels = [row[0] for row in rows]
        if len(set(labels)) < len(labels) or not any(row[-1].strip() for row in rows):
            return False
        if insist or all(self.grid.lines[i].startswith('"') for i in (header, below[0])):
            return True
        if labels == [str(k) for k in range(1, len(labels) + 1)]:
            return True
        # Bern,1,5 under two names is rather one number, cut at its comma.
        cut = all(any(is_number(f"{a},{b}") for a, b in pairwise(row)) for row in rows)
        return 0 not in self.numeric and not (cut and self.grid.delimiter == ",")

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
            or (all(map(is_missing, values)) and bool(filled(values)))
            or len(filled(row)) > 1
        )

    def _is_names(self, i: int) -> bool:
        row = self.grid.rows[i]
        if any(map(is_number, row)) or not any(map(is_text, self._values(row) or row)):
            return False
        if (values := self._values(row)) and all(map(_MISTYPED.fullmatch, values)):
            return False
        if self.grid.delimiter == " ":
            return len(row) == self.width or self.has_row_names(i)
        # A lone first cell over a wider table is a title.
        return (
            len(filled(row)) > 1
            or self.numeric == [0]
            or not row[0].strip()
            or self._is_quoted_r(i)
        )

    def _is_quoted_r(self, i: int) -> bool:
        return self.has_row_names(i) and self.grid.lines[i].startswith('"')

    def _is_units(self, row: Row) -> bool:
        units = filled(self._values(row))
        return any(map(is_text, units)) and all(map(_UNIT.fullmatch, units))

    def _details(self) -> int:
        """Count the rows of the kind "Rate:, 100" that stand above a row of names."""
        count, numbers = 0, False
        for k, i in enumerate(self.head[:-1]):
            row = self.grid.rows[i]
            cells = filled(row)
            if self._is_names(i):
                if numbers and not count and (len(cells) > 2 or self._labelled(k)):
                    count = k
            elif any(map(is_number, cells)) and not count:
                if is_number(cells[0]) or (len(cells) > 2 and self.grid.delimiter != " "):
                    break
                if self.grid.delimiter == " " and self._is_data(row) and not self._labelled(k + 1):
                    break
                numbers = True
        earlier = (i for i in self.head[:count] if len(filled(self.grid.rows[i])) > 2)
        return 0 if any(map(self._is_names, earlier)) else count

    def _labelled(self, k: int) -> bool:
        rows = [filled(self.grid.rows[i]) for i in self.head[:k]]
        return all(row[0].endswith((":", "=")) for row in rows if any(map(is_number, row)))

    def _likeliest(self, above: list[int]) -> int | None:
        """Return the row with the most names. Of neighbours the first counts, for the rest may
        be bad data; but a single column's name stands under its title."""
        rows = self.grid.rows
        sizes = {i: len(set(filled(rows[i]))) for i in above if self._is_names(i)}
        best = [i for i, size in sizes.items() if size == max(sizes.values())]
        while len(best) > 1 and best[-2] == best[-1] - 1:
            last = rows[best[-1]]
            if sizes[best[-1]] == 1 and not (
                self._is_units(last) or _HOLDS_NUMBER.search(filled(last)[0][-100:])
            ):
                break
            best.pop()
        return best[-1] if best else None

    def _may_be_header(self, start: int) -> bool:
        """Tell whether a first row may be names after all: years, 0 1 2, or part text."""
        row = self.grid.rows[start]
        values = filled(self._values(row))
        below = [v for i in self.head if i > start for v in self._values(self.grid.rows[i])]

        def years(cells: list[str]) -> bool:
            return all(re.fullmatch(r"(?:19|20)\d\d", cell.strip()) for cell in cells)

        counting = values == [str(k) for k in range(len(values))] and self.width > 1
        return bool(
            (any(map(is_text, values)) and any(map(is_number, values)))
            or (values and self.width > 1 and years(values) and not years(below[: len(values)]))
            or (counting and (not row[0] or (len(values) > 1 and not "".join(below).isdigit())))
        )
