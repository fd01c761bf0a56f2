"""One program on one input in IF(2,m), rounding to nearest, for many m.

With no bound on the exponent and no flags to raise, a number is just n·2^q for a signed integer n,
and a step takes a few integer operations. Anything unusual is left to `Program.run`.
"""

import math
from collections.abc import Sequence
from typing import Any

from fplab import maps
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.rounding import rounded
from fplab.arithmetic.value import EQUAL, GREATER, LESS
from fplab.program.code import OP, A, B, C
from fplab.program.recording import Path

_KNOWN = (maps.INPUT, maps.CONST, maps.LITERAL, maps.GUARD, maps.NEG, maps.ABS)
_KNOWN_MAPS = (maps.ADD, maps.SUB, maps.MUL, maps.DIV, maps.SQRT)
_INPUT, _CONST, _LITERAL, _GUARD, _NEG, _ABS = map(int, _KNOWN)
_ADD, _SUB, _MUL, _DIV, _SQRT = map(int, _KNOWN_MAPS)
_SUMS = frozenset((_ADD, _SUB, _GUARD))

_FAR = 20_000
"""Beyond this exponent, lining up two numbers would cost more than the reference does."""


class Unbounded:
    """A path and its inputs, prepared for every precision up to that of `top`."""

    def __init__(self, path: Path, inputs: Sequence[Any], top: Format) -> None:
        self._outputs = path.code.outputs.tolist()
        self._rows: list[tuple[int, int, int, int]] | None = None
        plain = top == Format(2, top.m, seed=top.seed)
        if plain and not path.needs_format and len(path.formats) == 1:
            self._rows = _prepared(path, inputs, top.m)

    def run(self, F: Format) -> list[Number] | None:
        """Return the outputs in F, up to the sign of a zero; or None if it cannot tell."""
        if self._rows is None:
            return None
        m = F.m
        values: list[tuple[int, int]] = []
        for op, a, b, mask in self._rows:
            if op in _SUMS:
                (n, q), (k, r) = values[a], values[b]
                if op != _ADD:
                    k = -k
                if q > r:
                    n, q = (n << q - r) + k, r
                else:
                    n += k << r - q
                if op == _GUARD and not mask & (GREATER if n > 0 else LESS if n else EQUAL):
                    return None
            elif op == _CONST:
                n, q = a, b
            elif op == _MUL:
                (n, q), (k, r) = values[a], values[b]
                n, q = n * k, q + r
                if abs(q) > _FAR:
                    return None
            elif op == _DIV:
                (n, q), (k, r) = values[a], values[b]
                if not k or abs(q - r) > _FAR:
                    return None
                # The last bit of the quotient is set if anything is left over: rounding to odd.
                shift = max(m + 3 + k.bit_length() - n.bit_length(), 0)
                n, left = divmod(n << shift, k)
                n, q = n | (left != 0), q - r - shift
            elif op == _LITERAL:
                values.append((a, b))
                continue
            elif op == _SQRT:
                n, q = values[a]
                if n < 0:
                    return None
                shift = 2 * m + 4 + q % 2
                root = math.isqrt(n := n << shift)
                n, q = root | (root * root != n), (q - shift) // 2
            else:
                n, q = values[a]
                n = -n if op == _NEG else abs(n)
            if (dropped := n.bit_length() - m) > 0:
                # Add just under half a unit, or a whole half if the last digit kept is odd.
                n = (n + (1 << dropped - 1) - 1 + (n >> dropped & 1)) >> dropped
                q += dropped
            values.append((n, q))
        results = (values[node] for node in self._outputs)
        return [Number(F, rounded(F, n < 0, abs(n), q)) for n, q in results]


def _prepared(path: Path, inputs: Sequence[Any], m: int) -> list[tuple[int, int, int, int]] | None:
    """Return rows (op, a, b, c), with each input and constant written out as (CONST, n, q, 0)."""
    # Rounding to odd with two more bits changes no later rounding, and no comparison.
    wide, code = Format(2, m + 2, rounding="to-odd"), path.code
    rows: list[tuple[int, int, int, int]] = []
    for op, a, b, c in code.rows[:, [OP, A, B, C]].tolist():
        if op in (_INPUT, _CONST, _LITERAL):
            x = exact(inputs[len(rows)] if op == _INPUT else code.constants[a])
            negative, n, q = convert(wide, x)
            if n < 0 or abs(q) > _FAR:
                return None
            rows.append((op if op == _LITERAL else _CONST, -n if negative else n, q, 0))
        elif op == maps.POWI and code.constants[code.rows[b, A]] == 2:
            rows.append((_MUL, a, a, 0))
        elif op in _KNOWN or op in _KNOWN_MAPS:
            rows.append((op, a, b, c))
        else:
            return None
    return rows
