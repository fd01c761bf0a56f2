"""Writing files atomically and never over someone else's, and reading a byte-order mark."""

import codecs
import errno
import os
import secrets
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from fplab.errors import InputError, quoted

_HEAD = 512
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)
# UTF-32's little-endian mark begins with UTF-16's, and so comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(start: bytes) -> str | None:
    """Return "utf-16" or "utf-32" if a file starts with that byte-order mark, and else None."""
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that, whatever happens, it holds either the old content or the new.

    An OSError names the path, which the system's own does not when a disk fills.
    """
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".fplab-{secrets.token_hex(6)}.tmp")
    try:
        with scratch.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode & 0o777)
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def lacks_locks(folder: Path) -> bool:
    """Say whether a folder's file system cannot lock files, as on some clusters."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in _NO_LOCKS
    return False


def reserve(folder: Path, marks: Mapping[str, bytes]) -> None:
    """Make sure that the named files can be written, creating their folders, or raise InputError.

    `marks` maps each relative path to bytes that stand near the start of every such file that
    fplab writes. An existing file without its mark is someone else's, and is refused.
    """
    try:
        for name, mark in marks.items():
            path = folder / name
            if os.path.lexists(path) and not _bears(path, mark):
                raise InputError(
                    f"{quoted(path, 200)} exists and fplab did not write it; "
                    "move it, or choose another output folder"
                )
        for parent in sorted({(folder / name).parent for name in marks}):
            if os.path.lexists(parent) and not parent.is_dir():
                raise InputError(
                    f"{quoted(parent, 200)} is not a folder; choose another output folder"
                )
            parent.mkdir(parents=True, exist_ok=True)
            # Permission bits do not tell: root, access lists and read-only mounts overrule them.
            tempfile.TemporaryFile(dir=parent).close()
    except OSError as error:
        raise InputError(
            f"cannot write to {quoted(folder, 200)}: {error.strerror or error}; "
            "choose another output folder"
        ) from error


def _bears(path: Path, mark: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return mark in stream.read(_HEAD)
