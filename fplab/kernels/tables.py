"""A format as a table of words, which a kernel reads at run time: a new format compiles nothing."""

from functools import cache, lru_cache
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.modes import overflows_to_largest
from fplab.arithmetic.rounding import infinity, largest
from fplab.arithmetic.system import System
from fplab.arithmetic.value import Value
from fplab.kernels import binary, lanes, radix, shortcuts
from fplab.kernels.codes import SIGN, pack
from fplab.kernels.native import compile_kernel

# This cache keeps the machine code alive, so two threads must not both fill it.
_compiled, _compiling = cache(compile_kernel), Lock()


@lru_cache(maxsize=512)
def table_of(F: System, operand_digits: int) -> NDArray[np.int64]:
    """Return the table of a format that has a kernel, for operands of at most so many digits."""
    family: Any = binary if F.beta == 2 else radix
    common = [0] * lanes.COMMON
    with _compiling:
        common[lanes.KERNEL] = _compiled(family.kernel).address
    common[lanes.STOCHASTIC] = F.stochastic
    common[lanes.SEED] = F.seed - (F.seed >> 63 << 64)
    common[lanes.RULE] = lanes.truth_table(F)
    common[lanes.FLUSH] = F.underflow == "flush"
    common[lanes.ZERO_SUM] = SIGN if F.rounding == "toward-negative" else 0
    common[lanes.INFINITY] = word_of(F, infinity(F, False))
    for index, negative in (lanes.OVER_POSITIVE, False), (lanes.OVER_NEGATIVE, True):
        finite = F.overflow == "saturate" or overflows_to_largest(F.rounding, negative)
        common[index] = word_of(F, largest(F, negative) if finite else infinity(F, negative))
    return np.array(common + shortcuts.describe(F, operand_digits) + family.describe(F), np.int64)


def word_of(F: System, x: Value) -> int:
    """Return the bits of the code of x, or a HOLE if it has none."""
    codes = pack(F, [x])
    return lanes.HOLE if codes is None else int(codes.view(np.int64)[0])
