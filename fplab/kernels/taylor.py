"""A function on an interval as a table of Taylor polynomials, with bounds that Arb proves."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from flint import arb, arb_series, ctx
from numba import extending
from numpy.typing import NDArray

from fplab.arithmetic.enclosure import precision
from fplab.kernels.balls import UP, U
from fplab.kernels.binary import two_sum
from fplab.kernels.native import fused, inlined
from fplab.kernels.pairs import Pair, add, multiply, pair_of, provided

Series = Callable[[arb_series], arb_series]

_HEAD, _TERMS = 5, 12
"""So many coefficients are pairs, out of so many. The others, the tail, are floats."""
_BOUND = _HEAD + _TERMS
_WIDTH = _BOUND + 1

_INLINE: Any = {"forceinline": True, "_nrt": False}

_VAGUE = 2.0**-58
"""How far the argument may be from the float at which the tail is evaluated."""


def _row(f: Series, centre: float, reach: float) -> list[float]:
    """Return the head's coefficients in two parts, the tail's, and a bound on the tail's error."""

    def coefficients(x: arb) -> list[arb]:
        found = f(arb_series([x, 1], prec=_TERMS + 1)).coeffs()
        return [*found, *[arb(0)] * (_TERMS + 1 - len(found))]

    a = coefficients(arb(centre))
    head = [pair_of(c) for c in a[:_HEAD]]
    if any(radius > 2 * U * abs(low) for _, low, radius in head):
        raise ArithmeticError(f"a Taylor coefficient at {centre} is not known well enough")
    # Lagrange's remainder; the rounding of term k, which happens k + 2 times; and its slope.
    bound = abs(coefficients(arb(centre, reach))[_TERMS]) * arb(reach) ** (_TERMS - _HEAD)
    for k, c in enumerate(a[_HEAD:_TERMS]):
        bound += (abs(c) * ((k + 3) * U + k * _VAGUE / reach) + c.rad()) * arb(reach) ** k
    tail = [float(c.mid()) for c in a[_HEAD:_TERMS]]
    return [*(part for c in head for part in c[:2]), *tail, float(bound.abs_upper()) * UP]


def _table(functions: Sequence[Series], nodes: range, density: int) -> NDArray[np.float64]:
    with precision(320):
        cap, ctx.cap = ctx.cap, _TERMS + 1
        try:
            rows = [_row(f, k / density, 0.501 / density) for f in functions for k in nodes]
        finally:
            ctx.cap = cap
    return np.array(rows).ravel()


def _reader(functions: Sequence[Series], nodes: range, density: int) -> Any:
    """Return a compiled `entry(at)`. The table is computed only if a caller has to be compiled."""
    table = cache(lambda: _table(functions, nodes, density))

    def entry(at: int) -> float:
        raise NotImplementedError("only compiled code reads the table")

    @extending.overload(entry, jit_options=_INLINE)
    def _entry(at):  # type: ignore[no-untyped-def]
        frozen = table()
        return lambda at: frozen[np.uint64(at)]

    return entry


def piecewise(functions: Sequence[Series], low: float, high: float, density: int) -> Any:
    """Return a compiled `f(x, which)`, one of the functions of a pair between low and high.

    The nodes are the multiples of 1/density, a power of two.
    """
    first, last = round(low * density), round(high * density)
    entry = _reader(functions, range(first, last + 1), density)

    @inlined
    def step(total: Pair, t: Pair, at: int) -> Pair:
        return add(multiply(total, t), (entry(at), entry(at + 1), 2 * U * abs(entry(at + 1))))

    @inlined
    def evaluate(x: Pair, which: int) -> Pair:
        node = np.rint(x[0] * density)
        inside = (node >= first) & (node <= last)
        at = (np.int64(node - first if inside else 0.0) + which * (last - first + 1)) * _WIDTH
        near, rest = two_sum(x[0] - node / density, x[1])
        t, tail = (near, rest, x[2]), entry(at + _BOUND - 1)
        for k in range(2, _TERMS - _HEAD + 1):
            tail = fused(tail, near, entry(at + _BOUND - k))
        total = step(step((tail, 0.0, entry(at + _BOUND)), t, at + 8), t, at + 6)
        total = step(step(step(total, t, at + 4), t, at + 2), t, at)
        return provided(inside & (abs(rest) + x[2] < _VAGUE), total)

    return evaluate


def roughly(function: Series, high: int, density: int) -> Any:
    """Return a compiled `f(x)` that adds seven terms in binary64, for a float from 0 to high."""
    entry = _reader([function], range(high * density + 1), density)

    @inlined
    def evaluate(x: float) -> float:
        node = np.rint(x * density)
        at, t = np.int64(node) * _WIDTH, x - node / density
        total: float = entry(at + 2 * _HEAD + 1)
        for k in range(_HEAD + 1):
            total = fused(total, t, entry(at + 2 * (_HEAD - k)))
        return total

    return evaluate
