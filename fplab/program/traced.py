"""The values that a function sees while it is traced: each operation on them writes a row."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cmp_to_key
from itertools import pairwise, repeat
from sys import _getframe
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.scalar import Scalar, Simulated
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED
from fplab.arrays.array import as_array, backend_of, lifted, wrap
from fplab.arrays.backend import Backend, Data, laid_out, objects, same_numbers
from fplab.errors import InputError, SimulationError
from fplab.maps import Map
from fplab.program.code import ROW
from fplab.program.tape import Tape
from fplab.source import refusal, user_line

_pack = ROW.pack
_new = object.__new__


class Recording(Backend):
    """Arithmetic in one format of a tape. Its data is node numbers."""

    traced = True

    def __init__(self, tape: Tape, slot: int) -> None:
        self.tape = tape
        self.slot = slot
        self.selector = tape.selector

    @staticmethod
    def on(tape: Tape, slot: int) -> "Recording":
        """Return the one backend for this format of the tape."""
        if slot not in tape.backends:
            tape.backends[slot] = Recording(tape, slot)
        return tape.backends[slot]

    @property
    def format(self) -> Format:  # type: ignore[override]
        self.tape.needs_format |= self.slot == 0
        return self.tape.formats[self.slot]

    @property
    def dtype(self) -> np.dtype[Any]:
        """What NumPy would call these values. Its `metadata` names this backend."""
        return np.dtype(self.tape.dtypes.get(self.slot, np.float64), metadata={"backend": self})

    def for_dtype(self, dtype: np.dtype[Any]) -> "Recording":
        """Return the backend for one of NumPy's floats. float64 stands for the working format."""
        if dtype.metadata and "backend" in dtype.metadata:
            return dtype.metadata["backend"]
        if dtype.kind != "f" or dtype.itemsize >= 8:
            return self.on(self.tape, 0)
        slot = self.tape.slot(Format.parse(dtype.name))
        self.tape.dtypes[slot] = dtype
        return self.on(self.tape, slot)

    def converted(self, x: Any, dtype: np.dtype[Any]) -> Any:
        """Return a traced scalar or array in one of NumPy's floats."""
        target = self.for_dtype(dtype)
        if target is self or not (target.slot or self.slot in self.tape.dtypes):
            return x
        data = as_array(x).storage
        return wrap(target, laid_out(self.tape.add_many(maps.CAST, target.slot, data), data))

    def joint(self, other: Backend) -> "Recording":
        if other is self or not isinstance(other, Recording) or not self._promotes(other):
            return self
        widths = [x.format.m * math.log2(x.format.beta) for x in (self, other)]
        return self if widths[0] >= widths[1] else other

    def _promotes(self, other: "Recording") -> bool:
        dtypes = self.tape.dtypes
        return other.slot != self.slot and (self.slot in dtypes or other.slot in dtypes)

    def check_tape(self, other: "Recording") -> None:
        """Refuse a value from another trace."""
        if other.tape is not self.tape:
            raise refusal("this value belongs to another trace; pass it as an argument")

    def node(self, x: Any) -> int:
        """Return the node of a scalar operand, which must be plain or in this format."""
        if isinstance(x, Traced):
            self.check_tape(x.backend)
            if self._promotes(x.backend):
                return int(self.adopt(x.backend, np.array(x.node)))
            self.tape.check_same(self.slot, x.backend.slot)
            return x.node
        if isinstance(x, Number):
            self.tape.check_same(self.slot, self.tape.slot(x.format))
        return self.tape.constant(self.slot, x)

    def load(self, values: NDArray[Any]) -> Data:
        return self.tape.many_constants(self.slot, values)

    def adopt(self, source: Backend, data: Data) -> Data:
        if isinstance(source, Recording):
            self.check_tape(source)
            if self._promotes(source) and source.format != self.format:
                return self.tape.add_many(maps.CAST, self.slot, data)
            self.tape.check_same(self.slot, source.slot)
            return data
        self.tape.check_same(self.slot, self.tape.slot(source.format))
        return self.load(objects(source.scalars(data), data.shape))

    def cast(self, data: Data, F: Format) -> tuple[Backend, Data]:
        target = self._in(F)
        return target, self.tape.add_many(maps.CAST, target.slot, data)

    def _in(self, F: Format) -> "Recording":
        # x.format of a working value is the tape's own object, and means the working format.
        working = self.tape.needs_format and F is self.tape.formats[0]
        return self.on(self.tape, 0 if working else self.tape.slot(F))

    def literal(self, values: Any, F: Format) -> Any:
        """Return plain values, or a sequence that holds traced ones, rounded into F."""
        values = lifted(values)
        if isinstance(values, Simulated):
            return values.cast_to(F)
        return wrap(self._in(F), self._in(F).load(values))

    def scalars(self, data: Data) -> Iterable["Traced"]:
        return map(Traced, repeat(self), data.ravel().tolist())

    def scalar(self, item: Any) -> "Traced":
        return Traced(self, int(item))

    def apply(self, op: Map, operands: Sequence[Data]) -> Data:
        if op.counts:
            operands = [operands[0], self.tape.many_constants(self.slot, operands[1], maps.LITERAL)]
        return self.tape.add_many(op, self.slot, *operands)

    def accumulate(self, op: Map, data: Data, keep: bool) -> Data:
        n, lanes = data.shape
        # Rows are numbered as they are written, so each partial result is known in advance.
        later = self.tape.count + np.arange((n - 1) * lanes, dtype=np.int32).reshape(n - 1, lanes)
        partial = np.concatenate([data[:1], later])
        self.tape.add_many(op, self.slot, partial[:-1], data[1:])
        return partial if keep else partial[-1].copy()

    @property
    def sums_as_numpy(self) -> bool:
        return self.tape.reductions == "numpy"

    def is_like(self, F: Format) -> bool:
        if self.slot == 0:
            self.tape.likened.add(F)
        return same_numbers(self.tape.formats[self.slot], F)

    def note_sum(self, kind: str, steps: int) -> None:
        self.tape.sums.append((kind, self.tape.count - steps, self.tape.count))

    def used_as_index(self, data: Data) -> None:
        if data.size:
            self.tape.used_as_count(int(data.flat[0]))

    def storable(self, a: Any) -> Any:
        floats = type(a) is np.ndarray and a.dtype.kind in "fc"
        return self.tape.storable(a) if floats and self.tape.storable else a

    def argsort(self, data: Data) -> NDArray[np.intp]:
        return np.array([self._order(row) for row in data.tolist()], dtype=np.intp)

    def _order(self, nodes: list[int]) -> list[int]:
        """Sort by the oracle's values. The n - 1 guards between neighbours then fix the order."""
        relation = self.tape.caught_up().relation

        def compare(i: int, j: int) -> int:
            a, b = nodes[i], nodes[j]
            if (found := relation(a, b)) == UNORDERED:
                return (relation(a, a) == UNORDERED) - (relation(b, b) == UNORDERED)
            return (found == GREATER) - (found == LESS)

        order = sorted(range(len(nodes)), key=cmp_to_key(compare))
        for i, j in pairwise(order):
            if not self.tape.branch(self.slot, nodes[i], nodes[j], LESS | (EQUAL if i < j else 0)):
                self.tape.branch(self.slot, nodes[i], nodes[i], UNORDERED)
                self.tape.branch(self.slot, nodes[j], nodes[j], UNORDERED)
        return order


def _recorder(op: Map, general: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    """Return an operator that writes its row directly, for the operands that loops are made of."""
    opcode, const = int(op), int(maps.CONST)

    def method(x: "Traced", y: Any) -> Any:
        backend = x.backend
        tape = backend.tape
        frame = _getframe(1)
        site = tape.sites.get(frame.f_lasti) if frame.f_code is tape.code else None
        if site is None:
            site = tape.site()
        kind = type(y)
        if kind is Traced and y.backend is backend:
            a, b = x.node, y.node
        elif kind is int or kind is float:
            a, b = x.node, tape.constant(backend.slot, y, const, site)
        else:
            return general(x, y)
        node = tape.count
        if node >= tape.full_at:
            tape.make_room(opcode, 1)
        if reflected:
            a, b = b, a
        tape.rows += _pack(opcode, backend.slot, a, b, 0, site)
        tape.count = node + 1
        result = _new(Traced)
        result.backend = backend
        result.node = node
        return result

    return method


def _tester(relations: int, general: Callable[[Any, Any], Any]) -> Any:
    """Return a comparison that goes straight to the tape, for the same operands."""

    def method(x: "Traced", y: Any) -> Any:
        backend, kind = x.backend, type(y)
        if backend.selector:
            return general(x, y)
        tape = backend.tape
        frame = _getframe(1)
        site = tape.sites.get(frame.f_lasti, -1) if frame.f_code is tape.code else -1
        if kind is Traced and y.backend is backend:
            other = y.node
        elif kind is int or kind is float:
            other = tape.constant(backend.slot, y, maps.LITERAL, site)
        else:
            return general(x, y)
        return tape.branch(backend.slot, x.node, other, relations, site)

    return method


def _on_bits(name: str) -> Callable[[Any, Any], Any]:
    return lambda x, y: getattr(operator.index(x), f"__{name}__")(operator.index(y))


class Traced(Scalar):
    """One node of a tape. Comparing it takes a branch, which is recorded as a guard."""

    __slots__ = ("backend", "node")
    _rank = 1

    def __init__(self, backend: Recording, node: int) -> None:
        self.backend = backend
        self.node = node

    __add__ = _recorder(maps.ADD, Simulated.__add__)
    __sub__ = _recorder(maps.SUB, Simulated.__sub__)
    __mul__ = _recorder(maps.MUL, Simulated.__mul__)
    __truediv__ = _recorder(maps.DIV, Simulated.__truediv__)
    __radd__ = _recorder(maps.ADD, Simulated.__radd__, reflected=True)
    __rsub__ = _recorder(maps.SUB, Simulated.__rsub__, reflected=True)
    __rmul__ = _recorder(maps.MUL, Simulated.__rmul__, reflected=True)
    __rtruediv__ = _recorder(maps.DIV, Simulated.__rtruediv__, reflected=True)
    __lt__, __le__ = _tester(LESS, Scalar.__lt__), _tester(LESS | EQUAL, Scalar.__le__)
    __gt__, __ge__ = _tester(GREATER, Scalar.__gt__), _tester(GREATER | EQUAL, Scalar.__ge__)

    @property
    def format(self) -> Format:
        """The format of this value. A function that asks is traced again for each format."""
        return self.backend.format

    def apply_map(self, op: Map, operands: tuple[Any, ...]) -> "Traced":
        backend = backend_of(operands) if self.backend.tape.dtypes else self.backend
        assert isinstance(backend, Recording)
        if op.counts:
            nodes = [self.node, backend.tape.constant(backend.slot, operands[1], maps.LITERAL)]
        else:
            nodes = [backend.node(x) for x in operands]
        return Traced(backend, backend.tape.add(op, backend.slot, *nodes))

    def relates(self, other: Any, relations: int) -> Any:
        backend = self.backend
        if isinstance(other, Traced):
            backend.check_tape(other.backend)
            node = other.node
        else:
            node = backend.tape.constant(backend.slot, other, maps.LITERAL)
        if selector := backend.selector:
            return selector.boolean(selector.compare(backend.slot, self.node, node, relations))
        return backend.tape.branch(backend.slot, self.node, node, relations)

    def cast_to(self, F: Format) -> "Traced":
        backend, node = self.backend.cast(np.array(self.node), F)
        return backend.scalar(node)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __floor__(self) -> int:
        """Return the floor as a plain integer, which is a branch among all the integers."""
        if not -math.inf < self < math.inf:
            raise InputError(
                f"{user_line()}: an infinity or NaN has no whole number; use np.floor(x)"
            )
        k = self.backend.tape.caught_up().floor(self.node)
        bool(self.relates(k, GREATER | EQUAL))
        bool(self.relates(k + 1, LESS))
        return k

    def __ceil__(self) -> int:
        return -math.floor(-self)

    def __trunc__(self) -> int:
        return math.floor(self) if self >= 0 else math.ceil(self)

    __int__ = __trunc__

    def as_count(self) -> int:
        """Return int(self). An integer argument that it comes from becomes a plain parameter."""
        self.backend.tape.used_as_count(self.node)
        return math.trunc(self)

    def __index__(self) -> int:
        self.backend.tape.used_as_count(self.node)
        k = math.floor(self)
        if self != k:
            raise refusal("a count or index must be a whole number; use int(x)")
        return k

    __and__, __or__, __xor__ = map(_on_bits, ("and", "or", "xor"))
    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__
    __lshift__, __rshift__ = map(_on_bits, ("lshift", "rshift"))
    __rlshift__, __rrshift__ = map(_on_bits, ("rlshift", "rrshift"))

    def bit_length(self) -> int:
        """Return the bits of a whole number."""
        return operator.index(self).bit_length()

    def is_integer(self) -> bool:
        """Say whether this is a whole number."""
        return bool(abs(self) < math.inf and self == np.floor(self))

    def __round__(self, places: int | None = None) -> Any:
        if places is not None:
            return self.apply_map(maps.ROUND, (self, operator.index(places)))
        return math.floor(self.apply_map(maps.RINT, (self,)))

    def __float__(self) -> NoReturn:
        raise refusal(
            "this turns a traced value into a float, which would leave the simulation. "
            "Write it with operators and NumPy's functions, and make arrays to fill with "
            "np.zeros_like(x)"
        )

    def __hash__(self) -> NoReturn:
        self.backend.tape.used_as_count(self.node)
        # Libraries ask just to see whether it works, so catching this ends no trace.
        raise SimulationError(
            f"{user_line()}: a traced value cannot be a key of a dict, set or cache; use a list"
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Traced":
        return self

    def __repr__(self) -> str:
        return f"<traced value {self.node}>"

    def __format__(self, spec: str) -> str:
        return repr(self)
