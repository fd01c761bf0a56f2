"""Formats too wide for one word, and decimal scalars, against gmpy2 and `decimal`.

Each pair is timed turn about, in processor time on one thread, and the shortest times count.
A row is printed only if both sides give the same values.
"""

import decimal
import operator
import time
from fractions import Fraction
from functools import partial

import gmpy2
import numpy as np
from bench_engine import faster, normal, race, welford

import fplab
from fplab import Format
from fplab.arrays.engine import engine

CASES, LENGTH = 128, 256
COMPILED = ["binary80", "binary128", "decimal64", "IF(10,10)", "IF(10,13)", "IF(10,16)"]
WIDER = ["decimal128", "IF(2,237)", "IF(10,50)", "IF(2,500)", "IF(10,100)", "IF(2,1000)"]
WIDEST = ["IF(10,500)", "IF(2,4000)"]

timed = partial(race, clock=time.process_time)


def peer_of(F):
    """Return the peer's name, a block in which it rounds as F does, and how it loads a float."""
    if F.beta == 2:
        context = gmpy2.context(precision=F.m)
        return "gmpy2", context, context.plus
    context = decimal.Context(prec=F.m)
    return "`decimal`", decimal.localcontext(context), context.create_decimal_from_float


def same_values(ours, theirs):
    exact = [[Fraction(*map(int, x.as_integer_ratio())) for x in xs] for xs in (ours, theirs)]
    assert exact[0] == exact[1]


def replayed(name, floor, aim, length=LENGTH):
    F, data = Format.parse(name), normal(CASES, length)
    program, lists = fplab.trace(welford, data[0]), data.tolist()
    peer, block, load = peer_of(F)
    with block:
        pair = (
            lambda: program.run(data, format=F).tolist(),
            lambda: [welford(list(map(load, row))) for row in lists],
        )
        same_values(*(work() for work in pair))
        ours, theirs = np.array(timed(*pair)) / (CASES * len(program))
    return faster(f"Welford on {CASES} cases, {name}", peer, ours, theirs, floor, aim)


def on_arrays(name):
    F, data = Format.parse(name), normal(3, 10**4)
    peer, block, load = peer_of(F)
    a, b, c = (F.array(x) / 3 for x in data)
    with block:
        x, y, z = ([load(v) / 3 for v in row] for row in data.tolist())
        pair = lambda: a * b + c, lambda: list(map(operator.add, map(operator.mul, x, y), z))
        same_values(*(work() for work in pair))
        ours, theirs = np.array(timed(*pair)) / (2 * len(x))
    return faster(f"`a*b + c` on Arrays of 10⁴, {name}", peer, ours, theirs)


def without_peer(name):
    """Time a base that no library has against the reference."""
    F, data = Format.parse(name), normal(CASES, 16)
    program = fplab.trace(welford, data[0])

    def run(compiled):
        with engine(compiled=compiled):
            return program.run(data, format=F).tolist()

    same_values(run(True), run(False))
    ours, theirs = np.array(timed(partial(run, True), partial(run, False))) / (CASES * len(program))
    return faster(f"Welford on {CASES} cases, {name}", "the reference", ours, theirs)


def scalars():
    F, data = Format(10, 6), normal(1000, 3).tolist()
    peer, block, load = peer_of(F)

    def work(triples):
        return [a * b + c for a, b, c in triples]

    with block:
        pair = [partial(work, [tuple(map(make, row)) for row in data]) for make in (F, load)]
        same_values(*(side() for side in pair))
        ours, theirs = np.array(timed(*pair)) / (2 * len(data))
    return faster("scalar `a*b + c`, IF(10,6)", peer, ours, theirs, 0.15, 0.3)


def rows():
    with engine(compiled=True):
        yield from (replayed(name, 2, 8) for name in COMPILED)
        yield from (replayed(name, 0.3, 1) for name in WIDER)
        yield from (replayed(name, 0.3, 1, length=32) for name in WIDEST)
        yield from map(on_arrays, ["binary128", "decimal64"])
    yield from map(without_peer, ["ibm64", "fixed(10,4)"])
    yield scalars()
