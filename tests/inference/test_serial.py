import itertools
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.inference import serial, serial_test

X = np.random.default_rng(1).random(300)


@pytest.mark.parametrize("lag", [1, 2, 4])
def test_the_limits_are_centred_on_the_mean_over_all_orders(lag):
    d = [Fraction(v) - Fraction(31, 6) for v in (0, 1, 3, 4, 9, 14)]
    orders = list(itertools.permutations(d))
    total = sum(p[i] * p[i + lag] for p in orders for i in range(6 - lag))
    mean = total / len(orders) / sum(v * v for v in d)
    assert sum(serial.limits(6, lag)) / 2 == pytest.approx(float(mean), abs=1e-15)


def test_independent_sequences_are_rejected_at_the_stated_level():
    samples = np.random.default_rng(2).random((1000, 200))
    tests = [serial_test(x, 3) for x in samples]
    rejected = sum(t.verdict == "dependent" for t in tests)
    assert abs(rejected - 50) < 4 * (1000 * 0.05 * 0.95) ** 0.5
    assert all((t.p_value < 0.05) == (t.verdict == "dependent") for t in tests)


def test_binary32_is_the_hardware():
    x = X.astype("f4")
    d = x - np.cumsum(x)[-1] / np.float32(len(x))
    expected = np.cumsum(d[:-2] * d[2:])[-1] / np.cumsum(d * d)[-1]
    assert float(serial_test(X, 2, format="binary32").r) == expected
    assert float(serial_test(fplab.Format.parse("binary32").array(X), 2).r) == expected


@pytest.mark.parametrize("algorithm", ["one_pass", "two_pass"])
def test_native_is_binary64_even_for_narrower_data(algorithm):
    x = X.astype("f4")
    simulated = serial_test(x, algorithm=algorithm, format="binary64")
    assert serial_test(x, algorithm=algorithm).r == float(simulated.r)


def test_a_flip_and_an_overflow_are_results():
    stalled = serial_test(X, format="IF(2,6)")
    assert (stalled.exact_verdict, stalled.verdict) == ("independent", "dependent")
    lost = serial_test(X + 1000, algorithm="one_pass", format="binary16")
    assert (lost.verdict, lost.p_value, lost.flipped) == ("undefined", None, True)


def test_stochastic_rounding_repeats():
    F = fplab.IF(2, 8).replace(rounding="stochastic", seed=3)
    assert serial_test(X, format=F) == serial_test(X, format=F)


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        ([5.4] * 9, {}, "constant"),
        ([1, 2, np.nan, 4, 5], {}, "NaN"),
        ([1, 2, 3], {}, "at least 4"),
        (np.ones((5, 2)), {}, "one sequence"),
        (X, {"lag": 0}, "from 1 to 299"),
        (X, {"alpha": 1}, "alpha"),
        (X, {"algorithm": "onepass"}, "one_pass"),
    ],
)
def test_bad_input_names_its_cause(x, options, cause):
    with pytest.raises(fplab.InputError, match=cause):
        serial_test(x, **options)
