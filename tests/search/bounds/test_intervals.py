"""Intervals and their rounding, against fractions and mpmath, out to the ends of floats."""

import math
import operator
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import fplab
from fplab import maps
from fplab.arithmetic.modes import MODES
from fplab.search.bounds.intervals import Interval, Intervals
from fplab.search.bounds.rounding import rounding


@pytest.fixture(autouse=True)
def _quietly():
    with np.errstate(all="ignore"):
        yield


def floats(seed, count):
    """Return floats of few and of many bits, near 1 and near both ends of the range."""
    rng = random.Random(seed)
    sizes = (0, 0, 0, -530, 510, -1000, -1050, -1066, 1015)
    return np.array(
        [
            math.ldexp(rng.randint(-(n := 2 ** rng.choice([1, 26, 27, 53])), n) / n, e)
            for e in (rng.choice(sizes) + rng.randint(-8, 8) for _ in range(count))
        ]
    )


@pytest.mark.parametrize("op", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_the_four_operations_round_outward_by_one_float_at_most(op):
    a, b = floats(1, 1500), floats(2, 1500)
    a, b = a[b != 0], b[b != 0]
    found = op(Interval(a), Interval(b))
    for x, y, lo, hi in zip(a, b, found.lo.tolist(), found.hi.tolist(), strict=True):
        assert lo <= op(Fraction(x), Fraction(y)) <= hi
        assert hi <= math.nextafter(math.nextafter(lo, math.inf), math.inf)


@pytest.mark.parametrize("name", ["sqrt", "exp", "sin", "cos", "tan", "atan", "cosh", "gamma"])
def test_functions_are_enclosed(name):
    ends = np.sort([abs(floats(3, 60)), abs(floats(4, 60))], axis=0)
    ends = np.hstack([ends[:, ends[1] < 1e6], [[-745, -720, 709, 720]] * 2, ends[[0, 0], :20] % 9])
    found, checked = Intervals().apply(maps.by_name(name), Interval(*ends)), 0
    with mpmath.workprec(3000):
        for a, b, lo, hi in zip(*ends, found.lo.tolist(), found.hi.tolist(), strict=True):
            for x in () if math.isnan(lo) else (a, a / 2 + b / 2 if a < b else a, b):
                assert lo <= getattr(mpmath, name)(mpmath.mpf(x)) <= hi
                checked += 1
    assert checked > 40


@pytest.mark.parametrize("name", ["binary64", "binary128", "decimal64", "ibm32", "IF(3,9)", "e4m3"])
def test_rounding_in_formats_wider_and_narrower_than_floats(name):
    xs = floats(5, 60)
    for mode in MODES:
        F = fplab.Format.parse(name).replace(rounding=mode)
        given = Interval(xs) / 3
        error, hull, overflows = rounding(F, given)
        for k in np.flatnonzero(~overflows):
            x = Fraction(xs[k]) / 3
            y = Fraction(*F(x).as_integer_ratio())
            assert float(error.lo[k]) <= y - x <= float(error.hi[k])
            assert float(hull.lo[k]) <= y <= float(hull.hi[k])
