"""`fplab lab`."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from fplab import lessons
from fplab.cli import console
from fplab.errors import InputError, quoted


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
        raise InputError(
            'the lessons need marimo. In the clone of fplab run: python -m pip install ".[lab]"'
        )
    from fplab.cli import lab_server

    lab_server.serve(served, chosen, port, browser=not no_browser)


def _copy(chosen: list[lessons.Lesson], folder: Path) -> None:
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{quoted(folder, 200)} is not a folder; choose another")
    folder.mkdir(parents=True, exist_ok=True)
    for lesson in chosen:
        target = folder / lesson.path.name
        try:
            with target.open("xb") as stream:
                stream.write(lesson.path.read_bytes())
            console.say(f"Wrote {target}")
        except FileExistsError:
            console.say(f"Kept {target}, which was there already")
