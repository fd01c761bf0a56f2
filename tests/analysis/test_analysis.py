"""Errors in ulps, and independence of mpmath's working precision."""

import math
from fractions import Fraction

import mpmath
import pytest

from fplab import analyze, explain
from fplab.explanation.explanation import as_json


@pytest.mark.parametrize("x", ["0.1", "1e300", "0.99999999999999", "1e-320", "-7.3"])
def test_ulps_agree_with_the_hardware(x):
    error = abs(Fraction(float(x)) - Fraction(x)) / Fraction(math.ulp(float(x)))
    assert float(analyze(lambda x: x, x, format="binary64").ulps) == pytest.approx(float(error))


def test_ulps_are_those_of_the_exact_value():
    assert analyze(lambda x: 1 / x * x, 3, format="IF(10,3)").ulps == pytest.approx(0.1)
    assert math.isnan(analyze(lambda x: x - x, 3, format="IF(10,3)").ulps)


def test_an_explanation_gives_ulps():
    e = explain("sqrt(x+1)-sqrt(x)", 1000, format="IF(10,4)")
    assert "419 ulps" in str(e)
    assert as_json(e)["ulps"] == pytest.approx((0.02 - 1001**0.5 + 1000**0.5) / 1e-5)


def test_the_precision_of_mpmath_is_never_set(monkeypatch):
    def refuse(context, value):
        raise AssertionError("threads share this precision")

    context = type(mpmath.mp)
    for name in ("prec", "dps"):
        monkeypatch.setattr(context, name, property(getattr(context, name).fget, refuse))
    e = explain("sqrt(x+1)-sqrt(x)", "1e15")
    assert "unstable" in str(e) and "remainder" in repr(e.analysis)
