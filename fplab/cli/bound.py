"""`fplab bound`."""

import contextlib
import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fplab.cli import console, data_file, options, ranges
from fplab.errors import InputError

if TYPE_CHECKING:
    from fplab.languages.programs import Source
    from fplab.search.bounds.bound import Bound

_ARRAY = re.compile(r"\s*(\w+)\[\s*(\d{1,18}(?:\s*,\s*\d{1,18})*)\s*\]\s*(=.*)", re.DOTALL)


@data_file.with_options
def command(
    context: typer.Context,
    reader: data_file.Reader,
    target: Annotated[str, typer.Argument(metavar="TARGET", help=options.PROGRAM)],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=LOW..HIGH",
            help="A range, x[100]=1..2 for an array, or a fixed NAME=VALUE.  "
            "[default: an FPCore's :pre]",
        ),
    ] = None,
    format: options.ProgramFormat = None,
    rounding: options.Rounding = None,
    inputs: Annotated[
        str, typer.Option(metavar="KIND", help="members of the format, or reals that are rounded.")
    ] = "members",
    function_ulps: Annotated[
        float | None,
        options.option("--function-ulps", "X", "The error of exp, sin, ….", "correct rounding"),
    ] = None,
    effort: Annotated[
        float, typer.Option(metavar="X", help="Multiply the budget of the proof by this.")
    ] = 1,
    seed: Annotated[int | None, options.seed_option("the search for the largest error")] = None,
    name: options.Core = None,
    all_floats: options.AllFloats = False,
    reductions: options.Reductions = None,
    max_steps: options.MaxSteps = 100_000,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a page with a plot there.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Prove a bound on the error for every input in some ranges."""
    from fplab import files
    from fplab.languages.programs import load
    from fplab.render import publish
    from fplab.search.bounds import report
    from fplab.search.bounds.bound import bound_source

    options.refuse_unknown_options(context, target, assignments or [])
    folder = out and Path(os.path.expanduser(out))
    # What the user's code prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        source = load(target, name)
        given, parameters = _arguments(source, assignments or [], reader)
        parameters |= options.tracing(source.function, all_floats, reductions)
        for remark in source.remarks:
            console.tell(remark)
        named = format if format is not None else source.format or "binary64"
        F = options.chosen_format(named, rounding)
        if folder:
            files.reserve(folder, publish.MARKS)
        with options.naming_max_steps():
            found = bound_source(
                source, given, parameters, F, inputs, function_ulps, effort, seed or 0, max_steps
            )
    if as_json:
        console.say(console.json_text(report.as_json(found)))
    else:
        console.show(found.document())
    if folder:
        with contextlib.redirect_stdout(sys.stderr):
            _publish(found, folder)


def _arguments(
    source: "Source", words: list[str], reader: data_file.Reader
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a Range or a fixed value for each of the data that are named, and the parameters."""
    from fplab.search.bounds.space import spread
    from fplab.search.ranges import Range

    arrays = [_ARRAY.fullmatch(word) for word in words]
    plain = [m[1] + m[3] if m else word for m, word in zip(arrays, words, strict=True)]
    given, parameters = ranges.read(source, plain, reader, arrays=True)
    for name, shape, _ in (m.groups() for m in arrays if m):
        if not isinstance(given.get(name), Range):
            raise InputError(f"{name}[{shape}] needs a range; write {name}[{shape}]=1..2")
        given[name] = spread(name, given[name], [int(n) for n in shape.split(",")])
    return given, parameters


def _publish(found: "Bound", folder: Path) -> None:
    from fplab.render import publish
    from fplab.render.document import Document, Section

    shown = found.document()
    blocks = [Section("The bound", shown.blocks)]
    if figures := found.figures():
        blocks.append(Section("Over the ranges", figures))
    publish.publish(Document(shown.title, blocks), folder, console.tell)
    console.tell(f"Open {folder / 'index.html'}.")
