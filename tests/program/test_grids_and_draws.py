"""Grids and random draws whose parameters are arguments of the function."""

import numpy as np
import pytest
from numpy import ogrid

import fplab


def dense(n, x):
    i, j = np.mgrid[0:n, 0 : n + 1]
    return x * i + j


def sparse(n, x):
    return x * ogrid[1:n]


def doubled(k, x):
    return x * np.mgrid[0 : 2**k]


def legacy(a, b):
    return np.random.RandomState(1).uniform(a, b, 3)


def uniform(a, b):
    return np.random.default_rng(1).uniform(a, high=b)


def normal(a, b):
    return np.random.default_rng(1).normal(a, b, size=(3, 2))


@pytest.mark.parametrize("all_floats", [False, True])
@pytest.mark.parametrize(
    ("f", "args"),
    [
        (dense, (3, 0.1)),
        (sparse, (4, 0.1)),
        (doubled, (3, 0.1)),
        (legacy, (0.1, 1.3)),
        (uniform, (np.array([0.1, 0.2]), 1.3)),
        (normal, (np.array([0.1, 0.2]), 1.3)),
    ],
)
def test_binary64_agrees_with_numpy(f, args, all_floats):
    value = fplab.analyze(f, *args, format="binary64", all_floats=all_floats).value
    np.testing.assert_allclose(np.array(value, dtype=float), f(*args), rtol=1e-14, strict=True)


@pytest.mark.parametrize("f", [uniform, normal])
def test_parameters_that_numpy_rejects_are_rejected(f):
    with pytest.raises(ValueError, match="< 0"):
        fplab.analyze(f, 0.5, -1.5, format="binary64")


def test_an_exponent_of_a_count_is_a_count():
    def last(k, x):
        return x * (len(range(3**k)) - 2186)

    assert float(fplab.analyze(last, 7, 0.5, format="bfloat16").value) == 0.5
