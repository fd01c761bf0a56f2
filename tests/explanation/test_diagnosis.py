"""The verdict and the blame, on cases whose answers the textbooks give."""

import math
import random
import re
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab import explain
from fplab.algorithms import summation, variance

ROUNDED, CHOPPED = "IF(10,3)[nearest-away]", "IF(10,3)[chop]"
CUBIC, HORNER = "x*x*x - 6.1*(x*x) + 3.2*x + 1.5", "((x - 6.1)*x + 3.2)*x + 1.5"
STOER = {"a": "0.23371258e-4", "b": "0.33678429e2", "c": "-0.33677811e2"}
RUMP = "333.75*b^6 + a^2*(11*a^2*b^2 - b^6 - 121*b^4 - 2) + 5.5*b^8 + a/(2*b)"
NEAR_ONE = "1.00000000000000000001"


def faults(e):
    return [f for f in e.findings if f.harmful]


def formula(e, name):
    return next(step.formula or step.name for step in e.steps if step.name == name)


def line(function, offset):
    return function.__code__.co_firstlineno + offset


@pytest.mark.parametrize(
    ("text", "data", "F", "verdict", "kind", "exposed", "made"),
    [
        (
            "sqrt(x+1)-sqrt(x)",
            {"x": "1e15"},
            None,
            "unstable",
            "cancellation",
            "t2 - t3",
            "sqrt(x)",
        ),
        ("(1-cos(x))/x^2", {"x": "1e-8"}, None, "unstable", "cancellation", "1 - t1", "cos(x)"),
        ("log(1+x)", {"x": "1e-10"}, None, "unstable", "amplification", "log(t1)", "1 + x"),
        ("1e16+1-1e16", {}, None, "unstable", "cancellation", "t1 - 1e16", "1e16 + 1"),
        (CUBIC, {"x": "4.71"}, ROUNDED, "magnified", "cancellation", "t2 - t4", "t1 * x"),
        (CUBIC, {"x": "4.71"}, CHOPPED, "magnified", "cancellation", "t2 - t4", "6.1 * t3"),
        ("x-1", {"x": "1.0000001"}, None, "ill-conditioned", "cancellation", "x - 1", "x"),
        ("1/(x-1)", {"x": NEAR_ONE}, None, "ill-conditioned", "cancellation", "x - 1", "x"),
        ("sin(x)", {"x": "1e23"}, None, "ill-conditioned", "amplification", "sin(x)", "x"),
        ("sin(pi)", {}, None, "ill-conditioned", "amplification", "sin(t1)", "pi"),
        ("floor(x*100)", {"x": "0.29"}, None, "ill-conditioned", "jump", "floor(t1)", "x"),
        ("(a+b)+c", STOER, "IF(10,8)", "magnified", "cancellation", "t1 + c", "a + b"),
        (
            "b^2-4*a*c",
            {"a": "1.22", "b": "3.34", "c": "2.28"},
            ROUNDED,
            *("magnified", "cancellation", "t1 - t3", "b * b"),
        ),
        (
            RUMP,
            {"a": 77617, "b": 33096},
            None,
            *("magnified", "cancellation", "t15 + t17", "t9 - t11"),
        ),
    ],
)
def test_the_step_that_made_the_error_is_blamed_with_the_one_that_exposed_it(
    text, data, F, verdict, kind, exposed, made
):
    e = explain(text, format=F, **data)
    fault = faults(e)[0]
    assert (e.verdict, fault.kind) == (verdict, kind)
    assert (formula(e, fault.step), formula(e, fault.origin)) == (exposed, made)


@pytest.mark.parametrize(
    ("text", "data", "F", "kinds"),
    [
        ("0.1+0.05", {}, None, []),
        (HORNER, {"x": "4.71"}, ROUNDED, []),
        (HORNER, {"x": "4.71"}, CHOPPED, []),
        ("1/(sqrt(x+1)+sqrt(x))", {"x": "1e15"}, None, []),
        ("a+(b+c)", STOER, "IF(10,8)", ["cancellation"]),
        ("x+1", {"x": "1e-20"}, None, ["absorption"]),
        ("1+x*x", {"x": "1e-200"}, None, ["underflow"]),
        ("(exp(x)-1)/log(exp(x))", {"x": "1e-10"}, None, ["cancellation"]),
    ],
)
def test_harmless_events_are_not_faults(text, data, F, kinds):
    e = explain(text, format=F, **data)
    assert e.verdict == "accurate"
    assert [(f.kind, f.harmful) for f in e.findings] == [(kind, False) for kind in kinds]


def test_only_rounded_data_put_a_better_algorithm_out_of_reach():
    assert (
        "no algorithm would do much better with these data" in explain("x-1", "1.0000001").summary
    )
    summary = explain("(a+b)+c", format="IF(10,8)", **STOER).summary
    assert "The data are stored exactly" in summary and "no algorithm" not in summary
    assert "made at t1 = a + b and exposed at t2" in summary


def test_a_rounded_datum_that_costs_nothing_does_not_excuse_the_algorithm():
    e = explain("(a+b)+c", "1e16", "0.1", "-1e16")
    assert e.verdict == explain("(1e16+0.1)-1e16").verdict == "unstable"
    assert "stored exactly" not in e.summary


@pytest.mark.parametrize(
    ("text", "x", "why"), [("sin(exp(exp(x)))", 12, "not known"), ("sqrt(x)", -1, "undefined")]
)
def test_a_value_out_of_reach_is_not_called_undefined(text, x, why):
    told = str(explain(text, x, format="IF(10,4)"))
    assert re.search(f"exact +{why}", told) and f"error     {why}" in told
    assert ("undefined" in told) == (why == "undefined")


def test_an_endless_loop_of_functions_is_refused_after_few_turns():
    turns = []

    def endless(x):
        while x[0] < 2:
            x = np.sin(x)
            turns.append(1)

    with pytest.raises(fplab.errors.LimitError, match="raise max_steps"):
        explain(endless, [0] * 1000)
    assert len(turns) == 20


def test_an_error_of_second_order_in_the_data_is_not_the_algorithms():
    e = explain("(x-1)^7", "1.00000000000000012")
    assert e.analysis.relative_error > 10 * e.analysis.condition * 2**-53
    assert e.verdict == "ill-conditioned"


def test_each_root_of_a_quadratic_has_its_own_verdict():
    def roots(a, b, c):
        d = np.sqrt(b * b - 4 * a * c)
        return {"usual": (-b + d) / (2 * a), "rationalised": -2 * c / (b + d)}, -2 * c / (b - d)

    e = explain(roots, 1, "62.10", 1, format="IF(10,4)[nearest-away]")
    assert {name: e[name].verdict for name in e.outputs} == {
        "0.usual": "unstable",
        "0.rationalised": "accurate",
        "1": "unstable",
    }
    assert e.output == e[0].output == "0.usual"
    assert (faults(e)[0].origin_line, faults(e)[0].line) == (line(roots, 1), line(roots, 2))


def test_variances():
    exact, inexact = [10000, 10001, 10002], ["10000.1", "10001.2", "10002.3"]
    assert [
        explain(algorithm, x, format="binary32").verdict
        for x in (exact, inexact)
        for algorithm in (variance.textbook, variance.two_pass)
    ] == ["unstable", "accurate", "both", "ill-conditioned"]


def test_a_sum_that_stagnates_is_blamed_on_absorption():
    def total(x):
        s = 0
        for item in x:
            s = s + item
        return s

    e = explain(total, [1] * 5000, format="binary16")
    (fault,) = faults(e)
    assert (e.verdict, fault.kind, fault.line) == ("unstable", "absorption", line(total, 3))
    assert f"{5000 - 2048:,} steps" in fault.sentence
    assert [(x.steps, x.inexact) for x in e.lines] == [(5000, 0), (5000, 5000 - 2048)]
    assert e.lines[1].share == pytest.approx(1)
    assert len(str(e).splitlines()) < 50


def test_compensation_is_not_a_fault():
    e = explain(summation.kahan, ["0.1"] * 300, format="binary16")
    assert (e.verdict, faults(e)) == ("accurate", [])


def test_muller_is_told_with_a_warning():
    def muller(a, b):
        for _ in range(28):
            a, b = b, 111 - 1130 / b + 3000 / (b * a)
        return b

    e = explain(muller, 2, -4)
    assert e.verdict == "magnified"
    assert "The first-order picture fails" in str(e)


def test_the_sliding_window_is_blamed_on_the_huge_values():
    def window(x):
        mean = (x[0] + x[1]) / 2
        squares = (x[0] - mean) ** 2 + (x[1] - mean) ** 2
        for old, new in zip(x, x[2:], strict=False):
            previous, mean = mean, mean + (new - old) / 2
            squares = squares + (new - old) * (new - mean + old - previous)
        return squares

    e = explain(window, [1200, 1.3e17, 1.5e17, 1995, 1990])
    fault = faults(e)[0]
    assert (e.verdict, fault.kind, fault.step) == ("unstable", "cancellation", e.steps[-1].name)
    assert float(next(s.rounded for s in e.steps if s.name == fault.origin)) > 1e16


def test_a_flipped_branch_names_its_line_and_its_cause():
    def clock(h):
        t = n = 0 * h
        while t < 1:
            t = t + h
            n = n + 1
        return n

    e = explain(clock, "0.1")
    (fault,) = faults(e)
    assert (e.verdict, fault.kind) == ("unstable", "branch")
    assert (fault.line, fault.origin_line) == (line(clock, 2), line(clock, 3))


def norm(x, y):
    squares = x * x + y * y
    return np.sqrt(squares) / (x - y)


@pytest.mark.parametrize(
    ("x", "y", "verdict", "kind", "offset"),
    [
        (300, 400, "unstable", "overflow", 1),
        ("1e-4", "-1.2e-4", "unstable", "underflow", 1),
        (1, 1, "undefined", "divide-by-zero", 2),
        (0, 0, "undefined", "invalid", 2),
        (70000, 1, "out-of-range", "overflow", None),
    ],
)
def test_exceptions_name_their_line(x, y, verdict, kind, offset):
    e = explain(norm, x, y, format="binary16")
    assert (e.verdict, faults(e)[0].kind) == (verdict, kind)
    assert faults(e)[0].line == (offset and line(norm, offset))


def test_a_result_beyond_the_format_is_nobodys_fault():
    assert [explain("exp(x)", x).verdict for x in (1000, -1000, -740)] == ["out-of-range"] * 3
    # This result is subnormal too, but it could have been had to three digits.
    assert explain("sqrt(x*x+y*y)", "3e-5", "4e-5", format="binary16").verdict == "unstable"


def test_the_blackboard_agrees_with_rational_arithmetic():
    rng = random.Random(1)
    F = fplab.IF(10, 4)
    for _ in range(30):
        a, b, c = (Fraction(rng.randrange(1, 10**5), 100) for _ in range(3))
        e = explain(lambda a, b, c: a * b - c, a, b, c, format=F)
        x, y, z, product, difference = e.steps
        assert [Fraction(s.exact) for s in (x, y, z)] == [a, b, c]
        assert Fraction(product.exact) == Fraction(x.rounded) * Fraction(y.rounded)
        assert product.amplification == pytest.approx(float(a * b / (a * b - c)))
        assert Fraction(difference.rounded) == e.analysis.value
        assert Fraction(product.local_error) == Fraction(product.rounded) - Fraction(product.exact)


def test_any_formula_in_any_format_can_be_told():
    rng = random.Random(2)
    leaves = ["x", "y", "x", "1", "0.1", "0", "1e4"]
    maps = ["({}+{})", "({}-{})", "({}*{})", "({}/{})", "sqrt({})", "log({})", "{}^3", "floor({})"]

    def grown(depth):
        return (
            f"({rng.choice(maps).format(grown(depth - 1), grown(depth - 1))})"
            if depth
            else rng.choice(leaves)
        )

    for _ in range(60):
        F = rng.choice(["e4m3", "binary16", "IF(3,5)[chop]", "IF(10,4)[stochastic]", "binary64"])
        data = {name: rng.choice(["0.1", "1", "-3", "1e-7", "1e300", math.inf]) for name in "xy"}
        e = explain(f"x*{grown(3)}-y", format=F, **data)
        assert "Verdict" in str(e) and e.graph().startswith("<svg")
        assert e.verdict != "accurate" or not faults(e)
