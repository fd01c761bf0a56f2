"""Vectors are judged in norm, linear systems by their classic figures, and pivots by exact runs."""

import json
from fractions import Fraction

import numpy as np
import pytest

from fplab import analyze, explain, least_precision
from fplab.algorithms import regression, solve
from fplab.analysis.runs import Runs
from fplab.explanation.explanation import as_json
from fplab.testing import assert_digits

FOUR_DIGITS = [["0.003", "59.14"], ["5.291", "-6.130"]], ["59.17", "46.78"]


def pivoted(A, b):
    return solve.partial_pivoting(A, b)


def unpivoted(A, b):
    return solve.no_pivoting(A, b)


def by_hand(A, b):
    m = A[1, 0] / A[0, 0]
    y = (b[1] - m * b[0]) / (A[1, 1] - m * A[0, 1])
    return [(b[0] - A[0, 1] * y) / A[0, 0], y]


def with_a_zero(x):
    return np.array([x, x * 3 - x - x - x])


def hilbert(n):
    return [[Fraction(1, i + j + 1) for j in range(n)] for i in range(n)]


def wilkinson(n):
    A = np.eye(n) - np.tri(n, k=-1)
    A[:, -1] = 1
    return A


def test_an_entry_that_should_be_zero_does_not_take_over():
    e = explain(with_a_zero, "0.1", format="binary64")
    assert (e.verdict, e[1].verdict) == ("accurate", "unstable")
    computed = with_a_zero(0.1)
    error = np.hypot(float(Fraction(0.1) - Fraction("0.1")), computed[1]) / 0.1
    assert float(e.vector.relative_error) == pytest.approx(error)
    whole = analyze(with_a_zero, "0.1", format="binary64")
    assert float(whole.normwise_error) == pytest.approx(error)
    assert_digits(with_a_zero, "0.1", format="binary64", digits=15)
    with pytest.raises(AssertionError):
        assert_digits(with_a_zero, "0.1", format="binary64", digits=16)
    assert least_precision(with_a_zero, "0.1", digits=3, max_m=30).m < 14


@pytest.mark.parametrize(("pack", "verdict"), [(list, "accurate"), (tuple, "unstable")])
def test_a_tuple_is_no_vector(pack, verdict):
    e = explain(lambda x: pack([x, np.sqrt(x + 1) - np.sqrt(x)]), 1e6, format="binary32")
    assert (e.verdict, e.output) == (verdict, "1")
    assert ("The norm hides entry 1" in e.summary) == (pack is list)


def test_a_small_entry_must_still_have_its_digits():
    with pytest.raises(AssertionError, match="output 1"):
        assert_digits(lambda x: [x, np.sqrt(x + 1) - np.sqrt(x)], 1e6, format="binary32", digits=4)


def test_one_reverse_walk_shares_out_the_whole_error(monkeypatch):
    walks, propagate = [], Runs.propagate
    monkeypatch.setattr(Runs, "propagate", lambda *a: walks.append(a) or propagate(*a))
    rng = np.random.default_rng(1)
    e = explain(pivoted, rng.normal(size=(6, 6)), rng.normal(size=6), format="binary32")
    assert "normwise" in str(e)
    assert len(walks) == 1
    assert sum(step.share for step in e.steps) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("function", [unpivoted, by_hand, solve.no_pivoting])
def test_the_four_digit_system_has_a_bad_elimination(function):
    system = explain(function, *FOUR_DIGITS, format="IF(10,4)").system
    A, b = (np.array(x, dtype=float) for x in FOUR_DIGITS)
    x, norm = np.array([-10, 1.001]), np.linalg.norm
    assert system.condition == pytest.approx(np.linalg.cond(A))
    backward = norm(b - A @ x) / (norm(A, 2) * norm(x) + norm(b))
    assert system.backward_error == pytest.approx(backward)
    assert system.growth_factor == pytest.approx(104300 / 59.14)
    assert system.sentence.startswith("A bad elimination, not a bad matrix")


def test_wilkinsons_matrix_blames_the_users_line_and_names_the_stage():
    e = explain(pivoted, wilkinson(16), np.random.default_rng(0).normal(size=16), format="binary32")
    assert (e.verdict, e.system.growth_factor) == ("unstable", 2**15)
    fault = e.findings[0]
    assert fault.line == pivoted.__code__.co_firstlineno + 1
    assert (fault.origin_stage, fault.stage) == (
        "the forward substitution",
        "the back substitution",
    )
    assert "the elimination" in e._repr_html_()


def test_hilberts_matrix_is_bad_and_its_elimination_is_not():
    e = explain(pivoted, hilbert(5), [1] * 5, format="binary32")
    data = json.loads(json.dumps(as_json(e), allow_nan=False))
    assert data["system"]["condition"] == pytest.approx(np.linalg.cond(np.array(hilbert(5), float)))
    assert "A bad matrix, not a bad elimination" in data["summary"]
    assert (data["verdict"], data["vector"]["worst"]) == ("ill-conditioned", data["output"])


def test_bad_scaling_is_told_from_a_bad_matrix():
    e = explain(pivoted, [[30, 591400], ["5.291", "-6.130"]], [591700, "46.78"], format="IF(10,4)")
    assert e.verdict == "unstable"
    assert e.system.sentence.startswith("A badly scaled matrix")


def test_a_product_is_not_taken_for_a_solver():
    assert explain(lambda A, b: A @ b, *FOUR_DIGITS, format="IF(10,4)").system is None


def test_least_squares_gives_kappa_and_the_method():
    X = np.vander(np.linspace(0, 1, 8), 3)
    system = explain(regression.normal_equations, X, np.arange(8.0), format="binary32").system
    assert (system.method, system.least_squares) == ("the normal equations", True)
    assert system.condition == pytest.approx(np.linalg.cond(X))


@pytest.mark.parametrize(
    ("function", "A", "verdict", "headline"),
    [
        (pivoted, [[1, 2], [2, 4]], "undefined", "The matrix is singular, and rounding is not"),
        (unpivoted, [[0, 1], [1, 1]], "undefined", "A zero pivot, and rounding is not"),
        (solve.cholesky, [[1, 2], [2, 1]], "undefined", "The matrix is not positive definite"),
        (pivoted, [[1, 1], [1, "1.0001"]], "ill-conditioned", "Storing the data made"),
        (regression.normal_equations, [[1, 1], ["0.001", 0]], "unstable", "Rounding in the steps"),
    ],
)
def test_a_fatal_pivot_is_traced_to_its_cause(function, A, verdict, headline):
    with pytest.raises(np.linalg.LinAlgError):
        analyze(function, A, [1, 2], format="IF(10,4)")
    e = explain(function, A, [1, 2], format="IF(10,4)")
    assert (e.verdict, e.output) == (verdict, "pivot")
    assert e.summary.startswith(headline)
    assert as_json(e)["breakdown"] in e.summary
    with pytest.raises(AssertionError, match="has no result"):
        assert_digits(function, A, [1, 2], format="IF(10,4)", digits=1)


def test_rounding_can_hide_that_a_matrix_is_singular():
    e = explain(pivoted, [[1, 2, 3], [4, 5, 6], [7, 8, 9]], [1, 2, 4], format="binary64")
    assert e.verdict == "undefined"
    assert "only rounding let the solver finish" in e.summary


def test_an_overflow_is_reported_though_a_slope_is_out_of_reach():
    e = explain("cos(exp(z*x))*exp(x)", z="1e6", x="1.001", format="binary32")
    assert (e.findings[0].kind, e.findings[0].harmful) == ("overflow", True)


def test_a_system_is_found_inside_a_function():
    def displacement(k):
        K = np.array([[k + 1, -k], [-k, k]])
        return np.linalg.solve(K, [0, 1])[1]

    system = explain(displacement, "1000.1", format="binary32").system
    K = [[1001.1, -1000.1], [-1000.1, 1000.1]]
    assert system.method == "partial pivoting"
    assert system.condition == pytest.approx(np.linalg.cond(K))


def test_multiplying_by_the_inverse_is_judged_as_the_solver():
    b = [sum(row) for row in hilbert(6)]
    stable = explain(lambda A, b: np.linalg.solve(A, b), hilbert(6), b, format="binary64").system
    inverse = explain(lambda A, b: np.linalg.inv(A) @ b, hilbert(6), b, format="binary64").system
    assert stable.backward_error < 2**-53 < inverse.backward_error / 100
    assert inverse.sentence.startswith("Both the matrix and the solver are bad")


def test_a_fatal_pivot_in_a_file_is_explained(tmp_path):
    source = "import numpy as np\ndef f(a):\n    return np.linalg.inv(np.array([[1, 1], [1, a]]))\n"
    (tmp_path / "inverse.py").write_text(source)
    e = explain(f"{tmp_path / 'inverse.py'}:f", a="1.0001", format="binary16")
    assert e.summary.startswith("Storing the data made the matrix singular")


def test_one_equation_is_not_judged_as_a_system():
    def solved(A, b):
        return np.linalg.solve(A, b)

    A, b = np.array([[3.1, 1.0], [0.7, 2.3]]), np.array([0.1, 0.9])
    assert "κ₂(A)" in str(explain(solved, A, b, format="bfloat16"))
    assert "κ₂(A)" not in str(explain(solved, A[:1, :1], b[:1], format="bfloat16"))
