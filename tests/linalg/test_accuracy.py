"""Residuals in narrow and decimal formats, and the truth about methods that iterate."""

import mpmath
import numpy as np
import pytest
from numpy import linalg as nl

import fplab

rng = np.random.default_rng(3)
G = rng.normal(size=(5, 4))
FORMATS = [
    *map(fplab.Format.parse, ["binary16", "bfloat16", "IF(10,4)", "IF(3,8)"]),
    *(fplab.IF(10, 4, rounding=r) for r in ("toward-zero", "toward-positive", "stochastic")),
]


@pytest.mark.parametrize("F", FORMATS, ids=str)
def test_residuals_are_a_few_roundings(F):
    def small(residual, roundings, scale=1):
        assert nl.norm(residual, 2) <= roundings * float(F.unit_roundoff) * scale

    def floats(*arrays):
        return [x.to_numpy() for x in arrays]

    n, eye = 4, np.eye(4)
    tall, definite = F.array(G), F.array(G.T @ G + eye)
    T, S = floats(tall, definite)
    # The bounds of Higham, Accuracy and Stability of Numerical Algorithms: theorems 9.4 (without
    # growth), 10.3 and 19.4.
    (X,) = floats(nl.solve(tall[:n], definite))
    small(T[:n] @ X - S, 3 * n, nl.norm(T) * nl.norm(X))
    (L,) = floats(nl.cholesky(definite))
    small(L @ L.T - S, n + 1, nl.norm(L) ** 2)
    Q, R = floats(*nl.qr(tall))
    small(Q @ R - T, T.size, nl.norm(T))
    small(Q.T @ Q - eye, T.size)
    # A row meets n − 1 rotations in each of about 4 sweeps, and each costs up to 6u (lemma 19.8).
    rotations = 6 * 4 * (n - 1)
    w, V = floats(*nl.eigh(definite))
    small(V * w @ V.T - S, rotations, nl.norm(S, 2))
    small(V.T @ V - eye, rotations)
    small(np.diag(w - nl.eigvalsh(S)), 2 * n, nl.norm(S, 2))
    U, s, Vt = floats(*nl.svd(tall, full_matrices=False))
    small(U * s @ Vt - T, rotations, nl.norm(T, 2))
    small(U.T @ U - eye, 2 * rotations)
    small(np.diag(s - nl.svdvals(T)), T.size, nl.norm(T, 2))


@pytest.mark.parametrize("M", [G[:4], np.ones((3, 3)), np.arange(9.0).reshape(3, 3)])
@pytest.mark.parametrize("format", ["binary16", "binary64"])
def test_the_truth_has_forty_digits_in_any_format(M, format):
    S = M + M.T
    with mpmath.workdps(80):
        w = mpmath.eigsy(mpmath.matrix(S.tolist()), eigvals_only=True)
        s = mpmath.svd_r(mpmath.matrix(M.tolist()), compute_uv=False)
        for function, data, expected in [(nl.eigvalsh, S, w), (nl.svdvals, M, s)]:
            found = fplab.analyze(lambda A, f=function: f(A), data, format=format).exact
            for x, reference in zip(found, expected, strict=True):
                assert x == 0 if abs(reference) < 1e-70 else abs(x / reference - 1) < 1e-40


def test_the_exact_run_keeps_the_signs_of_the_vectors():
    T = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])
    for function in (lambda A: nl.eigh(A).eigenvectors, lambda A: nl.svd(A).U):
        result = fplab.analyze(function, T, format="binary32")
        assert np.allclose(np.array(result.value, float), np.array(result.exact, float), atol=1e-6)


def test_the_verdict_follows_the_matrix():
    def least(A):
        return nl.eigvalsh(A)[0]

    hilbert = 1 / (1 + np.add.outer(np.arange(4), np.arange(4)))
    assert "Verdict: accurate" in str(fplab.explain(least, hilbert + np.eye(4), format="binary32"))
    assert "ill-conditioned" in str(fplab.explain(least, hilbert, format="binary32"))


def test_a_rank_lost_to_the_format_is_an_error():
    X, y = np.array([[1, 1], [1, 1.001], [1, 1]]), np.array([0, 0.001, 0])
    result = fplab.analyze(lambda X, y: nl.lstsq(X, y)[0], X, y, format="binary16")
    assert np.allclose(np.array(result.exact, float), [-1, 1])
    assert np.all(abs(np.array(result.value, float)) < 0.01)
