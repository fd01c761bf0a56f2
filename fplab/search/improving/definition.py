"""The source of a Python function, and copies of it with other formulas in some lines."""

import ast
import hashlib
import inspect
import linecache
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from fplab.formulas.excerpts import Excerpt
from fplab.formulas.terms import Term
from fplab.languages.formula import remember

Edit = tuple[Excerpt, Term]

_MODULES = {"math": math, "np": np, "fplab": import_module("fplab")}


class Definition:
    """A function whose `def` is at hand. `names` has all that it can see outside itself."""

    def __init__(self, function: FunctionType, node: ast.FunctionDef, lines: list[str]) -> None:
        self.function, self.file, self._node = function, function.__code__.co_filename, node
        self.span = range(node.lineno, (node.end_lineno or 0) + 1)
        self._lines = lines[node.lineno - 1 : node.end_lineno]
        self.names = function.__globals__ | dict(inspect.getclosurevars(function).nonlocals)

    @classmethod
    def of(cls, function: Any) -> "Definition | None":
        """Return the definition of a function, or None if it has none that can be read."""
        function = inspect.unwrap(function)
        if not isinstance(function, FunctionType):
            return None
        code = function.__code__
        lines = [x.rstrip("\r\n") for x in linecache.getlines(code.co_filename)]
        try:
            nodes = ast.walk(ast.parse("\n".join(lines)))
        except (SyntaxError, ValueError):
            return None
        for node in (x for x in nodes if isinstance(x, ast.FunctionDef)):
            first = min([node.lineno, *(x.lineno for x in node.decorator_list)])
            if (node.name, first) == (code.co_name, code.co_firstlineno):
                return cls(function, node, lines)
        return None

    def lines(self, file: str) -> list[str]:
        """Return the lines of a file, with all but this definition left blank."""
        if file != self.file:
            return []
        above = [""] * (self.span.start - 1)
        return (
            ["if True:", *above[1:], *self._lines] if self._node.col_offset else above + self._lines
        )

    def source(self, statements: Mapping[tuple[int, str], str]) -> str:
        """Return the `def`, given the new text for some statements by their line and old text."""
        lines = self._lines
        for (line, old), new in sorted(statements.items(), reverse=True):
            k = line - self.span.start
            margin = "\n" + lines[k][: -len(lines[k].lstrip())]
            rest = "\n".join(lines[k:])
            rest = rest.replace(old.replace("\n", margin), new.replace("\n", margin), 1)
            lines = [*lines[:k], *rest.split("\n")]
        return textwrap.dedent("\n".join(lines))

    def copy(self, edits: Sequence[Edit]) -> Callable[..., Any]:
        """Return the function after some edits. The user's own stays as it is."""
        source, name = self.source(statements(edits)), self._node.name
        # A line of a string may begin at the margin, and then the def could not be moved there.
        source = "if True:\n" * source[0].isspace() + source
        file = f"{hashlib.sha256(source.encode()).hexdigest()[:16]}/<improved>"
        remember(file, source.split("\n"))
        codes = compile(source, file, "exec", dont_inherit=True).co_consts
        code = next(x for x in codes if isinstance(x, CodeType) and x.co_name == name)
        names = _MODULES | self.names
        copy = FunctionType(code, names, argdefs=self.function.__defaults__)
        copy.__kwdefaults__ = self.function.__kwdefaults__
        copy.__annotations__ = self.function.__annotations__
        if names.get(name) is self.function:
            names[name] = copy
        return copy


def overlap(a: Excerpt, b: Excerpt) -> bool:
    """Say whether two formulas share some text, so that only one of them can be replaced."""
    starts, ends = ([len(x.around[k]) for x in (a, b)] for k in (0, 1))
    return (a.line, a.old) == (b.line, b.old) and max(starts) + max(ends) < len(a.old)


def statements(edits: Sequence[Edit]) -> dict[tuple[int, str], str]:
    """Return the new text of each statement, which may hold several of the formulas."""
    found: dict[tuple[int, str], str] = {}
    for x, new in sorted(edits, key=lambda edit: -len(edit[0].around[0])):
        # From right to left, so that the text up to the end of this formula is still the old.
        end, after = len(x.old) - len(x.around[1]), x.around[1]
        rest = found.get((x.line, x.old), x.old)[end:]
        found[x.line, x.old] = x.rewritten(new).removesuffix(after) + rest
    return dict(sorted(found.items()))
