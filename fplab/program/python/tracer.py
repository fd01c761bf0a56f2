"""The state that the hooks share during one trace."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from fplab.arrays.array import Array
from fplab.arrays.complex import Complex
from fplab.errors import LimitError
from fplab.maps import CONST, NEG
from fplab.program.code import ROW
from fplab.program.python.draws import Generators
from fplab.program.python.reach import Reach
from fplab.program.python.rewriting import rewritten
from fplab.program.python.shadows import READ_AS_PLAIN, Shadows, is_stale
from fplab.program.traced import Recording, Traced
from fplab.source import refusal

FLOATS = frozenset({float, np.float64, np.float32, np.float16})
COMPLEXES = frozenset({complex, np.complex128, np.complex64})
_SCALARS = FLOATS | COMPLEXES

_lock = threading.Lock()
current: ContextVar["Tracer | None"] = ContextVar("fplab_tracer", default=None)


def _as_typed(x: float) -> float | str:
    """Return the decimal that a float was typed as, if it is short enough to tell."""
    return text if x and float(text := f"{x:.15g}") == x and not x.is_integer() else x


def is_float_array(x: Any) -> bool:
    """Say whether x is an ndarray of floats, real or complex."""
    return type(x) is np.ndarray and x.dtype.kind in "fc"


class Tracer:
    """Runs the user's code with hooks. With `count`, it counts what stays in plain floats."""

    def __init__(
        self, backend: Recording, hooks: ModuleType, all_floats: bool, count: bool
    ) -> None:
        self.backend = backend
        self.all_floats = all_floats
        self.skipped: Counter[int] | None = Counter() if count else None
        """For each site, the operations on floats that were not simulated."""
        self.shadows = Shadows(backend, _as_typed if all_floats else float)
        self.memos: dict[Any, dict[Any, Any]] = {}
        """Stand-ins for the caches of the user's functions."""
        self.catching = 0
        """How many `try` blocks around the running code catch arithmetic errors."""
        self._hooks = hooks
        self._raised: list[str] = []

    @contextmanager
    def running(self, things: list[Any], draws: dict[Any, Any]) -> Iterator[None]:
        """Swap the code that a function and its arguments, in that order, reach until the end."""
        package = str(getattr(things[0], "__module__", "") if things else "").partition(".")[0]
        self.draws = Generators(draws)
        self.reach = Reach(
            partial(rewritten, hooks=self._hooks),
            self.draws,
            "" if package in ("fplab", "numpy", "builtins", "functools") else package,
        )
        token, finished = current.set(self), True
        try:
            self.reach.meet(*things)
            if self.all_floats:
                self.raise_flag("busy")
            if self.backend.selector:
                self.raise_flag("selecting")
            if self.skipped is not None:
                self.raise_flag("counting")
            yield
            self.shadows.check()
        except BaseException as error:
            # After any other error the function may be traced again, and must start afresh.
            finished = isinstance(error, LimitError)
            raise
        finally:
            current.reset(token)
            with _lock:
                for flag in self._raised:
                    vars(self._hooks)[flag] -= 1
            self.shadows.restore()
            self.draws.restore(finished)
            self.reach.restore(everything=not finished)

    def raise_flag(self, flag: str) -> None:
        """Count this trace in one of the hooks' counters, until it ends."""
        if flag not in self._raised:
            with _lock:
                vars(self._hooks)[flag] += 1
            self._raised.append(flag)

    def storable(self, a: Any) -> Array:
        """Return the Array through which traced values go into an ndarray."""
        self.raise_flag("busy")
        return self.shadows.make(a, to_store=True)

    def view(self, x: Any) -> Any:
        """Return a value as the user's code should see it."""
        if type(x) is np.ndarray:
            if self.all_floats and x.dtype.kind in "fc" and x.ndim:
                return self.shadows.make(x, to_store=False)
            return self.shadows.view(x) if self.shadows else x
        if type(x) not in FLOATS:
            if self.all_floats and type(x) in COMPLEXES:
                return Complex(self.view(x.real), self.view(x.imag))
            return x
        if x != x and is_stale(x):
            raise refusal(READ_AS_PLAIN)
        if self.all_floats:
            return self.constant(_as_typed(float(x)), self.backend.for_dtype(np.dtype(type(x))))
        return x

    def constant(self, value: Any, backend: Recording | None = None) -> Traced:
        """Return a plain number, or decimal text, as a traced value."""
        backend = backend or self.backend
        return Traced(backend, backend.tape.constant(backend.slot, value))

    def simulated(self, x: Any) -> Any:
        """Return integers as traced values, for an operation whose result is a float."""
        if isinstance(x, (int, np.integer)):
            return self.constant(int(x))
        if type(x) is np.ndarray and x.dtype.kind in "iub" and x.ndim:
            return Array(self.backend, self.backend.load(x.astype(object)))
        return x

    def plain(self, x: Any) -> Any:
        """Return traced constants as the floats that they were; anything else as it is."""
        if type(x) in (list, tuple):
            return type(x)(map(self.plain, x))
        if isinstance(x, Array) and x.backend.traced:
            items = [self.plain(item) for item in x.ravel()]
            return np.reshape(items, x.shape) if all(type(y) is float for y in items) else x
        if isinstance(x, Complex) and not x.ndim:
            real, imag = self.plain([x.real, x.imag])
            return complex(real, imag) if type(real) is type(imag) is float else x
        if not isinstance(x, Traced):
            return x
        tape = x.backend.tape
        op, _, a, *_ = ROW.unpack_from(tape.rows, x.node * ROW.size)
        if op == NEG and type(inner := self.plain(Traced(x.backend, a))) is float:
            return -inner
        return float(tape.constants[a]) if op == CONST else x

    def skip(self, x: Any) -> None:
        """Count the plain floats in the result of an operation, at the user's line."""
        if self.skipped is not None and (type(x) in _SCALARS or is_float_array(x)):
            self.skipped[self.backend.tape.site()] += getattr(x, "size", 1)
