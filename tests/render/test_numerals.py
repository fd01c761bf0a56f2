import pytest

import fplab
from fplab.render.numerals import marked


@pytest.mark.parametrize(
    ("F", "computed", "true", "pieces"),
    [
        ("IF(10,4)", "0.6667", "2/3", ("0.6667", "", "")),
        ("IF(10,4)", "0.9999", "1.00001", ("0.999", "9", "")),
        ("IF(10,3)", "-13.4", "-14.263899", ("-1", "3.4", "")),
        ("IF(10,3)", "0.1", "0.0292", ("0.", "100", "")),
        ("IF(10,3)", "1.23e20", "-1.23e20", ("", "1.23", "e20")),
        ("IF(10,2)", "12000", "12999", ("12000", "", "")),
        ("binary64", 0.1 + 0.05, "0.15", ("0.1500000000000000", "2", "")),
        ("binary16", 2048, 5000, ("", "2048", "")),
        ("binary16", 1, "1.007", ("1.00", "00", "")),
        ("binary16", "inf", 1, ("", "inf", "")),
        ("binary16", 0, 0, ("0", "", "")),
    ],
)
def test_wrong_digits(F, computed, true, pieces):
    value, wide = fplab.Format.parse(F)(computed), fplab.IF(10, 80)
    assert marked(value, wide(true).as_exact(), (wide(value) - wide(true)).as_exact()) == pieces
