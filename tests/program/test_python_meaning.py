"""Where a traced value could be told from a float, the function still means what it means."""

import copy
import gc
import math
import random
import weakref

import numpy as np
import pandas as pd
import pytest

from fplab import SimulationError, analyze, trace

X = np.array([0.3, 1.7, -2.2, 0.9])
SERIES = pd.Series(X, index=[3, 2, 1, 0])
FRAME = pd.DataFrame({"a": X, "b": X * X})
TWINS = (lambda x: x if x > 1 else -x, lambda x: x if not x > 1 else -x)


def joined(a: list[float], b: list[float]):
    return sum(a + b) / len(a * 2)


def unpacked(a):
    match a:
        case [x, y]:
            return x * y
    return a[0]


def by_type(x, n):
    match n:
        case int() | float():
            return x * 2
    return x


def rows_handed_on(x):
    rows = [np.zeros(2), np.ones(2)]
    rows[0][0] = x
    return sum(rows)[0] + next(zip(*rows, strict=True))[0]


def copied_rows(x):
    rows = [np.zeros(2)]
    rows[0][0] = x
    return x if copy.deepcopy(rows)[0][0] > 0 else -x


def branch_on_a_librarys_copy(x):
    a = np.ones(2)
    series = pd.Series(a, copy=False)
    a[0] = x
    return x if series.iloc[0] > 0 else -x


def no_new_locals(x):
    x += 1
    return x * len(locals())


class Total:
    __slots__ = ("__sum",)

    def __init__(self):
        self.__sum = 1.0

    def add(self, x):
        self.__sum += x
        return self


CASES = {
    "variance of a series": (lambda s: s.var() + (s * 2 - s.mean()).std() + np.var(s), SERIES),
    "scaled series": (lambda s, c: (c * s).var() + np.exp(s).var() + (X + s).var(), SERIES, 0.3),
    "series as an array": (lambda s: s.values.var() + np.asarray(s).std(), SERIES),
    "labels": (lambda s: s[0] + 2 * s.iloc[0] + s.loc[1] + s[s > 0].var(), SERIES),
    "columns": (lambda d: (d - d.mean()).std() + d["b"].sum() + d.sum(axis=1)[2], FRAME),
    "annotated lists": (joined, [1.5, 2.5], [3.5, 4.5]),
    "sequence pattern": (unpacked, [1.5, 2.5]),
    "class pattern": (by_type, 1.5, 2),
    "an integer is no float": (lambda x, n: x if isinstance(n, float) else -x, 1.5, 3),
    "lambdas on one line": (lambda x: [f(x) for f in TWINS], 1.5),
    "key": (lambda x: max([x, -2 * x], key=math.fabs), 1.5),
    "rows": (rows_handed_on, 1.5),
    "copied rows": (copied_rows, 1.5),
    "a tuple is a tuple": (
        lambda a: a[isinstance(a, tuple) + isinstance(a, np.ndarray)],
        (1.5, 2.5, 4.0),
    ),
    "transposed table": (lambda d: d.T.sum() * d.a.astype(float).clip(0, 1).var(), FRAME),
    "locals": (no_new_locals, 1.5),
}


@pytest.mark.parametrize("all_floats", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_binary64_gives_the_native_result(name, all_floats):
    f, *args = CASES[name]
    value = analyze(f, *args, format="binary64", all_floats=all_floats).value
    native = np.array(f(*copy.deepcopy(args)))
    assert np.array(value, dtype=float) == pytest.approx(native, rel=1e-15)


@pytest.mark.parametrize(
    ("f", "args", "cause"),
    [
        (lambda s: s[1:] - s[:-1], [SERIES], "by their labels"),
        (lambda s: s.mean(), [pd.Series([1.0, math.nan])], "missing value"),
        (branch_on_a_librarys_copy, [1.5], "read by a library"),
        (by_type, [1.5, 2.5], "use isinstance"),
        (lambda x: float(f"{x:.1f}"), [1.5], "no digits"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_line(f, args, cause):
    with pytest.raises(SimulationError, match=rf"meaning.py, line \d+.*{cause}"):
        analyze(f, *args, format="binary32")


def test_slots_are_results_and_are_put_back():
    total = Total()
    for _ in range(2):
        assert analyze(total.add, 0.5, format="binary32").value == {"_Total__sum": 1.5}


def test_a_repeated_trace_draws_what_one_call_draws():
    def f(x, n, rng):
        r = random.random() + rng.random()
        return sum(x * r for _ in range(n))

    def outcome(run):
        random.seed(1)
        rng = np.random.default_rng(1)
        return run(rng), random.random(), rng.random()

    traced = outcome(lambda rng: analyze(f, 1.5, 3, rng, format="binary64").value)
    assert traced == outcome(lambda rng: f(1.5, 3, rng))


def test_every_branch_sees_the_same_random_numbers():
    def f(x):
        r = random.random() + np.random.default_rng().random()
        return x * r if x > 0 else -x * r

    first, second = trace(f, 1.0).run([1.0, -1.0], format="binary64")
    assert first == second


def test_a_tape_is_freed_without_waiting_for_the_collector():
    tapes = []

    def f(x):
        tapes.append(weakref.ref(x.backend.tape))
        return x * x

    gc.disable()
    try:
        trace(f, 1.5)
        assert tapes[0]() is None
    finally:
        gc.enable()
