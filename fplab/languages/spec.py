"""The value of an FPCore's `:spec`: the real function that its body approximates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb
from mpmath import fsub, isfinite, ldexp, mpf, nan

from fplab.arithmetic.conversion import Exact, exact
from fplab.errors import InputError
from fplab.languages.formula import Formula
from fplab.languages.machine import Routine
from fplab.languages.values import real_value
from fplab.program.call import Call
from fplab.truth.accuracy import relative_to
from fplab.truth.decimals import to_mpf
from fplab.truth.reals import as_exact, is_narrow, is_tiny

_DOUBTFUL_BITS = 8


@dataclass(frozen=True)
class SpecValue:
    """What one output should be, to so many bits."""

    value: mpf
    bits: int
    missing: str = ""
    """Why the value is NaN, in words that follow "The :spec"."""

    def error_of(self, x: Exact) -> mpf:
        """Return x − value, which is 0 if they agree in all the bits that are known."""
        error = fsub(to_mpf(x, self.bits), self.value, prec=self.bits)
        agree = abs(error) <= ldexp(abs(self.value), _DOUBTFUL_BITS - self.bits)
        return mpf(0) if agree else error

    def relative(self, error: mpf) -> mpf:
        """Return an error relative to the value; NaN against zero."""
        return relative_to(self.value, error)


def spec_value(call: Call, inputs: Sequence[Any], output: int, bits: int) -> SpecValue | None:
    """Return the spec of one output at the inputs as given, or None if the function has none."""
    spec = call.function.spec if isinstance(call.function, Formula) else None
    if spec is None:
        return None
    if not isinstance(spec, Routine):
        return SpecValue(nan, bits, f"cannot be read: {spec}")
    # A formula takes arrays item by item, and each part of its result has all the items.
    shape, start, point = np.broadcast_shapes(*call.shapes), 0, []
    part, item = divmod(output, math.prod(shape))
    for own in call.shapes:
        places = np.broadcast_to(np.arange(math.prod(own)).reshape(own), shape)
        point.append(inputs[start + int(places.flat[item])])
        start += math.prod(own)
    try:
        parts = _flat(real_value(spec, point, max(4096, 4 * bits)))
    except InputError as error:
        return SpecValue(nan, bits, f"cannot be evaluated: {error}")
    if part >= len(parts):
        return SpecValue(nan, bits, "has fewer results than the program")
    x = parts[part]
    if isinstance(x, arb) and not is_narrow(x, bits):
        if not (x.contains(0) and is_tiny(x, 2048)):
            return SpecValue(nan, bits, "cannot be evaluated closely enough here")
        x = 0
    value = to_mpf(as_exact(x) if isinstance(x, arb) else exact(x), bits)
    if not isfinite(value):
        return SpecValue(nan, bits, "has no finite value here")
    return SpecValue(value, bits)


def _flat(result: Any) -> list[Any]:
    return [x for part in result for x in _flat(part)] if isinstance(result, tuple) else [result]
