"""How `explain` scales, in CPU time with its text printed, and with the kernels compiled."""

from pathlib import Path

import numpy as np
from harness import Row, in_fresh_process

SETUP = """
import time, fplab, numpy as np
time.perf_counter = time.process_time
import sys; sys.path.insert(0, {folder!r})
from bench_explain import by_rows
rng, n = np.random.default_rng(1), {n}
data = {data}
"""
VALUES = "[rng.normal(100, 1, n)]"
SYSTEM = "rng.normal(size=(n, n)), rng.normal(size=n)"


def by_rows(A, b):
    A, b, n = A.copy(), b.copy(), len(b)
    for k in range(n - 1):
        p = k + np.argmax(abs(A[k:, k]))
        A[[k, p]], b[[k, p]] = A[[p, k]], b[[p, k]]
        for i in range(k + 1, n):
            m = A[i, k] / A[k, k]
            A[i, k:] -= m * A[k, k:]
            b[i] -= m * b[k]
    for k in reversed(range(n)):
        b[k] = (b[k] - A[k, k + 1 :] @ b[k + 1 :]) / A[k, k]
    return b


def measured(function, data, n, F):
    setup = SETUP.format(folder=str(Path(__file__).parent), n=n, data=data)
    work = f"e = fplab.explain({function}, *data, format={F!r}); str(e)"
    return in_fresh_process(setup, f"{work}; assert e.verdict != 'undefined'")


def growth(work, small, large):
    ratios = [y / x for x, y in zip(small, large, strict=True)]
    said = "{:.1f}× the time, {:.1f}× the memory".format(*ratios)
    return Row(work, said, "at most 12×", max(ratios) <= 12)


def mean():
    for F in ("binary32", "binary64"):
        measured("np.mean", VALUES, 10**6, F)
        small, (time, memory) = (measured("np.mean", VALUES, n, F) for n in (10**6, 10**7))
        work, met = f"`explain` of a mean in {F}, 10⁷ values", time < 20 and memory < 2000
        yield Row(work, f"{time:.1f} s, {memory:.0f} MB", "under 20 s and 2 GB", met)
        yield growth(f"{work} against 10⁶", small, (time, memory))


def solve():
    measured("np.linalg.solve", SYSTEM, 100, "binary32")
    found = {}
    for function in ("np.linalg.solve", "by_rows"):
        for F in ("binary16", "binary32", "binary64"):
            time, memory = found[function, F] = measured(function, SYSTEM, 100, F)
            work = f"`explain` of `{function}` in {F}, 100 × 100"
            yield Row(work, f"{time:.1f} s, {memory:.0f} MB", "under 10 s", time < 10)
    # The steps grow as n³, and 215³ is ten times 100³.
    large = measured("np.linalg.solve", SYSTEM, 215, "binary64")
    work = "`explain` of a solve, 215 × 215 against 100 × 100"
    yield growth(work, found["np.linalg.solve", "binary64"], large)


def rows():
    yield from mean()
    yield from solve()
