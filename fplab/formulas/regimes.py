"""Splitting the range into a few regimes, each with the formula that does best in it."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fplab.formulas.points import Floats
from fplab.formulas.terms import Term, number

_MOST_REGIMES = 4
PRICE_OF_REGIME = 0.1
"""A regime must lower the mean error by this many bits."""

PRICE_OF_SYMBOL = 0.003
"""And each symbol of a formula by this many, so that of equally good ones the shortest wins."""


class Choice(NamedTuple):
    """A formula with its regimes, and its weighted error plus the price of its length."""

    cost: float
    formula: Term


def best_choice(
    formulas: list[Term], errors: Floats, keys: dict[Term, Floats], depth: int = 2
) -> Choice:
    """Choose regimes by one key, and within each by another. `errors` is formulas × points."""
    prices = np.array([PRICE_OF_SYMBOL * x.length for x in formulas])
    alone = errors.sum(axis=1) + prices
    best = Choice(float(alone.min()), formulas[int(alone.argmin())])
    if not depth or best.cost < PRICE_OF_REGIME:
        return best
    splits = [(key, *_split(errors, values, prices, key)) for key, values in keys.items()]
    for key, _, limits in sorted(splits, key=lambda split: split[1])[:3] if splits else ():
        if not limits:
            continue
        regime = np.searchsorted([float(x) for x in limits], keys[key], side="right")
        inner = [
            best_choice(
                formulas,
                errors[:, (at := regime == k)],
                {y: v[at] for y, v in keys.items() if y is not key},
                depth - 1,
            )
            for k in range(len(limits) + 1)
        ]
        formula = inner[-1].formula
        for limit, choice in zip(limits[::-1], inner[-2::-1], strict=True):
            formula = Term("if", key, number(limit), choice.formula, formula)
        cost = sum(x.cost for x in inner) + len(limits) * _price(key)
        best = min(best, Choice(cost, formula), key=lambda x: x.cost)
    return best


def _price(key: Term) -> float:
    return PRICE_OF_REGIME + 5 * PRICE_OF_SYMBOL * key.size


def _split(
    errors: Floats, values: Floats, prices: Floats, key: Term
) -> tuple[float, list[Fraction]]:
    """Return the least cost of regimes by one key, and their limits: dynamic programming."""
    order = np.argsort(values, kind="stable")
    x = values[order]
    sums = np.hstack([np.zeros((len(errors), 1)), np.cumsum(errors[:, order], axis=1)])
    barred = np.where(np.r_[False, x[:-1] < x[1:], False], 0, np.inf)
    # costs[k][c, j] is the least cost of the first j points in k + 1 regimes, the last with c.
    costs = [sums + prices[:, None]]
    for _ in range(_MOST_REGIMES - 1):
        starts = costs[-1].min(axis=0) + barred + _price(key) - sums
        costs.append(np.minimum.accumulate(starts, axis=1) + costs[0])
    k = int(np.argmin([cost[:, -1].min() for cost in costs]))
    total, end, limits = float(costs[k][:, -1].min()), len(x), []
    for earlier, cost in list(pairwise(costs[: k + 1]))[::-1]:
        before = (earlier.min(axis=0) + barred - sums[cost[:, end].argmin()])[:end]
        if not np.isfinite(before).any():
            break
        # Any cut among those that are about as good will do, so take a round number.
        end = low = high = int(before.argmin())
        while low > 1 and before[low - 1] <= before[end] + 0.003:
            low -= 1
        while high + 1 < len(before) and before[high + 1] <= before[end] + 0.003:
            high += 1
        limits.append(_roundest(x[low - 1], x[high]))
    return total, sorted(set(limits))


def _roundest(low: float, high: float) -> Fraction:
    """Return a number with few digits in (low, high], near the middle of their exponents."""
    if low < 0 <= high:
        return Fraction(0)
    if high < 0:
        return -_roundest(math.nextafter(-high, 0), math.nextafter(-low, 0))
    if low < 1 <= high:
        return Fraction(1)
    high = min(high, 1e308)
    middle = math.sqrt(max(low, 5e-324)) * math.sqrt(high)
    tries = [f"1e{round(math.log10(middle))}", *(f"{middle:.{k}e}" for k in range(17)), repr(high)]
    return next((Fraction(text) for text in tries if low < float(text) <= high), Fraction(high))
