"""The functions of `scipy.special` that are short formulas, by name. Every step is rounded."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fplab import maps
from fplab.arrays.array import apply, like
from fplab.arrays.products import arrays


def _map(name: str) -> Callable[[Any], Any]:
    return lambda x: apply(maps.named("scipy")[name], [x])


_erf, _erfc, _gamma, _gammaln = map(_map, ("erf", "erfc", "gamma", "gammaln"))


def _either(x: Any, condition: Any, *formulas: Any) -> Any:
    """Apply the first formula where the condition holds, and the second elsewhere only."""
    return np.piecewise(x, [condition], formulas)


def _logit(p: Any) -> Any:
    def central(p: Any) -> Any:
        s = 2 * (p - 0.5)
        return np.log1p(s) - np.log1p(-s)

    return _either(p, (p < 0.3) | (p > 0.65), lambda p: np.log(p / (1 - p)), central)


def _log_expit(x: Any) -> Any:
    return np.minimum(x, 0) - np.log1p(np.exp(-abs(x)))


def _ndtr(x: Any) -> Any:
    z = x * np.sqrt(like(x, 0.5))
    return _either(z, z < -0.5, lambda z: _erfc(-z) / 2, lambda z: 0.5 + _erf(z) / 2)


def _times(logarithm: Any, harmless: int) -> Callable[[Any, Any], Any]:
    def formula(x: Any, y: Any) -> Any:
        x, y = arrays(x, y)
        return x * logarithm(np.where((x == 0) & (y == y), harmless, y))

    return formula


_xlogy = _times(np.log, 1)

UFUNCS: dict[str, Callable[..., Any]] = {
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "logit": _logit,
    "log_expit": _log_expit,
    "ndtr": _ndtr,
    "xlogy": _xlogy,
    "xlog1py": _times(np.log1p, 0),
    "entr": lambda x: _either(x, x < 0, -np.inf, lambda x: -_xlogy(x, x)),
    "exprel": lambda x: _either(x, x == 0, 1, lambda x: np.expm1(x) / x),
    "exp10": lambda x: 10**x,
    "betaln": lambda a, b: _betaln(*arrays(a, b)),
    **{name: getattr(np, name) for name in ("log1p", "expm1", "exp2", "cbrt")},
}


def _betaln(a: Any, b: Any) -> Any:
    return _gammaln(a) + _gammaln(b) - _gammaln(a + b)


def logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    """Take the m largest terms out of the sum s, and return log1p(s/m) + log(m) + max."""
    a, weights = np.broadcast_arrays(*map(np.atleast_1d, arrays(a, 1 if b is None else b)))
    a = a if b is None else np.where(weights == 0, -np.inf, a)
    top = np.max(a, axis, keepdims=True)
    largest = a == top
    terms = np.exp(np.where(largest, -np.inf, a) - np.where(np.isfinite(top), top, 0))
    s = np.sum(terms if b is None else weights * terms, axis, keepdims=True)
    m = np.sum(np.where(largest, weights, 0), axis, keepdims=True)
    if b is not None and np.any(weights < 0):
        total = np.log(s + m) + top
    else:
        total = np.log1p(s / np.where(s == 0, 1, m)) + np.log(m) + top
    return total if keepdims else np.squeeze(total, axis)


def softmax(x: Any, axis: Any = None) -> Any:
    terms = np.exp(x - np.max(x, axis, keepdims=True))
    return terms / np.sum(terms, axis, keepdims=True)


def log_softmax(x: Any, axis: Any = None) -> Any:
    top = np.max(x, axis, keepdims=True)
    shifted = x - np.where(np.isfinite(top), top, 0)
    return shifted - np.log(np.sum(np.exp(shifted), axis, keepdims=True))


def factorial(n: Any, exact: bool = False) -> Any:
    if exact:
        from scipy import special

        return special.factorial(n.astype(int), exact=True)
    return _either(n, n < 0, 0, lambda n: _gamma(n + 1))


def formula_for(function: Any) -> Any:
    """Return the formula for one of SciPy's functions that are no ufuncs, or else the function."""
    if str(getattr(function, "__module__", "")).startswith("scipy.special"):
        for formula in (logsumexp, softmax, log_softmax, factorial):
            if formula.__name__ == function.__name__:
                return formula
    return function
