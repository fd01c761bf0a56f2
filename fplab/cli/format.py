"""`fplab format`."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Annotated, Any

import typer

from fplab import Format, Number, flags
from fplab.cli import console, json_output, options
from fplab.cli.words import refuse_unknown_options
from fplab.errors import InputError, LimitError
from fplab.ledger.claims import show

JSON_VERSION = 1
FEW = 65
"""A format with no more members than this lists them unasked."""

_EXTREMES = ("largest", "smallest_normal", "smallest")
_WIDEST = 160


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
    refuse_unknown_options(context, "", [name, *(values or [])], also=["--help"])
    if re.fullmatch(r"[-+]?[\d./]+(e[-+]?\d+)?|IF", name, re.IGNORECASE):
        raise InputError(
            'the format comes first, as one word: fplab format "IF(10,4)" 0.1, '
            "or fplab format binary16 0.1"
        )
    F = options.chosen_format(name, rounding)
    facts = describe(F, values or [], members or (F.cardinality <= FEW and not values))
    console.say(json_output.text(facts) if as_json else "\n".join(_lines(facts)))


def describe(F: Format, values: Sequence[str], members: bool) -> dict[str, Any]:
    """Return the facts about a format as JSON data; what does not exist is None."""
    return {
        "version": JSON_VERSION,
        "format": str(F),
        **{
            field: getattr(F, field)
            for field in ("beta", "m", "L", "U", "rounding", "underflow", "overflow", "infinities")
        },
        # str() refuses a long integer, and Decimal does not.
        "cardinality": None if F.cardinality == math.inf else str(Decimal(F.cardinality)),
        "unit_roundoff": show(F.unit_roundoff, 17),
        "epsilon": show(F.epsilon, 17),
        **{field: _number(getattr(F, field)) for field in _EXTREMES},
        "values": [_rounding_of(F, value) for value in values],
        "members": [_number(x) for x in F.members()] if members else None,
    }


def _number(x: Number | None) -> dict[str, str] | None:
    return None if x is None else {"value": str(x), "digits": x.digit_string()}


def _rounding_of(F: Format, given: str) -> dict[str, Any]:
    with flags() as raised:
        x = F(given)
    below = above = None
    # Without L, zero has no neighbours; without U, infinity has none.
    with contextlib.suppress(InputError):
        below, above = (n if n.is_finite() else None for n in F.neighbours(given))
    return {
        "given": given,
        "rounded": _number(x),
        "relative_error": _relative_error(x, given, exact=not raised),
        "flags": sorted(raised),
        "below": _number(below),
        "above": _number(above),
    }


def _relative_error(x: Number, given: str, exact: bool) -> str | None:
    """Return |x − given| / |given| to four digits; None if undefined or past the limits."""
    if not x.is_finite():
        return None
    if not x:
        return None if exact else "1"
    if exact:
        return "0"
    # Fractions would take a time that grows with the exponents; a wider format does not.
    extra = 60
    with contextlib.suppress(LimitError):
        while True:
            wide = Format(x.format.beta, x.format.m + extra)
            target = wide(given)
            error = abs((wide(x) - target) / target)
            # The target is itself rounded; the error counts once it stands well clear of that.
            if error > wide.epsilon * 2**30:
                return f"{error:.4g}"
            extra *= 4
    return None


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    beta, m, L, U = (facts[field] for field in ("beta", "m", "L", "U"))
    digits = "".join(f"d{i + 1}" for i in range(m)) if m < 4 else f"d1…d{m}"
    bounds = " ≤ ".join(str(part) for part in (L, "e", U) if part is not None)
    yield f"{facts['format']}: zero and ±0.{digits} × {beta}^e, " + (
        "any e" if bounds == "e" else bounds
    )
    yield ""
    overflow = facts["overflow"] + ("" if facts["infinities"] else " (there is no infinity)")
    yield from _aligned(
        [
            ["rounding", facts["rounding"]],
            ["underflow", "none" if L is None else facts["underflow"]],
            ["overflow", "none" if U is None else overflow],
            ["cardinality", _count(facts["cardinality"])],
            ["unit roundoff", facts["unit_roundoff"]],
            ["epsilon", facts["epsilon"]],
            *([field.replace("_", " "), *_cells(facts[field])] for field in _EXTREMES),
        ]
    )
    for value in facts["values"]:
        yield from ("", _shortened(value["given"]))
        yield from _aligned(
            [
                ["rounds to", *_cells(value["rounded"])],
                ["member below", *_cells(value["below"])],
                ["member above", *_cells(value["above"])],
                ["relative error", value["relative_error"] or "not available"],
                ["flags", ", ".join(value["flags"]) or "none"],
            ]
        )
    if members := facts["members"]:
        yield from ("", "Members from zero up; the negative ones mirror them")
        yield from _aligned([_cells(x)[::-1] for x in members[len(members) // 2 :]])


def _count(cardinality: str | None) -> str:
    if cardinality is None:
        return "infinite"
    return format(Decimal(cardinality), "," if len(cardinality) < 22 else ".6e")


def _cells(number: dict[str, str] | None) -> list[str]:
    return ["none"] if number is None else [_shortened(number[key]) for key in ("value", "digits")]


def _shortened(text: str) -> str:
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 40]}…{text[-39:]}"


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    """Pad every cell but the last of its row to the width of its column."""
    widths = [
        max((len(row[column]) for row in rows if column < len(row) - 1), default=0)
        for column in range(2)
    ]
    for row in rows:
        padded = (cell.ljust(width) for cell, width in zip(row[:-1], widths, strict=False))
        yield "  " + "  ".join([*padded, row[-1]])
