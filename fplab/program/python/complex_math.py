"""Substitutes for `complex`, the functions of `cmath`, and the frequencies of `np.fft`."""

import cmath
from collections.abc import Callable
from typing import Any

import numpy as np

from fplab.arithmetic.scalar import is_complex
from fplab.arrays import complex_formulas as formulas
from fplab.arrays.complex import as_complex, complexes, joined, parts
from fplab.arrays.products import arrays
from fplab.arrays.shapes import counted
from fplab.program.python.libraries import lifted_if_traced
from fplab.program.python.substitutes import arithmetic, is_traced, substitute


@substitute(complex)
def _complex(original: Any, /, *args: Any, **options: Any) -> Any:
    if not any(map(is_traced, [*args, *options.values()])):
        return original(*args, **options)
    given = dict(zip(("real", "imag"), args, strict=False)) | options
    z, w = given.get("real", 0), given.get("imag", 0)
    (a, b), (c, d) = parts(z), parts(w)
    if not is_complex(w) and "imag" not in given:
        return joined(a, b).item()
    return joined(a - d if is_complex(w) else a, b + c if is_complex(z) else c).item()


@substitute(np.complex128, np.complex64)
def _numpy_complex(original: Any, /, *args: Any) -> Any:
    if len(args) == 1 and is_traced(z := lifted_if_traced(args[0])):
        return as_complex(z, original)
    return (
        as_complex(_complex(complex, *args), original)
        if any(map(is_traced, args))
        else original(*args)
    )


@substitute(np.fft.fftfreq, np.fft.rfftfreq)
def _frequencies(original: Any, n: Any, d: Any = 1.0, **options: Any) -> Any:
    n = counted(n)
    if not is_traced(d):
        return original(n, d, **options)
    return np.rint(original(n) * n).astype(int) * (1 / (n * d))


def _of_complex(formula: Callable[..., Any]) -> Callable[[Any], Any]:
    return lambda z: formula(complexes(z)[0].item())


for _name in ("sqrt", "exp", "log10", "isnan", "isinf", "isfinite"):
    arithmetic(getattr(cmath, _name))(_of_complex(getattr(np, _name)))
for _name in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
    arithmetic(getattr(cmath, _name))(_of_complex(getattr(np, _name)))
    arithmetic(getattr(cmath, f"a{_name}"))(_of_complex(getattr(np, f"arc{_name}")))
arithmetic(cmath.phase)(_of_complex(formulas.angle))
arithmetic(cmath.polar)(_of_complex(lambda z: (abs(z), formulas.angle(z))))
arithmetic(cmath.rect)(lambda r, phi: formulas.rect(*arrays(r, phi)))


@arithmetic(cmath.log)
def _log(*args: Any) -> Any:
    z, *base = map(formulas.log, complexes(*args))
    return z / base[0] if base else z


@arithmetic(cmath.isclose)
def _isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> bool:
    a, b = complexes(a, b)
    if a == b or np.isinf(a) or np.isinf(b):
        return bool(a == b)
    gap = abs(a - b)
    return bool(gap <= rel_tol * abs(b) or gap <= rel_tol * abs(a) or gap <= abs_tol)
