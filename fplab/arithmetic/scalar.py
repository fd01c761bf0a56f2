"""What Numbers, traced values and Arrays share: every operator is an elementary map."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, ClassVar

from fplab import maps
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED, mirrored
from fplab.maps import Map

literal_recorder: ContextVar[Callable[[Any, Any], Any] | None] = ContextVar(
    "fplab_literal", default=None
)
"""While a function is traced, this records the rounding of plain values into a format."""

_COMPLEX_TEXT = re.compile(r" *\(?[-+]?(\d|\.\d|inf|nan)[-+.\dEeinfa]*[jJ]\)? *")


def is_plain(x: object) -> bool:
    """Say whether x is an ordinary real number, to be rounded into a format like a literal."""
    if isinstance(x, (int, float)):
        return True
    if isinstance(x, Simulated):
        return False
    return isinstance(x, (Real, Decimal)) or hasattr(x, "_mpf_")


def is_complex(x: Any) -> bool:
    """Say whether x is complex, or is an array or nested sequence with a complex item."""
    if isinstance(x, Simulated):
        return x.has_parts
    if isinstance(x, (int, float)):
        return False
    waiting, seen = [x], {}
    while waiting:
        if isinstance(x := waiting.pop(), (list, tuple)):
            kinds = set(map(type, x)) if id(x) not in seen else set()
            real_text = kinds == {str} and "j" not in "".join(x).lower()
            if not (real_text or kinds <= {int, float}):
                seen[id(x)] = x
                waiting += x
        elif isinstance(x, (Simulated, str)):
            if x.has_parts if isinstance(x, Simulated) else _COMPLEX_TEXT.fullmatch(x):
                return True
        elif (kind := getattr(getattr(x, "dtype", None), "kind", "")) == "O":
            waiting.append(x.tolist())
        elif kind == "c" or isinstance(x, complex):
            return True
    return False


def _widened(x: Any, y: Any) -> Any:
    """Return x as a complex value if y is one, and otherwise None."""
    if isinstance(y, str) or x.has_parts or not is_complex(y):
        return None
    from fplab.arrays.complex import complexes

    return complexes(x, y)[0]


def leader(operands: tuple[Any, ...]) -> "Simulated | None":
    """Return the simulated operand that knows how to handle all the others."""
    best = None
    for x in operands:
        if isinstance(x, Simulated) and (best is None or x._rank > best._rank):
            best = x
    return best


def _unary(op: Map) -> Callable[[Any], Any]:
    return lambda x: x.apply_map(op, (x,))


def _binary(op: Map, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(x: Any, y: Any) -> Any:
        if not x.accepts(y) and (x := _widened(x, y)) is None:
            return NotImplemented
        return x.apply_map(op, (y, x) if reflected else (x, y))

    return method


def _comparison(relations: int) -> Callable[[Any, Any], Any]:
    def method(x: Any, y: Any) -> Any:
        if x.accepts(y):
            return x.relates(y, relations)
        if isinstance(y, Simulated):
            return y.relates(x, mirrored(relations))
        return NotImplemented if (z := _widened(x, y)) is None else z.relates(y, relations)

    return method


def _of_array(name: str) -> Callable[..., Any]:
    def method(x: Any, *args: Any, **options: Any) -> Any:
        from fplab.arrays.array import as_array

        return getattr(as_array(x), name)(*args, **options)

    method.__doc__ = f"Return `{name}` of the number as an array without axes."
    return method


class Simulated:
    """A number or array whose arithmetic is simulated."""

    __slots__ = ()

    _rank: ClassVar[int]
    """Of two operands the one with the higher rank carries out the operation."""

    has_parts: ClassVar[bool] = False
    """Whether this is complex: a pair of real values."""

    def apply_map(self, op: Map, operands: tuple[Any, ...]) -> Any:
        """Return the map of the operands, among which self has the highest rank."""
        raise NotImplementedError

    def relates(self, other: Any, relations: int) -> Any:
        """Say whether self stands in one of the relations to other. Nothing is rounded."""
        raise NotImplementedError

    def cast_to(self, F: Any) -> Any:
        """Return self, rounded into F."""
        raise NotImplementedError

    def accepts(self, other: Any) -> bool:
        if isinstance(other, Simulated):
            return other._rank <= self._rank
        return is_plain(other)

    __neg__, __abs__ = _unary(maps.NEG), _unary(maps.ABS)
    __add__, __radd__ = _binary(maps.ADD), _binary(maps.ADD, True)
    __sub__, __rsub__ = _binary(maps.SUB), _binary(maps.SUB, True)
    __mul__, __rmul__ = _binary(maps.MUL), _binary(maps.MUL, True)
    __truediv__, __rtruediv__ = _binary(maps.DIV), _binary(maps.DIV, True)
    __floordiv__, __rfloordiv__ = _binary(maps.FLOORDIV), _binary(maps.FLOORDIV, True)
    __mod__, __rmod__ = _binary(maps.MOD), _binary(maps.MOD, True)
    __rpow__ = _binary(maps.POW, True)

    __lt__, __le__ = _comparison(LESS), _comparison(LESS | EQUAL)
    __gt__, __ge__ = _comparison(GREATER), _comparison(GREATER | EQUAL)
    __eq__, __ne__ = _comparison(EQUAL), _comparison(LESS | GREATER | UNORDERED)

    def __pos__(self) -> Any:
        return self

    def __pow__(self, exponent: Any) -> Any:
        # A whole exponent counts factors: it is not a quantity of the format, to be rounded.
        if isinstance(exponent, Integral):
            if exponent == 2:
                return self.apply_map(maps.MUL, (self, self))
            return self.apply_map(maps.POWI, (self, int(exponent)))
        return _binary(maps.POW)(self, exponent)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __rdivmod__(self, other: Any) -> tuple[Any, Any]:
        return other // self, other % self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        from fplab.arrays.ufuncs import call_ufunc

        return call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        from fplab.arrays.dispatch import call_function

        return call_function(self, function, args, options)

    @property
    def real(self) -> Any:
        """The value itself, as for any real number."""
        return self

    @property
    def imag(self) -> Any:
        """Zero, as for any real number."""
        import numpy as np

        zeros: Any = np.zeros_like(self)
        if np.ndim(zeros):
            zeros.storage.flags.writeable = False
        return zeros

    def conjugate(self) -> Any:
        """Return the value itself, as for any real number."""
        return self

    conj = conjugate


class Scalar(Simulated):
    """A single simulated number."""

    __slots__ = ()

    def item(self) -> Any:
        """Return the number itself, where NumPy's scalars would leave for Python's."""
        return self

    copy = item

    # NumPy's scalars pass for arrays without axes, and code that takes either relies on it.
    shape: ClassVar[tuple[()]] = ()
    ndim, size = 0, 1
    T = Simulated.real
    tolist = item
    sum, prod, mean, min, max = map(_of_array, ("sum", "prod", "mean", "min", "max"))
    reshape, ravel, flatten, squeeze = map(_of_array, ("reshape", "ravel", "flatten", "squeeze"))
    clip, round, any, all = map(_of_array, ("clip", "round", "any", "all"))

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        """Convert as `Array.astype` does."""
        from fplab.arrays.array import converted

        return converted(self, dtype)


# NumPy applies these ufuncs to an array of objects by calling the method of the same name.
for _name, _op in maps.named("numpy").items():
    if _op.costly or _name in ("fabs", "sqrt", "rint", "fmod"):
        setattr(Scalar, _name, _unary(_op) if _op.arity == 1 else _binary(_op))
