"""Finding the line of the user's code that asked for an operation."""

import linecache
import sys
from pathlib import Path
from types import FrameType

from fplab.errors import SimulationError, quoted

_LIBRARY = ("fplab.", "numpy.", "pandas.")
_WRITTEN_AS_USERS = ("fplab.experiments", "fplab.lessons")


def user_frame(also: tuple[str, ...] = ()) -> FrameType:
    """Return the innermost frame outside fplab and NumPy, or in a module that `also` begins."""
    frame = sys._getframe(1)
    while frame.f_back is not None:
        module = str(frame.f_globals.get("__name__"))
        if not module.startswith(_LIBRARY) or module.startswith(_WRITTEN_AS_USERS + also):
            break
        frame = frame.f_back
    return frame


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
    return SimulationError(f"{user_line()}: {message}")
