"""Fixed point against whole numbers of units, and its kernels against the reference."""

import itertools
import math
import operator
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab import Format, maps
from fplab.analysis import format_report
from fplab.errors import InputError
from fplab.kernels import loops
from fplab.kernels.codes import pack, unpack

FOUR = {
    maps.ADD: operator.add,
    maps.SUB: operator.sub,
    maps.MUL: operator.mul,
    maps.DIV: operator.truediv,
}


@pytest.mark.parametrize(("beta", "places", "digits"), [(2, 2, 2), (3, 1, 1), (10, 1, 0)])
@pytest.mark.parametrize(("mode", "whole"), [("nearest-even", round), ("chop", math.trunc)])
def test_every_pair_in_the_reference_and_the_kernel(beta, places, digits, mode, whole):
    F = Format.parse(f"fixed({beta},{places},{digits})[{mode}, overflow=saturate]")
    unit, most = Fraction(1, beta**places), beta ** (places + digits) - 1
    members = [k * unit for k in range(-most, most + 1)]
    assert F.members() == members
    pairs = [(x, y) for x, y in itertools.product(members, repeat=2) if y]
    codes = [pack(F, [F(x).parts for x in side]) for side in zip(*pairs, strict=True)]
    for op, function in FOUR.items():
        results, every_flag = [], set()
        for x, y in pairs:
            with fplab.flags() as raised:
                result = function(F(x), F(y))
            k = whole(function(x, y) / unit)
            assert result == max(-most, min(k, most)) * unit
            inexact = {"inexact"} if result != function(x, y) else set()
            assert raised == inexact | ({"overflow"} if abs(k) > most else set())
            results.append(result.parts)
            every_flag |= raised
        with fplab.flags() as raised:
            assert unpack(F, loops.elementwise(F, op, codes, 0)) == results
        assert raised == every_flag


def test_four_places_whatever_the_size():
    F = Format.parse("fixed(10,4)")
    assert [str(F(x) / 3) for x in (2, 2 * 10**9, "-0.0001")] == ["0.6667", "666666666.6667", "0.0"]
    assert (F.places, F.epsilon, F.unit_roundoff) == (4, Fraction(1, 10**4), Fraction(1, 20000))
    assert F(1).next_up() - 1 == F.epsilon == F.smallest
    assert F(2**64 - 1) == 2**64 - 1
    assert F("-1.5").digit_string() == "-15000 × 10^-4"
    with fplab.flags() as raised:
        F.array(np.linspace(0, 1e-3, 1000))
    assert raised == {"inexact"}


@pytest.mark.parametrize(
    "name", ["fixed(10,4)", "fixed(2,15,0)", "fixed(10,-2)", "fixed(60,2,3)[toward-zero]"]
)
def test_the_name_is_printed_back(name):
    assert str(Format.parse(name)) == name


@pytest.mark.parametrize("name", ["fixed", "fixed(10)", "fixed(1,4)", "fixed(10,0,0)"])
def test_bad_names_are_refused(name):
    with pytest.raises(InputError, match=r"fixed\(beta,places\)|the base"):
        Format.parse(name)


def test_the_report_speaks_of_places():
    facts = format_report.as_json(Format.parse("fixed(10,4,2)"), ["0.00016"], False)
    assert (facts["places"], facts["smallest_normal"]) == (4, None)
    assert facts["largest"]["value"] == "99.9999"
    assert facts["values"][0]["flags"] == ["inexact"]


def test_one_rounding_is_accurate_and_a_magnified_one_is_not():
    given = {"a": "0.0123", "b": "0.0456", "format": "fixed(10,4)"}
    once = fplab.explain("a * b", **given)
    assert once.verdict == "accurate" and "is 0.39 units in the last place" in str(once)
    magnified = fplab.explain("a * b * 1000", **given)
    assert magnified.verdict != "accurate"
    assert "underflow" not in str(magnified).lower()


def test_an_accurate_result_below_the_last_place_is_said_to_have_no_digit():
    said = " ".join(str(fplab.explain("a * b", a="0.001", b="0.002", format="fixed(10,4)")).split())
    assert "No digit of the result is right" in said
