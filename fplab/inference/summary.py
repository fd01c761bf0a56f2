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
from fplab.inference import coefficients, resampling, winsorization
from fplab.inference.mahalanobis import Values, floats
from fplab.inference.null_distribution import ResamplingTest, share
from fplab.inference.pairs import Pairs, arithmetic, stored
from fplab.inference.resampling import PairedInterval
from fplab.inference.robust import RFCH, rfch
from fplab.inference.robust_input import Sample, read, table
from fplab.inference.significance import CorrelationTest, correlation_test
from fplab.inference.winsorization import Winsorized, winsorized

FORMULAS: dict[str, tuple[str, ...]] = {
    "pearson": tuple(coefficients.FORMULAS),
    "spearman": (*coefficients.FORMULAS, "rank-differences"),
    "winsorized": ("bivariate", *(kind for kind in winsorization.KINDS if kind != "bivariate")),
    "rfch": (),
}
"""The ways to compute each method, of which the first is the default."""

MOST_COLUMNS = 200
"""For the methods that take the columns pair by pair."""

NARROW = 2.0**-30
"""A column whose range is below this share of its size keeps under 7 digits of it in binary64."""

_BINARY64 = Format.parse("binary64")


@dataclass(frozen=True, eq=False)
class Correlation:
    """What `correlate` found. A part that does not apply is None, or empty."""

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
    columns get the classical tests of Pearson's or Spearman's coefficient, and with `bootstrap`
    resamples the pooled bootstrap, the permutation test and the paired interval too.

    With `format` every operation is rounded, and `reference` holds the high-precision answer.
    Faults of the data raise InputError; a failure of the arithmetic is the result's `breakdown`.

    >>> data = {"x": [101, 102, 103, 104], "y": [101, 103, 102, 104]}
    >>> c = correlate(data, formula="one-pass", format="IF(10,4)")
    >>> print(c.matrix[0, 1], round(c.reference.matrix[0, 1], 6), c.changed)
    2.0 0.8 ('t', 'fisher', 'normal')
    """
    method, formula = _method(method, formula)
    names, columns = _columns(data)
    _check(method, names, bootstrap, seed)
    share("alpha", alpha)
    F = arithmetic(format, *columns)
    if F is None and formula == "one-pass":
        # This formula can fail in binary64 too, so it is never shown without a reference.
        F = _BINARY64
    sample = read(columns, names, arithmetic(F))
    job = _Job(method, columns, bootstrap, seed, float(alpha))
    result, narrow = job.run(sample, formula), _narrow(sample)
    if F is None:
        return replace(result, cautions=(*narrow, *result.cautions))
    wide = None
    if narrow or F.unit_roundoff < _BINARY64.unit_roundoff:
        wide = Format(2, max(128, 2 * math.ceil(F.m * math.log2(F.beta))))
    stable = "two-pass" if formula in coefficients.FORMULAS else formula
    return replace(result, reference=job.run(read(columns, names, wide), stable))


@dataclass(frozen=True)
class _Job:
    """What a run and its reference have in common."""

    method: str
    given: list[Values]
    resamples: int | None
    seed: int
    alpha: float

    def run(self, sample: Sample, formula: str | None) -> Correlation:
        # Natively the floats are the data, and text need not be read again.
        columns = self.given if sample.format else list(sample.values)
        if self.method in coefficients.METHODS:
            parts = self._classical(sample, columns, str(formula))
        else:
            sample.check_mad("use the method 'spearman', which needs no scale")
            robust = self.method == "rfch"
            parts = _rfch(sample, columns) if robust else _winsorized(sample, columns, str(formula))
        data = floats(sample.judged).T
        head = self.method, formula, sample.names, len(data), sample.format, self.alpha
        return Correlation(*head, data=data, **parts)

    def _classical(self, sample: Sample, columns: list[Values], formula: str) -> dict[str, Any]:
        F, names, n = sample.format, sample.names, len(columns[0])
        tie_corrected = formula != "rank-differences"
        formula = formula if tie_corrected else "two-pass"
        options: dict[str, Any] = {"formula": formula, "format": F, "names": names}

        def entry(i: int, j: int) -> Any:
            if len(names) > 2:
                # The columns are checked and rounded already. Only resampling asks for levels.
                values, near = (part[[i, j]].ravel() for part in (sample.values, sample.judged))
                pairs = Pairs(F, values, floats(near), np.empty(0, dtype=np.intp))
                coefficient = coefficients.Coefficient(pairs, self.method, formula, tie_corrected)
                return coefficient.observed()
            if self.method == "pearson":
                return coefficients.pearson(columns[i], columns[j], **options)
            return coefficients.spearman(columns[i], columns[j], tie_corrected, **options)

        matrix = _symmetric(entry, sample)
        parts: dict[str, Any] = {"matrix": matrix}
        if (lost := np.argwhere(~np.isfinite(matrix))).size:
            i, j = lost[0].tolist()
            parts["breakdown"] = (
                f"r of {sample.named([i, j])} is computed as {matrix[i, j]}: the data or a sum "
                "overflow, or rounding leaves a variance that is not positive"
            )
        if len(names) == 2:
            kinds = ("t", "fisher", "normal") if n > 3 else ("t", "normal")
            parts["tests"] = tuple(correlation_test(matrix[0, 1], n, k, format=F) for k in kinds)
        if self.resamples is not None:
            draws = columns[0], columns[1], self.method, self.resamples, self.seed
            options["tie_corrected"] = tie_corrected
            level = float(1 - share("alpha", self.alpha))
            # The interval has the lowest limit on resamples, so it refuses before any work.
            parts["interval"] = resampling.paired_interval(*draws, confidence=level, **options)
            parts["bootstrap"] = pooled = resampling.pooled_bootstrap(*draws, **options)
            parts["permutation"] = resampling.permutation_test(*draws, **options)
            parts["cautions"] = (pooled.caution,) if pooled.caution else ()
        return parts


def _rfch(sample: Sample, columns: list[Values]) -> dict[str, Any]:
    fit = rfch(np.stack(columns, axis=1), format=arithmetic(sample.format), names=sample.names)
    cautions = (f"The median ball had no rival: {fit.fallback}.",) if fit.fallback else ()
    return {
        "matrix": fit.correlation,
        "rfch": fit,
        "breakdown": fit.breakdown,
        "cautions": cautions,
    }


def _winsorized(sample: Sample, columns: list[Values], kind: str) -> dict[str, Any]:
    parts: dict[str, Any] = {}

    def entry(i: int, j: int) -> Any:
        F, names = arithmetic(sample.format), (sample.names[i], sample.names[j])
        fit = winsorized(columns[i], columns[j], kind, format=F, names=names)
        if len(columns) == 2:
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
    return stored(rows, sample.format)


def _narrow(sample: Sample) -> list[str]:
    x = floats(sample.judged)
    with np.errstate(all="ignore"):
        narrow = np.ptp(x, axis=1) < NARROW * np.max(np.abs(x), axis=1)
    return [
        f"The values of {sample.named([j])} agree in about 9 digits or more, which costs as many "
        "in binary64; subtract their offset, or use the format binary128."
        for j in np.flatnonzero(narrow).tolist()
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


def _columns(data: Any) -> tuple[list[str], list[Values]]:
    if hasattr(data, "items"):
        named = list(data.items())
    elif hasattr(data, "names") and hasattr(data, "columns"):
        named = list(zip(data.names, data.columns, strict=True))
    elif isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError("the data must be a table; to read a file, give fplab.read_table(path)")
    elif np.ndim(rows := table(data)) == 2:
        named = list(enumerate(rows.T, 1))
    else:
        raise InputError("the data must be a table of at least 2 columns, one observation a row")
    names = [str(name) for name, _ in named]
    columns: list[Values] = []
    for name, (_, given) in zip(names, named, strict=True):
        if np.ndim(x := table(given)) != 1:
            raise InputError(f"column {quoted(name)} must be one sequence of numbers")
        if columns and len(x) != len(columns[0]):
            raise InputError(
                f"column {quoted(names[0])} has {len(columns[0]):,} values and column "
                f"{quoted(name)} has {len(x):,}; give columns of one length"
            )
        columns.append(x)
    if len(columns) < 2:
        found = f"only {quoted(names[0])}" if names else "none"
        raise InputError(f"a correlation needs at least 2 columns, and there is {found}; give more")
    if (n := len(columns[0])) < 3:
        raise InputError(f"too few rows: a correlation needs at least 3, not {n}; give more")
    return names, columns


def _check(method: str, names: Sequence[str], resamples: int | None, seed: int) -> None:
    if method != "rfch" and len(names) > MOST_COLUMNS:
        raise LimitError(f"{method} takes up to {MOST_COLUMNS} columns; choose fewer")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {quoted(seed)}")
    if resamples is None:
        return
    if method not in coefficients.METHODS:
        raise InputError(f"the bootstrap tests pearson or spearman, not {method}; leave it out")
    if len(names) > 2:
        listed = ", ".join(map(quoted, names[:12])) + ", …" * (len(names) > 12)
        raise InputError(
            f"the bootstrap tests one pair of columns, and there are {len(names)}: {listed}; "
            "choose two"
        )
