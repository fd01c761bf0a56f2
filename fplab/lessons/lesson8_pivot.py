"""Gaussian elimination, line by line, on a system that you can edit."""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="Why pivot?")

with app.setup:
    import math
    import re
    from fractions import Fraction

    import marimo as mo
    from numpy.linalg import LinAlgError

    import fplab
    from fplab.classroom import (
        check,
        decimal,
        exercise,
        figure,
        next_lesson,
        note,
        number,
        predict,
        series,
        short,
        table,
    )

    METHODS = {
        "no pivoting": fplab.algorithms.solve.no_pivoting,
        "partial pivoting": fplab.algorithms.solve.partial_pivoting,
        "complete pivoting": fplab.algorithms.solve.complete_pivoting,
    }
    FIRST = ("0.003x + 59.14y = 59.17", "5.291x - 6.130y = 46.78", "")
    EXAMPLES = {
        "A small pivot": FIRST,
        "The same, badly scaled": ("30x + 591400y = 591700", FIRST[1], ""),
        "A small pivot that appears later": (
            "3x + 2y + z = 6",
            "x + 0.667y + 4z = 5.667",
            "2x - 5y + 2z = -1",
        ),
        "Nearly parallel lines": ("1.327x + 2.882y = 4.209", "3.396x + 7.378y = 10.774", ""),
    }
    UNKNOWNS = "xyz"
    TERM = re.compile(r"\s*([+-]?)\s*([\d.]+(?:[eE][+-]?\d+|/\d+)?)?\s*\*?\s*([xyz])\s*(?=[+-]|$)")


@app.function
def equation(text, unknowns):
    """Return the coefficients and then the right side of text such as "2x - y = 1"."""
    left, equals, right = text.replace("−", "-").partition("=")
    if not (equals and left.strip()) or TERM.sub("", left):
        raise fplab.InputError("write terms in x, y and z, then = and a number: 2x - 0.5y = 3")
    row = dict.fromkeys(unknowns, Fraction(0))
    for sign, size, name in TERM.findall(left):
        if name not in row:
            raise fplab.InputError(f"{name} is a third unknown, so add a third equation")
        row[name] += number(sign + (size or "1"))
    numbers = [*row.values(), number(right)]
    if any(v and not Fraction("1e-30") <= abs(v) <= 10**30 for v in numbers):
        raise fplab.InputError("a number is too large or too small; keep to sizes of 1e-30 to 1e30")
    return numbers


@app.function
def read(*texts):
    """Return the rows of [A b] for two or three typed equations with one solution."""
    typed = {k: text for k, text in enumerate(texts, 1) if text.strip()}
    if len(typed) < 2:
        raise fplab.InputError("give two equations in x and y, or three in x, y and z")
    rows = []
    for k, text in typed.items():
        try:
            rows.append(equation(text, UNKNOWNS[: len(typed)]))
        except fplab.InputError as error:
            raise fplab.InputError(f"Equation {k}: {error}") from None
    if eliminate(rows)[0] is None:
        raise fplab.InputError(
            "This system is singular: even in exact arithmetic it has no solution, or infinitely "
            "many. Change a coefficient on the left."
        )
    return rows


@app.function
def eliminate(rows, pivoting=True):
    """Solve [A b] in the arithmetic of its entries.

    Return the solution, or None after a zero pivot, and the working as pairs of step and result.
    """
    rows, n, working = [list(row) for row in rows], len(rows), []
    for k in range(n):
        best = max(range(k, n), key=lambda i: abs(rows[i][k])) if pivoting else k
        if best != k:
            rows[k], rows[best] = rows[best], rows[k]
            working.append((f"exchange ({k + 1}) and ({best + 1})", written(rows[k], k)))
        if rows[k][k] == 0:
            return None, [*working, ("stop", f"the pivot in ({k + 1}) is zero")]
        for i in range(k + 1, n):
            multiplier = rows[i][k] / rows[k][k]
            rows[i] = [a - multiplier * p for a, p in zip(rows[i], rows[k], strict=True)]
            step = f"({i + 1}) {term(-multiplier)} × ({k + 1})"
            working.append((step, written(rows[i], k + 1)))
    x = [row[n] for row in rows]
    for k in reversed(range(n)):
        for j in reversed(range(k + 1, n)):
            x[k] -= rows[k][j] * x[j]
        quotient = f"{UNKNOWNS[k]} = {signed(x[k])} / {signed(rows[k][k])}"
        x[k] /= rows[k][k]
        working.append((f"solve ({k + 1})", f"{quotient} = {signed(x[k])}"))
    return x, working


@app.function
def signed(value):
    """Write a number with a true minus sign."""
    return decimal(value, 16).replace("-", "−")


@app.function
def term(value):
    """Write a number as it follows another in a sum: "+ 2" or "− 2"."""
    return f"{'−' if value < 0 else '+'} {signed(abs(value))}"


@app.function
def written(row, first):
    """Write a row as an equation, without the unknowns before the first, which are eliminated."""
    rest = "".join(f" {term(row[j])}{UNKNOWNS[j]}" for j in range(first + 1, len(row) - 1))
    return f"{signed(row[first])}{UNKNOWNS[first]}{rest} = {signed(row[-1])}"


@app.function
def solved(rows, method, m):
    """Return what one of the library's methods gives with m digits, or None if it breaks down."""
    F = fplab.IF(10, m)
    A, b = F.array([row[:-1] for row in rows]), F.array([row[-1] for row in rows])
    try:
        return [number(v) for v in METHODS[method](A, b).tolist()]
    except LinAlgError:
        return None


@app.function
def error(x, exact):
    """Return the largest error in an unknown, over the largest unknown unless that is zero."""
    return max(abs(a - b) for a, b in zip(x, exact, strict=True)) / (max(map(abs, exact)) or 1)


@app.function
def condition(rows):
    """Return κ = ‖A‖‖A⁻¹‖ exactly, where a matrix's norm is its largest row sum of magnitudes."""
    A, n = [row[:-1] for row in rows], len(rows)
    columns = [eliminate([[*A[i], Fraction(i == j)] for i in range(n)])[0] for j in range(n)]
    inverse = zip(*columns, strict=True)
    return math.prod(max(sum(map(abs, row)) for row in matrix) for matrix in (A, inverse))


@app.cell(hide_code=True)
def _():
    prediction, predicted = predict(["10.00", "10.01", "9.870", "−10.00"])
    mo.md(rf"""
    # Why pivot?

    $$0.003\,x + 59.14\,y = 59.17 \qquad\qquad 5.291\,x - 6.130\,y = 46.78$$

    The solution is *x* = 10 and *y* = 1. You subtract a multiple of the first equation from the
    second to eliminate *x*, solve for *y*, and put that back into the first.

    **Predict.** Your calculator rounds every step to four digits. Which *x* do you get?

    {prediction}
    """)
    return predicted, prediction


@app.cell(hide_code=True)
def _(prediction):
    mo.stop(prediction.value is None)
    _x, _y = solved(read(*FIRST), "no pivoting", 4)
    check(
        prediction.value,
        f"{float(_x):.2f}".replace("-", "−"),
        why=f"And yet y = {decimal(_y)} is wrong only in its last digit.",
        hint="Follow the working below. What does dividing by 0.003 do to a small error in y?",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    example = mo.ui.dropdown(
        EXAMPLES, value="A small pivot", label="Example", allow_select_none=False
    )
    precision = mo.ui.slider(2, 16, value=4, label="Digits, m", show_value=True, debounce=True)
    mo.vstack(
        [
            mo.md("""
            ## The same system, in two orders

            The coefficient that you divide by is the *pivot*. A small pivot makes a large
            multiplier, and that multiple of its equation swamps the one that it is subtracted from.
            *Partial pivoting* first exchanges equations to bring up the largest pivot, so that no
            multiplier exceeds 1 in size. Edit an equation, or add a third in *z*, and press Enter.
            """),
            mo.hstack([example, precision], justify="start", gap=2, wrap=True),
        ]
    )
    return example, precision


@app.cell(hide_code=True)
def _(example):
    boxes = mo.ui.array(
        [
            mo.ui.text(text, label=f"Equation {k}", max_length=200, full_width=True)
            for k, text in enumerate(example.value, 1)
        ]
    )
    boxes.hstack(widths="equal", gap=1)
    return (boxes,)


@app.cell(hide_code=True)
def _(boxes, precision):
    try:
        system = read(*boxes.value)
    except fplab.InputError as _error:
        mo.stop(True, note(_error, "problem"))

    _F = fplab.IF(10, precision.value)
    _stored = [[_F(v) for v in row] for row in system]
    _sides = [
        table([name, "gives"], eliminate(_stored, pivoting)[1])
        for name, pivoting in [("without pivoting", False), ("with partial pivoting", True)]
    ]
    mo.hstack(_sides, justify="start", align="start", gap=2, wrap=True)
    return (system,)


@app.cell(hide_code=True)
def _(precision, system):
    _m, _n, _exact = precision.value, len(system), eliminate(system)[0]
    _rows = [["exact", *(decimal(v, _m + 2).replace("-", "−") for v in _exact), ""]]
    _answers = {name: solved(system, name, _m) for name in METHODS}
    for _name, _x in _answers.items():
        _cells = [*map(signed, _x), short(error(_x, _exact))] if _x else ["–"] * _n + ["zero pivot"]
        _rows.append([_name, *_cells])
    _kappa = condition(system)
    _remark = (
        f"κ = {short(_kappa)}, so with {_m} digits "
        f"κu = {short(_kappa * fplab.IF(10, _m).unit_roundoff)}."
    )
    if _answers["partial pivoting"] is None:
        _remark += " The system has one solution, but rounding has made it singular. Add digits."
    mo.vstack(
        [
            mo.md("""
            ## Bad matrix or bad elimination?

            Merely rounding the data, by the unit roundoff *u*, may cause a relative error of about
            κ*u*, where κ = ‖*A*‖‖*A*⁻¹‖ is the *condition number*. An error far above that is the
            elimination's fault. *Complete pivoting* also exchanges unknowns, to bring up the
            largest coefficient of all. Of the other examples, which can it rescue?
            """),
            table(["method", *UNKNOWNS[:_n], "relative error"], _rows),
            note(_remark),
        ]
    )
    return


@app.cell(hide_code=True)
def _(precision):
    _m, _powers = precision.value, range(0, -19, -2)
    _digits = {"no pivoting": [], "partial pivoting": []}
    for _power in _powers:
        _rows = read(f"3e{_power}x + 59.14y = 59.17", FIRST[1])
        _exact = eliminate(_rows)[0]
        for _name, _found in _digits.items():
            _x = solved(_rows, _name, _m)
            _error = error(_x, _exact) if _x else 1
            _found.append(max(0, -math.log10(max(_error, 10**-_m))))

    def _draw(fig):
        ax = fig.subplots()
        for k, (name, digits) in enumerate(_digits.items()):
            ax.plot(_powers, digits, label=name, **series(k))
        ax.set_xticks(_powers, [f"3e{k}" if k else "3" for k in _powers])
        ax.set(xlabel="first coefficient", ylabel="digits right", ylim=(-0.05 * _m, 1.05 * _m))
        ax.locator_params(axis="y", integer=True, nbins=5)
        ax.invert_xaxis()
        fig.legend(loc="outside upper center", ncols=2)

    mo.vstack(
        [
            mo.md("""
            ## Can more digits replace pivoting?

            Here is the opening system, with other numbers in place of 0.003. Raise *m*: without
            pivoting, a small enough pivot still takes every digit.
            """),
            figure(_draw, "Correct digits against the size of the first pivot", size=(11, 3.8)),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    by_hand_box = mo.ui.text(label="Answer 1")
    digits_box = mo.ui.text(label="Answer 2")
    scale_box = mo.ui.text(label="Answer 3")
    mo.md("""
    ## Exercises

    Type a number or a formula, such as `0.25` or `10^3`, and press Enter.
    """)
    return by_hand_box, digits_box, scale_box


@app.cell(hide_code=True)
def _(by_hand_box):
    _rows = read("0.0001x + y = 1", "x + y = 2")
    exercise(
        """
        **1.** By hand, with three digits and no pivoting: which *x* do 0.0001*x* + *y* = 1 and
        *x* + *y* = 2 give?
        """,
        by_hand_box,
        solved(_rows, "no pivoting", 3)[0],
        why=f"The true x is {decimal(eliminate(_rows)[0][0], 6)}, but the 2 was rounded away.",
        hint="Round 1 − 10000 and 2 − 10000 to three digits, and then find y.",
    )
    return


@app.cell(hide_code=True)
def _(digits_box):
    _rows = read(*FIRST)
    _least = next(m for m in range(4, 17) if abs(solved(_rows, "no pivoting", m)[0] - 10) < 0.1)
    exercise(
        """
        **2.** Four digits are too few for the opening system without pivoting. What is the least
        *m* above 4 that gives *x* to within 1%?
        """,
        digits_box,
        _least,
        why="One exchange of equations does as well with four.",
        hint="Choose the first example, and raise m one step at a time.",
    )
    return


@app.cell(hide_code=True)
def _(scale_box):
    def _fools(c):
        first, second = read(*FIRST)
        x = solved([[c * v for v in first], second], "partial pivoting", 4)
        return 0 < c < 10_000 and x is not None and abs(x[0] - 10) > 1

    exercise(
        """
        **3.** Fool partial pivoting. Find a positive number below 10000 to multiply the first
        equation of the opening system by, so that with four digits *x* is wrong by more than 1.
        """,
        scale_box,
        _fools,
        why="A pivot must be large beside its own row. So scale the rows alike before you start.",
        hint="The first coefficient must reach 5.291. Luck matters, so try a few.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    next_lesson()
    return


if __name__ == "__main__":
    app.run()
