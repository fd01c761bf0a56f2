import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.search.members import Members


def rational(x):
    return Fraction(*x.as_integer_ratio())


@pytest.mark.parametrize(
    "name", ["e2m1", "e4m3", "IF(3,2,-1,2)", "IF(2,1,-2,2)", "IF(10,2,0,1)[underflow=gradual]"]
)
def test_ordinals_list_the_members_in_order(name):
    F = fplab.Format.parse(name)
    for low, high in [(-math.inf, math.inf), (Fraction(-7, 10), Fraction(22, 7)), (1e-9, 1e9)]:
        members = Members(F, "x", low, high)
        ordinals = range(members.first, members.last + 1)
        assert [members[k] for k in ordinals] == [x for x in F.members() if low <= x <= high]
        assert [members.nearest(members[k]) for k in ordinals] == list(ordinals)


def test_a_tiny_format_gives_what_enumeration_in_fractions_gives():
    F = fplab.IF(2, 4)
    members = [x for x in fplab.IF(2, 4, -3, 5).members() if 0.5 <= x <= 6]

    def f(x, y):
        return x * x - y * y + x / 3

    errors = [
        abs(rational(f(F(x), F(y))) / true - 1)
        for x, y in itertools.product(map(rational, members), repeat=2)
        if (true := f(x, y))
    ]
    found = fplab.worst_input(f, [(0.5, 6), (0.5, 6)], format=F)
    assert found.exhaustive and found.tried == len(members) ** 2
    assert float(found.relative_error) == float(max(errors))
    assert "not a proof" not in str(found)


def test_a_search_of_a_tenth_of_binary16_finds_the_maximum_that_hardware_enumerates():
    x = np.arange(0x2000, 0x5000, dtype=np.uint16).view(np.float16)
    wide = x.astype(float)
    errors = np.abs((x * x - np.float16(3) * x + np.float16(1)) / (wide * wide - 3 * wide + 1) - 1)
    found = fplab.worst_input("x*x - 3*x + 1", [(x[0], x[-1])], format="half", budget=1200)
    assert not found.exhaustive and found.tried <= 1200
    assert float(found.inputs["x"]) in x[errors == errors.max()]


def test_the_difference_of_square_roots_fails_where_adding_one_is_lost():
    found = fplab.worst_input("sqrt(x+1)-sqrt(x)", {"x": (0, 1e20)}, budget=600)
    x = float(found.inputs["x"])
    error = abs((math.sqrt(x + 1) - math.sqrt(x)) * (math.sqrt(x + 1) + math.sqrt(x)) - 1)
    assert error >= 1 and float(found.relative_error) == pytest.approx(error)
    assert found.explanation.verdict == "unstable"
    assert "a search, not a proof" in str(found)


def test_one_minus_cosine_fails_near_zero_and_its_nans_are_counted():
    found = fplab.worst_input("(1-cos(x))/x^2", {"x": (-1, 1)}, format="binary32", budget=500)
    assert abs(found.inputs["x"]) < 1e-3 and found.relative_error > 0.99
    assert found.set_aside["undefined"] == (1, {"x": 0})
    assert float(found.set_aside["nan"][1]["x"]) ** 2 < 2**-149


def test_the_quadratic_formula_fails_for_large_b_in_its_small_root():
    def roots(a, b, c):
        root = fplab.sqrt(b * b - 4 * a * c)
        return {"large": (-b - root) / (2 * a), "small": (-b + root) / (2 * a)}

    found = fplab.worst_input(roots, {"c": (1, 2), "b": (3, 1e9), "a": 1}, budget=500)
    assert found.inputs["b"] > 1e7 and found.relative_error >= 1
    assert found.explanation.output == "small"


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("polynomial", "root"),
    [("x*x - 2", 2**0.5), ("x*x - 6*x + 9", 3), ("x^3 - 3.3*x^2 + 3.63*x - 1.331", 1.1)],
)
def test_a_polynomial_is_followed_to_its_root(polynomial, root, seed):
    found = fplab.worst_input(polynomial, [(0, 50)], seed=seed, budget=1000)
    assert float(found.inputs["x"]) == pytest.approx(root, rel=1e-13)
    assert found.relative_error > 0.1


def test_a_seed_repeats_its_answer_under_stochastic_rounding_too():
    def run(seed):
        F = "IF(10,9)[stochastic]"
        return str(fplab.worst_input("(x+1)*(x+2)", [(1, 9)], format=F, seed=seed, budget=100))

    assert run(1) == run(1) != run(2)


def test_overflow_is_reported_beside_the_finite_winner_or_wins_if_there_is_none():
    found = fplab.worst_input("sqrt(x*x)", [(250, 260)], format="binary16")
    assert found.set_aside["overflow"][0] == 17  # 256, 256.25, …, 260
    found = fplab.worst_input("sqrt(x*x)", [(300, 301)], format="binary16")
    assert found.relative_error == math.inf and "gives inf in place of 30" in str(found)


@pytest.mark.parametrize("format", ["binary64", "binary64[toward-positive]"])
def test_an_exact_value_beyond_every_format_is_set_aside(format):
    found = fplab.worst_input("exp(-x)", [(1, 1e30)], format=format, budget=60)
    assert found.set_aside["undefined"][1]["x"] > 1e16
    assert found.explanation.verdict == "out-of-range" and "Underflow at" in str(found)


def test_a_function_may_refuse_some_points():
    def f(x, power=1):
        if x < 2:
            raise ValueError("too small")
        return x**power

    found = fplab.worst_input(f, {"x": (1, 3)}, format="IF(10,2)", power=3)
    assert found.set_aside["stopped"][0] == 10
    assert found.analysis.exact == pytest.approx(float(found.inputs["x"]) ** 3)
    with pytest.raises(ValueError, match="too small"):
        fplab.worst_input(f, {"x": (1, 1.5)}, format="IF(10,2)")


def test_an_unbounded_format_says_that_it_was_not_searched_to_its_ends():
    found = fplab.worst_input("x + 1", format="IF(10,3)", budget=50)
    assert "too small or too large" in str(found)


@pytest.mark.parametrize(
    ("ranges", "keys", "message"),
    [
        ({"x": (2, 1)}, {}, "lower end first"),
        ({"x": (1.0001, 1.0002)}, {"format": "half"}, "no member"),
        ({"x": (0, math.nan)}, {}, "NaN"),
        ({"x": (0, "1e999999999")}, {}, "narrow it"),
        ({"y": (0, 1)}, {}, "unknown argument"),
        ({"x": 1}, {}, "nothing to search"),
        ((0, 1), {}, "one .low, high. for each"),
        ({"x": (-2, -1)}, {"budget": 20}, "undefined"),
        ({"x": (1, 2)}, {"budget": 0}, "budget"),
        ({"x": (1, 2)}, {"budget": 10**9}, "limit"),
        ({"x": (1, 2)}, {"seed": 1.5}, "seed"),
    ],
)
def test_bad_questions_are_refused(ranges, keys, message):
    with pytest.raises(fplab.InputError, match=message):
        fplab.worst_input("sqrt(x)", ranges, **keys)


def test_a_lost_result_leads_and_ends_the_report():
    found = fplab.worst_input("log(1+exp(x))", [(0, 1000)], format="binary32", budget=300)
    edge = math.log(np.finfo(np.float32).max)
    assert found.failure.inputs["x"] > edge
    assert found.failure.share == pytest.approx(1 - edge / 1000, abs=0.003)
    parts = str(found).split("\n\n")
    assert all("91% of the range" in part for part in (parts[1], parts[-1]))
    assert "Verdict: accurate" not in str(found)


@pytest.mark.parametrize(
    ("text", "ranges", "least"),
    [
        ("floor(x*100+0.5)/100", [(1, 10)], 0.009),
        ("ceil(x*10)", [(0.25, 50)], 0.1),
        ("1 if x*3 < 1 else 2", [(0, 1)], 1),
        ("fmod(x, 0.1) + 1", [(1, 9)], 0.09),
        ("floor(x*y)", [(1, 3), (1, 3)], 0.1),
    ],
)
def test_the_few_inputs_that_a_jump_spoils_are_found(text, ranges, least):
    assert fplab.worst_input(text, ranges, budget=500).relative_error >= least
