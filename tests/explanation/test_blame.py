"""Blame by experiment: cases that mislead first order, and properties of random programs."""

import operator
import random
import re
from decimal import Context
from fractions import Fraction

import numpy as np
import pytest

from fplab import explain

SHORT = "IF(10,4)"


def faults(e):
    return [f for f in e.findings if f.harmful]


def test_a_lost_result_is_not_excused():
    e = explain("acos(sin(0.08)^2+cos(0.08)^2*cos(0.3-0.300000001))")
    assert e.verdict == "both"
    assert "no algorithm" not in e.summary and "itself exact" not in faults(e)[0].sentence


def test_a_nan_that_the_stored_data_cause_is_not_excused_either():
    e = explain("sqrt(a-b-c)", "1.00049", "0.50026", "0.50016", format=SHORT)
    assert (e.verdict, e.analysis.value.is_finite()) == ("both", False)
    assert "out of its domain" in e.summary and "no algorithm" not in e.summary


def test_a_whole_number_typed_in_a_formula_of_several_lines_is_a_datum():
    verdicts = [
        explain(text, *data, format=SHORT).verdict
        for text, *data in [("s = a*a; s - b*b", 1025, 1024), ("s = 1025*1025; s - 1024*1024",)]
    ]
    assert verdicts == ["magnified"] * 2


def test_a_number_typed_twice_is_one_datum():
    e = explain("(-123.45+sqrt(123.45^2-4))/2", format=SHORT)
    assert e.verdict == "unstable" and "(condition number 1)" in e.summary


def test_errors_that_cancel_each_other_are_not_blamed():
    e = explain("sqrt(x+1) - sqrt(x)", 20000, format=SHORT)
    assert "made at t1 = x + 1" in e.summary
    assert "sqrt" not in faults(e)[0].sentence.split("rounding")[1]


def test_a_branch_that_drops_a_tiny_tail_is_harmless():
    def series(x):
        s, t, k = 1, x, 1
        while s + t != s:
            s, k = s + t, k + 1
            t = t * x / k
        return s

    e = explain(series, -20)
    assert (e.verdict, faults(e)[0].kind) == ("unstable", "cancellation")
    assert [f.harmful for f in e.findings if f.kind == "branch"] == [False]


def test_a_correction_term_is_not_a_fault():
    e = explain("w=b*c; r=fma(-b,c,w); fma(a,d,-w)+r", a="1.1", b="1.2", c="1.1000001", d="1.2")
    steps = {step.name: step for step in e.steps}
    assert [steps[f.step].amplification for f in faults(e)] == [pytest.approx(1)]


def test_each_large_magnification_is_named_the_largest_first():
    e = explain("(exp(x)-22026)-0.4657", "10.0000000001")
    factors = [float(re.search(r"errors (\S+) times", f.sentence)[1]) for f in faults(e)]
    assert factors[:2] == pytest.approx([22026.4658 / 0.4658, 0.465797 / 0.000097], rel=0.01)


@pytest.mark.parametrize("data", [[45.0**10] * 7, [0.1] * 300])
def test_a_true_zero_is_blamed_on_the_rounded_mean(data):
    e = explain(np.std, data)
    steps = {step.name: step for step in e.steps}
    fault = faults(e)[0]
    assert (e.verdict, fault.kind) == ("unstable", "cancellation")
    assert steps[fault.origin].op in ("add", "div") and "—" not in e.summary + fault.sentence


def test_an_operand_past_an_edge_is_shown_in_full():
    e = explain("acos(sin(p)*sin(p)+cos(p)*cos(p))", "0.08")
    assert (e.verdict, e.analysis.exact) == ("unstable", 0)
    assert "from 1.0000000000000002 it gave NaN" in faults(e)[-1].sentence
    assert "taken as equal" in e.analysis.notes[0]


def programs(seed, count):
    """Yield trees of arithmetic on three close numbers, with the numbers."""
    rng = random.Random(seed)

    def grown(depth):
        if not depth or rng.random() < 0.2:
            return rng.choice("xyz")
        return rng.choice("++-**/"), grown(depth - 1), grown(depth - 1)

    def renamed(tree):
        return rng.choice("xyz") if isinstance(tree, str) else (tree[0], *map(renamed, tree[1:]))

    for _ in range(count):
        base, scale = rng.randrange(1100, 9000), rng.choice([1, 1, 10])
        values = [f"{base * scale + k}e-3" for k in rng.sample(range(20), 3)]
        tree = grown(2)
        other = renamed(tree) if rng.random() < 0.7 else grown(2)
        if rng.random() < 0.25:
            other = ("*", ("*", "x", "y"), ("*", "z", rng.choice("xyz")))
            tree = ("+", other, tree)
        yield ("-", tree, other), dict(zip("xyz", values, strict=True))


def text(tree, swap=False):
    if isinstance(tree, str):
        return tree
    sign, a, b = tree
    a, b = (b, a) if swap and sign == "+" else (a, b)
    return f"({text(a, swap)} {sign} {text(b, swap)})"


def told(formula, data):
    return explain(formula, format=SHORT, **{k: v for k, v in data.items() if k in formula})


def test_the_verdict_survives_typing_a_number_and_swapping_a_sum():
    seen = set()
    for tree, data in programs(1, 60):
        formula = text(tree)
        verdict = told(formula, data).verdict
        one = formula.replace("x", data["x"])
        every = one.replace("y", data["y"]).replace("z", data["z"])
        assert {told(f, data).verdict for f in (one, every, text(tree, True))} == {verdict}, every
        seen.add(verdict)
    assert seen >= {"accurate", "unstable", "ill-conditioned", "magnified"}


def test_the_blamed_steps_remove_the_error_in_rational_arithmetic():
    context, tried = Context(4), 0
    signs = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}

    def result(e, spared):
        values = {}
        for step in e.steps:
            if step.formula:
                a, sign, b = step.formula.split()
                x = signs[sign](values[a], values[b])
            else:
                x = Fraction(step.exact)
            rounded = Fraction(context.divide(x.numerator, x.denominator))
            values[step.name] = x if step.name in spared else rounded
        return values[step.name]

    for tree, data in programs(2, 120):
        e = told(text(tree), data)
        if not (named := re.search(r"With (t.*) done exactly", e.summary)):
            continue
        blamed = set(re.findall(r"t\d+", named[1]))
        assert (faults(e)[0].origin or faults(e)[0].step) in blamed
        if e.analysis.value.is_finite():
            goal = result(e, {step.name for step in e.steps if step.formula})
            enough = max(abs(result(e, ()) - goal) / 10, 0.0015 * abs(float(e.analysis.exact)))
            assert abs(result(e, blamed) - goal) <= enough + Fraction(1, 10**50)
            tried += 1
    assert tried >= 20


@pytest.mark.parametrize(
    ("formula", "data", "F", "verdict"),
    [
        ("sqrt(x^2+y)-z", {"x": "1e-4", "y": "100", "z": "10"}, "binary64", "unstable"),
        ("y-cos(x)", {"x": "1e-3", "y": "1"}, "binary32", "unstable"),
        ("(x+y)-z", {"x": "1234.5", "y": "0.01", "z": "1234.5"}, "IF(10,5)", "unstable"),
        ("exp(exp(x))", {"x": "4"}, "binary32", "magnified"),
        ("exp(x/y)", {"x": "2000", "y": "3"}, "binary64", "magnified"),
    ],
)
def test_whole_and_equal_numbers_count_alike_typed_or_passed(formula, data, F, verdict):
    for typed in ("", "y", "yz", "xyz"):
        known = {k: v for k, v in data.items() if k in typed}
        source = re.sub(r"\b[xyz]\b", lambda m, known=known: known.get(m[0], m[0]), formula)
        e = explain(source, format=F, **{k: v for k, v in data.items() if k not in typed})
        assert e.verdict == verdict, source


def test_a_sensitivity_that_excuses_nothing_is_still_told():
    assert "sensitive (condition number 2e10), but that is no excuse" in (
        explain("y-cos(x)", y=1, x="1e-5").summary
    )


def test_another_formula_may_avoid_a_typed_number():
    e = explain("floor(x/0.1)", "0.3")
    assert e.verdict == "ill-conditioned" and "no algorithm" not in e.summary
    assert explain("floor(x*10)", "0.3").verdict == "accurate"


def test_a_removable_singularity_is_not_ill_conditioning():
    e = explain("sin(x-1)/(x-1)", "1.00001", format=SHORT)
    assert e.verdict == "unstable" and "well-conditioned" in e.summary


def test_a_problem_on_a_jump_is_not_simply_well_conditioned():
    assert "Apart from any jumps" in explain("floor(log(x)/log(10))", 1000).summary


def test_one_cancellation_to_zero_stands_for_all():
    assert len(faults(explain(np.std, [45.0**10] * 7))) == 1


def test_a_coarse_argument_is_judged_by_its_own_format(tmp_path):
    path = tmp_path / "triple.fpcore"
    path.write_text("(FPCore ((! :precision binary16 x)) :precision binary64 (* x 3))")
    assert explain(str(path), "0.1").verdict == "accurate"


def test_a_pole_is_suggested_where_no_enclosure_is_bounded():
    assert "on a pole" in explain("tan(pi/2)").analysis.notes[0]


def test_a_failed_remedy_says_that_it_could_not_widen_every_part(tmp_path):
    path = tmp_path / "shift.fpcore"
    path.write_text("(FPCore ((! :precision binary32 x)) (- x 1))")
    assert "keep their own formats" in " ".join(str(explain(str(path), "1.0001")).split())
