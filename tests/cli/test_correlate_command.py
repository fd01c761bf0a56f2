import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from fplab.cli import main

RNG = np.random.default_rng(4)
X = RNG.normal(size=(30, 3)) @ [[1, 0.6, 0], [0, 0.8, 0], [0, 0, 1]]
PAIR = ("--column", "a", "--column", "b")


@pytest.fixture
def write(tmp_path):
    def write(rows, header="a,b,c"):
        path = tmp_path / "data.csv"
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return path

    return write


@pytest.fixture
def text(capsys):
    def text(*arguments):
        assert main(["correlate", *map(str, arguments)]) == 0
        return capsys.readouterr().out

    return text


@pytest.fixture
def run(text):
    return lambda *arguments: json.loads(text(*arguments, "--json"), parse_constant=pytest.fail)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_every_numeric_column_is_correlated_as_scipy_does(method, write, run):
    told = run(write([["Bern", *row] for row in X], "site,a,b,c"), "--method", method)
    expected = np.corrcoef(X.T) if method == "pearson" else stats.spearmanr(X).statistic
    assert (told["n"], told["columns"]) == (30, ["a", "b", "c"])
    np.testing.assert_allclose(told["matrix"], expected, rtol=0, atol=30 * 2**-52)


def test_a_pair_gets_its_tests_and_the_warning(write, run, text):
    arguments = write(np.add(X, [0, 50, 0])), *PAIR, "--bootstrap", 500
    told = run(*arguments)
    p = stats.pearsonr(X[:, 0], X[:, 1]).pvalue
    assert told["tests"][0]["p_two_sided"] == pytest.approx(p, rel=1e-9)
    assert told["p_two_sided"] == 2 * min(told["p_upper"], told["p_lower"])
    assert told["interval"]["low"] < told["matrix"][0][1] < told["interval"]["high"]
    shown = " ".join(text(*arguments).split())
    assert "stronger hypothesis" in shown and "'a' and 'b' differ in location" in shown


@pytest.mark.parametrize("more", [(), ("--format", "bfloat16", "--rounding", "stochastic")])
def test_the_seed_alone_decides_the_output(more, write, text):
    first, again, other = (
        text(write(X[:8]), *PAIR, "--bootstrap", 100, "--seed", seed, *more) for seed in (1, 1, 2)
    )
    assert first == again != other


def test_rows_set_aside_are_found_in_the_file_past_a_title_and_a_gap(write, run, text):
    rows = X.astype(object)
    rows[3, 0], rows[9] = "", (77, -77, 7)
    path = write(rows, "# Readings\n\na,b,c")
    told = run(path, "--method", "rfch", "--drop-missing")
    row = told["set_aside_file_rows"][told["set_aside"].index(9)]
    assert path.read_text().splitlines()[row - 1] == "77,-77,7"
    shown = text(path, "--method", "rfch", "--drop-missing").splitlines()
    assert ["9", str(row)] in [line.split()[:2] for line in shown]


def test_rows_of_an_array_keep_their_numbers(tmp_path, run):
    data = X.copy()
    data[3, 0], data[9] = np.nan, (77, -77, 7)
    np.save(tmp_path / "data.npy", data)
    told = run(tmp_path / "data.npy", "--method", "rfch", "--drop-missing")
    assert told["set_aside_file_rows"][told["set_aside"].index(9)] == 10


def test_an_undefined_r_is_null_and_changes_the_decision(write, run, text):
    arguments = write(X + 1000), *PAIR, "--bootstrap", 50, "--formula", "one-pass"
    told = run(*arguments, "--format", "binary16")
    assert told["matrix"][0][1] is told["p_upper"] is None
    assert told["bootstrap"]["undefined"] == 50 and "bootstrap" in told["changed"]
    assert told["reference"]["p_upper"] == run(*arguments[:-2])["p_upper"]
    assert "The decision changed" in " ".join(text(*arguments, "--format", "binary16").split())
    assert "No decision changed" in " ".join(text(*arguments).split())


@pytest.mark.parametrize("method", ["pearson", "winsorized", "rfch"])
def test_a_breakdown_is_a_result_with_a_page(method, write, text, tmp_path):
    options = "--method", method, "--format", "bfloat16", "--out", tmp_path / "out"
    assert "Breakdown in bfloat16" in text(write(X + 4096), *PAIR, *options)
    assert "Breakdown in bfloat16" in (tmp_path / "out/index.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        *(
            (X * [1, 0, 1] + 5.4, ("--method", method), "column 'b' is constant")
            for method in ("pearson", "spearman", "winsorized", "rfch")
        ),
        (np.c_[X[:, :2], np.arange(30) > 25], ("--method", "rfch"), "'c' has a MAD of zero"),
        (np.c_[X[:, :2], np.arange(30) > 25], ("--method", "winsorized"), "'c' has a MAD of zero"),
        (X[:6], ("--method", "rfch"), "6 rows are too few for 3 columns"),
        (X[:2], (), "too few rows"),
        (np.c_[X[:, :2], X[:, 0] - X[:, 1]], ("--method", "rfch"), "singular: columns 'a', 'b'"),
        ([*X[:5], (1, "", 3), *X[5:]], (), "row 7, column 'b'"),
        (X, ("--column", "a"), "only 'a'"),
        (X, ("--bootstrap", "10"), "choose two"),
        (X, (*PAIR, "--bootstrap", "0"), "1 or more"),
        (X, ("--method", "person"), "did you mean 'pearson'"),
        (X, ("--method", "rfch", "--formula", "one-pass"), "no choice of formula"),
        (X, ("--rounding", "chop"), "--format"),
        (X, ("--seed", "-1"), "seed"),
        (X, ("--alpha", "5"), "alpha"),
    ],
)
def test_bad_input_names_its_column_or_cause(rows, options, cause, write, capsys):
    assert main(["correlate", str(write(rows)), *options]) == 2
    out, error = capsys.readouterr()
    assert not out and cause in error


def test_names_stay_text_and_the_page_repeats(write, text, tmp_path):
    path, out = write(X[:, :2], "<b>$\\x$,b\x1b[2J"), tmp_path / "out"
    pages = []
    for _ in range(2):
        assert "\x1b" not in text(path, "--bootstrap", 50, "--out", out)
        pages.append((out / "index.html").read_text("utf-8"))
    assert pages[0] == pages[1] and "<b>" not in pages[0] and "&lt;b&gt;" in pages[0]
    assert {p.name for p in (out / "figures").iterdir()} == {"scatter.svg", "bootstrap.svg"}


def test_another_persons_page_is_left_alone(write, tmp_path):
    (tmp_path / "README.md").write_text("mine")
    assert main(["correlate", str(write(X)), "--out", str(tmp_path)]) == 2
    assert (tmp_path / "README.md").read_text() == "mine"


def test_a_small_job_loads_no_heavy_library(write):
    script = (
        f"import sys; from fplab.cli import main; main(['correlate', {str(write(X))!r}]); "
        "sys.exit(bool({'numba', 'matplotlib', 'pandas', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


@pytest.mark.parametrize("method", ["winsorized", "rfch"])
def test_robust_methods_are_resampled_too(method, write, run):
    told = run(write(X), *PAIR, "--method", method, "--bootstrap", 200, "--format", "binary32")
    assert told["interval"]["low"] < told["matrix"][0][1] < told["interval"]["high"]
    assert told["p_upper"] == told["reference"]["p_upper"] < 0.5


def test_text_keeps_to_100_columns_and_loses_no_entry(write, text):
    wide = np.random.default_rng(0).normal(size=(30, 14))
    path = write(wide, ",".join(f"{'long name ' * k}x{k}" for k in range(14)))
    matrix = text(path)
    assert all(f"{r:.6f}" in matrix for r in np.corrcoef(wide.T).ravel())
    pair = text(path, "--column", 13, "--column", 14, "--bootstrap", 5000, "--format", "binary16")
    assert max(map(len, (matrix + pair).splitlines())) <= 100


def test_binary64_is_not_called_exact_by_a_reference_in_binary64(write, text):
    assert "r is within 1e-14 of the reference" in text(write(X), *PAIR, "--format", "binary64")


def test_an_empty_column_is_left_out_with_a_note(write, run):
    told = run(write([(a, "", c) for a, _, c in X]))
    assert told["columns"] == ["a", "c"]
    assert any("'b'" in note and "empty" in note for note in told["notes"])


@pytest.mark.parametrize("method", ["pearson", "winsorized", "rfch"])
def test_data_beyond_binary64_get_their_page(method, write, text, tmp_path):
    path = write([(f"{a:.3f}e400", b) for a, b, _ in X], "a,b")
    text(path, "--method", method, "--format", "IF(2,24)", "--out", tmp_path / "out")
    assert "r is off by" in (tmp_path / "out/README.md").read_text("utf-8")
