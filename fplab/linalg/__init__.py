"""NumPy's and SciPy's names for linear algebra, on the textbook methods of `algorithms`.

`np.linalg` finds `numpy_names` by itself, and so does `scipy.linalg` find `scipy_names` under a
trace. Outside one SciPy cannot be reached, so this package stands in for `scipy.linalg`:

>>> import fplab
>>> from fplab import linalg
>>> A = fplab.IF(10, 4).array([[3, 1], [1, 2]])
>>> print(linalg.lu_solve(linalg.lu_factor(A), [1, 0]))
[0.4 -0.1999]
"""

from fplab.linalg.scipy_names import (
    cho_factor,
    cho_solve,
    cholesky,
    det,
    eigh,
    eigvalsh,
    inv,
    lstsq,
    lu,
    lu_factor,
    lu_solve,
    norm,
    pinv,
    qr,
    solve,
    solve_triangular,
    svd,
    svdvals,
)

__all__ = [
    "cho_factor",
    "cho_solve",
    "cholesky",
    "det",
    "eigh",
    "eigvalsh",
    "inv",
    "lstsq",
    "lu",
    "lu_factor",
    "lu_solve",
    "norm",
    "pinv",
    "qr",
    "solve",
    "solve_triangular",
    "svd",
    "svdvals",
]
