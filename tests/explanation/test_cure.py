import json
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import fplab.testing
from fplab import explain
from fplab.algorithms import solve, std, variance
from fplab.explanation import explanation, rewriting
from fplab.formulas.terms import f, variable


def root(a, b, c):
    discriminant = b * b - 4 * a * c
    return (-b + math.sqrt(discriminant)) / (2 * a)


def own_variance(values):
    total = squares = 0
    for x in values:
        total += x
        squares += x * x
    return squares / len(values) - (total / len(values)) ** 2


def test_the_explanation_ends_with_the_formula():
    e = explain("sqrt(x+1) - sqrt(x)", x=1000, format="IF(10,4)")
    assert str(e).split("\n")[-1].strip() == "1/(sqrt(x+1) + sqrt(x))" == e.cure.text
    true = math.sqrt(1001) - math.sqrt(1000)
    assert e.cure.digits == pytest.approx(-math.log10(0.01581 / true - 1))


@pytest.mark.parametrize(
    ("text", "args", "F"),
    [
        ("a*a - b*b", ["1.024", 1], "IF(10,4)"),
        ("sqrt(x*x + y*y)", [3e200, 5e200], "binary64"),
        ("x^3 - 3*x^2 + 3*x - 1", ["1.0009765625"], "binary32"),
        ("exp(x) - 1", ["1e-20"], "binary128"),
    ],
)
def test_a_printed_formula_has_the_digits_that_are_claimed(text, args, F):
    e = explain(text, *args, format=F)
    given = dict(zip(e._board.arguments, args, strict=True))
    again = explain(e.cure.text, format=F, **given)
    assert (e.cure.kind, again.verdict) == ("formula", "accurate")
    assert e.cure.digits == pytest.approx(float(again.analysis.digits))


def test_a_line_of_python_keeps_its_names_and_is_told_where_it_fails():
    cure = explain(root, 1, 1e8, 1).cure
    assert cure.replaces == "return (-b + math.sqrt(discriminant)) / (2 * a)"
    assert cure.text == "return -2*c/(b + math.sqrt(discriminant))"
    assert cure.line == root.__code__.co_firstlineno + 2
    assert cure.sentence.endswith("keep the old one for b < 0.")
    # The roots are -1e-8 (1 + 1e-16 + …) and its reciprocal.
    error = Fraction(-2 * 1 / (1e8 + math.sqrt(1e16 - 4))) * -(10**8) - 1 - Fraction(1, 10**16)
    assert cure.digits == pytest.approx(-math.log10(abs(error)))


def test_an_overflow_is_cured_on_the_later_line():
    def length(x, y):
        squares = x * x + y * y
        return np.sqrt(squares)

    assert explain(length, 3e200, 5e200).cure.text == "return np.hypot(x, y)"


@pytest.mark.parametrize("impostor", [lambda x: x, lambda x: f.expm1(x) * (1 + x * x)])
def test_a_formula_that_only_fits_here_is_refused(monkeypatch, impostor):
    monkeypatch.setattr(rewriting, "_candidates", lambda *_: [impostor(variable("x"))])
    assert explain("exp(x) - 1", "1e-4", format="IF(10,4)").cure.kind == "format"


@pytest.mark.parametrize(
    ("function", "data", "call"),
    [
        (own_variance, [10001, 10002, 10004], "variance.two_pass(values, ddof=0)"),
        (lambda v: np.sum(v), [1e8, 1, 1, -1e8], "summation.neumaier(v)"),
        # Both of these are 1.
        (variance.textbook, [10001, 10002, 10003], "variance.two_pass(x)"),
        (std.textbook, [10001, 10002, 10003], "std.two_pass(x)"),
    ],
)
def test_a_statistic_is_recognised_by_its_exact_result(function, data, call):
    cure = explain(function, data, format="binary32").cure
    assert (cure.kind, cure.text) == ("algorithm", call)


def test_an_algorithm_has_the_digits_that_the_hardware_gives():
    x = np.array([10001, 10002, 10004], np.float32)
    error = Fraction(float(variance.two_pass(x, ddof=0))) / Fraction(14, 9) - 1
    cure = explain(own_variance, x.tolist(), format="binary32").cure
    assert cure.digits == pytest.approx(-math.log10(abs(error)))


def test_an_elimination_is_told_to_pivot():
    A, b = [["0.003", "59.14"], ["5.291", "-6.130"]], ["59.17", "46.78"]
    cure = explain(solve.no_pivoting, A, b, format="IF(10,4)").cure
    assert cure.text == "solve.partial_pivoting(A, b)"


def test_the_narrowest_format_that_suffices_is_named():
    assert explain("x - 1", "1.001", format="binary16").cure.text == "binary32"
    assert explain("x - 1", "1.0000001", format="binary16").cure.text == "binary64"
    assert explain("exp(1000)").cure.text == "binary128"
    cure = explain("floor(x*100+0.5)/100", "1.005").cure
    assert cure.text == "decimal64"
    assert cure.sentence.endswith("In binary128 the result is still wrong.")
    hopeless = explain("exp(1e6)")
    assert hopeless.cure is None
    assert "No cure was found. In binary128" in str(hopeless)


def test_nothing_is_sought_until_it_is_shown(monkeypatch, tmp_path):
    monkeypatch.setattr(explanation, "find_cure", lambda *_: pytest.fail("it searched"))
    e = explain("exp(x) - 1", 1e-10)
    assert (e.verdict, e.findings[0].harmful) == ("unstable", True)
    assert e.summary
    e.save(tmp_path / "steps.csv")
    fplab.testing.assert_digits("exp(x) - 1", 1e-10, format="binary64", digits=3)


def test_every_medium_has_the_cure(tmp_path):
    e = explain(root, 1, 1e8, 1)
    for name in ("e.md", "e.tex"):
        e.save(tmp_path / name)
        assert "Cure: rewrite line" in (tmp_path / name).read_text()
    assert e.cure.text in e._repr_html_()
    assert json.loads(json.dumps(explanation.as_json(e)))["cure"]["text"] == e.cure.text
    assert explanation.as_json(explain("x + 1", 2))["cure"] is None


def test_only_what_is_needed_is_loaded():
    script = (
        "import sys, fplab\n"
        "str(fplab.explain('x + 1', 2))\n"
        "assert 'fplab.formulas.beam' not in sys.modules\n"
        "assert fplab.explain('exp(x) - 1', 1e-10).cure.kind == 'formula'\n"
        "assert not {'numba', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def guarded_gap(x):
    if x < 0.5:
        return x
    return math.sqrt(x + 1) - math.sqrt(x)


def test_a_function_that_compares_with_a_plain_number_is_cured():
    cure = explain(guarded_gap, 1000, format="IF(10,4)").cure
    assert "1/(math.sqrt(x + 1) + math.sqrt(x))" in cure.text
