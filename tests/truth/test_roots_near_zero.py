"""A ball that straddles zero may have a root or none, so nothing may be claimed of it."""

import math

import numba
import pytest
from flint import arb

from fplab import maps
from fplab.kernels import balls
from fplab.truth.reals import Reals

STRADDLING = [(1e-30, 2e-30), (-1e-30, 2e-30), (0.0, 1e-30), (0.5, 3.0), (-0.5, 3.0)]


@numba.njit
def compiled_root(middle, radius):
    """Only compiled code can call the kernels' helpers."""
    return balls.sqrt((middle, 0.0, 0.0, radius))


def real_root(middle, radius):
    return Reals(128, True, 53).apply(maps.SQRT, arb(middle, radius))


@pytest.mark.parametrize(("middle", "radius"), [*STRADDLING, (-4.0, 1.0)])
def test_the_compiled_root_is_worthless_unless_the_ball_is_positive(middle, radius):
    assert not math.isfinite(compiled_root(middle, radius)[3])


def test_the_compiled_root_of_a_positive_ball_holds_the_roots_of_its_ends():
    *parts, radius = compiled_root(5.0, 4.0)
    assert sum(parts) - radius <= 1 and 3 <= sum(parts) + radius < 5
    assert compiled_root(0.0, 0.0) == (0, 0, 0, 0)


@pytest.mark.parametrize(("middle", "radius"), STRADDLING)
def test_the_real_root_is_unknown_and_not_undefined(middle, radius):
    root = real_root(middle, radius)
    assert isinstance(root, arb) and not root.is_finite()


def test_the_real_root_is_decided_once_the_ball_leaves_zero():
    undefined = real_root(-2e-30, 1e-30)
    assert isinstance(undefined, float) and math.isnan(undefined)
    root = real_root(5.0, 4.0)
    assert root.is_finite() and root.contains(1) and root.contains(3)
