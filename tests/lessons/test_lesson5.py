import io
import math
import statistics
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.classroom import short

pytest.importorskip("marimo", reason="the lab extra is not installed")
from fplab.lessons.lesson5_variance import MOST_ROWS, read_column, sample, verdict


def textbook(x, dtype):
    """The textbook variance in the hardware's arithmetic. `cumsum` adds from left to right."""
    x = np.array(x, dtype)
    total, squares = np.cumsum(x)[-1], np.cumsum(x * x)[-1]
    return Fraction(float((squares - total * total / dtype(len(x))) / dtype(len(x) - 1)))


def shows_textbook(lesson, x, dtype):
    exact = statistics.variance(map(Fraction, x))
    kappa = math.sqrt(sum(Fraction(v) ** 2 for v in x) / (exact * (len(x) - 1)))
    digits = max(0, -math.log10(abs(textbook(x, dtype) / exact - 1)))
    lesson.shows(f"κ = {short(kappa)}.")
    lesson.row("textbook", f"{digits:.1f}")


def test_variance(lab, tmp_path):
    lesson = lab.open(5)
    lesson.predict("the algorithm")
    shows_textbook(lesson, sample(100, 1e-3), np.float32)
    lesson.slide("Bits, m", "End")
    shows_textbook(lesson, sample(100, 1e-3), np.float64)
    lesson.slide("CV, as a power of 10", "ArrowLeft")
    shows_textbook(lesson, sample(100, 1e-4), np.float64)
    lesson.slide("n", "Home")
    shows_textbook(lesson, sample(3, 1e-4), np.float64)

    path = tmp_path / "readings.csv"
    path.write_text("day;<b>$m$</b>\nMon;100,12\nTue;<i>lost</i>\nWed;99,87\nThu;100,31\n")
    lesson.upload(path)
    lesson.shows("row 3, column '<b>$m$</b>': '<i>lost</i>' is not a number")
    lesson.page.get_by_text("Options, if a message asks for one").click()
    lesson.choose("--drop-missing")
    lesson.shows("Column '<b>$m$</b>' has 3 values. Read the comma as the decimal mark. Dropped 1")
    shows_textbook(lesson, ["100.12", "99.87", "100.31"], np.float32)
    lesson.notes("problem", 0)

    c = next(c for c in range(5000, 9999) if textbook([c - 1, c, c + 1], np.float32) <= 0)
    for label, wrong in [("Answer 1", "1000"), ("Answer 2", "100"), ("Answer 3", "2^24")]:
        lesson.type(label, wrong)
    lesson.notes("wrong", 3)
    for label, right in [("Answer 1", "1225"), ("Answer 2", str(c)), ("Answer 3", "2^26 + 8")]:
        lesson.type(label, right)
    lesson.notes("right", 4)
    lesson.leads_to("Next: 6. ", "/lesson6_paper/")


@pytest.mark.parametrize(
    ("x", "ending"),
    [
        ([1, 2, 4], "neither costs two digits."),
        ([100001, 100002, 100003], "Verdict: bad algorithm."),
        ([2**26 + 7, 2**26 + 8, 2**26 + 9], "Verdict: bad data."),
        (["1000.12", "1000.31", "999.87"], "Verdict: bad data and bad algorithm."),
        ([3, 3], "no relative error to share out."),
    ],
)
def test_the_verdict(x, ending):
    assert verdict(fplab.compare("variance", x, format="binary32")).endswith(ending)


def test_a_gap_in_another_column_costs_no_row():
    values, remarks = read_column(b"a,b\n1,5\n2,\n3,6\n4,7\n", "", {"drop_missing": True})
    assert values == ["1", "2", "3", "4"]
    assert remarks == "Column 'a' has 4 values. There are also numbers in 'b'."


def test_a_long_file_is_cut_with_a_remark():
    saved = io.BytesIO()
    np.save(saved, np.arange(MOST_ROWS + 1.0))
    values, remarks = read_column(saved.getvalue(), "", {})
    assert len(values) == MOST_ROWS and "Only the first 10,000" in remarks


@pytest.mark.parametrize(
    ("contents", "name", "options", "message"),
    [
        (b"a\n1\n", "", {}, "at least two values"),
        (b"mass\n1\n2\n", "mas", {}, "did you mean 'mass'"),
        (b"a\n1\n2\n", "", {"skip_rows": "-1"}, "a number of rows"),
        (b"a\n1\n2\n", "", {"encoding": "morse"}, "encoding"),
    ],
)
def test_a_bad_upload_gets_a_message(contents, name, options, message):
    with pytest.raises(fplab.InputError, match=message):
        read_column(contents, name, options)
