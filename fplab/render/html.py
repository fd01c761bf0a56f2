"""A document as HTML that needs no network, no script and no other file."""

from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files

from fplab.render import mathematics, presentation, style
from fplab.render.document import (
    Block,
    Bullets,
    Callout,
    Cell,
    Document,
    Drawing,
    Equation,
    Exercise,
    Facts,
    Figure,
    Listing,
    Marked,
    MathText,
    Paragraph,
    Section,
    Table,
)

MOST_ROWS = 20
"""How many rows of a long object a notebook shows."""

_PAGE = """<!DOCTYPE html>
<!-- {stamp} -->
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; \
style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{css}</style>
</head>
<body>
{body}
</body>
</html>
"""


def report(document: Document, pictures: Mapping[str, bytes]) -> str:
    """Return a page with a table of contents. `pictures` maps each figure's name to its SVG."""
    writer = _Writer(pictures, presentation.anchors(document))
    contents = writer.contents(document.blocks, depth=2)
    nav = f'\n<nav aria-label="Contents"><p>Contents</p>{contents}</nav>'
    body = writer.document(document, "main") + nav
    return _page(document.title, body, "report", presentation.STAMP)


def page(documents: Sequence[Document], look: str, stamp: str = presentation.STAMP) -> str:
    """Return documents one after another, in the look of a "notebook" or a printed "sheet"."""
    bodies = map(_Writer().document, documents)
    body = "\n".join(f'<article class="fplab-{look}">{body}</article>' for body in bodies)
    return _page(documents[0].title, body, look, stamp)


def fragment(document: Document, look: str = "notebook") -> str:
    """Return a document for a cell of a notebook."""
    # The further classes keep Jupyter from typesetting text between dollar signs.
    return (
        f'<div class="fplab-{look} tex2jax_ignore mathjax_ignore">'
        f"<style>{' '.join(_css(look).split())}</style>{_Writer().document(document)}</div>"
    )


def table(
    title: str, rows: Iterable[Sequence[object]], header: Sequence[object] = (), note: str = ""
) -> str:
    """Return a fragment with one table, whose cells may be any objects."""
    head, *body = ([str(item) for item in row] for row in (header, *rows))
    return fragment(Document(title, [Table("", head, body, note)]))


def _page(title: str, body: str, look: str, stamp: str) -> str:
    return _PAGE.format(stamp=stamp, title=_text(title), css=_css(look), body=body)


def _css(look: str) -> str:
    return files("fplab.render").joinpath(f"templates/{look}.css").read_text(encoding="utf-8")


def _text(text: str | Marked) -> str:
    if isinstance(text, Marked):
        wrong = f"<mark>{_text(text.wrong)}</mark>" * bool(text.wrong)
        key = " <small>wrong digits underlined</small>" * bool(text.wrong)
        return _text(text.right) + wrong + _text(text.exponent) + key
    if isinstance(text, MathText):
        parts = enumerate(text.split("$"))
        return "".join(mathematics.as_html(x) if k % 2 else escape(x) for k, x in parts)
    return escape(presentation.visible(text))


def _element(tag: str, text: str, kind: str = "") -> str:
    """Return text in an element of some class, or nothing if there is no text."""
    opening = f'{tag} class="{kind}"' if kind else tag
    return f"<{opening}>{_text(text)}</{tag}>" if text else ""


@dataclass(frozen=True)
class _Writer:
    """Writes blocks, given the pictures that are drawn already and the anchors of sections."""

    pictures: Mapping[str, bytes] = field(default_factory=dict)
    anchors: Mapping[int, str] = field(default_factory=dict)

    def document(self, document: Document, tag: str = "div") -> str:
        head = _element("h1", document.title) + _element("p", document.subtitle)
        header = f"<header>{head}</header>\n" if head else ""
        return f"{header}<{tag}>{self.blocks(document.blocks, 2)}</{tag}>"

    def contents(self, blocks: Sequence[Block], depth: int) -> str:
        items = "".join(
            f'<li><a href="#{self.anchors[id(section)]}">{_text(section.title)}</a>'
            f"{self.contents(section.blocks, depth - 1)}</li>\n"
            for section in presentation.sections(blocks if depth else ())
        )
        return f"<ol>{items}</ol>" if items else ""

    def blocks(self, blocks: Sequence[Block], level: int) -> str:
        return "\n".join(self.block(block, level) for block in blocks)

    def block(self, block: Block, level: int) -> str:
        match block:
            case Paragraph():
                return _element("p", block.text, "note" * block.small)
            case Bullets():
                items = "".join(_element("li", item) for item in block.items)
                return f'<ul data-mark="{_text(block.mark)}">{items}</ul>'
            case Listing():
                return f'<pre tabindex="0">{_element("code", block.text)}</pre>'
            case Equation():
                lines = map(mathematics.as_html, block.text.splitlines())
                return "\n".join(f'<p class="formula">{line}</p>' for line in lines)
            case Facts():
                pairs = (f"<dt>{_text(k)}</dt><dd>{_text(v)}</dd>" for k, v in block.items.items())
                return f"<dl>{''.join(pairs)}</dl>"
            case Table():
                return "\n".join(filter(None, _table(block)))
            case Figure():
                svg = b64encode(self.pictures.get(block.name) or style.svg(block)).decode()
                image = f'<img alt="{_text(block.alt)}" src="data:image/svg+xml;base64,{svg}">'
                caption = _element("figcaption", block.caption)
                return f'<figure class="picture">{image}{caption}</figure>'
            case Drawing():
                return f"<div>{block.svg}</div>"
            case Callout():
                body = _element("b", block.title) + self.blocks(block.blocks, level)
                return f'<div class="callout fplab-{block.kind}">{body}</div>'
            case Section():
                return self.section(block, level)

    def section(self, section: Section, level: int) -> str:
        title, body = _text(section.title), self.blocks(section.blocks, level + 1)
        if isinstance(section, Exercise):
            title += f" <small><bdi>{_text(section.student)}</bdi></small>"
            body += f'<div style="height: {section.room}mm"></div>'
        heading = f"<h{min(level, 6)}>{title}</h{min(level, 6)}>"
        anchor = f' id="{self.anchors[id(section)]}"' if self.anchors else ""
        if section.folded:
            return f"<details{anchor}><summary>{heading}</summary>\n{body}\n</details>"
        return f"<section{anchor}>{heading}\n{body}\n</section>"


def _table(table: Table) -> Iterator[str]:
    kinds = [{"l": "words", "r": "number", "p": "prose"}[c] for c in presentation.alignment(table)]
    yield f'<figure class="table fplab-table">{_element("figcaption", table.caption)}'
    yield '<div class="scroll" tabindex="0"><table>'
    if table.header:
        headings = zip(kinds, map(_text, table.header), strict=True)
        cells = "".join(f'<th scope="col" class="{kind}">{text}</th>' for kind, text in headings)
        yield f"<thead><tr>{cells}</tr></thead>"
    for k, row in enumerate(table.cells):
        opening = '<tr class="highlighted">' if k in table.highlighted else "<tr>"
        yield f"{opening}{''.join(map(_cell, row, kinds))}</tr>"
    yield "</table></div>"
    legend = " ".join(
        f'<span class="{v}"><span class="mark">{presentation.SYMBOLS[v]}</span> {meaning}</span>'
        for v, meaning in presentation.legend(table)
    )
    yield f'<p class="legend">{legend}</p>' * bool(legend)
    yield _element("p", table.note, "note") + "</figure>"


def _cell(cell: Cell, kind: str) -> str:
    text = _text(cell.text)
    if cell.verdict:
        meaning, symbol = presentation.MEANINGS[cell.verdict], presentation.SYMBOLS[cell.verdict]
        text += f'<span class="mark" role="img" aria-label="{meaning}">{symbol}</span>'
    if cell.computed:
        text += _element("span", f"({cell.computed})", "computed")
    classes = filter(None, [kind, "short" * (len(cell.text) <= 24), cell.verdict])
    return f'<td class="{" ".join(classes)}">{text}</td>'
