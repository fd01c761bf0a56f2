"""The enclosures hold MPFR's directed results, and are narrow on points."""

import itertools
import random

import gmpy2
import pytest
from mpmath.libmp import finf, fninf, from_float, from_man_exp

from fplab import LimitError
from fplab.arithmetic.enclosure import enclose, point
from fplab.arithmetic.intervals import INTERVAL_MAPS, WHOLE_LINE, Undefined
from fplab.arithmetic.operations import ARITY, Op

NAMES = [op.name.lower() for op in Op if op >= Op.POW]
ENDS = [-float("inf"), -1e5, -7, -3, -1, -0.5, -1e-40, 0, 1e-40, 0.25, 1, 1.5, 2, 5, float("inf")]


def span(low, high=None):
    return from_float(float(low)), from_float(float(low if high is None else high))


def mpfr(raw):
    if raw in WHOLE_LINE:
        return gmpy2.inf(1 if raw == finf else -1)
    negative, n, q, length = raw
    with gmpy2.context(precision=max(length, 2)):
        return (
            gmpy2.mul_2exp(gmpy2.mpfr(-n if negative else n), q)
            if q > 0
            else (gmpy2.div_2exp(gmpy2.mpfr(-n if negative else n), -q))
        )


def bracket(name, points, prec):
    """Return MPFR's result rounded down and up, or None where there is no real one."""
    ends = []
    for mode in (gmpy2.RoundDown, gmpy2.RoundUp):
        context = gmpy2.context(precision=prec, round=mode)
        ends.append(getattr(context, name)(*points))
    origin = name == "atan2" and not any(points)
    return None if context.invalid or context.divzero or origin else ends


def test_every_map_is_there():
    assert set(INTERVAL_MAPS) == {"powi", *NAMES}


@pytest.mark.parametrize("name", NAMES)
def test_points_are_enclosed_tightly(name):
    rng = random.Random(name)

    def operand():
        length = rng.choice([3, 53, 400])
        size = rng.choice([-3000, -300, -60, -9, -1, 0, 0, 1, 2, 3, 9])
        n, q = rng.getrandbits(length) | 1 << length - 1, size - length
        if size < -5 and rng.random() < 0.5:
            n = rng.choice([n, -n]) + (rng.choice([1, 4, 4, 8]) << -q - 2)
        return from_man_exp(rng.choice([n, n, -n]), q)

    for prec in [10, 53, 200, 700] * 40 + [3500] * 6:
        raws = [operand() for _ in range(ARITY[Op[name.upper()]])]
        expected = bracket(name, [mpfr(x) for x in raws], 5 * prec + 4000)
        if expected is None:
            with pytest.raises(Undefined):
                INTERVAL_MAPS[name](*[(x, x) for x in raws], prec)
            continue
        low, high = map(mpfr, INTERVAL_MAPS[name](*[(x, x) for x in raws], prec))
        assert low <= expected[0] and expected[1] <= high, (raws, prec)
        assert high - low <= gmpy2.div_2exp(abs(low), prec - 3), (raws, prec)


@pytest.mark.parametrize("name", NAMES)
def test_wide_intervals_hold_all_their_points(name):
    rng = random.Random(name)
    spans = [
        x for x in itertools.combinations_with_replacement(ENDS, 2) if x[0] < 9 and x[1] > -1e9
    ]
    inner = [*ENDS[1:-1], *(k / 4 for k in range(-28, 21))]
    boxes = list(itertools.product(spans, repeat=ARITY[Op[name.upper()]]))
    for box in rng.sample(boxes, min(len(boxes), 700)):
        points = list(itertools.product(*([x for x in inner if a <= x <= b] for a, b in box)))
        points = [points[0], points[-1], *rng.sample(points, min(len(points), 20))]
        images = [bracket(name, [gmpy2.mpfr(x) for x in at], 400) for at in points]
        try:
            result = INTERVAL_MAPS[name](*(span(*x) for x in box), 60)
        except Undefined:
            assert not any(images), box
            continue
        low, high = map(mpfr, result)
        for image in images:
            assert (low <= image[0] and image[1] <= high) if image else result == WHOLE_LINE, box


@pytest.mark.parametrize(
    ("name", "operands", "result"),
    [
        ("exp", [0], 1),
        ("exp2", [-3], 0.125),
        ("log", [1], 0),
        ("log2", [0.25], -2),
        ("log10", [1000], 3),
        ("sin", [0], 0),
        ("cos", [0], 1),
        ("acos", [1], 0),
        ("cosh", [0], 1),
        ("cbrt", [-3.375], -1.5),
        ("hypot", [3, -4], 5),
        ("pow", [-2, -3], -0.125),
        ("pow", [-1, 1e300], 1),
        ("pow", [1, 0.3], 1),
        ("pow", [0, 0.3], 0),
        ("pow", [0, 0], 1),
        ("atan2", [0, 2], 0),
    ],
)
def test_exact_cases_are_points(name, operands, result):
    assert INTERVAL_MAPS[name](*map(span, operands), 60) == span(result)


def test_poles_inside_give_the_whole_line():
    assert INTERVAL_MAPS["tan"](span(1.5, 1.6), 60) == (fninf, finf)
    assert INTERVAL_MAPS["powi"](span(-1, 1), -2, 60) == (fninf, finf)
    assert INTERVAL_MAPS["powi"](point(-1), 10**30 + 1, 60) == point(-1)


@pytest.mark.parametrize("name", ["exp", "exp2", "expm1", "sinh", "cosh", "sin", "cos", "tan"])
def test_enormous_work_is_refused(name):
    with pytest.raises(LimitError):
        INTERVAL_MAPS[name](enclose((False, 1, 10**9), 10, 60), 60)


@pytest.mark.parametrize("name", NAMES)
def test_extreme_exponents_answer_at_once(name):
    extremes = [enclose((s, 3, q), 10, 60) for s in (False, True) for q in (-(10**15), 0, 10**15)]
    answered = 0
    for operands in itertools.product(extremes, repeat=ARITY[Op[name.upper()]]):
        try:
            answered += len(INTERVAL_MAPS[name](*operands, 60)) == 2
        except (LimitError, Undefined):
            continue
    assert answered >= 2
