"""NumPy's ufuncs and functions on complex operands. Any that is not listed here is refused."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import numpy as np

from fplab.arithmetic.scalar import is_complex
from fplab.arrays import complex_formulas as formulas
from fplab.arrays import fourier, products, shapes
from fplab.arrays.array import holds_simulated, lifted, store
from fplab.arrays.complex import Complex, as_complex, complexes, joined, parts
from fplab.maps import POW, Map
from fplab.source import refusal

Function = Callable[..., Any]


def _on_complexes(formula: Function) -> Function:
    return lambda *operands: formula(*complexes(*operands))


def _paired(x: Any, y: Any) -> Any:
    return list(map(_paired, x, y)) if isinstance(x, (list, tuple)) else Complex(x, y)


def _linear(function: Function, count: int = 1, first: int = 0) -> Function:
    """Adapt a function that treats the two parts of `count` arguments alike and apart."""

    def adapted(*args: Any, **options: Any) -> Any:
        before, after = args[:first], args[first + count :]
        if is_complex([*before, *after, *options.values()]) or len(args) < first + count:
            raise refusal(f"np.{function.__name__} cannot take complex values in this way")
        zs = complexes(*args[first : first + count])
        sides = [z.real for z in zs], [z.imag for z in zs]
        return _paired(*(function(*before, *side, *after, **options) for side in sides))

    return adapted


def _joining(function: Function) -> Function:
    return lambda arrays, *args, **options: _linear(
        lambda *xs: function(xs, *args, **options), len(arrays)
    )(*arrays)


def _bilinear(function: Function) -> Function:
    """Adapt a product: it is four real ones, or two if one factor is real."""

    def adapted(u: Any, v: Any, *args: Any, **options: Any) -> Complex:
        def product(x: Any, y: Any) -> Any:
            return function(x, y, *args, **options)

        if not is_complex(u):
            u, c, d = products.arrays(u, *parts(v))
            return Complex(product(u, c), product(u, d))
        if not is_complex(v):
            a, b, v = products.arrays(*parts(u), v)
            return Complex(product(a, v), product(b, v))
        a, b, c, d = products.arrays(*parts(u), *parts(v))
        return Complex(product(a, c) - product(b, d), product(a, d) + product(b, c))

    return adapted


def _prod(a: Any, axis: int | None = None) -> Any:
    rows = a.ravel() if axis is None else np.moveaxis(a, axis, 0)
    return +reduce(operator.mul, rows) if len(rows) else 1 + np.sum(rows, 0)


def _cumprod(a: Any, axis: int | None = None) -> Any:
    rows = a.ravel() if axis is None else np.moveaxis(a, axis, 0)
    partials = np.stack(list(accumulate(rows, operator.mul))) if len(rows) else +rows
    return np.moveaxis(partials, 0, axis or 0)


def _polyval(p: Any, x: Any) -> Complex:
    p, x = complexes(p, x)
    start = np.full_like(x, p[0] if len(p) else 0)
    return reduce(lambda y, c: y * x + c, p[1:], start)


def _var(a: Complex, *args: Any, **options: Any) -> Any:
    return np.var(a.real, *args, **options) + np.var(a.imag, *args, **options)


def _norm(x: Complex, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord in (2, -2, "nuc") and (x.ndim if axis is None else np.size(axis)) == 2:
        raise refusal("this norm of a complex matrix needs singular values; use 'fro', 1 or inf")
    return np.linalg.norm(abs(x), ord, axis, keepdims)


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    a, b = complexes(a, b)
    return (a == b) | (np.isfinite(b) & (abs(a - b) <= atol + rtol * abs(b)))


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    """Order by the real parts and then by the imaginary ones, as NumPy does here."""

    def before(z: Any, w: Any) -> Any:
        z, w = complexes(z, w)
        return (z.real < w.real) | ((z.real == w.real) & (z.imag < w.imag))

    a = a if a_min is None else np.where(before(a, a_min), a_min, a)
    return a if a_max is None else np.where(before(a_max, a), a_max, a)


def _angle(z: Any, deg: bool = False) -> Any:
    theta = formulas.angle(*complexes(z))
    return np.degrees(theta) if deg else theta


def _full_like(a: Any, fill_value: Any, *args: Any, **options: Any) -> Complex:
    model = complexes(a, fill_value)[0].real
    return Complex(*(np.full_like(model, x, *args, **options) for x in parts(fill_value)))


def _fill_diagonal(a: Any, val: Any, wrap: bool = False) -> None:
    for part, values in zip((a.real, a.imag), parts(val), strict=True):
        np.fill_diagonal(part, values, wrap)


def _filled_like(value: int) -> Function:
    return lambda a, **options: _full_like(a, value, **options)


def _adapted(adapter: Callable[[Any], Function], names: str) -> dict[Any, Function]:
    return {(f := operator.attrgetter(name)(np)): adapter(f) for name in names.split()}


FUNCTIONS: dict[Any, Function] = {
    **_adapted(
        lambda ufunc: _on_complexes(getattr(formulas, ufunc.__name__)),
        "add subtract multiply divide absolute sign sqrt exp log log2 log10 sin cos tan sinh cosh "
        "tanh arcsin arccos arctan arcsinh arccosh arctanh",
    ),
    **_adapted(
        _linear,
        "negative positive rint round around nan_to_num sum cumsum mean diff trace reshape ravel "
        "transpose swapaxes moveaxis squeeze expand_dims broadcast_to atleast_1d atleast_2d flip "
        "flipud fliplr roll repeat tile take take_along_axis diagonal delete copy split "
        "array_split hsplit vsplit rot90 matrix_transpose diag tril triu diagflat resize "
        "fft.fftshift fft.ifftshift",
    ),
    **_adapted(_joining, "concatenate stack vstack hstack dstack column_stack"),
    **_adapted(_bilinear, "matmul dot inner outer kron tensordot convolve"),
    **_adapted(lambda f: lambda a, *args, **named: f(a != 0, *args, **named), "any all nonzero"),
    **_adapted(lambda f: lambda a, *args: f(a.real, *args), "shape ndim size"),
    **_adapted(lambda f: lambda z: f(z.real) | f(z.imag), "isnan isinf"),
    **fourier.FUNCTIONS,
    np.fill_diagonal: _fill_diagonal,
    np.isfinite: lambda z: np.isfinite(z.real) & np.isfinite(z.imag),
    np.equal: _on_complexes(operator.eq),
    np.not_equal: _on_complexes(operator.ne),
    np.array_equal: lambda a, b: np.shape(a) == np.shape(b) and bool(np.all(a == b)),
    np.clip: _clip,
    np.isclose: _isclose,
    np.allclose: lambda *args, **options: bool(np.all(_isclose(*args, **options))),
    np.power: formulas.power,
    np.square: lambda z: z * z,
    np.reciprocal: lambda z: 1 / z,
    np.conjugate: Complex.conjugate,
    np.real: lambda val: val.real,
    np.imag: lambda val: val.imag,
    np.angle: _angle,
    np.iscomplexobj: lambda x: True,
    np.isrealobj: lambda x: False,
    np.iscomplex: lambda x: x.imag != 0,
    np.isreal: lambda x: x.imag == 0,
    np.where: _linear(np.where, 2, first=1),
    np.append: _linear(np.append, 2),
    np.vdot: lambda a, b: np.dot(np.conj(np.ravel(a)), np.ravel(b)),
    np.prod: _prod,
    np.cumprod: _cumprod,
    np.polyval: _polyval,
    np.var: _var,
    np.std: lambda *args, **options: np.sqrt(_var(*args, **options)),
    np.linalg.norm: _norm,
    np.full_like: _full_like,
    np.zeros_like: _filled_like(0),
    np.empty_like: _filled_like(0),
    np.ones_like: _filled_like(1),
}


def _refusal(name: str) -> Exception:
    return refusal(f"{name} is not supported for complex values; work on z.real and z.imag")


def call_map(op: Map, operands: Sequence[Any]) -> Any:
    """Apply the complex counterpart of an elementary map."""
    for name in ["power"] if op is POW else op.names("numpy"):
        if (ufunc := getattr(np, name)) in FUNCTIONS:
            return FUNCTIONS[ufunc](*operands)
    raise _refusal(op.label)


def concerns(args: Sequence[Any], options: dict[str, Any]) -> bool:
    """Say whether a call of NumPy has a complex operand, or asks for a complex result."""
    return (
        any(map(is_complex, args))
        or any(map(is_complex, options.values()))
        or any(map(_is_complex_dtype, (*args[1:], options.get("dtype"))))
    )


def _is_complex_dtype(x: Any) -> bool:
    named = isinstance(x, str) and x.startswith("complex")
    return (named or isinstance(x, (type, np.dtype))) and np.dtype(x).kind == "c"


def _create(like: Any, function: Function, args: Any, options: dict[str, Any]) -> Complex:
    """Carry out `np.zeros(n, complex, like=x)` and its kin."""
    given = dict(zip(shapes.CREATORS[function].split(), args, strict=False)) | options
    dtype, model = given.pop("dtype", None) or complex, parts(like)[0]
    if function in (np.array, np.asarray):
        z = complexes(args[0], model)[0].copy()
    elif function is np.full:
        z = _full_like(model, given["fill_value"], shape=given["shape"])
    else:
        z = joined(shapes.create(model, function, (), given), 0)
    return as_complex(z, dtype)


def call(caller: Any, function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Carry out a ufunc or function that `concerns` complex values, or refuse."""
    if function in shapes.CREATORS:
        dtype = options.get("dtype")
        if dtype is not None and not _is_complex_dtype(dtype) and not is_complex(args):
            return shapes.create(parts(caller)[0], function, args, options)
        return _create(caller, function, args, options)
    if function not in FUNCTIONS:
        module = str(getattr(function, "__module__", "np")).replace("numpy", "np", 1)
        raise _refusal(f"{module}.{function.__name__}")
    options, args = dict(options), list(args)
    out, dtype = options.pop("out", None), options.pop("dtype", None)
    if len(args) > 1 and isinstance(args[-1], (type, np.dtype)):
        dtype = args.pop()
    formula = FUNCTIONS[function]
    if out is not None and not holds_simulated(args):
        formula = partial(function, dtype=dtype)
    elif dtype is not None:
        if function.__name__.endswith("_like") and np.dtype(dtype).kind in "biuf":
            return function(parts(args[0])[0], *args[1:], dtype=dtype, **options)
        args[0] = as_complex(lifted(args[0]), dtype)
    if isinstance(function, np.ufunc) and options:
        raise refusal(f"np.{function.__name__} does not take {min(options)}= here; drop it")
    result = formula(*args, **options)
    if out is None:
        return result
    out = out[0] if isinstance(out, tuple) else out
    if not is_complex(out):
        if is_complex(result):
            raise refusal("a real array cannot hold a complex result; write a = a + b")
        return store(result, out)
    if not isinstance(out, Complex):
        out = complexes(result)[0].backend.storable(out)
    out[...] = result
    return out
