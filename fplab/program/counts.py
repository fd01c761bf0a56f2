"""Telling when an integer argument is no datum, but a count, an index or a shape."""

import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from fplab import maps
from fplab.program.code import ROW
from fplab.program.tape import Revision, Tape


def _power(x: Any, k: Any) -> Any:
    return x ** int(k) if k in range(64) else 1 // 0


_ON_INTEGERS: dict[int, Callable[..., Any]] = {
    maps.ADD: operator.add,
    maps.SUB: operator.sub,
    maps.MUL: operator.mul,
    maps.DIV: Fraction,
    maps.FLOORDIV: operator.floordiv,
    maps.MOD: operator.mod,
    maps.NEG: operator.neg,
    maps.ABS: abs,
    maps.MIN: min,
    maps.MAX: max,
    maps.POWI: _power,
    maps.POW: _power,
}
_LARGEST = 2**256


class _Whole(NamedTuple):
    value: Any
    arguments: frozenset[int]


class Counts:
    """Follows the values that a tape computes from integer arguments and integers alone.

    `of_input` gives an input's value and its argument's position, if that holds only integers.
    """

    def __init__(self, tape: Tape, of_input: Callable[[int], tuple[int, int] | None]) -> None:
        self._tape = tape
        self._of_input = of_input
        self._known: dict[int, _Whole | None] = {}
        self._tests: dict[int, list[Any]] = {}

    def used(self, node: int) -> None:
        """Ask for another trace, with plain integers, if this count comes from arguments."""
        if (whole := self._whole(node)) and whole.arguments:
            self._tape.revise(Revision(counts=whole.arguments))

    def compared(self, a: int, b: int) -> None:
        """The same for the test of a loop that counts up to an argument, or down from one."""
        if not (y := self._whole(b)) or not (x := self._whole(a)) or not x.arguments:
            return
        tests = self._tests.setdefault(self._tape.site(), [])
        tests[:] = [*tests[-2:], (x.value, y.value)]
        moves = [(p - r, q - s) for (r, s), (p, q) in pairwise(tests)]
        counting = moves == [(0, 1)] * 2 or (moves == [(-1, 0)] * 2 and 0 <= y.value <= 2)
        # Items of an array may fall by one too, but they are data.
        if counting and x.value >= y.value and min(arguments := x.arguments | y.arguments) >= 0:
            self._tape.revise(Revision(counts=arguments))

    def _whole(self, node: int) -> _Whole | None:
        known, waiting = self._known, [node]
        while waiting:
            op, _, a, b, *_ = ROW.unpack_from(self._tape.rows, (k := waiting[-1]) * ROW.size)
            operands = (a, b)[: maps.ARITY[op]] if op in _ON_INTEGERS else ()
            if all(known.get(j, True) for j in operands) and (
                missing := [j for j in operands if j not in known]
            ):
                waiting.append(missing[-1])
            else:
                known[waiting.pop()] = self._found(k, op, a, operands, known)
        return known[node]

    def _found(
        self, node: int, op: int, a: int, operands: tuple[int, ...], known: Mapping[int, Any]
    ) -> _Whole | None:
        if op == maps.INPUT:
            found = self._of_input(node)
            return found and _Whole(found[0], frozenset([found[1]]))
        if op in (maps.CONST, maps.LITERAL):
            value = self._tape.constants[a]
            return _Whole(value, frozenset()) if hasattr(value, "__index__") else None
        parts: list[Any] = [known.get(k) for k in operands]
        if not parts or None in parts:
            return None
        try:
            value = _ON_INTEGERS[op](*(part.value for part in parts))
        except ZeroDivisionError:
            return None
        if max(abs(value), value.denominator) > _LARGEST:
            return None
        return _Whole(value, frozenset().union(*(part.arguments for part in parts)))
