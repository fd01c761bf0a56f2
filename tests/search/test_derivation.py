"""Every formula is read back by `fplab.expression`, and compared with what `analyze` measures."""

import itertools
import math
import random
import re
import shutil
import statistics
import subprocess
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab import IF, InputError, LimitError, maps
from fplab.algorithms import summation, variance

WIDE = IF(10, 60)
FUNCTIONS = {op.names("expression")[0]: op for op in maps.every_map() if op.names("expression")}


def value(formula, at):
    # No language names ψ, so it is taken as a difference quotient of log Γ.
    while (start := formula.rfind("digamma(")) >= 0:
        depths = itertools.accumulate((c == "(") - (c == ")") for c in formula[start + 7 :])
        stop = start + 8 + list(depths).index(0)
        x = formula[start + 7 : stop]
        slope = f"((lgamma({x} + 1e-20) - lgamma({x} - 1e-20))/2e-20)"
        formula = formula[:start] + slope + formula[stop:]
    f = fplab.expression(f"0*unit + ({formula})")
    return float(f(*(WIDE({**at, "unit": 1}[name]) for name in f.names)))


def check(function, args, F):
    """Compare each formula with the analysis. Return False where that is undefined."""
    a = fplab.analyze(function, *args, format=F)
    measured = a.propagation.column("amplification")
    if not (a.exact and np.isfinite(measured).all() and 1e-30 < abs(a.exact) < 1e30):
        return False
    d = fplab.derive(function, *args, format=F)
    at = dict(zip([x.name for x in d.inputs], np.hstack(args).tolist(), strict=True))

    def near(x):
        return pytest.approx(float(x), rel=1e-11, abs=1e-25)

    assert value(d.result, at) == near(a.exact), d.title
    rounding = 0
    for step in [*d.inputs, *d.maps]:
        if step.name in d.factors:
            assert value(d.factors[step.name], at) == near(measured[step.node]), d.title
            rounding += abs(measured[step.node]) * float(step.limit)
        else:
            assert a.propagation.column("local_error")[step.node] == 0, d.title
    assert value(d.condition, at) == near(a.condition), d.title
    assert value(d.bound, at) == near(rounding), d.title
    assert "<script" not in d._repr_html_() and d.latex().isascii()
    return True


def formula(rng, depth, name=None):
    if not depth:
        return rng.choice([*"aabbc", "a", "b", "2", "0.1", "10", "3", "pi"])
    name = name or rng.choice([*"++--**//^", "sqrt", "abs", rng.choice(list(FUNCTIONS))])
    x, y, z = (formula(rng, rng.randrange(depth)) for _ in range(3))
    if name == "^" or name == "round":
        return f"({x})^{rng.choice([-2, 2, 3, 0.5])}" if name == "^" else f"round({x}, 1)"
    if name not in FUNCTIONS:
        return f"({x} {name} {y})"
    return f"{name}({', '.join([x, y, z][: FUNCTIONS[name].arity])})"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_random_programs_over_every_map_agree_with_analyze(name):
    rng = random.Random(name)
    checked = 0
    for _ in range(60):
        text = f"(a {rng.choice('+-*/')} {formula(rng, 2, name)}) {rng.choice('+-*/')} "
        f = fplab.expression(text + formula(rng, rng.randrange(3)))
        args = [rng.choice([-1, 1, 1, 1]) * rng.randrange(9, 300, 2) / 128 for _ in f.names]
        checked += check(f, args, rng.choice([IF(10, 12), IF(2, 40)]))
        if checked == 1 + (name in ("sqrt", "abs", "pow", "hypot", "cbrt")) * 3:
            return
    pytest.fail("too few programs had a value")


def horner(x):
    s = 1
    for c in (2, 3, 0.1):
        s = s * x + c
    return s


def heron(a, turns):
    x = a
    for _ in range(turns):
        x = (x + a / x) / 2
    return x


@pytest.mark.parametrize(
    ("function", "args"),
    [
        (horner, [1.25]),
        (lambda a: heron(a, 3), [2.5]),
        (variance.two_pass, [[1.5, 2.25, 4.0]]),
        (variance.textbook, [[1.5, 2.25, 4.0]]),
        (summation.kahan, [[1.5, 2.25, 4.0]]),
        (lambda x, y: np.dot(x, y), [[1.5, 2.5], [0.25, -3.0]]),
        (lambda x: np.fft.fft(x)[1].real, [[1.5, 2.5, 0.25]]),
        (lambda e, pi: fplab.cast(math.sqrt(e) + pi, "binary16") * 3, [1.5, 2.25]),
    ],
)
def test_arrays_loops_and_casts_agree_with_analyze(function, args):
    assert check(function, args, "binary32")


def test_the_textbook_examples_read_as_in_the_textbook():
    d = fplab.derive("(a + b) + c")
    assert d.factors["t1"] == "(a + b)/(a + b + c)"
    assert d.condition == "(abs(a) + abs(b) + abs(c))/abs(a + b + c)"
    assert "t1 = (a + b)*(1 + ε1)" in str(d)
    assert r"k_{1} = \frac{a + b}{a + b + c}" in d.latex()
    assert fplab.derive("a*a - b*b").bound == "1 + (a^2 + b^2)/abs(a^2 - b^2)"
    assert fplab.derive("(a + b)*(a - b)").bound == "3"
    assert fplab.derive("sqrt(x*x + y*y)").bound == "2"
    assert fplab.derive("sqrt(x + 1) - sqrt(x)").condition == "sqrt(x)/(2*sqrt(x + 1))"


@pytest.mark.parametrize("F", [IF(2, 4), IF(3, 2), IF(10, 1)])
@pytest.mark.parametrize(
    "text",
    ["2*x", "x/2", "3*x", "x/10", "10/x", "x+x", "x-x", "x+0", "-x", "0.5*x", "0.1*x", "x^1"],
)
def test_a_step_has_an_epsilon_just_if_some_member_makes_it_round(text, F):
    f = fplab.expression(text)
    with fplab.flags() as raised:
        f(F.array(range(1, F.beta**F.m)))
    assert (fplab.derive(f, format=F).bound != "0") == ("inexact" in raised)


def test_options_weigh_the_bound():
    assert fplab.derive("x*y", inputs="reals").bound == "3"
    assert fplab.derive("y*exp(x)", function_ulps=2).bound == "5"
    narrowed = fplab.derive(lambda x: fplab.cast(x, "binary32"))
    assert Fraction(narrowed.bound) == 2**29
    assert fplab.derive(lambda x: fplab.cast(x, "binary64"), format="binary32").bound == "0"


def test_a_result_that_is_always_zero_gets_the_absolute_error():
    d = fplab.derive("((a + b) - a) - b")
    assert (d.result, d.bound) == ("0", "abs(a + b) + abs(b)")
    assert "absolute error" in str(d)


def test_what_is_left_out_is_said():
    assert "floor has jumps" in str(fplab.derive("x - floor(x*y)"))
    assert "plain floats" in str(fplab.derive(lambda x, n=3.0: x * (1 / n)))


def test_its_own_letters_give_way_to_the_inputs():
    shown = str(fplab.derive("t1*y + u + k1"))
    assert "tt1 = " in shown and "Δf/f" in shown and "*eps" in shown
    assert not re.search(r"^  k1 =", shown, re.MULTILINE)


@pytest.mark.parametrize(
    ("function", "args", "error", "words"),
    [
        ("x if x > 1 else x*x", [], InputError, "branches on its data"),
        (summation.recursive, [[0.5] * 100], LimitError, "100 inputs, and the limit is 60"),
        (heron, [2.5, 10**6], LimitError, "too long"),
        (heron, [2.5, 15], LimitError, "symbols"),
        (lambda x: (x, x * x), [], InputError, "one result"),
        ("1/(x - x)", [], InputError, "divides by zero"),
        ("x*1e400", [], InputError, "not a finite number in the range of binary64"),
        (3, [], InputError, "not a function"),
    ],
)
def test_refusals_name_the_cause(function, args, error, words):
    with pytest.raises(error, match=words):
        fplab.derive(function, *args)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_whatever_the_names_are(tmp_path):
    d = fplab.derive("sqrt(α_1 + input)/abs(x_a_b - é) + 1e-30*Δ^_z + 数/3")
    (tmp_path / "d.tex").write_text(d.latex())
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "d.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_the_exact_sums_of_statistics_are_refused():
    with pytest.raises(InputError, match="far wider format"):
        fplab.derive(lambda x: statistics.variance([x, x + 0.1, x + 0.3]), 1)
