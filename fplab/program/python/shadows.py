"""Letting an ndarray of floats hold traced values.

An ndarray stays plain until a traced value is stored in it. Then the memory that it lies in gets a
shadow: a node for each item. From there on the hooks show the ndarray, and every view of it, as an
Array over the same items of the shadow, so that all the names of an array still mean one array.
"""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fplab.arrays.array import Array
from fplab.arrays.complex import Complex
from fplab.errors import SimulationError
from fplab.maps import CONST, LITERAL
from fplab.program.code import ROW
from fplab.program.tape import file_and_line
from fplab.program.traced import Recording
from fplab.source import location, refusal

_STALE_BITS = struct.pack("=Q", 0x7FF8_0000_F91A_B000)
_STALE: float = struct.unpack("=d", _STALE_BITS)[0]
"""This NaN fills a shadowed array, so that code which has no hooks cannot read it unnoticed."""

READ_AS_PLAIN = (
    "an array that holds simulated values was read by a library as plain floats; "
    "make it with np.zeros_like(x)"
)


def is_stale(x: Any) -> bool:
    """Say whether a value was read from a shadowed array behind the hooks' back."""
    return isinstance(x, float) and x != x and struct.pack("=d", abs(x)) == _STALE_BITS


class _Shadow(NamedTuple):
    root: NDArray[Any]
    nodes: NDArray[np.int32]
    backend: Recording
    whole: Any


def _root(a: NDArray[Any]) -> NDArray[Any]:
    root, base = a, a.base
    while base is not None:
        root, base = base if isinstance(base, np.ndarray) else root, getattr(base, "base", None)
    return root


def _address(a: NDArray[Any]) -> int:
    return int(a.__array_interface__["data"][0])


def _over(nodes: NDArray[np.int32], root: NDArray[Any], a: NDArray[Any]) -> NDArray[np.int32]:
    offset = (_address(a) - _address(root)) // a.itemsize if a.size else 0
    strides = [4 * (stride // a.itemsize) for stride in a.strides]
    return np.ndarray(a.shape, np.int32, nodes, 4 * offset, strides)


def _seen(backend: Recording, nodes: NDArray[np.int32], root: NDArray[Any], a: NDArray[Any]) -> Any:
    """Return the simulated array over the same items as a. A complex item is two floats."""
    if a.dtype.kind == "c":
        return Complex(_seen(backend, nodes, root, a.real), _seen(backend, nodes, root, a.imag))
    return Array(backend, _over(nodes, root, a))


class Shadows:
    """The shadows of one trace. `constant` gives the number that a plain float stands for."""

    def __init__(self, backend: Recording, constant: Callable[[float], Any]) -> None:
        self._backend = backend
        self._constant = constant
        self._by_root: dict[int, _Shadow] = {}
        self._contents: dict[int, NDArray[Any]] = {}

    def __bool__(self) -> bool:
        return bool(self._by_root)

    def view(self, a: NDArray[Any]) -> Any:
        """Return the Array that an ndarray has become, or else the ndarray."""
        shadow = self._by_root.get(id(a if a.base is None else _root(a)))
        if shadow is None or a is shadow.root:
            return shadow.whole if shadow else a
        if a.real.dtype != shadow.root.real.dtype:
            raise refusal("the bits of a simulated array cannot be read as another type")
        return _seen(shadow.backend, shadow.nodes, shadow.root, a)

    def make(self, a: NDArray[Any], to_store: bool) -> Array:
        """Return the Array for an ndarray of floats, giving it a shadow if it has none."""
        root = _root(a)
        if to_store and not a.flags.writeable:
            raise ValueError("assignment destination is read-only")
        if root.real.dtype != a.real.dtype or not root.flags.forc:
            raise refusal("this array shares its memory with other data; use a .copy() of it")
        if id(root) not in self._by_root:
            backend = self._backend.for_dtype(root.real.dtype)
            # Equal items share a node, and the two zeros differ in their bits.
            flat = np.asarray(root).ravel("K").view(root.real.dtype).astype(np.float64)
            distinct, places = np.unique(flat.view(np.int64), return_inverse=True)
            given = [self._constant(x) for x in distinct.view(np.float64).tolist()]
            nodes = backend.load(np.array(given, dtype=object))[places].astype(np.int32)
            self._by_root[id(root)] = _Shadow(
                root, nodes, backend, _seen(backend, nodes, root, root)
            )
        if to_store and id(root) not in self._contents and root.flags.writeable:
            self._contents[id(root)] = root.copy()
            root[...] = complex(_STALE, _STALE) if root.dtype.kind == "c" else _STALE
        return self.view(a)

    def copies(self) -> dict[int, Any]:
        """Return a copy of each array that holds traced values, as `deepcopy` remembers them."""
        return {key: self._by_root[key].whole.copy() for key in self._contents}

    def check(self) -> None:
        """Refuse a trace whose constants were read from an array behind the hooks' back."""
        tape = self._backend.tape
        for k, x in enumerate(tape.constants if self._contents else ()):
            if is_stale(x):
                rows = ROW.iter_unpack(bytes(tape.rows))
                site = next(row[-1] for row in rows if row[0] in (CONST, LITERAL) and row[2] == k)
                where = location(*file_and_line(tape.files, site))
                raise SimulationError(f"{where}: {READ_AS_PLAIN}")

    def restore(self) -> None:
        """Give each ndarray the contents that it had before a traced value was stored in it."""
        for key, contents in self._contents.items():
            self._by_root[key].root[...] = contents
