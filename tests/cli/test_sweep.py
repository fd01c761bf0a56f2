"""`fplab sweep`."""

import pytest

from fplab.cli import main

STUDY = """
title = "<b>Sums</b>"
algorithms = ["summation.recursive"]
formats = ["IF(2,4..6)"]
trials = 2
[data]
distribution = "uniform"
n = 20
"""


@pytest.fixture
def command(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return ["sweep", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")]


def test_it_writes_results_and_a_report_with_progress_on_standard_error(command, tmp_path, capsys):
    assert main(command) == 0
    out, err = capsys.readouterr()
    assert "100%  6 of 6 results" in err and "%" not in out and "6 ok" in out
    assert len((tmp_path / "out/results.csv").read_text().splitlines()) == 7
    page = (tmp_path / "out/index.html").read_text()
    assert "&lt;b&gt;Sums" in page and "<b>Sums" not in page
    (tmp_path / "out/README.md").unlink()
    assert main(command) == 0
    assert (tmp_path / "out/README.md").exists() and "%" not in capsys.readouterr().err


def test_a_foreign_readme_is_refused_before_any_work(command, tmp_path, capsys):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/README.md").write_text("mine")
    assert main(command) == 2
    assert "fplab did not write it" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["README.md"]


def test_a_mistake_is_one_line(command, tmp_path, capsys):
    (tmp_path / "study.toml").write_text(STUDY.replace("trials", "trails"))
    assert main(command) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert "study.toml: unknown key 'trails'" in line and not (tmp_path / "out").exists()
