"""`fplab explain`."""

import contextlib
import os
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from fplab.cli import console, data_file, options
from fplab.errors import InputError, LimitError

MAX_STEPS = 200_000
"""Low enough that a loop without end is refused in a few seconds. Array code may have more."""

_WRONG = re.compile(r"^(  computed  .*)\n( +)(\^+) wrong$", re.MULTILINE)


@data_file.with_options
def command(
    context: typer.Context,
    reader: data_file.Reader,
    program: Annotated[
        str,
        typer.Argument(metavar="PROGRAM", help=options.PROGRAM),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE", help="The data: x=0.1, x=1,2,3 or x=@FILE:COLUMN."),
    ] = None,
    format: options.ProgramFormat = None,
    rounding: options.Rounding = None,
    seed: Annotated[int | None, options.seed_option()] = None,
    name: options.Core = None,
    output: Annotated[
        str | None,
        options.option("--output", "NAME", "Which of several outputs.", "the least accurate"),
    ] = None,
    all_floats: options.AllFloats = False,
    reductions: options.Reductions = None,
    max_steps: options.MaxSteps = MAX_STEPS,
    all_steps: Annotated[
        bool, typer.Option("--all-steps", help="Show every step, even of a long program.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write .html, .md, .tex or .csv.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Say how wrong a result is, and which step is to blame."""
    from fplab.explanation import explanation
    from fplab.languages.programs import load
    from fplab.program.tape import StepLimitError

    assignments = assignments or []
    options.refuse_unknown_options(context, program, assignments, also=["--help"])
    if output is not None and out is None and output.lower().endswith(explanation.SUFFIXES):
        raise InputError("--output picks one of a function's results; to write a file use --out")
    # What the user's code prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        source = load(program, name)
        for flag in ("format", "rounding"):
            typed = any(word.startswith(f"{flag}=") for word in assignments)
            if typed and flag not in (*source.names, *source.parameters):
                raise InputError(f"{flag} is an option; write --{flag} in place of {flag}=")
        reader.check_needed(assignments)
        args, parameters = source.bind(assignments, reader.read_columns)
        parameters |= options.tracing(source.function, all_floats, reductions)
        F = options.program_format(format, source.format, rounding, seed)
        if out is not None:
            explanation.reserve(out)
        for note in source.notes(assignments):
            console.tell(note)
        try:
            explained = explanation.explain_source(source, args, parameters, F, max_steps)
        except StepLimitError as error:
            message = str(error).replace("use less data or raise max_steps", "or use less data")
            raise LimitError(f"{message}; --max-steps raises the limit") from None
        explained = explained if output is None else explained[output]
        if as_json:
            text = console.json_text(explanation.as_json(explained, all_steps))
        else:
            text = explanation.as_text(explained, console.width(), all_steps)
    console.say(text, str if as_json else _coloured)
    if out is not None:
        explained.save(out, all_steps=all_steps)
        console.tell(f"wrote {out}")


def _coloured(text: str) -> str:
    """On a terminal, redden the digits that stand over carets, and embolden the verdict."""
    if not sys.stdout.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text

    def redden(found: re.Match[str]) -> str:
        line, indent, carets = found.groups()
        start, stop = len(indent), len(indent + carets)
        wrong, under = (typer.style(x, fg="red", bold=True) for x in (line[start:stop], carets))
        return f"{line[:start]}{wrong}{line[stop:]}\n{indent}{under} wrong"

    text = _WRONG.sub(redden, text)
    return re.sub(r"(?m)^Verdict: .*", lambda found: typer.style(found[0], bold=True), text)
