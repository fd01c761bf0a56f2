import numpy as np


def test_numbers(lab, server):
    lesson = lab.open(server)
    lesson.page.get_by_role("link", name="1. What is in").click()
    lesson.predict("as many in each")
    lesson.shows("Right. Each has 5,")
    lesson.row("IF(2,3,-1,3)", str(2 * 4 * 5 + 1), "0.25", "7")
    lesson.row("nearest-even", "-1")
    lesson.row("nearest-away", "-1.25")

    lesson.slide("m", "ArrowRight")
    lesson.row("IF(2,4,-1,3)", str(2 * 8 * 5 + 1), "7.5")
    lesson.choose("Subnormal numbers")
    lesson.row(str(2 * 8 * 5 + 1 + 2 * 7), str(2**-5))

    lesson.type("x", "1/")
    lesson.notes("problem", 1)
    lesson.type("x", "1000.1")
    lesson.type("Format", "binary16")
    lesson.row("member above", str(float(np.nextafter(np.float16(1000), np.float16(2000)))))
    lesson.shows("x lies 20% of the way up a gap of 0.5.")

    lesson.type("Answer 3", "2048")
    lesson.notes("wrong", 1)
    for k, answer in enumerate(["2*9*10*19 + 1", "104", "2^11 + 1"], 1):
        lesson.type(f"Answer {k}", answer)
    lesson.notes("right", 4)

    # A change of mind leaves the controls as they were.
    lesson.choose("from 1 to 2")
    lesson.notes("wrong", 1)
    lesson.notes("right", 3)
    lesson.leads_to("Next: 2. Why is 0.1", "/lesson2_tenths/")
