"""Every rewriting keeps a formula's value. The judge is mpmath."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import fplab
from fplab.formulas.algebra import normal_forms, simplified, tidied
from fplab.formulas.identities import HELPFUL, OTHERS, matches
from fplab.formulas.moves import moves, polished
from fplab.formulas.naming import named, with_names
from fplab.formulas.series import approximations
from fplab.formulas.terms import Term, f, number, terms_of, text, variable

a, b, c = map(variable, "abc")
mp = mpmath.mp.clone()
mp.dps = 120
MEANINGS = {
    "add": lambda x, y: x + y,
    "sub": lambda x, y: x - y,
    "mul": lambda x, y: x * y,
    "div": lambda x, y: x / y,
    "neg": lambda x: -x,
    "pow": mp.power,
    "powi": mp.power,
    "abs": abs,
    "max": max,
    "fma": lambda x, y, z: x * y + z,
    "cbrt": lambda x: mp.sign(x) * mp.cbrt(abs(x)),
    "exp2": lambda x: 2**x,
    "log2": lambda x: mp.log(x, 2),
    "lgamma": lambda x: mp.log(abs(mp.gamma(x))),
}
UNARY = ["neg", "sqrt", "sqrt", "abs", "exp", "log", "cbrt", "sin", "cos", "tan", "atan", "expm1"]
BINARY = [*["add", "sub", "mul", "div"] * 3, "pow", "hypot"]


def value(term, at):
    """Return the real value, or None if there is none or a part is too extreme to judge."""
    known = {}
    for part in term.parts():
        if part.op == "number":
            y = mp.mpf(part.value.numerator) / part.value.denominator
        elif part.op == "variable":
            y = mp.mpf(at[part.value])
        else:
            try:
                y = (MEANINGS.get(part.op) or getattr(mp, part.op))(*map(known.get, part.args))
            except (ZeroDivisionError, ValueError):
                return None
        if not isinstance(y, mp.mpf) or not (y == 0 or 1e-60 < abs(y) < 1e25):
            return None
        known[part] = y
    return y


def compared(old, new, points):
    """Assert that two terms agree wherever both exist, and return how often that was."""
    count = 0
    for at in points:
        if (x := value(old, at)) is not None and (y := value(new, at)) is not None:
            assert abs(x - y) <= 1e-30 * max(1, abs(x)), (old, new, at)
            count += 1
    return count


def random_points(rng, count):
    return [
        {x: rng.choice([1, 1, -1]) * rng.lognormvariate(0, 1) for x in "abc"} for _ in range(count)
    ]


def random_term(rng, depth, leaves=(a, a, b, c)):
    if not depth or rng.random() < 0.1:
        return rng.choice([*leaves, *leaves, *map(number, (1, 2, -3, Fraction(1, 2)))])
    x, kind = random_term(rng, depth - 1, leaves), rng.random()
    if kind < 0.3:
        return Term(rng.choice(UNARY), x) if x.op != "number" else x
    if kind < 0.4:
        return x ** rng.choice([2, 2, 3, -2])
    y = random_term(rng, depth - 1, leaves)
    return Term(rng.choice(BINARY[:-2] if y.op == "number" else BINARY), x, y)


@pytest.mark.parametrize("identity", HELPFUL + OTHERS, ids=lambda x: f"{x.left} = {x.right}")
def test_an_identity_holds_wherever_both_sides_exist(identity):
    # Whole and half exponents give the powers of negative numbers their chance to go wrong.
    rng, special = random.Random(0), [-3, -2, -1, -0.5, 0.5, 1, 2, 3]
    points = random_points(rng, 20)
    count = 150 if any(x.op in ("pow", "powi") for x in identity.left.parts()) else 8
    points += [{x: rng.choice(special) for x in "abc"} for _ in range(count)]
    assert compared(identity.left, identity.right, points) >= 2


def test_the_judge_notices_a_law_of_powers_that_fails_for_a_negative_base():
    with pytest.raises(AssertionError):
        compared(f.pow(f.pow(a, b), c), f.pow(a, b * c), [{"a": -3, "b": 2, "c": 0.5}])


def test_a_pattern_matches_either_order_of_a_sum_and_one_term_to_a_variable():
    assert list(matches(1 + a, f.sin(b) + 1, {})) == [{a: f.sin(b)}]
    assert not list(matches(a * a, b * c, {}))


def test_the_algebra_keeps_the_value():
    rng, count = random.Random(1), 0
    for _ in range(300):
        term = random_term(rng, 4)
        for new in {tidied(term), simplified(term), polished(term)[0], *normal_forms(term)} - {
            term
        }:
            count += compared(term, new, random_points(rng, 3))
    assert count > 400


def test_every_move_keeps_the_value():
    rng, count = random.Random(2), 0
    terms = [random_term(rng, 3) for _ in range(150)]
    terms += [a * b * b / (c * a + 1) / c, f.sqrt(a * a - 4 * b * c), f.sqrt(2 * a * b / c)]
    for term in terms:
        for _, new in moves(term):
            count += compared(term, new, random_points(rng, 3))
    assert count > 1000


def test_a_series_approaches_its_function_on_the_side_that_it_names():
    rng, count = random.Random(3), 0
    terms = [random_term(rng, 3, (a, a, a, b)) for _ in range(60)]
    terms += [1 / a - 1 / f.tan(a), f.sqrt(a * a + 1) - a, f.asin(a) - f.erf(a), f.tanh(a) - a]
    for term in terms:
        longest = {words: new for words, new in approximations(term) if " in a " in words}
        for words, new in longest.items():
            size = 1e4 if "∞" in words else 1e-4
            for sign in [s for s, other in ((1, "<"), (-1, ">")) if other not in words]:
                at = {"a": sign * size, "b": 0.7}
                if (x := value(term, at)) is not None and (y := value(new, at)) is not None:
                    assert abs(x - y) <= 1e-6 * abs(x), (term, words, new, at)
                    count += 1
    assert count > 60


def read_back(written):
    formula = fplab.expression(written)
    path = fplab.trace(formula, *[0.5] * len(formula.names)).path
    return terms_of(path, list(formula.names))[path.code.outputs[0]]


def test_text_reads_back_to_the_same_steps_and_runs_as_python():
    rng, ran = random.Random(4), 0
    for k in range(200):
        term = random_term(rng, 4) + a
        term = tidied(term) if k % 2 else term
        if term.op == "number":
            continue
        assert read_back(text(term)) is term
        at = {"a": 0.6, "b": 1.3, "c": 0.9}
        if (x := value(term, at)) is not None:
            y = eval(text(term, python=True), {"math": math, "np": np, **at})
            assert y == pytest.approx(float(x), rel=1e-6, abs=1e-6), term
            ran += 1
    assert ran > 100


def test_a_named_part_is_written_once_and_reads_back():
    s = variable("s")
    size = f.max(f.abs(s), f.sqrt(a * b + 1))
    inner = f.exp(s / size + f.sqrt(a * b + 1))
    term = size * f.sqrt((s / size) ** 2 - a / size) + inner / (1 + inner) - inner
    written = with_names(term)
    assert written.count("max") == written.count("exp") == 1
    assert read_back(written) is term
    assert named((a + b + c) ** 2) == ([], (a + b + c) ** 2)


def test_a_decimal_constant_stays_one():
    assert text(tidied(a * Fraction("8.314") * b / a)) == "8.314*b"
