import json
import re
from fractions import Fraction

import pytest

from fplab.cli import main
from fplab.experiments.claims import agrees

UNIVARIATE = ["Lew", "Lottery", "Mavro", "Michelso", "PiDigits", *(f"NumAcc{k}" for k in "1234")]


@pytest.fixture
def run(capsys):
    def run(*arguments):
        assert main(["compare", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


@pytest.mark.parametrize("name", UNIVARIATE)
def test_nist_sets_as_published_give_every_certified_digit(name, vectors, run):
    path = vectors / "nist" / f"{name}.dat"
    for family, label in {"mean": "ybar", "std": " s", "autocorrelation": r"r\(1\)"}.items():
        certified = re.search(rf"{label}:\s+(\S+)", path.read_text())[1]
        assert agrees(certified, Fraction(run(family, path)["exact"]))


def test_norris_gives_the_certified_r_squared(vectors, run):
    result = run("correlation", vectors / "nist" / "Norris.dat")
    assert (result["columns"], result["n"]) == (["y", "x"], 36)
    assert agrees("0.999993745883712", Fraction(result["exact"]) ** 2)


def test_json(tmp_path, run):
    (path := tmp_path / "a.csv").write_text("site;x;y\nA;300,5;1\nB;;2\nC;900,5;3\n")
    result = run(
        "variance", path, "--column", "X", "--drop-missing", "--format", "half", "--ddof", 0
    )
    assert [result[key] for key in ("n", "dropped", "exact", "columns")] == [2, 1, "90000", ["x"]]
    welford = next(r for r in result["results"] if r["algorithm"] == "variance.welford")
    assert (welford["value"], welford["relative_error"]) == ("inf", None)


def test_several_numeric_columns_need_a_choice(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("x,y\n1,2\n3,4\n")
    assert main(["compare", "mean", str(path)]) == 2
    assert "'x', 'y'; choose with --column" in capsys.readouterr().err
