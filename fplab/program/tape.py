"""The recording of a function's elementary maps while it runs."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from types import CodeType
from typing import TYPE_CHECKING, Any, NoReturn, Protocol

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import mixed_formats
from fplab.arithmetic.value import ANY_RELATION
from fplab.errors import LimitError, SimulationError
from fplab.program.code import ROW, WIDTH, A, Code, Row
from fplab.source import location, refusal, user_frame

if TYPE_CHECKING:
    from fplab.program.counts import Counts
    from fplab.program.stages import Solved

LINE_BITS = 22
"""A site is the index of a file, followed by this many bits of line number."""

MAX_FORMATS = 256
MORE_STEPS = "use less data or raise max_steps"
"""How each message about the limit ends. A caller without that keyword puts its own advice."""

_ARRAY_EFFORT = 16
"""An operation on whole arrays takes as long to record as this many steps taken one by one."""

_REMEMBERED_CONSTANTS = 10_000
_MAPS = frozenset(maps.every_map())
_FREE = frozenset(maps.TABLE) - _MAPS
_COSTLY = frozenset(op for op in _MAPS if op.costly)

# A branch has every row before it evaluated, so a loop without end is slow to reach the limit of
# steps. Its effort is counted too, in rough proportion to the time, against the same number.
_BRANCH_EFFORT = 2
_FUNCTION_EFFORT = 10
_LEAST_EFFORT = 200_000

# That still leaves a minute under a high limit, so comparisons have a limit of their own.
_BRANCHES = 1_000_000
_BRANCHES_PER_INPUT = 100

_STRIDE = 2048
"""After so many rows at the oracle's pace, a tape asks again for a quicker one."""


class Oracle(Protocol):
    """Evaluates rows as they are recorded, so that branches can be taken."""

    def advance(self, rows: Iterable[Row]) -> None:
        """Evaluate the next rows."""

    def relation(self, a: int, b: int) -> int:
        """Return how node a relates to node b."""

    def floor(self, a: int) -> int:
        """Return the floor of node a."""


class QuickOracle(Oracle, Protocol):
    """An oracle that reads the rows from the tape itself, for as long as it can."""

    def follow(self, count: int) -> bool:
        """Evaluate the rows below `count`, or return False."""


class TooVague(ArithmeticError):
    """A branch depends on a value of which the oracle knows too little."""


class StepLimitError(LimitError):
    """A function has more steps or branches than may be recorded."""


class Revision(BaseException):
    """The function has shown what an argument is meant to be, so it must be traced again."""

    def __init__(
        self, counts: frozenset[int] = frozenset(), lists: bool = False, join: bool = False
    ) -> None:
        self.counts = counts
        """Positions of integers that are plain; ~position for an array of them."""
        self.lists = lists
        self.join = join


class Tape:
    """The rows of a `Code`, as they are written.

    Recording computes nothing. Only a branch makes the oracle catch up, so a function without
    branches is traced without any arithmetic.
    """

    gaps = False
    """Whether a Series or DataFrame among the data has missing values, which pandas would skip."""

    selector: Any = None
    """The `choices.Choosing` of a trace that selects values in place of branching."""

    active: ContextVar["Tape"] = ContextVar("fplab_tape")

    def __init__(
        self,
        F: Format,
        make_oracle: Callable[["Tape"], Oracle],
        max_steps: int,
        own_modules: tuple[str, ...] = (),
        array_steps: int = 0,
    ) -> None:
        self.rows = bytearray()
        self.count = 0
        self.inputs = 0
        self.constants: list[Any] = []
        self.formats = [F]
        self.files: list[str] = []
        self.needs_format = False
        """Whether the function looked at the working format, so that its rows hold for no other."""
        self.fixed_site: int | None = None
        """The site of every new row, for programs that are not Python."""
        self.open = True

        self.max_steps = max_steps
        self.full_at = max_steps
        """The count of rows that leaves room for no more steps taken one by one."""
        self.array_steps = array_steps
        self._array_room = max(array_steps - max_steps, 0)
        self._branches = 0
        self._most_branches = 0
        self._effort = 0
        self._most_effort = max(self.max_steps, _LEAST_EFFORT)
        self.hasten: Callable[[Tape, int], QuickOracle | None] | None = None
        """May give a quicker oracle, when it is told of more work for the present one."""
        self._quick: QuickOracle | None = None
        self._asked_at = 0
        self._own_modules = own_modules
        self._known: dict[tuple[Any, ...], int] = {}
        self._evaluated = 0
        self.code: CodeType | None = None
        self.file_site = 0
        """The site of line 0 in the file of `code`, which is the user's code last seen."""
        self.sites: dict[int, int] = {}
        """The site of each instruction met in that code. Finding a line takes long in long code."""
        self._sites: dict[int, tuple[Any, dict[int, int]]] = {}
        self.backends: dict[int, Any] = {}
        self.dtypes: dict[int, np.dtype[Any]] = {}
        """The slots that stand for NumPy's narrower floats, which mix with others as those do."""
        self.reductions = "ordered"
        self.likened: set[Format] = set()
        self.sums: list[tuple[str, int, int]] = []
        self.stages: list[tuple[str, int, int]] = []
        self.solved: list[Solved] = []
        self.breakdown: tuple[str, Any, int] | None = None
        """The message, the pivot and the last row of the latest factorization that failed."""
        self.counts: Counts | None = None
        self.storable: Callable[[Any], Any] | None = None
        """Makes an ndarray able to hold traced values, if the function runs with hooks."""
        self.refusals: list[SimulationError] = []
        self.stop: BaseException | None = None
        """A Revision or a limit, which ends the trace whoever catches it."""
        self.oracle = make_oracle(self)
        # An oracle that stands for many cases knows no one relation. It chooses a side instead.
        self.decide: Callable[[int, int, int], bool] | None = getattr(self.oracle, "decide", None)

    def revise(self, revision: Revision) -> NoReturn:
        """End this trace, and ask for another."""
        self.stop = self.stop or revision
        raise revision

    def used_as_count(self, node: int) -> None:
        """Note that a node is used where only an integer will do."""
        if self.counts:
            self.counts.used(node)

    def stopped_by(self, error: BaseException | None = None) -> BaseException | None:
        """Return what must end the trace, though it was caught. `error` is being handled."""
        ours = error if isinstance(error, (LimitError, TooVague)) else None
        self.stop = self.stop or ours
        return self.stop or next(iter(self.refusals), None)

    def site_in(self, filename: str, line: int) -> int:
        """Return the site of a line."""
        if filename not in self.files:
            self.files.append(filename)
        return self.files.index(filename) << LINE_BITS | line

    def site(self) -> int:
        """Return the site of the user's line that is running."""
        if self.fixed_site is not None:
            return self.fixed_site
        frame = user_frame(self._own_modules)
        if frame.f_code is not self.code:
            self.code = frame.f_code
            self.file_site = self.site_in(frame.f_code.co_filename, 0)
            self.sites = self._sites.setdefault(id(self.code), (self.code, {}))[1]
        if (site := self.sites.get(frame.f_lasti)) is None:
            site = self.sites[frame.f_lasti] = self.file_site + frame.f_lineno
        return site

    def make_room(self, op: int, rows: int) -> None:
        """Check that so many rows may be recorded. Only maps count against the limit."""
        if not self.open:
            raise refusal("this value belongs to a trace that has ended; pass it as an argument")
        if op not in _MAPS:
            self.full_at += rows
            return
        if op in _COSTLY:
            self._effort += _FUNCTION_EFFORT * rows
        elif rows > _ARRAY_EFFORT:
            spared = min(rows - _ARRAY_EFFORT, self._array_room)
            self._array_room -= spared
            self.full_at += spared
        if self.count + rows > self.full_at:
            limit = self.max_steps if self._array_room else max(self.max_steps, self.array_steps)
            raise self._too_long(f"{limit:,} steps")

    def _too_long(self, limit: str) -> StepLimitError:
        where = location(*file_and_line(self.files, self.site()))
        return StepLimitError(
            f"{where}: the program is past the limit of {limit}; check that its loops end, "
            + MORE_STEPS
        )

    def add(self, op: int, slot: int, a: int, b: int = 0, c: int = 0, site: int = -1) -> int:
        """Record one row and return its node."""
        if op in _FREE and self.open:
            self.full_at += 1
        else:
            self.make_room(op, 1)
        self.rows += ROW.pack(op, slot, a, b, c, self.site() if site < 0 else site)
        self.count += 1
        return self.count - 1

    def add_many(self, op: int, slot: int, *operands: NDArray[Any]) -> NDArray[np.int32]:
        """Record one row for each item of the broadcast operands, and return their nodes."""
        shape = np.broadcast(*operands).shape
        size = int(np.prod(shape))
        self.make_room(op, size)
        rows = np.empty((*shape, WIDTH), dtype=np.int32)
        rows[...] = (op, slot, 0, 0, 0, 0 if op == maps.INPUT else self.site())
        for column, operand in enumerate(operands, start=A):
            rows[..., column] = operand
        self.add_rows(rows)
        return np.arange(self.count - size, self.count, dtype=np.int32).reshape(shape)

    def add_rows(self, rows: NDArray[np.int32]) -> None:
        """Append finished rows, for which room has been made."""
        self.rows += rows.reshape(-1).data
        self.count += rows.size // WIDTH

    def constant(self, slot: int, value: Any, op: int = maps.CONST, site: int = -1) -> int:
        """Return the node of a constant. One that recurs is rounded, and blamed, just once."""
        # Zeros equal each other across signs, so they are told apart by their text.
        # A literal keeps its type: the 2.0 of a comparison cannot serve as a count.
        key = (op, slot, value or str(value), op is maps.LITERAL and type(value))
        node = self._known.get(key)
        if node is None:
            node = self.add(op, slot, len(self.constants), 0, 0, site)
            self.constants.append(value)
            if len(self._known) < _REMEMBERED_CONSTANTS:
                self._known[key] = node
        return node

    def many_constants(self, slot: int, values: NDArray[Any], op: int = maps.CONST) -> NDArray[Any]:
        """Return the nodes of an array of constants."""
        if values.ndim == 0:
            return np.array(self.constant(slot, values.item(), op), dtype=np.int32)
        first = len(self.constants)
        self.constants += values.ravel().tolist()
        return self.add_many(op, slot, np.arange(first, first + values.size).reshape(values.shape))

    def slot(self, F: Format) -> int:
        """Return the index of a format that the function names."""
        if F not in self.formats[1:]:
            if len(self.formats) == MAX_FORMATS:
                raise LimitError(f"a program may use {MAX_FORMATS - 1} formats; use fewer")
            self.formats.append(F)
        return self.formats.index(F, 1)

    def check_same(self, slot: int, other: int) -> None:
        """Refuse to mix two formats."""
        if slot != other:
            if self.formats[slot] != self.formats[other]:
                mixed = mixed_formats(self.formats[slot], self.formats[other])
                raise refusal(str(mixed))
            self.needs_format = True

    def caught_up(self, weight: int = 1) -> Oracle:
        """Return an oracle that has evaluated every row so far.

        Without a quick one, each row will cost the caller the time of `weight` operations.
        """
        if self.hasten and not self._quick and weight * (self.count - self._asked_at) >= _STRIDE:
            rows = self.count if weight > 1 else self.count - self._asked_at
            self._quick, self._asked_at = self.hasten(self, weight * rows), self.count
        if self._quick:
            if self._quick.follow(self.count):
                return self._quick
            self._quick = self.hasten = None
        self.oracle.advance(self._rows_from(self._evaluated))
        self._evaluated = self.count
        return self.oracle

    def _rows_from(self, start: int) -> Iterator[Row]:
        return ROW.iter_unpack(self.rows[start * ROW.size :])

    def branch(self, slot: int, a: int, b: int, relations: int, site: int = -1) -> bool:
        """Say whether a stands in one of the relations to b, and record that it must again."""
        self._branches += 1
        self._effort += _BRANCH_EFFORT
        if self._branches > self._most_branches or self._effort > self._most_effort:
            self._check_branches()
        if self.counts:
            self.counts.compared(a, b)
        quick = self._quick
        oracle = quick if quick and quick.follow(self.count) else self.caught_up()
        if self.decide:
            holds = self.decide(a, b, relations)
        else:
            holds = bool(oracle.relation(a, b) & relations)
        self.add(maps.GUARD, slot, a, b, relations if holds else ANY_RELATION - relations, site)
        return holds

    def _check_branches(self) -> None:
        allowed = max(_BRANCHES, self.max_steps // 20) + _BRANCHES_PER_INPUT * self.inputs
        self._most_branches = min(allowed, self.max_steps)
        if self._branches > self._most_branches:
            raise self._too_long(f"{self._most_branches:,} comparisons")
        if self._effort > self._most_effort:
            raise self._too_long(
                f"{self.max_steps:,} steps, where a comparison counts as {_BRANCH_EFFORT} and a "
                f"function such as sin as {_FUNCTION_EFFORT}"
            )

    def close(self) -> None:
        """End the recording."""
        self.open = False
        self.full_at = -1
        # Backends point back here, and a cycle would keep the rows until the next collection.
        self.backends.clear()
        self.counts = self.selector = self.storable = self.breakdown = None

    def as_code(self, outputs: list[int]) -> Code:
        """Return the rows of a closed tape, without copying them."""
        rows = np.frombuffer(self.rows, dtype=np.int32).reshape(-1, WIDTH)
        return Code(rows, self.constants, np.array(outputs, dtype=np.int32), self.inputs)


def file_and_line(files: list[str], site: int) -> tuple[str, int]:
    """Return what a site stands for."""
    return files[site >> LINE_BITS], site & (2**LINE_BITS - 1)
