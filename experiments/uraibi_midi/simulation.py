"""Section 4 and Table 4: the three correlations on contaminated normal samples."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.experiments.claims import COVERAGE, STANDARD_ERRORS, Claim, sampled, statement, summary
from fplab.experiments.parts import Part
from fplab.experiments.uraibi_midi import figures, paper
from fplab.experiments.uraibi_midi.batches import estimates, standardized
from fplab.render.document import Block, Paragraph, Section, Table, Verdict

Floats: TypeAlias = NDArray[np.float64]

N, REPLACED, NOISE, SEED = 50, 5, 3, 53
CASES = {
    "clean": (False, 0),
    "case 1": (True, 0),
    "case 2": (False, 1),
    "case 3": (True, 1),
    "case 4": (False, 2),
    "case 5": (True, 2),
}
"""Whether y has outliers, and how many of the predictors have."""
METHODS = ("Pearson", "Winsorised", "RFCH")
PEARSON, WINSORISED, RFCH = range(3)
COLUMNS = [f"{measure}{j}" for measure in ("Bias", "SE", "RMSE") for j in (1, 2, 3)]
ROUNDING = 0.005
"""Half a unit in the last place of Table 4."""


def samples(case: str, replications: int) -> Floats:
    """Return samples of x₁, x₂, x₃, y, of shape (replications, 4, N).

    Every case contaminates the same clean samples, so that their differences are not noise.
    """
    generator = np.random.default_rng(SEED)
    x = generator.normal([[5], [10], [15]], 1, (replications, 3, N))
    y = 2 + x.sum(axis=1, keepdims=True) + generator.normal(0, NOISE, (replications, 1, N))
    vertical = generator.normal(2, 5, (replications, REPLACED))
    leverage = generator.uniform(5, 10, (replications, 2, REPLACED))
    z = standardized(np.concatenate([x, y], axis=1))
    in_y, predictors = CASES[case]
    z[:, :predictors, :REPLACED] = leverage[:, :predictors]
    if in_y:
        z[:, 3, :REPLACED] = vertical
    return z


def measures(r: Floats, target: float) -> Floats:
    """Return bias, SE and RMSE along a new axis before that of the predictors."""
    bias, spread = abs(r.mean(axis=-1) - target), r.std(axis=-1, ddof=1)
    return np.stack([bias, spread, np.hypot(bias, spread)], axis=-2)


def uncertainty(r: Floats, target: float) -> Floats:
    """Return √B times the standard errors of `measures`, by the delta method."""
    _, spread, rmse = np.moveaxis(measures(r, target), -2, 0)
    of_variance = ((r - r.mean(axis=-1, keepdims=True)) ** 2).std(axis=-1)
    of_square = ((r - target) ** 2).std(axis=-1)
    return np.stack([spread, of_variance / (2 * spread), of_square / (2 * rmse)], axis=-2)


def check(printed: Mapping[str, Any], replications: int, progress: Callable[[str], None]) -> Part:
    """Run the simulation, and judge each cell of Table 4 against its sampling band."""
    runs = []
    for case in CASES:
        progress(f"Table 4, {case}: {replications:,} replications")
        x = samples(case, replications)
        runs.append(np.concatenate([estimates(x[k : k + 500]) for k in range(0, len(x), 500)], -1))
    r, theirs = np.stack(runs), printed["replications"]
    rho = 1 / math.sqrt(3 + NOISE**2)
    reading = (
        f"noise of standard deviation {NOISE}; outliers put in after scaling; "
        "errors measured from 1"
    )
    ours, true = measures(r, 1), measures(r, rho)
    # The paper's figure and ours are both random.
    half = STANDARD_ERRORS * uncertainty(r, 1) * math.sqrt(1 / replications + 1 / theirs)

    def judged(name: str, text: str, at: tuple[int, ...]) -> Claim:
        value, low, high = (f"{ours[at] + side * half[at]:.4f}" for side in (0, -1, 1))
        return sampled(name, text, Decimal(value), (Decimal(low), Decimal(high)), reading=reading)

    texts = np.reshape(paper.grid(printed["rows"]), ours.shape)
    labels = [f"{case}, {method}" for case in CASES for method in METHODS]
    names = np.reshape(
        [f"Table 4: {row}, {name}" for row in labels for name in COLUMNS], ours.shape
    )
    cells = [judged(str(names[at]), str(texts[at]), at) for at in np.ndindex(ours.shape)]
    quoted = "in the text: case 4, Winsorised"
    target, origin = _target(
        printed, *(a[0, :, 0] for a in (texts.astype(float), true, ours, half))
    )
    claims = [
        judged(f"{quoted}, RMSE2", printed["case4_x2"], (4, WINSORISED, 2, 1)),
        judged(f"{quoted}, RMSE3", printed["case4_x3"], (4, WINSORISED, 2, 2)),
        target,
        *_definitions(printed, texts.astype(float), r[0, PEARSON, 0]),
        *_comparisons(printed, ours, true),
    ]
    size = (
        f"the paper's {theirs:,} replications"
        if replications == theirs
        else f"{replications:,} replications, not the paper's {theirs:,} (--full runs them all)"
    )
    against_rho = [[f"{v:.3f}" for v in row] for row in true.reshape(-1, 9)]
    blocks: list[Block] = [
        Paragraph(
            f"Each sample has {N} rows of y = 2 + x₁ + x₂ + x₃ + noise. Outliers replace the first "
            f"{REPLACED} values of y (case 1), x₁ (2), y and x₁ (3), x₁ and x₂ (4), or all three "
            f"(5). We run {size}. We take noise of standard deviation {NOISE}, which makes "
            f"ρ = {rho:.4f}; the regression slope is 1. {origin}"
        ),
        figures.errors(list(CASES), METHODS, true[:, :, 0, 0], true[:, :, 2, 0]),
        paper.listed("What the paper says of its simulation", claims),
        Table(
            f"Our Table 4, against the true ρ = {rho:.4f}",
            ["", *COLUMNS],
            [[label, *row] for label, row in zip(labels, against_rho, strict=True)],
            f"No entry has a standard error above {_largest_error(r, rho):.3f}.",
        ),
        Section(
            "Table 4 as the paper measures it",
            [
                paper.marked(
                    "Table 4",
                    ["", *COLUMNS],
                    labels,
                    [cells[k : k + 9] for k in range(0, len(cells), 9)],
                    f"The reading: {reading}. Each band holds {COVERAGE:.0%} of the differences "
                    "between two such simulations. Winsorisation is bivariate, by median and MAD. "
                    "Without outliers the three predictors are interchangeable, so under any "
                    "reading their figures can differ only by chance.",
                )
            ],
            folded=True,
        ),
    ]
    worst = true[1:, :, 2].max(axis=(0, 2))
    finding = (
        f"{origin} Of its {len(cells)} cells, {summary(cells)}; the reading measures from 1. In "
        f"our {replications:,} replications, against ρ, the largest RMSE with outliers is "
        f"{worst[RFCH]:.2f} for RFCH, "
        f"{worst[WINSORISED]:.2f} for Winsorisation and {worst[PEARSON]:.2f} for Pearson."
    )
    return Part("The simulation", blocks, cells + claims, [finding])


def _largest_error(r: Floats, rho: float) -> float:
    return math.ceil(1000 * uncertainty(r, rho).max() / math.sqrt(r.shape[-1])) / 1000


def _target(
    printed: Mapping[str, Any], table: Floats, from_rho: Floats, from_one: Floats, half: Floats
) -> tuple[Claim, str]:
    """Ask what the printed biases on clean data are measured from; return a sentence too."""
    by_rho, by_one = (
        int(np.sum(abs(table - bias) <= half + ROUNDING)) for bias in (from_rho, from_one)
    )
    theirs, near, far = (f"{a.min():.2f} to {a.max():.2f}" for a in (table, from_rho, from_one))
    claim = statement(
        "the bias is measured from ρ",
        printed["target"],
        2 * by_rho > table.size,
        f"on clean data: {near} from ρ, {far} from 1",
        readings={"ρ is taken to be the regression slope, 1": 2 * by_one > table.size},
        note=f"Of the {table.size} printed biases, {by_rho} are within sampling error from ρ and "
        f"{by_one} from 1; we ask for most.",
    )
    outcome = {
        Verdict.MATCHES: "The first accounts",
        Verdict.MATCHES_READING: "Only the second accounts",
    }.get(claim.verdict, "Neither accounts")
    return claim, (
        f"Without outliers Table 4 prints biases of {theirs}. Ours are {near} measured from ρ, and "
        f"{far} measured from 1. {outcome} for the print."
    )


def _definitions(printed: Mapping[str, Any], table: Floats, r: Floats) -> list[Claim]:
    """Test the formulas against the printed table, and against r: Pearson's on clean data."""
    bias, spread, rmse = np.moveaxis(table, 2, 0)
    low, high = (np.hypot(bias + d, spread + d) + d for d in (-ROUNDING, ROUNDING))
    consistent = (low <= rmse) & (rmse <= high)
    unsquared = abs((r - r.mean()).sum() / (len(r) - 1))
    return [
        statement(
            "the formula for the variance",
            printed["variance"],
            math.isclose(unsquared, r.var(ddof=1)),
            f"{unsquared:.4f}, where the variance is {r.var(ddof=1):.4f}",
            note="Our copy lacks the square.",
        ),
        statement(
            "the printed RMSEs follow from the printed biases and SEs",
            printed["rmse"],
            consistent.all(),
            f"{consistent.sum()} of {consistent.size} do, allowing for the rounding of all three",
            note=" ".join(
                f"{b:.2f} and {s:.2f} cannot give {e:.2f}."
                for b, s, e in np.moveaxis(table, 2, -1)[~consistent]
            ),
        ),
    ]


def _comparisons(printed: Mapping[str, Any], ours: Floats, true: Floats) -> list[Claim]:
    """Test every comparison with errors measured from the true ρ, as the paper defines them.

    The arrays run over case, method, measure and predictor.
    """

    def rmse(m: Floats, method: int) -> Floats:
        return m[:, method, 2].mean(axis=-1)

    def close(m: Floats) -> tuple[bool, str]:
        gap = np.ptp(m[0, :, 2], axis=0).max()
        return gap < 0.03, f"their RMSEs differ by {gap:.3f} at most"

    def affected(m: Floats) -> tuple[bool, str]:
        rise = (rmse(m, PEARSON)[3:] - rmse(m, PEARSON)[0]).min()
        return rise > 0.03, f"the mean RMSE rises by {rise:.3f} or more"

    def beats(m: Floats, first: int, second: int) -> tuple[Any, str]:
        wins = (rmse(m, first) < rmse(m, second))[1:]
        return wins.all(), f"{METHODS[first]} has the lower mean RMSE in {wins.sum()} of 5 cases"

    def steady(m: Floats) -> tuple[bool, str]:
        change = abs(m[1:, RFCH] - m[0, RFCH]).max()
        return change < 0.03, f"no bias, SE or RMSE moves by more than {change:.3f}"

    def large(m: Floats) -> tuple[bool, str]:
        row = m[5, WINSORISED, 2]
        return row.min() >= 0.8, ", ".join(f"{v:.2f}" for v in row)

    def smallest(m: Floats) -> tuple[bool, str]:
        wins = m.argmin(axis=1) == RFCH
        return wins.all(), f"RFCH is smallest in {wins.sum()} of {wins.size} comparisons"

    tests: dict[str, tuple[str, Callable[[Floats], tuple[bool, str]]]] = {
        "close": ("the methods agree on clean data", close),
        "pearson": ("outliers harm Pearson", affected),
        "winsorized": ("Winsorisation beats Pearson", lambda m: beats(m, WINSORISED, PEARSON)),
        "outperform": ("RFCH beats Winsorisation", lambda m: beats(m, RFCH, WINSORISED)),
        "steady": ("outliers leave RFCH alone", steady),
        "case5": ("Winsorisation fails in case 5", large),
        "smallest": ("RFCH is always best", smallest),
    }
    claims = []
    for key, (name, test) in tests.items():
        (holds, evidence), (_, other) = test(true), test(ours)
        note = f"Measured from ρ. Measured from 1: {other}."
        note += " A difference counts from 0.03." * (test in (close, affected, steady))
        claims.append(statement(name, printed[key], holds, evidence, note=note))
    return claims
