"""What the hooks cost: tracing with them against tracing the function's own code."""

import numpy as np
from harness import Row, once

from fplab import Format
from fplab.program.first_trace import first_trace


def scalar_loop(x, h):
    v = 0.0 * x
    for _ in range(20_000):
        v -= h * x
        x = x + h * v
    return x


def array_code(u):
    for _ in range(200):
        u[1:-1] += 0.25 * (u[2:] - 2 * u[1:-1] + u[:-2])
    return np.sum(u * u)


def short(x):
    return np.sqrt(x + 1) - np.sqrt(x)


def timed(f, *args):
    """Return the shortest times with hooks and without, taken in turn."""
    F = Format.parse("binary32")

    def one(hooks):
        return once(lambda: first_trace(f, args, {}, F, 10**7, hooks=hooks))

    return map(min, zip(*[(one(True), one(False)) for _ in range(15)], strict=True))


def rows():
    for work, f, args in [
        ("a scalar loop", scalar_loop, (1.5, 0.01)),
        ("array code", array_code, (np.linspace(0, 1, 1000),)),
    ]:
        hooked, plain = timed(f, *args)
        ratio = hooked / plain
        yield Row(f"tracing {work}", f"{ratio:.2f}× without hooks", "at most 1.2×", ratio <= 1.2)
    hooked, plain = timed(short, 2.5)
    yield Row("tracing four steps", f"{hooked * 1e6:.0f} µs; {plain * 1e6:.0f} µs without hooks")
