"""Pieces for teaching in a notebook: typed numbers, checked answers, notes, tables and figures.

The pieces display themselves in marimo and in Jupyter, in large type and in colours that never
carry a meaning alone. Whatever they are given is shown as plain text, except an exercise's
question.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from html import escape
from typing import TYPE_CHECKING, Any

from fplab.arithmetic.conversion import exact
from fplab.arithmetic.format import Format
from fplab.errors import InputError, LimitError, quoted, unknown
from fplab.languages import values
from fplab.render import document, html, numerals
from fplab.render.numerals import short
from fplab.render.presentation import visible
from fplab.render.style import series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "check",
    "decimal",
    "exercise",
    "figure",
    "next_lesson",
    "note",
    "number",
    "number_system",
    "predict",
    "series",
    "short",
    "table",
]

MAX_TYPED = 2000
MAX_PRECISION_BITS = 500
MAX_RANGE_BITS = 25_000

SKIP = "skip the prediction"

_MARKS = {"info": "", "right": "✓ ", "wrong": "✗ ", "problem": "⚠ "}


@dataclass(frozen=True)
class CellOutput:
    """Something to look at in a notebook. As a string it is plain text."""

    text: str
    _html: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self._html


def _output(text: str, *blocks: document.Block) -> CellOutput:
    return CellOutput(text, html.fragment(document.Document("", blocks), "lesson"))


def number(x: Any) -> Fraction:
    """Return the exact value of a finite number, or of text with a number or constant formula.

    >>> number("0.1"), number("1 + 2^-3"), number(Format(10, 2)("1/3"))
    (Fraction(1, 10), Fraction(9, 8), Fraction(33, 100))
    """
    if isinstance(x, str):
        return _typed(x)
    if exact(x).n < 0:
        raise InputError(f"{x} has no exact value; give a finite number")
    if hasattr(x, "as_integer_ratio"):
        return Fraction(*x.as_integer_ratio())
    return Fraction(decimal(x, MAX_TYPED).replace("…", ""))


def _typed(text: str) -> Fraction:
    if not text.strip():
        raise InputError("a number is missing; write one as 0.125, 1/8 or 2^-3")
    if len(text) > MAX_TYPED:
        raise LimitError(f"a typed number may have {MAX_TYPED:,} characters; use fewer")
    if not isinstance(values.data("the number", text) if "," in text else text, str):
        raise InputError(f"{quoted(text)} is a list; give one number, with a decimal point")
    return values.constant(text)


def number_system(text: str) -> Format:
    """Read a typed format as `Format.parse` does, but refuse one too large to answer at once.

    >>> print(number_system("half"))
    binary16
    """
    F = Format.parse(text)
    bits = math.log2(F.beta)
    if F.m * bits > MAX_PRECISION_BITS:
        raise LimitError(f"a lesson takes at most {MAX_PRECISION_BITS} bits of precision; lower m")
    if max(abs(F.L or 0), abs(F.U or 0)) * bits > MAX_RANGE_BITS:
        raise LimitError(f"a lesson takes a range within 2^±{MAX_RANGE_BITS}; narrow L and U")
    return F


def predict(choices: Iterable[str]) -> tuple[Any, Callable[[], bool]]:
    """Return marimo's radio buttons for the choices and for skipping, and a test of their use.

    After `prediction, predicted = predict(...)`, a cell that starts with
    `mo.stop(not predicted())` waits for the first click, and so does every cell that depends on it.
    Until then they are not run, so nothing of theirs reaches the browser.
    """
    import marimo

    predicted, set_predicted = marimo.state(False)

    def chosen(_: object) -> None:
        # Setting it again would run the waiting cells again, and so reset their controls.
        if not predicted():
            set_predicted(True)

    return marimo.ui.radio([*choices, SKIP], inline=True, on_change=chosen), predicted


def next_lesson() -> CellOutput:
    """Return a link to the next lesson that `fplab lab` is serving, or after the last to the list.

    Where one notebook is served alone, or by another program, there is nothing to show.
    """
    import marimo

    request = marimo.app_meta().request
    link: Any = request.meta.get("fplab_next") if request else None
    if not link:
        return _output("")
    address, text = link
    look = "font-size: 1.3rem; font-weight: 600; color: #0072b2; text-decoration: underline"
    anchor = f'<a href="{escape(address)}" style="{look}">{escape(text)}</a>'
    return CellOutput(text, f'<nav style="margin: 1.5em 0; text-align: right">{anchor}</nav>')


def exercise(question: str, box: Any, expected: Any, **marking: Any) -> Any:
    """Return a question in Markdown, its marimo text box, and what `check` says of the answer."""
    import marimo

    return marimo.vstack([marimo.md(question), box, check(box.value, expected, **marking)])


def decimal(x: Any, digits: int = 20) -> str:
    """Write any real number's exact value; if it is longer, its first digits and an ellipsis.

    >>> decimal(0.5), decimal(0.1)
    ('0.5', '0.10000000000000000555…')
    """
    return numerals.written(exact(x), digits)


def note(text: object, kind: str = "info") -> CellOutput:
    """Return a message in a box. Its kind is info, right, wrong or problem.

    >>> note("Not quite.", "wrong")
    ✗ Not quite.
    """
    if kind not in _MARKS:
        raise unknown("kind", kind, _MARKS)
    shown = _MARKS[kind] + visible(str(text))
    return _output(shown, document.Callout("", [document.Paragraph(shown)], kind))


def check(
    answer: str | None, expected: Any, *, within: float = 0, hint: str = "", why: str = ""
) -> CellOutput:
    """Mark a typed or chosen answer, adding `why` if it is right and `hint` if it is wrong.

    If `expected` is text, the answer must be that text. If it is a number, the answer is read as
    by `number`, and its relative error must be at most `within`. If it is a function, it is given
    that number and says whether it is right. An answer that cannot be read gets a note saying why.

    >>> check("2^-3", 0.125, why="Three halvings."), check("0.12", 0.125, hint="Halve again.")
    (✓ Right. Three halvings., ✗ Not yet. Halve again.)
    """
    if answer is None or not answer.strip():
        return _output("")
    if answer == SKIP:
        return note("Skipped. Find out below; then you can come back and answer.")
    try:
        if isinstance(expected, str):
            right = answer.strip() == expected
        elif callable(expected):
            right = expected(number(answer))
        else:
            target = number(expected)
            right = abs(number(answer) - target) <= Fraction(str(within)) * abs(target)
    except InputError as error:
        return note(error, "problem")
    if right:
        return note(f"Right. {why}".strip(), "right")
    return note(f"Not yet. {hint}".strip(), "wrong")


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> CellOutput:
    """Return a table whose first column heads its rows. The header may be empty."""
    head, *body = [[visible(str(item)) for item in row] for row in (header, *rows)]
    text = "\n".join("  ".join(row) for row in (head, *body) if row)
    count = max(map(len, (head, *body)))
    head, *body = (row and row + [""] * (count - len(row)) for row in (head, *body))
    return _output(text, document.Table("", head, [*filter(None, body)], alignment="l" * count))


def figure(
    draw: Callable[["Figure"], object], alt: str, size: tuple[float, float] = (11.0, 4.5)
) -> CellOutput:
    """Return what `draw` puts on an empty matplotlib figure, in a style made for projectors.

    `alt` describes the picture to those who cannot see it, and `size` is in inches. The style
    holds only during the call, and threads take turns.
    """
    return _output(alt, document.Figure("figure", draw, "", alt, size))
