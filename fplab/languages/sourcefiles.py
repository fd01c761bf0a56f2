"""The text of a file that holds a program."""

import os
import re
from difflib import get_close_matches
from pathlib import Path

from fplab.errors import InputError, LimitError, quoted
from fplab.files import marked_encoding

MAX_BYTES = 20_000_000


def missing(path: Path, advice: str = "check its name and folder") -> InputError:
    """Return the error for a file that is not there, with the nearest name in its folder."""
    try:
        names = os.listdir(path.parent)
    except (OSError, ValueError):
        names = []
    nearest = get_close_matches(path.name[:100], names, n=1, cutoff=0.7)
    hint = f"did you mean {quoted(path.with_name(nearest[0]), 200)}?" if nearest else advice
    return InputError(f"there is no file {quoted(path, 200)}; {hint}")


def source_text(path: Path) -> str:
    """Return a file's text with plain newlines, however it is encoded."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (FileNotFoundError, ValueError):
        raise missing(path) from None
    except OSError as error:
        raise InputError(f"cannot read {quoted(path, 200)}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise LimitError(f"a program file may have {MAX_BYTES:,} bytes; split {quoted(path.name)}")
    try:
        text = raw.decode(_encoding(raw))
    except (UnicodeError, LookupError):
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{quoted(path.name)} is not a text file; save it as UTF-8")
    return re.sub("\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _encoding(raw: bytes) -> str:
    if marked := marked_encoding(raw):
        return marked
    # A program begins with an ASCII character, so in UTF-16 one of its first two bytes is zero.
    if 0 in raw[:2]:
        return "utf-16-le" if raw[0] else "utf-16-be"
    declared = re.match(rb"(?:[^\n]*\n)??[ \t]*#[^\n]*?coding[:=][ \t]*([-\w.]+)", raw)
    return declared[1].decode() if declared else "utf-8"
