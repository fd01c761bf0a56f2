"""The partial derivatives of each elementary map.

A rule takes `f`, which evaluates other maps, then the result y and the operands. At a corner it
gives one side's derivative, or zero for |x|; at a jump it gives zero.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import TypeAlias

from fplab.arithmetic.operations import Op

Rule: TypeAlias = Callable[..., tuple[Decimal | int, ...]]
Function: TypeAlias = Callable[..., Decimal]

_TWO, _TEN = Decimal(2), Decimal(10)


def _sign(x: Decimal) -> int:
    return (x > 0) - (x < 0)


def _power(f: Function, y: Decimal, a: Decimal, b: Decimal) -> tuple[Decimal | int, ...]:
    by_base = b * (y / a if a else f(Op.POW, a, b - 1)) if b else 0
    return by_base, y * f(Op.LOG, abs(a)) if y else 0


PARTIALS: dict[int, Rule] = {
    Op.CAST: lambda f, y, a: (1,),
    Op.NEG: lambda f, y, a: (-1,),
    Op.ABS: lambda f, y, a: (_sign(a),),
    Op.ADD: lambda f, y, a, b: (1, 1),
    Op.SUB: lambda f, y, a, b: (1, -1),
    Op.MUL: lambda f, y, a, b: (b, a),
    Op.DIV: lambda f, y, a, b: (1 / b, -y / b),
    Op.SQRT: lambda f, y, a: (1 / (2 * y),),
    Op.FMA: lambda f, y, a, b, c: (b, a, 1),
    Op.MIN: lambda f, y, a, b: (1, 0) if a <= b else (0, 1),
    Op.MAX: lambda f, y, a, b: (1, 0) if a >= b else (0, 1),
    Op.COPYSIGN: lambda f, y, a, b: (_sign(a) * _sign(y), 0),
    Op.SIGN: lambda f, y, a: (0,),
    Op.FLOOR: lambda f, y, a: (0,),
    Op.CEIL: lambda f, y, a: (0,),
    Op.TRUNC: lambda f, y, a: (0,),
    Op.RINT: lambda f, y, a: (0,),
    Op.FLOORDIV: lambda f, y, a, b: (0, 0),
    Op.MOD: lambda f, y, a, b: (1, (y - a) / b),
    Op.FMOD: lambda f, y, a, b: (1, (y - a) / b),
    Op.POWI: lambda f, y, a, k: (k * y / a if a else int(k == 1), 0),
    Op.POW: _power,
    Op.HYPOT: lambda f, y, a, b: (a / y, b / y) if y else (0, 0),
    Op.CBRT: lambda f, y, a: (1 / (3 * y * y),),
    Op.EXP: lambda f, y, a: (y,),
    Op.EXP2: lambda f, y, a: (y * f(Op.LOG, _TWO),),
    Op.EXPM1: lambda f, y, a: (f(Op.EXP, a),),
    Op.LOG: lambda f, y, a: (1 / a,),
    Op.LOG2: lambda f, y, a: (1 / (a * f(Op.LOG, _TWO)),),
    Op.LOG10: lambda f, y, a: (1 / (a * f(Op.LOG, _TEN)),),
    Op.LOG1P: lambda f, y, a: (1 / (1 + a),),
    Op.SIN: lambda f, y, a: (f(Op.COS, a),),
    Op.COS: lambda f, y, a: (-f(Op.SIN, a),),
    Op.TAN: lambda f, y, a: (1 + y * y,),
    Op.ASIN: lambda f, y, a: (1 / ((1 - a) * (1 + a)).sqrt(),),
    Op.ACOS: lambda f, y, a: (-1 / ((1 - a) * (1 + a)).sqrt(),),
    Op.ATAN: lambda f, y, a: (1 / (1 + a * a),),
    Op.ATAN2: lambda f, y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    Op.SINH: lambda f, y, a: (f(Op.COSH, a),),
    Op.COSH: lambda f, y, a: (f(Op.SINH, a),),
    Op.TANH: lambda f, y, a: (1 / f(Op.COSH, a) ** 2,),
    Op.ASINH: lambda f, y, a: (1 / (a * a + 1).sqrt(),),
    Op.ACOSH: lambda f, y, a: (1 / ((a - 1) * (a + 1)).sqrt(),),
    Op.ATANH: lambda f, y, a: (1 / ((1 - a) * (1 + a)),),
}
