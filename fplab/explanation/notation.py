"""What the nodes of a path are called: names, formulas and source lines."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from fplab import maps
from fplab.arithmetic.conversion import exact
from fplab.explanation.columns import Mask, Nodes
from fplab.maps import ARITY
from fplab.program.call import Call
from fplab.program.code import OP, SITE, A
from fplab.program.recording import Path
from fplab.program.tape import file_and_line
from fplab.render.numerals import written

LONG = 40
"""A program with more steps and inputs than this is told by source line."""

_INFIX = {
    maps.ADD: ("+", 1),
    maps.SUB: ("-", 1),
    maps.MUL: ("*", 2),
    maps.DIV: ("/", 2),
    maps.POW: ("^", 4),
    maps.POWI: ("^", 4),
}
_UNARY, _ATOM = 3, 5
_WIDEST_FORMULA = 32


class Notation:
    """Names for the nodes of a path, of which `steps` are numbered.

    `names` are those of the function's arguments, and `text` gives the lines of a source file.
    """

    def __init__(
        self,
        call: Call,
        path: Path,
        steps: Nodes,
        names: Sequence[str],
        text: Callable[[str], Sequence[str]],
    ) -> None:
        self.call, self.path, self._steps = call, path, steps
        self.rows = path.code.rows
        self.ops = self.rows[:, OP].astype(np.uint8)
        self.inputs = path.code.inputs
        self._stage_names = ["", *dict.fromkeys(name for name, _, _ in path.stages)]
        self.is_long = self.inputs > LONG or self.inputs + len(steps) > LONG
        self.text = text
        shapes = call.shapes
        self.arguments = call.data([*names, *call.names()[len(names) :]])
        """The names of the arguments that are data."""
        self._starts = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)])
        taken = {name.rstrip("0123456789") for name in self.arguments if name[-1:].isdigit()}
        self._prefix = next((p for p in "tsvw" if p not in taken), "step")

    @cached_property
    def stages(self) -> NDArray[np.uint8]:
        """A number for the stage of each node, and 0 outside our own routines."""
        stages = np.zeros(len(self.rows), dtype=np.uint8)
        for name, start, stop in reversed(self.path.stages):
            stages[start:stop] = self._stage_names.index(name)
        return stages

    def in_stage(self, name: str) -> Mask:
        """Return whether each node is in a stage that the program has."""
        return np.asarray(self.stages == self._stage_names.index(name))

    def stage(self, node: int) -> str:
        """Return the stage of our own routine that a node is in, or nothing."""
        return self._stage_names[int(self.stages[node])]

    def operands(self, node: int) -> list[int]:
        """Return the nodes that a node reads."""
        row = self.rows[node].tolist()
        return list(row[A : A + ARITY[row[OP]]])

    def number(self, node: int) -> int | None:
        """Return the number of a step, counting from 1."""
        steps = self._steps
        k = int(np.searchsorted(steps, node))
        return k + 1 if k < len(steps) and steps[k] == node else None

    def name(self, node: int) -> str:
        """Return what a node is called: x, x[3], t7, or the digits of an exact constant."""
        if node < self.inputs:
            k = int(np.searchsorted(self._starts, node, side="right")) - 1
            return self.arguments[k] + self.call.subscript(k, node - self._starts[k])
        number = self.number(node)
        return f"{self._prefix}{number}" if number else self.constant(node)

    def constant(self, node: int) -> str:
        """Return the text of a constant, and nothing for any other node."""
        if self.ops[node] == maps.ACOS:
            # This is how expressions and FPCore come by π.
            return "pi" * (self.constant(self.rows[node, A]) == "-1")
        if self.ops[node] not in (maps.CONST, maps.LITERAL):
            return ""
        given = self.path.code.constants[self.rows[node, A]]
        return written(exact(repr(given) if type(given) is float else given), 10)

    def _formula(self, node: int, depth: int) -> tuple[str, int]:
        """Return a node written out to some depth, and how tightly that text binds."""
        op = maps.TABLE[self.ops[node]]
        constant = self.constant(node) if depth else ""
        if depth == 0 or op == maps.INPUT or constant:
            text = constant or self.name(node)
            return text, _UNARY if text.startswith("-") else _ATOM
        parts = [self._formula(k, depth - 1) for k in self.operands(node)]

        def part(k: int, least: int) -> str:
            return parts[k][0] if parts[k][1] >= least else f"({parts[k][0]})"

        if op in _INFIX:
            sign, binding = _INFIX[op]
            if sign == "^":
                return f"{part(0, _ATOM)}^{part(1, _ATOM)}", binding
            return f"{part(0, binding)} {sign} {part(1, binding + 1)}", binding
        if op == maps.NEG:
            return f"-{part(0, _UNARY + 1)}", _UNARY
        return f"{op.label}({', '.join(text for text, _ in parts)})", _ATOM

    def formula(self, node: int) -> str:
        """Return a node in terms of the inputs if that is short, and else of its operands."""
        whole = self._formula(node, 6)[0]
        fits = len(whole) <= _WIDEST_FORMULA and not self.is_long
        return whole if fits else self._formula(node, 1)[0]

    def written_out(self, node: int) -> str:
        """Return a node for a reader who has no table of steps: what does not fit is "…"."""
        text = ""
        for depth in range(1, _WIDEST_FORMULA):
            deeper = re.sub(rf"\b{self._prefix}\d+\b", "…", self._formula(node, depth)[0])
            if text and len(deeper) > 2 * _WIDEST_FORMULA:
                break
            text = deeper
        return text

    def line(self, node: int) -> int | None:
        """Return the source line of a node; an input has none."""
        return None if node < self.inputs else self.file_and_line(node)[1]

    def file_and_line(self, node: int) -> tuple[str, int]:
        """Return where in the source a step stands."""
        return file_and_line(self.path.files, int(self.rows[node, SITE]))

    def source_line(self, node: int) -> tuple[str, int | None, str]:
        """Return the file, number and text of the line that a node is on."""
        if node < self.inputs:
            return "", None, "(the inputs)"
        file, line = self.file_and_line(node)
        lines = self.text(file)
        return file, line, lines[line - 1].strip() if 0 < line <= len(lines) else ""

    @cached_property
    def is_one_line(self) -> bool:
        """Whether the whole source is one line, so that there is no use in naming it."""
        files = self.path.files
        return len(files) == 1 and len(self.text(files[0])) == 1

    def line_name(self, node: int, staged: bool = True) -> str:
        """Return "line 4", with the file if there are several, and the stage if there is one."""
        file, line = self.file_and_line(node)
        several = len(self.path.files) > 1
        name = f"line {line}" + (f" of {PurePath(file).name}" if several else "")
        return name + self._in_stage(node) * staged

    def _in_stage(self, node: int) -> str:
        return f" in {stage}" if (stage := self.stage(node)) else ""

    def place(self, node: int) -> str:
        """Name a node in a sentence: "t2 = sqrt(x + 1) on line 4"."""
        if node < self.inputs:
            return f"the input {self.name(node)}"
        where = self._in_stage(node) if self.is_one_line else f" on {self.line_name(node)}"
        if self.constant(node):
            return f"the constant {self.constant(node)}{where}"
        return f"{self.name(node)} = {self.formula(node)}{where}"
