"""The arithmetic against MPFR, decimal, ml_dtypes and the processor."""

import decimal
import itertools
import math
import operator
import random
from fractions import Fraction

import gmpy2
import ml_dtypes
import numpy as np
import pytest

import fplab
from fplab import Format, Number, maps

MPFR_MODES = {
    "nearest-even": gmpy2.RoundToNearest,
    "toward-zero": gmpy2.RoundToZero,
    "toward-positive": gmpy2.RoundUp,
    "toward-negative": gmpy2.RoundDown,
    "away-from-zero": gmpy2.RoundAwayZero,
}
MPFR_OPS = [maps.ADD, maps.SUB, maps.MUL, maps.DIV, maps.SQRT, maps.FMA, maps.FMOD]
MPFR_OPS += [maps.by_name("remainder"), *(op for op in maps.every_map() if op.costly)]
SPECIALS = [sign * x for x in (0.0, 0.5, 1.0, 2.0, 3.0, math.inf) for sign in (1, -1)] + [math.nan]
FOUR = [operator.add, operator.sub, operator.mul, operator.truediv]


def same(x, y):
    """Say whether a Number and a peer's number are one value, with one sign of zero."""
    if x.is_finite() and x:
        return x == y
    return repr(float(x)) == repr(float(y)) and (y == 0) == (x == 0)


def against_mpfr(op, F, floats):
    context = gmpy2.context(precision=F.m, round=MPFR_MODES[F.rounding])
    expected = getattr(context, op.name)(*map(gmpy2.mpfr, floats))
    expected = expected[0] if op.name == "lgamma" else expected
    values = [Format(2, 53)(x).parts for x in floats]
    with fplab.flags() as raised:
        found = Number(F, op.rule(F, *values, None))
    assert same(found, expected), (F, op, floats)
    # MPFR calls every NaN invalid, and IEEE 754 only a new one.
    flags = {
        "inexact": context.inexact,
        "overflow": context.overflow,
        "underflow": context.underflow,
        "divide-by-zero": context.divzero,
        "invalid": context.invalid and not any(map(math.isnan, floats)),
    }
    if not (op is maps.FMA and math.isnan(floats[2])):
        assert raised == {name for name in flags if flags[name]}, (F, op, floats)


def mpfr_format(m, mode):
    context = gmpy2.context()
    return Format(2, m, context.emin, context.emax, rounding=mode)


@pytest.mark.parametrize("op", MPFR_OPS, ids=lambda op: op.name)
def test_special_values_and_flags_against_mpfr(op):
    for mode in ("nearest-even", "toward-negative"):
        F = mpfr_format(11, mode)
        for floats in itertools.product(SPECIALS, repeat=op.arity):
            against_mpfr(op, F, floats)


@pytest.mark.parametrize("op", MPFR_OPS, ids=lambda op: op.name)
def test_random_operands_against_mpfr(op):
    rng = random.Random(op.name)

    def operand():
        x = rng.choice([rng.uniform(-1, 2), rng.randint(-20, 40) / 4])
        x = math.ldexp(x, rng.choice([0, 0, rng.randint(-110, 12), rng.randint(-1000, 1000)]))
        return 1 + x if rng.random() < 0.15 else x

    for m, mode in itertools.product([2, 8, 24, 53, 113, 700], MPFR_MODES):
        F = mpfr_format(m, mode)
        for _ in range(12):
            against_mpfr(op, F, [operand() for _ in range(op.arity)])


DECIMAL_MODES = {
    "nearest-even": decimal.ROUND_HALF_EVEN,
    "nearest-away": decimal.ROUND_HALF_UP,
    "nearest-toward-zero": decimal.ROUND_HALF_DOWN,
    "toward-zero": decimal.ROUND_DOWN,
    "away-from-zero": decimal.ROUND_UP,
    "toward-positive": decimal.ROUND_CEILING,
    "toward-negative": decimal.ROUND_FLOOR,
}
DECIMAL_FLAGS = {
    decimal.Inexact: "inexact",
    decimal.Underflow: "underflow",
    decimal.Overflow: "overflow",
    decimal.DivisionByZero: "divide-by-zero",
    decimal.InvalidOperation: "invalid",
}


@pytest.mark.parametrize("mode", DECIMAL_MODES)
def test_against_decimal(mode):
    rng = random.Random(mode)
    functions = dict(zip(["add", "subtract", "multiply", "divide"], FOUR, strict=True))
    functions["fma"] = fplab.fma
    if mode == "nearest-even":
        # These ignore the rounding mode of a decimal context.
        functions |= {"sqrt": fplab.sqrt, "exp": fplab.exp, "ln": fplab.log, "log10": Number.log10}
    for m, emax in [(1, 3), (4, 5), (7, 96), (34, 40)]:
        F = Format(10, m, 2 - emax, emax + 1, rounding=mode, underflow="gradual")
        context = decimal.Context(m, DECIMAL_MODES[mode], 1 - emax, emax, traps=[])
        for _, (name, function) in itertools.product(range(80), functions.items()):
            count = 3 if name == "fma" else 2 if function in FOUR else 1
            texts = [
                f"{rng.randint(-(10**m), 10**m)}e{rng.choice([0, rng.randint(-emax, emax)]) - m}"
                for _ in range(count)
            ]
            ours, theirs = list(map(F, texts)), list(map(context.create_decimal, texts))
            context.clear_flags()
            expected = getattr(context, name)(*theirs)
            with fplab.flags() as raised:
                assert same(function(*ours), expected), (F, name, texts)
            if name in ("ln", "log10") and not theirs[0]:
                # IEEE 754 counts this pole as a division by zero, and decimal does not.
                context.flags[decimal.DivisionByZero] = True
            assert raised == {DECIMAL_FLAGS[f] for f in DECIMAL_FLAGS if context.flags[f]}


DTYPES = {
    "binary16": np.float16,
    "binary32": np.float32,
    "binary64": np.float64,
    "bfloat16": ml_dtypes.bfloat16,
    "e4m3": ml_dtypes.float8_e4m3fn,
    "e5m2": ml_dtypes.float8_e5m2,
    "e2m3": ml_dtypes.float6_e2m3fn,
    "e3m2": ml_dtypes.float6_e3m2fn,
    "e2m1": ml_dtypes.float4_e2m1fn,
}


@pytest.mark.parametrize("name", DTYPES)
def test_extremes_against_finfo(name):
    F, info = Format.parse(name), ml_dtypes.finfo(DTYPES[name])
    theirs = info.max, info.smallest_normal, info.smallest_subnormal, info.eps
    assert [F.largest, F.smallest_normal, F.smallest, F.epsilon] == list(map(float, theirs))
    assert F(info.max) == F.largest


@pytest.mark.parametrize("name", [name for name in DTYPES if not name.endswith(("32", "64"))])
def test_members_and_ties_against_every_bit_pattern(name):
    F, dtype = Format.parse(name), DTYPES[name]
    codes = np.arange(2 ** ml_dtypes.finfo(dtype).bits, dtype=f"u{np.dtype(dtype).itemsize}")
    with np.errstate(all="ignore"):
        decoded = codes.view(dtype).astype(float)
        members = np.unique(decoded[np.isfinite(decoded)])
        assert [float(x) for x in F.members()] == members.tolist()
        past = 2 * members[-1] - members[-2]
        points = np.array([-past, *members, past])
        ties = ((points[1:] + points[:-1]) / 2).astype("f4")
        ties = np.concatenate([ties[:: len(ties) // 500 + 1], ties[-2:]])
        edges = np.array([np.inf, -np.inf, -0.0, 1e38], "f4")
        inputs = np.concatenate([ties, np.nextafter(ties, np.inf), np.nextafter(ties, 0), edges])
        for x, expected in zip(inputs, inputs.astype(dtype).astype(float), strict=True):
            assert same(F(x), expected), x


@pytest.mark.parametrize("name", ["binary16", "binary32", "binary64"])
def test_against_the_processor(name):
    F, dtype = Format.parse(name), np.dtype(DTYPES[name])
    rng = np.random.default_rng(1)
    x, y = np.frombuffer(rng.bytes(2000 * dtype.itemsize), dtype).reshape(2, -1)
    with np.errstate(all="ignore"):
        near = (x * rng.uniform(-2, 2, len(x))).astype(dtype)
        pairs = [*zip(x, y, strict=True), *zip(x, near, strict=True)]
        for a, b in pairs + list(itertools.product(np.array(SPECIALS, dtype), repeat=2)):
            for function in [*FOUR, operator.mod]:
                assert same(function(F(a), F(b)), float(function(a, b))), (function, a, b)
            assert same(fplab.sqrt(F(a)), float(np.sqrt(a)))


@pytest.mark.parametrize(
    ("name", "largest", "smallest_normal", "smallest"),
    [
        ("tf32", "3.4011621e+38", "1.1754944e-38", "1.1479437e-41"),
        ("binary128", "1.1897315e+4932", "3.3621031e-4932", "6.4751751e-4966"),
        ("decimal32", "9.999999e+96", "1e-95", "1e-101"),
        ("decimal64", "1e+385", "1e-383", "1e-398"),
        ("decimal128", "1e+6145", "1e-6143", "1e-6176"),
        ("ibm32", "7.2370051e+75", "5.3976053e-79", "5.3976053e-79"),
        ("ibm64", "7.2370056e+75", "5.3976053e-79", "5.3976053e-79"),
        ("ibm128", "7.2370056e+75", "5.3976053e-79", "5.3976053e-79"),
    ],
)
def test_published_extremes(name, largest, smallest_normal, smallest):
    F = Format.parse(name)
    shown = [f"{x:.8g}" for x in (F.largest, F.smallest_normal, F.smallest)]
    assert shown == [largest, smallest_normal, smallest]


def test_long_double_is_read_in_full():
    third = np.longdouble(1) / 3
    assert Format(2, 200)(third) == Fraction(*third.as_integer_ratio())
