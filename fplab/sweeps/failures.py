"""Whose failure it is. Only that of the function being measured is a result."""

from traceback import walk_tb

from fplab.errors import InputError, SimulationError, causes, quoted
from fplab.program.recording import record

_COMPILER = ("fplab.kernels.", "numba.", "llvmlite.")


def raise_unless_result(error: Exception) -> None:
    """Stop the sweep, unless the error tells something about the function and its data."""
    if isinstance(error, SimulationError):
        raise error
    for cause in causes(error):
        if isinstance(cause, MemoryError):
            raise cause from None
    failure = next(filter(_of_the_machine, causes(error)), None)
    in_function = any(frame.f_code is record.__code__ for frame, _ in walk_tb(error.__traceback__))
    if failure or not (in_function or isinstance(error, InputError)):
        failure = failure or error
        raise InputError(
            f"fplab or the machine failed, not the algorithm: {type(failure).__name__}: "
            f"{quoted(failure, 300)}. That is no result, so it was not stored; the same command "
            "resumes a sweep that has an output folder"
        ) from error


def _of_the_machine(error: BaseException) -> bool:
    if isinstance(error, OSError) and error.errno is not None:
        return True
    modules = (str(frame.f_globals.get("__name__")) for frame, _ in walk_tb(error.__traceback__))
    return any(module.startswith(_COMPILER) for module in modules)
