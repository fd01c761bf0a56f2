"""What is known of a node in a box, and all that can be known of one that depends on no input."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from fplab.arithmetic.conversion import Exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import OVERFLOW, captured
from fplab.arithmetic.system import wide_system
from fplab.arithmetic.value import INF, Value
from fplab.search.bounds.intervals import WHOLE_LINE, ZERO, Floats, Interval

_FAR = 2000
"""A number beyond 2^±_FAR is far outside the range of floats."""


@dataclass(frozen=True, eq=False)
class Enclosed:
    """What is known of a node in each box."""

    hull: Interval
    """Holds its exact value, its computed value, and all between."""
    error: Interval
    """Holds what this step adds to the error that its slopes pass on."""
    clean: Floats
    """Where neither this step nor any that it depends on makes an error."""
    quantum: Floats
    """The computed value is a multiple of β^quantum."""
    format: Format
    slopes: tuple[Any, ...] = ()
    constant: Value | None = None
    """The computed value, if it depends on no input."""

    @property
    def is_power(self) -> bool:
        """Whether the computed value is ± one and the same power of the base."""
        return self.constant is not None and _stripped(self.format, self.constant)[0] == 1


def around(x: Exact) -> Interval:
    """Enclose any number."""
    negative, n, *_ = x
    if n < 0:
        return Interval(np.float64(np.nan if n != INF else -np.inf if negative else np.inf))
    return _between(_fractions(x))


def constant(F: Format, rule: Callable[[Any], Value], given: Exact | None = None) -> Enclosed:
    """Enclose what `rule(format)` gives, in F and before it is rounded, which may be `given`.

    The error has its sign. The hull is the whole line if the rule fails or overflows.
    """
    sides = ("toward-negative", "toward-positive")
    with captured() as raised:
        results = [rule(F.replace(rounding=mode)) for mode in sides] if F.stochastic else [rule(F)]
    with captured():
        wide = [wide_system(F.beta, 2 * F.top.bit_length() + 200, mode) for mode in sides]
        unrounded = [given] if given else [Exact(*rule(G), F.beta) for G in wide]
    failed = any(x[1] < 0 for x in (*results, *unrounded))
    if failed or (OVERFLOW in raised and F.overflow == "ieee"):
        return Enclosed(WHOLE_LINE, ZERO, np.False_, -np.inf, F)
    true = [end for x in unrounded for end in _fractions(x)]
    computed = [end for x in results for end in _fractions(Exact(*x, F.beta))]
    error = _between([y - x for y in computed for x in true])
    quantum = min(_stripped(F, x)[1] for x in results)
    value = results[0] if len(set(results)) == 1 else None
    return Enclosed(_between(true + computed), error, error.largest == 0, quantum, F, (), value)


def _between(values: list[Fraction]) -> Interval:
    return Interval.around(min(values)).hull(Interval.around(max(values)))


def _fractions(x: Exact) -> list[Fraction]:
    """Return a finite x, or two ends if it is far too small to write out.

    One that is far too large is replaced by a shorter one, whose enclosure is unbounded too.
    """
    least, most = -_FAR - x.n.bit_length(), _FAR + x.d.bit_length()
    value = x._replace(q=max(min(x.q, most), least)).as_fraction()
    return [value, Fraction(0)] if x.q < least else [value]


def _stripped(F: Format, x: Value) -> tuple[int, float]:
    """Return the significand without its last zeros, and the exponent of its last digit."""
    _, n, q = x
    while n and n % F.beta == 0:
        n, q = n // F.beta, q + 1
    return n, float(q) if n else 1e18
