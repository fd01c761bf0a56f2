"""`fplab worst`."""

import contextlib
import sys
from typing import Annotated

import typer

from fplab.cli import console, data_file, options, ranges
from fplab.errors import InputError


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
        given, parameters = ranges.read(source, assignments or [], reader)
        parameters |= options.tracing(source.function, all_floats, reductions)
        for remark in source.remarks:
            console.tell(remark)
        F = options.program_format(format, source.format, rounding, seed)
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
