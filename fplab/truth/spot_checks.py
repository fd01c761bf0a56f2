"""Compiled balls that are kept narrow by force, and are believed only as far as Arb agrees.

A radius takes no account of errors that cancel. In an elimination it grows by a bit or more with
each column, while the centre loses only what the matrix's condition costs. So the centres are still
good long after the radii have stopped proving it. They serve for intermediate values and for
derivatives, as the reference's decimals do. The truth about an output always comes from Arb.
"""

from flint import arb, fmpq

from fplab.arithmetic.enclosure import precision
from fplab.program.code import OP, Code, marked
from fplab.truth.exact_run import ExactRun
from fplab.truth.long_balls import BallRun

CAP = 2.0**-112
"""The largest radius, relative to its centre. That is still wide enough to know a zero by."""

_OUTPUT_BITS, _SAMPLE_BITS = 90, 60


class SampledRun(ExactRun):
    """An exact run that keeps its outputs and a sample of its other values."""

    keeps = 127


def agrees(code: Code, balls: BallRun, run: ExactRun | None) -> bool:
    """Say whether the centres of some balls match a `SampledRun`, at its outputs and its sample."""
    if run is None:
        return False

    def matches(node: int, bits: int) -> bool:
        if not isinstance(x := run.values[node], (arb, fmpq)):
            return False
        centre = sum(balls.balls[:3, node].tolist(), arb(0))
        near = abs(centre - x) <= abs(x) * arb(2) ** -bits
        return bool(near or (centre.is_zero() and arb(x).is_finite() and arb(x).contains(0)))

    is_map = marked("rule", code.rows[:: SampledRun.keeps, OP])
    sample = (is_map.nonzero()[0] * SampledRun.keeps).tolist()
    with precision(run.reals.prec):
        return all(matches(k, _OUTPUT_BITS) for k in code.outputs.tolist()) and all(
            matches(k, _SAMPLE_BITS) for k in sample
        )
