"""A program run on many cases side by side in one wide format, as `compiled` does in narrow ones.

A register holds a code of several words for each lane.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic import modes
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import System
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED
from fplab.errors import LimitError
from fplab.kernels.codes import UNDEFINED, Codes, as_words
from fplab.kernels.lanes import (
    COMPARE,
    CONST,
    GUARD,
    HOLE,
    INPUT,
    KERNEL,
    LITERAL,
    MUL,
    SELECT,
    STOCHASTIC,
    UNARY,
    case_key,
    fill,
    flag_bits,
    is_nan,
    raise_flags,
)
from fplab.kernels.native import Words, after, entry, inlined, run_kernel, scratch, start
from fplab.kernels.wide import OPERATIONS, SIZE, order, table_of
from fplab.kernels.wide_codes import code_type, pack, unpack, words_of
from fplab.maps import ARITY
from fplab.program.code import OP, A, B, C
from fplab.program.compiled import DONE, GUARD_BROKEN, UNSURE, Replayed
from fplab.program.registers import Indices, Schedule

_LANES = 128
_MEMORY_BYTES = 1 << 26
_FLAGS, _STATUS, _CASES = range(3)
_POWI, _TWO = int(maps.POWI), as_words(2.0)[0]

WordArray = NDArray[np.int64]


def replay(
    schedule: Schedule,
    formats: Sequence[System],
    inputs: NDArray[Any],
    loaded: bool,
    case_numbers: NDArray[np.int64],
) -> Replayed | None:
    """Do what `compiled.replay` does, for a program whose only format has wide codes."""
    (F,), cases = formats, len(inputs)
    kind = code_type(F)
    assert kind is not None
    try:
        brackets = _brackets(schedule, F)
    except LimitError:
        return None
    size, outputs = max(schedule.registers, 1), schedule.slots[schedule.code.outputs]
    lanes = max(min(_MEMORY_BYTES // (size * kind.itemsize), _LANES), 1)
    outcome = Replayed(np.empty((cases, len(outputs)), kind), np.empty(cases, np.int8))
    program = schedule.code.rows, schedule.order, schedule.slots, schedule.floats, brackets
    raised = 0
    for first in range(0, cases, lanes):
        block = slice(first, first + lanes)
        given = np.require(inputs[block], kind if loaded else np.float64, ["C", "A"])
        words = words_of(given)
        words.flags.writeable = False
        registers = np.zeros((size, len(given)), kind)
        work = np.zeros((3, len(given)), np.int64)
        work[_CASES] = case_numbers[block]
        state = table_of(F), words, words_of(registers), work
        at = _run(0, *program, *state)
        while at < len(schedule.order):
            _mend(schedule, F, int(schedule.order[at]), given, registers, work)
            at = _run(at + 1, *program, *state)
        outcome.codes[block], outcome.status[block] = registers[outputs].T, work[_STATUS]
        raised |= int(np.bitwise_or.reduce(work[_FLAGS, work[_STATUS] == DONE]))
    raise_flags(raised)
    return outcome


def _brackets(schedule: Schedule, F: System) -> WordArray:
    """Return two rows for each constant: if a guard compares with it, the codes either side."""
    brackets = np.zeros((len(schedule.floats), 2), code_type(F))
    compared = [exact(schedule.code.constants[k]) for k in schedule.compared]
    for side, mode in enumerate(("toward-negative", "toward-positive") if compared else ()):
        G = System(F.beta, F.m, F.L, F.U, rounding=mode, underflow="gradual")
        with captured():
            brackets[schedule.compared, side] = pack(F, [convert(G, x) for x in compared])
    return words_of(brackets)


def _mend(
    schedule: Schedule, F: System, row: int, inputs: NDArray[Any], registers: Codes, work: WordArray
) -> None:
    """Fill the holes of one row from the reference."""
    code, out = schedule.code, registers[schedule.slots[row]]
    op, _, *operands = code.rows[row].tolist()
    holes = np.flatnonzero((words_of(out)[:, 0] == HOLE) & (work[_STATUS] == DONE))
    rule: Any = convert if op in (INPUT, CONST) else maps.TABLE[op].rule
    targets: Any = holes.tolist()
    columns: list[list[Any]]
    if op == CONST:
        # Without draws, one rounding serves all the lanes.
        targets = targets if F.stochastic else [holes]
        columns = [[exact(code.constants[operands[0]])] * len(targets)]
    elif op == INPUT:
        columns = [[exact(x) for x in inputs[holes, row].tolist()]]
    else:
        columns = [
            [code.constants[code.rows[k, A]]] * len(holes)
            if code.rows[k, OP] == LITERAL
            else unpack(F, registers[schedule.slots[k], holes])
            for k in operands[: ARITY[op]]
        ]
    results = []
    with captured() as raised:
        for lane, *arguments in zip(targets, *columns, strict=True):
            draw = None
            if F.stochastic:
                draw = modes.draw_at(modes.case_key(F.seed, int(work[_CASES, lane])), row)
            try:
                results.append(rule(F, *arguments, draw))
            except LimitError:
                results.append((False, 0, 0))
                work[_STATUS, lane] = UNSURE
            work[_FLAGS, lane] |= flag_bits(raised)
            raised.clear()
    out[holes] = pack(F, results)


@inlined
def _copy(source: Words, stride: int, target: Words, size: int, count: int) -> None:
    for j in range(size):
        for i in range(count):
            target[i * size + j] = source[i * stride + j]


@inlined
def _relation(x: Words, below: Words, above: Words, size: int) -> int:
    """Return how x relates to a number bracketed by two codes."""
    if is_nan(x[0]) | is_nan(below[0]):
        return UNORDERED
    return LESS if order(x, above, size) < 0 else GREATER if order(x, below, size) > 0 else EQUAL


@entry
def _run(
    first: int,
    rows: Indices,
    sequence: Indices,
    slots: Indices,
    floats: WordArray,
    brackets: WordArray,
    words: WordArray,
    inputs: WordArray,
    registers: WordArray,
    work: WordArray,
) -> int:
    """Run `sequence[first:]`. Return where the reference is needed, or else its length."""
    table, file, count = start(words), start(registers), work.shape[1]
    size, given, stride = table[SIZE], inputs.shape[1], inputs.size // count
    flags, status = after(start(work), _FLAGS * count), after(start(work), _STATUS * count)
    keys, tile, raised = scratch(), scratch(), scratch()
    for i in range(count):
        keys[i] = case_key(table, work[_CASES, i])

    for at in range(first, len(sequence)):
        row = np.int64(sequence[at])
        op, ia, ib = np.int64(rows[row, OP]), rows[row, A], rows[row, B]
        out, holes = after(file, slots[row] * count * size), 0
        if op == _POWI and floats[rows[ib, A]] == _TWO:
            op, ib = np.int64(MUL), ia
        if op in OPERATIONS:
            a = after(file, slots[ia] * count * size)
            b = a if op in UNARY else after(file, slots[ib] * count * size)
            holes = run_kernel(table[KERNEL], op, table, a, b, b, out, flags, keys, row, count)
        elif op == INPUT and given > 1:
            _copy(after(start(inputs), row * size), stride, out, size, count)
        elif op == INPUT:
            _copy(after(start(inputs), row), stride, tile, 1, count)
            holes = run_kernel(
                table[KERNEL], op, table, tile, tile, tile, out, flags, keys, row, count
            )
        elif op == CONST:
            # A constant that is no float is a HOLE here, and the kernel hands that back.
            _copy(after(start(floats), ia), 0, tile, 1, count)
            shared, raised[0] = not table[STOCHASTIC], 0
            earned, lanes = (raised, 1) if shared else (flags, count)
            holes = run_kernel(
                table[KERNEL], INPUT, table, tile, tile, tile, out, earned, keys, row, lanes
            )
            if shared:
                _copy(out, 0, out, size, count)
                for i in range(count):
                    flags[i] |= raised[0]
        elif op == SELECT:
            for i in range(count):
                chosen = ib if file[(slots[ia] * count + i) * size] else rows[row, C]
                source = after(file, (slots[chosen] * count + i) * size)
                _copy(source, 0, after(out, i * size), size, 1)
        elif op in (GUARD, COMPARE):
            running = op == COMPARE
            for i in range(count):
                if rows[ib, OP] == LITERAL:
                    below = after(start(brackets), 2 * rows[ib, A] * size)
                    above = after(below, size)
                else:
                    below = above = after(file, (slots[ib] * count + i) * size)
                found = _relation(after(file, (slots[ia] * count + i) * size), below, above, size)
                if op == COMPARE:
                    # A condition is only ever told from zero, so NaN may stand for its 1.
                    fill(after(out, i * size), 0, size)
                    out[i * size] = UNDEFINED if found & rows[row, C] else 0
                elif status[i] == DONE and not found & rows[row, C]:
                    status[i] = GUARD_BROKEN
                running |= status[i] == DONE
            if not running:
                break
        else:
            holes = 1
            for i in range(count):
                out[i * size] = HOLE
        if holes:
            for i in range(count):
                if out[i * size] == HOLE and status[i] == DONE:
                    return at
    return len(sequence)
