"""The elementary maps, one record each. `record.Map` says what a record holds.

Writing a record enters it in the table, where Numbers, Arrays, the tracer, the analysis and the
languages find it. Only the maps that other code treats apart are named here.
"""

from fplab.maps import special
from fplab.maps.algebraic import ABS, ADD, CAST, DIV, FMA, MAX, MIN, MUL, NEG, SQRT, SUB
from fplab.maps.elementary import ACOS, EXP
from fplab.maps.powers import POW, POWI
from fplab.maps.record import (
    COMPARE,
    CONST,
    GUARD,
    INPUT,
    LITERAL,
    SELECT,
    TABLE,
    Domain,
    Map,
    Op,
    by_name,
    every_map,
    named,
)
from fplab.maps.twiddle import TWIDDLE
from fplab.maps.whole import FLOORDIV, FMOD, MOD, RINT, ROUND

ARITY = tuple(op.arity for op in TABLE)
