"""Rostamy and Jabbari on the one-pass and two-pass covariance: every number and statement."""

from collections.abc import Callable

from fplab.experiments.claims import summary
from fplab.experiments.parts import Part, Result, assemble, load
from fplab.experiments.rostamy_jabbari import (
    conclusion,
    factors,
    maps,
    paper,
    propositions,
    readings,
    system,
    tables,
    trials,
)
from fplab.render.document import Table

_NAMES = Table(
    "The two algorithms, for a table in which (xᵢ, yⱼ) is observed nᵢⱼ times",
    ["our name", "covariance", "in the body", "in the abstract"],
    [
        ["one-pass", "ΣΣ nᵢⱼ xᵢ yⱼ / n − x̄ ȳ", "Algorithm 1", "Algorithm 2"],
        ["two-pass", "ΣΣ nᵢⱼ (xᵢ − x̄)(yⱼ − ȳ) / n", "Algorithm 2", "Algorithm 1"],
    ],
    note="The abstract and the body swap the numbers, and each prefers its own Algorithm 1.",
)


def run(progress: Callable[[str], None]) -> Result:
    """Rerun the paper."""
    printed = load("rostamy_jabbari/printed.toml")
    examples = [paper.sample(example) for example in printed["example"]]
    progress("Tables 1.1–2.5")
    worked = [tables.check(example) for example in printed["example"]]
    cells = [claim for part in worked for claim in part.claims]
    tally = (
        f"Of {len(cells)} entries in the worked examples, repeated inputs included, "
        f"{summary(cells)}."
    )
    parts = [
        Part("", [_NAMES]),
        conclusion.check(printed["conclusion"], examples, trials.run(progress)),
        readings.covariances(printed["example"], cells),
        *worked,
        readings.correlations(printed["conclusion"]["correlation"], examples),
        propositions.input_errors(printed["propositions"], examples),
        propositions.bounds(printed["propositions"], examples),
        factors.derived(printed["propositions"]),
        maps.check(printed["maps"]),
        system.check(printed["system"]),
        Part("", [], findings=[tally]),
    ]
    title = "Rostamy and Jabbari: one-pass or two-pass covariance?"
    return assemble(title, printed["source"], parts)
