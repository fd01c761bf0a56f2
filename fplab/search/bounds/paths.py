"""Every way through a function's branches that some input of a box may take."""

import ast
import linecache
from collections import Counter
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.value import ANY_RELATION
from fplab.errors import InputError, LimitError, SimulationError
from fplab.program.call import Call
from fplab.program.code import OP, SITE, A, Code
from fplab.program.recording import Path, record
from fplab.program.tape import Tape, file_and_line
from fplab.search.bounds.boxes import BoxRun, Model
from fplab.search.bounds.intervals import Interval
from fplab.source import location

MAX_PATHS = 256
_MOST_CHOICES = 40


class _Explorer(BoxRun):
    """Takes the given choices at the first open branches, and "no" at all later ones."""

    def __init__(self, tape: Tape, box: list[Interval], model: Model, given: list[bool]) -> None:
        super().__init__(tape.formats, tape.constants, box, model, {})
        self._tape, self._given = tape, given
        self.choices: list[bool] = []
        self.sites: list[int] = []

    def decide(self, a: int, b: int, relations: int) -> bool:
        yes, no = (self.allows(a, b, mask) for mask in (relations, ANY_RELATION - relations))
        if yes != no:
            return bool(yes)
        self.sites.append(self._tape.site())
        if _ends_a_loop(self._tape.files, self.sites[-1]):
            raise _loop(self._tape.files, self.sites[-1])
        if len(self.choices) == _MOST_CHOICES:
            raise _too_many()
        k = len(self.choices)
        self.choices.append(k < len(self._given) and self._given[k])
        return self.choices[-1]

    def floor(self, a: int) -> int:
        hull = self.values[a].hull
        if np.floor(hull.lo) != np.floor(hull.hi):
            raise self._refusal("a count or an index depends on the data; make it a plain integer")
        return int(np.floor(hull.lo))

    def relation(self, a: int, b: int) -> int:
        raise self._refusal(
            "this sorts values, which a bound cannot follow; leave out the sort, or use `worst`"
        )

    def _refusal(self, message: str) -> InputError:
        where = location(*file_and_line(self._tape.files, self._tape.site()))
        return InputError(f"{where}: {message}")


@lru_cache(maxsize=8)
def _loop_tests(source: str) -> set[int]:
    """Return the lines of Python's `while` tests, and of each `if` that breaks a loop."""
    try:
        loops = [x for x in ast.walk(ast.parse(source)) if isinstance(x, (ast.While, ast.For))]
    except (SyntaxError, ValueError):
        return set()
    tests = [loop.test for loop in loops if isinstance(loop, ast.While)]
    tests += [
        x.test
        for loop in loops
        for x in ast.walk(loop)
        if isinstance(x, ast.If) and any(isinstance(y, ast.Break) for y in x.body + x.orelse)
    ]
    return {line for x in tests for line in range(x.lineno, (x.end_lineno or x.lineno) + 1)}


def _ends_a_loop(files: list[str], site: int) -> bool:
    file, line = file_and_line(files, site)
    return line in _loop_tests("".join(linecache.getlines(file)))


def _loop(files: list[str], site: int) -> InputError:
    return InputError(
        f"{location(*file_and_line(files, site))}: the length of this loop depends on the data, "
        "so no bound is proved; give it a fixed number of turns"
    )


def _too_many() -> LimitError:
    return LimitError(
        f"there are more than {MAX_PATHS} ways through the branches; narrow the ranges, write "
        "choices with abs, np.minimum and np.maximum, and give each loop a fixed number of turns"
    )


def _visits(path: Path) -> Counter[int]:
    rows = path.code.rows
    return Counter(rows[rows[:, OP] == maps.GUARD, SITE].tolist())


def _follow(
    call: Call, F: Format, box: list[Interval], model: Model, given: list[bool]
) -> tuple[Path, Tape]:
    """Trace one way. An error behind an open branch may be one that no input meets."""
    explorers: list[_Explorer] = []

    def explorer(tape: Tape) -> _Explorer:
        explorers.append(_Explorer(tape, box, model, given))
        return explorers[-1]

    try:
        return record(call, F, explorer)
    except Exception as error:
        ours = isinstance(error.__cause__ or error, (InputError, SimulationError, MemoryError))
        if ours or not any(x.choices for x in explorers):
            raise
        raise InputError(
            "no bound is proved: on a branch that could not be ruled out, the function stops "
            f"({str(error) or type(error).__name__}); narrow the ranges"
        ) from error


def every_path(call: Call, F: Format, box: list[Interval], model: Model) -> list[Path]:
    """Trace the call along each way that the box leaves open."""
    paths: list[Path] = []
    waiting: list[tuple[list[bool], int, int]] = [([], 0, 0)]
    loops = getattr(call.function, "has_loops", False)
    while waiting:
        if len(paths) + len(waiting) > MAX_PATHS:
            raise _too_many()
        given, site, visits = waiting.pop()
        path, tape = _follow(call, F, box, model, given)
        explorer, counts = tape.oracle, _visits(path)
        assert isinstance(explorer, _Explorer)
        # In an FPCore, a test whose outcome changes how often it is made is the test of a loop.
        if given and loops and counts[site] != visits and max(counts[site], visits) > 2:
            raise _loop(path.files, site)
        if paths and path.layout != paths[0].layout:
            raise InputError("the branches give results of different shapes; make them alike")
        for k in range(len(given), len(explorer.choices)):
            site = explorer.sites[k]
            waiting.append(([*explorer.choices[:k], True], site, counts[site]))
        paths.append(path)
    return paths


def merged(path: Path) -> Code:
    """Return the code with each repeated step read from its first occurrence.

    It makes the same error again, so the two may cancel. Under stochastic rounding it does not.
    """
    if any(F.stochastic for F in path.formats):
        return path.code
    rows, first = path.code.rows.tolist(), list(range(len(path.code.rows)))
    seen: dict[tuple[int, ...], int] = {}
    for node, row in enumerate(rows):
        op = maps.TABLE[row[OP]]
        operands = row[A : A + op.arity] = [first[k] for k in row[A : A + op.arity]]
        if isinstance(op, maps.Map):
            order = sorted(operands) if op in (maps.ADD, maps.MUL) else operands
            first[node] = seen.setdefault((*row[:A], *order), node)
    outputs = np.array(first, np.int32)[path.code.outputs]
    return replace(path.code, rows=np.array(rows, np.int32), outputs=outputs)
