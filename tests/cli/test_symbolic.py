import json

import pytest

from fplab.cli import main


def run(capsys, *words):
    assert main(["bound", *words, "--symbolic", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_without_ranges_nothing_is_proved(capsys):
    found = run(capsys, "(a+b)+c")
    assert found["derivation"]["factors"]["t1"] == "(a + b)/(a + b + c)"
    assert found["absolute"] is None


def test_ranges_add_the_proof(capsys):
    found = run(capsys, "x+y", "x=1..2", "y=1..2", "--format", "IF(2,4)")
    assert (found["absolute"], found["derivation"]["bound"]) == (0.125, "1")


def test_values_give_the_length_of_an_array(capsys):
    found = run(capsys, "summation.recursive", "x=5,6,7")
    assert found["derivation"]["result"] == "x_0 + x_1 + x_2"


def test_out_writes_a_page_or_latex_and_spares_other_files(tmp_path, capsys):
    def write(name):
        return main(["bound", "sqrt(x)-1", "--symbolic", "--out", str(tmp_path / name)])

    assert write("page") == write("d.tex") == write("d.tex") == 0
    assert 'class="fraction"' in (tmp_path / "page" / "index.html").read_text("utf-8")
    assert r"\frac{\sqrt{x}}{\sqrt{x} - 1}" in (tmp_path / "d.tex").read_text()
    (tmp_path / "thesis.tex").write_text("mine")
    assert write("thesis.tex") != 0
    assert (tmp_path / "thesis.tex").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["x+1", "x=1..2", "--out", "d.tex"], "add --symbolic"),
        (["variance.two_pass", "--symbolic"], "give its length"),
        (["x+y", "x=1..2", "--symbolic"], "range for y"),
        (["x+y", "--symbolic", "--format", "fixed(2,8)"], "floating-point format"),
    ],
)
def test_refusals(words, message, capsys):
    assert main(["bound", *words]) != 0
    assert message in capsys.readouterr().err
