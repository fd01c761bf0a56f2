"""The elementary functions at one raw binary number, to a small relative error.

Each takes x inside its domain and a working precision wp. Only mpmath's exp, log, atan, sine and
cosine are called, in formulas that do not cancel, so fewer than LOST_BITS bits are wrong.
"""

from mpmath.libmp import (
    fnone,
    fone,
    from_int,
    fzero,
    mpf_abs,
    mpf_add,
    mpf_atan,
    mpf_cos_sin,
    mpf_div,
    mpf_exp,
    mpf_ln2,
    mpf_log,
    mpf_mul,
    mpf_neg,
    mpf_pi,
    mpf_shift,
    mpf_sqrt,
    mpf_sub,
)

from fplab.arithmetic.enclosure import Raw, bits

LOST_BITS = 32


def exp(x: Raw, wp: int) -> Raw:
    return mpf_exp(x, wp)


def exp2(x: Raw, wp: int) -> Raw:
    # An absolute error in the argument is a relative one in the result.
    wide = wp + max(bits(x), 0)
    return mpf_exp(mpf_mul(x, mpf_ln2(wide), wide), wp)


def expm1(x: Raw, wp: int) -> Raw:
    if bits(x) < -wp:
        return x
    return mpf_sub(mpf_exp(x, wp + max(-bits(x), 0)), fone, wp)


def log(x: Raw, wp: int) -> Raw:
    # Given more bits than the precision, mpmath takes a number just above 1/4 for one near 1.
    return mpf_log(x, max(wp, x[3]))


def log2(x: Raw, wp: int) -> Raw:
    return mpf_div(log(x, wp), mpf_ln2(wp), wp)


def log10(x: Raw, wp: int) -> Raw:
    return mpf_div(log(x, wp), log(from_int(10), wp), wp)


def log1p(x: Raw, wp: int) -> Raw:
    if bits(x) < -wp:
        return x
    return log(mpf_add(fone, x, wp + max(-bits(x), 0)), wp)


def sin(x: Raw, wp: int) -> Raw:
    return mpf_cos_sin(x, wp)[1]


def cos(x: Raw, wp: int) -> Raw:
    return mpf_cos_sin(x, wp)[0]


def tan(x: Raw, wp: int) -> Raw:
    cosine, sine = mpf_cos_sin(x, wp)
    return mpf_div(sine, cosine, wp)


def atan(x: Raw, wp: int) -> Raw:
    return mpf_atan(x, wp)


def atan2(y: Raw, x: Raw, wp: int) -> Raw:
    """Return the angle in (-π, π] of a finite point other than the origin."""
    if x == fzero:
        angle = mpf_shift(mpf_pi(wp), -1)
    else:
        angle = mpf_atan(mpf_abs(mpf_div(y, x, wp)), wp)
        if x[0]:
            angle = mpf_sub(mpf_pi(wp), angle, wp)
    return mpf_neg(angle) if y[0] else angle


def _other_leg(x: Raw, wp: int) -> Raw:
    """Return √|1 - x²|."""
    return mpf_sqrt(mpf_abs(mpf_mul(mpf_sub(fone, x, wp), mpf_add(fone, x, wp), wp)), wp)


def asin(x: Raw, wp: int) -> Raw:
    return atan2(x, _other_leg(x, wp), wp)


def acos(x: Raw, wp: int) -> Raw:
    return atan2(_other_leg(x, wp), x, wp)


def _with_sign_of(x: Raw, magnitude: Raw) -> Raw:
    return mpf_neg(magnitude) if x[0] else magnitude


def sinh(x: Raw, wp: int) -> Raw:
    t = expm1(mpf_abs(x), wp)
    twice = mpf_add(t, mpf_div(t, mpf_add(t, fone, wp), wp), wp)
    return _with_sign_of(x, mpf_shift(twice, -1))


def cosh(x: Raw, wp: int) -> Raw:
    t = mpf_exp(x, wp)
    return mpf_shift(mpf_add(t, mpf_div(fone, t, wp), wp), -1)


def tanh(x: Raw, wp: int) -> Raw:
    if bits(x) > wp.bit_length():
        return fnone if x[0] else fone
    t = expm1(mpf_shift(mpf_abs(x), 1), wp)
    return _with_sign_of(x, mpf_div(t, mpf_add(t, from_int(2), wp), wp))


def asinh(x: Raw, wp: int) -> Raw:
    square = mpf_mul(x, x, wp)
    root = mpf_sqrt(mpf_add(square, fone, wp), wp)
    t = mpf_add(mpf_abs(x), mpf_div(square, mpf_add(root, fone, wp), wp), wp)
    return _with_sign_of(x, log1p(t, wp))


def acosh(x: Raw, wp: int) -> Raw:
    return log1p(mpf_add(mpf_sub(x, fone, wp), _other_leg(x, wp), wp), wp)


def atanh(x: Raw, wp: int) -> Raw:
    t = mpf_div(mpf_shift(mpf_abs(x), 1), mpf_sub(fone, mpf_abs(x), wp), wp)
    return _with_sign_of(x, mpf_shift(log1p(t, wp), -1))
