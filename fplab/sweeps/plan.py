"""Cutting a study into tasks. No result depends on where the cuts fall."""

from collections.abc import Iterator
from typing import NamedTuple

from fplab.arithmetic.format import Format
from fplab.kernels import codes, wide_codes
from fplab.program.selecting import FEW_CASES
from fplab.sweeps.studies import Study

MOST_TRIALS = 128
MOST_VALUES = 2**21
MOST_ROWS = 2**15
"""A task's trials, values in a column, and results are bounded, and with them its memory."""

_SECOND, _SLOW = 1e9, 10_000
"""In nanoseconds: a second, and what the reference spends on a value."""

_EXACT_SOLUTION = 200
"""What the truth about a matrix takes, in nanoseconds for each of its rows × unknowns²."""


class Task(NamedTuple):
    """Some trials of some algorithms and formats, at one n and cv (or κ), all by position."""

    n: int
    cv: int
    subjects: range
    formats: range
    trials: range

    @property
    def size(self) -> int:
        """The number of results."""
        return len(self.subjects) * len(self.formats) * len(self.trials)


def tasks(study: Study) -> Iterator[Task]:
    """Yield tasks of about a second at most, those that need the same trace in a row."""
    count = len(study.formats)
    for i, n in enumerate(map(study.work, study.data.n)):
        costs = [_SLOW if _traced_singly(study, n, F) else _nanoseconds(F) for F in study.formats]
        # Only the kernels gain from trials side by side.
        one_by_one = _SLOW * costs.count(_SLOW) + _EXACT_SOLUTION * bool(study.data.family)
        block = min(study.trials, MOST_TRIALS, MOST_VALUES // n, MOST_ROWS // count)
        block = max(1, min(block, int(_SECOND / (n * one_by_one + 1))))
        seconds = n * max(block, 8) * sum(costs) / _SECOND
        together = max(1, min(int(0.5 / seconds), MOST_ROWS // (block * count)))
        for subjects in _pieces(len(study.subjects), together):
            # The truth about a user's function is dear, so all formats share one.
            cheap = all(study.subjects[k].ours for k in subjects)
            formats = max(1, int(count / seconds)) if cheap else count
            for j in range(len(study.data.levels)):
                for trials in _pieces(study.trials, block):
                    for chosen in _pieces(count, formats):
                        yield Task(i, j, subjects, chosen, trials)


def _traced_singly(study: Study, work: int, F: Format) -> bool:
    """Guess whether each matrix needs a trace for its own pivots, or selections serve them all."""
    few = min(study.trials, _SECOND / (work * _EXACT_SOLUTION)) < 2 * FEW_CASES
    ours = all(subject.ours for subject in study.subjects)
    return bool(study.data.family) and (few or F.stochastic or not ours)


def _pieces(count: int, size: int) -> Iterator[range]:
    return (range(start, min(start + size, count)) for start in range(0, count, size))


def _nanoseconds(F: Format) -> int:
    """Guess what a typical algorithm spends on each value in this format."""
    if (wide := wide_codes.code_type(F)) is not None:
        return 10 * wide.itemsize
    if codes.code_type(F) is None:
        return _SLOW
    return 10 if F.beta == 2 else 100
