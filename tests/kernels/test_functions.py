"""The compiled functions against MPFR and the reference: the same value and the same flags.

Set FPLAB_EXHAUSTIVE=1 for every function, in every mode, on every input of the 16-bit formats.
"""

import math
import os
import random

import gmpy2
import numpy as np
import pytest
from flint import arb

import fplab
from fplab import maps
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.enclosure import precision
from fplab.arithmetic.modes import MODES, case_key, draw_at
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import UNDERFLOW_RULES, System
from fplab.arrays.engine import engine
from fplab.kernels import functions, lanes, loops
from fplab.kernels.codes import pack
from fplab.kernels.estimates import ESTIMATES
from fplab.kernels.formulas import FORMULAS, STAND_IN
from fplab.kernels.native import LANES

EXHAUSTIVE = bool(os.environ.get("FPLAB_EXHAUSTIVE"))
NAMES = sorted(FORMULAS) if EXHAUSTIVE else ["exp", "log", "sin", "pow", "powi", "mod"]
"""Each function takes a second or two to compile."""
UNARY = [name for name in NAMES if maps.by_name(name).arity == 1]
STEP = 3

HALVES = {"binary16": (2, 11, -13, 16), "bfloat16": (2, 8, -125, 128)}
SHAPES = [
    (2, 1, -3, 4), (2, 11, -13, 16), (2, 24, -125, 128), (2, 32), (2, 33, -90, 90), (2, 51, 3, 90),
    (2, 53, -1021, 1024), (2, 53), (10, 1, -3, 3), (10, 4, -9, 9), (10, 7), (10, 9, -99, 99),
    (16, 6, -64, 63), (3, 19, -30, 50), (7, 5, 2, 30), (65536, 1, -4, 4),
]  # fmt: skip
MPFR_MODES = {
    "nearest-even": gmpy2.RoundToNearest,
    "toward-zero": gmpy2.RoundToZero,
    "toward-positive": gmpy2.RoundUp,
    "toward-negative": gmpy2.RoundDown,
}


@pytest.fixture(autouse=True)
def _compile_at_once(monkeypatch):
    monkeypatch.setattr(functions, "PATIENCE", 0)


def lane_by_lane(F, op, operands, flags=0):
    """Return the kernel's own words, with its holes, and each lane's flags."""
    table, out, raised = functions.function_table(F, op), [], []
    words = [np.ascontiguousarray(x).view(np.int64) for x in operands]
    for k in range(len(words[0])):
        # The loop gives only the union of the flags, and numbers its draws from zero.
        a, b = words[0][None, k : k + 1], words[-1][None, k : k + 1]
        result = np.zeros((1, 1), np.int64)
        raised.append(loops._map()(int(op), table, op.arity, a, b, a, result, STEP + k, flags)[1])
        out.append(int(result[0, 0]))
    return out, raised


def sample(rng):
    """Return an argument that is ordinary, short, special, tiny, large or next to 1."""
    size = rng.choice([
        rng.uniform(0, 1), rng.uniform(0, 4), rng.uniform(0, 40), rng.randrange(12),
        rng.randrange(40) / 4, rng.randrange(300) / 10, 10.0 ** rng.randrange(-4, 5),
        2 ** rng.uniform(-70, 12), 2 ** rng.uniform(-1070, 1020), rng.uniform(600, 900),
        1 + rng.uniform(-1, 1) * 2 ** rng.uniform(-53, 0), math.pi / 2 * rng.randrange(1, 99),
        rng.choice([0, 1, 1, 2, math.inf, math.nan]),
    ])  # fmt: skip
    return float(size) * rng.choice([1, 1, -1])


@pytest.mark.parametrize("name", NAMES)
def test_each_lane_has_the_references_value_and_flags(name):
    op, rng, decided, tried = maps.by_name(name), random.Random(name), 0, 0
    for shape in SHAPES * (8 if EXHAUSTIVE else 1):
        bounded = len(shape) == 4 and shape[3] < 800
        F = System(
            *shape,
            rounding=rng.choice(["nearest-even", "stochastic", *MODES]),
            underflow=rng.choice(UNDERFLOW_RULES),
            overflow=rng.choice(["ieee", "ieee", "saturate"]),
            infinities=not bounded or rng.random() < 0.8,
            seed=rng.getrandbits(64),
        )
        columns = [[convert(F, exact(sample(rng)), 0) for _ in range(80)] for _ in range(op.arity)]
        operands = [pack(F, column) for column in columns]
        if op.counts:
            columns[1] = [rng.randrange(-20, 21) for _ in columns[0]]
            operands[1] = np.array(columns[1], float)
        if any(x is None for x in operands):
            continue
        before = rng.choice([0, lanes.INEXACT, lanes.INEXACT | lanes.UNDERFLOW])
        words, flags = lane_by_lane(F, op, operands, before)
        for k, arguments in enumerate(zip(*columns, strict=True)):
            tried += 1
            if words[k] == lanes.HOLE:
                assert flags[k] == before
                continue
            decided += 1
            draw = draw_at(case_key(F.seed, 0), STEP + k) if F.stochastic else None
            with captured() as raised:
                expected = pack(F, [op.rule(F, *arguments, draw)]).view(np.int64)[0]
            wanted = expected, before | lanes.flag_bits(raised)
            assert (words[k], flags[k]) == wanted, (F, arguments)
    assert decided > 0.55 * tried


def by_mpfr(name, shape, mode, *columns):
    _, m, L, U = shape
    context = gmpy2.context(
        precision=m, emin=L - m + 1, emax=U, subnormalize=True, round=MPFR_MODES[mode]
    )
    f = getattr(context, {"floor": "rint_floor", "ceil": "rint_ceil"}.get(name, name))
    values = (f(*map(gmpy2.mpfr, row)) for row in zip(*(x.tolist() for x in columns), strict=True))
    return np.array([float(y[0] if name == "lgamma" else y) for y in values])


def same_bits(x, y):
    return np.all((x.view(np.int64) == y.view(np.int64)) | np.isnan(x) & np.isnan(y))


@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize("name", [n for n in UNARY if n not in ("sign", "rint", "trunc")])
def test_every_input_of_sixteen_bits_against_mpfr(name, half):
    patterns = np.arange(2**16, dtype=np.uint16)
    x = (
        patterns.view(np.float16)
        if half == "binary16"
        else (patterns.astype("u4") << 16).view("f4")
    )
    with np.errstate(invalid="ignore"):
        x = x.astype(float)
    x[np.isnan(x)] = math.nan
    if not EXHAUSTIVE:
        x = x[~(np.abs(x) > 2**50) | (name != "sin")]
    for mode in MPFR_MODES if EXHAUSTIVE else ["nearest-even"]:
        with captured():
            found = loops.elementwise(
                System(*HALVES[half], rounding=mode, underflow="gradual"),
                maps.by_name(name),
                [x],
                0,
            )
        assert same_bits(found, by_mpfr(name, HALVES[half], mode, x)), mode


@pytest.mark.parametrize(("name", "inverse"), [("exp", "log"), ("log", "exp"), ("sin", "asin")])
@pytest.mark.parametrize("m", [24, 32, 53])
def test_results_next_to_a_tie_or_a_member(name, inverse, m):
    """The operands have 53 bits, as in a mixed program; or they make the series end near a tie."""
    rng, shape = np.random.default_rng(m), (2, m, -1021, 1024)
    boundaries = (rng.integers(2**m, 2 ** (m + 1), 300) / 2 ** (m + 1)).tolist()
    x = [float(getattr(gmpy2, inverse)(y)) for y in boundaries]
    x += [(name == "log") + k * 2.0**-e for k in range(-6, 7) for e in range(m // 3, m + 3)]
    x = np.array(x)
    for mode in MPFR_MODES:
        F, op = System(*shape, rounding=mode, underflow="gradual"), maps.by_name(name)
        words = np.array(lane_by_lane(F, op, [x], lanes.INEXACT)[0])
        decided = words != lanes.HOLE
        assert decided.mean() > 0.9
        assert same_bits(words.view(float)[decided], by_mpfr(name, shape, mode, x)[decided])


@pytest.mark.parametrize("mode", ["nearest-even", "toward-zero", "toward-positive", "stochastic"])
@pytest.mark.parametrize("shape", [SHAPES[1], SHAPES[2], SHAPES[6], SHAPES[11]])
def test_exact_and_saturated_results_are_not_holes(shape, mode):
    F = System(*shape, rounding=mode)
    common = {
        "exp": [0, -0.0, 1e-7, -1e-30, -30, -200, -5000, 5000, -math.inf, math.inf, math.nan],
        "log": [1, 0, -1, math.inf, math.nan],
        "sin": [0, -0.0, 1e-7, math.inf],
    }
    for name, x in common.items():
        codes = pack(F, [convert(F, exact(value), 0) for value in x])
        assert lanes.HOLE not in lane_by_lane(F, maps.by_name(name), [codes])[0], name


@pytest.mark.parametrize("name", NAMES)
def test_a_formula_encloses_the_image_of_its_operands(name):
    op, rng, checked = maps.by_name(name), random.Random(name), 0
    loop = functions._compiled(functions._formula_loop, op.label)
    for _ in range(20 if EXHAUSTIVE else 2):
        x, y, z = np.zeros((3, 3, LANES))
        for block in (x, y):
            block[0] = [sample(rng) + 0.0 for _ in range(LANES)]  # Arb has only one zero.
            block[1] = [h * rng.choice([0, rng.uniform(-1, 1) * 2**-55]) for h in block[0].tolist()]
            block[2] = [abs(h) * rng.choice([0, 0, 2**-100, 2**-70]) for h in block[0].tolist()]
        a, b, out = (w.ctypes.data_as(loop.ctypes.argtypes[1]) for w in (x, y, z))
        loop.ctypes(0, a, a, b, b, out, out, out, 0, LANES)
        for first, second, (high, low, radius) in zip(x.T, y.T, z.T, strict=True):
            if not (0 <= radius < 2**-20 * abs(high) and np.isfinite([*first, *second]).all()):
                continue
            with precision(2400):
                points = [arb(p[0]) + p[1] + rng.choice([-1, 1]) * p[2] for p in (first, second)]
                error = abs(op.enclose(*points[: op.arity]) - high - low)
                assert not error > arb(radius) + STAND_IN * abs(high), (first, second)
                checked += error.is_finite()
    assert checked > 50


@pytest.mark.parametrize("name", [name for name in NAMES if name in ESTIMATES])
def test_an_estimate_encloses_the_true_value(name):
    loop, rng = functions._compiled(functions._estimate_loop, name), random.Random(name)
    count, f = 100_000 if EXHAUSTIVE else 3000, getattr(gmpy2.context(precision=120), name)
    x, y, lower, upper = np.array([sample(rng) for _ in range(4 * count)]).reshape(4, count)
    a, b, c, d = (w.ctypes.data_as(loop.ctypes.argtypes[1]) for w in (x, y, lower, upper))
    loop.ctypes(0, a, a, b, c, d, a, a, 0, count)
    proved = np.array([lower, upper, x, y])[:, lower != 0].T.tolist()
    assert len(proved) > count / 4
    for inner, outer, *operands in proved:
        true = f(*map(gmpy2.mpfr, operands[: maps.by_name(name).arity]))
        assert min(inner, outer) < true < max(inner, outer), operands


@pytest.mark.parametrize("rounding", ["nearest-even", "toward-zero", "stochastic"])
@pytest.mark.parametrize("shape", [SHAPES[1], SHAPES[6], SHAPES[9]])
def test_arrays_and_replay_agree_with_the_reference(shape, rounding):
    def results(x):
        return np.stack([np.exp(x), np.log(x), x**2, x**-3, abs(x) ** x[::-1], x % x[1]])

    rng, found = random.Random(1), []
    table = np.array([sample(rng) for _ in range(300)]).reshape(-1, 2)
    for compiled in (False, True):
        F = fplab.IF(*shape, rounding=rounding, seed=5)
        with engine(compiled=compiled), fplab.flags() as raised:
            arrays = (
                results(F.array(table).T),
                fplab.trace(results, [1.5, 2.0]).run(table, format=F),
            )
        found.append(([[x.parts for x in array.ravel()] for array in arrays], set(raised)))
    assert found[0] == found[1]
