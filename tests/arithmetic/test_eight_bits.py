"""The 8-bit formats with one zero, exhaustively against ml_dtypes and gfloat."""

import itertools
import pickle

import gfloat
import ml_dtypes
import numpy as np
import pytest
from gfloat.formats import format_info_p3109

from fplab import Format, maps
from fplab.arithmetic.conversion import Exact, to_float
from fplab.errors import InputError
from fplab.kernels import loops

FNUZ = {"e4m3fnuz": ml_dtypes.float8_e4m3fnuz, "e5m2fnuz": ml_dtypes.float8_e5m2fnuz}
P3109 = {f"binary8p{m}": format_info_p3109(8, m) for m in range(1, 8)}
NAMES = [*FNUZ, *P3109]
MODES = {
    "nearest-even": gfloat.RoundMode.TiesToEven,
    "nearest-away": gfloat.RoundMode.TiesToAway,
    "toward-zero": gfloat.RoundMode.TowardZero,
    "toward-positive": gfloat.RoundMode.TowardPositive,
    "toward-negative": gfloat.RoundMode.TowardNegative,
}
FOUR = {maps.ADD: np.add, maps.SUB: np.subtract, maps.MUL: np.multiply, maps.DIV: np.divide}


@pytest.fixture(autouse=True)
def quiet_numpy():
    with np.errstate(all="ignore"):
        yield


def decoded(name):
    if name in FNUZ:
        return np.arange(256, dtype="u1").view(FNUZ[name]).astype(float)
    return np.array([gfloat.decode_float(P3109[name], code).fval for code in range(256)])


def peer(name, x, mode="nearest-even"):
    if name in FNUZ:
        return x.astype(FNUZ[name]).astype(float)
    return gfloat.round_ndarray(P3109[name], x, MODES[mode])


def assert_same(ours, theirs):
    ours, theirs = (np.where(np.isnan(x), np.nan, x) for x in (np.array(ours), theirs))
    assert ours.tobytes() == theirs.tobytes()


@pytest.mark.parametrize("name", NAMES)
def test_every_code_every_midpoint_and_their_neighbours(name):
    codes = decoded(name)
    members = np.sort(codes[np.isfinite(codes)])
    assert_same([float(x) for x in Format.parse(name).members()], members)
    gap = members[-1] - members[-2]
    past = members[-1] + gap * np.arange(1, 5)
    points = np.sort([*-past, *members, *past])
    # ml_dtypes converts by way of binary32.
    marks = np.array([*points, *(points[1:] + points[:-1]) / 2], "f4")
    beside = [np.nextafter(marks, side) for side in (-np.inf, np.inf)]
    x = np.concatenate([codes, marks, *beside, [np.inf, -np.inf, -0.0, 1e38]], dtype=float)
    for mode in MODES if name in P3109 else ["nearest-even"]:
        F, expected = Format.parse(f"{name}[{mode}]"), peer(name, x, mode)
        assert_same([float(F(v)) for v in x.tolist()], expected)
        assert_same(loops.load(F, x, 0), expected)


@pytest.mark.parametrize("name", NAMES)
def test_the_four_operations_on_every_pair(name):
    # Rounding first to binary64 is harmless for operands this short.
    F, codes = Format.parse(name), decoded(name)
    x, y = codes[:, None], codes[None, :]
    values = [F(v).parts for v in codes.tolist()]
    for op, native in FOUR.items():
        expected = peer(name, native(x, y))
        assert_same(loops.elementwise(F, op, [x, y], 0), expected)
        results = list(itertools.starmap(op.rule, itertools.product([F], values, values)))
        floats = {value: to_float(Exact(*value)) for value in set(results)}
        assert_same(list(map(floats.get, results)), expected.ravel())


@pytest.mark.parametrize("name", ["binary8p3", "e4m3fnuz[toward-negative]", "fixed(10,1,2)"])
def test_no_map_gives_a_negative_zero(name):
    F = Format.parse(name)
    sizes = [F(0), F.smallest, F(1), F(3), F.largest, F("inf")]
    values = [y.parts for x in sizes for y in (x, -x)]
    for op in maps.TABLE:
        if isinstance(op, maps.Map) and op.arity and not op.counts:
            for operands in itertools.product(values, repeat=op.arity):
                assert op.rule(F, *operands, None) != (True, 0, 0), (op, operands)
    assert str((-F.smallest).next_up()) == "0.0"
    F = F.replace(rounding="chop")
    for given in [-0.0, -1e-30], ["-0", "-1e-30"], np.array([-0.0, -1e-30] * 500):
        x = F.array(given)
        assert {str(v) for v in (*x, *-x, *(x * -1))} == {"0.0"}


@pytest.mark.parametrize("name", NAMES)
def test_names_and_pickles_come_back(name):
    F = Format.parse(name)
    assert str(F) == name
    for G in F, F.replace(negative_zero=True), F.replace(parity="significand", rounding="chop"):
        assert Format.parse(str(G)) == pickle.loads(pickle.dumps(G)) == G
    assert F.replace(negative_zero=True) != F


def test_fp8_suggests_e4m3():
    with pytest.raises(InputError, match="did you mean 'e4m3'"):
        Format.parse("FP8")
