"""`fplab worksheet`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from fplab.cli import console, options
from fplab.errors import quoted


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for sheets/ and keys/.")
    ] = Path("worksheets"),
    students: Annotated[
        str, typer.Option(metavar="N|FILE", help="How many sheets, or a file with a name a line.")
    ] = "1",
    seed: Annotated[int, options.seed_option("the problems; another gives new ones", "1")] = 1,
    kinds: Annotated[
        str,
        typer.Option(
            metavar="KIND,...", help="The kinds of problem, in order. There is also eliminate."
        ),
    ] = "represent,evaluate,compare,condition",
    problems: Annotated[int, typer.Option(metavar="N", help="Problems on a sheet, 1 to 24.")] = 4,
    digits: Annotated[
        int, typer.Option(metavar="K", help="Digits of the decimal arithmetic, 3 to 6.")
    ] = 4,
    title: Annotated[
        str, typer.Option(metavar="TEXT", help="The heading of every sheet.")
    ] = "Floating-point arithmetic",
) -> None:
    """Write problem sheets and worked keys, as HTML and LaTeX.

    Each student gets different numbers.
    """
    from fplab.worksheets import folder
    from fplab.worksheets.sheets import plan
    from fplab.worksheets.students import students as read_class

    slots = plan(seed, kinds.lower().replace(",", " ").split() or [""], problems, digits)
    notes: list[str] = []
    everyone = read_class(students, notes)
    for note in notes:
        console.tell(note)
    path = Path(os.path.expanduser(out))
    folder.write(path, everyone, slots, seed, title, console.tell)
    first, last = (quoted(everyone[k].label) for k in (0, -1))
    console.say(
        f"{len(everyone)} sheets, from {first} to {last}."
        if everyone[1:]
        else f"One sheet, {first}."
    )
    console.say(f"To hand out: {path / folder.SHEETS / folder.ALL}.html or .tex")
    console.say(f"To keep:     {path / folder.KEYS / folder.ALL}.html or .tex")
    console.say("Each student's own files are beside these.")
