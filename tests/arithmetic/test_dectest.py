"""Cowlishaw's General Decimal Arithmetic testcases: values, signs of zero and flags."""

import math
import re
from collections import Counter
from pathlib import Path

from fplab import Format, flags, maps
from fplab.arithmetic import basic
from fplab.arithmetic.conversion import exact
from fplab.arithmetic.system import MAX_BITS
from fplab.arithmetic.value import EQUAL, GREATER, LESS, NAN, NOT_A_NUMBER, ZERO

MODES = {
    "half_even": "nearest-even",
    "half_up": "nearest-away",
    "half_down": "nearest-toward-zero",
    "down": "toward-zero",
    "up": "away-from-zero",
    "ceiling": "toward-positive",
    "floor": "toward-negative",
}
FLAGS = {
    "inexact": "inexact",
    "underflow": "underflow",
    "overflow": "overflow",
    "division_by_zero": "divide-by-zero",
    "division_undefined": "invalid",
    "invalid_operation": "invalid",
}
ORDER = {LESS: (True, 1, 0), EQUAL: ZERO, GREATER: (False, 1, 0)}
FUNCTIONS = {
    "add": basic.add,
    "subtract": basic.subtract,
    "multiply": basic.multiply,
    "divide": basic.divide,
    "fma": basic.fma,
    "squareroot": basic.sqrt,
    "apply": basic.cast,
    "plus": lambda F, x: basic.add(F, ZERO, x),
    "compare": lambda F, x, y: ORDER.get(basic.relation(F, x, y), NOT_A_NUMBER),
    "exp": maps.EXP.rule,
    "ln": maps.by_name("log").rule,
    "power": maps.POW.rule,
}


def lines(folder):
    """Yield the context, name, operation, operands, result and conditions of every test."""
    for path in sorted(folder.glob("*.decTest")):
        context = {}
        for line in path.read_text("latin-1").lower().splitlines():
            words = [word.strip("'\"") for word in line.split("--")[0].split()]
            if "->" in words:
                arrow = words.index("->")
                yield context, *words[:2], words[2:arrow], words[arrow + 1], words[arrow + 2 :]
            elif words:
                key, setting = "".join(words).split(":")
                context[key] = setting


def reason_to_skip(context, operands, conditions):
    if "#" in operands:
        return "a missing operand"
    if any("snan" in x for x in operands):
        return "a signalling NaN"
    if context["rounding"] == "05up":
        return "the rounding mode 05up"
    if "invalid_context" in conditions:
        return "a limit of the decNumber library"
    if int(context["precision"]) * math.log2(10) > MAX_BITS:
        return "a precision past the limit"
    return None


def value(text):
    return exact(re.sub(r"nan\d+", "nan", text))[:3]


def test_every_applicable_line(vectors):
    tally, wrong = Counter(), []
    for context, name, operation, operands, result, conditions in lines(vectors / "dectest"):
        if reason := reason_to_skip(context, operands, conditions):
            tally[reason] += 1
            continue
        tally["checked"] += 1
        fixed = operation in ("squareroot", "exp", "ln")
        F = Format(
            10,
            int(context["precision"]),
            int(context["minexponent"]) + 1,
            int(context["maxexponent"]) + 1,
            rounding="nearest-even" if fixed else MODES[context["rounding"]],
            underflow="gradual",
        )
        with flags() as raised:
            found = FUNCTIONS[operation](F, *map(value, operands))
        if operation == "ln" and value(operands[0])[1] == 0:
            # IEEE 754 counts this pole as a division by zero, and the decimal standard does not.
            conditions.append("division_by_zero")
        expected = value(result)
        equal = basic.relation(F, found, expected) == EQUAL and found[0] == expected[0]
        right = equal or found[1] == expected[1] == NAN
        if not right or raised != {FLAGS[c] for c in conditions if c in FLAGS}:
            wrong.append((name, operation, operands, result, conditions, found, raised))
    assert not wrong, "\n".join(map(str, wrong))
    assert tally.total() == 12_776
    manual = (Path(__file__).parents[2] / "docs" / "arithmetic.md").read_text("utf-8")
    for reason, count in tally.items():
        assert f"{reason} | {count:,} |" in manual
