import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fplab.experiments.claims import (
    Entry,
    agrees,
    column,
    number,
    sampled,
    show,
    statement,
    summary,
    text,
)
from fplab.render.document import Cell, Verdict


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(0, 17))
def test_a_float_agrees_with_its_own_print_and_not_two_units_away(x, places):
    printed = f"{x:.{places}e}"
    unit = Fraction(10) ** Decimal(printed).as_tuple().exponent
    assert agrees(printed, x)
    assert not agrees(printed, Fraction(x) + 2 * unit)
    assert not agrees(printed, Fraction(x) - 2 * unit)


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 20))
def test_show_rounds_as_printf_does(x, digits):
    assert Decimal(show(x, digits)) == Decimal(f"{x:.{digits - 1}e}")


def test_the_boundary_is_half_a_unit_and_trailing_zeros_count():
    assert agrees("0.12", Fraction(125, 1000))
    assert not agrees("0.12", Fraction(125, 1000) + Fraction(1, 10**30))
    assert not agrees("0.120", Fraction(121, 1000))


@pytest.mark.parametrize("kind", [float, Decimal, Fraction, mpmath.mpf, np.float32, np.float64])
def test_every_kind_of_value_is_compared_with_its_sign(kind):
    assert agrees("−0.25", kind(-0.25))
    assert not agrees("0.25", kind(-0.25))


@pytest.mark.parametrize("value", [math.inf, math.nan, mpmath.inf, Decimal("NaN")])
def test_overflow_and_nan_are_results_that_differ(value):
    claim = number("x", "1", value)
    assert (claim.verdict, claim.computed) == (Verdict.DIFFERS, str(float(value)))
    assert sampled("x", "1", value, (0, value)).verdict is Verdict.DIFFERS


def test_a_reading_is_used_only_when_needed_and_only_when_it_fits():
    readings = {"wrong": 3, "right": 2}
    assert number("x", "2", 2, readings=readings).reading == ""
    assert number("x", "2", 1, readings=readings).reading == "right"
    assert number("x", "4", 1, readings=readings).cell() == Cell("4", Verdict.DIFFERS, "1")


def test_text_and_statements():
    assert text("x", "1.0", "1.00").verdict is Verdict.DIFFERS
    assert text("x", "TRUE", "TRUE").verdict is Verdict.MATCHES
    assert statement("x", "so", True, "").verdict is Verdict.MATCHES
    assert statement("x", "so", False, "", readings={"a": False}).verdict is Verdict.DIFFERS
    assert statement("x", "so", False, "", readings={"a": False, "b": True}).reading == "b"


def test_a_sampling_band_allows_for_the_rounding_of_the_print():
    assert sampled("x", "0.70", 0.75, (0.704, 0.8)).verdict is Verdict.WITHIN_SAMPLING_ERROR
    assert sampled("x", "0.70", 0.75, (0.706, 0.8)).verdict is Verdict.DIFFERS
    assert sampled("x", "0.81", 0.75, (0.706, 0.8)).verdict is Verdict.DIFFERS


def test_a_print_that_is_no_number_is_refused():
    with pytest.raises(ValueError, match="not a printed number"):
        number("x", "TRUE", 1)


def judged(printed, reading="squared"):
    entries = [Entry(str(k), text, k, k * k) for k, text in enumerate(printed.split(), 1)]
    return [(claim.verdict.value, claim.reading) for claim in column(entries, reading)]


def test_a_column_is_read_in_one_way_so_no_cell_has_two_chances():
    assert judged("1 4 9 4") == [
        ("matches", ""),
        ("matches-reading", "squared"),
        ("matches-reading", "squared"),
        ("differs", "squared"),
    ]
    assert judged("1 2 3 16") == [("matches", "")] * 3 + [("differs", "")]


@pytest.mark.parametrize(
    ("printed", "value", "note"),
    [("-0.40", -0.408, "Chopping"), ("-0.27", -0.2647, "Rounding twice"), ("0.27", 0.2644, "")],
)
def test_a_chopped_or_twice_rounded_cell_differs_and_its_note_says_why(printed, value, note):
    (claim,) = column([Entry("c", printed, value)])
    assert claim.verdict is Verdict.DIFFERS
    assert claim.note.startswith(note) and bool(claim.note) == bool(note)


def test_a_summary_keeps_what_needs_a_reading_apart():
    claims = [sampled("x", "1", 1, (0, 2), reading=how) for how in ("", "so", "so")]
    assert summary([*claims, number("x", "1", 1), number("x", "1", 2)]) == (
        "1 matches plainly, 1 lies within sampling error, "
        "2 lie within sampling error under a reading and 1 differs"
    )
