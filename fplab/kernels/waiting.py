"""Telling a person, once, that the wait is for the compiler. Nothing here needs Numba."""

import sys
import threading
from contextlib import suppress
from typing import Any

NOTICE = "fplab is compiling fast code for this kind of job; later runs will not wait for it."

untold: Any = threading.Lock()
"""Whoever takes this lock tells, and keeps it. A sweep's workers are given one to share."""


def tell() -> None:
    """Write the notice on standard error, if that is a terminal or a notebook and not a log."""
    # A progress bar stands in for the stream while it is shown.
    stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
    notebook = type(stream).__module__.startswith(("ipykernel", "marimo"))
    with suppress(AttributeError, OSError, ValueError):
        if (notebook or stream.isatty()) and untold.acquire(False):
            print(NOTICE if notebook else f"\r{NOTICE}", file=sys.stderr, flush=True)
