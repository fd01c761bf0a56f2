"""A straight-line program as columns of integers: what tracing writes and every engine reads."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.maps import TABLE

OP, FORMAT, A, B, C, SITE = range(6)
WIDTH = 6

Row: TypeAlias = tuple[int, int, int, int, int, int]
ROW = struct.Struct(f"={WIDTH}i")


def marked(field: str, ops: Any) -> NDArray[np.bool_]:
    """Return which of the ops have a record with this field set. Every map has a "rule"."""
    return np.array([bool(getattr(op, field, False)) for op in TABLE])[ops]


@dataclass(frozen=True, eq=False)
class Code:
    """One row `(op, format, a, b, c, site)` for each node. Operands name earlier rows.

    | op      | the row's value |
    |---------|-----------------|
    | INPUT   | the case's next input, rounded into the row's format; these rows come first |
    | CONST   | `constants[a]`, rounded into the row's format |
    | LITERAL | `constants[a]`, never rounded: b of a comparison, or of a map that `counts` |
    | GUARD   | none; the program holds for a case only if a relates to b as the mask c allows |
    | COMPARE | a condition: 1 if a relates to b as the mask c allows, and otherwise 0 |
    | SELECT  | b if the condition a holds, and otherwise c; both are in the row's format |
    | others  | the map of a, b and c (as many as its arity), rounded into the row's format |

    `format` indexes the formats given at replay; 0 is the working format. Operands may be in
    another format than their row, but only a CAST or a comparison may join two bases. Under
    stochastic rounding, row i of case k takes the draw `draw_at(case_key(seed, k), i)`, with the
    seed of the row's format. `site` says which source line made the row.
    """

    rows: NDArray[np.int32]
    constants: Sequence[Any]
    """Anything that `conversion.exact` reads; nearly always Python integers and floats."""
    outputs: NDArray[np.int32]
    inputs: int
