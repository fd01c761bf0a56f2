import pytest

import fplab
from fplab.cli import main

ROOTS = "sqrt(x+1)-sqrt(x)"
DATA = {"<x>": [1, 2, 3, 4, 5, 6, 7, 8, 30], "y": [2, 1, 4, 3, 6, 5, 8, 7, -20]}


@pytest.fixture
def printed(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)
    rows = [DATA, *zip(*DATA.values(), strict=True)]
    (tmp_path / "d.csv").write_text("".join(f"{x},{y}\n" for x, y in rows))

    def printed(command):
        assert main(command.split()) == 0
        return capsys.readouterr().out.removesuffix("\n")

    return printed


def test_a_result_prints_as_its_command_does(printed):
    least = fplab.least_precision(ROOTS, 500, digits=3, max_m=30)
    assert str(least) == repr(least) == printed(f"precision {ROOTS} x=500 --digits 3 --max-m 30")
    worst = fplab.worst_input(ROOTS, {"x": (1, 2)}, format="IF(10,2)")
    assert str(worst) == repr(worst) == printed(f"worst {ROOTS} x=1..2 --format IF(10,2)")
    assert str(fplab.correlate(DATA, format="half")) == printed("correlate d.csv --format half")
    shown = printed("compare mean d.csv --column y --format half")
    assert str(fplab.compare("mean", DATA["y"], format="half")) == shown.replace(
        " of column 'y'", ""
    )


@pytest.mark.parametrize("method", ["winsorized", "rfch"])
def test_data_from_no_file_have_no_file_rows(method):
    shown = str(fplab.correlate(DATA, method))
    assert "observation" in shown and "file" not in shown


def test_a_notebook_gets_the_same_document_with_names_as_text():
    html = fplab.correlate(DATA)._repr_html_()
    assert "Classical tests" in html and "&lt;x&gt;" in html and "<x>" not in html
    worst = fplab.worst_input(ROOTS, {"x": (1, 2)}, format="IF(10,2)")
    assert "Worst input found" in worst._repr_html_()
    assert worst._repr_html_().endswith(worst.explanation._repr_html_())
