"""Guarding a function's accuracy in a test suite."""

from collections.abc import Callable
from numbers import Real
from typing import Any

from fplab.analysis.analysis import MAX_STEPS, Analysis
from fplab.analysis.normwise import normwise_parts
from fplab.arithmetic.format import Format
from fplab.errors import InputError, quoted
from fplab.explanation.explanation import explain
from fplab.truth.accuracy import correct_digits

__all__ = ["assert_digits"]


def assert_digits(
    function: Callable[..., Any] | str,
    /,
    *args: Any,
    format: Format | str,
    digits: float,
    max_steps: int = MAX_STEPS,
    **parameters: Any,
) -> None:
    """Raise AssertionError, with the explanation, unless every output has so many correct digits.

    That is, each relative error must be at most 10^-digits. One that is undefined fails, unless the
    value is exact; but an entry of a vector that should be zero is measured against the vector's
    2-norm. The other arguments, `all_floats` and `reductions` too, are those of `explain`.

    >>> assert_digits(lambda a, b: (a + b) * (a - b), "1.024", 1, format="IF(10,4)", digits=3)
    """
    __tracebackhide__ = True  # pytest then points at the caller's line.
    if isinstance(digits, bool) or not isinstance(digits, Real) or not 0 < float(digits) < 1e9:
        raise InputError(f"digits must be a number above 0, not {quoted(digits)}")
    explained = explain(function, *args, format=format, max_steps=max_steps, **parameters)
    if explained.analysis.runs.path.breakdown:
        raise AssertionError(
            f"{explained.title} has no result in {Format.parse(format)}\n\n{explained}"
        )
    found = {name: _digits(a) for name, a in explained.analyses.items()}
    for vector in normwise_parts(explained.analyses).values():
        zeros = [name for name, a in vector.entries.items() if not a.exact]
        found |= {name: correct_digits(vector.entry_errors[name]) for name in zeros}
    worst = min(found, key=found.__getitem__)
    if found[worst] < digits:
        which = f"output {worst} of " * (len(found) > 1)
        # Rounded down, so that a near miss does not read as enough.
        raise AssertionError(
            f"{which}{explained.title} has {found[worst] * 100 // 1 / 100:g} correct digits in "
            f"{Format.parse(format)}, and needs {digits:g}\n\n{explained[worst]}"
        )


def _digits(a: Analysis) -> float:
    if a.error == 0:
        return float("inf")
    return float(a.digits) if a.digits > 0 else 0.0
