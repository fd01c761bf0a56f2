"""The points at which an FPCore is meant to be evaluated: its `:pre` and its `:example`."""

import math
import random
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

from flint import arb

from fplab.arithmetic.conversion import exact, to_float
from fplab.arithmetic.enclosure import bits
from fplab.arithmetic.text import to_decimal
from fplab.errors import InputError
from fplab.languages.fpcore import Core
from fplab.languages.fpcore_compiler import Compiler, is_name
from fplab.languages.machine import Routine
from fplab.languages.sexpressions import Form, fault
from fplab.languages.values import exact_text, real_value
from fplab.truth.reals import as_exact, as_fraction

End: TypeAlias = Fraction | float
"""A rational number, or ±inf."""

PATIENCE = 5_000
"""How many points in a row may break the precondition before the search gives up."""

_REACHES = (3, 1, 1, 9, 1, 1, 30)
"""Decades on either side of 1 for an unbounded coordinate, taken in turn while points fail."""


class RandomSource(Protocol):
    """NumPy's generators and `random.Random` both fit."""

    def random(self) -> float:
        """Return a number in [0, 1)."""


class Region:
    """The points that a program admits. Without a precondition that is all of them."""

    def __init__(self, names: Sequence[str], core: Core | None = None) -> None:
        self.names = list(names)
        self.ranges: dict[str, tuple[End, End]] = dict.fromkeys(names, (-math.inf, math.inf))
        self.is_box = True
        """Whether the precondition says no more than `ranges`, apart from their ends."""
        self.example: dict[str, str] = {}
        self.integers: set[str] = set()
        self._test: Routine | None = None
        if core is None:
            return
        self.integers = {
            k for k, context in core.contexts.items() if context.precision == "integer"
        }
        if pre := core.properties.get(":pre"):
            self._test = Compiler(core.filename).routine(pre, names, ["condition"])
            self._narrow(pre, core.filename)
        if example := core.properties.get(":example"):
            self._read_example(example, core.filename)

    def _read_example(self, example: Form, filename: str) -> None:
        for pair in example.parts:
            if len(pair.parts) != 2:
                raise fault(filename, pair.line, "write :example ([name value] …)")
            if pair.head in self.ranges:
                value = pair.parts[1]
                x = _constant(value, filename)
                if isinstance(x, Fraction):
                    self.example[pair.head] = exact_text(x)
                else:
                    self.example[pair.head] = str(
                        x if isinstance(x, float) else to_decimal(as_exact(x), 40)
                    ).lower()

    def _narrow(self, pre: Form, filename: str) -> None:
        """Find the comparisons of an argument with a constant that the precondition requires."""
        waiting: list[tuple[Form, tuple[Form, ...]]] = [(pre, ())]
        while waiting:
            form, lets = waiting.pop()
            if form.head == "and":
                waiting += [(part, lets) for part in form.parts[1:]]
            elif form.head in ("let", "let*"):
                waiting.append((form.parts[2], (*lets, form)))
            elif form.head in ("<", "<=", ">", ">=", "=="):
                chain = form.parts[:0:-1] if form.head[0] == ">" else form.parts[1:]
                hidden = {binding.head for let in lets for binding in let.parts[1].parts}
                free = self.ranges.keys() - hidden
                if not any(term.word in free for term in chain):
                    self.is_box = False
                    continue
                ends = [self._ends(term, lets, filename) for term in chain]
                self.is_box &= ends.count((-math.inf, math.inf)) == 1
                for k, term in enumerate(chain):
                    if term.word in free:
                        below, above = (ends, ends) if form.head == "==" else (ends[:k], ends[k:])
                        low, high = self.ranges[term.word]
                        low = max([low, *(end[0] for end in below)])
                        self.ranges[term.word] = low, min([high, *(end[1] for end in above)])
            elif form.word != "TRUE":
                self.is_box = False

    def _ends(self, term: Form, lets: Sequence[Form], filename: str) -> tuple[End, End]:
        """Enclose a term if it is constant, and otherwise return the whole line."""
        for let in () if term.word and not is_name(term.word) else reversed(lets):
            term = Form("list", let.line, parts=(*let.parts[:2], term))
        try:
            x = math.nan if _mentions(term, self.names) else _constant(term, filename)
        except InputError:
            x = math.nan
        if isinstance(x, arb):
            if abs(bits(x)) < 20_000 or x == 0:
                middle, radius = as_fraction(x), as_fraction(x.rad())
                return middle - radius, middle + radius
        elif x == x:
            return x, x
        return -math.inf, math.inf

    def admits(self, *args: Any) -> bool:
        """Say whether the point meets the precondition, in real arithmetic."""
        if len(args) != len(self.names):
            raise InputError(f"give one value for each of {', '.join(self.names)}")
        return self._test is None or bool(real_value(self._test, args, 256))

    def sample(self, rng: RandomSource, count: int) -> list[tuple[float, ...]]:
        """Return random points that meet the precondition.

        A coordinate is uniform between two bounds. With one bound or none, its distance from that
        bound or from zero is log-uniform from 0.001 to 1000, or over other spans if that fails.
        """
        return [tuple(self._search(rng, {}, short=False)) for _ in range(count)]

    def completed(self, given: Mapping[str, Any]) -> list[Any]:
        """Return a point with these coordinates, and short decimals for the others.

        It meets the precondition if that can be arranged, and is the same on every call.
        """
        if len(given) == len(self.names):
            return [given[name] for name in self.names]
        try:
            return self._search(random.Random(0), given, short=True)
        except InputError:
            if not given:
                raise
            others = self._search(random.Random(0), {}, short=True)
            return [given.get(name, x) for name, x in zip(self.names, others, strict=True)]

    def _search(self, rng: RandomSource, given: Mapping[str, Any], short: bool) -> list[Any]:
        for name, (low, high) in self.ranges.items():
            if low > high:
                raise InputError(f"no value of {name} meets :pre; give the values yourself")
        boxed = all(
            _float(self.ranges[name][0]) <= to_float(exact(x)) <= _float(self.ranges[name][1])
            for name, x in given.items()
        )
        for attempt in range(PATIENCE if boxed else 0):
            point = [
                given[name] if name in given else self._draw(name, rng, attempt, short)
                for name in self.names
            ]
            if self.admits(*point):
                return point
        raise InputError(f"none of {PATIENCE:,} random points meets :pre; give the values yourself")

    def _draw(self, name: str, rng: RandomSource, attempt: int, short: bool) -> float | str:
        exact_low, exact_high = self.ranges[name]
        if short and isinstance(exact_low, Fraction) and exact_low == exact_high:
            return exact_text(exact_low)
        low, high, t = _float(exact_low), _float(exact_high), float(rng.random())
        if math.isfinite(low) and math.isfinite(high):
            x = low if low == high else low * (1 - t) + high * t
        else:
            reach = _REACHES[attempt // 20 % len(_REACHES)]
            # A point that is to be read starts with numbers from 1 to 10.
            distance = 10 ** (t if short and attempt < 20 else (2 * t - 1) * reach)
            if math.isfinite(low):
                x = low + distance * max(1, abs(low) / 1000)
            elif math.isfinite(high):
                x = high - distance * max(1, abs(high) / 1000)
            else:
                x = distance if rng.random() < 0.5 or (short and not attempt) else -distance
        if name in self.integers and math.isfinite(x):
            return str(round(x)) if short else float(round(x))
        return repr(float(f"{x:.{3 + attempt // 100}g}")).removesuffix(".0") if short else x


def _float(x: End) -> float:
    return to_float(exact(x))


def _constant(form: Form, filename: str) -> Fraction | arb | float:
    return real_value(Compiler(filename).routine(form, [], ["number"]))


def _mentions(form: Form, names: Sequence[str]) -> bool:
    waiting = [form]
    while waiting:
        form = waiting.pop()
        if form.word in names:
            return True
        waiting += form.parts
    return False
