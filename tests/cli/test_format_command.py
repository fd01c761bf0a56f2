import json
from decimal import ROUND_DOWN, Context, Decimal
from fractions import Fraction

import numpy as np
import pytest

from fplab.cli import main


@pytest.fixture
def facts(capsys):
    def run(*arguments):
        assert main(["format", *arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_binary16_is_numpys_half(facts):
    found, half = facts("half", "-0.1"), np.finfo(np.float16)
    every = np.arange(2**16, dtype=np.uint16).view(np.float16)
    assert int(found["cardinality"]) == len(set(every[np.isfinite(every)].tolist()))
    assert float(found["unit_roundoff"]) == float(half.eps) / 2
    assert float(found["largest"]["value"]) == float(half.max)
    assert float(found["smallest_normal"]["value"]) == float(half.smallest_normal)
    assert float(found["smallest"]["value"]) == float(half.smallest_subnormal)
    (value,) = found["values"]
    x = np.float16(-0.1)
    assert float(value["rounded"]["value"]) == float(value["above"]["value"]) == float(x)
    assert float(value["below"]["value"]) == float(np.nextafter(x, np.float16(-1)))
    assert value["relative_error"] == f"{float(abs(Fraction(float(x)) * 10 + 1)):.4g}"


def test_the_rounding_mode_applies(facts):
    found = facts("IF(10,4)", "-2/3", "--rounding", "chop")
    rounded = found["values"][0]["rounded"]
    assert Decimal(rounded["value"]) == Context(4, ROUND_DOWN).divide(-2, 3)
    assert rounded["digits"] == "-0.6666 × 10^0"
    assert (found["unit_roundoff"], found["cardinality"], found["largest"]) == ("0.001", None, None)


def test_members_are_listed_when_few_or_asked_for(facts):
    assert len(facts("IF(2,3,-1,2)")["members"]) == 33
    assert facts("e4m3")["members"] is None
    assert len(facts("e4m3", "--members")["members"]) == 253


@pytest.mark.parametrize(
    ("name", "given", "rounded", "error"),
    [
        ("half", "1e999999999", "inf", None),
        ("half", "1e-9999999999999999999999", "0.0", "1"),
        ("half", "nan", "nan", None),
        ("half", "0.5", "0.5", "0"),
        ("IF(10,4)", "0", "0.0", None),
        ("IF(10,1)", "1.25e999999999", "1e+999999999", "0.2"),
        ("half", "1." + "0" * 99 + "1", "1.0", "1e-100"),
    ],
)
def test_awkward_values(facts, name, given, rounded, error):
    (value,) = facts(name, given)["values"]
    assert (value["rounded"]["value"], value["relative_error"]) == (rounded, error)


def test_the_text_shows_parameters_digits_and_flags(capsys):
    assert main(["format", "IF(10,4,-9,9)", "0.12345"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[0] == "IF(10,4,-9,9): zero and ±0.d1…d4 × 10^e, -9 ≤ e ≤ 9"
    assert {"cardinality 342,001", "rounds to 0.1234 +0.1234 × 10^0", "flags inexact"} <= set(lines)
