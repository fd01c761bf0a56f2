"""A progress bar on standard error: redrawn on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_WIDTH = 30


@contextmanager
def bar(done: int, total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Give a function that counts more results as done. By default only a person sees a bar."""
    if shown is False or sys.stderr is None:
        yield lambda count: None
        return
    from rich import console, progress

    screen = console.Console(stderr=True)
    if screen.is_terminal or screen.is_jupyter:
        columns = (progress.BarColumn(), progress.MofNCompleteColumn(), "results")
        clocks = (progress.TimeElapsedColumn(), progress.TimeRemainingColumn())
        with progress.Progress(
            *columns, *clocks, console=screen, transient=not shown, redirect_stdout=False
        ) as live:
            task = live.add_task("", total=total, completed=done)
            yield lambda count: live.advance(task, count)
    else:
        yield _logger(done, total) if shown else lambda count: None


def _logger(done: int, total: int) -> Callable[[int], None]:
    tenths, when = -1, 0.0

    def advance(count: int) -> None:
        nonlocal done, tenths, when
        done += count
        if 10 * done // total > tenths or time.monotonic() - when > 30:
            tenths, when = 10 * done // total, time.monotonic()
            filled = "#" * (_WIDTH * done // total)
            line = f"[{filled:-<{_WIDTH}}] {100 * done // total:3}%  {done:,} of {total:,} results"
            with suppress(OSError):
                print(line, file=sys.stderr, flush=True)

    advance(0)
    return advance
