"""Telling the user's code from libraries, and finding the line that asked for an operation."""

import csv
import linecache
import site
import sys
import sysconfig
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import FrameType

from fplab.errors import SimulationError, quoted

_LIBRARY = ("fplab.", "numpy.", "pandas.", "scipy.")
_WRITTEN_AS_USERS = ("fplab.experiments", "fplab.lessons")
_PROJECT_FILES = ("pyproject.toml", "setup.py", "setup.cfg")

refusals: ContextVar[list[SimulationError] | None] = ContextVar("fplab_refusals", default=None)
"""The refusals made during a trace, which must surface even if they are caught."""


def is_users_module(name: str | None) -> bool:
    """Say whether a module is the user's own source, rather than part of an installed library.

    A library is fplab, a module without Python source, or a file that was installed: in Python's
    own folders, or in any folder whose distribution metadata claims it, as on PYTHONPATH. Scripts,
    notebooks, plain folders and editable installs are the user's.

    >>> is_users_module("__main__"), is_users_module("csv"), is_users_module("fplab.source")
    (True, False, False)
    """
    if name is None or name == "__main__" or name not in sys.modules:
        return True
    file = source_file(name)
    return file is not None and not _is_installed(file)


def source_file(name: str) -> Path | None:
    """Return the Python file of a loaded module, unless it has none or is part of fplab."""
    # Asking a lazy module for an attribute could make it import something.
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    if name.partition(".")[0] == "fplab" or not isinstance(file, str) or not file.endswith(".py"):
        return None
    return Path(file).absolute()


def in_environment(file: Path) -> bool:
    """Say whether a file lies in the standard library or in this Python's site-packages."""
    return any(map(file.resolve().is_relative_to, _environment()))


@cache
def _environment() -> tuple[Path, ...]:
    places = [sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    places += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(Path(place).resolve() for place in places)


@cache
def _is_installed(file: Path) -> bool:
    # The metadata may lie beside a link or beside its target.
    return in_environment(file) or any(
        not claimed.isdisjoint({(inner := path.relative_to(folder)).as_posix(), inner.parts[0]})
        for path in {file, file.resolve()}
        for folder in path.parents
        if (claimed := _claimed(folder))
    )


@cache
def _claimed(folder: Path) -> frozenset[str]:
    """Return the files, or failing that the packages, that distributions installed in a folder."""
    from importlib import metadata

    # Building a project, or installing it as editable, leaves metadata among its sources.
    project = folder.parent if folder.name == "src" else folder
    claimed: set[str] = set()
    for distribution in metadata.distributions(path=[str(folder)]):
        try:
            if record := distribution.read_text("RECORD"):
                claimed.update(row[0] for row in csv.reader(record.splitlines()) if row)
            elif not any((project / name).exists() for name in _PROJECT_FILES):
                names = (distribution.read_text("top_level.txt") or "").split()
                claimed.update(names, (f"{name}.py" for name in names))
        except (OSError, ValueError, csv.Error):
            continue  # Damaged metadata claims nothing.
    return frozenset(claimed)


def user_frame(also: tuple[str, ...] = ()) -> FrameType:
    """Return the innermost frame outside fplab and NumPy, or in a module that `also` begins."""
    frame = sys._getframe(1)
    while frame.f_back is not None:
        module = str(frame.f_globals.get("__name__"))
        if not module.startswith(_LIBRARY) or module.startswith(_WRITTEN_AS_USERS + also):
            break
        frame = frame.f_back
    return frame


def called_from(package: str) -> bool:
    """Say whether the user's line that is running has called into a package of a library."""
    frame: FrameType | None = sys._getframe(1)
    while frame and (module := str(frame.f_globals.get("__name__"))).startswith(_LIBRARY):
        # SciPy converts the arguments in a decorator, which knows the function as f.
        inner = frame.f_locals.get("f") if module.startswith("scipy._lib") else None
        if str(getattr(inner, "__module__", module)).startswith(package):
            return True
        frame = frame.f_back
    return False


def location(filename: str, line: int) -> str:
    """Name a line for a message, with its text if the file is at hand."""
    text = linecache.getline(filename, line).strip()
    return f"{Path(filename).name}, line {line}" + (f", {quoted(text, 70)}" if text else "")


def user_line() -> str:
    """Name the line of the user's code that is running."""
    frame = user_frame()
    return location(frame.f_code.co_filename, frame.f_lineno)


def refusal(message: str) -> SimulationError:
    """Return the error for code that would leave the simulation, naming the user's line."""
    error = SimulationError(f"{user_line()}: {message}")
    if (made := refusals.get()) is not None:
        made.append(error)
    return error
