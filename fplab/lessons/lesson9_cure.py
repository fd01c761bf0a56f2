"""Rewrite a formula that loses its digits, and see your cure scored and proved beside fplab's."""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="Can it be cured?")

with app.setup:
    import functools
    import math

    import marimo as mo

    import fplab
    from fplab.classroom import (
        check,
        exercise,
        figure,
        next_lesson,
        note,
        predict,
        series,
        short,
        table,
    )

    F = fplab.Format.parse("binary32")
    ALL_DIGITS = -math.log10(F.unit_roundoff)
    PATIENTS = {
        "Two close square roots": (
            "sqrt(x+1) - sqrt(x)",
            (1, 100_000),
            "Multiply and divide by the sum of the two roots.",
        ),
        "A cosine near 1": (
            "1 - cos(x)",
            (0.0001, 1),
            "Which formula gives cos x in terms of sin(x/2)?",
        ),
        "Two close logarithms": (
            "log(x+1) - log(x)",
            (1, 100_000),
            "Make it one logarithm. log1p(t) is log(1 + t), without rounding the sum.",
        ),
        "Two close squares": (
            "(x+1)^2 - x^2",
            (1, 100_000),
            "Multiply it out by hand.",
        ),
    }


@app.function
def grid(ends, count=30):
    """Return members of F between two ends, each the same multiple of the one before."""
    low, high = ends
    return [F(low * (high / low) ** ((k + 0.5) / count)) for k in range(count)]


@app.function
@functools.lru_cache(maxsize=64)
def runs(text, ends):
    """Analyse a formula in x at each point of the grid."""
    # Given plain text, fplab would also take it for the name of a file to run.
    formula = fplab.expression(text)
    if formula.names != ("x",):
        raise fplab.InputError("write a formula whose only variable is x")
    return [fplab.analyze(formula, x, format=F) for x in grid(ends)]


@app.function
def differs_at(text, original, ends):
    """Return a point at which two formulas differ even with nothing rounded, or None."""
    for x, a, b in zip(grid(ends), runs(text, ends), runs(original, ends), strict=True):
        if not abs(a.exact / b.exact - 1) < 1e-14:
            return x
    return None


@app.function
def digits(text, original, ends):
    """Return the correct digits at each point, as a value of the original formula."""
    pairs = zip(runs(text, ends), runs(original, ends), strict=True)
    errors = [abs(float(a.value) / float(b.exact) - 1) for a, b in pairs]
    return [-math.log10(max(x, F.unit_roundoff)) if x < 1 else 0.0 for x in errors]


@app.function
@functools.lru_cache(maxsize=64)
def proved(text, ends):
    """Return the proved bounds on the absolute and the relative error, rounded up to two digits."""
    try:
        b = fplab.bound(fplab.expression(text), {"x": ends}, format=F, effort=0.1)
    except fplab.InputError:
        return ["no bound", "no bound"]
    upward = fplab.IF(10, 2, rounding="toward-positive")
    return [
        "no bound" if x is None else f"≤ {short(upward(x), 2)}" for x in (b.absolute, b.relative)
    ]


@app.function
@functools.cache
def cure(text, ends):
    """Return fplab's own rewrite."""
    return fplab.improve(fplab.expression(text), {"x": ends}, format=F)


@app.cell(hide_code=True)
def _():
    prediction, predicted = predict(["the first", "the second", "they give the same"])
    mo.md(f"""
    # Can it be cured?

    **Predict.** In algebra, 1/*x* − 1/(*x* + 1) and 1/(*x*(*x* + 1)) are the same. A calculator
    keeps four digits. Which gives the better answer at *x* = 700?

    {prediction}
    """)
    return predicted, prediction


@app.cell(hide_code=True)
def _(prediction):
    _first, _second = (
        fplab.analyze(fplab.expression(text), 700, format="IF(10,4)")
        for text in ("1/x - 1/(x+1)", "1/(x*(x+1))")
    )
    check(
        prediction.value,
        list(prediction.options)[int(_second.digits > _first.digits)],
        why=f"The first gives {short(_first.value, 4)} and the second {short(_second.value, 4)}, "
        f"for {short(_first.exact, 6)}. The second never subtracts two rounded numbers.",
        hint="Round 1/700 and 1/701 to four digits. How many are left in their difference?",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    patient = mo.ui.dropdown(
        PATIENTS, value="Two close square roots", label="Formula", allow_select_none=False
    )
    mo.md(f"""
    ## Your cure

    A cure is another formula for the same function, which loses fewer digits. Everything here is
    computed in binary32, which holds about seven. Type your rewrite, and press Enter.

    {patient}
    """)
    return (patient,)


@app.cell(hide_code=True)
def _(patient):
    original, ends, hint = patient.value
    rewrite_box = mo.ui.text(label="Your rewrite", max_length=200, full_width=True)
    reveal = mo.ui.checkbox(label="Show fplab's formula")
    mo.vstack(
        [mo.md(f"Cure `{original}` for {ends[0]:,} ≤ *x* ≤ {ends[1]:,}."), rewrite_box, reveal]
    )
    return ends, hint, original, reveal, rewrite_box


@app.cell(hide_code=True)
def _(ends, hint, original, rewrite_box):
    formulas = {"original": original, "fplab's": cure(original, ends).formula}
    _text, _mark = rewrite_box.value.strip(), ""
    try:
        if _text and (_x := differs_at(_text, original, ends)) is not None:
            _mark = note(f"Not yet. At x = {short(_x)} that is another function. {hint}", "wrong")
        elif _text:
            _yours, _ours = (min(digits(x, original, ends)) for x in (_text, formulas["fplab's"]))
            _score = f"At worst it keeps {_yours:.1f} digits, and fplab's keeps {_ours:.1f}."
            if _yours > _ours - 0.5:
                _mark = note(f"Cured. {_score}", "right")
            else:
                _mark = note(f"Not yet, though it is the same function. {_score} {hint}", "wrong")
            formulas["yours"] = _text
    except fplab.InputError as _error:
        _mark = note(_error, "problem")
    _mark
    return (formulas,)


@app.cell(hide_code=True)
def _(ends, formulas, original, reveal):
    scores = {name: digits(text, original, ends) for name, text in formulas.items()}
    _rows = [
        (
            name,
            text if reveal.value or name != "fplab's" else "hidden",
            f"{sum(scores[name]) / len(scores[name]):.1f}",
            f"{min(scores[name]):.1f}",
            *proved(text, ends),
        )
        for name, text in formulas.items()
    ]
    _steps = [
        note(
            f"For {regime.condition}: " * bool(regime.condition)
            + "; ".join(f"{words}, which gives {result}" for words, result in regime.steps)
            + ". The bound leaves out the error of cutting the series short." * regime.approximate
        )
        for regime in cure(original, ends).regimes
        if reveal.value and regime.steps
    ]
    mo.vstack(
        [
            table(
                ["", "formula", "mean digits", "fewest", "absolute error", "relative error"], _rows
            ),
            *_steps,
            mo.md(f"""
            The digits are measured at {len(grid(ends))} points, and so is whether your formula is
            the same function. The two errors are *proved* bounds: no *x* of binary32 in the range
            does worse. A relative error of 1e-7 promises seven digits. Where close numbers are
            subtracted, the proof often finds no bound on it.
            """),
        ]
    )
    return (scores,)


@app.cell(hide_code=True)
def _(ends, scores):
    def _draw(fig):
        ax = fig.subplots()
        xs = [math.log10(x) for x in grid(ends)]
        for k, (name, correct) in enumerate(scores.items()):
            ax.plot(xs, correct, label=name, markersize=(7, 12, 6)[k], **series(k))
        ax.set(xlabel="log₁₀ x", ylabel="digits right", ylim=(-0.4, ALL_DIGITS + 0.6))
        fig.legend(loc="outside upper center", ncols=3)

    figure(_draw, "Correct digits of each formula against x", size=(11, 4))
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    by_hand_box = mo.ui.text(label="Answer 1")
    overflow_box = mo.ui.text(label="Answer 2")
    factor_box = mo.ui.text(label="Answer 3")
    mo.md("""
    ## Exercises

    Type your answer, and press Enter.
    """)
    return by_hand_box, factor_box, overflow_box


@app.cell(hide_code=True)
def _(by_hand_box):
    _a = fplab.analyze(fplab.expression("(x - y)*(x + y)"), "3.34", "3.33", format="IF(10,3)")
    exercise(
        "**1.** By hand: cure `x*x - y*y` by factoring it. What does your formula give in "
        "IF(10,3), at 3.34 and 3.33?",
        by_hand_box,
        _a.value,
        why="x − y is exact here, because nothing was rounded before it.",
        hint="Compute (x − y)(x + y), and round each step to three digits.",
    )
    return


@app.cell(hide_code=True)
def _(overflow_box):
    _half = fplab.Format.parse("binary16")
    exercise(
        "**2.** Not every illness is cancellation. The largest number in binary16 is 65,504. What "
        "is the least positive whole *x* for which `sqrt(x*x + 1)` gives infinity?",
        overflow_box,
        next(x for x in range(1, 2048) if not (_half(x) * _half(x) + 1).is_finite()),
        why="The square overflows, though the answer is small. The cure is hypot(x, 1).",
        hint="Which step is the first to pass 65,504?",
    )
    return


@app.cell(hide_code=True)
def _(factor_box):
    _e = fplab.explain("log(x)", x="1.002", format="IF(10,3)")
    exercise(
        "**3.** Some cases have no cure. By what factor does log *x* multiply a relative error in "
        "*x*, at *x* = 1.002? Answer to within 1%.",
        factor_box,
        _e.steps[0].amplification,
        within=0.01,
        why="The factor belongs to the function, so no formula for it can undo an error in x.",
        hint="The factor is x f′(x) / f(x).",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    next_lesson()
    return


if __name__ == "__main__":
    app.run()
