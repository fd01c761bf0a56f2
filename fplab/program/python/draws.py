"""Making every trace of a call draw the random numbers that its first trace drew.

Otherwise the computed value and the ground truth could belong to different numbers.
"""

import pickle
import random
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

_KINDS = ("Random", "RandomState", "Generator")


def is_generator(x: Any) -> bool:
    """Say whether x is a random generator of Python's or NumPy's."""
    return type(x).__name__ in _KINDS and type(x).__module__.startswith(("random", "numpy.random"))


def formula_of_draw(f: Any) -> Callable[..., Any] | None:
    """Return NumPy's `uniform` or `normal` as steps on a standard draw, or else None."""
    owner = getattr(f, "__self__", None)
    formula = {"uniform": _uniform, "normal": _normal}.get(getattr(f, "__name__", ""))
    return partial(formula, owner) if formula and is_generator(owner) else None


def _size(size: Any, *parameters: Any) -> Any:
    shape = np.broadcast_shapes(*map(np.shape, parameters))
    return (shape or None) if size is None else size


def _uniform(generator: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    width = np.subtract(high, low)
    if type(generator).__name__ == "Generator" and np.any(width < 0):
        raise ValueError("high - low < 0")
    return low + width * generator.random(_size(size, low, high))


def _normal(generator: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    if np.any(np.less(scale, 0)):
        raise ValueError("scale < 0")
    return np.add(loc, np.multiply(scale, generator.standard_normal(_size(size, loc, scale))))


def _state(generator: Any) -> bytes:
    if hasattr(generator, "bit_generator"):
        return pickle.dumps(generator.bit_generator.state)
    return pickle.dumps(generator.__getstate__())


def _set(generator: Any, state: bytes) -> None:
    if hasattr(generator, "bit_generator"):
        generator.bit_generator.state = pickle.loads(state)
    else:
        generator.__setstate__(pickle.loads(state))


class Generators:
    """The generators of one trace. `first` is shared by all the traces of its call."""

    def __init__(self, first: dict[Any, Any]) -> None:
        self._first = first
        self._before: dict[Any, bytes] = {}
        self._seeds = 0
        self.meet(random.random.__self__)  # type: ignore[attr-defined]
        if "numpy.random" in sys.modules:
            self.meet(sys.modules["numpy.random"].random.__self__)

    def meet(self, generator: Any) -> None:
        """Wind a generator back to where the first trace found it."""
        if generator not in self._before:
            self._before[generator] = _state(generator)
            if generator in self._first:
                _set(generator, self._first[generator])

    def seed(self) -> int:
        """Return a seed for the next generator that is made without one."""
        self._seeds += 1
        return int(self._first.setdefault(self._seeds, random.SystemRandom().getrandbits(128)))

    def restore(self, finished: bool) -> None:
        """Leave each generator as one call of the function would."""
        for generator, state in self._before.items():
            if _state(generator) == state:
                continue
            if finished and generator not in self._first:
                self._first[generator] = state
            else:
                _set(generator, state)
