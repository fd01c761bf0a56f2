"""The forward and the reverse walk over a program's rows, compiled for ball arithmetic."""

import math
from typing import Any

import numba

from fplab import maps
from fplab.arithmetic.value import ANY_RELATION, EQUAL, GREATER, LESS
from fplab.kernels import ends, pairs
from fplab.kernels.balls import (
    TINY,
    UP,
    Ball,
    U,
    add,
    compare,
    divide,
    is_zero,
    least,
    multiply,
    slack,
    spread,
    sqrt,
    times_sign,
)
from fplab.kernels.native import entry, fused, helper, inlined, scratch_block

HOLDS, BROKEN, UNDECIDED = range(3)
"""What a case's guards came to."""

FIELDS = 6
"""A node holds its ball, then ∂f/∂node and a bound on the error of that, for each lane."""

OPS = (
    *(
        maps.INPUT,
        maps.CONST,
        maps.LITERAL,
        maps.GUARD,
        maps.CAST,
        maps.NEG,
        maps.ABS,
        maps.ADD,
        maps.SUB,
        maps.MUL,
    ),
    *(maps.DIV, maps.SQRT, maps.FMA, maps.MIN, maps.MAX, maps.POWI),
    *(maps.COMPARE, maps.SELECT),
)
"""The rows that can be replayed. They are given by their position here."""
FUNCTIONS = len(OPS)
"""A map with a formula is given by this plus its number. Its slopes are rows c and c + 1."""
_INPUT, _CONST, _LITERAL, _GUARD, _CAST, _NEG, _ABS, _ADD, _SUB, _MUL = range(10)
_DIV, _SQRT, _FMA, _MIN, _MAX, _POWI, _COMPARE, _SELECT = range(10, 18)
_ARITY = maps.ARITY


@helper
def _rare(op: int, x: Ball, y: Ball, z: Ball) -> Ball:
    """The maps that are not worth a loop of their own."""
    unknown = (math.nan, 0.0, 0.0, math.inf)
    if op == _SQRT:
        return sqrt(x)
    if op == _FMA:
        return add(multiply(x, y), z)
    if op == _POWI:
        power, k = (1.0, 0.0, 0.0, 0.0), int(abs(y[0]))
        while k:
            power = multiply(power, x) if k & 1 else power
            x, k = multiply(x, x), k >> 1
        return divide((1.0, 0.0, 0.0, 0.0), power) if y[0] < 0 else power
    if op == _ABS:
        return times_sign(x, math.copysign(1.0, x[0])) if least(x) > 0 or is_zero(x) else unknown
    relation = compare(x, y)
    return unknown if not relation else y if relation == (GREATER if op == _MIN else LESS) else x


@helper
def _condition(x: Ball, y: Ball, allowed: int) -> Ball:
    """Return 1 if x stands in an allowed relation to y, 0 if not, and NaN if they do not tell."""
    numbers = math.isfinite(x[0] + x[3] + y[0] + y[3])
    possible = compare(x, y) or (LESS | EQUAL | GREATER if numbers else ANY_RELATION)
    if possible & allowed and possible & ~allowed:
        return math.nan, 0.0, 0.0, math.inf
    return (1.0 if possible & allowed else 0.0), 0.0, 0.0, 0.0


@inlined
def _chosen(condition: float, a: int, b: int, c: int) -> int:
    """Return the operand that a SELECT takes. A condition that is unknown passes itself on."""
    return b if condition == 1 else c if condition == 0 else a


@inlined
def _get(nodes: Any, at: int, width: int) -> Ball:
    # Unsigned indices spare the test for a negative one, which would stop vectorisation.
    i, w = numba.uint64(at), numba.uint64(width)
    return nodes[i], nodes[i + w], nodes[i + w + w], nodes[i + w + w + w]


@inlined
def _put(nodes: Any, at: int, width: int, x: Ball) -> None:
    for field in range(4):
        nodes[numba.uint64(at + field * width)] = x[field]


@helper
def _function(loop: int, nodes: Any, a: int, b: int, here: int, width: int, cases: int) -> None:
    x, y, z = scratch_block(), scratch_block(), scratch_block()
    for k in range(cases):
        pairs.put(x, k, ends.pair_around(_get(nodes, a + k, width)))
        pairs.put(y, k, ends.pair_around(_get(nodes, b + k, width)))
    ends.call(loop, x, y, z, cases)
    for k in range(cases):
        _put(nodes, here + k, width, ends.ball_around(pairs.get(z, k)))


@entry
def forward(
    rows: Any, inputs: Any, constants: Any, loops: Any, nodes: Any, state: Any, lanes: Any
) -> None:
    """Fill `nodes`, of rows × FIELDS × len(lanes) floats, and set each case's `state`.

    `rows` holds (op, a, b, c). An input has one part or all four. The length of the tuple `lanes`
    is part of its type, and so the compiler knows the strides. `loops` holds, by the number of each
    map, the address of its formula's loop.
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
                y = times_sign(_get(nodes, b + k, width), sign)
                _put(nodes, here + k, width, add(_get(nodes, a + k, width), y))
        elif op == _MUL or (op == _POWI and nodes[b] == 2):
            b = b if op == _MUL else a
            for k in range(cases):
                x, y = _get(nodes, a + k, width), _get(nodes, b + k, width)
                _put(nodes, here + k, width, multiply(x, y))
        elif op == _DIV:
            for k in range(cases):
                x, y = _get(nodes, a + k, width), _get(nodes, b + k, width)
                _put(nodes, here + k, width, divide(x, y))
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
                _put(nodes, here + k, width, times_sign(_get(nodes, a + k, width), sign))
        elif op == _COMPARE:
            for k in range(cases):
                x, y = _get(nodes, a + k, width), _get(nodes, b + k, width)
                _put(nodes, here + k, width, _condition(x, y, rows[row, 3]))
        elif op == _SELECT:
            for k in range(cases):
                _put(nodes, here + k, width, _get(nodes, _chosen(nodes[a + k], a, b, c) + k, width))
        elif op == _GUARD:
            alive = False
            for k in range(cases):
                if state[k] == HOLDS:
                    relation = compare(_get(nodes, a + k, width), _get(nodes, b + k, width))
                    if not relation & rows[row, 3]:
                        state[k] = BROKEN if relation else UNDECIDED
                alive |= state[k] == HOLDS
            if not alive:
                return
        elif op >= FUNCTIONS:
            _function(loops[op - FUNCTIONS], nodes, a, b, here, width, cases)
        else:
            for k in range(cases):
                x, y = _get(nodes, a + k, width), _get(nodes, b + k, width)
                _put(nodes, here + k, width, _rare(op, x, y, _get(nodes, c + k, width)))


@helper
def _partial(op: int, second: bool, x: Ball, y: Ball, result: Ball) -> tuple[float, float]:
    """Return a derivative of one of the rare maps, and a bound on its error."""
    if op == _SQRT:
        p = 0.5 / result[0]
        return p, p * (spread(result) + U)
    if op == _POWI:
        p = y[0] * result[0] / x[0]
        return p, abs(p) * ((1 + spread(x)) * spread(result) + spread(x) + 2 * U)
    if op == _ABS:
        return (0.0 if x[0] == 0 else math.copysign(1.0, x[0])), 0.0
    took_first = result[0] == x[0] and result[1] == x[1] and result[2] == x[2]
    return (1.0 if took_first != second else 0.0), 0.0


@inlined
def _pass_back(nodes: Any, here: int, to: int, width: int, p: float, off: float) -> None:
    """Add (∂f/∂here)·p to ∂f/∂to, where p is within `off` of the derivative."""
    i, j, w = numba.uint64(here + 4 * width), numba.uint64(to + 4 * width), numba.uint64(width)
    # A quotient p may have underflowed together with its `off`, and g may be huge.
    g, error, off = nodes[i], nodes[i + w], off + TINY
    total = fused(g, p, nodes[j])
    error = nodes[j + w] + abs(g) * off + error * (abs(p) + off) + U * abs(total)
    nodes[j], nodes[j + w] = total, error * UP + TINY


@entry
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
                sums[1, k] += (g + error) * slack(x) + error * abs(x[0]) + 2 * U * sums[0, k]
        if op == _SELECT:
            for k in range(cases):
                to = _chosen(nodes[a + k], a, b, rows[row, 3] * size)
                _pass_back(nodes, here + k, to + k, width, 1.0, 0.0)
        if op in (_INPUT, _CONST, _LITERAL, _GUARD, _COMPARE, _SELECT):
            continue
        operands = 3 if op == _FMA else 1 if op in (_CAST, _NEG, _ABS, _SQRT, _POWI) else 2
        for operand in range(_ARITY[op - FUNCTIONS] if op >= FUNCTIONS else operands):
            to = rows[row, 1 + operand] * size
            if rows[rows[row, 1 + operand], 0] == _CONST:
                continue
            if op >= FUNCTIONS:
                for k in range(cases):
                    y = _get(nodes, (rows[row, 3] + operand) * size + k, width)
                    _pass_back(nodes, here + k, to + k, width, y[0], slack(y))
            elif op in (_ADD, _SUB, _CAST, _NEG) or operand == 2:
                sign = -1.0 if op == _NEG or (op == _SUB and operand == 1) else 1.0
                for k in range(cases):
                    _pass_back(nodes, here + k, to + k, width, sign, 0.0)
            elif op in (_MUL, _FMA) or (op == _POWI and nodes[b] == 2):
                other, factor = (a, 2.0) if op == _POWI else (a if operand else b, 1.0)
                for k in range(cases):
                    y = _get(nodes, other + k, width)
                    _pass_back(nodes, here + k, to + k, width, factor * y[0], factor * slack(y))
            elif op == _DIV:
                for k in range(cases):
                    y, q = _get(nodes, b + k, width), _get(nodes, here + k, width)
                    top, off = (-q[0], slack(q)) if operand else (1.0, 0.0)
                    p = top / y[0]
                    off = (off + abs(p) * slack(y)) / max(least(y), 0.0) + U * abs(p)
                    _pass_back(nodes, here + k, to + k, width, p, off)
            else:
                for k in range(cases):
                    x, y = _get(nodes, a + k, width), _get(nodes, b + k, width)
                    p, off = _partial(op, operand == 1, x, y, _get(nodes, here + k, width))
                    _pass_back(nodes, here + k, to + k, width, p, off)
