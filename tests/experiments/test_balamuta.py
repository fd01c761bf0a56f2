from decimal import Context

import numpy as np
import pytest

from fplab import Format
from fplab.experiments import balamuta
from fplab.experiments.balamuta.r_random import rnorm
from fplab.render.document import Table, Verdict, walk


@pytest.fixture(scope="module")
def result():
    return balamuta.run(lambda message: None)


def test_the_generator_gives_what_r_gives():
    # Printed by R 4.2.2 after set.seed(1234).
    standard = [-1.2070657493854209, 0.27742924211066, 1.084441176683056, -2.3456977026293493]
    shifted = [9.9999998792934244e19, 1.0000000027742924e20, 1.0000000108444118e20]
    np.testing.assert_array_max_ulp(rnorm(1234, 4), np.array(standard), maxulp=4)
    assert rnorm(1234, 3, 1e20, 1e12).tolist() == shifted


def test_the_simulated_variances_are_the_hardwares_to_the_last_bit(result):
    x = rnorm(1234, 2_000_000, 1e20, 1e12)
    n = len(x)
    # Unlike sum, cumsum adds from left to right.
    total, squares = np.cumsum(x)[-1], np.cumsum(x * x)[-1]
    deviations = x - total / n
    (table,) = (b for b in walk(result.blocks) if isinstance(b, Table) and "exact" in b.caption)
    shown = {row[0]: row[1] for row in table.rows}
    assert float(shown["naive"]) == (squares - total * total / n) / n
    assert float(shown["two-pass"]) == np.cumsum(deviations * deviations)[-1] / n
    whole = list(map(int, x.tolist()))
    exact = Context(17).divide(n * sum(v * v for v in whole) - sum(whole) ** 2, n * n)
    assert table.caption.endswith(f"{exact:e}".replace("+", ""))


def test_exactly_these_claims_do_not_match(result):
    assert {c.name: c.verdict for c in result.claims if c.verdict is not Verdict.MATCHES} == {
        "the uncorrected sum of squares overflows": Verdict.DIFFERS,
        "adding to the square meets the integer limit": Verdict.DIFFERS,
        'sprintf("%.20f", 0.15)': Verdict.DIFFERS,
        'sprintf("%.15f", 1 - eps)': Verdict.DIFFERS,
        'sprintf("%.15f", 1 + eps)': Verdict.DIFFERS,
    }


def test_the_lines_that_differ_are_what_the_hardware_prints(result):
    computed = {claim.name: claim.computed for claim in result.claims}
    assert computed['sprintf("%.20f", 0.15)'] == f"{0.15:.20f}"
    assert computed['sprintf("%.15f", 1 - eps)'] == f"{1 - 2**-52:.15f}"
    assert computed['sprintf("%.15f", 1 + eps)'] == f"{1 + 2**-52:.15f}"


@pytest.mark.parametrize("parts", [14, 8])
@pytest.mark.parametrize(("name", "dtype"), [("half", "f2"), ("single", "f4"), ("double", "f8")])
def test_the_bad_loop_runs_as_on_the_hardware(name, dtype, parts):
    step = np.array(360, dtype) / np.array(parts, dtype)
    expected = np.cumsum(np.full(balamuta.LOOP_CAP, step)).tolist()
    if 360 in expected:
        del expected[expected.index(360) + 1 :]
    assert balamuta.bad_loop(Format.parse(name), 360, parts) == expected
