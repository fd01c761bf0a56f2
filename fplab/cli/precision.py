"""`fplab precision`."""

import contextlib
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from fplab import Format
from fplab.cli import console, data_file, options
from fplab.errors import InputError

MAX_STEPS = 2_000_000

_SLOW_STEPS = 20_000

Target = Annotated[
    str,
    typer.Argument(
        metavar="TARGET",
        help="An expression, FILE.py:FUNCTION, FILE.fpcore, or an algorithm such as "
        "variance.welford.",
    ),
]
Digits = Annotated[
    float, typer.Option("--digits", metavar="D", help="The correct decimal digits wanted.")
]
Data = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="NAME=VALUE|FILE",
        help="The data: x=0.1, x=1,2,3 or x=@FILE:COLUMN. For an algorithm, a data file and "
        "perhaps ddof=0.",
    ),
]


@data_file.with_options
def command(
    context: typer.Context,
    reader: data_file.Reader,
    target: Target,
    digits: Digits,
    assignments: Data = None,
    base: Annotated[int, typer.Option(metavar="BETA", help="The base of the formats.")] = 2,
    rounding: options.Rounding = None,
    max_m: Annotated[
        int | None,
        options.option("--max-m", "M", "The largest precision.", "128 bits or 2D digits"),
    ] = None,
    seed: Annotated[int, options.seed_option()] = 0,
    name: options.Core = None,
    all_floats: options.AllFloats = False,
    reductions: options.Reductions = None,
    max_steps: options.MaxSteps = MAX_STEPS,
    as_json: options.Json = False,
) -> None:
    """Find the least precision that keeps so many digits correct."""
    from fplab.search import precision, precision_report

    words = assignments or []
    options.refuse_unknown_options(context, target, words)
    top = precision.widest(digits, base, rounding or "nearest-even", max_m, seed)
    with contextlib.redirect_stdout(sys.stderr):
        function, args, parameters, own = read_target(target, name, words, reader)
        if rounding is None and own is not None:
            top = top.replace(rounding=own.rounding)
        parameters |= options.tracing(function, all_floats, reductions)

        def progress(m: int, steps: int) -> None:
            if steps >= _SLOW_STEPS and m % 8 == 1:
                console.tell(f"Running {steps:,} steps at m = {m} of {top.m}")

        with options.naming_max_steps():
            found = precision.scan(function, args, parameters, digits, top, max_steps, progress)
    if as_json:
        console.say(console.json_text(precision_report.as_json(found)))
    else:
        console.show(found.document())


def read_target(
    target: str, name: str | None, words: list[str], reader: data_file.Reader
) -> tuple[Callable[..., Any], list[Any], dict[str, Any], Format | None]:
    """Return the function, its data, its parameters, and an FPCore's own format."""
    from fplab.algorithms import registry
    from fplab.languages.programs import load

    family, dot, rest = target.partition(".")
    if family in registry.FAMILIES and dot and not rest.startswith(("py", "fpcore")):
        return *_algorithm(target, words, reader), None
    reader.check_needed(words)
    source = load(target, name)
    args, parameters = source.bind(words, reader.read_columns)
    for note in source.notes(words):
        console.tell(note)
    return source.function, args, parameters, source.format


def _algorithm(
    target: str, words: list[str], reader: data_file.Reader
) -> tuple[Callable[..., Any], list[Any], dict[str, Any]]:
    """Return one of our algorithms, the columns of the file among the words, and its parameters."""
    from fplab.algorithms import registry
    from fplab.languages import values

    algorithm = registry.lookup(target)
    family = registry.family(algorithm.family)
    if algorithm.name in family.tables:
        raise InputError(f"{target} takes a table of counts; use it from Python")
    files = [word for word in words if "=" not in word or os.path.exists(word)]
    if len(files) != 1:
        raise InputError(f"{target} takes one data file, as in: {target} data.csv")
    given = values.assigned([word for word in words if word not in files], family.parameters)
    table = reader.read(files[0], family.columns)
    for note in table.notes:
        console.tell(note)
    parameters = {name: values.parameter(text) for name, text in given.items()}
    return algorithm.function, list(table.columns), parameters
