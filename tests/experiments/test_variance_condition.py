"""The variance-condition experiment, against hardware floats, `decimal` and `statistics`."""

import hashlib
import statistics
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

from fplab.experiments import variance_condition
from fplab.experiments.variance_condition import trials


@pytest.fixture(scope="module")
def claims():
    found = variance_condition.run(lambda message: None).claims
    by_name = {claim.name: claim for claim in found}
    assert len(by_name) == len(found)
    return by_name


@pytest.mark.parametrize(
    ("name", "verdict", "evidence"),
    [
        ("CV of the example", "matches", "1.58113883e-10"),
        ("the split in terms of CV", "matches-reading", "5e19 against 4e19"),
        ("κ is about 1/CV", "matches-reading", "κ = 7.071068e9; 1/CV = 6.324555e9"),
        ("the example loses every digit", "matches", "s = -65536"),
        ("centring cures the example", "matches", "two passes give s = 10;"),
        ("machine precision", "matches", "2.22045e-16"),
        ("the bound of two_pass in binary32", "matches", "error/bound 0."),
        ("the bound of pairwise_updating in binary64", "matches", "error/bound 0."),
        ("the bound of two_pass, with errors in the data", "matches-reading", "error/bound"),
        ("errors of size u in the data", "matches-reading", "1.697κu"),
    ],
)
def test_the_ledger(claims, name, verdict, evidence):
    assert claims[name].verdict == verdict
    assert evidence in claims[name].computed


def test_samples_are_standard_and_the_same_everywhere():
    z = trials.standard_samples(64, 20, seed=1983)
    assert np.abs(z.var(axis=1) - 1).max() < 64 * 2**-53
    assert abs(z.mean()) < 4 / z.size**0.5
    assert hashlib.sha256(z.astype("<f8").tobytes()).hexdigest()[:16] == "4dc62dc5f6bcc1e2"


def textbook(x):
    total = squares = 0
    for value in x:
        total, squares = total + value, squares + value * value
    return (squares - total * total / len(x)) / (len(x) - 1)


@pytest.mark.parametrize(
    ("label", "store"), [("binary32", np.float32), ("decimal32", lambda v: Decimal(f"{v:.6f}"))]
)
def test_measured_errors_are_those_of_independent_arithmetic(label, store):
    z, cvs = trials.standard_samples(16, 3, seed=1), [1, 1e-2, 1e-4]
    measured = trials.curves(z, {label: cvs})[label].errors["textbook"]
    for i, j in np.ndindex(measured.shape):
        x = [store(v) for v in 1 + cvs[i] * z[j]]
        with localcontext(prec=7):
            value = Fraction(*textbook(x).as_integer_ratio())
        truth = statistics.variance(Fraction(*v.as_integer_ratio()) for v in x)
        assert measured[i, j] == float(abs(value / truth - 1))


def test_the_chart_marks_the_frontier_and_constant_samples():
    chart = trials.chart(trials.standard_samples(16, 3, seed=1), 2, [20], [2**-8, 2**-12, 2**-30])
    assert chart.beyond[0].tolist() == [[False] * 3, [True] * 3, [False] * 3]
    assert np.isnan(chart.errors["two_pass"][0]).tolist() == [[False] * 3, [False] * 3, [True] * 3]


def test_scaling_the_data_scales_the_root_of_s():
    x, u = [Fraction(-1), Fraction(1)], Fraction(1, 4)
    assert trials.perturbed(x, trials.outward(x), u) == (2.25, 1)
