import math
import tracemalloc
from dataclasses import astuple
from fractions import Fraction
from itertools import permutations, product

import numpy as np
import pytest
from scipy import stats

import fplab
from fplab.inference import paired_interval, permutation_test, pooled_bootstrap, resampling
from fplab.inference.draws import Draws

X = np.array([68, 54, 80, 62, 43, 32, 63, 71, 83, 59, 93, 85, 76, 32, 58])
Y = np.array([73, 62, 73, 51, 54, 20, 70, 69, 83, 35, 85, 54, 64, 47, 74])
RUNS = [pooled_bootstrap, permutation_test, paired_interval]


def contents(result):
    return [np.asarray(item).tolist() for item in astuple(result)]


def signed_square(x, y):
    """r·|r| exactly, which orders as r does; None for a constant column."""

    def S(u, v):
        return len(u) * sum(a * b for a, b in zip(u, v, strict=True)) - sum(u) * sum(v)

    return Fraction(S(x, y) * abs(S(x, y)), below) if (below := S(x, x) * S(y, y)) else None


@pytest.mark.parametrize(("bound", "bits"), [(30, 16), (1000, 16), (5000, 32)])
def test_places_are_the_digits_of_the_raw_stream(bound, bits):
    words = np.random.PCG64(7).random_raw(2000).tolist()
    digits = [(word >> k) % 2**bits for word in words for k in range(0, 64, bits)]
    places = [p for digit in digits if (p := digit // ((2**bits - 1) // bound)) < bound]
    draws = Draws(7, bound)
    ours = np.hstack([draws.with_replacement(5, count) for count in (1, 300, 2, 1, 196)])
    assert ours.T.ravel().tolist() == places[:2500]


def test_shuffles_are_uniform():
    orders, counts = np.unique(Draws(1, 4).shuffled(24_000), axis=1, return_counts=True)
    assert orders.T.tolist() == [list(order) for order in permutations(range(4))]
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_the_pooled_test_counts_what_scipy_finds_in_the_same_resamples(method):
    test = pooled_bootstrap(X, Y, method, 5000, 3)
    halves = np.split(np.concatenate([X, Y])[Draws(3, 30).with_replacement(30, 5000)], 2)
    if method == "spearman":
        halves = stats.rankdata(halves, axis=1)
    r = stats.pearsonr(*halves).statistic
    assert (test.p_upper, test.p_lower) == (np.mean(r >= test.r), np.mean(r <= test.r))
    assert test.p_two_sided == 2 * test.p_upper
    assert test.error_upper == pytest.approx(np.std(r >= test.r) / math.sqrt(5000))
    counts, edges = test.histogram(7)
    assert np.array_equal(counts, np.histogram(r, edges)[0])
    assert len(test.critical_values) == 14
    for alpha, tail, value, attained in test.critical_values:
        sign = 1 if tail == "upper" else -1
        assert attained == np.mean(sign * r >= sign * value) == test.attained(value, tail)
        assert attained <= alpha < np.mean(sign * r >= sign * value - 1e-4)


def test_the_pooled_test_agrees_with_enumeration_ties_and_degenerate_cases_included():
    x, y = [1, 2, 4], [2, 1, 4]
    every = [signed_square(drawn[:3], drawn[3:]) for drawn in product([1, 2, 4], repeat=6)]
    valid = [r for r in every if r is not None]
    test = pooled_bootstrap(np.divide(x, 10), np.divide(y, 10), resamples=200_000)
    observed = signed_square(x, y)
    assert abs(test.p_upper - np.mean([r >= observed for r in valid])) < 4 * test.error_upper
    assert abs(test.p_lower - np.mean([r <= observed for r in valid])) < 4 * test.error_lower
    assert stats.binomtest(test.valid, 200_000, len(valid) / len(every)).pvalue > 1e-4
    assert (test.undefined, test.beyond_one) == (0, 0)


def test_a_complete_permutation_test_is_exact_with_ties():
    x, y = [1, 1, 2, 3, 3, 7], [3, 1, 1, 7, 3, 3]
    every = [signed_square(x, order) for order in permutations(y)]
    test = permutation_test(np.divide(x, 10), np.divide(y, 10))
    assert test.p_upper == sum(r >= every[0] for r in every) / 720
    assert test.p_lower == sum(r <= every[0] for r in every) / 720
    assert (test.resamples, test.error_upper) == (720, 0)


def test_a_sampled_permutation_test_agrees_with_scipy_and_is_never_zero():
    y = np.roll(Y, 2)
    ours = permutation_test(X, y, resamples=40_000)
    method = stats.PermutationMethod(40_000, random_state=1)
    theirs = stats.pearsonr(X, y, alternative="greater", method=method).pvalue
    assert abs(ours.p_upper - theirs) < 4 * math.sqrt(2) * ours.error_upper
    perfect = permutation_test(X, X, resamples=99)
    assert perfect.p_upper == 0.01
    assert perfect.error_upper > 0


def test_the_interval_is_a_pair_of_order_statistics_and_agrees_with_scipy():
    ours = paired_interval(X, Y, resamples=40_000, confidence=0.9)
    places = Draws(0, 15).with_replacement(15, 40_000)
    r = np.sort(stats.pearsonr(X[places], Y[places]).statistic)
    assert (ours.low, ours.high) == pytest.approx((r[1999], r[-2000]), abs=1e-14)
    method = stats.BootstrapMethod(40_000, method="percentile", random_state=1)
    theirs = stats.pearsonr(X, Y).confidence_interval(0.9, method)
    spread = 4 * math.sqrt(2 * 0.05 * 0.95 / 40_000)
    assert np.searchsorted(r, theirs) / 40_000 == pytest.approx([0.05, 0.95], abs=spread)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("options", [{}, {"method": "spearman"}, {"format": "IF(2,7)"}])
def test_chunking_changes_nothing(run, options, monkeypatch):
    whole = contents(run(X, Y, resamples=120, **options))
    for chunk in (1, 7 * 15):
        monkeypatch.setattr(resampling, "CHUNK", chunk)
        assert contents(run(X, Y, resamples=120, **options)) == whole
    assert contents(run(X, Y, resamples=120, seed=1, **options)) != whole


@pytest.mark.parametrize("run", RUNS)
def test_every_format_sees_the_same_resamples(run):
    native = contents(run(X, Y, resamples=100))
    assert contents(run(X, Y, resamples=100, format="binary64")) == native
    x, y = [1, 1, 1, 2, 3, 1], [1, 2, 1, 1, 1, 1]
    counts = {run(x, y, resamples=100, format=F).degenerate for F in (None, "e5m2", "decimal64")}
    assert len(counts) == 1


def test_rounded_resamples_are_those_of_float16_hardware():
    x, y = X / 64 + 6, Y / 64 + 6
    pool = np.concatenate([x, y]).astype(np.float16)

    def r(u, v):
        def S(a, b):
            return sum(a * b) - sum(a) * sum(b) / np.float16(15)

        return S(u, v) / np.sqrt(S(u, u) * S(v, v))

    with np.errstate(all="ignore"):
        every = r(*np.split(pool[Draws(0, 30).with_replacement(30, 3000)], 2))
    valid = every[np.isfinite(every)]
    test = pooled_bootstrap(x, y, resamples=3000, formula="one-pass", format="binary16")
    assert float(test.r) == r(pool[:15], pool[15:])
    assert test.p_upper == np.mean(valid >= float(test.r))
    assert test.undefined == 3000 - len(valid) > 0
    assert test.beyond_one == np.sum(abs(valid) > 1) > 0
    assert test.histogram()[0].sum() == test.valid - test.beyond_one


def test_stochastic_rounding_repeats():
    F = fplab.IF(2, 6).replace(rounding="stochastic", seed=4)
    first, second = (contents(pooled_bootstrap(X, Y, resamples=50, format=F)) for _ in range(2))
    assert first == second


def test_a_run_with_no_valid_resample_is_reported():
    options = {"resamples": 20, "formula": "one-pass", "format": "binary16"}
    test, interval = pooled_bootstrap(X, Y, **options), paired_interval(X, Y, **options)
    assert test.undefined == interval.undefined == 20
    figures = [test.p_upper, test.p_two_sided, test.attained(0.5), interval.low]
    assert np.isnan([*figures, *test.critical_value(0.05)[2:]]).all()


def test_pooling_unlike_columns_draws_a_caution():
    assert pooled_bootstrap(X, Y, resamples=1).caution is None
    shifted = pooled_bootstrap(X, Y + 100, resamples=1, names=("a", "b")).caution
    assert "'a' and 'b' differ in location" in shifted
    assert "scale" not in shifted
    assert "differ in scale" in pooled_bootstrap(X, 5 * (Y - 50), resamples=1).caution


def test_memory_does_not_grow_with_the_resamples(monkeypatch):
    # Small chunks, so that their own memory cannot hide any growth.
    monkeypatch.setattr(resampling, "CHUNK", 2**12)
    peaks = []
    for resamples in (20_000, 400_000):
        tracemalloc.start()
        pooled_bootstrap(X, Y, resamples=resamples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 380_000


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "person"}, "did you mean 'pearson'"),
        ({"formula": "one_pass"}, "did you mean 'one-pass'"),
        ({"resamples": 0}, "resamples must be"),
        ({"resamples": 2.5}, "resamples must be"),
        ({"resamples": 10**12}, "the limit is"),
        ({"seed": -1}, "seed must be"),
        ({"seed": None}, "seed must be"),
    ],
)
def test_bad_options(run, options, message):
    with pytest.raises(fplab.InputError, match=message):
        run(X, Y, **options)


def test_bad_questions():
    test = pooled_bootstrap(X, Y, resamples=10)
    for message, ask in {
        "alpha must be": lambda: test.critical_value(5),
        "unknown tail": lambda: test.critical_value(0.05, "both"),
        "between -1 and 1": lambda: test.attained(2),
        "bins must be": lambda: test.histogram(0),
        "confidence must be": lambda: paired_interval(X, Y, confidence=95),
        "at least 3 pairs": lambda: pooled_bootstrap([1, 2], [2, 1]),
    }.items():
        with pytest.raises(fplab.InputError, match=message):
            ask()
