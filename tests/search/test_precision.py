import decimal
import math
from fractions import Fraction

import gmpy2
import pytest

import fplab
from fplab.algorithms import variance
from fplab.truth import answers


def expected(holds):
    last = max((m for m in holds if not holds[m]), default=0)
    return last + 1, tuple(m for m in holds if holds[m] and m < last)


@pytest.mark.parametrize("x", [100, 500, 12345, 10**9])
@pytest.mark.parametrize(
    ("rounding", "mode"), [("nearest-even", gmpy2.RoundToNearest), ("chop", gmpy2.RoundToZero)]
)
def test_binary_answer_and_lucky_precisions_agree_with_mpfr(x, rounding, mode):
    def at(m):
        with gmpy2.context(precision=m, round=mode):
            y = gmpy2.mpfr(x, m)
            return Fraction(*map(int, (gmpy2.sqrt(y + 1) - gmpy2.sqrt(y)).as_integer_ratio()))

    holds = {m: abs(at(m) / at(500) - 1) <= Fraction(1, 1000) for m in range(2, 71)}
    found = fplab.least_precision("sqrt(x+1)-sqrt(x)", x=x, digits=3, rounding=rounding, max_m=70)
    assert (found.m, found.lucky) == expected(holds)


def test_an_algorithm_agrees_with_decimal_and_with_a_copy_that_has_no_closed_form():
    data = ["1000.13", "1000.71", "999.52", "1001.07", "1000.4"]

    def at(m):
        with decimal.localcontext(prec=m):
            x = [+decimal.Decimal(text) for text in data]
            return Fraction((sum(v * v for v in x) - sum(x) * sum(x) / 5) / 4)

    holds = {m: abs(at(m) / at(60) - 1) <= Fraction(1, 10**4) for m in range(1, 21)}
    for function in (variance.textbook, lambda x: variance.textbook(x)):
        found = fplab.least_precision(function, data, digits=4, base=10, max_m=20)
        assert (found.m, found.lucky) == expected(holds)


def test_luck_is_told_from_the_precision_that_keeps_holding():
    found = fplab.least_precision("sqrt(x+1)-sqrt(x)", 500, digits=3)
    assert found.correct_digits[18] >= 3 > found.correct_digits[19]
    assert "At m = 18 they hold only by luck" in found.summary
    assert "lucky" in str(found)


def test_no_precision_is_an_answer():
    found = fplab.least_precision("(x + 1e-30) - x", 1, digits=2, max_m=64)
    assert found.m is None
    assert found.summary.startswith("No precision up to m = 64")
    assert fplab.least_precision("(x + 1e-30) - x", 1, digits=2, base=10).m == 31


def test_an_error_of_exactly_the_tolerance_holds():
    # In one decimal digit 1/1.001 is 1, which is 1.001 times too large.
    assert fplab.least_precision(lambda x: x, Fraction(1000, 1001), digits=3, base=10).m == 1


def test_ground_truth_is_found_once(monkeypatch):
    calls, real = [], answers.ground_truth
    monkeypatch.setattr(answers, "ground_truth", lambda *a: calls.append(a) or real(*a))
    fplab.least_precision("exp(x) - 1", "1e-5", digits=6)
    assert len(calls) == 1


def test_the_least_accurate_output_decides():
    both = fplab.least_precision(lambda x: {"a": x, "b": [(x + 1) - 1]}, "1e-9", digits=5)
    assert both.m == fplab.least_precision(lambda x: (x + 1) - 1, "1e-9", digits=5).m > 40


def test_a_loop_that_never_ends_in_low_precision_is_a_failure_there():
    def count(x):
        total = x
        while total < 9:
            total += 1
        return total

    found = fplab.least_precision(count, 0, digits=3, max_m=8)
    assert found.m == 4
    assert "At m = 1–3 the function does not end" in found.notes[0]


def test_against_zero_only_zero_is_correct():
    found = fplab.least_precision("(x + y) - x - y", 1000, 1, digits=3, base=10, max_m=8)
    assert (found.m, found.correct_digits[3], found.correct_digits[4]) == (4, 0, math.inf)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"digits": 0}, "above 0"),
        ({"digits": math.nan}, "above 0"),
        ({"digits": "3"}, "above 0"),
        ({"digits": 1e9}, "limit"),
        ({"max_m": 10**9}, "limit"),
        ({"max_m": 0}, "1 digit or more"),
        ({"base": 1}, "base"),
        ({"x": -1}, "undefined"),
        ({"x": "1e999999999"}, "rescale"),
    ],
)
def test_bad_questions_are_refused(keys, message):
    with pytest.raises(fplab.InputError, match=message):
        fplab.least_precision("sqrt(x)", **{"x": 2, "digits": 3, **keys})


@pytest.mark.parametrize("max_m", [None, 11, 64])
@pytest.mark.parametrize(
    ("text", "x"), [("floor(x*100+0.5)/100", "1.005"), ("ceil(x*100)", "0.07")]
)
def test_failures_that_recur_give_no_answer_whatever_the_maximum(text, x, max_m):
    found = fplab.least_precision(text, x, digits=3, max_m=max_m)
    assert found.m is None and found.enough_max_m is None
    assert "raise the maximum" not in found.summary and not found.formats["decimal64"]


def test_a_larger_maximum_is_advised_only_if_it_gives_an_answer():
    found = fplab.least_precision("sqrt(x+1)-sqrt(x)", 500, digits=3, max_m=18)
    assert found.m is None and f"m = {found.enough_max_m}: raise" in found.summary
    again = fplab.least_precision("sqrt(x+1)-sqrt(x)", 500, digits=3, max_m=found.enough_max_m)
    assert again.m == 20
    assert fplab.least_precision("(x + 1e-400) - x", 1, digits=3).enough_max_m is None


def test_the_exponent_range_is_part_of_the_answer():
    found = fplab.least_precision("log(1+exp(x))", 100, digits=3)
    assert (found.m, found.exponents) == (5, (1, math.frexp(math.exp(100))[1]))
    assert found.formats["binary32"].startswith("overflow") and not found.formats["binary64"]
    tiny = fplab.least_precision("sqrt(x*x)", "1e-30", digits=3)
    assert tiny.formats["binary32"] == "underflow"
    assert (
        fplab.explain(
            "sqrt(x*x)", "1e-30", format=fplab.IF(2, tiny.m, *tiny.exponents)
        ).analysis.digits
        >= 3
    )


@pytest.mark.parametrize("args", [("1.1", "0.3"), (["1.1", "2.7"], ["0.3", "0.9"])])
def test_a_complex_result_needs_the_precision_of_its_parts(args):
    def square(a, b):
        return (a + 1j * b) * (a + 1j * b)

    def parts(a, b):
        return square(a, b).real, square(a, b).imag

    whole, apart = (fplab.least_precision(f, *args, digits=3, max_m=24) for f in (square, parts))
    assert whole.m is not None and whole.correct_digits == apart.correct_digits
