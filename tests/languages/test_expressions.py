import pickle
import random
from decimal import Context, Decimal, localcontext
from fractions import Fraction

import gmpy2
import numpy as np
import pytest

import fplab
from fplab import IF, InputError, LimitError, analyze, expression, trace
from fplab.languages.expressions import FUNCTIONS, MAX_LENGTH
from fplab.languages.machine import MAX_DEPTH


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2**3^2", 512),
        ("-2^2", -4),
        ("(-2)^2", 4),
        ("-2²", -4),
        ("2^-2", 0.25),
        ("2⁻²*8", 2),
        ("2^-1^2", 0.5),
        ("2^-(1)*4", 2),
        ("8/4/2", 1),
        ("8-4-2", 2),
        ("--3", 3),
        ("-7 % 4 + 7 // 2", 4),
        ("3 × 4 − 10 ÷ 4", 9.5),
        ("√9*4", 12),
        ("√(9+16)", 5),
        ("25e−2 + .5 + 1. + 1_000 + 0x1.8p1", 1004.75),
        ("t = 3; t = t*t; t + 1;", 10),
        ("t = 3\r\nu = (t\n + 1) *\n 2\n", 8),
        ("e = 2; e^3", 8),
        ("1 if 1 < 2 <= 2 else 0", 1),
        ("1 if 1 < 3 < 2 else 2 if not 1 ≠ 1 else 3", 2),
        ("big = 1 > 2 or 2 > 1 and 3 ≥ 3; 5 if big else 6", 5),
        ("max(1, 7, 3) + min(2, 3) + np.abs(-1)", 10),
    ],
)
def test_grammar(text, value):
    assert expression(text)() == value


def test_random_formulas_agree_with_decimal():
    rng = random.Random(0)

    def build(depth):
        if not depth:
            text = f"{rng.uniform(1, 99):.5f}"
            return text, +Decimal(text), Fraction(text), 3
        (a, x, p, i), (b, y, q, j) = build(rng.randrange(depth)), build(rng.randrange(depth))
        op = rng.choice("+-*/" if y and q else "+-*")
        level = 1 if op in "+-" else 2
        method = {"+": "__add__", "-": "__sub__", "*": "__mul__", "/": "__truediv__"}[op]
        text = f"{a if i >= level else f'({a})'} {op} {b if j > level else f'({b})'}"
        return text, getattr(x, method)(y), getattr(p, method)(q), level

    for _ in range(200):
        with localcontext(Context(4)):
            text, value, true, _ = build(6)
        a = analyze(expression(text), format=IF(10, 4))
        assert a.value == value, text
        assert float(a.exact) == float(true), text


def test_literals_are_exact_decimals_and_each_is_a_step():
    a = analyze(expression("0.1 + 0.05"), format="binary64")
    assert a.value == 0.1 + 0.05
    assert float(a.error) == float(Fraction(0.1 + 0.05) - Fraction(15, 100))
    assert list(a.steps.op) == ["const", "const", "add"]
    up = IF(10, 2, rounding="toward-positive")
    assert analyze(expression("-1.29"), format=up).value == Fraction("-1.2")


def test_a_whole_exponent_is_not_rounded():
    F = IF(10, 2)
    assert expression("x^123")(F(-1)) == expression("x^(-123.0)")(F(-1)) == -1
    assert expression("x^(123 + 0)")(F(-1)) == 1


@pytest.mark.parametrize("name", sorted({op.label for op in FUNCTIONS.values() if not op.counts}))
def test_every_function_agrees_with_mpfr(name):
    op = FUNCTIONS[name]
    args = [1.75 if name == "acosh" else 0.75, 0.4375, 0.3125][: op.arity]
    with gmpy2.ieee(64):
        special = {"neg": lambda x: -x, "abs": abs, "min": min, "max": max, "pow": pow}
        special |= {
            "copysign": gmpy2.copy_sign,
            "floordiv": lambda x, y: gmpy2.floor(x / y),
            "mod": gmpy2.fmod,
            "lgamma": gmpy2.lngamma,
        }
        expected = (special.get(name) or getattr(gmpy2, name))(*map(gmpy2.mpfr, args))
    assert expression(f"{name}({', '.join(map(str, args))})")() == float(expected)


def test_pi_and_e_are_correctly_rounded_and_have_true_values():
    F = IF(10, 5, rounding="toward-zero")
    assert [str(analyze(expression(c), format=F).value) for c in ("π", "e")] == ["3.1415", "2.7182"]
    a = analyze(expression("sin(pi)"), format="binary64")
    assert (a.value, a.exact) == (1.2246467991473532e-16, 0)


def test_direct_calls_arrays_and_use_inside_traced_code():
    F = IF(10, 3)
    f = pickle.loads(pickle.dumps(expression("b/3 if b > a else a/3")))
    assert str(f(F(1), b="2")) == "0.667"
    table = f(F.array([[1], [5]]), F.array([2, 4]))
    assert np.array_equal(table, F.array([["0.667", "1.33"], ["1.67", "1.67"]]))
    a = analyze(lambda x: np.sum(f(x, 2)), [1, 4], format=F)
    assert (a.value, a.exact) == (2, 2)
    half = analyze(lambda x: f(fplab.cast(x, "binary16"), 0), 1, format=F).value
    assert half == float(np.float16(1) / np.float16(3))
    with pytest.raises(fplab.SimulationError, match="cannot mix"):
        f(F(1), IF(2, 3)(1))
    with pytest.raises(InputError, match="one value for each of a, b"):
        f(F(1))
    assert expression("x10 + x2 + B + a").names == ("a", "B", "x2", "x10")


def test_messages_quote_the_statement_of_their_own_expression():
    a = analyze(expression("t = 0.1 + 0.2;  1 if t == 0.3 else 2"), format="binary64")
    expression("y = 1; y + 1")()
    assert "at <expression>, line 2, '1 if t == 0.3 else 2'" in a.notes[0]


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("1 + 2x", 6, "'2*x'"),
        ("2π", 2, "'2*pi'"),
        ("(a)(b)", 4, "operator is missing"),
        ("a(b + 1)", 1, "'a*('"),
        ("1 + sqr(x)", 5, "did you mean 'sqrt'"),
        ("sin x", 1, "write sin(…)"),
        ("2*(x + 1", 3, "never closed"),
        ("x + 1)", 6, "closes nothing"),
        ("x +", 4, "the expression ends"),
        ("0,1 + 2", 2, "with a point"),
        ("hypot(1)", 1, "takes 2 arguments, not 1"),
        ("1 + (x < 2)", 5, "a number is needed"),
        ("1 if x else 2", 6, "a condition is needed"),
        ("1 if x < 2", 11, "'else'"),
        ("x + 1; x", 1, "not used"),
        ("x + 1 = 2", 7, "=="),
        ("x + \x1b[2J", 5, "'\\x1b'"),
        ("__import__('os')", 12, "no meaning"),
    ],
)
def test_errors_point_at_the_column(text, column, words):
    with pytest.raises(InputError) as caught:
        expression(text)
    message, shown, mark = str(caught.value).split("\n")
    assert message.startswith(f"column {column}: ") and words in message
    assert shown.isprintable() and mark == " " * (column + 1) + "^"


def test_any_text_is_read_or_refused():
    rng = random.Random(0)
    words = [*"x1+-*/^()(),;=<√π²\n .e", "if", "else", "not", "and", "sin", "max", "0x", "**", "=="]
    read = 0
    for _ in range(6000):
        try:
            f = expression(" ".join(rng.choices(words, k=rng.randint(0, 7))))
        except InputError:
            continue
        read += isinstance(f(*[2] * len(f.names)), fplab.Number)
    assert read > 30


@pytest.mark.parametrize("unit", ["(", "-", "x^", "sin(", "not ", "x if x < 1 else "])
def test_deep_nesting_is_refused(unit):
    with pytest.raises(LimitError, match="nested"):
        expression(unit * (MAX_DEPTH + 1) + "x")


def test_long_and_deep_formulas_work():
    assert len(trace(expression("+".join(["x"] * 20_000)), 1)) == 19_999
    horner = pickle.loads(pickle.dumps(expression("1 + x*(" * 900 + "1" + ")" * 900)))
    assert horner(1) == 901
    with pytest.raises(LimitError, match="characters"):
        expression("1" * (MAX_LENGTH + 1))


@pytest.mark.parametrize("text", ["9^9^9^9", "9^9^9^9^9", "2^1e999999999999999999"])
def test_towers_overflow_or_are_refused(text):
    for name in ["binary16", "binary64", "binary128", "decimal64", "IF(3,5,-9,9)"]:
        assert analyze(expression(text), format=name).value == float("inf")
    with pytest.raises(LimitError):
        analyze(expression(text), format="IF(10,4)")
