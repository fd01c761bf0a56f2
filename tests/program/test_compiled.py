"""Compiled replay against a plain reading of `Code`, on random programs."""

import random
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from fplab import maps
from fplab.arithmetic import basic
from fplab.arithmetic.conversion import convert, exact, relation_to_exact
from fplab.arithmetic.modes import MODES, case_key, draw_at
from fplab.arithmetic.status import captured
from fplab.arithmetic.system import UNDERFLOW_RULES, System
from fplab.arithmetic.value import ANY_RELATION, EQUAL, GREATER, LESS, UNORDERED
from fplab.kernels import functions, loops
from fplab.kernels.codes import unpack
from fplab.maps import ARITY
from fplab.program.code import Code
from fplab.program.compiled import DONE, GUARD_BROKEN, UNSURE, replay, schedule

CONSTANTS = [0, -0.0, 1, 3, 0.1, -2.5, 10**20 + 1, Fraction(1, 3), Decimal("0.1"), exact("7e-3")]
CONSTANTS += [float("inf"), float("nan"), 1e-300]
OPS = 4 * [maps.ADD, maps.SUB, maps.MUL, maps.DIV] + [
    maps.FMA,
    maps.SQRT,
    maps.ABS,
    maps.NEG,
    maps.CAST,
    maps.MIN,
]
OPS += [
    maps.MAX,
    maps.CONST,
    maps.CONST,
    maps.CONST,
    maps.by_name("floor"),
    maps.by_name("copysign"),
    maps.by_name("atan"),
    maps.POWI,
    maps.GUARD,
]


@pytest.fixture(autouse=True)
def _compile_at_once(monkeypatch):
    monkeypatch.setattr(functions, "PATIENCE", 0)


def program(inputs, steps, constants, outputs):
    """Build a Code from steps `(op, format, a, b, c)`, whose last fields may be left out."""
    rows = [(*step, 0, 0, 0, 0, 0)[:6] for step in [(maps.INPUT,)] * inputs + steps]
    return Code(
        np.array(rows, np.int32).reshape(-1, 6), constants, np.array(outputs, np.int32), inputs
    )


def random_program(rng, formats):
    inputs, steps = rng.choice([1, 3, 8, 19]), []
    values = list(range(inputs))
    for op in rng.choices(OPS, k=30):
        a, b, c = (rng.choice(rng.choice([values, values[-4:]])) for _ in "abc")
        if op == maps.POWI or (op == maps.GUARD and rng.random() < 0.5):
            b = inputs + len(steps)
            steps.append((maps.LITERAL, 0, 3 if op == maps.POWI else rng.randrange(len(CONSTANTS))))
        if op == maps.GUARD:
            c = ANY_RELATION ^ rng.choice([LESS, EQUAL, EQUAL, GREATER, UNORDERED])
        else:
            values.append(inputs + len(steps))
        a = rng.randrange(len(CONSTANTS)) if op == maps.CONST else a
        steps.append((op, rng.randrange(formats), a, b, c))
    return program(inputs, steps, CONSTANTS, rng.choices(values, k=6) + values[-2:])


def interpret(code, formats, inputs, case):
    """Return the outputs and flags of one case, or None if it breaks a guard."""
    values, rows = [], code.rows.tolist()
    with captured() as raised:
        for step, (op, k, a, b, c, _) in enumerate(rows):
            F, value = formats[k], None
            draw = draw_at(case_key(F.seed, case), step)
            if op in (maps.INPUT, maps.CONST):
                value = convert(F, exact(code.constants[a] if op else inputs[step]), draw)
            elif op == maps.LITERAL:
                value = code.constants[a]
            elif op != maps.GUARD:
                value = maps.TABLE[op].rule(F, *(values[x] for x in (a, b, c)[: ARITY[op]]), draw)
            elif rows[b][0] == maps.LITERAL:
                if not relation_to_exact(formats[rows[a][1]], values[a], exact(values[b])) & c:
                    return None
            elif not basic.relation(F, values[a], values[b]) & c:
                return None
            values.append(value)
    return [values[row] for row in code.outputs], raised


def check(code, formats, floats, numbers):
    expected = [
        interpret(code, formats, x, k) for x, k in zip(floats.tolist(), numbers, strict=True)
    ]
    plan, numbers = schedule(code), np.array(numbers)
    with captured() as raised:
        heard = replay(plan, formats, floats, False, numbers)
    assert raised == set().union(*(case[1] for case in expected if case))
    for outcome in heard, replay(plan, formats, floats, False, numbers):
        assert outcome.status.tolist() == [DONE if case else GUARD_BROKEN for case in expected]
        for j, row in enumerate(code.outputs):
            found = unpack(formats[code.rows[row, 1]], outcome.codes[outcome.status == DONE, j])
            assert found == [case[0][j] for case in expected if case], (formats, row)


FAMILIES = {
    "binary": [
        (2, 5, -6, 8), (2, 11, -13, 16), (2, 24, -125, 128), (2, 30, -99, 99), (2, 53, -1021, 1024)
    ],
    "decimal": [(10, 7, -9, 9), (10, 7, -60, 60)],
    "ternary": [(3, 3, -5, 5)],
    "hexadecimal": [(16, 6, -64, 63)],
}  # fmt: skip


@pytest.mark.parametrize("family", FAMILIES)
def test_random_programs(family, seed=0, programs=50):
    rng = random.Random(f"{family}{seed}")
    for _ in range(programs):
        formats = [
            System(
                *rng.choice(FAMILIES[family]),
                rounding=rng.choice(
                    ["nearest-even", "nearest-even", "stochastic", rng.choice(MODES)]
                ),
                underflow=rng.choice(UNDERFLOW_RULES),
                infinities=rng.random() < 0.9,
                seed=rng.getrandbits(64),
            )
            for _ in range(rng.choice([1, 1, 3]))
        ]
        code, cases = random_program(rng, len(formats)), rng.choice([1, 1, 2, 9, 21])
        floats = [
            rng.choice([rng.gauss(0, 3)] * 9 + [0.0, 3.0, 1e-305])
            for _ in range(cases * code.inputs)
        ]
        check(code, formats, np.reshape(floats, (cases, -1)), rng.sample(range(10**12), cases))


def test_many_blocks_of_cases():
    rng = random.Random(3)
    code = random_program(rng, 1)
    floats = np.random.default_rng(3).normal(size=(code.inputs, 600)).T
    check(code, [System(2, 9, -20, 20, rounding="stochastic")], floats, range(5, 605))


def test_a_wide_operand_is_not_rounded_twice():
    # In binary64 the sum is 1 + 2^-11, a tie of the narrow format; in truth it is above it.
    formats = [System(2, 53), System(2, 11)]
    code = program(2, [(maps.ADD, 1, 0, 1)], [], [2])
    outcome = replay(
        schedule(code), formats, np.array([[1 + 2.0**-11, 2.0**-80]]), False, np.arange(1)
    )
    assert outcome.codes.tolist() == [[1 + 2.0**-10]]


def test_a_tiny_operand_of_another_format_breaks_a_subnormal_tie():
    formats = [System(2, 11), System(2, 11, -13, 16, underflow="gradual")]
    code = program(2, [(maps.ADD, 1, 0, 1)], [], [2])
    check(code, formats, np.array([[2.0**-25, 2.0**-99]]), [0])


@pytest.mark.parametrize("F", [System(2, 4), System(2, 53), System(10, 2), System(3, 4)])
@pytest.mark.parametrize("literal", CONSTANTS)
def test_guards_compare_with_the_literal_itself(F, literal):
    floats = np.array([[0.1, 1 / 3, 0.007, 1e20, 1e-300, 0, -2.5, 3, np.inf, np.nan]]).T
    for mask in LESS, EQUAL, GREATER, UNORDERED:
        code = program(1, [(maps.LITERAL, 0, 0), (maps.GUARD, 0, 0, 1, mask)], [literal], [0])
        check(code, [F], floats, range(len(floats)))


@pytest.mark.parametrize("F", [System(2, 53, rounding="stochastic"), System(10, 3)])
def test_loaded_inputs_are_codes(F):
    codes = loops.load(F, np.array([[0.1, 7], [1e-300, 3]]), 0)
    outcome = replay(
        schedule(program(2, [(maps.DIV, 0, 0, 1)], [], [0, 2])), [F], codes, True, np.arange(2)
    )
    quotients = loops.elementwise(F, maps.DIV, list(codes.T), 2)
    assert np.array_equal(outcome.codes, np.stack([codes[:, 0], quotients], axis=1))


def test_a_value_without_a_code_stops_its_case_alone():
    plan = schedule(program(1, [(maps.MUL, 0, 0, 0), (maps.DIV, 0, 1, 0)], [], [2]))
    with captured() as raised:
        outcome = replay(plan, [System(2, 8)], np.array([[3.0], [1e200]]), False, np.arange(2))
    assert (outcome.status.tolist(), outcome.codes[0, 0], raised) == ([DONE, UNSURE], 3, set())


def test_formats_of_different_kinds_are_declined():
    plan = schedule(program(1, [(maps.CAST, 1, 0)], [], [1]))
    for other in System(10, 4), System(2, 64):
        assert replay(plan, [System(2, 8), other], np.ones((1, 1)), False, np.arange(1)) is None


def test_programs_without_inputs_rows_or_cases():
    F = System(2, 8)
    check(program(0, [(maps.CONST, 0, 0)], [0.1], [0]), [F], np.ones((3, 0)), range(3))
    check(program(0, [], [], []), [F], np.ones((3, 0)), range(3))
    check(program(2, [], [], [1]), [F], np.ones((0, 2)), range(0))


def test_a_long_sum_needs_few_registers_and_little_memory():
    n = 200_000
    rows = np.zeros((2 * n - 1, 6), np.int32)
    rows[n:, 0], rows[n:, 2], rows[n:, 3] = maps.ADD, [0, *range(n, 2 * n - 2)], range(1, n)
    plan = schedule(Code(rows, [], np.array([2 * n - 2], np.int32), n))
    floats, F = np.random.default_rng(4).normal(size=(3, n)), System(2, 24)
    sums = np.cumsum(floats.astype(np.float32), axis=1)[:, -1:]
    assert np.array_equal(replay(plan, [F], floats, False, np.arange(3)).codes, sums)
    tracemalloc.start()
    replay(plan, [F], floats, False, np.arange(3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert plan.registers < 16 and peak < floats.nbytes // 10
