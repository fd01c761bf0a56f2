import numpy as np
import pytest

import fplab
from fplab import plots
from fplab.errors import InputError
from fplab.sweeps import matrices, plan
from fplab.sweeps.report import document

DATA = {"distribution": "general", "n": 4, "kappa": [10, 1000]}
STUDY = {"algorithms": ["solve.cholesky", "solve.refined"], "formats": "binary32", "data": DATA}


@pytest.mark.parametrize(
    ("shape", "definite", "residual"), [((6, 6), False, 0), ((6, 6), True, 0), ((9, 3), False, 0.5)]
)
def test_a_drawn_problem_is_as_requested(shape, definite, residual):
    A, b = matrices.problem(np.random.default_rng(2), shape, 1e4, definite, residual)
    assert np.linalg.svd(A)[1] == pytest.approx(np.geomspace(1, 1e-4, shape[1]))
    assert (np.array_equal(A, A.T) and min(np.linalg.eigvalsh(A)) > 0) == definite
    fit = A @ np.linalg.lstsq(A, b)[0]
    assert np.linalg.norm(b - fit) / np.linalg.norm(fit) == pytest.approx(residual, abs=1e-9)


def test_the_bytes_do_not_depend_on_how_the_work_is_cut(tmp_path, monkeypatch):
    study = STUDY | {"trials": 3, "rounding": ["nearest-even", "stochastic"]}
    fplab.sweep(**study, out=tmp_path / "a")
    monkeypatch.setattr(plan, "MOST_TRIALS", 1)
    fplab.sweep(**study, out=tmp_path / "b")
    assert (tmp_path / "a/results.csv").read_bytes() == (tmp_path / "b/results.csv").read_bytes()


def test_breakdowns_are_rows_and_the_report_draws_error_against_kappa():
    results = fplab.sweep(**STUDY, trials=2)
    assert set(zip(results["algorithm"], results["status"], results["reason"], strict=True)) == {
        ("solve.cholesky", "breakdown", "A is not symmetric"),
        ("solve.refined", "ok", ""),
    }
    assert results["condition"].tolist() == pytest.approx(results["kappa"].tolist())
    errors = document(results, "", []).blocks[1]
    assert errors.blocks[1].name == "error-against-condition"
    from matplotlib.figure import Figure

    ax = plots.error_against_condition(results, Figure().subplots(), algorithm="solve.refined")
    assert ax.lines[-1].get_xdata().tolist() == [10, 1000]


def test_a_file_gives_what_compare_gives(tmp_path):
    x, y = ["0.1", "0.7", "1.3", "2.9", "3.1"], ["1", "-2", "0.5", "4", "3"]
    (file := tmp_path / "fit.csv").write_text("y,x\n" + "\n".join(map("{},{}".format, y, x)))
    c = fplab.compare("regression", x, y, degree=3, format="binary32")
    names = [r.algorithm for r in c.results]
    results = fplab.sweep(algorithms=names, formats="binary32", data={"file": file, "degree": 3})
    for row, r in zip(results.itertuples(), c.results, strict=True):
        assert row.relative_error == pytest.approx(r.relative_error, rel=1e-11, abs=0)
        gaps = np.abs(r.value.to_numpy() - np.array(c.exact, float))
        assert (row.component, row.value) == (gaps.argmax(), float(r.value[gaps.argmax()]))


def test_stochastic_rounding_keeps_a_matrix_symmetric():
    data = DATA | {"distribution": "positive-definite"}
    results = fplab.sweep(**STUDY | {"data": data}, rounding="stochastic", trials=2)
    assert results["relative_error"].max(skipna=False) < 1e-3
    A, b = matrices.problem(np.random.default_rng(1), (5, 5), 10, True, 0)
    c = fplab.compare("solve", A, b, format=fplab.Format(2, 24, rounding="stochastic"))
    assert not any(r.failure for r in c.results)


def diagonal_only(A, b):
    return b / np.diag(A)


def test_a_function_of_the_user_is_measured_against_the_solution(tmp_path):
    (file := tmp_path / "system.csv").write_text("1,1,7\n0,1,4\n")
    data = {"file": file, "family": "solve"}
    (row,) = fplab.sweep(algorithms=[diagonal_only], formats="binary32", data=data).itertuples()
    assert (row.value, row.exact, row.relative_error) == (7, 3, 0.8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": {"distribution": "normal", "n": 4}}, "solve takes a matrix"),
        ({"data": DATA | {"n": 10**6}}, "past the limit"),
        ({"data": DATA | {"kappa": 0.5}}, "kappa must be"),
        ({"data": (np.ones((3, 2)), np.ones(3))}, "must be square"),
        ({"algorithms": "variance.welford"}, "does not take the matrix"),
        ({"algorithms": ["solve.refined", "regression.householder"]}, "a study of its own"),
        ({"algorithms": "regression.householder"}, "coefficients is missing"),
        (
            {"algorithms": "regression.householder", "data": DATA | {"coefficients": 5}},
            "4 rows cannot determine 5",
        ),
    ],
)
def test_bad_studies(changes, message):
    with pytest.raises(InputError, match=message):
        fplab.sweep(**STUDY | changes)
