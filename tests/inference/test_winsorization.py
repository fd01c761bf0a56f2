import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fplab import IF
from fplab.errors import InputError
from fplab.experiments.uraibi_midi import paper
from fplab.inference import winsorized

HBK = paper.data("hbk")
KINDS = ("univariate", "adjusted", "bivariate")


@pytest.mark.parametrize("format", [None, "binary128"])
@pytest.mark.parametrize(
    ("scale", "expected"),
    [("mad", [0.410506, 0.596851, 0.531549]), ("sd", [0.882998, 0.920955, 0.937934])],
)
def test_agrees_with_corhuber_of_the_r_package_robusthd(scale, expected, format):
    found = [winsorized(HBK[:, j], HBK[:, 3], scale=scale, format=format) for j in range(3)]
    assert [round(float(r.correlation), 6) for r in found] == expected


def by_hand(x, y, kind, c, probability):
    z = np.array([(v - np.median(v)) / stats.median_abs_deviation(v) / 1.4826 for v in (x, y)]).T
    signs = [np.sign(a * b) for a, b in z]
    minority = -1 if signs.count(1) >= signs.count(-1) else 1
    count = signs.count(minority)
    inner = c if kind == "univariate" else c * np.sqrt(count / (len(z) - count))
    limits = [inner if sign == minority else c for sign in signs]
    points = np.array([np.clip(v, -limit, limit) for v, limit in zip(z, limits, strict=True)])
    if kind == "bivariate":
        inverse, border = np.linalg.inv(np.corrcoef(points.T)), stats.chi2.ppf(probability, 2)
        points = np.array([v * np.sqrt(border / max(border, v @ inverse @ v)) for v in z])
    return np.corrcoef(points.T)[0, 1], tuple(np.flatnonzero((points != z).any(axis=1)))


@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_a_loop_over_the_points(kind):
    for seed in range(20):
        x, noise = np.random.default_rng(seed).standard_t(2, (2, 20 + seed))
        y = (-1) ** seed * x + noise
        r, moved = by_hand(x, y, kind, 1.5, 0.9)
        found = winsorized(x, y, kind, c=1.5, probability=0.9)
        assert (found.correlation, found.moved) == (pytest.approx(r, abs=1e-12), moved)


@pytest.mark.parametrize("format", [None, "binary32"])
@pytest.mark.parametrize("slope", [3, -0.1])
def test_points_on_a_line_have_a_correlation_of_one(slope, format):
    x = np.array([1.0, 2, 4, 7, 11, 16, 90])
    found = winsorized(x, slope * x + 1, format=format)
    assert (float(found.correlation), found.breakdown) == (pytest.approx(np.sign(slope)), None)


def test_a_breakdown_is_a_result():
    x = np.arange(20.0)
    found = winsorized(x, x + 0.01 * (-1) ** x, format=IF(10, 3))
    assert "Cholesky" in found.breakdown and np.isnan(found.correlation)
    found = winsorized(1e6 + x, x * x, format="bfloat16")
    assert found.breakdown == "the scale of column 'x' rounds to zero"


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (pd.Series([5, 5, 5, 5], name="dose"), {}, "column 'dose' is constant"),
        ([5, 5, 5, 6], {}, "column 'x' has a MAD of zero"),
        ([1, None, 3, 4], {"names": ["a", "b"]}, "column 'a' has a missing value in row 2"),
        ([1, 2, 3], {}, "'x' has 3 values and column 'y' has 4"),
        ([[1, 2]] * 4, {}, "column 'x' must be one sequence"),
        ([1, 2, 3, 4], {"kind": "bivarate"}, "did you mean 'bivariate'"),
        ([1, 2, 3, 4], {"c": 0}, "c must be a positive"),
        ([1, 2, 3, 4], {"probability": 95}, "between 0 and 1"),
        ([1, 2, 3, 4], {"scale": "iqr"}, "unknown scale"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(InputError, match=message):
        winsorized(x, pd.Series([1, 3, 2, 4], name="y"), **options)


def test_too_few_rows():
    with pytest.raises(InputError, match="at least 3"):
        winsorized([1, 2], [3, 4])
