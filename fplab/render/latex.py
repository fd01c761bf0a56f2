"""A document as LaTeX in plain ASCII, which any installation's pdflatex compiles."""

import unicodedata
from collections.abc import Iterator, Sequence

from fplab.render import presentation
from fplab.render.document import Block, Bullets, Document, Listing, Paragraph, Section, Table

_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[margin=2cm]{geometry}
\usepackage{array,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\tabcolsep}{4pt}
\renewcommand{\labelitemi}{$\bullet$}
\raggedright
\begin{document}"""

_GREEK = {c: unicodedata.name(c).split()[-1].lower() for c in "αβγδεζηθικμνξπρστυφχψω"}
_GREEK |= {c.upper(): _GREEK[c].title() for c in "γδθξπσφψω"} | {"λ": "lambda", "Λ": "Lambda"}
# The typewriter font has every ASCII character at its own code; the roman font has not.
_SPELLED = {
    **{c: rf"\texttt{{\char{ord(c)}}}" for c in '\\{}^~_<>|"`$'},
    **{c: rf"\{c}" for c in "#%&"},
    **{c: f"{{{c}}}" for c in "[]*-"},
    **{c: rf"$\{name}$" for c, name in _GREEK.items()},
    **{"…": r"\ldots{}", "×": r"$\times$", "−": "$-$", "–": "--", "·": r"$\cdot$", "\t": " "},
}
_ROOM = 108
"""How many characters of the smallest table font fit across the page."""


def render(document: Document) -> str:
    """Return the LaTeX source. Figures are left out."""
    parts = [
        f"% {presentation.SIGNATURE} {presentation.VERSION}. The next run replaces it.",
        _PREAMBLE,
        rf"{{\LARGE {_text(document.title)}\par}}",
        _text(document.subtitle),
        *_blocks(document.blocks, r"\section*"),
        r"\end{document}",
    ]
    return "\n\n".join(part for part in parts if part) + "\n"


def character(c: str) -> str:
    """Return one character as LaTeX: without its accent, or as its code point, if need be."""
    if c in _SPELLED or c.isascii():
        return _SPELLED.get(c, c)
    plain = unicodedata.normalize("NFKD", c)[0]
    return character(plain) if plain.isascii() else f"(U+{ord(c):04X})"


def _text(text: str) -> str:
    # TeX reads a line at a time into a buffer of fixed size.
    words = ["".join(map(character, word[:2000])) for word in presentation.visible(text).split()]
    return "".join(word + (" " if k % 12 else "\n") for k, word in enumerate(words, 1)).rstrip()


def _blocks(blocks: Sequence[Block], heading: str) -> Iterator[str]:
    for block in blocks:
        match block:
            case Paragraph():
                yield _text(block.text)
            case Bullets():
                items = "".join(f"\\item {_text(item)}\n" for item in block.items)
                yield f"\\begin{{itemize}}\n{items}\\end{{itemize}}"
            case Listing():
                lines = presentation.visible(block.text).splitlines()
                spelled = ["".join(map(character, x[:2000])).replace(" ", "~") for x in lines]
                yield "{\\ttfamily " + "\\\\\n".join(rf"\mbox{{{x}}}" for x in spelled) + "\\par}"
            case Table():
                yield from _table(block)
            case Section():
                yield f"{heading}{{{_text(block.title)}}}"
                yield from _blocks(block.blocks, r"\subsection*")


def _table(table: Table) -> Iterator[str]:
    rows = [list(table.header), *([cell.text for cell in row] for row in table.cells)]
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    columns = ["r" if numeric else "l" for numeric in presentation.numeric_columns(table)]
    if sum(widths) > _ROOM + 20:
        k = widths.index(max(widths))
        part = max(0.2, 1 - (sum(widths) - widths[k]) / _ROOM)
        columns[k] = rf">{{\raggedright\arraybackslash}}p{{{part:.2f}\linewidth}}"
    size = (
        r"\small" if sum(widths) < 95 else r"\footnotesize" if sum(widths) < 115 else r"\scriptsize"
    )
    head, *body = (" & ".join(map(_text, row)) + r" \\" for row in rows)
    yield rf"\subsection*{{{_text(table.caption)}}}"
    yield "\n".join(
        [
            rf"{{{size}\begin{{longtable}}[l]{{{''.join(columns)}}}",
            rf"\hline {head} \hline\endhead",
            *body,
            r"\hline\end{longtable}}",
        ]
    )
    yield _text(table.note)
