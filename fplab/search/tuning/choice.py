"""The choice among assignments: a descent in the order of amplification, then enumeration.

Error is not monotone in the formats: two roundings may cancel. So only a replay accepts an
assignment, and only a replay or its cost rules one out.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from random import Random

from fplab.program.mixed import Place
from fplab.search.tuning.trials import Trial, Trials

MOST_ASSIGNMENTS = 2**16

_ENUMERATION_WORK = 5_000_000
_DESCENT_WORK = 2_000_000
"""The first descent is always finished. Others begin only while less than this has been spent."""
_SHUFFLES = 8


def choose(
    trials: Trials, amplification: Mapping[Place, float], random: Random
) -> tuple[Trial, bool]:
    """Return the best trial, or the widest if none holds, and whether no other can be better."""
    for k in range(1, len(trials.formats)):
        trials(dict.fromkeys(trials.lines, k))
    start = _best(trials)
    for order in _orders(trials, amplification, random) if start.holds else ():
        _descend(trials, start, order)
        if trials.work > _DESCENT_WORK:
            break
    enumerated = _enumerate(trials)
    return _best(trials), enumerated


def _cost(trials: Trials, trial: Trial) -> list[int]:
    return trials.cost(trial.assignment, trial.operations)


def _best(trials: Trials) -> Trial:
    holding = [trial for trial in trials.tried.values() if trial.holds]
    return min(
        holding, key=lambda trial: (_cost(trials, trial), trial.error), default=trials.widest
    )


def _orders(
    trials: Trials, amplification: Mapping[Place, float], random: Random
) -> Iterator[list[Place]]:
    """Yield orders in which to narrow the lines. The first takes least harm for each operation."""
    lines, operations = sorted(trials.lines), trials.widest.operations
    yield sorted(lines, key=lambda line: amplification.get(line, 0) / (operations[line] or 1))
    yield sorted(lines, key=lambda line: (-operations[line], amplification.get(line, 0)))
    for _ in range(_SHUFFLES):
        yield random.sample(lines, len(lines))


def _descend(trials: Trials, best: Trial, order: list[Place]) -> None:
    """Narrow one line at a time, until no single line can be narrowed."""
    before = None
    while best is not before:
        before = best
        for k, line in product(range(1, len(trials.formats)), order):
            if k > best.assignment.get(line, 0):
                trial = trials({**best.assignment, line: k})
                if trial.holds and _cost(trials, trial) <= _cost(trials, best):
                    best = trial


def _enumerate(trials: Trials) -> bool:
    """Try every assignment that could beat the best one, and say whether that was possible."""
    limit, lines = trials.work + _ENUMERATION_WORK, None
    # A branch that flips may reach new lines, and then those have a choice of format too.
    while lines != sorted(trials.lines):
        lines = sorted(trials.lines)
        if len(trials.formats) ** len(lines) > MOST_ASSIGNMENTS:
            return False
        choices = product(range(len(trials.formats)), repeat=len(lines))
        rivals = [dict(zip(lines, choice, strict=True)) for choice in choices]
        # Without branches the cost is known beforehand, so the first that holds is the best.
        if not trials.branches:
            best, operations = _best(trials), trials.widest.operations
            rivals.sort(key=lambda rival: trials.cost(rival, operations))
            if best.holds:
                least = _cost(trials, best)
                rivals = [rival for rival in rivals if trials.cost(rival, operations) < least]
        if (len(rivals) - len(trials.tried)) * trials.work_of_one > _ENUMERATION_WORK:
            return False
        for rival in rivals:
            if trials.work > limit:
                return False
            if trials(rival).holds and not trials.branches:
                return True
    return True
