import math
from decimal import Context, localcontext
from fractions import Fraction

import pytest

import fplab
from fplab.experiments.parts import load
from fplab.experiments.rostamy_jabbari import effect, paper

pytest.importorskip("marimo", reason="the lab extra is not installed")
from fplab.lessons.lesson6_paper import EXAMPLES, analyses, random_table, read, ruling

FIRST, SECOND = map(paper.sample, load("rostamy_jabbari/printed.toml")["example"])


def effects(x, y, counts):
    """Both total effects in units of u, from a closed form that shares nothing with `analyze`."""
    return effect.factors(paper.Frequencies("", [*map(Fraction, x)], [*map(Fraction, y)], counts))


def shows_ruling(lesson, x, y, counts):
    one, two = effects(x, y, counts)
    lesson.shows(f"favours two-pass: the total effect of one-pass is {one / two:,.0f} times")


def shows_one_pass(lesson, data, m):
    with localcontext(Context(prec=m)) as context:
        x, y = ([context.divide(*v.as_integer_ratio()) for v in w] for w in (data.x, data.y))
        n, x_bar, y_bar = paper.means(x, y, data.counts, weighted=True)
        covariance = paper.double_sum(x, y, data.counts) / n - x_bar * y_bar
    lesson.row("one-pass", str(float(covariance)))


def shows_tally(lesson, tables):
    wins = sum(one < two for one, two in (effects(*random_table(k)) for k in range(tables)))
    lesson.shows(f"of {tables} tables")
    lesson.row("smaller total effect", str(wins), str(tables - wins))


def test_paper(lab):
    lesson = lab.open(6)
    lesson.predict("two-pass")
    shows_ruling(lesson, FIRST.x, FIRST.y, FIRST.counts)
    shows_one_pass(lesson, FIRST, 4)
    lesson.slide("Digits, m", "ArrowRight")
    shows_one_pass(lesson, FIRST, 5)

    lesson.choose("Example 2")
    shows_ruling(lesson, SECOND.x, SECOND.y, SECOND.counts)
    lesson.type("x", "1 <b>2</b> 3")
    lesson.shows("<b>2</b>")
    lesson.type("x", "11, 12, 14")
    shows_ruling(lesson, [11, 12, 14], SECOND.y, SECOND.counts)
    lesson.notes("problem", 0)

    shows_tally(lesson, 30)
    lesson.page.get_by_role("button", name="Draw 10 more tables").click()
    shows_tally(lesson, 40)

    at_twenty = effects(FIRST.x, FIRST.y, FIRST.counts)[0] * 5e-20
    one, two = effects(SECOND.x, SECOND.y, SECOND.counts)
    least = 4 + math.ceil(math.log10(one / two))
    for k, wrong in enumerate([f"{10 * at_twenty:.2e}", least - 1, 0], 1):
        lesson.type(f"Answer {k}", str(wrong))
    lesson.notes("wrong", 3)
    for k, right in enumerate([f"{at_twenty:.2e}", least, 0.23], 1):
        lesson.type(f"Answer {k}", str(right))
    lesson.notes("right", 4)
    lesson.leads_to("Next: 7. ", "/lesson7_correlation/")


def test_the_examples_are_the_papers():
    for data in (FIRST, SECOND):
        assert read(*EXAMPLES[data.name]) == (data.x, data.y, data.counts)


def test_a_total_effect_of_zero_is_judged_without_dividing():
    assert "neither" in ruling(*analyses(read("0 0", "0 0", "1 1; 1 1"), 4))
    assert "one-pass is far larger" in ruling(*analyses(read("1 1", "2 2", "1 1; 1 1"), 4))


@pytest.mark.parametrize(
    ("x", "counts", "message"),
    [
        ("1", "1; 1", "2 to 8 values"),
        ("1,5 2,5", "1 1; 1 1", "decimal point"),
        ("1 1e400", "1 1; 1 1", "too large"),
        ("1 2", "1 1 1 1", "2 rows of 2 frequencies"),
        ("1 2", "1 -1; 1 1", "whole number"),
        ("1 2", "1 0.5; 1 1", "whole number"),
        ("1 2", "0 0; 0 0", "nothing was observed"),
    ],
)
def test_a_bad_table_gets_a_message(x, counts, message):
    with pytest.raises(fplab.InputError, match=message):
        read(x, "3 4", counts)
