"""Running experiments and writing their joint report."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

from fplab import experiments, files
from fplab.experiments import ledger
from fplab.experiments.parts import Result
from fplab.render import publish
from fplab.render.document import Block, Bullets, Document, Paragraph, Section

_MARKS = {**publish.MARKS, "claims.csv": ",".join(ledger.COLUMNS).encode()}


def reproduce(
    names: Iterable[str], folder: Path, progress: Callable[[str], None], full: bool = False
) -> dict[str, Result]:
    """Run the named experiments, or all, and write their report and ledger into the folder."""
    chosen = experiments.select(names)
    files.reserve(folder, _MARKS)

    def tell(stage: str, message: str) -> None:
        progress(f"{stage}: {message}")

    results = {}
    for position, name in enumerate(chosen, 1):
        stage = f"[{position}/{len(chosen)}] {name}"
        progress(stage)
        results[name] = experiments.run(name, partial(tell, stage), full)
    files.reserve(folder, _MARKS)
    publish.publish(compose(results), folder, partial(tell, "report"))
    files.write_atomically(folder / "claims.csv", ledger.as_csv(results).encode())
    return results


def compose(results: Mapping[str, Result]) -> Document:
    """Lay out the report: the verdicts, the findings, then each source with its ledger."""
    findings = [Section(r.title, [Bullets(r.findings)]) for r in results.values()]
    key = Paragraph(ledger.KEY, small=True)
    blocks: list[Block] = [ledger.tally(results), ledger.shares(results), key]
    blocks.append(Section("Findings", findings))
    for result in results.values():
        claims = Section(
            f"All {len(result.claims)} claims", [ledger.listing(result.claims)], folded=True
        )
        source = Paragraph(f"Source: {result.source}")
        blocks.append(Section(result.title, [source, *result.blocks, claims]))
    return Document(
        "Published rounding-error experiments, rerun",
        blocks,
        "What each source prints, beside what fplab computes in simulated floating-point "
        "arithmetic.",
    )
