"""A quick guess at the error of thousands of inputs at once, in NumPy's long doubles.

It only chooses which inputs are worth running against ground truth. Nothing here is ever reported.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.conversion import exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.value import EQUAL, GREATER, LESS
from fplab.program.code import OP
from fplab.program.recording import Path
from fplab.program.walk import Run

Long = np.longdouble

_HARDWARE = {(2, 53): np.float64, (2, 24): np.float32}
_TO_WHOLE: dict[str, Callable[[Any], Any]] = {
    "toward-zero": np.trunc,
    "toward-negative": np.floor,
    "toward-positive": np.ceil,
    "away-from-zero": lambda x: np.copysign(np.ceil(abs(x)), x),
}


@cache
def _function(op: maps.Map) -> Callable[..., Any] | None:
    own = {"cast": np.positive, "powi": np.power, "fma": lambda a, b, c: a * b + c}
    named = (getattr(np, name, None) for name in op.names("numpy"))
    return own.get(op.name) or next((f for f in named if isinstance(f, np.ufunc)), None)  # type: ignore[return-value]


def can_estimate(paths: Sequence[Path]) -> bool:
    """Say whether long doubles have all the maps, and enough digits to see the errors."""
    ops = {maps.TABLE[op] for path in paths for op in np.unique(path.code.rows[:, OP])}
    formats = {F for path in paths for F in path.formats}
    return all(_function(op) for op in ops if isinstance(op, maps.Map)) and all(
        F.m * math.log2(F.beta) + 5 < np.finfo(Long).nmant and not F.stochastic for F in formats
    )


def rounded(F: Format, x: Any) -> Any:
    """Round about as F does. Ties and overflow may go another way."""
    if (F.beta, F.m) in _HARDWARE and F.rounding == "nearest-even":
        return np.asarray(x).astype(_HARDWARE[F.beta, F.m]).astype(Long)
    q = np.floor(np.log2(np.abs(x).astype(float)) / math.log2(F.beta)) + 1 - F.m
    q = np.nan_to_num(q if F.L is None else np.maximum(q, F.L - F.m), posinf=0, neginf=0)
    least = int(q.min())
    gap = (Long(F.beta) ** np.arange(least, int(q.max()) + 1))[q.astype(np.intp) - least]
    return _TO_WHOLE.get(F.rounding, np.rint)(x / gap) * gap


def _long(given: Any) -> Any:
    if isinstance(given, (np.ndarray, np.longdouble)):
        return given
    negative, n, q, base, d = exact(given)
    if n < 0 or max(n, d).bit_length() > 4000 or abs(q) > 4000:
        return Long(np.nan)
    return Long(-n if negative else n) / Long(d) * Long(base) ** q


class _Estimate(Run):
    """A run of many cases, rounded into its formats, or not at all if there are none."""

    def __init__(self, path: Path, points: Any, formats: Sequence[Format]) -> None:
        super().__init__(path.code.constants, points)
        self.formats, self.follows = formats, np.ones(points.shape[1], dtype=bool)

    def load(self, given: Any, slot: int) -> Any:
        return rounded(self.formats[slot], _long(given)) if self.formats else _long(given)

    def apply(self, op: maps.Map, slot: int, *operands: Any) -> Any:
        function = _function(op)
        assert function is not None
        return self.load(function(*map(_long, operands)), slot)

    def holds(self, a: int, b: int, relations: int) -> bool:
        x, y = _long(self.values[a]), _long(self.values[b])
        self.follows &= np.where(x < y, LESS, np.where(x > y, GREATER, EQUAL)) & relations != 0
        return True


def results(paths: Sequence[Path], points: Any, rounding: bool) -> Any:
    """Return a row for each output, given a row for each input. A column is one case."""
    found = np.full((len(paths[0].code.outputs), points.shape[1]), np.nan, dtype=Long)
    for path in paths:
        run = _Estimate(path, points, path.formats if rounding else ()).replay(path.code)
        for row, node in zip(found, path.code.outputs.tolist(), strict=True):
            np.copyto(row, run.values[node], where=run.follows)
    return found
