"""Proved enclosures of a program's exact result and condition number, for many cases at once."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.conversion import Exact, exact
from fplab.maps import ARITY
from fplab.program.code import OP, A, B, Code
from fplab.truth.slopes import with_slopes

_LANES = 16
_MOST_FLOATS = 2**25
"""The reverse pass needs every node, so a program longer than fits here runs case by case."""
_MOST_EXPONENT = 2**20


class Enclosure(NamedTuple):
    """The result lies within radius·2^value.q of `value`; its condition between two floats."""

    value: Exact
    radius: int
    condition: tuple[float, float]


class BallProgram:
    """One path of a program with one output, prepared for ball arithmetic."""

    def __init__(self, code: Code) -> None:
        from fplab.kernels.formulas import FORMULAS
        from fplab.kernels.functions import formula_address
        from fplab.truth import balls

        position = np.array(
            [balls.FUNCTIONS + op if op.name in FORMULAS else -1 for op in maps.TABLE]
        )
        position[list(balls.OPS)] = range(len(balls.OPS))
        functions = np.flatnonzero(position[code.rows[:, OP]] >= balls.FUNCTIONS)
        code, slopes = with_slopes(code, functions.tolist())
        ops = code.rows[:, OP]
        self.output = int(code.outputs[0])
        self.rows = np.empty((len(ops), 4), np.int32)
        self.rows[:, 0], self.rows[:, 1:] = position[ops], code.rows[:, A : A + 3]
        arity = np.array(ARITY)[ops]
        self.rows[arity < 2, 2] = 0
        self.rows[(arity < 3) & (ops != maps.GUARD) & (ops != maps.COMPARE), 3] = 0
        self.rows[functions, 3] = slopes
        exponents = np.unique(code.rows[code.rows[ops == maps.POWI, B], A]).tolist()
        self.possible = bool(np.all(self.rows[:, 0] >= 0)) and all(
            0 < abs(code.constants[k]) <= _MOST_EXPONENT for k in exponents
        )
        """Whether ball arithmetic has every map."""
        self.loops = np.zeros(len(maps.TABLE), np.int64)
        for op in np.unique(ops[self.rows[:, 0] >= balls.FUNCTIONS]) if self.possible else ():
            self.loops[op] = formula_address(maps.TABLE[op])
        self.constants = _split(code.constants if self.possible else [])

    def run(self, table: NDArray[Any]) -> tuple[list[Enclosure | None], list[bool]]:
        """Return for each row of inputs an enclosure, if any, and whether it branches elsewhere."""
        from fplab.truth import balls

        if table.dtype == object:
            inputs = _split(table.ravel().tolist()).reshape(*table.shape, 4)
        else:
            inputs = np.array(table, dtype=float, order="C", copy=None)[..., None]
            inputs = inputs if inputs.flags.writeable else inputs.copy()
        floats = len(self.rows) * balls.FIELDS
        width = _LANES if len(table) > 2 and floats * _LANES <= _MOST_FLOATS else 1
        nodes, lanes = np.empty(floats * width), (0,) * width
        found: list[Enclosure | None] = []
        strayed: list[bool] = []
        for first in range(0, len(table), width):
            block = inputs[first : first + width]
            state, sums = np.zeros(len(block), np.int64), np.zeros((2, len(block)))
            balls.forward(self.rows, block, self.constants, self.loops, nodes, state, lanes)
            if balls.HOLDS in state:
                balls.backward(self.rows, self.output, nodes, sums, lanes)
            results = nodes.reshape(-1, balls.FIELDS, width)[self.output, :4].T.tolist()
            for verdict, ball, total in zip(state.tolist(), results, sums.T.tolist(), strict=False):
                found.append(_enclosure(ball, *total) if verdict == balls.HOLDS else None)
                strayed.append(verdict == balls.BROKEN)
        return found, strayed


def binary(x: Exact) -> Exact:
    """Return a finite x as ±n·2^q / d."""
    if x.base == 2:
        return x
    ratio = Fraction(x.n, x.d) * Fraction(x.base) ** x.q
    return Exact(x.negative, ratio.numerator, d=ratio.denominator)


def _split(values: Sequence[Any]) -> NDArray[np.float64]:
    """Return a ball around each number."""
    return np.array([ball_around(x) for x in values], dtype=float).reshape(-1, 4)


def ball_around(given: Any) -> Sequence[float]:
    """Return the four parts of a ball around any number."""
    if type(given) is float or (type(given) is int and abs(given) <= 2**53):
        return given, 0, 0, 0 if math.isfinite(given) else math.inf
    x = exact(given)
    if x.n == 0:
        return 0, 0, 0, 0
    if x.n < 0 or abs(x.q) > 10_000:
        return math.nan, 0, 0, math.inf
    x = binary(x)
    n, d = (-x.n if x.negative else x.n) << max(x.q, 0), x.d << max(-x.q, 0)
    if abs(n.bit_length() - d.bit_length()) > 700:
        return math.nan, 0, 0, math.inf
    parts = []
    for _ in range(3):
        parts.append(n / d)
        top, bottom = parts[-1].as_integer_ratio()
        n, d = n * bottom - top * d, d * bottom
    return *parts, math.nextafter(abs(n) / d, math.inf) if n else 0


def _enclosure(ball: list[float], total: float, error: float) -> Enclosure | None:
    if not all(map(math.isfinite, ball)):
        return None
    ratios = [part.as_integer_ratio() for part in ball]
    unit = max(d for _, d in ratios)
    *parts, radius = (n * (unit // d) for n, d in ratios)
    centre = sum(parts)
    value = Exact(centre < 0, abs(centre), 1 - unit.bit_length())
    if not centre and not radius:
        return Enclosure(value, 0, (math.nan, math.nan))
    if radius << 60 > abs(centre) or not math.isfinite(total + error):
        return None
    # The margin covers the roundings of the error's own sum, and of these quotients.
    size, error = abs(math.fsum(ball[:3])), 1.01 * error + 2.0**-48 * total
    return Enclosure(value, radius, (max(total - error, 0) / size, (total + error) / size))
