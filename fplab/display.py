"""Small pieces of HTML and LaTeX, with which objects show themselves in a notebook."""

import re
from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 20

_CELL = 'style="text-align:left;padding:0.15em 0.7em"'


def table(
    title: str, rows: Iterable[Sequence[object]], header: Sequence[object] = (), note: str = ""
) -> str:
    """Return a table whose first column heads its rows. Everything given is plain text."""

    def cells(tag: str, items: Sequence[object]) -> str:
        return "".join(f"<{tag} {_CELL}>{escape(str(item))}</{tag}>" for item in items)

    head = f"<thead><tr>{cells('th', header)}</tr></thead>" if header else ""
    body = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in rows)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>'
        f"<table>{head}<tbody>{body}</tbody></table>"
        + (f"<p>{escape(note)}</p>" if note else "")
        + "</div>"
    )


def mathematics(numeral: str) -> str:
    r"""Return one of fplab's own numerals as LaTeX.

    >>> print(mathematics("1.5e-07"), "and", mathematics("+0.101 × 2^-3"))
    1.5 \times 10^{-7} and +0.101 \times 2^{-3}
    """
    numeral = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r" × 10^\1\2", numeral)
    numeral = re.sub(r"\^(-?\d+)", r"^{\1}", numeral).replace("×", r"\times")
    return numeral.replace("inf", r"\infty").replace("nan", r"\mathrm{NaN}")
