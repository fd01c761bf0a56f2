"""A document as GitHub-flavoured Markdown, with its figures in files beside it."""

import re
from collections.abc import Iterator, Sequence

from fplab.render import presentation
from fplab.render.document import (
    Block,
    Bullets,
    Callout,
    Cell,
    Document,
    Equation,
    Facts,
    Figure,
    Listing,
    MathText,
    Paragraph,
    Section,
    Table,
    Verdict,
)

# An underscore between two letters or digits starts no emphasis, so n_ij stays as it is.
_MARKUP = re.compile(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])")
_LIST_OR_RULE = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+](?: |$)|--))")


def render(document: Document) -> str:
    """Return the Markdown text. Figures are linked at `figure_path`."""
    anchors = presentation.anchors(document)
    parts = [
        f"<!-- {presentation.STAMP} -->",
        f"# {_inline(document.title)}",
        _line(document.subtitle),
        " · ".join(
            f"[{_inline(section.title)}](#{anchors[id(section)]})"
            for section in presentation.sections(document.blocks)
        ),
        *_blocks(document.blocks, level=2),
    ]
    return "\n\n".join(part for part in parts if part) + "\n"


def figure_path(name: str) -> str:
    """Return where the Markdown expects a figure, relative to itself."""
    return f"figures/{name}.svg"


def _blocks(blocks: Sequence[Block], level: int) -> Iterator[str]:
    for block in blocks:
        match block:
            case Paragraph():
                yield _line(block.text)
            case Bullets():
                mark = "" if block.mark == "-" else f"{block.mark} "
                yield "\n".join(f"- {_line(mark + item)}" for item in block.items)
            case Equation():
                yield from (f"$${line}$$" for line in block.text.splitlines())
            case Facts():
                yield from _blocks([Listing("\n".join(presentation.aligned(block)))], level)
            case Callout():
                yield f"**{_inline(block.title)}**" if block.title else ""
                yield from _blocks(block.blocks, level)
            case Listing():
                fence = "`" * max([3] + [len(run) + 1 for run in re.findall("`+", block.text)])
                language = re.sub(r"[^\w+-]", "", block.language)
                yield f"{fence}{language}\n{presentation.visible(block.text).rstrip()}\n{fence}"
            case Table():
                yield from _table(block)
            case Figure():
                yield f"![{_inline(block.alt)}]({figure_path(block.name)})"
                yield _line(block.caption)
            case Section():
                yield f"{'#' * min(level, 6)} {_inline(block.title)}"
                if block.folded:
                    yield "<details><summary>Show</summary>"
                yield from _blocks(block.blocks, level + 1)
                if block.folded:
                    yield "</details>"


def _table(table: Table) -> Iterator[str]:
    if table.caption:
        yield f"**{_inline(table.caption)}**"
    alignment = presentation.alignment(table)
    rows = [
        [_inline(heading) for heading in table.header or [""] * len(alignment)],
        ["--:" if side == "r" else "---" for side in alignment],
        *([_cell(cell) for cell in row] for row in table.cells),
    ]
    yield "\n".join(f"| {' | '.join(row)} |" for row in rows)
    yield presentation.legend_text(table)
    yield _line(table.note)


def _cell(cell: Cell) -> str:
    text = _inline(cell.text)
    if cell.verdict is Verdict.DIFFERS and text:
        text = f"**{text}**"
    if cell.verdict:
        text += f" {presentation.SYMBOLS[cell.verdict]}"
    return f"{text} ({_inline(cell.computed)})" if cell.computed else text


def _inline(text: str) -> str:
    if isinstance(text, MathText):
        return text
    return _MARKUP.sub(r"\\\g<0>", " ".join(presentation.visible(text).split()))


def _line(text: str) -> str:
    """Escape text that starts a line, where "1." or "-" would open a list."""
    return _LIST_OR_RULE.sub(r"\1\\", _inline(text))
