from decimal import Decimal

import numpy as np
import pytest

import fplab
from fplab.algorithms import summation


def test_sums(lab):
    terms = (1 / np.arange(1, 4097)).astype(np.float16)
    totals = np.cumsum(terms)
    absorbed = np.flatnonzero(np.diff(totals) == 0) + 2

    lesson = lab.open(4)
    lesson.predict("1 last")
    lesson.shows(f"Right. With 1 first the sum is {totals[-1]:.3f}")
    lesson.shows(f"{len(absorbed):,} of the 4,096 terms are absorbed; the first is term 513.")
    lesson.row("right to left", str(Decimal(float(np.cumsum(terms[::-1])[-1]))))
    lesson.shows("excess")

    lesson.type("Format", "IF(10)")
    lesson.notes("problem", 1)
    lesson.type("Format", "binary16")
    lesson.select("Terms", "0.1, 0.1, 0.1, …")
    lesson.row("left to right", "256")
    lesson.slide("n", "ArrowLeft")
    lesson.row("pairwise", str(2048 * float(np.float16(0.1))))

    lesson.type("Answer 2", "0.2")
    lesson.notes("wrong", 1)
    for k, answer in enumerate(["2^8", "0.4", "3/10"], 1):
        lesson.type(f"Answer {k}", answer)
    lesson.notes("right", 4)
    lesson.leads_to("Next: 5. ", "/lesson5_variance/")


@pytest.mark.parametrize("name", ["pairwise", "kahan"])
def test_the_code_on_the_page_gives_what_the_library_gives(name):
    pytest.importorskip("marimo", reason="the lab extra is not installed")
    from fplab.lessons import lesson4_sums

    for n in range(1, 40):
        x = fplab.IF(10, 3).array(np.random.default_rng(n).normal(size=n))
        assert getattr(lesson4_sums, name)(x.tolist()) == getattr(summation, name)(x)
