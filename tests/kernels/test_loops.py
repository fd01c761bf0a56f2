"""Every kernel against the reference: the same value and the same flags, element by element."""

import itertools
import math
import random
from fractions import Fraction

import numba
import numpy as np
import pytest

from fplab import maps
from fplab.arithmetic import basic
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.modes import MODES, case_key, draw_at
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import UNDERFLOW_RULES, System
from fplab.arithmetic.value import INF, NOT_A_NUMBER
from fplab.kernels import lanes, loops, native
from fplab.kernels.codes import pack, to_floats, unpack
from fplab.kernels.native import LANES
from fplab.kernels.tables import table_of
from fplab.maps import ARITY

ROUNDING = (maps.ADD, maps.SUB, maps.MUL, maps.DIV, maps.SQRT)
COMPILED = [maps.TABLE[op] for op in lanes.COMPILED]
STEP = 7

SHAPES = [
    (2, 1, -3, 4), (2, 4, -5, 9), (2, 11, -13, 16), (2, 24, -125, 128), (2, 25), (2, 26, -60, 60),
    (2, 27), (2, 40, -950, 1010), (2, 51, 3, 90), (2, 52, -1021, 1024), (2, 53, -1021, 1024),
    (2, 53, -70, 70), (2, 53), (2, 8, -2000, 2000), (2, 5, -899, 1000),
    (10, 1, -3, 3), (10, 4, -9, 9), (10, 7), (10, 9, -99, 99), (16, 6, -64, 63), (3, 17, -40, 40),
    (3, 19, -30, 50), (3, 1), (7, 5, 2, 30), (4, 15, -20, 20), (1000, 3, -5, 5), (65536, 1, -4, 4),
]  # fmt: skip
SHORTCUT_SHAPES = [
    (2, 2, -3, 4), (2, 20, -30, 30), (2, 43, -60, 60), (2, 52, -70, 70), (2, 11, -880, 990),
    (3, 14), (3, 2, -4, 4), (10, 2), (10, 8), (16, 7), (1000, 2), (2**15, 2), (1149, 3),
]  # fmt: skip


def give_up(op, table, a, b, c, out, flags, keys, step, count):
    """Stand in for a full kernel, and report holes."""
    return 1


GIVE_UP = numba.cfunc(native._KERNEL)(give_up)


def variant(rng, shape, mode):
    """Return a format with this shape and mode, and its other rules by lot."""
    bounded = len(shape) == 4 and shape[3] < 800
    return System(
        *shape,
        rounding=mode,
        underflow=rng.choice(UNDERFLOW_RULES),
        overflow=rng.choice(["ieee", "ieee", "saturate"]),
        infinities=not bounded or rng.random() < 0.7,
        reserved=rng.choice([0, 0, 1]) if bounded and shape[1] > 1 else 0,
        seed=rng.getrandbits(64),
    )


def specials(F):
    infinities = [(False, INF, 0), (True, INF, 0)] if F.infinities else []
    return [(False, 0, 0), (True, 0, 0), NOT_A_NUMBER, *infinities]


def members(F):
    low = F.beta ** (F.m - 1)
    finite = [
        (negative, n, q)
        for negative in (False, True)
        for q in range(F.q_min, F.q_max + 1)
        for n in range(
            1 if q == F.q_min and F.underflow == "gradual" else low,
            F.top - (F.reserved if q == F.q_max else 0),
        )
    ]
    return finite + specials(F)


def awkward(rng, F, near):
    """Return a member with a code. Its digits invite ties; its exponent is near `near`."""
    if rng.random() < 0.06:
        return rng.choice(specials(F))
    low, k = F.beta ** (F.m - 1), rng.randrange(F.m)
    any_n = rng.randrange(low, F.top)
    n = rng.choice([low, F.top - 1, F.top // 2, any_n, any_n, any_n - any_n % F.beta**k])
    n = max(n + rng.choice([0, 0, 0, 1, -1, F.beta**k]), 1)
    e = near + rng.choice([0, 0, 1, -1, -F.m, -F.m - 1, 1 - F.m, rng.randint(-2 * F.m - 40, 3)])
    with captured():
        x = basic.cast(F, (rng.random() < 0.5, n, e - F.m), 0)
    return x if pack(F, [x]) is not None else awkward(rng, F, near // 2)


def awkward_operands(rng, F, op):
    L, U = max(F.L or -1021, -1070), min(F.U or 1024, 1024)
    edge = rng.choice([L, L, U, U, -900 if L < -900 else L])
    centre = rng.choice([0, 0, rng.randint(L, U), edge, edge // 2])
    x, y = awkward(rng, F, centre), awkward(rng, F, rng.choice([centre, centre, 1]))
    z = awkward(rng, F, x[2] + y[2] + 2 * F.m + rng.choice([0, 0, F.m, 2 * F.m]))
    with captured():
        product, square = basic.multiply(F, x, y, 0), basic.multiply(F, y, y, 0)
    if rng.random() < 0.3 and pack(F, [product, square]) is not None:
        z = (not product[0], *product[1:]) if product != NOT_A_NUMBER else z
        x = {maps.DIV: product, maps.SQRT: square}.get(op, x)
    return (x, y, z)[: ARITY[op]]


def awkward_floats(rng, F, count):
    """Return members, midpoints and the floats around them, and the edges of binary64."""
    floats = [0.0, -0.0, math.inf, -math.inf, math.nan, 5e-324, 2.0**-1022, 1.7976931348623157e308]
    floats += [0.1, 2.675, 1e22, 1e23, 2.0**61, 2.0**53 + 2, 1e-300, 1e300, 2.0**-900, 0.5]
    while len(floats) < count:
        negative, n, q = awkward_operands(rng, F, maps.CAST)[0]
        if n > 0 and abs(q + F.m) * math.log2(F.beta) < 1000:
            x = float(Fraction(2 * n + rng.choice([0, 1, 1]), 2) * Fraction(F.beta) ** q)
            x = math.nextafter(x, rng.choice([x, x, 0, math.inf]))
            floats += [-x if negative else x, rng.gauss(0, 1) * 10 ** rng.randint(-12, 22)]
    return floats


def reference(F, op, operands, k):
    draw = draw_at(case_key(F.seed, k), STEP)
    with captured() as raised:
        if op == maps.INPUT:
            return convert(F, exact(operands[0]), draw), raised
        return maps.TABLE[op].rule(F, *operands, draw), raised


def compiled(F, op, columns):
    with captured() as raised:
        if op == maps.INPUT:
            codes = loops.load(F, columns[0], STEP)
        else:
            codes = loops.elementwise(F, op, columns, STEP)
    return codes, raised


def check(F, op, rows):
    """Compare all the rows at once, then each set of rows that raise the same flags."""

    def columns(rows):
        return [np.array(c) if op == maps.INPUT else pack(F, c) for c in zip(*rows, strict=True)]

    expected = [reference(F, op, row, k) for k, row in enumerate(rows)]
    given = columns(rows)
    homeless = [k for k, (x, _) in enumerate(expected) if abs(x[2]) > 900 and pack(F, [x]) is None]
    if homeless:
        assert compiled(F, op, given) == (None, set())
        one = 1.0 if op == maps.INPUT else NOT_A_NUMBER
        rows = [(one,) * len(row) if k in homeless else row for k, row in enumerate(rows)]
        return check(F, op, rows)
    codes, _ = compiled(F, op, given)
    for row, found, (wanted, _) in zip(rows, unpack(F, codes), expected, strict=True):
        assert found == wanted, (F._key, op, row)
    assert codes.tobytes() == pack(F, [x for x, _ in expected]).tobytes()

    # NaN operands raise nothing, and keep the other rows at the index of their draw.
    nan = math.nan if op == maps.INPUT else pack(F, [NOT_A_NUMBER])[0]
    for flags in {frozenset(raised) for _, raised in expected}:
        chosen = np.array([raised == flags for _, raised in expected])
        assert compiled(F, op, [np.where(chosen, c, nan) for c in given])[1] == flags, (F._key, op)
    if not F.stochastic:
        for k in range(0, len(rows), 1 + len(rows) // 25):
            assert compiled(F, op, [c[k : k + 1] for c in given])[1] == expected[k][1], rows[k]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", [(2, 2, -1, 3), (3, 2, 0, 1), (4, 1, -1, 2)])
def test_every_pair_in_a_tiny_format(shape, mode):
    rng = random.Random(f"{shape}{mode}")
    for underflow in UNDERFLOW_RULES:
        F = System(**variant(rng, shape, mode).__getstate__() | {"underflow": underflow})
        for op in COMPILED:
            if op == maps.FMA:
                check(
                    F, op, list(zip(*(rng.choices(members(F), k=300) for _ in "xyz"), strict=True))
                )
            elif op not in (maps.MIN, maps.MAX, maps.SUB) or underflow == "gradual":
                check(F, op, list(itertools.product(members(F), repeat=ARITY[op])))


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_ties_and_the_ends_of_the_range(shape, seed=0, count=24):
    rng = random.Random(f"{shape}{seed}")
    for mode in MODES:
        F = variant(rng, shape, mode)
        check(F, maps.INPUT, [(x,) for x in awkward_floats(rng, F, 2 * count)])
        for op in COMPILED:
            size = count if op in (*ROUNDING, maps.FMA) else count // 8
            check(F, op, [awkward_operands(rng, F, op) for _ in range(size)])


@pytest.mark.parametrize("shape", [*SHAPES, *SHORTCUT_SHAPES], ids=str)
def test_the_shortcuts_for_lanes_whose_flags_are_raised_already(shape, seed=0, count=12):
    """One odd lane sends its block to the full kernel, so each row gets a block of its own."""
    rng = random.Random(f"{shape}{seed}")
    for mode in MODES:
        F = variant(rng, shape, mode)
        rows = [(maps.INPUT, [x]) for x in rng.sample(awkward_floats(rng, F, 3 * count), 2 * count)]
        for op in COMPILED:
            size = count if op in ROUNDING else count // 12
            rows += [(op, awkward_operands(rng, F, op)) for _ in range(size)]
        for op, row in rows:
            length = rng.choice([1, 21])
            wanted = [reference(F, op, row, k)[0] for k in (0, length - 1)]
            if op == maps.INPUT:
                codes = loops.load(F, np.full(length, row[0]), STEP)
            else:
                codes = loops.elementwise(F, op, [pack(F, [x]).repeat(length) for x in row], STEP)
            if codes is None:
                assert None in [pack(F, [reference(F, op, row, k)[0]]) for k in range(length)]
            else:
                assert codes[[0, -1]].tobytes() == pack(F, wanted).tobytes(), (F._key, op, row)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", [(2, 5, -6, 8), (2, 30, -40, 40), (10, 3, -5, 5), (10, 9, -9, 9)])
def test_a_shortcut_hides_no_new_flag(shape, mode):
    rng = random.Random(f"{shape}{mode}")
    F = System(*shape, rounding=mode, underflow="gradual")
    for op in maps.ADD, maps.MUL, maps.DIV:
        # The first block is inexact and no more; the row under test is the second block.
        lead = convert(F, exact("7.77777777777"), 0), convert(F, exact("0.0333333333333"), 0)
        for _ in range(25):
            row = awkward_operands(rng, F, op)
            columns = [pack(F, pair).repeat([LANES, 1]) for pair in zip(lead, row, strict=True)]
            wanted, raised = reference(F, op, row, LANES)
            raised = raised | reference(F, op, lead, 0)[1]
            codes, found = compiled(F, op, columns)
            assert (unpack(F, codes[-1:]), found) == ([wanted], raised), (op, row)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "shape",
    [(2, 11, -60, 60), (2, 45, -60, 60), (2, 53, -1021, 1024), (10, 4, -9, 9), (3, 19, -40, 40)],
)
def test_the_shortcuts_on_every_pair_of_boundary_values(shape, mode):
    F = System(*shape, rounding=mode, underflow="gradual")
    bottom = F.top // F.beta
    values = [(False, n, F.q_min) for n in (1, bottom - 1, bottom)]
    values += [(False, F.top - 1, F.q_max), (False, F.top - 1, -F.m), (False, bottom, 1 - F.m)]
    values += [(True, 1, F.q_min), (True, bottom + 1, 1 - F.m), *specials(F)]
    rows = list(itertools.product(values, repeat=2))
    if F.m == 45:
        # Their products are 1 ± 2^-60 times the smallest normal number.
        for k in 2**24, -(2**24):
            factors = 2.0 ** (F.L - 1) * (1 + k / 2**44), 1 - k / 2**44 + 2.0**-40
            rows += [unpack(F, np.array(factors))]
    for op, row in itertools.product((maps.ADD, maps.MUL, maps.DIV), rows):
        codes = loops.elementwise(F, op, [pack(F, [x]) for x in row], STEP)
        assert unpack(F, codes) == [reference(F, op, row, 0)[0]], (op, row)


@pytest.mark.parametrize("m", [4, 11, 20, 24, 40])
@pytest.mark.parametrize("beta", [2, 10])
def test_floats_on_either_side_of_a_stochastic_threshold(beta, m):
    for seed in range(20):
        F = System(beta, m if beta == 2 else 2 + m % 8, rounding="stochastic", seed=seed)
        x = F.top - 2 + (draw_at(case_key(seed, 0), STEP) + 0.5) / 2**32
        for near in [x + k * math.ulp(x) for k in (-5, -1, 0, 1, 5)] + [x - 2**-33, x + 2**-33]:
            wanted, _ = reference(F, maps.INPUT, [near], 0)
            assert unpack(F, loops.load(F, np.array([near]), STEP)) == [wanted]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "shape", [(2, 11, -13, 40), (2, 24), (2, 27), (2, 43), (10, 6), (10, 9), (16, 7), (3, 19)]
)
def test_shortcuts_do_ordinary_work_alone_and_equal_the_full_kernel(shape, mode, monkeypatch):
    F = System(*shape, rounding=mode, underflow="gradual", seed=11)
    rng = np.random.default_rng(shape[:2])
    floats = rng.normal(size=(2, 40, 16)) * 2.0 ** rng.integers(-70, 3, (2, 40, 16))
    floats[1] += np.pi / 1000 * np.sign(floats[1])
    floats[0, :, :4] = -floats[1, :, :4] * (1 + 10.0 ** -rng.integers(1, 12, (40, 4)))
    full, alone = table_of(F).copy(), table_of(F).copy()
    full[lanes.KERNEL] = full[lanes.FULL_KERNEL]
    alone[lanes.FULL_KERNEL] = GIVE_UP.address

    def results(table, op, *operands):
        monkeypatch.setattr(loops, "table_of", lambda F: table)
        return loops._mapped(F, op, list(operands), STEP)

    codes = results(full, maps.INPUT, floats)
    monkeypatch.setattr(loops, "_mend", lambda *_: None)
    for op, x in (
        (maps.INPUT, floats[1:]),
        *((op, codes) for op in (maps.SUB, maps.ADD, maps.MUL, maps.DIV)),
    ):
        served = 0
        for operands in x.swapaxes(0, 1):
            if (found := results(alone, op, *operands)) is not None:
                assert found.tobytes() == results(full, op, *operands).tobytes(), op
                served += 1
        assert served >= 30, op


def test_a_product_that_binary64_would_round_twice():
    F = System(2, 30)
    # x·y lies 2^-58 above a midpoint whose lower neighbour is even.
    x, y = 1 + 2.0**-29, 1.5 + 2.0**-29
    wanted, _ = reference(F, maps.MUL, unpack(F, np.array([x, y])), 0)
    assert wanted != reference(F, maps.INPUT, [x * y], 0)[0]
    assert unpack(F, loops.elementwise(F, maps.MUL, [np.array(x), np.array(y)], 0)) == [wanted]


def test_flags_raised_late_in_a_long_array_are_kept():
    F = System(2, 11, -13, 16, underflow="gradual")
    x = np.full(3000, 0.1)
    x[[700, 2999]] = 1e-7, 1e9
    assert compiled(F, maps.INPUT, [x])[1] == {"inexact", "underflow", "overflow"}


@pytest.mark.parametrize("shape", [(2, 11, -13, 16), (2, 24, -125, 128), (10, 4, -9, 9)])
@pytest.mark.parametrize("mode", MODES)
def test_everyday_exceptions_stay_compiled(shape, mode, monkeypatch):
    monkeypatch.delattr(loops, "_mend")
    F = System(*shape, rounding=mode, underflow="gradual")
    floats = np.array(
        [0, -0.0, np.inf, -np.inf, np.nan, 1.1, -3, 6e4, 3e38, 1.1e-7, 1.1e-40, 1.1e-11]
    )
    x = loops.load(F, floats, STEP)
    for op in COMPILED:
        operands = [x[:, None, None], x[:, None], x][: ARITY[op]]
        assert loops.elementwise(F, op, operands, STEP).size == len(x) ** ARITY[op]


@pytest.mark.parametrize("beta, m", [(2, 9), (10, 3)])
def test_broadcasting_and_strides_keep_each_draw_with_its_element(beta, m):
    F = System(beta, m, rounding="stochastic", seed=5)
    x = loops.load(F, np.random.default_rng(0).normal(size=(30, 20)), 0)
    cube, flat = x.reshape(5, 6, 20), x.ravel()
    for a, b in [
        *[(x.T, x[:, 3]), (x[::-2, ::3], x[0, 0]), (x[:, :1], x[:1]), (x[:0], x[0])],
        *[(flat[::-1], flat), (flat[::2, None], x[:1, :1]), (x.reshape(2, 300), flat[:300])],
        *[(cube, x[:6]), (cube.T, x[:6, :1]), (cube[:, :1], x[:1]), (cube[..., :1], x[0])],
    ]:
        rows = zip(*(unpack(F, c) for c in np.broadcast_arrays(a, b)), strict=True)
        codes = loops.elementwise(F, maps.DIV, [a, b], STEP)
        assert codes.shape == np.broadcast(a, b).shape
        assert unpack(F, codes) == [reference(F, maps.DIV, r, k)[0] for k, r in enumerate(rows)]
    assert x.flags.writeable


@pytest.mark.parametrize("op", [maps.ADD, maps.MUL, maps.MIN, maps.MAX])
@pytest.mark.parametrize("rows, width", [(1, 3), (40, 1), (5, 300), (4, 0), (2, 600)])
@pytest.mark.parametrize(
    "F, scale",
    [
        (System(2, 8, -9, 9), 10),
        (System(10, 3, -5, 5, rounding="stochastic"), 10),
        (System(2, 53, -1021, 1024, underflow="gradual", rounding="stochastic"), 1e-300),
    ],
    ids=["binary", "decimal", "holes"],
)
def test_accumulate_goes_left_to_right(F, scale, rows, width, op):
    x = loops.load(F, np.random.default_rng(1).normal(size=(width, rows)) * scale, 0).T
    values, flags = unpack(F, x), set()
    for k in range(width, len(values)):
        values[k], raised = reference(F, op, (values[k - width], values[k]), k)
        flags |= raised
    for keep in (True, False):
        with captured() as raised:
            codes = loops.accumulate(F, op, x, STEP, keep)
        assert codes.shape == (x.shape if keep else (width,))
        assert (unpack(F, codes), raised) == (values[0 if keep else (rows - 1) * width :], flags)


def test_what_cannot_be_done_is_declined():
    one = np.ones(2)
    assert loops.load(System(2, 54), one, 0) is None
    assert loops.elementwise(System(2, 5), maps.ROUND, [one, one], 0) is None
    with captured() as raised:
        assert (
            loops.accumulate(System(2, 5), maps.MUL, np.full((9, 1), 31 * 2.0**200), 0, True)
            is None
        )
    assert not raised


def test_binary16_agrees_with_the_hardware():
    F = System(2, 11, -13, 16, underflow="gradual")
    rng = np.random.default_rng(2)
    x = rng.normal(size=100_000) * 2.0 ** rng.integers(-30, 20, 100_000)
    with np.errstate(over="ignore"):
        assert np.array_equal(to_floats(F, loops.load(F, x, 0)), x.astype(np.float16))
