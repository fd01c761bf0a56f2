"""For commands that take unknown options as values, so that -x+1 needs no "--" before it."""

import re
from collections.abc import Sequence

import typer

from fplab.errors import unknown


def refuse_unknown_options(
    context: typer.Context, program: str, words: Sequence[str], also: Sequence[str] = ()
) -> None:
    """Raise InputError for a misspelt option that was taken for the program or for a value.

    The message offers the command's own options, and those in `also`.
    """
    misspelt = [program] if re.match(r"--[a-z][a-z-]+(=|$)", program) else []
    for word in [*misspelt, *(word for word in words if word.startswith("--"))]:
        flags = [flag for p in context.command.params for flag in p.opts if flag.startswith("--")]
        raise unknown("option", word, [*flags, *also])
