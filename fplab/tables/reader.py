"""Columns of exact numbers from a data file, as people save one."""

import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, BinaryIO, TypeAlias

from fplab.errors import InputError, LimitError, counted, quoted, unknown
from fplab.tables import layout as table_layout
from fplab.tables import text as table_text
from fplab.tables.cells import is_missing, is_text
from fplab.tables.columns import bad_cell, gather, numbers
from fplab.tables.grid import COMMENT_MARKS, HEAD, MAX_BYTES, Grid, Options, folded, has_content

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
        with opened(source) as stream:
            if _start(stream).startswith(b"\x93NUMPY"):
                return _from_array(stream.read(), wanted, options, count)
            try:
                return _from_grid(read_grid(stream, wanted, options), wanted, options, count)
            except LimitError:
                raise
            except InputError as error:
                raise InputError(
                    f"{error}{_remedy(stream, wanted, options, count, str(error))}"
                ) from None
    except InputError as error:
        if not isinstance(source, (str, os.PathLike)):
            raise
        where = "standard input" if source == "-" else os.fspath(source)
        raise type(error)(f"{where}: {error}") from None


@contextmanager
def opened(source: Source) -> Iterator[BinaryIO]:
    """Give a stream that can be read more than once. Only a file on disk stays out of memory."""
    stream: Any = source
    if source == "-":
        if sys.stdin is None:
            raise InputError("it is closed; name a file")
        stream = getattr(sys.stdin, "buffer", sys.stdin)
    elif isinstance(source, (str, os.PathLike)):
        try:
            with open(source, "rb") as stream:
                _check_bytes(size := os.fstat(stream.fileno()).st_size)
                yield stream if size and stream.seekable() else _in_memory(stream)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        return
    if not hasattr(stream, "read"):
        raise InputError(f"{quoted(source)} is not a file; give a path or an open file")
    yield _in_memory(stream)


def _in_memory(stream: Any) -> BinaryIO:
    data: bytes | str = stream.read(MAX_BYTES + 1)
    _check_bytes(len(data))
    return io.BytesIO(data.encode("utf-8", "replace") if isinstance(data, str) else data)


def _start(stream: BinaryIO) -> bytes:
    """Return the bytes that tell the kind of file, and rewind."""
    stream.seek(0)
    start = stream.read(8)
    stream.seek(0)
    return start


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise LimitError(f"a data file may have {MAX_BYTES >> 20} MiB; give a part of it")


def read_grid(stream: BinaryIO, wanted: list[str], options: Options) -> Grid:
    """Return the cells of a text file, or of the sheet that holds the `wanted` names."""
    data = _start(stream)
    if data.startswith(b"PK\x03\x04"):
        from fplab.tables import workbook as table_workbook

        return table_workbook.read(stream.read(), wanted, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this workbook is .xls or has a password; save it as plain xlsx or CSV")
    if data.startswith(b"\x1f\x8b"):
        raise InputError("this file is compressed; unpack it, or pipe it in and give - as the file")
    if options.sheet is not None:
        raise InputError("this is not a workbook; leave out --sheet")
    return table_text.read(stream, options)


def _shown(names: list[str]) -> list[str]:
    return [name or str(k) for k, name in enumerate(names, 1)]


def _position(names: list[str], name: str) -> int:
    for matches in (
        [j for j, other in enumerate(names) if other and other == name],
        [j for j, other in enumerate(names) if other and folded(other) == folded(name)],
        [0] if names[0].startswith("%") and folded(names[0][1:]) == folded(name) else [],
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
            raise bad_cell(k + 1, names[j], str(columns[j][k]), int(bad.sum()), (keep & ~bad).any())
        keep &= ~bad
    kept = [columns[j][keep].astype(columns[j].dtype.newbyteorder("=")) for j in chosen]
    rows = np.flatnonzero(keep) + 1
    return _table([names[j] for j in chosen], kept, int((~keep[skip:]).sum()), [], rows)


def _from_grid(grid: Grid, wanted: list[str], options: Options, count: int | None) -> DataTable:
    layout = table_layout.find(grid, wanted, options)
    numeric = layout.numeric
    # The index that pandas and R write is the only column without a name.
    if not wanted and len(numeric) > 1 and [j for j in numeric if not layout.names[j]] == [0]:
        numeric = numeric[1:]
        grid.notes.append("Left out column 1, which has no name, as an index.")
    chosen = _choose(layout.names, numeric, wanted, count)
    names = _shown(layout.names)
    for j, name in enumerate(layout.names):
        cells = [row[j] for row in layout.sample if j < len(row)]
        if name and not wanted and j not in chosen and all(map(is_missing, cells)):
            where = f" in its first {HEAD} rows" * (len(layout.sample) == HEAD)
            grid.notes.append(f"Column {quoted(name)} is empty{where}, and is left out.")
    gathered, places = gather(layout, chosen, options)
    columns, bad, fault = [], set(), None
    for j, cells in zip(chosen, gathered, strict=True):
        columns.append(values := numbers(cells, names[j], places, layout, options))
        if None in values:
            failed = [k for k, value in enumerate(values) if value is None]
            fault = fault or (places[failed[0]], names[j], cells[failed[0]], len(failed))
            bad.update(failed)
    if fault:
        others = len(bad) < len(places)
        if not (options.drop_missing and others):
            raise bad_cell(*fault, others)
        keep = [k not in bad for k in range(len(places))]
        columns = [list(compress(values, keep)) for values in columns]
        places = list(compress(places, keep))
    return _table([names[j] for j in chosen], columns, len(bad), grid.notes, places)


def _table(
    names: list[str], columns: Sequence[Any], dropped: int, notes: list[str], rows: Any
) -> DataTable:
    if not len(columns[0]):
        raise InputError("no row has a number in every chosen column; check --column and --decimal")
    if dropped:
        notes = [*notes, f"Dropped {counted(dropped, 'row')} with a missing or non-numeric cell."]
    return DataTable(tuple(names), tuple(columns), dropped, tuple(dict.fromkeys(notes)), rows)


def _remedy(
    stream: BinaryIO, wanted: list[str], options: Options, count: int | None, message: str
) -> str:
    """Return a sentence with options under which the file can be read, or "". Each is tried."""
    with suppress(InputError):
        grid = read_grid(stream, wanted, options)
        for advice, other in _other_readings(grid, wanted, options):
            if other != options and advice.partition("give ")[2] not in message:
                with suppress(InputError):
                    _from_grid(read_grid(stream, wanted, other), wanted, other, count)
                    return f". {advice}"
        if "unknown column" in message and any("--encoding" in note for note in grid.notes):
            return ". The file is not UTF-8; if these names look wrong, give its --encoding"
    return ""


def _other_readings(
    grid: Grid, wanted: list[str], options: Options
) -> Iterator[tuple[str, Options]]:
    """Yield advice with its options: rows that may be the header, and then other separators."""
    asked = {folded(name) for name in wanted if not name.isdigit()}
    layout = None
    with suppress(InputError):
        layout = table_layout.find(grid, wanted, options)
    names = set(map(folded, layout.names)) - {""} if layout else set()
    even = layout is not None and any(len(row) == len(layout.names) for row in layout.sample)
    if layout and even and names and asked <= names:
        return  # The header is found, so the fault lies in the data.
    top = list(enumerate(grid.rows[:HEAD]))
    if asked:
        rows = [
            i
            for i, row in top
            if asked <= {folded(c) for c in (*row, "".join(row[:1]).lstrip(COMMENT_MARKS))}
        ]
    else:
        rows = [i for i, row in top[:_LISTED] if has_content(row) and all(map(is_text, row))]
    for i in rows[:3]:
        yield (
            f"If row {i + 1} is the header, give {f'--skip-rows {i} ' * (i > 0)}--header",
            replace(options, skip_rows=i, header=True),
        )
    if grid.delimiter == "\t":
        yield (
            "If spaces separate cells too, give --delimiter space",
            replace(options, delimiter=" "),
        )
