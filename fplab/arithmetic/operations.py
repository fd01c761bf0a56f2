"""The table of elementary maps."""

from collections.abc import Callable
from enum import IntEnum, auto
from typing import TypeAlias

from fplab.arithmetic import basic, integral
from fplab.arithmetic.value import Value


class Op(IntEnum):
    """An elementary map, or one of the four kinds of row in a program that compute nothing."""

    INPUT = 0
    CONST = auto()
    LITERAL = auto()
    GUARD = auto()

    CAST = auto()
    NEG = auto()
    ABS = auto()
    ADD = auto()
    SUB = auto()
    MUL = auto()
    DIV = auto()
    SQRT = auto()
    FMA = auto()
    MIN = auto()
    MAX = auto()
    COPYSIGN = auto()
    SIGN = auto()
    FLOOR = auto()
    CEIL = auto()
    TRUNC = auto()
    RINT = auto()
    MOD = auto()
    FMOD = auto()
    FLOORDIV = auto()

    POWI = auto()
    """x^k for a Python integer k, which is not rounded."""
    POW = auto()
    HYPOT = auto()
    CBRT = auto()
    EXP = auto()
    EXP2 = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG2 = auto()
    LOG10 = auto()
    LOG1P = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    ATAN2 = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ASINH = auto()
    ACOSH = auto()
    ATANH = auto()

    @property
    def label(self) -> str:
        """The name that users see."""
        return "pow" if self is Op.POWI else self.name.lower()


_BINARY = "GUARD ADD SUB MUL DIV MIN MAX COPYSIGN MOD FMOD FLOORDIV POWI POW HYPOT ATAN2"

ARITY = tuple(
    0 if op < Op.GUARD else 3 if op is Op.FMA else 2 if op.name in _BINARY.split() else 1
    for op in Op
)
"""How many operands each kind of row has."""

EXACT = frozenset(
    Op[name]
    for name in [
        "NEG",
        "ABS",
        "MIN",
        "MAX",
        "COPYSIGN",
        "SIGN",
        "FLOOR",
        "CEIL",
        "TRUNC",
        "RINT",
        "FMOD",
    ]
)
"""The maps that need no rounding, within range, when operands and result share a format."""

Operation: TypeAlias = Callable[..., Value]


class _Operations(dict[int, Operation]):
    """Loads the elementary functions, and with them mpmath, when the first is wanted."""

    def __missing__(self, op: int) -> Operation:
        from fplab.arithmetic.elementary import FUNCTIONS

        self[op] = FUNCTIONS[Op(op).name.lower()]
        return self[op]


OPERATIONS = _Operations(
    {
        Op.CAST: basic.cast,
        Op.NEG: basic.negate,
        Op.ABS: basic.absolute,
        Op.ADD: basic.add,
        Op.SUB: basic.subtract,
        Op.MUL: basic.multiply,
        Op.DIV: basic.divide,
        Op.SQRT: basic.sqrt,
        Op.FMA: basic.fma,
        Op.MIN: basic.minimum,
        Op.MAX: basic.maximum,
        Op.COPYSIGN: basic.copysign,
        Op.SIGN: basic.sign,
        Op.FLOOR: integral.floor,
        Op.CEIL: integral.ceil,
        Op.TRUNC: integral.trunc,
        Op.RINT: integral.rint,
        Op.MOD: integral.modulo,
        Op.FMOD: integral.fmod,
        Op.FLOORDIV: integral.floor_divide,
    }
)
"""The reference for each map: `OPERATIONS[op](F, *operands, draw)`."""
