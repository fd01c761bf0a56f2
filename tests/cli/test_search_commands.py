import json
from fractions import Fraction

import pytest

import fplab
from fplab.algorithms import variance
from fplab.cli import main


@pytest.fixture
def run(capsys):
    def run(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_precision_of_an_expression(run):
    answer = run("precision", "-sqrt(x)+sqrt(x+1)", "x=500", "--digits", 3, "--max-m", 30)
    assert (answer["m"], answer["lucky"]) == (20, [18])
    assert [r["m"] for r in answer["results"] if r["holds"]] == [18, *range(20, 31)]


def test_precision_of_an_algorithm_on_a_file(run, tmp_path):
    data = ["1000.1", "1000.2", "1000.6"]
    (tmp_path / "d.csv").write_text("k,x\n" + "".join(f"1,{x}\n" for x in data))
    words = ["variance.welford", tmp_path / "d.csv", "ddof=0", "--column", "x", "--digits", 5]
    answer = run("precision", *words)
    assert abs(Fraction(answer["exact"]) - Fraction(7, 150)) < 1e-40
    assert answer["m"] == fplab.least_precision(variance.welford, data, digits=5, ddof=0).m


@pytest.mark.parametrize("format", ["binary32", "IF(3,9)"])
def test_explain_at_the_worst_input_gives_the_same_error(run, format):
    found = run("worst", "log(1+x)", "x=2^-40..1/2", "--format", format, "--budget", 200)
    again = run("explain", "log(1+x)", f"x={found['inputs']['x']}", "--format", format)
    assert again["relative_error"] == found["relative_error"] > 0.9
    assert not found["exhaustive"]


def test_worst_keeps_to_an_fpcore_precondition(run, tmp_path):
    core = tmp_path / "c.fpcore"
    core.write_text(
        "(FPCore (x y) :precision binary32 :pre (and (<= 1 x 9) (<= 1 y 9) (>= (- x y) 1/100))"
        " (- (* x x) (* y y)))"
    )
    found = run("worst", core, "--budget", 500)
    x, y = map(Fraction, found["inputs"].values())
    assert found["format"] == "binary32" and y >= 1 and x <= 9
    assert Fraction(1, 100) <= x - y < Fraction(1, 10)


def test_a_users_prints_stay_out_of_the_json(run, tmp_path):
    (tmp_path / "f.py").write_text("def f(x, *, k):\n    print('hello')\n    return (x + k) - k\n")
    target = f"{tmp_path / 'f.py'}:f"
    assert run("worst", target, "x=1..2", "k=4096", "--format", "half")["relative_error"] == 1
    assert run("precision", target, "x=1", "k=4096", "--digits", 3)["m"] == 13


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("worst x+1 x=1...2", "is not a range"),
        ("worst x+1 x=1..", "is not a range"),
        ("worst variance.welford x=0..1", "takes an array"),
        ("worst x+1 x=1,5..2", "decimal point"),
        ("worst x+1 x=1..2 --budgt 5", "did you mean '--budget'"),
        ("precision x+1 --digits 3", "no value for x"),
        ("precision x+1 x=1 --digits 3 --column a", "no data file to read"),
        ("precision variance.welford --digits 3", "one data file"),
        ("precision variance.welfort d.csv --digits 3", "did you mean 'variance.welford'"),
    ],
)
def test_bad_input_names_its_cause(words, message, capsys):
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err


def test_a_refusal_names_its_line_once(tmp_path, capsys):
    (tmp_path / "f.py").write_text("def f(x):\n    while x > 1:\n        x = x / 2\n    return x\n")
    assert main(["bound", f"{tmp_path / 'f.py'}:f", "x=1..9"]) == 2
    assert capsys.readouterr().err.count("f.py, line 2") == 1
