"""Table 5: three correlations on the data of Hawkins, Bradu and Kass."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fplab import Format
from fplab.algorithms.correlation import two_pass
from fplab.experiments.claims import Entry, agrees, number, show, statement
from fplab.experiments.parts import Part
from fplab.experiments.uraibi_midi import figures, paper
from fplab.experiments.uraibi_midi.paper import spans
from fplab.inference import rfch, winsorized
from fplab.render.document import Block, Paragraph, Table

PLANTED = 14
METHODS = ("Pearson", "Winsorised", "RFCH")
ROWS = (
    *(f"ρ̂(X{j}, Y)" for j in (1, 2, 3)),
    *(f"difference, X{j}" for j in (1, 2, 3)),
    "sum M",
    "M + 0.08",
)
READING = (
    "Winsorisation standardises by mean and standard deviation, not by Section 2's median and MAD; "
    "each difference is from the sum −0.08, not from the coefficient's own target"
)


def check(printed: Mapping[str, Any], credit: str) -> Part:
    """Compare Table 5, and measure each method against the correlations of the clean rows."""
    x = Format.parse(paper.DOUBLE).array(paper.data("hbk"))
    result, target = rfch(x), _pearson(x[PLANTED:])
    by_mad, by_sd = (
        np.stack([winsorized(x[:, j], x[:, 3], scale=scale).correlation for j in range(3)])
        for scale in ("mad", "sd")
    )
    found = dict(zip(METHODS, (_pearson(x), by_mad, result.correlation[3, :3]), strict=True))
    threshold = x.format(printed["threshold"])

    def column(r: Any, against: Any) -> list[Any]:
        # Twelve places leave out the rounding error of a difference that is exactly zero.
        return [*r, *np.round(abs(r - against), 12), r.sum(), abs(r.sum() - threshold)]

    plain = [column(r, target) for r in found.values()]
    read = [column(r, threshold) for r in {**found, "Winsorised": by_sd}.values()]
    entries = [
        [
            Entry(f"Table 5: {ROWS[i]}, {METHODS[j]}", text, plain[j][i], read[j][i])
            for j, text in enumerate(line)
        ]
        for i, line in enumerate(paper.grid(printed["rows"]))
    ]
    rows, last = paper.judged(entries, READING), entries[-1][-1]
    errors = {method: abs(r - target) for method, r in found.items()}
    gap = found["RFCH"].sum() - target.sum()
    claims = [
        number("the sum of the target correlations", printed["threshold"], target.sum()),
        statement(
            "the planted outliers are the rows set aside",
            printed["outliers"],
            result.set_aside == tuple(range(PLANTED)),
            f"RFCH sets aside rows {spans(result.set_aside)}",
        ),
        statement(
            "RFCH is nearest to the targets",
            printed["lowest"],
            all((errors["RFCH"] < errors[method]).all() for method in METHODS[:2]),
            "largest error: " + ", ".join(f"{m} {float(e.max()):.3f}" for m, e in errors.items()),
        ),
        statement(
            "the RFCH sum is the target sum",
            printed["equal"],
            abs(gap) < 1e-14,
            "equal to 14 places" if abs(gap) < 1e-14 else f"they differ by {show(gap, 3)}",
            note=f"Table 5's {last.printed} is the distance from the rounded sum."
            * agrees(last.printed, last.value),
        ),
    ]
    compared = {
        f"target: Pearson on rows {PLANTED + 1}–{len(x)}": target,
        "Pearson": found["Pearson"],
        "Winsorised, mean and standard deviation": by_sd,
        "Winsorised, median and MAD": by_mad,
        "RFCH": found["RFCH"],
    }
    blocks: list[Block] = [
        Paragraph(
            f"The {len(x)} rows are from {credit}; the first {PLANTED} are planted outliers."
        ),
        figures.masking(result),
        paper.marked(
            "Table 5",
            ["", *METHODS],
            ROWS,
            rows,
            paper.reading_of(claim for row in rows for claim in row),
        ),
        Table(
            "The correlations with Y",
            ["method", "X1", "X2", "X3"],
            [[name, *(f"{float(v):.6f}" for v in r)] for name, r in compared.items()],
        ),
        paper.listed("What the paper says of them", claims),
    ]
    finding = (
        f"On the Hawkins–Bradu–Kass data RFCH sets aside rows {spans(result.set_aside)} and "
        f"{'recovers' if errors['RFCH'].max() < 1e-14 else 'misses'} the clean correlations; "
        "Winsorisation errs by up to "
        f"{float(errors['Winsorised'].max()):.2f} and Pearson by up to "
        f"{float(errors['Pearson'].max()):.2f}."
    )
    cells = [claim for row in rows for claim in row]
    return Part("Fourteen planted outliers", blocks, cells + claims, [finding])


def _pearson(x: Any) -> Any:
    return two_pass(x[:, :3], x[:, [3, 3, 3]])
