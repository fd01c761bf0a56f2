"""Counted arithmetic gives what a trace and its replay give: the value, the steps and the flags."""

import numpy as np
import pytest

import fplab
from fplab.algorithms import registry
from fplab.arithmetic.status import flags
from fplab.arrays.counted import Tally, counted, uncounted
from fplab.program import recurrence


@pytest.mark.parametrize("name", ["binary16", "e4m3", "IF(10,3)", "fixed(10,2,3)", "IF(2,200)"])
@pytest.mark.parametrize("family", registry.FAMILIES)
def test_every_algorithm_runs_as_its_trace_does(monkeypatch, family, name):
    monkeypatch.setattr(recurrence, "_PIECE", 7)
    kind, F, rng = registry.family(family), fplab.Format.parse(name), np.random.default_rng(1)
    data = rng.normal(50, 30, (kind.columns, 19))
    if kind.matrix:
        A = rng.normal(size=(3, 3))
        data = A @ A.T + 3 * np.eye(3), rng.normal(size=3)
    arrays = [F.array(x) for x in data]
    for algorithm in kind.algorithms.values():
        program, tally = fplab.trace(algorithm.function, *arrays, format=F), Tally()
        with flags() as expected:
            traced = program.run(*arrays, format=F)
        with flags() as raised:
            value = uncounted(algorithm.function(*(counted(x, tally) for x in arrays)))
        assert (repr(value), tally.steps) == (repr(traced), len(program))
        assert set(raised) == set(expected)
