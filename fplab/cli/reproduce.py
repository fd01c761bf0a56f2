"""`fplab reproduce`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from fplab import experiments
from fplab.cli import console
from fplab.render.document import Bullets, Document


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="EXPERIMENT",
            help=f"Any of {', '.join(experiments.MODULES)}.  [default: all]",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder to write the report into.")
    ] = Path("reports"),
    full: Annotated[
        bool, typer.Option("--full", help="Make as many replications as the sources do. Slower.")
    ] = False,
) -> None:
    """Rerun published experiments and check every printed number."""
    from fplab.experiments.driver import reproduce

    folder = Path(os.path.expanduser(out))
    for result in reproduce(names or [], folder, console.tell, full).values():
        console.show(Document(result.title, [Bullets(result.findings)]))
        console.say("")
    console.say(f"Open {folder / 'index.html'}; README.md and claims.csv are beside it.")
