"""Points with their true values, and the bits of error that a formula makes at each."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.basic import relation
from fplab.arithmetic.conversion import Exact, convert, exact, to_float
from fplab.arithmetic.enclosure import precision
from fplab.arithmetic.format import Format
from fplab.arithmetic.neighbours import ordinal
from fplab.arithmetic.status import OVERFLOW, captured
from fplab.arithmetic.value import LESS, NAN, Value
from fplab.errors import LimitError
from fplab.formulas.terms import Term
from fplab.truth.reals import Real, Reals, as_exact, is_narrow

Floats = NDArray[np.float64]
Point = tuple[Value, ...]

_by_name = cache(maps.by_name)
_MOST_BITS = 2**14
_FEW_POINTS = 64


def bounded(F: Format) -> Format:
    """Return F, with exponents from about 10^-99 to 10^99 where it has no bounds of its own."""
    reach = math.ceil(99 / math.log10(F.beta))
    return F.replace(L=-reach if F.L is None else F.L, U=reach if F.U is None else F.U)


def true_value(term: Term, names: Sequence[str], point: Point, F: Format) -> Exact | None:
    """Return a formula's value with nothing rounded; None if it is not real, or is not found."""
    y = _real(term, names, point, F)
    return None if y is None or type(y) is float else as_exact(y)


def _real(term: Term, names: Sequence[str], point: Point, F: Format) -> Real | None:
    """Return a narrow enclosure of the value, NaN if there is no value, or None if in doubt."""
    parts, wanted = list(term.parts()), F.top.bit_length() + 20
    prec = 2 * wanted
    while prec <= max(_MOST_BITS, 8 * wanted):
        reals, values = Reals(prec, True, 0), dict[Term, Real]()
        with precision(prec):
            for part in parts:
                if part.args:
                    y = reals.apply(_by_name(part.op), *[values[x] for x in part.args])
                elif part.op == "number":
                    y = reals.of(exact(part.value))
                else:
                    y = reals.of(Exact(*point[names.index(part.value)], F.beta))
                if type(y) is float:
                    return math.nan
                values[part] = y
            if is_narrow(y, wanted):
                return y
        prec *= 4
    return None


def correctly_rounded(x: Exact | None, F: Format) -> Value | None:
    """Return the member nearest x, or None if there is no x or it overflows."""
    if x is None:
        return None
    with captured() as raised:
        y = convert(bounded(F).replace(rounding="nearest-even"), x)
    return None if OVERFLOW in raised or y[1] < 0 else y


def most_bits(F: Format) -> float:
    """Return the bits of error that a NaN counts as: those of the whole format."""
    return float(math.ceil(math.log2(bounded(F).cardinality)))


class Simulation:
    """Evaluates formulas at some points, with every operation rounded in F."""

    def __init__(
        self, F: Format, names: Sequence[str], points: Sequence[Point], truths: Sequence[Value]
    ) -> None:
        self.format, self._names, self.points = bounded(F), list(names), points
        F = self.format
        self.largest = min(
            to_float(Exact(False, F.top - 1 - F.reserved, F.q_max, F.beta)), sys.float_info.max
        )
        """The largest member, as far as floats reach."""
        self.work = 0.0
        """The effort of the operations so far, in the units of a search's budget."""
        self._truths, self._worst = truths, most_bits(F)
        self._known: dict[Term, Any] = {}
        self._reals: dict[tuple[Term, int], Real | None] = {}

    def thinned(self) -> tuple["Simulation", slice]:
        """Return a simulation that is quick enough for a search, and which points it keeps."""
        kept = slice(None, None, math.ceil(len(self.points) / _FEW_POINTS))
        return Simulation(self.format, self._names, self.points[kept], self._truths[kept]), kept

    def differ(self, a: Term, b: Term, k: int) -> bool:
        """Say whether at point k, with nothing rounded, a has a value and b surely has not that."""
        for z in (a, b):
            if (z, k) not in self._reals:
                self._reals[z, k] = _real(z, self._names, self.points[k], self.format)
        x, y = self._reals[a, k], self._reals[b, k]
        if x is None or y is None or type(x) is float:
            return False
        with precision(2 * self.format.top.bit_length() + 40):
            return type(y) is float or not arb(x).overlaps(arb(y))

    def values(self, term: Term) -> Any:
        """Return a formula's value at each point."""
        if (found := self._known.get(term)) is None:
            found = self._known[term] = self._computed(term)
        return found

    def _computed(self, term: Term) -> Any:
        F = self.format
        if term.op == "variable":
            return [point[self._names.index(term.value)] for point in self.points]
        if term.op == "number":
            return [convert(F, exact(term.value))] * len(self.points)
        columns = [self.values(x) for x in term.args]
        if term.op == "if":
            return [
                p if relation(F, x, y) == LESS else q for x, y, p, q in zip(*columns, strict=True)
            ]
        op = _by_name(term.op)
        effort = 1 if term.op in ("add", "sub", "mul", "div", "neg", "abs", "fma", "max") else 6
        self.work += len(self.points) * effort * (1 + F.top.bit_length() / 500) / 200
        if op.counts:
            columns[-1] = [int(term.args[-1].value)] * len(self.points)
        return [_or_nan(op.rule, F, *operands, None) for operands in zip(*columns, strict=True)]

    def floats(self, term: Term) -> Floats:
        """Return the values as floats, which are in the same order."""
        with captured():
            return self._as_floats(self.values(term))

    def _as_floats(self, values: Sequence[Value]) -> Floats:
        found = np.array([to_float(Exact(*x, self.format.beta)) for x in values])
        # A number that is too small for a float keeps its sign.
        vanished = (found == 0) & np.array([n != 0 for _, n, _ in values])
        return np.where(vanished, np.copysign(math.ulp(0), found), found)

    def bits(self, term: Term) -> Floats:
        """Return log2(1 + the members from the computed value to the correctly rounded one)."""
        F = self.format
        with captured():
            pairs = list(zip(self.values(term), self._truths, strict=True))
        return np.array(
            [
                self._worst if x[1] == NAN else math.log2(1 + abs(ordinal(F, x) - ordinal(F, y)))
                for x, y in pairs
            ]
        )


def _or_nan(rule: Callable[..., Value], *args: Any) -> Value:
    try:
        return rule(*args)
    except LimitError:
        return False, NAN, 0


def _fma(a: Floats, b: Floats, c: Floats) -> Floats:
    """Return a·b + c nearly as fma does, by Dekker's product."""
    (s, i), (t, j) = np.frexp(a), np.frexp(b)
    (s1, s2), (t1, t2) = (
        (high := x * 134217729.0 - (x * 134217729.0 - x), x - high) for x in (s, t)
    )
    lost = s1 * t1 - s * t + s1 * t2 + s2 * t1 + s2 * t2
    return np.where(np.isfinite(y := a * b + c), y + np.ldexp(lost, i + j), y)


@cache
def _native(name: str) -> Callable[..., Floats]:
    op = _by_name(name)
    if op.names("numpy") or name in ("pow", "powi", "fma"):
        return _fma if name == "fma" else getattr(np, (*op.names("numpy"), "power")[0])
    function: Any = round if name == "round" else getattr(math, name)

    def safely(*args: float) -> float:
        try:
            return float(function(args[0], int(args[1])) if op.counts else function(*args))
        except (OverflowError, ValueError) as error:
            return math.inf if isinstance(error, OverflowError) else math.nan

    return np.vectorize(safely, [float])


@lru_cache(maxsize=2**15)
def _simulated(name: str, F: Format, x: float) -> float:
    """Return a function, rounded in F, of the member nearest x."""
    with captured():
        member = convert(F.replace(rounding="nearest-even"), exact(x))
        return to_float(Exact(*_or_nan(_by_name(name).rule, F, member, None), F.beta))


class Estimate(Simulation):
    """The same in floats: a hundred times as quick, and right but for a last digit now and then.

    It only ranks candidates. Whatever is reported has been simulated.
    """

    @staticmethod
    def serves(F: Format) -> bool:
        """Say whether floats hold the members of F well enough."""
        F = bounded(F)
        if F.beta == 2 and F.m <= 53:
            return F.q_min >= -1074 and F.q_max + F.m <= 1024
        return F.top < 2**44 and max(-F.q_min, F.q_max + F.m) * math.log2(F.beta) < 1000

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        F = self.format
        self._double = F.beta == 2 and F.q_min == -1074 and F.m == 53
        self._true = self._as_floats(self._truths)
        with np.errstate(all="ignore"):
            self._places = self._ordinals(self._true)

    def thinned(self) -> tuple[Simulation, slice]:
        return self, slice(None)

    def _exponents(self, x: Floats) -> Floats:
        F = self.format
        e = (
            np.frexp(x)[1]
            if F.beta == 2
            else np.floor(np.log(abs(x)) / math.log(F.beta) + 1e-14) + 1
        )
        return np.where(x == 0, F.q_min, np.clip(e - F.m, F.q_min, F.q_max + 1)).astype(float)

    def _rounded(self, x: Floats) -> Floats:
        F = self.format
        if self._double:
            return x
        q = self._exponents(x)
        unit = float(F.beta) ** abs(q)
        n = np.where(q < 0, x * unit, x / unit)
        whole = {"toward-zero": np.trunc, "toward-positive": np.ceil, "toward-negative": np.floor}
        # Outside base 2 a result that is exact may be a little off in floats.
        n = whole.get(F.rounding, np.rint)(
            np.where(abs(n - np.rint(n)) < 2e-15 * F.top, np.rint(n), n)
        )
        n = np.where((abs(n) < F.top // F.beta) & (not F.subnormals), 0, n)
        y = np.where(q < 0, n / unit, n * unit)
        return np.where(abs(y) > self.largest * (1 + 1e-15), x * np.inf, y)

    def _computed(self, term: Term) -> Any:
        if not term.args:
            return self._as_floats(super()._computed(term)[: 1 if term.op == "number" else None])
        columns = [self.values(x) for x in term.args]
        if term.op == "if":
            return np.where(columns[0] < columns[1], *columns[2:])
        if term.op in ("powi", "round"):
            columns[-1] = float(term.args[-1].value)
        y = _native(term.op)(*columns)
        if term.op in ("sin", "cos", "tan") and self.format.beta.bit_count() > 1:
            # Outside base 2 a float is only near its member, and at 10^20 that is many periods off.
            far = np.isfinite(columns[0]) & (abs(columns[0]) > 2.0**48 / self.format.top)
            y[far] = [_simulated(term.op, self.format, x) for x in columns[0][far].tolist()]
        return self._rounded(y)

    def floats(self, term: Term) -> Floats:
        return np.broadcast_to(self.values(term), self._true.shape)

    def _ordinals(self, x: Floats) -> Any:
        F = self.format
        if self._double:
            return np.sign(x).astype(np.int64) * abs(x).view(np.int64)
        beyond = np.isinf(x)
        q = self._exponents(x := np.clip(x, -self.largest, self.largest))
        normal = F.top // F.beta
        place = (q - F.q_min) * (F.top - normal) + np.rint(abs(x) / float(F.beta) ** q)
        return np.sign(x) * (place + beyond - (0 if F.subnormals else normal - 1))

    def bits(self, term: Term) -> Floats:
        x = self.floats(term)
        places = self._ordinals(x)
        far = abs(places.astype(float) - self._places)
        distance = np.where(far > 2.0**60, far, abs(places - self._places))
        return np.where(np.isnan(x), self._worst, np.log2(1 + distance))
