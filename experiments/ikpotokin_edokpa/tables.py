"""Tables 2 to 4 and Figures 2 and 3, judged against a long run of the same bootstrap."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import count

import numpy as np
from scipy import stats

from fplab.experiments.claims import (
    COVERAGE,
    Claim,
    agrees,
    number,
    sampled,
    show,
    statement,
    summary,
)
from fplab.experiments.ikpotokin_edokpa import figures, paper
from fplab.experiments.ikpotokin_edokpa.paper import METHODS, PRINTED, SAYS, SEED, B, N, X, Y
from fplab.experiments.parts import Part
from fplab.inference import (
    ResamplingTest,
    correlation_test,
    permutation_test,
    pooled_bootstrap,
    spearman,
)
from fplab.render.document import Block, Cell, Paragraph, Table

REFERENCE = 10**6
SHUFFLES = 200_000
TABLES = {"lower": "Table 3", "upper": "Table 4"}
_READING = f"B = {B}"


def references(resamples: int = REFERENCE) -> dict[str, ResamplingTest]:
    """Run the paper's test, which does not correct Spearman's formula for ties."""
    return {m: pooled_bootstrap(X, Y, m, resamples, SEED, tie_corrected=False) for m in METHODS}


def least_resamples() -> int:
    """Return the least B from 100 up for which every printed proportion can be a count over B."""
    shares = [PRINTED["table2"][method]["bootstrap"] for method in METHODS]
    shares += [level for t in TABLES for m in METHODS for level in PRINTED[t][m]["levels"]]
    return next(
        b for b in count(100) if all(agrees(s, Fraction(round(Fraction(s) * b), b)) for s in shares)
    )


def part(long_runs: Mapping[str, ResamplingTest]) -> Part:
    """Check every printed number."""
    claims, blocks = _table2(long_runs)
    cells: list[Claim] = []
    for tail in TABLES:
        found, table = _critical_values(long_runs, tail)
        cells += found
        blocks.append(table)
    joint = [_joint(method, long_runs[method]) for method in METHODS]
    opening = Paragraph(
        f"The paper pools the {2 * N} grades of {N} students, draws {2 * N} with replacement, "
        "splits them into two columns and computes their correlation. It does not say how often. "
        f"The least number from 100 up that fits all its printed proportions is "
        f"{least_resamples()}. We draw {long_runs['pearson'].resamples:,} resamples, and judge "
        f"each random figure against the range that holds {COVERAGE:.0%} of runs with B = {B}."
    )
    closing = Paragraph(
        f"Of these {len(cells)} figures, {summary(cells)}. Chance alone would put up to "
        f"{1 - COVERAGE:.0%} outside, and neighbouring figures share their resamples, so we "
        "also test each coefficient's fourteen levels together. "
        + " ".join(
            f"{name}: {c.computed}." for name, c in zip(METHODS.values(), joint, strict=True)
        )
    )
    p = [long_runs[method].p_upper for method in METHODS]
    printed = [PRINTED["table2"][method]["bootstrap"] for method in METHODS]
    finding = (
        f"The bootstrap p-values are {p[0]:.4f} (Pearson) and {p[1]:.4f} (Spearman), where the "
        f"paper's shorter run has {printed[0]} and {printed[1]}. Of the {len(cells)} figures in "
        f"Tables 3 and 4, {summary(cells)}. The reading is that the paper drew {B} resamples."
    )
    blocks = [opening, figures.scatter(long_runs), *blocks, closing]
    return Part("The paper's tables and figures", blocks, claims + cells + joint, [finding])


def _table2(long_runs: Mapping[str, ResamplingTest]) -> tuple[list[Claim], list[Block]]:
    rows: list[list[str | Cell]] = []
    claims, beside, short_runs = [], [], references(B)
    for method, name in METHODS.items():
        printed, run = PRINTED["table2"][method], long_runs[method]
        tests = {test: correlation_test(run.r, N, test) for test in ("t", "fisher", "normal")}
        # The paper gives the t test for Pearson's coefficient and the normal one for Spearman's.
        own = tests["t" if method == "pearson" else "normal"].p_upper
        others = ", ".join(f"{test} {result.p_upper:.6f}" for test, result in tests.items())
        ties = f"Equation (2) on mid-ranks. Corrected for ties it is {spearman(X, Y):.6f}."
        band = paper.share_band(run.p_upper)
        row = [
            number(
                f"Table 2, {name}, coefficient",
                printed["coefficient"],
                run.r,
                note=ties if method == "spearman" else "",
            ),
            number(
                f"Table 2, {name}, theoretical p",
                printed["theoretical"],
                own,
                note=f"Upper tails: {others}. The paper does not say which test it used.",
            ),
            sampled(
                f"Table 2, {name}, bootstrap p",
                printed["bootstrap"],
                run.p_upper,
                band,
                reading=f"{_READING}; upper tail",
            ),
        ]
        same = statement(
            f"{name}: bootstrap and theoretical p-values agree",
            SAYS["same"],
            band[0] <= own <= band[1],
            f"{run.p_upper:.5f} against {own:.5f}",
            note=f"Taken to mean that {B} resamples cannot tell them apart.",
        )
        shuffled = permutation_test(X, Y, method, SHUFFLES, SEED, tie_corrected=False)
        claims += [*row, same]
        rows.append([name, *(claim.cell() for claim in row)])
        beside.append(
            [
                name,
                *(f"{t.p_upper:.5f} ± {t.error_upper:.5f}" for t in (run, shuffled)),
                *(f"{result.p_upper:.5f}" for result in tests.values()),
            ]
        )
    blocks: list[Block] = [
        Table(
            "Table 2: one-tailed p-values",
            ["", "coefficient", "theoretical p", "bootstrap p"],
            rows,
            note="The theoretical p-values are held to the paper's own tests: t for Pearson's "
            "coefficient, and the normal one for Spearman's.",
        ),
        Table(
            "The same upper tails by every test",
            ["", "pooled bootstrap", "permutation", "t", "Fisher's z", "normal"],
            beside,
            note=f"± is one Monte Carlo standard error. The permutation test has {SHUFFLES:,} "
            f"shuffles. Degenerate resamples: {sum(r.degenerate for r in long_runs.values())}.",
        ),
        figures.distributions(short_runs, long_runs),
    ]
    return claims, blocks


def _critical_values(
    long_runs: Mapping[str, ResamplingTest], tail: str
) -> tuple[list[Claim], Table]:
    claims, rows = [], []
    for k, alpha in enumerate(PRINTED["alphas"]):
        # The true tail area beyond the j-th most extreme of B resamples is Beta(j, B − j + 1).
        j = math.ceil(Fraction(alpha) * B)
        areas = stats.beta.interval(COVERAGE, j, B - j + 1)
        row = []
        for method, name in METHODS.items():
            run, label = long_runs[method], f"{TABLES[tail]}, {name}, α = {alpha}"
            value, level = (PRINTED[tail][method][key][k] for key in ("values", "levels"))
            low, high = sorted(run.critical_value(area, tail).value for area in areas)
            ours = run.critical_value(float(alpha), tail)
            row += [
                sampled(f"{label}, value", value, ours.value, (low, high), reading=_READING),
                _level(f"{label}, level", level, run.attained(float(value), tail)),
            ]
        claims += row
        rows.append([alpha, *(claim.cell() for claim in row)])
    return claims, Table(
        f"{TABLES[tail]}: {tail} critical values and their attained levels",
        ["α", *(f"{name} {what}" for name in METHODS.values() for what in ("value", "level"))],
        rows,
        note="Our level is the share of our resamples at or beyond the printed critical value.",
    )


def _level(name: str, printed: str, attained: float) -> Claim:
    """Judge a level as the count that it stands for: "0.01" is 30 of 3000, not 15 to 45."""
    claim = sampled(
        name, f"{float(printed):.4f}", attained, paper.share_band(attained), reading=_READING
    )
    return replace(claim, printed=printed)


def _joint(method: str, run: ResamplingTest) -> Claim:
    """Test the counts between successive printed critical values, by their likelihood ratio."""
    counts, expected = [], []
    for tail in TABLES:
        printed = PRINTED[tail][method]
        counts += np.diff([0, *(round(float(level) * B) for level in printed["levels"])]).tolist()
        shares = [run.attained(float(value), tail) for value in printed["values"]]
        expected += (B * np.diff([0, *shares])).tolist()
    G, p = stats.power_divergence(
        [*counts, B - sum(counts)], [*expected, B - sum(expected)], lambda_="log-likelihood"
    )
    return statement(
        f"Tables 3 and 4, {METHODS[method]}: all levels together",
        f"{len(counts)} attained levels",
        p >= 1 - COVERAGE,
        f"G = {G:.1f} on {len(counts)} degrees of freedom, p = {show(p, 1)}",
        note=f"Could one run with B = {B} give them all? The χ² tail is approximate, since the "
        "outer cells expect few resamples and the cut points were chosen from the same run.",
    )
