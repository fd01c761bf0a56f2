"""Any formula, one elementary map at a time: cancellation, amplification and their cure."""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="Where did my digits go?")

with app.setup:
    import math
    import re

    import marimo as mo

    import fplab
    from fplab.classroom import (
        check,
        decimal,
        exercise,
        figure,
        next_lesson,
        note,
        number,
        number_system,
        predict,
        series,
        short,
        table,
    )

    SCHOOL = "(-b + sqrt(b^2 - 4*a*c)) / (2*a)"
    REWRITTEN = "2*c / (-b - sqrt(b^2 - 4*a*c))"
    EXAMPLES = {
        "Two close square roots": ("sqrt(x+1) - sqrt(x)", "x=1000", "IF(10,4)"),
        "The quadratic formula": (SCHOOL, "a=1, b=62.1, c=1", "IF(10,4)"),
        "The same root, rewritten": (REWRITTEN, "a=1, b=62.1, c=1", "IF(10,4)"),
        "A cosine near 1": ("(1 - cos(x)) / x^2", "x=0.001", "binary32"),
        "Harmless cancellation": ("(x - y) * (x + y)", "x=1.024, y=1.023", "IF(10,4)"),
        "An ill-conditioned problem": ("log(x)", "x=1.00049", "IF(10,4)"),
    }


@app.function
def arguments(formula, text):
    """Return the values that text such as "a=1, b=2" gives to a formula's variables."""
    before, *parts = re.split(r"([^\W\d]\w*)\s*=", text)
    if before.strip():
        raise fplab.InputError("give each value a name, as in a=1, b=0.5")
    given = dict(zip(parts[::2], parts[1::2], strict=True))
    for name in formula.names:
        if name not in given:
            raise fplab.InputError(f"{name} has no value; add one to Values, as in {name}=1")
    return [number(given[name].strip(" ,;")) for name in formula.names]


@app.cell(hide_code=True)
def _():
    prediction, predicted = predict(["none", "one", "two", "three", "all four"])
    mo.md(f"""
    # Where did my digits go?

    **Predict.** A calculator keeps four digits, and rounds every step correctly. How many digits
    of its √1001 − √1000 are right?

    {prediction}
    """)
    return predicted, prediction


@app.cell(hide_code=True)
def _(prediction):
    _a = fplab.analyze(fplab.expression("sqrt(x+1) - sqrt(x)"), 1000, format="IF(10,4)")
    check(
        prediction.value,
        list(prediction.options)[int(_a.digits)],
        why=f"It gives {_a.value} for {decimal(_a.exact, 4)}, "
        f"which is {float(_a.relative_error):.0%} too much.",
        hint="Go through the steps below, and watch the last one.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    example = mo.ui.dropdown(
        EXAMPLES, value="Two close square roots", label="Example", allow_select_none=False
    )
    mo.md(f"""
    ## One step at a time

    A formula is a chain of *elementary maps*, and each rounds its result. A step's
    *amplification* is the factor by which its relative error reaches the answer. Choose an
    example, or type a formula of your own.

    {example}
    """)
    return (example,)


@app.cell(hide_code=True)
def _(example):
    _formula, _values, _format = example.value
    formula_box = mo.ui.text(_formula, label="Formula", max_length=500, full_width=True)
    values_box = mo.ui.text(_values, label="Values", max_length=500, full_width=True)
    format_box = mo.ui.text(_format, label="Format", full_width=True)
    mo.hstack([formula_box, values_box, format_box], widths=[3, 2, 1], gap=1)
    return format_box, formula_box, values_box


@app.cell(hide_code=True)
def _(format_box, formula_box, values_box):
    try:
        # Given plain text, explain would also take it for the name of a file to run.
        _formula = fplab.expression(formula_box.value)
        _values = arguments(_formula, values_box.value)
        explanation = fplab.explain(_formula, *_values, format=number_system(format_box.value))
        _count = len(explanation.steps)
    except fplab.InputError as _error:
        mo.stop(True, note(_error, "problem"))

    shown = mo.ui.slider(0, max(_count, 1), value=_count, label="Rows shown", show_value=True)
    shown
    return explanation, shown


@app.cell(hide_code=True)
def _(explanation, shown):
    _rows = [
        (s, s.exact, s.rounded, short(s.amplification), short(100 * s.share))
        for s in explanation.steps[: shown.value]
    ]
    _parts = [
        table(["step", "exact result", "rounded", "amplification", "share of error, %"], _rows)
    ]
    if shown.value >= len(explanation.steps):
        _a = explanation.analysis
        _parts += [
            note(f"Computed {_a.value}; exact {short(_a.exact, 18)}"),
            note(explanation.summary),
            *(note(finding.sentence) for finding in explanation.findings[:2]),
        ]
    mo.vstack(_parts)
    return


@app.cell(hide_code=True)
def _(explanation):
    mo.vstack(
        [
            mo.md("""
            ## The graph

            Each arrow multiplies a relative error by its factor. Multiply along a path, and add
            over the paths, to get a step's amplification. Subtracting close numbers gives large
            factors: it makes little error itself, but exposes the errors made before it.
            """),
            mo.Html(
                '<div style="display:flex;justify-content:safe center;overflow-x:auto">'
                f"{explanation.graph()}</div>"
            ),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    precision = mo.ui.slider(3, 16, value=8, label="Decimal digits", show_value=True, debounce=True)
    mo.md(f"""
    ## Can more digits save the quadratic formula?

    For large *b*, the small root of *x*² + *bx* + 1 = 0 is a difference of two close numbers,
    `{SCHOOL}`. The same root is also `{REWRITTEN}`, where nothing cancels.

    {precision}
    """)
    return (precision,)


@app.cell(hide_code=True)
def _(precision):
    _F = fplab.IF(10, precision.value)
    _bs = [_F(number(f"3.21e{k}")) for k in range(10)]
    _digits = {}
    for _name, _text in [("school formula", SCHOOL), ("rewritten", REWRITTEN)]:
        _root = fplab.expression(_text)
        _runs = [fplab.analyze(_root, 1, b, 1, format=_F) for b in _bs]
        _digits[_name] = [min(float(a.digits), _F.m) for a in _runs]

    def _draw(fig):
        ax = fig.subplots()
        for k, (name, digits) in enumerate(_digits.items()):
            ax.plot([math.log10(b) for b in _bs], digits, label=name, **series(k))
        ax.set(xlabel="log₁₀ b", ylabel="digits right", ylim=(-0.7, 17))
        ax.set_yticks(range(0, 17, 4))
        fig.legend(loc="outside upper center", ncols=2)

    _lost = next(b for b, d in zip(_bs, _digits["school formula"], strict=True) if d < 1)
    mo.vstack(
        [
            figure(_draw, "Correct digits of the small root against b", size=(11, 4)),
            note(f"With {_F.m} digits, the school formula has none right at b = {decimal(_lost)}."),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    by_hand_box = mo.ui.text(label="Answer 1")
    factor_box = mo.ui.text(label="Answer 2")
    cure_box = mo.ui.text(label="Answer 3", max_length=500, full_width=True)
    mo.md("""
    ## Exercises

    Type your answer, and press Enter.
    """)
    return by_hand_box, cure_box, factor_box


@app.cell(hide_code=True)
def _(by_hand_box):
    _a = fplab.analyze(fplab.expression("x*x - y*y"), "3.34", "3.33", format="IF(10,3)")
    exercise(
        "**1.** By hand: what does `x*x - y*y` give in IF(10,3), at 3.34 and 3.33?",
        by_hand_box,
        _a.value,
        why=f"The exact value is {float(_a.exact):g}.",
        hint="Round each square to three digits before you subtract.",
    )
    return


@app.cell(hide_code=True)
def _(factor_box):
    _e = fplab.explain("x - y", x="1.002", y=1, format="IF(10,4)")
    exercise(
        """
        **2.** By what factor does *x* − *y* multiply a relative error in *x*, at *x* = 1.002
        and *y* = 1? Answer to within 1%.
        """,
        factor_box,
        _e.steps[0].amplification,
        within=0.01,
        why="The factor is x / (x − y).",
        hint="The absolute error passes unchanged. Divide it by the result instead of x.",
    )
    return


@app.function
def judge(text):
    """Say whether a formula has the values of √(x+1) − √x, and keeps five digits of six."""
    original, formula = fplab.expression("sqrt(x+1) - sqrt(x)"), fplab.expression(text)
    if formula.names != ("x",):
        raise fplab.InputError("write a formula whose only variable is x")
    runs = {x: fplab.analyze(formula, x, format="IF(10,6)") for x in (2, 77, 12345, 10**9)}
    for x, a in runs.items():
        if not abs(a.exact / fplab.analyze(original, x, format="IF(10,6)").exact - 1) < 1e-14:
            return note(f"Not yet. At x = {x} that is another function.", "wrong")
    for x, a in runs.items():
        if not a.digits >= 5:
            return note(f"Not yet. At x = {x} it keeps {float(a.digits):.1f} digits.", "wrong")
    return note(f"Right. It keeps five digits at x = {', '.join(map(str, runs))}.", "right")


@app.cell(hide_code=True)
def _(cure_box):
    try:
        _mark = judge(cure_box.value) if cure_box.value.strip() else ""
    except fplab.InputError as _error:
        _mark = note(_error, "problem")
    mo.vstack(
        [
            mo.md("""
            **3.** Rewrite `sqrt(x+1) - sqrt(x)` so that it keeps five digits in IF(10,6), however
            large *x* is. What does multiplying it by √(*x* + 1) + √*x* give?
            """),
            cure_box,
            _mark,
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    next_lesson()
    return


if __name__ == "__main__":
    app.run()
