"""`least_precision`: the precision from which enough correct digits keep holding."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fplab.algorithms.statistic import ROOT_BITS
from fplab.analysis.analysis import MAX_STEPS
from fplab.analysis.omissions import omissions
from fplab.arithmetic.conversion import Exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import captured
from fplab.arrays.engine import engine
from fplab.errors import LimitError
from fplab.kernels.codes import code_type
from fplab.languages.spec import spec_value
from fplab.program.batch import record_rounded
from fplab.program.inputs import shapes_and_inputs
from fplab.program.program import Program
from fplab.render.document import Document, Figure
from fplab.render.shown import Shown
from fplab.render.wording import ranges
from fplab.search import goal, precision_report
from fplab.search.goal import DEFAULT_BITS, MAX_BITS
from fplab.search.unbounded import Unbounded
from fplab.truth.accuracy import correct_digits
from fplab.truth.decimals import to_mpf
from fplab.truth.replay import LEAST_BITS

_STREAK_BITS = 32
"""The digits must hold through so many more bits before an m is believed. Near a jump, each further
bit is like the toss of a coin."""

_USUAL = "bfloat16 binary16 binary32 binary64 binary80 binary128 decimal32 decimal64 decimal128"

_KERNEL_STEPS = 20_000
"""A program with more steps repays the loading of the kernels."""


@dataclass(frozen=True, repr=False)
class LeastPrecision(Shown):
    """The correct digits in IF(base, m) for every m up to `max_m`. Print it for the answer."""

    m: int | None
    """The precision from which `digits` hold up to `max_m`; None if they do not keep holding."""
    lucky: tuple[int, ...]
    """The precisions at which the digits hold, although they fail at a higher one."""
    digits: float
    base: int
    rounding: str
    max_m: int
    correct_digits: Mapping[int, float]
    """For each m, -log10(relative error) of the least accurate output: at least 0, inf if exact."""
    exact: Any
    """An mpmath.mpf, or a tuple of them if there are several outputs."""
    notes: tuple[str, ...]
    beyond: Mapping[int, bool] = field(default_factory=dict)
    """Whether the digits hold at each m above `max_m` that was tried to check the answer."""
    enough_max_m: int | None = None
    """If there is no answer: a larger maximum that was found to give one."""
    exponents: tuple[int, int] | None = None
    """The L and U with which IF(base, m, L, U) holds every number of the computation."""
    formats: Mapping[str, str] = field(default_factory=dict)
    """For the usual named formats, "" if the digits hold, or else what goes wrong."""
    spec_digits: float | None = None
    """The digits in which the exact value agrees with an FPCore's `:spec`; NaN if not known."""

    @property
    def summary(self) -> str:
        """The answer, in plain words."""
        return precision_report.summary(self)

    def document(self) -> Document:
        """Return what `fplab precision` prints."""
        return precision_report.document(self)

    def figures(self) -> list[Figure]:
        """Return the correct digits against the precision."""
        return [precision_report.figure(self)]


def least_precision(
    function: Callable[..., Any] | str,
    /,
    *args: Any,
    digits: float,
    base: int = 2,
    rounding: str = "nearest-even",
    max_m: int | None = None,
    seed: int = 0,
    **parameters: Any,
) -> LeastPrecision:
    """Find the least m from which the relative error stays within 10^-digits, up to `max_m`.

    The function, or the text of a program, is called as by `explain`, in IF(base, m) for every m:
    error is not monotone in m, so none can be skipped. `max_m` defaults to 128 bits, or twice the
    digits asked for if that is more. `seed` is that of stochastic rounding. `all_floats=True` and
    `reductions="numpy"` are as for `trace`.

    >>> found = least_precision("sqrt(x+1) - sqrt(x)", 500, digits=3)
    >>> found.m, found.lucky
    (20, (18,))
    """
    function, args = goal.callable_and_data(function, args, parameters)
    top = widest(digits, base, rounding, max_m, seed)
    return scan(function, args, parameters, digits, top)


def widest(digits: float, base: int, rounding: str, max_m: int | None, seed: int) -> Format:
    """Check the question, and return the most precise format to try."""
    goal.check(digits)
    F = Format(base, 1, rounding=rounding, seed=seed)
    bits = math.log2(F.beta)
    most = math.floor(MAX_BITS / bits)
    if max_m is None:
        max_m = min(math.ceil(max(DEFAULT_BITS, 2 * digits * math.log2(10)) / bits), most)
    if isinstance(max_m, numbers.Integral) and max_m > most:
        raise LimitError(f"the maximum is past the limit of {MAX_BITS:,} bits; use m <= {most:,}")
    return F.replace(m=max_m)


def scan(
    function: Callable[..., Any],
    args: Sequence[Any],
    parameters: dict[str, Any],
    digits: float,
    top: Format,
    max_steps: int = MAX_STEPS,
    progress: Callable[[int, int], None] = lambda m, steps: None,
) -> LeastPrecision:
    """Try every precision up to that of `top`. `progress` hears each m, and the steps of a run."""
    args = [list(x) if isinstance(x, Iterator) else x for x in args]
    with captured():
        program, truths, notes = goal.truth(function, args, parameters, top, digits, max_steps)
        notes += omissions(program.call, program.path)
        # A loop that ends at the top may never end in a precision that is too low.
        patience = min(max_steps, max(20 * len(program), 20_000))
        program = Program(dataclasses.replace(program.call, max_steps=patience), program.path)
        trials = _Trials(program, args, truths, digits, top)
        errors: dict[int, float] = {}
        stopped: dict[str, list[int]] = {}
        for m in range(1, top.m + 1):
            progress(m, len(program))
            errors[m], why = trials.error(top.replace(m=m))
            if why and why != goal.NOT_FINITE:
                stopped.setdefault(why, []).append(m)
        holding = [m for m in errors if errors[m] <= trials.tolerance]
        least = max(errors.keys() - holding, default=0) + 1
        settled = least <= top.m and trials.hold_from(least)
        enough = None if settled else trials.enough_max_m()
        exponents = trials.exponents(least) if settled else None
        formats, spec_digits = trials.named_formats(), trials.spec_digits()
    notes += [f"At m = {ranges(where)} {why}." for why, where in list(stopped.items())[:5]]
    if top.stochastic:
        notes.append(f"This is one draw of stochastic rounding, with seed {top.seed}.")
    values = tuple(to_mpf(x, max(ROOT_BITS, goal.bits(top, digits))) for x in truths)
    return LeastPrecision(
        least if settled else None,
        tuple(m for m in holding if m < least or not settled),
        digits,
        top.beta,
        top.rounding,
        top.m,
        {m: correct_digits(e) for m, e in errors.items()},
        values[0] if len(values) == 1 else values,
        tuple(notes),
        dict(sorted(trials.beyond.items())),
        enough,
        exponents,
        formats,
        spec_digits,
    )


class _Trials:
    """One program on its data, to be run in one format after another."""

    def __init__(
        self, program: Program, args: list[Any], truths: list[Exact], digits: float, top: Format
    ) -> None:
        self.program, self.args, self.truths, self.top = program, args, truths, top
        self.inputs = shapes_and_inputs(program.call.data(args))[1]
        self.tolerance, self.norms = goal.tolerance(digits), goal.norms(program, truths)
        self.long = len(program) > _KERNEL_STEPS
        bits = math.log2(top.beta)
        self.streak = max(math.ceil(_STREAK_BITS / bits), 16)
        self.most = math.floor(MAX_BITS / bits)
        self.beyond: dict[int, bool] = {}
        self._quick = Unbounded(program.path, self.inputs, top.replace(m=self.most + self.streak))

    def hold_from(self, least: int) -> bool:
        """Say whether the digits hold at the precisions above the maximum in a streak from here."""
        for m in range(max(least, self.top.m + 1), least + self.streak):
            if m not in self.beyond:
                self.beyond[m] = self.error(self.top.replace(m=m))[0] <= self.tolerance
            if not self.beyond[m]:
                return False
        return True

    def enough_max_m(self) -> int | None:
        """Double the maximum until the digits keep holding there, if they ever do."""
        m = self.top.m
        while m < self.most:
            m = min(2 * m, self.most)
            if self.hold_from(m):
                return m
        return None

    def exponents(self, m: int) -> tuple[int, int] | None:
        """Return the least and the greatest exponent that arise at precision m."""
        run = record_rounded(self.program.call, self.top.replace(m=m), self.inputs, 0)[1]
        pairs = zip(run.values, run.slots, strict=True)
        found = {x[2] + m for x, slot in pairs if type(x) is tuple and x[1] > 0 and not slot}
        return (min(found), max(found)) if found else None

    def named_formats(self) -> dict[str, str]:
        """Run in each of the usual formats, and say what goes wrong there."""
        outcomes = {}
        for name in _USUAL.split():
            F = Format.parse(name).replace(rounding=self.top.rounding, seed=self.top.seed)
            if F.beta != self.top.beta and self.long:
                continue
            with captured() as raised:
                error, why = self.error(F)
            if error <= self.tolerance:
                outcomes[name] = ""
            elif flags := [flag for flag in ("overflow", "underflow") if flag in raised]:
                outcomes[name] = flags[0] + f", and {why}" * bool(why)
            else:
                outcomes[name] = why or "too few digits"
        return outcomes

    def spec_digits(self) -> float | None:
        """Return the digits in which the exact value meets the `:spec`, if there is one."""
        digits = []
        for k, true in enumerate(self.truths):
            if (spec := spec_value(self.program.call, self.inputs, k, LEAST_BITS)) is None:
                return None
            if spec.missing:
                return math.nan
            gap = spec.error_of(true)
            digits.append(correct_digits(spec.relative(gap) if spec.value else int(bool(gap))))
        return float(min(digits))

    def error(self, F: Format) -> tuple[float, str]:
        """Return the largest relative error of the outputs, and why there is no result if so."""
        try:
            values = self._outputs(F)
        except Exception as error:
            return math.inf, goal.why_stopped(error, self.program.call.max_steps)
        return goal.error(values, self.truths, self.norms)

    def _outputs(self, F: Format) -> list[Number]:
        if self.long and code_type(F) is not None:
            with engine(compiled=True):
                return list(goal.outputs(self.program.run(*self.args, format=F)))
        quick = self._quick.run(F) if F.L is None else None
        return quick or list(goal.outputs(self.program.run(*self.args, format=F)))
