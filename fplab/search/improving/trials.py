"""Looking for a cure in a formula, or in the lines of a Python function, and trying it."""

import math
import random
import textwrap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import PurePath
from typing import Any

import numpy as np

from fplab import maps
from fplab.analysis.omissions import skipped
from fplab.analysis.runs import runs_of
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.value import Value
from fplab.errors import InputError, LimitError, SimulationError
from fplab.formulas.points import Point, Simulation, correctly_rounded, most_bits, true_value
from fplab.formulas.terms import Term, terms_of
from fplab.program.call import Call
from fplab.program.code import OP, SITE
from fplab.program.first_trace import first_trace
from fplab.program.layout import Leaf
from fplab.program.recording import Path
from fplab.program.tape import file_and_line
from fplab.search.improving.lines import Definition, Place
from fplab.search.improving.rewrite import (
    MAX_SIZE,
    Regime,
    as_expression,
    as_function,
    is_quick,
    rewritten,
    variables,
)
from fplab.search.improving.sampling import Case, Sampler, bits_of_error, roomy
from fplab.truth.replay import exact_cost

MAX_STEPS = 5000
"""The most steps in one run of a Python function."""

_POINTS, _SEARCHED = 500, 400
_WORK = 60_000
"""About how many operations one pass over the points of a Python function may take."""

_LEAST_GAIN = 0.1
_MOST_LINES = 2


@dataclass(frozen=True)
class Change:
    """Replace `old`, which begins on `line`, by `new`."""

    file: str
    line: int
    old: str
    new: str
    imports: tuple[str, ...]
    """The imports that the file lacks."""
    regimes: tuple[Regime, ...]


@dataclass
class Trial:
    """A program and its rewrite, with their bits of error at cases that the search did not see."""

    cases: list[Case]
    before: Any
    after: Any
    formula: str | None
    python: str
    regimes: Sequence[Regime] = ()
    changes: Sequence[Change] = ()
    notes: list[str] = field(default_factory=list)
    improved: bool = False


def _is_better(cases: list[Case], before: Any, after: Any) -> bool:
    """Say whether the members or the ordinary numbers gain, and the members do not lose."""
    ordinary = np.array([case.ordinary for case in cases])
    gains = [(before - after)[at].mean() for at in (~ordinary, ordinary) if at.any()]
    return bool(gains[0] >= _LEAST_GAIN or (gains[0] >= 0 and gains[-1] >= 3 * _LEAST_GAIN))


def _nowhere_defined() -> InputError:
    return InputError(
        "no input was found at which the exact result is a finite number of the format; "
        "give ranges in which it is, as in x=1..2"
    )


def _truth(term: Term, names: Sequence[str], point: Point, F: Format) -> Value | None:
    return correctly_rounded(true_value(term, names, point, F), F)


def _bits(term: Term, F: Format, names: Sequence[str], points: Any, truths: Any) -> Any:
    simulation = Simulation(F, names, points, truths)
    # Where F has no limits, nothing may overflow.
    simulation.format = F
    pairs = zip(simulation.values(term), truths, strict=True)
    return np.array([bits_of_error(F, [Number(F, x)], [y]) for x, y in pairs])


def formula_of(path: Path, names: Sequence[str]) -> Term | str:
    """Return the formula that a path computes, or say why it is none."""
    code = path.code
    if (code.rows[:, OP] == maps.GUARD).any():
        return "has a branch or a loop; give each of its formulas alone, with its own ranges"
    if not isinstance(path.layout, Leaf) or len(code.outputs) != 1 or code.inputs != len(names):
        return "is not one formula of single numbers; give each of its formulas alone"
    if len(path.formats) > 1:
        return "computes in several formats; write it in one"
    if (
        path.steps > MAX_SIZE
        or (term := terms_of(path, list(names))[code.outputs[0]]).size > MAX_SIZE
    ):
        return f"has more than {MAX_SIZE} symbols when written out; give a part of it"
    return term  # type: ignore[no-any-return]


def try_formula(term: Term, sampler: Sampler) -> Trial:
    """Search for a better form of a whole formula."""
    sampler.fix()
    F, names, W = sampler.format, list(sampler.given), roomy(sampler.format)

    def point(arguments: Mapping[str, Any]) -> Point:
        return tuple(x.parts for x in arguments.values())

    def truth(arguments: Mapping[str, Any]) -> list[Value] | None:
        return None if (y := _truth(term, names, point(arguments), W)) is None else [y]

    seen, unseen = sampler.draw(truth, _POINTS, _SEARCHED if is_quick(F) else _SEARCHED // 4)
    if not seen:
        raise _nowhere_defined()
    cases = [(point(x.arguments), x.truths[0], x.weight) for x in seen]
    best, regimes = rewritten(term, F, names, cases)
    points, truths = [point(x.arguments) for x in unseen], [x.truths[0] for x in unseen]
    before, after = (_bits(x, F, names, points, truths) for x in (term, best))
    if _is_better(unseen, before, after):
        texts = as_expression(best), as_function(best, names)
        return Trial(unseen, before, after, *texts, regimes, improved=True)
    source = sampler.source
    typed = source.title if source.kind == "expression" else as_expression(term)
    return Trial(unseen, before, before, typed, as_function(term, names))


def steps_elsewhere(path: Path, definition: Definition) -> list[str]:
    """Name the lines outside a definition that have steps of a path."""
    rows = path.code.rows[path.code.inputs :]
    places = (file_and_line(path.files, site) for site in dict.fromkeys(rows[:, SITE].tolist()))
    own = range(definition.node.lineno, (definition.node.end_lineno or 0) + 1)
    return [f"{PurePath(f).name}:{k}" for f, k in places if f != definition.file or k not in own]


class _Enough(BaseException):
    """Ends a run that only shows what values the formulas meet."""


class LineTrials:
    """Finds the lines of a function that lose digits, rewrites them, and runs the result."""

    def __init__(
        self, definition: Definition, sampler: Sampler, call: Call, path: Path, keywords: Any
    ) -> None:
        self._definition, self._sampler, self._call, self._path = definition, sampler, call, path
        self._keywords, self._F = keywords, sampler.format
        self._work = 4 * _WORK
        self._error: Exception | None = None

    def _trace(self, function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
        return first_trace(function, list(arguments.values()), self._keywords, self._F, MAX_STEPS)

    def _truths(self, arguments: Mapping[str, Any]) -> list[Any] | None:
        if self._work < 0:
            return None
        try:
            call, _, path, tape = self._trace(self._call.function, arguments)
            outcomes = runs_of(call, path, tape).truth.outcomes
        except (SimulationError, MemoryError):
            raise
        except Exception as error:  # The user's function may refuse a point in any way it likes.
            self._work -= MAX_STEPS if isinstance(error, LimitError) else 30
            self._error = self._error or error
            return None
        self._work -= path.steps
        truths = [correctly_rounded(x.exact, roomy(self._F)) for x in outcomes]
        return None if None in truths else truths

    def _errors(self, function: Callable[..., Any], cases: list[Case]) -> Any:
        errors = np.full(len(cases), most_bits(roomy(self._F)))
        for k, case in enumerate(cases):
            # A copy that fails at a point has no digit right there.
            with suppress(Exception):
                _, _, path, tape = self._trace(function, case.arguments)
                computed = map(tape.caught_up().number, path.code.outputs.tolist())
                errors[k] = bits_of_error(self._F, list(computed), case.truths)
        return errors

    def _values_met(self, cases: list[Case]) -> dict[Place, list[tuple[Any, float]]]:
        """Run a copy in plain floats, to learn what the variables of each formula may be."""
        places, call = self._definition.places, self._call
        met: dict[Place, list[tuple[Any, float]]] = {place: [] for place in places}
        weight, left = 0.0, 0

        def probe(k: int, *values: Any) -> None:
            nonlocal left
            met[places[k]].append((values, weight))
            if not (left := left - 1):
                raise _Enough

        probes = {}
        for k, place in enumerate(places):
            code = self._definition.spelt(place, place.term)[0]
            probes[place] = f"(fplab_probe({k}, {', '.join(variables(place.term))}) or ({code}))"
        copy = self._definition.copy(probes, fplab_probe=probe)
        for case in cases:
            weight, left, args = case.weight, MAX_STEPS, dict(enumerate(case.arguments.values()))
            with suppress(Exception, _Enough):
                for k in call.positions:
                    floats = np.array(args[k], dtype=float)
                    args[k] = floats.tolist() if call.lists and floats.ndim else floats[()]
                copy(*(args | dict(call.plain)).values(), **call.parameters)
        return met

    def _points(self, place: Place, met: list[tuple[Any, float]], count: int) -> list[Any]:
        """Return so many of the values that a formula met, each with its truth and weight."""
        W, names, found = roomy(self._F), variables(place.term), []
        for values, weight in random.Random(0).sample(met, min(len(met), count)):
            if all(isinstance(x, (int, float, np.number)) and np.isrealobj(x) for x in values):
                point = tuple(W(x).parts for x in values)
                finite = all(n >= 0 for _, n, _ in point)
                if finite and (truth := _truth(place.term, names, point, W)) is not None:
                    found.append((point, truth, weight))
        return found

    def _loss(self, place: Place, cases: list[Any]) -> float:
        """Return the mean bits that a line loses, beyond those that its operands had lost."""
        W, names = roomy(self._F), variables(place.term)
        points, truths, weights = zip(*cases, strict=True)
        earlier = np.ones(len(points))
        for part in place.named.keys() & set(place.term.parts()) - {place.term}:
            known = {k: y for k, x in enumerate(points) if (y := _truth(part, names, x, W))}
            bits = _bits(part, self._F, names, [points[k] for k in known], list(known.values()))
            earlier[list(known)] = np.maximum(earlier[list(known)], bits)
        lost = np.maximum(_bits(place.term, self._F, names, points, truths) - earlier - 1, 0)
        return float(np.average(lost, weights=weights))

    def _cures(self, seen: list[Case], notes: list[str]) -> dict[Place, tuple[Term, list[Regime]]]:
        """Return what the search makes of the formulas that lose most."""
        met = self._values_met(seen)
        arrays = {x.node.lineno for x in met if met[x] and any(map(np.ndim, met[x][0][0]))}
        if arrays:
            notes.append(
                f"Line {min(arrays)} computes with whole arrays, and only formulas of single "
                "numbers are rewritten. Give its formula alone, with the ranges of the elements."
            )
        few = max(20, min(120, 1000 // max(len(met), 1)))
        cases = {x: self._points(x, met[x], few) for x in met if x.term.size <= MAX_SIZE}
        losses = {x: self._loss(x, found) for x, found in cases.items() if found}
        blamed = sorted((x for x in losses if losses[x] > 0.05), key=lambda x: -losses[x])
        cures, count = {}, 13 * _SEARCHED // (10 if is_quick(self._F) else 40)
        for place in (blamed := blamed[:_MOST_LINES]):
            points, names = self._points(place, met[place], count), variables(place.term)
            cures[place] = rewritten(place.term, self._F, names, points, 0.8 / len(blamed))
        return cures

    def run(self) -> Trial:
        """Return the best of the changes, if the whole function gains by it."""
        definition = self._definition
        count = max(6, min(_POINTS * 3 // 5, _WORK // (exact_cost(self._path) + 60)))
        seen, unseen = self._sampler.draw(self._truths, count, count)
        if not seen:
            raise self._error or _nowhere_defined()
        notes = list(skipped(self._path))
        cures = self._cures(seen, notes)
        spelt = {x: definition.spelt(x, new) for x, (new, _) in cures.items() if new is not x.term}
        options = [
            {x: spelt[x][0] for x in some} for k in (1, 2) for some in combinations(spelt, k)
        ]
        before = self._errors(self._call.function, unseen)
        if options:
            chosen = self._best(options, seen[:: math.ceil(len(seen) / 100)])
            after = self._errors(definition.copy(chosen), unseen)
            if _is_better(unseen, before, after) and after.mean() < 0.9 * before.mean():
                terms = {x: cures[x][0] for x in chosen}
                changes = [self._change(x, *spelt[x], cures[x][1]) for x in chosen]
                changes.sort(key=lambda change: change.line)
                formula = as_expression(definition.whole(terms) or next(iter(terms.values())))
                imports = "".join(dict.fromkeys(f"{y}\n" for x in changes for y in x.imports))
                python = imports + "\n" * bool(imports) + textwrap.dedent(definition.source(chosen))
                regimes = [regime for change in changes for regime in change.regimes]
                return Trial(unseen, before, after, formula, python, regimes, changes, notes, True)
        if before.mean() > 1:
            notes[:0] = self._why_not(list(cures))
        whole, python = definition.whole({}), textwrap.dedent(definition.source({}))
        return Trial(unseen, before, before, whole and as_expression(whole), python, notes=notes)

    def _best(self, options: list[dict[Place, str]], cases: list[Case]) -> dict[Place, str]:
        def cost(changes: dict[Place, str]) -> float:
            errors = self._errors(self._definition.copy(changes), cases)
            mean = np.average(errors, weights=[case.weight for case in cases])
            return float(mean) + _LEAST_GAIN * len(changes)

        return min(options, key=cost) if len(options) > 1 else options[0]

    def _change(self, place: Place, code: str, imports: list[str], regimes: Any) -> Change:
        definition, lines = self._definition, (place.node.lineno, place.node.end_lineno or 0)
        old, new = (textwrap.dedent(definition.edited(x, *lines)) for x in ({}, {place: code}))
        name = PurePath(definition.file).name
        return Change(name, lines[0], old, new, tuple(imports), tuple(regimes))

    def _why_not(self, blamed: list[Place]) -> list[str]:
        if blamed:
            return [
                f"Line {blamed[0].node.lineno} loses the most digits, but no rewrite of it that "
                "was found helps the result. The cure may be another algorithm."
            ]
        if elsewhere := steps_elsewhere(self._path, self._definition):
            return [
                "Only this function's own lines are rewritten, and none of them loses digits by "
                f"itself. It also has steps at {elsewhere[0]}; try that function alone."
            ]
        return [
            "No formula of single numbers here loses digits by itself. The error may build up "
            "over many steps, or pass through a loop or a branch; explain shows where it arises."
        ]
