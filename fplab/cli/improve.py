"""`fplab improve`."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from fplab.cli import console, data_file, options, ranges


@data_file.with_options
def command(
    context: typer.Context,
    reader: data_file.Reader,
    target: Annotated[str, typer.Argument(metavar="TARGET", help=options.PROGRAM)],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=LOW..HIGH",
            help="A range, x[20]=1..2 for an array, or a fixed NAME=VALUE.  "
            "[default: an FPCore's :pre, else every number]",
        ),
    ] = None,
    format: options.ProgramFormat = None,
    rounding: options.Rounding = None,
    seed: Annotated[int | None, options.seed_option("the random inputs")] = None,
    name: options.Core = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Plot the errors in FILE.html or a folder.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find a formula that is the same, and more accurate."""
    from fplab.languages.programs import load
    from fplab.render import publish
    from fplab.render.document import Document, Section
    from fplab.search.improving import report
    from fplab.search.improving.improvement import improve_source

    options.refuse_unknown_options(context, target, assignments or [])
    folder = out and Path(os.path.expanduser(out))
    # What the user's code prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        source = load(target, name)
        given, parameters = ranges.read_with_arrays(source, assignments or [], reader)
        for remark in source.remarks:
            console.tell(remark)
        F = options.program_format(format, source.format, rounding)
        if folder:
            publish.reserve(folder)
        found = improve_source(source, given, parameters, F, seed or 0)
    document = found.document()
    if as_json:
        console.say(console.json_text(report.as_json(found)))
    else:
        console.show(document)
    if folder:
        blocks = [Section("The result", document.blocks)]
        if figures := found.figures():
            blocks.append(Section("Over the ranges", figures))
        publish.publish(Document(document.title, blocks), folder, console.tell)
        console.tell(f"Open {publish.page_at(folder)}.")
