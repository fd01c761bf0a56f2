"""The coefficients β that make ‖y − Xβ‖ least, for one response y, or one in each column of y.

X has a row for each of n observations; for an intercept, give it a column of ones. κ is its
condition number, u the unit roundoff, and η = ‖y − Xβ‖ / (‖X‖‖β‖) the size of the residual. The
bounds are on ‖β̂ − β‖ / ‖β‖ and hold up to a small constant.
"""

import numpy as np

from fplab.algorithms import factorizations
from fplab.algorithms.factorizations import (
    back_substitution,
    cholesky,
    cholesky_solve,
    projection,
    reflection,
)
from fplab.algorithms.inputs import Data
from fplab.algorithms.matrices import Matrix, design
from fplab.program.stages import solver, stage

__all__ = ["gram_schmidt", "householder", "modified_gram_schmidt", "normal_equations"]


@solver("the normal equations")
def normal_equations(X: Data, y: Data) -> Matrix:
    """Solve XᵀXβ = Xᵀy by Cholesky's method. Error nκ²u(1 + η), however well the model fits.

    Once κ²u nears 1, the rounded XᵀX may not be positive definite: that raises LinAlgError.

    >>> normal_equations([[1, 0], [1, 1], [1, 2]], [1, 2, 6]).round(12).tolist()
    [0.5, 2.5]
    """
    gram, moments = cross_products(*design(X, y))
    return cholesky_solve(cholesky(gram), moments)


@solver("classical Gram–Schmidt")
def gram_schmidt(X: Data, y: Data) -> Matrix:
    """Solve Rβ = Qᵀy. Q is not quite orthogonal, so the error is that of the normal equations.

    >>> gram_schmidt([[1, 0], [1, 1], [1, 2]], [1, 2, 6]).round(12).tolist()
    [0.5, 2.5]
    """
    X, y = design(X, y)
    Q, R = factorizations.gram_schmidt(X)
    return back_substitution(R, Q.T @ y)


@solver("modified Gram–Schmidt")
def modified_gram_schmidt(X: Data, y: Data) -> Matrix:
    """Treat y as one more column of X, as Björck does. Error nκu(1 + κη).

    >>> modified_gram_schmidt([[1, 0], [1, 1], [1, 2]], [1, 2, 6]).round(12).tolist()
    [0.5, 2.5]
    """
    X, y = design(X, y)
    Q, R = factorizations.modified_gram_schmidt(X)
    z = np.zeros_like(y[: len(R)])
    for k in range(len(R)):
        z[k : k + 1], y = projection(Q[:, k : k + 1], y)
    return back_substitution(R, z)


@solver("Householder QR")
def householder(X: Data, y: Data) -> Matrix:
    """Reflect X into a triangle, and y with it. Error nκu(1 + κη).

    >>> householder([[1, 0], [1, 1], [1, 2]], [1, 2, 6]).round(12).tolist()
    [0.5, 2.5]
    """
    X, y = design(X, y)
    reflectors, R = factorizations.householder(X)
    p = X.shape[1]
    return back_substitution(R[:p], reflection(reflectors, y)[:p])


@stage("the cross products")
def cross_products(X: Matrix, y: Matrix) -> tuple[Matrix, Matrix]:
    """Return XᵀX and Xᵀy."""
    return X.T @ X, X.T @ y
