"""Elementary functions, complex arithmetic and a sweep of log-sum-exp, against scripts.

Times are the process's CPU time, on one thread, warm.
"""

import decimal
import operator
import time

import gmpy2
import mpmath
import numpy as np
import scipy.special
from harness import Row

import fplab
from fplab.arrays.engine import engine

OURS, THEIRS = 100_000, 2000
"""How many values each side is timed on. The peer's are the first of ours."""

MAIN = {
    "exp": (np.exp, (-10, 10)),
    "log": (np.log, (0.01, 100)),
    "sin": (np.sin, (-10, 10)),
    "cos": (np.cos, (-10, 10)),
    "tanh": (np.tanh, (-4, 4)),
    "pow": (operator.pow, (0.1, 10), (-3, 3)),
    "erf": (scipy.special.erf, (-3, 3)),
}
OTHERS = {
    **{name: (getattr(np, name), (-4, 4)) for name in ("exp2", "expm1", "sinh", "cosh", "tan")},
    **{name: (getattr(np, name), (0.1, 99)) for name in ("log2", "log10", "log1p", "cbrt")},
    **{f"a{name}": (getattr(np, f"arc{name}"), (-0.99, 0.99)) for name in ("sin", "cos", "tanh")},
    **{f"a{name}": (getattr(np, f"arc{name}"), (1, 30)) for name in ("tan", "sinh", "cosh")},
    "atan2": (np.arctan2, (-4, 4), (-4, 4)),
    "hypot": (np.hypot, (-4, 4), (-4, 4)),
    "erfc": (scipy.special.erfc, (-3, 6)),
    "gamma": (scipy.special.gamma, (0.1, 20)),
    "lgamma": (scipy.special.gammaln, (0.1, 20)),
    "rint_floor": (np.floor, (-99, 99)),
    "fmod": (np.fmod, (-99, 99), (1, 4)),
}


def cpu_seconds(work, repeats=5):
    """Return the result, and the shortest time after one run to warm up."""
    result, times = work(), []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return result, min(times)


def operands(F, ranges):
    rng = np.random.default_rng(1)
    return [F.array(rng.uniform(*ends, OURS)) for ends in ranges]


def row(work, ours, theirs, peer, target):
    ratio = (theirs / THEIRS) / (ours / OURS)
    measured = f"{ratio:.3g}× {peer} ({ours / OURS * 1e9:.1f} ns each)"
    return Row(work, measured, f"≥ {target}×", ratio >= target)


def binary(name, m, function, ranges, target):
    arrays, context = operands(fplab.IF(2, m), ranges), gmpy2.context(precision=m)
    columns = [[context.plus(float(x)) for x in array[:THEIRS]] for array in arrays]
    found, ours = cpu_seconds(lambda: function(*arrays))
    wanted, theirs = cpu_seconds(lambda: list(map(getattr(context, name), *columns)))
    wanted = [y[0] for y in wanted] if name == "lgamma" else wanted
    assert list(map(float, found[:THEIRS])) == list(map(float, wanted)), name
    return row(f"{name}, {m} bits", ours, theirs, "gmpy2", target)


def in_decimal(name, function, ranges):
    """Where `decimal` lacks a function, mpmath stands in; its conversions are not timed."""
    arrays, context = operands(fplab.IF(10, 9), ranges), decimal.Context(prec=9)
    columns = [[context.create_decimal(float(x)) for x in array[:THEIRS]] for array in arrays]
    found, ours = cpu_seconds(lambda: function(*arrays))
    if method := {"exp": context.exp, "log": context.ln, "pow": context.power}.get(name):
        wanted, theirs = cpu_seconds(lambda: list(map(method, *columns)), 2)
    else:
        with mpmath.workprec(64):
            values = [mpmath.mpf(str(x)) for x in columns[0]]
            wanted, theirs = cpu_seconds(lambda: list(map(getattr(mpmath, name), values)), 2)
            wanted = [context.create_decimal(mpmath.nstr(y, 19)) for y in wanted]
    assert list(map(float, found[:THEIRS])) == list(map(float, wanted)), name
    return row(f"{name}, IF(10,9)", ours, theirs, "decimal" if method else "mpmath", 5)


def in_complex(name, function, arity):
    """MPC rounds each part once and fplab each real step, so these agree only nearly."""
    rng, context = np.random.default_rng(1), gmpy2.context(precision=24)
    values = (rng.normal(size=(arity, OURS, 2)).astype("f4").astype(float)).view(complex)[..., 0]
    arrays = [fplab.IF(2, 24).array(z) for z in values]
    columns = [[context.plus(gmpy2.mpc(x)) for x in z[:THEIRS].tolist()] for z in values]
    found, ours = cpu_seconds(lambda: function(*arrays))
    wanted, theirs = cpu_seconds(lambda: list(map(getattr(context, name), *columns)), 2)
    assert np.allclose(list(map(complex, found[:THEIRS])), list(map(complex, wanted)), 1e-5)
    return row(f"complex {name}, 24 bits", ours, theirs, "gmpy2", 1)


def log_sum_exp(x):
    largest = np.max(x)
    return largest + np.log(np.sum(np.exp(x - largest)))


def script(precisions):
    """The peer. Its truth is one run at 256 bits; it finds no condition number."""

    def run(x):
        largest, total = max(x), 0
        for value in x:
            total += gmpy2.exp(value - largest)
        return largest + gmpy2.log(total)

    results = {}
    for trial in range(100):
        rng = np.random.default_rng(np.random.SeedSequence(1, spawn_key=(trial, 0)))
        with gmpy2.context(precision=256) as context:
            wide = [context.plus(value) for value in (1 + 3 * rng.standard_normal(256)).tolist()]
            exact = run(wide)
        for m in precisions:
            with gmpy2.context(precision=m):
                value = run([+x for x in wide])
            results[m, trial] = float(value), float(abs((value - exact) / exact))
    return results


def swept(precisions):
    formats, data = (
        [fplab.IF(2, m) for m in precisions],
        {"distribution": "normal", "n": 256, "cv": 3},
    )
    return fplab.sweep(algorithms=[log_sum_exp], formats=formats, data=data, trials=100, seed=1)


def sweep():
    precisions = range(8, 25)
    found, ours = cpu_seconds(lambda: swept(precisions))
    wanted, theirs = cpu_seconds(lambda: script(precisions), 2)
    for result in found.itertuples():
        assert float(result.value) == wanted[result.m, result.trial][0]
    work, ratio = "sweep of log-sum-exp, 17 formats, n = 256, 100 trials", theirs / ours
    return Row(work, f"{ratio:.3g}× a gmpy2 script ({ours * 1e3:.0f} ms)", "≥ 10×", ratio >= 10)


def rows():
    with engine(compiled=True):
        for m, target in (11, 30), (24, 30), (53, 5):
            yield from (binary(name, m, f, ranges, target) for name, (f, *ranges) in MAIN.items())
        yield from (in_decimal(name, f, ranges) for name, (f, *ranges) in MAIN.items())
        yield from (binary(name, 24, f, ranges, 1) for name, (f, *ranges) in OTHERS.items())
        for name, f in {"add": operator.add, "mul": operator.mul, "div": operator.truediv}.items():
            yield in_complex(name, f, 2)
        yield from (
            in_complex(name, getattr(np, name), 1) for name in ("sqrt", "exp", "log", "sin")
        )
        yield sweep()
