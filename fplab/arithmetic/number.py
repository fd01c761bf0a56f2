"""A member of a number system, behaving as Python's own numbers do."""

import math
import numbers
import operator
import sys
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from fplab import maps
from fplab.arithmetic import basic, text
from fplab.arithmetic.conversion import Exact, convert, exact, relation_to_exact, to_float
from fplab.arithmetic.neighbours import next_up
from fplab.arithmetic.scalar import Scalar, Simulated
from fplab.arithmetic.shortcuts import as_value, operator_for
from fplab.arithmetic.system import MAX_BITS, System
from fplab.arithmetic.value import EQUAL, INF, NAN, Value
from fplab.errors import LimitError, SimulationError
from fplab.maps import Map
from fplab.maps.whole import whole

if TYPE_CHECKING:
    from fplab.arithmetic.format import Format


def mixed_formats(F: System, G: System) -> SimulationError:
    """Return the error for an operation on numbers of two formats."""
    return SimulationError(f"cannot mix {F} and {G}; convert one side with fplab.cast(x, format)")


class Number(Scalar):
    """An immutable member of a format, or an infinity, or NaN. Call a Format to make one.

    Every operation rounds its exact result once. A plain operand is rounded into the format
    first, as a literal is. Comparisons and hashes use exact values, as between Python's numbers.

    >>> from fplab import IF
    >>> x = IF(10, 4)(2) / 3
    >>> print(x, "=", x.digit_string())
    0.6667 = +0.6667 × 10^0
    """

    # A Number holds its value, or a shortcut's float or Decimal, and finds the other on demand.
    __slots__ = ("_bare", "_native", "format")
    _rank = 0

    def __init__(self, format: "Format", value: Value | None = None) -> None:
        if value is None:
            # The statistics module ends by calling type(x)(result).
            raise SimulationError(
                "a Number is made by calling its format, as in F(value); "
                "for means and variances in a format use fplab.algorithms"
            )
        self.format = format
        self._bare: Value | None = value
        self._native: Any = None

    @property
    def parts(self) -> Value:
        if self._bare is None:
            self._bare = as_value(self.format, self._native)
        return self._bare

    __add__ = operator_for(operator.add, basic.add, Simulated.__add__)
    __sub__ = operator_for(operator.sub, basic.subtract, Simulated.__sub__)
    __mul__ = operator_for(operator.mul, basic.multiply, Simulated.__mul__)
    __truediv__ = operator_for(operator.truediv, basic.divide, Simulated.__truediv__)

    def apply_map(self, op: Map, operands: tuple[Any, ...]) -> "Number":
        F = self.format
        if op.counts:
            return Number(F, op.rule(F, self.parts, operands[1], None))
        return Number(F, op.rule(F, *[operand_value(F, x) for x in operands], None))

    def relates(self, other: Any, relations: int) -> bool:
        return bool(relation_to_exact(self.format, self.parts, exact(other)) & relations)

    def cast_to(self, F: "Format") -> "Number":
        return F(self)

    def as_exact(self) -> Exact:
        return Exact(*self.parts, self.format.beta)

    @property
    def imag(self) -> int:
        """Zero, as for any real number."""
        return 0

    def is_finite(self) -> bool:
        """Say whether this is neither an infinity nor NaN."""
        return self.parts[1] >= 0

    def is_nan(self) -> bool:
        """Say whether this is NaN."""
        return self.parts[1] == NAN

    def is_integer(self) -> bool:
        """Say whether this is a whole number."""
        return (
            basic.relation(self.format, self.parts, self._whole("toward-zero")) == EQUAL
            and self.is_finite()
        )

    def next_up(self) -> "Number":
        """Return the least member above this one; after the largest comes infinity, or NaN."""
        return Number(self.format, next_up(self.format, self.parts))

    def next_down(self) -> "Number":
        """Return the greatest member below this one."""
        return -(-self).next_up()

    def digit_string(self) -> str:
        """Return ±0.d1…dm × β^e. Digits past 9 are letters, or bracketed numbers past base 36."""
        return text.digit_string(self.format, self.parts)

    def as_integer_ratio(self) -> tuple[int, int]:
        """Return the exact value in lowest terms."""
        return self._fraction(self.parts).as_integer_ratio()

    def _fraction(self, value: Value) -> Fraction:
        negative, n, q = value
        if n < 0:
            raise (OverflowError if n == INF else ValueError)(f"{self} is not a finite number")
        if abs(q) * math.log2(self.format.beta) > 10 * MAX_BITS:
            raise LimitError(f"{self} is too long to write out as integers; use str() or float()")
        return (-n if negative else n) * Fraction(self.format.beta) ** q

    def _whole(self, mode: str) -> Value:
        return whole(self.format, self.parts, mode)

    def __trunc__(self) -> int:
        return int(self._fraction(self._whole("toward-zero")))

    def __floor__(self) -> int:
        return int(self._fraction(self._whole("toward-negative")))

    def __ceil__(self) -> int:
        return int(self._fraction(self._whole("toward-positive")))

    __int__ = __trunc__

    def __round__(self, places: int | None = None) -> Any:
        """Round half to even: to an int, or to decimal places and then back into the format."""
        if places is None:
            return int(self._fraction(self._whole("nearest-even")))
        return self.apply_map(maps.ROUND, (self, operator.index(places)))

    def __float__(self) -> float:
        return to_float(self.as_exact())

    def __bool__(self) -> bool:
        return self.parts[1] != 0

    def __hash__(self) -> int:
        negative, n, q = self.parts
        if n < 0:
            return object.__hash__(self) if n == NAN else hash(float(self))
        # Python hashes every rational as its residue modulo a prime.
        prime = sys.hash_info.modulus
        if self.format.beta % prime == 0:
            return hash(self._fraction(self.parts))
        residue = n * pow(self.format.beta, q, prime) % prime
        return hash(-residue if negative else residue)

    def __reduce__(self) -> tuple[Any, ...]:
        return Number, (self.format, self.parts)

    def __str__(self) -> str:
        return text.decimal_string(self.format, self.parts)

    def __repr__(self) -> str:
        return f"{self.format}({str(self)!r})"

    def _repr_latex_(self) -> str:
        from fplab.render.numerals import as_tex

        sides = [str(self), self.digit_string()] if self.parts[1] > 0 else [str(self)]
        # Outside base 10 the decimal identifies the number, but need not equal it.
        sign = " = " if self.format.beta == 10 else r" \approx "
        return f"${sign.join(map(as_tex, sides))}$"

    def __format__(self, spec: str) -> str:
        return text.formatted(self.format, self.parts, spec)


numbers.Real.register(Number)


def operand_value(F: System, x: Any) -> Value:
    """Return the value of an operand in F: a Number of F as it is, a plain number rounded."""
    if not isinstance(x, Number):
        return convert(F, exact(x))
    if x.format is not F and x.format != F:
        raise mixed_formats(F, x.format)
    return x.parts
