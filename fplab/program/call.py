"""A function with its arguments: which of them are data, and which reach it as they are."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from fplab.arithmetic.scalar import Simulated, is_plain
from fplab.errors import InputError, quoted, unknown

Shape: TypeAlias = tuple[int, ...]

REDUCTIONS = ("ordered", "numpy")
OPTIONS = ("all_floats", "reductions")

_NUMERIC_TEXT = re.compile(r"\s*[-+−]?(\.?\d|(inf|infinity|nan|∞)\s*$)|\s*$", re.IGNORECASE)
_LIST_HINT = re.compile(r"(<class '|typing\.)?(list|tuple)('>|\[[^|]*\])?", re.IGNORECASE)
_WHOLE_TEXT = re.compile(r"[-+]?\d{1,70}")


@dataclass(frozen=True)
class Call:
    """A function, the shapes of its data, and all else that decides its trace."""

    function: Callable[..., Any]
    shapes: tuple[Shape, ...]
    parameters: Mapping[str, Any]
    max_steps: int
    plain: Mapping[int, Any] = field(default_factory=dict)
    """The positional arguments that are not data, by position."""
    sequences: Mapping[int, type] = field(default_factory=dict)
    """The data that were given as a list or a tuple, by position."""
    strides: Mapping[int, Shape] = field(default_factory=dict)
    """How the arrays that were not in C order are laid out, by position. NumPy's sums heed it."""
    labels: Mapping[int, Any] = field(default_factory=dict, compare=False)
    """The axes of each Series or DataFrame, by position."""
    complex: frozenset[int] = frozenset()
    """The positions of complex data. Their shapes end in one more axis, for the two parts."""
    gaps: bool = False
    """Whether one of those has missing values."""
    draws: dict[Any, Any] = field(default_factory=dict, compare=False)
    """Where the first trace found its random generators, so that later ones draw the same."""
    lists: bool | None = False
    """Whether those arrive as such, rather than as Arrays. None leaves that to the trace."""
    shared: Sequence[tuple[int, int]] = ()
    """The pairs of positions whose ndarrays share memory."""
    joined: bool = False
    """Whether each such pair is one array, because the function writes into it."""
    all_floats: bool = False
    without_data: bool = False
    """Whether `all_floats` is set because the result depends on no data."""
    reductions: str = "ordered"
    hooks: bool = True
    """Without them, the function's own code runs, as if it had no source."""
    array_steps: int = 0
    """Arithmetic on whole arrays may take a trace past `max_steps`, up to this many."""
    to_breakdown: bool = False
    """Whether a pivot that ends the function with a LinAlgError is taken as its result."""

    @property
    def positions(self) -> list[int]:
        """The position of each argument that is data."""
        return [k for k in range(len(self.shapes) + len(self.plain)) if k not in self.plain]

    def data(self, arguments: Sequence[Any]) -> list[Any]:
        """Return those of the arguments, or of their names, that are data."""
        return [x for k, x in enumerate(arguments) if k not in self.plain]

    def names(self) -> list[str]:
        """Return the name of each positional argument."""
        known = [n for n, p in _parameters(self.function).items() if p.kind < p.VAR_POSITIONAL]
        count = len(self.shapes) + len(self.plain)
        return [*known, *(f"x{k + 1}" for k in range(len(known), count))][:count]

    def subscript(self, argument: int, item: int) -> str:
        """Return what follows the name of the nth data argument for one item, as in "[2].real"."""
        index = [*map(int, np.unravel_index(item, self.shapes[argument]))]
        part = (".real", ".imag")[index.pop()] if self.positions[argument] in self.complex else ""
        return (f"[{','.join(map(str, index))}]" if index else "") + part

    def asks_for_lists(self) -> bool:
        """Say whether data that were given as a list or tuple are annotated as one."""
        known, names = _parameters(self.function), self.names()
        hints = [known[names[k]].annotation for k in self.sequences if names[k] in known]
        return any(_LIST_HINT.fullmatch(str(hint)) for hint in hints)

    def check_signature(self) -> None:
        """Refuse what is no function, or does not take these arguments."""
        if not callable(self.function):
            raise InputError(f"{quoted(self.function)} is not a function; give the function first")
        try:
            with suppress(ValueError):
                inspect.signature(self.function).bind(*self.shapes, *self.plain, **self.parameters)
        except TypeError as error:
            name = getattr(self.function, "__name__", "the function")
            names = ", ".join(_parameters(self.function))
            raise InputError(f"{name}({names}) does not take these arguments: {error}") from None


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (ValueError, TypeError):
        return {}


def make_call(
    function: Any, shapes: Sequence[Shape], keywords: Mapping[str, Any], max_steps: int, **more: Any
) -> Call:
    """Return a Call, taking fplab's options from the keywords unless the function has such."""
    parameters = dict(keywords)
    for name in OPTIONS:
        if name in parameters and name not in _parameters(function):
            more[name] = parameters.pop(name)
    if more.get("all_floats", False) not in (True, False):
        raise InputError(f"all_floats must be True or False, not {quoted(more['all_floats'])}")
    if more.get("reductions", "ordered") not in REDUCTIONS:
        raise unknown("kind of reductions", more["reductions"], REDUCTIONS)
    return Call(function, tuple(shapes), parameters, max_steps, **more)


def is_data(x: Any) -> bool:
    """Say whether an argument is numbers. A function, dict, object, word or mask is not."""
    for _ in range(64):
        if not isinstance(x, (list, tuple)) or not x:
            break
        if hasattr(x, "_fields") or _is_ragged(x):
            return False
        x = x[0]
    if isinstance(x, str):
        return bool(_NUMERIC_TEXT.match(x))
    if _is_boolean(x):
        return False
    numbers = (Simulated, complex, list, tuple, range, np.generic)
    return isinstance(x, numbers) or is_plain(x) or hasattr(x, "__array__")


def is_mask(x: Any) -> bool:
    """Say whether an argument is an array that begins with a bool. It may yet be used as data."""
    first = x
    for _ in range(64):
        if type(first) not in (list, tuple) or not first or _is_ragged(first):
            break
        first = first[0]
    if not _is_boolean(first):
        return False
    try:
        items = np.asarray(x)
    except (TypeError, ValueError):
        return False
    return items.ndim > 0 and items.dtype.kind in "biuf"


def _is_boolean(x: Any) -> bool:
    return isinstance(x, (bool, np.bool_)) or getattr(x, "dtype", None) == np.bool_


def _is_ragged(items: Sequence[Any]) -> bool:
    """Say whether a sequence holds arrays of several shapes, as the weights of a network do."""
    return isinstance(items[0], np.ndarray) and len({np.shape(x) for x in items}) > 1


def as_integers(x: Any) -> Any:
    """Return an argument as plain integers if that is all it holds, and otherwise None."""
    if isinstance(x, str):
        return int(x) if _WHOLE_TEXT.fullmatch(x) else None
    if isinstance(x, (int, np.integer, range)):
        return x
    if isinstance(x, (list, tuple)):
        items = []
        for item in x:
            items.append(as_integers(item))
            if items[-1] is None:
                return None
        return type(x)(items)
    return x if isinstance(x, np.ndarray) and x.dtype.kind in "iu" else None
