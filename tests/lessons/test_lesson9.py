"""Lesson 9: the student's rewrite beside fplab's."""

import math

import numpy as np
import pytest

pytest.importorskip("marimo", reason="the lab extra is not installed")

from fplab.lessons.lesson9_cure import PATIENTS, cure, differs_at, digits, grid, proved

CURES = ["1/(sqrt(x+1) + sqrt(x))", "2*sin(x/2)^2", "log1p(1/x)", "2*x + 1"]


def test_a_student_finds_the_cure(lab):
    lesson = lab.open(9)
    lesson.predict("the second")
    lesson.shows("The first gives 2e-6 and the second 2.038e-6")
    lesson.row("fplab's", "hidden")
    lesson.type("Your rewrite", "1/(2*sqrt(x))")
    lesson.shows("that is another function")
    lesson.type("Your rewrite", "sqrt(1+x) - sqrt(x)")
    lesson.shows("though it is the same function")
    lesson.type("Your rewrite", "lesson.py:f")
    lesson.notes("problem", 1)
    lesson.type("Your rewrite", "1/(sqrt(x) + sqrt(1+x))")
    lesson.shows("Cured.")
    lesson.row("yours", "1/(sqrt(x) + sqrt(1+x))", *proved(CURES[0], (1, 100_000)))
    lesson.choose("Show fplab's formula")
    lesson.shows("multiply by the conjugate")
    for k, answer in enumerate(["0.0667", "256", "500"], 1):
        lesson.type(f"Answer {k}", answer)
    lesson.notes("right", 5)
    lesson.leads_to("That was the last", "/")


@pytest.mark.parametrize(("name", "text"), list(zip(PATIENTS, CURES, strict=True)))
def test_each_hint_leads_to_a_cure_as_good_as_ours(name, text):
    original, ends, _ = PATIENTS[name]
    assert differs_at(text, original, ends) is None
    formulas = original, text, cure(original, ends).formula
    before, theirs, ours = (min(digits(x, original, ends)) for x in formulas)
    assert before < 4 and ours > 6 and theirs > ours - 0.5
    assert 10**-theirs <= float(proved(text, ends)[1].removeprefix("≤ ")) < 1e-6


def test_the_digits_are_those_of_hardware():
    original, ends, _ = PATIENTS["Two close square roots"]
    x = np.float32(float(grid(ends)[-1]))
    true = 1 / (math.sqrt(float(x) + 1) + math.sqrt(x))
    error = abs(float(np.sqrt(x + np.float32(1)) - np.sqrt(x)) / true - 1)
    assert digits(original, original, ends)[-1] == pytest.approx(-math.log10(error))


@pytest.mark.parametrize("text", ["1/(x-x)", "sqrt(-x)", "0*x", "exp(exp(x))"])
def test_a_formula_without_a_value_is_another_function(text):
    assert differs_at(text, "sqrt(x+1) - sqrt(x)", (1, 100_000)) is not None
