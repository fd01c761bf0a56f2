"""Whole arrays through a kernel: rounding floats, elementwise maps and running reductions.

Each function raises its flags through `arithmetic.status`. It returns None, and raises no flag, if
the format has no kernel or a result has no code. Under stochastic rounding, the element with flat
index k takes the draw `draw_at(case_key(F.seed, k), step)`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic import modes
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.operations import OPERATIONS
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import System
from fplab.kernels.codes import Codes, code_type, pack, unpack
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
    case_key,
    fill,
    first_flags,
    flag_bits,
    raise_flags,
)
from fplab.kernels.native import LANES, Words, after, entry, inlined, scratch, start
from fplab.kernels.shortcuts import run
from fplab.kernels.tables import table_of

WordArray = NDArray[np.int64]


def load(F: System, x: NDArray[np.float64], step: int) -> Codes | None:
    """Round floats into F.

    >>> load(System(2, 4), np.array([0.1, 17.0]), 0).tolist()
    [0.1015625, 16.0]
    """
    return _mapped(F, INPUT, [np.asarray(x, np.float64)], step)


def elementwise(F: System, op: int, operands: Sequence[Codes], step: int) -> Codes | None:
    """Apply a map to codes of F, with broadcasting. Return None if the map is not compiled."""
    if op not in COMPILED:
        return None
    return _mapped(F, int(op), [np.asarray(x, code_type(F)) for x in operands], step)


def accumulate(F: System, op: int, x: Codes, step: int, keep: bool) -> Codes | None:
    """Fold ADD, MUL, MIN or MAX down the rows of x, of which there is at least one.

    Return all the partial results if `keep`, or else the last. Draws go by the flat index in x.
    """
    kind = code_type(F)
    if kind is None or op not in (ADD, MUL, MIN, MAX):
        return None
    x = np.ascontiguousarray(x, kind)
    rows, width = x.shape
    # Without `keep`, two rows take turns.
    out = np.empty((rows if keep else 2, width), kind)
    out[0] = x[0]
    table, words, partial = table_of(F, F.m), _words(x), out.view(np.int64)
    row, raised = 0, first_flags()
    while True:
        row, raised = _fold(int(op), table, words, partial, rows, row + 1, step, raised)
        if row == rows:
            break
        operands = out[(row - 1) % len(out)], x[row]
        mended = _mend(F, op, operands, out[row % len(out)], row * width, step)
        if mended is None:
            return None
        raised |= mended
    raise_flags(raised)
    return out if keep else out[(rows - 1) % 2]


def _words(x: NDArray[Any]) -> WordArray:
    """Return a flat view of one type, so that nothing compiles twice."""
    words = np.require(x, requirements=("C", "A")).reshape(-1).view(np.int64)
    words.flags.writeable = False
    return words


def _stream(x: NDArray[Any], out: Codes) -> WordArray:
    """Return a word of x for each element of `out`, or one block that serves for all."""
    if x.size == out.size:
        return _words(x)
    return _words(x.repeat(LANES) if x.size == 1 else np.broadcast_to(x, out.shape))


def _mapped(F: System, op: int, operands: list[NDArray[Any]], step: int) -> Codes | None:
    kind = code_type(F)
    if kind is None:
        return None
    shape = np.broadcast(*operands).shape
    out = np.empty(shape, kind)
    a, b, c, *_ = 3 * [_stream(x, out) for x in operands]
    flat = out.reshape(-1)
    holes, raised = _map(op, table_of(F, F.m), a, b, c, flat.view(np.int64), step, first_flags())
    if holes:
        mended = _mend(F, op, [np.broadcast_to(x, shape) for x in operands], flat, 0, step)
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
    else:
        operation, columns = OPERATIONS[op], [unpack(F, column) for column in columns]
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
    if not flags[0] & INEXACT or not flags[count - 1] & INEXACT:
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


@entry
def _map(
    op: int,
    table: WordArray,
    a: WordArray,
    b: WordArray,
    c: WordArray,
    out: WordArray,
    step: int,
    raised: int,
) -> tuple[int, int]:
    flags, keys, size, holes = scratch(), scratch(), len(out), 0
    fill(flags, raised, LANES)
    for k in range(0, size, LANES):
        operands = (
            after(start(a), k if len(a) == size else 0),
            after(start(b), k if len(b) == size else 0),
            after(start(c), k if len(c) == size else 0),
        )
        count = min(LANES, size - k)
        holes |= _block(
            op, start(table), operands, after(start(out), k), flags, keys, k, step, count
        )
    return holes, _union(flags, LANES)


@entry
def _fold(
    op: int,
    table: WordArray,
    x: WordArray,
    out: WordArray,
    rows: int,
    first_row: int,
    step: int,
    raised: int,
) -> tuple[int, int]:
    """Go on from `first_row`. Return the first row with holes, or `rows`, and the flags."""
    flags, keys = scratch(), scratch()
    fill(flags, raised, LANES)
    kept, width = out.shape
    here = (first_row - 1) % kept
    for row in range(first_row, rows):
        before, here = here, here + 1 if here + 1 < kept else 0
        holes = 0
        for j in range(0, width, LANES):
            k, count = row * width + j, min(LANES, width - j)
            a, b = after(start(out), before * width + j), after(start(x), k)
            result = after(start(out), here * width + j)
            holes |= _block(op, start(table), (a, b, b), result, flags, keys, k, step, count)
        if holes:
            return row, _union(flags, LANES)
    return rows, _union(flags, LANES)
