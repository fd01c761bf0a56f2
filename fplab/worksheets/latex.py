"""Handouts as LaTeX in plain ASCII, which any installation's pdflatex compiles."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from fplab.render.latex import character
from fplab.render.presentation import visible
from fplab.worksheets.pages import SIGNATURE, VERSION, Handout, Item
from fplab.worksheets.problem import Block, Display, Table

_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[margin=2cm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.7ex}
\raggedright
\raggedbottom
\newenvironment{problem}[2]
  {\par\bigskip\begin{minipage}{\linewidth}\raggedright\setlength{\parskip}{0.7ex}
   \hrule\smallskip\textbf{#1}\hfill{\scriptsize #2}\par}
  {\end{minipage}\par}
\newcommand{\display}[1]{\par\smallskip{\centering$\displaystyle #1$\par}\smallskip}
\begin{document}"""

_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307", "`'^~=u.", strict=True),
    **dict(zip("\u0308\u030a\u030b\u030c\u0323\u0326\u0327", '"rHvdcc', strict=True)),
)
_BELOW = "dc"
_LETTERS = {
    **{c: rf"\{c2}{{}}" for c, c2 in zip("øØłŁı", "oOlLi", strict=True)},
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}"},
    **{"’": "'", "‘": "{`}", "“": "{``}", "”": "''", "—": "---"},
    # The standard fonts lack these, so they are transliterated.
    **{"đ": "d", "Đ": "D", "ð": "d", "Ð": "D", "þ": "th", "Þ": "Th"},
}


def plain(text: str) -> str:
    r"""Return a user's text as LaTeX. What the standard fonts lack is given as its code point.

    >>> print(plain("Zoë & Søren"))
    Zo{\"{e}} \& S\o{}ren
    """
    letters: list[str] = []
    for c in unicodedata.normalize("NFD", visible(text)):
        if not unicodedata.combining(c):
            letters.append(_LETTERS.get(c) or character(c).replace("(U+", r"\allowbreak(U+"))
        elif c in _ACCENTS and letters and len(letters[-1]) == 1 and letters[-1].isalpha():
            base = r"\i" if letters[-1] == "i" and _ACCENTS[c] not in _BELOW else letters[-1]
            letters[-1] = rf"{{\{_ACCENTS[c]}{{{base}}}}}"
    return "".join(letters)


def can_set(text: str) -> bool:
    """Tell whether the standard fonts have the letters of a text."""
    return r"\allowbreak" not in plain(text)


def render(handouts: Sequence[Handout]) -> str:
    """Return the source. Each handout starts on a new page, numbered 1."""
    parts = [
        f"% {SIGNATURE} {VERSION}. The next run replaces it.\n{_PREAMBLE}",
        *(part for handout in handouts for part in _handout(handout)),
        r"\end{document}",
    ]
    return "\n\n".join(parts) + "\n"


def _handout(handout: Handout) -> Iterator[str]:
    label = plain(handout.student.label)
    blank = r"\hfill Name: \rule{0.5\linewidth}{0.4pt}" * handout.asks_name
    yield r"\clearpage\setcounter{page}{1}"
    yield rf"{{\Large\bfseries {plain(handout.title)}\par}}"
    yield rf"{{\large {label}}}{blank}"
    yield rf"{{\small {_text(handout.preface)}\par}}"
    for item in handout.items:
        yield from _item(item, label)


def _item(item: Item, label: str) -> Iterator[str]:
    yield rf"\begin{{problem}}{{{item.heading}}}{{{label}}}"
    yield from (_block(block, to_fill=True) for block in item.question)
    if not item.answer:
        yield rf"\rule{{0pt}}{{{15 if isinstance(item.question[-1], Table) else 40}mm}}"
    yield r"\end{problem}"
    if item.answer:
        yield r"\medskip\textit{Answer}\par\nopagebreak"
        yield from map(_block, item.answer)


def _block(block: Block, to_fill: bool = False) -> str:
    match block:
        case Display():
            return rf"\display{{{block.math}}}"
        case Table():
            count = len(block.header)
            column = rf"p{{{0.88 / count:.2f}\linewidth}}|" if to_fill else "l|"
            size, stretch = ("", 1.5) if to_fill else (r"\footnotesize", 1.25)
            rows = (block.header, *block.rows)
            return "\n".join(
                [
                    rf"{{{size}\renewcommand{{\arraystretch}}{{{stretch}}}",
                    rf"\begin{{tabular}}{{|{column * count}}}\hline",
                    *(" & ".join(map(_text, row)) + r" \\ \hline" for row in rows),
                    r"\end{tabular}}",
                ]
            )
    return _text(block)


def _text(text: str) -> str:
    parts = re.split(r"(\$[^$]*\$)", text)
    return "".join(part if k % 2 else plain(part) for k, part in enumerate(parts))
