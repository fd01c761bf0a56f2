"""The exact run of one case of a long program, as a ball of about 47 digits for each node."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.conversion import Exact, exact
from fplab.arithmetic.enclosure import precision
from fplab.arithmetic.number import Number
from fplab.errors import LimitError
from fplab.program.code import OP, A, Code
from fplab.program.long_run import LongRun
from fplab.truth import long_walks
from fplab.truth.decimals import Decimals
from fplab.truth.enclosures import ball_around
from fplab.truth.replay import OutputTruth

Balls = NDArray[np.float64]

EXACT_BITS = 136
"""An output is good to this many bits, which is over 40 digits, or else it is found in Arb."""

_ERROR_BITS = 60
_PRECISION = 256


class Unsure(Exception):
    """Balls of this width cannot vouch for a figure, so the reference must find it."""


class _Enclosing(maps.Domain):
    """Arb's balls, for the maps that have no compiled form."""

    def apply(self, op: maps.Map, *operands: Any) -> arb:
        return op.enclose(*map(arb, operands))


_ENCLOSING = _Enclosing()


class BallRun:
    """The exact value of each node along a rounded run's branches. Making one may raise Unsure."""

    def __init__(self, code: Code, rounded: LongRun, cap: float = math.inf) -> None:
        self.rows = rows = code.rows
        self.cap = cap
        self.balls = np.zeros((4, len(rows)))
        self._load(code, rounded)
        rare: list[int] = []
        partials: list[Sequence[float]] = []
        state = np.array([0, 0, cap])
        with precision(_PRECISION):
            node = long_walks.forward(0, rows, self.balls, state)
            while 0 <= node < len(rows):
                rare.append(node)
                partials += self._fill(node)
                node = long_walks.forward(node + 1, rows, self.balls, state)
        if node == long_walks.UNSURE:
            raise Unsure
        self.guards_hold = not state[1]
        """Whether exact arithmetic is proved to take the same branches."""
        self.rare = np.array(rare, np.int64), as_column(partials)
        """The rows that Arb evaluated, and three partial derivatives of each."""

    def _load(self, code: Code, rounded: LongRun) -> None:
        ops, high = code.rows[:, OP], self.balls[0]
        typed = np.flatnonzero((ops == maps.CONST) | (ops == maps.LITERAL))
        high[: code.inputs] = rounded.input_floats
        if rounded.inputs.flat is rounded.input_floats and not np.isnan(high[: code.inputs]).any():
            # One copy of the data is enough.
            rounded.inputs.flat = rounded.input_floats = high[: code.inputs]
        high[typed] = np.frombuffer(rounded.constant_floats)[code.rows[typed, A]]
        inputs, typed = np.flatnonzero(np.isnan(rounded.input_floats)), typed[np.isnan(high[typed])]
        given = [rounded.inputs[k] for k in inputs.tolist()]
        given += [code.constants[k] for k in code.rows[typed, A].tolist()]
        self.balls[:, np.concatenate([inputs, typed])] = as_column(list(map(ball_around, given)))

    def _fill(self, node: int) -> list[Sequence[float]]:
        """Evaluate one row in Arb, and return its partial derivatives."""
        row = self.rows[node].tolist()
        op = maps.TABLE[row[OP]]
        operands = [_as_arb(*self.balls[:, k].tolist()) for k in row[A : A + op.arity]]
        try:
            y = op.enclose(*operands)
            partials = op.derivative(_ENCLOSING, y, *operands)
        except (ArithmeticError, LimitError, TypeError, ValueError):
            raise Unsure from None
        self.balls[:, node] = ball = _split(y)
        # A ball that lies across a jump is wide.
        if not ball[3] <= 2.0**-50 * max(abs(ball[0]), 1) or not math.isfinite(ball[0]):
            raise Unsure
        return [_split(arb(p)) for p in partials] + [(0, 0, 0, 0)] * (3 - len(partials))

    def decimal(self, node: int, decimals: Decimals) -> Decimal:
        """Return the centre of a node's ball."""
        return centre(self.balls[:, node].tolist(), decimals)

    def is_narrow(self, node: int) -> bool:
        """Say whether a node is known to a float's precision."""
        return bool(self.balls[3, node] <= 2.0**-50 * abs(self.balls[0, node]))

    def outcome(self, node: int, computed: Number, radius: float) -> OutputTruth | None:
        """Return the truth about an output within `radius` of its centre, if that is enough."""
        x = sum(map(Fraction, self.balls[:3, node].tolist()), Fraction(0))
        radius = float(radius)
        if not radius <= abs(x) / 2**EXACT_BITS:
            return None
        if not computed.is_finite():
            return OutputTruth(_as_exact(x), exact(float(computed)))
        if not 2.0**-900 < abs(float(computed)) < math.inf and computed != 0:
            return None
        error = Fraction(*computed.as_integer_ratio()) - x
        if not radius <= abs(error) / 2**_ERROR_BITS:
            return None
        return OutputTruth(_as_exact(x), _as_exact(error))


def function_error(op: maps.Map, computed: float, operands: list[float]) -> Sequence[float] | None:
    """Return a ball around computed − op(operands), if Arb finds a narrow one at once."""
    if not all(map(math.isfinite, operands)):
        return None
    with precision(_PRECISION):
        ball = _split(computed - op.enclose(*map(arb, operands)))
    return ball if ball[3] < 2.0**-100 * abs(ball[0]) < math.inf else None


def as_column(balls: Sequence[Sequence[float]]) -> Balls:
    """Return balls as the compiled walks hold them."""
    return np.array(balls, float).reshape(-1, 4).T.copy()


def centre(ball: Sequence[float], decimals: Decimals) -> Decimal:
    """Return the centre of a ball."""
    add = decimals.context.add
    if not math.isfinite(ball[0]):
        return Decimal(ball[0])
    return add(Decimal(ball[0]), add(Decimal(ball[1]), Decimal(ball[2])))


def _as_exact(x: Fraction) -> Exact:
    return Exact(x < 0, abs(x.numerator), d=x.denominator)


def _as_arb(high: float, middle: float, low: float, radius: float) -> arb:
    return arb(low, radius) + middle + high if middle or radius else arb(high)


def _split(x: arb) -> Sequence[float]:
    parts = []
    for _ in range(3):
        parts.append(float(x))
        x -= parts[-1]
    rest = x.abs_upper()
    return *parts, 0.0 if rest.is_zero() else math.nextafter(float(rest), math.inf)
