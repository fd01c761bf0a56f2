"""How `analyze` scales, and reading a large file."""

import tempfile
from pathlib import Path

import numpy as np
from harness import Row, in_fresh_process

SETUP = """
import fplab, numpy as np, pandas
from fplab.algorithms import summation, variance
x = np.random.default_rng(1).normal(100, 1, {n})
"""
WORK = "a = fplab.analyze({function}, x, format='binary32'); a.steps, a.condition, a.notes"


def scaling(function, steps_per_value):
    (short, _), (long, memory) = (
        in_fresh_process(SETUP.format(n=steps // steps_per_value), WORK.format(function=function))
        for steps in (10**5, 10**6)
    )
    work = f"`analyze` of `{function}`, 10⁶ steps"
    ratio = long / short
    yield Row(f"{work} against 10⁵", f"{ratio:.1f}× ({long:.0f} s)", "at most 12×", ratio <= 12)
    yield Row(f"{work}, peak memory", f"{memory:.0f} MB", "under 1 GB", memory < 1000)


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
    yield from scaling("variance.welford", 6)
    yield from scaling("summation.recursive", 1)
    yield from one_column()
