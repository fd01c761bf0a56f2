import linecache
import math

import numpy as np

import fplab
from fplab.formulas.excerpts import excerpt
from fplab.formulas.terms import f, text, variable


def last(function, *args):
    path = fplab.trace(function, *args).path
    return excerpt(path, int(path.code.outputs[0]), linecache.getlines)


def test_earlier_lines_are_written_in_and_named_again():
    def root(a, b, c):
        d = b**2 - 4 * a * c
        return (-b + math.sqrt(d)) / (2 * a)

    found = last(root, 1.5, 9.5, 2.5)
    assert text(found.term) == "(-b + sqrt(b^2 - 4*a*c))/(2*a)"
    assert list(found.uses.values()) == [{"a": 0, "b": 1, "c": 2}]
    (d,) = found.named
    assert found.rewritten(variable("b") + f.sqrt(d)) == "return b + math.sqrt(d)"


def test_a_name_is_not_followed_back_past_a_change():
    def g(x):
        y = x + 1
        x = x * 3
        return y - x

    assert text(last(g, 1.5).term) == "y-x"


def test_a_name_is_not_followed_into_a_branch():
    def g(x):
        y = x * 2
        if x > 1:
            y = x + 1
        return y - x

    assert text(last(g, 1.5).term) == text(last(g, 0.5).term) == "y-x"


def test_what_is_no_map_keeps_its_text():
    def g(v):
        k = 1
        return np.sqrt(v[k - 1] * (2 * math.pi)), 3

    found = last(g, [1.5, 2.5])
    assert text(found.term) == "sqrt(v[k - 1]*(2 * math.pi))"
    assert found.rewritten(f.asin(variable("v[k - 1]"))) == "return np.arcsin(v[k - 1]), 3"


def test_a_line_on_arrays_runs_once_for_each_entry():
    def g(x):
        return np.exp(x) - 1

    assert [use["x"] for use in last(g, np.array([0.5, 1.5])).uses.values()] == [0, 1]


def test_expressions_of_one_shape_are_not_guessed_at():
    def g(a, b):
        return a - b, b - a

    assert last(g, 1.5, 2.5) is None
