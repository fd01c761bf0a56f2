"""NIST's four constructed sets: the certified values, and the digits that each algorithm keeps."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import fplab
from fplab.algorithms import family
from fplab.experiments.claims import Claim, show, statement
from fplab.experiments.parts import Part, Result, assemble, load
from fplab.render.document import Paragraph, Table
from fplab.render.numerals import scientific

FORMATS = ("binary32", "binary64", "decimal64")
STATISTICS = {"mean": "mean", "std": "standard deviation", "autocorrelation": "autocorrelation"}


def construct(rule: Mapping[str, Any]) -> list[str]:
    """Return a set's values as decimal text."""
    return rule["first"] + rule["pair"] * rule["repeats"]


def certify(name: str, x: list[str], certified: Mapping[str, str]) -> list[Claim]:
    """NIST marks these values exact, so each must be equal, not merely round to the print."""
    values = {key: family(key).exact(x).value for key in certified}
    return [
        statement(
            f"{name} {STATISTICS[key]}",
            printed,
            values[key] == Fraction(printed),
            show(values[key], 20),
        )
        for key, printed in certified.items()
    ]


def run(progress: Callable[[str], None]) -> Result:
    """Check the certified values, and compute the standard deviation in every way."""
    nist = load("nist.toml")
    sets = {name: construct(rule) for name, rule in nist["sets"].items()}
    claims = [
        c for name, x in sets.items() for c in certify(name, x, nist["sets"][name]["certified"])
    ]
    runs = {}
    for F in FORMATS:
        progress(F)
        runs[F] = {name: fplab.compare("std", x, format=F) for name, x in sets.items()}
    agreed = sum(claim.verdict == "matches" for claim in claims)
    binary, decimal = runs["binary64"]["NumAcc4"], runs["decimal64"]["NumAcc4"]
    findings = [
        f"Exact arithmetic on the decimal data gives {agreed} of the {len(claims)} certified "
        "values.",
        f"Rounding NumAcc4 into binary64 leaves {_digits(binary.input_error)} correct digits of "
        f"its standard deviation before any algorithm runs. Two passes keep "
        f"{_kept(binary, 'two_pass')}, and the textbook formula {_kept(binary, 'textbook')}.",
        f"In decimal64 the same data keep {_digits(decimal.input_error)} digits when they are "
        f"stored. Two passes then keep {_kept(decimal, 'two_pass')}, and the textbook formula "
        f"{_kept(decimal, 'textbook')}.",
    ]
    introduction = Paragraph(
        "NumAcc1 is three 8-digit integers. Each of the others is a centre c followed by 500 pairs "
        "c − 0.1, c + 0.1, so the standard deviation stays 0.1 while κ grows with c."
    )
    tables = [_table(F, comparisons) for F, comparisons in runs.items()]
    part = Part("", [introduction, *tables], claims, findings)
    return assemble("NIST's tests of numerical accuracy", nist["source"], [part])


def _digits(error: Any) -> str:
    return f"{max(0, -math.log10(error)):.1f}" if error else "all"


def _kept(c: Any, name: str) -> str:
    return next(_digits(r.relative_error) for r in c.results if r.algorithm == f"std.{name}")


def _table(F: str, runs: Mapping[str, Any]) -> Table:
    names = [r.algorithm.removeprefix("std.") for r in next(iter(runs.values())).results]
    return Table(
        f"Correct digits of the standard deviation in {F}",
        ["", *runs],
        [
            ["κ", *(scientific(c.condition) for c in runs.values())],
            ["rounding the data alone", *(_digits(c.input_error) for c in runs.values())],
            *([name, *(_kept(c, name) for c in runs.values())] for name in names),
        ],
        "An algorithm beats the row for the data alone only when its errors happen to cancel "
        "theirs.",
    )
