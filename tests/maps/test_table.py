"""Every record of the table. A new map is tested by being added to it."""

import itertools
import math
import pickle
import random
import threading
from decimal import Decimal, localcontext
from fractions import Fraction

import flint
import gmpy2
import mpmath
import numpy as np
import pytest
import scipy.special
from flint import arb, fmpq

import fplab
from fplab import Format, maps
from fplab.arithmetic.conversion import exact
from fplab.arithmetic.enclosure import precision
from fplab.truth.decimals import Decimals
from fplab.truth.reals import Reals, as_fraction, is_narrow

every_map = pytest.mark.parametrize("op", maps.every_map(), ids=repr)
POINTS = [-7.25, -3, -2.5, -1, -0.625, 0, 2.0**-40, 0.375, 1, 1.5, 2, 8, 27, 1000]
SMOOTH = [-2.3125, -0.71875, 0.40625, 0.84375, 1.65625, 4.4375]


def calls(op, points, most=150):
    columns = [points] * (op.arity - op.counts) + [[-1, 0, 1, 3]] * op.counts
    found = list(itertools.product(*columns))
    return random.Random(op.name).sample(found, min(most, len(found)))


def by_rule(op, point, rounding="nearest-even"):
    """Return the map to 400 bits as a Fraction, or None where it has no real value."""
    F = Format(2, 400, rounding=rounding)
    values = [exact(x)[:3] for x in point]
    values[-1] = point[-1] if op.counts else values[-1]
    with fplab.flags() as raised:
        y = fplab.Number(F, op.rule(F, *values, None))
    undefined = raised & {"invalid", "divide-by-zero"} or (op.name == "atan2" and not any(point))
    return None if undefined else Fraction(*y.as_integer_ratio())


def holds(real, low, high):
    if isinstance(real, fmpq):
        return low <= as_fraction(real) <= high
    middle, radius = as_fraction(real), as_fraction(real.rad())
    return middle - radius <= high and low <= middle + radius


def bracket(op, point):
    return [by_rule(op, point, mode) for mode in ("toward-negative", "toward-positive")]


@every_map
@pytest.mark.parametrize("rationals", [False, True])
def test_points_are_enclosed_tightly(op, rationals):
    reals = Reals(200, rationals, 0)
    for point in calls(op, POINTS):
        low, high = bracket(op, point)
        with precision(200):
            y = reals.apply(op, *(reals.of(exact(x)) for x in point))
        if low is None:
            assert isinstance(y, float) or (op.name == "atan2" and not y.is_finite()), point
        elif op is not maps.ROUND or rationals:
            assert holds(y, low, high) and (is_narrow(y, 140) or low == 0), point


@every_map
def test_a_wide_ball_holds_the_image_of_each_of_its_points(op):
    bounded = 0
    for point, radius in itertools.product(calls(op, POINTS, 25), [2.0**-9, 0.5]):
        radii = [radius] * (op.arity - op.counts) + [0] * op.counts
        with precision(64):
            y = op.enclose(*map(arb, point, radii))
        if y.is_finite():
            bounded += 1
            for steps in itertools.product([-1, 0, 1], repeat=op.arity):
                inner = [x + k * r for x, k, r in zip(point, steps, radii, strict=True)]
                low, high = bracket(op, inner)
                assert low is not None and holds(y, low, high), (point, radius, inner)
    assert bounded


# Only the slope of Γ uses ψ.
@pytest.mark.parametrize("op", [op for op in maps.every_map() if op.name != "digamma"], ids=repr)
def test_derivatives_equal_difference_quotients_in_decimals_and_in_balls(op):
    h, checked, decimals = Fraction(1, 2**100), 0, Decimals(200)
    for point in calls(op, SMOOTH, 12):
        y = by_rule(op, point)
        if y is None or (op.arity == 2 and point[0] == point[1]):
            continue
        with localcontext(decimals.context):
            in_decimals = op.derivative(decimals, decimals.of_real(y), *map(Decimal, point))
        with precision(200):
            balls = [arb(x) for x in point]
            in_balls = op.derivative(Balls(), op.enclose(*balls), *balls)
        for k in range(op.arity - op.counts):
            beside = [[*point[:k], Fraction(point[k]) + t, *point[k + 1 :]] for t in (h, -h)]
            after, before = (by_rule(op, [dyadic(x) for x in at]) for at in beside)
            if after is not None:
                slope = (after - before) / (2 * h)
                assert abs(Fraction(in_decimals[k]) - slope) < 1e-45, (point, k)
                assert abs(as_fraction(arb(in_balls[k])) - slope) < 1e-45, (point, k)
                checked += 1
    assert checked


def dyadic(x):
    return Format(2, 200)(x) if isinstance(x, Fraction) else x


class Balls(maps.Domain):
    def apply(self, op, *operands):
        return op.enclose(*map(arb, operands))


@every_map
def test_exact_maps_never_round_and_the_others_can(op):
    F = Format(10, 2)
    members = [F(x).parts for x in ("-0.73", "0.47", "0.0091", "1.3", "5.7", "99", "8100")]
    with fplab.flags() as raised:
        for values in calls(op, members):
            op.rule(F, *values, None)
    assert ("inexact" not in raised) == (op.exact or op in (maps.CAST, maps.ROUND, maps.TWIDDLE))


@every_map
def test_each_name_means_the_map_in_its_own_library(op):
    point = [1.75 if op.name == "acosh" else 0.75, 0.4375, 0.3125][: op.arity]
    for language, library in [("numpy", np), ("scipy", scipy.special), ("math", math)]:
        for name in op.names(language):
            if hasattr(library, name) or name != "fma":
                theirs = getattr(library, name)(*point)
                assert theirs == pytest.approx(float(by_rule(op, point)), rel=1e-14)
    assert pickle.loads(pickle.dumps(op)) is op


@pytest.mark.parametrize(
    ("name", "fpcore", "args"),
    [
        ("erf", "erf", ["0.3"]),
        ("erfc", "erfc", ["4.5"]),
        ("gamma", "tgamma", ["-2.5"]),
        ("lgamma", "lgamma", ["-2.5"]),
        ("remainder", "remainder", ["7.5", "2"]),
    ],
)
def test_a_record_is_known_everywhere(tmp_path, name, fpcore, args):
    F, function, names = fplab.IF(10, 6), getattr(fplab, name), "xy"[: len(args)]
    with gmpy2.context(precision=200):
        true = getattr(gmpy2, name)(*map(gmpy2.mpfr, args))
    true = true[0] if name == "lgamma" else true
    wanted = F(f"{true:.50e}")
    (file := tmp_path / "f.fpcore").write_text(
        f"(FPCore ({' '.join(names)}) ({fpcore} {' '.join(names)}))"
    )
    assert function(*map(F, args)) == function(*(F.array([x]) for x in args))[0] == wanted
    assert function(*map(float, args)) == pytest.approx(float(true), rel=1e-14)
    assert float(function(*map(mpmath.mpf, args))) == pytest.approx(float(true), rel=1e-14)
    for f in function, fplab.expression(f"{name}({','.join(names)})"), fplab.read_fpcore(file):
        a = fplab.analyze(f, *args, format=F)
        assert a.value == wanted and abs(a.exact / mpmath.mpf(float(true)) - 1) < 1e-15


def test_scipys_functions_take_arrays():
    x = fplab.IF(10, 4).array(["0.5", "6"])
    assert scipy.special.gamma(x).tolist() == [Fraction("1.772"), 120]
    assert scipy.special.gammaln(x)[1] == Fraction("4.787")


def test_rounding_to_places_is_pythons():
    rng, F = random.Random(1), Format.parse("binary64")
    for _ in range(300):
        x, k = rng.randrange(-(10**5), 10**5) / 10 ** rng.randrange(6), rng.randrange(-3, 6)
        assert (
            repr(float(round(F(x), k)))
            == repr(float(round(F.array([x]), k)[0]))
            == repr(round(x, k))
        )
    for f in (lambda x: round(x, 2)), fplab.expression("round(x, 2)"):
        a = fplab.analyze(f, "2.675", format=F)
        assert (float(a.value), float(a.exact)) == (2.67, 2.68)
    assert fplab.expression("round(x)")(F(2.5)) == 2


def test_a_functions_name_can_be_a_variable():
    assert fplab.expression("gamma * gamma(gamma)")(fplab.IF(10, 4)(4)) == 24


@pytest.mark.parametrize(
    ("text", "x", "truth"),
    [("acos(sin(x)^2 + cos(x)^2)", "0.08", 0), ("floor(sqrt(x)*sqrt(x))", 2, 2)],
)
def test_an_operand_on_an_edge_is_taken_as_equal_to_it(text, x, truth):
    a = fplab.analyze(fplab.expression(text), x, format="binary64")
    assert a.exact == truth and "taken as equal" in a.notes[0]


def test_an_operand_just_past_an_edge_is_not():
    a = fplab.analyze(fplab.expression("sqrt(1 - exp(x))"), "1e-3000", format="binary64")
    assert mpmath.isnan(a.exact) and "sqrt has no real value" in a.notes[0]


def test_threads_do_not_share_a_precision():
    before, found = flint.ctx.prec, {}

    def work(m):
        found[m] = {fplab.exp(Format(2, m)(1)) for _ in range(300)}

    threads = [threading.Thread(target=work, args=(m,)) for m in (8, 900)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert flint.ctx.prec == before
    for m, values in found.items():
        assert values == {Format(2, m)(gmpy2.mpq(gmpy2.context(precision=m).exp(1)))}


@pytest.mark.parametrize("text", ["log(-exp(x))", "floor(exp(x)) + acos(1 + exp(x))", "1/-exp(-x)"])
@pytest.mark.parametrize("x", ["-1e11", "-1e30", "-1e300"])
def test_an_enormous_exponent_does_not_end_the_process(text, x):
    assert fplab.analyze(fplab.expression(text), x, format="binary64").notes


def test_erf_far_out_is_immediate_in_a_long_format():
    F = Format(2, 5000, rounding="toward-zero")
    assert fplab.erf(F(4000)) == F(1).next_down() and fplab.erfc(F(-4000)) == F(2).next_down()
