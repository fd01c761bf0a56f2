"""Handouts as one printable HTML file, which needs no network, no script and no other file."""

import re
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files

from fplab.render.presentation import visible
from fplab.worksheets.pages import SIGNATURE, VERSION, Handout, Item
from fplab.worksheets.problem import Block, Display, Table

SYMBOLS = {
    **{rf"\{name}": name for name in ("sin", "cos", "tan", "exp", "ln", "log")},
    **{r"\beta": "<i>β</i>", r"\kappa": "<i>κ</i>", r"\pi": "<i>π</i>", r"\quad": "&emsp;"},
    **{r"\times": "×", r"\cdot": "·", r"\pm": "±", r"\le": "≤", r"\ne": "≠", r"\ldots": "…"},
    **{"-": "−", "'": "&thinsp;′", "<": "&lt;"},
}
_TOKEN = re.compile(r"\\[a-z]+|[A-Za-z]+|.")
_TAGS = {
    "^": "<sup>{}</sup>",
    "_": "<sub>{}</sub>",
    r"\mathrm": '<span class="upright">{}</span>',
    r"\sqrt": '√<span class="root">{}</span>',
    r"\frac": '<span class="fraction"><span>{}</span><span>{}</span></span>',
}


def render(handouts: Sequence[Handout]) -> str:
    """Return the page. Each handout starts on a new sheet of paper."""
    style = files("fplab.worksheets").joinpath("templates/sheet.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            f"<!DOCTYPE html>\n<!-- {SIGNATURE} {VERSION}. The next run replaces it. -->",
            '<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_plain(handouts[0].title)}</title>\n<style>\n{style}</style>",
            *(line for handout in handouts for line in _handout(handout)),
            "</html>\n",
        ]
    )


def _plain(text: str) -> str:
    return escape(visible(text))


def _handout(handout: Handout) -> Iterator[str]:
    label = f"<bdi>{_plain(handout.student.label)}</bdi>"
    blank = '<span class="blank">Name:</span>' * handout.asks_name
    yield f'<article>\n<h1>{_plain(handout.title)}</h1>\n<p class="student">{label}{blank}</p>'
    yield f'<p class="preface">{_text(handout.preface)}</p>'
    for item in handout.items:
        yield from _item(item, label)
    yield "</article>"


def _item(item: Item, label: str) -> Iterator[str]:
    yield f"<section>\n<h2>{item.heading} <small>{label}</small></h2>"
    yield from map(_block, item.question)
    if not (item.answer or isinstance(item.question[-1], Table)):
        yield '<div class="room"></div>'
    yield "</section>"
    if item.answer:
        yield from ('<div class="answer">', *map(_block, item.answer), "</div>")


def _block(block: Block) -> str:
    match block:
        case Display():
            return f'<p class="display">{_text(f"${block.math}$")}</p>'
        case Table():
            rows = [("th", block.header), *(("td", row) for row in block.rows)]
            lines = ("".join(f"<{tag}>{_text(c)}</{tag}>" for c in row) for tag, row in rows)
            return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"
    return f"<p>{_text(block)}</p>"


def _text(text: str) -> str:
    return "".join(
        f'<span class="math">{_group(iter(_TOKEN.findall(part)))}</span>'
        if k % 2
        else escape(part, quote=False)
        for k, part in enumerate(text.split("$"))
    )


def _group(tokens: Iterator[str]) -> str:
    """Convert mathematics, up to the brace that closes the group."""
    pieces = []
    for token in tokens:
        if token == "}":
            break
        if token in _TAGS:
            count = _TAGS[token].count("{}")
            arguments = [_group(tokens) for _ in range(count) if next(tokens) == "{"]
            pieces.append(_TAGS[token].format(*arguments))
        elif token in SYMBOLS or token.startswith("\\"):
            pieces.append(SYMBOLS[token])
        else:
            pieces.append(f"<i>{token}</i>" if token.isalpha() else token)
    return "".join(pieces)
