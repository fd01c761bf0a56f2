"""The columns of a .npy file. Nothing is ever unpickled."""

import io
import math
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fplab.errors import InputError
from fplab.tables.grid import check_size

MAX_COLUMNS = 100_000


def read(data: bytes) -> tuple[list[str], list[NDArray[Any]]]:
    """Return the names, "" for none, and the columns of a vector, a matrix or a record array."""
    stream = io.BytesIO(data)
    try:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
        if not all(type(size) is int and size >= 0 for size in shape):
            raise ValueError
        if dtype.hasobject:
            raise InputError("the array holds pickled objects; save it with a numeric dtype")
        if (
            len(shape) not in ((1,) if dtype.names else (1, 2))
            or math.prod(shape[1:]) > MAX_COLUMNS
        ):
            raise InputError(
                f"the array has shape {shape}; save a vector, or a matrix of up to "
                f"{MAX_COLUMNS:,} columns"
            )
        check_size(shape[0], math.prod(shape))
        # NumPy would allocate what the header promises before it looked at the data.
        if math.prod(shape) * dtype.itemsize > len(data):
            raise EOFError
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except InputError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        OverflowError,
        EOFError,
        SyntaxError,
        TokenError,
        RecursionError,
    ):
        raise InputError("the .npy file is damaged or cut short; save it again") from None
    if not array.size:
        raise InputError("there are no data")
    if names := array.dtype.names:
        return list(names), [array[name] for name in names]
    columns = list(array.reshape(len(array), -1).T)
    return [""] * len(columns), columns
