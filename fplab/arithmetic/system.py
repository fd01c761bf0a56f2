"""The parameters of a number system, checked once and prepared for the arithmetic."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, fields
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from fplab.arithmetic.modes import MODES, RULES, Rule
from fplab.arithmetic.shortcuts import Splitting, decimal_operations, splitting
from fplab.errors import InputError, LimitError, quoted, unknown

MAX_BITS = 400_000
"""The largest precision, m·log2(β)."""

MAX_EXPONENT_BITS = 10**17
"""The largest |e|·log2(β), in unbounded formats too."""

MAX_BASE_BITS = 128
"""The base is at most 2^MAX_BASE_BITS."""

UNDERFLOW_RULES = ("abrupt", "gradual", "flush", "quiet")
OVERFLOW_RULES = ("ieee", "saturate")
PARITY_RULES = ("significand", "exponent")
_MODE_SYNONYMS = {"chop": "toward-zero", "nearest": "nearest-even"}


def exponent_reach(beta: int) -> int:
    """Return the largest |e| that a system of this base may have."""
    return int(MAX_EXPONENT_BITS / math.log2(beta))


class Powers(dict[int, int]):
    """β^k for k >= 0, remembered as they are asked for."""

    def __init__(self, beta: int) -> None:
        self.beta = beta

    def __missing__(self, k: int) -> int:
        power: int = self.beta**k
        if power.bit_length() < 4096 or len(self) < 64:
            self[k] = power
        return power


powers_of = lru_cache(maxsize=64)(Powers)


@lru_cache(maxsize=64)
def digit_counter(beta: int) -> Callable[[int], int]:
    """Return the function that counts the base-β digits of a positive integer."""
    if beta == 2:
        return int.bit_length
    powers = powers_of(beta)
    digits_per_bit = (1 - 1e-12) / math.log2(beta)

    def length(n: int) -> int:
        # One bit is less than one digit, so the estimate is right or one short.
        k = int((n.bit_length() - 1) * digits_per_bit) + 1
        return k + (n >= powers[k])

    return length


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """Zero and ±0.d1…dm × β^e, with d1 != 0 and L <= e <= U, and the rules for rounding to it.

    `Format` is the public face of this class and documents the fields.
    """

    beta: int
    m: int
    L: int | None = None
    U: int | None = None
    _: KW_ONLY
    rounding: str = "nearest-even"
    underflow: str = "abrupt"
    overflow: str = "ieee"
    seed: int = 0
    infinities: bool = True
    reserved: int = 0
    negative_zero: bool = True
    parity: str = "significand"

    if TYPE_CHECKING:
        # Derived in __post_init__, for the arithmetic alone.
        powers: Powers = Powers(2)
        length: Callable[[int], int] = int.bit_length
        rule: Rule | None = None
        _splitting: Splitting | None = None
        _decimal: dict[str, Any] | None = None
        subnormals: bool = False
        by_exponent: bool = False
        top: int = 0
        q_min: int = 0
        q_max: int = 0
        _key: tuple[object, ...] = ()
        steps: Iterator[int] = itertools.count()

    def __post_init__(self) -> None:
        self._normalise()
        self._check()
        reach = exponent_reach(self.beta)
        if max(abs(self.L or 0), abs(self.U or 0)) > reach:
            raise LimitError(f"L and U must lie within ±{reach:.1e}; omit them for no bound")
        key = (self.beta, self.m, self.L, self.U, self.rounding, self.underflow, self.overflow)
        encoding = (self.infinities, self.reserved, self.negative_zero, self.parity)
        self._set(
            powers=powers_of(self.beta),
            length=digit_counter(self.beta),
            rule=RULES.get(self.rounding),
            _splitting=splitting(self),
            _decimal=decimal_operations(self),
            subnormals=self.underflow in ("gradual", "quiet"),
            by_exponent=self.parity == "exponent" and (self.beta, self.m) == (2, 1),
            top=self.beta**self.m,
            q_min=(-reach if self.L is None else self.L) - self.m,
            q_max=(reach if self.U is None else self.U) - self.m,
            _key=(*key, *encoding, self.stochastic and self.seed),
            steps=itertools.count(),
        )

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _normalise(self) -> None:
        for name in ("beta", "m", "L", "U", "seed", "reserved"):
            given = getattr(self, name)
            if given is None and name in "LU":
                continue
            if isinstance(given, bool) or not hasattr(given, "__index__"):
                hint = "; for a name use Format.parse" if isinstance(given, str) else ""
                raise InputError(f"{name} must be a whole number, not {quoted(given)}{hint}")
            self._set(**{name: operator.index(given)})
        for name in ("infinities", "negative_zero"):
            if (given := getattr(self, name)) not in (True, False):
                raise InputError(f"{name} must be True or False, not {quoted(given)}")
            self._set(**{name: bool(given)})
        for name, choices in (
            ("rounding", MODES),
            ("underflow", UNDERFLOW_RULES),
            ("overflow", OVERFLOW_RULES),
            ("parity", PARITY_RULES),
        ):
            rule = str(getattr(self, name)).strip().lower().replace("_", "-")
            if name == "rounding":
                rule = _MODE_SYNONYMS.get(rule, rule)
            if rule not in choices:
                raise unknown(f"{name} rule", getattr(self, name), choices)
            self._set(**{name: rule})

    def _check(self) -> None:
        if self.beta < 2:
            raise InputError(f"the base must be 2 or more, not {self.beta}")
        if self.beta > 1 << MAX_BASE_BITS:
            raise LimitError(f"the base is past the limit of 2^{MAX_BASE_BITS}; use a smaller one")
        if self.m < 1:
            raise InputError(f"the precision m must be 1 digit or more, not {self.m}")
        most = int(MAX_BITS / math.log2(self.beta))
        if self.m > most:
            raise LimitError(
                f"the precision is past the limit of {MAX_BITS:,} bits; use m <= {most:,}"
            )
        if self.L is not None and self.U is not None and self.L > self.U:
            raise InputError(f"L = {self.L} is above U = {self.U}; the order is IF(beta,m,L,U)")
        if not 0 <= self.seed < 2**64:
            raise InputError("the seed must be a whole number from 0 to 2**64 - 1")
        if self.reserved and self.U is None:
            raise InputError("reserved significands belong to the exponent U; give U")
        if not 0 <= self.reserved < (self.beta - 1) * self.beta ** (self.m - 1):
            raise InputError("reserved must leave at least one significand at the exponent U")

    @property
    def stochastic(self) -> bool:
        """Whether rounding needs random draws."""
        return self.rounding == "stochastic"

    @property
    def places(self) -> int | None:
        """How many digits a fixed-point format keeps after the point; None in any other."""
        if self.underflow == "quiet" and self.L is not None and self.L == self.U:
            return self.m - self.L
        return None

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, System) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)
        self.__post_init__()


@lru_cache(maxsize=64)
def wide_system(beta: int, bits: int, rounding: str = "nearest-even") -> System:
    """Return a system of about so many bits that overflows where an unbounded one would refuse."""
    reach, m = exponent_reach(beta), max(1, int(min(bits, MAX_BITS) / math.log2(beta)))
    return System(beta, m, -reach, reach, rounding=rounding)
