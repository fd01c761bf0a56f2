"""The partial derivatives of a program's rows, written as further rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fplab import maps
from fplab.program.code import WIDTH, A, Code


def _operator(op: maps.Map, reflected: bool = False) -> Callable[..., "_Node"]:
    return lambda x, *y: x.writer.apply(op, *((*y, x) if reflected else (x, *y)))


@dataclass
class _Node:
    """A row's value. It counts as true, so a derivative takes the form that it has off zero."""

    writer: "_Writer"
    row: int

    __add__, __radd__ = _operator(maps.ADD), _operator(maps.ADD, True)
    __sub__, __rsub__ = _operator(maps.SUB), _operator(maps.SUB, True)
    __mul__, __rmul__ = _operator(maps.MUL), _operator(maps.MUL, True)
    __truediv__, __rtruediv__ = _operator(maps.DIV), _operator(maps.DIV, True)
    __neg__ = _operator(maps.NEG)


class _Writer(maps.Domain):
    """The domain in which to carry out a map is to write its row."""

    def __init__(self, code: Code) -> None:
        self.first, self.constants = len(code.rows), list(code.constants)
        self.rows: list[tuple[int, ...]] = []
        self.integers: dict[int, _Node] = {}

    def _write(self, op: int, *operands: int) -> _Node:
        self.rows.append((op, 0, *operands, 0, 0, 0)[:WIDTH])
        return _Node(self, self.first + len(self.rows) - 1)

    def node(self, x: _Node | int) -> _Node:
        if isinstance(x, _Node):
            return x
        if x not in self.integers:
            self.constants.append(x)
            self.integers[x] = self._write(maps.CONST, len(self.constants) - 1)
        return self.integers[x]

    def apply(self, op: maps.Map, *operands: Any) -> _Node:
        return self._write(op, *[self.node(x).row for x in operands])


def with_slopes(code: Code, rows: list[int]) -> tuple[Code, list[int]]:
    """Return a longer program, and for each given row the first of the rows that hold its slopes.

    Those follow each other, one for each operand.
    """
    if not rows:
        return code, []
    writer, firsts = _Writer(code), []
    for row, fields in zip(rows, code.rows[rows].tolist(), strict=True):
        op = maps.TABLE[fields[0]]
        nodes = [_Node(writer, k) for k in (row, *fields[A : A + op.arity])]
        slopes = [writer.node(slope) for slope in op.derivative(writer, *nodes)]
        if len(slopes) > 1:
            slopes = [writer.apply(maps.CAST, slope) for slope in slopes]
        firsts.append(slopes[0].row)
    longer = np.vstack([code.rows, np.array(writer.rows, np.int32).reshape(-1, WIDTH)])
    return replace(code, rows=longer, constants=writer.constants), firsts
