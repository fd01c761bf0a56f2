"""An n-dimensional array of simulated numbers."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.scalar import Scalar, Simulated, is_complex, is_plain
from fplab.arithmetic.value import mirrored
from fplab.arrays.backend import Backend, Data, Undecided, laid_out, objects
from fplab.arrays.plain import plain_array
from fplab.arrays.rounded import Rounded
from fplab.errors import InputError, LimitError, SimulationError
from fplab.maps import Map
from fplab.render import html
from fplab.source import called_from, refusal


def _method(function: Any) -> Callable[..., Any]:
    def method(self: "Array", *args: Any, **options: Any) -> Any:
        return function(self, *args, **options)

    method.__doc__ = f"Return `np.{function.__name__}` of the array."
    return method


def _in_place(operator: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def method(self: "Array", other: Any) -> Any:
        result = operator(self, other)
        if isinstance(result, Simulated) and as_array(result).backend.traced == self.backend.traced:
            return store(result, self)
        return result

    return method


class Array(Simulated):
    """An array whose every operation is rounded. Make one with `Format.array`.

    It indexes, broadcasts and takes NumPy's functions as an ndarray does. Comparisons give
    ordinary boolean ndarrays. A function that is not supported raises TypeError.

    >>> ones = Format.parse("bfloat16").array([1] * 300)
    >>> print(np.sum(ones))
    256.0
    """

    __slots__ = ("_shared", "backend", "storage")
    _rank = 2
    __hash__ = None  # type: ignore[assignment]

    dtype = np.dtype(object)
    """Arrays made with `dtype=x.dtype` hold simulated numbers unchanged."""

    def __init__(self, backend: Backend, data: Data | None = None) -> None:
        if data is None or not isinstance(backend, Backend):
            raise SimulationError("an Array is made by its format, as in F.array(values)")
        self.backend = backend
        self.storage = data
        self._shared = False

    @property
    def format(self) -> Format:
        """The format of the items."""
        return self.backend.format

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self.storage.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return self.storage.ndim

    @property
    def size(self) -> int:
        """The number of items."""
        return self.storage.size

    @property
    def T(self) -> "Array":
        """The transpose."""
        return self.transpose()

    @property
    def flat(self) -> "_Flat":
        """The items in C order, to read and to assign."""
        return _Flat(self)

    def _like(self, data: Any) -> Any:
        """Wrap what NumPy made of the data: a scalar for a single item, else an Array."""
        if not isinstance(data, np.ndarray):
            return self.backend.scalar(data)
        result = wrap(self.backend, data)
        if data.ndim and np.may_share_memory(data, self.storage):
            self._shared = result._shared = True
        return result

    def __len__(self) -> int:
        return len(self.storage)

    def __iter__(self) -> Iterator[Any]:
        # One at a time, so that a loop sees what it has assigned to later items.
        return map(self.backend.scalar if self.ndim == 1 else self._like, self.storage)

    def __getitem__(self, index: Any) -> Any:
        if self.backend.selector:
            return self.backend.selector.item(self, _plain_index(index), self._like)
        return self._like(self.storage[_plain_index(index)])

    def __setitem__(self, index: Any, values: Any) -> None:
        if self.backend.selector:
            self.backend.selector.store(self, _plain_index(index), values)
            return
        data = data_in(self.backend, values)
        if data.dtype != self.storage.dtype:
            own, data = self.backend.alike([self.storage, data])
            if own is not self.storage and self._shared:
                raise LimitError(
                    "this exponent is too large for an array that shares its memory with a slice "
                    "or view; assign into a .copy()"
                )
            self.storage = own
        self.storage[_plain_index(index)] = data if data.ndim else data[()]

    def __contains__(self, value: Any) -> bool:
        return bool(np.any(self == value))

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __index__(self) -> int:
        # NumPy asks this of whatever indexes an ndarray.
        self.backend.used_as_index(self.storage)
        raise TypeError("an array is not an index")

    def __float__(self) -> float:
        return float(self.item())

    def item(self, *index: Any) -> Any:
        """Return one item as a scalar; without an index, the only one."""
        return self.backend.scalar(self.storage.item(*index))

    def tolist(self) -> Any:
        """Return the items as nested lists of Numbers."""
        return self._objects().tolist()

    def to_numpy(self) -> NDArray[np.float64]:
        """Leave the simulation: return the nearest floats, in a new ndarray."""
        if not isinstance(self.backend, Rounded):
            raise refusal("to_numpy() would leave the simulation; use NumPy on the array itself")
        return self.backend.floats(self.storage)

    def _objects(self) -> NDArray[np.object_]:
        return objects(self.backend.scalars(self.storage), self.shape)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if dtype is not None and np.dtype(dtype) != object:
            leave = "" if self.backend.traced else ", or leave on purpose with .to_numpy()"
            raise refusal(
                f"converting to {np.dtype(dtype)} would leave the simulation; drop the dtype, "
                f"make arrays to fill with np.zeros(n, like=x){leave}"
            )
        if not self.backend.traced and called_from("scipy.linalg"):
            # It would turn an array of objects into float64, unasked.
            raise refusal(
                "scipy.linalg would leave the simulation; write `from fplab import linalg` in "
                "its place, or call your function through fplab.analyze"
            )
        if copy is False:
            raise refusal("an ndarray cannot share a simulated array's memory; add like=x")
        return laid_out(self._objects(), self.storage)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        """Cast to a Format, np.float32 or np.float16. `float` stands for the working format.

        Integers and booleans leave as a plain ndarray.
        """
        result = converted(self, dtype)
        return self.copy("K") if copy and result is self else result

    def accepts(self, other: Any) -> bool:
        return not is_complex(other) and (
            isinstance(other, (Simulated, np.ndarray, np.generic, list, tuple, range))
            or is_plain(other)
            or hasattr(other, "__array__")
        )

    def apply_map(self, op: Map, operands: tuple[Any, ...]) -> Any:
        return apply(op, operands)

    def __pow__(self, exponent: Any) -> Any:
        many = isinstance(exponent, (list, tuple, range, np.ndarray))
        if many and (counts := np.asarray(exponent)).dtype.kind in "iu":
            return apply(maps.POWI, (self, counts))
        return super().__pow__(exponent)

    def relates(self, other: Any, relations: int) -> Any:
        other = lifted(other)
        if backend_of([self, other]).traced and not self.backend.traced:
            return as_array(other).relates(self, mirrored(relations))
        selector = self.backend.selector
        if selector and (lazy := selector.relates(self, other, relations)) is not None:
            return lazy
        others = [getattr(other, "storage", other)] if np.ndim(other) else []
        result = self.backend.compare(self.storage, other, relations)
        if result is None:
            theirs = as_array(other)._objects() if isinstance(other, Simulated) else other
            pairs = np.broadcast(self._objects(), theirs)
            outcomes = [x.relates(y, relations) for x, y in pairs]
            result = np.array(outcomes, dtype=bool).reshape(pairs.shape)
        return laid_out(result, self.storage, *others)[()]

    def cast_to(self, F: Format) -> "Array":
        return Array(*self.backend.cast(self.storage, F))

    def __matmul__(self, other: Any) -> Any:
        return np.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return np.matmul(other, self)

    __iadd__ = _in_place(lambda x, y: x + y)
    __isub__ = _in_place(lambda x, y: x - y)
    __imul__ = _in_place(lambda x, y: x * y)
    __itruediv__ = _in_place(lambda x, y: x / y)
    __ifloordiv__ = _in_place(lambda x, y: x // y)
    __imod__ = _in_place(lambda x, y: x % y)
    __ipow__ = _in_place(lambda x, y: x**y)
    __imatmul__ = _in_place(lambda x, y: x @ y)

    def __round__(self, places: int | None = None) -> Any:
        """Round each item as Python's round does, once; `np.round` scales, and so rounds thrice."""
        return (
            apply(maps.RINT, (self,)) if places is None else apply(maps.ROUND, (self, int(places)))
        )

    def __pos__(self) -> "Array":
        return self.copy("K")

    def copy(self, order: Any = "C") -> "Array":
        """Return an array that shares nothing with this one."""
        return Array(self.backend, self.storage.copy(order))

    __copy__ = __pos__

    def __deepcopy__(self, memo: dict[int, Any]) -> "Array":
        return self.copy("K")

    def reshape(self, *shape: Any, **options: Any) -> Any:
        """Return the items in another shape."""
        return self._like(self.storage.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> Any:
        """Return the array with its axes permuted."""
        return self._like(self.storage.transpose(*axes))

    def flatten(self, order: Any = "C") -> "Array":
        """Return a one-dimensional copy."""
        return Array(self.backend, self.storage.flatten(order))

    def fill(self, value: Any) -> None:
        """Set every item."""
        self[...] = value

    def sort(self, axis: int = -1, kind: str | None = None, *, stable: bool | None = None) -> None:
        """Sort in place."""
        self[...] = np.sort(self, axis)

    sum, prod, cumsum, cumprod = map(_method, (np.sum, np.prod, np.cumsum, np.cumprod))
    mean, var, std, dot, trace = map(_method, (np.mean, np.var, np.std, np.dot, np.trace))
    min, max, argmin, argmax = map(_method, (np.min, np.max, np.argmin, np.argmax))
    argsort, clip, round, any, all = map(_method, (np.argsort, np.clip, np.round, np.any, np.all))
    ravel, squeeze, swapaxes = map(_method, (np.ravel, np.squeeze, np.swapaxes))
    take, repeat, diagonal, nonzero = map(_method, (np.take, np.repeat, np.diagonal, np.nonzero))
    searchsorted, put, ptp = map(_method, (np.searchsorted, np.put, np.ptp))

    def __str__(self) -> str:
        # Only the items that NumPy shows are turned into text.
        positions = np.arange(self.size).reshape(self.shape)
        formatter: Any = {"all": lambda k: str(self.item(int(k)))}
        return np.array2string(positions, formatter=formatter)

    def __repr__(self) -> str:
        if self.backend.traced:
            return f"<traced array of shape {self.shape}>"
        opening = f"{self.format}.array("
        return opening + str(self).replace("\n", "\n" + " " * len(opening)) + ")"

    def _repr_html_(self) -> str | None:
        if self.backend.traced or self.ndim not in (1, 2):
            return None
        corner = (self if self.ndim == 2 else self[None, :])[: html.MOST_ROWS, :10]
        rows = [(k if self.ndim == 2 else "", *row) for k, row in enumerate(corner.tolist())]
        note = f"The first {corner.size} of {self.size:,} items." if corner.size < self.size else ""
        title = f"Array of shape {self.shape} in {self.format}"
        return html.table(title, rows, ["", *range(corner.shape[1])], note)


class _Flat:
    def __init__(self, array: Array) -> None:
        self.array = array

    def __len__(self) -> int:
        return self.array.size

    def __iter__(self) -> Iterator[Any]:
        return map(self.array.backend.scalar, self.array.storage.flat)

    def __getitem__(self, index: Any) -> Any:
        return self.array._like(self.array.storage.flat[_plain_index(index)])

    def __setitem__(self, index: Any, values: Any) -> None:
        self.array.put(np.arange(len(self))[_plain_index(index)], values)


def _plain_index(index: Any) -> Any:
    if type(index) is not int:
        for part in index if isinstance(index, tuple) else (index,):
            if isinstance(part, str):
                raise refusal("simulated arrays have no labels; pass each column as an argument")
            if isinstance(part, Array):
                part.backend.used_as_index(part.storage)
                raise refusal("an index must be plain; pass masks and indices as keyword arguments")
    return index


def wrap(backend: Backend, data: Data) -> Any:
    """Return an Array, or a scalar if the data has no axis."""
    return Array(backend, data) if data.ndim else backend.scalar(data[()])


def store(result: Any, out: Any, broadcast: bool = False) -> Any:
    """Write a result into `out`, which must have its shape or one that it may `broadcast` to."""
    if out is None:
        return result
    if not isinstance(out, Array) and isinstance(result, Simulated):
        out = as_array(result).backend.storable(out)
    if not isinstance(out, Array) and isinstance(result, Simulated):
        raise refusal(
            "storing into an ndarray would leave the simulation; write a = a + b in place of "
            "a += b, or make the array with np.zeros(n, like=x)"
        )
    shape = np.shape(result)
    if (np.broadcast_shapes(shape, out.shape) if broadcast else shape) != out.shape:
        raise InputError(f"a result of shape {shape} does not fit an array of shape {out.shape}")
    out[...] = result
    return out


def as_array(x: Any) -> Array:
    """Return a simulated scalar as an Array without axes, and an Array as it is."""
    if isinstance(x, Number):
        backend = Rounded(x.format)
        return Array(backend, backend.encode([x.parts], ()))
    if isinstance(x, Array):
        return x
    if is_complex(x):
        raise refusal("only real values will do here; use z.real, or an array with dtype=complex")
    return Array(x.backend, np.array(x.node, dtype=np.int32))


def lifted(values: Any) -> Any:
    """Return a simulated operand as it is, one that holds simulated numbers as an Array, and
    any other as a plain ndarray."""
    if isinstance(values, Simulated):
        return values
    if isinstance(values, Undecided):
        return lifted(values.settle())
    plain = plain_array(values)
    if plain.dtype != object:
        return plain
    if is_complex(plain) and holds_simulated(plain):
        from fplab.arrays.complex import as_complex

        return as_complex(plain, object)
    if not any(isinstance(x, Scalar) for x in plain.flat):
        return plain
    backend = backend_of(plain.ravel().tolist())
    items = backend.alike([data_in(backend, x) for x in plain.flat])
    return Array(backend, np.array([item[()] for item in items]).reshape(plain.shape))


def holds_simulated(x: Any) -> bool:
    """Say whether x is simulated, or is a collection with something simulated in it."""
    if isinstance(x, np.ndarray):
        return x.dtype == object and holds_simulated(x.tolist())
    return isinstance(x, Simulated) or (
        isinstance(x, (list, tuple)) and any(map(holds_simulated, x))
    )


def backend_of(operands: Sequence[Any]) -> Backend:
    """Return the backend for an operation: that of the first traced, else simulated, operand."""
    simulated = [x for x in operands if isinstance(x, Simulated)]
    backends = [x.backend for x in simulated if not isinstance(x, Number)]  # type: ignore[attr-defined]
    if traced := [backend for backend in backends if backend.traced]:
        return reduce(lambda first, other: first.joint(other), traced)
    return as_array(simulated[0]).backend


def data_in(backend: Backend, operand: Any) -> Data:
    """Return an operand as data of the backend. Plain values are rounded, as literals are."""
    operand = lifted(operand)
    if not isinstance(operand, Simulated):
        return backend.load(operand)
    array = as_array(operand)
    return (
        array.storage if array.backend is backend else backend.adopt(array.backend, array.storage)
    )


def like(x: Any, values: Any) -> Any:
    """Return values in the arithmetic of x, and in their own memory order."""
    backend = as_array(x).backend
    data = data_in(backend, values)
    return wrap(backend, laid_out(data, values) if isinstance(values, np.ndarray) else data)


def converted(x: Any, dtype: Any) -> Any:
    """Return a simulated scalar or array as `astype` does, but without a needless copy."""
    if isinstance(dtype, Format):
        return x.cast_to(dtype)
    array, dtype = as_array(x), np.dtype(dtype)
    if dtype.kind == "f":
        return array.backend.converted(x, dtype)
    if dtype.kind == "c":
        from fplab.arrays.complex import as_complex

        return as_complex(x, dtype)
    if dtype.kind == "O":
        return x
    if dtype.kind == "b":
        return x != 0
    if dtype.kind not in "iu":
        raise refusal(f"dtype={dtype} would leave the simulation; use fplab.cast(x, format)")
    array.backend.used_as_index(array.storage)
    whole = np.array([int(item) for item in array.flat], dtype).reshape(array.shape)
    return laid_out(whole, array.storage)[()]


def together(operands: Sequence[Any]) -> tuple[Backend, Sequence[Data]]:
    """Return the backend for the operands, and their data in it."""
    if type(first := operands[0]) is Array and not (backend := first.backend).traced:
        # The usual operands need no search for a backend.
        for x in operands[1:]:
            if type(x) not in (int, float) and not (type(x) is Array and x.backend == backend):
                break
        else:
            datas = [
                x.storage if type(x) is Array else backend.load(plain_array(x)) for x in operands
            ]
            return backend, backend.alike(datas)
    operands = [lifted(x) for x in operands]
    backend = backend_of(operands)
    return backend, backend.alike([data_in(backend, x) for x in operands])


def apply(op: Map, operands: Sequence[Any]) -> Any:
    """Apply an elementary map item by item."""
    if op.counts:
        backend, (base,) = together(operands[:1])
        datas: Sequence[Data] = [base, np.asarray(operands[1])]
    else:
        backend, datas = together(operands)
    return wrap(backend, laid_out(backend.apply(op, datas), *datas))


def make_array(F: Format, values: Any) -> Array:
    """Round any values into F, whatever format they come from."""
    if not isinstance(values, Simulated):
        values = plain_array(values)
        if values.dtype != object or not any(hasattr(x, "node") for x in values.flat):
            backend = Rounded(F)
            return Array(backend, backend.load(values))
    return as_array(lifted(values)).cast_to(F)
