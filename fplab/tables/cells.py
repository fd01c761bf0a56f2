"""Numbers as people spell them in a cell, rewritten as plain decimal text without any rounding."""

import re
from collections.abc import Iterable


class Stored(str):
    """A workbook's numeric cell. Its decimal mark is a point, whatever the sheet displays."""

    __slots__ = ()


class Uncalculated(Stored):
    """A formula that no spreadsheet has calculated. It stands where a number would."""

    __slots__ = ()


PLAIN = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)

_MISSING = re.compile(
    r"|\"\"|[-–—.?]|--|n/?a|n\.a\.|<na>|[+-]?(?:nan|inf|infinity|∞)|null|none|missing|\\n"
    r"|\*+|n\.d\.|n/d|bdl|#(?:\w/\w|nv|[¡¿]?[\w/]+[!?]|#{2,})",
    re.IGNORECASE,
)
# Not Unicode's compatibility form, which would turn 10² into 102.
_ASCII = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},
    **str.maketrans("−–‐‑‒’\xa0\u2009\u202f", "-----'   ", "\ufeff\u200b\u200e\u200f\0"),
}
_CURRENCY = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥]$")


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    # Groups have three digits, or two in the Indian system except for the last.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])(?:\d{{3}}(?P=gap))*\d{{3}}"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)(?P<whole>\d*+|{grouped}{indian})"
        rf"(?:[{mark}](?P<fraction>\d*+))?(?:[eEdD](?P<exponent>[+-]?\d++))?",
        re.ASCII,
    )


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NO_GAPS = str.maketrans("", "", ".,' ")


def number(cell: str, mark: str) -> str | None:
    """Return the cell as plain decimal text if it is a finite number with this decimal mark.

    >>> number("−1.234,50", ","), number("1.5D-3", "."), number("(12)", "."), number("1,5", ".")
    ('-1234.50', '1.5e-3', '-12', None)
    """
    if isinstance(cell, Stored):
        return str(cell) if type(cell) is Stored and PLAIN.fullmatch(cell) else None
    spelling = _SPELLINGS[mark]
    found = spelling.fullmatch(cell) or spelling.fullmatch(_tidied(cell))
    if not found:
        return None
    sign, whole, fraction, exponent = found.group("sign", "whole", "fraction", "exponent")
    text = sign + (whole.translate(_NO_GAPS) if found["gap"] or "," in whole else whole or "0")
    return text + (f".{fraction}" if fraction else "") + (f"e{exponent}" if exponent else "")


def _tidied(cell: str) -> str:
    text = cell.translate(_ASCII).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return _CURRENCY.sub(r"\1", text)


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number with either decimal mark."""
    return bool(PLAIN.fullmatch(cell) or number(cell, ".") or number(cell, ","))


def is_missing(cell: str) -> bool:
    """Tell whether the cell is empty, or says that it has no finite value."""
    return bool(_MISSING.fullmatch(cell.strip()))


def is_text(cell: str) -> bool:
    """Tell whether the cell holds something other than a number."""
    return not is_missing(cell) and not is_number(cell)


def mark_shown(cell: str) -> str | None:
    """Return the decimal mark that the cell proves, "?" if its value depends on one, or None.

    >>> [mark_shown(cell) for cell in ("0,125", "1,234.5", "1,234", "1234", "n/a")]
    [',', '.', '?', None, None]
    """
    with_point, with_comma = number(cell, "."), number(cell, ",")
    if with_point == with_comma:
        return None
    return "?" if with_point and with_comma else "." if with_point else ","


def marks_shown(cells: Iterable[str], enough: int = 200) -> dict[str, str]:
    """Return the first cell that shows each mark, reading until `enough` have proved one."""
    first: dict[str, str] = {}
    for cell in cells:
        if ("." not in cell and "," not in cell) or ("?" in first and _DOUBTFUL.fullmatch(cell)):
            continue
        if mark := mark_shown(cell):
            first.setdefault(mark, cell)
            enough -= mark != "?"
            if not enough:
                break
    return first
