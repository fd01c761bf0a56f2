from decimal import Context, Decimal, localcontext

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from fplab import IF
from fplab.inference import mahalanobis as m


def test_native_results_are_those_of_lapack_and_scipy():
    x = np.random.default_rng(0).normal(size=(6, 40)).cumsum(axis=0)
    kept = np.arange(40) % 3 > 0
    centre, scatter = m.moments(x, kept)
    L = m.cholesky(scatter)
    assert np.allclose(scatter, np.cov(x[:, kept]), rtol=1e-13)
    assert np.allclose(L, np.linalg.cholesky(scatter), rtol=1e-12)
    theirs = cdist(x.T, centre[None], "mahalanobis", VI=np.linalg.inv(scatter))[:, 0] ** 2
    assert np.allclose(m.squared_distances(x, centre, L), theirs, rtol=1e-11)
    assert m.chi_square(6, 0.975) == pytest.approx(stats.chi2.ppf(0.975, 6), rel=1e-14)


def by_hand(rows, kept):
    """The textbook loops, in the current decimal context."""
    half, p = [row for row, keep in zip(rows, kept, strict=True) if keep], len(rows[0])
    centre = [sum(row[j] for row in half) / len(half) for j in range(p)]
    L = [[Decimal(0)] * p for _ in range(p)]
    for i in range(p):
        for j in range(i + 1):
            entry = sum((r[i] - centre[i]) * (r[j] - centre[j]) for r in half) / (len(half) - 1)
            entry -= sum(L[i][k] * L[j][k] for k in range(j))
            L[i][j] = entry.sqrt() if i == j else entry / L[j][j]
    for row in rows:
        z = []
        for j in range(p):
            z.append((row[j] - centre[j] - sum(L[j][k] * z[k] for k in range(j))) / L[j][j])
        yield sum(v * v for v in z)


@pytest.mark.parametrize("digits", [3, 5, 20])
def test_every_operation_is_rounded_as_decimal_rounds_it(digits):
    text = np.char.mod("%.2f", np.random.default_rng(digits).uniform(-9, 9, (15, 4)))
    kept = np.arange(15) % 4 > 0
    with localcontext(Context(prec=digits)):
        expected = list(by_hand([[Decimal(v) for v in row] for row in text], kept))
    x = IF(10, digits).array(text).T
    centre, scatter = m.moments(x, kept)
    found = m.squared_distances(x, centre, m.cholesky(scatter))
    assert [Decimal(str(d)) for d in found] == expected


def test_one_matrix_that_breaks_down_leaves_the_others_alone():
    L = m.cholesky(np.array([[[1.0, 2], [2, 1]], [[4, 2], [2, 10]]]))
    assert np.array_equal(L, [[[1, 0], [2, np.nan]], [[2, 0], [1, 3]]], equal_nan=True)
