"""Values typed as NAME=VALUE, and compiled code evaluated in real arithmetic."""

import re
from collections.abc import Collection, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from flint import fmpq

from fplab.arithmetic.conversion import convert, exact, to_float
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import captured
from fplab.errors import InputError, LimitError, quoted, unknown
from fplab.languages.expressions import CONSTANTS, expression
from fplab.languages.machine import Node, Routine
from fplab.maps import Map
from fplab.program.tape import Tape, TooVague
from fplab.truth.exact_run import ExactRun
from fplab.truth.reals import Real, Reals, as_exact, as_fraction

MAX_AXES = 16

_MAX_STEPS = 200_000
_ANY_FORMAT = Format(2, 53)
_WORDS = {"true": True, "false": False, "none": None}


class _RealRun(ExactRun):
    """Real arithmetic, in which a step rounds only if its context is a bounded format."""

    formats: Sequence[Format]
    direct = (None, {})

    def load(self, given: Any, slot: int) -> Real:
        return self._rounded(super().load(given, slot), slot)

    def apply(self, op: Map, slot: int, *operands: Any) -> Real:
        return self._rounded(super().apply(op, slot, *operands), slot)

    def _rounded(self, x: Real, slot: int) -> Real:
        F = self.formats[slot]
        if not slot or F.L is None or isinstance(x, float):
            return x
        with captured():
            return self.reals.of(Number(F, convert(F, as_exact(x))).as_exact())

    def result(self, found: Any) -> Any:
        """Return what the machine left, with values in place of its nodes."""
        if not isinstance(found, Node):
            return found if isinstance(found, bool) else tuple(map(self.result, found))
        x = self.values[found.row]
        return as_fraction(x) if isinstance(x, fmpq) else x


def real_value(routine: Routine, args: Sequence[Any] = (), bits: int = 4096) -> Any:
    """Return a truth value, a real to about so many bits, or a tuple of reals.

    Nothing is rounded, except where the source names a precision.
    """
    for prec in (bits, 16 * bits):
        run = _RealRun(Reals(prec, True, 0), [], [])
        tape = Tape(_ANY_FORMAT, lambda _: run, _MAX_STEPS)  # noqa: B023
        run.constants, run.formats, tape.fixed_site = tape.constants, tape.formats, 0
        try:
            result = routine.run(tape, [Node(tape.constant(0, x), 0) for x in args])
            tape.caught_up()
        except TooVague:
            continue
        return run.result(result)
    raise LimitError("a comparison cannot be settled in real arithmetic; choose other values")


def exact_text(x: Fraction) -> str:
    """Write a rational number exactly: as a decimal if that is short, else as a fraction.

    >>> exact_text(Fraction(1, 1024)), exact_text(Fraction(-1, 3))
    ('0.0009765625', '-1/3')
    """
    n, d = map(Decimal, x.as_integer_ratio())
    quotient = Context(60).divide(n, d)
    if Fraction(quotient) == x:
        return str(quotient).lower()
    return f"{n}/{d}" if d != 1 else str(n)


def assigned(words: Sequence[str], names: Collection[str]) -> dict[str, str]:
    """Return the text given to each name by words of the form NAME=VALUE."""
    given: dict[str, str] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals and text):
            raise InputError(
                f"{quoted(word)} is not NAME=VALUE; write x=0.1 or x=1,2,3 without spaces, "
                "and put an expression in quotes"
            )
        if not names:
            raise InputError(f"there is no variable to give {quoted(word)} to; leave it out")
        if name not in names:
            raise unknown("name", name, names)
        if name in given:
            raise InputError(f"{name} is given twice; keep one")
        given[name] = text
    return given


def data(name: str, text: str) -> Any:
    """Return the exact text of a number, or nested lists of such texts.

    >>> data("x", "0.1"), data("x", "1, 2^-2"), data("A", "[[1,2],[3,1/3]]")
    ('0.1', ['1', '0.25'], [['1', '2'], ['3', '1/3']])
    """
    try:
        return _nested(text, 0)[0]
    except InputError as error:
        raise type(error)(f"in the value of {name}, {error}") from None


def _nested(text: str, axes: int, listed: bool = False) -> tuple[Any, tuple[int, ...]]:
    """Return the value and its shape."""
    if axes > 2 * MAX_AXES:
        raise LimitError(f"lists may be nested {MAX_AXES} deep; use fewer brackets")
    items = _items(text)
    if len(items) == 1 and not listed:
        item = items[0]
        if item[:1] + item[-1:] == "[]" or (item[:1] + item[-1:] == "()" and _is_tuple(item)):
            return _nested(item[1:-1], axes + 1, listed=True)
        return _number(item), ()
    if not listed and any(re.fullmatch(r"0\d\d(\.\d*)?", item) for item in items[1:]):
        raise InputError("commas separate the items of a list; write 1000, not 1,000")
    if len(items) > 1 and not items[-1]:
        items.pop()
    parts = [_nested(item, axes + 1) for item in items]
    if len({shape for _, shape in parts}) > 1:
        raise InputError("the rows differ in length; make them equal")
    return [value for value, _ in parts], (len(parts), *parts[0][1])


def _is_tuple(item: str) -> bool:
    return len(_items(item[1:-1])) > 1


def _items(text: str) -> list[str]:
    """Split at the commas that are in no bracket."""
    items, depth, start = [], 0, 0
    for mark in re.finditer(r"[][(),]", text):
        depth += (mark[0] in "[(") - (mark[0] in "])")
        if depth < 0:
            return [text.strip()]
        if mark[0] == "," and depth == 0:
            items.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*items, text[start:].strip()]


def _number(text: str) -> str:
    if not text:
        raise InputError("a number is missing; write a list as 1,2,3")
    try:
        exact(text)
    except LimitError:
        raise
    except InputError:
        return exact_text(constant(text))
    return text.replace("−", "-")


def constant(text: str) -> Fraction:
    """Return the value of a formula without variables, if it is a rational of modest length."""
    if "[" in text or "]" in text:
        raise InputError("the brackets or commas are amiss; write [1,2,3] or [[1,2],[3,4]]")
    formula = expression(text)
    if formula.names:
        raise InputError(f"{quoted(text)} is not a number; write it as 0.125, 1/8 or 2^-3")
    x = real_value(formula._routine)
    if isinstance(x, Fraction):
        return x
    if isinstance(x, float):
        raise InputError(f"{quoted(text)} has no real value; give a number")
    raise InputError(
        f"{quoted(text)} has no short exact value; give its digits, or compute it in the program"
    )


def is_word(text: str) -> bool:
    """Say whether text is a word or is in quotes, and so is not meant as a number.

    >>> is_word("rk4"), is_word("runge-kutta"), is_word("'a b'"), is_word("inf"), is_word("pi")
    (True, True, True, False, False)
    """
    number = text in CONSTANTS or text.lower() in ("inf", "infinity", "nan", "snan")
    return not number and bool(re.fullmatch(r"""[^\W\d]\w*(-[^\W\d]\w*)*|(['"]).*\2""", text))


def parameter(text: str) -> Any:
    """Return a plain parameter as the int, float, bool or None that it spells, or else as text.

    >>> parameter("3"), parameter("1e-8"), parameter("True"), parameter("'3'"), parameter("1,2")
    (3, 1e-08, True, '3', [1, 2])
    """
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return _plain(_nested(text, 0)[0])
    except InputError:
        return text


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(part) for part in value]
    return int(Decimal(value)) if re.fullmatch(r"[+-]?[0-9_]+", value) else to_float(exact(value))
