"""Three errors of a correlation coefficient on one scale, and the cure for each."""

import marimo

__generated_with = "0.26.1"
app = marimo.App(
    width="medium", app_title="Rounding, sampling or outliers: which error dominates a correlation?"
)

with app.setup:
    import marimo as mo
    import numpy as np

    import fplab
    from fplab.classroom import check, exercise, figure, next_lesson, note, predict, series, table

    RHO = 0.7
    SAMPLES = 25
    FORMULAS = {
        "one-pass": fplab.algorithms.correlation.one_pass,
        "two-pass": fplab.algorithms.correlation.two_pass,
    }
    CURES = {
        "rounding": "Use more bits, or shift the data. A large mean hurts one pass most.",
        "sampling": "Only more data can help: four times as many pairs halve it.",
        "outliers": "Neither more bits nor more data can help. Use a robust estimator.",
    }
    # The reference is two passes in binary64, whose own error, about nu, is far below this.
    FLOOR = 1e-10
    WAITING = "Preparing the fast arithmetic. The first time after installing, allow half a minute."


@app.function
def samples(n, mean, percent, distance):
    """Return clean samples and spoilt copies of them, indexed by sample, column and row."""
    z = np.random.default_rng(7).standard_normal((SAMPLES, 2, n))
    z[:, 1] = RHO * z[:, 0] + np.sqrt(1 - RHO**2) * z[:, 1]
    spoilt = z.copy()
    spoilt[:, :, : round(n * percent / 100)] += [[distance], [-distance]]
    return z + mean, spoilt + mean


@app.function
def errors(n=1000, mean=100, percent=1, distance=5, m=24, formula="one-pass"):
    """Return the size of each of the three errors in every sample. A breakdown is infinite."""
    clean, spoilt = samples(n, mean, percent, distance)
    r_clean, r_spoilt = (np.array([np.corrcoef(s)[0, 1] for s in d]) for d in (clean, spoilt))
    program = fplab.trace(FORMULAS[formula], *spoilt[0])
    computed = program.run(spoilt[:, 0], spoilt[:, 1], format=fplab.IF(2, m)).to_numpy()
    return {
        "rounding": np.where(np.isfinite(computed), abs(computed - r_spoilt), np.inf),
        "sampling": abs(r_clean - RHO),
        "outliers": abs(r_spoilt - r_clean),
    }


@app.function
def largest(sizes):
    """Return the name of the error with the largest median."""
    return max(sizes, key=lambda name: np.median(sizes[name]))


@app.function
def written(error):
    """Write the size of an error to two digits, as far as the reference can tell it."""
    if np.isinf(error):
        return "no answer"
    return f"below {FLOOR:g}" if error < FLOOR else f"{error:#.2g}"


@app.cell(hide_code=True)
def _():
    prediction, predicted = predict(CURES)
    mo.md(f"""
    # Rounding, sampling or outliers?

    **Predict.** Two quantities have means of 100, standard deviations of 1 and the correlation
    ρ = {RHO}. You measure 1000 pairs, but ten of them are off by five standard deviations. Then you
    compute *r* in binary32, by the one-pass formula with Σx, Σy, Σx², Σy² and Σxy. Which takes
    your answer furthest from ρ?

    {prediction}
    """)
    return predicted, prediction


@app.cell(hide_code=True)
def _(prediction):
    mo.stop(prediction.value is None)
    check(
        prediction.value,
        largest(errors()),
        why="Now find settings in which each of the other two takes over.",
        hint="The sliders below start at this very case.",
    )
    return


@app.cell(hide_code=True)
def _():
    # These jobs load the compiled kernels now, so that no slider has to wait for them later.
    with mo.status.spinner(WAITING):
        for _m in (8, 24, 30, 53):
            errors(m=_m)
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    _look = {"show_value": True, "debounce": True}
    bits = mo.ui.slider(8, 53, value=24, label="Bits, m", **_look)
    mean = mo.ui.slider(steps=[0, 10, 100, 1000, 10**4, 10**6], value=100, label="Mean", **_look)
    formula = mo.ui.radio(list(FORMULAS), value="one-pass", inline=True)
    size = mo.ui.slider(steps=[10, 30, 100, 300, 1000, 3000], value=1000, label="n", **_look)
    percent = mo.ui.slider(steps=[0, 0.1, 0.3, 1, 3, 10, 20], value=1, label="Outliers, %", **_look)
    distance = mo.ui.slider(1, 20, value=5, label="Off by, in SDs", **_look)
    mo.vstack(
        [
            mo.md(f"""
            ## Three errors on one scale

            Three steps lead from ρ to your answer, and their signed errors add up to the whole.
            **Sampling** leads from ρ to the *r* of a clean sample. **Outliers**, moved right and
            down, lead from there to the *r* of the spoilt sample. **Rounding** the data and every
            operation to *m* bits leads to what is printed. Each mark is one of {SAMPLES} samples.
            """),
            mo.hstack([bits, mean, formula], justify="start", gap=2, wrap=True),
            mo.hstack([size, percent, distance], justify="start", gap=2, wrap=True),
        ]
    )
    return bits, distance, formula, mean, percent, size


@app.cell(hide_code=True)
def _(bits, distance, formula, mean, percent, size):
    _sizes = errors(
        size.value, mean.value, percent.value, distance.value, bits.value, formula.value
    )
    _medians = [written(np.median(values)) for values in _sizes.values()]
    if not _sizes["outliers"].any():
        _medians[-1] = "none"
    _failed = np.isinf(_sizes["rounding"]).sum()
    _remarks = [f"The largest error comes from {largest(_sizes)}.", CURES[largest(_sizes)]]
    if _failed:
        _remarks.append(f"In {_failed} of {SAMPLES} samples, rounding left r infinite or NaN.")
    if percent.value and not round(size.value * percent.value / 100):
        _remarks.append(f"{percent.value}% of {size.value} pairs rounds to no outlier at all.")

    def _draw(fig):
        ax, spread = fig.subplots(), np.linspace(-0.25, 0.25, SAMPLES)
        for k, values in enumerate(_sizes.values()):
            places = np.log10(np.clip(values, FLOOR, 10))
            ax.plot(places, k + spread, linestyle="", alpha=0.7, **series(k))
            ax.vlines(np.median(places), k - 0.4, k + 0.4, color="black", linewidth=3, zorder=3)
        ticks = ["≤ 1e-10", "1e-8", "1e-6", "0.0001", "0.01", "1", "≥ 10\nor NaN"]
        ax.set_xticks([*range(-10, 1, 2), 1], ticks)
        ax.set_yticks(range(3), list(_sizes), size=17)
        ax.set(xlim=(-10.3, 1.3), ylim=(2.6, -0.6), xlabel="error in r; the bar is the median")

    mo.vstack(
        [
            figure(_draw, "The three errors of each sample, on a logarithmic scale", (11, 3.8)),
            table(["", *_sizes], [["median error", *_medians]]),
            note(" ".join(_remarks)),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    mo.md("""
    ## What can one sample tell you?

    In real life you have one sample, and do not know ρ. Here is the first of those above, in
    binary64. Resampling its pairs estimates the sampling error, but knows nothing of the other two.
    The robust estimator RFCH fits the bulk of the points and sets the rest aside, along with about
    one clean point in forty.
    """)
    return


@app.cell(hide_code=True)
def _(distance, mean, percent, size):
    _x, _y = samples(size.value, mean.value, percent.value, distance.value)[1][0]
    _interval = fplab.inference.paired_interval(_x, _y, resamples=500)
    _robust = fplab.inference.rfch(np.column_stack([_x, _y]))
    _aside = np.isin(np.arange(len(_x)), _robust.set_aside)

    def _draw(fig):
        ax = fig.subplots()
        for k, (name, rows) in enumerate([("kept", ~_aside), ("set aside", _aside)]):
            x, y = _x[rows] - mean.value, _y[rows] - mean.value
            ax.plot(x, y, linestyle="", markersize=5, label=name, rasterized=True, **series(k))
        ax.set(xlabel="x − mean", ylabel="y − mean")
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), markerscale=2)

    _holds = "holds" if _interval.low <= RHO <= _interval.high else "misses"
    mo.vstack(
        [
            figure(_draw, "The first sample, with the points that RFCH sets aside", (11, 3.8)),
            note(
                f"Pearson's r is {_interval.r:.3f}. Its 95% interval, {_interval.low:.3f} to "
                f"{_interval.high:.3f}, {_holds} ρ = {RHO}. RFCH sets aside {_aside.sum()} of "
                f"{len(_x)} pairs and gives {_robust.correlation[0, 1]:.3f}."
            ),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    pairs_box = mo.ui.text(label="Answer 1")
    outlier_box = mo.ui.text(label="Answer 2")
    bits_box = mo.ui.text(label="Answer 3")
    mo.md("""
    ## Exercises

    Type a number or a formula, such as `-2.5` or `300^2`, and press Enter.
    """)
    return bits_box, outlier_box, pairs_box


@app.cell(hide_code=True)
def _(pairs_box):
    _u = float(fplab.Format.parse("binary16").unit_roundoff)
    _pairs = ((1 - RHO**2) / _u) ** 2
    exercise(
        f"""
        **1.** The standard error of *r* is about (1 − ρ²)/√*n*. With ρ = {RHO}, how many pairs
        bring it down to the unit roundoff of mere binary16, 2⁻¹¹? Give it to within 5%.
        """,
        pairs_box,
        _pairs,
        within=0.05,
        why=f"About {round(_pairs, -4):,.0f}. Digits are much cheaper than data.",
        hint="Solve for √n, and then square.",
    )
    return


@app.cell(hide_code=True)
def _(outlier_box):
    def _uncorrelated(last):
        x = list(range(1, 11))
        return abs(last) < 1000 and abs(fplab.inference.pearson(x, [*x[:-1], float(last)])) < 0.01

    exercise(
        """
        **2.** The points (1, 1), (2, 2), …, (10, 10) have *r* = 1. Change the last *y* alone,
        so that |*r*| < 0.01. What is the new *y*?
        """,
        outlier_box,
        _uncorrelated,
        why="One bad value has hidden a perfect line.",
        hint="Make Σ(x − x̄)y vanish. It is 82.5 now, and the last x − x̄ is 4.5.",
    )
    return


@app.cell(hide_code=True)
def _(bits_box):
    def _just_enough(m):
        if m.denominator != 1 or not 8 < m <= 53:
            return False
        fewer, these = (largest(errors(mean=1000, percent=0, m=int(k))) for k in (m - 1, m))
        return (fewer, these) == ("rounding", "sampling")

    exercise(
        """
        **3.** Take one pass over 1000 pairs with a mean of 1000 and no outliers. How many bits
        are just enough to make rounding smaller than sampling?
        """,
        bits_box,
        _just_enough,
        why="Binary32 has only 24. Now see how few the two-pass formula needs.",
        hint="Set the sliders, and raise m until the bars change places.",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    next_lesson()
    return


if __name__ == "__main__":
    app.run()
