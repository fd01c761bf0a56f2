"""The `fplab` command. Each subcommand is a module, and imports what is slow only when it runs."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from fplab import __version__
from fplab.cli import (
    compare,
    console,
    correlate,
    explain,
    format,
    lab,
    precision,
    reproduce,
    sweep,
    worksheet,
    worst,
)
from fplab.errors import InputError, SimulationError

# Without rich markup, the brackets in a user's text stay text in usage errors.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("reproduce")(reproduce.command)
app.command("lab")(lab.command)
app.command("sweep")(sweep.command)
app.command("compare")(compare.command)
app.command("correlate")(correlate.command)
app.command("worksheet")(worksheet.command)
# Unknown options are passed on as values, so that -0.1 needs no "--" before it.
app.command("explain", context_settings={"ignore_unknown_options": True})(explain.command)
app.command("format", context_settings={"ignore_unknown_options": True})(format.command)
app.command("precision", context_settings={"ignore_unknown_options": True})(precision.command)
app.command("worst", context_settings={"ignore_unknown_options": True})(worst.command)


def _show_version(asked: bool) -> None:
    if asked:
        console.say(f"fplab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A floating-point error-analysis laboratory."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0 when done, 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=console.SPELL_OUT)
    try:
        app(arguments, prog_name="fplab")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (InputError, SimulationError, OSError) as error:
        console.tell(f"fplab: {error}")
        return 2
    return 0
