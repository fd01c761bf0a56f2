"""A user's columns: named, checked, and stored in the arithmetic of a run.

A fault of the data is an error, and a fault of the arithmetic is a result. To tell them apart the
data are *judged* in an arithmetic that holds them well, which for most data is binary64.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arrays.array import Array, lifted
from fplab.arrays.plain import plain_array
from fplab.errors import InputError, quoted
from fplab.inference.mahalanobis import Values, floats, median_and_mad
from fplab.inference.ranks import levels

NATIVE = Format.parse("binary64")

NARROW = 2.0**-30
"""A column whose spread is below this share of its size keeps under 7 digits of it in binary64."""

_TINY = 2.0**-970
"""A smaller spread has subnormal numbers among its digits."""

_NOISE = 2**12
"""A pivot below this many unit roundoffs of its diagonal entry is taken for zero."""

# Tells apart values that share their nearest float, to 300 digits and at any exponent.
_WIDEST = Format(2, 1000)


@dataclass(frozen=True, eq=False)
class Sample:
    """Variables as rows, in the arithmetic asked for and in the one that judges the data."""

    values: Values
    judged: Values
    names: tuple[str, ...]
    format: Format | None
    guarded: bool
    """Whether the run seeks the true answer, as a native one does, rather than simulating."""

    @property
    def n(self) -> int:
        """The number of observations."""
        return int(self.values.shape[1])

    @property
    def judge(self) -> Format:
        """The arithmetic of `judged`."""
        return self.judged.format if isinstance(self.judged, Array) else NATIVE

    @property
    def tolerance(self) -> float:
        """The relative size at which a pivot of the judged data is rounding noise."""
        return float(_NOISE * self.judge.unit_roundoff)

    @cached_property
    def levels(self) -> NDArray[np.intp]:
        """The variables end to end, equal where the data are, whatever the format makes of them."""
        return levels(self.judged.ravel())

    def pair(self, i: int, j: int) -> "Sample":
        """Return two of the variables."""
        names = self.names[i], self.names[j]
        return replace(self, values=self.values[[i, j]], judged=self.judged[[i, j]], names=names)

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


def arithmetic(format: Format | str | None, *given: Any) -> Format | None:
    """Return the format asked for, or else that of simulated data, or else None.

    The result is a fresh copy, so that stochastic rounding starts its stream again.
    """
    if format is None:
        format = next((x.format for x in given if isinstance(x, (Array, Number))), None)
    return None if format is None else Format.parse(format).replace()


def stored(values: Any, F: Format | None) -> Values:
    """Return the values rounded into F, or as floats."""
    return np.asarray(values, dtype=float) if F is None else F.array(values)


def read_pair(x: Any, y: Any, format: Format | str | None, names: Sequence[str] | None) -> Sample:
    """Return the sample of two columns. Without `names`, pandas Series lend theirs."""
    if names is None:
        labels = [getattr(column, "name", None) for column in (x, y)]
        names = ("x", "y") if None in labels else [str(label) for label in labels]
    names = _names(names, 2)
    return read(_aligned([x, y], names), names, format)


def table(data: Any, names: Sequence[str] | None = None) -> tuple[list[Values], tuple[str, ...]]:
    """Return the columns and names of a DataFrame, a dict, a result of `read_table`, or rows."""
    if hasattr(data, "items"):
        named = list(data.items())
    elif hasattr(data, "names") and hasattr(data, "columns"):
        named = list(zip(data.names, data.columns, strict=True))
    elif isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError("the data must be a table; to read a file, give fplab.read_table(path)")
    elif np.ndim(rows := _exact(data)) == 2:
        named = list(enumerate(rows.T, 1))
    else:
        raise InputError("the data must be a table of at least 2 columns, one observation a row")
    names = _names([name for name, _ in named] if names is None else names, len(named))
    if len(names) < 2:
        found = f"only {quoted(names[0])}" if names else "none"
        raise InputError(f"a correlation needs at least 2 columns, and there is {found}; give more")
    return _aligned([column for _, column in named], names), names


def read(columns: Sequence[Values], names: tuple[str, ...], format: Format | str | None) -> Sample:
    """Return the sample of a table's columns, refusing missing values and constant columns."""
    if (n := len(columns[0])) < 3:
        raise InputError(f"too few rows: a correlation needs at least 3 pairs, not {n}; give more")
    F = arithmetic(format, *columns)
    nearest = [_floats(x, name, F) for x, name in zip(columns, names, strict=True)]
    values = judged = np.stack(nearest)
    if F is not None:
        values = np.stack([F.array(x) for x in columns])
        bits = max(map(_bits_needed, columns, nearest))
        if F.unit_roundoff < NATIVE.unit_roundoff or bits > NATIVE.m:
            judge = Format(2, max(bits, precision(F)))
            judged = values if judge == F else np.stack([judge.array(x) for x in columns])
    sample = Sample(values, judged, names, F, guarded=F is None)
    for j in np.flatnonzero(np.all(judged == judged[:, :1], axis=1)).tolist():
        if F is None and levels(_WIDEST.array(columns[j])).any():
            raise InputError(
                f"{sample.named([j])} is constant in binary64, though not as given; subtract its "
                "offset, rescale it, or use the format binary128"
            )
        raise InputError(f"{sample.named([j])} is constant, so it has no correlation; leave it out")
    return sample


def precision(F: Format) -> int:
    """Return the number of bits that hold the digits of a format."""
    return math.ceil(F.m * math.log2(F.beta))


def narrow(x: NDArray[np.float64]) -> bool:
    """Tell whether binary64 keeps few digits of the differences among most of a column's values.

    >>> narrow(np.array([0, 1e15, 1e15 + 1, 1e15 + 3])), narrow(np.array([1.0, 1, 1, 2]))
    (True, False)
    """
    with np.errstate(all="ignore"):
        middle = np.sort(x)[len(x) // 2]
        gaps = np.sort(abs(x - middle)[x != middle])
    return not gaps.size or bool(gaps[(len(gaps) - 1) // 2] < max(NARROW * abs(middle), _TINY))


def _bits_needed(column: Values, nearest: NDArray[np.float64]) -> int:
    """Return 53 if binary64 serves a column, or else enough to keep 64 bits of every difference."""
    serves = np.isfinite(nearest).all() and not narrow(nearest)
    distinct = len(np.unique(nearest))
    if serves and (distinct == len(nearest) or len(set(column.tolist())) == distinct):
        return NATIVE.m
    x = np.sort(_WIDEST.array(column))
    steps = np.flatnonzero(x[1:] != x[:-1])
    if not steps.size or (serves and len(steps) + 1 == distinct):
        return NATIVE.m
    ratio = float(np.max(abs(x[steps]) / (x[steps + 1] - x[steps])))
    return max(128, 64 + math.frexp(ratio)[1])


def _names(names: Sequence[object], count: int) -> tuple[str, ...]:
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) != count:
        raise InputError(f"names must be a list of {count} names, one for each column")
    return tuple(map(str, names))


def _exact(data: Any) -> Values:
    """Return a user's values as an Array, as floats or as exact objects."""
    if np.ma.is_masked(data):
        data = np.where(np.ma.getmaskarray(data), np.nan, np.ma.getdata(data).astype(object))
    if isinstance(data, Array):
        return data
    values = plain_array(data)
    # A complex item stays as it is, to be named with its row.
    return values if _has_complex(values) else lifted(values)


def _has_complex(values: Values) -> bool:
    objects = isinstance(values, np.ndarray) and values.dtype == object
    return objects and any(isinstance(x, complex) for x in values.flat)


def _aligned(given: Sequence[Any], names: tuple[str, ...]) -> list[Values]:
    """Return exact columns, provided that they are of one length."""
    columns: list[Values] = []
    for name, values in zip(names, given, strict=True):
        try:
            x = _exact(values)
        except InputError as error:
            raise InputError(f"column {quoted(name)} is not all numbers: {error}") from None
        if np.ndim(x) != 1:
            raise InputError(f"column {quoted(name)} must be one sequence of numbers")
        if columns and len(x) != len(columns[0]):
            raise InputError(
                f"column {quoted(names[0])} has {len(columns[0]):,} values and column "
                f"{quoted(name)} has {len(x):,}; give columns of one length"
            )
        columns.append(x)
    return columns


def _floats(column: Values, name: str, F: Format | None) -> NDArray[np.float64]:
    """Return the nearest floats to a column, provided that every value is a finite number."""
    where = f"column {quoted(name)}"
    if isinstance(column, np.ndarray) and column.dtype == object:
        column = np.array([np.nan if _blank(v) else v for v in column], dtype=object)
    try:
        if _has_complex(column):
            raise TypeError
        plain = isinstance(column, np.ndarray) and column.dtype == float
        x = floats(column if plain else NATIVE.array(column))
    except (InputError, TypeError):
        row = next(
            k for k, value in enumerate(column) if isinstance(value, complex) or not _number(value)
        )
        raise InputError(
            f"{where} has {quoted(column[row])} in row {row + 1:,}, which is not a number; "
            "correct it"
        ) from None
    for row in np.flatnonzero(~np.isfinite(x)).tolist():
        if np.isnan(x[row]):
            raise InputError(
                f"{where} has a missing value in row {row + 1:,}; drop that row or fill it in"
            )
        if F is None or not _WIDEST(column[row]).is_finite():
            raise InputError(
                f"{where} is infinite or beyond binary64 in row {row + 1:,}; drop that row or "
                "rescale the column"
            )
    return x


def _number(value: Any) -> bool:
    try:
        NATIVE(value)
    except (InputError, TypeError):
        return False
    return True


def _blank(value: object) -> bool:
    if isinstance(value, str):
        return value.strip() in ("", "NA")
    return value is None or type(value).__name__ in ("NAType", "NaTType")
