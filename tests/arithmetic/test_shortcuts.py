"""The decimal shortcut of scalars against the reference, which a listener for flags forces."""

import decimal
import operator
import random

import pytest

import fplab
from fplab import Format
from fplab.arithmetic.modes import RULES

FORMATS = [
    *("IF(10,1,-2,3)", "IF(10,2,-3,4)[underflow=flush]", "IF(10,6)", "decimal128"),
    "IF(10,3,-4,4)[underflow=gradual,reserved=5,infinities=false]",
]


@pytest.mark.parametrize("name", FORMATS)
def test_chains_of_decimal_operations_equal_the_reference(name):
    draw, taken = random.Random(0), 0
    operations = operator.add, operator.sub, operator.mul, operator.truediv
    for mode in RULES:
        F = Format.parse(name).replace(rounding=mode)
        digits = [0, 1, 2, 5, 15, F.top - 1, F.top // 2 + 1, draw.randrange(F.top)]
        given = [F(f"{sign}{n}e{q}") for sign in "+-" for n in digits for q in (-F.m - 2, -1, 1)]
        recent = [F("inf"), F("nan"), F("1e-200000000")]
        for _ in range(300):
            x, y, op = draw.choice(given), draw.choice(given + recent[-9:]), draw.choice(operations)
            # The caller's own context must not matter.
            with decimal.localcontext(prec=1, traps=[decimal.Inexact]):
                recent.append(found := op(x, y))
                taken += isinstance(found._native, decimal.Decimal)
                with fplab.flags():
                    assert found.parts == op(x, y).parts, (F, x, op, y)
    assert taken > 300
