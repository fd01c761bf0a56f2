"""From the lines of a text file to a grid: the separator and the quotes."""

import csv
import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice, pairwise, takewhile
from typing import BinaryIO, TypeAlias

from fplab.errors import InputError, LimitError, quoted
from fplab.tables import lines as table_lines
from fplab.tables.cells import is_missing, is_number, number
from fplab.tables.grid import HEAD, WIDE_GAP, Grid, Options, Row, is_comment
from fplab.tables.lines import Blocks

Splitter: TypeAlias = Callable[[Sequence[str]], list[Row]]

_NIST_RANGE = re.compile(r"\s*Data\s*[:(]\s*lines\s+(\d{1,9})\s+to\s+(\d{1,9})")
_TAB_RUN = re.compile(r"\t[ \t]*")
_LONGEST_SAMPLED = 100_000


def read(stream: BinaryIO, options: Options) -> Grid:
    """Return a text file's cells. They are split when asked for, so the stream must stay open."""
    notes: list[str] = []
    raw, with_quotes = table_lines.read(stream, options.encoding, notes)
    skipped = min(options.skip_rows, len(raw))
    top = [""] * skipped + raw[skipped : skipped + HEAD]
    _clear_nist_preamble(top, raw)
    delimiter = options.delimiter
    if top and (declared := re.fullmatch(r'"?sep=(.)"?[\s,;]*', top[0], re.IGNORECASE)):
        top[0], delimiter = "", declared[1] if delimiter is None else delimiter

    def block(k: int) -> list[str]:
        edited = top[raw.starts[k] : raw.starts[k + 1]]
        return edited + raw.block(k)[len(edited) :]

    sizes = [end - start for start, end in pairwise(raw.starts)]
    lines = Blocks(sizes, block)
    delimiter, cut = _splitter(lines, delimiter, options, notes)
    for k in with_quotes:
        rows = cut(lines.block(k))
        if len(rows) < sizes[k]:
            _check_stray_quotes(rows, sum(sizes[:k]), delimiter)
        sizes[k] = len(rows)

    return Grid(Blocks(sizes, lambda k: cut(lines.block(k))), delimiter, notes, lines)


def _splitter(
    lines: Sequence[str], delimiter: str | None, options: Options, notes: list[str]
) -> tuple[str, Splitter]:
    """Return the delimiter, found here if it is None, and the function that splits lines."""
    content = (line for line in lines if line.strip() and not is_comment(_words(line)))
    sample = [line[:_LONGEST_SAMPLED] for line in islice(content, HEAD)]
    if delimiter is None:
        comments = takewhile(lambda line: is_comment(_words(line)), filter(str.strip, lines))
        delimiter = _delimiter(sample or list(lines[:HEAD]), list(comments)[-1:], options)
        if delimiter == "\t":
            table = _from_header(sample)
            if _mixes_tabs_and_spaces(table):
                notes.append("Read both tabs and spaces as separators; --delimiter tab does not.")
                delimiter = " "
            elif _aligns_with_tabs(table):
                notes.append("Read each run of tabs as one separator; --delimiter tab does not.")
                return " ", _at_tab_runs
    return delimiter, _spaced(sample) if delimiter == " " else partial(split, delimiter=delimiter)


def _from_header(sample: list[str]) -> list[str]:
    """Return the lines with numbers, after the last line of text above them."""
    numeric = [any(map(is_number, line.split()[:50])) for line in sample]
    above = [i for i in range((len(sample) + 1) // 2) if not numeric[i]]
    tabbed = [i for i in above if "\t" in sample[i].strip()]
    first = (tabbed or above or [0])[-1]
    return [line for i, line in enumerate(sample) if i == first or (i > first and numeric[i])]


def _mixes_tabs_and_spaces(table: list[str]) -> bool:
    """Tell whether white space cuts all lines alike, and tabs do not or leave numbers joined."""
    if len({len(line.split()) for line in table}) != 1:
        return False
    rows = _at_tab_runs([line.strip() for line in table])
    spaced = [cell for row in rows for cell in row if " " in cell.strip()]
    joined = [cell for cell in spaced if all(map(is_number, cell.split()))]
    # Where the comma is the decimal mark, 1 234,5 is the usual way to write one number.
    grouped = all(number(cell, ",") for cell in joined) and "," in "".join(joined)
    return len(set(map(len, rows))) > 1 or (bool(joined) and not grouped)


def _aligns_with_tabs(table: list[str]) -> bool:
    """Tell runs of tabs that align the columns from runs that stand for empty cells."""
    table = [line for line in table if "\t" in line.strip()]
    rows = [line.split("\t") for line in table]
    gaps = [tuple(not cell.strip() for cell in line.strip().split("\t")) for line in table]
    if not any(map(any, gaps)) or len(set(gaps)) == 1:
        return False
    even = len(set(map(len, _at_tab_runs(table)))) == 1
    if len(set(map(len, rows))) == 1:
        return even and not any(map(is_number, rows[0]))
    overhang = max(line.rstrip().count("\t") for line in table) > table[0].count("\t")
    return even or any(gaps[0]) or (overhang and not any(map(is_number, rows[0])))


def _at_tab_runs(lines: Sequence[str]) -> list[Row]:
    return split([_TAB_RUN.sub("\t", line.rstrip()) for line in lines], "\t")


def _check_stray_quotes(rows: list[Row], first: int, delimiter: str) -> None:
    """Two stray quotes, such as ditto marks, would join the rows between them into one cell."""
    for i, row in enumerate(rows, first):
        for j, cell in enumerate(row):
            if "\n" in cell:
                rest = cell.partition("\n")[0].split(delimiter)[1:]
                if len(rest) == len(row) - j - 1 and any(map(is_number, rest)):
                    raise InputError(
                        f"a quote in row {i + 1} seems to swallow the next row, at "
                        f"{quoted(cell)}; close the quote or remove it"
                    )


def _clear_nist_preamble(lines: list[str], whole: Sequence[str]) -> None:
    """NIST's reference files state the lines of their data, and name the columns after "Data:"."""
    stated = next(filter(None, map(_NIST_RANGE.match, lines[:15])), None)
    titles = [i for i, line in enumerate(lines[:HEAD]) if line.startswith("Data:")]
    if not (stated and titles):
        return
    last = titles[-1]
    lines[: last + 1] = [*[""] * last, lines[last].removeprefix("Data:")]
    found = sum(bool(line.strip("- \t")) for line in islice(whole, last + 1, None))
    if found != (expected := int(stated[2]) - int(stated[1]) + 1):
        raise InputError(
            f"the NIST header promises {expected:,} rows of data and there are {found:,}; "
            f"fetch the file again, or give --skip-rows {last + 1} to read it as it is"
        )


def _words(line: str) -> Row:
    return tuple(re.split(r"[\s,;|]+", line.strip(), maxsplit=20))


def split(lines: Sequence[str], delimiter: str) -> list[Row]:
    """Cut lines into cells. A quoted cell may hold the delimiter, and may join lines."""
    if not delimiter:
        # Two quotes are an empty cell, which is missing, and not a blank row.
        return [(cell.strip('"') or cell,) for cell in map(str.strip, lines)]

    def rows(source: Sequence[str], strict: bool) -> list[Row]:
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
        # The garbage collector soon ignores a tuple of strings, and never a list.
        return list(map(tuple, reader))

    try:
        # Only a quoted cell needs the ends of its lines.
        ended = [line + "\n" for line in lines] if '"' in "".join(lines) else lines
        return rows(ended, strict=True)
    except csv.Error:
        pass
    # A quote is left open or stands amid text. Line by line, it cannot swallow other rows.
    try:
        return [row for line in lines for row in rows([line], strict=False)]
    except csv.Error:
        raise LimitError(
            f"a cell has over {csv.field_size_limit():,} characters; check --delimiter"
        ) from None


def _spaced(sample: list[str]) -> Splitter:
    """Split at white space; only at wide gaps if single spaces stand inside the labels."""
    if any('"' in line for line in sample):
        return lambda lines: split([line.strip().replace("\t", " ") for line in lines], " ")
    data = [line.strip().removesuffix(" *") for line in sample if any(map(is_number, line.split()))]
    data = data[len(data) // 10 :]
    widths = {len(line.split()) for line in data}
    wide = {len(WIDE_GAP.split(line.strip())) for line in data}
    if len(wide) == 1 and wide != {1} and len(widths) > 1:
        return lambda lines: [tuple(WIDE_GAP.split(line.strip())) for line in lines]

    def cells(line: str) -> Row:
        if len(words := tuple(line.split())) in widths:
            return words
        names = tuple(WIDE_GAP.split(line.strip()))
        fits = len(names) in widths and not any(map(is_number, names)) and not is_comment(words)
        return names if fits else words

    return lambda lines: list(map(cells, lines))


def _delimiter(sample: list[str], comment: list[str], options: Options) -> str:
    """Return the separator that sets a number apart in most lines."""

    def score(delimiter: str) -> int:
        if delimiter == " ":
            rows = [tuple(line.split()) for line in sample]
        else:
            rows = split(sample, delimiter)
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
    even = scores[","] == best > 0 and len(set(map(len, split(sample, ",")))) == 1
    for delimiter in "\t;|":
        if scores[delimiter] > best / 2 and not (even and delimiter not in sample[0]):
            return delimiter
    if scores[","] > best / 2 and _commas_separate(sample, comment, options):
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


def _commas_separate(sample: list[str], comment: list[str], options: Options) -> bool:
    """Tell commas between cells from commas inside numbers. The `comment` may be the header."""
    data = [i for i, line in enumerate(sample) if any(map(is_number, split([line], ",")[0]))]
    words = [[word for word in sample[i].split() if "," in word] for i in data]
    outside = sum(any(w.endswith(",") or not is_number(w) for w in line) for line in words)
    if outside > len(data) // 10:
        return True
    widths = {sample[i].count(",") for i in data}
    above = [line for line in sample[: data[0]] if not is_missing(line)]
    above = above or [line for line in comment if "," in line and ", " not in line]
    if above and options.header is not False:
        return any(len(row) - 1 in widths - {0} for row in split(above[-2:], ","))
    if len(widths) > 1 or options.decimal == "," or min(map(len, words)) > 1:
        return False
    thousands = all(number(word, ".") for line in words for word in line)
    raise InputError(
        f"the comma in {quoted(sample[data[0]].strip())} may separate cells or belong to a "
        "number; give --delimiter comma or --decimal comma"
        + ", or for thousands --delimiter space --decimal point"
        * thousands
    )
