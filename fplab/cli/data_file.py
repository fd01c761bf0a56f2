"""The argument and options of every command that reads a data file.

A command lists these types in its signature, and passes their values to `read`.
"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from fplab.cli.options import option

if TYPE_CHECKING:
    from fplab.tables.reader import Table


def _option(flag: str, metavar: str | None, help: str) -> Any:
    return option(flag, metavar, help, rich_help_panel="Reading the data file")


File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, TSV, text, xlsx or .npy; - for standard input.")
]
Columns = Annotated[
    list[str] | None, _option("--column", "NAME", "A name, or a position from 1. May be repeated.")
]
Delimiter = Annotated[
    str | None,
    _option("--delimiter", "CHAR", "A character, or comma, semicolon, tab, space or none."),
]
DecimalMark = Annotated[str | None, _option("--decimal", "MARK", "point or comma.")]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "Such as cp1251 or shift_jis.")]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "A workbook's sheet, or its position.")]
Header = Annotated[
    bool | None, _option("--header/--no-header", None, "Whether the first row holds names.")
]
SkipRows = Annotated[int, _option("--skip-rows", "N", "Ignore the first N rows.")]
DropMissing = Annotated[
    bool, _option("--drop-missing", None, "Leave out rows with a missing or non-numeric cell.")
]


def read(file: str, columns: list[str] | None, count: int | None = None, **options: Any) -> "Table":
    """Read the columns, exactly `count` of them if that is given. `options` are read_table's."""
    from fplab.tables.grid import Options
    from fplab.tables.reader import load

    return load(file, columns or [], Options(**options), count)
