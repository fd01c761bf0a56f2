"""Terminal output that survives any encoding, and a reader who has gone away."""

import codecs
import errno
import json
import math
import os
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TextIO

from fplab.errors import causes, quoted
from fplab.render import terminal
from fplab.render.document import Document
from fplab.render.presentation import visible

SPELL_OUT = "fplab-spell-out"
"""An encoding error handler: mathematics in ASCII, and anything else as an escape."""

_ASCII = {"β": "beta", "κ": "kappa", "×": "x", "±": "+-", "−": "-", "…": "...", "≤": "<="}
_ASCII |= {"→": ">", "–": "-"}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    characters = error.object[error.start : error.end]
    return "".join(_ASCII.get(c) or ascii(c)[1:-1] for c in characters), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def say(text: str, colour: Callable[[str], str] = str) -> None:
    """Write a line of results on standard output. Only `colour` may add control characters."""
    try:
        _write(colour(visible(text)), sys.stdout)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
            raise OSError(error.errno, error.strerror, "standard output") from error


def show(document: Document) -> None:
    """Write a document on standard output, fitted to the terminal."""
    say(terminal.render(document, width()))


def json_text(data: Mapping[str, Any]) -> str:
    """Return one object of standard JSON, in which a number that is not finite is null."""
    return json.dumps(_standard(data), indent=2, allow_nan=False)


def tell(message: str) -> None:
    """Write progress or an error on standard error. Failing to is no reason to stop the work."""
    with suppress(OSError):
        _write(visible(message), sys.stderr)


def shortage(error: BaseException, arguments: Sequence[str]) -> str | None:
    """Return a message if the error, or its cause, is that memory or a disk ran out."""
    for cause in causes(error):
        number = cause.errno if isinstance(cause, OSError) else None
        # A library that does not fit into memory fails to import, in the loader's words.
        unloaded = isinstance(cause, ImportError | OSError) and "failed to map" in str(cause)
        if isinstance(cause, MemoryError) or number == errno.ENOMEM or unloaded:
            paths = ", ".join(quoted(word, 200) for word in arguments if os.path.isfile(word))
            where = f" while working on {paths}" if paths else ""
            return f"out of memory{where}; use less data, or give the command more memory"
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        where = f" to {quoted(error.filename, 200)}" if error.filename else ""
        return f"cannot write{where}: {error.strerror}; make room on the disk, or write elsewhere"
    return None


def width() -> int:
    """Return the columns to lay text out in: the terminal's, within what reads well."""
    return max(60, min(shutil.get_terminal_size().columns, 120))


def _standard(value: Any) -> Any:
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, Mapping):
        return {key: _standard(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_standard(item) for item in value]
    return float(value) if math.isfinite(value) else None


def _write(text: str, stream: TextIO | None) -> None:
    if stream is None:
        return
    try:
        print(text, file=stream, flush=True)
    except OSError:
        # What is still buffered would fail again, and noisily, when Python exits.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
