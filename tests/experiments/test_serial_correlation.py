from fractions import Fraction

import gmpy2
import numpy as np
import pytest

from fplab import IF
from fplab.experiments import serial_correlation
from fplab.experiments.serial_correlation import trials as grid
from fplab.inference import serial_test


@pytest.fixture(scope="module")
def trials():
    return list(grid.tests(256, (6, 9, 13, 20, 53)))


def values(trial):
    j = grid.FAMILIES.index(trial.family) * grid.COORDINATES + trial.coordinate - 1
    return grid.sequences(trial.n)[:, j] + trial.offset


def test_haltons_points_are_the_correctly_rounded_radical_inverses():
    def inverse(i, base):
        return (i % base + inverse(i // base, base)) / base if i else Fraction(0)

    halton = grid.sequences(4096)[:, 4:8].tolist()
    assert halton == [[float(inverse(i, b)) for b in grid.HALTON_BASES] for i in range(4096)]


def test_each_coordinate_of_the_lattice_and_of_sobol_visits_every_multiple_of_one_nth():
    x = grid.sequences(128)[:, [0, 1, 2, 3, 8, 9, 10, 11]]
    assert (np.arange(128) / 128 == np.sort(x, axis=0).T).all()


def test_the_flipped_two_pass_values_are_those_of_mpfr(trials):
    flips = [t for t in grid.where(trials, algorithm="two-pass") if t.cause]
    assert flips
    for t in flips:
        with gmpy2.context(precision=t.m):
            x = [gmpy2.mpfr(v) for v in values(t).tolist()]
            mean = sum(x) / t.n
            d = [v - mean for v in x]
            r = sum(a * b for a, b in zip(d, d[t.lag :], strict=False)) / sum(v * v for v in d)
        assert float(r) == t.r


def test_the_grid_says_what_the_public_test_says(trials):
    for t in trials[::17]:
        test = serial_test(values(t), t.lag, algorithm=t.algorithm, format=IF(2, t.m))
        assert (test.verdict, test.exact, test.flipped) == (t.verdict, t.exact, bool(t.cause))


def test_binary64_flips_nothing_and_low_precision_flips_both_ways(trials):
    flips = [t for t in trials if t.cause]
    assert not grid.where(flips, m=53)
    assert {t.verdict for t in flips} >= {"dependent", "independent"}
    assert {t.cause for t in flips} >= {grid.DATA, grid.STAGNATION, grid.CANCELLATION, grid.MEAN}
    assert serial_correlation.bits_needed(flips, algorithm="one-pass", offset=100) == "21"


def test_a_sum_of_ones_stagnates_past_two_to_the_m():
    F = IF(2, 6)
    assert grid.stagnates(F.array(np.ones((64, 1)))).tolist() == [False]
    assert grid.stagnates(F.array(np.ones((80, 1)))).tolist() == [True]
