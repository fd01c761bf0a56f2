"""A whole sweep against the gmpy2 script that a user would write, and memory as trials grow."""

import tempfile
from pathlib import Path

import gmpy2
import numpy as np
from harness import Row, in_fresh_process, once, seconds

import fplab

N, CV, TRIALS = [64, 4096], [1e-1, 1e-3], 100

STUDY = """
algorithms = ["variance.textbook", "variance.welford"]
formats = ["IF(2,8..24)"]
trials = {trials}
[data]
distribution = "normal"
n = 256
cv = 0.01
"""


def textbook(x):
    total = squares = 0
    for value in x:
        total += value
        squares += value * value
    return (squares - total * total / len(x)) / (len(x) - 1)


def welford(x):
    mean = squares = 0
    for k, value in enumerate(x, start=1):
        delta = value - mean
        mean += delta / k
        squares += delta * (value - mean)
    return squares / (len(x) - 1)


def script(functions, precisions):
    """The peer. Its truth is one run at 256 bits; it finds no condition number and no bound."""
    results = {}
    for n in N:
        for cv in CV:
            for trial in range(TRIALS):
                rng = np.random.default_rng(np.random.SeedSequence(1, spawn_key=(trial, 0)))
                x = (1 + cv * rng.standard_normal(n)).tolist()
                with gmpy2.context(precision=256) as context:
                    # Plus rounds too, and many times sooner than mpfr(float).
                    wide = [context.plus(value) for value in x]
                    exact = functions[0](wide)
                for m in precisions:
                    with gmpy2.context(precision=m):
                        rounded = [+value for value in wide]
                        values = [function(rounded) for function in functions]
                    for function, value in zip(functions, values, strict=True):
                        error = float(abs((value - exact) / exact))
                        results[function.__name__, m, n, cv, trial] = float(value), error
    return results


def against_script(work, algorithms, functions, precisions, target):
    found = {}

    def ours():
        found["ours"] = fplab.sweep(
            algorithms=algorithms,
            formats=[fplab.IF(2, m) for m in precisions],
            trials=TRIALS,
            seed=1,
            data={"distribution": "normal", "n": N, "cv": CV},
        )

    fast = seconds(ours, repeats=2)
    slow = once(lambda: found.update(peer=script(functions, precisions)))
    # gmpy2 divides by an integer without rounding it first, so compare where m bits hold n.
    for row in found["ours"].query("n <= 2 ** m").itertuples():
        name = row.algorithm.rpartition(".")[2]
        value, error = found["peer"][name, row.m, row.n, row.cv, row.trial]
        assert value == row.value and abs(error - row.relative_error) <= 1e-11 * error, row
    ratio = slow / fast
    measured = f"{ratio:.0f}× ({fast:.2f} s against {slow:.1f} s)"
    return Row(work, measured, *(("20× a gmpy2 script", ratio >= 20) if target else ()))


def speed():
    names, every = ["variance.textbook", "variance.welford"], range(8, 25)
    yield against_script(
        "sweep of two variances, 17 formats", names, [textbook, welford], every, True
    )
    mine = [welford]
    yield against_script("sweep of a user's Welford loop, 17 formats", mine, mine, every, True)
    yield against_script("the same, one format", mine, mine, [24], False)


def peak(trials):
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder) / "study.toml"
        study.write_text(STUDY.format(trials=trials))
        command = f"assert main(['sweep', {str(study)!r}, '--out', {folder!r}]) == 0"
        return in_fresh_process("from fplab.cli import main", command)[1]


def memory():
    few, many = peak(3_000), peak(30_000)
    measured = f"{many / few:.2f}× ({few:.0f} MB, {many:.0f} MB)"
    work = "`fplab sweep`, peak memory for 10⁶ results against 10⁵"
    yield Row(work, measured, "flat: under 1.1×", many < 1.1 * few)


def rows():
    yield from speed()
    yield from memory()
