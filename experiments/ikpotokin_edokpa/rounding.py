"""The same resamples with every operation rounded: where does the decision change?"""

import math

import fplab
from fplab.experiments.ikpotokin_edokpa import figures
from fplab.experiments.ikpotokin_edokpa.paper import SEED, B, X, Y, agrees
from fplab.experiments.parts import Part, safe_from
from fplab.inference import ResamplingTest, pooled_bootstrap
from fplab.render.document import Block, Paragraph, Table

FORMULAS = ("one-pass", "two-pass")
BITS = range(3, 41)
SHIFTS = (0, 10**2, 10**3, 10**4, 10**5, 10**6)
FINE_SHIFTS = [digits * 10**k for k in range(1, 8) for digits in (10, 15, 22, 33, 47, 68)]
NAMED = ("bfloat16", "binary16", "IF(10,4)", "IF(10,6)", "binary32", "binary64")


def bootstrap(formula: str, shift: int, format: fplab.Format | str | None) -> ResamplingTest:
    """Run the paper's Pearson test on the grades plus a constant, which changes no exact r*."""
    return pooled_bootstrap(
        X + shift, Y + shift, "pearson", B, SEED, formula=formula, format=format
    )


def part() -> Part:
    """Vary the precision and the shift, for equation (5) and for two passes."""
    exact = bootstrap("two-pass", 0, None).p_upper
    grid = {
        (f, s, m): bootstrap(f, s, fplab.IF(2, m)) for f in FORMULAS for s in SHIFTS for m in BITS
    }
    single = {f: {s: bootstrap(f, s, "binary32").p_upper for s in FINE_SHIFTS} for f in FORMULAS}
    safe = {
        (f, s, alpha): safe_from({m: agrees(grid[f, s, m].p_upper, exact, alpha) for m in BITS})
        for f in FORMULAS
        for s in SHIFTS
        for alpha in (0.05, 0.01)
    }
    needs = {key: str(bits or f"over {BITS[-1]}") for key, bits in safe.items()}
    lost = {f: figures.first_loss(single[f], exact) for f in FORMULAS}
    decision = " and ".join(f"{'not ' * (exact > a)}significant at {a:.0%}" for a in (0.05, 0.01))
    columns = [(f, alpha) for f in FORMULAS for alpha in (0.05, 0.01)]
    blocks: list[Block] = [
        Paragraph(
            f"Every run below uses one set of {B} resamples, whose high-precision p-value is "
            f"{exact:.4f}: {decision}. Adding one constant to every grade changes "
            "no correlation, so whatever moves is moved by rounding. The paper's one-pass equation "
            "(5) subtracts sums that grow as the square of the shift; the two-pass equation (1) "
            "subtracts the means first. IF(2,m) has m bits and no overflow."
        ),
        figures.p_by_precision(grid, exact, SHIFTS[::2], BITS),
        figures.p_by_shift(single, exact),
        figures.decisions(grid, SHIFTS, BITS),
        Table(
            "Bits from which the decision is always the high-precision one",
            ["shift", *(f"{f}, {alpha:.0%}" for f, alpha in columns)],
            [[f"{s:,}", *(needs[f, s, a] for f, a in columns)] for s in SHIFTS],
            note=f"Precisions from {BITS[0]} to {BITS[-1]} bits were tried. An undefined r counts "
            "as a wrong decision.",
        ),
        figures.impossible(grid, SHIFTS[::2], BITS),
        _named(),
    ]
    one, shifted_one, two, shifted_two = (needs[f, s, 0.01] for f in FORMULAS for s in (0, 10**4))
    finding = (
        f"With the paper's one-pass formula the decision at 1% needs {one} bits, and "
        f"{shifted_one} once 10,000 is added to every grade; two passes need {two} and "
        f"{shifted_two}. In binary32 one pass first loses it at {lost['one-pass']}, and two "
        f"passes at {lost['two-pass']}."
    )
    return Part("What rounding does to the decision", blocks, [], [finding])


def _named() -> Table:
    def written(value: float, places: int) -> str:
        return f"{value:.{places}f}" if math.isfinite(value) else "undefined"

    rows = []
    for name in NAMED:
        for shift in (0, 10**5) if name in NAMED[-2:] else (0, 1000):
            one, two = (bootstrap(formula, shift, name) for formula in FORMULAS)
            rows.append(
                [
                    *(name, f"{shift:,}", written(float(one.r), 4), written(one.p_upper, 4)),
                    *(f"{one.beyond_one / B:.1%}", f"{one.undefined / B:.1%}"),
                    *(written(float(two.r), 4), written(two.p_upper, 4)),
                ]
            )
    square = int(X.sum()) ** 2
    overflows = not fplab.Format.parse("binary16")(square).is_finite()
    one_pass = ["one-pass r", "its p", "its |r*| > 1", "its undefined r*"]
    return Table(
        "Formats in use, with their own exponent ranges",
        ["format", "shift", *one_pass, "two-pass r", "its p"],
        rows,
        note=f"In binary16, (Σx)² = {square:,} overflows before any digit can cancel. " * overflows
        + "Undefined resamples are left out of a p-value, and those beyond ±1 stay in.",
    )
