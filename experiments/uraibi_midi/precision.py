"""From what precision does RFCH set aside the same rows? The paper does not ask."""

from collections.abc import Callable, Sequence

import numpy as np

from fplab import Format
from fplab.experiments.parts import Part, safe_from
from fplab.experiments.uraibi_midi import figures, paper, simulation
from fplab.experiments.uraibi_midi.batches import decisions
from fplab.experiments.uraibi_midi.paper import spans
from fplab.inference import RFCH, rfch
from fplab.render.document import Block, Paragraph, Section, Table

BITS = range(2, 25)
NAMED = ("e4m3", "bfloat16", "binary16", "binary32", "IF(10,2)", "IF(10,3)", "IF(10,4)")
REFERENCE = "binary128"
DATA = {"stack-loss": "stackloss", "Hawkins–Bradu–Kass": "hbk"}
SAMPLES = 200


def check(progress: Callable[[str], None]) -> Part:
    """Run RFCH at each precision on both data sets, and on simulated samples."""
    formats = [*(f"IF(2,{m})" for m in BITS), *NAMED]
    outcomes, agreement, errors = [], {}, {}
    for name, file in DATA.items():
        progress(f"RFCH at {len(formats)} precisions: {name}")
        data = paper.data(file)
        truth = rfch(data, format=REFERENCE)
        runs = [rfch(data, format=F, names=paper.COLUMNS[file]) for F in formats]
        outcomes.append([_outcome(run, truth) for run in runs])
        runs, exact = runs[: len(BITS)], truth.correlation.to_numpy()
        agreement[name] = [not run.breakdown and run.set_aside == truth.set_aside for run in runs]
        errors[name] = [abs(r.correlation.to_numpy() - exact).max() for r in runs]
    progress(f"RFCH at {len(BITS)} precisions: {SAMPLES} simulated samples")
    x = simulation.samples("case 5", SAMPLES)
    right, _ = decisions(Format.parse(paper.DOUBLE).array(x))
    same, broken = [], []
    for m in BITS:
        kept, failed = decisions(Format(2, m).array(x))
        same.append(int((np.all(kept == right, axis=-1) & ~failed).sum()))
        broken.append(int(failed.sum()))
    counts = [f"{s} same, {b} break down" for s, b in zip(same, broken, strict=True)]
    rows = list(zip(formats, *outcomes, counts + [""] * len(NAMED), strict=True))
    needs = [f"{_from(agreed)} on the {name} data" for name, agreed in agreement.items()]
    finding = (
        f"With every operation rounded, RFCH sets aside the right rows {' and '.join(needs)}. "
        f"Of {SAMPLES} simulated samples, {same[BITS.index(8)]} get the right rows at 8 bits, "
        f"{same[BITS.index(11)]} at 11, and all {_from([s == SAMPLES for s in same])}."
    )
    blocks: list[Block] = [
        Paragraph(
            "Here the data are rounded into a format, and so is every operation after that: "
            "medians, covariances, Cholesky factors and distances. IF(2,m) has m bits and no limit "
            f"on the exponent. The right answer is that of {REFERENCE}, or of binary64 for the "
            f"{SAMPLES} samples of case 5. A row near the median or the cut-off can change sides "
            "at any precision, so no number of bits is safe for all data."
        ),
        Paragraph(finding),
        figures.precision(
            BITS, errors, agreement, np.divide(same, SAMPLES), np.divide(broken, SAMPLES)
        ),
        Section(
            "The rows set aside in each format",
            [
                Table(
                    "The rows set aside",
                    ["format", *DATA, f"of {SAMPLES} samples"],
                    rows,
                    "Where DGK alone breaks down, the median ball serves without a rival.",
                )
            ],
            folded=True,
        ),
    ]
    return Part("How many bits does RFCH need?", blocks, [], [finding])


def _from(same: Sequence[bool]) -> str:
    bits = safe_from(dict(zip(BITS, same, strict=True)))
    return f"from {bits} bits" if bits else f"only beyond {BITS[-1]} bits"


def _outcome(run: RFCH, truth: RFCH) -> str:
    if run.breakdown:
        return f"no answer: {run.breakdown}"
    rows = "the same" if run.set_aside == truth.set_aside else spans(run.set_aside)
    return f"{rows} (DGK breaks down)" if run.fallback else rows
