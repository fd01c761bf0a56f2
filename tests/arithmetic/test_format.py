"""Making formats, and getting numbers into them."""

import itertools
import random
import subprocess
import sys
from fractions import Fraction

import gmpy2
import pytest

from fplab import IF, Format, InputError, LimitError, flags
from fplab.arithmetic.conversion import Exact, convert
from fplab.arithmetic.named import NAMED, SYNONYMS


def test_parse_reads_what_str_prints():
    shapes = [
        *map(Format.parse, NAMED),
        IF(10, 4),
        IF(3, 2, -1, 1),
        IF(2, 5, U=7),
        IF(2**128, 1, 0),
    ]
    changes = [
        {},
        {"rounding": "to-odd", "underflow": "flush"},
        {"rounding": "nearest-even", "overflow": "ieee", "infinities": True},
        {"rounding": "stochastic", "seed": 2**64 - 1},
        {"overflow": "saturate", "infinities": False, "underflow": "abrupt"},
        {"U": 9, "reserved": 1},
    ]
    for F, change in itertools.product(shapes, changes):
        if F.top == 2 and "reserved" in change:
            continue  # One bit has no significand to spare.
        G = F.replace(**change)
        assert Format.parse(str(G)) == G and hash(Format.parse(str(G))) == hash(G)


def test_names():
    assert [str(Format.parse(name)) for name in NAMED] == list(NAMED)
    assert [str(Format.parse(name.upper())) for name in SYNONYMS] == list(SYNONYMS.values())
    assert Format.parse(" if(2, 11, −13, 16) [ underflow = gradual ]") == Format.parse("half")


def test_constants():
    assert (IF(10, 3).unit_roundoff, IF(10, 3).epsilon) == (Fraction(1, 200), Fraction(1, 100))
    assert IF(10, 3, rounding="chop").unit_roundoff == Fraction(1, 100)
    assert Format.parse("binary64").cardinality == 2**64 - 2**53 - 1
    assert (IF(10, 3).largest, IF(10, 3).smallest, IF(10, 3).cardinality) == (None, None, 1e999)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: IF(1, 4), "base must be 2"),
        (lambda: IF(10, 0), "1 digit or more"),
        (lambda: IF(10, 4.5), "whole number"),
        (lambda: IF(10, True), "whole number"),
        (lambda: IF(10, 4, 9, -9), "above U"),
        (lambda: IF(10, 4, rounding="towards-zero"), "did you mean 'toward-zero'"),
        (lambda: IF(10, 4, underflow="gradaul"), "did you mean 'gradual'"),
        (lambda: IF(10, 4, seed=-1), "seed"),
        (lambda: IF(10, 4, infinities="no"), "True or False"),
        (lambda: IF(10, 4, reserved=1), "give U"),
        (lambda: IF(2, 2, 0, 1, reserved=2), "at least one"),
        (lambda: IF(10, 4).replace(mode="chop"), "unknown field"),
        (lambda: IF(10, 4)(0).next_up(), "give L"),
        (lambda: Format.parse("binray32"), "did you mean 'binary32'"),
        (lambda: Format.parse("IF(10,4,9)"), "cannot read"),
        (lambda: Format.parse("IF(10,-4)"), "1 digit or more"),
        (lambda: Format.parse("half[chop"), "cannot read"),
        (lambda: Format.parse("half[chop][chop]"), "cannot read"),
        (lambda: Format.parse("half[chop,to-odd]"), "twice"),
        (lambda: Format.parse("half[sed=1]"), "did you mean 'seed'"),
        (lambda: Format.parse("half[seed=x]"), "whole number"),
        (lambda: Format.parse(16), "not a format"),
    ],
)
def test_impossible_formats(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("given", ["", ".", "1e", "1,5", "1/0", "0x", "1__0", None, [1], b"1"])
def test_what_is_not_a_number(given):
    with pytest.raises(InputError, match="not a"):
        IF(10, 4)(given)


@pytest.mark.parametrize(
    "make",
    [
        lambda: IF(10, 10**9),
        lambda: IF(2, 10**5000),
        lambda: IF(2**128 + 1, 1),
        lambda: IF(10, 4, -(10**30), 0),
        lambda: IF(10, 4)("1" * 200_001),
        lambda: IF(10, 4)("1e" + "9" * 101),
        lambda: IF(10, 4)("1e" + "9" * 20),
        lambda: IF(3, 4)("1e-" + "9" * 100),
        lambda: IF(10, 4).members(),
        lambda: Format.parse("binary32").members(),
    ],
)
def test_limits(make):
    with pytest.raises(LimitError):
        make()


def test_ways_to_write_a_number():
    texts = ["0.125", " +.125 ", "125E-3", "1/8", "0x1p-3", "0X.2", "0.12_5", "0.125" + "0" * 5000]
    assert {IF(10, 3)(text) for text in texts} == {0.125}


def test_conversion_between_bases_with_long_exponents(oracle):
    rng = random.Random(1)
    for base, beta in itertools.product([2, 3, 6, 8, 10, 12, 100], repeat=2):
        modes = oracle.modes(IF(beta, 3))
        for size in (3, 1101, 2500):
            n, d, q = rng.randrange(1, 9999), rng.choice([1, 7]), rng.choice([size, -size])
            G, draw = rng.choice(modes)
            expected = oracle.round(G, Fraction(n, d) * Fraction(base) ** q, draw)
            assert oracle.observe(convert, G, Exact(False, n, q, base, d), draw) == expected


def test_a_long_significand_may_cancel_a_long_exponent():
    with flags() as raised:
        assert IF(2, 3, rounding="chop")(f"{5**3000}e-3000") == Fraction(1, 2**3000)
    assert not raised


@pytest.mark.parametrize("text", ["1e300000000", "-7.25e-299999999"])
def test_huge_exponents_against_mpfr(text):
    for mode, theirs in [("chop", gmpy2.RoundToZero), ("nearest", gmpy2.RoundToNearest)]:
        with gmpy2.context(precision=80, round=theirs):
            expected = gmpy2.mpfr(text)
        x = IF(2, 80, rounding=mode)(text)
        assert x == expected
        assert IF(10, 20)(x) == IF(10, 20)(text)


def test_huge_exponents_overflow_and_underflow():
    F = Format.parse("binary32")
    for exponent in ("999999999", "9" * 100):
        assert [str(F(f"-1e{sign}{exponent}")) for sign in "+-"] == ["-inf", "-0.0"]
        assert F.replace(rounding="toward-positive")(f"1e-{exponent}") == F.smallest


def test_plain_arithmetic_loads_no_library():
    script = (
        "import sys, fplab; print(fplab.sqrt(fplab.IF(10, 4)(2)) / 3,"
        "{'mpmath', 'numpy', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "0.4713 set()\n"
