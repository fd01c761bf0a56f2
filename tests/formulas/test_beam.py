import random
import subprocess
import sys

import numpy as np
import pytest

import fplab
from fplab.formulas.beam import BeamSearch, Origin
from fplab.formulas.points import Estimate, Simulation, bounded, correctly_rounded, true_value
from fplab.formulas.regimes import best_choice, regimes_of
from fplab.formulas.terms import f, number, text, variable

x, y = variable("x"), variable("y")
ROOTS = f.sqrt(x + 1) - f.sqrt(x)


def simulation(term, name="binary64", count=200, seed=0, kind=None):
    """Return points of every size and of moderate size, with the term's true values."""
    F, rng = bounded(fplab.Format.parse(name)), random.Random(seed)
    names = [part.value for part in term.parts() if part.op == "variable"]
    points, truths = [], []
    while len(points) < count:
        reach = 10**6 if len(points) % 3 else 6
        low, high = max(F.q_min, -F.m - reach), min(F.q_max, -F.m + reach)
        point = tuple(
            (rng.random() < 0.5, rng.randrange(F.top // F.beta, F.top), rng.randint(low, high))
            for _ in names
        )
        if truth := correctly_rounded(true_value(term, names, point, F), F):
            points.append(point)
            truths.append(truth)
    return (kind or (Estimate if Estimate.serves(F) else Simulation))(F, names, points, truths)


def found(term, name="binary64", budget=1000):
    return BeamSearch(term, simulation(term, name), np.ones(200)).run(budget)


@pytest.mark.parametrize("name", ["binary64", "binary16", "IF(10,4)", "binary128"])
def test_the_shortest_of_the_good_formulas_wins_in_every_format(name):
    assert text(found(ROOTS, name)) == "1/(sqrt(x+1) + sqrt(x))"


def test_a_good_formula_is_left_alone():
    assert found(term := x / 3 + 1 / x, budget=300) is term


@pytest.mark.parametrize("term", [f.log(f.exp(x) + f.exp(y)), 1 / x - 1 / f.tan(x)], ids=text)
def test_regimes_hold_at_points_that_the_search_did_not_see(term):
    best, unseen = found(term), simulation(term, count=100, seed=1, kind=Simulation)
    assert best.op == "if"
    assert unseen.bits(best).mean() < 1 < 10 < unseen.bits(term).mean()


def test_a_formula_that_is_right_for_one_sign_only_is_not_used_for_the_other():
    # Where x < 0 both fail in floats, so only exact arithmetic can tell that the second is wrong.
    start, wrong = f.sqrt(x * x) + (y + 1 - y - 1) / 0.5**1000 / 0.5**1000, x
    points = simulation(start)
    search = BeamSearch(start, points, np.ones(200))
    with np.errstate(all="ignore"):
        search._add(wrong, Origin(start, ("cancel",), start, wrong))
        pieces = dict(regimes_of(search.run(0), points, np.ones(200, bool)))
    assert pieces[wrong].any()
    assert (points.floats(x)[pieces[wrong]] > 0).all()


@pytest.mark.parametrize("name", ["binary16", "binary64", "IF(10,4)"])
@pytest.mark.parametrize("term", [(f.sqrt(x * x + y) - x) / y, f.tan(x) * y], ids=text)
def test_the_estimate_follows_the_simulation(name, term):
    quick, slow = (simulation(term, name, kind=kind) for kind in (Estimate, Simulation))
    with np.errstate(all="ignore"):
        assert np.isclose(quick.bits(term), slow.bits(term)).mean() > 0.97


def test_a_number_too_small_for_a_float_keeps_its_sign():
    F, tiny = fplab.Format.parse("binary128"), (True, 2**112, -9000)
    assert Simulation(F, ["x"], [(tiny,)], [tiny]).floats(x) < 0


def test_a_limit_is_a_round_number_between_the_points():
    errors = np.array([[0.0, 0, 9, 9], [9, 9, 0, 0]])
    choice = best_choice([x, y], np.zeros(2), errors, {x: np.array([2, 37.5, 412, 1e308])})
    assert choice.formula.args == (x, number(100), x, y)


def test_another_process_with_empty_caches_finds_the_same():
    term = f.sqrt(x * x + y) - x
    found(f.sqrt(x * x + 1) - x, budget=200)
    script = (
        f"import runpy; globals().update(runpy.run_path({__file__!r}));"
        "print(found(f.sqrt(x * x + y) - x, budget=600))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == text(found(term, budget=600)), done.stderr
