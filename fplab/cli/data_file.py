"""The argument and options of every command that reads a data file."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fplab.cli.options import option
from fplab.errors import InputError

if TYPE_CHECKING:
    from fplab.tables.reader import DataTable

File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, TSV, text, xlsx or .npy; - for standard input.")
]

_option = functools.partial(option, rich_help_panel="Reading the data file")


@dataclass(frozen=True)
class Reader:
    """Reads a file as the options say. They are those of `read_table`."""

    columns: Annotated[
        list[str] | None,
        _option("--column", "NAME", "A name, or a position from 1. May be repeated."),
    ] = None
    delimiter: Annotated[
        str | None,
        _option("--delimiter", "CHAR", "A character, or comma, semicolon, tab, space or none."),
    ] = None
    decimal: Annotated[str | None, _option("--decimal", "MARK", "point or comma.")] = None
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "Such as cp1251 or shift_jis.")
    ] = None
    sheet: Annotated[
        str | None, _option("--sheet", "NAME", "A workbook's sheet, or its position.")
    ] = None
    header: Annotated[
        bool | None, _option("--header/--no-header", None, "Whether the first row holds names.")
    ] = None
    skip_rows: Annotated[int, _option("--skip-rows", "N", "Ignore the first N rows.")] = 0
    drop_missing: Annotated[
        bool, _option("--drop-missing", None, "Leave out rows with a missing or non-numeric cell.")
    ] = False

    def read(self, file: str, count: int | None = None) -> "DataTable":
        """Read the columns, exactly `count` of them if that is given."""
        from fplab.tables.grid import Options
        from fplab.tables.reader import load

        options = asdict(self)
        return load(file, options.pop("columns") or [], Options(**options), count)

    def read_columns(self, file: str, columns: list[str]) -> "DataTable":
        """Read the file of NAME=@FILE:COLUMNS. Without columns of its own it takes --column."""
        return replace(self, columns=columns or self.columns).read(file)

    def check_needed(self, assignments: list[str]) -> None:
        """Refuse options for reading if no NAME=VALUE names a file."""
        if any(vars(self).values()) and not any("=@" in word for word in assignments):
            raise InputError("there is no data file to read; give one as NAME=@FILE")


def facts(table: "DataTable") -> dict[str, Any]:
    """Return what --json tells of the reading."""
    return {"columns": table.names, "dropped": table.dropped, "notes": table.notes}


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `reader` by the options from which a Reader is made."""
    options = inspect.signature(Reader).parameters

    @functools.wraps(command)
    def run(**given: Any) -> None:
        reader = Reader(**{name: given.pop(name) for name in options})
        command(reader=reader, **given)

    # Typer finds a command's options in its signature and annotations.
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reader"]
    every = [*own, *options.values()]
    run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in every}
    return run
