"""The lag-k test of independence of a sequence.

If the n values are independent and alike, their autocorrelation at lag k has the mean
−(n − k) / (n(n − 1)) exactly, and is nearly normal with the variance (n − k) / (n(n + 2)) that
Ljung and Box use. The test is weak: it sees only linear dependence, and only at that lag.
"""

import math
from dataclasses import dataclass
from numbers import Integral
from statistics import NormalDist
from typing import Any

import numpy as np

from fplab.algorithms import definitions, registry
from fplab.algorithms.inputs import Data, column
from fplab.arithmetic.format import Format
from fplab.arrays.array import Array
from fplab.errors import InputError, quoted, unknown
from fplab.inference.null_distribution import share
from fplab.inference.samples import arithmetic

INDEPENDENT, DEPENDENT, UNDEFINED = "independent", "dependent", "undefined"


@dataclass(frozen=True)
class SerialTest:
    """The outcome of the test. `r` is a Number if a format was given, and otherwise a float.

    `verdict` is "dependent" if r lies outside `limits`, "undefined" if the arithmetic gave ∞ or
    NaN, and otherwise "independent", which means only that the test found nothing.
    `exact` and `exact_verdict` are those of the data as given, without any rounding.
    """

    n: int
    lag: int
    r: Any
    p_value: float | None
    limits: tuple[float, float]
    verdict: str
    exact: float
    exact_verdict: str

    @property
    def flipped(self) -> bool:
        """Whether rounding alone changed the verdict."""
        return self.verdict != self.exact_verdict


def serial_test(
    x: Data,
    lag: int = 1,
    *,
    algorithm: str = "two_pass",
    alpha: float = 0.05,
    format: Format | str | None = None,
) -> SerialTest:
    """Test a sequence for correlation at one lag, two-sided at the level alpha.

    `algorithm` is "two_pass" or "one_pass". With a format, or for an Array, the data and every
    operation of r are rounded; the normal distribution that r is held against is not.

    >>> x = [100 + int(digit) for digit in "31415926535897932384"]
    >>> test = serial_test(x, algorithm="one_pass", format="IF(10,4)")
    >>> round(test.exact, 2), test.exact_verdict, test.verdict
    (0.17, 'independent', 'dependent')
    """
    algorithms = registry.family("autocorrelation").algorithms
    name = str(algorithm).replace("-", "_")
    if name not in algorithms:
        raise unknown("algorithm", algorithm, algorithms)
    if not float(share("alpha", alpha)) / 2:
        raise InputError(f"alpha is too small to be halved between the tails: {quoted(alpha)}")
    if len(shape := column(x).shape) != 1:
        raise InputError("the serial test takes one sequence; give one column")
    n = shape[0]
    if n < 4:
        raise InputError(f"the serial test needs at least 4 values, not {n}; give more")
    if not isinstance(lag, Integral) or not 1 <= lag < n:
        raise InputError(f"lag must be a whole number from 1 to {n - 1}, not {quoted(lag)}")
    truth = definitions.autocorrelation(x, lag)
    if truth.reason:
        raise InputError(f"there is nothing to test: {truth.reason}")
    with np.errstate(all="ignore"):
        r = algorithms[name].function(_stored(x, format), lag)
    null, bounds = _null(n, lag), limits(n, lag, alpha)
    distance = abs(float(r) - null.mean) / null.stdev
    return SerialTest(
        n,
        int(lag),
        float(r) if isinstance(r, np.floating) else r,
        math.erfc(distance / math.sqrt(2)) if math.isfinite(distance) else None,
        bounds,
        verdict(float(r), bounds),
        float(truth.value),
        verdict(float(truth.value), bounds),
    )


def limits(n: int, lag: int, alpha: float = 0.05) -> tuple[float, float]:
    """Return the values of r between which independence is not rejected."""
    null = _null(n, lag)
    low = null.inv_cdf(float(alpha) / 2)
    return low, 2 * null.mean - low


def verdict(r: float, bounds: tuple[float, float]) -> str:
    """Judge an autocorrelation against its limits."""
    if not math.isfinite(r):
        return UNDEFINED
    return INDEPENDENT if bounds[0] <= r <= bounds[1] else DEPENDENT


def _null(n: int, lag: int) -> NormalDist:
    return NormalDist(-(n - lag) / (n * (n - 1)), math.sqrt((n - lag) / (n * (n + 2))))


def _stored(x: Data, format: Format | str | None) -> Data:
    if format is not None and (F := arithmetic(format)):
        return F.array(x)
    x = column(x)
    return x if isinstance(x, Array) else x.astype(float)
