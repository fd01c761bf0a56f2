"""Finding the lines of a Python function that lose digits, and trying others in their place."""

import math
import random
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np

from fplab.analysis.omissions import skipped
from fplab.analysis.runs import runs_of
from fplab.errors import LimitError, SimulationError
from fplab.formulas.excerpts import Excerpt, excerpt
from fplab.formulas.points import Point, correctly_rounded, most_bits
from fplab.formulas.terms import Term, terms_of, variable
from fplab.program.call import Call
from fplab.program.code import OP, SITE, marked
from fplab.program.first_trace import first_trace
from fplab.program.recording import Path
from fplab.program.reference import RoundedRun
from fplab.program.tape import file_and_line
from fplab.search.improving import trials
from fplab.search.improving.definition import Definition, Edit, overlap, statements
from fplab.search.improving.rewrite import (
    Regime,
    as_expression,
    imports_for,
    is_quick,
    rewritten,
    variables,
)
from fplab.search.improving.sampling import Case, InputSampler, bits_of_error, roomy
from fplab.search.improving.trials import Change, FormulaTrial, bits_at, formula_of, truth_at
from fplab.truth.replay import exact_cost

MAX_STEPS = 5000
"""The most steps in one run of a Python function."""

_WORK = 60_000
"""About how many operations one pass over the points may take."""

_MOST_FORMULAS = 2


@dataclass(eq=False)
class _Formula:
    """A formula in the source, with the values that its variables had, and a weight for each."""

    excerpt: Excerpt
    met: list[tuple[Point, float]] = field(default_factory=list)


def steps_elsewhere(path: Path, definition: Definition) -> list[str]:
    """Name the lines outside a definition that have steps of a path."""
    rows = path.code.rows[marked("rule", path.code.rows[:, OP])]
    places = (file_and_line(path.files, site) for site in dict.fromkeys(rows[:, SITE].tolist()))
    return [
        f"{PurePath(file).name}:{line}"
        for file, line in places
        if file != definition.file or line not in definition.span
    ]


class LineTrials:
    """Searches on the values that each line meets, and judges by the function's own result."""

    def __init__(
        self, definition: Definition, sampler: InputSampler, call: Call, path: Path, keywords: Any
    ) -> None:
        self._definition, self._sampler, self._call, self._path = definition, sampler, call, path
        self._keywords, self._F = keywords, sampler.format
        self._work = 4 * _WORK
        self._error: Exception | None = None
        self._runs: dict[int, tuple[Path, RoundedRun]] = {}

    def _trace(self, function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
        return first_trace(function, list(arguments.values()), self._keywords, self._F, MAX_STEPS)

    def _truths(self, arguments: Mapping[str, Any]) -> list[Any] | None:
        if self._work < 0:
            return None
        try:
            call, _, path, tape = self._trace(self._call.function, arguments)
            runs = runs_of(call, path, tape)
        except (SimulationError, MemoryError):
            raise
        except Exception as error:  # The user's function may refuse a point in any way it likes.
            self._work -= MAX_STEPS if isinstance(error, LimitError) else 30
            self._error = self._error or error
            return None
        self._work -= path.steps
        truths = [correctly_rounded(x.exact, roomy(self._F)) for x in runs.truth.outcomes]
        if None in truths:
            return None
        self._runs[id(arguments)] = path, runs.rounded
        return truths

    def _errors(self, function: Callable[..., Any], cases: list[Case]) -> Any:
        errors = np.full(len(cases), most_bits(roomy(self._F)))
        for k, case in enumerate(cases):
            # A copy that fails at a point has no digit right there.
            with suppress(Exception):
                _, _, path, tape = self._trace(function, case.arguments)
                computed = map(tape.caught_up().number, path.code.outputs.tolist())
                errors[k] = bits_of_error(self._F, list(computed), case.truths)
        return errors

    def _excerpts(self, path: Path, barren: set[tuple[int, int]]) -> list[Excerpt]:
        """Return the formulas on a path. `barren` collects the steps that lead to no new one."""
        found: dict[Any, Excerpt] = {}
        rows = path.code.rows
        nodes = np.flatnonzero(marked("rule", rows[:, OP])).tolist()
        for step, node in {(rows[k, SITE], rows[k, OP]): k for k in nodes}.items():
            if step not in barren and self._work > 0:
                self._work -= len(rows) + 100
                x = excerpt(path, node, self._definition.lines)
                if x is None or found.setdefault((x.line, x.around), x) is not x:
                    barren.add(step)
        return [x for x in found.values() if variables(x.term)]

    def _formulas(self, cases: list[Case]) -> list[_Formula]:
        """Return the function's formulas, with the values that they met in these cases."""
        found: dict[Any, _Formula] = {}
        on_path: dict[bytes, list[Excerpt]] = {}
        barren, self._work = set[tuple[int, int]](), _WORK // 2
        for case in random.Random(0).sample(cases, len(cases)):
            path, run = self._runs[id(case.arguments)]
            if (way := path.code.rows.tobytes()) not in on_path:
                on_path[way] = self._excerpts(path, barren)
            for x in on_path[way]:
                formula = found.setdefault((x.line, x.around, x.term), _Formula(x))
                names = variables(x.term)
                for nodes in x.uses.values():
                    point = tuple(run.values[nodes[name]] for name in names)
                    if all(type(value) is tuple and value[1] >= 0 for value in point):
                        formula.met.append((point, case.weight))
        return list(found.values())

    def _points(self, formula: _Formula, count: int) -> list[Any]:
        """Return so many of the values that a formula met, each with its truth and weight."""
        term, met = formula.excerpt.term, formula.met
        W, names = roomy(self._F), variables(term)
        drawn = random.Random(0).sample(met, min(len(met), count))
        drawn += [at for at in met if not any(x[1] for x in at[0]) and at not in drawn][:1]
        return [(x, y, weight) for x, weight in drawn if (y := truth_at(term, names, x, W))]

    def _loss(self, x: Excerpt, cases: list[Any]) -> float:
        """Return the mean bits that a formula loses, beyond those that earlier lines had lost."""
        W, names = roomy(self._F), variables(x.term)
        points, truths, weights = zip(*cases, strict=True)
        earlier = np.ones(len(points))
        for part in x.named.keys() & set(x.term.parts()) - {x.term}:
            known = {k: y for k, at in enumerate(points) if (y := truth_at(part, names, at, W))}
            bits = bits_at(part, self._F, names, [points[k] for k in known], list(known.values()))
            earlier[list(known)] = np.maximum(earlier[list(known)], bits)
        lost = np.maximum(bits_at(x.term, self._F, names, points, truths) - earlier - 1, 0)
        return float(np.average(lost, weights=weights))

    def _cures(self, seen: list[Case]) -> list[tuple[Excerpt, Term, list[Regime]]]:
        """Return what the search makes of the formulas that lose most."""
        formulas = self._formulas(seen)
        few = max(20, min(120, 1000 // max(len(formulas), 1)))
        losses = {x: self._loss(x.excerpt, at) for x in formulas if (at := self._points(x, few))}
        blamed: list[_Formula] = []
        for x in sorted(losses, key=losses.__getitem__, reverse=True):
            is_new = not any(overlap(x.excerpt, y.excerpt) for y in blamed)
            if is_new and losses[x] > 0.05 and len(blamed) < _MOST_FORMULAS:
                blamed.append(x)
        cures, count = [], 13 * trials.SEARCHED // (10 if is_quick(self._F) else 40)
        for x in blamed:
            term, points = x.excerpt.term, self._points(x, count)
            found = rewritten(term, self._F, variables(term), points, 0.4 / len(blamed))
            cures.append((x.excerpt, *found))
        return cures

    def run(self) -> FormulaTrial:
        """Return the best of the changes, if the whole function gains by it."""
        count = max(6, min(trials.POINTS // 2, _WORK // (exact_cost(self._path) + 60)))
        seen, unseen = self._sampler.draw(self._truths, count, count)
        if not seen:
            raise self._error or trials.nowhere_defined()
        notes, cures = list(skipped(self._path)), self._cures(seen)
        before = self._errors(self._call.function, unseen)
        if edits := self._best([(x, new) for x, new, _ in cures if new is not x.term], seen):
            after = self._errors(self._definition.copy(edits), unseen)
            # A line's operands are rounded already, so a small gain is no cure.
            if trials.is_better(unseen, before, after) and after.mean() < 0.9 * before.mean():
                changes = self._changes(edits, [x for x in cures if x[:2] in edits])
                imports = "".join(dict.fromkeys(f"{y}\n" for x in changes for y in x.imports))
                python = imports + "\n" * bool(imports) + self._definition.source(statements(edits))
                regimes = [regime for change in changes for regime in change.regimes]
                formula = self._whole(edits) or as_expression(edits[0][1])
                return FormulaTrial(
                    unseen, before, after, formula, python, regimes, changes, notes, True
                )
        if before.mean() > 1:
            notes.insert(0, self._why_not([x for x, _, _ in cures]))
        python = self._definition.source({})
        return FormulaTrial(unseen, before, before, self._whole([]), python, notes=notes)

    def _best(self, edits: list[Edit], seen: list[Case]) -> list[Edit]:
        """Choose one of the edits, or both."""
        cases = seen[:: math.ceil(len(seen) / 100)]

        def cost(some: list[Edit]) -> float:
            errors = self._errors(self._definition.copy(some), cases)
            mean = np.average(errors, weights=[case.weight for case in cases])
            return float(mean) + trials.LEAST_GAIN * len(some)

        return min([*([x] for x in edits), edits], key=cost) if len(edits) > 1 else edits

    def _changes(self, edits: list[Edit], cures: list[Any]) -> list[Change]:
        changes, file = [], PurePath(self._definition.file).name
        for (line, old), new in statements(edits).items():
            imports = [x for x in imports_for(new) if x.split()[-1] not in self._definition.names]
            regimes = [regime for x, _, found in cures if x.line == line for regime in found]
            changes.append(Change(file, line, old, new, tuple(imports), tuple(regimes)))
        return changes

    def _whole(self, edits: list[Edit]) -> str | None:
        """Return the function after some edits as one expression, if it is one."""
        names = self._sampler.source.names
        if isinstance(whole := formula_of(self._path, names), str):
            return None
        terms, changes = terms_of(self._path, list(names)), dict[Term, Term]()
        uses = [(root, nodes, new) for x, new in edits for root, nodes in x.uses.items()]
        for root, nodes, new in sorted(uses, key=lambda use: use[0]):
            meant = {variable(name): terms[k].replaced(changes) for name, k in nodes.items()}
            changes[terms[root]] = new.replaced(meant)
        return as_expression(whole.replaced(changes))

    def _why_not(self, blamed: list[Excerpt]) -> str:
        if blamed:
            return (
                f"Line {blamed[0].line} loses the most digits, but no rewrite of it that was "
                "found helps the result. The cure may be another algorithm."
            )
        if elsewhere := steps_elsewhere(self._path, self._definition):
            return (
                "Only this function's own lines are rewritten, and none of them loses digits by "
                f"itself. It also has steps at {elsewhere[0]}; try that function alone."
            )
        return (
            "No line was found that loses digits as a formula of its own. The error may build up "
            "over many steps, or pass through a loop or a branch; explain shows where it arises."
        )
