import json
import math
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.arrays.engine import engine
from fplab.cli import main
from fplab.languages.programs import load


@pytest.fixture
def core(tmp_path):
    def write(text):
        (tmp_path / "a.fpcore").write_text(f"(FPCore {text})")
        return str(tmp_path / "a.fpcore")

    return write


WIDER = "((! :precision binary64 x)) :precision binary32 (! :precision binary64 (- x 1))"


@pytest.mark.parametrize(
    ("text", "x", "value"),
    [
        (WIDER, "1.0000000001", 1.0000000001 - 1),
        ("((! :precision integer n)) :precision binary16 (/ n 100)", 100_000, 1000),
        ("((! :round toZero x)) :precision binary32 x", "0.1", Fraction(2**27 // 10, 2**27)),
        ("((! :precision binary64 x)) :round toZero x", "0.1", Fraction(2**56 // 10, 2**56)),
        ("((! :precision real x)) :precision binary16 (- x 1)", "1.0001", float(np.float16(1e-4))),
        ("(x) (cast (! :precision real (- (+ x 1e300) 1e300)))", 1e-300, 1e-300),
    ],
)
def test_a_number_is_rounded_in_its_own_context_only(core, text, x, value):
    f = fplab.read_fpcore(core(text))
    assert f(x) == fplab.explain(core(text), x).analysis.value == value


def test_many_cases_keep_the_format_of_an_argument(core):
    x = 1 + np.arange(50) * 1e-10
    with engine(compiled=True):
        assert [float(y) for y in fplab.read_fpcore(core(WIDER))(x)] == list(x - 1)


def test_a_search_ranges_over_the_format_of_an_argument(core):
    path = core("((! :precision integer n)) :precision binary16 (/ n 300)")
    assert fplab.worst_input(path, {"n": (100_000, 100_020)}).tried == 21


def test_a_precondition_rounds_only_where_it_says_so(core):
    assert not load(core("(x) :precision binary16 :pre (== (+ x 1) x) x")).admits(4096)
    assert load(core("(x) :pre (== (! :precision binary16 (+ x 1)) x) x")).admits(4096)


def test_the_error_against_the_spec_stands_beside_that_of_rounding(core, capsys):
    path = core("(x) :spec (sin x) x")
    assert main(["explain", path, "x=0.5", "--json"]) == 0
    told = json.loads(capsys.readouterr().out)
    assert (told["verdict"], told["relative_error"]) == ("off-spec", 0)
    assert float(told["spec"]["exact"]) == math.sin(0.5)
    assert told["spec"]["relative_error"] == pytest.approx(0.5 / math.sin(0.5) - 1)
    text = str(fplab.explain(path, 0.5))
    assert "0.4794" in text and "Verdict: accurate" not in text


@pytest.mark.parametrize(
    ("text", "x", "verdict", "start"),
    [
        ("(x) :spec (hypot x 1) (sqrt (+ (* x x) 1))", 3, "accurate", "Accurate"),
        ("(x) :spec (sin x) x", 2**-40, "accurate", "Within one rounding"),
        ("(x) :spec (sin (* PI x)) (- 3 x)", 1, "off-spec", "Off its :spec"),
        ("(x) :spec (zeta x) x", 1, "accurate", "Not checked"),
        ("(x) :spec (log x) x", -1, "accurate", "Not checked"),
    ],
)
def test_the_verdict_says_how_the_spec_is_met(core, text, x, verdict, start):
    explained = fplab.explain(core(text), x)
    assert explained.verdict == verdict and explained.summary.startswith(start)


def test_each_output_meets_its_own_spec_and_the_worst_is_shown(core):
    explained = fplab.explain(core("(x) :spec (array x (* x x)) (array x x)"), [1, 2])
    assert [explained[k].verdict for k in range(4)] == ["accurate"] * 3 + ["off-spec"]
    assert explained.verdict == "off-spec"


def test_searches_heed_the_spec(core):
    path = core("(x) :spec (sin x) x")
    assert "cannot give those asked for" in fplab.least_precision(path, 0.5, digits=3).summary
    found = fplab.worst_input(path, {"x": (0, 1)}, budget=60)
    assert found.inputs["x"] == 1 and f"{1 / math.sin(1) - 1:.3f} against :spec" in found.summary
