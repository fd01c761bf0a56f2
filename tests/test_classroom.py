import math
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import matplotlib
import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure

import fplab
from fplab.classroom import check, figure, note, number, number_system, table


@pytest.mark.parametrize(
    "x", ["0.375", " 3/8 ", "3*2^-3", "0x3p-3", 0.375, Decimal("0.375"), mpmath.mpf(0.375)]
)
def test_numbers_are_exact(x):
    assert number(x) == Fraction(3, 8)


@pytest.mark.parametrize(
    "x", ["", "x", "1/0", "0,5", "pi", "1e999999999", "9^9^9^9", "1" * 3000, "1 < 2", math.inf]
)
def test_what_is_no_number_is_refused(x):
    with pytest.raises(fplab.InputError):
        number(x)


def test_every_named_width_fits_a_lesson_but_not_a_vast_range():
    assert [number_system(name).m for name in ("binary128", "decimal128")] == [113, 34]
    with pytest.raises(fplab.LimitError, match="narrow L and U"):
        number_system("IF(2,5,-1000000,5)")


@pytest.mark.parametrize(
    "answer, expected, within, mark",
    [
        (None, 1, 0, ""),
        (" ", 1, 0, ""),
        ("0.1", fplab.IF(10, 4)("0.1"), 0, "✓"),
        ("0.1", 0.1, 0, "✗"),
        ("-101", np.int64(-100), 0.01, "✓"),
        ("-101.001", -100, 0.01, "✗"),
        ("yes", "yes", 0, "✓"),
        ("no", "yes", 0, "✗"),
        ("2^3", lambda x: x > 7, 0, "✓"),
        ("7", lambda x: x > 7, 0, "✗"),
        ("seven", 7, 0, "⚠"),
    ],
)
def test_answers_are_marked(answer, expected, within, mark):
    assert str(check(answer, expected, within=within))[:1] == mark


def test_text_stays_text():
    text = '"><script>\x1b'
    pieces = [note(text), table([text], [[text, text]]), figure(Figure.subplots, text)]
    for piece in [*pieces, check(text, 1), check("1", 1, why=text)]:
        assert "<script" not in piece._repr_html_()


def test_threads_draw_the_same_figure_and_leave_the_style_alone():
    size = matplotlib.rcParams["font.size"]
    with ThreadPoolExecutor(4) as pool:
        drawn = set(pool.map(lambda _: figure(Figure.subplots, "")._repr_html_(), range(8)))
    assert len(drawn) == 1 and matplotlib.rcParams["font.size"] == size
