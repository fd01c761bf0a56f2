r"""A small subset of TeX as HTML: `^{}`, `_{}`, `\frac`, `\sqrt`, `\mathrm` and `SYMBOLS`."""

import re
import unicodedata
from collections.abc import Iterator

GREEK = {c: unicodedata.name(c).split()[-1].lower() for c in "αβγδζηθικμνξπρστυφχψω"}
"""The name of each Greek letter's command."""
GREEK |= {"λ": "lambda", "ε": "varepsilon"}
GREEK |= {c.upper(): GREEK[c].title() for c in "γδθλξπσφψω"}

SYMBOLS = {
    **{rf"\{name}": f"<i>{c}</i>" if c.islower() else c for c, name in GREEK.items()},
    **{rf"\{name}": name for name in ("sin", "cos", "tan", "exp", "ln", "log")},
    **{r"\left": "", r"\right": "", r"\approx": "≈", r"\quad": "&emsp;"},
    **{r"\times": "×", r"\cdot": "·", r"\pm": "±", r"\le": "≤", r"\ne": "≠", r"\ldots": "…"},
    **{"-": "−", "'": "&thinsp;′", "<": "&lt;"},
}
_TOKEN = re.compile(r"\\[A-Za-z]+|[A-Za-z]+|.")
_TAGS = {
    "^": "<sup>{}</sup>",
    "_": "<sub>{}</sub>",
    r"\mathrm": '<span class="upright">{}</span>',
    r"\sqrt": '√<span class="root">{}</span>',
    r"\frac": '<span class="fraction"><span>{}</span><span>{}</span></span>',
}


def as_html(tex: str) -> str:
    """Return a formula as HTML, which needs no script."""
    return f'<span class="math">{_group(iter(_TOKEN.findall(tex)))}</span>'


def _group(tokens: Iterator[str]) -> str:
    """Convert tokens, up to the brace that closes the group."""
    pieces = []
    for token in tokens:
        if token == "}":
            break
        if token in _TAGS:
            count = _TAGS[token].count("{}")
            arguments = [_group(tokens) for _ in range(count) if next(tokens) == "{"]
            pieces.append(_TAGS[token].format(*arguments))
        elif token in SYMBOLS or token.startswith("\\"):
            pieces.append(SYMBOLS[token])
        else:
            pieces.append(f"<i>{token}</i>" if token.isalpha() else token)
    return "".join(pieces)
