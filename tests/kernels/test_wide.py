"""The wide kernel against the reference, bit for bit and flag for flag, and against its peers."""

import decimal
import operator
import pickle
import random
from fractions import Fraction

import gmpy2
import numpy as np
import pytest

import fplab
from fplab import Format, maps
from fplab.arithmetic import basic
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.modes import MODES, case_key, draw_at
from fplab.arithmetic.rounding import infinity, largest, rounded
from fplab.arithmetic.status import captured
from fplab.arithmetic.value import NOT_A_NUMBER
from fplab.arrays.engine import engine
from fplab.kernels import wide, wide_loops
from fplab.kernels.lanes import HOLE
from fplab.kernels.wide_codes import code_type, pack, unpack, words_of
from fplab.program import in_decimal, reference

NAMES = [
    *("binary80", "binary128", "decimal64", "decimal128", "ibm64", "ibm128", "fixed(10,4)"),
    *("IF(10,10)", "IF(10,17,-20,20)", "IF(2,54)", "IF(2,59)", "IF(2,124)", "IF(3,37)"),
    *("IF(65536,2)", "IF(65521,3)", "IF(7,30,-5,40)[underflow=gradual,overflow=saturate]"),
    "IF(2,70,-80,80)[infinities=false,reserved=3,negative_zero=false]",
]
OPERATIONS = [maps.TABLE[op] for op in wide.OPERATIONS]
ARITHMETIC = operator.add, operator.sub, operator.mul, operator.truediv


def members(F, count, seed):
    """Return members that crowd at ties, powers, carries and the ends of the range."""
    draw, found = random.Random(seed), []
    G = F.replace(rounding="nearest-even")
    with captured():
        for _ in range(count):
            power = F.powers[draw.randrange(F.m + 1)]
            plain = [draw.randrange(end) for end in (F.top, F.top, 12, power)]
            half = power // 2
            n = draw.choice([*plain, power, F.top - power, half, F.top // F.beta + half])
            n = abs(n + draw.choice([0, 0, 1, -1]))
            ends = [q for q, end in ((F.q_min, F.L), (F.q_max, F.U)) if end is not None]
            q = draw.choice(
                [-F.m] * 4 + [0, -2 * F.m, -2 * F.m - 9, *ends, *(q // 2 for q in ends)]
            )
            found.append(rounded(G, draw.random() < 0.4, n, q + draw.randrange(-2, 3)))
    ends = [largest(F)] if F.U is not None else []
    found[::37] = draw.choices([infinity(F, True), NOT_A_NUMBER, *ends], k=len(found[::37]))
    return found


def floats(count):
    draw = np.random.default_rng(1)
    spread = draw.normal(size=count) * 2.0 ** draw.integers(-130, 130, count)
    short = draw.integers(-(10**6), 10**6, count) * 2.0 ** draw.integers(-40, 5, count)
    tens = 10.0 ** np.arange(-25, 25)
    special = [0.0, -0.0, np.inf, np.nan, 5e-324, 1e308]
    return np.concatenate([spread, short, tens, np.nextafter(tens, 0), special])


def flagged(work, *arguments):
    with captured() as raised:
        return work(*arguments), raised


def check(F, op, columns):
    """Compare in groups that raise the same flags, so that no lane hides behind another."""
    rule = op.rule if op else lambda F, x, draw: convert(F, exact(x), draw)
    rows, groups = list(zip(*columns, strict=True)), {}
    for row in rows:
        groups.setdefault(frozenset(flagged(rule, F, *row, 0)[1]), []).append(row)
    for group in groups.values():
        draws = [
            draw_at(case_key(F.seed, k), 5) if F.stochastic else None for k in range(len(group))
        ]
        given = list(zip(*group, strict=True))
        with captured() as wanted_flags:
            wanted = [rule(F, *row, draw) for row, draw in zip(group, draws, strict=True)]
        if op:
            found, raised = flagged(wide_loops.elementwise, F, op, [pack(F, x) for x in given], 5)
        else:
            found, raised = flagged(wide_loops.load, F, np.array(given[0]), 5)
        assert list(zip(group, unpack(F, found), strict=True)) == list(
            zip(group, wanted, strict=True)
        )
        assert found.tobytes() == pack(F, wanted).tobytes() and raised == wanted_flags, (F, op)


def check_format(name, count):
    for seed, mode in enumerate(MODES):
        F = Format.parse(name).replace(rounding=mode, seed=seed)
        columns = members(F, count, 2 * seed), members(F, count, 2 * seed + 1)
        for op in OPERATIONS:
            check(F, op, columns[: op.arity])
        check(F, None, [floats(count // 2).tolist()])


@pytest.mark.parametrize("name", NAMES)
def test_every_operation_equals_the_reference_in_every_mode(name):
    check_format(name, 60)


def test_a_significand_of_many_words_equals_the_reference():
    check_format("IF(10,50)", 60)


@pytest.mark.parametrize("name", ["binary128", "decimal64", "ibm64", "fixed(10,4)", "IF(3,37)"])
def test_roots_and_quotients_that_are_exact_or_nearly_so(name):
    F, draw = Format.parse(name), random.Random(0)
    halves = [rounded(F, False, draw.randrange(1, F.powers[F.m // 2]), -2) for _ in range(60)]
    for mode in "toward-zero", "away-from-zero", "nearest-even", "stochastic":
        for nudge in -1, 0, 1:
            squares = [basic.multiply(F, x, x) for x in halves]
            squares = [rounded(F, False, n + nudge, q) for _, n, q in squares]
            check(F.replace(rounding=mode), maps.SQRT, [squares])
            check(F.replace(rounding=mode), maps.DIV, [squares, halves])


@pytest.mark.parametrize("name", NAMES[:8])
def test_ordinary_operands_stay_in_the_kernel(name):
    F = Format.parse(name).replace(rounding="stochastic")
    data = np.random.default_rng(0).uniform(0.01, 100, (2, 300))
    a, b = (wide_loops._read_only(wide_loops.load(F, x, 0)) for x in data)
    out, given = np.empty_like(a), wide_loops._read_only(data[0])
    for op, x, y in [(maps.INPUT, given, given), *((op, a, b) for op in OPERATIONS)]:
        wide_loops._map(int(op), wide.table_of(F), x, y, out, 0, 0)
        assert HOLE not in out[:, 0]


def fractions(values):
    return [Fraction(*map(int, x.as_integer_ratio())) for x in values]


@pytest.mark.parametrize("m", [64, 113])
@pytest.mark.parametrize("mode", ["nearest-even", "toward-zero", "toward-positive"])
def test_binary_arrays_agree_with_mpfr(m, mode):
    F, data = Format(2, m, rounding=mode), np.random.default_rng(m).uniform(0.1, 9, (2, 200))
    modes = {"nearest-even": gmpy2.RoundToNearest, "toward-zero": gmpy2.RoundToZero}
    with engine(compiled=True), gmpy2.context(precision=m, round=modes.get(mode, gmpy2.RoundUp)):
        ours = [np.sqrt(F.array(x)) for x in data]
        theirs = [[gmpy2.sqrt(gmpy2.mpfr(v)) for v in x] for x in data.tolist()]
        for op in ARITHMETIC:
            assert fractions(op(*ours)) == fractions(map(op, *theirs))


@pytest.mark.parametrize("m", [10, 16, 34])
@pytest.mark.parametrize("mode", ["nearest-even", "nearest-away", "toward-negative"])
def test_decimal_arrays_agree_with_decimal(m, mode):
    F, data = Format(10, m, rounding=mode), np.random.default_rng(m).normal(0, 9, (2, 200))
    modes = {"nearest-even": decimal.ROUND_HALF_EVEN, "nearest-away": decimal.ROUND_HALF_UP}
    context = decimal.Context(m, modes.get(mode, decimal.ROUND_FLOOR))
    with engine(compiled=True), decimal.localcontext(context):
        theirs = [list(map(context.create_decimal_from_float, x)) for x in data.tolist()]
        for op in ARITHMETIC:
            assert fractions(op(*map(F.array, data))) == fractions(map(op, *theirs))


def in_both_engines(work):
    def outcome(compiled):
        with engine(compiled=compiled), captured() as raised:
            return [[x.parts for x in np.ravel(part)] for part in work()], raised

    assert outcome(True) == outcome(False)


def branching(x):
    total = x[0] * fplab.fma(x[1], x[2], 3) + Fraction(1, 3)
    if x[0] > Fraction(1, 7) or x[1] <= x[2]:
        total = np.sqrt(abs(total)) / x[1] - 0.1
    return np.where(x > x[1], total, x), np.exp(-x[:2]), np.maximum(x[0], 0) ** 2 + x[1] ** 3


@pytest.mark.parametrize("mode", ["nearest-even", "stochastic"])
@pytest.mark.parametrize("name", ["binary128", "decimal64", "fixed(10,4)"])
def test_replay_equals_the_reference(name, mode):
    F = Format.parse(name).replace(rounding=mode)
    data = np.random.default_rng(2).normal(size=(140, 3))
    data[3], data[4, 1], data[5, 0], data[6] = 0, np.nan, np.inf, 1 / 7
    program = fplab.trace(branching, data[0])
    for given in data, data[7:30].astype(str), F.array(data[:20]), data[::-9]:
        in_both_engines(lambda given=given: program.run(given, format=F, first_case=9))


@pytest.mark.parametrize("mode", MODES)
def test_replay_in_decimal_equals_the_reference(mode):
    F = Format(10, 320, -30, 30, underflow="gradual", rounding=mode)
    code = fplab.trace(branching, [1, 2, 3]).path.code
    ordinary = [[1, 2, 3], [0.3, "-0.1", Fraction(2, 3)], [2, -0.0, 5], [-1, 2, 1], [1, 4, -0.75]]
    extreme = [[1, 1e-20, 1e-20], [1, 1e20, 1e20], [1, np.nan, 2], [1, "1e-33", 2], [np.inf, 1, 2]]
    extreme += [[1, 1e20, 2e20], [1, 2, np.inf], [1, 40, 50]]
    kinds = set()
    for given in ordinary + extreme:
        found, wanted = (way.replay(code, [F], given, 0) for way in (in_decimal, reference))
        assert found.broken == wanted.broken
        if wanted.broken is None:
            kinds.add(type(found))
            assert found.raised() == wanted.raised()
            assert all(found.values[k] == wanted.values[k] for k in code.outputs)
    assert len(kinds) == (1 if mode in ("to-odd", "stochastic") else 2)


@pytest.mark.parametrize("name", ["binary128", "decimal64[stochastic]"])
def test_reductions_and_broadcasts_equal_the_reference(name):
    data = np.random.default_rng(3).normal(size=(300, 3))
    spoilt = np.where(data > 2, np.inf, data)

    def work():
        F = Format.parse(name).replace(seed=1)
        x, y = F.array(data), F.array(spoilt)
        return (
            x.sum(0),
            x.sum(1),
            x[:, 0].cumsum(),
            x.max(0),
            x.T / x[:, 1],
            y.sum(0),
            y**2,
            x[:1].sum(0),
        )

    in_both_engines(work)


@pytest.mark.parametrize("name", ["binary128", "decimal64"])
def test_codes_compare_sort_and_pickle_as_their_numbers_do(name):
    F = Format.parse(name)
    values = members(F, 80, 0)
    assert unpack(F, pack(F, values)) == values and words_of(pack(F, values)).shape[0] == 80
    numbers = [fplab.Number(F, value) for value in values]
    x = pickle.loads(pickle.dumps(F.array(numbers)))
    assert x.storage.dtype == code_type(F)
    for op in operator.lt, operator.eq, operator.ge:
        assert op(x[:, None], x).tolist() == [[op(a, b) for b in numbers] for a in numbers]
        assert op(x, 0).tolist() == [op(a, 0) for a in numbers]
    keys = [(a.is_nan(), 0 if a.is_nan() else a) for a in numbers]
    assert np.argsort(x).tolist() == sorted(range(80), key=keys.__getitem__)
