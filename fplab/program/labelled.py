"""A Series or DataFrame that was given as data. It is an Array with pandas' labels and defaults."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from fplab.arrays.array import Array, wrap
from fplab.source import refusal, user_line

_OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
_REDUCTIONS = ("sum", "prod", "mean", "var", "std", "min", "max", "cumsum", "cumprod")


def _from_library() -> bool:
    """Say whether a method was called by fplab or NumPy, which mean an array by it."""
    return str(sys._getframe(2).f_globals.get("__name__")).startswith(("fplab.", "numpy."))


class Labelled(Array):
    """To choose items, pandas itself is asked, on a table of node numbers."""

    __slots__ = ("axes",)

    def __init__(self, array: Array, axes: list[Any]) -> None:
        super().__init__(array.backend, array.storage)
        self.axes = axes

    @property
    def values(self) -> Array:
        """The items without their labels."""
        return Array(self.backend, self.storage)

    @property
    def iloc(self) -> "_Indexer":
        """Chooses by position."""
        return _Indexer(self, self._nodes().iloc)

    @property
    def loc(self) -> "_Indexer":
        """Chooses by label."""
        return _Indexer(self, self._nodes().loc)

    def to_numpy(self) -> Any:
        return self.values

    def _nodes(self) -> Any:
        import pandas as pd

        return (pd.Series if self.ndim == 1 else pd.DataFrame)(self.storage, *self.axes, copy=False)

    def _chosen(self, nodes: Any) -> Any:
        items = wrap(self.backend, np.array(nodes, dtype=self.storage.dtype))
        return Labelled(items, nodes.axes) if np.ndim(nodes) else items

    def __getitem__(self, index: Any) -> Any:
        if not _from_library():
            from pandas.errors import InvalidIndexError

            try:
                return self._chosen(self._nodes()[index])
            except (KeyError, TypeError, ValueError, InvalidIndexError):
                # What is no label is a position, as in an array.
                if isinstance(index, str):
                    raise
        return super().__getitem__(index)

    def __setitem__(self, index: Any, values: Any) -> None:
        if not _from_library() and isinstance(index, (int, np.integer)) and index in self.axes[-1]:
            index = (..., self.axes[-1].get_loc(index))
        super().__setitem__(index, values)

    def transpose(self, *axes: Any) -> Any:
        y = self.values.transpose(*axes)
        return y if axes else Labelled(y, self.axes[::-1])

    T = property(transpose)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(nodes := self._nodes(), name):
            raise AttributeError(f"'Array' object has no attribute {name!r}")
        if name in ("index", "columns"):
            return getattr(nodes, name)
        if self.ndim == 2 and name in self.axes[1]:
            return self._chosen(nodes[name])
        raise AttributeError(
            f"{user_line()}: pandas' {name} cannot take a traced array; use NumPy on .values"
        )

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        y = super().__array_ufunc__(ufunc, method, *inputs, **options)
        return self._labelled(y, inputs) if method == "__call__" and not ufunc.signature else y

    def _labelled(self, y: Any, operands: tuple[Any, ...]) -> Any:
        """Return the result of an operation item by item, with the labels of its operands."""
        tables = [x for x in (self, *operands) if isinstance(x, Labelled)]
        axes = max((x.axes for x in tables), key=len)
        if not all(
            a.equals(b) for x in tables for a, b in zip(x.axes[::-1], axes[::-1], strict=False)
        ):
            raise refusal("pandas would pair these items by their labels; take .values of each")
        return Labelled(y, axes) if isinstance(y, Array) and y.shape == tuple(map(len, axes)) else y


class _Indexer:
    def __init__(self, table: Labelled, nodes: Any) -> None:
        self._table, self._nodes = table, nodes

    def __getitem__(self, index: Any) -> Any:
        return self._table._chosen(self._nodes[index])


def _operator(name: str) -> Callable[..., Any]:
    def method(x: Labelled, *others: Any) -> Any:
        if _from_library():
            return getattr(Array, name)(x, *others)
        plain = [y.values if isinstance(y, Labelled) else y for y in others]
        return x._labelled(getattr(x.values, name)(*plain), others)

    return method


def _item_by_item(name: str) -> Callable[..., Any]:
    return lambda x, *args, **options: x._labelled(getattr(x.values, name)(*args, **options), ())


def _reduction(name: str) -> Callable[..., Any]:
    def method(x: Labelled, *args: Any, **options: Any) -> Any:
        if _from_library():
            return getattr(x.values, name)(*args, **options)
        if x.backend.tape.gaps and np.isnan(x.values).any():  # type: ignore[attr-defined]
            raise refusal("pandas would skip the missing values here; pass data.dropna()")
        axis = args[0] if args else options.pop("axis", 0)
        if name in ("var", "std"):
            options.setdefault("ddof", 1)
        y = getattr(x.values, name)(axis, *args[1:], **options)
        if not isinstance(y, Array) or axis is None or "keepdims" in options:
            return y
        return Labelled(y, x.axes if y.ndim == x.ndim else [x.axes[(1 - axis) % 2]])

    return method


for _name in ("neg", "abs", *_OPERATORS, *(f"r{name}" for name in _OPERATORS)):
    setattr(Labelled, f"__{_name}__", _operator(f"__{_name}__"))
for _name in ("copy", "astype", "round", "clip"):
    setattr(Labelled, _name, _item_by_item(_name))
for _name in _REDUCTIONS:
    setattr(Labelled, _name, _reduction(_name))
