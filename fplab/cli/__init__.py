"""The `fplab` command. Each subcommand is a module, and imports what is slow only when it runs.

Nothing slow is imported here or in `fplab` itself, so that `main` is there to meet a Ctrl-C.
"""

import gc
import signal
from collections.abc import Sequence
from contextlib import suppress

_INTERRUPTED = 130
_BETWEEN_COLLECTIONS = 10_000
"""Imports make many objects and no garbage. Searching them took an eighth of a short command."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0, 2 for bad input, or 130 after Ctrl-C."""
    heard = []

    def interrupt(*_: object) -> None:
        heard.append(True)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with suppress(ValueError):  # Only the main thread hears signals.
            signal.signal(signal.SIGINT, interrupt)
    usual = gc.get_threshold()
    gc.set_threshold(_BETWEEN_COLLECTIONS)
    try:
        from fplab.cli.commands import run

        return run(arguments)
    except BaseException as error:
        # A library that is interrupted while it loads may raise an error of its own instead.
        if heard or isinstance(error, KeyboardInterrupt):
            return _INTERRUPTED
        raise
    finally:
        gc.set_threshold(*usual)
        if signal.getsignal(signal.SIGINT) is interrupt:
            signal.signal(signal.SIGINT, signal.default_int_handler)
