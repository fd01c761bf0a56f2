"""The compiled walks over one case of a long program, in balls: values, local errors, derivatives.

A column of balls has shape (4, nodes) and starts as zeros. A part that is zero is never written,
so the system gives it no memory: sums of floats take 16 bytes a node, and not 32.
"""

import math
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.value import GREATER, LESS
from fplab.kernels.balls import (
    UP,
    Ball,
    add,
    compare,
    divide,
    is_zero,
    least,
    multiply,
    slack,
    sqrt,
    times_sign,
)
from fplab.kernels.binary import two_sum
from fplab.kernels.codes import BIAS, INFINITE, MAGNITUDE, SIGNIFICAND
from fplab.kernels.lanes import (
    ABS,
    ADD,
    CAST,
    CONST,
    DIV,
    FMA,
    GUARD,
    INPUT,
    LITERAL,
    MAX,
    MIN,
    MUL,
    NEG,
    SQRT,
    SUB,
)
from fplab.kernels.native import entry, helper, inlined, real
from fplab.program.code import FORMAT, OP, A, B, C

POWI = int(maps.POWI)
ARITY = np.array(maps.ARITY, np.int8)
ROUNDS = np.array([isinstance(op, maps.Map) and not op.exact for op in maps.TABLE])
OWN = (ADD, SUB, MUL, DIV, SQRT, FMA, NEG, CAST, ABS, MIN, MAX, POWI)
"""The maps that are compiled here. The caller fills in every other one."""

FLOOR = 2.0**-650
"""Underflow leaves balls about this wide, so nothing smaller is told from zero."""

UNSURE = -1

# The rows of the sums that `backward` makes. The first two are balls. The next five are sums of
# magnitudes, each with two parts and, in the place of a radius, a bound on its error.
INPUT_ERROR, ROUNDING_ERROR, MAGNITUDE_SUM, BOUND, TOTAL_EFFECT, INPUT_EFFECT, EFFECT = range(7)
VAGUE, NOISE, SUMS = range(7, 10)

_ZERO, _ONE = (0.0, 0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)
_PENDING = 8


@inlined
def _get(column: Any, node: int) -> Ball:
    k = np.uint64(node)
    return column[0, k], column[1, k], column[2, k], column[3, k]


@inlined
def _put(column: Any, node: int, x: Ball) -> None:
    for part in range(4):
        if x[part] != 0:
            column[part, np.uint64(node)] = x[part]


@inlined
def _size(x: Ball) -> float:
    return abs(x[0]) + slack(x)


@inlined
def _centre(x: Ball) -> Ball:
    return x[0], x[1], x[2], 0.0


@inlined
def _tidy(x: Ball) -> Ball:
    """Centre a ball on zero if it holds zero."""
    return (0.0, 0.0, 0.0, _size(x) * UP) if least(x) <= 0 else x


@inlined
def _capped(x: Ball, cap: float) -> Ball:
    """Cut a radius down to `cap` times its centre, unless that is zero. See `spot_checks`."""
    return x[0], x[1], x[2], min(x[3], cap * abs(x[0])) if x[0] else x[3]


@helper
def _quotient(x: Ball, y: Ball) -> Ball:
    return divide(x, y)


@helper
def _product(x: Ball, y: Ball) -> Ball:
    return multiply(x, y)


@helper
def _sum(x: Ball, y: Ball) -> Ball:
    return add(x, y)


@helper
def _power(x: Ball, exponent: float) -> Ball:
    if not abs(exponent) < 2**53:
        return 0.0, 0.0, 0.0, math.inf
    k = int(abs(exponent))
    power = x if k & 1 else _ONE
    while k > 1:
        x, k = _product(x, x), k >> 1
        power = _product(power, x) if k & 1 else power
    return _quotient(_ONE, power) if exponent < 0 else power


@helper
def _apply(op: int, x: Ball, y: Ball, z: Ball) -> Ball:
    if op in (ADD, SUB):
        return add(x, times_sign(y, 1.0 if op == ADD else -1.0))
    if op in (MUL, FMA):
        return _product(x, y) if op == MUL else _sum(_product(x, y), z)
    if op == DIV:
        return _quotient(x, y)
    if op in (CAST, NEG, ABS):
        flips = (op == NEG) | ((op == ABS) & (x[0] < 0))
        return times_sign(_tidy(x), -1.0 if flips else 1.0)
    if op == SQRT:
        return sqrt(x)
    if op == POWI:
        return _power(x, y[0] if slack(y) == 0 else math.nan)
    relation = compare(x, y)
    if relation:
        return y if relation == (GREATER if op == MIN else LESS) else x
    return x[0], x[1], x[2], (x[3] + _size(_sum(x, times_sign(y, -1.0)))) * UP


@entry
def forward(first: int, rows: Any, balls: Any, state: Any) -> int:
    """Evaluate the rows from `first` on, given the balls of inputs, constants and literals.

    Return the first row that is not `OWN`, or the number of rows; or UNSURE if a ball has lost
    its digits. state[0] is the largest value so far, and state[1] is set by a guard that may fail.
    state[2] caps the radii.
    """
    for node in range(first, len(rows)):
        op = rows[node, OP]
        if op == LITERAL:
            continue
        if op == GUARD:
            x, y = _get(balls, rows[node, A]), _get(balls, rows[node, B])
            infinite = math.isinf(y[0]) and y[3] == 0
            relation = (LESS if y[0] > 0 else GREATER) if infinite else compare(x, y)
            if not relation & rows[node, C]:
                state[1] = 1
            continue
        if op in OWN:
            x, y = _get(balls, rows[node, A]), _get(balls, rows[node, B])
            result = _tidy(_apply(op, x, y, _get(balls, rows[node, C]) if op == FMA else y))
            result = _capped(result, state[2])
            _put(balls, node, result)
        elif op in (INPUT, CONST):
            result = _get(balls, node)
        else:
            return node
        state[0] = max(state[0], abs(result[0]))
        narrow = result[3] <= max(2.0**-50 * abs(result[0]), 2.0**-70 * state[0])
        if not (narrow and _size(result) < math.inf):
            return UNSURE
    return len(rows)


@inlined
def _computed(code: int, powers: Any) -> Ball:
    """Return the ball of a code. `powers` holds those of β around β⁰, or none if β is 2."""
    magnitude, reach = code & MAGNITUDE, powers.shape[1] // 2
    if not reach or not magnitude or magnitude >= INFINITE:
        return real(code), 0.0, 0.0, 0.0
    q, n = (magnitude >> 32) - BIAS, float(magnitude & SIGNIFICAND)
    if abs(q) > reach:
        return 0.0, 0.0, 0.0, math.inf
    return _product((-n if code < 0 else n, 0.0, 0.0, 0.0), _get(powers, reach + q))


@entry
def local_errors(
    first: int, rows: Any, codes: Any, inexact: Any, powers: Any, balls: Any, errors: Any
) -> int:
    """Fill in each αᵢ from `first` on. Return the first that is left to the caller, if any."""
    for node in range(first, len(rows)):
        if not inexact[node]:
            continue
        op, result = rows[node, OP], _computed(codes[node], powers)
        if not math.isfinite(result[0]):
            _put(errors, node, result)
            continue
        if op in (INPUT, CONST):
            alpha = add(result, times_sign(_get(balls, node), -1.0))
        elif op in OWN:
            x, b = _computed(codes[rows[node, A]], powers), rows[node, B]
            y = _get(balls, b) if op == POWI else _computed(codes[b], powers)
            z = _computed(codes[rows[node, C]], powers) if op == FMA else y
            alpha = add(result, times_sign(_apply(op, x, y, z), -1.0))
        else:
            return node
        if not (alpha[3] <= max(2.0**-60 * abs(alpha[0]), FLOOR) and _size(alpha) < math.inf):
            return node
        _put(errors, node, _tidy(alpha))
    return len(rows)


@helper
def _passed(op: int, k: int, s: Ball, x: Ball, y: Ball, result: Ball) -> Ball:
    """Return s times the derivative of one of the rarer `OWN` maps by its operand k."""
    if op == SQRT:
        return _quotient(s, _sum(result, result))
    if op == POWI:
        return _product(s, _product(y, _power(x, y[0] - 1))) if y[0] else _ZERO
    if op == ABS and is_zero(x):
        return _ZERO
    relation = compare(x, _ZERO if op == ABS else y)
    if not relation:
        return 0.0, 0.0, 0.0, math.inf
    if op == ABS:
        return times_sign(s, -1.0 if relation == LESS else 1.0)
    return s if (relation == (GREATER if op == MIN else LESS)) == (k == 1) else _ZERO


@inlined
def _count(sums: Any, row: int, term: float, error: float) -> None:
    sums[row, 0], lost = two_sum(sums[row, 0], term)
    sums[row, 1] += lost
    sums[row, 3] += error


@inlined
def _account(op: int, s: Ball, x: Ball, y: float, alpha: Ball, unit: Any, sums: Any) -> None:
    """Add one node's terms to the sums, as `analysis.propagation` does."""
    effect, doubt = abs(s[0] * x[0]), s[3] * _size(x) + abs(s[0]) * x[3]
    _count(sums, EFFECT, effect, doubt)
    if not is_zero(alpha):
        row = INPUT_ERROR if op == INPUT else ROUNDING_ERROR
        if math.isfinite(alpha[0]) and math.isfinite(sums[row, 0]):
            term = multiply(s, alpha)
            total = add((sums[row, 0], sums[row, 1], sums[row, 2], sums[row, 3]), term)
            sums[row, 0], sums[row, 1], sums[row, 2], sums[row, 3] = total
        else:
            sums[row, 0] += s[0] * alpha[0] if s[0] else 0.0
        if s[0]:
            _count(sums, MAGNITUDE_SUM, abs(s[0] * alpha[0]), 0.0)
    if op == INPUT:
        _count(sums, INPUT_EFFECT, effect, doubt)
    elif ROUNDS[op] or not is_zero(alpha):
        u, fixed = unit
        worst = u if fixed else u * abs(y)
        worst = abs(alpha[0]) if abs(alpha[0]) > worst else worst
        if s[0] or math.isfinite(worst):
            _count(sums, BOUND, abs(s[0]) * worst, s[3] * worst)
        _count(sums, TOTAL_EFFECT, u * effect, u * doubt)


@entry
def backward(
    rows: Any,
    columns: Any,
    computed: Any,
    rare: Any,
    units: Any,
    seeds: Any,
    work: Any,
    found: Any,
    with_noise: bool,
    cap: float,
) -> None:
    """Walk back from the `seeds`, a pair of nodes and their balls.

    `columns` are the balls and the local errors; `rare` the rows that are not `OWN` and three
    partial derivatives of each; `units` each format's u, and whether it is fixed point. `found`
    gets each node's sensitivity, the sums, and the ball of each input's if it has room for them.

    With `with_noise`, the sum NOISE bounds the error that `forward` made in Σ seed·node.

    A sensitivity is a ball only while it is pending, in a `pool` whose places are used again. Until
    then the column of sensitivities holds its place there. `marks` starts as zeros.
    """
    (balls, errors), (rare_nodes, partials) = columns, rare
    (pool, marks, leaves), (sensitivity, sums, gradient) = work, found
    _mark_first_uses(rows, marks)
    used, free, waiting = len(seeds[0]), -1, 0
    for k in range(used):
        pool[k, 0], pool[k, 1], pool[k, 2], pool[k, 3] = _get(seeds[1], k)
        sensitivity[seeds[0][k]] = k
        marks[seeds[0][k]] |= _PENDING
    row, at = len(rows), len(rare_nodes) - 1
    while row or waiting:
        if waiting:
            waiting -= 1
            node = leaves[waiting]
        else:
            node = row = row - 1
        if not marks[node] & _PENDING:
            continue
        marks[node] ^= _PENDING
        place = int(sensitivity[node])
        s = _tidy((pool[place, 0], pool[place, 1], pool[place, 2], pool[place, 3]))
        s = _capped(s, cap)
        pool[place, 0], free = free, place

        op, result, slot = rows[node, OP], _get(balls, node), rows[node, FORMAT]
        sure = s[3] <= 2.0**-30 * abs(s[0])
        sensitivity[node] = s[0] if sure else 0.0
        if is_zero(s):
            continue
        if not sure:
            sums[VAGUE, 0] += _size(s) * (_size(result) + abs(computed[node]))
        unit = units[slot, 0], units[slot, 1]
        _account(op, s, result, computed[node], _get(errors, node), unit, sums)
        if op in (INPUT, CONST):
            sums[NOISE, 0] += _size(s) * result[3]
            if sure and node < gradient.shape[1]:
                _put(gradient, node, s)
            continue

        x, y = _get(balls, rows[node, A]), _get(balls, rows[node, B])
        if op not in OWN:
            while rare_nodes[at] > node:
                at -= 1
            sums[NOISE, 0] += _size(s) * 2 * result[3]
        elif with_noise:
            z = _get(balls, rows[node, C]) if op == FMA else y
            again = _apply(op, _centre(x), _centre(y), _centre(z))
            moved = abs(again[0] - result[0]) + abs(again[1] - result[1])
            sums[NOISE, 0] += _size(s) * (moved + abs(again[2] - result[2]) + again[3])
        term = s
        for k in range(ARITY[op]):
            operand = rows[node, A + k]
            if rows[operand, OP] == LITERAL:
                continue
            if op in (ADD, SUB, CAST, NEG) or (op == FMA and k == 2):
                flips = (op == NEG) | ((op == SUB) & (k == 1))
                term = times_sign(s, -1.0 if flips else 1.0)
            elif op in (MUL, FMA):
                term = _product(s, x if k else y)
            elif op == DIV:
                term = _product(times_sign(term, -1.0), result) if k else _quotient(s, y)
            elif op in OWN:
                term = _passed(op, k, s, x, y, result)
            else:
                term = _product(s, _get(partials, 3 * at + k))
            total = term
            if marks[operand] & _PENDING:
                place = int(sensitivity[operand])
                total = add((pool[place, 0], pool[place, 1], pool[place, 2], pool[place, 3]), term)
            elif free >= 0:
                place, free = free, int(pool[free, 0])
            else:
                place, used = used, used + 1
            pool[place, 0], pool[place, 1], pool[place, 2], pool[place, 3] = total
            sensitivity[operand] = place
            marks[operand] |= _PENDING
            # No earlier row reads this input or constant, so its place need not be kept for long.
            if marks[node] >> k & 1 and not ARITY[rows[operand, OP]]:
                leaves[waiting] = operand
                waiting += 1


@inlined
def _mark_first_uses(rows: Any, marks: Any) -> None:
    """Set bit k for each row that is the first to read its operand k."""
    read = 2 * _PENDING
    for node in range(len(rows)):
        for k in range(ARITY[rows[node, OP]]):
            if not marks[rows[node, A + k]] & read:
                marks[rows[node, A + k]] |= read
                marks[node] |= 1 << k
