import statistics
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.algorithms import registry

RANDOM = np.random.default_rng(3)
X, Y = ([f"{v:.3f}" for v in RANDOM.normal(100, 1, 40)] for _ in range(2))
STATISTICS = {name: f for name, f in registry.FAMILIES.items() if not f.matrix}


@pytest.mark.parametrize("family", STATISTICS.values(), ids=STATISTICS)
def test_each_value_is_what_the_hardware_computes(family):
    columns = [X, Y][: family.columns]
    c = fplab.compare(family.name, *columns, format="binary64")
    floats = [np.array(x, dtype=float) for x in columns]
    assert {r.algorithm: float(r.value) for r in c.results} == {
        a.full_name: float(a.function(*floats)) for a in family.algorithms.values()
    }
    assert c.recommended in c.advice


def test_errors_are_against_the_data_as_given_and_as_rounded():
    c = fplab.compare("variance", X, format="binary32", ddof=0)
    given = statistics.pvariance(map(Fraction, X))
    stored = statistics.pvariance(Fraction(float(np.float32(v))) for v in X)
    assert (c.exact, c.input_error) == (given, float(abs(stored / given - 1)))
    assert c.cv == pytest.approx(float(given) ** 0.5 / statistics.fmean(map(float, X)))
    for r in c.results:
        value = Fraction(*r.value.as_integer_ratio())
        assert r.relative_error == float(abs(value / given - 1))
        assert r.rounding_error == float(abs(value / stored - 1))


@pytest.mark.parametrize("name", ["IF(10,4)", "IF(2,9)", "ibm32", "ibm64", "IF(3,7)"])
@pytest.mark.parametrize("scale", ["", "e-320", "e-400", "e400"])
def test_the_rounded_data_are_summed_exactly_in_any_format(name, scale):
    F = fplab.Format.parse(name).replace(L=None, U=None, underflow="abrupt")
    x = [v + scale for v in ["0", "-1.23456", *X[:5]]]
    stored = sum(Fraction(*F(v).as_integer_ratio()) for v in x)
    c = fplab.compare("summation", x, format=F)
    assert c.input_error == float(abs(stored / sum(map(Fraction, x)) - 1))


def test_operations_are_counted():
    recursive, *_ = fplab.compare("summation", X, format="binary32").results
    assert recursive.operations == len(X) - 1


def test_a_lucky_result_with_a_poor_bound_is_not_recommended():
    c = fplab.compare("variance", [10**6, 10**6 + 1, 10**6 + 2], format="binary64")
    assert c.results[0].relative_error == 0
    assert "textbook" not in c.recommended
    assert "Rounding the data" not in c.advice


def test_a_good_bound_does_not_excuse_overflow():
    assert fplab.compare("std", [300, -300, 900], format="binary16").recommended == "std.scaled"
    c = fplab.compare("variance", [300, -300, 900], format="binary16")
    assert c.recommended is None
    assert "overflow" in c.advice


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (["1000.1", "1000.2", "1000.3"], "leaves only"),
        (["100000000.1", "100000000.2"], "loses every digit"),
        (["1e60", "2e60"], "infinity"),
    ],
)
def test_the_advice_blames_the_rounding_of_the_data(x, words):
    advice = fplab.compare("variance", x, format="binary32").advice
    assert words in advice
    assert "No algorithm can repair that" in advice


def test_a_true_value_of_zero_has_no_relative_error():
    c = fplab.compare("variance", ["5.4"] * 3, format="binary64")
    assert {r.relative_error for r in c.results} == {None}
    assert next(r.value for r in c.results if r.algorithm == c.recommended) == 0


def test_stochastic_results_repeat():
    F = fplab.Format.parse("bfloat16").replace(rounding="stochastic", seed=1)
    assert fplab.compare("mean", X, format=F) == fplab.compare("mean", X, format=F)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("varaince", X), {}, "did you mean 'variance'"),
        (("covariance", X), {}, "two columns"),
        (("mean", X), {"ddof": 0}, "no ddof"),
        (("correlation", [1, 1], [1, 2]), {}, "constant"),
        (("mean", [1, float("nan")]), {}, "NaN"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(fplab.InputError, match=message):
        fplab.compare(*arguments, format="binary32", **options)


def test_the_advice_says_in_words_that_there_is_no_error():
    assert "it adds no error here" in fplab.compare("summation", [1, 2], format="half").advice


def test_constant_data_do_not_earn_the_textbook_formula_a_recommendation():
    assert fplab.compare("variance", [5, 5, 5], format="half").recommended == "variance.welford"
