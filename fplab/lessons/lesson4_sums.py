"""The same terms added in six ways, among them pairwise, Kahan's and by chance."""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="Does the order of a sum matter?")

with app.setup:
    import inspect
    import math
    import random
    from fractions import Fraction
    from itertools import accumulate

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

    TERMS = {
        "1, 1/2, 1/3, …": lambda k: Fraction(1, k),
        "0.1, 0.1, 0.1, …": lambda k: Fraction(1, 10),
        "1, 1/4, 1/9, …": lambda k: Fraction(1, k * k),
        "1, −1/2, 1/3, …": lambda k: Fraction(1 if k % 2 else -1, k),
        "random, from 0 to 1": lambda k: random.Random(k).random(),
    }


@app.function
def pairwise(x):
    while len(x) > 1:
        pairs = range(0, len(x), 2)
        x = [sum(x[k : k + 2]) for k in pairs]
    return x[0]


@app.function
def kahan(x):
    total = excess = 0
    for term in x:
        corrected = term - excess
        previous, total = total, total + corrected
        excess = (total - previous) - corrected
    return total


@app.cell(hide_code=True)
def _():
    prediction, predicted = predict(["1 first", "1 last", "both alike"])
    mo.md(f"""
    # Does the order of a sum matter?

    **Predict.** You add 1 + 1/2 + … + 1/4096 in binary16, which keeps about three decimal digits.
    Which order comes nearer to the truth?

    {prediction}
    """)
    return predicted, prediction


@app.cell(hide_code=True)
def _(prediction):
    mo.stop(prediction.value is None)
    _F = fplab.Format.parse("binary16")
    _x = [_F(Fraction(1, k)) for k in range(1, 4097)]
    _true = math.fsum(1 / k for k in range(1, 4097))
    _first, _last = float(sum(_x)), float(sum(reversed(_x)))
    _lead = abs(_last - _true) - abs(_first - _true)
    check(
        prediction.value,
        "1 first" if _lead > 0 else "1 last" if _lead < 0 else "both alike",
        why=f"With 1 first the sum is {_first:.3f}, with 1 last {_last:.3f}; in truth {_true:.3f}.",
        hint="Watch what becomes of a small term when the total is large.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    terms = mo.ui.dropdown(TERMS, value="1, 1/2, 1/3, …", label="Terms", allow_select_none=False)
    count = mo.ui.slider(
        steps=[2**k for k in range(3, 13)], value=4096, label="n", show_value=True, debounce=True
    )
    format_box = mo.ui.text("binary16", label="Format")
    seed = mo.ui.slider(1, 20, value=1, label="Seed", show_value=True, debounce=True)
    mo.vstack(
        [
            mo.md("""
            ## The sum that stops growing

            A term below half the gap between the total and its neighbour is *absorbed*: the total
            rounds back to what it was. *Stochastic rounding* goes up or down by chance, more often
            to the nearer side, so that on average nothing is lost. Try `bfloat16` and `IF(10,3)`.
            """),
            mo.hstack([terms, format_box], justify="start", gap=2, wrap=True),
            mo.hstack([count, seed], justify="start", gap=2, wrap=True),
        ]
    )
    return count, format_box, seed, terms


@app.cell(hide_code=True)
def _(count, format_box, terms):
    try:
        F = number_system(format_box.value)
    except fplab.InputError as _error:
        mo.stop(True, note(_error, "problem"))

    x = [F(terms.value(k)) for k in range(1, count.value + 1)]
    mo.stop(
        not all(term.is_finite() for term in x),
        note(f"The terms overflow {F}; choose a wider format.", "problem"),
    )
    totals, truths = list(accumulate(x)), list(accumulate(map(number, x)))
    return F, totals, truths, x


@app.cell(hide_code=True)
def _(F, seed, totals, truths, x):
    _G = F.replace(rounding="stochastic", seed=seed.value)
    by_chance = list(accumulate(map(_G, x)))
    _absorbed = [k + 1 for k in range(1, len(x)) if x[k] and totals[k] == totals[k - 1]]

    def _draw(fig):
        ax = fig.subplots()
        ks = range(1, len(x) + 1)
        ax.plot(ks, [float(s) for s in truths], "--", color="black", label="exact", zorder=3)
        for k, (name, sums) in enumerate([(F.rounding, totals), ("stochastic", by_chance)]):
            ax.plot(ks, [float(s) for s in sums], label=name, markevery=0.1, **series(k))
        ax.set(xlabel="terms added", ylabel="total")
        fig.legend(loc="outside upper center", ncols=3)

    mo.vstack(
        [
            figure(_draw, "The running total: exact, rounded, and rounded by chance", size=(11, 4)),
            note(
                f"In {F}, {len(_absorbed):,} of the {len(x):,} terms are absorbed"
                + (f"; the first is term {_absorbed[0]:,}." if _absorbed else ".")
            ),
        ]
    )
    return (by_chance,)


@app.cell(hide_code=True)
def _(F, by_chance, totals, truths, x):
    _sums = {
        "left to right": totals[-1],
        "right to left": sum(reversed(x)),
        "smallest first": sum(sorted(x, key=abs)),
        "pairwise": pairwise(x),
        "Kahan": kahan(x),
        "stochastic, left to right": by_chance[-1],
    }
    _rows = [["exact", decimal(truths[-1], 18), "", ""]]
    for _name, _sum in _sums.items():
        if _sum.is_finite() and truths[-1]:
            _relative = abs(number(_sum) / truths[-1] - 1)
            _errors = [short(_relative), short(_relative / F.unit_roundoff)]
        else:
            _errors = ["–", "–"]
        _rows.append([_name, decimal(_sum, 18), *_errors])
    mo.vstack(
        [
            mo.md("""
            ## The same terms, six ways

            Pairwise summation adds numbers of like size. Kahan's finds what each addition got
            wrong, and corrects the next term by it. For *n* terms of one sign and unit roundoff
            *u*, the relative error is at most about *nu* from left to right, *u* log₂ *n* pairwise
            and 2*u* by Kahan's method. *Exact* is the sum of the terms as they are stored.
            """),
            table(["method", "sum", "relative error", "in units of u"], _rows),
            mo.hstack(
                [mo.md(f"```python\n{inspect.getsource(f)}\n```") for f in (pairwise, kahan)],
                widths="equal",
            ),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    stall_box = mo.ui.text(label="Answer 1")
    order_box = mo.ui.text(label="Answer 2")
    chance_box = mo.ui.text(label="Answer 3")
    mo.md("""
    ## Exercises

    Type a number or a formula, such as `3/8` or `2^-5`, and press Enter.
    """)
    return chance_box, order_box, stall_box


@app.cell(hide_code=True)
def _(stall_box):
    _total = fplab.Format.parse("bfloat16")(0)
    while _total + 1 != _total:
        _total += 1
    exercise(
        """
        **1.** A counter in bfloat16, where β = 2 and *m* = 8, starts at 0 and adds 1 for ever.
        Where does it stop?
        """,
        stall_box,
        _total,
        why="The gap above it is 2, and the tie rounds back to the even neighbour.",
        hint="Where does the gap between members become 2?",
    )
    return


@app.cell(hide_code=True)
def _(order_box):
    _F = fplab.IF(10, 3)
    exercise(
        """
        **2.** Find an *x* for which (100 + *x*) + *x* is 100 in IF(10,3), but
        100 + (*x* + *x*) is not.
        """,
        order_box,
        lambda x: (100 + _F(x)) + _F(x) == 100 != 100 + (_F(x) + _F(x)),
        why="So floating-point addition is not associative.",
        hint="One x must be absorbed, and two together must not.",
    )
    return


@app.cell(hide_code=True)
def _(chance_box):
    _sum = number("100 + 0.3")
    _below, _above = map(number, fplab.IF(10, 3).neighbours(_sum))
    exercise(
        """
        **3.** With what probability must 100 + 0.3 round up in IF(10,3), for the result to be
        right on average?
        """,
        chance_box,
        (_sum - _below) / (_above - _below),
        why="That is the probability that stochastic rounding uses.",
        hint=f"Solve {_above} p + {_below} (1 − p) = {decimal(_sum)}.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    next_lesson()
    return


if __name__ == "__main__":
    app.run()
