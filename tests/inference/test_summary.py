import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fplab
from fplab import inference, plots
from fplab.algorithms import definitions

X = np.random.default_rng(4).normal(size=(25, 3)) @ [[1, 0.6, 0], [0, 0.8, 0], [0, 0, 1]]
X[7] = 9, -9, 3


def test_every_kind_of_table_gives_one_matrix():
    frame = pd.DataFrame(X, columns=list("abc"))
    texts = {name: list(map(repr, x.tolist())) for name, x in frame.items()}
    for data in (frame, texts, X.tolist()):
        assert np.array_equal(fplab.correlate(data).matrix, fplab.correlate(X).matrix)
    simulated = fplab.correlate(fplab.Format.parse("binary16").array(X))
    assert simulated.matrix.tolist() == fplab.correlate(X, format="binary16").matrix.tolist()


@pytest.mark.parametrize("format", [None, "binary16", "IF(10,3)"])
@pytest.mark.parametrize("method", ["pearson", "spearman", "winsorized"])
def test_each_entry_is_the_coefficient_of_its_pair(method, format):
    matrix = fplab.correlate(X, method, format=format).matrix
    for i, j in ((0, 1), (0, 2), (1, 2)):
        r = getattr(inference, method)(X[:, i], X[:, j], format=format)
        assert matrix[i, j] == matrix[j, i] == getattr(r, "correlation", r)


@pytest.mark.parametrize(("offset", "format"), [(0, "binary128"), (10**15, "binary64")])
def test_the_reference_is_wider_where_binary64_would_not_do(offset, format):
    data = {
        name: [f"{offset + k}.{k * step % 97}" for k in range(12)]
        for name, step in (("x", 13), ("y", 58))
    }
    reference = fplab.correlate(data, format=format).reference
    error = definitions.correlation(*data.values()).relative_error(reference.matrix[0, 1])
    assert error < fplab.Format.parse(format).unit_roundoff / 1000
    assert bool(fplab.correlate(data).cautions) == bool(offset)


def test_changed_rows_are_those_that_rfch_itself_changes():
    outcomes = set()
    for format in ("IF(2,2)", "IF(2,3)", "IF(2,6)", "binary32"):
        fit = inference.rfch(X, format=format)
        differs = bool(fit.breakdown) or fit.set_aside != inference.rfch(X).set_aside
        assert fplab.correlate(X, "rfch", format=format).changed == ("set_aside",) * differs
        outcomes.add(differs)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("data.csv", "read_table"),
        ([1, 2, 3], "table"),
        ({"a": [1, 2, 3], "b": [1, 2]}, "column 'b' has 2"),
        ({"a": [1, 2, 3], "b": [1, None, 2]}, "column 'b'.*missing"),
        (pd.DataFrame({"a": [1, 2, 3], "site": list("uvw")}), "column 'site'"),
        (np.eye(201), "200 columns"),
    ],
)
def test_bad_tables_name_their_fault(data, cause):
    with pytest.raises(fplab.InputError, match=cause):
        fplab.correlate(data)


def lines(plot, result, **options):
    ax = Figure().subplots()
    assert plot(result, ax, **options) is ax
    return {line.get_label(): np.array(line.get_data(), dtype=float).T for line in ax.lines}


def test_the_ellipses_lie_at_the_tolerance_distance():
    c = fplab.correlate(X, "rfch")
    drawn = lines(plots.correlation_scatter, c, x="3", y="1")
    estimates = {"RFCH": (c.rfch.centre, c.rfch.scatter), "classical": (X.mean(0), np.cov(X.T))}
    for name, (centre, scatter) in estimates.items():
        d = drawn[name] - centre[[2, 0]]
        squares = np.sum(d * np.linalg.solve(scatter[np.ix_([2, 0], [2, 0])], d.T).T, axis=1)
        np.testing.assert_allclose(squares, stats.chi2.ppf(0.975, 2), rtol=1e-12)
    assert X[7, [2, 0]].tolist() in drawn["set aside"].tolist()


def test_the_cutoff_parts_the_rows_kept_from_those_set_aside():
    drawn = lines(plots.robust_distances, fplab.correlate(X, "rfch"))
    assert drawn["kept"][:, 1].max() <= stats.chi2.ppf(0.975, 3) ** 0.5
    assert drawn["set aside"][:, 1].min() > stats.chi2.ppf(0.975, 3) ** 0.5
    assert 8 in drawn["set aside"][:, 0]


def test_the_histogram_holds_every_resample_and_needs_them():
    ax = plots.bootstrap_histogram(fplab.correlate(X[:, :2], bootstrap=300), Figure().subplots())
    assert ax.patches[0].get_data().values.sum() == 300
    with pytest.raises(fplab.InputError, match="bootstrap="):
        plots.bootstrap_histogram(fplab.correlate(X))
