"""The table that makes a kernel of a map's formula. Each is compiled when a job first needs it."""

import math
from collections import Counter
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numba import typeof, types
from numpy.typing import NDArray

from fplab.arithmetic.status import INEXACT, captured
from fplab.arithmetic.system import System
from fplab.arithmetic.value import INF, NOT_A_NUMBER, Value
from fplab.kernels import ends, lanes
from fplab.kernels.balls import U
from fplab.kernels.binary_shortcuts import SMALL
from fplab.kernels.codes import as_words
from fplab.kernels.estimates import ESTIMATES
from fplab.kernels.formulas import FORMULAS
from fplab.kernels.native import bits, compile_kernel, intrinsic, real
from fplab.kernels.pairs import get, put
from fplab.kernels.tables import compiling, table_of, word_of
from fplab.maps import Map
from fplab.maps.powers import out_of_range

PATIENCE = 3000
"""A map is left to the reference until it has been asked for so many values."""

_NARROW = 32
"""Up to so many bits, an estimate decides nearly every rounding."""
_HOMOGENEOUS = ("hypot", "copysign", "fmod", "mod", "remainder")

_asked: Counter[str] = Counter()


def is_due(op: Map, count: int) -> bool:
    """Say whether a map has a formula, and with `count` more values is worth its compilation."""
    _asked[op.name] += count
    return op.name in FORMULAS and _asked[op.name] >= PATIENCE


def _finder(functions: dict[str, Any]) -> Any:
    """Return `functions.get` for compiled code. A closure over a name can be found in the cache."""

    @intrinsic
    def find(_: Any, name: Any) -> Any:
        if not isinstance(name, types.StringLiteral):
            return None
        found = typeof(functions[name.literal_value])
        return found(name), lambda context, *_: context.get_dummy_value()

    return find


_formula, _estimate = _finder(FORMULAS), _finder(ESTIMATES)


def _formula_loop(name: str) -> Callable[..., int]:
    def loop(op, table, x, y, c, out, flags, keys, step, count):  # type: ignore[no-untyped-def]
        for i in range(count):
            put(out, i, _formula(name)(get(x, i), get(y, i)))
        return 0

    loop.__name__ = f"formula_{name}"
    return loop


def _estimate_loop(name: str) -> Callable[..., int]:
    def loop(op, table, x, y, lower, upper, flags, keys, step, count):  # type: ignore[no-untyped-def]
        for i in range(count):
            value, error = _estimate(name)(real(x[i]), real(y[i]))
            # Two more units cover the rounding of the ends. Zeros stand for no estimate.
            proved, margin = (error < 2.0**20) & (abs(value) > SMALL), value * ((error + 2) * U)
            lower[i] = bits(value - margin) if proved else 0
            upper[i] = bits(value + margin) if proved else 0
        return 0

    loop.__name__ = f"estimate_{name}"
    return loop


@cache
def _compiled(function: Any, name: str = "") -> Any:
    """Return a kernel, or the loop that `function` makes for a map. The cache keeps it alive."""
    return compile_kernel(function(name) if name else function)


def formula_address(op: Map) -> int:
    """Return the address of a loop that applies the map to blocks of pairs: see `ends.call`."""
    with compiling:
        return int(_compiled(_formula_loop, op.label).address)


def _known(F: System, rule: Callable[..., Value], *operands: Any) -> list[int]:
    """Return the code and flags of a result, or a hole if a draw may change it."""
    with captured() as raised:
        word = word_of(F, rule(F, *operands, 0 if F.stochastic else None))
    by_chance = F.stochastic and INEXACT in raised and rule is not out_of_range
    return [lanes.HOLE, 0] if by_chance or word == lanes.HOLE else [word, lanes.flag_bits(raised)]


@lru_cache(maxsize=1024)
def function_table(F: System, op: Map, mixed: bool = False) -> NDArray[np.int64]:
    """Return the table whose kernel rounds a map that has a formula into F."""
    own = table_of(F, mixed)
    words = [*own[: lanes.COMMON].tolist(), *[0] * (ends.FORMAT - lanes.COMMON)]
    words[ends.FORMULA], words[lanes.INLINE] = formula_address(op), 0
    with compiling:
        careful = _compiled(ends.binary_kernel if F.beta == 2 else ends.radix_kernel)
        words[lanes.KERNEL] = words[ends.CAREFUL] = careful.address
        if F.beta == 2 and F.m <= _NARROW and op.label in ESTIMATES:
            words[lanes.KERNEL] = _compiled(ends.narrow_kernel).address
            words[ends.ESTIMATE] = _compiled(_estimate_loop, op.label).address
    words[ends.OPERANDS], words[ends.COUNTS] = op.arity, op.counts
    words[ends.HOMOGENEOUS] = op.name in _HOMOGENEOUS

    # Forty bits below the smallest step, not even a draw tells values apart.
    digit = math.log2(F.beta)
    below = -math.inf if F.L is None else min(F.q_min * digit - 40, 0)
    above = math.inf if F.U is None else max((F.U + 1) * digit, 0)
    words[ends.BELOW], words[ends.ABOVE] = as_words(below, above)
    known, unknown = [], [lanes.HOLE, 0]
    for n in (0, INF):
        for negative in (False, True):
            known += _known(F, op.rule, (negative, n, 0)) if op.arity == 1 else unknown
    for large, edge in (False, below), (True, above):
        for negative in (False, True):
            known += _known(F, out_of_range, negative, large) if math.isfinite(edge) else unknown
    words[ends.KNOWN :] = [*known, word_of(F, NOT_A_NUMBER), 0]
    return np.concatenate([np.array(words, np.int64), own])
