import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fplab import Format
from fplab.errors import InputError
from fplab.experiments.uraibi_midi import paper
from fplab.inference import rfch, winsorized
from fplab.inference.concentration import estimate

STACK, HBK = paper.data("stackloss"), paper.data("hbk")


def normal(n=40, p=4, seed=0):
    return np.random.default_rng(seed).normal(size=(n, p))


@pytest.mark.parametrize("format", [None, "binary64", "decimal128"])
def test_stack_loss_agrees_with_olives_rmba_in_r(format):
    result = rfch(STACK, format=format)
    upper = [round(float(r), 6) for r in result.correlation[np.triu_indices(4, 1)]]
    assert upper == [0.579922, 0.590437, 0.935975, 0.379789, 0.751654, 0.549110]
    multipliers = [round(float(s.multiplier), 5) for s in (result.fch, *result.reweighted)]
    assert multipliers == [1.87356, 1.39875, 1.24369]
    assert [round(float(s.median), 3) for s in result.dgk[:3]] == [3.228, 4.615, 6.289]
    assert (result.set_aside, result.attractor) == ((0, 1, 2, 3, 20), "DGK")


def test_hbk_gives_the_classical_estimate_of_the_clean_rows():
    result, clean = rfch(HBK), HBK[14:].astype(float)
    assert result.set_aside == tuple(range(14))
    assert result.correlation[3, :3].round(6).tolist() == [0.097877, 0.003073, -0.181020]
    assert np.allclose(result.centre, clean.mean(axis=0), rtol=1e-12)
    assert np.allclose(result.scatter, np.cov(clean.T) * result.reweighted[1].multiplier)


def by_hand(x, steps):
    """RFCH with explicit subsets, inverses and determinants."""

    def distances(centre, scatter):
        return np.einsum("ij,jk,ik->i", x - centre, np.linalg.inv(scatter), x - centre)

    def classical(kept):
        return x[kept].mean(axis=0), np.cov(x[kept].T)

    def attractor(*fit):
        for _ in range(steps):
            fit = classical(distances(*fit) <= np.median(distances(*fit)))
        return fit

    def consistent(centre, scatter):
        return centre, scatter * np.median(distances(centre, scatter)) / chi2.median()

    chi2, median = stats.chi2(x.shape[1]), np.median(x, axis=0)
    dgk, ball = attractor(x.mean(axis=0), np.cov(x.T)), attractor(median, np.eye(x.shape[1]))
    inside = np.linalg.norm(dgk[0] - median) <= np.median(np.linalg.norm(x - median, axis=1))
    smaller = np.linalg.det(dgk[1]) < np.linalg.det(ball[1])
    fit = consistent(*(dgk if inside and smaller else ball))
    for _ in range(2):
        kept = distances(*fit) <= chi2.ppf(0.975)
        fit = consistent(*classical(kept))
    return fit, tuple(np.flatnonzero(~kept)), (inside, smaller)


def test_agrees_with_explicit_inverses_on_every_branch():
    branches = set()
    for seed in range(60):
        x = normal(41 + seed, 2 + seed % 4, seed)
        if seed % 2:
            # A tight cluster far away captures DGK, and only the location test rejects it.
            x[: len(x) * 2 // 5] = 0.01 * x[: len(x) * 2 // 5] + 8
        (centre, scatter), aside, branch = by_hand(x, steps=1 + seed % 7)
        result = rfch(x, steps=1 + seed % 7, standardize=False)
        assert result.set_aside == aside
        assert np.allclose(result.centre, centre) and np.allclose(result.scatter, scatter)
        branches.add(branch)
    assert branches >= {(True, True), (True, False), (False, True)}


def test_a_batch_equals_its_samples_one_by_one_bit_for_bit():
    x = Format(2, 9).array(np.random.default_rng(1).normal(size=(6, 3, 15)))
    batch = estimate(x)
    assert 0 < batch.uses_dgk.sum() < 6
    for sample, distances in zip(x, batch.reweighted[1].distances, strict=True):
        assert np.array_equal(estimate(sample).reweighted[1].distances, distances)


def test_text_frames_and_arrays_are_the_same_data():
    F = Format.parse("IF(10,4)")
    frame = pd.DataFrame(STACK.astype(int), columns=list("abcd"))
    results = rfch(STACK, format=F), rfch(frame, format=F), rfch(F.array(STACK))
    assert all(np.array_equal(r.scatter, results[0].scatter) and r.format == F for r in results)
    assert results[1].names == tuple("abcd")


def test_a_wide_format_sees_digits_that_binary64_cannot():
    shifted = [[str(10**20 + int(v)) for v in row] for row in STACK]
    assert rfch(shifted, format="binary128").set_aside == (0, 1, 2, 3, 20)
    with pytest.raises(InputError, match="constant in binary64"):
        rfch(shifted)


@pytest.mark.parametrize("size", [1e12, 1e200, 1e308])
def test_an_enormous_outlier_is_set_aside(size):
    x = normal()
    x[7] = size
    result = rfch(x)
    assert 7 in result.set_aside and result.attractor == "median ball"
    assert np.allclose(result.correlation, np.corrcoef(np.delete(x, result.set_aside, 0).T))
    x[7] = 1000
    assert np.array_equal(result.fch.unscaled.kept, rfch(x).median_ball[-1].kept)
    assert result.breakdown is None and "DGK" in result.fallback


def test_a_breakdown_is_a_result():
    result = rfch(STACK, format="IF(2,6)", names=["air", "water", "acid", "loss"])
    assert "Cholesky" in result.breakdown and "'loss'" in result.breakdown
    assert np.isnan(result.correlation).all() and result.set_aside == ()
    assert "overflows" in rfch(normal() * 1e3, format="binary16", standardize=False).breakdown


@pytest.mark.parametrize(
    "format",
    ["e2m1", "e3m2", "e4m3", "e5m2", "IF(3,1)", "IF(10,2,-1,2)[chop]", "IF(2,5)[stochastic]"],
)
def test_no_format_is_too_poor_for_a_result(format):
    for x in (normal(15, 2), STACK):
        for result in (rfch(x, format=format), winsorized(x[:, 0], x[:, 1], format=format)):
            assert (result.breakdown is None) == np.isfinite(result.correlation).all()


def changed(column, values, rows=slice(None)):
    frame = pd.DataFrame(normal(), columns=list("abcd")).astype(object)
    frame.loc[rows, column] = values(frame) if callable(values) else values
    return frame


@pytest.mark.parametrize("format", [None, "bfloat16"])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed("b", 0.1), "column 'b' is constant"),
        (changed("c", 2.0, slice(0, 25)), "column 'c' has a MAD of zero"),
        (changed("d", lambda f: f.a - 3 * f.c), "columns 'a', 'c' and 'd' are linearly dependent;"),
        (changed("c", lambda f: f.b, slice(0, 37)), "'b' and 'c' are linearly dependent on the 20"),
        *((changed("b", v, 4), "'b' .* missing.* row 5") for v in (np.nan, None, pd.NA, "", "NA")),
        (changed("a", np.inf, 0), "'a' .* infinite"),
        (changed("a", "seven", 0), "'a' has 'seven' in row 1, which is not a number"),
        (normal(8), "8 rows are too few for 4 columns.*at least 9"),
        (normal(9, 1), "at least 2 columns"),
        ([], "at least 2 columns"),
        ([[1, 2], [3]], "differ in length"),
    ],
)
def test_bad_data_is_an_error_in_any_format(data, message, format):
    with pytest.raises(InputError, match=message):
        rfch(data, format=format)


def test_a_column_that_is_constant_on_the_half_fitted():
    with pytest.raises(InputError, match="column 'c' is constant on the 20 of 40 rows"):
        rfch(changed("c", 0.1, slice(0, 36)), standardize=False)


@pytest.mark.parametrize("options", [{"steps": 0}, {"steps": 2.5}, {"names": ["a"]}])
def test_bad_options(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be"):
        rfch(normal(), **options)
