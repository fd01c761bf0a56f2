"""Documents as LaTeX in plain ASCII, which any installation's pdflatex compiles."""

import unicodedata
from collections.abc import Iterator, Sequence

from fplab.render import presentation
from fplab.render.document import (
    Block,
    Bullets,
    Callout,
    Document,
    Equation,
    Exercise,
    Facts,
    Listing,
    MathText,
    Paragraph,
    Section,
    Table,
)
from fplab.render.mathematics import GREEK

_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[margin=2cm]{geometry}
\usepackage{array,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.7ex}
\setlength{\tabcolsep}{4pt}
\renewcommand{\labelitemi}{$\bullet$}
\raggedright
\raggedbottom
\newenvironment{exercise}[2]
  {\par\bigskip\begin{minipage}{\linewidth}\raggedright\setlength{\parskip}{0.7ex}
   \hrule\smallskip\textbf{#1}\hfill{\scriptsize #2}\par}
  {\end{minipage}\par}
\newcommand{\display}[1]{\par\smallskip{\centering$\displaystyle #1$\par}\smallskip}
\begin{document}"""

# The typewriter font has every ASCII character at its own code; the roman font has not.
_SPELLED = {
    **{c: rf"\texttt{{\char{ord(c)}}}" for c in '\\{}^~_<>|"`$'},
    **{c: rf"\{c}" for c in "#%&"},
    **{c: f"{{{c}}}" for c in "[]*-"},
    **{c: rf"$\{name}$" for c, name in GREEK.items()},
    **{c: rf"\{name}{{}}" for c, name in zip("øØłŁı", "oOlLi", strict=True)},
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}"},
    **{"…": r"\ldots{}", "×": r"$\times$", "−": "$-$", "–": "--", "·": r"$\cdot$", "\t": " "},
    **{"₂": "$_2$", "²": "$^2$"},
    **{"’": "'", "‘": "{`}", "“": "{``}", "”": "''", "—": "---"},
    # The standard fonts lack these, so they are transliterated.
    **{"đ": "d", "Đ": "D", "ð": "d", "Ð": "D", "þ": "th", "Þ": "Th"},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307", "`'^~=u.", strict=True),
    **dict(zip("\u0308\u030a\u030b\u030c\u0323\u0326\u0327", '"rHvdcc', strict=True)),
)
_BELOW = "dc"
_ROOM = 108
"""How many characters of the smallest table font fit across the page."""


def render(documents: Sequence[Document], stamp: str = presentation.STAMP) -> str:
    """Return the source. Each document starts on a page numbered 1. Pictures are left out."""
    parts = [f"% {stamp}", _PREAMBLE]
    for document in documents:
        parts += [
            r"\clearpage\setcounter{page}{1}",
            rf"{{\Large\bfseries {_text(document.title)}\par}}",
            rf"{{\large {_text(document.subtitle)}\par}}",
            *_blocks(document.blocks, r"\section*"),
        ]
    return "\n\n".join([*filter(None, parts), r"\end{document}"]) + "\n"


def plain(text: str) -> str:
    r"""Return a user's text as LaTeX. What the standard fonts lack is given as its code point.

    >>> print(plain("Zoë & Søren"))
    Zo{\"{e}} \& S\o{}ren
    """
    letters: list[str] = []
    for c in unicodedata.normalize("NFD", text):
        if not unicodedata.combining(c):
            letters.append(_character(c))
        elif c in _ACCENTS and letters and len(letters[-1]) == 1 and letters[-1].isalpha():
            base = r"\i" if letters[-1] == "i" and _ACCENTS[c] not in _BELOW else letters[-1]
            letters[-1] = rf"{{\{_ACCENTS[c]}{{{base}}}}}"
    return "".join(letters)


def can_set(text: str) -> bool:
    """Tell whether the standard fonts have the letters of a text."""
    return r"\allowbreak" not in plain(presentation.visible(text))


def _character(c: str) -> str:
    if c in _SPELLED or c.isascii():
        return _SPELLED.get(c, c)
    similar = unicodedata.normalize("NFKD", c)[0]
    return _character(similar) if similar.isascii() else rf"\allowbreak(U+{ord(c):04X})"


def _text(text: str) -> str:
    if isinstance(text, MathText):
        return "".join(f"${x}$" if k % 2 else plain(x) for k, x in enumerate(text.split("$")))
    # TeX reads a line at a time into a buffer of fixed size.
    words = [plain(word[:2000]) for word in presentation.visible(text).split()]
    return "".join(word + (" " if k % 12 else "\n") for k, word in enumerate(words, 1)).rstrip()


def _blocks(blocks: Sequence[Block], heading: str) -> Iterator[str]:
    for block in blocks:
        match block:
            case Paragraph():
                yield rf"{{\small {_text(block.text)}\par}}" if block.small else _text(block.text)
            case Equation():
                yield from (rf"\display{{{line}}}" for line in block.text.splitlines())
            case Bullets():
                mark = "" if block.mark == "-" else f"[{_text(block.mark)}]"
                items = "".join(f"\\item{mark} {_text(item)}\n" for item in block.items)
                yield f"\\begin{{itemize}}\n{items}\\end{{itemize}}"
            case Facts():
                yield _listing("\n".join(presentation.aligned(block)))
            case Listing():
                yield _listing(block.text)
            case Table():
                yield _long_table(block) if block.caption else _grid(block)
                yield _text(block.note)
            case Callout():
                yield rf"\medskip\textbf{{{_text(block.title)}}}\par\nopagebreak"
                yield from _blocks(block.blocks, heading)
            case Exercise():
                yield rf"\begin{{exercise}}{{{_text(block.title)}}}{{{_text(block.student)}}}"
                yield from _blocks(block.blocks, r"\subsection*")
                yield rf"\rule{{0pt}}{{{block.room}mm}}" * bool(block.room) + r"\end{exercise}"
            case Section():
                yield f"{heading}{{{_text(block.title)}}}"
                yield from _blocks(block.blocks, r"\subsection*")


def _listing(text: str) -> str:
    lines = [plain(x[:2000]).replace(" ", "~") for x in presentation.visible(text).splitlines()]
    return "{\\ttfamily " + "\\\\\n".join(rf"\mbox{{{x}}}" for x in lines) + "\\par}"


def _rows(table: Table) -> list[Sequence[str]]:
    return [table.header] * bool(table.header) + [[c.text for c in row] for row in table.cells]


def _grid(table: Table) -> str:
    """Return a ruled table that stays in its text. Cells that may wrap have room to write in."""
    count, roomy = len(presentation.alignment(table)), "p" in table.alignment
    column = rf"p{{{0.88 / count:.2f}\linewidth}}|" if roomy else "l|"
    size, stretch = ("", 1.5) if roomy else (r"\footnotesize", 1.25)
    return "\n".join(
        [
            rf"{{{size}\renewcommand{{\arraystretch}}{{{stretch}}}",
            rf"\begin{{tabular}}{{|{column * count}}}\hline",
            *(" & ".join(map(_text, row)) + r" \\ \hline" for row in _rows(table)),
            r"\end{tabular}}",
        ]
    )


def _long_table(table: Table) -> str:
    """Return a table under its caption, which may run over several pages."""
    rows = _rows(table)
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    columns = list(presentation.alignment(table).replace("p", "l"))
    if sum(widths) > _ROOM + 20:
        k = widths.index(max(widths))
        part = max(0.2, 1 - (sum(widths) - widths[k]) / _ROOM)
        columns[k] = rf">{{\raggedright\arraybackslash}}p{{{part:.2f}\linewidth}}"
    size = (
        r"\small" if sum(widths) < 95 else r"\footnotesize" if sum(widths) < 115 else r"\scriptsize"
    )
    head, *body = (" & ".join(map(_text, row)) + r" \\" for row in rows)
    return "\n".join(
        [
            rf"\subsection*{{{_text(table.caption)}}}",
            rf"{{{size}\begin{{longtable}}[l]{{{''.join(columns)}}}",
            rf"\hline {head} \hline\endhead",
            *body,
            r"\hline\end{longtable}}",
        ]
    )
