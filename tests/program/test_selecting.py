"""A batch whose cases branch apart gives what each case gives alone, flags and all."""

import math
import random
import runpy
from fractions import Fraction

import numpy as np
import pytest

import fplab
from fplab.algorithms import factorizations, solve
from fplab.arrays.engine import engine
from fplab.program import batch
from fplab.program.layout import rebuilt
from fplab.truth.answers import true_values

CASES = 24


def parts(result):
    if isinstance(result, (tuple, list, dict)):
        return rebuilt(result, parts)
    return [x.parts for x in np.ravel(result)]


def case_of(result, k):
    if isinstance(result, (tuple, list, dict)):
        return rebuilt(result, lambda part: case_of(part, k))
    return result[k]


@pytest.fixture
def traced_singly(monkeypatch):
    """Check a function against the reference, and count the cases that were traced one by one."""
    traces, record = [], batch.record_rounded
    monkeypatch.setattr(batch, "record_rounded", lambda *args: traces.append(1) or record(*args))

    def check(function, *columns, format="binary16"):
        program, cases = fplab.trace(function, *(c[0] for c in columns)), range(len(columns[0]))
        with engine(compiled=False), fplab.flags() as expected:
            alone = [
                parts(program.run(*(c[k] for c in columns), format=format, first_case=k))
                for k in cases
            ]
        traces.clear()
        for _ in ("making the selections", "keeping them"):
            with engine(compiled=True), fplab.flags() as raised:
                together = program.run(*columns, format=format)
            assert [parts(case_of(together, k)) for k in cases] == alone
            assert raised == expected
        return len(traces) // 2

    return check


def normal(*shape):
    return np.random.default_rng(shape).normal(size=(CASES, *shape))


def neumaier(x):
    s = c = 0
    for v in x:
        t = s + v
        if abs(s) >= abs(v):
            c += (s - t) + v
        else:
            c += (v - t) + s
        s = t
    return s + c


def roots(x):
    total, count = 0.0, 1
    for v in x:
        if v > 0 and not v > 2:
            total += math.sqrt(v)
            count += 1
        elif -1 < v < 0.1:
            total = total * 0.1 - 1 / v
    return total / count, count


def with_where(x):
    s = x[0]
    for v in x[1:]:
        s = np.where(v > s, s + v, s * v)
    return s


def with_masks(x):
    y = np.where((x > 0.1) & ~(x > 1) | np.isnan(x), x * x, 0.3)
    y[x < -1] = 7
    return y, np.select([x < 0, x < 1], [-x, x * 3], 5), np.fmax(x, y)


def extremes(x):
    k = max(range(len(x)), key=lambda i: abs(x[i]))
    return sum(max(v, 0) for v in x), min(x), x[k], k, sum(v if v > 0 else 2 * v for v in x)


def in_place(x):
    y = np.zeros(len(x))
    y[0] = x[0]
    for i in range(1, len(x)):
        if x[i] < x[i - 1]:
            x[i], x[i - 1] = x[i - 1], x[i]
            y[i] += x[i]
    return x, y


def elimination(A):
    A = A.copy()
    for k in range(len(A) - 1):
        p = k + int(np.argmax(abs(A[k:, k])))
        if p != k:
            A[[k, p]] = A[[p, k]]
        A[k + 1 :] -= np.outer(A[k + 1 :, k] / A[k, k], A[k])
    return A


def with_copies(A):
    for k in range(len(A) - 1):
        p = k + abs(A[k:, k]).argmin()
        A[k], A[p] = A[p].copy(), A[k].copy()
    return A, A[p][1]


@pytest.mark.parametrize("format", ["binary16", "IF(10,3)", "binary128"])
@pytest.mark.parametrize("function", [neumaier, roots, with_where, with_masks, extremes, in_place])
def test_a_choice_of_values_needs_no_trace_for_each_case(traced_singly, function, format):
    x = normal(12)
    x[5, 3], x[6, 4], x[7, :2] = np.nan, np.inf, (-0.0, 0.0)
    assert traced_singly(function, x, format=format) <= 2


@pytest.mark.parametrize("function", [elimination, with_copies, np.linalg.inv])
def test_rows_are_exchanged_by_selection(traced_singly, function):
    assert traced_singly(function, normal(5, 5)) <= 2


@pytest.mark.parametrize("function", [solve.partial_pivoting, solve.complete_pivoting])
def test_our_own_pivots_are_selected(traced_singly, function):
    A = normal(5, 5)
    A[3, 1:, 0], A[4, 2, 2] = -A[3, 0, 0], np.nan
    assert traced_singly(function, A, normal(5)) <= 2


def test_a_singular_case_still_raises():
    A, b = normal(4, 4), normal(4)
    program = fplab.trace(solve.partial_pivoting, A[0], b[0])
    A[-1, :, 2] = 0
    with engine(compiled=True), pytest.raises(np.linalg.LinAlgError, match="Singular"):
        program.run(A, b, format="binary32")


def guarded(x):
    s = x[0]
    for v in x:
        if v > 0:
            s = s + np.sqrt(v) / v
        if v > 100:
            s = s * 1e30
    return s


def test_a_side_that_is_not_taken_raises_no_flag(traced_singly):
    x = np.random.default_rng(1).choice([-4.0, 0.0, 1.0, 4.0], (CASES, 12))
    traced_singly(guarded, x)
    program = fplab.trace(guarded, x[0])
    with engine(compiled=True), fplab.flags() as raised:
        program.run(x, format="IF(2,11)")
        program.run(x, format="binary16")
    assert program.selections.paths and not raised


def asks_for_types(x):
    s = x[0]
    for v in x:
        positive = v > 0
        s = s + (positive is True) + 2 * isinstance(positive, bool) + {True: 1, False: 5}[positive]
    mask = x > 0
    mask[0] = True
    return s + mask.sum() + np.sum(x[mask]) + (type(mask) is np.ndarray)


def has_effects(x):
    kept, weights = [], np.ones(2)
    for v in x:
        if v > 0:
            kept += [v]
        if v > 0.5:
            t = weights
            t += 1
    return sum(kept) + weights[0] * x[0]


def keeps_plain_floats(x):
    step = 0.1
    for v in x:
        if v > 0:
            step = step * 1.1
    return x[0] * (step * 3)


def through_a_view(x):
    A = x.reshape(6, 2)
    row = A[np.argmax(A[:, 0])]
    A[:, 1] = A[:, 1] * 2
    seen = row[1]
    row += 1
    return A, seen


def catches(x):
    s, table = x[0], [1, 2]
    for i, v in enumerate(x):
        try:
            if v > 0:
                s = s + table[i]
        except IndexError:
            s = s * 3
    return s


def leaves_early(x):
    s = 0
    for v in x:
        if v > 1:
            break
        s += v if v > 0 else -v
    return s, factorizations.lu(x.reshape(4, 3))[1]


@pytest.mark.parametrize(
    "function",
    [asks_for_types, has_effects, keeps_plain_floats, through_a_view, catches, leaves_early],
)
def test_other_uses_of_a_choice_keep_their_meaning(traced_singly, function):
    traced_singly(function, normal(12))


def test_stochastic_rounding_keeps_its_draws(traced_singly):
    F = fplab.Format.parse("binary16").replace(rounding="stochastic", seed=3)
    assert traced_singly(neumaier, normal(12), format=F) > CASES // 2


def random_source(rng):
    def value(depth=2):
        if depth == 0 or rng.random() < 0.2:
            return rng.choice(["a", "b", "c", "v", "v", "x[1]", "2", "0.1", "-0.0"])
        p, q = value(depth - 1), value(depth - 1)
        return rng.choice(
            [
                *(f"({p} {sign} {q})" for sign in "+-*"),
                *(f"np.exp(v * {p})", f"np.hypot(v, {p})", f"(v + {p}) ** 0"),
                *(f"({p} / v)", f"np.sqrt(v + {p})", f"abs({p})", f"max({p}, {q})"),
                *(f"({p} if {test(depth - 1)} else {q})", f"np.where(v < {p}, v, {q})"),
            ]
        )

    def test(depth=1):
        simple = f"{rng.choice('vvabc')} {rng.choice(['<', '<=', '>', '>=', '!='])} {value(depth)}"
        return rng.choice([simple] * 3 + [f"not {simple}", f"v > 0 or {simple}", f"v and {simple}"])

    def block(indent, depth):
        for _ in range(rng.randint(1, 2)):
            if depth and rng.random() < 0.7:
                yield f"{indent}if {test()}:"
                yield from block(indent + "    ", depth - 1)
                if rng.random() < 0.6:
                    yield f"{indent}else:"
                    yield from block(indent + "    ", depth - 1)
            else:
                place = rng.choice(["a", "b", "c", "x[1]"])
                yield f"{indent}{place} {rng.choice(['=', '+=', '*='])} {value()}"

    head = ["import numpy as np", "def f(x):", "    a, b, c = x[0], 0, 0.5", "    for v in x:"]
    return "\n".join([*head, *block(" " * 8, 2), "    return a, b, c, x"])


@pytest.mark.parametrize("seed", range(8))
def test_random_programs_equal_the_reference(traced_singly, tmp_path, seed):
    rng = random.Random(seed)
    (file := tmp_path / "drawn.py").write_text(random_source(rng))
    x = normal(5)
    x[1:, 2:] = np.where(abs(x[1:, 2:]) > 1.8, rng.choice([0, 0.1, np.inf, np.nan, 6e4]), x[1:, 2:])
    format = rng.choice(["binary16", "bfloat16", "binary64", "IF(10,3)", "decimal64"])
    traced_singly(runpy.run_path(str(file))["f"], x, format=format)


def logarithms(x):
    s = x[0]
    for v in x:
        s = s + np.log(v) ** 3 if v > 0 else s * np.exp(v)
    return s


@pytest.mark.parametrize("function", [neumaier, with_where, guarded, logarithms])
def test_balls_follow_selections(function):
    x, wide = normal(12), fplab.Format(2, 200)
    program = fplab.trace(function, x[0])
    with engine(compiled=True):
        answers = list(true_values(program, [x], wide, 100, lambda ball: True))
    assert program.selections.paths
    for case, answer in zip(x, answers, strict=True):
        (value,), ball = answer.values, answer.enclosure
        true = Fraction(*function(fplab.Format(2, 1500).array(case)).as_integer_ratio())
        unit = Fraction(2) ** value.q
        assert abs((-value.n if value.negative else value.n) * unit - true) <= ball.radius * unit
        with engine(compiled=True):
            own = fplab.trace(function, case)
            (alone,) = true_values(own, [case[None]], wide, 100, lambda ball: True)
        assert ball.condition == pytest.approx(alone.enclosure.condition, rel=1e-9)


@pytest.mark.parametrize("algorithm", ["partial_pivoting", "complete_pivoting", "refined"])
def test_a_sweep_of_matrices_is_the_same_on_both_engines(algorithm):
    def sweep(compiled):
        data = {"distribution": "general", "n": 4, "kappa": [100]}
        with engine(compiled=compiled):
            return fplab.sweep(
                algorithms=[f"solve.{algorithm}"], formats=["binary16"], data=data, trials=CASES
            )

    assert sweep(True).equals(sweep(False))
