"""From the bytes of a text file to a grid: the encoding, the separator and the quotes."""

import codecs
import csv
import re
from collections.abc import Sequence
from itertools import islice

from fplab.errors import InputError, LimitError, quoted
from fplab.tables.cells import is_missing, is_number
from fplab.tables.grid import HEAD, Grid, Options, Row, check_size, is_comment

# UTF-32's little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_NIST_RANGE = re.compile(r"\s*Data\s*[:(]\s*lines\s+(\d{1,9})\s+to\s+(\d{1,9})")
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_LONGEST_SAMPLED = 100_000


def read(data: bytes, options: Options) -> Grid:
    """Split a text file into cells."""
    notes: list[str] = []
    text = _decoded(data, options.encoding, notes).replace("\r\n", "\n").replace("\r", "\n")
    check_size(text.count("\n"), 0)
    lines = text.rstrip("\x1a").split("\n")
    skipped = min(options.skip_rows, len(lines))
    lines[:skipped] = [""] * skipped
    _clear_nist_preamble(lines)
    delimiter = options.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0], delimiter = "", declared[1] if delimiter is None else delimiter
    content = (line for line in lines if line.strip() and not is_comment(_words(line)))
    sample = [line[:_LONGEST_SAMPLED] for line in islice(content, HEAD)]
    if delimiter is None:
        delimiter = _delimiter(sample or lines[:HEAD], options)
    if delimiter == " ":
        return Grid(_spaced(lines, sample), delimiter, notes)
    check_size(0, text.count(delimiter) if delimiter else 0)
    rows = _split(lines, delimiter)
    if len(rows) < len(lines):
        _check_stray_quotes(rows, delimiter)
    return Grid(rows, delimiter, notes)


def _check_stray_quotes(rows: list[Row], delimiter: str) -> None:
    """Two stray quotes, such as ditto marks, would join the rows between them into one cell."""
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if "\n" in cell:
                rest = cell.partition("\n")[0].split(delimiter)[1:]
                if len(rest) == len(row) - j - 1 and any(map(is_number, rest)):
                    raise InputError(
                        f"a quote in row {i + 1} seems to swallow the next row, at "
                        f"{quoted(cell)}; close the quote or remove it"
                    )


def _decoded(data: bytes, encoding: str | None, notes: list[str]) -> str:
    if encoding is None:
        encoding = next((e for mark, e in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding is None:
        # In UTF-16, every other byte of digits and separators is zero.
        even, odd = data[:400:2].count(0), data[1:400:2].count(0)
        if max(even, odd) > len(data[:400]) / 4 and min(even, odd) < max(even, odd) / 8:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown --encoding {quoted(encoding)}; try utf-8 or cp1252") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"the text is not {encoding}; name its --encoding") from None
        # Digits are the same in every code page, so this choice can only misspell a name.
        text = data.decode("utf-8", "surrogateescape").translate(_WESTERN)
        notes.append("Read what is not UTF-8 as Windows-1252; --encoding names another code page.")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text[:1000])) > max(3, len(text[:1000]) / 20):
        raise InputError("this is not a table; save it as CSV, text, xlsx or .npy")
    return text.lstrip("\ufeff")


def _clear_nist_preamble(lines: list[str]) -> None:
    """NIST's reference files state the lines of their data, and name the columns after "Data:"."""
    stated = next(filter(None, map(_NIST_RANGE.match, lines[:15])), None)
    titles = [i for i, line in enumerate(lines[:HEAD]) if line.startswith("Data:")]
    if not (stated and titles):
        return
    last = titles[-1]
    lines[: last + 1] = [*[""] * last, lines[last].removeprefix("Data:")]
    found = sum(bool(line.strip("- \t")) for line in lines[last + 1 :])
    if found != (expected := int(stated[2]) - int(stated[1]) + 1):
        raise InputError(
            f"the NIST header promises {expected:,} rows of data and there are {found:,}; "
            f"fetch the file again, or give --skip-rows {last + 1} to read it as it is"
        )


def _words(line: str) -> Row:
    return tuple(re.split(r"[\s,;|]+", line.strip(), maxsplit=20))


def _split(lines: Sequence[str], delimiter: str) -> list[Row]:
    if not delimiter:
        # Two quotes are an empty cell, which is missing, and not a blank row.
        return [(cell.strip('"') or cell,) for cell in map(str.strip, lines)]

    def rows(source: Sequence[str], strict: bool) -> list[Row]:
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
        # The garbage collector soon ignores a tuple of strings, and never a list.
        return list(map(tuple, reader))

    try:
        return rows([line + "\n" for line in lines], strict=True)
    except csv.Error:
        pass
    # A quote is left open or stands amid text. Line by line, it cannot swallow other rows.
    try:
        return [row for line in lines for row in rows([line], strict=False)]
    except csv.Error:
        raise LimitError(
            f"a cell has over {csv.field_size_limit():,} characters; check --delimiter"
        ) from None


def _spaced(lines: list[str], sample: list[str]) -> list[Row]:
    """Split at white space; only at wide gaps if single spaces stand inside the labels."""
    if any('"' in line for line in sample):
        return _split([line.strip().replace("\t", " ") for line in lines], " ")
    data = [line.strip() for line in sample if any(map(is_number, line.split()))]
    data = data[len(data) // 10 :]
    widths = {len(line.split()) for line in data}
    wide = {len(_WIDE_GAP.split(line)) for line in data}
    check_size(0, len(lines) * min(widths, default=0))
    if len(wide) == 1 and wide != {1} and len(widths) > 1:
        return [tuple(_WIDE_GAP.split(line.strip())) for line in lines]
    rows = list(map(tuple, map(str.split, lines)))
    for i, line in enumerate(lines[:HEAD]):
        names = tuple(_WIDE_GAP.split(line.strip()))
        if len(rows[i]) not in widths and len(names) in widths and not any(map(is_number, names)):
            rows[i] = names
    return rows


def _delimiter(sample: list[str], options: Options) -> str:
    """Return the separator that sets a number apart in most lines."""

    def score(delimiter: str) -> int:
        if delimiter == " ":
            rows = [tuple(line.split()) for line in sample]
        else:
            rows = _split(sample, delimiter)
        return sum(
            len(row) > bool(delimiter)
            and any(map(is_number, row[:50]))
            and not (delimiter == "\t" and row[0].endswith((",", ";")))
            for row in rows
        )

    scores = {delimiter: score(delimiter) for delimiter in ("\t", ";", "|", ",", " ", "")}
    best = max(scores.values())
    # A rarer character is the likelier separator, since labels and numbers hold the commoner;
    # unless commas cut every line alike, the header too, and it does not.
    even = scores[","] == best > 0 and len(set(map(len, _split(sample, ",")))) == 1
    for delimiter in "\t;|":
        if scores[delimiter] > best / 2 and not (even and delimiter not in sample[0]):
            return delimiter
    if scores[","] > best / 2 and _commas_separate(sample, options):
        return ","
    if not best:
        return next((d for d in "\t;," if any(d in line for line in sample)), "")
    if scores[" "] <= best / 2:
        return ""
    if scores[""] >= scores[" "]:
        # 1 234 is one number or two. It is one if other numbers have no gap, or the name has none.
        widths = {len(line.split()) for line in sample if is_number(line)}
        if len(widths) > 1 or (len(sample[0].split()) == 1 and not is_number(sample[0])):
            return ""
    return " "


def _commas_separate(sample: list[str], options: Options) -> bool:
    """Tell commas between cells from commas inside numbers."""
    data = [i for i, line in enumerate(sample) if any(map(is_number, _split([line], ",")[0]))]
    words = [[word for word in sample[i].split() if "," in word] for i in data]
    outside = sum(any(w.endswith(",") or not is_number(w) for w in line) for line in words)
    if outside > len(data) // 10:
        return True
    widths = {sample[i].count(",") for i in data}
    above = [line for line in sample[: data[0]] if not is_missing(line)]
    if above and options.header is not False:
        return any(len(row) - 1 in widths - {0} for row in _split(above[-2:], ","))
    if len(widths) > 1 or options.decimal == "," or min(map(len, words)) > 1:
        return False
    raise InputError(
        f"the comma in {quoted(sample[data[0]].strip())} may separate cells or belong to a "
        "number; give --delimiter comma, or --decimal comma, or for thousands --delimiter space"
    )
