"""Files, functions, words and counts as arguments, and the options for ordinary code."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from fplab.cli import main

MINE = """
import numpy as np

def rhs(y): return -y
def total(x): return np.sum(x)
def product(A, x): return (A @ x)[1]
def picked(x, index): return (x + x)[index].sum()
def harmonic(): return sum(1 / k for k in range(1, 11))

def euler(f, y, n):
    for _ in range(n):
        y = y + f(y) / n
    return y

def choose(x, method, twice, other="none"):
    return (rhs(x) if method == "rhs" else x) * (2 if twice is True else 1) + len(other)

def clock(x):
    t = 0.0
    for _ in range(100):
        t += 0.1
    return x * t

def own(x, reductions=1): return x
"""


@pytest.fixture
def fplab(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)
    Path("d.csv").write_text("k,mass\n1,0.1\n0,0.7\n")
    np.save("tenths.npy", np.full(300, 0.1, np.float16))

    def run(line):
        status = main([*line.split(), "--json"])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else err

    return run


@pytest.mark.parametrize(
    ("words", "exact"),
    [
        ("total x=@d.csv:mass", "0.8"),
        ("total x=@d.csv --column 2", "0.8"),
        ("total x=@d.csv", "1.8"),
        ("product A=@d.csv:mass,k x=@d.csv:mass", "0.07"),
        ("picked x=@d.csv:mass index=@d.csv:k", "1.6"),
        ("euler f=rhs y=1 n=4", "81/256"),
        ("choose x=3 method=rhs twice=true other=total", "-1"),
        ("choose x=3 method=plain twice=false", "7"),
        ("harmonic", "7381/2520"),
    ],
)
def test_arguments(fplab, words, exact):
    found = fplab(f"explain mine.py:{words} --format IF(10,3)")
    assert abs(Fraction(found["exact"]) - Fraction(exact)) < 1e-30


def test_the_options_give_what_the_hardware_does(fplab):
    tenths = np.load("tenths.npy")
    found = fplab("explain mine.py:total x=@tenths.npy --format half --reductions numpy")
    assert np.float16(found["value"]) == tenths.sum() != tenths.cumsum()[-1]
    found = fplab("explain mine.py:clock x=1 --format half --all-floats")
    assert np.float16(found["value"]) == tenths.cumsum()[99] != 10


def test_the_searches_take_them_too(fplab):
    line = "precision mine.py:clock x=1 --digits 2 --max-m 20"
    assert fplab(f"{line} --all-floats")["m"] > fplab(line)["m"]
    line = "worst mine.py:clock x=1..2 --format half --budget 10"
    assert fplab(f"{line} --all-floats")["relative_error"] > 5e-3 > fplab(line)["relative_error"]


def test_the_worst_input_with_a_function_and_a_count_that_the_format_lacks(fplab):
    found = fplab("worst mine.py:euler f=rhs y=1..2 n=11 --format IF(2,3)")
    errors = [
        fplab(f"explain mine.py:euler f=rhs y={y} n=11 --format IF(2,3)")["relative_error"]
        for y in (1, 1.25, 1.5, 1.75, 2)
    ]
    assert found["relative_error"] == pytest.approx(max(errors))
    assert found["inputs"]["f"] == "rhs"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("total x=@nowhere.csv", "nowhere.csv"),
        ("total x=@d.csv:mas", "mass"),
        ("total x=@", "x=@FILE"),
        ("total x=1,2 --column k", "NAME=@FILE"),
        ("total x=1,2 --reductions nump", "numpy"),
        ("own x=1 --reductions numpy", "rename"),
    ],
)
def test_mistakes(fplab, words, message):
    assert message in fplab(f"explain mine.py:{words}")
