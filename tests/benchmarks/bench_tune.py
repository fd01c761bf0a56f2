"""Tuning a function of 20 lines and 10⁵ steps, in the process's CPU time."""

import time
from unittest import mock

from harness import Row

import fplab
from fplab.program import reference


def orbit(x, y, u, v, h):
    for _ in range(3_750):
        xx = x * x
        yy = y * y
        square = xx + yy
        r = fplab.sqrt(square)
        cube = square * r
        pull = 1 / cube
        ax = pull * x
        ay = pull * y
        drag = 1e-4 * h
        du = h * ax + drag * u
        dv = h * ay + drag * v
        u = u - du
        v = v - dv
        dx = h * u
        dy = h * v
        x = x + dx
        y = y + dy
        speed = u * u + v * v
        energy = speed / 2 - 1 / r
    return energy * x


def rows():
    args = 1.0, 0.1, 0.05, 1.1, 0.001
    steps = len(fplab.trace(orbit, *args))
    for formats, digits in [("binary32,binary64", 7), ("binary16,binary32,binary64", 5)]:
        with mock.patch.object(reference, "replay", wraps=reference.replay) as slow:
            start = time.process_time()
            t = fplab.tune(orbit, *args, formats=formats, digits=digits)
            seconds = time.process_time() - start
        work = f"tuning {len(t.formats)} lines and {steps:,} steps in {formats}"
        yield Row(work, f"{seconds:.1f} s", "under 30 s", t.holds and seconds < 30)
        # One may come before Numba is loaded.
        found = f"{slow.call_count} of {t.replays}"
        yield Row("its replays that were not compiled", found, "at most 1", slow.call_count <= 1)
