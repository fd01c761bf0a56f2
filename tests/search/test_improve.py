"""`improve`, checked against NumPy's binary32 and against fractions."""

import json
import math
import runpy
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import fplab
from fplab.cli.commands import run
from fplab.languages.programs import load
from fplab.search.improving import report, rewrite, trials
from fplab.search.improving.sampling import InputSampler


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(trials, "POINTS", 60)
    monkeypatch.setattr(trials, "SEARCHED", 100)
    monkeypatch.setattr(rewrite, "_BUDGET", 500)


@cache
def reciprocals():
    return fplab.improve("1/x - 1/(x+1)", {"x": (1, 1e9)}, format="binary32")


def test_the_bits_are_those_of_hardware():
    r = reciprocals()
    xs = np.array([float(c.arguments["x"]) for c in r.trial.cases if not c.ordinary], np.float32)
    true = np.array([float(1 / Fraction(x) - 1 / (Fraction(x) + 1)) for x in xs.tolist()], "f4")
    names = {}
    exec(r.python, names)
    for bits, ys in [(r.bits_before, 1 / xs - 1 / (xs + 1)), (r.bits_after, names["improved"](xs))]:
        assert bits == pytest.approx(np.log2(1.0 + abs(ys.view("i4") - true.view("i4"))).mean())
    assert r.bits_before > 10 and r.bits_after < 1
    assert [float(fplab.expression(r.formula)(r.format(x))) for x in xs[:9]] == ys[:9].tolist()


def test_a_seed_gives_the_same_answer_and_another_gives_other_points():
    again, other = (
        fplab.improve("1/x - 1/(x+1)", [(1, 1e9)], format="binary32", seed=k) for k in (0, 1)
    )
    assert str(again) == str(reciprocals()) and other.bits_before != again.bits_before


def test_the_search_sees_none_of_the_points_that_judge_it():
    sampler = InputSampler(reciprocals().sampler.source, {}, fplab.Format.parse("IF(2,5,-9,9)"), 0)
    seen, unseen = (
        {c.arguments["x"] for c in cases} for cases in sampler.draw(lambda _: [1], 100, 100)
    )
    assert len(seen) > 50 and len(unseen) > 50 and not seen & unseen


def test_nothing_better_is_said_plainly():
    r = fplab.improve("x+y", format="binary16")
    assert (r.improved, r.formula, r.bits_before, r.bits_after) == (False, "x+y", 0, 0)
    assert "Nothing better was found" in str(r)


def test_a_series_is_marked_with_its_range():
    r = fplab.improve("x - sin(x)", {"x": (-30, 30)}, format="binary32")
    series = [regime for regime in r.regimes if regime.approximate]
    assert series and all("<" in regime.condition for regime in series)
    assert f"For {series[0].condition}, an approximation" in str(r)


def test_a_format_without_limits_never_overflows():
    r = fplab.improve("x*x*x*x/(x*x*x)", {"x": ("1e90", "1e98")}, format="IF(10,4)")
    assert r.bits_before < 3


def test_a_formula_that_got_worse_somewhere_is_not_hidden():
    r = reciprocals()
    after = r.trial.before.copy()
    after[3] += 5
    trial = trials.FormulaTrial(r.trial.cases, r.trial.before, after, "", "")
    note = next(report.notes(r.sampler, trial))
    assert "at 1 of the" in note and str(r.trial.cases[3].arguments["x"]) in note


def test_an_fpcore_keeps_to_its_precondition(tmp_path):
    path = tmp_path / "a.fpcore"
    path.write_text("(FPCore (e x*) :precision binary32 :pre (< 0 e x* 1) (- (exp (* e x*)) 1))")
    r = fplab.improve(str(path))
    assert all(0 < c.arguments["e"] < c.arguments["x*"] < 1 for c in r.trial.cases)
    assert fplab.expression(r.formula).names == ("e_", "x_") and "expm1" in r.formula


def gap(t):
    upper = math.sqrt(t + 1)
    lower = math.sqrt(t)
    return upper - lower


def likelihood(p):
    total = 0.0
    for i in range(len(p)):
        if p[i] > 0:
            total += math.log(1 - p[i])
    return total


def reassigned(x):
    y = math.exp(x)
    x = 2 * x
    return (y - 1) * x


def whole_arrays(x):
    return np.sum(np.exp(x) - 1)


def variance(x):
    s, q = sum(x), sum(v * v for v in x)
    return (q - s * s / 5) / 4


def growth(x):
    return math.exp(x) - 1


def growths(x):
    return sum(map(growth, x))


def pair(x):
    return math.exp(x) - 1, 0.5, math.log(1 + x)


def half_growth(x):
    return growth(x) / 2


def test_a_line_is_replaced_in_the_users_names():
    r = fplab.improve(gap, {"t": (1, 1e9)}, format="binary32")
    (change,) = r.changes
    assert change.line == gap.__code__.co_firstlineno + 3 and change.old == "return upper - lower"
    assert "upper" in change.new and "lower" in change.new and "-" not in change.new
    assert fplab.expression(r.formula).names == ("t",) and r.bits_after < 1


def test_a_line_in_a_loop_and_a_branch():
    r = fplab.improve(likelihood, {"p": (1e-12, 1e-9, 3)})
    assert [x.new for x in r.changes] == ["total += math.log1p(-p[i])"] and r.bits_after < 1


def test_a_variable_that_has_changed_is_not_taken_for_its_old_value():
    r = fplab.improve(reassigned, {"x": (1e-6, 1e-3)}, format="binary32")
    names = {"math": math}
    exec(r.python, names)
    cured = names["reassigned"](1e-4)
    assert cured == pytest.approx(2e-4 * math.expm1(1e-4), rel=1e-6)


def test_a_formula_in_another_function_or_a_lambda():
    for function in (half_growth, lambda x: (math.exp(x) - 1) / 2):
        r = fplab.improve(function, {"x": (-1, 1)}, format="binary32")
        assert "expm1" in r.formula and r.bits_after < 1


def test_a_line_on_whole_arrays():
    r = fplab.improve(whole_arrays, {"x": (-1e-3, 1e-3, 3)}, format="binary32")
    assert [x.new for x in r.changes] == ["return np.sum(np.expm1(x))"]


def test_two_formulas_in_one_statement():
    r = fplab.improve(pair, {"x": (1e-9, 1e-3)})
    assert [x.new for x in r.changes] == ["return math.expm1(x), 0.5, math.log1p(x)"]


@pytest.mark.parametrize(
    ("function", "ends", "words"),
    [(growths, (1e-6, 1e-5), "try that function alone"), (variance, (1000, 1001), "algorithm")],
)
def test_what_cannot_be_rewritten_gets_a_message(function, ends, words):
    r = fplab.improve(function, {"x": (*ends, 5)}, format="binary32")
    assert not r.improved and not r.changes and words in " ".join(r.notes)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x if x < 1 else 2*x", {}, "has a branch"),
        ("sqrt(x)", {"ranges": {"x": (-2, -1)}}, "no input was found"),
        ("x", {"ranges": {"y": (1, 2)}}, "unknown argument"),
        ("x", {"ranges": {"x": (2, 1)}}, "lower end first"),
        ("x", {"ranges": {"x": (1, 2, 5)}}, "is an array"),
        ("x", {"ranges": {"x": (1e200, 1e300)}, "format": "IF(10,4)"}, "give the format limits"),
        ("variance.textbook", {}, "fplab compare"),
        ("x", {"seed": -1}, "seed"),
        ("x", {"format": "binary16[stochastic]"}, "fixed rounding"),
        ("+".join(["x"] * 300), {}, "200 symbols"),
    ],
)
def test_bad_input(text, options, message):
    with pytest.raises(fplab.InputError, match=message):
        fplab.improve(text, **options)


def test_the_command_leaves_the_file_alone_and_its_advice_works(tmp_path, capsys):
    path, text = tmp_path / "f.py", "from math import exp\ndef f(x):\n    return exp(x) - 1  # é\n"
    path.write_text(text, "utf-8")
    assert run(["improve", str(path), "x=-1..1", "--json", "--out", str(tmp_path / "out")]) == 0
    data = json.loads(capsys.readouterr().out)
    assert path.read_text("utf-8") == text and data["formula"] == "expm1(x)"
    assert data["bits_before"] > 50 and data["bits_after"] == 0
    assert Path(tmp_path, "out", "figures", "improve.svg").exists()
    (change,) = data["changes"]
    edited = "\n".join([*change["imports"], text.replace(change["old"], change["new"])])
    path.write_text(edited, "utf-8")
    assert runpy.run_path(path)["f"](1e-20) == 1e-20


def test_small_numbers_of_a_fixed_point_format_are_not_taken_for_zero():
    r = fplab.improve("(x/1000)*999", {"x": (-1, 1)}, format=fplab.Format.parse("fixed(10,4,6)"))
    # x/1000 drops three of the four decimals, while 0.999*x is rounded once.
    assert r.bits_before > 5 and r.bits_after < 1


def test_the_search_always_sees_zero():
    source = load("sqrt(x)")
    sampler = InputSampler(source, {}, fplab.Format.parse("binary32"), 0)
    seen, _ = sampler.draw(lambda arguments: [arguments["x"].parts], 6, 6)
    assert any(case.arguments["x"] == 0 for case in seen)
