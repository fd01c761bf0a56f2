"""Factorizations, systems and regressions against LAPACK, `decimal`, fractions and NIST."""

import decimal
import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import LinAlgError

import fplab
from fplab.algorithms import definitions, factorizations, regression, solve
from fplab.algorithms.registry import FAMILIES
from fplab.errors import InputError, LimitError

SOLVERS, FITS = (list(FAMILIES[name].algorithms.values()) for name in ("solve", "regression"))
ELIMINATIONS = [solve.no_pivoting, solve.partial_pivoting, solve.complete_pivoting]
HALF, SINGLE, DOUBLE = map(fplab.Format.parse, ("binary16", "binary32", "binary64"))
SMALL_PIVOT = [["0.003", "59.14"], ["5.291", "-6.130"]], ["59.17", "46.78"]
FILIP = """-1467.48961422980 -2772.17959193342 -2316.37108160893 -1127.97394098372
    -354.478233703349 -75.1242017393757 -10.8753180355343 -1.06221498588947 -0.670191154593408e-1
    -0.246781078275479e-2 -0.402962525080404e-4"""


def each(algorithms):
    return pytest.mark.parametrize("algorithm", algorithms, ids=lambda a: a.full_name)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def problem(algorithm, *sides):
    """A problem that the algorithm takes: a tall matrix, or a positive definite one."""
    X = normal(7, 4)
    A = X if algorithm.family == "regression" else X.T @ X
    return A, normal(len(A), *sides, seed=1)


def fractions(x):
    return np.frompyfunc(Fraction, 1, 1)(x)


def test_four_digits_need_pivoting():
    A, b = map(fplab.IF(10, 4).array, SMALL_PIVOT)
    assert solve.no_pivoting(A, b).tolist() == [-10, Fraction("1.001")]
    assert solve.partial_pivoting(A, b).tolist() == [10, 1]
    assert definitions.solve(*SMALL_PIVOT).value == (10, 1)


@pytest.mark.parametrize("eliminate", ELIMINATIONS)
def test_elimination_has_the_bits_of_decimal_and_of_the_hardware(eliminate):
    A, b = normal(6, 6), normal(6, 2, seed=1)
    with decimal.localcontext(prec=4):
        rounded = np.frompyfunc(lambda v: +Decimal(v), 1, 1)
        expected = eliminate(rounded(A), rounded(b))
    assert eliminate(fplab.IF(10, 4).array(A), b).tolist() == fractions(expected).tolist()
    native = eliminate(A.astype(np.float16), b.astype(np.float16))
    assert np.array_equal(eliminate(HALF.array(A), b).to_numpy(), native)


@pytest.mark.parametrize("eliminate", ELIMINATIONS)
def test_without_rounding_elimination_is_the_definition(eliminate):
    A, b = fractions(normal(5, 5)), fractions(normal(5, 2, seed=1))
    x = eliminate(A, b)
    assert np.array_equal(A @ x, b)
    assert tuple(x.flat) == definitions.solve(A, b).value


@each(SOLVERS + FITS)
@pytest.mark.parametrize("sides", [(), (3,)])
def test_each_algorithm_agrees_with_lapack_and_leaves_its_arguments(algorithm, sides):
    A, b = problem(algorithm, *sides)
    x = algorithm.function(A, b)
    assert all(map(np.array_equal, (A, b), problem(algorithm, *sides)))
    np.testing.assert_allclose(x, np.linalg.lstsq(A, b)[0], atol=1e-12, strict=True)
    assert algorithm.function(A.astype(np.float32), b.astype(np.float32)).dtype == np.float32


@each(SOLVERS + FITS)
def test_a_replay_has_the_bits_of_arrays_and_the_exact_run_is_the_definition(algorithm):
    A, b = problem(algorithm)
    a = fplab.analyze(algorithm.function, A, b, format=HALF)
    assert list(a.value) == algorithm.function(HALF.array(A), HALF.array(b)).tolist()
    assert algorithm.exact(A, b).relative_error(list(a.exact)) < 1e-40


@pytest.mark.parametrize("shape", [(5, 5), (6, 3), (3, 6), (1, 1)])
def test_the_factors_are_lapacks(shape):
    A, k = normal(*shape), min(shape)
    LU, rows, _ = factorizations.lu(A)
    places, L, U = scipy.linalg.lu(A, p_indices=True)
    assert np.argsort(rows).tolist() == places.tolist()
    assert np.allclose(np.tril(LU, -1)[:, :k], np.tril(L, -1)) and np.allclose(np.triu(LU)[:k], U)
    reflectors, R = factorizations.householder(A)
    Q = factorizations.reflection(reflectors[::-1], np.eye(len(A)))
    assert all(map(np.allclose, (Q, R), np.linalg.qr(A, "complete")))
    S = A @ A.T + np.eye(len(A))
    assert np.allclose(factorizations.cholesky(np.tril(S)), np.linalg.cholesky(S))


def test_complete_pivoting_takes_the_largest_entry_left():
    A = normal(6, 6)
    LU, rows, columns = factorizations.lu(A, "complete")
    L, U = np.tril(LU, -1) + np.eye(6), np.triu(LU)
    assert np.allclose(L @ U, A[rows][:, columns])
    for k in range(6):
        assert abs(U[k, k]) == pytest.approx(abs(L[k:, k:] @ U[k:, k:]).max())


def test_lauchlis_matrix_tells_the_gram_schmidts_apart():
    # With 1 + ε² rounded to 1, the last two columns of Q meet at 60° or at 90°.
    A = np.vstack([np.ones(3), 1e-8 * np.eye(3)])
    for factor, cosine in (
        (factorizations.gram_schmidt, 0.5),
        (factorizations.modified_gram_schmidt, 0),
    ):
        Q, R = factor(A)
        assert Q[:, 1] @ Q[:, 2] == pytest.approx(cosine, abs=1e-15)
        np.testing.assert_allclose(Q @ R, A, atol=1e-22)
    with pytest.raises(LinAlgError, match="not positive definite"):
        regression.normal_equations(A, np.ones(4))


@each(FITS[1:])
@pytest.mark.parametrize("scale", [2**10, 2**-13])
def test_lengths_survive_squares_that_leave_the_format(algorithm, scale):
    X, y = np.array([[4.0, 1], [1, 3], [1, 1]]), np.array([5.0, 4, 2])
    assert np.allclose(
        algorithm.function(HALF.array(scale * X), scale * y).to_numpy(), 1, atol=0.01
    )


def test_refinement_reaches_the_precision_of_the_solution_if_the_residual_has_more():
    A = DOUBLE.array(scipy.linalg.hilbert(4))
    b = DOUBLE.array([1, 2, 3, 4])
    error = definitions.solve(A, b).relative_error
    assert error(solve.refined(A, b, factorization=SINGLE)) <= 2**-53
    assert error(solve.refined(A, b, factorization=SINGLE, residual=DOUBLE)) > 2**-50
    x = solve.refined(A, b, solution=SINGLE)
    assert x.format == SINGLE and error(x) <= 2**-24


def test_refinement_ends_where_it_cannot_converge():
    A, b = scipy.linalg.hilbert(7), np.ones(7)
    x = solve.refined(A, b, factorization="IF(2,11)")
    assert 0.1 < definitions.solve(A, b).relative_error(x) < math.inf


@pytest.mark.parametrize("name", ["fixed(10,4)", "e4m3", "IF(3,9)", "binary128"])
def test_refinement_has_defaults_for_every_kind_of_format(name):
    F = fplab.Format.parse(name)
    x = solve.refined(F.array([[3, 1], [1, 2]]), [1, 1])
    assert x.tolist() == [F("0.2"), F("0.4")]


def test_the_exact_run_of_a_refinement_ends_although_its_residual_is_only_enclosed():
    A, b = normal(4, 4), normal(4, seed=1)
    a = fplab.analyze(
        lambda A, b: solve.refined(A * fplab.sqrt(A[0, 0]), b, factorization=HALF),
        A,
        b,
        format=DOUBLE,
    )
    assert np.allclose(
        [float(v) for v in a.exact], np.linalg.solve(A * A[0, 0] ** 0.5, b), 1e-13, 0
    )


def longley(vectors):
    lines = (vectors / "nist" / "Longley.dat").read_text().splitlines()
    rows = [line.split() for line in lines[60:76]]
    certified = [line.split()[1] for line in lines[30:37]]
    return [["1", *row[1:]] for row in rows], [row[0] for row in rows], certified


def filip(vectors):
    rows = [line.split(",") for line in (vectors / "nist" / "Filip.csv").read_text().split()[1:]]
    X = [[Fraction(x) ** k for k in range(11)] for _, x in rows]
    return X, [y for y, _ in rows], FILIP.split()


@pytest.mark.parametrize("dataset", [longley, filip])
def test_ground_truth_has_every_digit_that_nist_certifies(dataset, vectors):
    X, y, certified = dataset(vectors)
    closed = definitions.regression(X, y).value
    replayed = fplab.analyze(regression.householder, X, y, format=DOUBLE).exact
    with decimal.localcontext(prec=15):
        assert [Decimal(v.numerator) / v.denominator for v in closed] == [*map(Decimal, certified)]
        assert [+Decimal(mpmath.nstr(v, 30)) for v in replayed] == [*map(Decimal, certified)]


@pytest.mark.parametrize("shape", [(3, 3), (14, 14), (5, 3), (16, 12)])
def test_the_condition_number_is_that_of_a_long_svd(shape):
    A = [[Fraction(1, i + j + 1) for j in range(shape[1])] for i in range(shape[0])]
    y = [(-1) ** i for i in range(shape[0])]
    truth = definitions.regression(A, y)
    with mpmath.workdps(60):
        M = mpmath.matrix(A)
        sigma, (beta, residual) = mpmath.svd_r(M, compute_uv=False), mpmath.qr_solve(M, y)
        assert truth.kappa == pytest.approx(float(max(sigma) / min(sigma)), rel=1e-7)
        eta = float(residual / max(sigma) / mpmath.norm(beta))
        assert truth.eta == pytest.approx(eta, rel=1e-7, abs=1e-50)


def test_the_truth_needs_no_float_to_hold_the_data():
    truth = definitions.solve([["1e400", 0], [0, "1e390"]], ["1e400", "3e390"])
    assert (truth.value, truth.kappa, truth.growth("none")) == ((1, 3), pytest.approx(1e10), 1)


def test_a_problem_without_a_single_solution_has_a_reason():
    truths = definitions.solve(
        [[[1, 2], [2, 4]], [[1, 0], [0, math.inf]]], [[1, 2]] * 2, batch=True
    )
    truths.append(definitions.regression([[1, 2]] * 3, [1, 2, 3]))
    for truth, word in zip(truths, ["singular", "infinity", "dependent"], strict=True):
        assert word in truth.reason
        assert truth.value is truth.relative_error([1, 1]) is None


@each(SOLVERS + FITS)
def test_a_singular_matrix_raises_numpys_error(algorithm):
    A = np.array([[4.0, 0], [0, 0]])
    definite = algorithm.name in ("cholesky", "normal_equations")
    with pytest.raises(LinAlgError) as numpys:
        (np.linalg.cholesky if definite else np.linalg.inv)(A)
    with pytest.raises(LinAlgError, match=f"^{numpys.value}$"):
        algorithm.function(HALF.array(A), [1, 1])


def test_a_method_says_when_a_regular_matrix_is_not_for_it():
    with pytest.raises(LinAlgError, match="Zero pivot in column 1"):
        solve.no_pivoting([[0, 1], [1, 0]], [1, 1])
    with pytest.raises(LinAlgError, match="not symmetric"):
        solve.cholesky([[4, 1], [2, 4]], [1, 1])


@each(SOLVERS + FITS)
def test_bad_shapes_are_named(algorithm):
    wide = (
        "2 × 3, but must be square" if algorithm.family == "solve" else "2 rows cannot determine 3"
    )
    huge = np.broadcast_to(1.0, (2001, 2001))
    for function in (algorithm.function, algorithm.exact):
        for A, b, message in [
            (np.ones((2, 3)), [1, 2], wide),
            (np.eye(2), [1, 2, 3], "has 2 rows and . has 3"),
            (np.eye(2), np.ones((2, 2, 2)), "has 3 axes"),
            ([1, 2], [1, 2], "2 axes, not 1"),
            ([[1, 2], [3]], [1, 2], "differ in length"),
            ([[]], [], "empty"),
            ([["one"]], [1], "one"),
            (huge, huge[0], "2,000 × 2,000"),
        ]:
            with pytest.raises(InputError, match=message):
                function(A, b)


def test_a_trace_and_a_truth_refuse_a_large_matrix_before_they_begin():
    with pytest.raises(LimitError, match="216 × 216 matrix may take 20,155,392 steps"):
        fplab.trace(solve.partial_pivoting, np.eye(216), np.ones(216))
    with pytest.raises(LimitError, match="at most 500 unknowns"):
        definitions.solve(np.eye(501), np.ones(501))
