"""The paper's counts of elementary maps, beside the traced ones."""

import re
from typing import Any

import fplab
from fplab.experiments.claims import Entry, column, statement
from fplab.experiments.parts import Part
from fplab.experiments.rostamy_jabbari import paper
from fplab.experiments.rostamy_jabbari.paper import FORMS, ONE_PASS, Printed, Values, total
from fplab.render.document import Block, Cell, Paragraph, Table

_SHAPES = ((3, 3), (4, 7), (20, 20))
_READING = "the paper's chain, which takes the double sum for a product of two single sums"


def check(printed: Printed) -> Part:
    """Trace both forms, and the paper's chains for them, on tables of several shapes."""
    entries, lines = [], []
    traced = {}
    for k, m in _SHAPES:
        x, y, counts = list(range(k)), list(range(m)), [[2] * m] * k
        for form in FORMS:
            plain, weighted = (
                len(fplab.trace(paper.covariance, x, y, counts=counts, form=form, weighted=w))
                for w in (False, True)
            )
            chained = len(fplab.trace(chain, x, y, count=2, form=form))
            name = f"Elementary maps, {form}, k = {k}, m = {m}"
            entries.append(Entry(name, str(_evaluate(printed[form], k, m)), plain, chained))
            traced[k, m, form] = plain
            lines.append([f"{k} × {m}", form, printed[form], *map(str, (chained, plain, weighted))])
    claims = column(entries, _READING)
    rows: list[list[str | Cell]] = [
        [*line[:3], claim.marked(), *line[3:]] for line, claim in zip(lines, claims, strict=True)
    ]
    right = sum(int(entry.printed) == entry.read for entry in entries)
    pairs = [[traced[k, m, form] for form in FORMS] for k, m in _SHAPES]
    claims.append(
        statement(
            "Two-pass has more elementary maps",
            printed["stages"],
            all(two > one for one, two in pairs),
            "; ".join(f"{two} against {one}" for one, two in pairs),
        )
    )
    blocks: list[Block] = [
        Paragraph(
            f"Here m is the number of values of y. In {right} of these {len(entries)} cases the "
            "paper's count is that of the chain of maps that it writes down. Those chains form "
            "ΣΣnᵢⱼaᵢbⱼ as (Σaᵢ)(Σbⱼ)nᵢⱼ, which takes all frequencies to be equal. The double sum "
            "itself takes km products."
        ),
        Table(
            "Elementary maps, counted and traced",
            ["k × m", "form", "formula", "gives", "its chain", "plain means", "weighted means"],
            rows,
            note="The last three columns are traced: the paper's chain, and the whole algorithm "
            "with either kind of mean.",
        ),
    ]
    return Part("Counting the elementary maps", blocks, claims)


def chain(x: Values, y: Values, *, count: int, form: str) -> Any:
    """Follow the paper's decomposition step by step; one `count` stands for every nᵢⱼ."""
    n, x_bar, y_bar = paper.means(x, y, [], weighted=False)
    if form == ONE_PASS:
        return total(x) * total(y) * count / n - x_bar * y_bar
    return total(paper.centred(x, x_bar)) * total(paper.centred(y, y_bar)) * count / n


def _evaluate(formula: str, k: int, m: int) -> int:
    """Evaluate a sum of terms such as 2k+2m+3."""
    symbols = {"k": k, "m": m, "": 1}
    return sum(int(factor) * symbols[s] for factor, s in re.findall(r"(\d+)([km]?)", formula))
