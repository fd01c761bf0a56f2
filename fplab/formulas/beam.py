"""The search: rewrite the formulas that are best somewhere, again and again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fplab.formulas.algebra import tidied
from fplab.formulas.moves import moves, polished, variants
from fplab.formulas.points import Floats, Simulation
from fplab.formulas.regimes import PRICE_OF_SYMBOL, best_choice
from fplab.formulas.series import approximations
from fplab.formulas.terms import Term, f

_GOOD_ENOUGH = 1.6
"""Within so many bits a result counts as right, so that the search does not chase luck."""

_WIDTH = 10
_MOST_KEPT = 500


@dataclass(frozen=True)
class Step:
    """How a formula came from another: `old` was replaced by `new`."""

    before: Term
    words: tuple[str, ...]
    old: Term
    new: Term
    approximates: bool = False


class Search:
    """Looks for formulas that equal `start`, and are more accurate at the simulation's points."""

    def __init__(
        self, start: Term, simulation: Simulation, weights: Floats, series: bool = True
    ) -> None:
        self.start, self._simulation, self._weights = start, simulation, weights / weights.sum()
        self._series, self._longest = series, max(3 * start.size, start.size + 45)
        self.origins: dict[Term, Step | None] = {start: None}
        self._errors = {start: self._scored(start)}
        self._expanded: set[Term] = set()
        self._approximate: set[Term] = set()

    def _scored(self, formula: Term) -> Floats:
        return self._simulation.bits(formula) * self._weights

    def steps(self, formula: Term) -> list[tuple[Step, Term]]:
        """Return the steps from the start to a formula, each with the formula that it gave."""
        step = self.origins[formula]
        return [*self.steps(step.before), (step, formula)] if step else []

    def run(self, budget: int) -> Term:
        """Try about so many formulas, and return the best, which may have regimes."""
        with np.errstate(all="ignore"):
            while len(self.origins) < budget and (formula := self._next()) is not None:
                self._expand(formula)
            return self._chosen()

    def _cover(self) -> tuple[list[Term], Floats]:
        """Return a few formulas that between them do best everywhere, and that least error."""
        formulas = list(self._errors)
        errors = np.maximum(np.array(list(self._errors.values())), _GOOD_ENOUGH * self._weights)
        prices = np.array([self._price(x) for x in formulas])
        least, cover = np.full(errors.shape[1], np.inf), []
        while len(cover) < _WIDTH:
            k = int((np.minimum(errors, least).sum(axis=1) + prices).argmin())
            if np.maximum(least - errors[k], 0).sum() < 0.02:
                break
            cover.append(formulas[k])
            least = np.minimum(least, errors[k])
        # The others are ranked by what they lose, above all where no formula is right yet.
        hard = 1 + 8 * (least > 2 * _GOOD_ENOUGH * self._weights)
        ranked = [
            formulas[k]
            for k in np.argsort((errors * hard).sum(axis=1) + 10 * prices, kind="stable")
        ]
        self._errors = {x: self._errors[x] for x in (self.start, *cover, *ranked[:_MOST_KEPT])}
        return cover, least

    def _price(self, formula: Term) -> float:
        return PRICE_OF_SYMBOL * formula.length + 0.03 * (formula in self._approximate)

    def _next(self) -> Term | None:
        cover, least = self._cover()
        waiting = [x for x in dict.fromkeys([*cover, *self._errors]) if x not in self._expanded]
        solved = (
            len(cover) == 1 and least.sum() < _GOOD_ENOUGH + 0.02 and cover[0] in self._expanded
        )
        # Every other turn goes to a formula that is exact, for series crowd the others out.
        exact = [x for x in waiting if x not in self._approximate]
        waiting = exact if exact and len(self._expanded) % 2 else waiting
        return None if solved or not waiting else waiting[0]

    def _expand(self, formula: Term) -> None:
        self._expanded.add(formula)
        for new, step in self._neighbours(formula):
            if (
                new not in self.origins
                and min(new.size, new.length + new.size // 16) <= self._longest
            ):
                self.origins[new], self._errors[new] = step, self._scored(new)
                if step.approximates or formula in self._approximate:
                    self._approximate.add(new)

    def _neighbours(self, formula: Term) -> Iterator[tuple[Term, Step]]:
        new, words = polished(formula)
        yield new, Step(formula, words, formula, new)
        for old in formula.parts():
            for said, new in moves(old) if old.args else ():
                for whole, more in variants(formula, old, new):
                    yield whole, Step(formula, (said, *more), old, new)
        if self._series and formula not in self._approximate and len(self._expanded) <= 4:
            for old in formula.parts():
                if old is formula or (old.op in ("add", "sub") and old.size > 3):
                    for said, new in approximations(old):
                        yield (
                            tidied(formula.replaced({old: new})),
                            Step(formula, (said,), old, new, True),
                        )

    def _chosen(self) -> Term:
        cover, _ = self._cover()
        formulas = list(dict.fromkeys([*cover, *self._errors]))[:150]
        parts = [x for x in self.start.parts() if x.op == "variable"]
        compound = [x for x in self.start.parts() if sum(y in parts for y in x.parts()) > 1]
        keys = [
            *parts,
            *map(f.abs, parts),
            *(y for x in compound[:6] if x.size < 10 for y in (x, f.abs(x))),
        ]
        errors = np.array([self._errors[x] for x in formulas])
        errors += 0.03 * np.outer([x in self._approximate for x in formulas], self._weights)
        return best_choice(formulas, errors, {x: self._simulation.floats(x) for x in keys}).formula
