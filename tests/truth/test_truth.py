from fractions import Fraction

import mpmath
import numpy as np
import pytest

import fplab
from fplab import IF, analyze
from fplab.algorithms import correlation, std, variance


def fraction(x):
    negative, n, q, _ = x._mpf_
    return (-1) ** negative * int(n) * Fraction(2) ** int(q)


def agrees(x, true, digits=40):
    return abs(fraction(x) - true) <= abs(true) / 10**digits


def rump(a, b):
    return (
        333.75 * b**6 + a**2 * (11 * a**2 * b**2 - b**6 - 121 * b**4 - 2) + 5.5 * b**8 + a / (2 * b)
    )


def muller(u, v, n):
    for _ in range(n - 1):
        u, v = v, 111 - 1130 / v + 3000 / (v * u)
    return v


@pytest.mark.parametrize("name", ["binary32", "binary64", "binary128", "IF(10,4)"])
def test_rump(name):
    a = analyze(rump, 77617, 33096, format=name)
    assert agrees(a.exact, Fraction(-54767, 66192))
    assert a.digits == 0


@pytest.mark.parametrize("n", [29, 300, 1500])
def test_muller(n):
    a = analyze(muller, 2, -4, format="binary64", n=n)
    assert agrees(a.exact, muller(Fraction(2), Fraction(-4), n))
    assert abs(float(a.value) - 100) < 1e-6
    assert not a.first_order_holds
    assert any("first-order" in note for note in a.notes)


def test_truth_outruns_a_long_format():
    a = analyze(lambda x: 1 / x, 3, format="IF(10,200)")
    assert agrees(a.error, -Fraction(1, 3 * 10**200), 15)


def test_a_tiny_error_is_not_taken_for_none():
    a = analyze(lambda x, y: x + y, 1, 2.0**-1000, format="binary64")
    assert fraction(a.error) == fraction(a.rounding_error) == -Fraction(1, 2**1000)


def test_cancellation_between_transcendental_values():
    a = analyze(lambda x: x - np.sin(x), "1e-60", format="IF(10,5)")
    assert agrees(a.exact, Fraction(1, 6 * 10**180))
    assert a.first_order_holds and a.relative_error == 1


def test_the_global_precision_of_mpmath_is_neither_used_nor_changed():
    with mpmath.workprec(10):
        a = analyze(lambda x: 1 / x, 3, format="binary16")
        assert agrees(a.exact, Fraction(1, 3))
        assert mpmath.mp.prec == 10


def test_zero_is_found_exactly_and_has_no_relative_error():
    a = analyze(lambda x: x / 3 * 3 - x, 1, format="IF(10,4)")
    assert (a.exact, a.value) == (0, IF(10, 4)("-0.0001"))
    assert mpmath.isnan(a.relative_error) and mpmath.isnan(a.condition)
    assert a.notes == ["The exact value is zero, so the relative error is undefined."]


def test_an_enclosure_that_keeps_holding_zero_is_reported():
    a = analyze(lambda x: np.sqrt(x) ** 2 - x, 2, format="binary64")
    assert a.exact == 0
    assert "taken as zero" in a.notes[0]


@pytest.mark.parametrize("function", [lambda x: 1 / (x * 10 - 1), lambda x: np.log(-x)])
def test_an_undefined_value_is_said_to_be(function):
    a = analyze(function, "0.1", format="binary32")
    assert mpmath.isnan(a.exact) and mpmath.isnan(a.relative_error)
    assert "undefined" in a.notes[0] and "test_truth.py" in a.notes[0]


def test_huge_exponents_answer_at_once():
    a = analyze(lambda x: x * x, "1e999999999", format="IF(2,24)")
    assert a.digits > 6 and a.first_order_holds
    for function in (lambda x: x**10**23, lambda x: np.exp(-1e18 * x)):
        assert "not known" in analyze(function, "1.0001", format="IF(10,4,-9,9)").notes[0]
    a = analyze(lambda x: x**x**x**x, 9, format="binary64")
    assert a.value == np.inf and "not known" in a.notes[0]


def count_steps(step, end):
    total, count = 0 * step, 0
    while total < end:
        total, count = total + step, count + 1
    return count


def test_a_flipped_branch_is_followed_both_ways():
    a = analyze(count_steps, "0.1", 1, format="binary64")
    assert (a.value, a.exact, a.remainder) == (11, 10, 1)
    line = count_steps.__code__.co_firstlineno + 2
    assert f"flipped a branch: at test_truth.py, line {line}" in a.notes[0]


def test_the_condition_number_belongs_to_the_exact_branch():
    a = analyze(lambda x: x if x + 1 == 1 else x * x * x, 1e-30, format="binary64")
    assert float(a.condition) == 3


def test_a_loop_that_only_rounding_ends_has_no_exact_value():
    def epsilon(x):
        while 1 + x / 2 != 1:
            x = x / 2
        return x

    a = analyze(epsilon, 1, format="binary32")
    assert a.value == 2**-23 and mpmath.isnan(a.exact)
    assert "not known" in a.notes[0]


def test_a_tie_between_irrationals_is_taken_on_trust_and_said_to_be():
    a = analyze(lambda x: x if np.sqrt(x) ** 2 == x else -x, 2, format="binary64")
    assert (a.value, a.exact) == (-2, 2)
    assert "taken as equal" in a.notes[0]


def test_infinity_as_a_starting_value():
    a = analyze(lambda x: np.minimum(min(np.inf, *x), np.inf), [3, "0.1"], format="binary16")
    assert agrees(a.exact, Fraction(1, 10))


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([0, 1], [1.35951, 1.3595100000000007]),
        ([1e-200, 1e-200, 1e-100],) * 2,
        ([1e153, -1e153],) * 2,
    ],
)
def test_correlations_of_one(x, y):
    assert analyze(correlation.two_pass, x, y, format="binary64").exact == 1


def test_constant_and_huge_data():
    assert analyze(variance.textbook, [5.4] * 3, format="binary64").exact == 0
    assert (
        "undefined" in analyze(correlation.two_pass, [5.4] * 3, [1, 2, 3], format="double").notes[0]
    )
    a = analyze(std.two_pass, [1e200, 0], format="binary64", ddof=0)
    assert a.value == np.inf and "overflow" in a.flags and a.digits == 0
    assert agrees(a.exact, Fraction(1e200) / 2)


def test_a_long_program_has_the_same_truth():
    x = np.random.default_rng(0).normal(1e6, 1, 4000)
    given = [Fraction(v) for v in x]
    mean = sum(given) / len(x)
    a = analyze(variance.welford, x, format="binary64")
    assert agrees(a.exact, sum((v - mean) ** 2 for v in given) / (len(x) - 1))
    assert a.value == fplab.trace(variance.welford, x).run(x, format="binary64")
    assert a.first_order_holds


@pytest.mark.parametrize(
    ("function", "true"),
    [
        (lambda x: np.exp(x - np.inf) + x, 2),
        (lambda x: x / (np.inf * -x) + np.tanh(x * np.inf), 1),
        (lambda x: np.logaddexp(x, -np.inf) + (x + np.inf) ** -3, 2),
        (lambda x: np.log(np.sqrt(x + np.inf)), np.inf),
        (lambda x: np.linalg.norm(np.stack([np.sqrt(x) ** 2 - x] * 2)), 0),
        (lambda x: np.sin(np.radians(90 * x)), 0),
    ],
)
def test_limits_and_hidden_zeros(function, true):
    assert analyze(function, 2, format="binary32").exact == true


def test_the_undefined_step_that_is_named_reaches_the_result():
    def f(x):
        np.log(-x)
        return 1 / (x - x)

    assert "div has no real value" in analyze(f, 1, format="half").notes[0]


def test_bisection_to_the_last_digit_has_the_root_as_its_truth():
    def bisect(a, b):
        while (middle := (a + b) / 2) != a and middle != b:
            a, b = (middle, b) if middle * middle < 2 else (a, middle)
        return middle

    a = analyze(bisect, 1, 2, format="binary32")
    assert abs(fraction(a.exact) ** 2 - 2) < 1e-40 and "taken as equal" in a.notes[0]


def test_derivatives_survive_the_cancellation():
    a = analyze(lambda x: (np.sqrt(1 + x) - 1) / x, "1e-200", format="binary64")
    assert float(a.gradient[0]) == -1 / 8


def test_the_rounding_of_a_cast_constant_is_seen():
    a = analyze(lambda x: x * fplab.cast("0.1", x.format), 1, format="binary16")
    assert agrees(a.exact, Fraction(1, 10)) and a.steps.op.tolist() == ["const", "mul"]
    assert (
        "every float operation was simulated"
        in analyze(lambda x: 0.1 * 3, 1, format="binary16").notes[0]
    )
