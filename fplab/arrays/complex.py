"""Complex numbers and arrays, as pairs of simulated reals. Programs therefore stay real."""

import re
import sys
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.format import Format
from fplab.arithmetic.scalar import Simulated, is_complex, is_plain
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED
from fplab.arrays.array import Array, as_array, converted, lifted, together, wrap
from fplab.arrays.backend import Backend, objects
from fplab.arrays.plain import plain_array
from fplab.maps import Map
from fplab.source import refusal

_SECOND_SIGN = re.compile(r"(?<=[^eE])(?=[-+])")


def _method(function: Any) -> Callable[..., Any]:
    return lambda z, *args, **options: function(z, *args, **options)


def _in_place(ufunc: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda z, w: ufunc(z, w, out=z) if z.ndim else ufunc(z, w)


class Complex(Simulated):
    """A complex number or array whose parts are Numbers, Arrays or traced values.

    >>> F = Format.parse("IF(10,3)")
    >>> z = F(1 + 2j) / F("3-0.1j")
    >>> print(z, z.real, abs(z))
    (0.311+0.677j) 0.311 0.745
    """

    __slots__ = ("_imag", "_real")
    _rank = 3
    has_parts = True
    dtype = np.dtype(object)

    def __init__(self, real: Any, imag: Any) -> None:
        """The parts must be of one arithmetic and shape; `joined` sees to that."""
        self._real, self._imag = real, imag

    @property
    def real(self) -> Any:
        """The real part. That of an array is a view."""
        return self._real

    @real.setter
    def real(self, values: Any) -> None:
        self._real[...] = values

    @property
    def imag(self) -> Any:
        """The imaginary part. That of an array is a view."""
        return self._imag

    @imag.setter
    def imag(self, values: Any) -> None:
        self._imag[...] = values

    format = property(lambda z: z.real.format)
    shape = property(lambda z: z.real.shape)
    ndim = property(lambda z: z.real.ndim)
    size = property(lambda z: z.real.size)
    T = property(np.transpose)

    @property
    def backend(self) -> Backend:
        return as_array(self.real).backend

    def each(self, function: Callable[[Any], Any]) -> "Complex":
        """Return the function of each part."""
        return Complex(function(self.real), function(self.imag))

    def accepts(self, other: Any) -> bool:
        many = isinstance(other, (Simulated, complex, list, tuple, range))
        return many or is_plain(other) or hasattr(other, "__array__")

    def apply_map(self, op: Map, operands: tuple[Any, ...]) -> Any:
        from fplab.arrays.complex_numpy import call_map

        return call_map(op, operands)

    def relates(self, other: Any, relations: int) -> Any:
        if relations not in (EQUAL, LESS | GREATER | UNORDERED):
            raise refusal("complex numbers have no order; compare abs(z) or z.real")
        x, y = parts(other)
        equal = np.equal(self.real, x) & np.equal(self.imag, y)
        found = equal if relations == EQUAL else ~equal
        return found if np.ndim(found) else bool(found)

    def cast_to(self, F: Format) -> "Complex":
        return self.each(lambda x: x.cast_to(F))

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        """Cast to a Format or np.complex64. `complex` stands for the working format."""
        result = as_complex(self, dtype)
        return result.copy() if copy else result

    def conjugate(self) -> "Complex":
        """Return x - iy."""
        return Complex(+self.real, -self.imag)

    conj = conjugate

    def __pow__(self, exponent: Any) -> Any:
        return np.power(self, exponent) if self.accepts(exponent) else NotImplemented

    def __matmul__(self, other: Any) -> Any:
        return np.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return np.matmul(other, self)

    __iadd__, __isub__, __imul__ = map(_in_place, (np.add, np.subtract, np.multiply))
    __itruediv__, __ipow__ = map(_in_place, (np.divide, np.power))

    def __len__(self) -> int:
        return len(self.real)

    def __iter__(self) -> Iterator["Complex"]:
        return map(Complex, self.real, self.imag)

    def __getitem__(self, index: Any) -> "Complex":
        return self.each(lambda x: as_array(x)[index])

    def __setitem__(self, index: Any, values: Any) -> None:
        x, y = parts(values)
        self.real[index], self.imag[index] = x, y

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __hash__(self) -> int:
        total = hash(self.real) + sys.hash_info.imag * hash(self.imag)
        half = 1 << sys.hash_info.width - 1
        return (total + half) % (2 * half) - half

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def to_numpy(self) -> NDArray[np.complex128]:
        """Leave the simulation: return the nearest complex floats, in a new ndarray."""
        result = np.empty(self.shape, complex)
        result.real, result.imag = as_array(self.real).to_numpy(), as_array(self.imag).to_numpy()
        return result

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if dtype is None or np.dtype(dtype) == object:
            return objects(iter(self.ravel()), self.shape)
        if self.ndim or self.backend.traced or np.dtype(dtype).kind != "c":
            raise refusal(
                f"converting to {np.dtype(dtype)} would leave the simulation; drop the dtype, "
                "or outside a trace leave on purpose with .to_numpy()"
            )
        return self.to_numpy().astype(dtype)

    def copy(self, order: Any = "C") -> "Complex":
        """Return a value that shares nothing with this one."""
        return self.each(lambda x: x.copy(order)) if self.ndim else self

    __pos__ = __copy__ = copy

    def item(self, *index: Any) -> "Complex":
        """Return one item as a scalar; without an index, the only one."""
        return self.each(lambda x: x.item(*index))

    def tolist(self) -> Any:
        """Return the items as nested lists."""
        return np.asarray(self).tolist()

    def reshape(self, *shape: Any, **options: Any) -> "Complex":
        """Return the items in another shape."""
        return self.each(lambda x: x.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> "Complex":
        """Return the array with its axes permuted."""
        return self.each(lambda x: as_array(x).transpose(*axes))

    def flatten(self, order: Any = "C") -> "Complex":
        """Return a one-dimensional copy."""
        return self.each(lambda x: as_array(x).flatten(order))

    def fill(self, value: Any) -> None:
        """Set every item."""
        self[...] = value

    sum, prod, cumsum, cumprod = map(_method, (np.sum, np.prod, np.cumsum, np.cumprod))
    mean, var, std, dot, trace = map(_method, (np.mean, np.var, np.std, np.dot, np.trace))
    ravel, squeeze, swapaxes, round = map(_method, (np.ravel, np.squeeze, np.swapaxes, np.round))
    take, repeat, diagonal = map(_method, (np.take, np.repeat, np.diagonal))
    any, all = map(_method, (np.any, np.all))

    def __format__(self, spec: str) -> str:
        if self.ndim or not spec:
            return format(str(self), spec)
        return _written(format(self.real, spec), format(self.imag, spec))

    def __str__(self) -> str:
        if not self.ndim:
            return f"({_written(str(self.real), str(self.imag))})"
        formatter: Any = {"all": lambda k: str(self.item(int(k)))[1:-1]}
        return np.array2string(np.arange(self.size).reshape(self.shape), formatter=formatter)

    def __repr__(self) -> str:
        if self.backend.traced:
            return f"<traced complex of shape {self.shape}>"
        return f"{self.format}.array({self})" if self.ndim else f"{self.format}('{self:}')"


def _written(x: str, y: str) -> str:
    return f"{x}{'' if y[0] in '+-' else '+'}{y}j"


def _item_parts(z: Any) -> tuple[Any, Any]:
    if not is_complex(z):
        return z, 0
    if not isinstance(z, str):
        return z.real, z.imag
    *x, y = _SECOND_SIGN.split(z.strip("() ")[:-1])
    return x[0] if x else 0, y + "1" if y in ("+", "-") else y


def parts(z: Any) -> tuple[Any, Any]:
    """Return the real and imaginary part of any operand. Nothing is rounded."""
    if isinstance(z, (Complex, complex, str)) or not is_complex(z):
        return _item_parts(z)
    items = np.asarray(z) if hasattr(z, "__array__") else plain_array(z)
    if items.dtype != object:
        return items.real, items.imag
    x, y = zip(*map(_item_parts, items.flat), strict=True)
    return lifted(objects(x, items.shape)), lifted(objects(y, items.shape))


def side_by_side(z: Any) -> NDArray[Any]:
    """Return the exact values of the parts along one more axis, as a Program takes them."""
    return np.stack(np.broadcast_arrays(*map(plain_array, parts(z))), axis=-1)


def from_last_axis(pairs: Array) -> Complex:
    """Return the complex values whose parts lie along the last axis."""
    return Complex(pairs[..., 0], pairs[..., 1]).copy()


def complexes(*operands: Any) -> list[Complex]:
    """Return the operands in one arithmetic. A real x becomes x + 0j, as in NumPy."""
    backend, datas = together([x for z in operands for x in parts(z)])
    pairs = (np.broadcast_arrays(*datas[k : k + 2]) for k in range(0, len(datas), 2))
    return [Complex(wrap(backend, x), wrap(backend, y)) for x, y in pairs]


def joined(x: Any, y: Any) -> Complex:
    """Return x + iy for real x and y, of which one at least is simulated, in new memory."""
    backend, datas = together([x, y])
    return Complex(*(wrap(backend, data.copy()) for data in np.broadcast_arrays(*datas)))


def as_complex(z: Any, dtype: Any = complex) -> Complex:
    """Return a simulated value in a complex dtype or a Format, without a needless copy."""
    z = z if isinstance(z, Complex) else joined(*parts(z))
    if not isinstance(dtype, Format):
        if np.dtype(dtype).kind not in "cO":
            raise refusal(f"{np.dtype(dtype)} has no imaginary part; take z.real or abs(z) first")
        dtype = np.empty(0, dtype).real.dtype
    return z.each(lambda x: converted(x, dtype))


def rounded_into(F: Format, z: Any) -> Complex:
    """Return complex values with each part rounded into F."""
    return Complex(*(F.array(x) if np.ndim(x) else F(x) for x in parts(z)))


def is_whole(exponent: Any) -> bool:
    """Say whether an exponent is a plain whole number, which counts factors."""
    return isinstance(exponent, Integral) or (isinstance(exponent, float) and exponent.is_integer())
