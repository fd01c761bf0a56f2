"""What is recorded of an elementary map, and the table that holds every record."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from flint import arb, fmpq

from fplab.arithmetic.value import Value

Draw: TypeAlias = int | None

TABLE: list[Any] = []
"""Every kind of row, at the place of its number. Which number it has means nothing."""


@dataclass(eq=False, repr=False)
class Op(int):
    """A kind of row in a program. It is the number that stands for it there."""

    name: str
    arity: int

    def __new__(cls, *_: Any, **__: Any) -> Any:
        TABLE.append(op := super().__new__(cls, len(TABLE)))
        return op

    @property
    def label(self) -> str:
        """The name that users see."""
        return "pow" if self.name == "powi" else self.name

    def __repr__(self) -> str:
        return self.name.upper()

    def __reduce__(self) -> tuple[Any, ...]:
        return by_name, (self.name,)


# These rows compute nothing. `program.code` says what each means.
INPUT, CONST, LITERAL, GUARD = Op("input", 0), Op("const", 0), Op("literal", 0), Op("guard", 2)
COMPARE, SELECT = Op("compare", 2), Op("select", 3)


@dataclass(eq=False, repr=False, kw_only=True)
class Map(Op):
    """An elementary map: all that any part of the laboratory knows of it."""

    rule: Callable[..., Value]
    """`rule(F, *values, draw)` is the correctly rounded result. It raises IEEE 754's flags."""
    enclose: Callable[..., arb]
    """Holds the image of some balls. It is unbounded if a point of them may have no image."""
    rational: Callable[..., fmpq | int | None] = lambda *_: None
    """The image of rationals, if it is known to be rational. It divides by zero at a pole."""
    derivative: Callable[..., tuple[Any, ...]]
    """`derivative(f, y, *operands)` gives each partial derivative, where y is the result.

    It uses integers, + − × ÷, other maps as in `f.cos(x)`, and `if x` for "unless x is exactly
    zero". So it serves any `Domain`. At a corner it gives one side's slope, and at a jump zero.
    """
    exact: bool = False
    """Whether it needs no rounding, within range, when operands and result share a format."""
    jumps: bool = False
    """Whether it has discontinuities inside its domain."""
    monotone: bool = True
    """Whether it is monotone in each operand, as long as no operand changes its sign."""
    costly: bool = False
    """Whether it takes the time of many additions."""
    counts: bool = False
    """Whether its last operand is a Python integer, which is not rounded."""

    # Its names, separated by spaces. A tilde stands for `name`.
    numpy: str = "~"
    scipy: str = ""
    math: str = "~"
    expression: str = "~"
    fpcore: str = "~"

    def names(self, language: str) -> list[str]:
        """Return what it is called in "numpy", "scipy", "math", "expression" or "fpcore"."""
        return str(getattr(self, language)).replace("~", self.name).split()


def every_map() -> list[Map]:
    """Return the records of all the elementary maps."""
    return [op for op in TABLE if isinstance(op, Map)]


def named(language: str) -> dict[str, Map]:
    """Return the maps that a language has, by their names in it.

    >>> named("numpy")["arcsin"], named("fpcore")["+"]
    (ASIN, ADD)
    """
    return {name: op for op in every_map() for name in op.names(language)}


def by_name(name: str) -> Any:
    """Return the record with this name."""
    return next(op for op in TABLE if op.name == name)


class Domain:
    """Values of some kind, on which every map can be carried out: `domain.cos(x)`."""

    def apply(self, op: Map, *operands: Any) -> Any:
        """Return the map of the operands, which may be Python integers too."""
        raise NotImplementedError

    def partials(self, op: Map, y: Any, operands: list[Any]) -> tuple[Any, ...]:
        """Return the derivatives of a map whose result is y."""
        return op.derivative(self, y, *operands)

    def accumulate(self, total: Any, term: Any) -> Any:
        """Add one more term to a derivative."""
        return total + term

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if not any(op.name == name for op in TABLE):
            raise AttributeError(name)
        vars(self)[name] = function = partial(self.apply, by_name(name))
        return function
