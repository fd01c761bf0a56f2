"""The total effect of rounding of both forms in closed form, for thousands of tables at a time.

It is the sum Σ|Dψ⁽ⁱ⁾·x⁽ⁱ⁾| that `fplab.analyze` finds by tracing, with the sensitivities written
out. Binary64 with `fsum` is ample for it, and gives the same bits on every machine.
"""

from collections.abc import Sequence
from itertools import accumulate
from math import fsum

from fplab.experiments.rostamy_jabbari.paper import Counts, Frequencies, transposed


def factors(data: Frequencies) -> tuple[float, float]:
    """Return the one-pass and the two-pass total effect, in units of u."""
    counts, (n, x_bar, y_bar) = data.counts, data.means
    x, y = [float(v) for v in data.x], [float(v) for v in data.y]
    dx, dy = [float(v - x_bar) for v in data.x], [float(v - y_bar) for v in data.y]
    Mx, My = float(x_bar), float(y_bar)
    centred = _terms(dx, dy, counts)

    # One-pass: each mean is magnified by the other; then come x̄ȳ and the last subtraction.
    one_pass: list[float] = [
        _double_sum(_terms(x, y, counts), n),
        abs(My) * _mean([sum(row) * v for v, row in zip(x, counts, strict=True)], n),
        abs(Mx) * _mean([sum(row) * v for v, row in zip(y, transposed(counts), strict=True)], n),
        abs(Mx * My),
        abs(fsum(map(fsum, centred))) / n,
    ]
    # Two-pass: a deviation scales one row or column of the terms. The means have no effect, since
    # the derivative by x̄ is −Σnⱼ(yⱼ − ȳ)/n = 0, and likewise by ȳ.
    deviations = [abs(fsum(line)) / n for line in (*centred, *transposed(centred))]
    return fsum(one_pass), fsum([_double_sum(centred, n), *deviations])


def _terms(a: Sequence[float], b: Sequence[float], counts: Counts) -> list[list[float]]:
    return [[n * a[i] * b[j] for j, n in enumerate(row)] for i, row in enumerate(counts)]


def _double_sum(rows: Sequence[Sequence[float]], n: int) -> float:
    """Each term nᵢⱼ(aᵢbⱼ) is rounded once more than those of a mean."""
    terms = [term for row in rows for term in row]
    return fsum(map(abs, terms)) / n + _mean(terms, n)


def _mean(terms: Sequence[float], n: int) -> float:
    """Return the effect of rounding each term, each partial sum, and the quotient by n."""
    _, *partial_sums = accumulate(terms)
    return fsum(map(abs, [*terms, *partial_sums, partial_sums[-1]])) / n
