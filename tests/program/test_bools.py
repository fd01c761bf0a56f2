"""An array of bools is data, unless the function uses it as a mask."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from fplab import algorithms, analyze, trace

X = np.array([0.3, 1.7, -2.2, 0.9, 4.1])
BOOLS = [True, False, True, True, False]
KINDS = [list, np.array, pd.Series]


@pytest.mark.parametrize("kind", KINDS)
def test_bools_are_simulated_as_zeros_and_ones(kind):
    found = analyze(algorithms.variance.welford, kind(BOOLS), format="IF(10,2)")
    numbers = analyze(algorithms.variance.welford, [1, 0, 1, 1, 0], format="IF(10,2)")
    assert abs(Fraction(str(found.exact)) - Fraction(3, 10)) < 1e-40
    assert (found.value, found.gradient) == (numbers.value, numbers.gradient)


def indexed(x, mask):
    return x[mask].sum()


def inverted(x, mask):
    return x[~mask].sum()


def joined(x, mask):
    return x[mask & (x > 0)].sum()


def chosen(x, mask):
    return np.where(mask, x, 0).sum()


def assigned(x, mask):
    x[mask] = 0
    return x.sum()


def of_plain(x, mask):
    return x.sum() * X[mask].sum()


def as_arrays(x, mask):
    return np.asarray(x)[np.asarray(mask)].sum()


def looped(x, mask):
    return sum(y for y, keep in zip(x, mask, strict=True) if keep)


@pytest.mark.parametrize("data", [np.array, pd.Series])
@pytest.mark.parametrize("kind", [np.array, pd.Series])
@pytest.mark.parametrize(
    "function", [indexed, inverted, joined, chosen, assigned, of_plain, as_arrays, looped]
)
def test_a_mask_still_selects(function, kind, data):
    args = data(X.copy()), kind(BOOLS)
    found = trace(function, *args).run(*args, format="binary64")
    assert float(found) == pytest.approx(function(*args))
