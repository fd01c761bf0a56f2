"""One source gives the same bits natively, on Arrays and in replay."""

from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.algorithms import correlation, covariance, definitions, std
from fplab.algorithms.registry import FAMILIES

PLAIN = [a for f in FAMILIES.values() if not f.matrix for a in f.algorithms.values()]
NATIVE = {"binary16": np.float16, "binary32": np.float32, "binary64": np.float64}
DOUBLE = fplab.Format.parse("binary64")


def draw(algorithm, *shape):
    data = 1 + np.random.default_rng(0).normal(size=(2, *shape))
    return list(data[: FAMILIES[algorithm.family].columns])


@pytest.mark.parametrize("algorithm", PLAIN, ids=lambda a: a.full_name)
@pytest.mark.parametrize("name", NATIVE)
def test_arrays_and_replay_equal_the_hardware(algorithm, name):
    F, data = fplab.Format.parse(name), draw(algorithm, 13, 3)
    native = algorithm.function(*[x.astype(NATIVE[name]) for x in data]).tolist()
    first = [x[:, 0] for x in data]
    assert algorithm.function(*map(F.array, data)).tolist() == native
    assert algorithm.function(*map(F.array, first)) == native[0]
    program = fplab.trace(algorithm.function, *first)
    assert program.run(*first, format=F) == native[0]
    assert program.run(*[x.T for x in data], format=F).tolist() == native


@pytest.mark.parametrize("algorithm", PLAIN, ids=lambda a: a.full_name)
def test_arrays_lists_of_numbers_and_replay_agree_in_base_ten(algorithm):
    F, data = fplab.IF(10, 4, rounding="toward-zero"), draw(algorithm, 6)
    value = algorithm.function(*map(F.array, data))
    assert value.format == F
    assert algorithm.function(*[[F(v) for v in x] for x in data]) == value
    assert fplab.trace(algorithm.function, *data).run(*data, format=F) == value


@pytest.mark.parametrize("function", [covariance.one_pass_table, covariance.two_pass_table])
@pytest.mark.parametrize("ddof", [0, 1])
def test_counts_may_be_plain_or_simulated(function, ddof):
    x, y, counts = [0.1, 0.7], [0.3, 1.1, 0.9], [[1, 0, 3], [2, 4, 1]]
    native = function(x, y, counts, ddof)
    a, b = DOUBLE.array(x), DOUBLE.array(y)
    assert function(a, b, counts, ddof) == native
    assert function(a, b, DOUBLE.array(counts), ddof) == native
    assert fplab.trace(function, x, y, counts=counts, ddof=ddof).run(x, y, format=DOUBLE) == native
    assert fplab.trace(function, x, y, counts, ddof=ddof).run(x, y, counts, format=DOUBLE) == native


def test_a_plain_column_joins_the_format_of_the_other():
    F, x, y = fplab.IF(10, 3), [1, 2, 4], [100.4, 101.4, 102.49]
    assert covariance.two_pass(F.array(x), y) == covariance.two_pass(F.array(x), F.array(y))


def test_a_constant_case_in_a_batch():
    rows = np.array([[1, 3, 5], [5.4, 5.4, 5.4], [0, 0, 0]])
    assert fplab.trace(std.scaled, rows[0]).run(rows, format=DOUBLE).tolist() == [2, 0, 0]
    r = fplab.trace(correlation.scaled, rows[0], rows[0]).run(rows, rows, format=DOUBLE)
    assert np.array_equal(r.to_numpy(), [1, np.nan, np.nan], equal_nan=True)


@pytest.mark.parametrize("name", ["binary32", "binary128", "IF(10,4)", "IF(3,5)", "IF(2,8)"])
def test_closed_forms_take_the_values_that_an_array_holds(name):
    a = fplab.Format.parse(name).array(["0.1", "0.7", "-12.3"])
    assert definitions.summation(a).value == sum(Fraction(*v.as_integer_ratio()) for v in a)
