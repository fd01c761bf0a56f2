"""A document as data, independent of how it is shown.

Every string is plain text, and each renderer escapes what it must. Write mathematics in Unicode
(κ², β⁻ᵗ, 10¹⁰), or where it must be typeset, as `MathText` or an `Equation`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    import matplotlib.figure


class Verdict(StrEnum):
    """How a printed value compares with the computed one."""

    MATCHES = "matches"
    MATCHES_READING = "matches-reading"
    WITHIN_SAMPLING_ERROR = "within-sampling-error"
    DIFFERS = "differs"


class MathText(str):
    """Text with TeX between dollar signs. Never make one of a user's text."""


class Marked(NamedTuple):
    """A numeral in three pieces: its right digits, its wrong digits and its exponent."""

    right: str
    wrong: str
    exponent: str

    def __str__(self) -> str:
        return "".join(self)


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    text: str
    small: bool = False


@dataclass(frozen=True)
class Equation:
    """Lines of TeX, each displayed by itself, in the subset that `mathematics` knows."""

    text: str
    plain: str = ""
    """The same lines for a terminal."""


@dataclass(frozen=True)
class Facts:
    """Values, each beside its name."""

    items: Mapping[str, str | Marked]


@dataclass(frozen=True)
class Bullets:
    """A list of short statements."""

    items: Sequence[str]
    mark: str = "-"


@dataclass(frozen=True)
class Listing:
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
    """Rows of equal length under a header, which may be empty."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""
    alignment: str = ""
    """For each column l, r, or p for text that may wrap. By default numbers go to the right."""
    highlighted: Collection[int] = ()
    """The positions of the rows that a page draws attention to."""
    narrower: Table | None = None
    """Another layout, for a terminal that this one does not fit."""
    labels: int = 1
    """How many columns a terminal repeats when the rest go on below. With 0 they never do."""

    def __post_init__(self) -> None:
        for row in self.rows:
            if self.header and len(row) != len(self.header):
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
class Drawing:
    """A picture that is SVG already, and whose text is escaped. Only HTML shows it."""

    svg: str


@dataclass(frozen=True)
class Callout:
    """Blocks set apart in a box. Its kind (info, right, wrong or problem) gives its colour."""

    title: str
    blocks: Sequence[Block]
    kind: str = "info"


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, sections included.

    A `folded` section is long reference matter, which a page shows only on request.
    """

    title: str
    blocks: Sequence[Block]
    folded: bool = False


@dataclass(frozen=True)
class Exercise(Section):
    """A section kept on one sheet of paper, with a student's name and `room` mm for the answer."""

    student: str = ""
    room: int = 0


Block: TypeAlias = (
    Paragraph | Equation | Facts | Bullets | Listing | Table | Figure | Drawing | Callout | Section
)


@dataclass(frozen=True)
class Document:
    """Blocks under a title, which may be empty."""

    title: str
    blocks: Sequence[Block]
    subtitle: str = ""


def walk(blocks: Sequence[Block]) -> Iterator[Block]:
    """Yield every block in reading order, each section before its contents."""
    for block in blocks:
        yield block
        if isinstance(block, Section | Callout):
            yield from walk(block.blocks)
