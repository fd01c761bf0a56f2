"""Text in bulk against the reference: the same values and the same flags."""

import random
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.arrays import loading
from fplab.arrays.engine import engine

TEXTS = ["0", "-0.5", "3", "1.235", "0.1", "65504", "65519", "65520", "6.1035e-5", "1e-7", "1e400"]
TEXTS += ["0.00006103515625", "999000000", "9.995e8", "1e-10", "9.999e-11", "nan", "1/3", "1e-400"]
TEXTS += ["0.5" + "0" * 30 + "1", "65504." + "0" * 30 + "1", Fraction(1, 7), 2**60 + 1]


@pytest.mark.parametrize("mode", ["nearest-even", "toward-positive", "stochastic"])
@pytest.mark.parametrize("name", ["binary16", "binary64", "IF(2,30)", "IF(10,3,-9,9)"])
def test_values_and_flags_are_those_of_the_reference(name, mode):
    rng, program = random.Random(0), fplab.trace(lambda x, y: x + 0 * y, [1, 1], [1, 1])
    for _ in range(40):
        x, y = (np.array(rng.choices(TEXTS, k=2), dtype=object) for _ in range(2))
        results = []
        for compiled in (False, True):
            F = fplab.Format.parse(name).replace(rounding=mode)
            with engine(compiled=compiled), fplab.flags() as loaded:
                array = F.array(x)
            with engine(compiled=compiled), fplab.flags() as replayed:
                run = program.run(np.broadcast_to(x, (5, 2)), y, format=F, first_case=7)
            members = [v.parts for v in (*array, *run.ravel())]
            results.append((members, loaded, replayed))
        assert results[0] == results[1], (x, y)


def test_ordinary_text_needs_the_reference_only_to_learn_that_it_is_inexact(monkeypatch):
    calls, convert = [], loading.convert
    monkeypatch.setattr(loading, "convert", lambda *a: calls.append(a) or convert(*a))
    texts = [f"{k}.1" for k in range(100)]
    with engine(compiled=True), fplab.flags() as raised:
        fplab.trace(sum, texts).run([texts] * 9, format=fplab.IF(2, 9, rounding="stochastic"))
    assert len(calls) == 1 and raised == {"inexact"}
