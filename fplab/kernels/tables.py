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
from fplab.kernels import binary, binary_shortcuts, lanes, radix, radix_shortcuts
from fplab.kernels.codes import SIGN, pack
from fplab.kernels.native import compile_kernel

compiling = Lock()


@cache
def _compiled(module: Any, style: int | None = None) -> Any:
    """Return a full kernel or a shortcut. This cache keeps the machine code alive."""
    return compile_kernel(module.kernel if style is None else module.kernel_for(style))


def common_words(F: System) -> list[int]:
    """Return the words that begin a table, but for addresses and codes."""
    common = [0] * lanes.COMMON
    common[lanes.STOCHASTIC] = F.stochastic
    common[lanes.SEED] = F.seed - (F.seed >> 63 << 64)
    common[lanes.RULE] = lanes.truth_table(F)
    common[lanes.FLUSH] = F.underflow == "flush"
    common[lanes.TINY_FLAGS] = lanes.INEXACT | lanes.UNDERFLOW * (F.underflow != "quiet")
    common[lanes.ONE_ZERO] = not F.negative_zero
    common[lanes.ZERO_SUM] = SIGN if F.rounding == "toward-negative" else 0
    return common


@lru_cache(maxsize=512)
def table_of(F: System, mixed: bool = False) -> NDArray[np.int64]:
    """Return the table of a format that has a kernel; `mixed` if operands may be in others."""
    family: Any = binary if F.beta == 2 else radix
    shortcuts: Any = binary_shortcuts if F.beta == 2 else radix_shortcuts
    style = shortcuts.style_of(F, mixed)
    common = common_words(F)
    with compiling:
        common[lanes.KERNEL] = common[lanes.FULL_KERNEL] = _compiled(family).address
        if style is not None:
            common[lanes.KERNEL] = _compiled(shortcuts, style).address
    common[lanes.INLINE] = F.beta == 2 and style == lanes.TO_EVEN and F.negative_zero
    common[lanes.INFINITY] = word_of(F, infinity(F, False))
    for index, negative in (lanes.OVER_POSITIVE, False), (lanes.OVER_NEGATIVE, True):
        finite = F.overflow == "saturate" or overflows_to_largest(F.rounding, negative)
        common[index] = word_of(F, largest(F, negative) if finite else infinity(F, negative))
    return np.array(common + shortcuts.describe(F, style) + family.describe(F), np.int64)


def word_of(F: System, x: Value) -> int:
    """Return the bits of the code of x, or a HOLE if it has none."""
    codes = pack(F, [x])
    return lanes.HOLE if codes is None else int(codes.view(np.int64)[0])
