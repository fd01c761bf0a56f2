import math
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
from mpmath import mpf

from fplab import Format
from fplab.truth.accuracy import correct_digits, relative_error, relative_to


def test_the_relative_error_is_that_of_fractions_rounded_once():
    rng = random.Random(1)
    for _ in range(300):
        true = Fraction(rng.randint(1, 10**9), rng.choice((-7, 10, 2**40)))
        x = Format(rng.choice((2, 3, 10)), 5)(true * rng.choice((1, 1, -1, 10**9)))
        assert relative_error(x, true) == float(abs(Fraction(*x.as_integer_ratio()) / true - 1))


def test_no_huge_power_is_written_out():
    assert relative_error("1e999999999999", 1) == math.inf
    assert relative_error("1e-999999999999", 1) == 1
    assert relative_error("3e999999999999", "2e999999999999") == 0.5


def test_an_error_against_zero_is_undefined():
    assert relative_error(1, 0) is relative_error(1, math.inf) is relative_error(1, None) is None
    assert math.isnan(correct_digits(relative_to(mpf(0), mpf(1))))


def test_correct_digits_of_every_kind_of_number():
    for tiny in (Decimal("1e-500"), Fraction(1, 10**500), mpf("1e-500")):
        assert correct_digits(tiny) == 500
    assert correct_digits(np.array([0, 0.01, 1, np.inf])).tolist() == [math.inf, 2, 0, 0]
