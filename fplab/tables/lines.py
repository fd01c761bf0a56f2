"""The lines of a text file in any encoding, read a block at a time so that few are in memory."""

import io
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, chain
from typing import Any, BinaryIO, TypeVar

from fplab.errors import InputError, quoted
from fplab.files import marked_encoding
from fplab.tables.grid import check_size

T = TypeVar("T")

BLOCK = 2**17
"""About how many bytes are read at a time."""

_LINES_IN_CELL = 1000
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


class Blocks(Sequence[T]):
    """A long sequence whose k-th block, of `sizes[k]` items, is made when it is needed."""

    def __init__(self, sizes: Iterable[int], make: Callable[[int], list[T]]) -> None:
        self.starts = [0, *accumulate(sizes)]
        self.count_of_blocks = len(self.starts) - 1
        self.block = lru_cache(maxsize=3)(make)

    def __len__(self) -> int:
        return self.starts[-1]

    def __iter__(self) -> Iterator[T]:
        return chain.from_iterable(map(self.block, range(self.count_of_blocks)))

    def __getitem__(self, index: Any) -> Any:
        places = range(len(self))[index]
        if isinstance(places, int):
            k = bisect_right(self.starts, places) - 1
            return self.block(k)[places - self.starts[k]]
        items: list[T] = []
        while (i := places.start + len(items)) < places.stop:
            k = bisect_right(self.starts, i) - 1
            items += self.block(k)[i - self.starts[k] : places.stop - self.starts[k]]
        return items


def read(stream: BinaryIO, encoding: str | None, notes: list[str]) -> tuple[Blocks[str], set[int]]:
    """Return the lines, and the blocks that hold quotes. The stream must stay open."""
    stream = _as_utf8(stream, encoding)
    ends, with_quotes = [0], set()
    sizes: list[int] = []

    def decoded(data: bytes, k: int) -> str:
        try:
            text = data.decode()
        except UnicodeError:
            # Digits are the same in every code page, so this choice can only misspell a name.
            text = data.decode("utf-8", "surrogateescape").translate(_WESTERN)
            note = "Read what is not UTF-8 as Windows-1252; --encoding names another code page."
            if note not in notes:
                notes.append(note)
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        return (text if k else text.lstrip("\ufeff")).rstrip("\x1a").removesuffix("\n")

    def block(k: int) -> list[str]:
        stream.seek(ends[k])
        lines = decoded(stream.read(ends[k + 1] - ends[k]), k).split("\n")
        if len(lines) != sizes[k]:
            raise InputError("the file changed while it was read; try again")
        return lines

    rows = 0
    while data := _next_block(stream):
        text = decoded(data, len(sizes))
        if not sizes:
            _check_is_text(text[:1000])
        if '"' in text:
            with_quotes.add(len(sizes))
        ends.append(ends[-1] + len(data))
        sizes.append(text.count("\n") + 1)
        check_size(rows := rows + sizes[-1], 0)
    return Blocks(sizes, block), with_quotes


def _next_block(stream: BinaryIO) -> bytes:
    """Read whole lines, and on to the end of a quoted cell."""
    parts = [stream.read(BLOCK) + stream.readline()]
    quotes = parts[0].count(b'"')
    while quotes % 2 and len(parts) < _LINES_IN_CELL:
        parts.append(stream.readline())
        quotes += parts[-1].count(b'"')
    return b"".join(parts)


def _check_is_text(start: str) -> None:
    if len(re.findall(r"[\0-\x08\x0e-\x19]", start)) > max(3, len(start) / 20):
        raise InputError("this is not a table; save it as CSV, text, xlsx or .npy")


def _as_utf8(stream: BinaryIO, encoding: str | None) -> BinaryIO:
    start = stream.read(400)
    stream.seek(0)
    if encoding is None:
        encoding = marked_encoding(start)
    if encoding is None:
        # In UTF-16, every other byte of digits and separators is zero.
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) <= len(start) / 4 or min(even, odd) >= max(even, odd) / 8:
            return stream
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return io.BytesIO(stream.read().decode(encoding).encode())
    except LookupError:
        raise InputError(f"unknown --encoding {quoted(encoding)}; try utf-8 or cp1252") from None
    except UnicodeError:
        raise InputError(f"the text is not {encoding}; name its --encoding") from None
