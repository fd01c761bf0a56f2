"""Whole arrays through a kernel: rounding floats, elementwise maps and running reductions.

Each function raises its flags through `arithmetic.status`. It returns None, and raises no flag, if
the format has no kernel or a result has no code. Under stochastic rounding, the element with flat
index k takes the draw `draw_at(case_key(F.seed, k), step)`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic import modes
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import System
from fplab.kernels.binary_shortcuts import run
from fplab.kernels.codes import Codes, code_type, pack, unpack
from fplab.kernels.functions import function_table, is_due
from fplab.kernels.lanes import (
    ADD,
    COMPILED,
    HOLE,
    INEXACT,
    INPUT,
    MAX,
    MIN,
    MUL,
    STOCHASTIC,
    UNDERFLOW,
    case_key,
    fill,
    first_flags,
    flag_bits,
    raise_flags,
)
from fplab.kernels.native import LANES, Words, after, grid_entry, helper, inlined, scratch, start
from fplab.kernels.tables import table_of

Row = NDArray[np.int64]
Rows = NDArray[np.int64]
"""Contiguous words, with one axis and with two."""

Grid = NDArray[np.int64]
"""Words with two axes and any strides. An axis of length 1 serves for every index."""

_USUAL = INEXACT | UNDERFLOW


def load(F: System, x: NDArray[np.float64], step: int) -> Codes | None:
    """Round floats into F.

    >>> load(System(2, 4), np.array([0.1, 17.0]), 0).tolist()
    [0.1015625, 16.0]
    """
    return _mapped(F, INPUT, [np.asarray(x, np.float64)], step)


def elementwise(F: System, op: int, operands: Sequence[Codes], step: int) -> Codes | None:
    """Apply a map to codes of F, with broadcasting. Return None if the map is not compiled."""
    kind = code_type(F)
    if kind is None:
        return None
    if op in COMPILED:
        return _mapped(F, int(op), [np.asarray(x, kind) for x in operands], step)
    record, given = maps.TABLE[op], [np.asarray(x) for x in operands]
    if op == maps.POWI and given[1].shape == () and given[1] == 2:
        return elementwise(F, MUL, [given[0], given[0]], step)
    if not is_due(record, np.broadcast(*given).size):
        return None
    if record.counts:
        if np.any((given[1] > 2**53) | (given[1] < -(2**53))):
            return None
        given[1] = given[1].astype(np.float64)
    return _mapped(F, int(op), given, step, function_table(F, record))


def accumulate(F: System, op: int, x: Codes, step: int, keep: bool) -> Codes | None:
    """Fold ADD, MUL, MIN or MAX down the rows of x, of which there is at least one.

    Return all the partial results if `keep`, or else the last. Draws go by the flat index in x.
    """
    kind = code_type(F)
    if kind is None or op not in (ADD, MUL, MIN, MAX):
        return None
    x = np.asarray(x, kind)
    rows, width = x.shape
    # Without `keep`, two rows take turns.
    out = np.empty((rows if keep else 2, width), kind)
    fixed = int(op), table_of(F), _grid(x, x.shape), out.view(np.int64), step
    row, column, raised = _fold()(*fixed, 0, 0, first_flags())
    while column < width:
        block = slice(column, column + LANES)
        operands = out[(row - 1) % len(out), block], x[row, block]
        mended = _mend(F, op, operands, out[row % len(out), block], row * width + column, step)
        if mended is None:
            return None
        row, column, raised = _fold()(*fixed, row + 1, column, raised | mended)
    raise_flags(raised)
    return out if keep else out[(rows - 1) % 2]


def _grid(x: NDArray[Any], shape: tuple[int, ...]) -> Grid:
    """Return x as words that broadcast to the shape, with its leading axes joined into one.

    This copies only if there are several leading axes, and no single stride steps through them.
    """
    if x.ndim < 2:
        x = x.reshape(1, x.size)
    elif len(shape) > 2:
        x = np.broadcast_to(x, shape[:-1] + x.shape[-1:]).reshape(-1, x.shape[-1])
    return (x if x.flags.aligned else x.copy()).view(np.int64)


def _mapped(
    F: System, op: int, operands: list[NDArray[Any]], step: int, table: Row | None = None
) -> Codes | None:
    kind = code_type(F)
    if kind is None:
        return None
    shape = operands[0].shape
    if operands[-1].shape != shape or len(operands) > 2:
        shape = np.broadcast(*operands).shape
    out = np.empty(shape, kind)
    if not out.size:
        return out
    a, b, c = (3 * [_grid(x, shape) for x in operands])[:3]
    words = out.reshape(-1, shape[-1] if shape else 1).view(np.int64)
    table = table_of(F) if table is None else table
    holes, raised = _map()(op, table, len(operands), a, b, c, words, step, first_flags())
    if holes:
        spread = [np.broadcast_to(x, shape) for x in operands]
        mended = _mend(F, op, spread, out.reshape(-1), 0, step)
        if mended is None:
            return None
        raised |= mended
    raise_flags(raised)
    return out


def _mend(
    F: System, op: int, operands: Sequence[NDArray[Any]], out: Codes, first: int, step: int
) -> int | None:
    """Fill the holes in `out` from the reference, and return the flags; None if one stays."""
    holes = np.flatnonzero(out.view(np.int64) == HOLE)
    draws = [
        modes.draw_at(modes.case_key(F.seed, first + k), step) if F.stochastic else None
        for k in holes.tolist()
    ]
    columns: list[Any] = [x.flat[holes] for x in operands]
    if op == INPUT:
        operation: Any = convert
        columns = [map(exact, columns[0].tolist())]
    elif maps.TABLE[op].counts:
        operation = maps.TABLE[op].rule
        columns = [unpack(F, columns[0]), map(int, columns[1].tolist())]
    else:
        operation, columns = maps.TABLE[op].rule, [unpack(F, column) for column in columns]
    with captured() as raised:
        codes = pack(F, (operation(F, *row) for row in zip(*columns, draws, strict=True)))
    if codes is None:
        return None
    out[holes] = codes
    return flag_bits(raised)


@inlined
def _block(
    op: int,
    table: Words,
    operands: tuple[Words, Words, Words],
    out: Words,
    flags: Words,
    keys: Words,
    first: int,
    step: int,
    count: int,
) -> int:
    """Run the kernel on the elements from `first` on, and return whether it left holes."""
    if table[STOCHASTIC]:
        for i in range(count):
            keys[i] = case_key(table, first + i)
    holes = run(op, table, operands, out, flags, keys, step, count)
    # Only the union of the flags counts, so what one lane knows may speed all of them.
    if flags[0] & flags[count - 1] & _USUAL != _USUAL:
        raised = _union(flags, count)
        for i in range(count):
            flags[i] = raised
    return holes


@inlined
def _union(flags: Words, count: int) -> int:
    raised = 0
    for i in range(count):
        raised |= flags[i]
    return raised


@inlined
def _gather(source: Words, stride: int, target: Words, count: int) -> None:
    if stride == 0:
        fill(target, source[0], count)
    else:
        for i in range(count):
            target[i] = source[i * stride]


@helper
def _fetch(x: Grid, shape: tuple[int, int], first: int, count: int, spare: Words) -> Words:
    """Return `count` words of x, broadcast to the shape, from a flat index on.

    They are copied into `spare` unless they lie side by side already.
    """
    rows, width = shape
    down = x.strides[0] // 8 if x.shape[0] > 1 else 0
    across = x.strides[1] // 8 if x.shape[1] > 1 else 0
    if width == 1 or down == width * across:
        rows, width, across = 1, rows * width, down if width == 1 else across
    row, column = divmod(first, width) if rows > 1 else (0, first)
    if across == 1 and column + count <= width:
        return after(start(x), row * down + column)
    done = 0
    while done < count:
        length = min(width - column, count - done)
        _gather(after(start(x), row * down + column * across), across, after(spare, done), length)
        row, column, done = row + 1, 0, done + length
    return spare


@grid_entry
def _map(
    op: int, table: Row, arity: int, a: Grid, b: Grid, c: Grid, out: Rows, step: int, raised: int
) -> tuple[int, int]:
    """Return whether there are holes, and the flags."""
    flags, keys, holes = scratch(), scratch(), 0
    spare_a, spare_b, spare_c = scratch(), scratch(), scratch()
    shape: Any = out.shape
    fill(flags, raised, LANES)
    for k in range(0, out.size, LANES):
        count = min(LANES, out.size - k)
        x = _fetch(a, shape, k, count, spare_a)
        y = _fetch(b, shape, k, count, spare_b) if arity > 1 else x
        z = _fetch(c, shape, k, count, spare_c) if arity > 2 else x
        result = after(start(out), k)
        holes |= _block(op, start(table), (x, y, z), result, flags, keys, k, step, count)
    return holes, _union(flags, LANES)


@grid_entry
def _fold(
    op: int, table: Row, x: Grid, out: Rows, step: int, first_row: int, column: int, raised: int
) -> tuple[int, int, int]:
    """Fold a block of columns at a time, going on from a row of the block at `column`.

    Return the row and column of the first block with holes, or else the shape; and the flags.
    """
    flags, keys, spare = scratch(), scratch(), scratch()
    fill(flags, raised, LANES)
    (rows, width), kept = x.shape, len(out)
    down, across = x.strides[0] // 8, x.strides[1] // 8
    for j in range(column, width, LANES):
        count, here = min(LANES, width - j), (first_row - 1) % kept
        for row in range(first_row, rows):
            before, here = here, here + 1 if here + 1 < kept else 0
            a, result = after(start(out), before * width + j), after(start(out), here * width + j)
            b = after(start(x), row * down + j * across)
            if row == 0 or (across != 1 and count > 1):
                _gather(b, across, spare if row else result, count)
                b = spare
            k = row * width + j
            if row and _block(op, start(table), (a, b, b), result, flags, keys, k, step, count):
                return row, j, _union(flags, LANES)
        first_row = 0
    return rows, width, _union(flags, LANES)
