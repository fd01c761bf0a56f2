"""Uraibi and Midi on robust correlation: every printed number, and what rounding does to RFCH."""

from collections.abc import Callable

from fplab.experiments.uraibi_midi import ellipses, hbk, paper, precision, simulation, stackloss
from fplab.ledger.claims import Result

REPLICATIONS = 2000


def run(progress: Callable[[str], None], full: bool = False) -> Result:
    """Rerun the paper; with `full`, Table 4 has all of its 10,000 replications."""
    printed = paper.printed()
    replications = printed["table4"]["replications"] if full else REPLICATIONS
    progress("the worked examples")
    parts = [
        ellipses.check(printed["winsorization"]),
        stackloss.check(printed),
        hbk.check(printed["table5"], printed["credit"]["hbk"]),
        simulation.check(printed["table4"], replications, progress),
        precision.check(progress),
    ]
    return Result(
        "Uraibi and Midi: robust correlation",
        printed["source"],
        [part.finding for part in parts if part.finding],
        [claim for part in parts for claim in part.claims],
        [part.section for part in parts],
    )
