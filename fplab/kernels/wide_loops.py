"""Whole arrays through the wide kernel. The functions here answer to those of `loops`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.modes import case_key, draw_at
from fplab.arithmetic.system import System
from fplab.kernels import lanes
from fplab.kernels.codes import Codes
from fplab.kernels.lanes import HOLE, INPUT, KERNEL, STOCHASTIC, fill, raise_flags
from fplab.kernels.native import LANES, after, entry, run_kernel, scratch, start
from fplab.kernels.wide import OPERATIONS, table_of
from fplab.kernels.wide_codes import code_type, pack, unpack, words_of

Rows = NDArray[np.int64]


def load(F: System, x: NDArray[np.float64], step: int) -> Codes:
    """Round floats into F."""
    return _mapped(F, INPUT, [np.asarray(x, np.float64)], step)


def elementwise(F: System, op: int, operands: Sequence[Codes], step: int) -> Codes | None:
    """Apply a map to codes of F, with broadcasting. Return None if the map is not compiled."""
    if op == maps.POWI and operands[1].shape == () and operands[1] == 2:
        op, operands = maps.MUL, operands[:1]
    return _mapped(F, int(op), np.broadcast_arrays(*operands), step) if op in OPERATIONS else None


def accumulate(F: System, op: int, x: Codes, step: int, keep: bool) -> Codes | None:
    """Fold a map down the rows of x. Return None if the kernel leaves any step undone."""
    if op not in OPERATIONS:
        return None
    out, columns = x.copy(), x.shape[1]
    # Lanes are taken in order, so the partial result a row above is ready when it is read.
    above, rest = _read_only(out[:-1]), words_of(out[1:])
    holes, raised = _map(int(op), table_of(F), above, _read_only(x[1:]), rest, columns, step)
    if holes:
        return None
    raise_flags(raised)
    return out if keep else out[-1].copy()


def _read_only(data: NDArray[Any]) -> Rows:
    """Return the words in the one type of array that the loop is compiled for."""
    words = np.require(words_of(data), requirements="A")
    words.flags.writeable = False
    return words


def _mapped(F: System, op: int, operands: Sequence[NDArray[Any]], step: int) -> Codes:
    out = np.empty(operands[0].shape, code_type(F))
    a, b, words = _read_only(operands[0]), _read_only(operands[-1]), words_of(out)
    holes, raised = _map(op, table_of(F), a, b, words, 0, step)
    if holes:
        at = np.flatnonzero(words[:, 0] == HOLE)
        draws = [draw_at(case_key(F.seed, k), step) if F.stochastic else None for k in at.tolist()]
        given = [x.flat[at] for x in operands]
        rule: Any = convert if op == INPUT else maps.TABLE[op].rule
        columns = [map(exact, x.tolist()) if op == INPUT else unpack(F, x) for x in given]
        words[at] = words_of(pack(F, (rule(F, *row) for row in zip(*columns, draws, strict=True))))
    raise_flags(raised)
    return out


@entry
def _map(
    op: int, table: NDArray[np.int64], a: Rows, b: Rows, out: Rows, first: int, step: int
) -> tuple[int, int]:
    """Return whether there are holes, and the flags. Draws are numbered from `first`."""
    flags, keys, holes, raised = scratch(), scratch(), 0, 0
    fill(flags, 0, LANES)
    for k in range(0, len(out), LANES):
        count = min(LANES, len(out) - k)
        if table[STOCHASTIC]:
            for i in range(count):
                keys[i] = lanes.case_key(start(table), first + k + i)
        x, y = after(start(a), k * a.shape[1]), after(start(b), k * b.shape[1])
        z = after(start(out), k * out.shape[1])
        holes |= run_kernel(table[KERNEL], op, start(table), x, y, y, z, flags, keys, step, count)
    for i in range(LANES):
        raised |= flags[i]
    return holes, raised
