"""Every algorithm of a family on the same data, beside the exact value."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from fplab.algorithms import registry
from fplab.algorithms.registry import Algorithm
from fplab.algorithms.solution import Solution
from fplab.algorithms.statistic import Statistic
from fplab.analysis import comparison_data, comparison_report
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import flags
from fplab.arrays.array import Array
from fplab.arrays.counted import Tally, counted, uncounted
from fplab.errors import InputError, LimitError
from fplab.program.program import trace
from fplab.render.document import Document, Figure
from fplab.render.numerals import scientific
from fplab.render.shown import Shown, bars
from fplab.truth.accuracy import correct_digits

MAX_VALUES = 5_000_000

_RANGE_FLAGS = {"overflow", "underflow"}
_NO_REPAIR = (
    "No algorithm can repair that: use a wider format, or shift or rescale the data before they "
    "are rounded."
)


@dataclass(frozen=True)
class AlgorithmResult:
    """One algorithm's result. An error is None where the value it is relative to is 0 or undefined.

    `relative_error` is against the data as given. `rounding_error` is against the data as rounded
    into the format: the algorithm's own share, and what `bound` is about.

    For solve and regression `value` is an Array, and errors are normwise. If the algorithm broke
    down, `failure` says why, and it has no value, errors or operations.
    """

    algorithm: str
    value: Any
    relative_error: float | None
    rounding_error: float | None
    bound: float
    operations: int
    flags: tuple[str, ...]
    failure: str = ""

    @property
    def digits(self) -> float | None:
        """The correct decimal digits, -log10(relative_error): at least 0, and inf if exact."""
        return correct_digits(self.relative_error)


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """A family's algorithms on one set of data.

    `exact` is a Fraction, an mpmath.mpf for an irrational root, or a tuple of Fractions for a
    vector. `input_error` is the relative change in it from rounding the data into the format.
    `recommended` is None if nothing worked. `kappa` is the condition number of a matrix.
    """

    family: str
    format: Format
    n: int
    exact: Any
    condition: float
    cv: float | None
    input_error: float | None
    results: tuple[AlgorithmResult, ...]
    recommended: str | None
    advice: str
    kappa: float | None = None

    def document(self) -> Document:
        """Return what `fplab compare` prints."""
        return comparison_report.document(self)

    def figures(self) -> list[Figure]:
        """Return the correct digits of each algorithm, as bars. An exact one gets the longest."""
        digits = {r.algorithm: r.digits for r in self.results if r.digits is not None}
        exact = {name: "exact" for name, d in digits.items() if d == math.inf}
        held = self.format.m * math.log10(self.format.beta)
        longest = 1 + max([held, *(d for name, d in digits.items() if name not in exact)])
        lengths = {name: min(d, longest) for name, d in digits.items()}
        caption = f"The correct digits of each algorithm in {self.format}."
        return [bars(lengths, "correct digits", caption, **exact)] if lengths else []


def compare(
    family: str,
    *columns: Any,
    format: Format | str,
    ddof: int | None = None,
    lag: int | None = None,
    degree: int | None = None,
) -> Comparison:
    """Run every algorithm of the family on the columns, which are rounded into the format once.

    `ddof` and `lag` default to 1 in the families that have them. A statistic that is undefined
    for the data, such as the correlation of a constant, is an InputError.

    solve takes A and b, and regression X and y. With `degree`, X holds x, and the model is a
    polynomial with an intercept. Its powers are exact for the truth and rounded for the algorithms.

    >>> c = compare("variance", ["100001", "100002", "100003"], format="binary32")
    >>> c.exact, c.results[0].algorithm, str(c.results[0].value), c.results[0].digits
    (Fraction(1, 1), 'variance.textbook', '0.0', 0.0)
    """
    kind, F = registry.family(family), Format.parse(format)
    parameters = {k: v for k, v in (("ddof", ddof), ("lag", lag)) if v is not None}
    for name in parameters.keys() - set(kind.parameters):
        raise InputError(f"{family} has no {name}; leave it out")
    if degree is not None and family != "regression":
        raise InputError(f"{family} has no degree; leave it out")
    if kind.matrix and len(columns) != 2:
        raise InputError(f"{family} takes a matrix and a vector; give those two")
    if len(columns) != kind.columns:
        wanted = "one column" if kind.columns == 1 else "two columns"
        raise InputError(f"{family} takes {wanted} of data, not {len(columns)}")
    if any(
        hasattr(x, "__len__") and getattr(x, "ndim", 1) and len(x) > MAX_VALUES for x in columns
    ):
        raise LimitError(f"a comparison takes up to {MAX_VALUES:,} rows; give a part of the data")
    if kind.matrix:
        columns = comparison_data.problem(family, columns[0], columns[1], degree)
    truth = kind.exact(*columns, **parameters)
    if truth.reason:
        raise InputError(f"there is nothing to compare: {truth.reason}")
    # A fresh copy of the format starts its random stream anew, so that results repeat.
    fresh = F.replace()
    if degree is not None and degree > 1:
        x, y = fresh.array(columns[0][:, 1:2]), fresh.array(columns[1])
        arrays = [comparison_data.design(x, degree), y]
    else:
        arrays = [fresh.array(x) for x in columns]
    if family == "solve" and comparison_data.is_symmetric(columns[0]):
        arrays[0] = comparison_data.mirrored(arrays[0])
    stored = kind.exact(*arrays, **parameters)
    results = tuple(
        _run(a, columns, arrays, F, parameters, truth, stored) for a in kind.algorithms.values()
    )
    lacking = np.full(np.shape(truth.value), math.nan).tolist()
    input_error = truth.relative_error(lacking if stored.reason else stored.value)
    lost = stored.reason or (input_error or 0) >= 1
    best = None if lost else _best(results, float(F.unit_roundoff), kind.recommended.full_name)
    spread = truth if family in ("variance", "std") else None if kind.matrix else _spread(columns)
    return Comparison(
        family,
        F,
        truth.n,
        truth.value,
        truth.condition,
        spread.cv if spread else None,
        input_error,
        results,
        best.algorithm if best else None,
        _advice(best, results, F, stored, input_error, comparison_report.rounded(degree)),
        truth.kappa if kind.matrix else None,
    )


def _spread(columns: tuple[Any, ...]) -> Statistic | None:
    """Return the variance, which knows the CV, of the column whose CV is the smallest."""
    truths = [registry.family("variance").exact(x, ddof=0) for x in columns]
    return min((t for t in truths if t.cv is not None), key=lambda t: t.cv, default=None)


def _run(
    algorithm: Algorithm,
    given: tuple[Any, ...],
    arrays: list[Array],
    F: Format,
    keywords: dict[str, Any],
    truth: Statistic | Solution,
    stored: Statistic | Solution,
) -> AlgorithmResult:
    try:
        with flags() as raised:
            value, operations = _evaluated(algorithm, arrays, F, keywords)
    except np.linalg.LinAlgError as error:
        failure = comparison_data.breakdown(error, algorithm.family, given[0])
        return AlgorithmResult(algorithm.full_name, None, None, None, math.inf, 0, (), failure)
    return AlgorithmResult(
        algorithm.full_name,
        value,
        truth.relative_error(value),
        stored.relative_error(value),
        algorithm.bound.at(stored, float(F.unit_roundoff))
        if _nonzero(stored.value) and F.places is None
        else math.inf,
        operations,
        tuple(sorted(set(raised) - {"inexact"})),
    )


def _evaluated(
    algorithm: Algorithm, arrays: list[Array], F: Format, keywords: dict[str, Any]
) -> tuple[Any, int]:
    """Return the algorithm's result and the number of its elementary maps.

    A trace would hold a row for each map, and take a branch for each comparison. Only stochastic
    rounding needs one, since its draws go by the rows.
    """
    if F.stochastic:
        steps = comparison_data.MAX_STEPS
        program = trace(algorithm.function, *arrays, format=F, max_steps=steps, **keywords)
        return program.run(*arrays, format=F), len(program)
    tally = Tally()
    value = algorithm.function(*(counted(x, tally) for x in arrays), **keywords)
    return uncounted(value), tally.steps


def _parts(value: Any) -> list[Any]:
    """Return the components of a vector, or the one of a number."""
    return list(value) if isinstance(value, (Array, tuple, list)) else [value]


def _nonzero(value: Any) -> bool:
    return any(_parts(value))


def _best(results: tuple[AlgorithmResult, ...], u: float, usual: str) -> AlgorithmResult | None:
    """Choose by what was measured, then by the bound, and last by cost.

    A measurement alone rewards luck, and a bound alone knows nothing of overflow.
    """
    finite = [r for r in results if not r.failure and all(x.is_finite() for x in _parts(r.value))]
    errors = [r.rounding_error for r in finite if r.rounding_error is not None]
    if errors:
        limit = 10 * max(min(errors), u)
        good = [r for r, e in zip(finite, errors, strict=True) if e <= limit and e < 1]
    else:
        # The true value is zero, which has no relative bound and which even a poor formula may hit.
        good = [r for r in finite if not _nonzero(r.value)]
        good = [r for r in good if r.algorithm == usual] or good
    good = [r for r in good if "overflow" not in r.flags] or good
    if not good:
        return None
    lowest = min(r.bound for r in good)
    if lowest >= 1:
        return min(good, key=lambda r: (max(r.rounding_error or 0, u), r.bound, r.operations))
    return min((r for r in good if r.bound <= 2 * lowest), key=lambda r: (r.operations, r.bound))


def _advice(
    best: AlgorithmResult | None,
    results: tuple[AlgorithmResult, ...],
    F: Format,
    stored: Statistic | Solution,
    input_error: float | None,
    data: str,
) -> str:
    if stored.reason:
        return f"After rounding {data} into {F}, {stored.reason}. {_NO_REPAIR}"
    if (input_error or 0) >= 1:
        return f"Rounding {data} into {F} already loses every digit. {_NO_REPAIR}"
    sentences = []
    own = (best and best.rounding_error) or 0
    moved = _nonzero(stored.value) if input_error is None else input_error > max(own, _noise(F))
    if moved:
        left = (
            "moves the result away from zero"
            if input_error is None
            else f"leaves only {correct_digits(input_error):.1f} correct digits"
        )
        sentences.append(f"Rounding {data} into {F} {left}. {_NO_REPAIR}")
    if best is None:
        overflow = any("overflow" in r.flags for r in results)
        cause = "values overflow" if overflow else "rounding errors outweigh the result"
        cause = "each of them breaks down" if all(r.failure for r in results) else cause
        return " ".join([*sentences, f"No algorithm works in {F}: {cause}. Use a wider format."])
    measured = f"its own error here is {scientific(own)}" if own else "it adds no error here"
    if best.rounding_error is None:
        reason = "it gives zero, the exact result for the rounded data"
    elif best.bound >= 1 or _RANGE_FLAGS & set(best.flags):
        reason = f"{measured}, though no bound assures that for other data"
    else:
        reason = (
            f"{measured}, and its bound is {scientific(best.bound)}. It is the "
            "cheapest of the algorithms that do best on both counts"
        )
    lead = "For the data as rounded, use" if moved else "Use"
    return " ".join([*sentences, f"{lead} {best.algorithm}: {reason}."])


def _noise(F: Format) -> Fraction:
    """An input error below this costs less than a digit of the format, and is not worth a word."""
    return min(10 * F.unit_roundoff, Fraction(1, 2))
