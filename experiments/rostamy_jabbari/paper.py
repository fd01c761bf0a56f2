"""The paper's examples as data, and its two algorithms with either meaning of n.

The paper sets n = 3, the number of distinct values, and takes plain means. A covariance needs
n = Σnᵢⱼ and means weighted by the frequencies. `weighted` chooses between the two.
"""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, TypeAlias

import fplab
from fplab.algorithms import covariance as library
from fplab.experiments.parts import fraction

Printed: TypeAlias = Mapping[str, Any]
Counts: TypeAlias = Sequence[Sequence[int]]
Values: TypeAlias = Sequence[Any]

ONE_PASS, TWO_PASS = FORMS = ("one-pass", "two-pass")
ALGORITHMS = {ONE_PASS: library.one_pass_table, TWO_PASS: library.two_pass_table}
DIVISORS = {False: "n = 3", True: "n = Σnᵢⱼ"}


@dataclass(frozen=True)
class Frequencies:
    """A frequency table: the pair (x[i], y[j]) was observed counts[i][j] times."""

    name: str
    x: Sequence[Fraction]
    y: Sequence[Fraction]
    counts: Counts

    @cached_property
    def means(self) -> tuple[int, Fraction, Fraction]:
        """The number of observations, and their exact means x̄ and ȳ."""
        return means(self.x, self.y, self.counts, weighted=True)

    def exact(self, form: str = TWO_PASS, weighted: bool = True) -> Fraction:
        """Return what a form gives without rounding."""
        return covariance(self.x, self.y, counts=self.counts, form=form, weighted=weighted)

    def rounded(self, F: fplab.Format, form: str, weighted: bool = True) -> Fraction:
        """Return what a form gives when every operation is rounded to F."""
        x, y = [F(v) for v in self.x], [F(v) for v in self.y]
        return fraction(covariance(x, y, counts=self.counts, form=form, weighted=weighted))

    def analyze(
        self, F: fplab.Format, form: str, weighted: bool = True, *, r: bool = False
    ) -> fplab.Analysis:
        """Analyse a form of the covariance, or of r, in F. The frequencies are exact constants."""
        options: dict[str, Any] = {"counts": self.counts, "form": form, "weighted": weighted}
        return fplab.analyze(correlation if r else covariance, self.x, self.y, format=F, **options)


def sample(example: Printed) -> Frequencies:
    """Return an example's data: the values in its text and the frequencies in its first table."""
    block = [row.split()[-3:] for row in example["precision"][0]["products"]]
    return Frequencies(
        f"Example {example['number']}",
        [Fraction(v) for v in example["x"]],
        [Fraction(v) for v in example["y"]],
        [[int(count) for count in column] for column in transposed(block)],
    )


def covariance(x: Values, y: Values, *, counts: Counts, form: str, weighted: bool) -> Any:
    """Return ΣΣnᵢⱼxᵢyⱼ/n − x̄ȳ (one-pass) or ΣΣnᵢⱼ(xᵢ − x̄)(yⱼ − ȳ)/n (two-pass)."""
    if weighted:
        return ALGORITHMS[form](x, y, counts, ddof=0)
    n, x_bar, y_bar = means(x, y, counts, weighted)
    if form == ONE_PASS:
        return double_sum(x, y, counts) / n - x_bar * y_bar
    return double_sum(centred(x, x_bar), centred(y, y_bar), counts) / n


def correlation(x: Values, y: Values, *, counts: Counts, form: str, weighted: bool) -> Any:
    """Return the abstract's r. Its two forms differ in the numerator only."""
    n, x_bar, y_bar = means(x, y, counts, weighted)
    dx, dy = centred(x, x_bar), centred(y, y_bar)
    if form == ONE_PASS:
        numerator = double_sum(x, y, counts) - n * (x_bar * y_bar)
    else:
        numerator = double_sum(dx, dy, counts)
    return numerator / fplab.sqrt(squares(dx, counts) * squares(dy, transposed(counts)))


def means(x: Values, y: Values, counts: Counts, weighted: bool) -> tuple[int, Any, Any]:
    """Return n, x̄ and ȳ."""
    if not weighted:
        return len(x), total(x) / len(x), total(y) / len(y)
    n = sum(map(sum, counts))
    return n, _weighted_sum(x, counts) / n, _weighted_sum(y, transposed(counts)) / n


def double_sum(a: Values, b: Values, counts: Counts) -> Any:
    """Return ΣΣ nᵢⱼ(aᵢbⱼ), with j running fastest."""
    return total(n * (a[i] * b[j]) for i, row in enumerate(counts) for j, n in enumerate(row))


def squares(a: Values, counts: Counts) -> Any:
    """Return Σ nᵢaᵢ², where nᵢ is the sum of row i."""
    return _weighted_sum([v * v for v in a], counts)


def centred(values: Values, mean: Any) -> list[Any]:
    """Return the deviations from the mean."""
    return [v - mean for v in values]


def total(terms: Iterable[Any]) -> Any:
    """Add from left to right. `sum` would start from 0, which is one more elementary map."""
    return reduce(operator.add, terms)


def transposed(rows: Sequence[Values]) -> list[Values]:
    """Return the columns."""
    return list(zip(*rows, strict=True))


def _weighted_sum(a: Values, counts: Counts) -> Any:
    return total(sum(row) * v for v, row in zip(a, counts, strict=True))
