"""Programs that once had a wrong bound or a useless one, and the programs that are refused."""

import math

import numpy as np
import pytest

import fplab
from fplab.program.call import make_call
from fplab.search.bounds.boxes import Model
from fplab.search.bounds.intervals import Interval
from fplab.search.bounds.paths import every_path
from fplab.search.bounds.prover import Prover

DOUBLE, U = fplab.Format.parse("binary64"), 2.0**-53


def proved(function, inputs=1, ends=(-2, 2), F=DOUBLE, budget=3e5, relative=False):
    """Return the bound when all inputs share one range, and one object for it."""
    ranges, model = [Interval(*map(np.float64, ends))] * inputs, Model(True, None)
    with np.errstate(all="ignore"):
        paths = every_path(make_call(function, [()] * inputs, {}, 10**4), F, ranges, model)
        box = np.array([[[end]] * inputs for end in ends], dtype=float)
        return Prover(paths, model).prove(box, relative, budget).bound


def test_inputs_that_share_a_range_are_not_one_number():
    assert proved(lambda x, y: x / 3 * 1e6 if x * y < 0 else x, 2) > 1e5 * U


def test_a_step_that_is_undefined_only_to_intervals_rules_out_no_path():
    def f(x):
        return x * 1e6 / 3 if fplab.sqrt(x * x - x + 0.5) < 1 else x

    assert 1e5 * U < proved(f) < math.inf


def test_a_comparison_with_nan_rules_out_no_path():
    assert proved(lambda x: x if x < math.nan else x / 3) > 0


def test_a_negative_zero_is_not_exact():
    assert proved(lambda x: np.copysign(x + 1, -x), ends=(0, 0)) >= 2
    assert proved(lambda x: np.arctan2(-x, x - 1), ends=(0, 0)) >= 2 * math.pi


def test_a_step_on_constants_keeps_what_it_inherits_where_its_slope_is_beyond_floats():
    F = fplab.IF(10, 2)
    found = proved(fplab.expression("x + 1 / 1.04e-200"), ends=(0, 0), F=F)
    assert 1e200 - 1 / 1.04e-200 < found < 1e199


def test_sums_in_fixed_point_are_exact():
    F = fplab.Format.parse("fixed(10,2,3)")
    assert proved(lambda x, y: x + y - x, 2, F=F) == 0
    assert proved(lambda x, y: x * y, 2, F=F) == pytest.approx(0.005)


def clamp(x, y):
    t = x * y + 0.1
    return 1.0 if t > 1 else 0.0 if t < 0 else t


def huber(x, y):
    d = abs(x - y)
    return d * d / 2 if d <= 1 else d - 0.5


@pytest.mark.parametrize(
    ("function", "inputs", "units"),
    [
        (lambda x: fplab.sqrt(x) if x > 0 else 0.0, 1, 1),
        (lambda x, y: abs(x * y - 0.1), 2, 7),
        (lambda x, y: fplab.hypot(x * 0.1, y - 0.3), 2, 5),
        (lambda x, y: fplab.sqrt(x * x + y * y), 2, 5),
        (lambda x, y: 3 * max(x * 0.1, y * 0.3), 2, 6),
        (clamp, 2, 3),
        (huber, 2, 5),
    ],
)
def test_corners_cost_only_a_few_roundings(function, inputs, units):
    assert U / 2 <= proved(function, inputs) <= units * U


def test_a_guard_keeps_zero_from_a_logarithm():
    assert proved(lambda x: fplab.log(x) if x > 0 else 0.0) <= 512 * U
    assert proved(lambda x: fplab.log(x) if x >= 0 else 0.0) == math.inf


def test_a_step_that_rounding_may_flip_costs_its_height():
    assert proved(lambda x: 5.0 if x * 0.1 > 0.03 else 2.0) == 3
    assert proved(lambda x: 5.0 if x > 0.25 else 2.0) == 0


def halving(x):
    while x > 1:
        x = x / 2
    return x


def breaking(x):
    for _ in range(50):
        if (x := x / 2) < 1:
            break
    return x


@pytest.mark.parametrize("function", [halving, breaking])
def test_a_loop_whose_length_depends_on_the_data_is_refused(function):
    with pytest.raises(fplab.InputError, match="length of this loop depends on the data"):
        proved(function, ends=(1, 1e9))


def conditional_sum(*xs):
    s, k = 0, 0
    while k < len(xs):
        if xs[k] > 0 and xs[k] < 1:
            s = s + xs[k] * xs[k]
        k += 1
    return s + xs[0]


def test_a_fixed_loop_may_branch_but_not_in_too_many_ways():
    assert U < proved(conditional_sum, 3, budget=0) < 12 * U
    with pytest.raises(fplab.LimitError, match="ways through the branches"):
        proved(conditional_sum, 100)


def test_a_spent_budget_leaves_a_larger_bound_and_the_same_one_each_time():
    def f(x, y):
        return (x - y) / (1 + x * x + y * y)

    assert proved(f, 2, budget=0) > proved(f, 2, budget=3e4) == proved(f, 2, budget=3e4)


def core(tmp_path, text):
    (path := tmp_path / "core.fpcore").write_text(text)
    return fplab.read_fpcore(path)


def test_an_fpcore_loop_is_refused_only_if_its_length_depends_on_the_data(tmp_path):
    with pytest.raises(fplab.InputError, match="length of this loop depends on the data"):
        proved(core(tmp_path, "(FPCore (x) (while (> x 1) ([x x (/ x 2)]) x))"), ends=(1, 1e9))
    text = "(FPCore (x) (while (< i 3) ([i 0 (+ i 1)] [x x (if (> x 1) (- x 1) (* x x))]) x))"
    assert U < proved(core(tmp_path, text), budget=0) < math.inf


def test_an_argument_is_a_member_of_its_own_format(tmp_path):
    wide = core(tmp_path, "(FPCore ((! :precision binary64 x)) :precision binary32 (- x))")
    assert proved(wide, ends=(1, 2), F=fplab.Format.parse("binary32")) == 2.0**-24
    narrow = core(tmp_path, "(FPCore ((! :precision binary32 x)) (* x x))")
    assert proved(narrow, ends=(1, 2)) == 0


def test_an_error_on_an_open_branch_is_not_stated_as_a_fact():
    def checked(x):
        if x * (1 - x) > 0.3:
            raise ValueError("never")
        return x

    with pytest.raises(fplab.InputError, match=r"could not be ruled out.*never"):
        fplab.bound(checked, {"x": (0, 1)})
