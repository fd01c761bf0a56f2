"""The bounds of `solve` and `regression` from both sides, as in test_bounds.py."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fplab
from fplab.algorithms import definitions
from fplab.algorithms.registry import ALGORITHMS, FAMILIES

F = fplab.Format.parse("binary64")
U, SAMPLES = float(F.unit_roundoff), 4
NAMES = [a.full_name for f in FAMILIES.values() if f.matrix for a in f.algorithms.values()]
SLACK = 400
"""How far above the worst error a bound may lie. It is far below the large κ, ρ and η."""


def orthogonal(n, rng):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def definite(kappa, rng):
    Q = orthogonal(4, rng)
    A = Q * np.geomspace(1, 1 / kappa, 4) @ Q.T
    return (A + A.T) / 2, A @ rng.normal(size=4)


def small_pivot(size, rng):
    A = orthogonal(4, rng)
    A[0, 0] /= size
    return A, rng.normal(size=4)


def wilkinson(n, rng):
    """Only the last column grows, so the last unknown is made the largest."""
    A = np.eye(n) - np.tri(n, k=-1)
    A[:, -1] = 1
    return A, A @ [*rng.normal(size=n - 1), rng.uniform(n, 2 * n)]


def fit(size, rng):
    """Eight observations with about the given κ and η. Two singular values are small."""
    kappa, eta = size
    Q = orthogonal(8, rng)
    X = Q[:, :3] * [1, 1 / kappa, 1 / kappa] @ orthogonal(3, rng)
    return X, X @ orthogonal(3, rng)[0] + eta * Q[:, 3]


def regimes(name):
    if name.startswith("regression"):
        return [(fit, size) for size in [(1, 0), (1e5, 0), (1e5, 1), (2, 1e6)]]
    growing = {"solve.no_pivoting": (small_pivot, 1e6), "solve.partial_pivoting": (wilkinson, 14)}
    return [(definite, 2), (definite, 1e6), *([growing[name]] if name in growing else [])]


@cache
def errors(name, make, size):
    algorithm, rng = ALGORITHMS[name], np.random.default_rng(0)
    cases = [[F.array(x) for x in make(size, rng)] for _ in range(SAMPLES)]
    truths = [algorithm.exact(*case) for case in cases]
    return [
        (t, t.relative_error(algorithm.function(*c))) for t, c in zip(truths, cases, strict=True)
    ]


def closest(name, text):
    """Return the largest error / bound in each regime."""
    bound = replace(ALGORITHMS[name].bound, text=text)
    return [
        max(error / bound.at(truth, U) for truth, error in errors(name, *regime))
        for regime in regimes(name)
    ]


def holds(name, text):
    return max(closest(name, text)) <= 3


def is_sharp(name, text):
    return min(closest(name, text)) >= 1 / SLACK


@pytest.mark.parametrize("name", NAMES)
def test_each_bound_holds_and_is_sharp_and_has_the_right_power_of_kappa(name):
    text = ALGORITHMS[name].bound.text
    assert holds(name, text) and is_sharp(name, text), closest(name, text)
    assert not is_sharp(name, f"κ({text})")
    assert not holds(name, f"({text}) / κ")


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("solve.no_pivoting", "nκu"),
        ("solve.partial_pivoting", "nκu"),
        ("regression.normal_equations", "nκ²u"),
        ("regression.gram_schmidt", "nκ²u"),
        ("regression.gram_schmidt", "nκu(1 + κη)"),
        ("regression.modified_gram_schmidt", "nκu(1 + η)"),
        ("regression.householder", "nκu(1 + η)"),
    ],
)
def test_a_missing_factor_would_be_caught(name, mistake):
    assert not holds(name, mistake)


def test_wilkinsons_matrix_doubles_at_every_step_unless_pivoting_is_complete():
    truth = definitions.solve(*wilkinson(20, np.random.default_rng(0)))
    assert (truth.growth("partial"), truth.growth("complete")) == (2**19, 2)


def test_an_elimination_that_breaks_down_has_no_bound():
    truth = definitions.solve([[0, 1], [1, 0]], [1, 2])
    assert ALGORITHMS["solve.no_pivoting"].bound.at(truth, U) == np.inf
    assert ALGORITHMS["solve.partial_pivoting"].bound.at(truth, U) == 2 * U
