import math
import pickle
import queue
import struct
import subprocess
import sys
from collections import namedtuple

import numpy as np
import pytest

import fplab
from fplab import IF, Format, trace
from fplab.arithmetic.modes import MODES
from fplab.arrays.engine import engine

HALF, SINGLE = Format.parse("binary16"), Format.parse("binary32")
both_engines = pytest.mark.parametrize("compiled", [False, True])


def welford(x):
    mean, squares = x[0], 0
    for k, value in enumerate(x[1:], start=2):
        delta = value - mean
        mean = mean + delta / k
        squares = squares + delta * (value - mean)
    return squares / (len(x) - 1)


def newton(a):
    x = a
    while abs(x * x - a) > 0.1 * a:
        x = (x + a / x) / 2
    return x if x < 3 else -x


def test_only_elementary_maps_are_counted():
    assert len(trace(lambda a, b: 2 * a + b if a < b else a, 1, 2)) == 2
    assert len(trace(welford, np.ones(10))) == 6 * 9 + 1
    assert len(trace(np.dot, np.ones(7), np.ones(7))) == 7 + 6


@both_engines
def test_replay_equals_the_hardware(compiled):
    xs = np.random.default_rng(1).normal(100, 1, (5, 40))
    with engine(compiled=compiled):
        results = trace(welford, xs[0]).run(xs, format="binary32")
    assert results.tolist() == [float(welford(x.astype(np.float32))) for x in xs]


@both_engines
@pytest.mark.parametrize("F", [HALF, IF(10, 4), IF(3, 9), IF(2, 70)], ids=str)
def test_cases_that_branch_differently_are_traced_again(F, compiled):
    data = [2, 0.3, 50, 9, 1, 200, 7.5, 2.1, 0.01, 77, 3]
    with engine(compiled=compiled), fplab.flags() as replayed:
        results = trace(newton, 2).run(data, format=F)
    with fplab.flags() as direct:
        assert results.tolist() == [newton(F(a)) for a in data]
    assert replayed == direct


@both_engines
def test_a_guard_compares_with_the_unrounded_literal(compiled):
    program = trace(lambda x: x if x >= 0.1 else -x, 1)
    with engine(compiled=compiled):
        assert program.run(0.1, format=HALF) == -HALF(0.1)
        assert program.run(0.1, format=SINGLE) == SINGLE(0.1)


@both_engines
def test_an_abandoned_path_raises_no_flags(compiled):
    program = trace(lambda x: 1 / x if x != 0 else x, 1)
    with engine(compiled=compiled), fplab.flags() as raised:
        assert program.run([0, 2], format=HALF).tolist() == [0, 0.5]
    assert raised == set()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["bfloat16", "IF(10,3)"])
def test_results_depend_on_neither_engine_nor_batching(name, mode):
    F = Format.parse(name).replace(rounding=mode, seed=9)
    xs = np.random.default_rng(2).normal(3, 1, (6, 12))
    program = trace(lambda x: newton(welford(x) + 0.1), xs[0])
    singly = [program.run(x, format=F, first_case=k) for k, x in enumerate(xs)]
    for data in (xs, [[x.hex() for x in row] for row in xs.tolist()]):
        for compiled in (False, True):
            with engine(compiled=compiled):
                assert program.run(data, format=F).tolist() == singly


@both_engines
def test_mixed_precision(compiled):
    def accumulate(x):
        total = SINGLE(0)
        for value in x:
            total = total + fplab.cast(value, SINGLE)
        return total, fplab.cast(total / len(x), x.format)

    with engine(compiled=compiled):
        total, mean = trace(accumulate, np.ones(3000)).run(np.ones(3000), format=HALF)
    assert (total, total.format, mean, mean.format) == (3000, SINGLE, 1, HALF)


def test_a_function_that_reads_its_format_is_traced_for_each():
    program = trace(lambda x: x * x.format.m, 1)
    assert [program.run(1, format=F) for F in (HALF, SINGLE)] == [11, 24]


@both_engines
def test_results_keep_their_structure(compiled):
    Pair = namedtuple("Pair", "low rest")
    program = trace(lambda x, s, *, k: {"pair": Pair(x.min(), [x * s, k])}, [1, 2], 3, k=7)
    with engine(compiled=compiled):
        pair = program.run([[1, 2], [4, 3]], 2, format=HALF)["pair"]
    assert pair.low.tolist() == [1, 3]
    assert [part.tolist() for part in pair.rest] == [[[2, 4], [8, 6]], [7, 7]]


def test_whole_numbers_taken_from_traced_values_are_branches():
    program = trace(lambda x, n: sum(x for _ in range(n)) + math.floor(x) + round(x), 1.25, 2)
    assert program.run([1.25, -2.5], [2, 3], format=HALF).tolist() == [4.5, -12.5]


def test_a_long_replay_keeps_its_outputs():
    x = np.arange(20_000.0)
    with engine(compiled=False):
        first, total = trace(lambda x: (x[0] + 1, np.sum(x)), x).run(x, format="IF(10,20)")
    assert (first, total) == (1, x.sum())


def test_programs_pickle():
    program = pickle.loads(pickle.dumps(trace(np.var, [1, 2, 4])))
    assert program.run([1, 3, 5], format="IF(10,3)") == IF(10, 3)("2.67")


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda x: struct.pack("d", x[0]), "turns a traced value into a float"),
        (lambda x: np.linalg.eig(np.diag(x)), "np.linalg.eig is not supported"),
        (lambda x: x.to_numpy(), "leave the simulation"),
        (lambda x: x[0] + fplab.cast(x[1], HALF), "fplab.cast"),
        (lambda x: {x[0]: 1}, "use a list"),
    ],
)
def test_leaving_the_simulation_names_the_line_and_the_remedy(function, advice):
    line = function.__code__.co_firstlineno
    with pytest.raises(TypeError, match=rf"test_program\.py, line {line}\b.*{advice}"):
        trace(function, [1.0, 2.0])


def test_a_value_cannot_outlive_its_trace():
    way_out = queue.SimpleQueue()
    trace(lambda x: way_out.put(x) or x, 1)
    kept = [way_out.get()]
    with pytest.raises(TypeError, match="has ended"):
        kept[0] + kept[0]
    with pytest.raises(TypeError, match="another trace"):
        trace(lambda x: x + kept[0], 1)


def endless(x):
    while True:
        x = x + 1


def waiting(x):
    while x > 0:
        pass


@pytest.mark.parametrize("function", [endless, waiting, lambda x: x * np.ones((100, 100))])
def test_the_step_limit(function):
    with pytest.raises(fplab.LimitError, match="limit of 1,000"):
        trace(function, 1, max_steps=1000)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (lambda: trace(welford, [1, 2]).run([1, 2, 3], format=HALF), r"shape \(3,\)"),
        (lambda: trace(welford, [1, 2]).run(format=HALF), "takes 1 arguments"),
        (lambda: trace(np.add, 1, 2).run([1], [1, 2], format=HALF), "numbers of cases"),
        (lambda: trace(welford, 1, 2), "does not take"),
        (lambda: trace(lambda x: None, 1), "must return numbers"),
        (lambda: trace(lambda x: x[x > 1], [1, 2]).run([[1, 2], [2, 2]], format=HALF), "shapes"),
    ],
)
def test_bad_input_names_its_cause(code, cause):
    with pytest.raises(fplab.InputError, match=cause):
        code()


def test_small_jobs_load_no_heavy_library():
    script = (
        "import sys, fplab; from fplab.algorithms import variance; x = [1, 2, 4.5];"
        "fplab.trace(variance.welford, x).run(x, format='half');"
        "fplab.analyze(variance.two_pass, x, format='half').bound;"
        "print([m for m in ('numba', 'matplotlib', 'pandas', 'scipy') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
