"""Columns of exact numbers from a data file, as people save one."""

import math
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, BinaryIO, TypeAlias

from fplab.errors import InputError, LimitError, counted, quoted, unknown
from fplab.tables import layout as table_layout
from fplab.tables import text as table_text
from fplab.tables.cells import PLAIN, Stored, is_missing, is_text, marks_shown, number
from fplab.tables.grid import HEAD, MAX_BYTES, Grid, Options
from fplab.tables.layout import Layout, folded

Source: TypeAlias = str | os.PathLike[str] | BinaryIO

_LISTED = 12


@dataclass(frozen=True)
class DataTable:
    """The chosen columns of a file, all of one length. `table["mass"]` gives one by its name.

    A column is a list of plain decimal strings, or an ndarray if the file was .npy. `dropped`
    counts the rows lost to `drop_missing`; `notes` say what else the reader left out or assumed.
    `rows` gives the row of the file, counted from 1, in which each value stands.
    """

    names: tuple[str, ...]
    columns: tuple[Any, ...] = field(repr=False)
    dropped: int = 0
    notes: tuple[str, ...] = ()
    rows: Sequence[int] = field(default=(), repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, name: str | int) -> Any:
        return self.columns[_position(list(self.names), str(name))]

    # Without this, iteration would ask __getitem__ for column 0.
    __iter__ = None


def read_table(
    source: Source,
    columns: str | int | Iterable[str | int] = (),
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    drop_missing: bool = False,
) -> DataTable:
    r"""Read columns of numbers, exactly, from CSV, TSV, spaced text, xlsx or .npy.

    `source` is a path, "-" for standard input, or an open file. `columns` are names in any letter
    case or positions from 1; by default, all that hold numbers. The other options are those of the
    command line, and are needed only when an InputError asks for one.

    >>> import io
    >>> read_table(io.BytesIO(b"Site;Mass\nBern;1.234,50\nChur;0,1\n"))["mass"]
    ['1234.50', '0.1']
    """
    wanted = [columns] if isinstance(columns, (str, int)) else columns
    options = Options(delimiter, decimal, encoding, sheet, header, skip_rows, drop_missing)
    return load(source, [str(name) for name in wanted], options)


def load(
    source: Source, wanted: list[str], options: Options, count: int | None = None
) -> DataTable:
    """Do the work of `read_table`. With `count`, insist on that many columns."""
    if count is not None and len(wanted) not in (0, count):
        raise InputError(
            f"this takes {counted(count, 'column')}, not {len(wanted)}; check --column"
        )
    try:
        data = _contents(source)
        if data.startswith(b"\x93NUMPY"):
            return _from_array(data, wanted, options, count)
        return _from_grid(_grid(data, wanted, options), wanted, options, count)
    except InputError as error:
        if not isinstance(source, (str, os.PathLike)):
            raise
        where = "standard input" if source == "-" else os.fspath(source)
        raise type(error)(f"{where}: {error}") from None


def _contents(source: Source) -> bytes:
    if source == "-":
        if sys.stdin is None:
            raise InputError("it is closed; name a file")
        stdin: Any = sys.stdin
        return _contents(getattr(stdin, "buffer", stdin))
    if isinstance(source, (str, os.PathLike)):
        try:
            with open(source, "rb") as stream:
                _check_bytes(os.fstat(stream.fileno()).st_size)
                return _contents(stream)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
    if not hasattr(source, "read"):
        raise InputError(f"{quoted(source)} is not a file; give a path or an open file")
    data: bytes | str = source.read(MAX_BYTES + 1)
    _check_bytes(len(data))
    return data.encode("utf-8", "replace") if isinstance(data, str) else data


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise LimitError(f"a data file may have {MAX_BYTES >> 20} MiB; give a part of it")


def _grid(data: bytes, wanted: list[str], options: Options) -> Grid:
    if data.startswith(b"PK\x03\x04"):
        from fplab.tables import workbook as table_workbook

        return table_workbook.read(data, wanted, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this workbook is .xls or has a password; save it as plain xlsx or CSV")
    if data.startswith(b"\x1f\x8b"):
        raise InputError("this file is compressed; unpack it, or pipe it in and give - as the file")
    if options.sheet is not None:
        raise InputError("this is not a workbook; leave out --sheet")
    return table_text.read(data, options)


def _shown(names: list[str]) -> list[str]:
    return [name or str(k) for k, name in enumerate(names, 1)]


def _position(names: list[str], name: str) -> int:
    for matches in (
        [j for j, other in enumerate(names) if other and other == name],
        [j for j, other in enumerate(names) if other and folded(other) == folded(name)],
    ):
        if len(matches) > 1:
            places = " or ".join(str(j + 1) for j in matches[:_LISTED])
            raise InputError(f"several columns are called {quoted(name)}; give --column {places}")
        if matches:
            return matches[0]
    if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(names):
        return int(name) - 1
    shown = [other[:40] for other in _shown(names)]
    raise unknown("column", name, shown[:_LISTED] + ["…"] * (len(shown) > _LISTED), also=shown)


def _choose(
    names: list[str], numeric: list[int], wanted: list[str], count: int | None
) -> list[int]:
    if wanted:
        return [_position(names, name) for name in wanted]
    if not numeric:
        raise InputError("no column holds mostly numbers; name one with --column")
    if count not in (None, len(numeric)):
        listed = ", ".join(quoted(_shown(names)[j]) for j in numeric[:_LISTED])
        raise InputError(
            f"this takes {counted(count or 0, 'column')}, and there are numbers in "
            f"{len(numeric)}: {listed}; choose with --column"
        )
    return numeric


def _from_array(data: bytes, wanted: list[str], options: Options, count: int | None) -> DataTable:
    import numpy as np

    from fplab.tables import npy as table_npy

    names, columns = table_npy.read(data)
    numeric = [j for j, x in enumerate(columns) if x.dtype.kind in "iuf" and x.ndim == 1]
    if not numeric:
        raise InputError(f"the array holds {columns[0].dtype}; save integers or floats")
    chosen = _choose(names, numeric, wanted, count)
    names, skip = _shown(names), options.skip_rows
    keep = np.arange(len(columns[0])) >= skip
    for j in chosen:
        if j not in numeric:
            raise InputError(f"column {quoted(names[j])} is not numeric; choose another --column")
        bad = keep & ~np.isfinite(columns[j])
        if bad.any() and not options.drop_missing:
            k = int(bad.argmax())
            raise _bad_cell(k + 1, names[j], str(columns[j][k]), int(bad.sum()))
        keep &= ~bad
    kept = [columns[j][keep].astype(columns[j].dtype.newbyteorder("=")) for j in chosen]
    rows = np.flatnonzero(keep) + 1
    return _table([names[j] for j in chosen], kept, int((~keep[skip:]).sum()), [], rows)


def _from_grid(grid: Grid, wanted: list[str], options: Options, count: int | None) -> DataTable:
    layout = table_layout.find(grid, wanted, options)
    numeric = layout.numeric
    if len(numeric) > 1 and not layout.names[0] and any(layout.names):
        numeric = [j for j in numeric if j]  # The index that pandas and R write has no name.
    try:
        chosen = _choose(layout.names, numeric, wanted, count)
    except InputError as error:
        raise InputError(f"{error}{_header_hint(grid, layout, wanted)}") from None
    names = _shown(layout.names)
    rows = _even_rows(grid, layout, options)
    for j, name in enumerate(layout.names):
        if name and not wanted and j not in chosen and all(is_missing(row[j]) for row in rows):
            grid.notes.append(f"Column {quoted(name)} is empty, and is left out.")
    columns, bad = [], set()
    for j in chosen:
        cells = [row[j] for row in rows]
        values = _numbers(cells, names[j], grid, layout, options)
        if None in values:
            failed = [k for k, value in enumerate(values) if value is None]
            if not options.drop_missing:
                k = failed[0]
                i = layout.indices[k]
                fault = _bad_cell(i + 1, names[j], cells[k], len(failed))
                if k < _LISTED and not any(layout.names) and all(map(is_text, rows[k])):
                    raise InputError(f"{fault}. If it is the header, give --skip-rows {i} --header")
                raise fault
            bad.update(failed)
        _note_unlabelled_total(values, names[j], grid)
        columns.append(values)
    if bad:
        keep = [k not in bad for k in range(len(rows))]
        columns = [list(compress(values, keep)) for values in columns]
    places = [i + 1 for k, i in enumerate(layout.indices) if k not in bad]
    return _table([names[j] for j in chosen], columns, len(bad), grid.notes, places)


def _table(
    names: list[str], columns: Sequence[Any], dropped: int, notes: list[str], rows: Any
) -> DataTable:
    if not len(columns[0]):
        raise InputError("no row has a number in every chosen column; check --column and --decimal")
    if dropped:
        notes = [*notes, f"Dropped {counted(dropped, 'row')} with a missing or non-numeric cell."]
    return DataTable(tuple(names), tuple(columns), dropped, tuple(dict.fromkeys(notes)), rows)


def _header_hint(grid: Grid, layout: Layout, wanted: list[str]) -> str:
    asked = set(map(folded, wanted)) - set(map(folded, layout.names))
    for i, row in enumerate(grid.rows[:HEAD]):
        if asked & set(map(folded, row)):
            return f". If row {i + 1} is the header, give --skip-rows {i} --header"
    if asked and any("--encoding" in note for note in grid.notes):
        return ". The file is not UTF-8; if these names look wrong, give its --encoding"
    return ""


def _even_rows(grid: Grid, layout: Layout, options: Options) -> list[tuple[str, ...]]:
    """Return rows as wide as the header. One whose cells may have shifted counts as missing."""
    width, rows = len(layout.names), layout.rows
    if set(map(len, rows)) == {width}:
        return rows
    even = []
    for i, row in zip(layout.indices, rows, strict=True):
        if "".join(row[width:]).strip() or (len(row) < width and grid.delimiter == " "):
            if not options.drop_missing:
                raise InputError(
                    f"row {i + 1} has {counted(len(row), 'cell')} and the table "
                    f"{counted(width, 'column')}; quote cells that hold the separator, name the "
                    "--delimiter, or leave out such rows with --drop-missing"
                )
            row = ()
        even.append(row + ("",) * (width - len(row)))
    return even


def _numbers(
    cells: list[str], name: str, grid: Grid, layout: Layout, options: Options
) -> list[Any]:
    """Return each cell as plain decimal text, or None."""
    mark = options.decimal or _decimal_mark(cells, name, grid, layout)
    if mark == ",":
        grid.notes.append("Read the comma as the decimal mark.")
        return [
            text
            if "." not in cell and PLAIN.fullmatch(text := cell.replace(",", "."))
            else number(cell, mark)
            for cell in cells
        ]
    return [str(cell) if PLAIN.fullmatch(cell) else number(cell, mark) for cell in cells]


def _decimal_mark(cells: list[str], name: str, grid: Grid, layout: Layout) -> str:
    """Let the column decide, or failing that its neighbours. 1,234 alone proves nothing."""
    shown = marks_shown(cell for cell in cells if type(cell) is not Stored)
    if "." in shown and "," in shown:
        raise InputError(
            f"column {quoted(name)} has both {quoted(shown['.'])} and {quoted(shown[','])}; "
            "give --decimal point or --decimal comma, and correct the other cells"
        )
    if set(shown) != {"?"}:
        return "," if "," in shown else "."
    doubtful = shown["?"]
    beside = (row[j] for row in layout.rows[:HEAD] for j in layout.numeric if j < len(row))
    marks = set(marks_shown(beside)) - {"?"}
    if len(marks) == 1:
        return marks.pop()
    # Semicolons are the sign of a country where 1.234 is over a thousand.
    if not marks and grid.delimiter != ";" and not any("," in cell for cell in cells):
        return "."
    raise InputError(
        f"row {layout.indices[cells.index(doubtful)] + 1}, column {quoted(name)}: "
        f"{quoted(doubtful)} may have decimals or thousands; give --decimal point or "
        "--decimal comma"
    )


def _note_unlabelled_total(values: list[str | None], name: str, grid: Grid) -> None:
    numbers = [float(value) for value in values if value]
    if len(numbers) > 3:
        last = numbers.pop()
        # A spreadsheet's own sum drifts by up to a rounding for each row.
        drift = max(1e-12, len(numbers) * sys.float_info.epsilon)
        if 0 < abs(last) < math.inf and math.isclose(sum(numbers), last, rel_tol=drift):
            grid.notes.append(
                f"The last value of column {quoted(name)} is the sum of the others. It was read "
                "as data; if it is a total, delete it or label its row Total."
            )


def _bad_cell(row: int, name: str, cell: str, count: int) -> InputError:
    what = f"{quoted(cell)} is not a {'finite ' * is_missing(cell)}number"
    if not cell.strip().strip('"'):
        what = "the cell is empty"
    more = f" (the first of {count:,} such cells)" if count > 1 else ""
    return InputError(
        f"row {row}, column {quoted(name)}: {what}{more}; "
        "correct it, or leave out such rows with --drop-missing"
    )
