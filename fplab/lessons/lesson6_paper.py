"""Rostamy and Jabbari's two covariances, judged by their own Definition 2 on data you can edit."""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="Is the paper right?")

with app.setup:
    import functools

    import marimo as mo
    import numpy as np

    import fplab
    from fplab.classroom import (
        check,
        exercise,
        figure,
        next_lesson,
        note,
        number,
        predict,
        series,
        table,
    )

    FORMS = {
        "one-pass": fplab.algorithms.covariance.one_pass_table,
        "two-pass": fplab.algorithms.covariance.two_pass_table,
    }
    # x, y and the frequencies as the paper prints them: a row for each y, a column for each x.
    EXAMPLES = {
        "Example 1": ("0.1345 0.2123 0.3104", "0.1254 0.2213 0.3041", "1 2 1; 2 4 2; 3 1 4"),
        "Example 2": ("0.1123 0.1234 0.1356", "0.1113 0.1124 0.1135", "3 2 1; 2 0 2; 1 1 2"),
    }
    MOST_VALUES = 8
    BATCH = 10


@app.function
def read(x_text, y_text, counts_text, shift=0):
    """Return x − shift, y − shift and counts[i][j] from typed text, or raise InputError."""
    x, y = ([number(word) - shift for word in words(text)] for text in (x_text, y_text))
    if not (2 <= len(x) <= MOST_VALUES and 2 <= len(y) <= MOST_VALUES):
        raise fplab.InputError(f"give 2 to {MOST_VALUES} values of x and of y, with spaces between")
    if any(v and not 1e-30 <= abs(v) <= 1e30 for v in x + y):
        raise fplab.InputError("a value is too large or too small; keep to sizes of 1e-30 to 1e30")
    rows = [words(row) for row in counts_text.strip(" ;").split(";")]
    if len(rows) != len(y) or any(len(row) != len(x) for row in rows):
        raise fplab.InputError(
            f"give {len(y)} rows of {len(x)} frequencies, with a semicolon between the rows"
        )
    counts = [[number(row[i]) for row in rows] for i in range(len(x))]
    if any(n.denominator != 1 or not 0 <= n <= 10**6 for row in counts for n in row):
        raise fplab.InputError("a frequency is a whole number from 0 to a million")
    if not any(map(any, counts)):
        raise fplab.InputError("nothing was observed; make some frequency positive")
    return x, y, [[int(n) for n in row] for row in counts]


@app.function
def words(text):
    """Split at spaces. A comma inside a word stays, since it may be meant as a decimal mark."""
    return [word.rstrip(",") for word in text.split() if word != ","]


@app.function
def analyses(data, m):
    """Return the error analyses of the one-pass and the two-pass covariance in IF(10,m)."""
    x, y, counts = data
    return [
        fplab.analyze(form, x, y, counts=counts, ddof=0, format=fplab.IF(10, m))
        for form in FORMS.values()
    ]


@app.function
def ruling(one, two):
    """Apply Definition 2 to the two analyses."""
    if one.total_effect == two.total_effect:
        return "Definition 2 favours neither: the total effects are equal."
    small, large = sorted([one.total_effect, two.total_effect])
    winner, loser = FORMS if one.total_effect == small else reversed(FORMS)
    ratio = float(large / small) if small else np.inf
    margin = f"{ratio:,.{2 * (ratio < 10)}f} times as large" if ratio < 1e12 else "far larger"
    return f"Definition 2 favours {winner}: the total effect of {loser} is {margin}."


@app.cell(hide_code=True)
def _():
    prediction, predicted = predict(FORMS)
    mo.md(rf"""
    # Is the paper right?

    Among $n$ observations, the pair $(x_i, y_j)$ occurs $n_{{ij}}$ times. Rostamy and Jabbari, in
    *Computational Correlation Coefficient and Numerically Stability for Testing Independent Random
    Sequences in Lattice and QMC* (2012), compare two ways to find the covariance:

    - **one-pass:** $\sum\sum n_{{ij}} x_i y_j / n - \bar x \bar y$
    - **two-pass:** $\sum\sum n_{{ij}} (x_i - \bar x)(y_j - \bar y) / n$

    Their abstract prefers two-pass. Their text prefers one-pass, which takes fewer steps. Happily
    they also give a test that anyone can run. By their **Definition 2**, the more trustworthy
    algorithm, for given data, is the one with the smaller *total effect of rounding*.

    **Predict.** Which one passes that test on the paper's first example?

    {prediction}
    """)
    return predicted, prediction


@app.cell(hide_code=True)
def _(prediction):
    _one, _two = analyses(read(*EXAMPLES["Example 1"]), 4)
    check(
        prediction.value,
        "one-pass" if _one.total_effect < _two.total_effect else "two-pass",
        why="Now see why, and whether it is always so.",
        hint="It does take fewer steps. But does every step matter equally?",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    example = mo.ui.radio(list(EXAMPLES), value="Example 1", inline=True)
    precision = mo.ui.slider(2, 16, value=4, label="Digits, m", show_value=True, debounce=True)
    mo.vstack(
        [
            mo.md("""
            ## The paper's examples, and yours

            Each step may be wrong by *u* times its result, and the answer feels that error
            multiplied by a sensitivity, Dψ⁽ⁱ⁾. We take the total effect at its worst,
            *u* Σ |Dψ⁽ⁱ⁾ x⁽ⁱ⁾|, in IF(10,*m*). Edit any box and press Enter. The frequencies have
            a row for each *y*.
            """),
            mo.hstack([example, precision], justify="start", gap=2, wrap=True),
        ]
    )
    return example, precision


@app.cell(hide_code=True)
def _(example):
    _x, _y, _counts = EXAMPLES[example.value]
    x_box = mo.ui.text(_x, label="x", full_width=True)
    y_box = mo.ui.text(_y, label="y", full_width=True)
    counts_box = mo.ui.text(_counts, label="Frequencies", full_width=True)
    shift_box = mo.ui.text("0", label="Subtract from x and y", full_width=True)
    mo.hstack([x_box, y_box, counts_box, shift_box], widths=[4, 4, 4, 3], gap=1)
    return counts_box, shift_box, x_box, y_box


@app.cell(hide_code=True)
def _(counts_box, precision, shift_box, x_box, y_box):
    try:
        _data = read(x_box.value, y_box.value, counts_box.value, number(shift_box.value))
        _both = analyses(_data, precision.value)
    except fplab.InputError as _error:
        mo.stop(True, note(_error, "problem"))
    _short = fplab.IF(10, 3)
    _rows = [
        (name, len(a.steps), a.value, _short(abs(a.error)), _short(a.total_effect))
        for name, a in zip(FORMS, _both, strict=True)
    ]

    def _draw(fig):
        ax, u = fig.subplots(), float(fplab.IF(10, precision.value).unit_roundoff)
        # With 60 digits the computed values are the exact ones, as far as a figure can show.
        for k, (name, a) in enumerate(zip(FORMS, analyses(_data, 60), strict=True)):
            so_far = u * (a.steps["sensitivity"] * a.steps["value"]).abs().cumsum().to_numpy()
            turns = range(1, len(so_far) + 1)
            ax.plot(turns, so_far, label=name, drawstyle="steps-post", markevery=[-1], **series(k))
        ax.set(xlabel="steps so far", ylabel="total effect so far")
        ax.legend(loc="upper left")

    mo.vstack(
        [
            table(["", "steps", "covariance", "actual error", "total effect"], _rows),
            note(f"The exact covariance is {fplab.IF(10, 6)(_both[1].exact)}. {ruling(*_both)}"),
            figure(_draw, "The total effect of each algorithm, added up step by step", (11, 3.8)),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    mo.md("""
    One-pass rounds large terms that then cancel. Two-pass rounds small deviations, and an error in
    a mean has no first-order effect on it at all. The actual error also includes the rounding of
    the data, if they have more than *m* digits.

    The paper's printed covariances differ from these, chiefly because it takes n = 3, the number of
    distinct values, and keeps *m* decimal places. `fplab reproduce rostamy-jabbari` follows that
    reading too.
    """)
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    more = mo.ui.button(value=3, on_click=lambda k: k + 1, label=f"Draw {BATCH} more tables")
    mo.md(f"""
    ## Two examples could be luck

    So try random 3 × 3 tables of four-digit values, in IF(10,4). Some are centred almost exactly
    on the origin, which suits one-pass best, and some lie far from it.

    {more}
    """)
    return (more,)


@app.function
def random_table(seed):
    """Return x, y and counts of 1 to 4. The values span at most 2, and their mean is 0.01 to 30."""
    rng = np.random.default_rng(seed)
    mean, counts = 10 ** rng.uniform(-2, 1.5), rng.integers(1, 5, (3, 3))

    def values(weights):
        drawn = rng.choice(101, 3, replace=False) / 50
        return [f"{v:.4g}" for v in drawn - np.average(drawn, weights=weights) + mean]

    return values(counts.sum(axis=1)), values(counts.sum(axis=0)), counts.tolist()


@app.function
@functools.cache
def trial(seed):
    """Return a random table's |x̄ȳ|/σ(x)σ(y), and the one-pass and two-pass effects and errors."""
    x, y, counts = data = random_table(seed)
    xs = np.repeat(np.array(x, float), np.sum(counts, axis=1))
    ys = np.repeat(np.array(y, float), np.sum(counts, axis=0))
    both = analyses(data, 4)
    distance = abs(xs.mean() * ys.mean()) / (xs.std() * ys.std())
    return distance, *(float(a.total_effect) for a in both), *(float(abs(a.error)) for a in both)


@app.cell(hide_code=True)
def _(more):
    _trials = np.array([trial(seed) for seed in range(BATCH * more.value)])
    _distance, _effects, _errors = _trials[:, 0], _trials[:, 1:3], _trials[:, 3:]
    _ratio = _effects[:, 0] / _effects[:, 1]

    def _tally(name, pairs):
        one, two = pairs.T
        return name, np.sum(one < two), np.sum(two < one), np.sum(one == two)

    def _draw(fig):
        ax = fig.subplots()
        for k, (name, won) in enumerate(zip(FORMS, (_ratio < 1, _ratio >= 1), strict=True)):
            ax.loglog(_distance[won], _ratio[won], ls="", label=f"favours {name}", **series(k))
        ax.axhline(1, color="black", linewidth=1)
        ax.set(xlabel="distance from the origin: product of the means / product of the SDs")
        ax.set(ylabel="total effect,\none-pass / two-pass")
        ax.minorticks_off()
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:g}")
        ax.legend(loc="upper left")

    mo.vstack(
        [
            table(
                [f"of {len(_trials)} tables", *FORMS, "a tie"],
                [_tally("smaller total effect", _effects), _tally("smaller error", _errors)],
            ),
            figure(_draw, "The ratio of the total effects against the distance from the origin"),
            note(
                f"The ratio runs from {_ratio.min():.2f} to {_ratio.max():,.0f}. Near the origin "
                "there is little to choose, and far from it one-pass has much to lose. So the "
                "paper's test is a useful one, and it sides with the paper's abstract."
            ),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    effect_box = mo.ui.text(label="Answer 1")
    digits_box = mo.ui.text(label="Answer 2")
    centre_box = mo.ui.text(label="Answer 3")
    mo.md("""
    ## Exercises

    Type a number or a formula, such as `0.25` or `3e-7`, and press Enter.
    """)
    return centre_box, digits_box, effect_box


@app.cell(hide_code=True)
def _(effect_box):
    _one, _ = analyses(read(*EXAMPLES["Example 1"]), 20)
    exercise(
        """
        **1.** The slider stops at 16. What is the total effect of one-pass on Example 1 with
        *m* = 20? Give it to within 2%.
        """,
        effect_box,
        _one.total_effect,
        within=0.02,
        why="Both effects are proportional to u, so no precision changes the ruling.",
        hint="What does each further digit do to u?",
    )
    return


@app.cell(hide_code=True)
def _(digits_box):
    _data = read(*EXAMPLES["Example 2"])
    _, _two = analyses(_data, 4)
    _least = next(m for m in range(4, 17) if analyses(_data, m)[0].total_effect < _two.total_effect)
    exercise(
        """
        **2.** On Example 2, what is the least *m* that gives one-pass a smaller total effect
        than two-pass has with *m* = 4?
        """,
        digits_box,
        _least,
        why=f"Choosing the algorithm well is worth {_least - 4} digits of hardware here.",
        hint="Each digit buys a factor of 10. How many make up the ratio of the effects?",
    )
    return


@app.cell(hide_code=True)
def _(centre_box):
    def _nearly_level(shift):
        one, two = analyses(read(*EXAMPLES["Example 1"], shift), 4)
        return one.total_effect < 1.2 * two.total_effect

    exercise(
        """
        **3.** Help one-pass. Find a number to subtract from every value of Example 1, so that
        its total effect is less than 1.2 times that of two-pass.
        """,
        centre_box,
        _nearly_level,
        why="Little is left to cancel. But you have done the first of two passes yourself.",
        hint="Bring the weighted means near 0, with the box beside the frequencies.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    next_lesson()
    return


if __name__ == "__main__":
    app.run()
