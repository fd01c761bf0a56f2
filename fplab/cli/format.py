"""`fplab format`."""

import re
from typing import Annotated

import typer

from fplab.analysis import format_report
from fplab.cli import console, options
from fplab.errors import InputError

FEW = 65
"""A format with no more members than this lists them unasked."""


def command(
    context: typer.Context,
    name: Annotated[
        str,
        typer.Argument(metavar="FORMAT", help='A name such as binary16, or "IF(10,4,-9,9)".'),
    ],
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="VALUE", help="Numbers to round: 0.1, -1e-5, 2/3, 0x1p-3."),
    ] = None,
    rounding: options.Rounding = None,
    members: Annotated[
        bool, typer.Option("--members", help=f"List the members, even if there are over {FEW}.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Describe a number format, and round values into it."""
    options.refuse_unknown_options(context, "", [name, *(values or [])], also=["--help"])
    if re.fullmatch(r"[-+]?[\d./]+(e[-+]?\d+)?|IF", name, re.IGNORECASE):
        raise InputError(
            'the format comes first, as one word: fplab format "IF(10,4)" 0.1, '
            "or fplab format binary16 0.1"
        )
    F = options.chosen_format(name, rounding)
    members = members or (F.cardinality <= FEW and not values)
    if as_json:
        console.say(console.json_text(format_report.as_json(F, values or [], members)))
    else:
        console.show(format_report.document(F, values or [], members))
