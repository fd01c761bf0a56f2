"""The cell magic `%%fplab FORMAT`, which explains the last expression of a notebook's cell."""

import ast
import itertools
import shlex
from collections.abc import Callable
from types import FunctionType
from typing import Any

from fplab.arithmetic.format import Format
from fplab.errors import InputError, SimulationError
from fplab.explanation.explanation import MAX_STEPS, Explanation, explain
from fplab.languages.formula import remember
from fplab.program.python import hooks
from fplab.program.python.rewriting import with_hooks

_RESULT = ".result"
_OPTIONS = ("--rounding", "--reductions", "--max-steps")
_USAGE = "write %%fplab FORMAT [--rounding MODE] [--reductions numpy] [--max-steps N]"
_numbers = itertools.count(1)


def run(shell: Any, line: str, cell: str) -> Explanation:
    """Explain a cell of an IPython shell. Bad input gets a message without a traceback."""
    from IPython.core.error import UsageError

    # With the magic's own line in front, the lines are numbered as the notebook shows them.
    source, name = f"# %%fplab\n{cell}", f"<explained cell {next(_numbers)}>"
    try:
        F, keywords = _options(line)
        return explain(_as_function(source, name, shell.user_ns), format=F, **keywords)
    except (InputError, SimulationError) as error:
        raise UsageError(str(error)) from None
    except Exception as error:
        # A mistake in the cell is shown without the tracer's frames.
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename != name:
            frames = frames.tb_next
        if frames:
            error.__traceback__ = frames
        raise


def _options(line: str) -> tuple[Format, dict[str, Any]]:
    name, *rest = f" {line}".split(" --")
    try:
        given = dict(shlex.split(f"--{option}".replace("=", " ", 1)) for option in rest)
        max_steps = int(given.get("--max-steps", MAX_STEPS))
    except ValueError:
        raise InputError(_USAGE) from None
    if not name.strip() or given.keys() - _OPTIONS:
        raise InputError(_USAGE)
    F = Format.parse(name.strip().strip("'\""))
    F = F.replace(rounding=given.get("--rounding", F.rounding))
    reductions = given.get("--reductions", "ordered")
    return F, {"all_floats": True, "reductions": reductions, "max_steps": max_steps}


def _as_function(source: str, filename: str, namespace: dict[str, Any]) -> Callable[[], Any]:
    """Return a function that runs the cell in the namespace, and then puts every name back."""
    remember(filename, source.split("\n"))
    tree = ast.parse(source, filename)
    if not tree.body or not isinstance(last := tree.body[-1], ast.Expr):
        raise InputError("end the cell with the expression to explain, such as a variable's name")
    tree.body[-1] = ast.copy_location(
        ast.Assign([ast.Name(_RESULT, ast.Store())], last.value), last
    )
    body = FunctionType(with_hooks(tree, source, filename, hooks), namespace)

    def cell() -> Any:
        before = dict(namespace)
        try:
            body()
            if namespace[_RESULT] is None:
                raise InputError("the cell's last expression is None; end it with the number")
            return namespace[_RESULT]
        finally:
            for name in namespace.keys() - before.keys():
                del namespace[name]
            namespace.update(before)

    # The tracer follows this to the functions and containers that the cell uses.
    vars(cell)["__wrapped__"] = body
    return cell
