"""Sums and moments as NumPy computes them, for `reductions="numpy"`.

NumPy's iterator cuts the terms of a sum into runs. Each run is summed pairwise, and the runs are
added to zero in turn. Where the cuts fall depends on strides, buffers and the version of NumPy, so
the iterator itself is asked.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arrays.backend import Backend, Data, laid_out

HALF, SINGLE, DOUBLE = map(Format.parse, ("binary16", "binary32", "binary64"))

_BLOCK = 128
"""A longer run is halved."""
_UNROLLED = 8
"""A block has this many running sums."""


def total(backend: Backend, data: Data, axes: Sequence[int], widened: bool = False) -> Data:
    """Return the sums along the axes, in C order. `widened` data are cast as they are read."""
    reduced = [k for k in _outermost_first(data) if k in axes]
    kept = [k for k in range(data.ndim) if k not in axes]
    terms = data.transpose(reduced + kept).reshape(math.prod(data.shape[k] for k in axes), -1)
    if widened:
        terms = backend.apply(maps.CAST, [terms])
    zero = np.broadcast_to(backend.load(np.array(0.0)), terms.shape[1])
    runs = _run_lengths(data, kept, len(terms), widened)
    if len(runs) == len(terms):
        return backend.accumulate(maps.ADD, np.vstack([zero, terms]), keep=False)
    cuts = np.cumsum(runs[:-1], dtype=int)
    if not backend.is_like(HALF):
        sums = _pairwise(backend, np.split(terms, cuts))
        return backend.accumulate(maps.ADD, np.vstack([zero, *sums]), keep=False)
    wide, terms = backend.cast(terms, SINGLE)
    result = zero
    for run in _pairwise(wide, np.split(terms, cuts)):
        result = wide.apply(maps.ADD, [wide.apply(maps.CAST, [result]), run])
        result = backend.apply(maps.CAST, [result])
    return result


def mean(backend: Backend, data: Data, axes: Sequence[int], n: int, scalar: bool) -> Data:
    """Return the means. Those of float16 are float32 to the end, if they are not one `scalar`."""
    if not backend.is_like(HALF):
        return divided(backend, total(backend, data, axes), n)
    wide = backend.cast(data.ravel()[:0], SINGLE)[0]
    sums = total(wide, data, axes, widened=True)
    return backend.apply(
        maps.CAST, [_in_double(wide, sums, n) if scalar else divided(wide, sums, n)]
    )


def divided(backend: Backend, data: Data, n: float) -> Data:
    """Divide by a count. NumPy does so in float64, which shows only if the format lacks n."""
    for F, kind in (HALF, np.float16), (SINGLE, np.float32):
        with np.errstate(over="ignore"):
            lacks = float(kind(n)) != n
        if lacks and backend.is_like(F):
            return backend.apply(maps.CAST, [_in_double(backend, data, n)])
    return backend.apply(maps.DIV, [data, backend.load(np.array(n, dtype=object))])


def _in_double(backend: Backend, data: Data, n: float) -> Data:
    double, data = backend.cast(data, DOUBLE)
    return double.apply(maps.DIV, [data, double.load(np.array(n, dtype=object))])


def _outermost_first(data: Any) -> list[int]:
    """Return the axes in the order of NumPy's loops over them."""
    strides = laid_out(np.empty(data.shape, dtype=np.int8), data).strides
    return sorted(range(data.ndim), key=lambda k: -strides[k])


def _run_lengths(data: Data, kept: list[int], n: int, cast: bool) -> list[int]:
    """Return how many terms of the first sum each pass of NumPy's inner loop takes."""
    if n == 1:
        return [1]
    options: dict[str, Any] = {
        "flags": ["reduce_ok", "buffered", "external_loop", "grow_inner", "delay_bufalloc"],
        "op_flags": [["readwrite", "allocate"], ["readonly"]],
        "op_dtypes": [np.int8, np.float64 if cast else None],
        "op_axes": [[kept.index(k) if k in kept else -1 for k in range(data.ndim)], None],
        "buffersize": np.getbufsize(),
    }
    operands: Any = [None, data]
    lengths = []
    with np.nditer(operands, **options) as passes:
        is_first = passes.operands[0]
        is_first[...] = 0
        is_first.flat[0] = 1
        passes.reset()
        for sums, terms in passes:
            if sums.strides[0] and len(sums) > 1:
                return [1] * n  # The inner loop goes across the sums.
            if sums[0]:
                lengths.append(len(terms))
                if (n := n - len(terms)) == 0:
                    break
    return lengths


def _pairwise(backend: Backend, runs: list[Data]) -> list[Data]:
    """Return the column sums of each matrix, using up the list. Like lengths go side by side."""
    alike: dict[int, list[int]] = {}
    for k, n in enumerate(map(len, runs)):
        alike.setdefault(n, []).append(k)
    joined = {n: np.hstack([runs[k] for k in places]) for n, places in alike.items()}
    halves = [
        half
        for n, run in joined.items()
        if n > _BLOCK
        for half in np.split(run, [n // 2 - n // 2 % _UNROLLED])
    ]
    # Each level has a copy of all the terms, so it lets go of them before the next is made.
    widths, joined = [run.shape[1] for run in runs], {n: joined[n] for n in joined if n <= _BLOCK}
    runs.clear()
    below = iter(_pairwise(backend, halves) if halves else ())
    found: dict[int, Data] = {}
    for n, places in alike.items():
        if n > _BLOCK:
            sums = backend.apply(maps.ADD, [next(below), next(below)])
        else:
            sums = _block(backend, joined[n])
        ends = np.cumsum([widths[k] for k in places])
        found.update(zip(places, np.split(sums, ends[:-1]), strict=True))
    return [found[k] for k in range(len(widths))]


def _block(backend: Backend, terms: Data) -> Data:
    """Keep eight running sums, join them as a tree, and add the terms that are left over."""
    if rounds := len(terms) // _UNROLLED:
        whole, rest = np.split(terms, [rounds * _UNROLLED])
        sums = backend.accumulate(maps.ADD, whole.reshape(rounds, -1), keep=False)
        sums = sums.reshape(_UNROLLED, -1)
        while len(sums) > 1:
            sums = backend.apply(maps.ADD, [sums[::2], sums[1::2]])
        terms = np.vstack([sums, rest])
    return backend.accumulate(maps.ADD, terms, keep=False)


def strides_like(given: Any) -> tuple[int, ...] | None:
    """Return compact strides, in items, whose axes NumPy orders and merges as those of `given`."""
    if not isinstance(given, np.ndarray) or given.ndim < 2 or given.flags.c_contiguous:
        return None
    strides, step, next_in_line = [0] * given.ndim, 1, None
    for k in reversed(_outermost_first(given)):
        if given.shape[k] > 1:
            step += next_in_line not in (None, given.strides[k])  # A gap keeps two axes apart.
            strides[k], step = step, step * given.shape[k]
            next_in_line = given.strides[k] * given.shape[k]
    return tuple(strides)


def strided(data: Data, strides: tuple[int, ...] | None) -> Data:
    """Return a copy with those strides, or else in C order."""
    if strides is None:
        return data.copy()
    space = np.empty(1 + np.dot(strides, data.shape), data.dtype)
    copy = np.ndarray(data.shape, data.dtype, space, strides=[k * data.itemsize for k in strides])
    copy[...] = data
    return copy
