"""Paired observations, checked and then stored in the arithmetic of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms.inputs import Data
from fplab.arithmetic.conversion import exact, to_float
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arrays.array import Array
from fplab.errors import InputError, quoted
from fplab.inference.ranks import levels

# Tells apart values that share their nearest float, to 300 digits and at any exponent.
_WIDE = Format(2, 1000)


@dataclass(frozen=True)
class Pairs:
    """The n values of x followed by the n values of y, so that a resample is a list of places."""

    format: Format | None
    values: Data
    """Rounded into the format, or floats without one."""
    floats: NDArray[np.float64]
    """The nearest floats to the data as given."""
    levels: NDArray[np.intp]
    """Equal where the data as given are equal, whatever the format makes of them."""

    @property
    def n(self) -> int:
        """The number of pairs."""
        return len(self.floats) // 2


def arithmetic(format: Format | str | None, *given: Any) -> Format | None:
    """Return the format asked for, or else that of simulated data, or else None.

    The result is a fresh copy, so that stochastic rounding starts its stream again.
    """
    if format is None:
        format = next((x.format for x in given if isinstance(x, (Array, Number))), None)
    return None if format is None else Format.parse(format).replace()


def stored(values: Any, F: Format | None) -> Data:
    """Return the values rounded into F, or as floats."""
    return np.asarray(values, dtype=float) if F is None else F.array(values)


def paired(x: Data, y: Data, format: Format | str | None, names: Sequence[str]) -> Pairs:
    """Check two columns and store them. Each fault names its column."""
    F = arithmetic(format, x, y)
    if isinstance(names, str) or len(names) != 2:
        raise InputError("names must be two names, one for x and one for y")
    first, second = (f"column {quoted(name)}" for name in names)
    (x, x_floats), (y, y_floats) = _column(x, first, F), _column(y, second, F)
    n = len(x)
    if len(y) != n:
        raise InputError(f"{first} has {n} values and {second} has {len(y)}; give them in pairs")
    if n < 3:
        raise InputError(f"a correlation needs at least 3 pairs, not {n}; give more rows")
    given, floats = np.concatenate([x, y]), np.concatenate([x_floats, y_floats])
    finer = F is not None and given.dtype == object and len(set(given)) > len(set(floats))
    level = levels(_WIDE.array(given) if finer else floats)
    for name, part in ((first, level[:n]), (second, level[n:])):
        if np.all(part == part[0]):
            raise InputError(f"{name} is constant, so it has no correlation; choose another column")
    return Pairs(F, floats if F is None else F.array(given), floats, level)


def _column(given: Data, name: str, F: Format | None) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Return a column's exact values and the nearest floats."""
    if np.ma.is_masked(given):
        raise _missing(name, int(np.argmax(np.ma.getmaskarray(given))))
    # NumPy would turn a list that mixes floats and text into text, and so change the floats.
    values = np.asarray(given, dtype=None if hasattr(given, "dtype") else object)
    if values.ndim != 1:
        raise InputError(f"{name} must be one sequence of numbers, such as a list or an array")
    if values.dtype == object and all(type(value) is float for value in values):
        values = values.astype(float)
    if values.dtype.kind in "bf" and values.dtype.itemsize <= 8:
        values = floats = values.astype(float)
    else:
        values = np.array(list(values), dtype=object) if values.dtype.kind in "mM" else values
        values = values.astype(object)
        floats = np.array([_float(value, name, row) for row, value in enumerate(values)])
    for row in np.flatnonzero(~np.isfinite(floats)).tolist():
        if np.isnan(floats[row]):
            raise _missing(name, row)
        if F is None or not _WIDE(values[row]).is_finite():
            raise InputError(
                f"{name} is infinite or beyond binary64 in row {row + 1}; drop or rescale that row"
            )
    return values, floats


def _float(value: Any, name: str, row: int) -> float:
    if value is None or str(value).strip() in ("", "<NA>"):
        raise _missing(name, row)
    try:
        return to_float(exact(value))
    except (InputError, TypeError):
        raise InputError(
            f"{name} has {quoted(value)} in row {row + 1}, which is not a number; correct it"
        ) from None


def _missing(name: str, row: int) -> InputError:
    return InputError(f"{name} has a missing value in row {row + 1}; drop that row or fill it in")
