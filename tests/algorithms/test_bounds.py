"""Each bound from both sides: hard data never exceed it, and come close to it.

The errors are made to pile up, as random data's do not: most of the
values are equal, so that rounding after rounding goes the same way.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from fplab.algorithms import bounds
from fplab.algorithms.notation import parse
from fplab.algorithms.registry import ALGORITHMS, FAMILIES

N, SAMPLES = 1024, 12
REGIMES = [*((np.float32, size) for size in (1, 30, 1e3, 3e4, 1e6)), (np.float64, 1e4)]
"""The arithmetic, and about how large κ is."""
PLAIN = [a.full_name for f in FAMILIES.values() if not f.matrix for a in f.algorithms.values()]
SLACK = 400
"""How far above the worst error a bound may lie. It is below n, and far below the large κ."""


def terms(size, u, rng):
    """Sums whose κ is about `size`: a large term, many equal small ones, and its near opposite."""
    large = rng.uniform(1, 1.3, SAMPLES)
    x = np.tile(rng.uniform(0.3, 3, SAMPLES) * u, (N, 1))
    x[0], x[-1] = large, -large * (1 - 2 / size)
    halves = np.repeat([large, -large * (1 - 2 / size)], N // 2, axis=0)
    return [x, halves, halves * rng.uniform(1, 1 + 1 / size, x.shape)]


def observations(size, rng):
    """Samples whose κ is about `size`: an outlier first, two levels, a drift and plain noise."""
    k = np.arange(N)[:, None]
    patterns = [(k == 0) * N**0.5, (k < 2) * N**0.5, 2.0 * (k < N // 2), 3 * k / N]
    patterns.append(rng.normal(size=(N, SAMPLES)))
    centre, spread = rng.uniform(1, 2, (2, SAMPLES))
    return [centre * (1 + spread * pattern / size) for pattern in patterns]


def roundoff(dtype):
    return float(np.finfo(dtype).eps) / 2


@cache
def cases(name, dtype, size):
    family, rng = FAMILIES[name], np.random.default_rng(0)
    sums = name in ("summation", "mean")
    x = np.hstack(terms(size, roundoff(dtype), rng) if sums else observations(size, rng))
    data = [x]
    if family.columns == 2:
        # Beside a column like itself, and beside one that is well conditioned and drifts.
        loose = (x - x.mean(axis=0)) / x.std(axis=0) + np.linspace(4, 0, N)[:, None]
        data = [np.hstack([x, x]), np.hstack([1.7 * x + np.roll(x, 1, axis=0), loose])]
    data = [column.astype(dtype) for column in data]
    return data, family.exact(*[column.T for column in data], batch=True)


@cache
def errors(name, dtype, size):
    """Return each sample's truth and error, where the bound promises a digit."""
    algorithm = ALGORITHMS[name]
    data, truths = cases(algorithm.family, dtype, size)
    with np.errstate(all="ignore"):
        values = algorithm.function(*data)
    return [
        (truth, truth.relative_error(value))
        for truth, value in zip(truths, values, strict=True)
        if truth.value and algorithm.bound.at(truth, roundoff(dtype)) < 0.5
    ]


def closest(name, text):
    """Return the largest error / bound in each regime."""
    bound = replace(ALGORITHMS[name].bound, text=text)
    return [
        max(error / bound.at(truth, roundoff(dtype)) for truth, error in found)
        for dtype, size in REGIMES
        if len(found := errors(name, dtype, size)) >= SAMPLES
    ]


def holds(name, text):
    return max(closest(name, text)) <= (3 if ALGORITHMS[name].bound.up_to_constant else 1)


def is_sharp(name, text):
    return min(closest(name, text)) >= 1 / SLACK


@pytest.mark.parametrize("name", PLAIN)
def test_each_bound_holds_and_is_sharp(name):
    text = ALGORITHMS[name].bound.text
    assert holds(name, text), closest(name, text)
    assert is_sharp(name, text), closest(name, text)


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("factor", ["n", "κ"])
def test_a_bound_that_is_wrong_by_a_power_would_be_caught(name, factor):
    text = ALGORITHMS[name].bound.text
    assert not is_sharp(name, f"{factor}({text})")
    assert not holds(name, f"({text}) / {factor}")


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("variance.welford", "nκ²u"),
        ("summation.kahan", "(2u + nu)κ"),
        ("summation.neumaier", "u + γ(n − 1)κ"),
        ("variance.two_pass", "nu + n²κ²u"),
        ("variance.two_pass", "nu + n³κ²u²"),
        ("variance.corrected_two_pass", "nu + n²κ²u²"),
        ("variance.pairwise_updating", "κ²u log n"),
    ],
)
def test_a_slip_in_one_term_would_be_caught(name, mistake):
    assert not is_sharp(name, mistake)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(2u + nu²)κ", (2 / 64 + 9 / 64**2) * 5),
        ("u + γ(n − 1)²κ", 1 / 64 + 5 / 49),
        ("γ(log n + 2)κ", 5 * 6 / 58),
        ("u log n + (κu log n)²", 4 / 64 + (20 / 64) ** 2),
        ("(nu + n³κ²u³)/2 + u", (9 / 64 + 729 * 25 / 64**3) / 2 + 1 / 64),
        ("(√n + log n)u / |r|", 7 / 64 * 2),
        ("γ(n²)", math.inf),
    ],
)
def test_the_notation_is_read_as_it_is_printed(text, value):
    assert bounds.TextbookBound(text, "")(n=9, u=1 / 64, kappa=5, r=-0.5) == pytest.approx(value)


@pytest.mark.parametrize("text", ["nx", "(n", "n)", "n +"])
def test_a_misprinted_bound_is_refused(text):
    with pytest.raises(ValueError):
        parse(text)


def test_a_wide_format_does_not_overflow_a_bound():
    assert bounds.TWO_PASS(10, Fraction(1, 10**200), 1e190) == pytest.approx(1e-18, abs=0)
