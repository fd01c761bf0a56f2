"""Endless loops and oversized arguments are refused early."""

import tracemalloc

import numpy as np
import pytest

import fplab
from fplab.program import tape


def counting(x, turns):
    while x < turns:
        x = x + 1
    return x


def test_a_loop_is_given_what_its_data_and_the_limit_account_for(monkeypatch):
    monkeypatch.setattr(tape, "_BRANCHES", 100)
    with pytest.raises(fplab.LimitError, match=r"comparisons.*raise max_steps"):
        fplab.trace(counting, 0, turns=3000, max_steps=10_000)
    assert len(fplab.trace(counting, 0, turns=3000, max_steps=200_000)) == 3000
    assert len(fplab.trace(lambda x: max(x) + 1, np.arange(3000.0), max_steps=10_000)) == 1


@pytest.mark.parametrize("data", [np.broadcast_to(1, 4 * 10**7), range(10**9), [[0] * 8000] * 8000])
@pytest.mark.parametrize("tool", [fplab.trace, fplab.analyze, fplab.explain])
def test_oversized_arguments_are_not_copied(tool, data):
    tracemalloc.start()
    try:
        with pytest.raises(fplab.LimitError, match="the arguments hold"):
            tool(np.mean, data, format="half")
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
