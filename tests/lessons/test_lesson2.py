from decimal import Decimal

import numpy as np


def test_tenths(lab):
    lesson = lab.open(2)
    lesson.predict("above it")
    lesson.shows(f"Right. The sum is {0.1 + 0.05!r}.")
    lesson.row("their sum", str(Decimal(0.1 + 0.05))[:22] + "…")
    lesson.shows(f"After 10 turns in binary64, x = {str(Decimal(np.cumsum([0.1] * 10)[-1]))[:22]}")

    lesson.slide("n", "End")
    lesson.shows("After 64 turns in binary64, x = 1, so the loop stops.")
    lesson.row("1e-18", "✗ accepts the false one", "✓")

    lesson.type("Format", "<b>binary46</b>")
    lesson.shows("'<b>binary46</b>'")
    lesson.type("Format", "binary16")
    lesson.row("a", str(Decimal(float(np.float16(0.1)))))
    lesson.notes("problem", 0)

    lucky = next(n for n in range(17, 32) if np.cumsum([1 / n] * n)[-1] == 1)
    for label, wrong in [("Answer 1", "0.1"), ("Answer 2", "0.105"), ("Answer 3", "16")]:
        lesson.type(label, wrong)
    lesson.notes("wrong", 3)
    for label, right in [("Answer 1", "13/128"), ("Answer 2", "7/64"), ("Answer 3", str(lucky))]:
        lesson.type(label, right)
    lesson.notes("right", 4)
    lesson.leads_to("Next: 3. ", "/lesson3_digits/")
