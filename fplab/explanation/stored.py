"""Exact arithmetic on a long program's inputs as they are stored, in compiled balls."""

from copy import copy

from fplab.analysis.long_runs import Walker
from fplab.program.code import Code
from fplab.program.inputs import LazyInputs
from fplab.program.long_run import LongRun
from fplab.truth.long_balls import BallRun, Unsure
from fplab.truth.replay import OutputTruth


def outcomes(code: Code, rounded: LongRun) -> list[OutputTruth] | None:
    """Return the truth about the outputs of a binary run, if the balls can prove it."""
    # Inputs that are rounded already give the same rounded run, so it need not be made again.
    run = copy(rounded)
    run.input_floats = rounded.codes[: code.inputs]
    run.inputs = LazyInputs([run.input_floats])
    try:
        return Walker(run, BallRun(code, run)).outcomes(code.outputs.tolist())
    except Unsure:
        return None
