"""One case of a long program, run by the kernels, with the value and the flags of every node kept.

A node takes nine bytes: its code, and its flags as bits.
"""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic import modes, status
from fplab.arithmetic.number import Number
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED
from fplab.errors import LimitError
from fplab.kernels.codes import SIGN, code_type, to_floats, unpack_one
from fplab.kernels.lanes import (
    COMPILED,
    CONST,
    FULL_KERNEL,
    GUARD,
    HOLE,
    INPUT,
    KERNEL,
    LITERAL,
    MUL,
    ONE_ZERO,
    STOCHASTIC,
    case_key,
    flag_bits,
)
from fplab.kernels.native import after, bits, entry, inlined, run_kernel, scratch, start, words_at
from fplab.kernels.tables import table_of, word_of
from fplab.program.code import FORMAT, OP, ROW, WIDTH, A, B, C
from fplab.program.inputs import LazyInputs
from fplab.program.on_demand import Lazy
from fplab.program.reference import RoundedRun
from fplab.program.tape import Tape

ARITY = np.array(maps.ARITY, np.int8)

_POWI = int(maps.POWI)
_ROUND = 100
"""After so many rows of one map in the reference, its kernel is asked for."""

_WHOLE = 2**53
"""Every integer up to here is a float."""

_NAMES = status.INEXACT, status.UNDERFLOW, status.OVERFLOW, status.DIVIDE_BY_ZERO, status.INVALID
_FLAG_SETS = [frozenset(n for n in _NAMES if k & flag_bits({n})) for k in range(2 ** len(_NAMES))]


def as_floats(values: Sequence[Any]) -> Iterable[float]:
    """Return each value that is a float64, and NaN for each other one."""
    kinds = set(map(type, values))
    if kinds <= {float} or (kinds <= {int, float} and max(map(abs, values)) <= _WHOLE):
        return values
    return [
        x if isinstance(x, float) or (type(x) is int and abs(x) <= _WHOLE) else math.nan
        for x in values
    ]


class LongRun(RoundedRun):
    """A rounded run that follows a tape. `values`, `flags` and `slots` are views of its columns."""

    inputs: LazyInputs

    def __init__(self, tape: Tape, inputs: LazyInputs) -> None:
        self.formats, self.constants, self.inputs = tape.formats, tape.constants, inputs
        self.case, self.broken = 0, None
        self.count = 0
        """How many rows have been evaluated."""
        self.input_floats = inputs.flat
        """The inputs and the constants that are floats. A NaN stands for any other."""
        self.constant_floats = array("d")
        if self.input_floats.dtype == object:
            self.input_floats = np.array(as_floats(self.input_floats.tolist()), float)
        self._rows = tape.rows
        self._codes = np.empty(0, np.float64 if self.formats[0].beta == 2 else np.int64)
        self._flags = np.empty(0, np.uint8)
        self._tables: list[NDArray[np.int64]] = []
        self._functions: list[NDArray[np.int64]] = []
        self._mended: Counter[int] = Counter()

    def follow(self, count: int) -> bool:
        """Evaluate the rows below `count`. Return False if a format or a value has no code."""
        if len(self._tables) < len(self.formats) and not self._take_formats():
            return False
        if len(self.constant_floats) < len(self.constants):
            self.constant_floats.extend(as_floats(self.constants[len(self.constant_floats) :]))
        if len(self._codes) < count:
            room = max(count, 2 * len(self._codes))
            self._codes, self._flags = _with_room(self._codes, room), _with_room(self._flags, room)
        while True:
            self.count = _advance(
                self.count,
                count,
                self._rows,
                self.input_floats,
                self.constant_floats,
                self._addresses,
                self._codes,
                self._flags,
            )
            if self.count == count:
                return True
            if not self._mend():
                return False

    def _take_formats(self) -> bool:
        layouts = {(F.beta, 53 if F.beta == 2 else F.m) for F in self.formats}
        if len(layouts) > 1 or any(code_type(F) is None for F in self.formats):
            return False
        self._tables = [table_of(F, len(self.formats) > 1) for F in self.formats]
        # By kind of row and format, the table of its kernel. Those of INPUT serve arithmetic too.
        self._addresses = np.zeros((len(maps.TABLE), len(self.formats)), np.int64)
        self._addresses[INPUT] = [table.ctypes.data for table in self._tables]
        self._keys = [modes.case_key(F.seed, 0) if F.stochastic else None for F in self.formats]
        return True

    def _mend(self) -> bool:
        """Evaluate the next row in the reference, and say whether its value has a code."""
        node = self.count
        op, slot, a, b, c, _ = self._row(node)
        if op not in (INPUT, CONST) and not isinstance(maps.TABLE[op], maps.Map):
            return False
        self._mended[op] += 1
        if self._mended[op] % _ROUND == 0 and maps.ARITY[op] and not self._addresses[op, slot]:
            self._take_function(maps.TABLE[op], slot)
        with status.captured() as raised:
            if op in (INPUT, CONST):
                value = self.load(self.inputs[node] if op == INPUT else self.constants[a], slot)
            elif op == maps.CAST:
                value = self.cast(a, slot)
            else:
                operands = map(self._value, (a, b, c)[: maps.ARITY[op]])
                value = self.apply(maps.TABLE[op], slot, *operands)
        try:
            word = word_of(self.formats[slot], value)
        except LimitError:
            return False
        self._codes.view(np.int64)[node], self._flags[node] = word, flag_bits(raised)
        self.count += word != HOLE
        return word != HOLE

    def _take_function(self, op: maps.Map, slot: int) -> None:
        """Give a map that keeps coming its kernel, once that is worth compiling."""
        from fplab.kernels.functions import function_table, is_due

        if (op == _POWI or not op.counts) and is_due(op, _ROUND):
            self._functions.append(function_table(self.formats[slot], op, len(self.formats) > 1))
            self._addresses[op, slot] = self._functions[-1].ctypes.data

    def _row(self, node: int) -> tuple[int, ...]:
        return ROW.unpack_from(self._rows, node * ROW.size)

    def _value(self, node: int) -> Any:
        op, slot, a, _, _, _ = self._row(node)
        if op in (LITERAL, GUARD):
            return self.constants[a] if op == LITERAL else None
        return unpack_one(self.formats[slot], self._codes.item(node))

    @property
    def values(self) -> Lazy:  # type: ignore[override]
        return Lazy(self.count, self._value)

    @property
    def flags(self) -> Lazy:  # type: ignore[override]
        return Lazy(self.count, lambda node: _FLAG_SETS[self._flags.item(node)])

    @property
    def slots(self) -> Lazy:  # type: ignore[override]
        return Lazy(self.count, lambda node: self._row(node)[FORMAT])

    @property
    def codes(self) -> NDArray[Any]:
        """The code of each node, and zero for a guard or a literal."""
        return self._codes[: self.count]

    def floats(self) -> NDArray[np.float64]:
        """Return the float nearest to each node. In base 2 these are the codes themselves."""
        F = self.formats[0]
        return self.codes if F.beta == 2 else to_floats(F, self.codes)

    def flagged(self, flag: str) -> NDArray[np.bool_]:
        """Return whether each node raised a flag."""
        return self._flags[: self.count] & flag_bits({flag}) != 0

    def raised(self) -> set[str]:
        return set(_FLAG_SETS[np.bitwise_or.reduce(self._flags[: self.count])])

    def number(self, node: int) -> Number:
        return Number(self.formats[self._row(node)[FORMAT]], self._value(node))

    def relation(self, a: int, b: int) -> int:
        if self.formats[0].beta == 2:
            row, code = ROW.unpack_from(self._rows, b * ROW.size), self._codes.item
            x, y = code(a), self.constants[row[A]] if row[OP] == LITERAL else code(b)
            if type(y) is float or type(y) is int:
                return LESS if x < y else GREATER if x > y else EQUAL if x == y else UNORDERED
        return super().relation(a, b)

    def __getstate__(self) -> dict[str, Any]:
        # A table holds addresses, which mean nothing in another process.
        return {**vars(self), "_tables": []}


def _with_room(column: NDArray[Any], room: int) -> NDArray[Any]:
    longer = np.empty(room, column.dtype)
    longer[: len(column)] = column
    return longer


@entry
def _advance(
    first: int,
    stop: int,
    tape: Any,
    inputs: Any,
    constants: Any,
    tables: Any,
    codes: Any,
    flags: Any,
) -> int:
    """Evaluate rows `first` to `stop` of a tape. Return the first that needs the reference."""
    words, values = start(tape), start(codes)
    given = scratch()
    raised, key = after(given, 1), after(given, 2)
    for node in range(first, stop):
        op, slot = _field(words, node, OP), _field(words, node, FORMAT)
        a, b = _field(words, node, A), _field(words, node, B)
        table, out = words_at(tables[INPUT, slot]), after(values, node)
        # Shortcuts serve only lanes that can raise no new flag, and here every flag is new.
        kernel = table[FULL_KERNEL]
        raised[0] = 0
        key[0] = case_key(table, 0) if table[STOCHASTIC] else 0
        exponent = constants[_field(words, b, A)] if op == _POWI else 0.0
        if exponent == 2:
            op, b = MUL, a
        x, y, z = after(values, a), after(values, b), after(values, _field(words, node, C))
        if op in (INPUT, CONST):
            number = inputs[node] if op == INPUT else constants[a]
            if math.isnan(number):
                return node
            given[0], op = bits(number), INPUT
            x = y = z = given
        elif op in (LITERAL, GUARD):
            out[0] = flags[node] = 0
            continue
        elif op not in COMPILED:
            if not tables[op, slot] or math.isnan(exponent):
                return node
            table, given[0] = words_at(tables[op, slot]), bits(exponent)
            kernel = table[KERNEL]
            y = given if op == _POWI else y if ARITY[op] > 1 else x
        if run_kernel(kernel, op, table, x, y, z, out, raised, key, node, 1):
            return node
        if table[ONE_ZERO] and out[0] == SIGN:
            out[0] = 0
        flags[node] = raised[0]
    return stop


@inlined
def _field(words: Any, node: int, column: int) -> int:
    """Read one of the little-endian pairs of 32-bit fields that fill a tape's words."""
    word: int = words[node * (WIDTH // 2) + column // 2]
    return word >> 32 if column & 1 else word & 0xFFFFFFFF


@entry
def mark_ancestors(rows: Any, seen: Any) -> None:
    """Add to a mask of nodes all that they were computed from."""
    for node in range(len(rows) - 1, -1, -1):
        if seen[node]:
            for k in range(ARITY[rows[node, OP]]):
                seen[rows[node, A + k]] = True
