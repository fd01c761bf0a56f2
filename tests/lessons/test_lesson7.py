import statistics

import gmpy2
import numpy as np
import pytest

pytest.importorskip("marimo", reason="the lab extra is not installed")
from fplab.lessons.lesson7_correlation import samples


def one_pass(x, y, m):
    """The one-pass r in MPFR with m bits."""
    with gmpy2.context(precision=m):
        x, y = ([gmpy2.mpfr(v) for v in column] for column in (x, y))

        def S(a, b):
            return sum(p * q for p, q in zip(a, b, strict=True)) - sum(a) * sum(b) / len(a)

        return float(S(x, y) / gmpy2.sqrt(S(x, x) * S(y, y)))


def medians(n=1000, mean=100, percent=1, m=24):
    """The median errors from rounding, sampling and outliers, by MPFR and the standard library."""
    rows = []
    for clean, spoilt in zip(*(s.tolist() for s in samples(n, mean, percent, 5)), strict=True):
        r_clean, r_spoilt = statistics.correlation(*clean), statistics.correlation(*spoilt)
        rows.append([one_pass(*spoilt, m) - r_spoilt, r_clean - 0.7, r_spoilt - r_clean])
    return np.median(np.nan_to_num(np.abs(rows), nan=np.inf), axis=0)


def shows_medians(lesson, **settings):
    lesson.row("median error", *(f"{e:#.2g}" for e in medians(**settings) if 1e-10 < e < np.inf))


def test_correlation(lab):
    lesson = lab.open(7)
    lesson.predict("outliers")
    shows_medians(lesson)
    lesson.shows("The largest error comes from outliers.")
    lesson.shows(f"Pearson's r is {statistics.correlation(*samples(1000, 100, 1, 5)[1][0]):.3f}.")

    lesson.slide("Outliers, %", "Home")
    lesson.shows("The largest error comes from sampling.")
    lesson.slide("Mean", "ArrowRight")
    lesson.shows("The largest error comes from rounding.")
    lesson.slide("n", "ArrowLeft")
    shows_medians(lesson, n=300, mean=1000, percent=0)
    lesson.choose("two-pass")
    lesson.shows("The largest error comes from sampling.")

    # Rounding is the larger error with 24 bits; take the first precision at which it is not.
    enough = next(m for m in range(25, 54) if np.less(*medians(mean=1000, percent=0, m=m)[:2]))
    for k, wrong in enumerate([1000, 0, enough + 1], 1):
        lesson.type(f"Answer {k}", str(wrong))
    lesson.notes("wrong", 3)
    for k, right in enumerate(["(0.51 * 2048)^2", "10 - 82.5/4.5", enough], 1):
        lesson.type(f"Answer {k}", str(right))
    lesson.notes("right", 4)
    lesson.leads_to("Next: 8. Why pivot?", "/lesson8_pivot/")


def test_the_samples_are_what_the_lesson_says():
    clean, spoilt = samples(3000, 100, 1, 5)
    x, y = clean.transpose(1, 0, 2).reshape(2, -1)
    # Four standard errors of a mean of 75,000 values; the other estimates vary less.
    close = {"abs": 4 / np.sqrt(len(x))}
    assert [x.mean(), y.mean(), x.std(), y.std()] == pytest.approx([100, 100, 1, 1], **close)
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(0.7, **close)
    moved = np.round(spoilt - clean, 9)
    assert (moved[:, :, :30] == [[5], [-5]]).all() and not moved[:, :, 30:].any()
