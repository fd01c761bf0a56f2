from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.testing import assert_digits


def squares(a, b):
    return a * a - b * b


def test_the_threshold_is_the_relative_error():
    # 0.049 for 0.048576
    digits = -np.log10(float(Fraction("0.049") / Fraction("0.048576") - 1))
    assert_digits(squares, "1.024", 1, format="IF(10,4)", digits=digits - 0.001)
    with pytest.raises(AssertionError, match=r"squares has 2\.05 correct digits") as caught:
        assert_digits(squares, "1.024", 1, format="IF(10,4)", digits=digits + 0.001)
    assert str(fplab.explain(squares, "1.024", 1, format="IF(10,4)")) in str(caught.value)


def test_every_output_counts():
    with pytest.raises(AssertionError, match="output bad of"):
        assert_digits(
            lambda a: {"good": a, "bad": squares(a, 1)}, "1.024", format="IF(10,4)", digits=3
        )


@pytest.mark.parametrize("text", ["x * x", "sqrt(-x)", "(x + 0.1) - x - 0.1"])
def test_a_lost_result_fails(text):
    with pytest.raises(AssertionError, match="has 0 correct digits"):
        assert_digits(text, 1000, format="binary16", digits=1)


def test_an_exact_zero_passes_and_options_are_carried():
    assert_digits("x - x", 3, format="binary16", digits=30)
    x = np.full(4096, 1.0)
    assert_digits(np.sum, x, format="binary16", digits=3, reductions="numpy")
    with pytest.raises(AssertionError):
        assert_digits(np.sum, x, format="binary16", digits=3)


@pytest.mark.parametrize("digits", [float("nan"), 0, "3", True])
def test_digits_that_could_not_fail_are_refused(digits):
    with pytest.raises(fplab.InputError, match="digits must be"):
        assert_digits("x", 1, format="binary16", digits=digits)
