"""Propositions 1–3: the effect of input errors, and bounds I and II on the effect of rounding."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product

from fplab import IF
from fplab.experiments.claims import Claim, show, statement
from fplab.experiments.parts import Part, fraction
from fplab.experiments.rostamy_jabbari import paper
from fplab.experiments.rostamy_jabbari.paper import DIVISORS, FORMS, Frequencies, Printed
from fplab.render.document import Block, Cell, Paragraph, Table

_F = IF(10, 4)
_EPS = _F.unit_roundoff
# Derivatives arrive as binary numbers of high precision. Rounding them and the rational formulas
# to this format compares 12 digits, far more than a wrong formula would share.
_COMPARED = IF(10, 12)


def input_errors(printed: Printed, examples: Sequence[Frequencies]) -> Part:
    """Check Proposition 1 against the Jacobians of the traced programs."""
    claims, rows, gaps = [], [], []
    for data in examples:
        jacobian = {
            (form, weighted): _compared(data.analyze(_F, form, weighted).gradient)
            for weighted, form in product(DIVISORS, FORMS)
        }
        effect = {
            key: _EPS * sum(abs(d * v) for d, v in zip(row, [*data.x, *data.y], strict=True))
            for key, row in jacobian.items()
        }
        for (form, weighted), row in jacobian.items():
            figures = [show(v, 3) for v in (*row, effect[form, weighted])]
            rows.append([data.name, DIVISORS[weighted], form, *figures])
        for form in FORMS:
            formula, traced = _compared(printed_jacobian(data, form)), jacobian[form, False]
            claims.append(
                statement(
                    f"Proposition 1, the {form} Jacobian, {data.name}",
                    printed["jacobian"][form],
                    formula == traced,
                    f"∂φ/∂x₁: formula {show(formula[0])}, traced {show(traced[0])}",
                    note="The formula is condensed from the proof. All six derivatives are "
                    "compared, with the paper's n = 3.",
                )
            )
        gap, gap_3 = (
            max(abs(a - b) for a, b in zip(*(jacobian[f, w] for f in FORMS), strict=True))
            for w in (True, False)
        )
        gaps.append((gap, gap_3))
        one, two, one_3, two_3 = (effect[form, w] for w in (True, False) for form in FORMS)
        claims += [
            statement(
                f"Proposition 1, {data.name}",
                printed["first"],
                gap != 0,
                f"largest difference between the Jacobians: {show(gap, 3)}",
                note=f"With n = 3 it is {show(gap_3, 3)}, but the forms are then two different "
                "functions, not two algorithms for one.",
            ),
            statement(
                f"Proposition 1, two-pass is the more sensitive, {data.name}",
                printed["larger"],
                two > one,
                f"worst |DφΔx|: one-pass {show(one, 3)}, two-pass {show(two, 3)}",
                note=f"With n = 3: {show(one_3, 3)} and {show(two_3, 3)}.",
            ),
        ]
    apart, apart_3 = (show(max(sizes), 3) for sizes in zip(*gaps, strict=True))
    derivatives = [f"∂/∂{symbol}{i}" for symbol in "xy" for i in "₁₂₃"]
    blocks: list[Block] = [
        Paragraph(
            "Proposition 1 says that errors in the data affect the two algorithms differently. "
            "The Jacobian Dφ belongs to the function, not to the algorithm, so two ways of "
            "computing one covariance share it. Below, the forms' derivatives differ by at most "
            f"{apart} with n = Σnᵢⱼ, and by {apart_3} with n = 3."
        ),
        Table(
            "The Jacobians of the traced programs",
            ["data", "divisor", "form", *derivatives, "worst |DφΔx|"],
            rows,
            note=f"The last column allows each datum a relative error of eps = {show(_EPS)}.",
        ),
    ]
    return Part("Proposition 1: errors in the data", blocks, claims)


def bounds(printed: Printed, examples: Sequence[Frequencies]) -> Part:
    """Check Propositions 2 and 3, and set their bounds beside the measured total effect."""
    claims: list[Claim] = []
    rows: list[list[str | Cell]] = []
    for data, weighted in product(examples, DIVISORS):
        case = f"{data.name}, {DIVISORS[weighted]}"
        bound = {form: printed_bound(data, form, weighted) for form in FORMS}
        for form, proposition, letter in zip(FORMS, "23", "AB", strict=True):
            worst = worst_case(data, form, weighted)
            claim = statement(
                f"Proposition {proposition}, {case}",
                printed["bound"][form],
                worst <= bound[form],
                f"worst |{letter}| {show(worst, 3)}; bound {show(bound[form], 3)}",
                note="In IF(10,4); the bound's y is the result, as in the paper's y = φ(x).",
            )
            claims.append(claim)
            analysis = data.analyze(_F, form, weighted)
            error = abs(fraction(analysis.value) - data.exact(form, weighted))
            measured = [show(v, 3) for v in (worst, analysis.total_effect, error)]
            stated = Cell(show(bound[form], 3), claim.verdict)
            rows.append([data.name, DIVISORS[weighted], form, stated, *measured])
        first, second = bound.values()
        evidence = f"I = {show(first, 3)}, II = {show(second, 3)}"
        note = "The two bounds are printed as one and the same expression."
        claims.append(
            statement(f"II > I, {case}", printed["order"], second > first, evidence, note=note)
        )
    blocks: list[Block] = [
        Paragraph(
            "The paper writes the effect of rounding as A for one-pass and B for two-pass, bounds "
            "them by I and II, and concludes from II > I. The two bounds are printed as the same "
            "expression, so they cannot tell the algorithms apart; A and B themselves can."
        ),
        Table(
            "Bounds I and II beside the measured effect of rounding, in IF(10,4)",
            ["data", "divisor", "form", "bound I or II", "worst A or B", "total effect", "error"],
            rows,
            note="A bound is marked by whether it covers the worst case of the paper's own A or B "
            "(with the factor nᵢⱼ restored to the last term of B). The total effect also counts "
            "the roundings inside each sum, which A and B leave out. The error is the one made.",
        ),
    ]
    return Part("Propositions 2 and 3: the bounds", blocks, claims)


def printed_bound(data: Frequencies, form: str, weighted: bool) -> Fraction:
    """Return bound I or II in IF(10,4): [(2/n)(ΣΣ xᵢyⱼnᵢⱼ + x̄ȳ) + 2y] eps, y being the result."""
    n, x_bar, y_bar = paper.means(data.x, data.y, data.counts, weighted)
    products = paper.double_sum(data.x, data.y, data.counts)
    return (2 * (products + x_bar * y_bar) / n + 2 * data.exact(form, weighted)) * _EPS


def worst_case(data: Frequencies, form: str, weighted: bool) -> Fraction:
    """Return the largest |A| or |B| in IF(10,4): eps times the absolute coefficients of the ε's."""
    n, x_bar, y_bar = paper.means(data.x, data.y, data.counts, weighted)
    result = data.exact(form, weighted)
    if form == paper.ONE_PASS:
        products = paper.double_sum(data.x, data.y, data.counts) / n
        return _EPS * (3 * abs(products) + 3 * abs(x_bar * y_bar) + abs(result))
    dx, dy = paper.centred(data.x, x_bar), paper.centred(data.y, y_bar)
    coefficients = [result] * 3
    for mean, own, sums in zip((x_bar, y_bar), (dx, dy), _sums(dx, dy, data.counts), strict=True):
        coefficients.append(mean * sum(sums) / n)
        coefficients += [d * s / n for d, s in zip(own, sums, strict=True)]
    return _EPS * sum(map(abs, coefficients))


def printed_jacobian(data: Frequencies, form: str) -> list[Fraction]:
    """Return the derivatives in the proof of Proposition 1, by x and then by y, with n = 3."""
    n, x_bar, y_bar = paper.means(data.x, data.y, data.counts, weighted=False)
    if form == paper.ONE_PASS:
        by_x, by_y = _sums(data.x, data.y, data.counts)
        return [(s - y_bar) / n for s in by_x] + [(s - x_bar) / n for s in by_y]
    dx, dy = paper.centred(data.x, x_bar), paper.centred(data.y, y_bar)
    return [(s - paper.total(sums) / n) / n for sums in _sums(dx, dy, data.counts) for s in sums]


def _sums(a: paper.Values, b: paper.Values, counts: paper.Counts) -> Iterator[list[Fraction]]:
    """Yield Σⱼnᵢⱼbⱼ for each i, then Σᵢnᵢⱼaᵢ for each j."""
    for other, rows in ((b, counts), (a, paper.transposed(counts))):
        yield [paper.total(n * v for n, v in zip(row, other, strict=True)) for row in rows]


def _compared(derivatives: paper.Values) -> list[Fraction]:
    return [fraction(_COMPARED(d)) for d in derivatives]
