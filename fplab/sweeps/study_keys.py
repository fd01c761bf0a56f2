"""Checks on the keys of a study. Each error names the key and what it allows."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

from fplab.errors import InputError, LimitError, quoted, unknown

MAX_LIST = 10_000


@contextmanager
def about(key: str) -> Iterator[None]:
    """Put the key in front of any InputError."""
    try:
        yield
    except InputError as error:
        kind = LimitError if isinstance(error, LimitError) else InputError
        raise kind(f"{key}: {error}") from error.__cause__


def only(keys: Mapping[str, Any], allowed: Iterable[str]) -> None:
    """Refuse any other key."""
    known = list(allowed)
    for key in keys:
        if key not in known:
            raise unknown("key", key, known)


def listed(key: str, given: Any) -> list[Any]:
    """Return a list that is not empty. One value stands for a list of it."""
    if isinstance(given, (str, Mapping)) or not hasattr(given, "__len__"):
        return [given]
    if not len(given):
        raise InputError(f"{key} is empty; list at least one")
    if len(given) > MAX_LIST:
        raise LimitError(f"{key} lists {len(given):,}, and the limit is {MAX_LIST:,}; list fewer")
    return list(given)


def whole(key: str, given: Any, least: int, most: int) -> int:
    """Return a whole number in a range. 1e6 counts as whole."""
    allowed = f"{key} must be a whole number from {least:,} to {most:,}, not {_shown(given)}"
    if not _is_real(given) or given != given // 1 or given < least:
        raise InputError(allowed)
    if given > most:
        raise LimitError(allowed)
    return int(given)


def real(key: str, given: Any, least: float = -1e300, most: float = 1e300) -> float:
    """Return a float in a range."""
    if not _is_real(given) or not least <= given <= most:
        raise InputError(f"{key} must be a number from {least:g} to {most:g}, not {_shown(given)}")
    return float(given)


def typed(key: str, given: Any, kinds: Any, wanted: str) -> Any:
    """Return a value that is of one of the kinds."""
    if not isinstance(given, kinds):
        raise InputError(f"{key} must be {wanted}, not {_shown(given)}")
    return given


def _is_real(given: Any) -> bool:
    number = isinstance(given, Real) and not isinstance(given, bool)
    return number and -math.inf < given < math.inf


def _shown(given: Any) -> str:
    return f"the text {quoted(given)}" if isinstance(given, str) else quoted(given)
