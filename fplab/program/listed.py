"""A list that was given as data. It is an Array, until the function shows that it means a list."""

from typing import Any

import numpy as np

from fplab.arrays.array import Array
from fplab.program.tape import Revision


class Listed(Array):
    """An Array that asks for another trace, with real lists, where the two would differ."""

    __slots__ = ("_sliced",)

    def __init__(self, array: Array, sliced: bool = False) -> None:
        super().__init__(array.backend, array.storage)
        self._sliced = sliced

    def as_list(self) -> None:
        """End this trace, and ask for one with real lists."""
        self.backend.tape.revise(Revision(lists=True))  # type: ignore[attr-defined]

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        if type(item) is Array and isinstance(index, (int, slice, np.integer)):
            return Listed(item, type(index) is slice)
        return item

    def __iter__(self) -> Any:
        return super().__iter__() if self.ndim == 1 else map(Listed, super().__iter__())

    def __setitem__(self, index: Any, values: Any) -> None:
        # A slice of a list is a copy, and a row of one is replaced rather than overwritten.
        if self._sliced or (self.ndim > 1 and isinstance(index, (int, np.integer))):
            self.as_list()
        super().__setitem__(index, values)

    def _check_sum(self, other: Any) -> None:
        if type(other) in (list, tuple) or (type(other) is Listed and len(other) != len(self)):
            self.as_list()

    def __add__(self, other: Any) -> Any:
        self._check_sum(other)
        return super().__add__(other)

    def __radd__(self, other: Any) -> Any:
        self._check_sum(other)
        return super().__radd__(other)

    def __bool__(self) -> bool:
        self.as_list()
        return super().__bool__()

    def copy(self, order: Any = "C") -> Array:
        return Listed(super().copy(order))

    __copy__ = copy
