"""Inputs that other simulators rounded wrongly, and exercises from textbooks."""

from fractions import Fraction

import pytest

import fplab
from fplab import IF, Format
from fplab.arithmetic.modes import case_key, draw_at


@pytest.mark.parametrize(
    ("name", "given", "answer"),
    [
        ("e4m3", -431.99999999999994, "-416.0"),
        ("bfloat16", 1 + 2**-8 + 2**-40, "1.0078125"),
        ("bfloat16", 16973823, "16908288.0"),
        ("e4m3", 464, "448.0"),
        ("e4m3", 465, "nan"),
        ("e4m3[overflow=saturate]", 465, "448.0"),
        ("binary16", 70000, "inf"),
        ("binary16[toward-zero]", 1e6, "65504.0"),
        ("binary16", 2047 * 2**-25, str(2**-14)),
        ("IF(10,2)[toward-zero]", "1.21", "1.2"),
    ],
)
def test_conversions(name, given, answer):
    assert str(Format.parse(name)(given)) == answer


def test_a_sum_is_not_rounded_through_binary64():
    F = IF(2, 27)
    assert F(1) + F(2**-27 + 2**-53) == 1 + 2**-26
    G = Format.parse("bfloat16[toward-positive]")
    assert G(1) + G(2**-60) == 1.0078125


def test_directed_modes():
    assert Format.parse("binary16[toward-positive]")(-65504) * 2 == -65504
    assert str(IF(10, 4, rounding="toward-negative")(1) - 1) == "-0.0"
    assert str(fplab.sqrt(IF(10, 4, rounding="toward-positive")(2))) == "1.415"


def test_stochastic_rounding_is_unbiased():
    F, n = IF(10, 1, rounding="stochastic", seed=1), 8000
    ups = sum(F("1.375") == 2 for _ in range(n))
    assert abs(ups - n * 3 / 8) < 4 * (n * 3 / 8 * 5 / 8) ** 0.5


def test_equal_fresh_formats_repeat_their_draws():
    def thirds(F):
        return [F(1) / 3 for _ in range(64)]

    F = IF(10, 2, rounding="stochastic", seed=5)
    first = thirds(F)
    assert first != thirds(F)
    assert first == thirds(F.replace()) != thirds(F.replace(seed=6))
    # The first output of SplitMix64 from the state 0 is 0xE220A8397B1DCDAF.
    assert draw_at(0, 0) == 0xE220A839
    assert case_key(5, 0) != case_key(5, 1)


@pytest.mark.parametrize(("name", "total"), [("binary16", 2048), ("bfloat16", 256)])
def test_a_sum_of_ones_stagnates(name, total):
    assert sum([Format.parse(name)(1)] * 5000) == total


@pytest.mark.parametrize(
    ("mode", "direct", "horner"), [("chop", "-13.5", "-14.2"), ("nearest-away", "-13.4", "-14.3")]
)
def test_burden_and_faires_cubic(mode, direct, horner):
    x = IF(10, 3, rounding=mode)("4.71")
    a, b, c = map(Fraction, ["6.1", "3.2", "1.5"])
    assert str(x * x * x - a * (x * x) + b * x + c) == direct
    assert str(((x - a) * x + b) * x + c) == horner


def test_burden_and_faires_quadratic():
    b = IF(10, 4, rounding="nearest-away")("62.10")
    root = fplab.sqrt(b * b - 4)
    roots = (-b + root) / 2, (-b - root) / 2, -2 / (b + root), -2 / (b - root)
    assert [f"{x:#.4g}" for x in roots] == ["-0.02000", "-62.10", "-0.01610", "-50.00"]


def test_stoer_and_bulirsch_sum():
    F = IF(10, 8, rounding="nearest-away")
    a, b, c = map(F, ["0.23371258e-4", "0.33678429e2", "-0.33677811e2"])
    assert ((a + b) + c).digit_string() == "+0.64100000 × 10^-3"
    assert (a + (b + c)).digit_string() == "+0.64137126 × 10^-3"


def test_goldberg_discriminant():
    a, b, c = map(IF(10, 3, rounding="nearest-away"), ["1.22", "3.34", "2.28"])
    assert str(b**2 - 4 * a * c) == "0.1"


def test_higham_variance():
    xs = list(map(Format.parse("binary32"), [10000, 10001, 10002]))
    assert (sum(x * x for x in xs) - sum(xs) ** 2 / 3) / 2 == 0
    assert sum((x - sum(xs) / 3) ** 2 for x in xs) / 2 == 1


def test_muller_recurrence_in_binary64():
    def run(u, v):
        for _ in range(28):
            u, v = v, 111 - 1130 / v + 3000 / (v * u)
        return v

    F = Format.parse("binary64")
    assert run(F(2), F(-4)) == run(2.0, -4.0)
    assert round(run(F(2), F(-4))) == 100
