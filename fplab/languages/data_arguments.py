"""An array given as NAME=@FILE, or as NAME=@FILE:COLUMN,COLUMN."""

import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.errors import InputError

if TYPE_CHECKING:
    from fplab.tables.reader import DataTable

Read: TypeAlias = Callable[[str, list[str]], "DataTable"]
"""Reads the named columns of a file, or all that hold numbers."""

_WHOLE = re.compile(r"[-+]?\d{1,18}")


def array(name: str, text: str, read: Read | None = None) -> tuple[NDArray[Any], list[str]]:
    """Return one column as a vector, or several as a matrix, and what to tell of the reading.

    The values are exact: those of a text file stay decimal text, unless all are integers.
    """
    from fplab.tables.reader import read_table

    file, columns = os.path.expanduser(text.removeprefix("@")), []
    before, colon, after = file.rpartition(":")
    if colon and not os.path.exists(file) and not after.startswith(("/", "\\")):
        file, columns = before, [column.strip() for column in after.split(",")]
    if not file or not all(columns):
        raise InputError(f"write {name}=@FILE, or {name}=@FILE:COLUMN to choose a column")
    table = (read or read_table)(file, columns)
    notes = [f"{name}: {note}" for note in table.notes]
    if len(table.columns) > 1 and not columns:
        notes.append(
            f"{name} is a matrix of {len(table):,} rows and {len(table.columns):,} columns; "
            f"for one column write {name}=@{file}:COLUMN"
        )
    parts = [_column(column) for column in table.columns]
    if len({part.dtype for part in parts}) > 1:
        parts = [part.astype(object) for part in parts]
    return parts[0] if len(parts) == 1 else np.column_stack(parts), notes


def _column(column: Any) -> NDArray[Any]:
    if isinstance(column, np.ndarray):
        return column
    # An integer has no negative zero.
    if all(_WHOLE.fullmatch(x) and (x[0] != "-" or int(x)) for x in column):
        return np.array([int(x) for x in column], dtype=np.int64)
    return np.array(column, dtype=object)
