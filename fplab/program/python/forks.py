"""What the second form of an `if` calls, and how a trace that selects calls libraries."""

import builtins
import math
import sys
from dataclasses import dataclass, field
from functools import partial
from types import FrameType
from typing import Any

import numpy as np

from fplab.arrays.array import Array
from fplab.program.choices import PLAIN, SELECTING, Choice, Choosing, is_scalar
from fplab.program.lazy import Deferred, settled
from fplab.program.python.forking import PURE, Names
from fplab.program.python.tracer import current
from fplab.program.traced import Traced

MOST_ALTERNATIVES = 64
"""A count of the cases' turns takes a selection for each value that it may have, at each turn."""

_TAKE_LAZY = {*map(id, (*SELECTING, divmod, np.logical_and, np.logical_or, np.logical_not))}
_UNBOUND = object()
_SCALARS = PLAIN | {Traced}
_LONGEST_LIST = 5_000
"""A list is looked through at each `if` that names it."""


@dataclass
class _Fork:
    condition: int
    outer: int
    split: bool
    names: Names = ()
    before: list[Any] = field(default_factory=list)
    first: list[Any] = field(default_factory=list)
    """What the names hold after the first side."""


def selector() -> Any:
    """Return the Choosing of the running trace, if it selects."""
    return (tracer := current.get()) and tracer.backend.selector


def _is_data(x: Any, depth: int = 0) -> bool:
    """Say whether reading x, or computing with it, runs none of the user's code."""
    if isinstance(x, Choice):
        return all(_is_data(y) for _, y in x.among)
    if type(x) in (list, tuple):
        if depth > 2 or len(x) > _LONGEST_LIST:
            return False
        return _SCALARS.issuperset(map(type, x)) or all(_is_data(y, depth + 1) for y in x)
    if type(x) is np.ndarray:
        return x.dtype != object
    known = x is None or x is _UNBOUND or x is np or x is math or id(x) in PURE
    return known or is_scalar(x) or isinstance(x, Array)


def _may_split(frame: FrameType, used: Names, bound: Names, stored: Names, aliases: bool) -> bool:
    code, local, tracer = frame.f_code, frame.f_locals, current.get()
    assert tracer is not None
    values = {}
    for name in used:
        own = name in code.co_varnames or name in code.co_cellvars
        if name in bound and not own:
            return False
        # A name that is found nowhere gets a value that is no data.
        outer = _UNBOUND if own else frame.f_globals.get(name, getattr(builtins, name, frame))
        values[name] = tracer.view(local.get(name, outer))

    def is_selecting(x: Any) -> bool:
        return isinstance(x, Array) and x.backend.traced

    def is_safe(x: Any) -> bool:
        return _is_immutable(x) or is_selecting(x)

    def is_safe_or_code(x: Any) -> bool:
        return is_safe(x) or x is np or x is math or id(x) in PURE

    return (
        all(map(is_safe_or_code if aliases else _is_data, values.values()))
        and all(is_selecting(values[name]) and name not in bound for name in stored)
        and all(is_safe(values[name]) for name in bound)
    )


def _is_immutable(x: Any) -> bool:
    if isinstance(x, Choice):
        return all(_is_immutable(y) for _, y in x.among)
    return x is None or x is _UNBOUND or is_scalar(x)


def fork(test: Any, names: tuple[Names, Names, Names, bool]) -> bool:
    """Begin an `if`, and say whether its first side is to run."""
    choosing, frame = selector(), sys._getframe(1)
    condition, outer = choosing.truth(test), choosing.reached
    if abs(condition) != choosing.never and not _may_split(frame, *names):
        condition = choosing.always if choosing.holds(condition) else choosing.never
    this = _Fork(condition, outer, abs(condition) != choosing.never, names[1])
    choosing.forks.append(this)
    if this.split:
        this.before = _bound(frame, this.names)
        choosing.reach(choosing.both(outer, condition))
    return bool(condition != choosing.never)


def _bound(frame: FrameType, names: Names) -> list[Any]:
    local = frame.f_locals if names else {}
    return [local.get(name, _UNBOUND) for name in names]


def is_split() -> bool:
    """Say whether both sides of the innermost `if` run."""
    return bool(selector().forks[-1].split)


def set_aside() -> list[Any]:
    """Keep what the first side has bound, and return what the names held before it."""
    this: _Fork = selector().forks[-1]
    this.first = _bound(sys._getframe(1), this.names)
    return this.before


def otherwise() -> bool:
    """Say whether the second side is to run."""
    choosing = selector()
    if (this := choosing.forks[-1]).split:
        choosing.reach(choosing.both(this.outer, -this.condition))
    return bool(this.condition != choosing.always)


def end() -> _Fork:
    """End an `if`."""
    choosing = selector()
    if (this := choosing.forks.pop()).split:
        choosing.reach(this.outer)
    return this


def _merged(condition: int, first: Any, second: Any) -> Any:
    if first is second:
        return first
    x = selector().merged([(condition, first), (-condition, second)])
    if isinstance(x, Choice) and len(x.among) > MOST_ALTERNATIVES:
        selector().give_up()
    return x


def joined() -> list[Any]:
    """End an `if` that was split, and return what its names now hold."""
    this = end()
    second = _bound(sys._getframe(1), this.names)
    return [_merged(this.condition, *pair) for pair in zip(this.first, second, strict=True)]


def chosen(first: Any, second: Any) -> Any:
    """End a conditional expression, and return its value."""
    if (this := end()).split:
        return _merged(this.condition, first, second)
    return first if this.condition == selector().always else second


def storable(array: Any, values: Any) -> Any:
    """Return values that can go into an ndarray, or into the Array that it has become."""
    tracer = current.get()
    return values if tracer and tracer.view(array) is not array else settled(values)


def adapted(f: Any, adapter: Any, choosing: Choosing) -> Any:
    """Return what to call for a library's function f, which must not be given a lazy value."""
    if f is min or f is max:
        return partial(_extreme, f is max, adapter, choosing)
    stores = getattr(f, "__name__", "") == "append" and type(getattr(f, "__self__", 0)) is list
    if stores or id(f) in _TAKE_LAZY or isinstance(getattr(f, "__self__", None), Deferred):
        return adapter

    def call(*args: Any, **options: Any) -> Any:
        if id(f) in PURE and not options and len(args) <= getattr(f, "nin", 3):
            lazy = next((x for x in args if isinstance(x, Deferred)), None)
            if isinstance(lazy, Choice):
                return choosing.mapped(adapter, args)
        if f is np.select and not options and len(args) in (2, 3):
            return _select(adapter, *args)
        # Functions such as len and sum leave the items of a list to their operators.
        deep = getattr(f, "__module__", None) != "builtins"
        args = tuple(settled(x) if deep or isinstance(x, Deferred) else x for x in args)
        return adapter(*args, **{name: settled(x) for name, x in options.items()})

    return call


def _select(adapter: Any, conditions: Any, choices: Any, default: Any = 0) -> Any:
    """Carry out np.select as np.where does, from the last condition to the first."""
    lazy = type(conditions) in (list, tuple) and all(isinstance(c, Deferred) for c in conditions)
    if not (lazy and conditions and isinstance(choices[-1], Array) and choices[-1].backend.traced):
        return adapter(*settled((conditions, choices, default)))
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _extreme(largest: bool, adapter: Any, choosing: Choosing, *args: Any, **options: Any) -> Any:
    """Carry out Python's min or max, which keeps the first of equal items."""
    from fplab.program.python.hooks import call, view

    items = [view(x) for x in args[0]] if len(args) == 1 else args
    if not items or options.keys() - {"key"}:
        return adapter(items, **options) if len(args) == 1 else adapter(*args, **options)
    key = call(options["key"]) if options.get("key") else None
    best = items[0]
    record = key(best) if key else best
    for x in items[1:]:
        size = key(x) if key else x
        condition = choosing.truth(size > record if largest else size < record)
        if abs(condition) == choosing.never:
            best, record = (x, size) if condition == choosing.always else (best, record)
        else:
            best = choosing.merged([(condition, x), (-condition, best)])
            record = choosing.merged([(condition, size), (-condition, record)]) if key else best
    return best
