"""`fplab explain`."""

import contextlib
import json
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from fplab import Format
from fplab.cli import console
from fplab.errors import InputError, LimitError, unknown

MAX_STEPS = 200_000
"""Low enough that a loop without end is refused in a few seconds."""

_OPTIONS = "format rounding seed name output max-steps all-steps out json help"
_WRONG = re.compile(r"^(  computed  .*)\n( +)(\^+) wrong$", re.MULTILINE)


def command(
    program: Annotated[
        str,
        typer.Argument(
            metavar="PROGRAM",
            help="An expression such as 'sqrt(x+1)-sqrt(x)', FILE.py:FUNCTION or FILE.fpcore.",
        ),
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE", help="The data: x=0.1, or x=1,2,3 for a list."),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="Such as binary16 or 'IF(10,4)'. Default: an FPCore's own, else binary64.",
        ),
    ] = None,
    rounding: Annotated[
        str | None, typer.Option(metavar="MODE", help="A rounding mode, such as toward-zero.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed of stochastic rounding.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="CORE", help="Which core of an FPCore file.")
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which of several outputs. Default: the least accurate."),
    ] = None,
    max_steps: Annotated[
        int, typer.Option(metavar="N", min=1, help="Refuse a program with more steps.")
    ] = MAX_STEPS,
    all_steps: Annotated[
        bool, typer.Option("--all-steps", help="Show every step, even of a long program.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write .html, .md, .tex or .csv.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say how wrong a result is, and which step is to blame."""
    from fplab.program.tape import StepLimitError
    from fplab.readers.programs import load
    from fplab.report.explanations import explanation

    assignments = assignments or []
    for word in [program, *assignments]:
        if re.match(r"--[a-z][a-z-]+(=|$)", word) or (word in assignments and word[:2] == "--"):
            raise unknown("option", word, [f"--{option}" for option in _OPTIONS.split()])
    if output is not None and out is None and output.lower().endswith(explanation.SUFFIXES):
        raise InputError("--output picks one of a function's results; to write a file use --out")
    # What the user's code prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        source = load(program, name)
        args, parameters = source.bind(assignments)
        changes = {"rounding": rounding, "seed": seed}
        F = Format.parse(format if format is not None else source.format or "binary64")
        F = F.replace(**{key: value for key, value in changes.items() if value is not None})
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
            text = json.dumps(explanation.as_json(explained, all_steps), indent=2, allow_nan=False)
        else:
            columns = max(60, min(shutil.get_terminal_size().columns, 120))
            text = explanation.as_text(explained, columns, all_steps)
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
