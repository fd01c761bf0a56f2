"""A user's function. Stored sweeps hold a checksum of this file, so it must never change."""

import numpy as np

import fplab
from fplab import cast, fma


def every_map(x):
    a, b, c = x[0], x[1], x[2]
    if a > b:
        a, b = b, a
    terms = [-a, abs(a - b), a * 0.1, a / b, np.sqrt(a), fma(a, b, c), a**3, a**-2, a**b]
    terms += [cast(cast(c, "binary16"), x.format), fplab.cast("0.3", x.format), np.sign(a - c)]
    terms += [np.minimum(a, c), np.maximum(a, c), np.copysign(a, b - c), np.hypot(a, b)]
    terms += [np.floor(9 * a), np.ceil(9 * a), np.trunc(9 * b), np.rint(9 * c), np.round(c, 1)]
    terms += [b % a, np.fmod(c, a), b // a, np.cbrt(a), np.exp(a), np.exp2(a), np.expm1(a)]
    terms += [np.log(b), np.log2(b), np.log10(b), np.log1p(b), np.sin(c), np.cos(c), np.tan(c)]
    terms += [np.arcsin(a), np.arccos(a), np.arctan(a), np.arctan2(a, b), np.sinh(b), np.cosh(b)]
    terms += [np.tanh(b), np.arcsinh(c), np.arccosh(1 + c), np.arctanh(c)]
    return sum(terms) + np.sum(x)
