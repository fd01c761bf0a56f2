"""Sums and dot products without any rounding, quick enough for a million values.

A block of data is a 2-D ndarray with one row for each case. It holds float64 values, or else
objects of one kind: all Decimals or all Fractions.
"""

import decimal
import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from fplab.algorithms.inputs import Data, check_paired
from fplab.arithmetic.conversion import MAX_TEXT, exact
from fplab.arrays.array import Array
from fplab.arrays.rounded import Rounded
from fplab.errors import InputError, LimitError, quoted

MAX_DECADES = 10_000
"""Exact sums take magnitudes from 10^-10000 to 10^10000, which covers every named format."""

# A sum of 2^13 products of two integers below 2^20 stays below 2^53, so binary64 forms it
# exactly, in whatever order and with or without fused multiply-adds.
_LIMB_BITS = 20
_CHUNK = 2**13

_PIECE = 2**15
"""So many values of a long column become Decimals or Fractions at a time."""

_UNROUNDED = decimal.Context(decimal.MAX_PREC, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


def block(data: Data, batch: bool) -> tuple[np.ndarray, Any]:
    """Return the data as a block of exact values, and for each case whether all are finite.

    Infinities and NaN are replaced by zero. Without `batch` the data are a single case.
    """
    values = _as_array(data)
    if values.ndim != 1 + batch:
        wanted = "rows of equal length, one for each case" if batch else "one sequence of numbers"
        raise InputError(f"the data must be {wanted}")
    if not values.size:
        raise InputError("the data are empty; give at least one value")
    values = np.atleast_2d(values)
    if values.dtype == object:
        flat = values.ravel().tolist()
        kinds = set(map(type, flat))
        if all(issubclass(kind, float) for kind in kinds):
            values = values.astype(float)
        elif decimals := _decimals(flat, kinds):
            return _objects(decimals, values.shape), np.ones(len(values), dtype=bool)
        else:
            fractions = [_fraction(v) for v in flat]
            finite = np.reshape([f is not None for f in fractions], values.shape).all(axis=1)
            return _objects([f or Fraction(0) for f in fractions], values.shape), finite
    finite = np.isfinite(values).all(axis=1)
    return values if finite.all() else np.nan_to_num(values, posinf=0, neginf=0), finite


def summed(
    sums: Callable[..., list[list[Fraction]]], columns: list[Data], batch: bool
) -> tuple[int, list[tuple[Any, ...]]]:
    """Return n, and for each case whether its data are finite, followed by the sums over them.

    `sums` takes a block for each column, and returns results of `totals` and `dots`.

    >>> summed(lambda x: [totals(x), dots(x, x)], [["0.5", "1.5"]], batch=False)
    (2, [(True, Fraction(2, 1), Fraction(5, 2))])
    """
    pieces: Any = [columns]
    if not batch and all(map(_is_long, columns)) and len(set(map(len, columns))) == 1:
        pieces = ([x[k : k + _PIECE] for x in columns] for k in range(0, len(columns[0]), _PIECE))
    n, found = 0, []
    finite: Any = True
    for piece in pieces:
        blocks, checks = zip(*(block(x, batch) for x in piece), strict=True)
        check_paired(blocks[0].shape[not batch :], blocks[-1].shape[not batch :])
        n, finite = n + blocks[0].shape[1], finite & np.all(checks, axis=0)
        found.append(sums(*blocks))
    whole = np.array(found, dtype=object).sum(axis=0)
    return n, list(zip(finite.tolist(), *whole, strict=True))


def _is_long(x: Data) -> bool:
    """Say whether a column is worth cutting. Floats need no objects, and are quicker whole."""
    if isinstance(x, Array | np.ndarray):
        items = x.storage if isinstance(x, Array) else x
        return x.ndim == 1 and len(x) > _PIECE and items.dtype.kind != "f"
    return isinstance(x, list | tuple) and len(x) > _PIECE


def _as_array(data: Data) -> np.ndarray:
    """Return float64 where that loses nothing, and otherwise the objects as they are."""
    dtype = getattr(data, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize <= 8:
        return np.asarray(data, dtype=float)
    if isinstance(data, Array) and isinstance(data.backend, Rounded):
        return _members(data)
    return np.array(data, dtype=object)


def _members(x: Array) -> np.ndarray:
    """Return an Array's values as floats or decimal text if possible: Numbers are slow in bulk."""
    F, backend = x.format, Rounded(x.format)
    if F.beta == 10 and F.m <= 15 and (floats := _normal_floats(x)) is not None:
        # The shortest text of the nearest float gives back any 15 digits.
        return _objects(list(map(repr, floats.ravel().tolist())), x.shape)
    if F.beta == 10 and F.m < 1000:
        values = backend.values(x.storage)
        if all(n >= 0 for _, n, _ in values):
            return _objects([f"{'-' * negative}{n}e{q}" for negative, n, q in values], x.shape)
    binary = F.beta > 2 and F.beta.bit_count() == 1 and F.top <= 2**53
    if binary and (floats := _normal_floats(x)) is not None:
        return floats
    return backend.exact_values(x.storage)


def _normal_floats(x: Array) -> np.ndarray | None:
    """Return the nearest floats, unless some value other than zero lies outside their range."""
    floats = x.to_numpy()
    normal = np.isfinite(floats) & (np.abs(floats) > 2.0**-1022)
    return floats if np.all(x[~normal] == 0) else None


def _objects(values: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(values, dtype=object, count=len(values)).reshape(shape)


def _decimals(values: list[Any], kinds: set[type]) -> list[Decimal] | None:
    """Return the values as Decimals, or None if any needs a closer look."""
    if not kinds <= {str, Decimal, int, float}:
        return None
    if str in kinds and any(len(v) > MAX_TEXT for v in values if type(v) is str):
        return None
    try:
        with decimal.localcontext(_UNROUNDED):
            decimals = list(map(Decimal, values))
    except decimal.InvalidOperation:
        return None
    if all(map(Decimal.is_finite, decimals)):
        decades = set(map(Decimal.adjusted, decimals))
        if max(map(abs, decades)) < MAX_DECADES:
            return decimals
    return None


def _fraction(value: Any) -> Fraction | None:
    """Return the exact value, or None for an infinity or NaN."""
    _, n, q, base, d = x = exact(value)
    if n <= 0:
        return None if n else Fraction(0)
    decades = math.log10(n) - math.log10(d)
    if abs(q) > 10**9 or abs(decades + q * math.log10(base)) > MAX_DECADES:
        shown = quoted(value) if isinstance(value, (str, Decimal)) else "a value"
        raise LimitError(
            f"{shown} is outside 1e-{MAX_DECADES} to 1e{MAX_DECADES}, the range of exact "
            "statistics; rescale the data"
        )
    return x.as_fraction()


def magnitudes(x: np.ndarray) -> np.ndarray:
    """Return |x|. A Decimal's abs() would round in the caller's context."""
    with decimal.localcontext(_UNROUNDED):
        return np.abs(x)


def totals(x: np.ndarray) -> list[Fraction]:
    """Return Σx for each case.

    >>> totals(np.array([[1e100, 0.25, -1e100]]))
    [Fraction(1, 4)]
    """
    if x.dtype != object:
        return dots(x, np.broadcast_to(1.0, x.shape))
    with decimal.localcontext(_UNROUNDED):
        return [Fraction(total) for total in x.sum(axis=1)]


def dots(x: np.ndarray, y: np.ndarray) -> list[Fraction]:
    """Return Σxy for each case."""
    if x.dtype != object and y.dtype != object:
        return list(_float_dots(x, y))
    kinds = {type(x.flat[0]), type(y.flat[0])}
    if len(kinds) > 1:
        convert = np.frompyfunc(Fraction if Fraction in kinds else Decimal.from_float, 1, 1)
        x, y = (v if Fraction not in kinds and v.dtype == object else convert(v) for v in (x, y))
    with decimal.localcontext(_UNROUNDED):
        return [Fraction(np.dot(a, b)) for a, b in zip(x, y, strict=True)]


def _float_dots(x: np.ndarray, y: np.ndarray) -> Iterator[Fraction]:
    cases, n = x.shape
    if n > _CHUNK and np.ptp(np.frexp(x[0, :_CHUNK])[1]) > 5 * _LIMB_BITS:
        x, y = _by_magnitude(x, y)
    # A tile of a few chunks' size stays in the cache.
    rows = max(1, 4 * _CHUNK // n)
    for row in range(0, cases, rows):
        parts = []
        for start in range(0, n, _CHUNK):
            tile = np.s_[row : row + rows, start : start + _CHUNK]
            a, a_places = _limbs(x[tile])
            b, b_places = (a, a_places) if y is x else _limbs(y[tile])
            products = np.matmul(a.transpose(1, 0, 2), b.transpose(1, 2, 0))
            places = np.add.outer(a_places, b_places)
            lowest = int(places.min())
            shifted = products.astype(np.int64).astype(object) << (places - lowest).astype(object)
            parts.append((shifted.sum(axis=(1, 2)), lowest))
        lowest = min(0, *(place for _, place in parts))
        for total in np.sum([part << (place - lowest) for part, place in parts], axis=0):
            yield Fraction(total, 1 << -lowest)


def _by_magnitude(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort the terms by the exponent of x, so that each chunk of x needs only a few limbs."""
    order = np.argsort(np.frexp(x)[1].astype(np.int16), axis=1, kind="stable")
    ordered = np.take_along_axis(x, order, axis=1)
    return ordered, ordered if y is x else np.take_along_axis(y, order, axis=1)


def _limbs(x: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Return whole numbers below 2^20, and places, with x = Σₖ limbs[k]·2^places[k]."""
    limbs: list[np.ndarray] = []
    places = []
    with np.errstate(under="ignore"):
        while (largest := np.abs(x).max()) or not limbs:
            place = math.frexp(largest)[1] - _LIMB_BITS
            limb = np.trunc(_times_power_of_two(x, -place))
            # A limb is the leading bits of x, so it scales back and comes off exactly.
            x = x - _times_power_of_two(limb, place)
            limbs.append(limb)
            places.append(place)
    return np.stack(limbs), places


def _times_power_of_two(x: np.ndarray, k: int) -> np.ndarray:
    return x * 2.0**k if abs(k) < 1000 else np.ldexp(x, k)
