"""Compiled replay in ball arithmetic, about 47 digits wide, and a reverse pass over it.

A ball `(h, m, l, r)` says that the true value lies within r of the exact sum h + m + l. Each
operation splits its result by error-free transformations, and adds what it drops to the radius.
No bound assumes that the three parts are well separated: that only keeps the radius small.
Overflow, and anything undefined, leaves an infinity or NaN in the ball, which is then worthless.

Numba's cache watches a single file, so everything that is compiled stands in this one.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
from numba import extending, types

from fplab.arithmetic.operations import Op
from fplab.arithmetic.value import EQUAL, GREATER, LESS

Ball: TypeAlias = tuple[float, float, float, float]

HOLDS, BROKEN, UNDECIDED = range(3)
"""What a case's guards came to."""

FIELDS = 6
"""A node holds its ball, then ∂f/∂node and a bound on the error of that, for each lane."""

OPS = (
    *(Op.INPUT, Op.CONST, Op.LITERAL, Op.GUARD, Op.CAST, Op.NEG, Op.ABS, Op.ADD, Op.SUB, Op.MUL),
    *(Op.DIV, Op.SQRT, Op.FMA, Op.MIN, Op.MAX, Op.POWI),
)
"""The rows that can be replayed. They are given by their position here."""
_INPUT, _CONST, _LITERAL, _GUARD, _CAST, _NEG, _ABS, _ADD, _SUB, _MUL = range(10)
_DIV, _SQRT, _FMA, _MIN, _MAX, _POWI = range(10, 16)

_U = 2.0**-53
_UP = 1 + 32 * _U
"""A radius is rounded fewer than 30 times on its way, so this factor makes it an upper bound."""
_TINY = 2.0**-700
"""More than all that underflow can lose in one operation, yet far from the slow subnormals."""

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}


def _inlined(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, **_INNER)(function)


def _called(function: Callable[..., Any]) -> Any:
    return numba.njit(**_INNER)(function)


def _entry(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        return numba.njit(nogil=True, **_OPTIONS)(function)


def _emit_fused(_: Any, x: Any, y: Any, z: Any) -> Any:
    real = types.float64
    return real(real, real, real), lambda context, builder, _, xyz: builder.fma(*xyz)


_fused: Any = extending.intrinsic(_emit_fused)


@_inlined
def _two_sum(a: float, b: float) -> tuple[float, float]:
    s = a + b
    t = s - a
    return s, (a - (s - t)) + (b - t)


@_inlined
def _two_product(a: float, b: float) -> tuple[float, float]:
    p = a * b
    return p, _fused(a, b, -p)


@_inlined
def _ball(high: float, middle: float, low: float, radius: float) -> Ball:
    """Redistribute three parts, keeping their sum exactly."""
    middle, low = _two_sum(middle, low)
    high, middle = _two_sum(high, middle)
    middle, low = _two_sum(middle, low)
    high, middle = _two_sum(high, middle)
    return high, middle, low, radius * _UP


@_inlined
def _slack(x: Ball) -> float:
    """How far the value can be from its leading part."""
    return abs(x[1]) + abs(x[2]) + x[3]


@_inlined
def _least(x: Ball) -> float:
    """A lower bound on the magnitude. If it is positive, the value has the sign of x[0]."""
    return abs(x[0]) - _slack(x) * _UP


@_inlined
def _is_zero(x: Ball) -> bool:
    return abs(x[0]) + _slack(x) == 0


@_inlined
def _times_sign(x: Ball, sign: float) -> Ball:
    return sign * x[0], sign * x[1], sign * x[2], x[3]


@_inlined
def _add(x: Ball, y: Ball) -> Ball:
    high, e0 = _two_sum(x[0], y[0])
    middle, e1 = _two_sum(x[1], y[1])
    low, e2 = _two_sum(x[2], y[2])
    middle, e3 = _two_sum(middle, e0)
    low, e4 = _two_sum(low, e1)
    low, e5 = _two_sum(low, e3)
    return _ball(high, middle, low, x[3] + y[3] + abs(e2) + abs(e4) + abs(e5))


@_inlined
def _multiply(x: Ball, y: Ball) -> Ball:
    high, e0 = _two_product(x[0], y[0])
    p1, e1 = _two_product(x[0], y[1])
    p2, e2 = _two_product(x[1], y[0])
    middle, e3 = _two_sum(p1, p2)
    middle, e4 = _two_sum(middle, e0)
    p3, p4, p5 = x[0] * y[2], x[1] * y[1], x[2] * y[0]
    # No term of this sum is rounded more than four times.
    low = ((e1 + e2) + (e3 + e4)) + ((p3 + p4) + p5)
    lost = 4 * _U * (abs(e1) + abs(e2) + abs(e3) + abs(e4) + abs(p3) + abs(p4) + abs(p5))
    lost += abs(x[1] * y[2]) + abs(x[2]) * (abs(y[1]) + abs(y[2]))
    lost += x[3] * (abs(y[0]) + _slack(y)) + y[3] * (abs(x[0]) + _slack(x))
    # The product of two plain floats is exact unless it comes near underflow.
    plain = (_slack(x) + _slack(y) == 0) & (abs(high) > _TINY)
    return _ball(high, middle, low, lost + (0.0 if plain | _is_zero(x) | _is_zero(y) else _TINY))


@_inlined
def _divide(x: Ball, y: Ball) -> Ball:
    """Long division. Whatever q is, |x/y − q| = |x − qy| / |y|."""
    high = x[0] / y[0]
    rest = _add(x, _multiply(y, (-high, 0.0, 0.0, 0.0)))
    middle = rest[0] / y[0]
    rest = _add(rest, _multiply(y, (-middle, 0.0, 0.0, 0.0)))
    low = rest[0] / y[0]
    left = abs(_fused(-low, y[0], rest[0])) + _slack(rest) + abs(low) * _slack(y)
    radius = 0.0 if _is_zero(rest) else (left + _TINY) / _least(y) + _TINY
    return _ball(high, middle, low, radius if _least(y) > 0 else math.inf)


@_called
def _sqrt(x: Ball) -> Ball:
    """Newton's method. Whatever s > 0 is, |√x − s| ≤ |x − s²| / s."""
    if _is_zero(x):
        return x
    first = math.sqrt(abs(x[0]))
    s = (first, 0.0, 0.0, 0.0)
    for step in range(4):
        rest = _add(x, _multiply(s, _times_sign(s, -1.0)))
        if step < 3:
            moved = _add(s, (rest[0] / (2 * first), 0.0, 0.0, 0.0))
            s = (moved[0], moved[1], moved[2], 0.0)
    radius = 0.0 if _is_zero(rest) else (abs(rest[0]) + _slack(rest)) / _least(s) * _UP + _TINY
    positive = x[0] > 0 and _least(x) > 0 and s[0] > 0 and _least(s) > 0
    return s[0], s[1], s[2], radius if positive else math.inf


@_called
def _relation(x: Ball, y: Ball) -> int:
    """Return how x relates to y, or 0 if the balls do not tell."""
    d = _add(x, _times_sign(y, -1.0))
    return (GREATER if d[0] > 0 else LESS) if _least(d) > 0 else EQUAL if _is_zero(d) else 0


@_called
def _rare(op: int, x: Ball, y: Ball, z: Ball) -> Ball:
    """The maps that are not worth a loop of their own."""
    unknown = (math.nan, 0.0, 0.0, math.inf)
    if op == _SQRT:
        return _sqrt(x)
    if op == _FMA:
        return _add(_multiply(x, y), z)
    if op == _POWI:
        power, k = (1.0, 0.0, 0.0, 0.0), int(abs(y[0]))
        while k:
            power = _multiply(power, x) if k & 1 else power
            x, k = _multiply(x, x), k >> 1
        return _divide((1.0, 0.0, 0.0, 0.0), power) if y[0] < 0 else power
    if op == _ABS:
        return _times_sign(x, math.copysign(1.0, x[0])) if _least(x) > 0 or _is_zero(x) else unknown
    relation = _relation(x, y)
    return unknown if not relation else y if relation == (GREATER if op == _MIN else LESS) else x


@_inlined
def _get(nodes: Any, at: int, width: int) -> Ball:
    # Unsigned indices spare the test for a negative one, which would stop vectorisation.
    i, w = numba.uint64(at), numba.uint64(width)
    return nodes[i], nodes[i + w], nodes[i + w + w], nodes[i + w + w + w]


@_inlined
def _put(nodes: Any, at: int, width: int, x: Ball) -> None:
    for field in range(4):
        nodes[numba.uint64(at + field * width)] = x[field]


@_entry
def forward(rows: Any, inputs: Any, constants: Any, nodes: Any, state: Any, lanes: Any) -> None:
    """Fill `nodes`, of rows × FIELDS × len(lanes) floats, and set each case's `state`.

    `rows` holds (op, a, b, c). An input has one part or all four. The length of the tuple `lanes`
    is part of its type, and so the compiler knows the strides.
    """
    width, cases = len(lanes), len(state)
    size = FIELDS * width
    for row in range(len(rows)):
        op, here = rows[row, 0], row * size
        a, b, c = rows[row, 1] * size, rows[row, 2] * size, rows[row, 3] * size
        for k in range(4 * width, size):
            nodes[numba.uint64(here + k)] = 0.0
        if op in (_ADD, _SUB):
            sign = 1.0 if op == _ADD else -1.0
            for k in range(cases):
                y = _times_sign(_get(nodes, b + k, width), sign)
                _put(nodes, here + k, width, _add(_get(nodes, a + k, width), y))
        elif op == _MUL or (op == _POWI and nodes[b] == 2):
            b = b if op == _MUL else a
            for k in range(cases):
                x, y = _get(nodes, a + k, width), _get(nodes, b + k, width)
                _put(nodes, here + k, width, _multiply(x, y))
        elif op == _DIV:
            for k in range(cases):
                x, y = _get(nodes, a + k, width), _get(nodes, b + k, width)
                _put(nodes, here + k, width, _divide(x, y))
        elif op == _INPUT:
            for field in range(4):
                for k in range(cases):
                    part = inputs[k, row, field] if field < inputs.shape[2] else 0.0
                    nodes[numba.uint64(here + field * width + k)] = part
        elif op in (_CONST, _LITERAL):
            for field in range(4):
                part = constants[rows[row, 1], field]
                for k in range(cases):
                    nodes[numba.uint64(here + field * width + k)] = part
        elif op in (_CAST, _NEG):
            sign = 1.0 if op == _CAST else -1.0
            for k in range(cases):
                _put(nodes, here + k, width, _times_sign(_get(nodes, a + k, width), sign))
        elif op == _GUARD:
            alive = False
            for k in range(cases):
                if state[k] == HOLDS:
                    relation = _relation(_get(nodes, a + k, width), _get(nodes, b + k, width))
                    if not relation & rows[row, 3]:
                        state[k] = BROKEN if relation else UNDECIDED
                alive |= state[k] == HOLDS
            if not alive:
                return
        else:
            for k in range(cases):
                x, y = _get(nodes, a + k, width), _get(nodes, b + k, width)
                _put(nodes, here + k, width, _rare(op, x, y, _get(nodes, c + k, width)))


@_inlined
def _spread(x: Ball) -> float:
    """A bound on the relative error of taking x[0] for x, or 1/x[0] for 1/x."""
    return _slack(x) / _least(x) if _least(x) > 0 else math.inf


@_called
def _partial(op: int, second: bool, x: Ball, y: Ball, result: Ball) -> tuple[float, float]:
    """Return a derivative of one of the rare maps, and a bound on its error."""
    if op == _SQRT:
        p = 0.5 / result[0]
        return p, p * (_spread(result) + _U)
    if op == _POWI:
        p = y[0] * result[0] / x[0]
        return p, abs(p) * ((1 + _spread(x)) * _spread(result) + _spread(x) + 2 * _U)
    if op == _ABS:
        return (0.0 if x[0] == 0 else math.copysign(1.0, x[0])), 0.0
    took_first = result[0] == x[0] and result[1] == x[1] and result[2] == x[2]
    return (1.0 if took_first != second else 0.0), 0.0


@_inlined
def _pass_back(nodes: Any, here: int, to: int, width: int, p: float, off: float) -> None:
    """Add (∂f/∂here)·p to ∂f/∂to, where p is within `off` of the derivative."""
    i, j, w = numba.uint64(here + 4 * width), numba.uint64(to + 4 * width), numba.uint64(width)
    # A quotient p may have underflowed together with its `off`, and g may be huge.
    g, error, off = nodes[i], nodes[i + w], off + _TINY
    total = _fused(g, p, nodes[j])
    error = nodes[j + w] + abs(g) * off + error * (abs(p) + off) + _U * abs(total)
    nodes[j], nodes[j + w] = total, error * _UP + _TINY


@_entry
def backward(rows: Any, output: int, nodes: Any, sums: Any, lanes: Any) -> None:
    """After `forward`, add Σ|xᵢ ∂f/∂xᵢ| to sums[0] for each case, and its error to sums[1]."""
    width, cases = len(lanes), sums.shape[1]
    size = FIELDS * width
    for k in range(cases):
        nodes[output * size + 4 * width + k] = 1.0
    for row in range(output, -1, -1):
        op, here = rows[row, 0], row * size
        a, b = rows[row, 1] * size, rows[row, 2] * size
        if op == _INPUT:
            for k in range(cases):
                x = _get(nodes, here + k, width)
                g, error = abs(nodes[here + 4 * width + k]), nodes[here + 5 * width + k]
                sums[0, k] += g * abs(x[0])
                sums[1, k] += (g + error) * _slack(x) + error * abs(x[0]) + 2 * _U * sums[0, k]
        if op <= _GUARD:
            continue
        operands = 3 if op == _FMA else 1 if op in (_CAST, _NEG, _ABS, _SQRT, _POWI) else 2
        for operand in range(operands):
            to = rows[row, 1 + operand] * size
            if rows[rows[row, 1 + operand], 0] == _CONST:
                continue
            if op in (_ADD, _SUB, _CAST, _NEG) or operand == 2:
                sign = -1.0 if op == _NEG or (op == _SUB and operand == 1) else 1.0
                for k in range(cases):
                    _pass_back(nodes, here + k, to + k, width, sign, 0.0)
            elif op in (_MUL, _FMA) or (op == _POWI and nodes[b] == 2):
                other, factor = (a, 2.0) if op == _POWI else (a if operand else b, 1.0)
                for k in range(cases):
                    y = _get(nodes, other + k, width)
                    _pass_back(nodes, here + k, to + k, width, factor * y[0], factor * _slack(y))
            elif op == _DIV:
                for k in range(cases):
                    y, q = _get(nodes, b + k, width), _get(nodes, here + k, width)
                    top, off = (-q[0], _slack(q)) if operand else (1.0, 0.0)
                    p = top / y[0]
                    off = (off + abs(p) * _slack(y)) / max(_least(y), 0.0) + _U * abs(p)
                    _pass_back(nodes, here + k, to + k, width, p, off)
            else:
                for k in range(cases):
                    x, y = _get(nodes, a + k, width), _get(nodes, b + k, width)
                    p, off = _partial(op, operand == 1, x, y, _get(nodes, here + k, width))
                    _pass_back(nodes, here + k, to + k, width, p, off)
