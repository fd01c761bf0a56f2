"""Rounding, Array operations, replay and scalars, through the public API, against peers.

Each pair is timed turn about on one thread, and the shortest times count. A row is printed only
if both sides give the same bits. Where no peer has the arithmetic, the first case is checked
against the reference.
"""

import decimal
import operator
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import apytypes
import gmpy2
import mpmath
import numpy as np
from harness import Row

import fplab
from fplab import Format
from fplab.arrays.engine import engine

HALF, SINGLE = Format.parse("binary16"), Format.parse("binary32")
CASES, LENGTH = 256, 4096
PEER_CASES = 16
"""A scalar loop takes as long for one case as for the next, so it is timed on this many."""

MPFR_MODES = {"nearest-even": gmpy2.RoundToNearest, "toward-zero": gmpy2.RoundToZero}
DECIMAL_MODES = {"nearest-even": decimal.ROUND_HALF_EVEN, "toward-zero": decimal.ROUND_DOWN}


def race(*works, clock=time.thread_time, seconds=0.6):
    """Return the shortest time of each, over at least five rounds after one to warm up."""
    for work in works:
        work()
    best, rounds, end = [np.inf] * len(works), 0, time.perf_counter() + seconds
    while rounds < 5 or time.perf_counter() < end:
        for k, work in enumerate(works):
            start = clock()
            work()
            best[k] = min(best[k], clock() - start)
        rounds += 1
    return best


def repeated(work, times):
    """Return work that is long enough for the clock."""

    def again():
        for _ in range(times):
            work()

    return again


def same_bits(ours, theirs):
    ours, theirs = np.asarray(ours, np.float64), np.asarray(theirs, np.float64)
    assert ours.shape == theirs.shape and ours.tobytes() == theirs.tobytes()


def duration(seconds):
    value, unit = (seconds * 1e9, "ns") if seconds < 1e-6 else (seconds * 1e6, "µs")
    return f"{value:.0f} {unit}" if value >= 10 else f"{value:.2g} {unit}"


def faster(work, peer, ours, theirs, floor=None, aim=None):
    """Report times for one operation as a speed-up."""
    ratio = theirs / ours
    places = 2 if ratio < 1 else 1 if ratio < 20 else 0
    measured = f"{ratio:.{places}f}× as fast as {peer} ({duration(ours)})"
    if floor is None:
        return Row(work, measured)
    return Row(work, measured, f"{floor}×, aim {aim}×", ratio >= floor)


def slower(work, peer, ours, theirs, most=None, aim=""):
    """Report times for one operation as a cost."""
    measured = f"{ours / theirs:.2f}× the time of {peer} ({duration(ours)})"
    if most is None:
        return Row(work, measured)
    return Row(work, measured, f"at most {most}×{aim}", ours <= most * theirs)


def normal(*shape, mean=100.0, deviation=1.0):
    return np.random.default_rng(shape).normal(mean, deviation, shape)


def rounding():
    x = normal(10**7, mean=0)
    for name, exponent_bits, m in ("binary16", 5, 11), ("bfloat16", 8, 8), ("custom", 6, 14):
        bias = 2 ** (exponent_bits - 1) - 1
        F = Format(2, m, 2 - bias, bias + 1, underflow="gradual")
        peer = apytypes.APyFloatArray.from_float(x, exponent_bits, m - 1)
        same_bits(F.round(x), peer.to_numpy())
        ours, theirs = np.array(race(partial(F.round, x), partial(np.copy, x))) / x.size
        work = f"round 10⁷ doubles to {f'IF(2,{m},{F.L},{F.U})' if name == 'custom' else name}"
        yield slower(work, "`np.copy`", ours, theirs, 1.5, ", aim 1×")


def elementwise():
    apytypes.reset_thread_pool(1)
    data = normal(2, 10**6, mean=0)
    arrays = [HALF.array(x) for x in data]
    peers = [apytypes.APyFloatArray.from_float(x, 5, 10) for x in data]
    for name, op in ("add", operator.add), ("multiply", operator.mul):
        same_bits(op(*arrays).to_numpy(), op(*peers).to_numpy())
        ours, theirs = np.array(race(partial(op, *arrays), partial(op, *peers))) / 10**6
        yield faster(f"{name} 10⁶ values, binary16", "apytypes", ours, theirs, 4, 10)


def small_arrays():
    """Time against float64, which rounds less; check against float16, summed in order."""
    wide, tall, long = (normal(*shape, mean=0) for shape in [(15, 4096), (4096, 15), (10**5, 15)])
    picks = np.random.default_rng(0).integers(0, 15, (15, 4096))
    for name, data, work, axis in [
        ("`x * x`", wide, lambda x: x * x, None),
        ("`x - x[0]`", wide, lambda x: x - x[0], None),
        ("`x - x[:, :1]`", tall, lambda x: x - x[:, :1], None),
        ("`x / 15`", wide, lambda x: x / 15, None),
        ("`x[:, 0][picks]`", wide, lambda x: x[:, 0][picks], None),
        ("`x.sum(axis=0)`", wide, lambda x: x.sum(axis=0), 0),
        ("`x.sum(axis=1)`", tall, lambda x: x.sum(axis=1), 1),
        ("`x.sum(axis=1)`", long, lambda x: x.sum(axis=1), 1),
        ("`x.sum(axis=1)`", wide, lambda x: x.sum(axis=1), 1),
        ("`x + x`", normal(16), lambda x: x + x, None),
    ]:
        x, half = HALF.array(data), data.astype(np.float16)
        wanted = work(half) if axis is None else np.cumsum(half, axis).take(-1, axis)
        same_bits(work(x).to_numpy(), wanted)
        times = 1 + 10**6 // (data.size + 5000)
        pair = (repeated(partial(work, a), times) for a in (x, data))
        ours, theirs = np.array(race(*pair, seconds=0.3)) / times
        yield slower(f"{name}, binary16, shape {data.shape}", "float64", ours, theirs)


def welford(xs):
    mean = squares = 0
    for k, x in enumerate(xs, start=1):
        delta = x - mean
        mean = mean + delta / k
        squares = squares + delta * (x - mean)
    return squares / (len(xs) - 1)


def in_mpfr(rows, mode):
    with gmpy2.context(gmpy2.ieee(32), round=MPFR_MODES[mode]) as context:
        # mpfr(float) is ten times as slow as this, and would outweigh the loop itself.
        return [float(welford(list(map(context.plus, row)))) for row in rows]


def in_decimal(rows, m, mode):
    with decimal.localcontext(prec=m, rounding=DECIMAL_MODES[mode]) as context:
        return [welford(list(map(context.create_decimal_from_float, row))) for row in rows]


def replayed(program, data, F, floor=None, aim=None):
    """Race a program against the same function on gmpy2's or decimal's numbers."""
    rows = np.atleast_2d(data).tolist()
    run = partial(program.run, data, format=F)
    results = np.atleast_1d(run()).tolist()
    if F.beta == 2:
        peer, loop = "gmpy2", partial(in_mpfr, mode=F.rounding)
        same_bits([float(x) for x in results], loop(rows))
    else:
        peer, loop = "`decimal`", partial(in_decimal, m=F.m, mode=F.rounding)
        assert results == loop(rows)
    sample = rows[:PEER_CASES]
    ours, theirs = np.array(race(run, partial(loop, sample))) / len(program)
    size = f"{len(rows)} × {len(rows[0])}"
    name = "binary32" if F.beta == 2 else f"IF(10,{F.m})"
    work = f"Welford, {size}, {name}" + f", {F.rounding}" * (F.rounding != "nearest-even")
    return faster(work, peer, ours / len(rows), theirs / len(sample), floor, aim)


def replay():
    batch, one = normal(CASES, LENGTH), normal(10**5)
    program, long = fplab.trace(welford, batch[0]), fplab.trace(welford, one)
    chopped, chance = (SINGLE.replace(rounding=mode) for mode in ("toward-zero", "stochastic"))
    yield replayed(program, batch, SINGLE, 50, 150)
    yield replayed(long, one, SINGLE, 4, 10)
    yield replayed(program, batch, Format(10, 6), 5, 20)
    yield replayed(program, batch[:20], SINGLE)
    yield replayed(program, batch[:100], SINGLE)
    yield replayed(program, batch, chopped)
    yield replayed(long, one, chopped)
    yield replayed(program, batch, Format(10, 6, rounding="toward-zero"))
    yield replayed(program, batch, Format(10, 9))

    decimal_chance = Format(10, 6, rounding="stochastic")
    for work, p, data, F, peer, G in [
        ("256 × 4096, IF(2,35)", program, batch, Format(2, 35), "binary32", SINGLE),
        ("256 × 4096, binary16, overflowing", program, 999 * batch, HALF, "binary32", SINGLE),
        ("256 × 4096, IF(16,6)", program, batch, Format(16, 6), "IF(10,6)", Format(10, 6)),
        ("256 × 4096, IF(3,17)", program, batch, Format(3, 17), "IF(10,6)", Format(10, 6)),
        ("256 × 4096, binary32, stochastic", program, batch, chance, "nearest-even", SINGLE),
        ("1 × 100000, binary32, stochastic", long, one, chance, "nearest-even", SINGLE),
        ("256 × 4096, IF(10,6), stochastic", program, batch, decimal_chance, "nearest-even",
         Format(10, 6)),
    ]:  # fmt: skip
        with engine(compiled=False):
            wanted = p.run(np.atleast_2d(data)[:1], format=F)[0]
        assert str(np.atleast_1d(p.run(data, format=F))[0]) == str(wanted)
        times = race(partial(p.run, data, format=F), partial(p.run, data, format=G))
        yield slower(f"Welford, {work}", peer, *np.array(times) / len(p) / len(np.atleast_2d(data)))


def threads():
    halves = normal(2, 4 * CASES, LENGTH)
    run = partial(fplab.trace(welford, halves[0, 0]).run, format=SINGLE)
    with ThreadPoolExecutor(2) as pool:
        same_bits(*([x.to_numpy() for x in each(run, halves)] for each in (pool.map, map)))
        two, one = race(
            lambda: list(pool.map(run, halves)),
            lambda: list(map(run, halves)),
            clock=time.perf_counter,
            seconds=2,
        )
    yield Row("Welford, 2048 × 4096, binary32, two threads", f"{one / two:.1f}× as fast as one")


def fixed_costs():
    x, few = normal(LENGTH), normal(20, 4)
    steps, short = len(fplab.trace(welford, x)), fplab.trace(welford, few[0])
    tracing, call = race(
        partial(fplab.trace, welford, x), repeated(partial(short.run, few, format=SINGLE), 100)
    )
    yield Row("tracing Welford, a step", duration(tracing / steps))
    yield Row("one call of `program.run`, 20 × 4", duration(call / 100))


def scalars():
    def work(triples):
        return [a * b + c for a, b, c in triples]

    def race_with(peer, make, F, name, *target):
        ours, theirs = ([tuple(map(f, row)) for row in data] for f in (F, make))
        assert [x.as_integer_ratio() for x in work(ours)] == [
            x.as_integer_ratio() for x in work(theirs)
        ]
        times = np.array(race(partial(work, ours), partial(work, theirs))) / len(data)
        return faster(f"`a*b + c` on Numbers, {name}", peer, *times, *target)

    data = normal(2000, 3, mean=0).tolist()
    for name in "binary32", "binary64":
        F = Format.parse(name)
        with mpmath.workprec(F.m):
            yield race_with("mpmath", mpmath.mpf, F, name, 1, 2)
    with decimal.localcontext(prec=6) as context:
        yield race_with("`decimal`", context.create_decimal_from_float, Format(10, 6), "IF(10,6)")


FIRST_RUN = """
import time, numpy as np, fplab
x = np.random.default_rng(0).normal(size=(256, 1000))
program = fplab.trace(np.sum, x[0])
for work in (
    lambda: program.run(x, format="binary32"),
    lambda: program.run(x, format="IF(10,6)"),
    lambda: fplab.Format.parse("binary16").array(x).sum(axis=0),
):
    start = time.process_time()
    work()
    print(time.process_time() - start)
"""


def compilation():
    with tempfile.TemporaryDirectory() as folder:
        command, cache = [sys.executable, "-c", FIRST_RUN], {"NUMBA_CACHE_DIR": folder}
        cold, cached = (
            subprocess.check_output(command, env=os.environ | cache).split() for _ in range(2)
        )
    works = "first replay, binary", "then the first in another base", "then the first Array sum"
    for work, first, later in zip(works, map(float, cold), map(float, cached), strict=True):
        yield Row(work, f"{first:.1f} s to compile, {later:.2f} s from the cache")


PARTS = rounding, elementwise, replay, scalars, small_arrays, threads, fixed_costs, compilation


def rows():
    for part in PARTS:
        yield from part()
