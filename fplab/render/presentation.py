"""What the renderers agree on: marks for verdicts, alignment, anchors and visible text."""

import re
from collections.abc import Iterable, Iterator

from fplab.render.document import Cell, Document, Facts, Marked, Section, Table, Verdict, walk

SIGNATURE = "Written by fplab; report format"
"""Stands at the head of every page and figure, followed by `VERSION`, and marks it as ours."""

VERSION = 1
STAMP = f"{SIGNATURE} {VERSION}. The next run replaces it."

SYMBOLS = {
    Verdict.MATCHES: "✓",
    Verdict.MATCHES_READING: "†",
    Verdict.WITHIN_SAMPLING_ERROR: "≈",
    Verdict.DIFFERS: "✗",
}
MEANINGS = {
    Verdict.MATCHES: "matches",
    Verdict.MATCHES_READING: "matches under a stated reading",
    Verdict.WITHIN_SAMPLING_ERROR: "within sampling error",
    Verdict.DIFFERS: "differs",
}

_NUMBER = re.compile(r"[-+−±]?(\d[\d,]*\.?\d*|\.\d+)(e[-+−]?\d+)? ?%?|[-−]?(inf|∞)|nan", re.I)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: str) -> str:
    r"""Spell out control characters, other than tab and line feed.

    >>> print(visible("a\x1b[2J"))
    a\x1b[2J
    """
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def alignment(table: Table) -> str:
    """Return l, r or p for each column. By default it is r if most filled cells are numbers."""

    def side(column: Iterable[Cell]) -> str:
        texts = [cell.text for cell in column if cell.text]
        return "r" if 3 * sum(bool(_NUMBER.fullmatch(t)) for t in texts) > 2 * len(texts) else "l"

    columns = zip(*table.cells, strict=True)
    return table.alignment or "".join(map(side, columns)) or "l" * len(table.header)


def cell_text(cell: Cell) -> str:
    """Return a cell as plain text, with its mark and its computed value."""
    mark = f" {SYMBOLS[cell.verdict]}" if cell.verdict else ""
    return cell.text + mark + (f" ({cell.computed})" if cell.computed else "")


def aligned(facts: Facts) -> Iterator[str]:
    """Yield facts as lines for a fixed-width font, with carets under wrong digits."""
    indent = max(map(len, facts.items), default=0) + 2
    for name, value in facts.items.items():
        yield f"{name:{indent}}{value}"
        if isinstance(value, Marked) and value.wrong:
            yield " " * (indent + len(value.right)) + "^" * len(value.wrong) + " wrong"


def legend(table: Table) -> list[tuple[Verdict, str]]:
    """Explain the marks that the table uses."""
    marked = [c for row in table.cells for c in row if c.verdict]
    beside = {c.verdict for c in marked if c.computed}
    return [
        (verdict, meaning + (" (computed value in brackets)" if verdict in beside else ""))
        for verdict, meaning in MEANINGS.items()
        if any(c.verdict is verdict for c in marked)
    ]


def legend_text(table: Table) -> str:
    """Return the legend as one line."""
    return " · ".join(f"{SYMBOLS[verdict]} {meaning}" for verdict, meaning in legend(table))


def sections(blocks: Iterable[object]) -> list[Section]:
    """Return the sections among the blocks, without descending into them."""
    return [block for block in blocks if isinstance(block, Section)]


def anchors(document: Document) -> dict[int, str]:
    """Map the id() of each section to the unique anchor that GitHub gives its heading."""
    taken: set[str] = set()

    def unique(title: str) -> str:
        stem = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") or "section"
        anchor, count = stem, 0
        while anchor in taken:
            count += 1
            anchor = f"{stem}-{count}"
        taken.add(anchor)
        return anchor

    unique(document.title)
    return {id(section): unique(section.title) for section in sections(walk(document.blocks))}
