import operator
import random

import pytest

import fplab
from fplab import IF, Format

OPERATORS = (operator.add, operator.sub, operator.mul, operator.truediv)


def check(pairs):
    for x, y in pairs:
        for operation in OPERATORS:
            # Collecting flags turns the shortcut off.
            with fplab.flags():
                expected = operation(operation(x, y), y)
            assert operation(operation(x, y), y).parts == expected.parts, (operation, x, y)
            with fplab.flags():
                expected = operation(x, y)
            assert operation(x, y).parts == expected.parts, (operation, x, y)


@pytest.mark.parametrize(
    "F",
    [IF(2, 3, -2, 5, underflow="gradual"), IF(2, 2, -4, 5), IF(2, 3, 0, 5, reserved=2)],
    ids=str,
)
def test_every_pair_of_a_tiny_format(F):
    members = F.members()
    check((x, y) for x in members for y in members)


@pytest.mark.parametrize(
    "name", ["binary32", "binary64", "IF(2,25)", "IF(2,9,500,900)", "IF(2,9,-900,-500)"]
)
def test_operands_near_and_far_apart(name):
    F, rng = Format.parse(name), random.Random(0)
    exponents = [*range(-5, 5), -1030, -450, -400, -390, -140, -126, 127, 390, 400, 450, 1000]
    values = [F(rng.uniform(-2, 2) * 2.0**e) for e in exponents * 2]
    check((x, y) for x in values for y in values)


@pytest.mark.parametrize("m", range(2, 26))
def test_ties_and_their_neighbours(m):
    F, rng = IF(2, m), random.Random(m)
    wholes = [2 ** (m - 1), 2**m - 1, *(rng.randrange(2 ** (m - 1), 2**m) for _ in range(20))]
    half = F(0.5)
    check((F(n), y) for n in wholes for y in (half, half.next_up(), half.next_down(), F(1.5)))
