"""Substitutes for the functions of NumPy that never ask their arguments what to do."""

import math
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from fplab.arrays import calculus
from fplab.program.python.libraries import lifted_if_traced
from fplab.program.python.substitutes import is_traced, substitute
from fplab.program.python.tracer import current
from fplab.program.traced import Recording, Traced
from fplab.source import refusal


def _backend(x: Any) -> Any:
    """Return the backend of a traced value or of its dtype, and None for anything else."""
    if isinstance(x, np.dtype):
        return x.metadata.get("backend") if x.metadata else None
    return x.backend if is_traced(x) else None


class FormatInfo:
    """What `np.finfo` says, of a simulated format. Its floats are constants of the trace."""

    def __init__(self, backend: Recording) -> None:
        self._backend, F = backend, backend.format
        self.dtype = backend.dtype
        self.nmant = F.m - 1
        self.precision = math.floor((F.m - 1) * math.log10(F.beta))

    def __getattr__(self, name: str) -> Any:
        backend = self._backend
        F = backend.format
        counts = {"maxexp": F.U, "minexp": None if F.L is None else F.L - 1, "machep": 1 - F.m}
        values: dict[str, Any] = {
            "eps": F.epsilon,
            "epsneg": F.epsilon / F.beta,
            "resolution": Fraction(1, 10**self.precision),
            "max": F.largest,
            "min": F.largest and -F.largest,
            "tiny": F.smallest_normal,
            "smallest_normal": F.smallest_normal,
            "smallest_subnormal": F.smallest,
        }
        if name.startswith("_"):
            raise AttributeError(name)
        if (value := (counts | values).get(name)) is None:
            raise refusal(f"np.finfo has no {name} for {F}; use a format with L and U, or a number")
        if name in counts:
            return value
        return Traced(backend, backend.node(Fraction(*value.as_integer_ratio())))


@substitute(np.finfo)
def _finfo(original: Any, dtype: Any) -> Any:
    return FormatInfo(backend) if (backend := _backend(dtype)) else original(dtype)


@substitute(np.result_type, np.promote_types)
def _result_type(original: Any, *args: Any) -> Any:
    """Keep the note in a dtype that says which format it stands for."""
    ours = [backend.dtype for backend in map(_backend, args) if backend]
    result = original(*(x.backend.dtype if is_traced(x) else x for x in args))
    return next((dtype for dtype in ours if dtype == result), result)


@substitute(np.arange)
def _arange(original: Any, /, *args: Any, **options: Any) -> Any:
    names = ["stop"] if len(args) == 1 and "stop" not in options else ["start", "stop", "step"]
    given = {"start": 0, "step": 1} | dict(zip([*names, "dtype"], args, strict=False)) | options
    bounds: list[Any] = [given.get(name) for name in ("start", "stop", "step")]
    if not (traced := [x for x in bounds if is_traced(x)]):
        return original(*args, **options)
    if all(x == np.floor(x) for x in bounds):
        for x in traced:
            x.backend.tape.used_as_count(x.node)
    points = calculus.arange(*bounds)
    return points if given.get("dtype") is None else points.astype(given["dtype"])


@substitute(np.block)
def _block(original: Any, arrays: Any) -> Any:
    """The nesting of the lists is the layout, so only their leaves may become Arrays."""

    def seen(x: Any) -> Any:
        return list(map(seen, x)) if type(x) is list else lifted_if_traced(x)

    return original(seen(arrays) if current.get() else arrays)


@substitute(np.fromiter)
def _fromiter(original: Any, iter: Any, dtype: Any, count: Any = -1, **options: Any) -> Any:
    items = list(iter if count < 0 else islice(iter, count))
    if len(items) < count or not is_traced(x := lifted_if_traced(items)):
        return original(items, dtype, count, **options)
    return x.astype(dtype)
