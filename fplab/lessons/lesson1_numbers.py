"""The number line, its gaps, subnormal numbers and the rounding modes."""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="What is in IF(β,m,L,U)?")

with app.setup:
    from fractions import Fraction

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
        short,
        table,
    )

    MODES = (
        "nearest-even",
        "nearest-away",
        "nearest-toward-zero",
        "toward-zero",
        "away-from-zero",
        "toward-positive",
        "toward-negative",
        "to-odd",
    )


@app.cell(hide_code=True)
def _():
    prediction, predicted = predict(["from 1 to 2", "from 2 to 4", "as many in each"])
    mo.md(f"""
    # What is in IF(β,m,L,U)?

    Zero, and the numbers ±0.*d*₁…*dₘ* × β<sup>*e*</sup> with *m* digits in base β, where
    *d*₁ ≠ 0 and *L* ≤ *e* ≤ *U*. Every other real number must be rounded to one of these.

    **Predict.** Where does IF(2,3,−1,3) have more members?

    {prediction}
    """)
    return predicted, prediction


@app.cell(hide_code=True)
def _(prediction):
    _members = fplab.IF(2, 3, -1, 3).members()
    _near, _far = (sum(low <= x <= 2 * low for x in _members) for low in (1, 2))
    check(
        prediction.value,
        "from 1 to 2" if _near > _far else "from 2 to 4" if _near < _far else "as many in each",
        why=f"Each has {_near}, ends included: the same digits, with the next exponent.",
        hint="Count the ticks below.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    beta = mo.ui.slider(2, 10, value=2, label="β", show_value=True, debounce=True)
    m = mo.ui.slider(1, 6, value=3, label="m", show_value=True, debounce=True)
    L = mo.ui.slider(-4, 0, value=-1, label="L", show_value=True, debounce=True)
    U = mo.ui.slider(1, 5, value=3, label="U", show_value=True, debounce=True)
    subnormals = mo.ui.checkbox(label="Subnormal numbers")
    mo.vstack(
        [
            mo.md("""
            ## The number line

            At each power of β the gap grows β times, so that the *relative* gap stays much the
            same. Next to zero there is a hole. Subnormal numbers, which allow *d*₁ = 0 when
            *e* = *L*, fill it.
            """),
            mo.hstack([beta, m, L, U, subnormals], justify="start", gap=1.5, wrap=True),
        ]
    )
    return L, U, beta, m, subnormals


@app.cell(hide_code=True)
def _(L, U, beta, m, subnormals):
    toy = fplab.IF(beta.value, m.value, L.value, U.value)
    toy = toy.replace(underflow="gradual" if subnormals.value else "abrupt")
    table(
        ["system", "members", "smallest above 0", "largest", "gap above 1", "unit roundoff"],
        [
            [
                toy,
                f"{toy.cardinality:,}",
                *(decimal(x, 8) for x in (toy.smallest, toy.largest)),
                *(decimal(x, 8) for x in (toy.epsilon, toy.unit_roundoff)),
            ]
        ],
    )
    return (toy,)


@app.cell(hide_code=True)
def _(toy):
    def _draw(fig):
        whole, close = fig.subplots(2, gridspec_kw={"hspace": 0.12})
        fplab.plots.number_line(toy, whole)
        fplab.plots.number_line(toy, close, high=Fraction(toy.beta) ** toy.L)
        whole.set_title("From zero up", loc="left", y=0.75)
        close.set_title("Close to zero", loc="left", y=0.75)
        close.get_legend().remove()

    try:
        _picture = figure(_draw, f"The members of {toy} on a number line", size=(11, 3.6))
    except fplab.LimitError as _error:
        _picture = note(_error, "problem")
    _picture
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    x_box = mo.ui.text("-1.125", label="x")
    format_box = mo.ui.text("IF(2,3,-1,3)", label="Format")
    mo.vstack(
        [
            mo.md("""
            ## Any number and its neighbours

            A rounding mode chooses between the two neighbours. The first *x* is a tie. Try 1/3,
            100 and 0.01; then try 0.1 in `binary16`, `bfloat16`, `binary64` and `IF(10,4)`.
            """),
            mo.hstack([x_box, format_box], justify="start", gap=2, wrap=True),
        ]
    )
    return format_box, x_box


@app.cell(hide_code=True)
def _(format_box, x_box):
    try:
        _F, _x = number_system(format_box.value), number(x_box.value)
        _below, _above = _F.neighbours(_x)
    except fplab.InputError as _error:
        mo.stop(True, note(_error, "problem"))

    _rows = []
    for _mode in MODES:
        with fplab.flags() as _raised:
            _y = _F.replace(rounding=_mode)(_x)
        _relative = short(number(_y) / _x - 1) if _x and _y.is_finite() else "–"
        _rows.append([_mode, decimal(_y), _relative, ", ".join(sorted(_raised)) or "none"])

    if _F(_x) == _x:
        _place = f"x is a member of {_F}."
    elif _below.is_finite() and _above.is_finite():
        _gap = number(_above) - number(_below)
        _percent = decimal(100 * (_x - number(_below)) / _gap, 5)
        _place = f"x lies {_percent}% of the way up a gap of {decimal(_gap, 8)}."
    else:
        _place = f"x lies beyond the range of {_F}."
    _neighbours = [("member below", _below), ("member above", _above)]
    mo.vstack(
        [
            note(_place),
            table([], [(name, decimal(y), y.digit_string()) for name, y in _neighbours]),
            table(["rounding mode", "x becomes", "relative error", "flags"], _rows),
        ],
        gap=1,
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    count_box = mo.ui.text(label="Answer 1")
    next_box = mo.ui.text(label="Answer 2")
    whole_box = mo.ui.text(label="Answer 3")
    mo.md("""
    ## Exercises

    Type a number or a formula, such as `3/8` or `2^-5`, and press Enter.
    """)
    return count_box, next_box, whole_box


@app.cell(hide_code=True)
def _(count_box):
    exercise(
        "**1.** How many members has IF(10,2,−9,9), with no subnormal numbers?",
        count_box,
        fplab.IF(10, 2, -9, 9).cardinality,
        why="In general there are 2(β − 1)β^(m − 1)(U − L + 1) + 1.",
        hint="Multiply the choices of sign, of each digit and of exponent. Then add zero.",
    )
    return


@app.cell(hide_code=True)
def _(next_box):
    _next = fplab.IF(2, 5)(100).next_up()
    exercise(
        "**2.** Which member of IF(2,5,−9,9) comes next after 100?",
        next_box,
        _next,
        why=f"It is {_next.digit_string()}.",
        hint="100 is 0.11001 × 2^7. Add one to the last digit.",
    )
    return


@app.cell(hide_code=True)
def _(whole_box):
    _F = fplab.Format.parse("binary16")
    _first = next(n for n in range(1, int(_F.largest)) if _F(n) != n)
    exercise(
        """
        **3.** binary16 has β = 2 and *m* = 11. What is the least positive whole number that
        it cannot hold?
        """,
        whole_box,
        _first,
        why=f"It is stored as {decimal(_F(_first))}: from there on the gap is 2 or more.",
        hint="Find the first whole number that needs twelve significant binary digits.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    next_lesson()
    return


if __name__ == "__main__":
    app.run()
