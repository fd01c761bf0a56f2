"""What an Array asks of the arithmetic behind it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.arithmetic.format import Format
from fplab.maps import Map

Data: TypeAlias = NDArray[Any]
"""An ndarray whose items stand for simulated numbers. Only its backend knows how."""


class Undecided:
    """A condition or an index that differs among the cases of a trace that selects."""

    def settle(self) -> Any:
        """Return what it is in the traced case. That is a branch."""
        raise NotImplementedError

    def as_output(self) -> Any:
        """Return it as a part of a function's result."""
        raise NotImplementedError


class Backend(ABC):
    """Computes on an Array's data, either by rounding now or by recording for later."""

    traced: ClassVar[bool]
    format: Format
    selector: Any = None
    """In a trace that selects, this compares and indexes. See `program.choices`."""

    @abstractmethod
    def load(self, values: NDArray[Any]) -> Data:
        """Round an ndarray of floats or of any real numbers, as literals."""

    @abstractmethod
    def adopt(self, source: "Backend", data: Data) -> Data:
        """Take over another backend's data, which must be in the same format."""

    @abstractmethod
    def cast(self, data: Data, F: Format) -> tuple["Backend", Data]:
        """Round into another format."""

    @abstractmethod
    def scalars(self, data: Data) -> Iterable[Any]:
        """Return the items as scalars, in C order."""

    @abstractmethod
    def scalar(self, item: Any) -> Any:
        """Return one item as a scalar."""

    @abstractmethod
    def apply(self, op: Map, operands: Sequence[Data]) -> Data:
        """Apply a map to each item, with broadcasting. One that `counts` takes integers last."""

    @abstractmethod
    def accumulate(self, op: Map, data: Data, keep: bool) -> Data:
        """Fold each column of a matrix from the top. Return every partial result, or the last."""

    @abstractmethod
    def argsort(self, data: Data) -> NDArray[np.intp]:
        """Return the stable ascending order of each row of a matrix, NaN last."""

    def compare(self, data: Data, other: Any, relations: int) -> NDArray[np.bool_] | None:
        """Compare exactly with a whole array at once, or return None to go item by item."""
        return None

    def converted(self, x: Any, dtype: np.dtype[Any]) -> Any:
        """Return a scalar or array in one of NumPy's floats. float64 stands for its own format."""
        return x if dtype.itemsize >= 8 else x.cast_to(Format.parse(dtype.name))

    def joint(self, other: "Backend") -> "Backend":
        """Return the backend for an operation on data of both."""
        return self

    @property
    def sums_as_numpy(self) -> bool:
        """Whether sums take NumPy's order."""
        return False

    def is_like(self, F: Format) -> bool:
        """Say whether the format has the numbers of F, however it rounds."""
        return same_numbers(self.format, F)

    def note_sum(self, kind: str, steps: int) -> None:  # noqa: B027
        """Note that the last steps were a "sum" or a "dot" that NumPy takes in another order."""

    def used_as_index(self, data: Data) -> None:  # noqa: B027
        """Note that the data stand where only integers will do."""

    def storable(self, a: Any) -> Any:
        """Return an Array through which results can go into an ndarray, or else the ndarray."""
        return a

    def alike(self, datas: Sequence[Data]) -> Sequence[Data]:
        """Return the datas in one representation, so that NumPy can join them."""
        return datas


def same_numbers(F: Format, G: Format) -> bool:
    """Say whether two formats differ at most in how they round."""
    return F.replace(rounding=G.rounding, seed=G.seed) == G


def objects(items: Iterable[Any], shape: tuple[int, ...]) -> NDArray[np.object_]:
    """Return an ndarray that holds the items themselves."""
    return np.fromiter(items, dtype=object, count=int(np.prod(shape))).reshape(shape)


def laid_out(data: Data, *operands: Data) -> Data:
    """Return new data in the memory order that NumPy gives a result of these operands.

    The order decides whether `reshape` and `ravel` give views, and so where a write lands.
    """
    if data.ndim < 2:
        return data
    if all(x.flags.c_contiguous for x in operands):
        return np.ascontiguousarray(data)
    roles: Any = [*[["readonly"]] * len(operands), ["writeonly", "allocate"]]
    types: Any = [*[None] * len(operands), data.dtype]
    arrays: Any = [*operands, None]
    result = np.nditer(arrays, ["refs_ok", "zerosize_ok"], roles, types).operands[-1]
    if result.strides == data.strides:
        return data
    result[...] = data
    return result
