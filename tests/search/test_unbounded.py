"""The integer replay against the reference arithmetic."""

import random

import numpy as np
import pytest

import fplab
from fplab.algorithms import variance
from fplab.arrays.engine import engine
from fplab.search.unbounded import Unbounded

MAPS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: a / b,
    lambda a, b: -a / 3,
    lambda a, b: a**2 + 0.1,
    lambda a, b: np.sqrt(a),
    lambda a, b: np.sqrt(abs(a)),
    lambda a, b: a if a < b else b + 1,
    lambda a, b: a if a >= 0.3 else b,
    lambda a, b: a if a == b else a - b,
]
VALUES = [0, 1, 3, -3, 5, -7, 9, 0.3, "0.3", "-0.1", "1e-40", 1e300, 5e-324, 2**70 + 1, "0.25"]


def test_every_node_equals_the_reference_at_every_precision():
    answered = 0
    for seed in range(250):
        draw = random.Random(seed)
        steps = [(draw.choice(MAPS), draw.randrange(3 + k)) for k in range(5)]
        inputs = draw.choices(VALUES, k=3)

        def function(*x, steps=steps):
            values = list(x)
            for step, other in steps:
                values.append(step(values[-1], values[other]))
            return tuple(values)

        program = fplab.trace(function, *inputs)
        quick = Unbounded(program.path, inputs, fplab.IF(2, 70))
        for m in (1, 2, 3, 4, 7, 53, 54, 69, 70):
            if (found := quick.run(F := fplab.IF(2, m))) is not None:
                with engine(compiled=False):
                    assert found == list(program.run(*inputs, format=F)), (seed, m)
                answered += 1
    assert answered > 1200


@pytest.mark.parametrize("top", ["IF(10,4)", "IF(2,8)[toward-zero]", "binary16"])
def test_other_formats_are_left_to_the_reference(top):
    F = fplab.Format.parse(top)
    assert Unbounded(fplab.trace(lambda x: x / 3, 1).path, [1], F).run(F) is None


def test_a_scan_of_a_variance_never_needs_the_reference(monkeypatch):
    run = fplab.Program.run

    def only_named(self, *args, format):
        return run(self, *args, format=format) if format.L else pytest.fail("the slow route")

    monkeypatch.setattr(fplab.Program, "run", only_named)
    found = fplab.least_precision(variance.welford, ["1.1", "1.3", "1.7"], digits=6)
    assert 20 <= found.m <= 26
