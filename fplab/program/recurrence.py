"""A loop that carries a state, which a trace can record in bulk."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fplab import maps
from fplab.arrays.array import Array
from fplab.program.code import OP, WIDTH, A, C, marked
from fplab.program.traced import Recording, Traced

_WATCHED = 4
"""So many turns are traced one by one: the first may differ, and the others show the pattern."""


def iterate(
    update: Callable[..., tuple[Any, ...]], state: tuple[Any, ...], *columns: Any
) -> tuple[Any, ...]:
    """Return the state after `state = update(*state, *items)` for the items of each row.

    `update` must depend on its arguments alone.

    >>> iterate(lambda total, x, k: (total + k * x,), (0,), [5, 6], range(1, 3))
    (17,)
    """
    first, done = columns[0], 0
    if isinstance(first, Array) and isinstance(first.backend, Recording) and first.ndim == 1:
        columns = tuple(
            np.asarray(np.arange(c.start, c.stop, c.step), like=first)
            if isinstance(c, range)
            else c
            for c in columns
        )
        state, done = _tiled(first.backend, update, state, columns)
    for items in zip(*(column[done:] for column in columns), strict=True):
        state = update(*state, *items)
    return state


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
    tape.add_rows(last + np.arange(1, left + 1, dtype=np.int32)[:, None, None] * stride)
    ends = (nodes[-1] + left * moved).tolist()
    return tuple(Traced(x.backend, node) for x, node in zip(state, ends, strict=True)), n
