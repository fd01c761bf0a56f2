"""A quick search for a better formula near one input, and the trials that it must pass."""

import math
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from fplab import algorithms, maps
from fplab.analysis.vectors import Vector
from fplab.arithmetic.basic import relation
from fplab.arithmetic.conversion import Exact, convert, exact, relation_to_exact
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import captured
from fplab.arithmetic.value import Value
from fplab.errors import InputError, LimitError
from fplab.explanation.experiments import Experiments, distance
from fplab.formulas.algebra import tidied
from fplab.formulas.beam import BeamSearch
from fplab.formulas.excerpts import LARGEST, Excerpt, excerpt
from fplab.formulas.points import Estimate, Point, Simulation, correctly_rounded, true_value
from fplab.formulas.terms import ONE, Term, terms_of, text, variable
from fplab.languages.formula import Formula
from fplab.program.code import A, C
from fplab.truth.accuracy import relative_error

_MOST_NODES = 2_000
_MOST_BITS = 256
_BUDGET = 400
"""How many formulas are tried. It is a count and not a time, so that the answer never varies."""

_POINTS, _FINALISTS = 24, 6
_RIGHT = 1.6
"""Within so many bits of error a result counts as right."""


class Rewrite(NamedTuple):
    """A formula that passed, and the program's result with it."""

    text: str
    result: Vector
    unfit: list[str]
    """Conditions such as "b < 0", under which it was seen to be worse."""
    line: int | None
    replaces: str | None


def rewrite(lab: Experiments, faults: Sequence[int]) -> Rewrite | None:
    """Look for a better formula on the line of the first fault, and then on that of the result."""
    board, F = lab.board, lab.board.run.formats[0]
    if len(board.rows) > _MOST_NODES or F.top.bit_length() > _MOST_BITS or board.call.complex:
        return None
    try:
        with captured():
            replay = _Replay(lab)
            if not replay.is_faithful():
                return None
            found = (_improved(replay, part) for part in _parts(replay, faults))
            return next(filter(None, found), None)
    except (InputError, LimitError):  # A number too large to write into a formula.
        return None


class _Replay:
    """The whole program as terms, so that it can be simulated with a part replaced."""

    def __init__(self, lab: Experiments) -> None:
        self.lab, self.board, self.format = lab, lab.board, lab.board.run.formats[0]
        self.names = [self.board.name(k) for k in range(self.board.inputs)]
        self.terms = terms_of(lab.runs.path, self.names)
        point = tuple(map(self.stored, range(self.board.inputs)))
        self._simulation = Simulation(self.format, self.names, [point], [])

    def stored(self, node: int) -> Value:
        return self.board.run.number(node).parts

    def is_faithful(self) -> bool:
        """Say whether the terms, unchanged, give the result that is being explained."""
        result = self.result({})
        return result is not None and not distance(result, self.lab.computed)

    def result(self, changes: dict[int, tuple[Term, dict[str, int]]]) -> Vector | None:
        """Return the result with formulas of other nodes for some; None if a branch would turn."""
        board, terms, F = self.board, list(self.terms), self.format

        def value(node: int) -> Value:
            return self._simulation.values(terms[node])[0]

        for k, op in enumerate(board.ops.tolist()):
            if op == maps.GUARD:
                a, b, relations = board.rows[k, A : C + 1].tolist()
                if isinstance(terms[b], Term):
                    found = relation(F, value(a), value(b))
                else:  # A plain number is compared as it is, unrounded.
                    found = relation_to_exact(F, value(a), exact(terms[b]))
                if not found & relations:
                    return None
                continue
            if k in changes:
                new, nodes = changes[k]
                terms[k] = new.replaced({variable(x): terms[j] for x, j in nodes.items()})
            elif operands := [terms[j] for j in board.operands(k)]:
                terms[k] = operands[0] if op == maps.CAST else terms[k].with_args(operands)
            if isinstance(terms[k], Term):  # An exponent is a plain integer.
                value(k)  # In order, so that the simulation need not recurse deeply.
        return Vector.of(self.lab.runs.decimals.of_value(value(k), F.beta) for k in board.outputs)


def _parts(replay: _Replay, faults: Sequence[int]) -> Iterator[Excerpt]:
    """Yield what could be rewritten: lines of Python, or else the program as one formula."""
    board, path = replay.board, replay.board.runs.path
    output, seen = board.outputs[0], []
    if not isinstance(board.call.function, Formula):
        for node in (*faults[:1], output):
            part = excerpt(path, node, board.text)
            ours = part and PurePath(part.file).is_relative_to(algorithms.__path__[0])
            if part and not ours and part.term not in seen:
                seen.append(part.term)
                yield part
    plain = not any(board.call.shapes) and len(path.code.outputs) == 1
    if plain and not seen and maps.GUARD not in board.ops and replay.terms[output].size <= LARGEST:
        inputs = {name: k for k, name in enumerate(replay.names)}
        yield Excerpt("", 0, "", replay.terms[output], {output: inputs})


class _Sample:
    """Points with a formula's true value at each; those where it has none are left out."""

    def __init__(self, term: Term, names: list[str], points: list[Point], F: Format) -> None:
        exacts = {point: true_value(term, names, point, F) for point in points}
        truths = {point: correctly_rounded(x, F) for point, x in exacts.items()}
        self.exacts = {point: exacts[point] for point, y in truths.items() if y is not None}
        self.given = F, names, [*self.exacts], [y for y in truths.values() if y is not None]
        self.simulation = Simulation(*self.given)

    def error(self, term: Term) -> float:
        """Return the mean bits of error of a formula."""
        return float(self.simulation.bits(term).mean()) if self.exacts else 0

    def agrees(self, term: Term) -> bool:
        """Say whether another formula has the same true values, well beyond the format's digits."""
        F, names = self.given[:2]
        pairs = ((true_value(term, names, point, F), y) for point, y in self.exacts.items())
        return all(
            x is not None and y is not None and _is_close(x, y, F.unit_roundoff / 10_000)
            for x, y in pairs
        )


def _is_close(x: Exact, y: Exact, tolerance: Fraction) -> bool:
    error = relative_error(x, y)
    return not x.n if error is None else error <= tolerance


def _neighbours(point: Point, F: Format, rng: random.Random) -> list[Point]:
    """Return points from a few units in the last place away, up to a factor of four."""

    def moved(x: Value, reach: float) -> Value:
        factor = 1 + Fraction(math.expm1(rng.uniform(-reach, reach)))
        negative, n, q = x
        return convert(F, Exact(negative, n * factor.numerator, q, F.beta, factor.denominator))

    nearest = min(16 / F.top, 0.5)
    reaches = [*np.geomspace(nearest, 1, _POINTS * 2 // 3), *[math.log(4)] * (_POINTS // 3)]
    points = [tuple(moved(x, reach) for x in point) for reach in reaches]
    return [p for p in points if all(n >= 0 for _, n, _ in p)]


def _improved(replay: _Replay, part: Excerpt) -> Rewrite | None:
    lab, F, old, rng = replay.lab, replay.format, part.term, random.Random(0)
    names = [x.value for x in old.parts() if x.op == "variable"]
    nodes = next(iter(part.uses.values()))
    point = tuple(replay.stored(nodes[name]) for name in names)
    if not names or any(n < 0 for _, n, _ in point):
        return None
    here = _Sample(old, names, [point], F)
    if here.error(old) <= _RIGHT:
        return None
    seen, unseen = (_Sample(old, names, _neighbours(point, F, rng), F) for _ in range(2))
    typed = [x for x in names if replay.board.ops[nodes[x]] in (maps.CONST, maps.LITERAL)]
    python, passed = not isinstance(lab.runs.call.function, Formula), []
    for new in _candidates(old, _Sample(old, names, [point, *seen.exacts], F), part):
        result = replay.result({root: (new, use) for root, use in part.uses.items()})
        if result is None or not _cures(lab, result):
            continue
        if unseen.error(new) < unseen.error(old) * 2 / 3 and unseen.agrees(new):
            shown = part.rewritten(new) if part.old else text(new, python)
            unfit = [*_unfit(old, new, names, [point, *unseen.exacts][::6], F, typed)]
            passed.append(Rewrite(shown, result, unfit, part.line or None, part.old or None))
            if not unfit:
                break
    return min(passed, key=lambda found: len(found.unfit), default=None)


def _cures(lab: Experiments, result: Vector) -> bool:
    """Say whether the steps now cost next to nothing, and the whole error is much smaller."""
    left = distance(result, lab.exact)
    own = distance(result, lab.from_stored_data)
    return left <= lab.allowed or (own <= 3 * lab.allowed and 3 * left <= lab.error)


def _candidates(old: Term, sample: _Sample, part: Excerpt) -> list[Term]:
    """Return the best few formulas at a sample's points, the shortest first of those as good."""
    quick = Estimate.serves(sample.given[0])
    simulation = Estimate(*sample.given) if quick else sample.simulation
    search = BeamSearch(old, simulation, np.ones(len(sample.exacts)), series=False)
    search.run(_BUDGET if quick else _BUDGET // 4)
    # The search tidies what it touches, and the user's own lines are to be named as they stand.
    restored = {tidied(x): x for x in part.named}
    names = {x: variable(name) for x, name in part.named.items()}

    def cost(term: Term) -> float:
        error = np.maximum(simulation.bits(term), _RIGHT).mean()
        return float(error) + 0.03 * term.replaced(names).size

    formulas = dict.fromkeys(x.replaced(restored) for x in search.origins)
    best = sorted(formulas, key=cost)[:_FINALISTS]
    return list(dict.fromkeys(y for x in best for y in (_customary(x, names), x)))


def _customary(term: Term, kept: Collection[Term]) -> Term:
    """Write a formula as a person would: a*c/b for a/b*c, and b + sqrt(d) for sqrt(d) + b."""
    if term in kept:
        return term
    term = term.with_args([_customary(x, kept) for x in term.args])
    if term.op == "mul" and term.args[0].op == "div" and not {*term.args} & {*kept}:
        (top, bottom), factor = term.args[0].args, term.args[1]
        if factor is not term.args[0]:
            return (factor if top is ONE else top * factor) / bottom
    if term.op == "add" and term.args[1].op == "variable" and len(term.args[0].args) == 1:
        return term.args[1] + term.args[0]
    return term


def _unfit(
    old: Term, new: Term, names: list[str], points: list[Point], F: Format, fixed: list[str]
) -> Iterator[str]:
    """Yield where the new formula is the worse one, trying each variable negated and zero."""

    def fails(k: int, change: Callable[[Value], Value]) -> bool:
        sample = _Sample(old, names, [(*p[:k], change(p[k]), *p[k + 1 :]) for p in points], F)
        return sample.error(new) > sample.error(old) + _RIGHT or not sample.agrees(new)

    for k, name in enumerate(names):
        if name in fixed or not points[0][k][1]:
            continue
        if fails(k, lambda x: convert(F, exact(0))):
            yield f"{name} = 0"
        if fails(k, lambda x: (not x[0], x[1], x[2])):
            yield f"{name} {'>' if points[0][k][0] else '<'} 0"
