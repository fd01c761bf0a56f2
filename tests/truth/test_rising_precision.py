"""The exact run of long programs: pivoting, the choice of precision, and Jacobi's rotations."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from fplab import analyze
from fplab.arithmetic.format import Format
from fplab.program.first_trace import first_trace
from fplab.truth import replay
from fplab.truth.exact_run import ExactRun


def truth_and_precisions(function, *args, format):
    call, inputs, path, tape = first_trace(function, args, {}, Format.parse(format), 10**6)
    computed = [tape.caught_up().number(k) for k in path.code.outputs.tolist()]
    precisions = []

    def start(reals, *rest):
        precisions.append(reals.prec)
        return ExactRun(reals, *rest)

    return replay.ground_truth(call, path, inputs, computed, start), precisions


def rational(M):
    return fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in M.tolist()])


@pytest.mark.parametrize(("format", "runs"), [("binary64", 2), ("bfloat16", 3)])
def test_an_elimination_is_run_again_once_with_the_bits_that_it_lost(format, runs):
    rng = np.random.default_rng(1)
    A, b = rng.normal(size=(64, 64)), rng.normal(size=(64, 1))
    truth, precisions = truth_and_precisions(np.linalg.solve, A, b, format=format)
    # In bfloat16 a pivot is chosen otherwise, which costs one more trace.
    assert (truth.along.broken is None) == (runs == 2)
    assert len(precisions) == runs
    assert precisions[0] < precisions[-1] < 2 * precisions[0]
    for outcome, x in zip(truth.outcomes, rational(A).solve(rational(b)).entries(), strict=True):
        negative, n, q, base, d = outcome.exact
        found = (-1) ** negative * n * Fraction(base) ** q / d
        assert abs(found / Fraction(int(x.p), int(x.q)) - 1) < 2**-160
        assert not outcome.notes


def test_the_largest_of_some_roots_is_equal_to_itself_and_to_no_other():
    def largest(x):
        roots = np.sqrt(x)
        return roots[np.argmax(roots)]

    assert not analyze(largest, [2.0, 4.0, 7.0, 3.0], format="binary32").notes
    assert "taken as equal" in analyze(largest, [7.0, 2.0, 7.0], format="binary32").notes[0]


@pytest.mark.parametrize("n", [3, 7])
def test_the_end_of_the_rotations_is_not_remarked_on(n):
    A = np.random.default_rng(n).normal(size=(n, n))
    A += A.T
    found = analyze(np.linalg.eigvalsh, A, format="binary32")
    with mpmath.workdps(70):
        for a, w in zip(found, mpmath.eigsy(mpmath.matrix(A.tolist()))[0], strict=True):
            assert abs(a.exact / w - 1) < 1e-45
    assert found[0].notes == []
