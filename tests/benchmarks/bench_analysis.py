"""`analyze` against gmpy2, how it scales, and reading a large file."""

import tempfile
import time
from pathlib import Path

import gmpy2
import numpy as np
from harness import Row, in_fresh_process

import fplab

SETUP = """
import fplab, numpy as np, pandas
from fplab.algorithms import summation, variance
def work(x): a = fplab.analyze({function}, x, format='binary32'); a.steps, a.condition, a.notes
x = np.random.default_rng(1).normal(100, 1, {n})
work(x[:30_000])
"""


def welford(x):
    mean = squares = count = 0 * x[0]
    one = count + 1
    for value in x:
        count = count + one
        step = value - mean
        mean = mean + step / count
        squares = squares + step * (value - mean)
    return squares / (count - one)


def euler(x):
    y, h, end = x
    t = 0 * h
    while t < end:
        y = y + h * (t - y)
        t = t + h
    return y


def against_gmpy2(name, function, x):
    """The peer's data are converted beforehand, and it meets no Python number in its loop."""
    contexts = [gmpy2.context(precision=bits) for bits in (24, 256)]
    data = [[gmpy2.mpfr(v, context.precision) for v in x] for context in contexts]

    def peer():
        results = []
        for context, numbers in zip(contexts, data, strict=True):
            with context:
                results.append(function(numbers))
        return results

    def ours():
        a = fplab.analyze(function, x, format="binary32")
        return a, a.steps

    def cpu(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    (a, steps), (rounded, true) = ours(), peer()
    assert float(a.value) == rounded
    assert float(a.exact) == float(true)
    timings = [(cpu(ours), cpu(peer)) for _ in range(7)]
    taken, peers = map(min, zip(*timings, strict=True))
    measured = f"{taken / peers:.1f}× two gmpy2 runs ({taken:.2f} s)"
    work = f"`analyze` of {name}, {len(steps):,} steps, with its table"
    yield Row(work, measured, "at most 8×, aim 3×", taken <= 8 * peers)


def scaling(function, steps_per_value):
    (short, _), (long, memory) = (
        in_fresh_process(
            SETUP.format(function=function, n=steps // steps_per_value), "work(x)", "process_time"
        )
        for steps in (10**6, 10**7)
    )
    work = f"`analyze` of `{function}`, 10⁷ steps"
    ratio = long / short
    yield Row(f"{work} against 10⁶", f"{ratio:.1f}× ({long:.1f} s)", "at most 12×", ratio <= 12)
    yield Row(f"{work}, peak memory with its table", f"{memory:.0f} MB")


def one_column():
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "rows.csv")
        x = np.random.default_rng(1).normal(1000, 1, (10**6, 2))
        np.savetxt(path, x, fmt="%.6f", delimiter=",", header="x,y", comments="")
        ours, memory = in_fresh_process(
            "from fplab import read_table", f"read_table({path!r}, 'x')"
        )
        peer, _ = in_fresh_process(
            "from pandas import read_csv", f"read_csv({path!r}, usecols=['x'], dtype=str)"
        )
    measured = f"{ours / peer:.1f}× pandas ({ours:.1f} s), {memory:.0f} MB"
    yield Row("`read_table`, one column of 10⁶ rows", measured, "under 300 MB", memory < 300)


def rows():
    x = np.random.default_rng(1).normal(100, 1, 25_714)
    yield from against_gmpy2("a `for` loop", welford, x)
    yield from against_gmpy2("a `while` loop", euler, [1.0, 2**-12, 45_000 * 2**-12])
    yield from scaling("variance.welford", 6)
    yield from scaling("summation.recursive", 1)
    yield from one_column()
