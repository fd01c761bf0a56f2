from decimal import Context, Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

import fplab

pytest.importorskip("marimo", reason="the lab extra is not installed")
from fplab.lessons.lesson8_pivot import EXAMPLES, METHODS, condition, eliminate, error, read, solved

FIRST, SECOND = ("0.003", "59.14", "59.17"), ("5.291", "-6.130", "46.78")


def by_decimal(first, second, m):
    """Eliminate x from the second equation with the first, and return x and y."""
    with localcontext(Context(m)):
        (a, b, e), (c, d, f) = ([+Decimal(v) for v in row] for row in (first, second))
        y = (f - c / a * e) / (d - c / a * b)
        return (e - b * y) / a, y


def shows_solution(lesson, method, *system):
    lesson.row(method, *(f"{v.normalize():f}".replace("-", "−") for v in by_decimal(*system)))


def test_pivot(lab):
    lesson = lab.open(8)
    lesson.predict("−10.00")
    lesson.shows("Right. And yet y = 1.001")
    lesson.row("(2) − 1764 × (1)", "−104300y = −104400")
    lesson.row("no pivoting", "−10", "1.001")
    lesson.row("partial pivoting", "10", "1")

    lesson.type("Equation 2", "5.291x - 6,130y = 46.78")
    lesson.shows("Equation 2: write terms in x, y and z")
    lesson.type("Equation 2", "0.006x + 118.28y = 1")
    lesson.shows("This system is singular")
    lesson.type("Equation 2", "7x - y = 2")
    shows_solution(lesson, "no pivoting", FIRST, (7, -1, 2), 4)
    shows_solution(lesson, "partial pivoting", (7, -1, 2), FIRST, 4)
    lesson.slide("Digits, m", "ArrowRight")
    shows_solution(lesson, "no pivoting", FIRST, (7, -1, 2), 5)
    lesson.type("Equation 1", "y = 5")
    lesson.row("no pivoting", "zero pivot")
    lesson.select("Example", "A small pivot that appears later")
    lesson.row("exchange (2) and (3)")
    lesson.notes("problem", 0)

    least = next(m for m in range(5, 17) if abs(by_decimal(FIRST, SECOND, m)[0] - 10) < 0.1)
    scaled = {c: [c * Decimal(v) for v in FIRST] for c in range(2000, 10_000, 1000)}
    c = next(c for c in scaled if abs(by_decimal(scaled[c], SECOND, 4)[0] - 10) > 1)
    lesson.type("Answer 3", "1000")
    lesson.notes("wrong", 1)
    for k, right in enumerate([by_decimal(("0.0001", 1, 1), (1, 1, 2), 3)[0], least, c], 1):
        lesson.type(f"Answer {k}", str(right))
    lesson.notes("right", 4)
    lesson.leads_to("Next: 9. Can it be cured?", "/lesson9_cure/")


@pytest.mark.parametrize("method", ["no pivoting", "partial pivoting"])
def test_the_working_on_the_page_ends_where_the_library_does(method):
    rng = np.random.default_rng(8)
    drawn = [rng.integers(-9, 10, (n, n + 1)).tolist() for n in [2, 3] * 20]
    for rows in [*drawn, *(read(*texts) for texts in EXAMPLES.values())]:
        for m in (2, 4):
            stored = [[*map(fplab.IF(10, m), row)] for row in rows]
            x, _ = eliminate(stored, method != "no pivoting")
            assert x == solved(rows, method, m)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_condition_number_is_numpys(name):
    rows = read(*EXAMPLES[name])
    A = np.array(rows, float)[:, :-1]
    # NumPy's own error is about κu, and no κ here is above 10⁷.
    assert float(condition(rows)) == pytest.approx(np.linalg.cond(A, np.inf), rel=1e-8)


def test_equations_are_read_as_people_write_them():
    rows = read("−y + 1e-3 * x = 2^-1", "", " 1/3x+x-.5y=−4")
    assert rows == [[Fraction(1, 1000), -1, 0.5], [Fraction(4, 3), -0.5, -4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "two equations"),
        ("x + y", "Equation 1: write terms"),
        ("= 1", "write terms"),
        ("2x 3y = 1", "write terms"),
        ("x + 1 = 2", "write terms"),
        ("x + w = 2", "write terms"),
        ("x + z = 2", "add a third equation"),
        ("x + y =", "a number is missing"),
        ("1.2.3x = 1", "Equation 1"),
        ("1/0x = 1", "Equation 1"),
        ("1e99x = 1", "too large"),
        ("2x - 2y = 7", "singular"),
    ],
)
def test_a_bad_system_gets_a_message(text, message):
    with pytest.raises(fplab.InputError, match=message):
        read(text, "x - y = 1")


@pytest.mark.parametrize(
    ("name", "rescued"),
    list(zip(EXAMPLES, [(0, 1, 1), (0, 0, 1), (0, 1, 1), (0, 0, 0)], strict=True)),
)
def test_each_example_defeats_the_methods_that_it_is_meant_to(name, rescued):
    rows = read(*EXAMPLES[name])
    errors = [error(solved(rows, method, 4), eliminate(rows)[0]) for method in METHODS]
    assert tuple(e < 0.05 for e in errors) == rescued
