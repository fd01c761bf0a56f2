"""The named formats, in the textbook's convention: L = emin + 1 and U = emax + 1."""

from typing import Any

from fplab.arithmetic.system import digit_counter
from fplab.errors import InputError


def fixed(beta: int, places: int, digits: int | None = None) -> dict[str, Any]:
    """Return the parameters of fixed point, with `digits` before the point and `places` after it.

    That is a format with one exponent, whose members are all β^-places apart. By default it has
    room for every 64-bit integer.
    """
    if digits is None:
        digits = digit_counter(max(beta, 2))(2**64 - 1)
    if digits + places < 1:
        raise InputError(
            f"{digits} digits before the point and {places} after it leave none to keep; "
            "write fixed(beta,places) or fixed(beta,places,digits), such as fixed(10,4,6)"
        )
    rules = {"underflow": "quiet", "negative_zero": False}
    return {"beta": beta, "m": digits + places, "L": digits, "U": digits, **rules}


def _gradual(beta: int, m: int, L: int, U: int, **rules: Any) -> dict[str, Any]:
    return {"beta": beta, "m": m, "L": L, "U": U, "underflow": "gradual", **rules}


def _ibm(m: int) -> dict[str, Any]:
    rules = {"rounding": "toward-zero", "underflow": "flush", "infinities": False}
    return {"beta": 16, "m": m, "L": -64, "U": 63, **rules}


def _p3109(m: int) -> dict[str, Any]:
    """Return binary8p<m>. Its top code means infinity, and the code of -0 means NaN."""
    bias = 2 ** (7 - m)
    if m == 1:
        # The top code is a whole exponent, and the last bit of any code is the exponent's.
        return _gradual(2, 1, 2 - bias, bias - 1, negative_zero=False, parity="exponent")
    return _gradual(2, m, 2 - bias, bias, negative_zero=False, reserved=1)


NAMED: dict[str, dict[str, Any]] = {
    "binary16": _gradual(2, 11, -13, 16),
    "binary32": _gradual(2, 24, -125, 128),
    "binary64": _gradual(2, 53, -1021, 1024),
    "binary80": _gradual(2, 64, -16381, 16384),
    "binary128": _gradual(2, 113, -16381, 16384),
    "bfloat16": _gradual(2, 8, -125, 128),
    "tf32": _gradual(2, 11, -125, 128),
    # The code that would be 480 means NaN.
    "e4m3": _gradual(2, 4, -5, 9, infinities=False, reserved=1),
    "e5m2": _gradual(2, 3, -13, 16),
    "e4m3fnuz": _gradual(2, 4, -6, 8, infinities=False, negative_zero=False),
    "e5m2fnuz": _gradual(2, 3, -14, 16, infinities=False, negative_zero=False),
    **{f"binary8p{m}": _p3109(m) for m in range(1, 8)},
    "e2m3": _gradual(2, 4, 1, 3, infinities=False, overflow="saturate"),
    "e3m2": _gradual(2, 3, -1, 5, infinities=False, overflow="saturate"),
    "e2m1": _gradual(2, 2, 1, 3, infinities=False, overflow="saturate"),
    "decimal32": _gradual(10, 7, -94, 97),
    "decimal64": _gradual(10, 16, -382, 385),
    "decimal128": _gradual(10, 34, -6142, 6145),
    "ibm32": _ibm(6),
    "ibm64": _ibm(14),
    "ibm128": _ibm(28),
}

SYNONYMS = {
    synonym: name
    for name, synonyms in {
        "binary16": ("half", "fp16", "float16", "f16"),
        "binary32": ("single", "fp32", "float32", "f32"),
        "binary64": ("double", "fp64", "float64", "f64"),
        "binary128": ("quad", "quadruple", "fp128", "float128", "f128"),
        "bfloat16": ("bf16", "bfloat"),
        "tf32": ("tensorfloat32",),
        "e4m3": ("fp8e4m3", "e4m3fn", "float8e4m3fn"),
        "e5m2": ("fp8e5m2", "float8e5m2"),
        "e4m3fnuz": ("fp8e4m3fnuz", "float8e4m3fnuz"),
        "e5m2fnuz": ("fp8e5m2fnuz", "float8e5m2fnuz"),
        **{f"binary8p{m}": (f"binary8p{m}se", f"p3109k8p{m}se") for m in range(1, 8)},
        "e2m3": ("fp6e2m3", "float6e2m3fn"),
        "e3m2": ("fp6e3m2", "float6e3m2fn"),
        "e2m1": ("fp4", "fp4e2m1", "float4e2m1fn"),
    }.items()
    for synonym in synonyms
}

AMBIGUOUS = {
    **dict.fromkeys(("fp8", "float8", "f8"), ("e4m3", "e5m2", "e4m3fnuz", "e5m2fnuz")),
    **dict.fromkeys(("fp6", "float6"), ("e2m3", "e3m2")),
    **dict.fromkeys(("binary8", "p3109"), tuple(f"binary8p{m}" for m in (4, 1, 2, 3, 5, 6, 7))),
}
"""Names that several formats go by, with the one to suggest first."""
