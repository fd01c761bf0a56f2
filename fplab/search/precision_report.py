"""The least precision as a document, and as JSON data."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from fplab.arithmetic.format import Format
from fplab.render import style
from fplab.render.document import Block, Document, Facts, Figure, Paragraph, Table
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
        sentences = [f"No precision up to m = {found.max_m} keeps {goal} in {system}."]
        sentences += _why_none(found)
    else:
        sentences = [
            f"m = {found.m} is the least precision that keeps {goal} in {system}: "
            f"so does every m from there to {max([found.max_m, *found.beyond])}, the largest tried."
        ]
        if found.lucky:
            lucky = ranges(found.lucky)
            sentences.append(f"At m = {lucky} they hold only by luck: a higher m fails again.")
    if found.exponents:
        L, U = found.exponents
        sentences.append(
            f"The exponent range matters too: the numbers that arise need L ≤ {L} and U ≥ {U}."
        )
    good = [name + _luck(found, name) for name, fault in found.formats.items() if not fault]
    sentences.append(f"Of the named formats tried, the digits hold in {', '.join(good) or 'none'}.")
    return " ".join([*_against_spec(found), *sentences])


def _luck(found: LeastPrecision, name: str) -> str:
    """Mark a format in which the digits hold, although they fail in a higher precision."""
    F = Format.parse(name)
    failing = [m for m, holds in found.beyond.items() if not holds]
    lucky = F.m in found.lucky or F.m < max(failing, default=0)
    return " (by luck)" * (lucky and F.beta == found.base)


def _why_none(found: LeastPrecision) -> Iterator[str]:
    failing = ranges([m for m, holds in found.beyond.items() if not holds])
    if found.lucky:
        yield f"They hold at {len(found.lucky)} of these only by luck: a higher m fails again."
    if found.enough_max_m:
        yield f"They do keep holding at m = {found.enough_max_m}: raise the maximum to that."
    elif failing:
        lead = "Failures keep recurring" if found.lucky else "They fail further on too"
        yield f"{lead}, at m = {failing}: no larger maximum that was tried gives an answer."


def _against_spec(found: LeastPrecision) -> Iterator[str]:
    if found.spec_digits is None or found.spec_digits == math.inf:
        return
    if math.isnan(found.spec_digits):
        yield "The :spec has no known value here."
    else:
        agreed = digit_count(math.floor(10 * found.spec_digits) / 10)
        hopeless = ", so more precision cannot give those asked for" * (
            found.spec_digits < found.digits
        )
        yield f"With nothing rounded, the digits that agree with the :spec are {agreed}{hopeless}."
    yield "What follows counts digits of the program as written."


def figure(found: LeastPrecision) -> Figure:
    """Draw the correct digits at each precision, up to twice the answer."""
    last = 2 * found.m + 4 if found.m else found.max_m
    digits = {m: d for m, d in found.correct_digits.items() if m <= last}
    exact = [m for m, d in digits.items() if d == math.inf]
    top = 1 + max([found.digits, *filter(math.isfinite, digits.values())])

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        ax.plot(list(digits), list(digits.values()), ".-", color=style.BLUE)
        if exact:
            ax.plot(exact, [top] * len(exact), "^", color=style.GREEN, label="exact")
        ax.axhline(found.digits, color=style.GREY, linestyle="--", label="digits wanted")
        if found.m:
            ax.axvline(found.m, color=style.VERMILION, label=f"m = {found.m}")
        ax.locator_params(axis="x", integer=True)
        ax.set(xlabel=f"precision m, in base {found.base}", ylabel="correct digits")
        ax.legend()

    caption = "The correct digits at each precision."
    return Figure("precision", draw, caption, found.summary, (11.0, 4.5))


def document(found: LeastPrecision) -> Document:
    """Show the answer, and the correct digits at the precisions near it."""
    table = Table("", ("m", "correct digits", ""), list(_rows(found)), alignment="rrl")
    blocks: list[Block] = [Paragraph(found.summary), table]
    outcomes = [
        [name, fault or f"the digits hold{_luck(found, name)}"]
        for name, fault in found.formats.items()
    ]
    blocks.append(Table("", ("format", "outcome"), outcomes, alignment="ll"))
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
        "beyond": [{"m": m, "holds": holds} for m, holds in found.beyond.items()],
        "enough_max_m": found.enough_max_m,
        "exponents": found.exponents,
        "formats": [
            {"format": name, "holds": not fault, "fault": fault or None}
            for name, fault in found.formats.items()
        ],
        "spec_digits": found.spec_digits,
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
