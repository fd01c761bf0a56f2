"""`fplab lab`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from fplab import files, lessons
from fplab.cli import console
from fplab.errors import InputError, quoted

EXTRA = "marimo>=0.26"


def command(
    lesson: Annotated[
        str | None,
        typer.Argument(
            metavar="LESSON",
            help="A lesson's number or name, a notebook, or a folder of them. "
            "The default is a page that lists the lessons.",
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65535, help="The port. By default 2718, or any that is free."
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    copy: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Copy the lessons, or LESSON, into a folder, and stop."),
    ] = None,
) -> None:
    """Open interactive lessons in the browser."""
    served, chosen = lessons.find(lesson)
    if copy is not None:
        _copy([chosen] if chosen else served, Path(os.path.expanduser(copy)))
        return
    if find_spec("marimo") is None:
        # Naming fplab[lab] would send pip to look for fplab in an index.
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        raise InputError(
            f'the lessons need the lab extra; install it with: {python} -m pip install "{EXTRA}"'
        )
    from fplab.cli import lab_server

    lab_server.serve(served, chosen, port, browser=not no_browser)


def _copy(chosen: list[lessons.Lesson], folder: Path) -> None:
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{quoted(folder, 200)} is not a folder; choose another")
    folder.mkdir(parents=True, exist_ok=True)
    for lesson in chosen:
        target = folder / lesson.path.name
        if os.path.lexists(target):
            console.say(f"Kept {target}, which was there already")
        else:
            files.write_atomically(target, lesson.path.read_bytes())
            console.say(f"Wrote {target}")
