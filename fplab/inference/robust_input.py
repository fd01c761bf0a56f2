"""The data of a robust estimator: read, named and checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fplab.arithmetic.format import Format
from fplab.arrays.array import Array, lifted
from fplab.arrays.plain import plain_array
from fplab.errors import InputError, quoted
from fplab.inference.mahalanobis import Values, median_and_mad

_NATIVE = Format.parse("binary64")
_NOISE = 2**12
"""A pivot below this many unit roundoffs of its diagonal entry is taken for zero."""


@dataclass(frozen=True)
class Sample:
    """Variables as rows, in the arithmetic asked for and in the one that judges the data.

    A fault of the data is an error, and a fault of the arithmetic is a result. To tell them
    apart the data are judged in binary64, or in the format itself if that is more precise.
    """

    values: Values
    judged: Values
    names: tuple[str, ...]
    format: Format | None

    @property
    def tolerance(self) -> float:
        """The relative size at which a pivot of the judged data is rounding noise."""
        return float(_NOISE * getattr(self.judged, "format", _NATIVE).unit_roundoff)

    def named(self, columns: Sequence[int]) -> str:
        """Return "column 'a'" or "columns 'a', 'b' and 'c'"."""
        *others, last = (quoted(self.names[j]) for j in columns)
        return f"columns {', '.join(others)} and {last}" if others else f"column {last}"

    def check_mad(self, advice: str) -> None:
        """Refuse a column that has no robust scale."""
        for j in np.flatnonzero(median_and_mad(self.judged)[1] == 0).tolist():
            raise InputError(
                f"{self.named([j])} has a MAD of zero, because more than half of its values "
                f"are equal; leave it out, or {advice}"
            )

    def lost_scale(self, scale: Values) -> str | None:
        """Describe the first scale that the arithmetic turned to zero or could not hold."""
        for j in np.flatnonzero(~((scale > 0) & np.isfinite(scale))).tolist():
            fate = "rounds to zero" if scale[j, 0] == 0 else "overflows"
            return f"the scale of {self.named([j])} {fate}"
        return None


def table(data: Any) -> Values:
    """Return a user's values as an Array, as floats or as exact objects."""
    return data if isinstance(data, Array) else lifted(plain_array(data))


def read(
    columns: Sequence[Values], names: Sequence[object] | None, format: Format | str | None
) -> Sample:
    """Return the sample of equally long columns, refusing missing values and constant columns."""
    if names is None:
        names = range(1, len(columns) + 1)
    if isinstance(names, str) or len(names) != len(columns):
        raise InputError(f"names must be a list of {len(columns)} names, one for each column")
    if format is None:
        format = next((x.format for x in columns if isinstance(x, Array)), None)
    F = None if format is None else Format.parse(format)
    precise = F is not None and F.unit_roundoff < _NATIVE.unit_roundoff
    judge = F if precise else None
    judged = np.stack([_numbers(x, name, judge) for x, name in zip(columns, names, strict=True)])
    values = judged if F is None or precise else np.stack([F.array(x) for x in columns])
    sample = Sample(values, judged, tuple(map(str, names)), F)
    for j in np.flatnonzero(np.all(judged == judged[:, :1], axis=1)).tolist():
        raise InputError(
            f"{sample.named([j])} is constant in {judge or _NATIVE}, so it has no correlation; "
            "leave it out"
        )
    return sample


def _numbers(column: Values, name: object, F: Format | None) -> Values:
    """Return a column in F, or as floats, provided that every value is a finite number."""
    where = f"column {quoted(name)}"
    if isinstance(column, np.ndarray) and column.dtype == object:
        column = np.array([np.nan if _blank(v) else v for v in column], dtype=object)
    try:
        if F is not None:
            x: Values = F.array(column)
        else:
            x = column if column.dtype == float else _NATIVE.array(column).to_numpy()
    except (InputError, TypeError) as error:
        raise InputError(f"{where} is not all numbers: {error}") from None
    for found, what in ((np.isnan(x), "missing"), (np.isinf(x), "infinite or too large")):
        if found.any():
            raise InputError(
                f"{where} has values that are {what}: {found.sum():,} of {len(x):,}, the first "
                f"in row {found.argmax() + 1:,}; drop those rows or fill them in"
            )
    return x


def _blank(value: object) -> bool:
    if isinstance(value, str):
        return value.strip() in ("", "NA")
    return value is None or type(value).__name__ in ("NAType", "NaTType")
