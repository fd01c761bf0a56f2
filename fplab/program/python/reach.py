"""All that a function can reach: the code to swap for a trace, and the state to put back."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from types import (
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from fplab.arrays.array import Array
from fplab.arrays.backend import Undecided
from fplab.program.python.draws import Generators, is_generator
from fplab.program.traced import Traced
from fplab.source import is_users_module

_ATOMS = frozenset({int, float, complex, str, bytes, bool, type(None), np.float64})
_MOST_THINGS = 200_000
_ABSENT = object()
_WRAPPERS = {
    MethodType: ("__func__", "__self__"),
    partial: ("func", "args", "keywords"),
    property: ("fget", "fset"),
    cached_property: ("func",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
}

_lock = threading.Lock()
_swapped: dict[FunctionType, tuple[CodeType, int]] = {}
"""Each function's own code, and how many traces use the copy. Hooks do nothing in other threads."""


def _names(code: CodeType) -> set[str]:
    inner = (_names(x) for x in code.co_consts if isinstance(x, CodeType))
    return set(code.co_names).union(*inner)


def _things(items: Iterable[Any]) -> list[Any]:
    items = list(items)
    return (
        [] if _ATOMS.issuperset(map(type, items)) else [x for x in items if type(x) not in _ATOMS]
    )


def _slots(kind: type) -> list[str]:
    return [
        name
        for base in kind.__mro__
        if "__slots__" in vars(base)
        for name, member in vars(base).items()
        if type(member) is MemberDescriptorType
    ]


def attributes(x: Any) -> dict[str, Any]:
    """Return what an object holds, in its dict or in its slots."""
    slots = {name: getattr(x, name) for name in _slots(type(x)) if hasattr(x, name)}
    return {**getattr(x, "__dict__", {}), **slots}


class Reach:
    """The user's functions and containers that have been met in one trace."""

    def __init__(
        self, rewrite: Callable[[FunctionType], CodeType | None], draws: Generators, package: str
    ) -> None:
        self._draws = draws
        self._rewrite = rewrite
        self._package = package
        self.seen: dict[int, Any] = {}
        self.sourceless: list[FunctionType] = []
        self._functions: list[FunctionType] = []
        self._saved: list[tuple[Callable[[], Iterable[Any]], Callable[[], Any]]] = []
        """For each container: how to read what it holds now, and how to put back what it held."""

    def is_users(self, module: Any) -> bool:
        """Say whether a module's code is rewritten: the user's, or the traced function's own."""
        name = module if isinstance(module, str) else None
        return is_users_module(name) or str(name).partition(".")[0] == self._package

    def meet(self, *things: Any) -> None:
        """Swap the code of these things and of all that they lead to, and save their state."""
        waiting = deque(things)
        while waiting and len(self.seen) < _MOST_THINGS:
            if id(thing := waiting.popleft()) not in self.seen:
                self.seen[id(thing)] = thing
                waiting += _things(self._met(thing))

    def _met(self, thing: Any) -> Iterable[Any]:
        kind = type(thing)
        if kind is FunctionType and self.is_users(thing.__globals__.get("__name__")):
            return self._met_function(thing)
        if kind in _WRAPPERS:
            return [getattr(thing, name) for name in _WRAPPERS[kind]]
        if is_generator(thing):
            self._draws.meet(thing)
            return ()
        if kind is CellType:
            return self._save_attributes(thing, ["cell_contents"])
        if isinstance(thing, tuple):
            return (*thing, kind)
        if isinstance(thing, (dict, list, deque)):
            return (*self._save_items(thing), kind)
        if kind is np.ndarray and thing.dtype == object and thing.flags.writeable:
            self._saved.append((lambda: thing.flat, partial(np.copyto, thing, thing.copy())))
            return thing.flat
        if isinstance(thing, type):
            if not self.is_users(thing.__module__):
                return ()
            names = [name for name in vars(thing) if not name.startswith("__")]
            self._save_attributes(thing, [n for n in names if type(vars(thing)[n]) in _ATOMS])
            return (*vars(thing).values(), *thing.__bases__)
        if kind is SimpleNamespace or self.is_users(kind.__module__):
            state = getattr(thing, "__dict__", None)
            return (kind, state, *self._save_attributes(thing, _slots(kind)))
        # A decorator from a library, or Numba, keeps the user's function under one of these names.
        known = {} if kind is ModuleType else getattr(thing, "__dict__", {})
        return [known.get(name) for name in ("__wrapped__", "py_func", "pyfunc")]

    def _met_function(self, function: FunctionType) -> Iterable[Any]:
        with _lock:
            code, users = _swapped.get(function, (function.__code__, 0))
            if (hooked := self._rewrite(function)) is None:
                self.sourceless.append(function)
            else:
                function.__code__, _swapped[function] = hooked, (code, users + 1)
                self._functions.append(function)
        names, found = _names(code), [function.__defaults__, function.__kwdefaults__]
        spaces = [function.__globals__]
        for space in spaces:
            values = self._save_names(space, names)
            modules = [
                vars(x) for x in values if type(x) is ModuleType and self.is_users(x.__name__)
            ]
            spaces += [inner for inner in modules if all(inner is not known for known in spaces)]
            found += values
        return [*found, *(function.__closure__ or ()), vars(function)]

    def _save_names(self, space: dict[str, Any], names: set[str]) -> list[Any]:
        before = {name: space.get(name, _ABSENT) for name in names}

        def restore() -> None:
            for name, value in before.items():
                if value is not _ABSENT:
                    space[name] = value
                elif type(space.get(name)) is not ModuleType:
                    space.pop(name, None)

        self._saved.append((lambda: map(space.get, names), restore))
        return [x for x in before.values() if x is not _ABSENT]

    def _save_attributes(self, owner: Any, names: list[str]) -> list[Any]:
        def read() -> list[Any]:
            try:
                return [getattr(owner, name, _ABSENT) for name in names]
            except ValueError:  # An empty cell.
                return [_ABSENT]

        def restore() -> None:
            for name, old, new in zip(names, before, read(), strict=True):
                if old is not new:
                    setattr(owner, name, old) if old is not _ABSENT else delattr(owner, name)

        before = read()
        self._saved.append((read, restore))
        return [x for x in before if x is not _ABSENT]

    def _save_items(self, container: Any) -> Iterable[Any]:
        mapping = isinstance(container, dict)
        before: Any = dict(container) if mapping else list(container)

        def read() -> list[Any]:
            return list(container.values() if mapping else container)

        def restore() -> None:
            now, old = read(), list(before.values() if mapping else before)
            if len(now) != len(old) or any(x is not y for x, y in zip(now, old, strict=True)):
                container.clear()
                (container.update if mapping else container.extend)(before)

        self._saved.append((read, restore))
        return read()

    def _holds_traced(self, items: Iterable[Any]) -> bool:
        """Look through what is new. A container that was met answers for itself."""
        waiting, passed = _things(items), set()
        while waiting:
            x = waiting.pop()
            if isinstance(x, (Traced, Undecided)) or (isinstance(x, Array) and x.backend.traced):
                return True
            if id(x) in self.seen or id(x) in passed or isinstance(x, (type, ModuleType)):
                continue
            passed.add(id(x))
            if isinstance(x, (list, tuple, deque)) or (type(x) is np.ndarray and x.dtype == object):
                waiting += _things(x.flat if isinstance(x, np.ndarray) else x)
            else:
                state = x if isinstance(x, dict) else attributes(x)
                waiting += _things(state.values())
        return False

    def restore(self, everything: bool) -> None:
        """Give each function its code back, and undo each container that holds a traced value."""
        with _lock:
            for function in self._functions:
                code, users = _swapped.pop(function)
                if users > 1:
                    _swapped[function] = code, users - 1
                else:
                    function.__code__ = code
        # The earliest state of a name must be written last.
        undone = [undo for read, undo in self._saved if everything or self._holds_traced(read())]
        for undo in reversed(undone):
            undo()
