"""Section 3: RFCH on the stack-loss data, step by step."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import stats

from fplab.experiments.claims import Claim, Entry, agrees, column, number, statement, summary
from fplab.experiments.parts import Part
from fplab.experiments.uraibi_midi import figures, paper
from fplab.experiments.uraibi_midi.paper import grid, marked, spans
from fplab.inference import RFCH, rfch
from fplab.render.document import Block, Paragraph, Section, Table

NAMES = paper.COLUMNS["stackloss"]
LOSS_FIRST, LOSS_LAST = [3, 0, 1, 2], [0, 1, 2, 3]
SQUARED = "squared distances"


def check(printed: Mapping[str, Any]) -> Part:
    """Follow the walk-through, and compare every matrix and table."""
    data = paper.data("stackloss")
    result = rfch(data, format=paper.DOUBLE, names=NAMES)
    raw = rfch(data, format=paper.DOUBLE, standardize=False)
    in_matrices, matrices = _matrices(printed["matrices"], result, data)
    in_tables, tables = _distances(printed, result)
    steps = _steps(printed["steps"], result)
    moved = np.max(abs(raw.correlation - result.correlation))
    blocks: list[Block] = [
        Paragraph(
            f"The 21 rows are from {printed['credit']['stackloss']}. Each column is standardised "
            "by its median and 1.4826 times its MAD, and covariances divide by n − 1. Every "
            f"operation is rounded to binary64. RFCH sets aside rows {spans(result.set_aside)}. "
            "The median ball is not affine equivariant, so the standardising can matter: without "
            f"it FCH chooses the {raw.attractor}, and a correlation moves by "
            f"{float(moved):.3f}."
        ),
        figures.distances(result),
        paper.listed("The choices along the way", steps),
        Section("Every centre and matrix", matrices, folded=True),
        Section("Tables 1 to 3: the distances at each iteration", tables, folded=True),
    ]
    cells = in_matrices + in_tables
    slips = sum("would give the print" in claim.note for claim in cells)
    finding = (
        f"On the stack-loss data RFCH sets aside rows {spans(result.set_aside)}. Of the "
        f"{len(cells)} cells of the paper's matrices and Tables 1 to 3, {summary(cells)}."
    )
    if slips:
        finding += f" Chopping or rounding twice would give {slips} of those that differ."
    return Part("The stack-loss walk-through", blocks, cells + steps, [finding])


def _matrices(
    printed: Mapping[str, str], result: RFCH, data: Any
) -> tuple[list[Claim], list[Block]]:
    dgk, ball, (first, second) = result.dgk, result.median_ball, result.reweighted
    computed = {
        "T(1,D)": (dgk[0].centre, LOSS_FIRST),
        "C(1,D)": (dgk[0].scatter, LOSS_FIRST),
        "T(5,D)": (dgk[4].centre, LOSS_LAST),
        "C(5,D)": (dgk[4].scatter, LOSS_FIRST),
        "T(1,M)": (ball[0].centre, LOSS_FIRST),
        "T(K,M)": (ball[-1].centre, LOSS_FIRST),
        "C(K,M)": (ball[-1].scatter, LOSS_FIRST),
        "T(FCH)": (result.fch.unscaled.centre, LOSS_FIRST),
        "C(FCH)": (result.fch.scatter, LOSS_LAST),
        "T(FCH1)": (first.unscaled.centre, LOSS_LAST),
        "C(FCH1)": (first.unscaled.scatter, LOSS_LAST),
        "C(FCH1), rescaled": (first.scatter, LOSS_LAST),
        "T(RFCH)": (second.unscaled.centre, LOSS_LAST),
        "C(FCH2)": (second.unscaled.scatter, LOSS_LAST),
        "C(RFCH)": (second.scatter, LOSS_LAST),
        "RFCH correlation": (result.correlation, LOSS_LAST),
    }
    lookalikes = {
        "T(5,D)": ("the centre after the first step", dgk[1].centre),
        "T(FCH)": ("the median-ball centre, which was not chosen", ball[-1].centre[LOSS_FIRST]),
    }
    claims: list[Claim] = []
    blocks: list[Block] = [
        Paragraph(
            "T is a centre and C a scatter matrix; D stands for DGK and M for the median ball. "
            "The paper does not name its columns. We head each matrix with the order that we take "
            "for it: the stack loss first in the earlier ones, and last in the later."
        )
    ]
    for name, (value, order) in computed.items():
        texts, names = grid(printed[name]), [NAMES[j] for j in order]
        values = value[order][:, order] if value.ndim == 2 else value[order][None, :]
        labels = names if value.ndim == 2 else ["centre"]
        note = ""
        if name in lookalikes and all(map(agrees, texts[0], lookalikes[name][1])):
            note = f"The four printed values are those of {lookalikes[name][0]}."
        if name == "T(RFCH)":
            note = _noise(data[second.unscaled.kept, 1], result.location[1])
            # The exact value, since that in binary64 is rounding error too.
            values = [[0 if note and j == 1 else v for j, v in enumerate(values[0])]]
        rows = paper.judged(
            [
                [
                    Entry(f"{name}: {label}, {heading}", text, v, clue=note)
                    for heading, text, v in zip(names, line, row, strict=True)
                ]
                for label, line, row in zip(labels, texts, values, strict=True)
            ]
        )
        claims += [claim for row in rows for claim in row]
        blocks.append(marked(name, ["", *names], labels, rows, note))
    return claims, blocks


def _noise(kept: Sequence[str], median: Any) -> str:
    """Say so if the rows kept have the median as their exact mean."""
    if sum(map(Fraction, kept)) / len(kept) != Fraction(float(median)):
        return ""
    return "The centre of the water is exactly 0; a tiny number in its place is rounding error."


def _distances(printed: Mapping[str, Any], result: RFCH) -> tuple[list[Claim], list[Block]]:
    # Each cell is a value and what its table's reading makes of it.
    def roots(stage: Any) -> list[tuple[Any, Any]]:
        """Equations (9) and (10) define the root."""
        return [(np.sqrt(d), d) for d in [stage.median, *stage.distances]]

    def rounds(distances: Any) -> list[tuple[Any, Any]]:
        return [(d, d) for d in [result.cutoff, *distances]]

    final = result.reweighted[-1]
    tables: list[tuple[str, str, str, dict[str, list[Any]]]] = [
        ("DGK", "median", SQUARED, {f"k={k + 1}": roots(result.dgk[k]) for k in range(5)}),
        (
            "median ball",
            "median",
            SQUARED,
            {f"k={k + 1}": roots(result.median_ball[k]) for k in range(3)},
        ),
        (
            "reweighting",
            "cut-off",
            "the final column uses the scatter before its last rescaling",
            {
                "Re(1)": rounds(result.fch.distances),
                "Re(2)": rounds(result.reweighted[0].distances),
                "final": [None, *zip(final.distances, final.unscaled.distances, strict=True)],
            },
        ),
    ]
    claims: list[Claim] = []
    blocks: list[Block] = []
    for k, (title, head, reading, columns) in enumerate(tables, 1):
        texts = grid(printed[f"table{k}"]["head"]) + grid(printed[f"table{k}"]["rows"])
        labels = [head, *(f"row {i}" for i in range(1, len(texts)))]
        entries = [
            [
                Entry(f"Table {k}: {labels[i]}, {name}", text, *columns[name][i])
                for name, text in zip(columns, line, strict=False)
            ]
            for i, line in enumerate(texts)
        ]
        found = paper.judged(entries, reading)
        rows: list[list[Any]] = [
            [label, *(c.cell() for c in row), *[""] * (len(columns) - len(row))]
            for label, row in zip(labels, found, strict=True)
        ]
        cells = [claim for row in found for claim in row]
        claims += cells
        blocks.append(Table(f"Table {k}: {title}", ["", *columns], rows, paper.reading_of(cells)))
    return claims, blocks


def _settled(stages: Sequence[Any]) -> int:
    """Return the first iteration k, counted from 1, that uses the rows of the last one."""
    return 1 + [np.array_equal(s.kept, stages[-1].kept) for s in stages].index(True)


def _steps(printed: Mapping[str, Any], result: RFCH) -> list[Claim]:
    dgk, ball, start = result.dgk[-1], result.median_ball[-1], result.median_ball[0]
    offset, radius = np.sum((dgk.centre - start.centre) ** 2), start.median
    root_dgk, root_ball = (np.prod(np.diagonal(stage.factor)) for stage in (dgk, ball))
    k_dgk, k_ball = _settled(result.dgk), _settled(result.median_ball)
    beyond = result.distances > result.cutoff
    rounds = zip(
        ("FCH", "first reweighting", "second reweighting"),
        printed["multipliers"],
        (result.fch, *result.reweighted),
        strict=True,
    )
    spared = np.flatnonzero(
        (result.fch.distances > result.cutoff) & (result.fch.distances <= float(printed["cutoff"]))
    )
    return [
        statement("DGK settles", printed["dgk_settles"], k_dgk <= 4, f"unchanged from k={k_dgk}"),
        statement(
            "the median ball settles",
            printed["ball_settles"],
            k_ball <= 2,
            f"unchanged from k={k_ball}",
        ),
        *column(
            [
                Entry("DGK centre from the median", printed["offset"], np.sqrt(offset), offset),
                Entry("radius of the median ball", printed["radius"], np.sqrt(radius), radius),
            ],
            SQUARED,
        ),
        number("root determinant, DGK", printed["root_dgk"], root_dgk),
        number("root determinant, median ball", printed["root_ball"], root_ball),
        statement(
            "the attractor", printed["attractor"], result.attractor == "DGK", result.attractor
        ),
        statement(
            "equation (14) chooses as the example does",
            printed["equation_14"],
            result.attractor != "DGK",
            f"the condition is never true, yet the example uses {result.attractor}",
            note="The second determinant should be the median ball's, as in equation (13).",
        ),
        number(
            "χ²(3, 0.5)",
            printed["chi_square"],
            stats.chi2.median(3),
            readings={"4 degrees of freedom, one for each column": stats.chi2.median(4)},
        ),
        number(
            "the cut-off in the text",
            printed["cutoff"],
            result.cutoff,
            note=f"The printed one would also keep row {spans(spared)}." * bool(spared.size),
        ),
        *(number(f"multiplier, {name}", text, each.multiplier) for name, text, each in rounds),
        statement(
            "two reweightings reach convergence",
            printed["reweighting"],
            np.array_equal(~beyond, result.reweighted[-1].unscaled.kept),
            f"a third would set aside rows {spans(np.flatnonzero(beyond))}",
        ),
    ]
