import itertools
import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.cli import main
from fplab.search.bounds import report
from fplab.search.bounds.prover import Prover


def bound(*args, **keywords):
    return fplab.bound(*args, effort=0.02, **keywords)


def fraction(x):
    return Fraction(*x.as_integer_ratio())


def dot(x, y):
    return np.sum(x * y)


def test_attained_is_the_error_of_the_hardware_and_is_sharp():
    b = bound("x*y + x", [(1, 2), (1, 2)])
    x, y = map(float, b.attained_at.values())
    assert b.attained == float(abs(Fraction(x * y + x) - Fraction(x) * (Fraction(y) + 1)))
    assert 0.7 * b.absolute < b.attained <= b.absolute
    assert sum(part.share for part in b.contributions) == pytest.approx(1)


def test_in_a_tiny_format_the_worst_of_all_inputs_is_found():
    F = fplab.IF(10, 2)
    members = [F(Fraction(k, 10)) for k in range(10, 31)]
    pairs = [
        (x * x / y, fraction(x) ** 2 / fraction(y)) for x, y in itertools.product(members, members)
    ]
    b = bound("x*x/y", {"x": (0.995, 3.04), "y": (1, 3)}, format=F)
    assert b.attained == float(max(abs(fraction(got) - true) for got, true in pairs)) <= b.absolute
    assert max(abs(fraction(got) / true - 1) for got, true in pairs) <= b.relative
    assert "1.0 ≤ x ≤ 3.0" in str(b)


def test_real_inputs_count_their_rounding_and_keep_decimal_ends():
    assert bound("x", {"x": (0.1, 0.3)}, format="IF(10,2)").absolute == 0
    b = bound("x", {"x": (0.1, 0.3)}, format="IF(10,2)", inputs="reals")
    assert 0.0049 < b.attained <= 0.005 <= b.absolute < 0.00501
    assert b.space.box[0, 0, 0] <= Fraction(1, 10) and Fraction(3, 10) <= b.space.box[1, 0, 0]


def test_printed_bounds_are_rounded_up():
    for x in np.exp(np.random.default_rng(0).uniform(-50, 50, 200)).tolist():
        assert x <= Fraction(report.upward(x)) < x * 1.011


@pytest.mark.parametrize(
    "x", [(1, 2, 2), (1, 2, (2,)), [(1, 2)] * 2, ((1, 2), 2), ([1, 1], [2, 2]), (np.ones(2), 2)]
)
def test_the_ways_to_give_an_array(x):
    b = bound(dot, {"x": x, "y": np.array([3, 5])}, format="IF(10,2)")
    assert report.as_json(b)["ranges"] == {"x": [["1", "1"], ["2", "2"]], "y": [["3", "5"]] * 2}


def test_counts_keywords_and_skipped_arithmetic():
    def series(x, n, *, start):
        for k in range(n):
            start = start * x + 1 / (k + 3)
        return start

    b = bound(series, {"x": (0, 1), "n": 2}, start=1.0, format="binary16")
    assert b.attained_at["n"] == 2 and "never met the data" in " ".join(b.notes)
    b = bound(series, {"x": (0, 1), "n": 2}, start=1.0, format="binary16", all_floats=True)
    assert "never met the data" not in " ".join(b.notes)


def test_a_precondition_that_is_no_box(tmp_path):
    file = tmp_path / "f.fpcore"
    file.write_text("(FPCore (x y) :pre (and (<= 1 x 4) (<= 1 y 4) (< (+ x y) 3)) (* x y))")
    b = bound(str(file), format="IF(10,2)")
    assert sum(map(fraction, b.attained_at.values())) < 3 and ":pre says more" in b.notes[0]
    file.write_text("(FPCore (x y) :pre (and (< 1 x 4) (>= 4 y 1)) (* x y))")
    assert bound(str(file), format="IF(10,2)").notes == ()


@pytest.mark.parametrize(
    ("text", "step", "fails"),
    [("2 + 1/(x-3)", "1 / (x - 3)", math.isinf), ("sqrt(x-2)", "sqrt(x - 2)", math.isnan),
     ("exp(3*x)", "exp(3 * x)", math.isinf)],
)  # fmt: skip
def test_a_hazard_is_named_with_an_input_that_fails(text, step, fails):
    b = bound(text, {"x": (1, 6)}, format="binary16")
    assert (b.absolute, b.relative, b.hazard.step) == (None, None, step)
    assert fails(float(fplab.expression(text)(b.hazard.at["x"])))


def test_no_relative_bound_across_zero():
    b = bound("x*x - 2", {"x": (1, 2)})
    assert b.absolute > 0 and b.relative is None


def test_a_bound_that_is_exceeded_is_never_returned(monkeypatch):
    prove = Prover.prove
    monkeypatch.setattr(Prover, "prove", lambda *a: replace(p := prove(*a), bound=p.bound / 2))
    with pytest.raises(RuntimeError, match="a fault in fplab"):
        bound("x*x", {"x": (1, 2)})


@pytest.mark.parametrize(
    "given",
    [None, (), (2, 1), (1, math.inf), (math.nan, 1), (1.01, 1.02), (None, 1), (1, 2, 0), (1, 2, 3)],
)
def test_a_bad_range_is_named(given):
    ranges = {"x": (1, 2)} | ({} if given is None else {"speed": given})
    with pytest.raises(fplab.InputError, match="speed"):
        bound("x * speed", ranges, format="IF(10,2)")


def test_the_command(capsys, tmp_path):
    words = ["summation.recursive", "x[3]=1..2", "--format", "IF(10,2)", "--effort", "0.02"]
    assert main(["bound", *words, "--json", "--out", str(tmp_path)]) == 0
    answer = json.loads(capsys.readouterr().out)
    b = bound("summation.recursive", {"x": (1, 2, 3)}, format="IF(10,2)")
    assert (answer["absolute"], answer["attained"]) == (b.absolute, 0) and answer[
        "settled"
    ] is b.settled
    assert "random inputs" in (tmp_path / "index.html").read_text()
    assert main(["bound", "1/x", "x=-1..1", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["absolute"] is None and answer["hazard"]["at"] == {"x": "0"}


def test_a_core_that_was_read_keeps_its_precondition(tmp_path):
    (file := tmp_path / "f.fpcore").write_text("(FPCore (x) :pre (<= 1 x 2) (+ x 1))")
    assert fplab.bound(fplab.read_fpcore(file), format="IF(2,4)").absolute == 0.125


def test_a_relative_bound_needs_only_the_exact_result_to_avoid_zero():
    f, F = fplab.expression("sqrt(x+1) - sqrt(x)"), fplab.IF(10, 2, -9, 9)
    b = fplab.bound(f, {"x": (1, 90)}, format=F)
    errors = [fplab.analyze(f, x, format=F).relative_error for x in F.members() if 1 <= x <= 90]
    assert 1 <= max(errors) <= b.relative < 4
