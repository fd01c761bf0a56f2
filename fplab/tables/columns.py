"""From the rows of a table to its chosen columns of numbers. No other cell is kept."""

import math
import sys
from collections.abc import Sequence
from itertools import islice
from operator import itemgetter

from fplab.errors import InputError, counted, quoted
from fplab.tables.cells import PLAIN, Uncalculated, is_missing, marks_shown, number
from fplab.tables.grid import Options, Row
from fplab.tables.layout import Layout

_SENTINELS = {"-99.9", "-99.99", "-99.90", "999.90"} | {
    f"-{nines}{end}" for nines in ("999", "9999", "99999") for end in ("", ".0", ".00", ".9", ".99")
}


def gather(
    layout: Layout, chosen: list[int], options: Options
) -> tuple[list[list[str]], list[int]]:
    """Return the cells of the chosen columns, and the row of each, counted from 1."""
    columns: list[list[str]] = [[] for _ in chosen]
    places: list[int] = []
    for indices, rows in layout.body.batches(layout.body.grid.notes):
        if set(map(len, rows)) != {len(layout.names)}:
            rows = [_evened(row, i, layout, options) for i, row in zip(indices, rows, strict=True)]
        for j, cells in zip(chosen, columns, strict=True):
            cells += map(itemgetter(j), rows)
        places += [i + 1 for i in indices]
    return columns, places


def _evened(row: Row, i: int, layout: Layout, options: Options) -> Row:
    """Return the row as wide as the header. If its cells may have shifted, it counts as missing."""
    grid, names = layout.body.grid, layout.names
    width = len(names)
    shifted = bool("".join(row[width:]).strip())
    if grid.delimiter == " " and row[width:] == ("*",):
        if (note := "Ignored the * that ends some rows.") not in grid.notes:
            grid.notes.append(note)
        shifted = False
    elif len(row) < width and grid.delimiter == "\t" and any(names):
        # A cell under no name, in a short row, has slipped along a run of tabs.
        shifted = any(cell.strip() and not names[j] for j, cell in enumerate(row) if j)
    elif len(row) < width:
        shifted = grid.delimiter == " "
    if shifted and not options.drop_missing:
        fix = "correct it, or quote cells that hold the separator"
        if any(len(other) == width for other in layout.sample):
            fix += ", or leave out such rows with --drop-missing"
        raise InputError(
            f"row {i + 1} has {counted(len(row), 'cell')} and the table "
            f"{counted(width, 'column')}; {fix}"
        )
    return ("",) * width if shifted else row + ("",) * (width - len(row))


def numbers(
    cells: list[str], name: str, places: list[int], layout: Layout, options: Options
) -> Sequence[str | None]:
    """Return each cell as plain decimal text, or None, and note what may have been misread."""
    notes = layout.body.grid.notes
    mark = options.decimal or _decimal_mark(cells, name, places, layout)
    if mark == ",":
        notes.append("Read the comma as the decimal mark.")
    # Most columns are plain throughout, and serve as they are.
    plain = mark == "." and set(map(type, cells)) == {str} and all(map(PLAIN.fullmatch, cells))
    values: Sequence[str | None] = cells if plain else _respelt(cells, mark, name, notes)
    for sentinel in sorted(_SENTINELS.intersection(values)):
        row = places[values.index(sentinel)]
        notes.append(
            f"Column {quoted(name)} holds {sentinel}, first in row {row}. "
            "It was read as a number; if it marks a missing value, replace it by NA."
        )
    if _ends_in_its_sum(values):
        notes.append(
            f"The last value of column {quoted(name)} is the sum of the others. It was read "
            "as data; if it is a total, delete it or label its row Total."
        )
    return values


def _respelt(cells: list[str], mark: str, name: str, notes: list[str]) -> list[str | None]:
    values: list[str | None] = []
    respelt = False
    for cell in cells:
        # Swapping the marks leaves a plain number plain, and spoils one with thousands.
        text = cell if mark == "." else cell.replace(".", "?").replace(",", ".")
        if type(cell) is str and PLAIN.fullmatch(text):
            values.append(text)
            continue
        values.append(value := number(cell, mark))
        if value and not respelt and value not in (cell, text.strip()):
            notes.append(f"Read {quoted(cell)} in column {quoted(name)} as {value[:40]}.")
            respelt = True
    return values


def _decimal_mark(cells: list[str], name: str, places: list[int], layout: Layout) -> str:
    """Let the column decide, or failing that its neighbours. 1,234 alone proves nothing."""
    shown = marks_shown(cell for cell in cells if type(cell) is str)
    if "." in shown and "," in shown:
        raise InputError(
            f"column {quoted(name)} has both {quoted(shown['.'])} and {quoted(shown[','])}; "
            "correct the cells, or keep one kind with --decimal point --drop-missing or "
            "--decimal comma --drop-missing"
        )
    if set(shown) != {"?"}:
        return "," if "," in shown else "."
    doubtful = shown["?"]
    beside = (row[j] for row in layout.sample for j in layout.numeric if j < len(row))
    marks = set(marks_shown(beside)) - {"?"}
    if len(marks) == 1:
        return marks.pop()
    # Semicolons are the sign of a country where 1.234 is over a thousand.
    if not marks and layout.body.grid.delimiter != ";" and not any("," in cell for cell in cells):
        return "."
    raise InputError(
        f"row {places[cells.index(doubtful)]}, column {quoted(name)}: "
        f"{quoted(doubtful)} may have decimals or thousands; give --decimal point or "
        "--decimal comma"
    )


def _ends_in_its_sum(values: Sequence[str | None]) -> bool:
    backwards = map(float, filter(None, reversed(values)))
    last, others = next(backwards, 0.0), list(islice(backwards, 3))
    # A spreadsheet's own sum drifts by up to a rounding for each row.
    drift = max(1e-12, len(values) * sys.float_info.epsilon)
    if len(others) < 3 or not 0 < abs(last) < math.inf:
        return False
    return math.isclose(sum(backwards, sum(others)), last, rel_tol=drift)


def bad_cell(row: int, name: str, cell: str, count: int, others: bool) -> InputError:
    """Report the first of `count` bad cells. `others` tells whether any row is free of them."""
    what = f"{quoted(cell)} is not a {'finite ' * is_missing(cell)}number"
    fix = "correct it, or leave out such rows with --drop-missing"
    if not others:
        fix = "no row has a number in every chosen column, so correct the cells or choose others"
    if not cell.strip().strip('"'):
        what = "the cell is empty"
    if isinstance(cell, Uncalculated):
        what = "the formula was never calculated"
        fix = "open the workbook in a spreadsheet program, recalculate it and save it once"
    more = f" (the first of {count:,} such cells)" if count > 1 else ""
    return InputError(f"row {row}, column {quoted(name)}: {what}{more}; {fix}")
