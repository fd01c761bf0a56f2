import operator
import pickle
import random

import mpmath
import numpy as np
import pytest

import fplab
from fplab import IF, Format, analyze
from fplab.algorithms import variance
from fplab.arithmetic.modes import MODES

# Each map as NumPy spells it, and as mpmath does.
UNARY = {
    "neg": (operator.neg,) * 2,
    "abs": (abs, abs),
    "cube": (lambda x: x**3,) * 2,
    "third": (lambda x: x * 0.3 + 1,) * 2,
    **{
        name: (getattr(np, name), getattr(mpmath, name.replace("arc", "a")))
        for name in ["sin", "cos", "tanh", "arctan", "arcsinh"]
    },
    "sqrt": (lambda x: np.sqrt(x * x + 1), lambda x: mpmath.sqrt(x * x + 1)),
    "log": (lambda x: np.log(x * x + 2), lambda x: mpmath.log(x * x + 2)),
}
BINARY = {
    **{f.__name__: (f, f) for f in (operator.add, operator.sub, operator.mul)},
    "div": (lambda x, y: x / (y * y + 1),) * 2,
    "fma": (lambda x, y: fplab.fma(x, y, x),) * 2,
    "hypot": (np.hypot, mpmath.hypot),
}


def random_program(seed):
    """Return a function of three inputs, in both spellings, and its inputs."""
    rng = random.Random(seed)
    steps = []
    for count in range(3, 3 + rng.randint(3, 12)):
        table = rng.choice([UNARY, BINARY, BINARY])
        operands = [count - 1] + [rng.randrange(count)] * (table is BINARY)
        steps.append((table[rng.choice(list(table))], operands))

    def spelled(k):
        def function(*values):
            values = list(values)
            for maps, operands in steps:
                values.append(maps[k](*(values[i] for i in operands)))
            return values[-1] + values[0] * values[1]

        return function

    return spelled(0), spelled(1), [f"{rng.uniform(-2, 2):.25f}" for _ in range(3)]


@pytest.mark.parametrize("seed", range(150))
def test_random_programs_obey_equation_one(seed):
    ours, theirs, inputs = random_program(seed)
    F = [IF(2, 40), IF(10, 12), IF(3, 25)][seed % 3].replace(rounding=MODES[seed // 3 % 9])
    a = analyze(ours, *inputs, format=F)
    with mpmath.workdps(80):
        point = [mpmath.mpf(x) for x in inputs]
        true = theirs(*point)
        gradient = [mpmath.diff(theirs, point, [int(i == k) for i in range(3)]) for k in range(3)]
        assert abs(a.exact - true) <= 1e-40 * abs(true)
        assert all(
            abs(g - h) < 1e-30 * (1 + abs(h)) for g, h in zip(a.gradient, gradient, strict=True)
        )
        condition = sum(abs(x * g) for x, g in zip(point, gradient, strict=True)) / abs(true)
        assert abs(a.condition / condition - 1) < 1e-25
        n, d = a.value.as_integer_ratio()
        measured = mpmath.mpf(n) / d - true
        assert abs(a.error - measured) <= 1e-15 * abs(measured)
        # The terms are of order u, about 1e-12, and what they leave out is of order u².
        terms = a.input_error + a.steps.contribution.sum()
        assert abs(terms - measured) < 1e-7 * a.bound
        assert abs(a.input_error + a.rounding_error + a.remainder - a.error) < 1e-30 * a.bound
    assert abs(a.rounding_error) <= a.bound


EVERY_MAP = {
    **{
        name: (getattr(np, name), getattr(mpmath, name.replace("arc", "a")))
        for name in [
            "sqrt",
            "cbrt",
            "exp",
            "expm1",
            "log",
            "log10",
            "log1p",
            "sin",
            "cos",
            "tan",
            "arcsin",
            "arccos",
            "arctan",
            "sinh",
            "cosh",
            "tanh",
            "arcsinh",
            "arctanh",
            "floor",
            "ceil",
            "sign",
        ]
    },
    "exp2": (np.exp2, lambda x: 2**x),
    "log2": (np.log2, lambda x: mpmath.log(x, 2)),
    "acosh": (lambda x: np.arccosh(x + 1), lambda x: mpmath.acosh(x + 1)),
    "pow": (lambda x: x ** (x * x),) * 2,
    "powi": (lambda x: (-x) ** -3,) * 2,
    "atan2": (lambda x: np.arctan2(x, x * x - 1), lambda x: mpmath.atan2(x, x * x - 1)),
    "mod": (lambda x: (9 * x) % (x * x),) * 2,
    "fmod": (lambda x: np.fmod(9 * x, x * x), lambda x: (9 * x) % (x * x)),
    "floordiv": (lambda x: (9 * x) // x**2, lambda x: mpmath.floor(9 / x)),
    "min": (lambda x: np.minimum(x, x * x), lambda x: x * x),
    "max": (lambda x: np.maximum(x, x * x), lambda x: x),
    "copysign": (lambda x: np.copysign(x, -x), lambda x: -x),
    "whole": (lambda x: x * np.rint(9 * x) * np.trunc(-9 * x), lambda x: x * 6 * -6),
}


@pytest.mark.parametrize("name", EVERY_MAP)
def test_each_derivative_agrees_with_mpmath(name):
    ours, theirs = EVERY_MAP[name]
    a = analyze(ours, "0.7", format="binary64")
    with mpmath.workdps(80):
        assert abs(a.exact - theirs(mpmath.mpf("0.7"))) < 1e-40
        assert abs(a.gradient[0] - mpmath.diff(theirs, mpmath.mpf("0.7"))) < 1e-40
    assert a.first_order_holds


def sliding_variance(x):
    mean, squares = (x[0] + x[1]) / 2, (x[0] - x[1]) ** 2 / 2
    for old, new in zip(x, x[2:], strict=False):
        previous, mean = mean, mean + (new - old) / 2
        squares = squares + (new - old) * (new - mean + old - previous)
    return squares


def test_the_sliding_window_is_blamed_on_the_huge_values():
    a = analyze(sliding_variance, [1200, 1.3e17, 1.5e17, 1995, 1990], format="binary64")
    assert a.exact == 12.5 and a.digits == 0 and a.first_order_holds
    blamed = a.steps[a.steps.share.abs() > 1e-6]
    assert (blamed.value.abs() > 1e16).all()
    assert blamed.share.sum() == pytest.approx(1)


def test_steps_name_the_users_lines_and_its_rounded_constants():
    def f(x):
        y = x * 0.1
        return variance.textbook(np.stack([x, y * 2]))

    steps = analyze(f, 3, format="binary32").steps
    first = f.__code__.co_firstlineno
    assert steps.op[:2].tolist() == ["const", "mul"]
    assert steps.line.tolist() == [first + 1] * 2 + [first + 2] * (len(steps) - 2)
    assert steps.local_error[0] == float(np.float32(0.1)) - 0.1


def test_the_total_effect_of_a_sum_is_that_of_its_partial_sums():
    a = analyze(lambda x: np.sum(x), [1, 2, 3, 4], format="IF(10,4)")
    assert float(a.total_effect) == float(a.bound) == 5 * (3 + 6 + 10) / 10**4
    assert a.error == 0 and a.digits == np.inf


def test_a_cast_is_a_step():
    single = Format.parse("binary32")
    a = analyze(lambda x: fplab.cast(x, single) * 3, 0.1, format="binary64")
    assert a.steps.op.tolist() == ["cast", "mul"] and a.value.format == single
    assert a.steps.sensitivity.tolist() == [3, 1] and abs(a.remainder) < 1e-40


def test_underflow_is_within_the_bound():
    a = analyze(lambda x: x * x * 1000, "1e-4", format="IF(10,3,-5,5)")
    assert a.value == 0 and a.steps.share.tolist() == [1, 0]
    assert abs(a.rounding_error) <= a.bound


def test_several_outputs():
    a = analyze(lambda x: (x.sum(), {"squares": x * x}), ["1.25", "2.5"], format="IF(10,2)")
    total, rest = a
    assert total.exact == 3.75 and rest["squares"][1].exact == 6.25
    assert a.exact == (3.75, {"squares": [1.5625, 6.25]})
    assert float(rest["squares"][0].condition) == 2


def test_an_analysis_pickles():
    a = analyze(variance.welford, [1, 2, 4], format="binary16")
    assert pickle.loads(pickle.dumps(a)).steps.equals(a.steps)


def test_a_parameter_given_as_data_is_said_to_be():
    with pytest.raises(fplab.InputError, match="give it by name"):
        analyze(variance.welford, [1, 2, 4], 0, format="binary16")
