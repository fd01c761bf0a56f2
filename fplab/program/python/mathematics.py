"""Substitutes for the functions of `math` and `statistics` that are more than one map.

Each takes the steps that CPython takes. Where that is exact and rounds once, so is this.
"""

import math
import statistics
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from fplab.arrays.digits import frexp, rounded_once
from fplab.arrays.products import arrays
from fplab.program.python.substitutes import SUBSTITUTES, arithmetic, is_traced, substitute
from fplab.source import refusal

Function = Callable[..., Any]


def _of_samples(original: Any) -> Callable[[Function], Function]:
    """Enter a formula whose arguments may be any iterables, which can be read only once."""

    def read(x: Any) -> Any:
        once = isinstance(x, Iterable) and not isinstance(x, (str, np.ndarray)) and not is_traced(x)
        return list(x) if once else x

    def enter(formula: Function) -> Function:
        if original is not None:
            arithmetic(original)(formula)
            choose = SUBSTITUTES[id(original)]
            substitute(original)(
                lambda _, *args, **named: choose(
                    *map(read, args), **{key: read(x) for key, x in named.items()}
                )
            )
        return formula

    return enter


def _paired(x: Any, y: Any, least: int = 0) -> list[Any]:
    if len(x) != len(y) or len(x) < least:
        raise statistics.StatisticsError(f"the inputs need the same length, at least {least}")
    return arrays(x, y)


arithmetic(math.isnan)(lambda x: bool(np.isnan(x)))
arithmetic(math.isinf)(lambda x: bool(np.isinf(x)))
arithmetic(math.isfinite)(lambda x: bool(np.isfinite(x)))
for _name in ("degrees", "radians", "modf", "ldexp", "nextafter"):
    arithmetic(getattr(math, _name))(getattr(np, _name))


@arithmetic(math.frexp)
def _frexp(x: Any) -> tuple[Any, int]:
    fraction, exponent = frexp(x)
    return fraction, int(exponent)


@arithmetic(math.ulp)
def _ulp(x: Any) -> Any:
    return np.spacing(abs(x)) if np.isfinite(x) else abs(x)


@arithmetic(math.log)
def _log(*args: Any) -> Any:
    x, *base = map(np.log, arrays(*map(np.squeeze, args)))
    return x / base[0] if base else x


@arithmetic(math.hypot)
def _hypot(*sides: Any) -> Any:
    if len(sides) == 2:
        return np.hypot(*sides)
    if np.any(infinite := np.isinf(x := arrays(sides)[0])):
        return abs(x[infinite][0])
    return rounded_once(lambda x: np.sqrt(np.sum(x * x)), x, degree=2)


@_of_samples(math.dist)
def _dist(p: Any, q: Any) -> Any:
    return _hypot(*np.subtract(*_paired(p, q)))


@arithmetic(math.isclose)
def _isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> bool:
    a, b = arrays(a, b)
    if a == b or np.isinf(a) or np.isinf(b):
        return bool(a == b)
    gap = abs(b - a)
    return bool(gap <= abs(rel_tol * b) or gap <= abs(rel_tol * a) or gap <= abs_tol)


@_of_samples(math.fsum)
def _fsum(terms: Any) -> Any:
    return rounded_once(np.sum, terms)


@_of_samples(getattr(math, "sumprod", None))
def _sumprod(p: Any, q: Any) -> Any:
    return rounded_once(np.dot, *_paired(p, q), degree=2)


@_of_samples(statistics.mean)
def _mean(data: Any) -> Any:
    return rounded_once(np.mean, data)


@_of_samples(statistics.fmean)
def _fmean(data: Any, weights: Any = None) -> Any:
    if weights is None:
        return _fsum(data) / len(data)
    data, weights = _paired(data, weights, 1)
    return _fsum(data * weights) / _fsum(weights)


@_of_samples(statistics.geometric_mean)
def _geometric_mean(data: Any) -> Any:
    if np.any((data := arrays(data)[0]) < 0):
        raise statistics.StatisticsError("a geometric mean takes no negative values")
    return np.exp(_fmean(np.log(data)))


@_of_samples(statistics.harmonic_mean)
def _harmonic_mean(data: Any, weights: Any = None) -> Any:
    data, weights = _paired(data, [1] * len(data) if weights is None else weights, 1)
    if np.any(data < 0) or np.any(weights < 0):
        raise statistics.StatisticsError("a harmonic mean takes no negative values")
    if len(data) == 1:
        return data[0]
    data, weights = data[weights != 0], weights[weights != 0]
    return rounded_once(lambda w, terms: np.sum(w) / np.sum(terms), weights, weights / data)


def _spread(ddof: int, root: bool) -> Function:
    def formula(data: Any, xbar: Any = None, mu: Any = None) -> Any:
        n, centre = len(data), mu if xbar is None else xbar
        if n <= ddof:
            raise statistics.StatisticsError(f"this needs at least {ddof + 1} data points")

        def exact(x: Any) -> Any:
            if centre is None:
                variance = (n * np.sum(x * x) - np.sum(x) ** 2) / (n * (n - ddof))
            else:
                variance = np.sum(x) / (n - ddof)
            return np.sqrt(variance) if root else variance

        given = data if centre is None else np.subtract(*arrays(data, centre)) ** 2
        return rounded_once(exact, given, degree=2)

    return formula


_of_samples(statistics.variance)(_spread(1, root=False))
_of_samples(statistics.stdev)(_spread(1, root=True))
_of_samples(statistics.pvariance)(_spread(0, root=False))
_of_samples(statistics.pstdev)(_spread(0, root=True))


def _centred(x: Any, y: Any) -> list[Any]:
    return [v - _fmean(v) for v in _paired(x, y, 2)]


@_of_samples(statistics.covariance)
def _covariance(x: Any, y: Any) -> Any:
    x, y = _centred(x, y)
    return _fsum(x * y) / (len(x) - 1)


@_of_samples(statistics.correlation)
def _correlation(x: Any, y: Any) -> Any:
    x, y = _centred(x, y)
    if (scale := np.sqrt(_fsum(x * x) * _fsum(y * y))) == 0:
        raise statistics.StatisticsError("at least one of the inputs is constant")
    return _fsum(x * y) / scale


@substitute(Fraction, Decimal)
def _exact_type(original: Any, /, *args: Any, **options: Any) -> Any:
    if any(map(is_traced, args)):
        for x in args:
            if is_traced(x):
                x.backend.used_as_index(np.asarray(getattr(x, "node", ())))
        raise refusal(
            "a Fraction or Decimal of a traced value would leave the simulation; "
            "for more digits use fplab.cast(x, format)"
        )
    return original(*args, **options)
