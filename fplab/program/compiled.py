"""A program run on many cases side by side, a row at a time.

The compiled loop pauses at a row that has holes, or no kernel at all. The reference computes those
lanes, and the loop goes on.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic import modes
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import System
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED
from fplab.errors import LimitError
from fplab.kernels.binary_shortcuts import run
from fplab.kernels.codes import Codes, as_words, code_type, pack, unpack
from fplab.kernels.functions import function_table, is_due
from fplab.kernels.lanes import (
    CAST,
    COMPARE,
    COMPILED,
    CONST,
    FMA,
    GUARD,
    HOLE,
    INPUT,
    LITERAL,
    MUL,
    SELECT,
    STOCHASTIC,
    UNARY,
    case_key,
    fill,
    first_flags,
    flag_bits,
    is_nan,
    raise_flags,
    rank,
)
from fplab.kernels.loops import load
from fplab.kernels.native import LANES, Words, after, entry, inlined, start, words_at
from fplab.kernels.tables import table_of, word_of
from fplab.maps import ARITY
from fplab.program.code import FORMAT, OP, A, B, C
from fplab.program.registers import GROUP, Indices, Schedule, schedule

__all__ = ["DONE", "GUARD_BROKEN", "UNSURE", "Replayed", "Schedule", "replay", "schedule"]

DONE, GUARD_BROKEN, UNSURE = range(3)

_POWI, _TWO = int(maps.POWI), as_words(2.0)[0]

_CACHE_WORDS = 1 << 17
_MEMORY_WORDS = 1 << 23
_FEW_LANES = 64
"""Registers should fit the cache; but fewer lanes than this cost more than missing it does."""

# The rows of a block's work area. One row of keys for each format follows.
_FLAGS, _STATUS, _CASES, _TILE = range(4)
_KEYS = _TILE + GROUP

WordArray = NDArray[np.int64]


class Replayed(NamedTuple):
    """The outputs of each case, which mean something only where its status is DONE."""

    codes: Codes
    status: NDArray[np.int8]
    """DONE; GUARD_BROKEN; or UNSURE, if some value on the way has no code."""


def replay(
    schedule: Schedule,
    formats: Sequence[System],
    inputs: NDArray[Any],
    loaded: bool,
    case_numbers: NDArray[np.int64],
) -> Replayed | None:
    """Run a program on each row of `inputs`: codes of `formats[0]` if `loaded`, or else floats.

    Raise the flags of the cases that are DONE. Return None if the formats do not share one kind of
    code: all binary, or all of one base and precision.
    """
    kind = code_type(formats[0])
    layouts = {(F.beta, 53 if F.beta == 2 else F.m) for F in formats}
    if len(layouts) > 1 or any(code_type(F) is None for F in formats):
        return None
    if (layout := layouts.pop()) not in schedule.brackets:
        schedule.brackets[layout] = _brackets(schedule, *layout)
    if (brackets := schedule.brackets[layout]) is None:
        return None
    inputs = np.asarray(inputs, kind if loaded else np.float64)
    cases, outputs = len(inputs), schedule.slots[schedule.code.outputs]
    if inputs.shape != (cases, schedule.code.inputs):
        raise ValueError(f"the program has {schedule.code.inputs} inputs, not {inputs.shape[1:]}")

    machine = _Machine(schedule, formats, brackets, loaded, cases)
    outcome = Replayed(np.empty((cases, len(outputs)), kind), np.empty(cases, np.int8))
    raised = 0
    for first in range(0, cases, machine.lanes):
        block = slice(first, first + machine.lanes)
        flags, status = machine.run(inputs[block], case_numbers[block])
        outcome.codes.view(np.int64)[block] = machine.registers[outputs, : len(status)].T
        outcome.status[block] = status
        if status.any():
            outcome.codes[block][status != DONE] = 0
            flags = flags[status == DONE]
        raised |= int(np.bitwise_or.reduce(flags))
    raise_flags(raised)
    return outcome


def _brackets(schedule: Schedule, beta: int, m: int) -> WordArray | None:
    """Return the codes next below and above each constant that a guard compares with.

    No member lies strictly between the two, so they decide every comparison exactly.
    """
    brackets = np.zeros((len(schedule.floats), 2), np.int64)
    if not len(schedule.compared):
        return brackets
    is_float = schedule.floats[schedule.compared] != HOLE
    floats, others = schedule.compared[is_float], schedule.compared[~is_float]
    for side, mode in enumerate(("toward-negative", "toward-positive")):
        F = System(beta, m, rounding=mode)
        with captured():
            bulk = load(F, schedule.floats[floats].view(np.float64), 0)
            try:
                rest = pack(F, [convert(F, exact(schedule.code.constants[k])) for k in others])
            except LimitError:
                return None
        if bulk is None or rest is None:
            return None
        brackets[floats, side], brackets[others, side] = bulk.view(np.int64), rest.view(np.int64)
    return brackets


def _aligned(rows: int, lanes: int) -> WordArray:
    """Return zeros whose rows, if long enough for vectors, each begin a cache line."""
    if lanes < 2 * GROUP:
        return np.zeros((rows, lanes), np.int64)
    width = -(-lanes // GROUP) * GROUP
    words = np.zeros(rows * width + GROUP, np.int64)
    first = -words.ctypes.data // 8 % GROUP
    return words[first : first + rows * width].reshape(rows, width)


class _Machine:
    """The registers for one block of cases, and the reference to turn to."""

    def __init__(
        self,
        schedule: Schedule,
        formats: Sequence[System],
        brackets: WordArray,
        loaded: bool,
        cases: int,
    ) -> None:
        self.schedule, self.formats, self.brackets, self.loaded = (
            schedule,
            formats,
            brackets,
            loaded,
        )
        self.tables = [table_of(F, len(formats) > 1) for F in formats]
        self.addresses = np.zeros((len(maps.TABLE), len(formats)), np.int64)
        """By kind of row and format, the table of its kernel; those of INPUT serve COMPILED too."""
        self.addresses[INPUT] = [table.ctypes.data for table in self.tables]
        for op, k, count in schedule.functions:
            if is_due(op, count * cases):
                self.tables.append(function_table(formats[k], op, len(formats) > 1))
                self.addresses[op, k] = self.tables[-1].ctypes.data
        size = max(schedule.registers, 1)
        wanted = max(_CACHE_WORDS // size & -_FEW_LANES, _FEW_LANES)
        self.lanes = max(min(wanted, _MEMORY_WORDS // size, LANES, cases), 1)
        self.registers = _aligned(size, self.lanes)
        self.work = _aligned(_KEYS + len(formats), self.lanes)

    def run(self, inputs: NDArray[Any], numbers: NDArray[np.int64]) -> tuple[WordArray, WordArray]:
        """Run the whole program on one block, and return the flags and status of its cases."""
        plan, work = self.schedule, self.work[:, : len(inputs)]
        work[_FLAGS], work[_STATUS], work[_CASES] = first_flags(), DONE, numbers
        usable = inputs.flags.c_contiguous and inputs.flags.aligned
        words = (inputs if usable else inputs.copy()).view(np.int64)
        words.flags.writeable = False
        program = plan.code.rows, plan.order, plan.slots, plan.floats, self.brackets
        state = self.addresses, words, CAST if self.loaded else INPUT, self.registers, self.work
        at = _run(0, *program, *state)
        while at < len(plan.order) and DONE in work[_STATUS]:
            self._mend(int(plan.order[at]), inputs, work)
            at = _run(at + 1, *program, *state)
        return work[_FLAGS], work[_STATUS]

    def _mend(self, row: int, inputs: NDArray[Any], work: WordArray) -> None:
        """Fill the holes of one row from the reference."""
        op, format_index, *operands = self.schedule.code.rows[row].tolist()
        F, out = self.formats[format_index], self.registers[self.schedule.slots[row]]
        holes = np.flatnonzero(out[: len(inputs)] == HOLE)
        out[holes] = 0
        holes = holes[work[_STATUS, holes] == DONE]
        targets: Any = holes.tolist()
        operation: Any = convert
        columns: list[list[Any]]
        if op == CONST:
            # Without draws, one rounding serves all the lanes.
            targets = targets if F.stochastic else [holes]
            columns = [[exact(self.schedule.code.constants[operands[0]])] * len(targets)]
        elif op == INPUT and not self.loaded:
            columns = [[exact(x) for x in inputs[holes, row].tolist()]]
        elif op == INPUT:
            operation, columns = (
                maps.TABLE[CAST].rule,
                [unpack(self.formats[0], inputs[holes, row])],
            )
        else:
            operation = maps.TABLE[op].rule
            columns = [self._values(operand, holes) for operand in operands[: ARITY[op]]]
        for lane, *arguments in zip(targets, *columns, strict=True):
            draw = None
            if F.stochastic:
                draw = modes.draw_at(modes.case_key(F.seed, int(work[_CASES, lane])), row)
            with captured() as raised:
                try:
                    word = word_of(F, operation(F, *arguments, draw))
                except LimitError:
                    word = HOLE
            if word == HOLE:
                work[_STATUS, lane] = UNSURE
            else:
                out[lane] = word
                work[_FLAGS, lane] |= flag_bits(raised)

    def _values(self, row: int, lanes: NDArray[np.intp]) -> list[Any]:
        code = self.schedule.code
        if code.rows[row, OP] == LITERAL:
            return [code.constants[code.rows[row, A]]] * len(lanes)
        F = self.formats[code.rows[row, FORMAT]]
        return unpack(F, self.registers[self.schedule.slots[row], lanes].view(code_type(F)))


@inlined
def _relates(x: int, below: int, above: int, allowed: int) -> bool:
    """Say whether x stands in an allowed relation to a number bracketed by two codes."""
    found = LESS if rank(x) < rank(above) else GREATER if rank(x) > rank(below) else EQUAL
    found = UNORDERED if is_nan(x) | is_nan(below) else found
    return found & allowed != 0


@inlined
def _shared(flags: Words, count: int) -> int:
    """Return the flags that every lane has."""
    shared = -1
    for i in range(count):
        shared &= flags[i]
    return shared


@inlined
def _needs_reference(out: Words, status: Words, count: int) -> bool:
    """Close the holes of cases that have stopped, and say whether any others remain."""
    needed = False
    for i in range(count):
        if out[i] == HOLE:
            needed |= status[i] == DONE
            out[i] = HOLE if status[i] == DONE else 0
    return needed


@entry
def _run(
    first: int,
    rows: Indices,
    order: Indices,
    slots: Indices,
    floats: WordArray,
    brackets: WordArray,
    tables: WordArray,
    inputs: WordArray,
    input_op: int,
    registers: WordArray,
    work: WordArray,
) -> int:
    """Run `order[first:]`. Return where the reference is needed, or else the order's length."""
    (count, width), lanes = inputs.shape, registers.shape[1]
    flags, status = after(start(work), _FLAGS * lanes), after(start(work), _STATUS * lanes)
    tile, file = after(start(work), _TILE * lanes), start(registers)
    if first == 0:
        for f in range(tables.shape[1]):
            for i in range(count):
                work[_KEYS + f, i] = case_key(words_at(tables[INPUT, f]), work[_CASES, i])

    for at in range(first, len(order)):
        # Unsigned indices need no test for counting from the end.
        row = np.uint32(order[np.uint64(at)])
        op, k = np.int64(rows[row, OP]), np.uint32(rows[row, FORMAT])
        ia, ib, ic = np.uint32(rows[row, A]), np.uint32(rows[row, B]), np.uint32(rows[row, C])
        table, keys = words_at(tables[INPUT, k]), after(start(work), (_KEYS + k) * lanes)
        out, step = after(file, slots[row] * lanes), np.int64(row)
        if op == _POWI and floats[rows[ib, A]] == _TWO:
            op, ib = np.int64(MUL), ia

        if op in COMPILED:
            a = after(file, slots[ia] * lanes)
            b = after(file, slots[ib] * lanes) if op not in UNARY else a
            c = after(file, slots[ic] * lanes) if op == FMA else a
            holes = run(op, table, (a, b, c), out, flags, keys, step, count)
        elif op == INPUT:
            column = row & (GROUP - 1)
            if column == 0:
                for i in range(count):
                    source = after(start(inputs), i * width + row)
                    for j in range(min(GROUP, width - row)):
                        tile[j * lanes + i] = source[j]
            a = after(tile, column * lanes)
            holes = run(input_op, table, (a, a, a), out, flags, keys, step, count)
        elif op == CONST and floats[ia] != HOLE:
            # A group of inputs is never interrupted, so the tile is free.
            if table[STOCHASTIC] or count == 1:
                fill(tile, floats[ia], count)
                holes = run(INPUT, table, (tile, tile, tile), out, flags, keys, step, count)
            else:
                raised = after(tile, lanes)
                tile[0], raised[0] = floats[ia], _shared(flags, count)
                holes = run(INPUT, table, (tile, tile, tile), out, raised, keys, step, 1)
                word, earned = out[0], raised[0]
                for i in range(count):
                    out[i] = word
                    flags[i] |= earned
        elif op == SELECT:
            a, b = after(file, slots[ia] * lanes), after(file, slots[ib] * lanes)
            c, holes = after(file, slots[ic] * lanes), 0
            for i in range(count):
                out[i] = c[i] ^ ((b[i] ^ c[i]) & -a[i])
        elif op in (GUARD, COMPARE):
            a, running = after(file, slots[ia] * lanes), op == COMPARE
            if rows[ib, OP] == LITERAL:
                below, above = brackets[rows[ib, A], 0], brackets[rows[ib, A], 1]
                for i in range(count):
                    out[i] = _relates(a[i], below, above, ic)
            else:
                b = after(file, slots[ib] * lanes)
                for i in range(count):
                    out[i] = _relates(a[i], b[i], b[i], ic)
            for i in range(count if op == GUARD else 0):
                status[i] = GUARD_BROKEN if (status[i] == DONE) & (out[i] == 0) else status[i]
                running |= status[i] == DONE
            if not running:
                break
            holes = 0
        elif op > GUARD and tables[op, k] and (op != _POWI or floats[rows[ib, A]] != HOLE):
            a = b = after(file, slots[ia] * lanes)
            if op == _POWI:
                b = tile
                fill(b, floats[rows[ib, A]], count)
            elif ARITY[op] > 1:
                b = after(file, slots[ib] * lanes)
            holes = run(op, words_at(tables[op, k]), (a, b, a), out, flags, keys, step, count)
        else:
            fill(out, HOLE, count)
            holes = 1
        if holes and _needs_reference(out, status, count):
            return at
    return len(order)
