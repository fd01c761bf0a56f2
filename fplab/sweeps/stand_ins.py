"""Floats that stand in for decimal text, which would be read anew for each format and trial."""

import math
from typing import Any

import numpy as np

from fplab.arithmetic.conversion import exact, to_float
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import OVERFLOW, captured
from fplab.kernels.codes import code_type
from fplab.program.program import trace
from fplab.sweeps.study_data import Columns
from fplab.truth.enclosures import binary

_MOST_BITS = 32
"""In a finer format, the floats on either side of a value too often round differently."""


class StandIns:
    """The floats just below and just above each value of one row of data."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        values = np.hstack(columns)[0].tolist()
        known = {x: _between(x) for x in {x for x in values if type(x) is str}}
        self._ends = np.array(
            [known[x] if type(x) is str else _between(x) for x in values]
        ).T.copy()
        self._rounding = trace(lambda x: x, self._ends[0])

    def columns(self, F: Format, trials: range) -> Columns:
        """Return floats that round into F as the data do in these trials, or else the data.

        An input's draw depends on its position and the trial alone, and for one draw rounding is
        monotone. So where the two floats round alike, the value between them does too.
        """
        if code_type(F) is None or F.beta**F.m > 2**_MOST_BITS:
            return self._columns
        trials = trials if F.stochastic else trials[:1]
        with captured() as raised:
            below, above = (
                self._rounding.run(
                    np.broadcast_to(end, (len(trials), len(end))), format=F, first_case=trials.start
                ).storage
                for end in self._ends
            )
        # Two floats that are clamped alike need not agree on whether that was an overflow.
        if OVERFLOW in raised or below.dtype == object or below.tobytes() != above.tobytes():
            return self._columns
        return np.split(self._ends[0][None], len(self._columns), axis=1)


def _between(given: Any) -> tuple[float, float]:
    """Return floats on either side of a number, or twice the float that it is."""
    x = exact(given)
    nearest = to_float(x)
    if x.n <= 0:
        return nearest, nearest
    if 0 < abs(nearest) < math.inf:
        x, (n, d) = binary(x), abs(nearest).as_integer_ratio()
        if x.n * d << max(x.q, 0) == n * x.d << max(-x.q, 0):
            return nearest, nearest
    return math.nextafter(nearest, -math.inf), math.nextafter(nearest, math.inf)
