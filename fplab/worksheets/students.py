"""The class: so many numbered sheets, or the names in a file."""

import csv
import hashlib
import io
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from fplab.errors import InputError, LimitError, quoted
from fplab.languages.sourcefiles import source_text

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


def students(spec: str) -> list[Student]:
    """Return the class that `--students` describes: a count, or else a file."""
    if re.fullmatch(r"\s*[-+]?[0-9]{1,100}\s*", spec):
        return numbered(int(spec))
    if not spec.strip():
        raise InputError("--students is empty; give a number or a file of names")
    path = Path(os.path.expanduser(spec))
    lines: dict[str, int] = {}
    for line, name in _names(path):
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
    return " ".join(unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text)).split())


def _names(path: Path) -> list[tuple[int, str]]:
    """Return each name with its line: the columns headed as names, or else the whole row."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers", ".docx", ".rtf", ".pdf"):
        raise InputError(f"{quoted(path.name)} is not plain text; save it as CSV or text")
    if os.path.isfile(path) and path.stat().st_size > _MAX_BYTES:
        raise LimitError(f"a file of names may have {_MAX_BYTES:,} bytes; keep only the names")
    text = source_text(path)
    lines = [(k, line) for k, line in enumerate(text.split("\n"), 1) if _tidied(line)]
    if not lines:
        return []
    first = lines[0][1]
    delimiter = max(",;\t", key=first.count)
    headed = any(_HEADING.fullmatch(_tidied(c).strip('"')) for c in first.split(delimiter))
    if not headed and path.suffix.lower() not in (".csv", ".tsv"):
        return [(k, _tidied(line)) for k, line in lines]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, [_tidied(cell) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(
            f"{quoted(path.name)}, line {reader.line_num}: {error}; check its quotation marks"
        ) from None
    rows = [(k, row) for k, row in rows if any(row)]
    if headed:
        (_, header), *rows = rows
        if len(header) > 1:
            wanted = {k for k, cell in enumerate(header) if _HEADING.fullmatch(cell)}
            rows = [(k, [c for j, c in enumerate(row) if j in wanted]) for k, row in rows]
    return [(k, _tidied(" ".join(row))) for k, row in rows]
