"""The rows of results.csv. Every figure is a rounding of a true value, however that was found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from fplab.algorithms.solution import Solution
from fplab.algorithms.statistic import Statistic
from fplab.arithmetic.conversion import Exact, to_float
from fplab.arithmetic.format import Format
from fplab.arithmetic.text import decimal_string, to_decimal
from fplab.arrays.array import Array
from fplab.arrays.rounded import Rounded
from fplab.truth import accuracy

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = {
    **{"algorithm": str, "format": str, "beta": None, "m": int, "rounding": str, "n": int},
    **{"cv": float, "trial": int, "value": float, "exact": float, "relative_error": float},
    **{"digits": float, "condition": float, "bound": float, "status": str},
}
HEADER = ",".join(COLUMNS) + "\n"
MATRIX_COLUMNS = {"kappa": float, "component": "Int64", "reason": str}
"""A study of matrices has these too, before `status`."""

LONGEST_POWER = 100_000
"""A higher power of the base is too dear to write out."""


@dataclass(frozen=True)
class Target:
    """The truth about one trial: ±(n ± radius)·2^q / d, and its cells in the file."""

    value: Exact | None
    text: str = ""
    condition: str = ""
    radius: int = 0
    statistic: Statistic | Solution | None = None

    @cached_property
    def conditioning(self) -> tuple[float, float] | None:
        """The κ and r that the bound of one of our algorithms asks for."""
        known = self.statistic
        return (known.kappa, known.r) if isinstance(known, Statistic) and known.value else None

    @cached_property
    def ends(self) -> list[Exact]:
        """The two numbers between which the value lies."""
        assert self.value is not None
        return [self.value._replace(n=self.value.n + k * self.radius) for k in (-1, 1)]


def header(matrices: bool) -> str:
    """Return the first line of results.csv."""
    return HEADER.replace("status", ",".join([*MATRIX_COLUMNS, "status"])) if matrices else HEADER


def exact_digits(formats: Sequence[Format]) -> int:
    """Return how many significant digits of an exact value are written."""
    return max(25, *(math.ceil(F.m * math.log10(F.beta)) + 8 for F in formats))


def exact_text(x: Exact, digits: int) -> str:
    """Round to so many significant digits.

    >>> exact_text(Exact(False, 2, d=3), 5), exact_text(Exact(True, 3, -40), 3)
    ('0.66667', '-2.73e-12')
    """
    if x.n <= 0:
        return repr(to_float(x)) if x.n else "0"
    rounded: Decimal = to_decimal(x, digits)
    # Some readers of CSV count leading zeros among the 17 digits that they keep.
    return format(rounded, "f" if -2 <= rounded.adjusted() < 16 else "e")


def cell(text: str) -> str:
    """Quote a name for CSV, so that no spreadsheet takes it for a formula.

    >>> cell("IF(2,8)"), cell("=1+1.py:f")
    ('"IF(2,8)"', "'=1+1.py:f")
    """
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',";') else text


def numbers(results: Array) -> tuple[list[tuple[bool, int, int]], list[str]]:
    """Return the bare values of an Array, and their text."""
    F, data = results.format, results.storage
    if data.dtype == float and np.all((np.abs(data) > 1e-300) & np.isfinite(data)):
        fractions, powers = np.frexp(np.abs(data))
        parts = (data < 0, np.ldexp(fractions, 53).astype(np.int64), powers - 53)
        return list(zip(*(p.tolist() for p in parts), strict=True)), list(map(repr, data.tolist()))
    values = Rounded(F).values(data)
    texts = [""] * len(values)
    if F.beta**F.m <= 10**15:
        # The nearest float tells such members apart, and gives back any 15 decimal digits.
        texts = [repr(x) if 1e-300 < abs(x) < 1e300 else "" for x in results.to_numpy().tolist()]
    return values, [text or decimal_string(F, x) for text, x in zip(texts, values, strict=True)]


def relative_error(value: tuple[bool, int, int], beta: int, target: Target) -> str | None:
    """Return |value − exact| / |exact| to 12 digits, or None if that needs a closer look.

    The text is empty where the error is undefined.

    >>> relative_error((False, 24, -1), 10, Target(Exact(False, 5, d=2)))
    '0.04'
    """
    negative, n, q = value
    true = target.value
    if true is None or true.n <= 0 or n < -1:
        return ""
    computed = Exact(negative, n, q, beta)
    if beta != 2 and abs(q) > LONGEST_POWER and not accuracy.far_apart(computed, true):
        return None
    if not target.radius:
        return ratio_text(*accuracy.error_ratio(computed, true))
    # On either side of the value the error is monotone in the truth, so the ends decide.
    low = accuracy.error_ratio(computed, target.ends[0])
    high = accuracy.error_ratio(computed, target.ends[1])
    text = ratio_text(*low)
    return text if low[0] * high[0] > 0 and text == ratio_text(*high) else None


def ratio_text(top: int, bottom: int) -> str:
    """Return |top| / bottom to 12 digits, or inf if it is beyond the floats."""
    top = abs(top)
    try:
        ratio = top / bottom
    except (OverflowError, ZeroDivisionError):
        return "inf"
    return (
        f"{ratio:.12g}"
        if ratio > 1e-300 or not top
        else exact_text(Exact(False, top, d=bottom), 12)
    )


def correct_digits(error: str, value: tuple[bool, int, int], target: Target) -> str:
    """Return -log10(error), at least 0. As in `analyze`, a zero that is right has all digits."""
    if not error:
        if target.value is None or target.value.n < 0:
            return ""
        return "0" if target.value.n else "" if value[1] else "inf"
    size = float(error)
    return f"{accuracy.correct_digits(size if size > 1e-300 else Decimal(error)):.9g}"


def frame(source: IO[Any]) -> "pd.DataFrame":
    """Read results.csv."""
    import pandas as pd

    # Before 3.1, pandas rounds decimal text correctly only on request.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    kinds = {name: kind for name, kind in (COLUMNS | MATRIX_COLUMNS).items() if kind}
    return pd.read_csv(
        source,
        dtype=kinds,
        keep_default_na=False,
        na_values={name: ["", "nan"] for name, kind in kinds.items() if kind in (float, "Int64")},
        **({"float_precision": "round_trip"} if old else {}),
    )
