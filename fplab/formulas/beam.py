"""The search: rewrite the formulas that are best somewhere, again and again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray

from fplab.formulas.algebra import PRODUCTS, SUMS, tidied
from fplab.formulas.moves import moves, polished, variants
from fplab.formulas.points import Floats, Simulation
from fplab.formulas.regimes import best_choice, champions, cover, keys_for, price, regimes_of
from fplab.formulas.series import approximations
from fplab.formulas.terms import Term

_GOOD_ENOUGH = 1.6
"""Within so many bits a binary result counts as right, so that the search does not chase luck."""

_PRICE_OF_SERIES, _PRICE_OF_STEP, _PRICE_OF_CHANGE = 0.03, 0.0003, 0.03
_BARRED = 1000.0
"""The error of a formula at a point where it may not be used."""

_WIDTH = 10
_MOST_KEPT = 300
_ROUND = 100
"""The work between two rankings of the formulas."""


@dataclass(frozen=True)
class Origin:
    """How a formula came from another: `old` was replaced by `new`."""

    before: Term
    words: tuple[str, ...]
    old: Term
    new: Term
    approximates: bool = False


class BeamSearch:
    """Looks for formulas that equal `start`, and are more accurate at the simulation's points."""

    def __init__(
        self, start: Term, simulation: Simulation, weights: Floats, series: bool = True
    ) -> None:
        self.start, self._simulation, self._weights = start, simulation, weights / weights.sum()
        # In base β one rounding may be worth β/2 times as many ulps of a later result.
        self._good = _GOOD_ENOUGH + 0.7 * math.log2(simulation.format.beta / 2)
        self._series, self._longest = series, max(3 * start.size, start.size + 45)
        # Formulas are ranked at as many points as can be afforded, and chosen at all.
        self._ranking, kept = simulation.thinned()
        self._shares = (weights[kept] / weights[kept].sum()).astype(np.float32)
        self.origins: dict[Term, Origin | None] = {}
        self._errors: dict[Term, Floats] = {}
        self._prices: dict[Term, float] = {}
        self._expanded: set[Term] = set()
        self._approximate: set[Term] = set()
        self._shortest: list[tuple[float, int, Term]] = []
        self._variables = [x for x in start.parts() if x.op == "variable"]
        self._rewriting = 0.0
        self._spans: dict[Term, int] = {}
        """The size of each part so far, if a function counts as one symbol."""
        signs = [[n and (-1) ** negative for negative, n, _ in x] for x in simulation.points]
        self._signs = np.unique(signs, axis=0, return_inverse=True)[1].ravel()
        """A number for each point's pattern of signs, of which zero is one."""
        with np.errstate(all="ignore"):
            self._add(start, None)

    def steps(self, formula: Term) -> list[tuple[Origin, Term]]:
        """Return the steps from the start to a formula, each with the formula that it gave."""
        step = self.origins[formula]
        return [*self.steps(step.before), (step, formula)] if step else []

    def run(self, budget: int) -> Term:
        """Try about so many short formulas, or fewer long ones, and return the best.

        It may have regimes. Unless a series led to it, the formula of each has been compared with
        the start in exact arithmetic, for each pattern of signs among the regime's points.
        """
        with np.errstate(all="ignore"):
            best, since = np.inf, 0.0
            while self._work < budget:
                covering, excess = self._ranked()
                cost = excess + sum(self._prices[x] + 0.01 for x in covering[:3])
                if cost < best - 0.002:
                    best, since = cost, self._work
                solved = excess < 0.05 and len(covering) == 1
                patience = 40 * min(covering[0].length, 20) if solved else budget / 2
                if self._work - since > patience or not self._round(budget):
                    break
            return self._chosen()

    @property
    def _work(self) -> float:
        """The effort so far. It is counted and not timed, so that every run ends alike."""
        return self._rewriting + self._ranking.work

    def _add(self, formula: Term, step: Origin | None) -> None:
        if step and (step.approximates or step.before in self._approximate):
            self._approximate.add(formula)
        self.origins[formula] = step
        self._errors[formula] = self._ranking.bits(formula).astype(np.float32)
        self._prices[formula] = (
            price(formula)
            + _PRICE_OF_SERIES * (formula in self._approximate)
            + _PRICE_OF_STEP * len(self.steps(formula))
        )
        if formula not in self._approximate:
            heappush(self._shortest, (self._prices[formula], len(self.origins), formula))
        # Most of the time goes into the normal forms of parts that were not met before.
        for part in formula.parts():
            if part not in self._spans:
                inside = part.args if part.op in (*SUMS, *PRODUCTS) else ()
                self._spans[part] = 1 + sum(self._spans[x] for x in inside)
                self._rewriting += 0.1 + self._spans[part] ** 2 / 1000 * (part.size < 70)
        self._rewriting += 0.3

    def _ranked(self) -> tuple[list[Term], float]:
        """Put the formulas in order. Return the few that do best, and the bits that they lose."""
        formulas = list(self._errors)
        errors = np.maximum(np.array(list(self._errors.values())) - self._good, 0) * self._shares
        prices = np.array([self._prices[x] for x in formulas])
        rows = cover(errors, prices, _WIDTH)
        least = errors[rows].min(axis=0)
        # The others are ranked by what they lose, above all where no formula is right yet.
        hard = 1 + 8 * (least > self._good * self._shares)
        order = np.argsort((errors * hard).sum(axis=1) + 10 * prices, kind="stable")
        columns = [self._ranking.floats(x) for x in self._variables[:5]]
        best = champions(errors, prices, columns)
        kept = [formulas[k] for k in (0, *rows, *best, *order[:_MOST_KEPT])]
        self._errors = {x: self._errors[x] for x in kept}
        return [formulas[k] for k in rows], float(least.sum())

    def _round(self, budget: int) -> bool:
        """Rewrite the best few formulas that still wait, and say whether there were any."""
        waiting = [x for x in self._errors if x not in self._expanded]
        end, found = min(self._work + _ROUND, budget), bool(waiting)
        self._rewriting += 10
        while waiting and self._work < end:
            formula = self._next(waiting)
            waiting = [x for x in waiting if x is not formula]
            self._expanded.add(formula)
            for new, step in self._neighbours(formula):
                self._rewriting += new.length / 300
                short = min(new.size, new.length + new.size // 16) <= self._longest
                if short and new not in self.origins:
                    self._add(new, step)
                if self._work >= budget:
                    break
        return found

    def _next(self, waiting: list[Term]) -> Term:
        """Take turns: the best formula, the best that is exact, and the shortest, however bad."""
        turn = len(self._expanded) % 3
        if turn == 2:
            while self._shortest:
                if (formula := heappop(self._shortest)[-1]) not in self._expanded:
                    return formula
        return next((x for x in waiting if not turn or x not in self._approximate), waiting[0])

    def _neighbours(self, formula: Term) -> Iterator[tuple[Term, Origin]]:
        if len(self._variables) == 1 and self._is_series(formula):
            # Horner's rule can be bettered only by luck.
            return
        new, words = polished(formula)
        yield new, Origin(formula, words, formula, new)
        for old in formula.parts():
            for said, new in moves(old) if old.args else ():
                for whole, more in variants(formula, old, new):
                    yield whole, Origin(formula, (said, *more), old, new)
        if self._series and formula not in self._approximate and len(self._expanded) <= 4:
            for old in formula.parts():
                if old is formula or (old.op in ("add", "sub") and old.size > 3):
                    for said, new in approximations(old):
                        whole = tidied(formula.replaced({old: new}))
                        yield whole, Origin(formula, (said,), old, new, True)

    def _is_series(self, formula: Term) -> bool:
        """Say whether nothing is left of the start but a series."""
        rational = all(x.op in (*SUMS, *PRODUCTS) for x in formula.parts() if x.args)
        return rational and formula in self._approximate

    def _chosen(self) -> Term:
        """Return the best choice of regimes in which every exact formula equals the start."""
        simulation, (covering, _) = self._simulation, self._ranked()
        formulas = list(self._errors)[: None if self._ranking is simulation else 2 * _WIDTH]
        prices = np.array([self._prices[x] for x in formulas])
        prices[formulas.index(self.start)] -= min(_PRICE_OF_CHANGE, self._prices[self.start])
        bits = np.array([simulation.bits(x) for x in formulas])
        # The last bit or so is mostly luck, and a series must not stand in where it is wrong.
        errors = bits - 0.9 * np.minimum(bits, self._good)
        errors[[x in self._approximate for x in formulas]] *= 1.5
        errors *= self._weights
        largest = simulation.largest
        keys = {
            x: np.clip(simulation.floats(x), -largest, largest)
            for x in keys_for([self.start, *covering])
        }
        for attempt in range(8):
            choice, sound = best_choice(formulas, prices, errors, keys).formula, True
            for formula, at in regimes_of(choice, simulation, np.ones(bits.shape[1], bool)):
                row = formulas.index(formula)
                if (k := self._counterexample(formula, at, bits[row])) is None:
                    continue
                sound = False
                # Its near relations tend to fail at the same point.
                for j, x in enumerate(formulas):
                    if j == row or (bits[j, k] >= bits[row, k] - 1 and self._fails(x, k)):
                        alike = (self._signs == self._signs[k]) | (bits[j] > 2 * self._good)
                        errors[j, (alike & (bits[j] >= bits[j, k] / 2)) | (attempt > 3)] = _BARRED
            if sound:
                return choice
        return self.start

    def _fails(self, formula: Term, k: int) -> bool:
        exact = formula is not self.start and formula not in self._approximate
        return exact and self._simulation.differ(self.start, formula, k)

    def _counterexample(self, formula: Term, at: NDArray[np.bool_], bits: Floats) -> int | None:
        """Return a point at which a formula that should equal the start does not.

        Each identity holds where both its sides exist, but a chain of them may pass through a
        formula that does not: √(x²) = √x·√x = x. That shows as a large error, so look there first.
        """
        by_signs: dict[int, list[int]] = {}
        for k in np.argsort(-bits, kind="stable").tolist():
            if at[k]:
                by_signs.setdefault(self._signs[k], []).append(k)
        most = max(1, 64 // max(len(by_signs), 1))
        suspects = (
            k
            for group in by_signs.values()
            for rank, k in enumerate(group[:most])
            if rank < 2 or bits[k] > 2 * self._good
        )
        return next((k for k in suspects if self._fails(formula, k)), None)
