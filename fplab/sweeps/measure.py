"""Running a task: the data once, the truth once, and then every format."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from fplab.algorithms import registry
from fplab.algorithms.registry import Algorithm
from fplab.algorithms.solution import Solution
from fplab.analysis import comparison_data
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import DIVIDE_BY_ZERO, INEXACT, OVERFLOW, captured
from fplab.arithmetic.value import INF, NAN, NOT_A_NUMBER, Value
from fplab.arrays.array import Array
from fplab.errors import InputError, LimitError
from fplab.program.first_trace import first_trace
from fplab.program.layout import Leaf
from fplab.program.program import MAX_STEPS, Program
from fplab.program.tape import MORE_STEPS, StepLimitError
from fplab.sweeps import rows, vectors
from fplab.sweeps.failures import raise_unless_result
from fplab.sweeps.functions import steps_checksum
from fplab.sweeps.plan import Task
from fplab.sweeps.rows import Target
from fplab.sweeps.studies import Study, Subject, format_name
from fplab.sweeps.study_data import Columns
from fplab.sweeps.study_keys import about
from fplab.sweeps.targets import close_error, targets
from fplab.truth.answers import inputs_of
from fplab.truth.enclosures import binary

_KEPT_STEPS = 4_000_000
"""Traces are kept for later tasks until they hold this many steps."""

_LONG, _FEW_VALUES, _LONG_FOR_FEW = 1_000_000, 16, 100_000
"""A function is taken to be endless if it is long, and stays long on a few values."""


class RowBlock(NamedTuple):
    """The lines of consecutive trials at one grid point. Blocks sort as results.csv does."""

    subject: int
    format: int
    n: int
    cv: int
    trial: int
    text: str


class Computed(NamedTuple):
    """One trial's result in one format, and what went wrong with it, if anything."""

    format: Format
    value: Value
    text: str
    trouble: str
    vector: Array | None = None
    """The result for a matrix, in place of `value` and `text`."""
    error: Exception | None = None


class Runner:
    """Runs the tasks of one study, and keeps the traces that they share."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.digits = rows.exact_digits(study.formats)
        self._programs: dict[tuple[int, int], Program] = {}

    def program(self, k: int, n: int) -> Program:
        """Return the trace of the k-th algorithm. Every worker makes it from the same data."""
        if (k, n) not in self._programs:
            if sum(map(len, self._programs.values())) > _KEPT_STEPS:
                self._programs.clear()
            self._programs[k, n] = self._trace(k, n)
        return self._programs[k, n]

    def _trace(self, k: int, n: int, limit: int | None = None) -> Program:
        study, subject = self.study, self.study.subjects[k]
        columns = study.data.columns(study.seed, n, study.data.levels[0], range(1))
        with about(f"{subject.name} with n = {n:,}"), captured():
            trace = partial(_traced, study, subject, n=n, step_limit=limit or study.step_limit)
            try:
                return trace(columns[: subject.columns])
            except LinAlgError:
                if not study.data.family:
                    raise
            # A breakdown is a result. Any path will do, since a case that leaves it is traced anew.
            return trace([np.eye(*columns[0].shape[1:])[None], np.ones((1, n))])

    def _check_end(self, k: int, n: int) -> None:
        """Refuse an endless loop without waiting for the full limit of steps."""
        try:
            self._trace(k, n, _LONG)
        except LimitError:
            if n <= _FEW_VALUES or self._long_on_few_values(k):
                raise

    def _long_on_few_values(self, k: int) -> bool:
        try:
            self._trace(k, _FEW_VALUES, _LONG_FOR_FEW)
        except Exception as error:  # The function may need more values, and say so in any way.
            return isinstance(error, LimitError)
        return False

    def check(self) -> None:
        """Trace each algorithm, so that a mistake shows before any work is done."""
        for k, subject in enumerate(self.study.subjects):
            n = min(self.study.data.n)
            if not (subject.ours or self.study.step_limit or self.study.data.family):
                self._check_end(k, n)
            first = self.program(k, n).path.code
            if subject.ours:
                continue
            if steps_checksum(first) != steps_checksum(self._trace(k, n).path.code):
                raise InputError(
                    f"{subject.name} took other steps when called again on the same data, so no "
                    "result could be repeated; seed any random numbers inside it, and let it keep "
                    "nothing between calls"
                )

    def run(self, task: Task) -> list[RowBlock]:
        """Return the task's results. No flag escapes."""
        with captured():
            return self._blocks(task)

    def _blocks(self, task: Task) -> list[RowBlock]:
        study = self.study
        n, cv = study.data.n[task.n], study.data.levels[task.cv]
        data = study.data.columns(study.seed, n, cv, task.trials)
        shared: dict[str | int, list[Target]] = {}
        family = study.data.family
        solutions = vectors.solutions(family, data) if family else []
        blocks = []
        for k in task.subjects:
            subject, program = study.subjects[k], self.program(k, n)
            columns = data[: subject.columns]
            algorithm = registry.lookup(subject.ours) if subject.ours else None
            # The algorithms of a family have one truth.
            if (key := algorithm.family if algorithm else k) not in shared and not family:
                shared[key] = targets(program, columns, self.digits)
            run = vectors.runner(program, study.data, data[0][0]) if family else program.run
            for f in task.formats:
                F = study.formats[f]
                # No relative bound holds in fixed point.
                u = float(F.unit_roundoff) if F.places is None else 0.0
                head = f"{rows.cell(subject.name)},{rows.cell(format_name(F))},{F.beta},{F.m}"
                head += f",{F.rounding},{n},{'' if cv is None or family else cv}"
                random = F.stochastic or any(G.stochastic for G in program.path.formats)
                results = _in_format(run, columns, F, task.trials, random)
                if family:
                    tails = self._vector_tails(subject, u, cv, results, solutions)
                else:
                    bounds = _bounds(algorithm, n, u, shared[key])
                    tails = self._tails(program, columns, results, shared[key], bounds)
                tails *= len(task.trials) // len(tails)
                text = "".join(f"{head},{t},{s}\n" for t, s in zip(task.trials, tails, strict=True))
                blocks.append(RowBlock(k, f, task.n, task.cv, task.trials.start, text))
        return blocks

    def _vector_tails(
        self,
        subject: Subject,
        u: float,
        kappa: float | None,
        results: list[Computed],
        solutions: list[tuple[Any, Solution]],
    ) -> list[str]:
        algorithm = registry.lookup(subject.ours) if subject.ours else None
        # The bound of `refined` is for its default formats.
        bound = algorithm.bound if algorithm and not subject.parameters else None
        tails = []
        for result, (A, truth) in zip(results, cycle(solutions)):
            trouble, reason = result.trouble, str(result.error or "")[:200]
            if isinstance(result.error, LinAlgError):
                trouble = "breakdown"
                if algorithm:
                    reason = comparison_data.breakdown(result.error, algorithm.family, A)
            cells = bound, u, kappa, self.digits, trouble, reason
            tails.append(vectors.tail(result.vector, truth, *cells))
        return tails

    def _tails(
        self,
        program: Program,
        columns: Columns,
        results: list[Computed],
        found: list[Target],
        bounds: list[str],
    ) -> list[str]:
        """Return the cells from `value` on. A target is sharpened when a value hits it."""
        tails = []
        for k, (F, value, text, trouble, _, _) in enumerate(results):
            k %= len(found)
            error = rows.relative_error(value, F.beta, found[k])
            if error is None:
                computed, inputs = Number(F, value), inputs_of(columns, k)
                error = close_error(program.call, inputs, self.digits, computed)
                if error == "0" and abs(value[2]) <= rows.LONGEST_POWER:
                    found[k] = replace(found[k], value=binary(computed.as_exact()), radius=0)
            target = found[k]
            tails.append(
                f"{text},{target.text},{error},{rows.correct_digits(error, value, target)},"
                f"{target.condition},{bounds[k]},{trouble or ('ok' if error else 'undefined')}"
            )
        return tails


def _bounds(algorithm: Algorithm | None, n: int, u: float, found: list[Target]) -> list[str]:
    if algorithm is None or not u:
        return [""] * len(found)
    return [f"{algorithm.bound(n, u, *c):.6g}" if (c := t.conditioning) else "" for t in found]


def _traced(
    study: Study, subject: Subject, columns: Columns, n: int, step_limit: int | None
) -> Program:
    limit = max(MAX_STEPS, 40 * n) if subject.ours else step_limit or MAX_STEPS
    if known_to_end := subject.ours and study.data.family:
        limit = comparison_data.MAX_STEPS
    arguments = [column[0] for column in columns]
    keywords = {**subject.parameters, **({} if subject.ours else study.options)}
    F = Format.parse("binary64")
    try:
        call, _, path, _ = first_trace(
            subject.function, arguments, keywords, F, limit, hooks=study.hooks
        )
    except StepLimitError as error:
        message = str(error).removesuffix(MORE_STEPS)
        raise LimitError(f"{message}or set the study's step_limit above {limit:,}") from None
    if study.data.family:
        if path.layout != Leaf(0, p := arguments[0].shape[1], (p,)):
            raise InputError(f"return the solution as one array of {p:,} numbers")
    elif path.layout != Leaf(0, 1, ()):
        raise InputError("a sweep measures one number; return just one, not several or an array")
    # A loop that never ends in a coarse format must not hold up the rest.
    patience = limit if known_to_end else min(limit, max(20 * path.steps, 100_000))
    return Program(replace(call, max_steps=patience), path)


def _in_format(
    run: Callable[..., Any], columns: Columns, F: Format, trials: range, random: bool
) -> list[Computed]:
    """Return a result for each trial, or a single one if they are bound to be the same."""
    if random:
        columns = [np.broadcast_to(c, (len(trials), *c.shape[1:])) for c in columns]
    return _computed(run, columns, F, trials.start)


def _computed(run: Callable[..., Any], columns: Columns, F: Format, first: int) -> list[Computed]:
    """Run trials side by side. Flags and exceptions belong to all, so halve until they tell."""
    count = len(columns[0])
    try:
        with captured() as raised:
            raised.add(INEXACT)  # It is of no interest, and costs time to find out.
            result: Any = run(*columns, format=F, first_case=first)
    except Exception as error:
        raise_unless_result(error)
        if count == 1:
            return [Computed(F, NOT_A_NUMBER, "", "error", error=error.with_traceback(None))]
    else:
        if found := _labelled(result, raised):
            return found
    half = math.ceil(count / 2)
    return [
        *_computed(run, [c[:half] for c in columns], F, first),
        *_computed(run, [c[half:] for c in columns], F, first + half),
    ]


def _labelled(result: Array, raised: Collection[str]) -> list[Computed] | None:
    """Return each trial's result, or None if it is not plain which of them overflowed."""
    usual = "overflow" if OVERFLOW in raised else ""
    plain = len(result) == 1 or not usual
    if result.ndim == 2:
        return [Computed(x.format, NOT_A_NUMBER, "", usual, x) for x in result] if plain else None
    values, texts = rows.numbers(result)
    if not plain and (DIVIDE_BY_ZERO in raised or any(n >= 0 for _, n, _ in values)):
        return None
    labels = {NAN: "nan", INF: usual or "infinite"}
    return [
        Computed(result.format, value, text, labels.get(value[1], usual))
        for value, text in zip(values, texts, strict=True)
    ]
