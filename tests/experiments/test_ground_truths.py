"""Each kind of ground truth in the report, against the same function run on mpmath's numbers."""

from fractions import Fraction
from functools import partial
from itertools import product

import mpmath
import pytest

import fplab
from fplab.algorithms import family, variance
from fplab.experiments import nist
from fplab.experiments.balamuta.r_random import rnorm
from fplab.experiments.parts import load
from fplab.experiments.rostamy_jabbari import paper
from fplab.experiments.serial_correlation import trials as serial
from fplab.experiments.variance_condition import trials

EXAMPLES = [paper.sample(e) for e in load("rostamy_jabbari/printed.toml")["example"]]
CASES = list(product(EXAMPLES, paper.FORMS, (False, True)))
SETS = {name: nist.construct(rule) for name, rule in load("nist.toml")["sets"].items()}
F = fplab.IF(10, 4)


@pytest.fixture(autouse=True)
def hundred_digits():
    # The worst data here have κ² < 10²⁵, so mpmath's results keep over 70 digits.
    with mpmath.workdps(100):
        yield


def mp(value):
    if isinstance(value, mpmath.mpf):
        return value
    n, d = Fraction(value).as_integer_ratio()
    return mpmath.mpf(n) / d


def column(values):
    return [mp(v) for v in values]


def digits(ours, theirs):
    return -mpmath.log10(abs(mp(ours) / theirs - 1))


def mean(x):
    return sum(x) / len(x)


def products(x, lag=0):
    d = paper.centred(x, mean(x))
    return sum(a * b for a, b in zip(d, d[lag:], strict=False))


def std(x):
    return mpmath.sqrt(products(x) / (len(x) - 1))


def autocorrelation(x, lag=1):
    return products(x, lag) / products(x)


def kappa(x):
    return mpmath.sqrt(sum(v * v for v in x) / products(x))


@pytest.mark.parametrize(("data", "form", "weighted"), CASES)
def test_the_covariances_and_correlations_of_frequency_tables(data, form, weighted, monkeypatch):
    options = {"counts": data.counts, "form": form, "weighted": weighted}
    x, y = column(data.x), column(data.y)
    covariance = paper.covariance(x, y, **options)
    assert digits(data.exact(form, weighted), covariance) > 70
    assert digits(data.analyze(F, form, weighted).exact, covariance) > 30
    r = data.analyze(F, form, weighted, r=True).exact
    monkeypatch.setattr(fplab, "sqrt", mpmath.sqrt)
    assert digits(r, paper.correlation(x, y, **options)) > 30


@pytest.mark.parametrize(("data", "form", "weighted"), CASES)
def test_the_jacobians(data, form, weighted):
    covariance = partial(paper.covariance, counts=data.counts, form=form, weighted=weighted)
    point = column([*data.x, *data.y])
    for i, ours in enumerate(data.analyze(F, form, weighted).gradient):
        orders = [int(j == i) for j in range(6)]
        assert digits(ours, mpmath.diff(lambda *v: covariance(v[:3], v[3:]), point, orders)) > 12


@pytest.mark.parametrize("name", SETS)
def test_the_statistics_of_decimal_data(name):
    x = column(SETS[name])
    for statistic in (mean, std, autocorrelation):
        assert digits(family(statistic.__name__).exact(SETS[name]).value, statistic(x)) > 70
    comparison = fplab.compare("std", SETS[name], format="binary32")
    assert digits(comparison.exact, std(x)) > 70
    assert digits(comparison.condition, kappa(x)) > 15


@pytest.mark.parametrize("data", [rnorm(1234, 200, 1e20, 1e12), [10**10 + k for k in range(1, 6)]])
def test_the_variances_of_binary_data(data):
    truth, x = family("variance").exact(data), column(data)
    assert digits(truth.value, variance.two_pass(x)) > 70
    assert digits(truth.kappa, kappa(x)) > 15


@pytest.mark.parametrize("name", ["binary32", "decimal32"])
def test_the_variances_of_a_batch_as_stored(name):
    G = fplab.Format.parse(name)
    rows, truths = trials.stored(trials.spread(trials.standard_samples(16, 2, 1), [1, 1e-4]), G)
    for row, truth in zip(rows, truths, strict=True):
        x = column(Fraction(*v.as_integer_ratio()) for v in G.array(row).tolist())
        assert digits(truth.value, variance.two_pass(x)) > 70


def test_the_serial_correlations():
    x = serial.sequences(64)
    for t in serial.where(serial.tests(64, (53,)), algorithm="two-pass"):
        j = serial.FAMILIES.index(t.family) * serial.COORDINATES + t.coordinate - 1
        assert t.exact == float(autocorrelation(column(x[:, j] + t.offset), t.lag))
