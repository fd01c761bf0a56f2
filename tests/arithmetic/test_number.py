"""Numbers behave as Python's own do."""

import copy
import itertools
import math
import operator
import pickle
import random
import statistics
import threading
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import fplab
from fplab import IF, Format, InputError, LimitError, SimulationError

DOUBLE = Format.parse("binary64")
COMPARISONS = [operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt]


@given(st.floats())
@example(5e-324)
@example(2.0**-44)
@example(1e23)
@example(-0.0)
def test_binary64_numbers_act_as_floats(x):
    y = DOUBLE(x)
    assert str(y) == repr(float(y)) == repr(x)
    assert (bool(y), y.is_integer(), y.is_nan()) == (bool(x), x.is_integer(), math.isnan(x))
    if math.isfinite(x):
        for function in (hash, int, round, math.floor, math.ceil, math.trunc, complex):
            assert function(y) == function(x)
        assert y.as_integer_ratio() == x.as_integer_ratio()
        assert y.next_up() == math.nextafter(x, math.inf)
        for places in (-(10**30), -400, -2, 0, 1, 3, 20, 330, 10**30):
            assert str(round(y, places)) == repr(round(x, places))


def test_infinities_and_nan_are_not_integers():
    for convert in (int, round, math.floor, lambda x: x.as_integer_ratio()):
        with pytest.raises(OverflowError):
            convert(DOUBLE("inf"))
        with pytest.raises(ValueError, match="nan"):
            convert(DOUBLE("nan"))


def test_comparisons_and_hashes_are_exact():
    rationals = [0, 1, -1, Fraction(1, 3), Fraction(1, 10), Fraction(-5, 2), 10**30, 10**30 + 1]
    numbers = [IF(beta, m)(x) for beta in (2, 3, 10) for m in (2, 70) for x in rationals]
    plain = [*rationals, 0.1, -2.5, 1e30, Decimal("0.1"), Decimal("1e30"), np.float64(0.1)]
    for x, y in itertools.product(numbers, numbers + plain):
        a, b = (Fraction(*z.as_integer_ratio()) for z in (x, y))
        for compare in COMPARISONS:
            assert compare(x, y) == compare(a, b), (x, y)
            if not isinstance(y, np.generic):
                assert compare(y, x) == compare(b, a), (x, y)
        assert hash(x) == hash(a)


def test_comparisons_at_the_extremes():
    x, nan = IF(10, 4)("1e999999999"), DOUBLE("nan")
    assert DOUBLE.largest < x < math.inf
    assert x == Decimal("1e999999999") and hash(x) == hash(Decimal("1e999999999"))
    assert IF(2, 9, rounding="chop")(x) < x < IF(3, 9, rounding="away-from-zero")(x)
    assert [compare(nan, nan) for compare in COMPARISONS] == [0, 0, 0, 1, 0, 0]
    assert DOUBLE(0) == DOUBLE(-0.0) and DOUBLE(1) != "1"
    assert round(x, 2) == x and round(1 / x, 2) == 0 and float(x) == math.inf


def test_operands_are_rounded_first_but_comparands_are_not():
    x = IF(10, 2)("0.1")
    assert x != 0.1 and x - 0.1 == 0 and x == Fraction(1, 10)
    for one in (1, 1.0, True, Fraction(1), Decimal(1), mpmath.mpf(1)):
        assert str(x + one) == str(one + x) == "1.1"
    assert divmod(IF(10, 2)(-7), 2) == divmod(-7, IF(10, 2)(2)) == (-4, 1)
    # 101 is no member of the format, and as an exponent it stays 101.
    assert IF(10, 2)(-1) ** 101 == -1


def test_formats_do_not_mix():
    with pytest.raises(TypeError, match="cast"):
        DOUBLE(1) + IF(10, 4)(1)
    with pytest.raises(TypeError):
        DOUBLE(1) + "1"
    assert IF(10, 4)(1) + IF(10, 4)(1) == 2


def test_format_specifications_against_float():
    rng = random.Random(1)
    fields = [
        ["", "", "<", "*^", "0=", "0>", "x="],
        ["", "+", " "],
        ["", "z"],
        ["", "#"],
        ["", "0"],
        ["", "8", "12", "13"],
        ["", ",", "_"],
        ["", ".0", ".1", ".3", ".25"],
        ["", *"eEfFgG"],
    ]
    values = [0.0, -0.0, math.inf, math.nan, 0.5, 2.5, -0.004, 12.0, 123.0, 999.5, 1e16, 1e-5, 1e-4]
    for _ in range(6000):
        spec = "".join(map(rng.choice, fields))
        x = rng.choice([rng.choice(values), rng.uniform(-1, 1) * 10 ** rng.randint(-8, 20)])
        assert format(DOUBLE(x), spec) == format(x, spec), (x, spec)


def test_format_specifications_against_decimal():
    rng, F = random.Random(1), IF(10, 30)
    for _ in range(500):
        x = Decimal(f"{rng.randint(-(10**9), 10**9) * 10 ** rng.choice([0, 20]) + 5}e-12")
        for spec in (".11f", ">50,.2f", "+.9%", ".0f"):
            assert format(F(x), spec) == format(x, spec)
        assert Decimal(format(F(x), ".8e")) == Decimal(format(x, ".8e"))
        assert Decimal(str(F(x))) == x
    assert f"{F('2.675'):.2f} {round(F('2.665'), 2)}" == "2.68 2.66"


@pytest.mark.parametrize("name", ["binary32", "binary128", "decimal128", "IF(3,40)", "IF(2,53)"])
def test_text_reads_back(name):
    rng, F = random.Random(name), Format.parse(name)
    for _ in range(100):
        x = F(f"{rng.getrandbits(130)}e{rng.choice([-40, -360, rng.randint(-9999, 9999)])}")
        assert F(str(x)) == x


def test_digits_and_repr():
    assert IF(16, 3)(-255).digit_string() == "-0.FF0 × 16^2"
    assert IF(60, 2)(61).digit_string() == "+0.[1][1] × 60^2"
    assert Format.parse("e2m1")(0.5).digit_string() == "+0.01 × 2^1"
    assert [IF(2, 1)(x).digit_string() for x in ("-0", "inf")] == ["-0.0 × 2^0", "+inf"]
    assert repr(IF(10, 4)("1e-999999999")) == "IF(10,4)('1e-999999999')"
    assert str(IF(10, 6000)(1) / 3) == "0." + "3" * 6000


def test_printing_and_comparing_raise_no_flag():
    x = IF(3, 5)("0.1")
    with fplab.flags() as raised:
        _ = str(x), f"{x:.3f}", float(x), x < 0.1, hash(x), x.format.neighbours("0.1")
    assert raised == set()


def test_flags_reach_enclosing_blocks_and_no_other_thread():
    with fplab.flags() as outer:
        thread = threading.Thread(target=lambda: DOUBLE(0) / 0)
        thread.start()
        thread.join()
        DOUBLE("0.1")
        with fplab.flags() as inner:
            DOUBLE(1) / 0
    assert (outer, inner) == ({"inexact", "divide-by-zero"}, {"divide-by-zero"})


@pytest.mark.parametrize("name", ["e4m3", "IF(3,9000)", "IF(10,4)[stochastic, seed=3]"])
def test_pickle_and_copy(name):
    for x in map(Format.parse(name), ["-0", "1/3", "nan"]):
        for y in (pickle.loads(pickle.dumps(x)), copy.copy(x), copy.deepcopy(x)):
            assert (y.format, y.digit_string()) == (x.format, x.digit_string())
            assert (y + 0).format == x.format


def test_the_standard_library():
    xs = list(map(IF(10, 3), [1, 2, 4, 8]))
    assert (statistics.median(xs), statistics.fmean(xs), math.fsum(xs)) == (3, 3.75, 15)
    assert math.prod(xs) == 64 and {2: "found"}[xs[1]] == "found"
    for function in (statistics.mean, statistics.variance):
        with pytest.raises(SimulationError, match=r"fplab\.algorithms"):
            function(xs)


def test_other_libraries_numbers():
    F = IF(2, 60)
    for kind, text in itertools.product([mpmath.mpf, gmpy2.mpfr, Decimal], ["0", "-0.375", "-inf"]):
        assert F(kind(text)) == float(text)
    assert all(F(kind("nan")).is_nan() for kind in (mpmath.mpf, gmpy2.mpfr, Decimal, np.float32))
    assert F(np.uint64(2**59 + 1)) == F(gmpy2.mpz(2**59 + 1)) == 2**59 + 1


def test_what_cannot_be_written_out_is_refused():
    x = IF(10, 4)("1e999999999")
    for write in (int, round, "{:f}".format, "{:.999999999e}".format, "{:999999999}".format):
        with pytest.raises(LimitError):
            write(x)
    with pytest.raises(InputError, match=r"\.6f"):
        format(x, "d")
