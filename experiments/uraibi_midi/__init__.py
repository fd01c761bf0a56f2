"""Uraibi and Midi on robust correlation: every printed number, and what rounding does to RFCH."""

from collections.abc import Callable

from fplab.experiments.parts import Result, assemble, load
from fplab.experiments.uraibi_midi import ellipses, hbk, precision, simulation, stackloss

REPLICATIONS = 2000


def run(progress: Callable[[str], None], full: bool = False) -> Result:
    """Rerun the paper; with `full`, Table 4 has all of its 10,000 replications."""
    printed = load("uraibi_midi/printed.toml")
    replications = printed["table4"]["replications"] if full else REPLICATIONS
    progress("the worked examples")
    parts = [
        ellipses.check(printed["winsorization"]),
        stackloss.check(printed),
        hbk.check(printed["table5"], printed["credit"]["hbk"]),
        simulation.check(printed["table4"], replications, progress),
        precision.check(progress),
    ]
    return assemble("Uraibi and Midi: robust correlation", printed["source"], parts)
