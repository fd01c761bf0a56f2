"""Ordinary NumPy code, against NumPy's own hardware arithmetic and against scalar loops."""

import pickle
from decimal import Decimal
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest

import fplab
from fplab import IF, Format
from fplab.arithmetic.modes import MODES
from fplab.arrays.engine import engine

HALF, SINGLE, DOUBLE = map(Format.parse, ["binary16", "binary32", "binary64"])
rng = np.random.default_rng(5)
X, Y = rng.uniform(0.1, 0.9, (2, 3, 4)).astype(np.float32).astype(float)


def assigned(x, y):
    z = np.zeros_like(x)
    z[0] = y[1]
    z[1:, ::2] = 2
    z[x > 0.5] = x[x > 0.5]
    np.fill_diagonal(z, y[0, 0].copy().item())
    row = z[2]
    row += 1
    z[0, 0] = z[2, 3] / 3
    return z


def made_with_like(x, y):
    z = np.zeros(3, like=x)
    for i in range(3):
        z[i] = x[i, 0] * y[0, i]
    return z + np.arange(3, like=x) + np.full(3, 0.5, like=x) + np.array([1, 2, 3], like=x)


def through_objects(x, y):
    z = np.zeros(2, dtype=x.dtype)
    z[0], z[1] = x[0, 0], np.sqrt(np.asarray(y))[1, 1]
    return np.array([z[0] * 2, z[1]]) + x[0, :2]


# Each of these does the same float32 operations, in the same order, natively and simulated.
SAME_BITS = {
    "operators": lambda x, y: -x * y + 2 / x - abs(y - 1) * 0.5 + (+x) ** 2,
    "broadcasting": lambda x, y: x[:, None, :] / y[None, :, :1] - y[0] + x[1, 1],
    "remainders": lambda x, y: (7 * x) % y + (7 * x) // y + np.fmod(-7 * x, y),
    "whole": lambda x, y: np.floor(9 * x) + np.ceil(9 * y) + np.rint(9 * x) + np.trunc(-9 * y),
    "signs": lambda x, y: np.sign(x - y) * np.copysign(x, y - 0.5),
    "ufuncs": lambda x, y: np.sqrt(np.square(x)) + np.reciprocal(y) + np.negative(np.fabs(x)),
    "where": lambda x, y: np.where(x > y, x, 2 * y) + np.where(x <= 0.5, 1, y),
    "extremes": lambda x, y: np.minimum(x, y) + np.fmax(x, 0.5) + x.max(axis=0) - np.min(y),
    "clip": lambda x, y: np.clip(x, 0.25, 0.75) + y.clip(max=0.5) + np.ptp(x),
    "sort": lambda x, y: np.sort(x, axis=0) + np.sort(y) + np.sort(x, axis=None)[3],
    "median": lambda x, y: np.median(x, axis=0) + np.median(y) + np.median(x, 1, keepdims=True),
    "arg": lambda x, y: x[0, np.argmax(y[0])] + x.ravel()[y.argmin()] + x[0][y[1].argsort()],
    "sums": lambda x, y: x.sum(axis=0) + np.sum(y, 1, keepdims=True) + sum(x) + np.add.reduce(y),
    "products": lambda x, y: x.prod(axis=0) + np.cumprod(y, axis=1) + np.cumsum(x)[-1],
    "moments": lambda x, y: x.mean(0) + np.var(y, axis=0, ddof=1) + x.std(axis=0),
    "average": lambda x, y: np.average(x, axis=0, weights=y[:, 0]),
    "outer": lambda x, y: np.outer(x[0], y[1]) + np.subtract.outer(x[1], y[2]),
    "norms": lambda x, y: (
        np.linalg.norm(x, axis=0) + np.linalg.norm(y, 1) + np.linalg.norm(y[0], np.inf)
    ),
    "diff": lambda x, y: np.diff(x, 2) + np.diff(y, axis=0)[0, :2] + np.trace(x),
    "polyval": lambda x, y: np.polyval(x[0], y),
    "shapes": lambda x, y: x.reshape(4, 3).T + np.flip(y, 1) + np.roll(x, 1) + x.flatten()[:4],
    "stacks": lambda x, y: np.concatenate([np.vstack([x, y]), np.hstack([x.T, y.T])[:, :4]]),
    "more stacks": lambda x, y: np.stack([x[0, 0], y[1, 1]]) + np.column_stack([x[0], y[0]]),
    "append": lambda x, y: np.insert(np.append(x, y[0]), 2, x[0, 0]),
    "diagonal": lambda x, y: np.diag(x[0]) + np.triu(np.tile(y[0], (4, 1))),
    "split": lambda x, y: np.split(x, 2, axis=1)[1] * np.delete(y, [0, 1], axis=1),
    "round": lambda x, y: np.round(x, 2) + np.around(y * 1000, -1),
    "assignment": assigned,
}
CLOSE = {
    "elementary": lambda x, y: np.exp(x) + np.log(y) + np.sin(x) * np.cos(y) + np.tan(x),
    "inverse": lambda x, y: np.arcsin(x) + np.arccos(y) + np.arctan(x) + np.arctan2(x, -y),
    "hyperbolic": lambda x, y: np.sinh(x) + np.cosh(y) + np.tanh(x) + np.arctanh(y),
    "others": lambda x, y: np.expm1(x) + np.log1p(y) + np.cbrt(x) + np.hypot(x, y) + np.exp2(x),
    "logarithms": lambda x, y: np.log2(x) + np.log10(y) + np.arcsinh(x) + np.arccosh(1 + y),
    "powers": lambda x, y: x**y + 2**x + x**-3 + np.power(y, 0.5) + x ** np.arange(4),
    "matmul": lambda x, y: (
        x @ y.T + x.dot(y[0]) + x[:, 0] @ y[:, 1] + np.inner(x, y) + (x[0] @ y.T)
    ),
    "stacked matmul": lambda x, y: np.stack([x, y]) @ y.T + np.dot(np.stack([x, y]), x.T),
    "plain matmul": lambda x, y: np.arange(3) @ x + np.vdot(x, y),
    "covariance": lambda x, y: np.cov(x) + np.corrcoef(y) + np.cov(x[0], y[0])[0, 1],
    "p-norm": lambda x, y: np.linalg.norm(x[0], 3) + np.linalg.norm(x) + np.degrees(y),
    "convolve": lambda x, y: np.concatenate(
        [
            np.convolve(x[0, :k], y.ravel(), mode)
            for k in (3, 4)
            for mode in ("full", "same", "valid")
        ]
    ),
    "trapezoid": lambda x, y: (
        np.trapezoid(x, y[0]) + np.trapezoid(y, dx=0.1) + np.trapezoid(x, y, axis=0)[:3]
    ),
    "linspace": lambda x, y: (
        np.linspace(x[0, 0], 2, 4) + np.linspace(x[0], y[0], 3, endpoint=False)
    ),
    "logaddexp": lambda x, y: np.logaddexp(x, y) + np.logaddexp(x, x) + np.logaddexp(y, -np.inf),
    "like": made_with_like,
    "objects": through_objects,
}


def three_ways(function, F):
    direct = function(F.array(X), F.array(Y))
    program = fplab.trace(function, Y, X)
    yield direct.to_numpy()
    for compiled in (False, True):
        with engine(compiled=compiled):
            yield function(F.array(X), F.array(Y)).to_numpy()
            yield program.run(X, Y, format=F).to_numpy()


@pytest.mark.parametrize("name", SAME_BITS)
def test_binary32_equals_the_hardware(name):
    expected = SAME_BITS[name](X.astype(np.float32), Y.astype(np.float32))
    assert expected.dtype == np.float32
    for result in three_ways(SAME_BITS[name], SINGLE):
        np.testing.assert_array_equal(result, expected, strict=False)


@pytest.mark.parametrize("name", CLOSE)
def test_binary64_is_close_to_numpy_and_the_same_in_every_engine(name):
    first, *others = three_ways(CLOSE[name], DOUBLE)
    # A dozen terms of size ten at most, each good to an ulp or two.
    np.testing.assert_allclose(first, CLOSE[name](X, Y), rtol=0, atol=1e-13)
    for result in others:
        np.testing.assert_array_equal(result, first)


@pytest.mark.parametrize("F", [IF(10, 3), IF(3, 5, -9, 9), IF(10, 30), IF(2, 9)], ids=str)
@pytest.mark.parametrize("name", SAME_BITS)
def test_other_formats_agree_across_engines(name, F):
    first, *others = three_ways(SAME_BITS[name], F)
    for result in others:
        np.testing.assert_array_equal(result, first)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(("name", "stalls_at"), [("binary16", 2048), ("bfloat16", 256)])
def test_reductions_round_every_step(name, stalls_at, compiled):
    with engine(compiled=compiled):
        ones = Format.parse(name).array(np.ones(5000))
        results = [sum(ones), np.sum(ones), ones.sum(), np.dot(ones, ones), ones @ ones]
    assert results == [stalls_at] * 5


def test_matrix_products_go_left_to_right_however_they_are_split(monkeypatch):
    F = IF(10, 2)
    a, b = F.array(rng.normal(size=(20, 5))), F.array(rng.normal(size=(5, 20)))
    expected = [
        [
            reduce(lambda s, t: s + t, (p * q for p, q in zip(row, column, strict=True)))
            for column in b.T
        ]
        for row in a
    ]
    assert (a @ b).tolist() == expected
    monkeypatch.setattr("fplab.arrays.products._AT_ONCE", 1)
    assert (a @ b).tolist() == expected


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["binary16", "IF(10,4,-3,3)"])
def test_both_engines_give_the_same_bits_and_flags(name, mode):
    data = rng.normal(size=(2, 60)) * 10.0 ** rng.integers(-6, 4, (2, 60))
    results = []
    for compiled in (False, True):
        with engine(compiled=compiled), fplab.flags() as raised:
            x, y = Format.parse(name).replace(rounding=mode, seed=3).array(data)
            z = np.concatenate([x * y, x / y, np.sqrt(x), np.cumsum(x), fplab.fma(x, y, 0.1)])
        results.append(([str(v) for v in z], raised))
    assert results[0] == results[1]


def test_stochastic_rounding_is_unbiased():
    F = HALF.replace(rounding="stochastic", seed=1)
    n = 40_000
    ups = np.count_nonzero(F.round(np.full(n, 1 + 3 / 8 * 2**-10)) > 1)
    assert abs(ups - n * 3 / 8) < 4 * (n * 3 / 8 * 5 / 8) ** 0.5


def test_values_are_read_exactly():
    F = IF(10, 25)
    given = ["0.1", 0.1, 2**70 + 1, Fraction(1, 3), SINGLE(0.1), np.float32(0.1)]
    assert F.array(given).tolist() == [F(x) for x in given]
    assert F.array(np.array([2**62 + 1]))[0] == 2**62 + 1
    assert F.array(x for x in [1, 2]).tolist() == [1, 2]


@pytest.mark.parametrize("F", [HALF, IF(10, 3), IF(7, 40)], ids=str)
def test_comparisons_are_exact_and_nan_is_unordered(F):
    a = F.array(["0.1", "nan", "-0", 3])
    for other in (0.1, Fraction(1, 10), 0, 3, float("nan"), [0.1, 1, 0, 4], a[::-1], a[0]):
        others = other if np.ndim(other) else [other] * 4
        for name in ("__lt__", "__le__", "__eq__", "__ne__", "__gt__", "__ge__"):
            expected = [getattr(x, name)(y) for x, y in zip(a, others, strict=True)]
            assert getattr(a, name)(other).tolist() == expected
    assert np.argsort(a).tolist() == [2, 0, 3, 1]
    assert np.median(a).is_nan() and np.max(a).is_nan() and np.argmax(a) == 1


def test_an_unbounded_format_outgrows_floats():
    a = IF(2, 10).array([2.0**1000, 1])
    assert (a * a)[0] == 2**2000
    a[1] = 2**3000
    assert a.tolist() == [2**1000, 2**3000]
    with pytest.raises(fplab.InputError, match="not a float"):
        IF(2, 10).round([np.finfo(float).max])


def test_arrays_pickle_and_print():
    a = IF(10, 3).array([["1.234", 2], [3, "1e30"]])
    assert pickle.loads(pickle.dumps(a)).tolist() == a.tolist()
    assert str(a) == "[[1.23 2.0]\n [3.0 1e+30]]"


@pytest.mark.parametrize(
    ("code", "advice"),
    [
        (lambda a: np.linalg.eig(a), "not supported"),
        (lambda a: np.fft.hfft(a), "np.fft.hfft is not supported"),
        (lambda a: np.gcd(a, a), "not supported"),
        (lambda a: np.asarray(a, dtype=float), "drop the dtype"),
        (lambda a: a.astype(str), "fplab.cast"),
        (lambda a: np.add(a, a, out=np.zeros(2)), "like=x"),
        (lambda a: fplab.Array([1, 2]), "F.array"),
        (lambda a: a["x"], "no labels"),
        (lambda a: a[a], "keyword"),
        (lambda a: a + SINGLE.array([1, 2]), "fplab.cast"),
        (lambda a: a * SINGLE(2), "fplab.cast"),
        (lambda a: np.concatenate([a, SINGLE.array([1])]), "fplab.cast"),
    ],
)
def test_nothing_falls_back_to_float64(code, advice):
    with pytest.raises(TypeError, match=advice):
        code(HALF.array([1, 2]))


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (lambda: HALF.array([[1, 2], [3]]), "differ in length"),
        (lambda: HALF.array([1, None]), "not a real number"),
        (lambda: HALF.array(np.array([1], "m8[s]")), "not real numbers"),
        (lambda: HALF.array(np.ma.array([1, 2], mask=[0, 1])), "masked"),
        (lambda: HALF.array([]).mean(), "at least 1"),
        (lambda: HALF.array([1]).var(ddof=1), "at least 2"),
        (lambda: HALF.array([1, 2]) @ HALF.array([1]), "lengths 2 and 1"),
        (lambda: IF(10, 4).round([1.0]), "use .array"),
    ],
)
def test_bad_input_names_its_cause(code, cause):
    with pytest.raises(fplab.InputError, match=cause):
        code()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["binary16", "binary64", "IF(2,52)", "IF(10,3,-9,9)", "IF(3,9)"])
def test_text_in_bulk_is_rounded_as_the_reference_rounds_it(name, mode):
    # Ties of both bases, and neighbours of ties that a float cannot tell from them.
    ties = ["1.00048828125", "1.235", "65520", "0.5", "-0", "1e-400", "1e400", "5e-324", "nan"]
    texts = [*ties, *(t + "0" * 30 + "1" for t in ties[:2]), "1.2349999999999999999999", "-inf"]
    texts += [f"{x:.{k % 25}e}" for k, x in enumerate(rng.normal(size=200))]
    for given in (texts, texts[:5] + texts[9:], [Decimal(t) for t in texts[9:]] + [Fraction(1, 3)]):
        results = []
        for compiled in (False, True):
            with engine(compiled=compiled):
                F = Format.parse(name).replace(rounding=mode)
                results.append([x.digit_string() for x in F.array(given)])
        assert results[0] == results[1]
