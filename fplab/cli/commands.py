"""The list of commands, and how their errors reach the user."""

import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from fplab import __version__
from fplab.cli import (
    bound,
    compare,
    console,
    correlate,
    explain,
    format,
    help_page,
    improve,
    lab,
    precision,
    reproduce,
    sweep,
    tune,
    worksheet,
    worst,
)
from fplab.errors import InputError, SimulationError

# The user's questions, under which --help lists the commands.
HOW_WRONG = "How wrong is it?"
WHY = "Why?"
AT_WORST = "How bad at worst?"
INSTEAD = "What instead?"
HOW_FEW = "How few digits will do?"
RERUN = "Rerun a paper"
TEACH = "Teach a class"

# Without rich markup, the brackets in a user's text stay text in usage errors.
app = typer.Typer(
    add_completion=False,
    cls=help_page.Group,
    epilog="fplab COMMAND --help gives a command's options, with examples.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _add(
    question: str, name: str, function: Callable[..., None], *examples: str, signed: bool = False
) -> None:
    """Add a command to the end of the list. Each example is what follows the command's name.

    A `signed` command gets unknown options as values, so that -0.1 needs no "--" before it.
    """
    app.command(
        name,
        cls=help_page.Command,
        rich_help_panel=question,
        short_help=(function.__doc__ or "").partition("\n")[0],
        epilog="\n".join(examples),
        context_settings={"ignore_unknown_options": signed},
    )(function)


_add(HOW_WRONG, "format", format.command, "binary16 0.1", '"IF(2,3,-1,2)" --members', signed=True)
_add(
    HOW_WRONG,
    "compare",
    compare.command,
    "variance data.csv --column weight --format binary32",
    "correlation data.csv --column height --column weight",
)
_add(
    HOW_WRONG,
    "correlate",
    correlate.command,
    "data.csv --method spearman --format binary16",
    "data.csv --column height --column weight --bootstrap 2000",
)
_add(HOW_WRONG, "sweep", sweep.command, "study.toml --out results --workers 2")
_add(
    WHY,
    "explain",
    explain.command,
    '"sqrt(x+1)-sqrt(x)" x=1000 --format "IF(10,4)"',
    '"(1-cos(x))/x^2" x=1e-7 --out cosine.html',
    signed=True,
)
_add(AT_WORST, "worst", worst.command, '"(1-cos(x))/x^2" x=-1..1 --format binary16', signed=True)
_add(
    AT_WORST,
    "bound",
    bound.command,
    '"sqrt(x+1)-sqrt(x)" x=1..1000 --format binary32',
    'summation.pairwise "x[100]=1..2" --out my-bound',
    signed=True,
)
_add(
    INSTEAD,
    "improve",
    improve.command,
    '"sqrt(x+1)-sqrt(x)" --format binary32',
    '"(1-cos(x))/x^2" x=-1..1 --out my-cure',
    signed=True,
)
_add(
    HOW_FEW,
    "precision",
    precision.command,
    '"sqrt(x+1)-sqrt(x)" x=500 --digits 3',
    "variance.welford data.csv --column weight --digits 6",
    signed=True,
)
_add(
    HOW_FEW,
    "tune",
    tune.command,
    '"a=x*x; b=a-2; b/3" x=1.4142 --formats binary32,binary64 --digits 5',
    '"a=exp(x); (a-1)/x" x=0.001,0.1,2 --batch x --formats half,single,double --digits 3',
    signed=True,
)
_add(RERUN, "reproduce", reproduce.command, "balamuta --out my-report")
_add(TEACH, "lab", lab.command, "2", "--copy my-course")
_add(TEACH, "worksheet", worksheet.command, '--students 30 --seed 2718 --title "Week 3"')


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


def run(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0 when done, 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=console.SPELL_OUT)
    try:
        app(arguments, prog_name="fplab")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (InputError, SimulationError) as error:
        console.tell(f"fplab: {error}")
        return 2
    except Exception as error:
        message = console.shortage(error, sys.argv[1:] if arguments is None else arguments)
        if message is None and not isinstance(error, OSError):
            raise
        console.tell(f"fplab: {message or error}")
        return 2
    return 0
