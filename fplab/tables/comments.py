"""Column names from the comments above the data, where NumPy and observatories write them."""

import re
from collections.abc import Sequence

from fplab.tables.cells import is_number
from fplab.tables.grid import COMMENT_MARKS, RULE, WIDE_GAP, Grid, Row, is_comment

_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r"\S+")
_BRACKETED = re.compile(r"(?:\s*[(\[][^()\[\]]*[)\]][,;]?)+\s*")
_ALIGNED_ROWS = 50


def names_above(grid: Grid, start: int, width: int, insist: bool) -> tuple[list[str], int]:
    """Return a name or "" for each column, and the index of their row; no names if in doubt.

    The data begin at `start`. With `insist`, the user has said that there is a header.
    """
    for i in range(start - 1, -1, -1):
        if _is_ornament(grid, i):
            continue
        if not is_comment(row := grid.rows[i]) or "`" in row[0]:
            break
        if grid.delimiter == " ":
            return [name.rstrip(",;") for name in _spaced(grid, i, start, width, insist)], i
        if (names := _delimited(row, width, insist)) or not insist:
            return names, i
    return [], start


def _delimited(row: Row, width: int, insist: bool) -> list[str]:
    names = [" ".join(cell.split()) for cell in row]
    if len(names) == width + 1 and not names[0].strip(COMMENT_MARKS):
        del names[0]
    numbers = any(is_number(name.lstrip(COMMENT_MARKS)) for name in names)
    title = width > 1 and not any(names[1:])
    return names if len(names) == width and not title and (insist or not numbers) else []


def _is_ornament(grid: Grid, i: int) -> bool:
    """Tell whether the row is blank, or a comment that is empty, a rule or units in brackets."""
    row = grid.rows[i]
    text = " ".join(row).strip(COMMENT_MARKS)[:1000]
    if not text or RULE.fullmatch(text):
        return True
    return is_comment(row) and bool(_BRACKETED.fullmatch(text))


def _unmarked(line: str) -> str:
    """Blank out the comment's mark, and leave each word in its place."""
    line = line.expandtabs()
    return line.lstrip(COMMENT_MARKS).rjust(len(line)).rstrip()


def _spaced(grid: Grid, i: int, start: int, width: int, insist: bool) -> list[str]:
    text = _unmarked(grid.lines[i])
    words, phrases = text.split(), WIDE_GAP.split(text.strip())
    if any(map(is_number, words)):
        return []
    if len(phrases) == width:
        return phrases
    if len(words) == width and len(phrases) == 1:
        return words
    # Single spaces may now stand inside names, so only their places tell which is which.
    spans = _spans([line.expandtabs() for line in grid.lines[start : start + _ALIGNED_ROWS]], width)
    names = _aligned(text, spans)
    if len(words) == width:
        return words if names == words else []
    if not names:
        first = grid.lines[i].split()[0]
        fits = len(words) == width - 1 and len(phrases) in (1, len(words)) and first not in words
        return [first, *words] if insist and fits else []
    while i and is_comment(grid.rows[i - 1]):
        upper = _aligned(_unmarked(grid.lines[i := i - 1]), spans)
        if not upper:
            break
        names = [f"{a} {b}".strip() for a, b in zip(upper, names, strict=True)]
    return names


def _spans(lines: Sequence[str], width: int) -> list[range]:
    """Return the places that each column covers, if padding keeps the columns apart."""
    lines = [line for line in lines if len(line.split()) == width and not is_comment((line,))]
    if not any("  " in line.strip() for line in lines):
        return []
    columns = zip(*(_WORD.finditer(line) for line in lines), strict=True)
    spans = [range(min(m.start() for m in c), max(m.end() for m in c)) for c in columns]
    return spans if all(spans[j - 1].stop < spans[j].start for j in range(1, width)) else []


def _aligned(text: str, spans: list[range]) -> list[str]:
    """Give each phrase, or else each of its words, to the one column that it stands over."""

    def under(found: re.Match[str]) -> list[int]:
        return [j for j, s in enumerate(spans) if found.start() < s.stop and s.start < found.end()]

    names = [""] * len(spans)
    if "  " not in text or any(map(is_number, text.split())):
        return []
    for phrase in _PHRASE.finditer(text):
        for part in [phrase] if len(under(phrase)) == 1 else _WORD.finditer(text, *phrase.span()):
            if len(columns := under(part)) != 1 or names[columns[0]]:
                return []
            names[columns[0]] = part[0]
    return names
