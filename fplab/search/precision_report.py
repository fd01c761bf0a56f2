"""The least precision as a document, and as JSON data."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from fplab.render.document import Block, Document, Facts, Paragraph, Table
from fplab.render.numerals import precise
from fplab.render.wording import digit_count, ranges

if TYPE_CHECKING:
    from fplab.search.precision import LeastPrecision

JSON_VERSION = 1


def summary(found: LeastPrecision) -> str:
    """Return the answer in plain words."""
    goal = f"{found.digits:g} correct digit{'s' * (found.digits != 1)}"
    system = f"IF({found.base},m) with {found.rounding} rounding"
    if found.m is None:
        words = (
            f"No precision up to m = {found.max_m} keeps {goal} in {system}: the last has "
            f"{_digits_at(found, found.max_m)}. Raise the maximum to look further."
        )
    else:
        words = (
            f"m = {found.m} is the least precision that keeps {goal} in {system}: "
            f"so does every m from there to {found.max_m}, the largest tried."
        )
    if found.lucky:
        words += f" At m = {ranges(found.lucky)} they hold only by luck: a higher m fails again."
    return words


def document(found: LeastPrecision) -> Document:
    """Show the answer, and the correct digits at the precisions near it."""
    table = Table("", ("m", "correct digits", ""), list(_rows(found)), alignment="rrl")
    blocks: list[Block] = [Paragraph(found.summary), table]
    if not isinstance(found.exact, tuple):
        shown = precise(found.exact, max(20, math.ceil(found.digits) + 3))
        blocks.append(Facts({"exact value": shown}))
    return Document("", [*blocks, *(Paragraph(f"Note: {note}") for note in found.notes)])


def as_json(found: LeastPrecision) -> dict[str, Any]:
    """Return the answer as JSON data."""
    shown = max(40, math.ceil(found.digits) + 10)
    several = isinstance(found.exact, tuple)
    return {
        "version": JSON_VERSION,
        **{key: getattr(found, key) for key in ("m", "lucky", "digits", "base", "rounding")},
        "max_m": found.max_m,
        "exact": [precise(x, shown) for x in found.exact]
        if several
        else precise(found.exact, shown),
        "results": [
            {"m": m, "digits": digits, "holds": _remark(found, m) != "too few"}
            for m, digits in found.correct_digits.items()
        ],
        "summary": found.summary,
        "notes": found.notes,
    }


def _rows(found: LeastPrecision) -> Iterator[list[str]]:
    edge = found.m or found.max_m
    shown = {*range(edge - 4, edge + 4), found.max_m}
    shown |= {m + k for m in found.lucky[-6:] for k in (0, 1)}
    for m in sorted(shown & found.correct_digits.keys()):
        if m > 1 and m - 1 not in shown:
            yield ["…", "", ""]
        yield [str(m), _digits_at(found, m), _remark(found, m)]


def _remark(found: LeastPrecision, m: int) -> str:
    if m in found.lucky:
        return "lucky"
    return "too few" if found.m is None or m < found.m else "least" * (m == found.m)


def _digits_at(found: LeastPrecision, m: int) -> str:
    """Round down, so that 5.98 digits are never shown as the 6.0 that they miss."""
    digits = found.correct_digits[m]
    return digit_count(digits if digits == math.inf else math.floor(10 * digits) / 10)
