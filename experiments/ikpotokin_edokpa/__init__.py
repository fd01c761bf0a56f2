"""Ikpotokin and Edokpa's pooled bootstrap, and what rounding does to its decision."""

from collections.abc import Callable

from fplab.experiments.ikpotokin_edokpa import formulas, pooling, rounding, tables
from fplab.experiments.ikpotokin_edokpa.paper import PRINTED
from fplab.experiments.parts import Result, assemble


def run(progress: Callable[[str], None]) -> Result:
    """Rerun the paper natively, and then in simulated arithmetic."""
    progress(f"drawing {tables.REFERENCE:,} resamples for each coefficient")
    references = tables.references()
    parts = [tables.part(references), formulas.part(references["pearson"])]
    progress("testing simulated data sets")
    parts.append(pooling.part())
    progress("rounding every operation of the bootstrap")
    parts.append(rounding.part())
    title = "Ikpotokin and Edokpa: the bootstrap test of a correlation"
    return assemble(title, PRINTED["source"], parts)
