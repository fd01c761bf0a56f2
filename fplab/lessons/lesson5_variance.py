"""The condition number of a variance, the bounds of nine algorithms, and a file of your own."""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="Bad data or bad algorithm?")

with app.setup:
    import io

    import marimo as mo
    import numpy as np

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

    MOST_ROWS = 10_000
    WAITING = "Preparing the fast arithmetic. The first time after installing, allow half a minute."


@app.function
def sample(n, cv):
    """Return n normal values about 1, as decimal text. Every CV scales the same draws."""
    return [f"{x:.15f}" for x in 1 + cv * np.random.default_rng(5).standard_normal(n)]


@app.function
def digits(error):
    """Return the correct decimal digits that a relative error leaves."""
    return max(0, -np.log10(error)) if error else np.inf


@app.function
def verdict(comparison):
    """Share out the digits that the textbook formula loses, between it and the data."""
    if not comparison.exact:
        return "The variance is 0, so there is no relative error to share out."
    carried = digits(float(comparison.format.unit_roundoff))
    left = min(carried, digits(comparison.input_error))
    kept = min(carried, comparison.results[0].digits)
    culprits = ["bad data"] * bool(left <= carried - 2) + ["bad algorithm"] * bool(kept <= left - 2)
    return (
        f"Of the {carried:.1f} decimal digits that {comparison.format} carries, rounding the data "
        f"leaves {left:.1f} in the variance, and the textbook formula keeps {kept:.1f}. "
        f"Verdict: {' and '.join(culprits) or 'neither costs two digits'}."
    )


@app.function
def account(comparison):
    """Show the problem's condition, the verdict, and every algorithm's result."""
    shown = fplab.IF(10, 9)

    def correct(result):
        return {None: "undefined", np.inf: "all"}.get(result.digits) or f"{result.digits:.1f}"

    rows = [
        (
            r.algorithm.removeprefix("variance."),
            shown(r.value),
            correct(r),
            short(r.rounding_error, 2),
            short(r.bound, 2),
        )
        for r in comparison.results
    ]
    return mo.vstack(
        [
            note(
                f"The exact variance is {shown(comparison.exact)}, and "
                f"κ = {short(comparison.condition)}. {verdict(comparison)}"
            ),
            table(["algorithm", "variance", "correct digits", "own error", "its bound"], rows),
        ]
    )


@app.cell(hide_code=True)
def _():
    prediction, predicted = predict(["the data", "the algorithm"])
    _x = fplab.Format.parse("binary32").array([100001, 100002, 100003])
    mo.md(f"""
    # Bad data or bad algorithm?

    **Predict.** The variance of 100001, 100002 and 100003 is 1. In binary32 the textbook formula,
    (Σx² − (Σx)²/n) / (n − 1), gives **{fplab.algorithms.variance.textbook(_x)}**. What is to blame?

    {prediction}
    """)
    return predicted, prediction


@app.cell(hide_code=True)
def _(prediction):
    _x = fplab.Format.parse("binary32").array([100001, 100002, 100003])
    _other = fplab.algorithms.variance.two_pass(_x)
    check(
        prediction.value,
        "the algorithm" if _other == 1 else "the data",
        why=f"From the same stored numbers, subtracting the mean first gives {_other}.",
        hint="Binary32 holds every whole number up to 2²⁴. Does it hold their squares?",
    )
    return


@app.cell(hide_code=True)
def _():
    # A large job loads the compiled kernels now, so that no slider has to wait for them later.
    with mo.status.spinner(WAITING):
        fplab.IF(2, 24).array(np.ones(250_000))
        for _m in (24, 30, 53):
            fplab.compare("variance", sample(20, 0.1), format=fplab.IF(2, _m))
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    _look = {"show_value": True, "debounce": True}
    power = mo.ui.slider(-9, 0, value=-3, label="CV, as a power of 10", **_look)
    size = mo.ui.slider(steps=[3, 10, 30, 100, 300, 1000, 3000], value=100, label="n", **_look)
    bits = mo.ui.slider(8, 53, value=24, label="Bits, m", **_look)
    mo.vstack(
        [
            mo.md("""
            ## Two ways to lose digits

            The data lie about 1, and their CV is their standard deviation over their mean. Storing
            them makes relative errors of up to *u* = 2⁻ᵐ, which move the variance by up to about
            2κ*u*, where **κ = √(1 + 1/CV²)** is the *condition number*. No algorithm can win those
            digits back: call that **bad data**, for this precision. Each algorithm then adds its
            *own error*. If that is much larger, it is a **bad algorithm**.
            """),
            mo.hstack([power, size, bits], justify="start", gap=2, wrap=True),
        ]
    )
    return bits, power, size


@app.cell(hide_code=True)
def _(bits, power, size):
    comparison = fplab.compare(
        "variance", sample(size.value, 10.0**power.value), format=fplab.IF(2, bits.value)
    )
    account(comparison)
    return (comparison,)


@app.cell(hide_code=True)
def _(comparison):
    _names = ["textbook", "welford", "two_pass"]
    _results = fplab.sweep(
        algorithms=[f"variance.{name}" for name in _names],
        formats=[comparison.format],
        data={"distribution": "normal", "n": comparison.n, "cv": [10.0**-k for k in range(10)]},
        trials=5,
        progress=False,
    )
    _groups = _results.groupby(["algorithm", "cv"])[["condition", "relative_error", "bound"]]
    _logs = np.log10(_groups.median().clip(lower=1e-18))

    def _draw(fig):
        ax, log_2u = fig.subplots(), np.log10(2 * float(comparison.format.unit_roundoff))
        for k, name in enumerate(_names):
            kappa, error, bound = _logs.loc[f"variance.{name}"].to_numpy().T
            ax.plot(kappa, np.minimum(error, 0), label=name, **series(k))
            ax.plot(kappa, bound, ":", color=series(k)["color"], label="its bound")
        ax.plot([0, 9], [log_2u, log_2u + 9], "--", color="black", label="the data: 2κu")
        here = np.log10(comparison.condition)
        ax.axvline(here, color="black", alpha=0.15, linewidth=10, label="your sample")
        ax.set(xlabel="condition number κ", ylabel="relative error", ylim=(log_2u - 2, 0.3))
        ax.locator_params(integer=True, nbins=6)
        ax.xaxis.set_major_formatter(lambda k, _: f"1e{k:.0f}" if k else "1")
        ax.yaxis.set_major_formatter(lambda k, _: f"1e{k:.0f}" if k else "≥ 1")
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))

    mo.vstack(
        [
            figure(_draw, "The errors of three algorithms, and their bounds, against κ"),
            mo.md("""
            Each mark is the whole error, as the median of five samples drawn in binary64 (which 53
            bits store exactly). The bounds cover an algorithm's own error only, up to a small
            constant: *n*κ²*u* for the textbook formula, *n*κ*u* for Welford's update, and
            *nu* + (*n*κ*u*)² for two passes. The slopes tell the story: κ² against κ.
            """),
        ]
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    upload = mo.ui.file(kind="area", max_size=10_000_000, label="Drop a file here, or click")
    column = mo.ui.text(label="Column", placeholder="the first with numbers")
    arithmetic = mo.ui.dropdown(
        ["bfloat16", "binary16", "binary32", "binary64", "IF(10,4)", "IF(10,8)"],
        value="binary32",
        label="Format",
    )
    # The reader's messages ask for these options by the names that they have on the command line.
    options = mo.ui.dictionary(
        {
            "drop_missing": mo.ui.checkbox(label="--drop-missing"),
            "decimal": mo.ui.dropdown(["point", "comma"], label="--decimal"),
            "delimiter": mo.ui.dropdown(
                ["comma", "semicolon", "tab", "space", "|", "none"], label="--delimiter"
            ),
            "header": mo.ui.dropdown({"--header": True, "--no-header": False}, label="First row"),
            "skip_rows": mo.ui.text(label="--skip-rows"),
            "sheet": mo.ui.text(label="--sheet"),
            "encoding": mo.ui.text(label="--encoding"),
        }
    )
    return arithmetic, column, options, upload


@app.cell(hide_code=True)
def _(arithmetic, column, options, upload):
    _options = mo.hstack(list(options.values()), justify="start", gap=1.5, wrap=True)
    mo.vstack(
        [
            mo.md("""
            ## Your own data

            Upload up to 10 MB of CSV, text, xlsx or .npy. The file stays on this computer. Times,
            coordinates and meter readings make good examples, for they are large and vary little.
            """),
            upload,
            mo.hstack([column, arithmetic], justify="start", gap=2, wrap=True),
            mo.accordion({"Options, if a message asks for one": _options}),
        ]
    )
    return


@app.function
def read_column(contents, name, options):
    """Return the named column of a file, or its first numeric one, and remarks on the reading."""
    given = {key: value for key, value in options.items() if value not in (None, "")}
    skip = given.pop("skip_rows", "0").strip()
    if not (skip.isdecimal() and len(skip) < 10):
        raise fplab.InputError("--skip-rows takes a number of rows, such as 2")
    given["skip_rows"] = int(skip)
    found = fplab.read_table(io.BytesIO(contents), name.strip() or (), **given)
    first, *others = found.names
    if found.dropped and others:
        # Gaps in the other columns must not cost this one any rows.
        found = fplab.read_table(io.BytesIO(contents), first, **given)
    if len(found) < 2:
        raise fplab.InputError("a variance needs at least two values; upload a longer column")
    remarks = [f"Column {first[:40]!r} has {len(found):,} values.", *found.notes]
    if others:
        listed = ", ".join(repr(other[:40]) for other in others[:8]) + ", …" * (len(others) > 8)
        remarks.append(f"There are also numbers in {listed}.")
    if len(found) > MOST_ROWS:
        remarks.append(
            f"Only the first {MOST_ROWS:,} are used here; `fplab compare variance FILE` takes all."
        )
    return found.columns[0][:MOST_ROWS], " ".join(remarks)


@app.cell(hide_code=True)
def _(column, options, upload):
    values, _message = None, None
    if upload.value:
        try:
            with mo.status.spinner("Reading the file"):
                values, _remarks = read_column(upload.contents(), column.value, options.value)
            _message = note(_remarks)
        except fplab.InputError as _error:
            _message = note(str(_error).replace("--column", "Column"), "problem")
    _message
    return (values,)


@app.cell(hide_code=True)
def _(arithmetic, values):
    mo.stop(values is None)
    try:
        with mo.status.spinner("Computing. The first use of a new base compiles for a while."):
            _comparison = fplab.compare("variance", values, format=arithmetic.value)
    except fplab.InputError as _error:
        mo.stop(True, note(_error, "problem"))
    mo.vstack([account(_comparison), note(_comparison.advice)])
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    kappa_box = mo.ui.text(label="Answer 1")
    algorithm_box = mo.ui.text(label="Answer 2")
    data_box = mo.ui.text(label="Answer 3")
    mo.md("""
    ## Exercises

    Type a number or a formula, such as `1200` or `2^10`, and press Enter.
    """)
    return algorithm_box, data_box, kappa_box


@app.cell(hide_code=True)
def _(kappa_box):
    _kappa = fplab.compare("variance", [999, 1000, 1001], format="binary64").condition
    exercise(
        "**1.** What is κ for the data 999, 1000 and 1001? Give it to within 1%.",
        kappa_box,
        _kappa,
        within=0.01,
        why=f"It is {_kappa:.1f}: the data may cost three digits, and the textbook six.",
        hint="The CV divides by n, not n − 1. Or use κ² = Σx² / Σ(x − x̄)².",
    )
    return


@app.function
def neighbours(c):
    """Return the binary32 variances of c − 1, c and c + 1: the textbook's, and Welford's."""
    x = fplab.Format.parse("binary32").array([c - 1, c, c + 1])
    return fplab.algorithms.variance.textbook(x), fplab.algorithms.variance.welford(x)


@app.cell(hide_code=True)
def _(algorithm_box):
    def _bad_algorithm(c):
        textbook, welford = neighbours(c)
        return abs(c) < 10_000 and textbook <= 0 and welford == 1

    exercise(
        """
        **2.** Find a *c* below 10000 for which, in binary32, the textbook variance of *c* − 1,
        *c* and *c* + 1 is zero or negative, while Welford's is right.
        """,
        algorithm_box,
        _bad_algorithm,
        why="The data are fine, but κ²u has passed 1.",
        hint="κ²u must pass 1, with κ ≈ 1.2c and u = 2⁻²⁴. Luck matters, so try a few.",
    )
    return


@app.cell(hide_code=True)
def _(data_box):
    _F = fplab.Format.parse("binary32")
    exercise(
        """
        **3.** Find a *c* below 10⁸ for which no algorithm can help, because binary32 stores
        *c* − 1, *c* and *c* + 1 as one and the same number.
        """,
        data_box,
        lambda c: abs(c) < 10**8 and _F(c - 1) == _F(c + 1),
        why="Now κu has passed 1. Only more bits, or a shift before storing, can help.",
        hint="Where are the numbers of binary32 four apart?",
    )
    return


@app.cell(hide_code=True)
def _(predicted):
    mo.stop(not predicted())
    next_lesson()
    return


if __name__ == "__main__":
    app.run()
