"""Balamuta's slides on numerical stability: every printed output, in simulated binary64."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fplab
from fplab import Format, Number
from fplab.algorithms import family, variance
from fplab.experiments.balamuta import figures
from fplab.experiments.balamuta.r_random import rnorm
from fplab.experiments.claims import Claim, number, show, statement, text
from fplab.experiments.drawing import listed
from fplab.experiments.parts import Part, Result, assemble, fraction, load, verdicts
from fplab.render.document import Block, Listing, Paragraph, Table, Verdict

DOUBLE = Format.parse("binary64")
VARIANCE = family("variance")
R_TOLERANCE = 1.5e-8
LOOP_CAP = 1000
ALGORITHMS = {
    "naive": variance.textbook,
    "naive, pairwise sums": variance.textbook_pairwise,
    "two-pass": variance.two_pass,
    "two-pass, pairwise sums": variance.two_pass_pairwise,
}
_LOST_DIGIT = "Our copy of the slides is machine-extracted, and may have lost a digit here."


def run(progress: Callable[[str], None]) -> Result:
    """Rerun the lecture."""
    slides = load("balamuta/printed.toml")
    progress(f"drawing R's {slides['data']['n']:,} normal values")
    x = rnorm(**slides["data"])
    parts = [
        variances(slides["variance"], x, progress),
        overflow(slides["overflow"], x),
        comparison(slides["comparison"]),
        loops(slides["loop"]),
    ]
    result = assemble("Balamuta: numerical stability in R", slides["source"], parts)
    # The first two topics tell one story, and so do the last two.
    return replace(result, findings=[" ".join(result.findings[k : k + 2]) for k in (0, 2)])


def variances(
    printed: Mapping[str, str], x: NDArray[np.float64], progress: Callable[[str], None]
) -> Part:
    """Run the naive and two-pass variances on the data, and on ever shorter beginnings of it."""
    n = len(x)
    sizes = [n // 10**k for k in reversed(range(6)) if n // 10**k > 1]
    truths = [VARIANCE.exact(x[:size], ddof=0) for size in sizes]
    stored = DOUBLE.array(x)
    values, errors = {}, {}
    for name, algorithm in ALGORITHMS.items():
        progress(f"variance in binary64: {name}")
        runs = [algorithm(stored[:size], ddof=0) for size in sizes]
        values[name] = runs[-1]
        errors[name] = [abs(fraction(v) / t.value - 1) for v, t in zip(runs, truths, strict=True)]
    exact, kappa = truths[-1].value, truths[-1].kappa
    base_r = values["two-pass, pairwise sums"] * n / (n - 1) * (n - 1) / n
    stand_in = (
        "R's var() is a two-pass algorithm with extended-precision sums; "
        "pairwise sums in binary64 stand in for those."
    )
    head = [Fraction(value) for value in x[:1000].tolist()]
    mean = sum(head) / len(head)
    gap = sum((v - mean) ** 2 for v in head) - (sum(v * v for v in head) - len(head) * mean**2)
    claims = [
        number("var_naive(x)", printed["naive"], values["naive"]),
        number("var_2p(x)", printed["two_pass"], values["two-pass"]),
        number("var(x)*(n-1)/n", printed["base_r"], base_r, note=stand_in),
        text(
            "all.equal(method2, baser)", printed["all_equal"], all_equal(values["two-pass"], base_r)
        ),
        statement(
            "the two forms are equal in exact arithmetic",
            printed["identity"],
            gap == 0,
            f"difference {show(gap)} on the first {len(head)} values",
        ),
    ]
    lost = [name for name in ALGORITHMS if errors[name][-1] >= 0.1]
    blocks: list[Block] = [
        Listing("set.seed(1234)\nx = rnorm(2e6, mean = 1e20, sd = 1e12)", "r"),
        Paragraph(
            f"We draw the same {n:,} values with R's generator and round every operation to "
            "binary64. The naive form is (Σx² − (Σx)²/n)/n and the two-pass form Σ(x − x̄)²/n; "
            "the slides add from left to right."
        ),
        _outputs("The slides' variances", claims[:4], stand_in),
        Paragraph(
            f"The data have condition number κ = {show(kappa, 4)}, so κ²u = "
            f"{show(kappa**2 * DOUBLE.unit_roundoff, 2)}. One rounding of Σx² can be that large a "
            "share of the difference that the naive form is after, in any order of summation. "
            f"Algorithms left with no correct digit: {'; '.join(lost) or 'none'}."
        ),
        Table(
            f"Against the exact variance of the stored data, {show(exact, 17)}",
            ["algorithm", "binary64 gives", "relative error"],
            [[name, show(values[name], 17), show(errors[name][-1], 4)] for name in ALGORITHMS],
        ),
        figures.errors_by_size(sizes, errors),
    ]
    agreed = all(claim.verdict is Verdict.MATCHES for claim in claims[:2])
    finding = (
        f"On R's {n:,} values, simulated binary64 gives {show(values['naive'], 7)} for the naive "
        f"variance and {show(values['two-pass'], 7)} for the two-pass one, "
        f"{'as' if agreed else 'which is not what'} the slides print. The naive result is "
        f"{show(fraction(values['naive']) / exact, 4)} times the exact variance."
    )
    return Part("Two million values, two variances", blocks, claims, [finding])


def overflow(printed: Mapping[str, str], x: NDArray[np.float64]) -> Part:
    """Check the squares, the machine's limits, and whether the sum of squares overflows."""
    point, centre = DOUBLE(printed["point"]), DOUBLE(printed["centre"])
    square = point * point
    stored = DOUBLE.array(x)
    squares = (stored * stored).sum()
    overflowed = not squares.is_finite()
    outputs = [
        number("(1.0024e6)^2", printed["uncorrected"], square),
        number("(1.0024e6 - 1.0000156e6)^2", printed["corrected"], (point - centre) ** 2),
        number(".Machine$double.xmax", printed["double_max"], DOUBLE.largest),
    ]
    statements = [
        statement(
            "the uncorrected sum of squares overflows",
            printed["certain"],
            overflowed,
            f"Σx² = {show(squares, 3)}, against a limit of {show(DOUBLE.largest, 3)}",
            note="Tested on the slides' own data. It holds for larger data or a narrower range.",
        ),
        statement(
            "adding to the square meets the integer limit",
            printed["integer_limit"],
            square + 1 != fraction(square) + 1,
            f"x + 1 = {show(square + 1, 17)}",
            note="x is a double, to which that limit does not apply.",
        ),
    ]
    rows, distinct = [], []
    for name in ("binary32", "binary64"):
        few = Format.parse(name).array(x[:5])
        distinct.append(f"{len(np.unique(few.to_numpy()))} in {name}")
        with fplab.flags() as raised:
            naive = variance.textbook(few, ddof=0)
        two_pass = variance.two_pass(few, ddof=0)
        rows.append([name, show(naive, 4), ", ".join(sorted(raised)), show(two_pass, 4)])
    blocks: list[Block] = [
        _outputs("Squares and limits", outputs),
        _outputs(
            "What the slides say about overflow",
            statements,
            "We do not run R, so its largest integer and its conversions are not checked.",
            first="statement",
        ),
        Table(
            f"A narrower range: the first five values, whose variance is "
            f"{show(VARIANCE.exact(x[:5], ddof=0).value, 4)}",
            ["format", "naive", "flags that it raises", "two-pass"],
            rows,
            note=f"Distinct values among the five once they are stored: {listed(distinct)}. No "
            "algorithm can recover differences that storing has removed.",
        ),
    ]
    finding = (
        "The sum of squares overflows."
        if overflowed
        else f"Its error is from rounding, not overflow: the sum of squares is {show(squares, 2)}."
    )
    return Part("Is it overflow?", blocks, outputs + statements, [finding])


def comparison(printed: Mapping[str, str]) -> Part:
    """Check 0.1 + 0.05 against 0.15, exactly and with a tolerance."""
    a, b, literal = DOUBLE("0.1"), DOUBLE("0.05"), DOUBLE("0.15")
    x, eps = a + b, DOUBLE(DOUBLE.epsilon)
    branch = "x equals 0.15" if x == literal else "x is not equal to 0.15"
    near = all_equal(x, literal)

    def sprintf(call: str, key: str, computed: str) -> Claim:
        note = _LOST_DIGIT if len(printed[key]) == len(computed) - 1 else ""
        return text(call, printed[key], computed, note=note)

    claims = [
        text("x = 0.1 + 0.05", printed["shown"], f"{x:.7g}"),
        text("if (x == 0.15)", printed["branch"], branch),
        sprintf('sprintf("%.20f", 0.15)', "literal_20", f"{literal:.20f}"),
        sprintf('sprintf("%.20f", x)', "sum_20", f"{x:.20f}"),
        number(".Machine$double.eps", printed["epsilon"], eps),
        sprintf('sprintf("%.15f", 1 - eps)', "below_one", f"{1 - eps:.15f}"),
        sprintf('sprintf("%.15f", 1 + eps)', "above_one", f"{1 + eps:.15f}"),
        text("all.equal(x, 0.15, tolerance = 1e-3)", printed["loose"], all_equal(x, literal, 1e-3)),
        text("all.equal(x, 0.15, tolerance = 0)", printed["strict"], all_equal(x, literal, 0)),
        text("isTRUE(all.equal(x, 0.15))", printed["default"], str(near == "TRUE").upper()),
        text(
            "if (isTRUE(all.equal(x, 0.15)))",
            printed["threshold"],
            "In threshold" if near == "TRUE" else "Out of threshold",
        ),
    ]
    places = statement(
        "fifteen places can be compared",
        printed["places"],
        eps < Fraction(1, 10**15),
        f"the spacing at 1 is {show(eps, 3)}",
    )
    spacing = fraction(literal.next_up()) - fraction(literal)

    def offset(value: Fraction) -> float:
        return float((value - fraction(literal)) / spacing)

    apart, short = offset(fraction(x)), sum(claim.note == _LOST_DIGIT for claim in claims)
    blocks: list[Block] = [
        figures.number_line(
            true=offset(Fraction(15, 100)),
            unrounded=offset(fraction(a) + fraction(b)),
            rounded=apart,
            spacing=show(spacing, 2),
        ),
        _outputs(
            "Comparing x = 0.1 + 0.05 with 0.15",
            claims,
            f"In {short} lines our copy prints one digit fewer than sprintf was asked for; it is "
            "machine-extracted, so the slides themselves may well be right." * bool(short),
        ),
    ]
    finding = f"0.1 + 0.05 lands {figures.position(apart)}."
    return Part("Is 0.1 + 0.05 equal to 0.15?", blocks, [*claims, places], [finding])


def loops(printed: Mapping[str, Any]) -> Part:
    """Run the loop that waits for a sum of fractions to equal a whole number."""
    total, parts = printed["total"], printed["parts"]
    sums = bad_loop(DOUBLE, total, parts)
    missed = sums[parts - 1]
    # Rounding is monotone, so adding a positive step never lowers the sum: once past, always past.
    endless = total not in sums and sums[-1] > total
    origin = "Our copy lacks the listing; the loop is the one in the lecture's source file."
    claims = [
        statement(
            "the bad loop misses its end",
            printed["bad"],
            missed != total,
            f"the sum after {parts} steps is {show(missed, 17)}",
            note=origin,
        ),
        statement(
            "the bad loop never ends",
            printed["endless"],
            endless,
            f"stopped at {len(sums)} steps, at {show(sums[-1])}",
            note="A sum that has passed its target can never fall.",
        ),
    ]
    rows = []
    for name in ("binary16", "binary32", "binary64", "binary128", "decimal32", "decimal64"):
        F = Format.parse(name)
        trail = bad_loop(F, total, parts)
        ends = f"after {len(trail)} steps" if trail[-1] == total else f"not in {LOOP_CAP} steps"
        rows.append([name, show(fraction(trail[parts - 1]) - total, 3), ends])
    blocks: list[Block] = [
        Listing(f"step = {total} / {parts}\nx = 0\nwhile (x != {total}) x = x + step", "r"),
        _outputs("The loop", claims, origin, first="statement"),
        Table(
            "The same loop in other formats",
            ["format", f"sum − {total} after {parts} steps", "ends"],
            rows,
        ),
    ]
    finding = (
        f"In binary64, {parts} steps of {total}/{parts} add up to {show(missed, 17)}, so the loop "
        f"that waits for {total} {'never ends' if endless else 'ends'}."
    )
    return Part("Does the loop end?", blocks, claims, [finding])


def bad_loop(F: Format, total: int, parts: int) -> list[Number]:
    """Add total/parts until the sum equals total, or LOOP_CAP times; return every sum."""
    step = F(total) / parts
    sums = [step]
    while sums[-1] != total and len(sums) < LOOP_CAP:
        sums.append(sums[-1] + step)
    return sums


def all_equal(target: Number, current: Number, tolerance: float = R_TOLERANCE) -> str:
    """Return what R's all.equal says of two numbers, for a target larger than the tolerance."""
    difference = abs(target - current) / abs(target)
    return f"Mean relative difference: {difference:.7g}" if difference > tolerance else "TRUE"


def _outputs(caption: str, claims: list[Claim], note: str = "", first: str = "in R") -> Table:
    return verdicts(caption, [first, "the slides print", "fplab computes"], claims, note)
