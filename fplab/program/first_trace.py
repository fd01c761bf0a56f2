"""The first trace of a function, which finds out what each of its arguments is meant to be."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate, combinations
from typing import Any

import numpy as np

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.scalar import is_complex
from fplab.arrays.numpy_order import strides_like
from fplab.errors import InputError, LimitError
from fplab.program.call import Call, as_integers, is_data, is_mask, make_call
from fplab.program.code import OP, A
from fplab.program.inputs import LazyInputs, check_size, rounded_oracle
from fplab.program.recording import Path, record
from fplab.program.tape import Revision, Tape


def first_trace(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    keywords: Mapping[str, Any],
    F: Format,
    max_steps: int,
    count: bool = False,
    hooks: bool = True,
    to_breakdown: bool = False,
    array_steps: int = 0,
) -> tuple[Call, LazyInputs, Path, Tape]:
    """Trace a function in F. Return the call for all later traces, its inputs, and this trace.

    Every number starts as data, and every list as an Array. The trace begins again if an integer
    turns out to be a count or an array of bools a mask, if lists must be lists, or if the result
    depends on no data.
    """
    args: list[Any] = [
        list(x) if isinstance(x, Iterator) and not callable(x) else x for x in arguments
    ]
    check_size(args, max(max_steps, array_steps))
    masks = {k: x for k, x in enumerate(args) if is_mask(x)}
    plain = {k: x for k, x in enumerate(args) if not is_data(x) and k not in masks}
    sequences = {k: type(x) for k, x in enumerate(args) if type(x) in (list, tuple)}
    strides = {k: found for k, x in enumerate(args) if (found := strides_like(x))}
    integers = cache(lambda k: masks[k] if k in masks else as_integers(args[k]))
    lists: bool | None = None if hooks else False
    labels = {k: x.axes for k, x in enumerate(args) if hooks and hasattr(x, "iloc")}
    gaps = any(args[k].isna().any(axis=None) for k in labels)
    kept: dict[str, Any] = {"labels": labels, "gaps": gaps, "draws": {}}
    arrays = [k for k, x in enumerate(args) if hooks and type(x) is np.ndarray and x.ndim]
    pairs = combinations(arrays, 2)
    kept["shared"] = [(j, k) for j, k in pairs if np.shares_memory(args[j], args[k])]
    kept["to_breakdown"], kept["array_steps"] = to_breakdown, array_steps
    kept["complex"] = frozenset(k for k, x in enumerate(args) if k not in plain and is_complex(x))
    everything, failure = False, None
    while True:
        inputs = LazyInputs([x for k, x in enumerate(args) if k not in plain])
        call = make_call(function, inputs.shapes, keywords, max_steps, plain=plain, hooks=hooks)
        call = replace(call, sequences=sequences, strides=strides, lists=lists, **kept)
        if lists is None and sequences and not failure and call.asks_for_lists():
            lists = True
            continue
        if everything or (hooks and not call.shapes):
            call = replace(call, all_floats=True, without_data=True)
        copies = {k: deepcopy(x) if is_data(x) else x for k, x in plain.items()}
        try:
            path, tape = record(
                replace(call, plain=copies),
                F,
                partial(rounded_oracle, inputs=inputs),
                _among_inputs(call, integers) if hooks else None,
                count,
            )
        except Revision as revision:
            lists = True if revision.lists else lists
            if revision.join:
                if any(args[j] is not args[k] for j, k in kept["shared"]):
                    raise InputError(
                        "the function writes into arguments that share memory; pass copies"
                    ) from None
                kept["joined"] = True
            plain = plain | {max(k, ~k): integers(max(k, ~k)) for k in revision.counts}
        except (LimitError, MemoryError):
            raise
        except Exception as error:
            if masks.keys() - plain.keys():
                plain = plain | masks
                continue
            if lists is False or not sequences.keys() - plain.keys():
                raise
            if failure:
                raise failure from failure.__cause__
            # What fails one way may work the other.
            lists, failure = not lists, None if lists else error
        else:
            if call.all_floats or not hooks or _depends_on_data(path):
                shared = call.shared if call.joined else ()
                return replace(call, lists=bool(lists), shared=shared), inputs, path, tape
            everything = True


def _among_inputs(
    call: Call, integers: Callable[[int], Any]
) -> Callable[[int], tuple[int, int] | None] | None:
    """Return the function that `Counts` needs, or None if no data are integers."""
    if all(integers(k) is None for k in call.positions):
        return None
    starts = [0, *accumulate(map(math.prod, call.shapes))]
    flat = cache(lambda k: np.array(integers(k), dtype=object).ravel())

    def of_input(node: int) -> tuple[int, int] | None:
        at = bisect_right(starts, node) - 1
        if integers(k := call.positions[at]) is None:
            return None
        return int(flat(k)[node - starts[at]]), ~k if call.shapes[at] else k

    return of_input


def _depends_on_data(path: Path) -> bool:
    """Say whether any step or output reads an input, or else no float is computed at all."""
    code = path.code
    arity = np.array(maps.ARITY, dtype=np.int8)
    # The first few steps nearly always settle it.
    for rows in (code.rows[code.inputs : code.inputs + 64], code.rows):
        operands = arity[rows[:, OP], None] > np.arange(3)
        if (operands & (rows[:, A : A + 3] < code.inputs)).any():
            return True
    floats = any(isinstance(x, float) and not x.is_integer() for x in code.constants)
    return bool((code.outputs < code.inputs).any()) or not (floats or path.skipped)
