"""The five exception flags of IEEE 754."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

INEXACT = "inexact"
UNDERFLOW = "underflow"
OVERFLOW = "overflow"
DIVIDE_BY_ZERO = "divide-by-zero"
INVALID = "invalid"

_raised: ContextVar[set[str] | None] = ContextVar("fplab_flags", default=None)

listener = _raised.get
"""Return the set that collects flags, or None when nobody listens."""


def signal(*names: str) -> None:
    """Raise the named flags."""
    raised = listener()
    if raised is not None:
        raised.update(names)


@contextmanager
def captured() -> Iterator[set[str]]:
    """Collect flags and keep them from enclosing blocks: for work done on the side."""
    raised: set[str] = set()
    token = _raised.set(raised)
    try:
        yield raised
    finally:
        _raised.reset(token)


@contextmanager
def flags() -> Iterator[set[str]]:
    """Collect the flags raised in a block, by this thread. Enclosing blocks see them too.

    >>> import fplab
    >>> with flags() as raised:
    ...     _ = fplab.Format.parse("binary16")(70000)
    >>> sorted(raised)
    ['inexact', 'overflow']
    """
    raised: set[str] = set()
    try:
        with captured() as raised:
            yield raised
    finally:
        signal(*raised)
