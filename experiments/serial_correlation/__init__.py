"""The purpose of Rostamy and Jabbari's paper: does rounding change a verdict on independence?"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from fplab.experiments.claims import Claim, show, statement
from fplab.experiments.parts import Part, Result, assemble, load
from fplab.experiments.serial_correlation import figures
from fplab.experiments.serial_correlation import trials as grid
from fplab.experiments.serial_correlation.figures import value_range
from fplab.experiments.serial_correlation.trials import (
    DEPENDENT,
    INDEPENDENT,
    LONGEST,
    Decision,
    where,
)
from fplab.render.document import Block, Bullets, Paragraph, Table

SHIFT = max(grid.OFFSETS)


def run(progress: Callable[[str], None]) -> Result:
    """Run the test over the grid, and account for every verdict that is not the exact one."""
    paper = load("serial_correlation/printed.toml")
    trials = grid.run(progress)
    flips = [t for t in trials if t.cause]
    # The exact figures are the same at every precision and for both algorithms.
    exact = where(trials, offset=0, n=LONGEST, m=max(grid.PRECISIONS), algorithm="two-pass")
    claims = _claims(paper["printed"], exact, flips)
    parts = [
        Part("The test, without rounding", _without_rounding(exact), claims),
        Part("Where the verdict flips", _where(trials, flips), findings=_findings(trials, flips)),
        Part("Why it flips", _why(flips)),
    ]
    title = "Serial correlation: when rounding decides independence"
    return assemble(title, paper["source"], parts)


def bits_needed(flips: Sequence[Decision], **setting: object) -> str:
    """Return the least precision of the grid from which on no verdict of a setting flips."""
    last = max((t.m for t in where(flips, **setting)), default=None)
    if last is None:
        return f"≤ {min(grid.PRECISIONS)}"
    return f"> {last}" if last == max(grid.PRECISIONS) else str(last + 1)


def _findings(trials: Sequence[Decision], flips: Sequence[Decision]) -> list[str]:
    turned = Counter(t.verdict for t in flips)
    bits = {
        (name, c): bits_needed(flips, algorithm=name, offset=c, n=LONGEST)
        for name in grid.ALGORITHMS
        for c in grid.OFFSETS
    }
    causes = Counter(t.cause for t in flips).most_common()
    before, after = (
        {(t.family, t.coordinate, t.n, t.lag): t.exact_verdict for t in where(trials, offset=c)}
        for c in (0, SHIFT)
    )
    changed = sum(before[test] != after[test] for test in before)
    return [
        f"Of {len(trials):,} tests with {min(grid.PRECISIONS)} to {max(grid.PRECISIONS)} bits, "
        f"rounding alone changes the verdict of {len(flips):,}: it invents dependence in "
        f"{turned[DEPENDENT]:,}, hides it in {turned[INDEPENDENT]:,} and leaves r undefined in "
        f"{turned[grid.UNDEFINED]:,}.",
        f"On {LONGEST:,} values in [0, 1), every verdict is right from {bits['two-pass', 0]} bits "
        f"with two passes and from {bits['one-pass', 0]} with one. Adding {SHIFT} to the values "
        f"changes {changed or 'none'} of the {len(before)} exact verdicts, and makes these "
        f"{bits['two-pass', SHIFT]} and {bits['one-pass', SHIFT]} bits; binary32 has 24.",
        f"The causes: {', '.join(f'{cause} ({count:,})' for cause, count in causes)}.",
    ]


def _claims(
    printed: Mapping[str, str], exact: Sequence[Decision], flips: Sequence[Decision]
) -> list[Claim]:
    lattices = where(exact, family="rank-1 lattice")
    passed = where(lattices, exact_verdict=INDEPENDENT)
    least = min(lattices, key=lambda t: abs(t.exact))
    counts = Counter(t.algorithm for t in flips)
    return [
        statement(
            "the serial test is weak",
            printed["weak"],
            bool(passed),
            f"a lattice of {LONGEST:,} points passes {len(passed)} of {len(lattices)} exact tests",
        ),
        statement(
            "a very small coefficient means independence",
            printed["small"],
            not passed,
            f"r = {show(least.exact, 2)} at lag {least.lag} for a lattice",
            note="Each value of a lattice fixes all the later ones, however small r is. The "
            "converse holds: a large coefficient is evidence of dependence.",
        ),
        statement(
            "the centred form gives the better verdicts",
            printed["better"],
            counts["two-pass"] < counts["one-pass"],
            f"{counts['two-pass']:,} flips with two passes, {counts['one-pass']:,} with one",
            note="The abstract's first algorithm is the centred one; the body swaps the labels.",
        ),
    ]


def _without_rounding(exact: Sequence[Decision]) -> list[Block]:
    low, high = grid.limits(LONGEST, 1)
    rows = [
        [family, str(lag)]
        + [
            f"{t.exact:.4f}{' (passes)' * (t.exact_verdict == INDEPENDENT)}"
            for t in where(exact, family=family, lag=lag)
        ]
        for family in grid.FAMILIES
        for lag in grid.LAGS
    ]
    return [
        Paragraph(
            "The test computes r = Σ(xᵢ − x̄)(xᵢ₊ₖ − x̄) / Σ(xᵢ − x̄)² and rejects independence at "
            f"the 5% level if r is far from zero: for {LONGEST:,} values at lag 1, outside "
            f"{low:.4f} to {high:.4f}. “Independent” below means only that it does not reject. "
            f"We test {grid.COORDINATES} coordinates of each kind of sequence. Halton's and "
            "Sobol's are unscrambled, and the pseudo-random ones come from PCG64. The lattice is "
            "i·z/n mod 1, where z is the odd number nearest to n times "
            f"{', '.join(map(str, grid.STEPS))}; the first and last are chosen to make r vanish "
            "at lags 1 and 2."
        ),
        figures.neighbours(exact),
        Table(
            f"The exact r of {LONGEST:,} values",
            ["sequence", "lag", *(f"coordinate {j + 1}" for j in range(grid.COORDINATES))],
            rows,
            "Quasi-random points avoid each other by design, so failing is no fault in them.",
        ),
    ]


def _where(trials: Sequence[Decision], flips: Sequence[Decision]) -> list[Block]:
    rows = [
        [f"x + {c}" if c else "x", name]
        + [bits_needed(flips, offset=c, algorithm=name, n=n) for n in grid.LENGTHS]
        for c in grid.OFFSETS
        for name in grid.ALGORITHMS
    ]
    return [
        Paragraph(
            "Now the data and every operation of r are rounded to nearest in IF(2, m), which has "
            "no overflow or underflow, and sums go from left to right. Each verdict is held "
            "against that of exact rational arithmetic on the same binary64 data. We test each "
            f"sequence as it is, and with {SHIFT} added, as a measurement would have an offset."
        ),
        figures.r_by_precision(trials),
        *(figures.verdict_map(trials, offset=c, span=value_range(c)) for c in grid.OFFSETS),
        Table(
            "The number of bits from which on every verdict is the exact one",
            ["data", "algorithm", *(f"n = {n}" for n in grid.LENGTHS)],
            rows,
            "These are observed on our sequences, and are not bounds: an r close enough to its "
            "limit flips at any precision.",
        ),
    ]


def _why(flips: Sequence[Decision]) -> list[Block]:
    counts = Counter((t.algorithm, t.verdict, t.cause) for t in flips)
    rows = [
        [name, direction, *(f"{counts[name, said, cause]:,}" for cause in grid.CAUSES)]
        for name in grid.ALGORITHMS
        for said, direction in figures.DIRECTIONS.items()
    ]
    return [
        Paragraph("Each flip is put down to the first of these causes whose test it meets."),
        Bullets(
            [
                "Rounding of the data: exact arithmetic on the rounded values already loses the "
                "verdict. No algorithm can help.",
                "Stagnating sum: Σx or the sum of squares has grown so large that terms worth over "
                f"{grid.ABSORBED:.0%} of it leave it unchanged. A stalled Σx makes the mean too "
                "small, all deviations lean one way, and r heads for 1.",
                "Cancellation: the one-pass form subtracts nearly equal sums, and centring the "
                "data on their correctly rounded mean restores the verdict.",
                "Error in the mean: the two-pass form centres on a mean whose sum has drifted, and "
                "the correctly rounded mean restores the verdict.",
                "Other rounding: none of these; even centring on that mean fails.",
            ]
        ),
        figures.causes(flips),
        Table("Flips by direction and cause", ["algorithm", "direction", *grid.CAUSES], rows),
    ]
