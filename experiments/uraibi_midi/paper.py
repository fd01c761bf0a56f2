"""The paper's data sets, and what the parts of the experiment share."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.experiments.claims import Claim, number, show
from fplab.experiments.parts import verdicts
from fplab.render.document import Table, Verdict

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


def cell(
    name: str, text: str, value: Any, readings: Mapping[str, Any] | None = None, note: str = ""
) -> Claim:
    """Compare a printed cell with a value, and then under its reading, if it has one.

    The paper sometimes chops, and sometimes rounds to one more place first: 0.2647, 0.265, 0.27.
    """
    claim = number(name, text, value, readings=readings, note=note)
    if claim.verdict is not Verdict.DIFFERS:
        return claim
    reading, read = next(iter((readings or {"": value}).items()))
    exact = Fraction(*read.as_integer_ratio())
    unit = Fraction(10) ** int(Decimal(text).as_tuple().exponent) * (-1 if exact < 0 else 1)
    tenths = int(10 * exact / unit + Fraction(1, 2))
    ways = {"chopped, not rounded": int(exact / unit), "rounded twice": (tenths + 5) // 10}
    for way, units in ways.items():
        if units * unit == Fraction(text):
            how = f"{reading}; {way}".removeprefix("; ")
            return Claim(name, text, show(read), Verdict.MATCHES_READING, how, note)
    return number(
        name, text, read, note=f"Computed with: {reading}. {note}".strip() if reading else note
    )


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
