"""The closed forms, against `statistics`, Fractions and NIST's certified values."""

import math
import os
import re
import statistics
from decimal import Decimal, localcontext
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fplab import IF, LimitError
from fplab.algorithms import bounds, definitions, exact_sums
from fplab.algorithms.exact_sums import dots, totals
from fplab.algorithms.statistic import Statistic, root

FLOATS = st.floats(allow_nan=False, allow_infinity=False)


def slow_dot(x, y):
    return sum(Fraction(a) * Fraction(b) for a, b in zip(x, y, strict=True))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.tuples(FLOATS, FLOATS), min_size=1, max_size=12))
def test_float_sums_are_exact_over_the_whole_range(pairs):
    x, y = np.array(pairs).T
    assert dots(x[None], y[None]) == [slow_dot(x, y)]
    assert totals(x[None]) == [sum(map(Fraction, x))]


@pytest.mark.parametrize("shape", [(1, 20_000), (2, 8193), (700, 50)])
@pytest.mark.parametrize("decades", [0, 40])
def test_float_sums_are_exact_across_tiles(shape, decades):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, *shape)) * 10 ** rng.uniform(-decades, decades, (2, *shape))
    assert dots(x, y) == [slow_dot(a, b) for a, b in zip(x, y, strict=True)]


def test_full_limbs_do_not_round():
    x = np.full((1, 3 * 8192 + 1), 1 - 2.0**-53)
    assert dots(x, x) == [x.size * Fraction(x[0, 0]) ** 2]


KINDS = {
    "text": str,
    "decimal": Decimal,
    "fraction": Fraction,
    "float": float,
    "float32": np.float32,
    "mpf": mpmath.mpf,
    "number": IF(10, 12),
    "hex": lambda v: float(v).hex(),
}


@pytest.mark.parametrize("first", KINDS)
@pytest.mark.parametrize("second", ["text", "float", "fraction"])
def test_every_kind_of_number_is_taken_exactly(first, second):
    texts = ["1000.125", "-3.5", "0", "77.0625", "1e3"]
    x = [Fraction(t) for t in texts]
    a, b = [KINDS[first](t) for t in texts], [KINDS[second](t) for t in reversed(texts)]
    centre = statistics.mean(x)
    with localcontext(prec=2):
        assert definitions.mean(a).value == centre
        assert definitions.summation(a).kappa == float(sum(map(abs, x)) / sum(x))
        assert definitions.variance(a).value == statistics.variance(x)
        assert definitions.variance(a, ddof=0).value == statistics.pvariance(x)
        d = [v - centre for v in x]
        assert definitions.covariance(a, b).value == slow_dot(d, d[::-1]) / 4


def test_large_integers_are_not_rounded():
    assert definitions.variance(np.array([2**62 + 1, 2**62 + 2, 2**62 + 3])).value == 1
    assert definitions.variance([2**62 + 1, 2.0**62]).value == Fraction(1, 2)


def test_roots_and_correlations_agree_with_statistics():
    x, y = np.random.default_rng(3).normal(size=(2, 50)).tolist()
    assert float(definitions.std(x).value) == statistics.stdev(x)
    for sign in (1, -1):
        z = [sign * v for v in y]
        r = definitions.correlation(x, z).value
        assert float(r) == pytest.approx(statistics.correlation(x, z), abs=50 * 2**-53)


@pytest.mark.parametrize("power", [-3001, 1, 3001])
def test_roots_have_seventy_digits(power):
    value = root(Fraction(10) ** power)
    with mpmath.workdps(100):
        assert abs(value / mpmath.sqrt(mpmath.mpf(10) ** power) - 1) < 1e-70


def test_conditioning():
    truth = definitions.variance([1, 3])
    assert (truth.cv, truth.kappa, truth.condition) == (0.5, math.sqrt(5), math.sqrt(5))
    truth = definitions.covariance([1, 2, 3], [0, 2, 1])
    assert (truth.r, truth.condition) == (0.5, 2 * math.sqrt(7))
    assert definitions.summation([1, -1]).condition == math.inf
    assert bounds.SHIFTED.at(definitions.variance([2, 2]), 1e-3) == math.inf
    assert bounds.TEXTBOOK(5, 1e-3, 1e200) == math.inf


def test_undefined_statistics_say_why():
    assert definitions.correlation([1, 2, 3], [5.4] * 3).reason.startswith("y is constant")
    assert definitions.autocorrelation([5.4] * 3).value is None
    for rows in (np.array([[1, np.inf], [1, 3]]), [["1", "nan"], ["1", "3"]]):
        bad, good = definitions.variance(rows, batch=True)
        assert (bad.value, bad.reason, good.value) == (None, definitions.NOT_FINITE, 2)


@pytest.mark.parametrize(
    "huge", ["1e999999999", "-1e-999999999", Decimal("1e999999999"), "1e" + "9" * 50]
)
def test_huge_exponents_are_refused_unexpanded(huge):
    with pytest.raises(LimitError, match="rescale"):
        definitions.mean(["1", huge])


def test_zero_may_have_any_exponent():
    assert definitions.summation(["1", "0e-999999999", "0e999999999"]).value == 1


@pytest.mark.parametrize(
    ("computed", "error"),
    [(-3, 0.5), (2, 2), (0, 1), (math.nan, math.inf), ("1e999999999", math.inf), ("1e-9999", 1)],
)
def test_relative_error(computed, error):
    assert Statistic(1, Fraction(-2)).relative_error(computed) == error
    assert Statistic(1, Fraction(0)).relative_error(computed) is None


@pytest.mark.parametrize(
    "name", ["Lew", "Lottery", "Mavro", "Michelso", "NumAcc1", "NumAcc2", "NumAcc4", "PiDigits"]
)
def test_nist_certified_values(name):
    if "FPLAB_VECTORS" not in os.environ:
        pytest.skip("set FPLAB_VECTORS to the folder that holds NIST's reference data")
    lines = (Path(os.environ["FPLAB_VECTORS"]) / "nist" / f"{name}.dat").read_text().splitlines()
    data = " ".join(lines[60:]).split()
    forms = [definitions.mean, definitions.std, definitions.autocorrelation]
    for line, form in zip(lines[40:43], forms, strict=True):
        certified = re.search(r":\s+(\S+)", line)[1]
        # NIST prints 15 significant digits.
        assert form(data).relative_error(certified) < 5e-15


@pytest.mark.parametrize("name", ["summation", "variance", "covariance", "correlation"])
def test_a_column_cut_into_pieces_has_the_same_truth(monkeypatch, name):
    x = ["1.5", "-2e-30", "7", Fraction(1, 3), 0.1, 0.25, 2**70, "0.3"]
    y = IF(10, 5).array([f"{k * k}.1234e-{k}" for k in range(len(x))])
    columns = (x, y) if name.startswith("co") else (x,)
    whole = getattr(definitions, name)(*columns)
    monkeypatch.setattr(exact_sums, "_PIECE", 2)
    assert getattr(definitions, name)(*columns) == whole
    spoilt = getattr(definitions, name)([*x[1:], "nan"], *columns[1:])
    assert spoilt.reason == definitions.NOT_FINITE
