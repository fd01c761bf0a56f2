import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.system import System
from fplab.arithmetic.value import INF, NOT_A_NUMBER
from fplab.kernels.codes import code_type, order_keys, pack, to_floats, unpack, unpack_one

FORMATS = [
    System(2, 53, -1021, 1024, underflow="gradual"),
    System(2, 4, -20, 20, underflow="gradual"),
    System(10, 9, -40, 300, underflow="gradual"),
    System(3, 17, -700, 500, underflow="gradual"),
    System(16, 6, -64, 63),
]


def ascending(F):
    rng = np.random.default_rng(0)
    exponents = [*rng.integers(F.L - F.m, F.U, 200), *range(F.L - F.m, F.L + 2), *range(-15, 15)]
    sizes = [Fraction(rng.random()) * Fraction(F.beta) ** int(e) for e in exponents]
    positive = [x for size in sorted(sizes) if (x := convert(F, exact(size)))[1] > 0]
    positive = [(False, 0, 0), *dict.fromkeys(positive), (False, INF, 0)]
    return [(True, n, q) for _, n, q in reversed(positive)] + positive


@pytest.mark.parametrize("F", FORMATS)
def test_codes_give_back_canonical_values(F):
    values = [*ascending(F), NOT_A_NUMBER]
    codes = pack(F, iter(values))
    assert codes.dtype == code_type(F)
    assert unpack(F, codes) == [unpack_one(F, code) for code in codes] == values


@pytest.mark.parametrize("F", FORMATS)
def test_keys_are_ordered_as_the_values(F):
    values = ascending(F)
    keys, nans = order_keys(F, pack(F, [*values, NOT_A_NUMBER]))
    assert np.flatnonzero(nans).tolist() == [len(values)]
    assert np.flatnonzero(keys[:-2] >= keys[1:-1]).tolist() == [values.index((True, 0, 0))]
    assert keys[len(values) // 2 - 1] == keys[len(values) // 2]


@pytest.mark.parametrize("F", FORMATS)
def test_floats_are_correctly_rounded(F):
    values = ascending(F)
    floats = to_floats(F, pack(F, values).reshape(2, -1))
    assert floats.shape == (2, len(values) // 2)
    for (negative, n, q), found in zip(values, floats.flat, strict=True):
        size = math.inf if n == INF else float(n * Fraction(F.beta) ** q)
        assert (abs(found), np.signbit(found)) == (size, negative)
    assert math.isnan(to_floats(F, pack(F, [NOT_A_NUMBER])[0]))


def test_values_out_of_reach_have_no_code():
    F = System(2, 4)
    assert pack(F, [(False, 8, -1077), (False, 15, 1020)]).tolist() == [5e-324, 15 * 2.0**1020]
    for x in (False, 9, -1076), (False, 8, -1078), (True, 8, 1021), (False, 8, 10**16):
        assert pack(F, [x]) is None
    assert pack(System(10, 2), [(False, 10, 10**9)]) is None


def test_codes_need_no_compiler():
    script = "import sys, fplab.kernels.codes; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
