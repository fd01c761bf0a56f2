"""The class: so many numbered sheets, or the names in a file."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fplab.errors import InputError, LimitError, counted, quoted
from fplab.languages.sourcefiles import missing
from fplab.tables.grid import COMMENT_MARKS, HEAD, Options, Row, filled, has_content, is_comment
from fplab.tables.reader import opened, read_grid
from fplab.tables.text import split

MAX_STUDENTS = 1000
MAX_NAME = 100
_MAX_BYTES = 5_000_000

_HEADING = re.compile(
    r"(?:students?'?s?|full|first|given|middle|last|family|sur|fore)?[ _-]?names?|students?"
    r"|vorname|nachname|nom|prénom|nombre|apellidos?|nome|cognome",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Student:
    """A name, or "Sheet 7" for a student without one, and the stem of that student's files."""

    label: str
    stem: str
    named: bool


def numbered(count: int) -> list[Student]:
    """Return students who will write their own names."""
    if not 1 <= count <= MAX_STUDENTS:
        raise InputError(f"--students must be from 1 to {MAX_STUDENTS}, or a file of names")
    return [Student(f"Sheet {k}", f"sheet-{k:03}", False) for k in range(1, count + 1)]


def named(name: str) -> Student:
    """Return a student whose files any file system can hold.

    >>> named("../Zoë O'Neil").stem[:-7]
    'zoë-o-neil'
    """
    # The digest keeps apart names that differ only in case or punctuation, whoever else is in the
    # class, and keeps every name clear of "all" and of the names that Windows reserves.
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in name.lower()[:40])
    return Student(name, "-".join([*kept.split(), digest]), True)


def students(spec: str, notes: list[str] | None = None) -> list[Student]:
    """Return the class that `--students` describes: a count, or else a file.

    What was skipped or assumed in the file is added to `notes`.
    """
    if re.fullmatch(r"\s*[-+]?[0-9]{1,100}\s*", spec):
        return numbered(int(spec))
    if not spec.strip():
        raise InputError("--students is empty; give a number or a file of names")
    path = Path(os.path.expanduser(spec))
    lines: dict[str, int] = {}
    for line, name in _names(path, [] if notes is None else notes):
        where = f"{quoted(path.name)}, line {line}"
        if not name:
            raise InputError(f"{where} has no name; fill it in, or remove the line")
        if len(name) > MAX_NAME:
            raise LimitError(
                f"{where}: a name may have {MAX_NAME} characters; put each on a line of its own"
            )
        if name in lines:
            raise InputError(
                f"{where}: {quoted(name)} is also on line {lines[name]}; "
                "add an initial or a number to tell them apart"
            )
        lines[name] = line
        if len(lines) > MAX_STUDENTS:
            raise LimitError(f"a class may have {MAX_STUDENTS} students; split the file")
    if not lines:
        raise InputError(f"{quoted(path.name)} has no names; put one on each line")
    return [named(name) for name in lines]


def _tidied(text: str) -> str:
    """Remove the differences that cannot be seen, lest saving a file again change a sheet."""
    return " ".join(unicodedata.normalize("NFC", re.sub("[\0\u200b\ufeff]", "", text)).split())


def _names(path: Path, notes: list[str]) -> list[tuple[int, str]]:
    """Return each name with its line: the columns headed as names, or else the whole row."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers", ".docx", ".rtf", ".pdf"):
        raise InputError(f"{quoted(path.name)} is not plain text; save it as CSV or text")
    if os.path.isfile(path) and path.stat().st_size > _MAX_BYTES:
        raise LimitError(f"a file of names may have {_MAX_BYTES:,} bytes; keep only the names")
    if not os.path.exists(path):
        raise missing(path)
    try:
        rows, header = _rows(path, notes)
    except InputError as error:
        raise type(error)(
            f"cannot read {quoted(path, 200)}: {str(error).removeprefix('cannot be read: ')}"
        ) from None
    wanted = [] if header is None or len(rows[header]) == 1 else _headed(rows[header])
    if header is None and any(len(filled(row)) > 1 for row in rows):
        notes.append(f"Found no heading such as Name in {quoted(path.name)}; took whole rows.")
    names, skipped = [], []
    for i, row in enumerate(rows):
        # In a column before the names, #7 is a student's number.
        counting = wanted and wanted[0] and row and re.fullmatch(r"#\d+", row[0])
        if i == header or not filled(row):
            continue
        if (header is not None and i < header) or not (has_content(row) or counting):
            skipped.append(i + 1)
        else:
            cells = [row[j] for j in wanted if j < len(row)] if wanted else row
            names.append((i + 1, _tidied(" ".join(cells))))
    if skipped:
        notes.append(
            f"Skipped {counted(len(skipped), 'title or comment line')} in {quoted(path.name)}, "
            f"first line {skipped[0]}."
        )
    return names


def _rows(path: Path, notes: list[str]) -> tuple[list[Row], int | None]:
    """Return the rows, and which is the header. A plain list has one cell in a row."""
    with opened(path) as stream:
        grid = read_grid(stream, [], Options(delimiter=""))
        lines, rows = list(grid.lines), list(grid.rows)
    notes += [
        note.replace(
            "--encoding names another code page", "if a name looks wrong, save the file as UTF-8"
        )
        for note in grid.notes
    ]
    if lines:
        readings = {d: [split([line], d)[0] for line in lines[:HEAD]] for d in ",;\t|"}
        best = {d: _header(rows) for d, rows in readings.items()}
        delimiter = max(best, key=lambda d: best[d][0])
        if best[delimiter][1] is None and path.suffix.lower() not in (".csv", ".tsv"):
            return [(_tidied(line),) for line in lines], None
        if best[delimiter][1] is None:
            delimiter = max(readings, key=lambda d: sum(len(row) > 1 for row in readings[d]))
        rows = split(lines, delimiter)
        for i, row in enumerate(rows):
            if row and row[-1].strip() and lines[i].count('"') % 2 and len(rows) == len(lines):
                raise InputError(f"line {i + 1} leaves a quote open; check its quotation marks")
    rows = [tuple(map(_tidied, row)) for row in rows]
    return rows, _header(rows[:HEAD])[1]


def _headed(row: Row) -> list[int]:
    """Return the columns that the row heads as names."""
    cells = (_tidied(cell).lstrip(COMMENT_MARKS).rstrip(":*") for cell in row)
    return [j for j, cell in enumerate(cells) if _HEADING.fullmatch(cell)]


def _header(rows: Sequence[Row]) -> tuple[tuple[int, ...], int | None]:
    """Return how well the likeliest row would serve as the header, and its index."""

    def merit(row: Row) -> tuple[int, ...]:
        headings = [row[j].strip(COMMENT_MARKS).lower() for j in _headed(row)]
        if not headings:
            return ()
        # "Student" alone may also be a title, or a role beside a name.
        sure = any(heading not in ("student", "students") for heading in headings)
        return sure, not is_comment(row), min(len(filled(row)), len(row) if sure else 2)

    merits = list(map(merit, rows))
    best = max(merits, default=())
    return best, merits.index(best) if best else None
