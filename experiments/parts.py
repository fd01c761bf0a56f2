"""What an experiment is made of: a `Part` for each topic of its source, assembled in a `Result`."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from importlib.resources import files
from typing import Any, NamedTuple

from fplab import Number
from fplab.experiments.claims import Claim
from fplab.render.document import Block, Section, Table


class Part(NamedTuple):
    """One topic: its section of the report, its rows of the ledger, and what to say first."""

    title: str
    blocks: Sequence[Block]
    claims: Sequence[Claim] = ()
    findings: Sequence[str] = ()


@dataclass(frozen=True)
class Result:
    """What an experiment's `run(progress)` returns.

    `findings` are two to four short paragraphs for the head of the report. The report adds
    the heading, the citation and the full ledger around `blocks`.
    """

    title: str
    source: str
    findings: Sequence[str]
    claims: Sequence[Claim]
    blocks: Sequence[Block]


def assemble(title: str, source: str, parts: Sequence[Part]) -> Result:
    """Join the parts in order. Each becomes a section, unless it has no title."""
    findings = [finding for part in parts for finding in part.findings]
    claims = [claim for part in parts for claim in part.claims]
    blocks: list[Block] = []
    for part in parts:
        blocks += [Section(part.title, part.blocks)] if part.title else part.blocks
    return Result(title, source, findings, claims, blocks)


def load(name: str) -> dict[str, Any]:
    """Return what a source prints, from a TOML file such as "balamuta/printed.toml"."""
    return tomllib.loads(files(__package__).joinpath(name).read_text("utf-8"))


def verdicts(caption: str, header: Sequence[str], claims: Iterable[Claim], note: str = "") -> Table:
    """Lay out claims one to a row: name, print, our value and, under a fourth heading, reading."""
    rows = [(c.name, c.marked(), c.computed, c.reading)[: len(header)] for c in claims]
    return Table(caption, header, rows, note)


def safe_from(right: Mapping[int, bool]) -> int | None:
    """Return the least precision from which every run is right, or None if the last is wrong."""
    least = max((m + 1 for m in right if not right[m]), default=min(right))
    return least if least in right else None


def fraction(value: Number) -> Fraction:
    """Return a Number's exact value."""
    return Fraction(*value.as_integer_ratio())
