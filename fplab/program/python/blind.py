"""What a function without hooks may do differently to traced values, with no error to show it."""

import dis
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType

_TYPE_TESTS = ("isinstance", "type", "isscalar")
_VIEWS = {"asarray", "asanyarray", "ascontiguousarray"}


def blind_spots(functions: Iterable[FunctionType]) -> dict[str, str]:
    """Return the names of the functions that test types or store into views, and what they use."""
    return {f.__qualname__: use for f in functions if (use := next(_uses(f.__code__), None))}


def _uses(code: CodeType) -> Iterator[str]:
    yield from (name for name in _TYPE_TESTS if name in code.co_names)
    if _VIEWS.intersection(code.co_names) and any(map(_stores, dis.get_instructions(code))):
        yield "assignment beside np.asarray"
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _uses(inner)


def _stores(step: dis.Instruction) -> bool:
    in_place = step.opname == "BINARY_OP" and step.argrepr.endswith("=")
    return in_place or step.opname in ("STORE_SUBSCR", "STORE_SLICE")
