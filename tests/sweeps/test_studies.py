"""Study files: what they may say, and how a mistake is named."""

import re

import pytest

from fplab import InputError, LimitError
from fplab.sweeps.studies import checked, format_name, read_study

DATA = {"distribution": "normal", "n": 8}
KEYS = {"algorithms": ["variance.welford"], "formats": ["half"], "data": DATA}


def test_ranges_expand_in_order_and_repeats_count_once():
    formats = ["IF(2,8..10)", "IF(2 .. 3, 9)", "IF(10,4,-3..-2,9)[underflow=flush]", "ibm32"]
    study = checked(KEYS | {"formats": formats, "rounding": ["chop", "stochastic"], "seed": 4})
    assert [format_name(F) for F in study.formats[::2]] == [
        *("IF(2,8)", "IF(2,9)", "IF(2,10)", "IF(3,9)"),
        *("IF(10,4,-3,9)[underflow=flush]", "IF(10,4,-2,9)[underflow=flush]", "ibm32"),
    ]
    assert [(F.rounding, F.seed) for F in study.formats[:2]] == [
        ("toward-zero", 0),
        ("stochastic", 4),
    ]


def test_a_format_keeps_its_own_mode_without_the_key_rounding():
    study = checked(KEYS | {"formats": ["half[to-odd]", "half"]})
    assert [F.rounding for F in study.formats] == ["to-odd", "nearest-even"]


def test_files_are_found_beside_the_study_and_read_exactly(tmp_path):
    (tmp_path / "d.csv").write_text("a;b\n0,1;5\n;6\n0,3;7\n0,4;8\n")
    (tmp_path / "f.py").write_text("def f(x, y, *, k):\n    return x[0] + k * y[0]\n")
    (tmp_path / "masses.toml").write_text(
        '\ufeffversion = 1\nalgorithms = "f.py:f"\nformats = "half"\ntrials = 1e2\n'
        "[parameters]\nk = 2\n"
        '[data]\nfile = "d.csv"\ncolumn = [2, "A"]\ndrop_missing = true\nn = 2',
        encoding="utf-8",
    )
    study = read_study(tmp_path / "masses.toml")
    assert (study.title, study.trials, study.subjects[0].parameters) == ("masses", 100, {"k": 2})
    columns = study.data.columns(0, 2, None, range(5))
    assert [c.tolist() for c in columns] == [[["5", "7"]], [["0.1", "0.3"]]]
    with pytest.raises(InputError, match=r"data: .*the key drop_missing"):
        read_study(tmp_path / "masses.toml", data={"file": "d.csv"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trails": 3}, "unknown key 'trails'; did you mean 'trials'? Choose from: version,"),
        ({"version": 2}, "this fplab reads version 1"),
        ({"trials": 0}, "trials must be a whole number from 1"),
        ({"trials": "5"}, "not the text '5'"),
        ({"trials": True}, "trials must be a whole number"),
        ({"seed": float("nan")}, "seed must be a whole number from 0"),
        ({"title": 3}, "title must be text"),
        ({"algorithms": []}, "algorithms is empty"),
        ({"algorithms": [3]}, "algorithms: each must be a name"),
        (
            {"algorithms": "variance.welfrod"},
            "algorithms: unknown algorithm 'variance.welfrod'; did",
        ),
        ({"algorithms": "covariance.one_pass_table"}, "takes a table of counts"),
        ({"algorithms": "absent.py:f"}, "algorithms: there is no file"),
        ({"algorithms": lambda x, *, k: x}, "lambda needs k; give it under [parameters]"),
        ({"formats": ["bfloat61"]}, "formats: unknown format"),
        ({"formats": [16]}, "formats: '16' is not a format"),
        ({"formats": "IF(2,24..8)"}, "put its smaller end first"),
        ({"formats": "half[chop]", "rounding": "to-odd"}, "has a rounding mode"),
        ({"formats": "half[stochastic,seed=3]"}, "give it as the study's seed"),
        ({"rounding": ["nearst-even"]}, "rounding: unknown rounding"),
        ({"parameters": {"dof": 1}}, "parameters: unknown parameter 'dof'; did you mean 'ddof'?"),
        ({"data": "d.csv"}, "data must be a table"),
        ({"data": [[1, 2], [3, 4]]}, "data: give columns of numbers"),
        ({"data": {"n": 3}}, "data: give a file, or a distribution: normal, uniform, constant"),
        ({"data": {"distribution": "normal"}}, "data: n is missing"),
        ({"data": DATA | {"distribution": "gauss"}}, "data: unknown distribution"),
        ({"data": DATA | {"seed": 1}}, "seed stands under [data]; move it above"),
        ({"data": DATA | {"low": 1}}, "data: unknown key 'low'"),
        ({"data": DATA | {"n": 2.5}}, "data: n must be a whole number from 1 to 10,000,000"),
        ({"data": DATA | {"cv": [-1]}}, "data: cv must be a number from 0"),
        ({"data": DATA | {"cv": 1, "mean": 0}}, "cv is relative to the mean"),
        ({"data": DATA | {"cv": 1, "sd": 1}}, "cv and sd both set the spread"),
        ({"data": DATA | {"rho": 0.5}}, "rho relates two columns"),
        ({"data": DATA | {"distribution": "constant"}}, "data: value must be a number"),
        ({"data": {"file": "d.csv", "header": "yes"}}, "data: header must be true or false"),
    ],
)
def test_a_mistake_names_its_key_and_what_is_allowed(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        checked(KEYS | change)


@pytest.mark.parametrize(
    ("change", "size"),
    [
        ({"trials": 10**12}, "1,000,000,000,000 results"),
        ({"formats": "IF(2..1001,1..1000000)"}, "1,000,000,000 formats"),
        ({"formats": "IF(2,2..101)", "data": DATA | {"n": range(2, 3002)}}, "300,000 points"),
    ],
)
def test_a_grid_past_the_limit_is_refused_with_its_size(change, size):
    with pytest.raises(LimitError, match=size):
        checked(KEYS | change)


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "algorithms is missing"), ("seed = 1\nformats = [IF]", "not valid TOML.*line 2")],
)
def test_a_faulty_file_is_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml: .*{message}"):
        read_study(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[data]", "[[data]]", "write [data], not [[data]]"),
        ("8..9", "8-9", "write a range as in IF(2,8..24)"),
        ("8..9", "8...9", "write a range as in IF(2,8..24)"),
        ("n = 4", "n =\xa04", r"'n =\xa04'"),
        ('"Normal"', "“normal”", "straight quotes"),
    ],
)
def test_slips_of_the_pen_are_explained(tmp_path, old, new, message):
    file = tmp_path / "study.toml"
    text = 'algorithms = "mean.recursive"\nformats = "IF(2,8..9)"\n'
    text += '[data]\ndistribution = "Normal"\nn = 4\n'
    file.write_text(text)
    assert read_study(file).data.distribution == "normal"
    file.write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=re.escape(message)):
        read_study(file)
