"""One reverse pass: the Jacobian of every remainder map, and each rounding's part in the error.

This is equation (1) of Rostamy and Jabbari,

    error = Dφ·Δx + Σ Dψ⁽ⁱ⁾·αᵢ + remainder,

where αᵢ is the rounding error really made at step i, and the Jacobians are taken at the exact
intermediate values.
"""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.basic import relation, subtract
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.status import INEXACT, captured
from fplab.arithmetic.system import wide_system
from fplab.arithmetic.value import LESS, Value
from fplab.maps import ADD, ARITY, CAST, CONST, GUARD, INPUT, LITERAL, SUB, TABLE
from fplab.program.code import Code
from fplab.program.reference import RoundedRun
from fplab.program.walk import reverse
from fplab.truth.decimals import NAN, ZERO, Decimals

COLUMNS = ("local_error", "sensitivity", "contribution", "amplification", "share")

_BLANK = array("d", [0] * len(COLUMNS))

# A long decimal is slow to turn into a float, and 19 digits are all that a float can use.
_SHORT = Context(19, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])
_short, _short_quotient = _SHORT.plus, _SHORT.divide


@dataclass(frozen=True)
class Propagation:
    """The terms of equation (1), for one output."""

    input_error: Decimal
    rounding_error: Decimal
    magnitude: Decimal
    """The sum of the magnitudes of all terms."""
    bound: Decimal
    total_effect: Decimal
    input_effect: Decimal
    """Σ|xᵢ ∂f/∂xᵢ| over the inputs."""
    columns: Callable[[str, Any], Any]
    """Gives one of the `COLUMNS` by its name, at some nodes."""
    gradient: Sequence[Decimal]

    def column(self, name: str, nodes: Any = slice(None)) -> Any:
        """Return one of the `COLUMNS`, at some nodes or all. It may be computed at each call."""
        return self.columns(name, nodes)


def _looked_up(table: NDArray[np.float64], name: str, nodes: Any) -> Any:
    return table[nodes, COLUMNS.index(name)]


def unrounded(run: RoundedRun, node: int, row: list[int], bits: int) -> Value:
    """Return what a step would have given, from its computed operands, before it was rounded."""
    op, slot, a = row[:3]
    wide = wide_system(run.formats[slot].beta, bits)
    if ARITY[op] and op != CAST:
        return maps.TABLE[op].rule(wide, *[run.values[k] for k in row[2 : 2 + ARITY[op]]], None)
    given = run.inputs[node] if op == INPUT else run.constants[a] if op == CONST else run.exact(a)
    return convert(wide, exact(given))


def local_error(run: RoundedRun, node: int, row: list[int], decimals: Decimals) -> Decimal:
    """Return αᵢ: the step's computed result minus its unrounded one."""
    if INEXACT not in run.flags[node]:
        return ZERO
    op, slot, a, b = row[:4]
    F, y = run.formats[slot], run.values[node]
    if y[1] < 0:
        return decimals.of_value(y, F.beta)
    wide = wide_system(F.beta, decimals.bits)
    if op in (ADD, SUB):
        # The larger term goes first, so that a wholly absorbed one is not lost a second time.
        first, (negative, n, q) = run.values[a], run.values[b]
        second = (negative != (op == SUB), n, q)
        if relation(wide, (False, first[1], first[2]), (False, n, q)) == LESS:
            first, second = second, first
        return decimals.of_value(subtract(wide, subtract(wide, y, first), second), F.beta)
    return decimals.of_value(subtract(wide, y, unrounded(run, node, row, decimals.bits)), F.beta)


def propagate(
    code: Code,
    run: RoundedRun,
    values: Sequence[Decimal],
    seeds: dict[int, Decimal],
    result: Decimal,
    error: Decimal,
    decimals: Decimals,
) -> Propagation:
    """Split among the inputs and the steps the error of Σ seed·node, such as one output.

    Amplifications are relative to `result`, and shares to `error`.
    """
    figures = array("d")
    gradient = []
    input_error = rounding_error = magnitude = bound = total_effect = input_effect = ZERO
    with localcontext(decimals.context), captured():
        roundoff = [decimals.of_real(F.unit_roundoff) for F in run.formats]
        result = result or NAN
        error = error or NAN
        for node, row, s in reverse(code, values, seeds, decimals):
            op, slot, s = row[0], row[1], s or ZERO
            if op in (LITERAL, GUARD):
                figures.extend(_BLANK)
                continue
            alpha = local_error(run, node, row, decimals)
            contribution = s * alpha if s and alpha else ZERO
            effect = s * values[node] if s and values[node] else ZERO
            magnitude += abs(contribution)
            figures.fromlist(
                [
                    float(_short(alpha)),
                    float(_short(s)),
                    float(_short(contribution)),
                    float(_short_quotient(effect, result)),
                    float(_short_quotient(contribution, error)),
                ]
            )
            if op == INPUT:
                input_error += contribution
                input_effect += abs(effect)
                gradient.append(s)
                continue
            rounding_error += contribution
            if s and (alpha or (op != CONST and not TABLE[op].exact)):
                y = decimals.of_value(run.values[node], run.formats[slot].beta)
                # Below the normal range |α| is not bounded by u·|y|. In fixed point it is by u.
                size = abs(y) if run.formats[slot].places is None else 1
                worst = max(roundoff[slot] * size, abs(alpha))
                bound += abs(s) * worst if worst else ZERO
                total_effect += roundoff[slot] * abs(effect)
    gradient.reverse()
    table = np.frombuffer(figures).reshape(-1, len(COLUMNS))[::-1]
    sums = input_error, rounding_error, magnitude, bound, total_effect, input_effect
    return Propagation(*sums, partial(_looked_up, table), gradient)
