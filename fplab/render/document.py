"""A report as data, independent of how it is shown.

Every string is plain text: there is no markup, and each renderer escapes what it must. Write
mathematics in Unicode (κ², β⁻ᵗ, 10¹⁰).
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import matplotlib.figure


class Verdict(StrEnum):
    """How a printed value compares with the computed one."""

    MATCHES = "matches"
    MATCHES_READING = "matches-reading"
    WITHIN_SAMPLING_ERROR = "within-sampling-error"
    DIFFERS = "differs"


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of short statements."""

    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    """Text shown in a fixed-width font, with its line breaks kept."""

    text: str
    language: str = ""


@dataclass(frozen=True)
class Cell:
    """A table cell marked by a verdict; `computed`, if given, is shown beside the text."""

    text: str
    verdict: Verdict | None = None
    computed: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of equal length under a header. Columns of numbers are aligned to the right."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""

    def __post_init__(self) -> None:
        for row in self.rows:
            if len(row) != len(self.header):
                raise ValueError(
                    f"table {self.caption!r}: a row has {len(row)} cells "
                    f"and the header {len(self.header)}"
                )

    @property
    def cells(self) -> list[list[Cell]]:
        """The rows, with plain strings turned into unmarked cells."""
        return [[Cell(c) if isinstance(c, str) else c for c in row] for row in self.rows]


@dataclass(frozen=True)
class Figure:
    """A picture, drawn only when a page is written.

    `draw` receives an empty matplotlib figure of `size` inches with fplab's style in force, and
    calls `figure.subplots(...)` on it. `name` is the stem of the file and must be unique in its
    document. `alt` tells a reader who cannot see the picture what it shows.
    """

    name: str
    draw: Callable[[matplotlib.figure.Figure], object]
    caption: str
    alt: str
    size: tuple[float, float] = (11.0, 6.0)

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z0-9][a-z0-9-]*", self.name):
            raise ValueError(f"figure name {self.name!r}: use small letters, digits and hyphens")


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, sections included.

    A `folded` section is long reference matter, which a page shows only on request.
    """

    title: str
    blocks: Sequence[Block]
    folded: bool = False


Block: TypeAlias = Paragraph | Bullets | Code | Table | Figure | Section


@dataclass(frozen=True)
class Document:
    """A whole report."""

    title: str
    blocks: Sequence[Block]
    subtitle: str = ""


def walk(blocks: Sequence[Block]) -> Iterator[Block]:
    """Yield every block in reading order, each section before its contents."""
    for block in blocks:
        yield block
        if isinstance(block, Section):
            yield from walk(block.blocks)
