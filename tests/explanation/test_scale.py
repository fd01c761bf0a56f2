"""Long programs: columns taken a stretch at a time, and blame that is only first order."""

import math
from decimal import localcontext

import numpy as np
import pytest

from fplab import explain
from fplab.arrays.engine import engine
from fplab.explanation import columns, experiments
from fplab.explanation.blackboard import Blackboard

RNG = np.random.default_rng(1)
LEVEL = RNG.normal(100, 1, 300)
A, B = RNG.normal(size=(7, 7)), RNG.normal(size=7)


def textbook(x):
    squares = np.sum(x * x)
    total = np.sum(x)
    return squares - total * total / len(x)


def unpivoted(A, b):
    for k in range(len(b)):
        for i in range(k + 1, len(b)):
            m = A[i, k] / A[k, k]
            A[i], b[i] = A[i] - m * A[k], b[i] - m * b[k]
    for k in reversed(range(len(b))):
        b[k] = (b[k] - A[k, k + 1 :] @ b[k + 1 :]) / A[k, k]
    return b


CASES = [
    (np.mean, [np.full(3000, 0.1)], "binary16"),
    (np.mean, [np.round(LEVEL - 100, 1)], "bfloat16"),
    (textbook, [LEVEL], "binary32"),
    (textbook, [np.rint(LEVEL)], "IF(10,4)"),
    (unpivoted, [A - np.diag([A[0, 0] - 1e-4, *[0] * 6]), B], "binary32"),
]


@pytest.mark.parametrize(("function", "data", "format"), CASES)
def test_neither_short_stretches_nor_floats_for_the_data_change_a_word(
    monkeypatch, function, data, format
):
    def text():
        return str(explain(function, *data, format=format))

    whole = text()
    monkeypatch.setattr(columns, "PIECE", 37)
    monkeypatch.setattr(experiments, "_MANY_NUMBERS", 0)
    assert text() == whole


@pytest.mark.parametrize("case", [0, 2, 4])
def test_a_huge_program_is_not_replayed_and_does_not_say_that_it_was(monkeypatch, case):
    function, data, format = CASES[case]
    tried = explain(function, *data, format=format)
    assert "done exactly," in tried.summary
    monkeypatch.setattr(experiments, "HUGE", 0)
    monkeypatch.delattr(experiments.Experiments, "sparing")
    estimated = explain(function, *data, format=format)
    assert estimated.verdict == tried.verdict
    assert estimated.findings[0].kind == tried.findings[0].kind
    assert "To first order" in estimated.summary
    assert "done exactly," not in estimated.summary


def test_a_large_solve_whose_pivots_flip_is_judged_within_the_default_limits():
    rng = np.random.default_rng(1)
    A, b = rng.normal(size=(48, 48)), rng.normal(size=48)
    e = explain(np.linalg.solve, A, b, format="bfloat16")
    assert e.analysis.runs.flipped is not None
    x = np.linalg.solve(A, b)
    computed = np.array([float(a.value) for a in e.analyses.values()])
    error = np.linalg.norm(computed - x) / np.linalg.norm(x)
    assert e.system.condition == pytest.approx(np.linalg.cond(A), 1e-9)
    assert float(e.vector.relative_error) == pytest.approx(error, 1e-9)


def test_compiled_balls_find_what_storing_the_data_costs(monkeypatch):
    monkeypatch.delattr(experiments, "ground_truth")
    x = np.random.default_rng(2).normal(100, 1, 30_000)
    with engine(compiled=True):
        e = explain(np.sum, x, format="binary16")
    cost = abs(math.fsum(x.astype(np.float16).tolist()) / math.fsum(x) - 1)
    with localcontext(e.analysis.runs.decimals.context):
        lab = experiments.Experiments(Blackboard(e.analysis))
        found = abs(lab.from_stored_data - lab.exact) / abs(lab.exact)
    assert float(found) == pytest.approx(cost, 1e-6)


def test_of_least_squares_the_solution_is_explained():
    worse = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        e = explain(np.linalg.lstsq, rng.normal(size=(6, 2)), rng.normal(size=6), format="binary32")
        assert list(e.vector.entries) == ["0.0", "0.1"]
        assert "flipped" not in str(e)
        assert "taken as equal" not in str(e)
        worse += e["3"].vector.relative_error > e.vector.relative_error
    assert worse
