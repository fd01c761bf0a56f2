import pytest

import fplab
from fplab.experiments import nist
from fplab.experiments.parts import load

SETS = load("nist.toml")["sets"]


@pytest.mark.parametrize("name", SETS)
def test_the_constructed_set_is_the_published_one(name, vectors):
    assert nist.construct(SETS[name]) == fplab.read_table(vectors / "nist" / f"{name}.dat")["Y"]


@pytest.mark.parametrize("name", SETS)
def test_the_certified_values_hold_and_fail_for_other_data(name):
    x, certified = nist.construct(SETS[name]), SETS[name]["certified"]
    assert {c.verdict for c in nist.certify(name, x, certified)} == {"matches"}
    assert {c.verdict for c in nist.certify(name, [*x, "0"], certified)} == {"differs"}


def test_wampler_is_certified_and_other_data_are_not():
    polynomials = load("nist.toml")["polynomials"]
    assert nist.polynomial(polynomials["Wampler1"])[1][20] == (20**6 - 1) // 19
    assert nist.polynomial(polynomials["Wampler2"])[1][20] == 2**6 - 1
    for name, B in polynomials.items():
        X, y = nist.polynomial(B)
        assert {c.verdict for c in nist.certify_fit(name, X, y, B)} == {"matches"}
        assert {c.verdict for c in nist.certify_fit(name, X, [0, *y[1:]], B)} == {"differs"}
