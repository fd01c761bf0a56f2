"""Rounding many values that are not floats, such as decimal text, at the speed of the kernels.

Each value lies between the two neighbours of its nearest float. Rounding is monotone, also for a
given stochastic draw, so where those two round alike the value does too. The reference rounds the
rest, and any value that might raise a flag other than inexact.
"""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.conversion import MAX_TEXT, convert, exact, to_float
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import INEXACT, captured, listener
from fplab.kernels import codes
from fplab.kernels.codes import Codes

_REACH = 2.0**800
"""Magnitudes within this factor of 1 are far from the ends of the floats."""


def load_bracketed(
    F: Format,
    table: NDArray[Any],
    round_floats: Callable[[NDArray[np.float64]], Codes | None],
    draw: Callable[[int, int], int | None],
) -> Codes | None:
    """Return the codes of a matrix of objects rounded into F, or None if this way is closed.

    `round_floats` rounds a matrix of floats of that shape, with `draw(row, column)` for each.
    """
    distinct = distinct_rows(table)
    if (nearest := _nearest_floats(distinct)) is None:
        return None
    low, high = _quiet_range(F)
    extreme = ~((low < np.abs(nearest)) & (np.abs(nearest) < high))
    nearest[extreme] = 1
    ends = [np.nextafter(nearest, end) for end in (-np.inf, np.inf)]
    if Format.parse("binary64") == F:
        ends = [nearest, nearest]
    with captured():
        below, above = (round_floats(np.broadcast_to(end, table.shape)) for end in ends)
    if below is None or above is None:
        return None
    unsure = (below != above) | extreme
    places = np.argwhere(unsure).tolist()
    settled = codes.pack(F, (convert(F, exact(table[i, j]), draw(i, j)) for i, j in places))
    if settled is None:
        return None
    below[unsure] = settled
    # One inexact value raises the flag for all, and it is inexact whatever its draw.
    raised = listener()
    for x in distinct[~extreme]:
        if raised is None or INEXACT in raised:
            break
        convert(F, exact(x), 0)
    return below


def distinct_rows(table: NDArray[Any]) -> NDArray[Any]:
    """Return only the first row if the array repeats it by broadcasting."""
    return table[:1] if table.ndim and table.strides[0] == 0 else table


def _nearest_floats(table: NDArray[Any]) -> NDArray[np.float64] | None:
    values = table.ravel().tolist()
    if not set(map(type, values)) <= {str, Decimal, Fraction, int, float}:
        return None
    # float() would accept some text that `exact` refuses.
    texts = [x for x in values if type(x) is str]
    if not "".join(texts).isascii() or max(map(len, texts), default=0) > MAX_TEXT:
        return None
    try:
        nearest = np.fromiter(map(float, values), np.float64, len(values))
    except (ValueError, OverflowError):
        nearest = np.array([to_float(exact(x)) for x in values])
    return nearest.reshape(table.shape)


def _quiet_range(F: Format) -> tuple[float, float]:
    """Return magnitudes between which no underflow or overflow has to be reported."""
    low, high = 1 / _REACH, _REACH
    if listener() is not None and F.smallest_normal is not None:
        low = max(low, float(F.smallest_normal))
    if listener() is not None and F.largest is not None:
        high = min(high, float(F.largest))
    return low, high
