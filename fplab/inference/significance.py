"""The classical tests of ρ = 0, from a coefficient and the number of pairs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fplab.algorithms.inputs import Real
from fplab.arithmetic.conversion import exact, to_float
from fplab.arithmetic.format import Format
from fplab.errors import InputError, quoted, unknown
from fplab.inference.samples import arithmetic, stored

_FEWEST_PAIRS = {"t": 3, "fisher": 4, "normal": 2}


@dataclass(frozen=True)
class CorrelationTest:
    """A test statistic and its tail probabilities when there is no correlation."""

    test: str
    statistic: Any
    """A float, or a Number in a format."""
    p_upper: float
    p_lower: float
    p_two_sided: float


def correlation_test(
    r: Real, n: int, test: str = "t", *, format: Format | str | None = None
) -> CorrelationTest:
    """Test whether a coefficient r of n pairs could come from uncorrelated variables.

    "t" refers r√(n − 2)/√(1 − r²) to Student's t with n − 2 degrees of freedom. "fisher" refers
    artanh(r)·√(n − 3), and "normal" r√(n − 1), to the standard normal distribution.

    In a format every operation of the statistic is rounded, and its tail areas come from SciPy.
    An r that rounding has made NaN or pushed beyond ±1 gives NaN there.

    >>> round(correlation_test(0.71, 15).p_upper, 5)
    0.00151
    """
    from scipy import special

    if not isinstance(test, str) or test not in _FEWEST_PAIRS:
        raise unknown("test", test, _FEWEST_PAIRS)
    if not isinstance(n, (int, np.integer)) or not _FEWEST_PAIRS[test] <= n <= 2**53:
        raise InputError(
            f"the {test} test needs a whole number of pairs, {_FEWEST_PAIRS[test]} or more, "
            f"not {quoted(n)}"
        )
    F, nearest, n = arithmetic(format, r), to_float(exact(r)), int(n)
    if F is None and not abs(nearest) <= 1:
        raise InputError(f"a correlation lies between -1 and 1, and {quoted(r)} does not")
    r = stored([nearest if F is None else r], F)
    with np.errstate(all="ignore"):
        if test == "t":
            # (1 − r)(1 + r) does not cancel as 1 − r² does.
            statistic = r * np.sqrt(stored([n - 2], F)) / np.sqrt((1 - r) * (1 + r))
        elif test == "fisher":
            statistic = np.arctanh(r) * np.sqrt(stored([n - 3], F))
        else:
            statistic = r * np.sqrt(stored([n - 1], F))
    z = float(statistic.item()) if abs(r.item()) <= 1 else np.nan
    upper, lower = (
        special.stdtr(n - 2, [-z, z]) if test == "t" else special.ndtr([-z, z])
    ).tolist()
    return CorrelationTest(test, statistic.item(), upper, lower, 2 * min(upper, lower))
