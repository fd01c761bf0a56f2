from decimal import Context, Decimal, localcontext
from functools import reduce
from operator import add

import gmpy2
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fplab
from fplab.inference import correlation_test, pearson, spearman
from fplab.inference.ranks import doubled_ranks, levels

FORMULAS = ["two-pass", "one-pass", "scaled"]


def samples(count=30):
    rng = np.random.default_rng(1)
    for _ in range(count):
        n = int(rng.integers(8, 60))
        yield rng.integers(0, 9, n) / 4, rng.normal(size=n).round(1)


def test_ranks_of_many_samples_are_scipys():
    drawn = np.random.default_rng(2).integers(0, 12, (9, 200))
    assert np.array_equal(doubled_ranks(drawn) / 2, stats.rankdata(drawn, axis=0))
    assert levels(np.array([0.0, -1.0, -0.0])).tolist() == [1, 0, 1]


@pytest.mark.parametrize("formula", FORMULAS)
def test_coefficients_are_scipys_and_native_equals_binary64(formula):
    for x, y in samples():
        for ours, theirs in ((pearson, stats.pearsonr), (spearman, stats.spearmanr)):
            r = ours(x, y, formula=formula)
            assert r == pytest.approx(theirs(x, y).statistic, abs=1e-13)
            assert r == ours(x, y, formula=formula, format="binary64")


def test_the_tie_correction_matters_only_with_ties():
    x, y = np.random.default_rng(3).normal(size=(2, 20))
    assert spearman(x, y, False) == pytest.approx(spearman(x, y), abs=1e-15)
    assert spearman([1, 1, 2], [1, 2, 3], False) == 1 - 6 * 0.5 / 24
    assert spearman([1, 1, 2], [1, 2, 3]) == pytest.approx(0.75**0.5)


def by_hand(formula, x, y, sqrt):
    def total(terms):
        return reduce(add, terms)

    def S(u, v):
        n = len(u)
        if formula == "one-pass":
            return total(a * b for a, b in zip(u, v, strict=True)) - total(u) * total(v) / n
        return total((a - total(u) / n) * (b - total(v) / n) for a, b in zip(u, v, strict=True))

    if formula == "one-pass":
        return S(x, y) / sqrt(S(x, x) * S(y, y))
    return S(x, y) / (sqrt(S(x, x)) * sqrt(S(y, y)))


@pytest.mark.parametrize("formula", FORMULAS[:2])
def test_every_operation_is_rounded_as_in_decimal_and_mpfr(formula):
    for x, y in samples(10):
        x, y = [f"{v + 3.005:.3f}" for v in x], [f"{v:.1f}" for v in y]
        with localcontext(Context(prec=3 + 2 * (formula == "one-pass"))) as context:
            expected = by_hand(formula, *([+Decimal(v) for v in c] for c in (x, y)), Decimal.sqrt)
        assert pearson(x, y, formula=formula, format=fplab.IF(10, context.prec)) == expected
        with gmpy2.context(precision=13):
            expected = by_hand(formula, *([gmpy2.mpfr(v) for v in c] for c in (x, y)), gmpy2.sqrt)
        assert pearson(x, y, formula=formula, format="IF(2,13)") == float(expected)


def test_text_is_exact_beyond_binary64():
    x = [f"1.{'0' * 20}{digit}" for digit in (1, 2, 3)]
    assert float(pearson(x, [1, 3, 2], format="decimal128")) == pytest.approx(0.5)
    huge = pearson(["1e400", "2e400", "3e400"], [1, 3, 2], format="IF(10,9)")
    assert huge == pearson([1, 2, 3], [1, 3, 2], format="IF(10,9)")


def test_native_data_may_have_any_magnitude():
    assert pearson([1e300, 2e300, 3e300], [1e-300, 3e-300, 2e-300]) == pytest.approx(0.5)


def test_simulated_columns_bring_their_format():
    F = fplab.IF(10, 3)
    assert pearson(F.array([1, 2, 4]), [1, 3, 2]).format == F


def test_values_that_round_alike_tie():
    x, y = ["1.001", "1.002", "2", "3"], [2, 1, 3, 4]
    assert spearman(x, y, False, format="IF(10,3)") == Decimal("0.95")


def test_a_breakdown_is_a_result():
    assert pearson([300, 600, 1200], [3, 1, 2], format="binary16").is_nan()
    assert spearman(range(50), [1, 0, *range(2, 50)], False, format="binary16").is_nan()
    assert spearman([1, 2, 1000], [1, 2, 3], format="e4m3").is_nan()
    assert pearson(["1.001", "1.002", "1.003"], [1, 3, 2], format="IF(10,2)").is_nan()


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([0.1, 0.1, 0.1], "'mass' is constant"),
        (["1", "1.0", "10e-1"], "'mass' is constant"),
        ([1, None, 3], "'mass' has a missing value in row 2"),
        ([1.0, 2.0, np.nan], "'mass' has a missing value in row 3"),
        (["", "2", "3"], "'mass' has a missing value in row 1"),
        (pd.Series([1, pd.NA, 3], dtype="Int64"), "'mass' has a missing value in row 2"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "'mass' has a missing value in row 2"),
        ([1, np.inf, 3], "'mass' is infinite"),
        ([1, "two", 3], "'mass' has 'two' in row 2"),
        ([1, 2j, 3], "'mass' has '2j' in row 2"),
        ([1, 2], "'mass' has 2"),
        ([], "'mass' has 0"),
        ([[1, 2], [3, 4], [5, 6]], "'mass' must be one sequence"),
        ("123", "'mass' must be one sequence"),
    ],
)
@pytest.mark.parametrize("format", [None, "binary16"])
def test_bad_columns_are_named(column, message, format):
    with pytest.raises(fplab.InputError, match=message):
        pearson([1, 2, 3], column, format=format, names=("length", "mass"))


def test_classical_tests_are_scipys():
    for x, y in samples(10):
        r, n = pearson(x, y), len(x)
        t = correlation_test(r, n)
        sides = {"greater": t.p_upper, "less": t.p_lower, "two-sided": t.p_two_sided}
        for side, p in sides.items():
            assert p == pytest.approx(stats.pearsonr(x, y, alternative=side).pvalue)
        # Fisher's interval just reaches 0 at the confidence 1 − p.
        p = correlation_test(r, n, "fisher").p_two_sided
        ends = stats.pearsonr(x, y).confidence_interval(1 - p)
        assert min(map(abs, ends)) == pytest.approx(0, abs=1e-9)
    assert correlation_test(0.49, 17, "normal").p_two_sided == pytest.approx(0.05, abs=1e-5)


def test_a_statistic_in_a_format():
    r = Decimal("0.71")
    with localcontext(Context(prec=3)):
        expected = r * Decimal(13).sqrt() / ((1 - r) * (1 + r)).sqrt()
    assert correlation_test("0.71", 15, format="IF(10,3)").statistic == expected


@pytest.mark.parametrize("test", ["t", "fisher", "normal"])
def test_an_impossible_r_is_refused_natively_and_reported_in_a_format(test):
    for r in (1.5, np.nan):
        assert np.isnan(correlation_test(r, 15, test, format="binary16").p_two_sided)
        with pytest.raises(fplab.InputError, match="between -1 and 1"):
            correlation_test(r, 15, test)
    assert correlation_test(1, 15, test).p_upper < 1e-4
    with pytest.raises(fplab.InputError, match="whole number of pairs"):
        correlation_test(0.5, 1, test)
