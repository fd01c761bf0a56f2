"""The choice between the reference and the compiled kernels. Both give the same bits."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

LOADING_COST = 200_000
"""Loading Numba takes about as long as this many operations take in the reference."""

CALLING_COST = 12
"""Calling a loaded kernel takes about as long as this many."""

_forced: ContextVar[bool | None] = ContextVar("fplab_engine", default=None)
_spent = 0


def worth_compiling(operations: int) -> bool:
    """Say whether a job should go to the kernels.

    Numba is loaded once the work given to the reference would have paid for it, so small jobs
    never wait for it and no sequence of jobs takes more than twice the best possible time.
    """
    global _spent
    if (forced := _forced.get()) is not None:
        return forced and can_compile()
    if operations < CALLING_COST:
        return False
    _spent += operations
    return _spent >= LOADING_COST and can_compile()


@cache
def can_compile() -> bool:
    """Load Numba, and say whether it works. If it does not, the reference does everything."""
    try:
        import numba
    except Exception:  # A broken installation fails in many ways besides ImportError.
        return False
    return not vars(numba.config)["DISABLE_JIT"]


@contextmanager
def engine(*, compiled: bool) -> Iterator[None]:
    """Settle the choice for a block, in order to compare or to time the two engines."""
    token = _forced.set(compiled)
    try:
        yield
    finally:
        _forced.reset(token)
