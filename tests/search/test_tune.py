"""`tune`, against brute force on NumPy's floats."""

import json
from collections import Counter
from fractions import Fraction
from itertools import product
from operator import add, mul, sub, truediv

import numpy as np
import pytest

import fplab
from fplab import Format, InputError
from fplab.arrays.engine import engine
from fplab.cli import main
from fplab.search.tuning import choice

TYPES = {"binary64": np.float64, "binary32": np.float32, "binary16": np.float16}
OPERATORS = {"+": add, "-": sub, "*": mul, "/": truediv}


def random_lines(rng):
    """Return lines of the form (a op b) op c, or a op b, on the names before them."""
    names, lines = ["x", "y"], []
    for k in range(4):
        operands = [names[-1], *rng.choice(names, rng.integers(1, 3))] if k else ["x", "y"]
        lines.append((operands, rng.choice(list("++*/-"), len(operands) - 1)))
        names.append(f"v{k}")
    return lines


def as_text(lines):
    parts = []
    for k, (operands, symbols) in enumerate(lines):
        text = operands[0]
        for symbol, name in zip(symbols, operands[1:], strict=True):
            text = f"({text} {symbol} {name})"
        parts.append(f"v{k} = " * (k < len(lines) - 1) + text)
    return "; ".join(parts)


def evaluate(lines, kinds, x, y):
    values = {"x": x, "y": y}
    for k, ((operands, symbols), kind) in enumerate(zip(lines, kinds, strict=True)):
        value = kind(values[operands[0]])
        for symbol, name in zip(symbols, operands[1:], strict=True):
            value = OPERATORS[symbol](value, kind(values[name]))
        values[f"v{k}"] = value
    return value


def error(value, true):
    return abs(Fraction(float(value)) / true - 1) if np.isfinite(value) else np.inf


@pytest.mark.parametrize("compiled", [False, True])
def test_enumeration_finds_what_brute_force_does(compiled):
    rng, answers = np.random.default_rng(int(compiled)), set()
    for _ in range(14):
        lines, digits = random_lines(rng), int(rng.choice([3, 4, 7, 8]))
        cases = rng.uniform(0.5, 2, (rng.integers(1, 4), 2)).tolist()
        try:
            truths = [evaluate(lines, [Fraction] * 4, *case) for case in cases]
        except ZeroDivisionError:
            continue
        if not all(truths):
            continue
        costs, errors = {}, {}
        for names in product(TYPES, repeat=4):
            with np.errstate(all="ignore"):
                values = [evaluate(lines, [TYPES[n] for n in names], *case) for case in cases]
            errors[names] = max(map(error, values, truths)), values
            if errors[names][0] <= Fraction(1, 10**digits):
                counts = [
                    (n, len(line[1]) * len(cases)) for n, line in zip(names, lines, strict=True)
                ]
                costs[names] = [sum(c for n, c in counts if n == name) for name in TYPES]
        with engine(compiled=compiled):
            t = fplab.tune(
                as_text(lines), *np.transpose(cases), formats=TYPES, digits=digits, batch=True
            )
        names = tuple(str(t.formats[k]) for k in range(1, 5))
        assert t.enumerated
        assert list(t.operations.values()) == costs[names] == min(costs.values())
        assert [float(v) for v in t.value] == [float(v) for v in errors[names][1]]
        assert t.relative_error == pytest.approx(float(errors[names][0]), rel=1e-12, abs=1e-40)
        answers.add(names)
    assert len(answers) > 5


def series(x):
    total = term = x
    while term > 1e-9:
        term = term * x
        if (new := total + term) == total:
            return total * 1.0001
        total = new
    return total


def series_in(kinds, x):
    """Return the result of `series`, and its operations by line, counted from the def."""
    total = term = x
    done = Counter()
    while float(term) > 1e-9:
        if done[3] > 500:  # A subnormal term may never shrink.
            return np.nan, done
        term = kinds[3](term) * kinds[3](x)
        new = kinds[4](total) + kinds[4](term)
        done.update([3, 4])
        if float(new) == float(total):
            return kinds[5](total) * kinds[5](1.0001), done + Counter([5])
        total = new
    return total, done


@pytest.mark.parametrize(("x", "digits"), [(0.3, 3), (0.6, 2), (0.45, 3.6), (0.3, 7.5)])
def test_flipped_branches_are_followed_and_their_new_lines_tuned(x, digits):
    true = term = Fraction(x)
    while term > 1e-9:
        true += (term := term * Fraction(x))
    costs = []
    for kinds in product(TYPES.values(), repeat=3):
        value, done = series_in(dict(enumerate(kinds, 3)), x)
        if error(value, true) <= 10**-digits:
            costs.append([sum(done[k] for k in done if kinds[k - 3] is T) for T in TYPES.values()])
    t = fplab.tune(series, x, formats=list(TYPES)[::-1], digits=digits)
    first = series.__code__.co_firstlineno
    value, done = series_in({k - first: TYPES[str(F)] for k, F in t.formats.items()}, x)
    assert t.enumerated
    assert list(t.operations.values()) == min(costs)
    assert float(t.value) == float(value)
    assert {line.line - first: line.operations for line in t.lines} == done


def test_two_lines_may_be_narrow_together_where_neither_can_alone():
    # Both products round alike, and their errors cancel.
    t = fplab.tune("a = x*x; b = x*x; a/b", 1.1, formats="half,double", digits=10)
    assert set(map(str, t.formats.values())) == {"binary16"}
    t = fplab.tune("a = x*x; b = x*x; (a-b) + y", 1.1, 0.1, formats="half,double", digits=10)
    assert [str(F) for F in t.formats.values()] == ["binary16", "binary16", "binary64"]


def test_a_loop_that_never_ends_in_a_narrow_format_keeps_the_wide_one():
    def count_up(x):
        while x < 2100:
            x = x + 1
        return x

    t = fplab.tune(count_up, 2040.0, formats="half,single", digits=1)
    assert [str(F) for F in t.formats.values()] == ["binary32"]


def test_formats_of_two_bases():
    t = fplab.tune("a = x*y; a/3", "1.1", "2.5", formats="IF(10,3),binary64", digits=3)
    assert set(t.formats.values()) == {Format(10, 3)}
    assert float(t.value) == 0.917


def test_vectors_several_outputs_and_another_file():
    cube = fplab.expression("v*v*v")

    def f(x, scale):
        y = cube(x)
        return {"y": y * scale, "sum": np.sum(y)}

    x = np.array([[1.1, 2.3], [0.7, 0.9], [3.1, 0.2]])
    t = fplab.tune(f, x, 0.3, formats="single,double", digits=5, batch="x")
    y = (s := x.astype(np.float32)) * s * s
    assert np.array_equal(np.array(t.value["y"].tolist(), float), y * np.float32(0.3))
    assert list(t.formats) == [f.__code__.co_firstlineno + 2]
    assert [line.operations for line in t.lines] == [9, 12]
    assert "v*v*v" in str(t)
    assert "y = cube(x)" in t._repr_html_()
    assert float(t.program.run(x[0], 0.3)["sum"]) == y[0].sum()


def test_a_format_that_the_function_names_stays():
    def f(x):
        y = x.astype(np.float16) * 3
        return y.astype(np.float64) / 7

    t = fplab.tune(f, np.array([1.1]), formats="single,double", digits=2)
    assert float(t.value[0]) == np.float32(np.float16(1.1) * np.float16(3)) / np.float32(7)
    assert "binary16" in t.notes[0]


def test_skipped_arithmetic_is_said_or_tuned():
    def f(x):
        third = 1.0 / len(str(100))
        return x * third

    assert "skipped" in str(fplab.tune(f, 1.1, formats="single,double", digits=3))
    assert len(fplab.tune(f, 1.1, formats="single,double", digits=3, all_floats=True).formats) == 2


def test_it_says_when_the_widest_fails():
    t = fplab.tune("sqrt(x+1) - sqrt(x)", 1e6, formats="half,single", digits=6)
    assert not t.holds
    assert t.relative_error == t.widest_error > 1e-6
    assert t.summary.startswith("Even binary32 on every line does not keep 6 correct digits")


def test_without_enumeration_the_answer_is_replayed_and_repeatable(monkeypatch):
    monkeypatch.setattr(choice, "MOST_ASSIGNMENTS", 1)
    text = "a = x*x; b = a - 2; c = b/3; c*x"
    t, again = (fplab.tune(text, 1.4142, formats="single,double", digits=5) for _ in range(2))
    assert not t.enumerated
    assert str(t) == str(again)
    assert float(t.value) == np.float32(1.4142 * 1.4142 - 2) / np.float32(3) * np.float32(1.4142)
    # The first line rounds x twice over and its square once, and b = a - 2 magnifies each.
    assert t.lines[0].amplification == pytest.approx(3 * 1.4142**2 / (2 - 1.4142**2))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"formats": []}, "no format is listed"),
        ({"formats": 3}, "must be a list"),
        ({"digits": 0}, "above 0"),
        ({"batch": "z"}, "z"),
        ({"batch": "y"}, "y is no list"),
        ({"batch": "x"}, "case 2 of 2: no digit can be correct"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        fplab.tune("y/x", [1, 0], 2, **{"formats": "half,single", "digits": 2, **keywords})


def test_the_command_gives_json(capsys):
    words = ["a=x*x; a-2", "x=1.4142,3", "--batch", "x", "--formats", "IF(10,9),IF(10,4)"]
    assert main(["tune", *words, "--digits", "3", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["formats"] == {"1": "IF(10,9)", "2": "IF(10,9)"}
    assert [Fraction(x) for x in found["value"]] == [Fraction("1.4142") ** 2 - 2, 7]
    assert found["relative_error"] == 0


def test_a_count_that_equals_a_number_compared_with_stays_an_integer():
    def f(x):
        return round(x, 2) if x > 2.0 else x

    assert float(fplab.tune(f, 2.3456, formats="single,double", digits=5).value) == np.float32(2.35)
