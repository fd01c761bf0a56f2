"""What the parts of the table reader share: the options, the limits and a grid of cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias
from unicodedata import normalize

from fplab.errors import InputError, LimitError, quoted
from fplab.tables.cells import is_missing, is_number

MAX_BYTES = 2**29
"""The size of a file, and of all that a workbook unpacks to."""

MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000

HEAD = 500
"""The separator, the header and the kinds of the columns are judged by this many rows of text."""

Row: TypeAlias = tuple[str, ...]

WIDE_GAP = re.compile(r"\s{2,}|\t")
RULE = re.compile(r"[-=_+:| ]*[-=_]{3}[-=_+:| ]*")
COMMENT_MARKS = "#%/! \t"

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": ""}
_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_COMMENT = re.compile(r"\s*(?:#|%|//|!|```)")


@dataclass
class Options:
    """What the user says about a file. None leaves the matter to the reader."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header: bool | None = None
    skip_rows: int = 0
    drop_missing: bool = False

    def __post_init__(self) -> None:
        if (given := self.delimiter) is not None:
            self.delimiter = _DELIMITERS.get(str(given).lower(), str(given))
            if len(self.delimiter) > 1 or self.delimiter in ('"', "\n", "\r"):
                raise InputError(
                    f"--delimiter cannot be {quoted(given)}; give one character, or comma, "
                    "semicolon, tab, space or none"
                )
        if (given := self.decimal) is not None:
            if str(given).lower() not in _MARKS:
                raise InputError(f"--decimal cannot be {quoted(given)}; give point or comma")
            self.decimal = _MARKS[given.lower()]
        if not isinstance(self.skip_rows, int) or self.skip_rows < 0:
            raise InputError("--skip-rows must be a whole number, 0 or more")


@dataclass
class Grid:
    """A file's cells. `rows[i]` is what the user knows as row i + 1.

    `delimiter` is " " for runs of white space, "" for one cell a line, and None for a workbook.
    `lines` are those of a text file, for what cells do not show: alignment and quotes.
    """

    rows: Sequence[Row]
    delimiter: str | None
    notes: list[str] = field(default_factory=list)
    lines: Sequence[str] = ()


def folded(name: str) -> str:
    """Return a name without the differences of case, spacing and accent encoding."""
    return " ".join(normalize("NFKC", name).casefold().split())


def filled(row: Sequence[str]) -> list[str]:
    """Return the cells that are not blank, trimmed."""
    return [cell.strip() for cell in row if cell.strip()]


def check_size(rows: int, cells: int) -> None:
    """Refuse a table past the limits."""
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise LimitError(
            f"a table may have {MAX_ROWS:,} rows and {MAX_CELLS:,} cells; give a part of it"
        )


def is_blank(row: Row) -> bool:
    """Tell whether the row holds nothing but separators and white space."""
    return not "".join(row).strip()


def is_comment(row: Row) -> bool:
    """Tell whether the row is a comment. #N/A is a cell, and so is a label such as #7."""
    if not row or not _COMMENT.match(row[0]) or is_missing(row[0]):
        return False
    return not (re.fullmatch(r"#\w+", row[0]) and any(map(is_number, row[1:])))


def has_content(row: Row) -> bool:
    """Tell whether the row is more than a blank, a comment or a rule."""
    if is_blank(row) or is_comment(row):
        return False
    # A dash or two in every cell is a row of missing values, and no rule.
    return not RULE.fullmatch("".join(row)[:1000]) or all(map(is_missing, row))
