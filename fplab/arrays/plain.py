"""Users' data as an ndarray, with every value kept exact."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.errors import InputError, quoted

_EXACT_INTEGERS = 2**53


def plain_array(values: Any) -> NDArray[Any]:
    """Return float64 if that holds the values exactly, and otherwise the values as objects."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    if type(values) is float or (type(values) is int and abs(values) <= _EXACT_INTEGERS):
        return np.array(values, np.float64)
    if isinstance(values, Iterator):
        values = list(values)
    if hasattr(values, "mask") and np.ma.is_masked(values):  # np.ma is slow to import.
        raise InputError("the data has masked values; drop them with .compressed()")
    if hasattr(values, "dtypes") and hasattr(values, "columns"):
        # A DataFrame would otherwise round its integer columns to match its float columns.
        values = values.astype(object)
    # Left to itself NumPy would turn [0.1, "0.2"] into text, and [2**60 + 1, 0.5] into floats.
    array = np.asarray(values) if hasattr(values, "__array__") else _as_objects(values)
    kind = array.dtype.kind
    if kind == "O":
        return _narrowed(array)
    if kind in "fbV" and array.dtype.itemsize <= 8 and array.dtype.fields is None:
        return array.astype(np.float64, copy=False)
    if kind in "iu" and _small(array):
        return array.astype(np.float64)
    if kind in "fiuUT":
        return array.astype(object)
    raise InputError(f"data of type {array.dtype} is not real numbers; convert it first")


def _as_objects(values: Any) -> NDArray[np.object_]:
    try:
        return np.array(values, dtype=object)
    except ValueError:
        raise _ragged(values) from None


def _ragged(values: Any) -> InputError:
    return InputError(f"the rows of {quoted(values)} differ in length; make them equal")


def _small(integers: NDArray[Any]) -> bool:
    return (
        not integers.size or -_EXACT_INTEGERS <= integers.min() <= integers.max() <= _EXACT_INTEGERS
    )


def _narrowed(array: NDArray[np.object_]) -> NDArray[Any]:
    types = set(map(type, array.flat))
    if any(issubclass(kind, (list, tuple, np.ndarray)) for kind in types):
        raise _ragged(array.tolist())
    if not types <= {float, np.float64, int, bool}:
        return array
    if int in types and any(type(x) is int and abs(x) > _EXACT_INTEGERS for x in array.flat):
        return array
    return array.astype(np.float64)
