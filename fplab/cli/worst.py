"""`fplab worst`."""

import contextlib
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fplab.cli import console, data_file, options
from fplab.errors import InputError, quoted

if TYPE_CHECKING:
    from fplab.languages.programs import Source


@data_file.with_options
def command(
    context: typer.Context,
    reader: data_file.Reader,
    target: Annotated[
        str,
        typer.Argument(metavar="TARGET", help=options.PROGRAM),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=LOW..HIGH",
            help="A range, or a fixed NAME=VALUE.  [default: an FPCore's :pre, else every number]",
        ),
    ] = None,
    format: options.ProgramFormat = None,
    rounding: options.Rounding = None,
    seed: Annotated[
        int | None, options.seed_option("the search and of stochastic rounding")
    ] = None,
    budget: Annotated[
        int | None,
        options.option("--budget", "N", "How many inputs to try.", "5000, fewer if slow"),
    ] = None,
    name: options.Core = None,
    all_floats: options.AllFloats = False,
    reductions: options.Reductions = None,
    max_steps: Annotated[
        int, typer.Option(metavar="N", min=1, help="Set aside an input that takes more steps.")
    ] = 100_000,
    as_json: options.Json = False,
) -> None:
    """Search for the input with the largest error, and explain it."""
    from fplab.algorithms import registry
    from fplab.explanation import explanation
    from fplab.languages.programs import load
    from fplab.render.document import Document, Paragraph
    from fplab.search import worst_report
    from fplab.search.worst_input import search_source

    options.refuse_unknown_options(context, target, assignments or [])
    if target in registry.ALGORITHMS:
        raise InputError(
            f"{target} takes an array, and a range stands for one number; call it from a function "
            "of a few numbers, and give that as FILE.py:FUNCTION"
        )
    # What the user's code prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        source = load(target, name)
        given, parameters = _bound(source, assignments or [], reader)
        parameters |= options.tracing(source.function, all_floats, reductions)
        for remark in source.remarks:
            console.tell(remark)
        named = format if format is not None else source.format or "binary64"
        F = options.chosen_format(named, rounding, seed)
        with options.naming_max_steps():
            found = search_source(source, given, parameters, F, seed or 0, budget, max_steps)
    if as_json:
        console.say(console.json_text(worst_report.as_json(found, seed or 0)))
    else:
        console.show(found.document())
        worst = (found.failure or found).explanation
        console.say(f"\n{explanation.as_text(worst, console.width())}")
        if closing := worst_report.closing(found):
            console.say("")
            console.show(Document("", [Paragraph(closing)]))


def _bound(
    source: "Source", words: list[str], reader: data_file.Reader
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a Range or a fixed value for each of the data that are named, and the parameters."""
    from fplab.languages import values
    from fplab.search.worst import Range

    reader.check_needed(words)
    given: dict[str, Any] = {}
    parameters = {}
    for name, text in source.assigned(words).items():
        fixed = text.startswith(("@", "'", '"'))
        if name in source.parameters:
            if ".." in text and not fixed:
                raise InputError(f"{name} is a plain parameter, not data; give it one value")
            parameters[name] = source.value(name, text, reader.read_columns)
        elif fixed or (".." not in text and ":" not in text):
            given[name] = source.value(name, text, reader.read_columns)
        else:
            ends = [end.strip() for end in text.split("..")]
            if len(ends) != 2 or not all(ends) or "..." in text:
                raise InputError(f"{quoted(text)} is not a range; write {name}=1..2 or 0..inf")
            low, high = (values.data(name, end) for end in ends)
            if isinstance(low, list) or isinstance(high, list):
                raise InputError(f"an end of the range of {name} is a list; use a decimal point")
            given[name] = Range(low, high)
    for name in parameters.keys() & {"format", "max_steps"}:
        raise InputError(f"fplab keeps the name {name} for itself; rename that parameter")
    return given, parameters
