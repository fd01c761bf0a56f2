"""A loop that carries a state, which is recorded in bulk or replayed a piece at a time."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fplab import maps
from fplab.arrays.array import Array
from fplab.arrays.counted import Counted, counted, uncounted
from fplab.program.call import Call
from fplab.program.code import OP, WIDTH, A, C, marked
from fplab.program.program import MAX_STEPS, Program
from fplab.program.recording import record
from fplab.program.reference import RoundedRun
from fplab.program.traced import Recording, Traced

_WATCHED = 4
"""So many turns are traced one by one: the first may differ, and the others show the pattern."""

_PIECE = 2**14
"""So many turns are tiled or replayed at a time: their rows fit the cache."""


def iterate(
    update: Callable[..., tuple[Any, ...]], state: tuple[Any, ...], *columns: Any
) -> tuple[Any, ...]:
    """Return the state after `state = update(*state, *items)` for the items of each row.

    `update` must depend on its arguments alone.

    >>> iterate(lambda total, x, k: (total + k * x,), (0,), [5, 6], range(1, 3))
    (17,)
    """
    first, done = columns[0], 0
    backend = first.backend if isinstance(first, Array) and first.ndim == 1 else None
    if isinstance(backend, Recording | Counted):
        columns = tuple(
            np.asarray(np.arange(c.start, c.stop, c.step), like=first)
            if isinstance(c, range)
            else c
            for c in columns
        )
        if isinstance(backend, Recording):
            state, done = _tiled(backend, update, state, columns)
        elif len(first) > _WATCHED:
            return _replayed(backend, update, state, columns)
    for items in zip(*(column[done:] for column in columns), strict=True):
        state = update(*state, *items)
    return state


def _replayed(
    backend: Counted, update: Callable[..., tuple[Any, ...]], state: tuple[Any, ...], columns: Any
) -> tuple[Any, ...]:
    """Trace a piece of the loop, and replay that from one state to the next.

    Every piece would take the same stochastic draws, so the format must have none.
    """
    F = backend.format

    def piece(carried: Any, *parts: Any) -> Any:
        return np.stack(iterate(update, tuple(carried), *parts))

    @cache
    def program(turns: int) -> Program:
        shapes = ((len(state),), *[(turns,)] * len(columns))
        call = Call(piece, shapes, {}, MAX_STEPS, hooks=False)
        return Program(
            call, record(call, F, lambda t: RoundedRun(t.formats, t.constants, (), 0))[0]
        )

    # After one turn, no part of the state is a plain number any more.
    begun: Any = np.stack(update(*state, *(column[0] for column in columns)))
    carried = uncounted(begun)
    for start in range(1, len(columns[0]), _PIECE):
        parts = [uncounted(column[start : start + _PIECE]) for column in columns]
        carried = program(len(parts[0])).run(carried, *parts, format=F)
        backend.tally.steps += len(program(len(parts[0])))
    return tuple(counted(carried, backend.tally))


def _tiled(
    backend: Recording, update: Callable[..., tuple[Any, ...]], state: tuple[Any, ...], columns: Any
) -> tuple[tuple[Any, ...], int]:
    """Record as many turns as can be done in bulk, and return the state and their number.

    Once the loop has settled, each operand of a turn is a fixed distance on from the turn before.
    """
    tape, n = backend.tape, len(columns[0])
    if n <= _WATCHED or any(np.diff(column.storage, 2).any() for column in columns):
        return state, 0
    turns, nodes = [], []
    for k in range(_WATCHED):
        start = len(tape.rows)
        state = update(*state, *(column[k] for column in columns))
        turns.append(np.frombuffer(tape.rows[start:], dtype=np.int32).reshape(-1, WIDTH))
        nodes.append(np.array([x.node if isinstance(x, Traced) else -1 for x in state]))
    before, previous, last = turns[-3:]
    if not (len(before) == len(previous) == len(last)) or not marked("rule", last[:, OP]).all():
        return state, _WATCHED
    stride, moved = last - previous, nodes[-1] - nodes[-2]
    settled = (stride == previous - before).all() and (moved == nodes[-2] - nodes[-3]).all()
    if not settled or np.delete(stride, range(A, C + 1), axis=1).any() or (nodes[-1] < 0).any():
        return state, _WATCHED
    left = n - _WATCHED
    tape.make_room(maps.ADD, left * len(last))
    for start in range(1, left + 1, _PIECE):
        later = np.arange(start, min(start + _PIECE, left + 1), dtype=np.int32)
        tape.add_rows(last + later[:, None, None] * stride)
    ends = (nodes[-1] + left * moved).tolist()
    return tuple(Traced(x.backend, node) for x, node in zip(state, ends, strict=True)), n
