"""Section 3: RFCH on the stack-loss data, step by step."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import stats

from fplab.experiments.claims import Claim, agrees, number, show, statement
from fplab.experiments.parts import Part
from fplab.experiments.uraibi_midi import figures, paper
from fplab.experiments.uraibi_midi.paper import cell, grid, marked, spans
from fplab.inference import RFCH, rfch
from fplab.render.document import Block, Paragraph, Section, Table, Verdict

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
            "The median ball is not affine equivariant, so the standardising matters: without "
            f"it FCH chooses the {raw.attractor}, and a correlation moves by "
            f"{float(moved):.3f}."
        ),
        figures.distances(result),
        paper.listed("The choices along the way", steps),
        Section("Every centre and matrix", matrices, folded=True),
        Section("Tables 1 to 3: the distances at each iteration", tables, folded=True),
    ]
    cells = in_matrices + in_tables
    agreed = sum(claim.verdict is not Verdict.DIFFERS for claim in cells)
    finding = (
        f"On the stack-loss data RFCH sets aside rows {spans(result.set_aside)}, and {agreed} of "
        f"the {len(cells)} cells of the paper's matrices and Tables 1 to 3 are reproduced."
    )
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
            "The paper does not name its columns, and their order changes on the way."
        )
    ]
    for name, (value, order) in computed.items():
        texts, names = grid(printed[name]), [NAMES[j] for j in order]
        values = value[order][:, order] if value.ndim == 2 else value[order][None, :]
        labels = names if value.ndim == 2 else ["centre"]
        note = ""
        if name in lookalikes and all(map(agrees, texts[0], lookalikes[name][1])):
            note = f"The four printed values are those of {lookalikes[name][0]}."
        rows = [
            [
                cell(f"{name}: {label}, {column}", text, v, note=note)
                for column, text, v in zip(names, line, row, strict=True)
            ]
            for label, line, row in zip(labels, texts, values, strict=True)
        ]
        if name == "T(RFCH)":
            rows[0][1] = _noise(rows[0][1], data[second.unscaled.kept, 1], result.location[1])
        claims += [claim for row in rows for claim in row]
        blocks.append(marked(name, ["", *names], labels, rows, note))
    return claims, blocks


def _noise(claim: Claim, kept: Sequence[str], median: Any) -> Claim:
    """Judge a print that is only rounding error against the exact value."""
    offset = sum(map(Fraction, kept)) / len(kept) - Fraction(float(median))
    return statement(
        claim.name,
        claim.printed,
        agrees(claim.printed, offset),
        show(offset),
        readings={"rounding error around 0": offset == 0 and float(claim.printed) < 2**-53},
        note="Computed exactly: the mean of the rows kept, less the median.",
    )


def _distances(printed: Mapping[str, Any], result: RFCH) -> tuple[list[Claim], list[Block]]:
    # Each cell is a value and its readings. Equations (9) and (10) define the root.
    def roots(stage: Any) -> list[tuple[Any, dict[str, Any]]]:
        return [(np.sqrt(d), {SQUARED: d}) for d in [stage.median, *stage.distances]]

    def rounds(distances: Any) -> list[tuple[Any, dict[str, Any]]]:
        return [(d, {}) for d in [result.cutoff, *distances]]

    final = result.reweighted[-1]
    pairs = zip(final.distances, final.unscaled.distances, strict=True)
    unscaled = [(d, {"the scatter before its last rescaling": u}) for d, u in pairs]
    tables: list[tuple[str, str, dict[str, list[Any]]]] = [
        ("DGK", "median", {f"k={k + 1}": roots(result.dgk[k]) for k in range(5)}),
        ("median ball", "median", {f"k={k + 1}": roots(result.median_ball[k]) for k in range(3)}),
        (
            "reweighting",
            "cut-off",
            {
                "Re(1)": rounds(result.fch.distances),
                "Re(2)": rounds(result.reweighted[0].distances),
                "final": [None, *unscaled],
            },
        ),
    ]
    claims: list[Claim] = []
    blocks: list[Block] = []
    for k, (title, head, columns) in enumerate(tables, 1):
        texts = grid(printed[f"table{k}"]["head"]) + grid(printed[f"table{k}"]["rows"])
        rows: list[list[Any]] = []
        for i, line in enumerate(texts):
            label = f"row {i}" if i else head
            found = [
                cell(f"Table {k}: {label}, {name}", text, *columns[name][i])
                for name, text in zip(columns, line, strict=False)
            ]
            claims += found
            rows.append([label, *(c.cell() for c in found), *[""] * (len(columns) - len(line))])
        note = "A † marks a reading, which the list of claims states for each cell."
        blocks.append(Table(f"Table {k}: {title}", ["", *columns], rows, note))
    return claims, blocks


def _settled(stages: Sequence[Any]) -> int:
    """Return the first iteration k, counted from 1, that uses the rows of the last one."""
    return 1 + [np.array_equal(s.kept, stages[-1].kept) for s in stages].index(True)


def _steps(printed: Mapping[str, Any], result: RFCH) -> list[Claim]:
    dgk, ball, start = result.dgk[-1], result.median_ball[-1], result.median_ball[0]
    offset = np.sum((dgk.centre - start.centre) ** 2)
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
        cell("DGK centre from the median", printed["offset"], np.sqrt(offset), {SQUARED: offset}),
        cell(
            "radius of the median ball",
            printed["radius"],
            np.sqrt(start.median),
            {SQUARED: start.median},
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
            note=f"Table 3 has the right value; this one would also keep row {spans(spared)}.",
        ),
        *(number(f"multiplier, {name}", text, each.multiplier) for name, text, each in rounds),
        statement(
            "two reweightings reach convergence",
            printed["reweighting"],
            np.array_equal(~beyond, result.reweighted[-1].unscaled.kept),
            f"a third would set aside rows {spans(np.flatnonzero(beyond))}",
        ),
    ]
