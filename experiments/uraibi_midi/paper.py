"""The paper's data sets, and what the parts of the experiment share."""

import csv
from collections.abc import Iterable, Sequence
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from fplab.experiments.claims import Claim, Entry, column
from fplab.experiments.parts import verdicts
from fplab.render.document import Table

DOUBLE = "binary64"
"""The worked examples run in simulated binary64, so that no digit depends on the machine."""

COLUMNS = {"stackloss": ("air", "water", "acid", "loss"), "hbk": ("X1", "X2", "X3", "Y")}


def data(name: str) -> NDArray[np.str_]:
    """Return the rows of "stackloss" or "hbk", as exact decimal text."""
    text = files(__package__).joinpath(f"{name}.csv").read_text("utf-8")
    return np.array(list(csv.reader(text.splitlines()))[1:])


def grid(text: str) -> list[list[str]]:
    """Split a printed table into its cells."""
    return [line.split() for line in text.splitlines()]


def judged(rows: Sequence[Sequence[Entry]], reading: str = "") -> list[list[Claim]]:
    """Judge a whole table under one reading, and keep its rows."""
    claims = iter(column([entry for row in rows for entry in row], reading))
    return [[next(claims) for _ in row] for row in rows]


def reading_of(claims: Iterable[Claim]) -> str:
    """State the reading that some cells were judged under, if there is one."""
    return " ".join(dict.fromkeys(f"The reading: {c.reading}." for c in claims if c.reading))


def marked(
    caption: str,
    header: Sequence[str],
    labels: Iterable[str],
    claims: Sequence[Sequence[Claim]],
    note: str = "",
) -> Table:
    """Lay out rows of claims as the paper's table, with a verdict in each cell."""
    rows = zip(labels, claims, strict=True)
    return Table(caption, header, [[label, *(c.cell() for c in row)] for label, row in rows], note)


def listed(caption: str, claims: Iterable[Claim]) -> Table:
    """Lay out claims one to a row."""
    return verdicts(caption, ["claim", "the paper prints", "fplab computes"], claims)


def spans(rows: Iterable[int]) -> str:
    """Write rows that are counted from 0 as the paper counts them: "1–4, 21"."""
    runs: list[list[int]] = []
    for row in rows:
        if runs and runs[-1][-1] == row:
            runs[-1].append(row + 1)
        else:
            runs.append([row + 1])
    return ", ".join(f"{r[0]}–{r[-1]}" if len(r) > 1 else str(r[0]) for r in runs) or "none"
