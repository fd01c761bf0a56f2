"""Three readings side by side: the print, true IF(10,m) with n = 3, and the real covariance."""

from collections.abc import Sequence
from itertools import product

import fplab
from fplab.experiments.claims import Claim, show, statement
from fplab.experiments.parts import Part
from fplab.experiments.rostamy_jabbari import paper, tables
from fplab.experiments.rostamy_jabbari.paper import DIVISORS, FORMS, Frequencies, Printed
from fplab.render.document import Block, Cell, Paragraph, Table

_FORMATS = (fplab.IF(10, 4), fplab.IF(10, 6))
_PLAIN, _WEIGHTED = (label.replace(" ", "\N{NO-BREAK SPACE}") for label in DIVISORS.values())


def covariances(examples: Sequence[Printed], claims: Sequence[Claim]) -> Part:
    """Set the printed covariances, already judged in `claims`, beside ours and the truth."""
    judged = {claim.name: claim for claim in claims}
    blocks: list[Block] = [
        Paragraph(
            "The paper's figures differ from a covariance in IF(10,m) for two separate reasons. "
            "Its tables keep m decimal places where the format keeps m significant digits. And it "
            "divides by n = 3, with plain means, where a covariance divides by the number of "
            "observations Σnᵢⱼ and weights the means; with n = 3 the two forms are different "
            "quantities even in exact arithmetic. "
            "From left to right, the columns remove one and then the other."
        )
    ]
    for example in examples:
        data = paper.sample(example)
        rows: list[list[str | Cell]] = []
        for form, printed in product(FORMS, example["precision"]):
            F = fplab.IF(10, printed["m"])
            claim = judged[tables.covariance_claim(example, F.m, form)]
            value = data.rounded(F, form)
            rows.append(
                [
                    form,
                    str(F),
                    claim.marked(),
                    show(tables.from_cells(data, printed, form)),
                    show(data.rounded(F, form, weighted=False)),
                    show(data.exact(form, weighted=False), 7),
                    show(value),
                    show(abs(value / data.exact() - 1), 2),
                ]
            )
        ours = [f"true IF, {_PLAIN}", f"exact, {_PLAIN}", f"true IF, {_WEIGHTED}"]
        blocks.append(
            Table(
                f"{data.name}: the covariance of its {sum(map(sum, data.counts))} observations "
                f"is {show(data.exact(), 10)}",
                ["form", "format", "printed", "from its cells", *ours, "its relative error"],
                rows,
                note="“From its cells” finishes the sum from the paper's own tables, with n = 3, "
                "to m decimal places. “True IF” rounds every operation to nearest, ties to even.",
            )
        )
    first = paper.sample(examples[0])
    one, two = (show(first.exact(form, weighted=False), 4) for form in FORMS)
    finding = (
        f"The examples divide by n = 3 where {first.name} has {sum(map(sum, first.counts))} "
        f"observations, so the two formulas give {one} and {two} even without rounding, "
        f"while the covariance is {show(first.exact(), 4)}."
    )
    return Part("Three readings, side by side", blocks, [], [finding])


def correlations(printed: str, examples: Sequence[Frequencies]) -> Part:
    """Compute the correlation coefficients, which the paper defines but does not evaluate."""
    rows, claims, outside = [], [], 0
    for data, weighted in product(examples, (False, True)):
        runs = {(f, F): data.analyze(F, f, weighted, r=True) for f in FORMS for F in _FORMATS}
        for form in FORMS:
            short, long = (runs[form, F] for F in _FORMATS)
            values = (short.value, long.value, long.exact)
            outside += abs(float(long.exact)) > 1
            effect = show(short.total_effect, 3)
            rows.append(
                [data.name, DIVISORS[weighted], form, *(show(v, 7) for v in values), effect]
            )
        if weighted:
            one, two = (runs[form, _FORMATS[0]].total_effect for form in FORMS)
            claims.append(
                statement(
                    f"Conclusion for r by Definition 2, {data.name}",
                    printed,
                    one < two,
                    f"total effect in IF(10,4): one-pass {show(one, 3)}, two-pass {show(two, 3)}",
                    note="The formula that follows these words has the one-pass numerator.",
                )
            )
    blocks: list[Block] = [
        Paragraph(
            "The paper defines r with either numerator over the same two-pass denominator, and "
            "prints no value of it. A correlation lies between −1 and 1, and with n = Σnᵢⱼ only "
            f"rounding can carry it outside. Of the {len(rows)} exact values below, {outside} lie "
            "outside."
        ),
        Table(
            "The correlation coefficient r",
            ["data", "divisor", "numerator", *map(str, _FORMATS), "exact", "total effect, m = 4"],
            rows,
        ),
    ]
    return Part("The correlation coefficients", blocks, claims)
