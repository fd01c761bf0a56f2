"""A small stack machine that writes a tape. Expressions and FPCore both compile to it.

Its code is a flat list, so that nothing recurses, however deep the source is nested.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, NamedTuple, TypeAlias

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.value import EQUAL, GREATER, LESS, UNORDERED
from fplab.maps import Map
from fplab.program.tape import StepLimitError, Tape, file_and_line
from fplab.source import location

MAX_DEPTH = 3_000
"""The most levels of nesting in a source."""

RELATIONS = {
    "<": LESS,
    "<=": LESS | EQUAL,
    ">": GREATER,
    ">=": GREATER | EQUAL,
    "==": EQUAL,
    "!=": LESS | GREATER | UNORDERED,
}

_INTEGER_DIGITS = 128
_REAL_BITS = 4400
"""What stands in for real precision. It holds any sum of products of two binary64 numbers."""
_IDLE_TURNS = 10_000


class Do(Enum):
    """What an instruction does with its `operand`. Jumps are relative to the next instruction."""

    NUMBER = auto()
    """Push the number that the text stands for, rounded."""
    LITERAL = auto()
    """Push an integer that is not rounded: an exponent."""
    TRUTH = auto()
    LOAD = auto()
    STORE = auto()
    MAP = auto()
    COMPARE = auto()
    NOT = auto()
    PACK = auto()
    """Gather so many values into a tuple."""
    JUMP = auto()
    JUMP_UNLESS = auto()
    REPEAT = auto()
    """Jump back to the test of a loop."""
    FOREVER = auto()
    """The same where the test is TRUE. There is no other way out of a loop."""


class Context(NamedTuple):
    """How a step rounds. None stands for the working format's precision, or for its mode."""

    precision: Format | Literal["integer", "wide", "real"] | None = None
    rounding: str | None = None


WORKING = Context()


class Instruction(NamedTuple):
    """One instruction, and the line of source that it came from."""

    do: Do
    operand: Any = None
    line: int = 0
    context: Context = WORKING


class Piece(NamedTuple):
    """Code that leaves one value on the stack, and what kind of value that is."""

    code: list[Instruction]
    kind: Literal["number", "condition", "array"] = "number"


Task: TypeAlias = Generator[Any, Piece, Piece]
"""A recursive function that yields each call it would make, and is sent the result."""


def finish(task: Task) -> Piece:
    """Carry out a task, with a list in place of Python's stack."""
    waiting = [task]
    result: Any = None
    while waiting:
        try:
            waiting.append(waiting[-1].send(result))
            result = None
        except StopIteration as done:
            waiting.pop()
            result = done.value
    return result


def truth(value: bool) -> Piece:
    """Return the code of a constant condition."""
    return Piece([Instruction(Do.TRUTH, value)], "condition")


def choice(test: Piece, then: Piece, otherwise: Piece) -> Piece:
    """Return the code that evaluates one of two pieces. It takes over the list in `test`."""
    code = test.code
    code += [Instruction(Do.JUMP_UNLESS, len(then.code) + 1), *then.code]
    code += [Instruction(Do.JUMP, len(otherwise.code)), *otherwise.code]
    return Piece(code, then.kind)


def joined(word: str, left: Piece, right: Piece) -> Piece:
    """Return `left and right` or `left or right`, which evaluate no more than they must."""
    return choice(left, right, truth(False)) if word == "and" else choice(left, truth(True), right)


def loop(test: Piece, body: list[Instruction], line: int) -> list[Instruction]:
    """Return the code that runs the body while the test holds."""
    do = Do.FOREVER if test == truth(True) else Do.REPEAT
    code = [*test.code, Instruction(Do.JUMP_UNLESS, len(body) + 1), *body]
    return [*code, Instruction(do, -len(code) - 1, line)]


def comparison(a: int, symbol: str, b: int, line: int) -> Piece:
    """Return the code that compares two registers."""
    loads = [Instruction(Do.LOAD, a), Instruction(Do.LOAD, b)]
    return Piece([*loads, Instruction(Do.COMPARE, RELATIONS[symbol], line)], "condition")


class Node(NamedTuple):
    """A number on the stack: its row in the tape, and the slot of its format."""

    row: int
    slot: int


@dataclass(frozen=True)
class Routine:
    """Compiled code, whose arguments arrive in the given registers."""

    code: Sequence[Instruction]
    arguments: Sequence[int]
    filename: str

    def run(self, tape: Tape, arguments: Sequence[Node], working: int = 0) -> Any:
        """Record the steps, and return a Node, a bool, or a tuple of them."""
        outer = tape.fixed_site
        try:
            return self._run(tape, dict(zip(self.arguments, arguments, strict=True)), working)
        finally:
            tape.fixed_site = outer

    def _run(self, tape: Tape, registers: dict[int, Any], working: int) -> Any:
        code, start = self.code, tape.site_in(self.filename, 0)
        slots = {WORKING: working}
        stack: list[Any] = []
        at = idle = rows = 0
        # Looking up a member of an enumeration takes longer than most instructions do.
        load, store, apply = Do.LOAD, Do.STORE, Do.MAP
        while at < len(code):
            do, operand, line, context = code[at]
            at += 1
            if line:
                tape.fixed_site = start + line
                if context not in slots:
                    slots[context] = self.slot(tape, working, context)
                slot = slots[context]
            if do is load:
                stack.append(registers[operand])
            elif do is apply:
                operands = [_row(tape, x, operand, slot) for x in _popped(stack, operand.arity)]
                stack.append(Node(tape.add(operand, slot, *operands), slot))
            elif do is store:
                registers[operand] = stack.pop()
            elif do is Do.NUMBER or do is Do.LITERAL:
                op = maps.CONST if do is Do.NUMBER else maps.LITERAL
                stack.append(Node(tape.constant(slot, operand, op), slot))
            elif do is Do.COMPARE:
                a, b = _popped(stack, 2)
                stack.append(tape.branch(a.slot, a.row, b.row, operand))
            elif do is Do.JUMP_UNLESS:
                at += 0 if stack.pop() else operand
            elif do is Do.JUMP:
                at += operand
            elif do is Do.REPEAT or do is Do.FOREVER:
                # A loop that writes no row would never reach the tape's limits.
                at += operand
                idle, rows = idle + 1 if tape.count == rows else 0, tape.count
                if idle > _IDLE_TURNS or do is Do.FOREVER:
                    where = location(*file_and_line(tape.files, start + line))
                    raise StepLimitError(
                        f"{where}: this loop never ends, so it would pass any limit of steps; "
                        "give it a test that becomes false"
                    )
            elif do is Do.TRUTH:
                stack.append(operand)
            elif do is Do.NOT:
                stack.append(not stack.pop())
            else:
                stack.append(_popped(stack, operand))
        return stack.pop()

    def slot(self, tape: Tape, working: int, context: Context) -> int:
        """Return the slot of a context, which inherits from the working format."""
        tape.needs_format = True
        return tape.slot(self.format_of(context, tape.formats[working]))

    def format_of(self, context: Context, F: Format) -> Format:
        """Return the format of a context when the working format is F."""
        if context.precision in ("wide", "real"):
            named = [step.context.precision for step in self.code]
            formats = [F, *(G for G in named if isinstance(G, Format))]
            bits = 2 * max(G.m * math.log2(G.beta) for G in formats) + 256
            bits = max(bits, _REAL_BITS) if "real" in named else bits
            return Format(F.beta, math.ceil(bits / math.log2(F.beta)))
        if context.precision == "integer":
            # With L = m the subnormal numbers are the whole numbers below β^(m-1).
            G = Format(F.beta, _INTEGER_DIGITS, L=_INTEGER_DIGITS, underflow="gradual")
        else:
            G = context.precision if isinstance(context.precision, Format) else F
        return G.replace(rounding=context.rounding or F.rounding, seed=F.seed)


def _popped(stack: list[Any], count: int) -> tuple[Any, ...]:
    taken = tuple(stack[len(stack) - count :])
    del stack[len(stack) - count :]
    return taken


def _row(tape: Tape, x: Node, op: Map, slot: int) -> int:
    """Return the row of an operand. Only a cast can read one in another base."""
    if x.slot == slot or op is maps.CAST or tape.formats[x.slot].beta == tape.formats[slot].beta:
        return x.row
    return tape.add(maps.CAST, slot, x.row)
