"""The order in which a program's rows run, and the register that each one writes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.kernels.lanes import COMPARE, COMPILED, CONST, GUARD, HOLE, INPUT, LITERAL
from fplab.kernels.native import entry, inlined
from fplab.maps import ARITY, POWI, TABLE, Map
from fplab.program.code import FORMAT, OP, A, B, Code

GROUP = 8
"""Inputs are fetched this many at a time: one cache line of each case."""

_ARITY = np.array(ARITY, np.int8)
_UNUSED, _FOR_EVER = -1, 2**31 - 1
_WAITING, _PLACED = -2, -1

Indices = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Schedule:
    """What replay needs of a program, whatever the formats and the data."""

    code: Code
    order: Indices
    """The rows as they run. An input or a constant waits until it is needed."""
    slots: Indices
    """The register of each row. It is never that of an operand."""
    registers: int
    floats: NDArray[np.int64]
    """The bits of each constant that is a float64, and a HOLE for each other one."""
    compared: Indices
    """The constants that rows compare with."""
    functions: list[tuple[Map, int, int]]
    """The maps that need a kernel of their own, each with a format and its number of rows there."""
    brackets: dict[tuple[int, int], Any] = field(default_factory=dict)
    """The codes on either side of the compared constants, for each base and precision met."""


def schedule(code: Code) -> Schedule:
    """Allocate registers, reusing each as soon as its value is dead."""
    rows = np.ascontiguousarray(code.rows, np.int32).view()
    rows.flags.writeable = False
    code = Code(rows, code.constants, np.array(code.outputs, np.int32), code.inputs)
    order, slots, last_use = (np.empty(len(rows), np.int32) for _ in range(3))
    compared = np.zeros(len(code.constants), np.bool_)
    length = _arrange(rows, int(code.inputs), order, slots, last_use, compared)
    last_use[code.outputs] = _FOR_EVER
    order = order[:length]
    registers = _allocate(rows, order, slots, last_use, np.empty(length, np.int32))
    indices = np.flatnonzero(compared).astype(np.int32)
    floats = _as_floats(code.constants)
    return Schedule(code, order, slots, registers, floats, indices, _functions(rows, floats))


def _functions(rows: Indices, floats: NDArray[np.int64]) -> list[tuple[Map, int, int]]:
    apart = np.array([isinstance(op, Map) and op not in COMPILED for op in TABLE])
    found = rows[apart[rows[:, OP]]]
    # A square is a product.
    square = found[:, OP] == POWI
    square[square] = floats[rows[found[square, B], A]].view(np.float64) == 2
    kinds = found[~square, FORMAT].astype(np.int64) * len(TABLE) + found[~square, OP]
    counts = enumerate(np.bincount(kinds).tolist())
    return [(TABLE[k % len(TABLE)], k // len(TABLE), count) for k, count in counts if count]


def _as_floats(constants: Sequence[Any]) -> NDArray[np.int64]:
    fit = [isinstance(x, float) or (isinstance(x, int) and abs(x) <= 2**53) for x in constants]
    floats = np.array([x if ok else 0 for x, ok in zip(constants, fit, strict=True)], np.float64)
    floats[np.isnan(floats)] = np.nan  # Some other NaN has the bits of a HOLE.
    return np.where(fit, floats.view(np.int64), HOLE)


@inlined
def _place(rows: Indices, inputs: int, row: int, order: Indices, state: Indices, at: int) -> int:
    """Append a row to the order, with its whole group if it is an input; return the length."""
    first, end = row, row + 1
    if rows[row, OP] == INPUT:
        first = row & -GROUP
        end = min(first + GROUP, inputs)
    for member in range(first, end):
        order[at], state[member] = member, _PLACED
        at += 1
    return at


@entry
def _arrange(
    rows: Indices,
    inputs: int,
    order: Indices,
    state: Indices,
    last_use: Indices,
    compared: NDArray[np.bool_],
) -> int:
    """Fill in the order and the last row to use each row, and return the order's length."""
    at = 0
    for row in range(len(rows)):
        op = rows[row, OP]
        last_use[row] = _UNUSED
        state[row] = _WAITING if op in (INPUT, CONST) else _PLACED
        for column in range(A, A + _ARITY[op]):
            operand = np.int64(rows[row, column])
            if rows[operand, OP] == LITERAL:
                compared[rows[operand, A]] |= op in (GUARD, COMPARE)
                continue
            if state[operand] == _WAITING:
                at = _place(rows, inputs, operand, order, state, at)
            last_use[operand] = row
        if _ARITY[op]:
            at = _place(rows, inputs, row, order, state, at)
    # A row that nothing uses may still be an output, and still raises its flags.
    for row in range(len(rows)):
        if state[row] == _WAITING:
            at = _place(rows, inputs, row, order, state, at)
    return at


@entry
def _allocate(
    rows: Indices, order: Indices, slots: Indices, last_use: Indices, free: Indices
) -> int:
    """Fill in the slots, and return how many registers they name."""
    registers = spare = 0
    for row in order:
        if spare:
            spare -= 1
            slots[row] = free[spare]
        else:
            slots[row] = registers
            registers += 1
        if last_use[row] == _UNUSED:
            free[spare] = slots[row]
            spare += 1
        for column in range(A, A + _ARITY[rows[row, OP]]):
            operand = rows[row, column]
            if last_use[operand] == row:
                # Once only, though it be both operands.
                last_use[operand] = _UNUSED
                free[spare] = slots[operand]
                spare += 1
    return registers
