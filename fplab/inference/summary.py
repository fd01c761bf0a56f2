"""A table's correlation matrix with its tests, and the same in high precision to judge it by."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.format import Format
from fplab.errors import InputError, LimitError, quoted, unknown
from fplab.inference import coefficients, report, resampling, robust, samples, winsorization
from fplab.inference.mahalanobis import Values, floats
from fplab.inference.null_distribution import ResamplingTest, share
from fplab.inference.resampling import PairedInterval, Resampled
from fplab.inference.robust import RFCH
from fplab.inference.robust_resampling import RobustCoefficient
from fplab.inference.samples import NATIVE, Sample
from fplab.inference.significance import CorrelationTest, correlation_test
from fplab.inference.winsorization import Winsorized
from fplab.render.document import Document, Figure
from fplab.render.shown import Shown

FORMULAS: dict[str, tuple[str, ...]] = {
    "pearson": tuple(coefficients.FORMULAS),
    "spearman": (*coefficients.FORMULAS, "rank-differences"),
    "winsorized": ("bivariate", *(kind for kind in winsorization.KINDS if kind != "bivariate")),
    "rfch": (),
}
"""The ways to compute each method, of which the first is the default."""

MOST_COLUMNS = 200
"""For the methods that take the columns pair by pair."""

MOST_UNDEFINED = 0.01
"""Leaving out a greater share of the paired resamples earns a caution."""


@dataclass(frozen=True, eq=False, repr=False)
class Correlation(Shown):
    """What `correlate` found. Print it to read it. A part that does not apply is None, or empty."""

    method: str
    formula: str | None
    columns: tuple[str, ...]
    n: int
    format: Format | None
    alpha: float
    matrix: Values
    """An ndarray of floats, or an Array of `format`."""
    data: NDArray[np.float64] = field(repr=False)
    """The nearest floats to the data, one observation a row."""
    tests: tuple[CorrelationTest, ...] = field(default=(), repr=False)
    bootstrap: ResamplingTest | None = field(default=None, repr=False)
    permutation: ResamplingTest | None = field(default=None, repr=False)
    interval: PairedInterval | None = field(default=None, repr=False)
    winsorized: Winsorized | None = field(default=None, repr=False)
    rfch: RFCH | None = field(default=None, repr=False)
    breakdown: str | None = None
    """Why the arithmetic gave no matrix, or only a part of it."""
    cautions: tuple[str, ...] = ()
    reference: "Correlation | None" = field(default=None, repr=False)
    """With a format: the same in high precision, on the same resamples."""

    @property
    def set_aside(self) -> tuple[int, ...]:
        """The rows, counted from 0, that RFCH leaves out."""
        return self.rfch.set_aside if self.rfch else ()

    @property
    def decisions(self) -> dict[str, bool | None]:
        """Whether each test rejects, two-sided at the level alpha; None if it has no answer."""
        tests = {t.test: t.p_two_sided for t in self.tests}
        for name, test in (("bootstrap", self.bootstrap), ("permutation", self.permutation)):
            if test:
                tests[name] = test.p_two_sided
        found = {name: None if math.isnan(p) else p <= self.alpha for name, p in tests.items()}
        if ends := self.interval:
            found["interval"] = None if math.isnan(ends.low) else not ends.low <= 0 <= ends.high
        return found

    @property
    def changed(self) -> tuple[str, ...]:
        """The decisions that differ from the reference's, and "set_aside" if those rows do."""
        if self.reference is None:
            return ()
        true = self.reference.decisions
        names = [name for name, said in self.decisions.items() if said != true[name]]
        if self.rfch and (self.breakdown or self.set_aside != self.reference.set_aside):
            names.append("set_aside")
        return tuple(names)

    def document(self) -> Document:
        """Return what `fplab correlate` prints."""
        return report.document(self)

    def figures(self) -> list[Figure]:
        """Return the plots that `fplab correlate --out` writes."""
        from fplab.inference.figures import figures

        return list(figures(self))


def correlate(
    data: Any,
    method: str = "pearson",
    *,
    bootstrap: int | None = None,
    seed: int = 0,
    format: Format | str | None = None,
    formula: str | None = None,
    alpha: float = 0.05,
) -> Correlation:
    """Return the "pearson", "spearman", "winsorized" or "rfch" correlations of a table's columns.

    `data` is a DataFrame, a dict of columns, a result of `read_table`, or rows of numbers. Two
    columns get the classical tests of Pearson's or Spearman's coefficient. With `bootstrap`
    resamples, any method gets the pooled bootstrap, the permutation test and the paired interval.

    With `format` every operation is rounded, and `reference` holds the high-precision answer.
    Faults of the data raise InputError; a failure of the arithmetic is the result's `breakdown`.

    >>> data = {"x": [101, 102, 103, 104], "y": [101, 103, 102, 104]}
    >>> c = correlate(data, formula="one-pass", format="IF(10,4)")
    >>> print(c.matrix[0, 1], round(c.reference.matrix[0, 1], 6), c.changed)
    2.0 0.8 ('t', 'fisher', 'normal')
    """
    method, formula = _method(method, formula)
    columns, names = samples.table(data)
    _check(method, names, bootstrap, seed)
    share("alpha", alpha)
    if method == "rfch":
        robust.check_shape(len(columns[0]), len(columns))
    F = samples.arithmetic(format, *columns)
    if F is None and formula == "one-pass":
        # This formula can fail in binary64 too, so it is never shown without a reference.
        F = NATIVE
    sample = samples.read(columns, names, F)
    job = _Job(method, bootstrap, seed, float(alpha))
    result = job.run(sample, formula)
    if F is None:
        return replace(result, cautions=(*_narrow(sample), *result.cautions))
    wide = None
    if sample.judge != NATIVE:
        wide = Format(2, max(128, 2 * samples.precision(F), sample.judge.m))
    truth = replace(samples.read(columns, names, wide), guarded=True)
    reference = job.run(truth, "two-pass" if formula in coefficients.FORMULAS else formula)
    return replace(result, reference=reference)


@dataclass(frozen=True)
class _Job:
    """What a run and its reference have in common."""

    method: str
    resamples: int | None
    seed: int
    alpha: float

    def run(self, sample: Sample, formula: str | None) -> Correlation:
        data = floats(sample.judged).T
        head = self.method, formula, sample.names, sample.n, sample.format, self.alpha
        statistic: Resampled
        if self.method in coefficients.METHODS:
            parts, statistic = _classical(sample, self.method, str(formula))
        else:
            sample.check_mad("use the method 'spearman', which needs no scale")
            parts = _winsorized(sample, formula) if formula else _rfch(sample)
            statistic = RobustCoefficient(sample, formula, parts["matrix"][0, 1])
        result = Correlation(*head, data=data, **parts)
        if self.resamples is None:
            return result
        draws = statistic, self.resamples, self.seed
        # The interval has the lowest limit on resamples, so it refuses before any work.
        interval = resampling.percentiles(*draws, float(1 - share("alpha", self.alpha)))
        pooled, permuted = resampling.pool(*draws), resampling.permute(*draws)
        cautions = [*result.cautions, *filter(None, [pooled.caution])]
        if (lost := interval.degenerate + interval.undefined) > MOST_UNDEFINED * self.resamples:
            cautions.append(
                f"The paired interval leaves out the {lost:,} of {self.resamples:,} resamples "
                "that gave no coefficient, so it may mislead."
            )
        return replace(
            result,
            bootstrap=pooled,
            permutation=permuted,
            interval=interval,
            cautions=tuple(cautions),
        )


def _classical(sample: Sample, method: str, formula: str) -> tuple[dict[str, Any], Resampled]:
    """Return the parts of the result, and the coefficient of the first pair."""
    tie_corrected = formula != "rank-differences"
    options = method, formula if tie_corrected else "two-pass", tie_corrected
    first = coefficients.Coefficient(sample.pair(0, 1), *options)

    def entry(i: int, j: int) -> Any:
        return first.r if j == 1 else coefficients.Coefficient(sample.pair(i, j), *options).r

    matrix = _symmetric(entry, sample)
    parts: dict[str, Any] = {"matrix": matrix}
    if (lost := np.argwhere(~np.isfinite(matrix))).size:
        i, j = lost[0].tolist()
        parts["breakdown"] = (
            f"r of {sample.named([i, j])} is computed as {matrix[i, j]}: the data or a sum "
            "overflow, or rounding leaves a variance that is not positive"
        )
    if len(sample.names) == 2:
        kinds = ("t", "fisher", "normal") if sample.n > 3 else ("t", "normal")
        parts["tests"] = tuple(correlation_test(first.r, sample.n, kind) for kind in kinds)
    return parts, first


def _rfch(sample: Sample) -> dict[str, Any]:
    fit = robust.rfch_of(sample)
    cautions = (f"The median ball had no rival: {fit.fallback}.",) if fit.fallback else ()
    return {
        "matrix": fit.correlation,
        "rfch": fit,
        "breakdown": fit.breakdown,
        "cautions": cautions,
    }


def _winsorized(sample: Sample, kind: str) -> dict[str, Any]:
    parts: dict[str, Any] = {}

    def entry(i: int, j: int) -> Any:
        fit = winsorization.winsorized_of(sample.pair(i, j), kind)
        if len(sample.names) == 2:
            parts["winsorized"] = fit
        if fit.breakdown:
            parts.setdefault("breakdown", f"for {sample.named([i, j])}, {fit.breakdown}")
        return fit.correlation

    matrix = _symmetric(entry, sample)
    return {"matrix": matrix, **parts}


def _symmetric(entry: Callable[[int, int], Any], sample: Sample) -> Values:
    p = len(sample.names)
    rows = [[1] * p for _ in range(p)]
    for i, j in combinations(range(p), 2):
        rows[i][j] = rows[j][i] = entry(i, j)
    return samples.stored(rows, sample.format)


def _narrow(sample: Sample) -> list[str]:
    return [
        f"Binary64 keeps few digits of the differences within {sample.named([j])}; subtract its "
        "offset, rescale it, or use the format binary128."
        for j, x in enumerate(sample.values)
        if samples.narrow(x)
    ]


def _method(method: str, formula: str | None) -> tuple[str, str | None]:
    name = str(method).lower().replace("winsorised", "winsorized")
    if name not in FORMULAS:
        raise unknown("method", method, FORMULAS)
    choices = FORMULAS[name]
    if formula is None:
        return name, next(iter(choices), None)
    if not choices:
        raise InputError(f"{name} has no choice of formula; leave it out")
    if (key := str(formula).lower().replace("_", "-")) not in choices:
        raise unknown(f"{name} formula", formula, choices)
    return name, key


def _check(method: str, names: Sequence[str], resamples: int | None, seed: int) -> None:
    if method != "rfch" and len(names) > MOST_COLUMNS:
        raise LimitError(f"{method} takes up to {MOST_COLUMNS} columns; choose fewer")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {quoted(seed)}")
    if resamples is None:
        return
    if len(names) > 2:
        listed = ", ".join(map(quoted, names[:12])) + ", …" * (len(names) > 12)
        raise InputError(
            f"the bootstrap tests one pair of columns, and there are {len(names)}: {listed}; "
            "choose two"
        )
