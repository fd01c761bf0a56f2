"""Gaussian elimination on binary16 Arrays against the same source on NumPy's float16."""

import numpy as np
from harness import Row, seconds

import fplab
from fplab.algorithms import solve

ORDER = 500


def rows():
    generator = np.random.default_rng(1)
    A = generator.normal(size=(ORDER, ORDER)).astype(np.float16)
    b = generator.normal(size=ORDER).astype(np.float16)
    F = fplab.Format.parse("binary16")
    simulated = F.array(A), F.array(b)
    x = solve.partial_pivoting(*simulated).to_numpy()
    assert np.isfinite(x).all() and np.array_equal(x, solve.partial_pivoting(A, b))
    ours = seconds(lambda: solve.partial_pivoting(*simulated), repeats=3)
    theirs = seconds(lambda: solve.partial_pivoting(A, b), repeats=3)
    yield Row(
        f"a {ORDER} × {ORDER} system in binary16, against the same elimination on `np.float16`",
        f"{ours / theirs:.2f}× the time ({ours:.2f} s, {theirs:.2f} s)",
        "at most 3×",
        ours <= 3 * theirs,
    )
