"""NumPy's and SciPy's names, on Arrays and under a trace, against the libraries in binary64."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg as sl
from numpy import linalg as nl

import fplab
from fplab import InputError, LimitError, SimulationError, linalg
from fplab.arithmetic.scalar import Simulated
from fplab.arrays.dispatch import LINEAR_ALGEBRA, linear_algebra

DOUBLE = fplab.Format.parse("binary64")
rng = np.random.default_rng(12)
A, TALL, STACK, B = (rng.normal(size=shape) for shape in [(3, 3), (5, 3), (2, 1, 3, 3), (3, 2)])
b, y, Y = rng.normal(size=3), rng.normal(size=5), rng.normal(size=(5, 2))
# Definite by either triangle, but not symmetric, so it shows which one is read.
DEFINITE = A + 6 * np.eye(3)
DEFICIENT = np.array([[1.0, 2, 3], [2, 4, 6], [1, 0, 1], [0, 1, 1], [3, 1, 4]])
SINGULAR = np.array([[1.0, 2], [2, 4]])
SHAPES = [A, TALL, TALL.T, STACK, A[:1, :1], A[:1], A[:, :1]]
SQUARES = [A, STACK, A[:1, :1]]
SYSTEMS = [(A, b), (A, B), (STACK, b), (STACK, np.stack([B, -B, 2 * B]))]
FITS = [(TALL, y), (TALL, Y), (TALL.T, b), (A, B), (0 * TALL, y)]
STRUCTURES = ["gen", "sym", "pos", "diagonal", "tridiagonal", "upper triangular"]


def cases(name, arguments, *options):
    given = [x if type(x) is tuple else (x,) for x in arguments]
    return [(name, x, {}) for x in given] + [(name, x, o) for o in options for x in given[:2]]


NUMPY = [
    *cases("solve", SYSTEMS),
    *cases("inv", SQUARES),
    *cases("det", [*SQUARES, SINGULAR, A[::-1]]),
    *cases("slogdet", [*SQUARES, SINGULAR, A[::-1]]),
    *[("matrix_power", (STACK,), {"n": n}) for n in (0, 1, 2, 3, 6, -2)],
    *cases("cholesky", [DEFINITE, STACK + 6 * np.eye(3)], {"upper": True}),
    *cases("qr", [*SHAPES[1:], np.triu(A)], {"mode": "complete"}, {"mode": "r"}),
    *cases("lstsq", [*FITS, (DEFICIENT, y)], {"rcond": 0.6}, {"rcond": -1}),
    *cases("eigh", SQUARES, {"UPLO": "U"}),
    *cases("eigvalsh", SQUARES, {"UPLO": "u"}),
    *cases("svd", [TALL[:4], TALL[:4].T, *SQUARES], {"full_matrices": False}, {"compute_uv": 0}),
    ("svd", (A,), {"hermitian": True}),
    *cases("svdvals", SHAPES),
    *cases("pinv", [*SHAPES, DEFICIENT, 0 * A], {"rcond": 0.6}, {"rtol": None}),
    *cases("cond", [A, STACK, TALL, 0 * A], *({"p": p} for p in (-2, 1, -np.inf, "fro", "nuc"))),
    ("cond", (SINGULAR,), {"p": 1}),
    *cases("matrix_rank", [DEFICIENT, STACK, b, 0 * A], {"tol": 1.5}, {"rtol": 0.5}),
    ("matrix_rank", (STACK[:, 0],), {"tol": [0.1, 9]}),
    *[("norm", (STACK,), {"ord": p, "axis": (3, 0), "keepdims": True}) for p in (2, -2, "nuc")],
    *[
        ("polyfit", (TALL[:, 0], values), {"deg": 2} | options)
        for values in (y, Y)
        for options in ({}, {"full": True}, {"cov": True}, {"cov": "unscaled", "w": abs(y)})
    ],
]
SCIPY = [
    *cases("solve", SYSTEMS[:2], {"transposed": True}),
    *[("solve", (DEFINITE, b), {"assume_a": s, "lower": k}) for s in STRUCTURES for k in (0, 1)],
    *cases("solve_triangular", SYSTEMS[:2], {"lower": True}, {"trans": "T", "unit_diagonal": 1}),
    *cases("inv", [A]),
    *cases("det", [A, STACK]),
    *cases("lu", [TALL, TALL.T, A, STACK], {"permute_l": True}, {"p_indices": True}),
    *cases("lu_factor", [A, TALL, TALL.T]),
    *cases("cholesky", [DEFINITE], {"lower": True}),
    *cases("qr", [TALL, TALL.T], {"mode": "economic"}, {"mode": "r"}),
    *cases("lstsq", FITS[:4]),
    *cases("eigh", [A, (A, DEFINITE)], {"lower": False}, {"subset_by_index": [1, 2]}),
    *cases("eigvalsh", [A, (A, DEFINITE)]),
    *cases("svd", [A], {"compute_uv": False}),
    *cases("svdvals", [TALL]),
    *cases("pinv", [TALL, DEFICIENT], {"return_rank": True}, {"atol": 1.5}, {"rtol": 0.5}),
    *cases("norm", [A, b], {"ord": 2}),
]


def described(result):
    """Return the types and shapes of a result, and its real numbers."""
    if isinstance(result, tuple):
        parts = list(map(described, result))
        return (type(result), [seen for seen, _ in parts]), [v for _, x in parts for v in x]
    if isinstance(result, Simulated) or np.asarray(result).dtype.kind == "f":
        return np.shape(result), np.ravel(result).tolist()
    return np.asarray(result).tolist(), []


def check(theirs, ours, arguments, options, signs=True):
    expected, numbers = described(theirs(*arguments, **options))
    given, seen = list(map(DOUBLE.array, arguments)), []

    def function(*args):
        facts, values = described(theirs(*args, **options))
        seen.append(facts)
        return np.array([0, *values], like=args[0])

    traced = fplab.trace(function, *arguments).run(*arguments, format=DOUBLE)[1:]
    facts, direct = described(ours(*given, **options))
    assert facts == seen[-1] == expected
    assert all(map(np.array_equal, arguments, [x.to_numpy() for x in given]))
    direct = [float(v) for v in direct]
    assert direct == traced.to_numpy().tolist()
    sized = np.array if signs else np.abs
    # No condition number here passes 100, so a stable method keeps 12 digits.
    np.testing.assert_allclose(sized(direct), sized(numbers), rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(("name", "arguments", "options"), NUMPY)
def test_numpy(name, arguments, options):
    function = np.polyfit if name == "polyfit" else getattr(nl, name)
    check(function, function, arguments, options, signs=name not in ("eigh", "svd"))


@pytest.mark.parametrize(("name", "arguments", "options"), SCIPY)
def test_scipy(name, arguments, options):
    signs = name not in ("eigh", "svd")
    check(getattr(sl, name), getattr(linalg, name), arguments, options, signs)


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("system", [(A, b), (A[::-1], B), (A[:1, :1], b[:1]), (A[:2, :2], b[:2])])
def test_factors_are_used_again(system, flag):
    def through(library):
        return lambda A, b: (
            library.lu_solve(library.lu_factor(A), b, trans=flag),
            library.cho_solve(library.cho_factor(A + 6 * np.eye(len(A)), lower=bool(flag)), b),
        )

    check(through(sl), through(linalg), system, {})


def test_every_name_is_tested_and_takes_the_libraries_keywords():
    assert {f.__name__ for f in LINEAR_ALGEBRA} <= {name for name, *_ in NUMPY}
    tested = {name for name, *_ in SCIPY} | {"lu_solve", "cho_factor", "cho_solve"}
    assert tested == set(linalg.__all__)
    for function in [*LINEAR_ALGEBRA, *(getattr(sl, name) for name in tested - {"eigvalsh"})]:
        theirs = list(inspect.signature(function).parameters)
        assert list(inspect.signature(linear_algebra(function)).parameters)[: len(theirs)] == theirs


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: nl.solve(a[:2, :2], a[0, :2]), "Singular matrix"),
        (lambda a: nl.inv(a[:2, :2]), "Singular matrix"),
        (lambda a: nl.cholesky(a[:2, :2]), "not positive definite"),
        (lambda a: nl.solve(a, a[:, 0]), "must be square"),
        (lambda a: nl.det(a), "must be square"),
        (lambda a: nl.eigh(a), "must be square"),
        (lambda a: nl.cond(a, 1), "must be square"),
        (lambda a: nl.matrix_power(a, 2), "must be square"),
        (lambda a: nl.qr(a[0]), "2 axes"),
        (lambda a: nl.svd(a[0, 0]), "2 axes"),
        (lambda a: nl.lstsq(a, a[0]), "5 rows"),
        (lambda a: nl.svd(a * np.nan), "did not converge"),
    ],
)
def test_errors_are_numpys(call, message):
    with pytest.raises(nl.LinAlgError):
        call(DEFICIENT)
    for run in (lambda: call(DOUBLE.array(DEFICIENT)), lambda: fplab.trace(call, DEFICIENT)):
        with pytest.raises(nl.LinAlgError, match=message):
            run()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda a: nl.solve(a, [1, 2]), InputError, "3 rows and b has 2"),
        (lambda a: nl.solve(np.stack([a] * 2), np.stack([a] * 3)), InputError, "do not match"),
        (lambda a: nl.inv(a[:0, :0]), InputError, "empty"),
        (lambda a: nl.qr(a, "economy"), InputError, "unknown mode"),
        (lambda a: nl.eigh(a, "X"), InputError, "unknown UPLO"),
        (lambda a: nl.matrix_power(a, 0.5), TypeError, "must be an integer"),
        (lambda a: nl.eigh(np.broadcast_to(a[0, 0], (301, 301))), LimitError, "limit of 300"),
        (lambda a: nl.svd(np.broadcast_to(a[0], (3000, 3))), LimitError, "full_matrices=False"),
        (lambda a: np.polyfit(a[0], [1, 2], 1), InputError, "for each of its values"),
        (lambda a: np.polyfit(a[0], a[1], -1), InputError, "degree"),
        (lambda a: np.polyfit(a[0], a[1], 10**9), LimitError, "limit of 300"),
        (lambda a: linalg.solve(a * np.inf, a), InputError, "infs or NaNs"),
        (lambda a: linalg.lu_solve(a, a), InputError, "pair that lu_factor returns"),
        (lambda a: linalg.lu_solve((a, [0, 1, 7]), a), InputError, "pivots do not fit"),
        (lambda a: linalg.inv(a * 1j), SimulationError, "real values only"),
        (lambda a: linalg.qr(a, pivoting=True), SimulationError, "pivoting"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call(DOUBLE.array(A))


def test_warnings_are_the_libraries():
    with pytest.warns(np.exceptions.RankWarning):
        np.polyfit(DOUBLE.array([1, 2]), [3, 5], 2)
    with pytest.warns(sl.LinAlgWarning, match="number 2"):
        linalg.lu_factor(DOUBLE.array(SINGULAR))


@pytest.mark.parametrize("name", [*linalg.__all__, "expm"])
def test_scipy_refuses_arrays_outside_a_trace(name):
    a = DOUBLE.array(DEFINITE)
    first = {"lu_solve": (a, np.arange(3)), "cho_solve": (a, True)}.get(name, a)
    with pytest.raises(SimulationError, match="from fplab import linalg"):
        getattr(sl, name)(first, *[b] * ("solve" in name or name == "lstsq"))


def test_all_floats_simulates_a_plain_matrix():
    def function(x):
        return x * nl.inv([[3, 0], [0, 1]])[0, 0] * sl.det([[1, 0], [0, 1]])

    assert str(fplab.analyze(function, 3, format="IF(10,4)", all_floats=True).value) == "0.9999"


@pytest.mark.parametrize("p", [np.inf, -np.inf, 2.0, 1.5])
def test_the_order_of_a_norm_may_be_simulated(p):
    found = fplab.analyze(lambda x, p: nl.norm(x, p), b, p, format=DOUBLE).value
    assert float(found) == pytest.approx(nl.norm(b, p), rel=1e-14)


def test_scipy_is_not_imported():
    code = (
        "import sys, numpy, fplab; fplab.trace(lambda a: numpy.linalg.inv(a), numpy.eye(2));"
        "assert 'scipy.linalg' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
