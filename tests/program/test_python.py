"""Ordinary Python runs unedited, gives what it gives natively, and leaves nothing behind."""

import copy
import functools
import importlib
import math
import threading
from dataclasses import dataclass
from math import sqrt

import numba
import numpy as np
import pytest
from numpy import zeros

import fplab
from fplab import SimulationError, analyze, trace

X = np.array([0.3, 1.7, -2.2, 0.9])
A = np.array([[0.1, 2.0, 0.3], [4.0, 0.5, 0.6], [0.7, 0.8, 9.0]])
CASES = {}


def case(*args):
    def enter(f):
        CASES[f.__name__] = f, args
        return f

    return enter


@case(lambda t, y: -2.1 * y + math.sin(t), 1.3, 0.1, 7)
def euler(f, y0, h, n):
    t, y = np.zeros(n + 1), zeros(n + 1)
    y[0] = y0
    for k in range(n):
        y[k + 1] = y[k] + h * f(t[k], y[k])
        t[k + 1] = t[k] + h
    return y


def _fill(row, x):
    row[:] = x
    row[1] += x * x


@case(0.7)
def views_and_aliases_stay_one_array(x):
    a = np.eye(3)
    b, last, corner = a, a[2], a.T[::2, ::2]
    _fill(a[0], x)
    last *= x
    return b.sum() + corner[1, 0] * last[2] + np.trace(a)


@case(0.7)
def rows_in_a_list(x):
    rows = [np.ones(2) for _ in range(2)]
    rows[0][1] = x
    total = np.empty(2)
    total[:] = 0.25
    total += np.array(rows)[0]
    return np.concatenate(rows).sum() * total


@case(X, np.array([2, 0]), {"w": 0.3}, "half", np.array([True, False, True, False]), None)
def arguments_that_are_no_data(x, picks, weights, mode, mask, nothing):
    scale = 0.5 if mode == "half" and nothing is None else 1
    return x[picks].sum() * weights["w"] * scale + x[mask].sum() + X[picks][0]


@case(1.1, 13)
def bits_of_a_count(x, n):
    y = 1.0
    while n:
        y, x, n = y * x if n & 1 else y, x * x, n >> 1
    return y


@case(X)
def conversions(x):
    assert isinstance(x, np.ndarray) and type(x) is np.ndarray and x.dtype == np.float64
    y = np.array(x, dtype=float)
    y[0] = float(x[1]) + x[2].item()
    np.asarray(x)[3] = 0
    first = x[0] if np.isscalar(x[0]) and isinstance(x[0], float) else 99
    return np.hypot(np.array([first, 0.0]), y[:2]) + x[3] + sum(map(math.exp, x)) + sqrt(y[1])


@case(A.tolist(), [1.0, 2.0, 3.0])
def lists_that_swap_rows(A, b):
    B, c = copy.deepcopy(A), b[:]
    B[0], B[1] = B[1], B[0]
    c[0] = 0.5
    return B[0][0] * B[1][0] + b[0] + c[0] + A[0][0]


@case([1.5, 2.5])
def lists_that_grow(xs):
    ys = [0.5] + xs  # noqa: RUF005
    ys.append(xs.pop())
    return sum(ys) / len(ys)


@dataclass
class Vector:
    x: float
    y: float

    @property
    def length(self):
        return math.sqrt(self.x**2 + self.y**2)

    def __add__(self, other):
        return Vector(float(self.x + other.x), self.y + other.y)


class Longer(Vector):
    def __init__(self, x):
        super().__init__(x, math.exp(x))


@case(0.3, 0.4)
def properties_and_operators(x, y):
    return (Vector(x, y) + Longer(y)).length


def _logged(f):
    @functools.wraps(f)
    def wrapper(*args):
        return float(f(*args))

    return wrapper


@functools.cache
def _coefficient(x, k):
    return 1.0 if k == 0 else _coefficient(x, k - 1) * x / k


@numba.njit
def _compiled(x):
    return math.cos(x)


@case(0.3)
@_logged
def decorators_and_closures(x):
    total = 0.0

    def add(term):
        nonlocal total
        total += math.fabs(term)

    for k in range(4):
        add(_coefficient(x, k))
    print("%.3f of %d" % (total, 4), f"{total:.2f}")  # noqa: UP031
    return total + _compiled(x) + np.vectorize(lambda t: math.exp(t))(np.array([x, 1.0]))[0]


@case(-4.0, 0.0)
def errors_that_floats_raise(x, y):
    try:
        r = math.sqrt(x)
    except ValueError:
        r = 0.25
    try:
        return r / y
    except ZeroDivisionError:
        return r * x


def _inverse_root(x):
    return 1 / math.sqrt(x)


@case(0.0, -1.0)
def errors_from_deeper_calls(*xs):
    total = 0.5
    for x in xs:
        try:
            total += _inverse_root(x)
        except (ZeroDivisionError, ValueError):
            total += x + 3
    return total


@case(X, X)
def one_array_under_two_names(x, y):
    x[0] = x[1] * 3
    return y[0]


@case(X, A)
def numpy_on_objects(x, A):
    return np.kron(x[:2], A[0]).sum() + np.tensordot(A, A) + np.dot([x[0], x[1]], [x[2], 2.0])


@case(X)
def narrower_floats(x):
    a = np.zeros(2, dtype=np.float32)
    a[0] = x[0]
    return a[0] * a[0] + x[1] + np.float16(x[2])


@pytest.mark.parametrize("all_floats", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_binary64_gives_the_native_result(name, all_floats):
    f, args = CASES[name]
    value = analyze(f, *args, format="binary64", all_floats=all_floats).value
    native = f(*copy.deepcopy(args))
    assert np.array(value, dtype=float) == pytest.approx(native, rel=4e-16)


def test_a_count_is_not_rounded():
    def by_range(x, n):
        return x * len(range(n))

    def by_loop(x, n):
        k = 0
        while k < n:
            k += 1
        return x * (k - 2040)

    assert analyze(by_loop, 1.0, 2049, format="IF(2,11)").value == 9
    assert analyze(lambda x, n: x * (len(range(n)) - 2040), 1, "2049", format="IF(2,11)").value == 9
    program = trace(by_range, 0.5, 3)
    assert [program.run(0.5, n, format="binary32") for n in (3, 5)] == [1.5, 2.5]
    assert program.run([0.5, 1], [3, 5], format="binary32").tolist() == [1.5, 5]


def test_integers_that_are_data_stay_data():
    a = analyze(lambda x: sum(v for v in x if v > 0), [10001, 10002, 10003], format="IF(10,4)")
    assert a.value == 30000 and a.exact == 30006


def clock(x):
    t = 0.0
    for _ in range(1000):
        t += 0.1
    return x + t


def test_all_floats_is_the_hardwares_float16():
    t = np.float16(0)
    for _ in range(1000):
        t += np.float16(0.1)
    a = analyze(clock, 0.0, format="binary16", all_floats=True)
    assert a.value == float(t) and a.exact == 100
    plain = analyze(clock, 0.0, format="binary16")
    assert plain.value == 100 and sum(plain.runs.path.skipped.values()) == 1000


def test_a_result_that_depends_on_no_data_is_simulated_in_full():
    def harmonic(n):
        return sum(1 / k for k in range(1, n + 1))

    total = np.float16(0)
    for k in range(1, 2001):
        total += np.float16(1) / np.float16(k)
    assert analyze(harmonic, 2000, format="binary16").value == float(total)


def test_the_function_keeps_a_keyword_of_its_own():
    assert (
        analyze(lambda x, all_floats: x * all_floats, 2.0, format="half", all_floats=3).value == 6
    )


def test_all_floats_gives_libraries_their_constants():
    def noisy(x):
        return x + np.random.default_rng(1).normal(0.0, 0.5) + np.linspace(0.0, 1.0, 3)[1]

    assert analyze(noisy, 1.0, format="binary64", all_floats=True).value == noisy(1.0)


def test_a_refusal_surfaces_though_it_is_caught():
    def update(x):
        try:
            return np.linalg.eig(x)[0][0]
        except Exception:
            return 1 / x[0, 0]

    def lookup(x):
        try:
            return x.no_such_thing
        except AttributeError:
            return x

    with pytest.raises(SimulationError, match=r"line \d+.*eig"):
        analyze(update, A, format="binary32")
    with pytest.raises(SimulationError, match="would hide"):
        analyze(lookup, 0.5, format="binary32")


def test_a_library_cannot_read_a_filled_array_unnoticed():
    import pandas as pd

    def f(x):
        a = np.ones(2)
        series = pd.Series(a, copy=False)
        a[0] = x
        return x * series.iloc[0]

    with pytest.raises(SimulationError, match="read by a library"):
        analyze(f, 0.5, format="binary32")


def test_plain_arrays_stay_plain():
    import scipy.linalg

    def f(x):
        ones = np.ones(2)
        assert type(ones) is np.ndarray
        return x * scipy.linalg.expm(np.diag(ones))[0, 0]

    assert analyze(f, 1.0, format="binary64").value == f(1.0)


def test_a_function_that_works_in_place_gives_what_it_changed():
    def axpy(a, x, y):
        y += a * x

    def both(x, y):
        x[0], y[0] = y[0] * 2, x[0]

    assert analyze(axpy, 2.0, X, X.copy(), format="binary64").value == (X + 2 * X).tolist()
    assert analyze(both, [1.0], [3.0], format="binary64").value == {"x": [6], "y": [1]}


LAST, HISTORY, STATE = None, [1.0], np.zeros(2)


class Filter:
    def __init__(self):
        self.n, self.mean = 0, np.zeros(2)

    def update(self, x):
        global LAST
        self.n += 1
        self.mean += (x - self.mean) / self.n
        LAST, STATE[0] = x[0], x[1]
        HISTORY.append({"x": x})


def test_nothing_traced_is_left_behind():
    f, code = Filter(), Filter.update.__code__
    assert analyze(f.update, X[:2], format="binary64").value == {"mean": X[:2].tolist()}
    assert (f.n, f.mean.tolist(), LAST, HISTORY, STATE.tolist()) == (0, [0, 0], None, [1.0], [0, 0])
    assert Filter.update.__code__ is code


def test_helpers_in_other_modules(tmp_path, monkeypatch):
    (tmp_path / "their_helper.py").write_text("import math\nroot = lambda x: math.sqrt(x)\n")
    monkeypatch.syspath_prepend(tmp_path)

    def f(x):
        return importlib.import_module("their_helper").root(x)

    assert str(analyze(f, 2, format="IF(10,4)").value) == "1.414"


def test_two_threads_and_a_native_one():
    f, args = CASES["euler"]
    barrier, found = threading.Barrier(3), {}

    def slope(t, y):
        barrier.wait(5)
        return args[0](t, y)

    def work(name):
        run = trace(f, slope, 1.3, 0.1, n=3).run if name else f
        found[name] = run if name else run(slope, 1.3, 0.1, 3)

    threads = [threading.Thread(target=work, args=(name,)) for name in ("a", "b", "")]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert type(found[""]) is np.ndarray
    for name in "ab":
        value = found[name](slope, 1.3, 0.1, format="binary64").to_numpy()
        assert value == pytest.approx(found[""], rel=4e-16)


def test_without_source_the_message_says_why():
    space = {"math": math}
    exec("def f(x): return math.sqrt(x)", space)
    with pytest.raises(SimulationError, match="source is not at hand"):
        analyze(space["f"], 2.0, format="binary32")


def test_a_file_that_has_changed_is_not_trusted(tmp_path, monkeypatch):
    (file := tmp_path / "their_edit.py").write_text("def f(x):\n    return x * 2\n")
    monkeypatch.syspath_prepend(tmp_path)
    f = importlib.import_module("their_edit").f
    file.write_text("def f(x):\n    return x * 30\n")
    assert fplab.analyze(f, 1.5, format="binary32").value == 3
