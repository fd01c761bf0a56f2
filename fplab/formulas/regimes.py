"""Splitting the range into a few regimes, each with the formula that does best in it."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fplab.formulas.points import Floats, Simulation
from fplab.formulas.terms import Term, f, number

PRICE_OF_REGIME = 0.1
"""A regime must lower the mean error by this many bits."""

PRICE_OF_SYMBOL = 0.004
"""And each symbol of a formula by this many, so that of equally good ones the shortest wins."""

_RARE = {"fma": 8, "expm1": 0.5, "log1p": 0.5, "hypot": 1.5}
"""The extra symbols that a less familiar function counts as."""

_MOST_REGIMES = 4
_MOST_KEYS = 90
_NO_MATTER = 0.003
"""Limits whose costs differ by less are equally good."""


class PricedFormula(NamedTuple):
    """A formula with its regimes, and its weighted error plus the price of its length."""

    cost: float
    formula: Term


def price(formula: Term) -> float:
    """Return the bits that a formula must gain to pay for its length."""
    return PRICE_OF_SYMBOL * (formula.length + sum(_RARE.get(x.op, 0) for x in formula.parts()))


def cover(errors: Floats, prices: Floats, most: int) -> list[int]:
    """Return a few rows of `errors`, formulas × points, that between them do best everywhere."""
    rows = [int((errors.sum(axis=1) + prices).argmin())]
    least = errors[rows[0]]
    while len(rows) < most:
        k = int((np.minimum(errors, least).sum(axis=1) + prices).argmin())
        if np.maximum(least - errors[k], 0).sum() < 0.02:
            break
        rows.append(k)
        least = np.minimum(least, errors[k])
    return rows


def champions(errors: Floats, prices: Floats, columns: list[Floats]) -> list[int]:
    """Return the best row for each variable's negative, positive, small and large values."""
    sides = [side for x in columns for side in (x < 0, x >= 0, abs(x) < 1, abs(x) >= 1)]
    return [int((errors[:, at].sum(axis=1) + prices).argmin()) for at in sides if at.any()]


def keys_for(formulas: list[Term]) -> list[Term]:
    """Return what regimes may depend on: variables, pairs of them, and short parts of formulas.

    A part makes a good key because a formula fails just where a part overflows or vanishes.
    """
    parts = list(dict.fromkeys(x for formula in formulas for x in formula.parts()))
    variables = [x for x in parts if x.op == "variable"]
    keys = [y for x in variables for y in (x, f.abs(x))]
    for a, b in combinations(variables[:5], 2):
        keys += [f.abs(a) - f.abs(b), *([a - b] if len(variables) < 4 else [])]
    for x in parts:
        inside = [y for y in x.parts() if y.op == "variable"]
        if len(inside) > 1 and x.size < 10 and x.op in ("add", "sub", "mul", "div"):
            keys += [x, f.abs(x)]
    return list(dict.fromkeys(keys))[:_MOST_KEYS]


def regimes_of(
    formula: Term, simulation: Simulation, at: NDArray[np.bool_]
) -> Iterator[tuple[Term, NDArray[np.bool_]]]:
    """Yield the formula of each regime, and which of the points `at` lie in it."""
    if formula.op != "if":
        yield formula, at
        return
    key, limit, then, otherwise = formula.args
    below = simulation.floats(key) < simulation.floats(limit)
    yield from regimes_of(then, simulation, at & below)
    yield from regimes_of(otherwise, simulation, at & ~below)


def best_choice(
    formulas: list[Term], prices: Floats, errors: Floats, keys: dict[Term, Floats], depth: int = 2
) -> PricedFormula:
    """Choose regimes by one key, and within each by another. `errors` is formulas × points."""
    alone = errors.sum(axis=1) + prices
    best = PricedFormula(float(alone.min()), formulas[int(alone.argmin())])
    if not depth or best.cost - errors.min(axis=0).sum() < PRICE_OF_REGIME:
        return best
    # A few formulas are enough to place the limits. Each regime then chooses among all.
    columns = [x for key, x in keys.items() if key.op == "variable"]
    few = [*cover(errors, prices, 12), *champions(errors, prices, columns)]
    few = list(dict.fromkeys([*few, *np.argsort(alone, kind="stable")[:6].tolist()]))
    splits = [(key, *_split(errors[few], x, prices[few], key)) for key, x in keys.items()]
    for key, _, limits in sorted(splits, key=lambda split: split[1])[: 2 * depth - 1]:
        if not limits:
            continue
        regime = np.searchsorted([float(x) for x in limits], keys[key], side="right")
        inner = []
        for k in range(len(limits) + 1):
            at = regime == k
            others = {y: x[at] for y, x in keys.items() if y is not key}
            inner.append(best_choice(formulas, prices, errors[:, at], others, depth - 1))
        formula = inner[-1].formula
        for k in reversed(range(len(limits))):
            if inner[k].formula is not inner[k + 1].formula:
                formula = Term("if", key, number(limits[k]), inner[k].formula, formula)
        cost = sum(x.cost for x in inner) + len(limits) * _price_of_limit(key)
        best = min(best, PricedFormula(cost, formula), key=lambda x: x.cost)
    return best


def _price_of_limit(key: Term) -> float:
    # There are many long keys, so one of them may fit the points by chance.
    return PRICE_OF_REGIME + PRICE_OF_SYMBOL * max(4 * key.size, 8 * (key.size - 1))


def _split(
    errors: Floats, values: Floats, prices: Floats, key: Term
) -> tuple[float, list[Fraction]]:
    """Return the least cost of regimes by one key, and their limits: dynamic programming."""
    order = np.argsort(values, kind="stable")
    x = values[order]
    sums = np.zeros((len(errors), len(x) + 1))
    np.cumsum(errors[:, order], axis=1, out=sums[:, 1:])
    cut = np.full(len(x) + 1, np.inf)
    cut[1:-1][x[:-1] < x[1:]] = _price_of_limit(key)
    # costs[k][c, j] is the least cost of the first j points in k + 1 regimes, the last with c.
    costs = [sums + prices[:, None]]
    while len(costs) < _MOST_REGIMES:
        costs.append(np.minimum.accumulate(costs[-1].min(axis=0) + cut - sums, axis=1) + costs[0])
        if len(costs) > 2 and costs[-1][:, -1].min() > costs[-2][:, -1].min():
            break
    k = int(np.argmin([cost[:, -1].min() for cost in costs]))
    total, end, limits = float(costs[k][:, -1].min()), len(x), []
    for earlier, cost in list(pairwise(costs[: k + 1]))[::-1]:
        before = (earlier.min(axis=0) + cut - sums[cost[:, end].argmin()])[:end]
        if not np.isfinite(before).any():
            break
        # Any cut among those that are about as good will do, so take a round number.
        end = int(before.argmin())
        worse = np.flatnonzero(np.isfinite(before) & (before > before[end] + _NO_MATTER))
        good = np.flatnonzero(before <= before[end] + _NO_MATTER)
        good = good[np.searchsorted(worse, good) == np.searchsorted(worse, end)]
        limits.append(_roundest(float(x[good[0] - 1]), float(x[good[-1]])))
    return total, sorted(set(limits))


def _roundest(low: float, high: float) -> Fraction:
    """Return a number with few digits in (low, high], near the middle of their exponents."""
    if low < 0 <= high:
        return Fraction(0)
    if high < 0:
        return -_roundest(math.nextafter(-high, 0), math.nextafter(-low, 0))
    if low < 1 <= high:
        return Fraction(1)
    middle = math.sqrt(low or high) * math.sqrt(high)
    tries = [f"1e{round(math.log10(middle))}", *(f"{middle:.{k}e}" for k in range(17))]
    if not low:
        tries.insert(0, f"1e{math.floor(math.log10(high))}")
    return Fraction(next((text for text in tries if low < float(text) <= high), repr(high)))
