"""Measuring a vector against the exact solution of a linear system or a regression."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.algorithms import registry
from fplab.algorithms.bounds import TextbookBound
from fplab.algorithms.solution import Solution
from fplab.analysis.comparison_data import design, fraction, is_symmetric, mirrored
from fplab.arithmetic.conversion import exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import captured
from fplab.arrays.array import Array
from fplab.program.program import Program, trace
from fplab.sweeps import rows
from fplab.sweeps.study_data import Columns, Data
from fplab.truth.accuracy import correct_digits

_OTHER_CASES = 2**61
"""A matrix is formed as one of these cases, lest that share draws with the algorithm."""


def solutions(family: str, data: Columns) -> list[tuple[Any, Solution]]:
    """Return the matrix and the exact solution of each trial."""
    return [(A, registry.family(family).exact(A, b)) for A, b in zip(*data, strict=True)]


def runner(program: Program, data: Data, A: NDArray[Any]) -> Callable[..., Any]:
    """Return `program.run`, for matrices like A, after rounding them as a comparison does.

    Powers of x are formed in the format, and a symmetric matrix stays symmetric.
    """
    degree = getattr(data, "degree", None) or 1
    with captured():
        if degree > 1:
            columns, form = slice(1, 2), trace(design, np.ones((len(A), 1)), degree=degree)
        elif data.family == "solve" and is_symmetric(A):
            columns, form = slice(None), trace(mirrored, np.ones(A.shape))
        else:
            return program.run

    def run(A: Any, b: Any, format: Format, first_case: int) -> Any:
        A = form.run(A[..., columns], format=format, first_case=_OTHER_CASES + first_case)
        return program.run(A, b, format=format, first_case=first_case)

    return run


def tail(
    x: Array | None,
    truth: Solution,
    bound: TextbookBound | None,
    u: float,
    kappa: float | None,
    digits: int,
    trouble: str,
    reason: str,
) -> str:
    """Return the cells from `value` on. `value` and `exact` are the component that errs most."""
    value = true = error = correct = component = ""
    if x is not None:
        numbers = x.tolist()
        if not all(number.is_finite() for number in numbers):
            trouble = "nan" if any(v != v for v in numbers) else trouble or "infinite"
    if x is not None and truth.value:
        pairs = zip(numbers, truth.value, strict=True)
        gaps = [abs(fraction(v) - t) if v.is_finite() else np.inf for v, t in pairs]
        k = gaps.index(max(gaps))
        value, component = rows.numbers(x[k : k + 1])[1][0], str(k)
        true = rows.exact_text(exact(truth.value[k]), digits)
        if (size := truth.relative_error(numbers)) is not None:
            error, correct = f"{size:.12g}", f"{correct_digits(size):.9g}"
    condition = "" if truth.reason else f"{truth.condition:.6g}"
    limit = f"{bound.at(truth, u):.6g}" if bound and u and error else ""
    cells = [value, true, error, correct, condition, limit, "" if kappa is None else str(kappa)]
    status = trouble or ("ok" if error else "undefined")
    return ",".join([*cells, component, rows.cell(truth.reason or reason), status])
