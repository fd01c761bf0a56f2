"""The compiled analysis agrees with the reference, and hands over to it where it is not sure."""

import math
import pickle
import random
import tracemalloc
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
from mpmath import mp

import fplab
from fplab import Format
from fplab.analysis import runs
from fplab.analysis.long_runs import LongRuns
from fplab.analysis.propagation import COLUMNS
from fplab.arrays.engine import engine
from fplab.kernels import functions
from fplab.program import long_run, tape
from fplab.program.long_run import LongRun

FORMATS = [
    "binary16",
    "binary32",
    "binary64",
    "IF(10,6)",
    "IF(3,12)",
    Format(2, 20, rounding="stochastic", seed=3),
    Format(10, 5, rounding="stochastic", seed=4),
    Format(10, 4, -5, 5, rounding="toward-positive"),
    Format(2, 12, -6, 9, rounding="toward-zero", underflow="flush"),
]

STEPS = [
    lambda a, b, c: a + b,
    lambda a, b, c: a - b,
    lambda a, b, c: a * b,
    lambda a, b, c: a / (b * b + 0.1),
    lambda a, b, c: 3 - a / 7,
    lambda a, b, c: np.sqrt(abs(a) + 1),
    lambda a, b, c: fplab.fma(a, b, -c),
    lambda a, b, c: np.maximum(a, b + 0.3) + np.minimum(c, 0.7),
    lambda a, b, c: a**3 + (b * b + 2) ** -2,
    lambda a, b, c: np.sin(a) * np.exp(-b * b),
    lambda a, b, c: np.hypot(a, 2) + np.floor(b + 0.37),
    lambda a, b, c: a + 1 if a < b + 0.01 else c * 0.9,
]


def random_program(x, seed):
    rng, values = random.Random(seed), list(x)
    for _ in range(25):
        values.append(rng.choice(STEPS)(*rng.choices(values, k=3)))
    return sum(values[-8:])


@pytest.fixture
def both(monkeypatch):
    """Analyse a short program as a long one, and by the reference."""
    monkeypatch.setattr(runs, "LONG", 0)
    monkeypatch.setattr(tape, "_STRIDE", 0)

    def analyses(*args, **keywords):
        found = []
        for compiled in (True, False):
            with engine(compiled=compiled):
                found.append(fplab.analyze(*args, **keywords))
        return found

    return analyses


def in_balls(a):
    """Say whether the table came from compiled code."""
    a.steps  # noqa: B018
    return isinstance(a.runs, LongRuns) and "_reference" not in vars(a.runs)


def close(x, y, digits, floor=0):
    if not mp.isfinite(y):
        return str(x) == str(y)
    with mp.workprec(300):
        return abs(x - y) <= abs(y) / 10**digits + floor


def assert_agree(a, b):
    ours, theirs = a.runs, b.runs
    assert list(ours.rounded.values) == theirs.rounded.values
    assert list(ours.rounded.flags) == theirs.rounded.flags
    assert (a.flags, a.notes, ours.flipped) == (b.flags, b.notes, theirs.flipped)
    assert close(a.exact, b.exact, 40)
    assert close(a.error, b.error, 17)
    for name in ("bound", "total_effect", "condition"):
        assert close(getattr(a, name), getattr(b, name), 11), name
    terms = float(b.propagation.magnitude)
    noise = 1e-18 * terms if math.isfinite(terms) else 0
    assert close(a.input_error, b.input_error, 11, noise)
    assert close(a.rounding_error, b.rounding_error, 11, noise)
    assert close(a.remainder, b.remainder, 3, noise)
    for x, y in zip(a.gradient, b.gradient, strict=True):
        assert close(x, y, 9, 1e-30)
    assert a.steps[["op", "line", "value"]].equals(b.steps[["op", "line", "value"]])
    for name in COLUMNS:
        np.testing.assert_allclose(a.steps[name], b.steps[name], 1e-9, 1e-30, err_msg=name)
    nodes = theirs.step_nodes
    np.testing.assert_allclose(ours.exact_floats[nodes], theirs.exact_floats[nodes], 1e-14, 1e-35)
    np.testing.assert_allclose(
        ours.computed_logs()[nodes], theirs.computed_logs()[nodes], 1e-14, 1e-14
    )
    assert np.array_equal(ours.ancestors([a.node]), theirs.ancestors([a.node]))


@pytest.mark.parametrize("F", FORMATS, ids=str)
def test_random_programs_agree(both, F):
    compiled = 0
    for seed in range(SEEDS := 6):
        x = np.random.default_rng(seed).normal(size=4).tolist()
        a, b = both(random_program, [f"{v:.9f}" for v in x] if seed % 2 else x, seed=seed, format=F)
        assert_agree(a, b)
        compiled += in_balls(a)
    assert compiled > SEEDS / 2


@pytest.mark.parametrize("F", ["binary32", FORMATS[5], "IF(10,6)"], ids=str)
def test_functions_that_keep_coming_get_their_kernels(both, monkeypatch, F):
    def waves(x):
        return np.sum(np.exp(x) + x**3 + x**2)

    monkeypatch.setattr(long_run, "_ROUND", 1)
    monkeypatch.setattr(functions, "PATIENCE", 0)
    a, b = both(waves, [0.3, 0, 1.7, -2.2, -100, 1e-12], format=F)
    assert_agree(a, b)
    assert len(a.runs.rounded._functions) == 2


def one_pass(x):
    return (np.sum(x * x) - np.sum(x) ** 2 / len(x)) / (len(x) - 1)


@pytest.mark.parametrize("F", ["binary32", "binary64", "IF(10,9)"])
@pytest.mark.parametrize("shift", [0, 3, 7, 12, 20, 30])
def test_cancellation_of_any_depth(both, F, shift):
    x = [f"{10**shift + k % 7}.{k}" for k in range(20)]
    a, b = both(one_pass, x, format=F)
    assert_agree(a, b)
    assert in_balls(a) or shift > 7
    assert not in_balls(a) or shift < 30


def clock(h, end):
    t = y = 0 * h
    while t < end:
        t, y = t + h, y + h * t
    return y


@pytest.mark.parametrize(("h", "F"), [("0.1", "binary64"), ("0.01", "binary16"), (0.125, "half")])
def test_a_branch_that_flips_or_ties(both, h, F):
    a, b = both(clock, h, end=1, format=F)
    assert (a.runs.flipped is None) == (h == 0.125)
    assert_agree(a, b)
    assert in_balls(a)


@pytest.mark.parametrize(
    ("f", "x", "F", "compiled"),
    [
        (np.sum, [4e4, 4e4, 1.1], "binary16", True),
        (lambda x: x[0] * x[0] - x[1] * x[1], [300.1, 299], "binary16", True),
        (lambda x: x[1] + 1 / (x[0] * x[0]), [300.1, 0.1], "binary16", True),
        (lambda x: x[0] * x[0] + x[1], [1e-5, 1e-7], "binary16", True),
        (lambda x: x[0] + x[1], [1, "1e-60"], "IF(10,6)", False),
        (lambda x: np.float16(x[0] / 3) * x[0], [1.1], "binary32", True),
        (lambda x: x[0] / 3 * 3 - x[0], [1.1], "IF(10,3)", False),
        (lambda x: 1 / x[0] + x[1], [math.inf, 0.1], "binary32", False),
        (lambda x: x[0] + x[1], [math.nan, 0.1], "binary32", False),
        (lambda x: np.sqrt(x[0] - x[0]) + x[1], [2.1, 0.1], "binary32", False),
        (lambda x: x[0] ** 9 / 3, [1e100], "IF(2,30)", False),
        (lambda x: x[0] ** 9 / 3, [1e-30], "IF(10,5)", False),
        (lambda x: np.exp(-x[0] * x[0]) + x[1], [300.1, 0.1], "binary16", False),
        (lambda x: abs(np.exp(-x[0]) * 3) + x[1], [6000.1, 0.1], "binary32", False),
        (lambda x: np.floor(x[0] / 3 * 3), [1.0], "IF(10,5)", False),
    ],
)
def test_infinities_zeros_and_the_ends_of_the_range(both, f, x, F, compiled):
    a, b = both(f, x, format=F)
    assert_agree(a, b)
    assert in_balls(a) or not compiled


def test_several_outputs(both):
    rng = np.random.default_rng(0)
    ours, theirs = both(np.linalg.solve, rng.normal(size=(3, 3)), [1, 2, 3], format="binary32")
    for a, b in zip(ours, theirs, strict=True):
        assert_agree(a, b)
        assert in_balls(a)


def turning(x, y, t):
    """Radii grow by half a bit in each turn, and errors do not. At t = 0.1 a branch flips."""
    for _ in range(300):
        x, y = 0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y
    return x * t if t > 0.1 + 1e-10 else y * t


@pytest.mark.parametrize("t", [0.1, 0.2])
def test_capped_radii_serve_where_arb_agrees_with_the_centres(both, t):
    a, b = both(turning, 0.3, 0.7, t, format="binary32")
    assert_agree(a, b)
    assert in_balls(a)
    assert a.runs.walker.exact.cap < 1
    assert (a.runs.flipped is None) == (t == 0.2)


def chaos(x, forget):
    for _ in range(400):
        x = 3.9 * x * (1 - x)
    for _ in range(forget):
        x = x / 1000 + 0.3
    return x


@pytest.mark.parametrize("forget", [0, 20])
def test_capped_radii_are_dropped_where_the_centres_go_wrong(both, forget):
    a, b = both(chaos, 0.3, forget=forget, format="binary32")
    assert not isinstance(a.runs, LongRuns)
    assert_agree(a, b)


def spring(x, v, h):
    for _ in range(5000):
        v = v - h * x
        x = x + h * v
    return x


def test_a_radius_that_outgrows_the_error_is_bounded_again():
    a = fplab.analyze(spring, 1.0, 0.0, 0.01, format="binary32")
    assert in_balls(a)
    assert not a.runs.truth.along.values
    assert a.runs.walker.exact.balls[3, a.node] > 1e-30
    with gmpy2.context(precision=500):
        true = Fraction(*spring(*map(gmpy2.mpfr, (1.0, 0.0, 0.01))).as_integer_ratio())
    assert abs(Fraction(*a.exact.man_exp[:1]) * Fraction(2) ** a.exact.exp / abs(true) - 1) < 1e-40
    copy = pickle.loads(pickle.dumps(a))
    assert (copy.value, copy.gradient) == (a.value, a.gradient)


def test_radii_that_explode_leave_the_centres_to_be_checked_by_arb(both):
    def turning(x, y):
        for _ in range(300):
            x, y = 0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y
        return x

    def chaos(x):
        for _ in range(300):
            x = 3.9 * x * (1 - x)
        return x

    a, b = both(turning, 1.1, 0.3, format="binary32")
    assert_agree(a, b)
    assert in_balls(a)
    assert a.runs.walker.exact.cap < 1
    a, b = both(chaos, 0.3, format="binary32")
    assert_agree(a, b)
    assert not in_balls(a)


def test_the_oracle_goes_back_to_the_reference_when_a_value_has_no_code(both):
    def squares(x):
        while x < 10**400:
            x = x * x
        return x

    a, b = both(squares, 1.1, format="IF(2,30)")
    assert not isinstance(a.runs.rounded, LongRun)
    assert_agree(a, b)


def test_a_long_sum_has_no_object_for_each_node():
    x = np.random.default_rng(0).normal(5, 1, 50_000)
    fplab.analyze(np.mean, x, format="binary32").notes  # noqa: B018
    tracemalloc.start()
    try:
        a = fplab.analyze(np.mean, x, format="binary32")
        assert close(a.condition, np.abs(x).sum() / x.sum(), 12)
        assert len(tracemalloc.take_snapshot().traces) < 2000
    finally:
        tracemalloc.stop()
    first, x[0] = x[0], 0
    assert a.runs.rounded.inputs[0] == first


def test_array_code_may_pass_the_limit_as_far_as_its_engine_allows(monkeypatch):
    monkeypatch.setattr(runs, "_LEAST_DEFAULT", 500)
    monkeypatch.setattr(runs, "_REFERENCE_STEPS", 1000)
    x = np.arange(30_000) / 7
    assert fplab.analyze(np.sum, x, format="binary32", max_steps=500).digits > 3
    assert fplab.analyze(np.sum, x[:900], format="IF(2,300)", max_steps=500).digits > 80
    for f, data, F, limit, said in [
        (np.sum, x, "binary32", 499, "limit of 499 steps"),
        (np.sum, x, "IF(2,300)", 500, "limit of 1,000 steps"),
        (np.sum, x * np.nan, "binary32", 500, "without it the limit is 1,000"),
        (np.exp, x, "binary32", 500, "limit of 500 steps"),
        (lambda x: [v + 1 for v in x], x, "binary32", 500, "limit of 500 steps"),
        (lambda x: [x[:2] + 1 for _ in x], x, "binary32", 500, "limit of 500 steps"),
    ]:
        with pytest.raises(fplab.LimitError, match=f"{said}.*raise max_steps"):
            fplab.analyze(f, data, format=F, max_steps=limit)
