"""The condition number of the variance: a post's claims, and nine algorithms beside their bounds.

As in the post, s is the sum of squared deviations and t the precision.
"""

import itertools
import math
import random
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

import fplab
from fplab import Format
from fplab.algorithms import variance
from fplab.experiments.claims import Claim, Value, number, show, statement, text
from fplab.experiments.parts import Part, Result, assemble, load, verdicts
from fplab.experiments.variance_condition import figures, trials
from fplab.experiments.variance_condition.trials import ALGORITHMS, ONE_DIGIT, VARIANCE, Curves
from fplab.render.document import Block, Paragraph, Table
from fplab.render.numerals import scientific

DOUBLE = Format.parse("binary64")

DIVISOR_N = "CV with divisor n, unlike the printed CV"
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def run(progress: Callable[[str], None]) -> Result:
    """Test the post's claims."""
    post = load("variance_condition/printed.toml")
    printed, plan = post["printed"], post["trials"]
    x = [post["example"]["offset"] + k for k in post["example"]["values"]]
    samples = [trials.standard_samples(n, plan["count"], plan["seed"]) for n in plan["sizes"]]
    progress("the example and its perturbations")
    first, last = example(printed, x), perturbation(printed, x, samples[0])
    progress("error against CV")
    second = accuracy(printed, samples, plan["cv"])
    progress("the map over precision and CV")
    parts = [first, second, frontier(printed, samples[0]), last]
    return assemble("The condition number of the variance", post["source"], parts)


def example(printed: Mapping[str, str], x: Sequence[int]) -> Part:
    """Check the post's numbers and identities on its example, and run every algorithm on it."""
    n, truth = len(x), VARIANCE.exact(x)
    centre = Fraction(sum(x), n)
    s = sum((v - centre) ** 2 for v in x)
    ratio, gap = n * centre**2 / s, sum(v * v for v in x) - s - n * centre**2
    sample_cv2, population_cv2 = s / (n - 1) / centre**2, s / n / centre**2
    cv, cv_n, kappa = math.sqrt(sample_cv2), math.sqrt(population_cv2), truth.kappa
    values = {name: a.function(DOUBLE.array(x)) for name, a in ALGORITHMS.items()}
    errors = {name: truth.relative_error(value) for name, value in values.items()}
    textbook, two_pass = (values[name] * (n - 1) for name in ("textbook", "two_pass"))

    def with_cv(name: str, key: str, left: Value, right: Value) -> Claim:
        evidence = f"{show(left, 7)} against {show(right, 7)} with the printed CV"
        readings = {DIVISOR_N: ratio == 1 / population_cv2}
        return statement(name, printed[key], ratio == 1 / sample_cv2, evidence, readings=readings)

    offset = min(x) - 1
    data = f"{{{', '.join(str(v - offset) for v in x)}}} + {show(offset)}"
    power = f"2{str(round(math.log2(DOUBLE.epsilon))).translate(_SUPERSCRIPT)}"
    spacing = "This is the spacing at 1. The post's u = β⁻ᵗ, the unit roundoff, is half of it."
    claims = [
        number("CV of the example", printed["cv"], cv, note="The divisor is n − 1."),
        statement("the sum of squares splits", printed["identity"], gap == 0, f"difference {gap}"),
        with_cv("the split in terms of CV", "relative", 1 + ratio, 1 + 1 / sample_cv2),
        with_cv("κ in terms of CV", "kappa_cv", kappa, math.sqrt(1 + 1 / sample_cv2)),
        statement(
            "κ is about 1/CV",
            printed["approximation"],
            abs(kappa * cv - 1) < 0.01,
            f"κ = {show(kappa, 7)}; 1/CV = {show(1 / cv, 7)} with the printed CV",
            readings={DIVISOR_N: abs(kappa * cv_n - 1) < 0.01},
            note="We take “good” to mean within 1%. The two CVs differ by √(n/(n − 1)).",
        ),
        statement(
            "the example loses every digit",
            printed["lost"],
            sample_cv2 < Fraction(1, 2**DOUBLE.m) and (errors["textbook"] or 0) >= ONE_DIGIT,
            f"CV² = {show(sample_cv2, 2)}; the textbook formula gives s = {show(textbook)}",
        ),
        statement(
            "centring cures the example",
            printed["centre"],
            two_pass == s,
            f"two passes give s = {show(two_pass)}; exactly, s = {show(s)}",
        ),
        cancellation(printed["cancellation"]),
        text("machine precision as a power", printed["precision_power"], power),
        number("machine precision", printed["precision"], DOUBLE(1).next_up() - 1, note=spacing),
    ]
    u = float(DOUBLE.unit_roundoff)
    rows = [
        [name, show(values[name], 17), show(errors[name], 3), show(a.bound.at(truth, u), 3)]
        for name, a in ALGORITHMS.items()
    ]
    blocks: list[Block] = [
        Paragraph(
            f"The post's data are {data}, and their sum of squared deviations is "
            f"s = {show(s)}. Their condition number is κ = √(Σx²/s) = {show(kappa, 11)}. The "
            f"printed CV uses the divisor n − 1, while the formulas that tie CV to κ need the "
            f"divisor n, which gives CV = {show(cv_n, 7)}. Below, CV always has the divisor n."
        ),
        _verdicts("The post's numbers and formulas", claims),
        Table(
            f"The variance of the example in binary64; exactly, it is {show(truth.value)}",
            ["algorithm", "result", "relative error", "bound"],
            rows,
        ),
    ]
    finding = (
        f"For {data}, CV = {show(cv, 7)} and κ = {show(kappa, 3)}; in binary64 the "
        f"textbook formula gives s = {show(textbook)} and two passes give {show(two_pass)}."
    )
    return Part("The post's example", blocks, claims, [finding])


def cancellation(printed: str) -> Claim:
    """Round pairs of three-digit numbers to two digits, then add and subtract them."""
    F, numbers = fplab.IF(10, 2), range(100, 1000, 13)
    pairs = list(itertools.combinations(numbers, 2))
    added, subtracted = (
        max(abs(Fraction(int(F(a) + F(sign * b)), a + sign * b) - 1) for a, b in pairs)
        for sign in (1, -1)
    )
    # Without cancellation a sum has its operands' relative error and one rounding more.
    two_roundings = (1 + F.unit_roundoff) ** 2 - 1
    return statement(
        "only opposite signs cancel",
        printed,
        added <= two_roundings < subtracted,
        f"largest relative error {show(added, 2)} for a + b and {show(subtracted, 2)} for a − b",
        note=f"{len(pairs):,} pairs of three-digit numbers in {F}, where two roundings can "
        f"account for {show(two_roundings, 3)}.",
    )


def accuracy(
    printed: Mapping[str, str], samples: Sequence[np.ndarray], cvs: dict[str, Any]
) -> Part:
    """Measure every algorithm's error against CV, and hold it to its bound."""
    by_size = [trials.curves(z, cvs) for z in samples]
    runs = {label: [found[label] for found in by_size] for label in cvs}
    claims = [
        _bound_claim(name, printed[name], label, curves)
        for name in ("two_pass", "pairwise_updating")
        for label, curves in runs.items()
    ]
    claims.append(_errors_in_the_data(printed["two_pass_data"], samples[0], cvs["binary32"]))
    worst = {
        name: [max(c.worst_ratio(name) for c in curves) for curves in runs.values()]
        for name in ALGORITHMS
    }
    shown, cv = runs["binary32"][-1], 1e-4
    mean = {name: shown.mean_errors(name)[shown.cvs.index(cv)] for name in ALGORITHMS}
    rows = [
        [name, a.bound.text, *[show(w, 2) for w in worst[name]], scientific(mean[name])]
        for name, a in ALGORITHMS.items()
    ]
    sizes = " and ".join(str(z.shape[1]) for z in samples)
    blocks: list[Block] = [
        Paragraph(
            f"These trials are ours. We draw {len(samples[0])} normal samples each of {sizes} "
            "values, with the mean 1 and a chosen CV, and store them in the format. Errors "
            "are measured against the exact variance of the stored values, so they are the "
            "algorithm's alone."
        ),
        figures.overview(shown, label="binary32"),
        Table(
            "The largest error of any trial, as a share of its bound",
            ["algorithm", "bound", *runs, f"mean error: binary32, n = {shown.n}, CV = 10⁻⁴"],
            rows,
            note="u is the unit roundoff, logarithms are to base 2, and constant factors are taken "
            "as 1. The post gives the bounds of two_pass and pairwise_updating. That of shifted is "
            "derived here; the rest are recalled from Chan, Golub and LeVeque, and were not "
            "checked against their paper.",
        ),
        *[figures.panels(curves, label=label) for label, curves in runs.items()],
        _verdicts("The post's two bounds", claims),
    ]
    total = sum(c.kappas.size for curves in runs.values() for c in curves)
    finding = (
        f"Over {total:,} samples in {len(runs)} formats, the largest error of {len(ALGORITHMS)} "
        f"algorithms is {show(max(map(max, worst.values())), 2)} times its bound. At CV = 10⁻⁴ "
        f"and n = {shown.n} in binary32, the mean relative error is {show(mean['textbook'], 2)} "
        f"for the textbook formula and {show(mean['two_pass'], 2)} for two passes."
    )
    return Part("Error against CV", blocks, claims, [finding])


def _bound_claim(name: str, printed: str, label: str, by_size: Sequence[Curves]) -> Claim:
    F = by_size[0].format
    as_printed = max(c.worst_ratio(name, Fraction(1, F.beta**F.m)) for c in by_size)
    with_roundoff = max(c.worst_ratio(name) for c in by_size)
    return statement(
        f"the bound of {name} in {label}",
        printed,
        as_printed <= 1,
        f"largest error/bound {show(as_printed, 2)}, with u = β⁻ᵗ",
        readings={"u is the unit roundoff, which is β/2 times β⁻ᵗ": with_roundoff <= 1},
        note=f"Evidence from {sum(c.kappas.size for c in by_size)} samples, not a proof.",
    )


def _errors_in_the_data(printed: str, z: np.ndarray, cvs: Sequence[float]) -> Claim:
    """Test the two-pass bound as it is worded: with errors of size u in the data counted in."""
    F = Format.parse("binary32")
    bound, u = ALGORITHMS["two_pass"].bound, float(F.unit_roundoff)
    x, as_stored = trials.stored(trials.spread(z, cvs), F)
    as_meant = VARIANCE.exact(x * (1 + u * np.sign(x - 1)), batch=True)
    values = fplab.trace(variance.two_pass, x[0]).run(x, format=F)
    meant, stored = (
        float(np.max(trials.errors(values, truths) / [bound.at(t, u) for t in truths]))
        for truths in (as_meant, as_stored)
    )
    return statement(
        "the bound of two_pass, with errors in the data",
        printed,
        meant <= 1,
        f"largest error/bound {show(meant, 2)} in binary32, if each value is u too near the mean",
        readings={"the error is measured from the data as stored": stored <= 1},
        note="Errors in the data add a term of order κu, which no algorithm can avoid.",
    )


def frontier(printed: Mapping[str, str], z: np.ndarray) -> Part:
    """Map the correct digits over precision and CV, in bases 2 and 10."""
    cvs = [2.0**-k for k in range(28)]
    charts = [trials.chart(z, 2, range(8, 53, 2), cvs), trials.chart(z, 10, range(3, 10), cvs)]
    claims = []
    for chart in charts:
        beyond = chart.errors["textbook"][chart.beyond]
        lucky = int(np.sum(beyond < ONE_DIGIT))
        claims.append(
            statement(
                f"the frontier in base {chart.beta}",
                printed["lost"],
                lucky == 0,
                f"{lucky} of {beyond.size:,} textbook results beyond it have a correct digit",
                note="A correct digit means a relative error below 10%. Rounding errors can "
                "cancel by luck, and one such result is enough to count against “all”.",
            )
        )
    kept = {
        name: np.concatenate([c.errors[name][c.beyond] for c in charts]) < ONE_DIGIT
        for name in charts[0].errors
    }
    blocks: list[Block] = [
        Paragraph(
            "The textbook formula subtracts two numbers that are 1 + CV⁻² times as large as their "
            "difference. Once CV² < β⁻ᵗ, the difference is less than a unit in their last place. "
            f"Each cell below holds {len(z)} samples of {z.shape[1]} values."
        ),
        figures.frontier(*charts),
        _verdicts("Beyond the frontier", claims),
    ]
    finding = (
        f"Beyond the frontier CV² = β⁻ᵗ, the textbook formula has a correct digit in "
        f"{kept['textbook'].sum():,} of {kept['textbook'].size:,} trials, and the two-pass "
        f"algorithm in {kept['two_pass'].sum():,}."
    )
    return Part("The frontier CV² = β⁻ᵗ", blocks, claims, [finding])


def perturbation(printed: Mapping[str, str], x: Sequence[int], z: np.ndarray) -> Part:
    """Put relative errors of size u into the data, and measure the change in s exactly."""
    u, data = DOUBLE.unit_roundoff, [Fraction(v) for v in x]
    # s is convex, so its greatest increase is at a corner of the box of perturbations.
    corners = [trials.perturbed(data, e, u) for e in itertools.product((-1, 1), repeat=len(x))]
    most = max(corners)
    cvs = [1 / 10**k for k in range(13)]
    sets = [[Fraction(v) for v in row] for row in trials.spread(z[:1], cvs).tolist()]
    worst = [trials.perturbed(v, trials.outward(v), u) for v in sets]
    coin = random.Random(0).random
    chance = [
        [trials.perturbed(v, [1 if coin() < 0.5 else -1 for _ in v], u) for _ in range(10)]
        for v in sets
    ]
    kappa, growth = VARIANCE.exact(x).kappa, _normwise_growth(data)
    predicted = float(fplab.analyze(variance.two_pass, x, format=DOUBLE).condition) / kappa
    claims = [
        statement(
            "errors of size u in the data",
            printed["perturbation"],
            most.s <= 1,
            f"s changes by up to {show(most.s, 4)}κu and √s by {show(most.root, 4)}κu",
            readings={"the change in √s, not in s": max(c.root for c in corners + worst) <= 1},
            note="On the post's example. For s itself the first-order bound is 2κu.",
        ),
        statement(
            "κ is a condition number",
            printed["kappa"],
            math.isclose(growth, kappa),
            f"κ = {show(kappa, 7)}; relative errors grow by {show(growth, 7)} in s",
            readings={"of √s, not of s": math.isclose(growth / 2, kappa)},
            note="Errors in the data are measured in the Euclidean norm.",
        ),
    ]
    blocks: list[Block] = [
        Paragraph(
            "√s is the length of the vector of deviations, so errors of relative size u change it "
            "by at most u·√(Σx²), which is κu·√s. Squaring doubles a relative error. Among all "
            f"{len(corners)} ways to multiply the example's values by 1 ± u, the worst changes s "
            f"by {show(most.s, 4)}κu; differentiating the traced algorithm predicts "
            f"{show(predicted, 4)}κu."
        ),
        figures.perturbations(cvs, worst, chance),
        _verdicts("What κ bounds", claims),
    ]
    finding = (
        f"Relative errors of size u in the example change s by up to {show(most.s, 4)}κu and √s "
        f"by up to {show(most.root, 3)}κu; the post's limit for s is κu."
    )
    return Part("Errors in the data", blocks, claims, [finding])


def _normwise_growth(x: Sequence[Fraction]) -> float:
    """Step along the gradient of s, and divide its relative change by that of the data."""
    centre, h = sum(x) / len(x), Fraction(1, 10**30)
    step = [h * (v - centre) for v in x]
    moved = [v + d for v, d in zip(x, step, strict=True)]
    change = VARIANCE.exact(moved).value / VARIANCE.exact(x).value - 1
    return float(change) / math.sqrt(sum(d * d for d in step) / sum(v * v for v in x))


def _verdicts(caption: str, claims: Sequence[Claim]) -> Table:
    header = ["claim", "the post prints", "fplab computes", "holds under the reading"]
    return verdicts(caption, header if any(c.reading for c in claims) else header[:3], claims)
