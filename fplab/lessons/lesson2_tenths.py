"""Conversion to binary, comparing with a tolerance, and the loop that never ends."""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="Why is 0.1 + 0.05 not 0.15?")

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
        series,
        short,
        table,
    )


@app.cell(hide_code=True)
def _():
    prediction, predicted = predict(["below it", "equal to it", "above it"])
    mo.md(f"""
    # Why is 0.1 + 0.05 not 0.15?

    **Predict.** Python, R and MATLAB compute in binary64. Where does their `0.1 + 0.05` lie,
    compared with their `0.15`?

    {prediction}
    """)
    return predicted, prediction


@app.cell(hide_code=True)
def _(prediction):
    _F = fplab.Format.parse("binary64")
    _sum, _typed = _F("0.1") + _F("0.05"), _F("0.15")
    check(
        prediction.value,
        "above it" if _sum > _typed else "below it" if _sum < _typed else "equal to it",
        why=f"The sum is {_sum}. Now find out why.",
        hint="Look at what the machine stores, below.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    a_box = mo.ui.text("0.1", label="a")
    b_box = mo.ui.text("0.05", label="b")
    format_box = mo.ui.text("binary64", label="Format")
    mo.vstack(
        [
            mo.md("""
            ## Four roundings

            A number is rounded as soon as it is typed: one tenth in base 2, like one third in
            base 10, never ends. So *a* and *b* are rounded, then their sum, and so is the answer
            that you compare it with. Try 0.5 and 0.25, and the formats `binary32` and `IF(10,4)`.
            """),
            mo.hstack([a_box, b_box, format_box], justify="start", gap=2, wrap=True),
        ]
    )
    return a_box, b_box, format_box


@app.cell(hide_code=True)
def _(a_box, b_box, format_box):
    try:
        F = number_system(format_box.value)
        a, b = number(a_box.value), number(b_box.value)
    except fplab.InputError as _error:
        mo.stop(True, note(_error, "problem"))

    _a, _b = F(a), F(b)
    _sum, _typed = _a + _b, F(a + b)
    mo.stop(
        not (_sum.is_finite() and _typed.is_finite()),
        note(f"That overflows {F}; choose smaller numbers or a wider format.", "problem"),
    )
    _roundings = [
        ("a", a, _a),
        ("b", b, _b),
        ("their sum", number(_a) + number(_b), _sum),
        ("the answer, typed", a + b, _typed),
    ]
    _apart = short(abs(number(_sum) - number(_typed)))
    mo.vstack(
        [
            table(
                ["", "before rounding", "stored", "error"],
                [
                    (name, decimal(x), decimal(stored), short(number(stored) - x))
                    for name, x, stored in _roundings
                ],
            ),
            note(
                f"In {F}, a + b == {decimal(a + b)} is "
                + ("True." if _sum == _typed else f"False: the two sides are {_apart} apart.")
            ),
        ]
    )
    return F, a, b


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    tolerance = mo.ui.slider(-20, -1, value=-12, label="Tolerance, as a power of 10", debounce=True)
    mo.md(f"""
    ## How near is equal?

    Compare with a tolerance instead. Here *x* is the computed sum, changed to other units by a
    scale, and *y* is the true answer in those units. A good test accepts *y*, and rejects a false
    answer that is 10% too large, at every scale. Can you find an absolute tolerance that does?

    {tolerance}
    """)
    return (tolerance,)


@app.cell(hide_code=True)
def _(F, a, b, tolerance):
    _tol = Fraction(10) ** tolerance.value
    _rows = []
    for _power in (-18, -9, 0, 9, 18, 27):
        _scale = Fraction(10) ** _power
        _x = (F(a) + F(b)) * _scale
        _true, _false = (F((a + b) * _scale * k) for k in (1, Fraction(11, 10)))
        _marks = [
            "out of range"
            if not (_x.is_finite() and _false.is_finite()) or (a + b and not _true)
            else "✗ rejects the true answer"
            if abs(_x - _true) > allowed
            else "✗ accepts the false one"
            if abs(_x - _false) <= allowed
            else "✓"
            for allowed in (F(_tol), abs(_x) * _tol)
        ]
        _rows.append([f"1e{_power}", short(abs(_x - _true)), *_marks])
    _shown = f"|x − y| ≤ 1e{tolerance.value}"
    table(["scale", "|x − y|", f"absolute: {_shown}", f"relative: {_shown} |x|"], _rows)
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    parts = mo.ui.slider(2, 64, value=10, label="n", show_value=True, debounce=True)
    mo.vstack(
        [
            mo.md("""
            ## The loop that never ends

            ```python
            x = 0
            while x != 1:
                x = x + 1/n
            ```
            """),
            parts,
        ]
    )
    return (parts,)


@app.function
def walk(F, n):
    """Return 0 and the n values that x takes next."""
    xs, step = [F(0)], F(Fraction(1, n))
    for _ in range(n):
        xs.append(xs[-1] + step)
    return xs


@app.cell(hide_code=True)
def _(F, parts):
    _n, _xs = parts.value, walk(F, parts.value)
    mo.stop(not _xs[-1].is_finite(), note(f"x overflows {F}; choose a wider format.", "problem"))
    _drift = [(number(x) - Fraction(k, _n)) / F.unit_roundoff for k, x in enumerate(_xs)]

    def _draw(fig):
        ax = fig.subplots()
        ax.axhline(0, color="black", linewidth=1)
        ax.plot([float(min(max(d, -1e300), 1e300)) for d in _drift], **series(0))
        ax.set(xlabel="turn k", ylabel="(x − k/n) / u")
        ax.locator_params(axis="x", integer=True)

    _outcome = "the loop stops" if _xs[-1] == 1 else "the loop misses its stop"
    mo.vstack(
        [
            note(f"After {_n} turns in {F}, x = {decimal(_xs[-1])}, so {_outcome}."),
            figure(_draw, "How far x has drifted from k/n after each turn", size=(11, 3.8)),
            mo.md("""
            The drift is drawn in unit roundoffs *u*. The cure is to count with an integer *k*, and
            to compute `x = k/n` afresh.
            """),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    stored_box = mo.ui.text(label="Answer 1")
    exact_box = mo.ui.text(label="Answer 2")
    loop_box = mo.ui.text(label="Answer 3")
    mo.md("""
    ## Exercises

    Type a number or a formula, such as `3/8` or `2^-5`, and press Enter.
    """)
    return exact_box, loop_box, stored_box


@app.cell(hide_code=True)
def _(stored_box):
    _stored = fplab.IF(2, 4)("0.1")
    exercise(
        "**1.** Which number does IF(2,4) store for 0.1? Give it exactly.",
        stored_box,
        _stored,
        why=f"It is {_stored.digit_string()}.",
        hint="One tenth is 0.000110011… in base 2. Round it to four significant digits.",
    )
    return


@app.cell(hide_code=True)
def _(exact_box):
    _F = fplab.Format.parse("binary64")
    exercise(
        "**2.** Find a number strictly between 0.1 and 0.11 that binary64 holds exactly.",
        exact_box,
        lambda x: Fraction("0.1") < x < Fraction("0.11") and _F(x) == x,
        why="Its denominator is a power of two.",
        hint="It must lie in that range, and be a whole number over a power of two.",
    )
    return


@app.cell(hide_code=True)
def _(loop_box):
    _F = fplab.Format.parse("binary64")

    def _stops_by_luck(n):
        if n.denominator != 1 or not 10 < n <= 64:
            return False
        return _F(1 / n) != 1 / n and walk(_F, int(n))[-1] == 1

    exercise(
        """
        **3.** Find an *n* from 11 to 64 for which the loop stops in binary64, although 1/*n*
        is not stored exactly.
        """,
        loop_box,
        _stops_by_luck,
        why="The rounding errors happen to cancel. A test that passes once proves little.",
        hint="Move the slider, and pass over the powers of two.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    next_lesson()
    return


if __name__ == "__main__":
    app.run()
