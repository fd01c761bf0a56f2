"""One path of a program, run on many boxes of inputs at once, and the bound on its error in each.

The computed value of a step differs from its exact value by

    slope · (the same difference in its operands) + its own rounding error,

exactly, where by the mean value theorem each slope is a derivative somewhere between the computed
and the exact operands. So derivatives over intervals that hold both leave no remainder, and one
reverse walk gives each rounding error the interval by which it reaches the result.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import DIVIDE_BY_ZERO, INVALID, OVERFLOW
from fplab.arithmetic.value import EQUAL, GREATER, LESS
from fplab.maps import Map
from fplab.program.code import Code
from fplab.program.walk import Run, reverse
from fplab.search.bounds.enclosed import Enclosed, around, constant
from fplab.search.bounds.intervals import ZERO, Floats, Interval, Intervals, total
from fplab.search.bounds.rounding import enclosed_powers, quantum_of, rounding

_CHOICES = tuple(map(maps.by_name, ("cast", "neg", "abs", "min", "max", "copysign")))
_SUMS = (maps.ADD, maps.SUB)
_RESTS = (maps.MOD, maps.FMOD, maps.by_name("remainder"))
_MOST_ROOTS = 8
"""So many square roots near zero may each ask for a reverse walk of their own."""
_INTERVALS = Intervals()
_UNIT = Interval(np.float64(-1), np.float64(1))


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

    `known` keeps the nodes that depend on no input, from one run to the next. With `tie`, the two
    sides of the guard at that place among the guards are assumed to be within that distance.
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
        tie: tuple[int, Floats] = (-1, 0.0),
    ) -> None:
        super().__init__(constants, inputs)
        self.formats, self.model, self._known, self._code = formats, model, known, code
        self.possible: Floats = np.True_
        """Where a run, computed or exact, may take this path."""
        self.guards: list[tuple[int, int]] = []
        """The two sides of each guard."""
        self.dangers: list[tuple[int, str, Floats]] = []
        """Each node that may raise a flag which spoils the result: the flag, and where."""
        self._tie, self._roots = tie, 0

    def load(self, given: Any, slot: int) -> Enclosed:
        F, node = self.formats[slot], len(self.values)
        if not isinstance(given, Interval):
            if node not in self._known:
                x = exact(given)
                self._known[node] = constant(F, lambda G: convert(G, x, 0), x)
            self._note(OVERFLOW, ~np.isfinite(self._known[node].hull.largest))
            return self._known[node]
        # Two inputs may share a range, and must not be taken for one number.
        given = Interval(given.lo, given.hi)
        if self.model.members:
            return Enclosed(given, ZERO, np.True_, quantum_of(F, given), F)
        return self._rounded(F, given, np.True_)

    def _note(self, flag: str, where: Floats) -> None:
        if np.any(where := where & self.possible):
            self.dangers.append((len(self.values), flag, where))

    def apply(self, op: Map, slot: int, *operands: Any) -> Enclosed:
        if (found := self._known.get(len(self.values))) is not None:
            return found
        hulls = [x.hull if isinstance(x, Enclosed) else x for x in operands]
        y = _INTERVALS.apply(op, *hulls)
        if op.name == "atan2":
            y = y.unless(_may_jump(op, y, hulls), y.hull(-y))
        divides = op is maps.DIV or op is maps.FLOORDIV
        if np.any(undefined := np.isnan(y.largest) | (divides and hulls[1].least == 0)):
            pole = divides or (op.name.startswith("log") and np.all(hulls[0].lo >= 0))
            self._note(DIVIDE_BY_ZERO if pole else INVALID, undefined)
        step = self._own_rounding(op, self.formats[slot], y, operands)
        step = self._with_slopes(op, step, y, operands, hulls)
        if step.constant:
            self._known[len(self.values)] = step
        return step

    def _own_rounding(self, op: Map, F: Format, y: Interval, operands: Any) -> Enclosed:
        """Return a step with the error of rounding its result, which lies in y."""
        xs = [x for x in operands if isinstance(x, Enclosed)]
        clean = reduce(np.logical_and, (x.clean for x in xs))
        alike = all(x.format == F for x in xs)
        ulps = self.model.function_ulps if op.costly else None
        if op in _CHOICES and alike:
            step = Enclosed(y, ZERO, clean, np.minimum(xs[0].quantum, xs[-1].quantum), F)
        else:
            fits = alike and (op.exact or _scales(op, xs))
            step = self._rounded(F, y, clean, _quantum(op, F, xs), fits, ulps)
        if op in _SUMS and alike and F.rounding.startswith("nearest") and F.underflow != "flush":
            # Either term is a member, so the nearest member is no further away than that one.
            most = np.minimum(xs[0].hull.largest, xs[1].hull.largest)
            step = replace(step, error=step.error.within(Interval(-most, most)))

        # A step on constants can simply be carried out. It is remembered, so it must be safe.
        fixed = ulps is None and all(x.constant and x.format.beta == F.beta for x in xs)
        if fixed and np.isfinite(step.hull.largest) and not self.dangers:
            values = [x.constant if isinstance(x, Enclosed) else x for x in operands]
            known = constant(F, lambda G: op.rule(G, *values, 0))
            if np.isfinite(known.hull.largest):
                clean = clean & known.clean
                hull = known.hull if clean and not op.jumps else step.hull
                step = replace(known, hull=hull, clean=clean)
        return step

    def _rounded(
        self,
        F: Format,
        y: Interval,
        clean: Floats,
        quantum: Floats = -np.inf,
        fits: bool = False,
        ulps: float | None = None,
    ) -> Enclosed:
        error, hull, overflows = rounding(F, y, quantum, fits, ulps)
        self._note(OVERFLOW, overflows)
        # Rounding a multiple of β^q gives another, unless it ends at the largest number.
        kept = -np.inf if F.overflow == "saturate" else quantum
        quantum = np.maximum(quantum_of(F, hull), kept)
        return Enclosed(hull, error, clean & (error.largest == 0), quantum, F)

    def _with_slopes(
        self, op: Map, step: Enclosed, y: Interval, operands: Any, hulls: list[Any]
    ) -> Enclosed:
        """Return the step with the slopes that pass on its operands' errors."""
        inherits = [isinstance(x, Enclosed) and ~x.clean for x in operands]
        # The computed run tells -0 from 0, and the exact one does not.
        differs = np.True_ if op.name in ("atan2", "copysign") else reduce(np.logical_or, inherits)
        if not np.any(differs):
            return replace(step, slopes=(0,) * len(operands))
        slopes = list(op.derivative(_INTERVALS, y, *hulls))
        steep = differs & _may_jump(op, y, hulls) if op.jumps else np.False_
        for k, (slope, where) in enumerate(zip(slopes, inherits, strict=True)):
            if not np.any(where):
                slopes[k] = 0
            elif isinstance(slope, Interval):
                limited = slope.within(_UNIT) if op.name == "hypot" else slope
                slopes[k] = limited.unless(~where, ZERO)
                steep = steep | ~np.isfinite(slopes[k].largest)
        if not np.any(steep):
            return replace(step, slopes=tuple(slopes))
        # Where there is no finite slope, all that is inherited is charged to this step: both the
        # exact result and the unrounded one lie in y.
        change = y.width
        if op is maps.SQRT and self._code is not None and self._roots < _MOST_ROOTS:
            # |√a − √b| <= √|a − b|
            self._roots += 1
            inherited = self.error(self.values.index(operands[0])).largest
            change = np.fmin(change, _INTERVALS.sqrt(Interval(inherited)).hi)
        error = step.error.unless(steep, step.error + Interval(-change, change))
        kept = tuple(slope and Interval.around(slope).unless(steep, ZERO) for slope in slopes)
        return replace(step, error=error, slopes=kept, clean=step.clean & ~steep)

    def _hull(self, node: int) -> Interval:
        x = self.values[node]
        return x.hull if isinstance(x, Enclosed) else around(exact(x))

    def allows(self, a: int, b: int, relations: int) -> Floats:
        """Return where node a may stand in one of the relations to node or literal b."""
        x, y = self._hull(a), self._hull(b)
        # Each is written as a denial, so that an end that is NaN rules out nothing.
        may = {
            LESS: ~(x.lo >= y.hi) & (a != b),
            EQUAL: ~((x.lo > y.hi) | (x.hi < y.lo)),
            GREATER: ~(x.hi <= y.lo) & (a != b),
        }
        return reduce(np.logical_or, (may[k] for k in may if k & relations), np.False_)

    def holds(self, a: int, b: int, relations: int) -> bool:
        """Note where the guard may hold, and from here on assume that it does."""
        self.possible = self.possible & self.allows(a, b, relations)
        reach = self._tie[1] if self._tie[0] == len(self.guards) else np.float64(np.inf)
        self.guards.append((a, b))
        for node, other, above, below in ((a, b, GREATER, LESS), (b, a, LESS, GREATER)):
            if isinstance(x := self.values[node], Enclosed) and not x.constant and a != b:
                limit = self._hull(other)
                lead = Interval(
                    -reach if relations & below else 0.0, reach if relations & above else 0.0
                )
                hull = x.hull.within(limit + lead)
                if not relations & EQUAL:
                    hull = hull.unless(x.clean & (limit.largest == 0), _without_zero(x, hull))
                self.values[node] = replace(x, hull=hull.unless(hull.lo > hull.hi, x.hull))
        return True

    def doubt(self, guard: int) -> Floats:
        """Return how far the difference of a guard's two sides may be from its exact value."""
        sides = [k for k in self.guards[guard] if isinstance(self.values[k], Enclosed)]
        found = total([abs(self.error(k)) for k in sides]).hi
        return np.where(np.isnan(found), np.inf, found)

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


def _without_zero(x: Enclosed, hull: Interval) -> Interval:
    """Move an end at zero to the first multiple of the quantum."""
    least = enclosed_powers(x.format.beta)(x.quantum).lo
    return Interval(np.where(hull.lo == 0, least, hull.lo), np.where(hull.hi == 0, -least, hull.hi))


def _scales(op: Map, xs: list[Enclosed]) -> bool:
    """Say whether a step multiplies or divides by a power of the base."""
    factors = xs if op is maps.MUL else xs[1:] if op is maps.DIV else []
    return any(x.is_power for x in factors)


def _quantum(op: Map, F: Format, xs: list[Enclosed]) -> Floats:
    """Return a q such that the unrounded result, from computed operands, is a multiple of β^q."""
    if any(x.format.beta != F.beta for x in xs):
        return -np.inf
    q = [x.quantum for x in xs]
    if op in (*_SUMS, *_CHOICES, *_RESTS):
        return np.minimum(q[0], q[-1])
    if op is maps.MUL or op is maps.FMA:
        return q[0] + q[1] if op is maps.MUL else np.minimum(q[0] + q[1], q[2])
    if op is maps.DIV and xs[1].is_power:
        return q[0] - q[1]
    return 0.0 if op.name in ("sign", "floor", "ceil", "trunc", "rint", "floordiv") else -np.inf


def _may_jump(op: Map, y: Interval, x: list[Any]) -> Floats:
    """Return where a map that has jumps may have one inside the box."""
    if op in _RESTS:
        halves = x[0] / x[1] * 2
        return ~(np.ceil(halves.lo) > halves.hi)
    if op.name == "atan2":
        return (x[0].least == 0) & (x[1].lo <= 0)
    return x[1].least == 0 if op.name == "copysign" else y.lo != y.hi
