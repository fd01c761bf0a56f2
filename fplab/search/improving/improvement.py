"""`improve`: a formula that is the same in mathematics, and more accurate in the format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from fplab.algorithms.registry import ALGORITHMS
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import captured
from fplab.errors import InputError, LimitError, quoted
from fplab.languages.programs import Source
from fplab.program.first_trace import first_trace
from fplab.program.tape import StepLimitError
from fplab.render.document import Document, Figure
from fplab.render.shown import Shown
from fplab.search.bounds.space import as_range
from fplab.search.improving import report
from fplab.search.improving.definition import Definition
from fplab.search.improving.lines import MAX_STEPS, LineTrials, steps_elsewhere
from fplab.search.improving.rewrite import Regime
from fplab.search.improving.sampling import InputSampler
from fplab.search.improving.trials import Change, FormulaTrial, formula_of, try_formula
from fplab.search.ranges import source_and_ranges


@dataclass(frozen=True, repr=False)
class Improvement(Shown):
    """A better formula, or the original if none was found. Print it to read how it was reached."""

    format: Format
    improved: bool
    formula: str | None
    """Text for `expression`. If a Python function is not one formula, its most blamed line."""
    python: str
    bits_before: float
    """The mean of log2(1 + the error in ulps), at members that the search did not see."""
    bits_after: float
    regimes: tuple[Regime, ...]
    changes: tuple[Change, ...]
    """For a Python function, the lines to replace."""
    notes: tuple[str, ...]
    sampler: InputSampler = field(compare=False)
    trial: FormulaTrial = field(compare=False)

    @property
    def summary(self) -> str:
        """The outcome in plain words."""
        return report.summary(self)

    def document(self) -> Document:
        """Return what `fplab improve` prints."""
        return report.document(self)

    def figures(self) -> list[Figure]:
        """Return the errors before and after, plotted over the ranges."""
        return report.figures(self)


def improve(
    function: Callable[..., Any] | str,
    /,
    ranges: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
    format: Format | str | None = None,
    seed: int = 0,
    **parameters: Any,
) -> Improvement:
    """Search for a formula that is mathematically the same, and more accurate in the format.

    The function, the ranges and the parameters are as for `bound`, but an argument without a range
    may be any member of the format. In a Python function the lines that lose digits are rewritten,
    and a copy with those lines is tried. No file is changed. A seed always gives the same answer.

    >>> r = improve("exp(x) - 1", {"x": (-1, 1)}, format="binary32")
    >>> r.formula, r.bits_before > 20, r.bits_after
    ('expm1(x)', True, 0.0)
    """
    source, named = source_and_ranges(function, ranges, parameters)
    given = {name: as_range(name, x) for name, x in named.items()}
    F = Format.parse(format or source.format or "binary64")
    return improve_source(source, given, parameters, F, seed)


def improve_source(
    source: Source, given: Mapping[str, Any], parameters: Mapping[str, Any], F: Format, seed: int
) -> Improvement:
    """Improve a program, given a Range or a fixed value for some of its arguments."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {quoted(seed)}")
    if source.kind == "python" and source.title in ALGORITHMS:
        raise InputError(f"{source.title} is no formula; `fplab compare` shows better algorithms")
    if F.stochastic:
        raise InputError("formulas are compared under one fixed rounding; choose nearest-even")
    with captured(), np.errstate(all="ignore"):
        sampler = InputSampler(source, given, F, int(seed))
        trial = _tried(sampler, parameters)
    members = [not case.ordinary for case in trial.cases]
    return Improvement(
        F,
        trial.improved,
        trial.formula,
        trial.python,
        float(trial.before[members].mean()),
        float(trial.after[members].mean()),
        tuple(trial.regimes),
        tuple(trial.changes),
        (*trial.notes, *report.notes(sampler, trial)),
        sampler,
        trial,
    )


def _tried(sampler: InputSampler, parameters: Mapping[str, Any]) -> FormulaTrial:
    """Work on the lines of a `def`, unless it is one formula that runs through others."""
    source = sampler.source
    if source.kind != "python":
        sampler.fix()
    call, path = _traced(sampler, parameters)
    whole = formula_of(path, source.names)
    definition = Definition.of(source.function) if source.kind == "python" else None
    if definition and (isinstance(whole, str) or not steps_elsewhere(path, definition)):
        return LineTrials(definition, sampler, call, path, parameters).run()
    if isinstance(whole, str):
        advice = ", or write it as a def in a file" * (source.kind == "python")
        raise InputError(f"{quoted(source.title)} {whole}{advice}")
    return try_formula(whole, sampler)


def _traced(sampler: InputSampler, parameters: Mapping[str, Any]) -> tuple[Any, Any]:
    """Trace the program at the first ordinary input that it accepts."""
    errors = []
    for _ in range(20):
        args = list(sampler.example().values())
        try:
            found = first_trace(
                sampler.source.function, args, parameters, sampler.format, MAX_STEPS
            )
            return found[0], found[2]
        except StepLimitError:
            raise LimitError(
                f"improve runs a program hundreds of times, so it may have {MAX_STEPS:,} steps; "
                "give shorter arrays or fewer turns of the loop"
            ) from None
        except Exception as error:
            errors.append(error)
    raise errors[0]
