import math

import numpy as np
import pytest
from scipy import stats

from fplab.experiments.ikpotokin_edokpa import formulas, pooling, rounding, tables
from fplab.experiments.ikpotokin_edokpa.paper import SEED, X, Y
from fplab.experiments.parts import safe_from
from fplab.inference import permutation_test, pooled_bootstrap


@pytest.fixture(scope="module")
def long_runs():
    return tables.references()


def test_the_long_runs_agree_with_an_independent_bootstrap(long_runs):
    # From 2,000,000 resamples, drawn and evaluated without fplab.
    for method, p, error in (("pearson", 0.00194, 3e-5), ("spearman", 0.00609, 5e-5)):
        run = long_runs[method]
        assert abs(run.p_upper - p) < 4 * math.hypot(error, run.error_upper)


def test_the_ledger(long_runs):
    claims = tables.part(long_runs).claims + formulas.part(long_runs["pearson"]).claims
    verdicts = {claim.name: claim.verdict.value for claim in claims}
    assert len(verdicts) == len(claims)
    assert tables.least_resamples() == 3000
    assert [v for name, v in verdicts.items() if name.startswith("Table 2")] == [
        *("matches", "differs", "within-sampling-error"),
        *("matches", "differs", "within-sampling-error"),
    ]
    lower = [v for name, v in verdicts.items() if name.startswith("Table 3,")]
    assert lower == ["within-sampling-error"] * 28
    outside = [c.printed for c in claims if c.name.endswith(", value") and c.verdict == "differs"]
    assert outside == ["0.69", "0.57", "0.42", "0.33"]
    assert [v for name, v in verdicts.items() if "together" in name] == ["matches", "differs"]
    assert [v for name, v in verdicts.items() if name.startswith(("equation", "step"))] == [
        *("matches", "differs", "matches-reading"),
        *("matches", "differs", "matches"),
    ]


@pytest.mark.parametrize("test", [pooled_bootstrap, permutation_test])
def test_the_simulation_runs_the_librarys_tests(test):
    x, y = np.random.default_rng(1).normal(size=(2, 15, 40))
    side_by_side = pooling.p_values(x, y, 500, pooled=test is pooled_bootstrap)
    alone = [test(u, v, resamples=500, seed=SEED) for u, v in zip(x.T, y.T, strict=True)]
    assert side_by_side[0] == alone[0].p_upper
    for p, result in zip(side_by_side, alone, strict=True):
        assert abs(p - result.p_upper) < 5 * math.sqrt(2) * result.error_upper


def test_bisection_finds_the_t_tests_rejections():
    x, y = np.random.default_rng(2).normal(size=(2, 15, 300))
    theirs = stats.pearsonr(x, y, alternative="greater")
    assert np.array_equal(pooling.rejected(theirs.statistic, "t"), theirs.pvalue <= 0.05)


def test_a_lucky_precision_is_not_safe():
    p = {3: 0.5, 4: 0.001, 5: math.nan, 6: 0.02, 7: 0.002}
    for alpha, least in ((0.05, 6), (0.01, 7), (0.001, 6)):
        assert safe_from({m: rounding.agrees(p[m], 0.002, alpha) for m in p}) == least
    assert safe_from({3: True, 4: False}) is None
    assert safe_from({3: True, 4: True}) == 3


def test_one_pass_in_binary32_is_what_the_hardware_gives():
    x, y = ((column + 22_000).astype(np.float32) for column in (X, Y))

    def S(a, b):
        return sum(a * b) - sum(a) * sum(b) / np.float32(15)

    ours = rounding.bootstrap("one-pass", 22_000, "binary32").r
    assert float(ours) == S(x, y) / np.sqrt(S(x, x) * S(y, y))
    assert abs(float(ours) - stats.pearsonr(X, Y).statistic) > 0.01
