"""`fplab bound`."""

import contextlib
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fplab.cli import console, data_file, options, ranges, symbolic
from fplab.errors import InputError

if TYPE_CHECKING:
    from fplab.render.document import Document
    from fplab.search.bounds.bound import Bound
    from fplab.search.derivation import Derivation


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
    derive: Annotated[
        bool, typer.Option("--symbolic", help="Derive the error as formulas; ranges are optional.")
    ] = False,
    effort: Annotated[
        float, typer.Option(metavar="X", help="Multiply the budget of the proof by this.")
    ] = 1,
    seed: Annotated[int | None, options.seed_option("the search for the largest error")] = None,
    name: options.Core = None,
    all_floats: options.AllFloats = False,
    reductions: options.Reductions = None,
    max_steps: options.MaxSteps = 100_000,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="Write FILE.html or a folder; with --symbolic, FILE.tex."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Prove a bound on the error for every input in some ranges."""
    from fplab.languages.programs import load
    from fplab.render import publish
    from fplab.search import derivation_report
    from fplab.search.bounds import report
    from fplab.search.bounds.bound import bound_source

    options.refuse_unknown_options(context, target, assignments or [])
    folder = out and Path(os.path.expanduser(out))
    tex = folder if folder and folder.suffix.lower() == ".tex" else None
    if tex and not derive:
        raise InputError("only a derivation is written as LaTeX; add --symbolic, or name a folder")
    found = derivation = None
    # What the user's code prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        source = load(target, name)
        given, parameters = ranges.read_with_arrays(source, assignments or [], reader)
        parameters |= options.tracing(source.function, all_floats, reductions)
        for remark in source.remarks:
            console.tell(remark)
        F = options.program_format(format, source.format, rounding)
        if derive:
            model = {"format": F, "inputs": inputs, "function_ulps": function_ulps}
            derivation = symbolic.derived(source, given, parameters, **model)
        if tex:
            symbolic.reserve_tex(tex)
        elif folder:
            publish.reserve(folder)
        if not derive or symbolic.has_ranges(source, given):
            with options.naming_max_steps():
                found = bound_source(
                    source,
                    given,
                    parameters,
                    F,
                    inputs,
                    function_ulps,
                    effort,
                    seed or 0,
                    max_steps,
                )
    if as_json:
        unproved = dict.fromkeys(["absolute", "relative", "attained"])
        data = (
            report.as_json(found)
            if found
            else {"version": report.JSON_VERSION, "format": str(F), **unproved}
        )
        if derivation:
            data["derivation"] = derivation_report.as_json(derivation)
        console.say(console.json_text(data))
    else:
        console.show(_document(derivation, found, page=False))
    if derivation and tex:
        symbolic.write_tex(derivation, tex)
    elif folder:
        with contextlib.redirect_stdout(sys.stderr):
            publish.publish(_document(derivation, found, page=True), folder, console.tell)
        console.tell(f"Open {publish.page_at(folder)}.")


def _document(derivation: "Derivation | None", found: "Bound | None", page: bool) -> "Document":
    """Return the derivation, the proof, or the one followed by the other."""
    from fplab.render.document import Document, Section

    shown = [x.document() for x in (derivation, found) if x]
    if not found or not (derivation or page):
        return shown[0]
    blocks = [Section("The proved bound", shown[-1].blocks)]
    if page and (figures := found.figures()):
        blocks.append(Section("Over the ranges", figures))
    if derivation:
        return replace(shown[0], blocks=[*shown[0].blocks, *blocks])
    return Document(shown[0].title, blocks)
