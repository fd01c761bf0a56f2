"""The options that several commands share, so that each reads and acts alike in all of them."""

import contextlib
import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

import typer

from fplab import Format
from fplab.arithmetic.modes import MODES
from fplab.errors import InputError, LimitError, unknown

PROGRAM = 'An expression such as "sqrt(x+1)-sqrt(x)", FILE.py:FUNCTION or FILE.fpcore.'


def option(flag: str, metavar: str | None, help: str, default: str = "", **settings: Any) -> Any:
    """Declare an option. `default` says in words what happens without it."""
    told = f"{help}  [default: {default}]" if default else help
    return typer.Option(flag, metavar=metavar, help=told, show_default=False, **settings)


def format_option(default: str) -> Any:
    """Declare --format."""
    help = 'The format to compute in, such as binary16 or "IF(10,4)".'
    return option("--format", "FORMAT", help, default)


def seed_option(of: str = "stochastic rounding", default: str = "0") -> Any:
    """Declare --seed."""
    return option("--seed", "N", f"The seed of {of}.", default)


ProgramFormat = Annotated[str | None, format_option("an FPCore's own, else binary64")]
Rounding = Annotated[
    str | None,
    option(
        "--rounding",
        "MODE",
        f"One of {', '.join(MODES)}.",
        "nearest-even, unless the format or FPCore says otherwise",
    ),
]
Core = Annotated[str | None, option("--name", "CORE", "Which core of an FPCore file.")]
MaxSteps = Annotated[
    int, typer.Option("--max-steps", metavar="N", min=1, help="Refuse a program with more steps.")
]
Json = Annotated[bool, option("--json", None, "Print one JSON object instead of text.")]
AllFloats = Annotated[
    bool, option("--all-floats", None, "Simulate arithmetic that never meets the data, too.")
]
Reductions = Annotated[
    str | None,
    option("--reductions", "ORDER", "How sums add: ordered, or numpy as NumPy does.", "ordered"),
]


def tracing(
    function: Callable[..., Any], all_floats: bool, reductions: str | None
) -> dict[str, Any]:
    """Return --all-floats and --reductions as keywords, where they are given."""
    given = {"all_floats": all_floats or None, "reductions": reductions}
    keywords = {name: value for name, value in given.items() if value is not None}
    for name in keywords:
        if name in inspect.signature(function).parameters:
            flag = name.replace("_", "-")
            raise InputError(f"the function has a parameter {name}; rename it to use --{flag}")
    return keywords


def chosen_format(name: str | Format, rounding: str | None, seed: int | None = None) -> Format:
    """Return the format as --rounding and --seed change it, where they are given."""
    changes = {"rounding": rounding, "seed": seed}
    given = {key: value for key, value in changes.items() if value is not None}
    return Format.parse(name).replace(**given)


def program_format(
    name: str | None, declared: Format | None, rounding: str | None, seed: int | None = None
) -> Format:
    """Return the format that --format names, else the one the program declares, else binary64."""
    return chosen_format(name if name is not None else declared or "binary64", rounding, seed)


@contextlib.contextmanager
def naming_max_steps() -> Iterator[None]:
    """Make a search that takes too many steps name the option, not the Python keyword."""
    from fplab.program.tape import StepLimitError

    try:
        yield
    except StepLimitError as error:
        message = str(error).removesuffix(" or raise max_steps")
        raise LimitError(f"{message}; --max-steps raises the limit") from None


def refuse_unknown_options(
    context: typer.Context, program: str, words: Sequence[str], also: Sequence[str] = ()
) -> None:
    """Raise InputError for a misspelt option that was taken for the program or for a value.

    Some commands take unknown options as values, so that -x+1 needs no "--" before it.
    The message offers the command's own options, and those in `also`.
    """
    misspelt = [program] if re.match(r"--[a-z][a-z-]+(=|$)", program) else []
    for word in [*misspelt, *(word for word in words if word.startswith("--"))]:
        flags = [flag for p in context.command.params for flag in p.opts if flag.startswith("--")]
        raise unknown("option", word, [*flags, *also])
