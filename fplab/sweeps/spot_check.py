"""Computing some stored rows again, to tell whether a function still gives what it gave."""

import csv
from collections.abc import Iterable

from fplab.sweeps import rows
from fplab.sweeps.measure import RowBlock, Runner
from fplab.sweeps.plan import Task

_TRIALS = 4
_COLUMNS = rows.HEADER.strip().split(",")


def agrees(runner: Runner, k: int, stored: Iterable[RowBlock]) -> bool:
    """Say whether the k-th algorithm repeats its first stored trials, in each format at each n.

    Under stochastic rounding only the exact values count, since a draw depends on a step's number.
    """
    seen = set()
    for block in stored:
        if block.subject != k or (block.format, block.n) in seen:
            continue
        seen.add((block.format, block.n))
        lines = block.text.splitlines()[:_TRIALS]
        if not lines:
            return False
        trials = range(block.trial, block.trial + len(lines))
        formats = range(block.format, block.format + 1)
        (again,) = runner.run(Task(block.n, block.cv, range(k, k + 1), formats, trials))
        names = ["exact"] if runner.study.formats[block.format].stochastic else ["value", "exact"]
        if _cells(lines, names) != _cells(again.text.splitlines(), names):
            return False
    return True


def _cells(lines: list[str], names: list[str]) -> list[list[str]]:
    return [[row[name] for name in names] for row in csv.DictReader(lines, _COLUMNS)]
