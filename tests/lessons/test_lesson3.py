from decimal import Decimal, localcontext


def test_digits(lab, tmp_path):
    lesson = lab.open(3)
    lesson.predict("none")
    lesson.shows("Right. It gives 0.02 for 0.01580…")
    lesson.row("t2 = sqrt(t1)", "31.64", "2000")
    lesson.slide("Rows shown", "Home", "ArrowRight")
    lesson.page.locator("tr").get_by_text("t1 = x + 1").wait_for(state="detached")

    lesson.type("Formula", "sqr(x) + y")
    lesson.shows("did you mean 'sqrt'?")
    lesson.type("Formula", "x + y")
    lesson.shows("y has no value")

    # What the command line would run as a file is only a mistyped formula here.
    script, trace = tmp_path / "mine.py", tmp_path / "ran"
    script.write_text(f"open({str(trace)!r}, 'w').close()\nf = lambda x: x\n")
    lesson.type("Formula", f"{script}:f")
    lesson.page.get_by_text("y has no value").wait_for(state="detached")
    lesson.notes("problem", 1)
    assert not trace.exists()

    lesson.select("Example", "The quadratic formula")
    with localcontext(prec=4):
        b = Decimal("62.1")
        lesson.shows(f"Computed {float((-b + (b * b - 4).sqrt()) / 2)}; exact -0.0161072")

    # In three digits 32.1² − 4 rounds to 1030, and its root to 32.1 again.
    lesson.slide("Decimal digits", "Home")
    lesson.shows("With 3 digits, the school formula has none right at b = 32.1.")

    lesson.type("Answer 3", "1 / (2*sqrt(x))")
    lesson.shows("At x = 2 that is another function.")
    lesson.type("Answer 3", "-sqrt(x) + sqrt(1+x)")
    lesson.shows("At x = 77 it keeps")
    for k, answer in enumerate(["11.2 - 11.1", "501", "1 / (sqrt(x+1) + sqrt(x))"], 1):
        lesson.type(f"Answer {k}", answer)
    lesson.notes("right", 4)
    lesson.leads_to("Next: 4. ", "/lesson4_sums/")
