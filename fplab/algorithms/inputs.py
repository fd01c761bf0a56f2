"""Checks on the algorithms' arguments, kept apart so that each algorithm reads as its formula."""

from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from fplab.arithmetic.conversion import exact, to_float
from fplab.arithmetic.scalar import Scalar, Simulated
from fplab.errors import InputError, quoted

Data: TypeAlias = Any
"""Observations along axis 0: an Array, a traced array, an ndarray or a sequence."""

Real: TypeAlias = Any
"""One number in the data's own arithmetic, or an array of them, one for each sample."""


def column(x: Data) -> Data:
    """Return the data as an array that is not empty, in the arithmetic they came in.

    Integers and text have no rounded arithmetic of their own and become binary64.
    """
    if not isinstance(x, Simulated):
        x = _native(x)
    if getattr(x, "has_parts", False):
        raise InputError("the data are complex; give their real or imaginary parts")
    if isinstance(x, Scalar) or not x.shape:
        raise InputError("the data must be a sequence of numbers, such as a list or an array")
    if 0 in x.shape:
        raise InputError("the data are empty; give at least one value")
    return x


def columns(x: Data, y: Data) -> tuple[Data, Data]:
    """Return two columns of paired observations."""
    x, y = column(x), column(y)
    check_paired(x.shape, y.shape)
    return alike(x, y)


def alike(x: Data, y: Data) -> tuple[Data, Data]:
    """If only one column is simulated, round the other into its format, as literals are."""
    if isinstance(x, Simulated) == isinstance(y, Simulated):
        return x, y
    both = np.concatenate([x, y])
    return both[: len(x)], both[len(x) :]


def _native(given: Data) -> Data:
    if isinstance(given, (list, tuple)) and any(isinstance(v, Simulated) for v in given):
        return np.stack(given)
    try:
        x = np.asarray(given)
    except ValueError:
        raise InputError("the rows of the data differ in length; make them equal") from None
    if x.dtype.kind in "biu":
        return x.astype(float)
    if not x.shape or x.dtype.kind in "fV":
        return x
    if x.dtype.kind == "O" and not all(isinstance(v, (int, float, str)) for v in x.flat):
        for v in x.flat:
            if not isinstance(v, Simulated):
                exact(v)  # Refuses whatever is not a real number.
        return x
    return np.reshape([to_float(exact(v)) for v in x.flat], x.shape)


def check_paired(x: tuple[int, ...], y: tuple[int, ...]) -> None:
    """Refuse two columns of different shapes."""
    if x != y:
        first, second = (" × ".join(map(str, shape)) for shape in (x, y))
        raise InputError(f"x has {first} values and y has {second}; give one y for each x")


def _check_not_data(name: str, value: Any) -> None:
    if isinstance(value, Simulated):
        raise InputError(f"{name} was given as data; give it by name, as in {name}=1")


def divisor(n: Any, ddof: int) -> Any:
    """Return n − ddof, which must be positive."""
    _check_not_data("ddof", ddof)
    if not isinstance(ddof, Integral) or ddof < 0:
        raise InputError(f"ddof must be a whole number, 0 or more, not {quoted(ddof)}")
    if n <= ddof:
        raise InputError(f"ddof = {ddof} needs more than {ddof} values; give more or lower ddof")
    return n - int(ddof) if ddof else n


def check_pairs(n: int) -> None:
    """Refuse too few pairs for a correlation."""
    if n < 2:
        raise InputError("a correlation needs at least 2 values; give more")


def overlap(n: int, lag: int) -> int:
    """Return n − lag, the number of pairs of observations that lie `lag` apart."""
    check_pairs(n)
    _check_not_data("lag", lag)
    if not isinstance(lag, Integral) or not 0 <= lag < n:
        raise InputError(f"lag must be a whole number from 0 to {n - 1}, not {quoted(lag)}")
    return n - int(lag)


def frequencies(counts: Data, rows: int, cols: int) -> Data:
    """Return a rows × cols table of counts: as integers, unless it is simulated already."""
    table = counts if isinstance(counts, Simulated) else column(counts)
    if getattr(table, "shape", ()) != (rows, cols):
        raise InputError(f"counts needs {rows} rows, one for each x, of {cols}, one for each y")
    if isinstance(table, Simulated):
        return table
    table = table.astype(float)
    if not np.all((table >= 0) & (table == np.floor(table))) or table.sum() >= 2**53:
        raise InputError("counts must be whole numbers, 0 or more, with a total below 2^53")
    return table.astype(np.int64)


def along(x: Data, counts: Data) -> Data:
    """Shape a vector of counts to multiply or divide x along axis 0, in x's arithmetic."""
    if isinstance(x, np.ndarray) and isinstance(counts, np.ndarray):
        # NumPy would otherwise carry a float32 computation on in float64.
        counts = counts.astype(x.dtype)
    return counts[(slice(None), *[None] * (len(x.shape) - 1))]
