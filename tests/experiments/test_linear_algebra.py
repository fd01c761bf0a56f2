"""The measurements against LAPACK, and sentences that follow their numbers."""

import numpy as np
import pytest
import scipy.linalg

from fplab.experiments import linear_algebra
from fplab.experiments.linear_algebra import figures, trials
from fplab.experiments.linear_algebra.trials import Curve

KAPPAS = np.array([1e2, 1e3, 1e4])


def test_the_growth_is_lapacks():
    theirs = [abs(scipy.linalg.lu(trials.wilkinson(n))[2]).max() for n in (3, 8)]
    assert trials.growth((3, 8), "partial").factors == theirs == [4, 128]


def test_the_matrices_have_the_condition_asked_for():
    for curve in trials.orthogonality([1000]).values():
        assert curve.x == pytest.approx(1000, rel=1000 * trials.ROWS * trials.U)


def test_another_matrix_does_not_attain_the_growth(monkeypatch):
    monkeypatch.setattr(trials, "wilkinson", np.eye)
    part = linear_algebra.growth((3, 4))
    assert part.claims[0].verdict == "differs" and "0 of the 2" in part.findings[0]


@pytest.mark.parametrize(("bound", "verdict"), [(1e-5, "differs"), (1e-3, "matches")])
def test_an_error_is_held_to_its_bound(bound, verdict):
    curve = Curve(KAPPAS, 1e-9 * KAPPAS**1.2, np.full(3, bound))
    assert linear_algebra.within("error", "b", curve).verdict == verdict


def test_the_power_is_fitted_where_the_bound_holds_a_promise():
    assert Curve(KAPPAS, np.array([1e-4, 1e-2, np.inf]), KAPPAS / 5000).power == pytest.approx(2)


@pytest.mark.parametrize(
    ("errors", "said"),
    [((0, 0, 0), "every κ"), ((1, 1, 1), "no κ"), ((0, 1, 0), "converge at κ = 1000,")],
)
def test_the_end_of_convergence_is_read_from_the_errors(errors, said):
    assert said in figures.convergence({"": Curve(KAPPAS, np.array(errors), np.zeros(3))})
