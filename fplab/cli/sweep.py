"""`fplab sweep`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from fplab.cli import console

INTERRUPTED = 130


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for results.csv and the report.")
    ],
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Use N processes on this machine.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")
    ] = None,
) -> None:
    """Run algorithms over a grid of formats and data.

    The same command resumes a stopped sweep.
    """
    from fplab.render import publish
    from fplab.sweeps.folder import RESULTS
    from fplab.sweeps.overview import overview
    from fplab.sweeps.studies import read_study
    from fplab.sweeps.sweep import run

    path = Path(os.path.expanduser(out))
    try:
        chosen = read_study(study)
        for note in getattr(chosen.data, "notes", ()):
            console.tell(note)
        folder = run(chosen, path, workers, scheduler, progress=True, marks=publish.MARKS)
        sample, facts = overview(folder)
        console.say(f"{path / RESULTS}: {dict(facts)['results']}")

        # Only now, so that no work waits for matplotlib.
        from fplab.sweeps.report import document

        publish.publish(document(sample, chosen.title, facts), path, console.tell)
    except KeyboardInterrupt:
        console.tell("fplab: interrupted. Finished work is saved, and the same command resumes.")
        raise typer.Exit(INTERRUPTED) from None
    console.say(f"Open {path / 'index.html'}; README.md is beside it.")
