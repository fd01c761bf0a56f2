"""The facts about a format and how it rounds some values, as JSON data and as a document."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import flags
from fplab.errors import InputError, LimitError
from fplab.render.document import Document, Table
from fplab.render.numerals import precise, short
from fplab.render.wording import shortened

JSON_VERSION = 1

_PARAMETERS = ("beta", "m", "L", "U", "places")
_RULES = ("rounding", "underflow", "overflow", "infinities", "negative_zero")
_EXTREMES = ("largest", "smallest_normal", "smallest")
_WIDEST = 160


def as_json(F: Format, values: Sequence[str], members: bool) -> dict[str, Any]:
    """Return the facts as JSON data; what does not exist is None."""
    return {
        "version": JSON_VERSION,
        "format": str(F),
        **{field: getattr(F, field) for field in _PARAMETERS + _RULES},
        # str() refuses a long integer, and Decimal does not.
        "cardinality": None if F.cardinality == math.inf else str(Decimal(F.cardinality)),
        "unit_roundoff": precise(F.unit_roundoff, 17),
        "epsilon": precise(F.epsilon, 17),
        **{field: _number(getattr(F, field)) for field in _EXTREMES},
        "values": [_rounding_of(F, value) for value in values],
        "members": [_number(x) for x in F.members()] if members else None,
    }


def document(F: Format, values: Sequence[str], members: bool) -> Document:
    """Show the format, what becomes of each value, and perhaps the members."""
    return Document(f"{F}: {_members(F)}", list(_tables(F, as_json(F, values, members))))


def _members(F: Format) -> str:
    if F.places is not None:
        return f"the multiples of {F.beta}^{-F.places} below {F.beta}^{F.U} in magnitude"
    digits = "".join(f"d{i + 1}" for i in range(F.m)) if F.m < 4 else f"d1…d{F.m}"
    bounds = " ≤ ".join(str(part) for part in (F.L, "e", F.U) if part is not None)
    return f"zero and ±0.{digits} × {F.beta}^e, {'any e' if bounds == 'e' else bounds}"


def _tables(F: Format, facts: dict[str, Any]) -> Iterator[Table]:
    overflow = F.overflow + ("" if F.infinities else " (there is no infinity)")
    floating = F.places is None
    extremes = _EXTREMES if floating else ("largest", "smallest")
    yield _table(
        "",
        ["rounding", F.rounding],
        ["underflow", F.underflow if floating and F.L is not None else "none"],
        ["overflow", "none" if F.U is None else overflow],
        *([] if F.negative_zero else [["negative zero", "none"]]),
        ["cardinality", _count(F.cardinality)],
        ["unit roundoff", facts["unit_roundoff"], "" if floating else "an absolute error"],
        ["epsilon", facts["epsilon"], "" if floating else "every gap"],
        *([field.replace("_", " "), *_cells(facts[field])] for field in extremes),
    )
    for value in facts["values"]:
        yield _table(
            shortened(value["given"], _WIDEST),
            ["rounds to", *_cells(value["rounded"])],
            ["member below", *_cells(value["below"])],
            ["member above", *_cells(value["above"])],
            ["relative error", value["relative_error"] or "not available"],
            ["flags", ", ".join(value["flags"]) or "none"],
        )
    if members := facts["members"]:
        rows = [_cells(x)[::-1] for x in members[len(members) // 2 :]]
        yield _table("Members from zero up; the negative ones mirror them", *rows)


def _table(caption: str, *rows: list[str]) -> Table:
    return Table(caption, (), [[*row, ""][:3] for row in rows], alignment="lll", labels=0)


def _count(cardinality: float) -> str:
    if cardinality == math.inf:
        return "infinite"
    return f"{cardinality:,}" if cardinality < 10**21 else short(cardinality, 7)


def _cells(number: dict[str, str] | None) -> list[str]:
    return ["none"] if number is None else [shortened(text, _WIDEST) for text in number.values()]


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
                return short(error, 4)
            extra *= 4
    return None
