"""From an xlsx workbook to a grid.

Workbook libraries hand a numeric cell over as a float, so its stored text is taken from the XML.
"""

import io
import posixpath
import re
import zlib
from collections.abc import Iterator
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, iterparse
from zipfile import BadZipFile, ZipFile

from fplab.errors import InputError, LimitError, quoted, unknown
from fplab.tables.cells import Stored, Uncalculated, is_number
from fplab.tables.grid import HEAD, MAX_BYTES, Grid, Options, Row, check_size, folded

MAX_EXPANSION = 200
"""How many times its own size a workbook may unpack to, beyond the first 10 MiB."""

_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_ESCAPE = re.compile(r"_x(?![dD][89a-fA-F])([0-9a-fA-F]{4})_")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')


def read(data: bytes, wanted: list[str], options: Options) -> Grid:
    """Return the chosen sheet, or else the only visible one that holds the table."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            # ZipFile reads no more of a member than its declared size.
            size = sum(member.file_size for member in archive.infolist())
            if size > min(MAX_BYTES, 10 * 2**20 + MAX_EXPANSION * len(data)):
                raise LimitError(
                    f"the workbook unpacks to {size:,} bytes, and the limit is {MAX_BYTES:,} or "
                    f"{MAX_EXPANSION} times its size; save the sheet as CSV"
                )
            return _chosen(_Workbook(archive), wanted, options)
    except InputError:
        raise
    except (BadZipFile, ParseError, LookupError, ValueError, RuntimeError, EOFError, zlib.error):
        raise InputError("this is not a sound xlsx workbook; save it as xlsx or CSV") from None


def _chosen(book: "_Workbook", wanted: list[str], options: Options) -> Grid:
    names = list(book.sheets)
    if options.sheet is not None:
        given = str(options.sheet)
        by_name = {**{str(k): n for k, n in enumerate(names, 1)}, **{folded(n): n for n in names}}
        if folded(given) not in by_name:
            raise unknown("--sheet", given, names)
        name = by_name[folded(given)]
    else:
        heads = {name: book.rows(name, HEAD) for name in book.visible or names}
        sizes = {n: sum(any(map(is_number, row)) for row in rows) for n, rows in heads.items()}
        tables = [n for n in heads if sizes[n] > 1] or [max(sizes, key=sizes.__getitem__)]
        asked = {folded(name) for name in wanted}
        named = [n for n in tables if any(asked <= set(map(folded, row)) for row in heads[n])]
        name, *others = named or tables
        if others:
            listed = ", ".join(map(quoted, [name, *others][:10]))
            raise InputError(f"several sheets hold numbers; choose with --sheet from {listed}")
    rows = book.rows(name)
    skipped = min(options.skip_rows, len(rows))
    rows[:skipped] = [()] * skipped
    return Grid(rows, None, [f"Read sheet {quoted(name)}."] if len(names) > 1 else [])


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _text(item: Element) -> str:
    """Join the runs of a string, without its phonetic guides."""
    runs = (t for part in item if _tag(part) != "rPh" for t in part.iter() if _tag(t) == "t")
    return _unescaped("".join(run.text or "" for run in runs))


def _unescaped(text: str) -> str:
    """Restore the characters that XML cannot hold, such as _x000D_ (ECMA-376, ST_Xstring)."""
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)


def _part(name: str) -> str:
    """Return the name of a part in one spelling, since case and escapes do not count."""
    return posixpath.normpath(unquote(name).replace("\\", "/")).lstrip("/").lower()


class _Workbook:
    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        self.members = {_part(member.filename): member for member in archive.infolist()}
        main = dict(self._links("").values())["officeDocument"]
        links = self._links(main)
        kinds = {kind: path for kind, path in links.values() if path in self.members}
        paths = {key: path for key, (kind, path) in links.items() if kind == "worksheet"}
        # A program that cannot calculate stores 0 for each formula, and asks the spreadsheet to.
        self.stale = any(
            settings.get("fullCalcOnLoad") in ("1", "true")
            for settings in self._elements(main, "calcPr")
        )
        self.sheets, self.visible = {}, []
        for sheet in self._elements(main, "sheet"):
            key = next((v for k, v in sheet.attrib.items() if k.endswith("}id")), "")
            if key in paths:
                name = _unescaped(sheet.attrib["name"])
                self.sheets[name] = paths[key]
                if sheet.get("state", "visible") == "visible":
                    self.visible.append(name)
        self.strings = [_text(si) for si in self._elements(kinds.get("sharedStrings"), "si")]
        self.date_styles = self._date_styles(kinds.get("styles"))

    def _links(self, source: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the part of each relationship of a part, or of the package, ""."""
        folder, name = posixpath.split(source)
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                _part(posixpath.join(folder, link.attrib["Target"].replace("\\", "/"))),
            )
            for link in self._elements(_part(f"{folder}/_rels/{name}.rels"), "Relationship")
        }

    def _elements(self, path: str | None, tag: str) -> Iterator[Element]:
        if path is None:
            return
        with self.archive.open(self.members[path]) as stream:
            for _, element in iterparse(stream):
                if _tag(element) == tag:
                    yield element
                    element.clear()

    def _date_styles(self, path: str | None) -> set[str]:
        dates = set(map(str, _DATE_FORMATS))
        # A conditional format has a numFmt too, outside this list, and may reuse a number.
        for custom in (custom for listed in self._elements(path, "numFmts") for custom in listed):
            dates.discard(custom.attrib["numFmtId"])
            if re.search("[dmyhs]", _LITERALS.sub("", custom.attrib["formatCode"][:255].lower())):
                dates.add(custom.attrib["numFmtId"])
        return {
            str(k)
            for styles in self._elements(path, "cellXfs")
            for k, style in enumerate(styles)
            if style.get("numFmtId") in dates
        }

    def rows(self, sheet: str, most: int | None = None) -> list[Row]:
        """Return the sheet's rows, or the first `most` that are not empty, all of one width."""
        rows: list[Row] = []
        width = filled = index = 0
        arrays: dict[int, int] = {}  # For each column, the last row that an array formula fills.
        for element in self._elements(self.sheets[sheet], "row"):
            index = int(element.get("r", index + 1))
            cells: dict[int, str] = {}
            j = -1
            for cell in element:
                j = _column(cell.attrib["r"]) if "r" in cell.attrib else j + 1
                parts = {_tag(part): part for part in cell}
                if "f" in parts and parts["f"].get("t") == "array":
                    corner = parts["f"].attrib["ref"].rpartition(":")[2]
                    last = int(re.sub(r"\D", "", corner))
                    arrays.update(dict.fromkeys(range(j, _column(corner) + 1), last))
                if value := self._value(cell, parts, "f" in parts or index <= arrays.get(j, 0)):
                    cells[j] = value
            if cells:
                width, filled = max(width, max(cells) + 1), filled + 1
                check_size(index, filled * width)
                rows += [()] * (index - 1 - len(rows))
                rows.append(tuple(cells.get(j, "") for j in range(max(cells) + 1)))
                if filled == most:
                    break
        return [row and row + ("",) * (width - len(row)) for row in rows]

    def _value(self, cell: Element, parts: dict[str, Element], formula: bool) -> str:
        if "is" in parts:
            return _text(parts["is"])
        stored = (parts["v"].text or "").strip() if "v" in parts else ""
        kind = cell.get("t", "n")
        if formula and kind != "str" and (not stored or (self.stale and stored == "0")):
            return Uncalculated("0")
        if not stored:
            return ""
        if kind == "s":
            return self.strings[int(stored)]
        if kind == "b":
            return "TRUE" if stored == "1" else "FALSE"
        if kind == "n":
            return f"date {stored}" if cell.get("s") in self.date_styles else Stored(stored)
        return _unescaped(stored)


def _column(reference: str) -> int:
    """Return the index of a cell's column: 27 for AB5."""
    index = 0
    for letter in reference.rstrip("0123456789")[:4]:
        index = 26 * index + int(letter, 36) - 9
    return index - 1
