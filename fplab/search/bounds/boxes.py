"""One path of a program, run on many boxes of inputs at once, and the bound on its error in each.

The computed value of a step differs from its exact value by

    slope · (the same difference in its operands) + its own rounding error,

exactly, where by the mean value theorem each slope is a derivative somewhere between the computed
and the exact operands. So derivatives over intervals that hold both leave no remainder, and one
reverse walk gives each rounding error the interval by which it reaches the result.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.conversion import Exact, convert, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import DIVIDE_BY_ZERO, INVALID, OVERFLOW, captured
from fplab.arithmetic.system import wide_system
from fplab.arithmetic.value import EQUAL, GREATER, LESS, Value
from fplab.maps import Map
from fplab.program.code import Code
from fplab.program.walk import Run, reverse
from fplab.search.bounds.intervals import ZERO, Floats, Interval, Intervals, total
from fplab.search.bounds.rounding import quantum_of, rounding

_CHOICES = tuple(map(maps.by_name, ("cast", "neg", "abs", "min", "max", "copysign")))
_SUMS = (maps.ADD, maps.SUB)
_MOST_ROOTS = 8
_INTERVALS = Intervals()


@dataclass(frozen=True, eq=False)
class Enclosed:
    """What is known of a node in each box."""

    hull: Interval
    """Holds its exact value, its computed value, and all between."""
    error: Interval
    """Holds what this step adds to the error that its slopes pass on."""
    clean: Floats
    """Where the computed value is the exact one."""
    quantum: Floats
    """The computed value is a multiple of β^quantum."""
    format: Format
    slopes: tuple[Any, ...] = ()
    constant: Value | None = None
    """The computed value, if it depends on no input."""


@dataclass(frozen=True)
class Model:
    """What may be assumed of the inputs and of the elementary functions."""

    members: bool
    function_ulps: float | None


class _Slopes(Intervals):
    def partials(self, op: Map, y: Any, operands: list[Any]) -> tuple[Any, ...]:
        return tuple(y.slopes)


class BoxRun(Run):
    """A run whose values are `Enclosed`. Its inputs are Intervals.

    `known` keeps the nodes that depend on no input, from one run to the next.
    """

    keeps = 1

    def __init__(
        self,
        formats: list[Format],
        constants: Any,
        inputs: Any,
        model: Model,
        known: dict[int, Enclosed],
        code: Code | None = None,
    ) -> None:
        super().__init__(constants, inputs)
        self.formats, self.model, self._known, self._code = formats, model, known, code
        self.possible: Floats = np.True_
        """Where a run, computed or exact, may take this path."""
        self.fragile: list[Floats] = []
        """For each guard, where the computed and the exact run may decide it differently."""
        self.dangers: list[tuple[int, str, Floats]] = []
        """Each node that may raise a flag which spoils the result: the flag, and where."""
        self._roots = 0

    def load(self, given: Any, slot: int) -> Enclosed:
        F = self.formats[slot]
        if not isinstance(given, Interval):
            return self._remembered(F, lambda G: convert(G, exact(given), 0), exact(given))
        if self.model.members:
            return Enclosed(given, ZERO, np.True_, quantum_of(F, given), F)
        return self._rounded(F, given, np.True_)

    def _remembered(self, F: Format, rule: Any, given: Exact | None = None) -> Any:
        if (node := len(self.values)) not in self._known:
            self._known[node] = _constant(F, rule, given)
        if not np.isfinite(self._known[node].hull.largest):
            self.dangers.append((node, OVERFLOW, self.possible))
        return self._known[node]

    def _rounded(self, F: Format, y: Interval, clean: Floats, **facts: Any) -> Enclosed:
        error, hull, overflows = rounding(F, y, **facts)
        self._note(OVERFLOW, overflows)
        is_exact = (error.lo == 0) & (error.hi == 0)
        quantum = np.maximum(quantum_of(F, hull), facts.get("quantum", -np.inf))
        if F.overflow == "saturate" or facts.get("ulps") is not None:
            quantum = quantum_of(F, hull)
        return Enclosed(hull, error, clean & is_exact, quantum, F)

    def _note(self, flag: str, where: Floats) -> None:
        if np.any(where := where & self.possible):
            self.dangers.append((len(self.values), flag, where))

    def apply(self, op: Map, slot: int, *operands: Any) -> Enclosed:
        F = self.formats[slot]
        if (found := self._known.get(len(self.values))) is not None:
            return found
        xs = [x for x in operands if isinstance(x, Enclosed)]
        hulls = [x.hull if isinstance(x, Enclosed) else x for x in operands]
        y = _INTERVALS.apply(op, *hulls)
        if np.any(undefined := np.isnan(y.largest) | (op is maps.DIV and hulls[1].least == 0)):
            pole = op is maps.DIV or (op.name.startswith("log") and np.all(hulls[0].lo >= 0))
            self._note(DIVIDE_BY_ZERO if pole else INVALID, undefined)

        clean = np.logical_and.reduce(np.broadcast_arrays(*(x.clean for x in xs)))
        alike = all(x.format == F for x in xs)
        ulps = self.model.function_ulps if op.costly else None
        if op in _CHOICES and alike:
            step = Enclosed(y, ZERO, clean, np.minimum(xs[0].quantum, xs[-1].quantum), F)
        else:
            fits = alike and (op.exact or _scales(op, xs))
            step = self._rounded(F, y, clean, quantum=_quantum(op, F, xs), fits=fits, ulps=ulps)
            step = replace(step, error=self._sharpened(op, F, operands, step.error, alike, ulps))
        step = self._with_slopes(op, step, y, operands, hulls)
        if ulps is None and not F.stochastic and all(x.constant for x in xs):
            step = self._folded(op, step, operands)
        return step

    def _sharpened(
        self, op: Map, F: Format, xs: Any, error: Interval, alike: bool, ulps: float | None
    ) -> Interval:
        """To nearest, a sum errs by no more than either term, since the other is a member."""
        if op in _SUMS and alike and F.rounding.startswith("nearest") and F.underflow != "flush":
            most = np.minimum(xs[0].hull.largest, xs[1].hull.largest)
            return Interval(np.maximum(error.lo, -most), np.minimum(error.hi, most))
        return error

    def _with_slopes(
        self, op: Map, step: Enclosed, y: Interval, operands: Any, hulls: list[Any]
    ) -> Enclosed:
        inherits = [isinstance(x, Enclosed) and ~x.clean for x in operands]
        if not any(map(np.any, inherits)):
            return replace(step, slopes=(0,) * len(operands))
        slopes = list(op.derivative(_INTERVALS, y, *hulls))
        steep = _may_jump(op, y, hulls) if op.jumps else np.False_
        for k, (slope, where) in enumerate(zip(slopes, inherits, strict=True)):
            if not np.any(where):
                slopes[k] = 0
            elif isinstance(slope, Interval):
                slopes[k] = slope.unless(~where, ZERO)
                steep = steep | ~np.isfinite(slopes[k].largest)
        steep = steep & np.logical_or.reduce(np.broadcast_arrays(*inherits))
        if not np.any(steep):
            return replace(step, slopes=tuple(slopes))
        # Where there is no finite slope, all that is inherited is charged to this step: both the
        # exact result and the unrounded one lie in y.
        change = y.width
        if op is maps.SQRT and self._code is not None and self._roots < _MOST_ROOTS:
            self._roots += 1
            inherited = self.error(self.values.index(operands[0])).largest
            change = np.fmin(change, _INTERVALS.sqrt(Interval(inherited)).hi)
        error = step.error.unless(steep, step.error + Interval(-change, change))
        kept = tuple(slope and Interval.around(slope).unless(steep, ZERO) for slope in slopes)
        return replace(step, error=error, slopes=kept)

    def _folded(self, op: Map, step: Enclosed, operands: Any) -> Enclosed:
        """Return a step on constants, whose rounding error is known with its sign."""
        F, exact_operands = (
            step.format,
            [x.constant if isinstance(x, Enclosed) else x for x in operands],
        )
        bases = {x.format.beta for x in operands if isinstance(x, Enclosed)}
        if bases != {F.beta} or not np.all(np.isfinite(step.hull.largest)):
            return step
        known = _constant(F, lambda G: op.rule(G, *exact_operands, 0))
        if not np.isfinite(known.hull.largest) or self.dangers:
            return step
        step = replace(step, quantum=known.quantum, constant=known.constant)
        if not op.jumps and all(np.isfinite(Interval.around(s).largest) for s in step.slopes):
            smooth = op is not maps.SQRT or step.hull.least > 0
            clean = known.clean & np.all([getattr(x, "clean", True) for x in operands])
            if smooth and (not op.costly or clean or _has_slopes(step)):
                step = replace(step, error=known.error, clean=clean)
                step = replace(step, hull=known.hull) if clean else step
        self._known[len(self.values)] = step
        return step

    def relations(self, a: int, b: int) -> tuple[Floats, Floats, Floats]:
        """Return where node a may be less than, equal to, and greater than node or literal b."""
        x, y = self.values[a].hull, self._hull(b)
        differ = a != b
        return (x.lo < y.hi) & differ, (x.lo <= y.hi) & (x.hi >= y.lo), (x.hi > y.lo) & differ

    def _hull(self, node: int) -> Interval:
        x = self.values[node]
        return x.hull if isinstance(x, Enclosed) else _around(exact(x))

    def allows(self, a: int, b: int, relations: int) -> Floats:
        """Return where one of the relations may hold."""
        less, equal, greater = self.relations(a, b)
        found = (less & bool(relations & LESS)) | (greater & bool(relations & GREATER))
        return found | (equal & bool(relations & EQUAL))

    def holds(self, a: int, b: int, relations: int) -> bool:
        """Note where the guard may hold, and from here on assume that it does."""
        x, y = self.values[a], self.values[b]
        self.possible = self.possible & self.allows(a, b, relations)
        self.fragile.append(~(x.clean & getattr(y, "clean", np.True_)))
        for node, other, above, below in ((a, b, GREATER, LESS), (b, a, LESS, GREATER)):
            if isinstance(z := self.values[node], Enclosed) and not z.constant and a != b:
                limit = self._hull(other)
                lo = z.hull.lo if relations & below else np.maximum(z.hull.lo, limit.lo)
                hi = z.hull.hi if relations & above else np.minimum(z.hull.hi, limit.hi)
                self.values[node] = replace(z, hull=Interval(lo, hi).unless(lo > hi, z.hull))
        return True

    def terms(self, node: int) -> dict[int, Interval]:
        """Return each step's part in the error of a node."""
        assert self._code is not None
        code = replace(self._code, rows=self._code.rows[: node + 1])
        parts = {}
        for k, _, factor in reverse(code, self.values, {node: 1}, _Slopes()):
            if factor and np.any((error := self.values[k].error).largest != 0):
                parts[k] = error * factor
        return parts

    def error(self, node: int) -> Interval:
        """Enclose a node's computed value minus its exact one, if both runs take this path."""
        return total(list(self.terms(node).values()))


def _has_slopes(step: Enclosed) -> bool:
    """Say whether a step passes errors on by slopes, rather than having been charged with them."""
    return any(np.any(Interval.around(slope).largest > 0) for slope in step.slopes)


def _around(x: Exact) -> Interval:
    negative, n, _q, _base, _d = x
    if n < 0:
        return Interval(np.float64(-np.inf if negative else np.inf if n == -1 else np.nan))
    return Interval.around(_fraction(x))


def _fraction(x: Exact) -> Fraction:
    negative, n, q, base, d = x
    # Beyond the range of floats, one exponent is enclosed like another.
    q = max(min(q, 2000 + d.bit_length()), -2000 - n.bit_length())
    return Fraction(-n if negative else n, d) * Fraction(base) ** q


def _constant(F: Format, rule: Any, given: Exact | None = None) -> Enclosed:
    """Enclose what `rule(format)` gives, in F and before it is rounded."""
    sides = ("toward-negative", "toward-positive")
    bits = 2 * F.top.bit_length() + 200
    with captured() as raised:
        results = [rule(F.replace(rounding=mode)) for mode in sides] if F.stochastic else [rule(F)]
    with captured():
        around = [Exact(*rule(wide_system(F.beta, bits, mode)), F.beta) for mode in sides]
    if any(x[1] < 0 for x in (*results, *around)) or (OVERFLOW in raised and F.overflow == "ieee"):
        return Enclosed(Interval(np.float64(np.nan)), ZERO, np.False_, -np.inf, F)
    true = [_fraction(x) for x in ([given] if given else around)]
    computed = [_fraction(Exact(*x, F.beta)) for x in results]

    def between(values: list[Fraction]) -> Interval:
        return Interval.around(min(values)).hull(Interval.around(max(values)))

    error = between([y - x for y in computed for x in true])
    quantum = min(_last_digit(F, x) for x in results)
    constant = results[0] if len(set(results)) == 1 else None
    return Enclosed(between(true + computed), error, error.largest == 0, quantum, F, (), constant)


def _last_digit(F: Format, x: Value) -> float:
    """Return the exponent of the last digit that is not zero."""
    _, n, q = x
    while n and n % F.beta == 0:
        n, q = n // F.beta, q + 1
    return q if n else 1e18


def _scales(op: Map, xs: list[Enclosed]) -> bool:
    """Say whether a step multiplies or divides by a power of the base."""
    factors = xs if op is maps.MUL else xs[1:] if op is maps.DIV else []
    return any(_is_power(x) for x in factors)


def _is_power(x: Enclosed) -> bool:
    return bool(x.constant) and x.constant[1] == x.format.beta ** min(  # type: ignore[index]
        x.quantum - x.constant[2],
        x.format.m,  # type: ignore[index]
    )


def _quantum(op: Map, F: Format, xs: list[Enclosed]) -> Floats:
    """Return a q such that the unrounded result, from computed operands, is a multiple of β^q."""
    if any(x.format.beta != F.beta for x in xs):
        return -np.inf
    q = [x.quantum for x in xs]
    if op in (*_SUMS, *_CHOICES) or op.name in ("mod", "fmod", "remainder"):
        return np.minimum(q[0], q[-1])
    if op is maps.MUL or op is maps.FMA:
        return q[0] + q[1] if op is maps.MUL else np.minimum(q[0] + q[1], q[2])
    if op is maps.DIV and _is_power(xs[1]):
        return q[0] - q[1]
    return 0.0 if op.name in ("sign", "floor", "ceil", "trunc", "rint", "floordiv") else -np.inf


def _may_jump(op: Map, y: Interval, x: list[Any]) -> Floats:
    """Return where a map that has jumps may have one inside the box."""
    if op.name in ("mod", "fmod", "remainder"):
        halves = x[0] / x[1] * 2
        return ~(np.ceil(halves.lo) > halves.hi)
    if op.name == "atan2":
        return (x[0].least == 0) & (x[1].lo <= 0)
    return x[1].least == 0 if op.name == "copysign" else y.lo != y.hi
