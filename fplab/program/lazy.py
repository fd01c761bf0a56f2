"""A value that stands in for another until some use needs the real one."""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from fplab.arrays.backend import Undecided

Function: TypeAlias = Callable[..., Any]

_BINARY = "add sub mul truediv floordiv mod pow matmul and or xor lshift rshift"
_COMPARISONS = "lt le gt ge eq ne"


def settled(x: Any) -> Any:
    """Return x as it is in the traced case, and likewise the items of a list or tuple."""
    if type(x) in (list, tuple):
        items = list(map(settled, x))
        return x if all(map(operator.is_, x, items)) else type(x)(items)
    return x.settle() if isinstance(x, Deferred) else x


def on_settled(f: Function, /, *args: Any, **options: Any) -> Any:
    """Call f on what its arguments are in the traced case."""
    return f(*map(settled, args), **{name: settled(x) for name, x in options.items()})


class Deferred(Undecided):
    """Stands for a value that is not settled yet, and afterwards for what it was settled as."""

    def __init__(self, selector: Any) -> None:
        vars(self).update(selector=selector, known=[])

    def settle(self) -> Any:
        if not self.known:
            self.known.append(self.decide())
        return self.known[0]

    def as_output(self) -> Any:
        return self.settle()

    def decide(self) -> Any:
        """Return the value in the traced case, and record guards for it."""
        raise NotImplementedError

    def is_scalar(self) -> bool:
        """Say whether it is a single number in every case."""
        return False

    def operate(self, f: Function, *operands: Any) -> Any:
        """Carry out an operator or a ufunc, among whose operands this is."""
        return on_settled(f, *operands)

    def __getattr__(self, name: str) -> Any:
        # Code that only asks what kind of thing it was given must not settle it.
        if name.startswith("_") or (name == "dtype" and not self.known):
            raise AttributeError(name)
        return getattr(self.settle(), name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.settle(), name, value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.settle(), dtype, copy=copy)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options and ufunc.nout == 1:
            return self.operate(ufunc, *inputs)
        return on_settled(getattr(ufunc, method), *inputs, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        found = None if options else self.selector.call(function, args)
        return on_settled(function, *args, **options) if found is None else found


def _define_operators() -> None:
    def define(name: str, method: Function) -> None:
        setattr(Deferred, f"__{name}__", method)

    def in_place(f: Function, pure: Function) -> Function:
        return lambda x, y: pure(x, y) if x.is_scalar() else on_settled(f, x, y)

    for name in f"{_BINARY} {_COMPARISONS} neg pos abs invert".split():
        f = getattr(operator, f"__{name}__")
        define(name, lambda x, *y, f=f: x.operate(f, x, *y))
        if name in _BINARY.split():
            define(f"r{name}", lambda x, y, f=f: x.operate(f, y, x))
            define(f"i{name}", in_place(getattr(operator, f"i{name}"), f))
    define("divmod", lambda x, y: (x // y, x % y))
    define("rdivmod", lambda x, y: (y // x, y % x))
    others: list[Any] = [bool, int, float, complex, len, iter, hash, str, repr, format, round]
    others += [math.floor, math.ceil, math.trunc, operator.index, operator.contains]
    for f in [*others, operator.getitem, operator.setitem, operator.delitem]:
        define(f.__name__, lambda *args, f=f: on_settled(f, *args))


_define_operators()
