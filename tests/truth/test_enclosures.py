"""Ball arithmetic against exact rationals and MPFR, and against the ground truth of `analyze`."""

import math
import random
from fractions import Fraction

import gmpy2
import numpy as np
import pytest

import fplab
from fplab.algorithms import std, summation, variance
from fplab.arithmetic.scalar import Simulated
from fplab.arrays.engine import engine
from fplab.sweeps.targets import targets
from fplab.truth import answers
from fplab.truth.enclosures import BallProgram

MAPS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: a / b,
    lambda a, b: -a,
    lambda a, b: abs(a),
    lambda a, b: a**2,
    lambda a, b: a**-3,
    lambda a, b: (a + b) - a,
    lambda a, b: a / 3 * 3 - a + b,
    lambda a, b: np.minimum(a, b) if isinstance(a, Simulated) else min(a, b),
    lambda a, b: np.maximum(a, b) if isinstance(a, Simulated) else max(a, b),
    lambda a, b: a * b + a if isinstance(a, Fraction) else fplab.fma(a, b, a),
]


def enclosures(function, table):
    return BallProgram(fplab.trace(function, table[0]).path.code).run(table)


def ends(enclosure):
    negative, n, q, _, _ = enclosure.value
    centre, radius = (-n if negative else n) * Fraction(2) ** q, enclosure.radius * Fraction(2) ** q
    return centre - radius, centre + radius


def random_function(seed):
    draw = random.Random(seed)
    steps = [(draw.choice(MAPS), draw.randrange(4 + k)) for k in range(7)]

    def function(x):
        values = list(x)
        for step, other in steps:
            values.append(step(values[-1], values[other]))
        return values[-1]

    return function


@pytest.mark.parametrize(("decades", "least"), [(0, 0.8), (10, 0.6), (160, 0.05)])
def test_every_enclosure_holds_the_exact_rational(decades, least):
    rng, enclosed = np.random.default_rng(decades), 0
    for seed in range(100):
        function = random_function(seed)
        table = rng.normal(size=(18, 4)) * 10.0 ** rng.uniform(-decades, decades, (18, 4))
        for row, found in zip(table.tolist(), enclosures(function, table)[0], strict=True):
            if found:
                low, high = ends(found)
                assert low <= function([Fraction(x) for x in row]) <= high, (seed, row)
                enclosed += 1
    assert enclosed > least * 1800


@pytest.mark.parametrize("text", [False, True])
def test_enclosures_hold_at_the_edges_of_the_floats(text):
    draw, enclosed = random.Random(0), 0
    powers = (0, 0, 0, -53, -350, -537, -700, -1022, -1070, 511, 1000)
    values = [x * 2.0**k for x in (0, 1, -3, 0.1, 1 + 2**-52) for k in powers]
    if text:
        values = ["0.1", "-0.3", "1e-200", "1e200", "1e-320", "0", "1", f"1.{1:061}"]
    for seed in range(100):
        function = random_function(seed)
        table = np.array([draw.choices(values, k=4) for _ in range(17)], object if text else float)
        for row, found in zip(table.tolist(), enclosures(function, table)[0], strict=True):
            if found:
                low, high = ends(found)
                assert low <= function([Fraction(x) for x in row]) <= high, (seed, row)
                enclosed += 1
    assert enclosed > 100


def test_the_condition_of_analyze_lies_within_the_bounds():
    rng, checked = np.random.default_rng(1), 0
    for seed in range(60):
        function, table = random_function(seed), rng.normal(size=(3, 4))
        for row, found in zip(table, enclosures(function, table)[0], strict=True):
            if found and found.value.n:
                condition = float(fplab.analyze(function, row, format="binary64").condition)
                assert found.condition[0] - 1e-40 <= condition <= found.condition[1], seed
                checked += 1
    assert checked > 120


def test_a_derivative_that_underflows_is_not_taken_for_zero():
    # The derivative of x/y is -1e-340 in y, and the last factor makes it count. The condition is 2.
    [found], _ = enclosures(lambda x: x[0] / x[1] * 1e300, np.array([[1.0, 1e170]]))
    assert found is None or found.condition[0] <= 2 <= found.condition[1]


def test_square_roots_agree_with_mpfr_to_over_forty_digits():
    table = 10.0 ** np.random.default_rng(2).uniform(-50, 50, (200, 2))
    found = enclosures(lambda x: np.sqrt(x[0] / x[1]), table)[0]
    for (a, b), enclosure in zip(table.tolist(), found, strict=True):
        low, high = ends(enclosure)
        with gmpy2.context(precision=600):
            assert low <= gmpy2.mpq(gmpy2.sqrt(gmpy2.mpfr(a) / b)) <= high
        assert (high - low) / high < 1e-44
        assert enclosure.condition[0] <= 1 <= enclosure.condition[1]


def test_decimal_text_is_enclosed_as_written():
    [found], _ = enclosures(lambda x: x[0] - x[1], np.array([["0.3", "1e-30"]], dtype=object))
    low, high = ends(found)
    assert low < Fraction(3, 10) - Fraction(1, 10**30) < high < low + Fraction(1, 10**45)


@pytest.mark.parametrize(
    ("function", "row"),
    [
        (lambda x: x[0] / (x[1] - x[1]), [1.0, 2.0]),
        (lambda x: np.sqrt(-x[0]), [1.0]),
        (lambda x: x[0] * x[0] / x[0], [1e200]),
        (lambda x: x[0] * x[0] / x[0], [1e-200]),
        (lambda x: x[0] / 3 * 3 - x[0], [1.0]),
        (lambda x: x[0] if x[0] / 3 * 3 == x[0] else -x[0], [1.0]),
        (lambda x: x[0] + x[1], [1.0, math.nan]),
        (lambda x: x[0], [math.inf]),
    ],
)
def test_what_cannot_be_proved_is_not_claimed(function, row):
    assert enclosures(function, np.array([row])) == ([None], [False])


def test_a_case_that_branches_elsewhere_is_told_apart():
    table = np.array([[1.0, 2.0], [2.0, 1.0], [3.0, 3.0], [0.0, 5.0]])
    found, strayed = enclosures(lambda x: x[0] if x[0] < x[1] else x[1], table)
    assert strayed == [False, True, True, False]
    assert [e and ends(e) for e in found] == [(1, 1), None, None, (0, 0)]


def largest_gap(x):
    return max(abs(a - b) for a, b in zip(x[1:], x[:-1], strict=True)) / 3


@pytest.mark.parametrize(
    "function", [variance.textbook, variance.welford, std.two_pass, summation.kahan, largest_gap]
)
def test_both_routes_write_the_same_cells(function, monkeypatch):
    table = np.random.default_rng(3).normal(1, 1e-4, (5, 20))
    # Wrapped, our own algorithms have no closed form.
    program = fplab.trace(lambda x: function(x), table[0])
    with engine(compiled=False):
        slow = targets(program, [table], 25)
    monkeypatch.setattr(answers, "replayed", lambda *_: pytest.fail("the slow route was taken"))
    with engine(compiled=True):
        fast = targets(program, [table], 25)
    assert [(t.text, t.condition) for t in fast] == [(t.text, t.condition) for t in slow]


def test_rumps_polynomial_and_elementary_functions_are_right_by_either_route():
    def rump(x):
        a, b = x
        return (
            333.75 * b**6 + a**2 * (11 * a**2 * b**2 - b**6 - 121 * b**4 - 2) + 5.5 * b**8
        ) + a / (2 * b)

    table = np.array([[77617.0, 33096.0]])
    with engine(compiled=True):
        [first] = targets(fplab.trace(rump, table[0]), [table], 25)
        [second] = targets(fplab.trace(lambda x: np.log(x[0]), table[0]), [table], 25)
    assert abs(Fraction(first.text) + Fraction(54767, 66192)) <= Fraction(1, 2 * 10**25)
    with gmpy2.context(precision=200):
        assert Fraction(second.text) == Fraction(format(gmpy2.log(77617), ".25g"))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.log(np.sum(np.exp(x - np.max(x)))) + np.max(x),
        lambda x: np.exp(-1e4 * abs(x[0]) - 900) + np.log(abs(x[1]) / 3) * np.sin(x[2]),
        lambda x: abs(x[0]) ** x[1] + (x[2] * 7) % 0.75,
    ],
)
def test_elementary_functions_are_enclosed_with_their_condition(function):
    for row in np.random.default_rng(3).normal(size=(12, 3)):
        [found], _ = enclosures(function, row[None])
        low, high = ends(found)
        assert low <= Fraction(*function(fplab.IF(2, 400).array(row)).as_integer_ratio()) <= high
        assert (high - low) / abs(high) < 1e-27
        condition = float(fplab.analyze(function, row, format="binary64").condition)
        assert found.condition[0] <= condition <= found.condition[1] < condition * (1 + 1e-9)


def test_a_function_outside_its_domain_or_range_has_no_enclosure():
    table = np.array([[2.0], [-2.0], [0.0], [800.0]])
    found = enclosures(lambda x: np.log(x[0]) + np.exp(x[0]), table)[0]
    assert [e is not None for e in found] == [True, False, False, False]
