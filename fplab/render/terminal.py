"""A document as plain text, fitted to a terminal's width as far as its numbers allow."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from fplab.render import presentation
from fplab.render.document import (
    Block,
    Bullets,
    Callout,
    Document,
    Equation,
    Facts,
    Listing,
    Paragraph,
    Section,
    Table,
)
from fplab.render.presentation import visible

_OPERATOR = re.compile(r" ([-+*/=]) ")
_LEAST_WRAPPED = 12


def render(document: Document, width: int = 80) -> str:
    """Return the text, with a blank line between blocks. Pictures are left out.

    >>> print(render(Document("Sums", [Table("", ["method", "error"], [["Kahan", "1e-16"]])])))
    Sums
    <BLANKLINE>
      method  error
      ------  -----
      Kahan   1e-16
    """
    title = _wrapped(document.title, width) + _wrapped(document.subtitle, width)
    return _joined([title, *_blocks(document.blocks, width)])


def _joined(parts: Sequence[list[str]]) -> str:
    return visible("\n\n".join("\n".join(lines) for lines in parts if lines))


def _blocks(blocks: Sequence[Block], width: int) -> Iterator[list[str]]:
    for block in blocks:
        match block:
            case Paragraph():
                yield _wrapped(block.text, width)
            case Bullets():
                yield [x for item in block.items for x in _wrapped(item, width, f"  {block.mark} ")]
            case Listing():
                yield [f"  {line}" for line in block.text.splitlines()]
            case Equation():
                fold = textwrap.TextWrapper(width - 1, "  ", "      ", break_long_words=False)
                fold.break_on_hyphens = False
                yield [
                    x for line in (block.plain or block.text).splitlines() for x in fold.wrap(line)
                ]
            case Facts():
                yield [f"  {line}" for line in presentation.aligned(block)]
            case Table():
                yield _table(block, width)
            case Callout():
                body = textwrap.indent(_joined([*_blocks(block.blocks, width - 2)]), "  ")
                yield [block.title] * bool(block.title) + body.splitlines()
            case Section():
                yield [block.title, "=" * min(len(block.title), width)]
                yield from _blocks(block.blocks, width)


def _wrapped(text: str, width: int, first: str = "") -> list[str]:
    # A formula is kept on one line if it fits: its spaces are NULs, which `visible` never leaves.
    glued = _OPERATOR.sub("\0\\1\0", visible(text))
    lines = textwrap.wrap(
        glued if max(map(len, glued.split()), default=0) < width - 10 else visible(text),
        width - 1,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _table(table: Table, width: int) -> list[str]:
    texts = [table.header] * bool(table.header)
    texts += [list(map(presentation.cell_text, row)) for row in table.cells]
    rows = [[re.sub(r"\s", " ", visible(text)) for text in row] for row in texts]
    excess = sum(size + 2 for size in _sizes(rows)) - width
    if excess > 0 and table.narrower:
        return _table(table.narrower, width)
    alignment = presentation.alignment(table)
    if excess > 0 and (k := alignment.find("p")) >= 0:
        rows = list(_continued(rows, k, max(_sizes(rows)[k] - excess, _LEAST_WRAPPED)))
    sizes = _sizes(rows)
    if table.header:
        rows.insert(1, ["-" * size for size in sizes])
    pads = [str.rjust if side == "r" else str.ljust for side in alignment]
    parts = [
        ["".join(f"  {pads[k](row[k], sizes[k])}" for k in columns).rstrip() for row in rows]
        for columns in _split(sizes, table.labels, width)
    ]
    return [
        *_wrapped(table.caption, width),
        *_joined(parts).splitlines(),
        *_wrapped(presentation.legend_text(table), width, "  "),
        *_wrapped(table.note, width, "  "),
    ]


def _sizes(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*rows, strict=True)]


def _continued(rows: list[list[str]], k: int, size: int) -> Iterator[list[str]]:
    """Continue the text of column k on a second row, and cut it there."""
    for row in rows:
        first, *rest = textwrap.wrap(row[k], size, max_lines=2, placeholder=" …") or [""]
        yield [*row[:k], first, *row[k + 1 :]]
        for text in rest:
            yield [""] * k + [text] + [""] * (len(row) - k - 1)


def _split(sizes: list[int], labels: int, width: int) -> list[list[int]]:
    """Share the columns among parts that fit, each of which begins with the labels."""
    parts: list[list[int]] = [[]]
    for k in range(len(sizes)):
        if 0 < labels < k and sum(sizes[j] + 2 for j in [*parts[-1], k]) > width:
            parts.append(list(range(labels)))
        parts[-1].append(k)
    return parts
