"""The number system IF(β,m,L,U), as users meet it."""

import dataclasses
import math
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from fplab.arithmetic import rounding
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.named import AMBIGUOUS, NAMED, SYNONYMS, fixed
from fplab.arithmetic.neighbours import least_significand
from fplab.arithmetic.number import Number
from fplab.arithmetic.scalar import Simulated, is_complex
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import System
from fplab.arithmetic.value import NOT_A_NUMBER
from fplab.errors import InputError, LimitError, quoted, unknown

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from fplab.arrays.array import Array

MAX_MEMBERS = 2**21
"""The most members that `Format.members` lists."""

_WHOLE = r"[+-]?\d{1,100}"
_PARAMETERS = re.compile(
    rf"(?:if|format)?\(({_WHOLE}),({_WHOLE})(?:,({_WHOLE}|none),({_WHOLE}|none))?\)"
)
_FIXED = re.compile(rf"fixed\(({_WHOLE}),({_WHOLE})(?:,({_WHOLE}))?\)")
_WITH_RULES = re.compile(r"([^][]*)\[([^][]*)\]")
_WORDS = {"true": True, "false": False, "none": None}
_DEFAULTS = {field.name: field.default for field in dataclasses.fields(System)[2:]}


def _setting(text: str) -> Any:
    return int(text) if re.fullmatch(_WHOLE, text) else _WORDS.get(text, text)


def _rules(text: str) -> dict[str, Any]:
    """Read "rule=value,...", where a value by itself is the rounding mode."""
    rules = {}
    known = [key for key in _DEFAULTS if key not in ("L", "U")]
    for item in filter(None, text.split(",")):
        key, value = item.split("=", 1) if "=" in item else ("rounding", item)
        if key not in known:
            raise unknown("rule", key, known)
        if key in rules:
            raise InputError(f"{key} is given twice; keep one, and write other rules as rule=value")
        rules[key] = _setting(value)
    return rules


class Format(System):
    """Zero and ±0.d1…dm × β^e, with d1 != 0 and L <= e <= U. Without L or U there is no bound.

    rounding: nearest-even, nearest-away, nearest-toward-zero, toward-zero (or chop),
        away-from-zero, toward-positive, toward-negative, to-odd or stochastic.
    underflow: "abrupt" rounds a tiny result to zero or the smallest number, "gradual" has
        subnormal numbers, "flush" gives zero. "quiet" is gradual and raises no underflow flag;
        with L = U that is fixed point, which `parse` reads as "fixed(beta,places)".
    overflow: "ieee" follows IEEE 754 for the mode, "saturate" gives the largest number.
    seed: starts the random draws of stochastic rounding.
    infinities, reserved: for formats such as e4m3, which gives NaN in place of infinity and
        gives up its top significand to encode it.
    negative_zero: False for formats with one zero, such as e4m3fnuz.
    parity: "exponent" makes 2^k even or odd as k is, in a format of one bit such as binary8p1.

    >>> F = Format(10, 4, -9, 9)
    >>> print(F("0.1345") * F("0.1254"), F.largest, F.cardinality)
    0.01687 999900000.0 342001
    """

    @staticmethod
    def parse(name: "str | Format") -> "Format":
        """Return the format called "binary16", "IF(10,4,-9,9)", "fixed(10,4)" and so on.

        Rules may follow in square brackets, so whatever `str` prints is read back.

        >>> Format.parse("IF(10,4,-9,9)[chop, underflow=gradual]")
        Format(10, 4, L=-9, U=9, rounding='toward-zero', underflow='gradual')
        """
        if isinstance(name, Format):
            return name
        if not isinstance(name, str):
            raise InputError(f"{quoted(name)} is not a format; give a Format or a name like 'half'")
        text = "".join(name.lower().replace("−", "-").split())
        if match := _WITH_RULES.fullmatch(text):
            return Format.parse(match[1]).replace(**_rules(match[2]))
        if match := _PARAMETERS.fullmatch(text):
            return Format(*map(_setting, match.groups("none")))
        if match := _FIXED.fullmatch(text):
            return Format(**fixed(*map(_setting, match.groups("none"))))
        if text.startswith("fixed"):
            raise InputError(
                f"cannot read the format {quoted(name)}; write fixed(beta,places), such as "
                "fixed(10,4), or fixed(10,4,6) for six digits before the point"
            )
        if any(mark in text for mark in "([],"):
            raise InputError(
                f"cannot read the format {quoted(name)}; write IF(beta,m) or IF(beta,m,L,U) "
                "with whole numbers, such as IF(10,4,-9,9) or IF(10,4)[toward-zero]"
            )
        text = text.replace("-", "").replace("_", "")
        if text in AMBIGUOUS:
            usual, *others = AMBIGUOUS[text]
            raise InputError(
                f"several formats are called {quoted(name)}; did you mean {usual!r}? "
                f"The others: {', '.join(others)}"
            )
        if (parameters := NAMED.get(SYNONYMS.get(text, text))) is None:
            patterns = "IF(beta,m)", "IF(beta,m,L,U)", "fixed(beta,places)"
            raise unknown("format", name, [*NAMED, *patterns], SYNONYMS)
        return Format(**parameters)

    def replace(self, **changes: Any) -> "Format":
        """Return the format with some fields changed."""
        for name in changes.keys() - {"beta", "m", *_DEFAULTS}:
            raise unknown("field", name, ["beta", "m", *_DEFAULTS])
        return dataclasses.replace(self, **changes)

    def __call__(self, value: Any) -> Number:
        """Round a str, int, float, Fraction, Decimal, mpf or Number, from its exact value."""
        if isinstance(value, Simulated) and not isinstance(value, Number):
            return value.cast_to(self)
        if type(value) not in (float, int) and not isinstance(value, list) and is_complex(value):
            from fplab.arrays.complex import rounded_into

            return rounded_into(self, value)  # type: ignore[return-value]
        return Number(self, convert(self, exact(value)))

    def array(self, values: Any) -> "Array":
        """Round each of the values, and return an Array of their shape."""
        from fplab.arrays.array import make_array

        if is_complex(values):
            from fplab.arrays.complex import rounded_into

            return rounded_into(self, values)  # type: ignore[return-value]
        return make_array(self, values)

    def round(self, values: "ArrayLike") -> "NDArray[Any]":
        """Round floats to floats. The format must be binary and fit in binary64."""
        from fplab.arrays.rounded import round_floats

        return round_floats(self, values)

    @property
    def epsilon(self) -> Fraction:
        """β^(1-m), the gap from 1 to the next member; in fixed point that is β^-places."""
        if self.places is not None:
            return Fraction(self.beta) ** -self.places
        return Fraction(self.beta, self.top)

    @property
    def unit_roundoff(self) -> Fraction:
        """The bound u on the relative error of one rounding within range.

        It is epsilon/2 when rounding to nearest, and epsilon in the other modes. In fixed point
        it bounds the absolute error, and so the relative error only of results from 1 up.
        """
        return self.epsilon / 2 if self.rounding.startswith("nearest") else self.epsilon

    @property
    def largest(self) -> Number | None:
        """The largest finite member; None without U."""
        return None if self.U is None else Number(self, rounding.largest(self))

    @property
    def smallest_normal(self) -> Number | None:
        """β^(L-1); None without L, and in fixed point, which does not normalise."""
        if self.L is None or self.places is not None:
            return None
        return Number(self, (False, self.top // self.beta, self.q_min))

    @property
    def smallest(self) -> Number | None:
        """The smallest positive member, subnormal if underflow is gradual; None without L."""
        return None if self.L is None else self(0).next_up()

    @property
    def cardinality(self) -> int | float:
        """How many finite members there are, zero counted once; `math.inf` if unbounded."""
        if self.L is None or self.U is None:
            return math.inf
        normal = self.top // self.beta
        positive = (self.U - self.L + 1) * (self.top - normal) - self.reserved
        return 2 * (positive + normal - least_significand(self)) + 1

    def members(self) -> list[Number]:
        """Return the finite members in increasing order.

        >>> [float(x) for x in Format(2, 2, 0, 0).members()]
        [-0.75, -0.5, 0.0, 0.5, 0.75]
        """
        if self.cardinality > MAX_MEMBERS:
            raise LimitError(
                f"{self} has more than {MAX_MEMBERS:,} members; narrow m, L or U, "
                "or step through it with next_up()"
            )
        positive = list(self._positive_members())
        return [*(-x for x in reversed(positive)), self(0), *positive]

    def _positive_members(self) -> Iterator[Number]:
        x = self(0).next_up()
        while x.is_finite():
            yield x
            x = x.next_up()

    def neighbours(self, value: Any) -> tuple[Number, Number]:
        """Return the nearest members strictly below and strictly above any real number.

        Where there is none the answer is an infinity, or NaN in a format without them.
        """
        x = exact(value)
        underflow = self.underflow.replace("flush", "abrupt")
        plain = self.replace(underflow=underflow, overflow="ieee", infinities=True)
        with captured():
            below, above = (
                Number(plain, convert(plain.replace(rounding=mode), x))
                for mode in ("toward-negative", "toward-positive")
            )
        if below == above:
            below, above = below.next_down(), above.next_up()
        below, above = (
            Number(self, end.parts if self.infinities or end.is_finite() else NOT_A_NUMBER)
            for end in (below, above)
        )
        return below, above

    def __str__(self) -> str:
        """Return the name, or IF(β,m,L,U), followed by any rule that departs from it."""
        name, implied = f"IF({self.beta},{self.m})", _DEFAULTS
        if (self.L, self.U) != (None, None):
            name = f"IF({self.beta},{self.m},{self.L},{self.U})"
            implied = {**_DEFAULTS, "L": self.L, "U": self.U}
        if self.places is not None:
            parameters = fixed(self.beta, self.places, self.L)
            digits = "" if fixed(self.beta, 0)["L"] == self.L else f",{self.L}"
            name, implied = f"fixed({self.beta},{self.places}{digits})", {**_DEFAULTS, **parameters}
        for known, parameters in NAMED.items():
            shared = parameters.keys() - {"rounding", "overflow"}
            if all(getattr(self, key) == parameters[key] for key in shared):
                name, implied = known, {**_DEFAULTS, **parameters}
        departures = [
            str(value) if key == "rounding" else f"{key}={value}"
            for key in _DEFAULTS
            if (value := getattr(self, key)) != implied[key] and (key != "seed" or self.stochastic)
        ]
        return f"{name}[{', '.join(departures)}]" if departures else name

    def __repr__(self) -> str:
        given = [f"{self.beta}", f"{self.m}"]
        given += [
            f"{key}={getattr(self, key)!r}"
            for key, default in _DEFAULTS.items()
            if getattr(self, key) != default
        ]
        return f"Format({', '.join(given)})"

    def _repr_html_(self) -> str:
        from fplab.render import html

        exponents = (
            f"{'−∞' if self.L is None else self.L} ≤ e ≤ {'∞' if self.U is None else self.U}"
        )
        half = "½ × " if self.rounding.startswith("nearest") else ""
        members, gap = f"0 and ±0.d1…d{self.m} × {self.beta}^e, {exponents}", f"{1 - self.m}"
        if self.places is not None:
            members, gap = f"multiples of {self.beta}^{-self.places}", f"{-self.places}, absolute"
        facts = {
            "members": members,
            "rounding": self.rounding,
            "unit roundoff": f"{half}{self.beta}^{gap}",
            "largest": self.largest,
            "smallest normal": self.smallest_normal,
            "smallest": self.smallest,
            "underflow": None if self.L is None else self.underflow,
            "overflow": None if self.U is None else self.overflow,
        }
        return html.table(str(self), [fact for fact in facts.items() if fact[1] is not None])


IF = Format
