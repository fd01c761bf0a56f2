import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fplab
from fplab import inference
from fplab.inference import concentration
from fplab.inference.draws import Draws
from fplab.inference.robust_resampling import RobustCoefficient
from fplab.inference.samples import read_pair

RNG = np.random.default_rng(0)
X = RNG.integers(0, 50, 25).tolist()
Y = (X + RNG.integers(0, 60, 25)).tolist()


@pytest.mark.parametrize("method", ["pearson", "spearman", "winsorized", "rfch"])
@pytest.mark.parametrize("text", ["1" + "0" * 45 + ".{:02}", "{}e-322", "{}e-400", "{}e400"])
def test_the_reference_does_not_depend_on_offset_or_unit(method, text):
    c = fplab.correlate({"x": list(map(text.format, X)), "y": Y}, method, format="binary32")
    plain = fplab.correlate({"x": X, "y": Y}, method)
    assert float(c.reference.matrix[0, 1]) == pytest.approx(plain.matrix[0, 1], abs=1e-14)


@pytest.mark.parametrize("method", ["spearman", "winsorized", "rfch"])
def test_an_outlier_does_not_hide_that_binary64_is_too_coarse(method):
    data = {"x": ["0", *(f"{10**15}.{x:02}" for x in X[1:])], "y": Y}
    plain = fplab.correlate({"x": [-1e17, *X[1:]], "y": Y}, method)
    reference = fplab.correlate(data, method, format="binary32").reference
    assert float(reference.matrix[0, 1]) == pytest.approx(plain.matrix[0, 1], abs=1e-14)
    assert "column 'x'" in fplab.correlate(data, method).cautions[0]


def test_the_reference_ranks_values_that_share_a_float():
    data = {"x": ["1", "2", "2.00000000000000000001", "3"], "y": [1, 3, 2, 4]}
    reference = fplab.correlate(data, "spearman", format="binary32").reference
    assert float(reference.matrix[0, 1]) == 0.8


def test_a_wide_reference_counts_ties_and_stays_within_one():
    x, y = [1, 2, 4, 5, 7, 9], [3, 1, 5, 2, 8, 4]
    data = {"x": [f"{10**15}.{k}" for k in x], "y": y}
    test = fplab.correlate(data, bootstrap=720, format="binary32").reference.permutation
    plain = inference.permutation_test(x, y)
    assert (test.p_upper, test.p_lower) == (plain.p_upper, plain.p_lower)
    for k in range(2, 12):
        line = fplab.correlate({"x": x, "y": [k * v for v in x]}, format="binary128")
        assert line.reference.decisions["t"]


RUNS = {
    "pearson": inference.pearson,
    "pooled": lambda *pair, **options: inference.pooled_bootstrap(*pair, **options).r,
    "winsorized": lambda *pair, **options: inference.winsorized(*pair, **options).correlation,
    "rfch": lambda x, y, **options: inference.rfch({"x": x, "y": y}, **options).correlation[0, 1],
}


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_every_function_reads_alike(run):
    with pytest.raises(fplab.InputError, match="column 'x' has a missing value in row 2"):
        run(np.ma.array(X, mask=np.arange(25) == 1), Y)
    with pytest.raises(fplab.InputError, match="column 'y' is not all numbers"):
        run(X, np.array(Y, dtype="datetime64[D]"))
    F = fplab.Format.parse("bfloat16").replace(rounding="stochastic")
    assert len({float(run(X, Y, format=F)) for _ in range(4)}) == 1


def test_series_lend_their_names():
    with pytest.raises(fplab.InputError, match="column 'dose' is constant"):
        inference.spearman(pd.Series([1, 1, 1], name="dose"), pd.Series([1, 2, 3], name="mass"))


@pytest.mark.parametrize("format", [None, "binary16"])
@pytest.mark.parametrize("kind", [None, "bivariate", "adjusted", "univariate"])
def test_robust_resamples_side_by_side_equal_each_alone(kind, format):
    x, y = np.random.default_rng(1).normal(size=(2, 25))
    places = Draws(0, 25).with_replacement(25, 6)
    together = RobustCoefficient(read_pair(x, y, format, None), kind, None)(places, places + 25)
    for r, k in zip(together, places.T, strict=True):
        if kind:
            alone = inference.winsorized(x[k], y[k], kind, format=format).correlation
        else:
            alone = RUNS["rfch"](x[k], y[k], format=format)
        assert float(r) == pytest.approx(float(alone), rel=1e-12)


def test_rfch_keeps_blas_to_one_thread(monkeypatch):
    threads, moments = set(), concentration.moments

    def spy(*arguments):
        threads.update(
            pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]
        )
        return moments(*arguments)

    monkeypatch.setattr(concentration, "moments", spy)
    with threadpool_limits(2):
        inference.rfch(np.column_stack([X, Y]))
    if not threads:
        pytest.skip("NumPy brings no BLAS of its own here")
    assert threads == {1}
